"""The answer that opens a report: what is built, what it costs, who bears it, and how far to trust it."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from placement.analysis.comparison import summary_table
from placement.analysis.compensation import sums_of
from placement.planning.exposure import rules_of_kind
from placement.planning.pathway.tables import PathwayData
from placement.planning.plans import PlanData, found, sites_of
from placement.planning.rules.noise_limit import NoiseLimit
from placement.planning.sites import SiteData
from placement.planning.yearly import running_costs
from placement.report.language import listed, number, rounded, say, say_n
from placement.report.maps.panels import pictured_targets
from placement.report.privacy import FEWEST_BUILDINGS, WithheldPlan, is_median_withheld, is_too_few, shows_homes
from placement.report.prose import pathway_words, violations, words
from placement.report.prose.energy import calibration_note, likely_energy, yearly
from placement.report.prose.heard import why_unheard, with_sound
from placement.report.prose.keys import chosen, named
from placement.report.prose.settings_words import changes, values_damage_differently
from placement.report.prose.whereabouts import where_borne, where_built, where_loudest
from placement.report.prose.words import money, sentences, target_words
from placement.study.sections import Finance
from placement.study.source import BASE

MOST_SCENARIOS, MOST_WARNINGS = 5, 5


@dataclass(frozen=True)
class Point:
    topic: str
    text: str
    items: list[tuple[str, str]] = field(default_factory=list)
    """Each with a name in front."""
    is_alert: bool = False
    warnings: Sequence[str] = ()


@dataclass(frozen=True)
class Answer:
    lead: str
    points: list[Point]
    """Those beside the picture."""
    more: list[Point]


def leading_plan(plans: Sequence[PlanData]) -> PlanData:
    """Of base, or else the first scenario that counts all costs in full, the one for a middling target."""
    solved = [each for each in found(plans) if not words.is_empty(each)] or found(plans) or list(plans)
    first = min(solved, key=lambda each: (each.sites.scenario != BASE, each.sites.is_weighted))
    own = [each for each in solved if each.sites.scenario == first.sites.scenario]
    targets = pictured_targets(own)
    return next(each for each in own if each.summary["target"] == targets[(len(targets) - 1) // 2])


def answer(plans: Sequence[PlanData], lead: PlanData, warnings: Sequence[str], is_compared: bool) -> Answer:
    """Plans that are priced differently are not `is_compared`."""
    trust = _trust(words.proof(lead) if lead.picks and not words.is_empty(lead) else "", sites_of(plans), warnings)
    if lead.picks is None:
        return Answer(words.shortfall(lead), [], _given([_unmet([each for each in plans if each is not lead]), trust]))
    where = "" if lead.zones else where_built(lead.sites, *lead.picks)
    points = [Point(say("Today's fleet"), words.fleet(lead))]
    if not words.is_empty(lead):
        points = [_excluded(lead), _violations(lead), _energy(lead), _cost(lead), _damage(lead), *_at_homes(lead)]
    more = [_unmet(plans), _scenarios(plans, lead, is_compared), _other_targets(plans, lead), trust]
    return Answer(sentences(words.built(lead), where), _given(points), _given(more))


def pathway_answer(data: PathwayData, warnings: Sequence[str]) -> Answer:
    sites, options = data.sites, data.chosen().options
    where = where_built(sites, options // len(sites.counts), options % len(sites.counts))
    points = [
        Point(say("Today's fleet"), pathway_words.fleet(data)),
        Point(say("Cost"), pathway_words.costs(data)),
        Point(say("Foresight"), pathway_words.foresight(data)),
    ]
    lead = sentences(pathway_words.built(data), "" if sites.study.zones else where)
    return Answer(lead, _given(points), [_trust(pathway_words.proof(data), [sites], warnings)])


def main_warnings(warnings: Sequence[str]) -> list[str]:
    """The first of each kind. Scenarios repeat a warning with their own names and numbers."""
    kinds: dict[str, str] = {}
    for text in warnings:
        kinds.setdefault(re.sub(r"[\d,.]+|[Ss]cenario '[^']*'", "", text)[:30], text)
    return list(kinds.values())[:MOST_WARNINGS]


def levelised_note(sites: SiteData) -> str:
    finance = sites.study.finance or Finance()
    text = say(
        "Costs per MWh are spread over {years:g} years at {rate:g} %.",
        years=finance.years,
        rate=100 * finance.discount_rate,
    )
    if running_costs(sites) and not finance.opex_per_kw_year:
        return text
    if not finance.opex_per_kw_year:
        return sentences(text, say("They leave out running costs, which the study does not state."))
    amount = money(finance.opex_per_kw_year, sites.study.currency)
    return sentences(
        text, say("Unlike the amounts, they count running costs of {amount} per kW and year.", amount=amount)
    )


def _given(points: Iterable[Point]) -> list[Point]:
    return [point for point in points if point.text or point.items]


def _excluded(plan: PlanData) -> Point:
    """A layout, or a user's zones, may lie on land that the study closes."""
    reasons = (
        plan.sites.details["excluded_by"][plan.chosen()[0]] if "excluded_by" in plan.sites.details else np.zeros(0, str)
    )
    names = listed(dict.fromkeys(named(name) for own in np.unique(reasons) for name in own.split(", ") if name))
    count, topic = int(np.count_nonzero(reasons != "")), say("Excluded land")
    text = say_n("{n} site is excluded by {names}.", "{n} sites are excluded by {names}.", count, names=names)
    if plan.zones and count:
        text = say(
            "{share} of these zones is excluded by {names}.", share=words.percent(count / len(reasons)), names=names
        )
    return Point(topic, text * bool(count), is_alert=True)


def _violations(plan: PlanData) -> Point:
    """A layout, or a user's zones, may break the study's exclusions and rules."""
    is_broken = plan.violations is not None and len(plan.violations) > 0
    return Point(say("Rules and exclusions"), violations.in_short(plan), is_alert=is_broken)


def _energy(plan: PlanData) -> Point:
    mean_mw = plan.summary["mean_mw"]
    text = say(
        "The yield is {energy} a year, or {mean} on average.", energy=yearly(mean_mw), mean=words.megawatts(mean_mw)
    )
    likely = likely_energy(plan.sites.study, mean_mw)
    return Point(say("Energy"), sentences(text, likely, words.wakes(plan), words.fleet(plan)))


def _cost(plan: PlanData) -> Point:
    totals, currency, (project, damage) = plan.summary, plan.sites.study.currency, plan.per_mwh()
    if isinstance(plan, WithheldPlan) and math.isfinite(totals["project_cost"]):
        return Point(say("Cost"), words.project_cost(plan, money(totals["project_cost"], currency)) + ".")
    if math.isnan(totals["total_cost"]):
        return Point(say("Cost"), say("Some of their costs are not known."))

    def both(amount: float, levelised: float) -> str:
        return money(amount, currency) + f" ({rounded(levelised)} {currency}/MWh)" * math.isfinite(levelised)

    text = words.project_cost(plan, both(totals["project_cost"], project)) + "."
    total = say("With the damage, that is {amount}.", amount=both(totals["total_cost"], project + damage))
    return Point(
        say("Cost"),
        sentences(
            text, total * words.has_damage(plan), words.worth(plan), words.cost_range(plan), levelised_note(plan.sites)
        ),
    )


def _damage(plan: PlanData) -> Point:
    burden, currency = sums_of(plan).burden, plan.sites.study.currency
    if not words.has_damage(plan):
        return Point(say("Damage"), say("The study prices no damage."))
    if isinstance(plan, WithheldPlan):
        return Point(say("Damage"), words.withheld_damage())
    if math.isnan(total := plan.summary["external_cost"]):
        return Point(say("Damage"), say("The damage is not known in full, since some turbines lack a sound power."))
    if not burden["homes_affected"]:
        text = say("The damage is {amount}, and is not traced to homes.", amount=money(total, currency))
        return Point(say("Damage"), text if total else say("By the study's models, no home loses any value."))
    meaning = say("This is what the neighbours lose by the study's models, such as part of their homes' value.")
    capped = say(
        "No home loses more than it is worth. Without that limit, the damage would be {amount}.",
        amount=money(plan.summary["external_cost_uncapped"], currency),
    )
    rest = say("Another {amount} is not traced to homes.", amount=money(burden["untraced_cost"], currency))
    parts = meaning, _losses(plan), where_borne(plan), rest * bool(burden["untraced_cost"])
    return Point(say("Damage"), sentences(*parts, capped * (words.excess(plan) > 0)))


def _losses(plan: PlanData) -> str:
    """The worst-hit home can be found on the map, so its loss is given only if the homes are asked for."""
    sums, currency = sums_of(plan), plan.sites.study.currency
    amount = money(plan.summary["external_cost"] - sums.burden["untraced_cost"], currency)
    if is_too_few(sums.buildings.sum()):
        return say("It is {amount}, and falls on fewer than {n} buildings.", amount=amount, n=FEWEST_BUILDINGS)
    homes = sums.burden["homes_affected"]
    if is_median_withheld(plan):
        return say("{n} homes lose {amount} together.", n=number(homes), amount=amount)
    text = say_n(
        "{n} home loses {amount}.",
        "{n} homes lose {amount} together. Half of them lose up to {median} each.",
        homes,
        amount=amount,
        median=money(sums.burden["median_per_home"], currency),
    )
    worst = say("The worst hit loses {most}.", most=money(sums.burden["most_per_home"], currency))
    return sentences(text, worst * (shows_homes() and round(homes) != 1))


def _at_homes(plan: PlanData) -> Iterator[Point]:
    heard, totals = with_sound(plan), with_sound(plan).summary
    if (sound := heard.sites.study.sound) and (text := words.sound(heard)):
        method = say(
            "This is screening by {method}, not a certified assessment.", method=chosen("method", sound.method)
        )
        usual = say("The study sets no limit; those for homes at night are commonly 35 to 45 dB(A).")
        usual *= not rules_of_kind(plan.sites.study, NoiseLimit)
        text = sentences(text, where_loudest(heard) if totals["loudest_dba"] > 0 else "", usual, method)
        yield Point(say("Sound"), text, is_alert=totals["homes_over_sound_limit"] > 0)
    elif plan.sites.study.homes and not (sound or plan.zones):
        yield Point(say("Sound"), why_unheard(plan))
    yield Point(say("Flicker"), words.flicker(plan), is_alert=totals.get("homes_over_flicker_limit", 0) > 0)


def _unmet(plans: Sequence[PlanData]) -> Point:
    items = []
    for name, group in itertools.groupby((each for each in plans if each.picks is None), lambda it: it.sites.scenario):
        first, *others = group
        targets = [target_words(each.target) for each in others]
        targets = [say("{low} to {high}", low=targets[0], high=targets[-1])] if len(targets) > 3 else targets
        more = say("It has no plan for {targets} either.", targets=listed(targets))
        items.append((name, sentences(words.shortfall(first), more * bool(others))))
    return Point(say("Targets not met"), "", items, is_alert=True)


def _scenarios(plans: Sequence[PlanData], lead: PlanData, is_compared: bool) -> Point:
    """Each against the leading plan, and also against an earlier scenario from which it differs in fewer ways."""
    same = [each for each in plans if each is not lead and str(each.target) == str(lead.target)]
    items, earlier = [], [lead]
    for plan in same[:MOST_SCENARIOS]:
        nearest = min(earlier, key=lambda each: len(changes(each.sites, plan.sites)))
        about = {"other": nearest.sites.scenario, "changes": "; ".join(changes(nearest.sites, plan.sites))}
        text = say("As {other}, but: {changes}.", **about) if about["changes"] else ""
        if plan.picks is None:
            items.append((plan.sites.scenario, sentences(text, say("It has no plan for this target."))))
            continue
        against = [_against(plan, each) for each in dict.fromkeys([nearest, lead])] if is_compared else []
        if against[1:] and all(against):
            against = [say("This change alone:"), against[0], say("All changes together:"), against[1]]
        items.append((plan.sites.scenario, sentences(text, _in_short(plan, *against))))
        earlier.append(plan)
    text = say("At {target}:", target=target_words(lead.target)) if same else ""
    if same[MOST_SCENARIOS:]:
        text = say(
            "At {target}, {shown} of {all} scenarios; the tables have the rest:",
            target=target_words(lead.target),
            shown=MOST_SCENARIOS,
            all=len(same),
        )
    return Point(say("Other scenarios"), text, items)


def _other_targets(plans: Sequence[PlanData], lead: PlanData) -> Point:
    own = [each for each in found(plans) if each.sites is lead.sites]
    shown = [each for each in own if each is not lead and each.summary["target"] in pictured_targets(own)]
    text = say("In scenario {name}:", name=lead.sites.scenario) if shown else ""
    if len(shown) < len(own) - 1:
        about = {"name": lead.sites.scenario, "shown": len(shown), "all": len(own) - 1}
        text = say("In scenario {name}, {shown} of {all}; the tables have the rest:", **about)
    return Point(say("Other targets"), text, [(target_words(each.target), _in_short(each)) for each in shown])


def _in_short(plan: PlanData, *comparisons: str) -> str:
    if words.is_empty(plan):
        return words.built(plan)
    totals, currency = with_sound(plan).summary, plan.sites.study.currency
    what = say_n("{n} zone", "{n} zones", totals["zones"]) if plan.zones else words.turbines(totals["turbines"])
    project, damage = (money(totals[key], currency) for key in ("project_cost", "external_cost"))
    text = say(
        "It has {what}, a project cost of {project} and damage of {damage}.", what=what, project=project, damage=damage
    )
    if isinstance(plan, WithheldPlan):
        text = say("It has {what} and a project cost of {project}.", what=what, project=project)
    level = number(totals.get("loudest_dba"), ".1f")
    return sentences(
        text,
        *comparisons,
        words.cost_range(plan),
        say("Its loudest home hears {level} dB(A).", level=level) * bool(level),
    )


def _against(plan: PlanData, other: PlanData) -> str:
    row = summary_table([other, plan], base_name=other.sites.scenario).iloc[1]
    if pd.isna(row["total_cost_vs_base"]):
        return ""
    text = words.difference(plan, row.to_dict() | {"scenario": say("It")}, name := other.sites.scenario)
    if values_damage_differently(plan.sites, other.sites):
        return sentences(text, say("The two value damage differently, so their totals are not on one scale."))
    if changes(plan.sites, other.sites) or pd.isna(share := row["overlap_with_base"]):
        return text
    return sentences(text, say("It shares {share:.0f} % of its sites with {name}.", share=100 * share, name=name))


def _trust(proof: str, scenarios: Sequence[SiteData], warnings: Sequence[str]) -> Point:
    notes = {sites.scenario: calibration_note(sites.study) for sites in scenarios}
    first = next(iter(notes.values()))
    others = (say("In {name}: {note}", name=name, note=note) for name, note in notes.items() if note != first)
    warned = say_n("There is {n} warning:", "There are {n} warnings:", len(warnings)) * bool(warnings)
    if len(shown := main_warnings(warnings)) < len(warnings):
        warned = say("There are {n} warnings, all listed at the end. Among them:", n=len(warnings))
    return Point(say("How far to trust it"), sentences(first, *others, proof, warned), warnings=shown)
