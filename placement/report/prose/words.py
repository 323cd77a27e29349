"""A plan in a few sentences."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from placement.analysis.compensation import sums_of
from placement.analysis.regret import RegretData
from placement.planning.damage import traced_costs
from placement.planning.plans import PAIR_LOSSES, PlanData
from placement.planning.yearly import running_costs
from placement.report.language import listed, number, percent, rounded, say, say_n, spoken
from placement.report.privacy import FEWEST_BUILDINGS, WithheldPlan
from placement.report.prose import violations
from placement.report.prose.energy import calibration_note
from placement.report.prose.keys import named
from placement.study.source import BASE
from placement.study.targets import COUNT, OF_LAND, Target


def money(amount: float, currency: str, digits: int = 3) -> str:
    """To so many significant digits, but whole under a thousand."""
    if not math.isfinite(amount):
        return say("not known")
    size = abs(float(f"{amount:.{digits}g}"))
    if size >= 1e9:
        return say("{currency} {amount} billion", currency=currency, amount=rounded(amount / 1e9, digits))
    if size >= 1e6:
        return say("{currency} {amount} million", currency=currency, amount=rounded(amount / 1e6, digits))
    return say(
        "{currency} {amount}", currency=currency, amount=rounded(amount, digits) if size >= 1e3 else number(amount)
    )


def at_most(share: float) -> str:
    """As `percent`, but rounded up, so that a gap is never understated."""
    step = 10.0 ** (math.floor(math.log10(share)) - 1) if share > 0 else 1
    return percent(math.ceil(share / step - 1e-9) * step)


def megawatts(mw: float) -> str:
    return f"{rounded(mw / 1000)} GW" if mw >= 10_000 else f"{number(mw, ',.0f' if mw >= 100 else ',.1f')} MW"


def turbines(count: float) -> str:
    return say_n("{n} turbine", "{n} turbines", count)


def sentences(*parts: str) -> str:
    return " ".join(filter(None, parts))


def target_words(target: Target | str | None) -> str:
    """In English, it is as the study writes it."""
    if target is None or target == "layout":
        return say("layout")
    if spoken() == "en":
        return str(target)
    target = Target.parse(target)
    if target.is_new:
        return say("{target} new", target=target_words(replace(target, is_new=False)))
    if target.basis == COUNT:
        return turbines(target.required)
    amount, (unit, _, more) = number(float(target.amount), ",.12g"), target.unit.partition(" ")
    if target.is_area:
        return say("{amount} % of land", amount=amount) if target.unit == OF_LAND else f"{amount} km²"
    if target.rated:
        return say("{amount} {unit} rated", amount=amount, unit=unit)
    sizes = {"thousand": say("thousand"), "million": say("million"), "billion": say("billion")}
    return f"{amount} {sizes[unit]} {more}" if more else f"{amount} {unit}"


def headline(plan: PlanData, summary: pd.DataFrame | None = None) -> str:
    """With the `summary` of a comparison, it is set against the other plans for its target."""
    if plan.picks is None:
        return shortfall(plan)
    if is_empty(plan):
        return sentences(built(plan), fleet(plan))
    study = plan.sites.study
    calibration = calibration_note(study) if study.wind.correction or study.wind.source or study.wakes else ""
    opening = sentences(built(plan), violations.in_short(plan), wakes(plan))
    if math.isnan(plan.summary["total_cost"]):
        unknown = withheld_damage() if isinstance(plan, WithheldPlan) else say("Some of their costs are not known.")
        return sentences(opening, unknown, at_homes(plan), calibration)
    parts = opening, _costs(plan), fleet(plan), worth(plan), proof(plan), cost_range(plan)
    return sentences(*parts, _against_others(plan, summary), at_homes(plan), calibration)


def withheld_damage() -> str:
    return say(
        "The damage falls on fewer than {n} buildings. It is left out, since it would tell what they are worth.",
        n=FEWEST_BUILDINGS,
    )


def excess(plan: PlanData) -> float:
    """What the objective counts of the homes' losses beyond their values."""
    return plan.summary["external_cost_uncapped"] - plan.summary["external_cost"]


def shortfall(plan: PlanData) -> str:
    """Why there is no plan. The reason in full is known in English only."""
    if spoken() == "en":
        return plan.shortfall
    about = {"scenario": plan.sites.scenario, "target": target_words(plan.target)}
    if plan.status != "infeasible":
        return say("For scenario '{scenario}', no plan was found that reaches {target}.", **about)
    text = say("Scenario '{scenario}' cannot reach {target}.", **about)
    if not (plan.target and plan.target.required and plan.summary["most_mw"] >= 0):
        return text
    most_mw = math.floor(10 * (plan.most_mw + plan.sites.given(plan.target))) / 10
    return sentences(text, say("The most that was found is {power:,.1f} MW.", power=most_mw))


def built(plan: PlanData) -> str:
    totals, target = plan.summary, plan.target
    about = {"target": target_words(target), "turbines": turbines(totals["turbines"])}
    about |= {"rated": megawatts(totals["rated_mw"]), "mean": megawatts(totals["mean_mw"])}
    if is_empty(plan) and target and target.is_budget:
        return say("For {target}, the plan builds nothing, since no turbine fits into it.", **about)
    if is_empty(plan) and target and target.required:
        return say("The standing turbines reach {target} already, so the plan builds nothing.", **about)
    if plan.zones:
        return sentences(
            _drawn(plan), say("That is room for {rated} of turbines, which give {mean} on average.", **about)
        )
    if target is None:
        return say("This layout has {turbines} with {rated} of rated power, which give {mean} on average.", **about)
    if target.is_budget:
        return say(
            "For {target}, the plan builds {turbines} with {rated} of rated power and {mean} on average.", **about
        )
    if target.basis == COUNT:
        return say("The plan builds {turbines} with {rated} of rated power, which give {mean} on average.", **about)
    if target.is_new:
        about["target"] = target_words(replace(target, is_new=False))
        return say(
            "To add {target}, the plan builds {turbines} with {rated} of rated power and {mean} on average.", **about
        )
    if not target.measure:
        return say("To reach {target} on average, the plan builds {turbines} with {rated} of rated power.", **about)
    if not target.rated:
        return say("To reach {target} a year, the plan builds {turbines} with {rated} of rated power.", **about)
    return say("To reach {target}, the plan builds {turbines} with {rated} of rated power.", **about)


def project_cost(plan: PlanData, amount: str) -> str:
    """The start of a sentence."""
    if any(plan.summary[f"cost_{term.name}"] for term in running_costs(plan.sites)):
        return say("The turbines cost {amount} to build and run", amount=amount)
    return say("The turbines cost {amount} to build", amount=amount)


def is_empty(plan: PlanData) -> bool:
    return plan.picks is not None and not len(plan.picks[0])


def has_damage(plan: PlanData) -> bool:
    return any(term.kind == "external" for term in plan.sites.terms)


def regret_headline(data: RegretData) -> str:
    own, worst, currency = data.plans[:-1], data.regrets["worst"], data.plans[0].sites.study.currency
    damages = {plan.sites.scenario: plan.summary["external_cost"] for plan in own}
    ends = [f"{money(damages[name], currency)} ({name})" for name in sorted(damages, key=damages.__getitem__)]
    least, most = money(worst.iloc[-1], currency), money(data.most_regret, currency)
    text = say(
        "At {target}, the valuations put the damage of their own plans at {low} to {high}. Against those plans, to "
        "plan by one when another is true loses up to {worst}, and the plan of least regret up to {least}.",
        target=target_words(own[0].target),
        low=ends[0],
        high=ends[-1],
        worst=money(worst.iloc[:-1].max(), currency),
        least=least,
    )
    bounds = sentences(
        say("Against the best plans that may exist, it loses at most {most}.", most=most)
        * (math.isfinite(data.most_regret) and most != least),
        say("Every plan loses {bound} or more under some valuation.", bound=money(data.bound, currency))
        * (data.bound >= 1),
    )
    return sentences(
        text,
        bounds,
        say("These bounds are by a simpler model of wakes, added up pair by pair, and no proof for the full model.")
        * (bool(bounds) and own[0].summary.get("bound_model") == PAIR_LOSSES),
        say("Costs are for the energy of the first valuation's plan.") * own[0].is_per_mwh,
        say("The regrets count every loss in full, even beyond a home's value.") * any(map(excess, data.plans)),
        say_n("All valuations agree on {n} site.", "All valuations agree on {n} sites.", len(data.common_sites)),
    )


def wakes(plan: PlanData) -> str:
    if not (share := plan.summary.get("wake_loss", 0)) > 1e-6:
        return ""
    taken = plan.summary.get("standing_loss_mw", 0)
    others = say(
        "New turbines take {power} MW from standing ones.", power=number(taken, ",.0f" if taken >= 100 else ".2f")
    )
    text = say(
        "The yield allows for wakes, the slower wind behind other turbines, which take {share} of the energy.",
        share=percent(share),
    )
    return sentences(text, others * (taken >= 0.005))


def fleet(plan: PlanData) -> str:
    if not (plan.sites.existing and plan.target):
        return ""
    rated_mw, mean_mw, sites = (plan.summary[key] for key in ("standing_mw", "standing_mean_mw", "repowering_sites"))
    text = say(
        "Standing turbines add {rated:,.0f} MW rated, or {mean:,.1f} MW on average.", rated=rated_mw, mean=mean_mw
    )
    more = say_n(
        "Repowering accounts for {n} site of the plan.", "Repowering accounts for {n} sites of the plan.", sites
    )
    return sentences(text, more * bool(sites))


def worth(plan: PlanData) -> str:
    if not plan.zones:
        return ""
    amount = money(abs(net := plan.summary["net_worth"]), plan.sites.study.currency)
    if net >= 0:
        return say("Their energy is worth {amount} more than that.", amount=amount)
    return say("Their energy is worth {amount} less than that.", amount=amount)


def at_homes(plan: PlanData) -> str:
    return sentences(sound(plan), flicker(plan))


def sound(plan: PlanData) -> str:
    totals, text = plan.summary, ""
    if math.isfinite(totals.get("loudest_dba", math.nan)):
        level = totals["loudest_dba"]
        text = say("The loudest home hears {level:.1f} dB(A) at night", level=level)
        if plan.sites.study.standing:
            text = say("The loudest home near the new turbines hears {level:.1f} dB(A) at night", level=level)
        text += _over(plan, "sound")
    quiet = sum(totals[f"turbines_{each.label}"] for each in plan.sites.study.types if each.mode)
    modes = say_n("{n} turbine runs in a quiet mode at night.", "{n} turbines run in a quiet mode at night.", quiet)
    return sentences(text, modes * bool(quiet))


def flicker(plan: PlanData) -> str:
    if "most_flicker_hours" not in (totals := plan.summary):
        return ""
    most = {"hours": totals["most_flicker_hours"], "minutes": totals["most_flicker_minutes"]}
    text = say("No home has more flicker than {hours:.1f} hours a year or {minutes:.0f} minutes a day", **most)
    if plan.sites.study.standing:
        text = say(
            "No home in reach of the new turbines has more flicker than {hours:.1f} hours a year or {minutes:.0f} "
            "minutes a day",
            **most,
        )
    text += _over(plan, "flicker")
    if (loss := totals.get("shutdown_loss", 0)) > 0:
        return sentences(text, say("That is with shut-downs, which take {share} of the energy.", share=percent(loss)))
    return text


def cost_range(plan: PlanData) -> str:
    if math.isnan(plan.summary["total_cost"]):
        return ""
    if math.isnan(plan.summary["total_cost_high"]):
        return say("Plans that are just as good by its weights may differ in total cost.")
    low, high = (money(plan.summary[f"total_cost_{end}"], plan.sites.study.currency) for end in ("low", "high"))
    text = say(
        "Plans that are just as good by its weights range in total cost from {low} to {high}.", low=low, high=high
    )
    return text * (low != high)


def difference(plan: PlanData, row: Mapping[str, Any], other: str) -> str:
    """A sentence on the plan of a row of the summary, against the one that this row was compared with."""
    about, currency = {"name": row["scenario"], "other": other}, plan.sites.study.currency
    if pd.notna(row["distinguishable"]) and not row["distinguishable"]:
        return say("{name} cannot be told apart from {other}: the difference is within the gaps.", **about)
    if plan.target and plan.target.is_budget:
        about["amount"] = megawatts(abs(change := row["mean_mw_vs_base"]))
        more, less = (
            say("{name} gives {amount} more than {other}.", **about),
            say("{name} gives {amount} less than {other}.", **about),
        )
    elif plan.target and plan.target.is_area:
        about["amount"] = money(abs(change := row["net_worth_vs_base"]), currency)
        more = say("{name} is worth {amount} more than {other}.", **about)
        less = say("{name} is worth {amount} less than {other}.", **about)
    elif pd.notna(change := row.get("total_cost_per_mwh_vs_base", math.nan)):
        base = row["total_cost_per_mwh"] - change
        about["amount"] = f"{rounded(abs(change))} {currency}/MWh ({percent(abs(change / base))})"
        more = say("{name} costs {amount} more in all than {other}.", **about)
        less = say("{name} costs {amount} less in all than {other}.", **about)
    else:
        base = row["total_cost"] - (change := row["total_cost_vs_base"])
        about["amount"] = money(abs(change), currency) + (f" ({percent(abs(change / base))})" if base else "")
        more = say("{name} costs {amount} more in all than {other}.", **about)
        less = say("{name} costs {amount} less in all than {other}.", **about)
    return more if change > 0 else less


def proof(plan: PlanData) -> str:
    if plan.target is None or not math.isfinite(gap := plan.solution.gap):
        return "" if plan.target is None else say("How far this is from the best plan is not known.")
    text = _bound(plan, gap)
    if ignored := [named(term.name) for term in plan.sites.terms if not term.weight]:
        text += " " + say("That is with {costs} left out of the choice.", costs=listed(ignored))
    elif plan.sites.is_weighted:
        text += " " + say("That is at this scenario's weights.")
    if plan.sites.study.zones and plan.sites.study.zones.border_per_km:
        text += " " + say("That is with the price on their borders.")
    finance = plan.sites.study.finance
    if plan.is_per_mwh and finance and not math.isclose(plan.summary["lcoe"], plan.summary["total_cost_per_mwh"]):
        text += " " + say("That is without the terms of finance that count in the cost per MWh alone.")
    if traced_costs(plan.sites):  # another plan may lose more to the cap than this one
        text += " " + say("The choice counts every loss in full, even beyond a home's value.")
    if (planned := plan.summary.get("planned_shutdown_loss", 0)) > 0:
        text += " " + say(
            "The bound is for turbines that stop for every shadow on a home, which would take {share} of this plan's "
            "energy.",
            share=percent(planned),
        )
    changed = say("That is against the study without the changes to the model that chose this plan.")
    return sentences(text, changed * plan.from_model)


def _bound(plan: PlanData, gap: float) -> str:
    """Only a bound that holds under the full model of wakes rules out a better plan."""
    assert plan.target
    share = at_most(max(gap, 1e-6))
    if plan.summary.get("bound_model") == PAIR_LOSSES:
        return say(
            "By a simpler model of wakes, added up pair by pair, this plan is within {share} of the best. That is no "
            "proof for the full model.",
            share=share,
        )
    margin = " " + say("by more than {share}", share=share) if gap else ""
    if plan.target.is_budget:
        return say("No plan gives more power{margin}.", margin=margin)
    if plan.zones:
        return say("No plan is better{margin}.", margin=margin)
    if plan.is_per_mwh:
        return say("No plan is cheaper per MWh{margin}.", margin=margin)
    return say("No plan is cheaper{margin}.", margin=margin)


def _drawn(plan: PlanData) -> str:
    totals, settings = plan.summary, plan.sites.study.zones
    assert settings
    zones = say_n(
        "{n} zone with {area:,.1f} km²", "{n} zones with {area:,.1f} km²", totals["zones"], area=totals["area_km2"]
    )
    if totals["counted_km2"] < 0.9995 * totals["area_km2"]:
        zones = say("{zones}, of which {area:,.1f} km² count", zones=zones, area=totals["counted_km2"])
    if plan.target is None:
        return say("This scores {zones}.", zones=zones)
    target = target_words(plan.target)
    if settings.per:
        target += " " + (say("in each district") if settings.per == "districts" else say("in each area"))
        target += " " + say("with no target of its own") if settings.own_targets else ""
    return say("To reach {target}, the plan draws {zones}.", target=target, zones=zones)


def _costs(plan: PlanData) -> str:
    burden, currency = sums_of(plan).burden, plan.sites.study.currency
    project, damage = (money(plan.summary[key], currency) for key in ("project_cost", "external_cost"))
    text = project_cost(plan, project)
    if has_damage(plan):
        text += " " + say("and do {amount} of damage", amount=damage)
        borne = say_n("borne by {n} home", "borne by {n} homes", burden["homes_affected"])
        text += f", {borne}" * (burden["homes_affected"] > 0 == burden["untraced_cost"])
    return f"{text}."


def _over(plan: PlanData, effect: str) -> str:
    """The end of a sentence."""
    has_standing = plan.sites.study.standing
    if math.isnan(homes := plan.summary[f"homes_over_{effect}_limit"]):
        return say(", with the standing turbines.") if has_standing else "."
    if homes:
        return say_n(
            ", and the limit is broken at {n} home.", ", and the limit is broken at {n} homes.", math.ceil(homes)
        )
    if has_standing:
        return say(
            ". That includes standing turbines, which may be over a limit themselves. This screening finds no limit "
            "broken by the new ones."
        )
    return say(", and by this screening the limits are kept.")


def _against_others(plan: PlanData, summary: pd.DataFrame | None) -> str:
    if summary is None or "distinguishable" not in summary:
        return ""
    is_own = (summary["target"] == str(plan.target)) & (summary["scenario"] == plan.sites.scenario)
    rows = summary[is_own & summary["total_cost_vs_base"].notna()].assign(scenario=say("This plan"))
    return sentences(*(difference(plan, row, BASE) for row in rows.to_dict("records")))
