"""The report's tables, as text."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from placement.analysis.comparison import by_exclusions, stacked
from placement.analysis.compensation import sums_of
from placement.analysis.regret import RegretData
from placement.planning.plans import PlanData, found
from placement.planning.sites import SiteData
from placement.report.language import later, number, rounded, say, translated
from placement.report.maps.sources import credit_of
from placement.report.privacy import WithheldPlan, is_median_withheld, is_too_few, shows_homes, withheld_costs
from placement.report.prose import settings_words
from placement.report.prose.heard import with_sound
from placement.report.prose.keys import named
from placement.report.prose.violations import violation_rows
from placement.report.prose.whereabouts import is_by_place, turbine_counts
from placement.report.prose.words import target_words
from placement.report.text import (
    gap_text,
    has_ranges,
    has_unknown_differences,
    money_rows,
    money_unit,
    short,
    total_range,
)
from placement.study.targets import Target

_DEAREST, _LARGEST, _PLACES = 5, 30, 15
_RULE_WORDS = (
    *(later("turbines"), later("sites"), later("MW rated"), later("hours"), later("minutes")),
    *(later("at the tightest place"), later("at the loudest home")),
    later("of new turbines, at the home with least room"),
    *(later("in a year, at the most shaded home"), later("in a day, at the most shaded home")),
)


@dataclass(frozen=True)
class Table:
    headers: list[str]
    rows: list[list[str]]
    texts: int = 1
    """How many of the first columns are not numbers."""
    unit: str = ""
    bars: list[list[float]] = field(default_factory=list)
    """For each row, the parts of a bar as shares of the longest. It stands after the column `bars_after`."""
    bars_after: int = 0
    has_doubt: bool = False
    has_range: bool = False
    has_unknown: bool = False
    """Whether it marks a figure that is not proven."""


def costs(plans: Sequence[PlanData], summary: pd.DataFrame, currency: str) -> Table:
    totals = summary["total_cost"].fillna(summary["project_cost"]).astype(float)
    (size, word), is_compared = money_unit(totals), "distinguishable" in summary
    has_range, has_zones, rows, bars = has_ranges(summary), "zones" in summary, [], []
    longest = summary[["project_cost", "external_cost"]].astype(float).clip(lower=0).sum(axis=1).max() or 1
    for plan, own in zip(plans, summary.to_dict("records"), strict=True):
        amounts = [_float(own[f"{kind}_cost"]) for kind in ("project", "external", "total")]
        row = [*_named(plan), *(number(amount / size, ",.1f") for amount in amounts)]
        row += ["" if plan.picks is None else rounded(sum(plan.per_mwh()))]
        row += [total_range(pd.Series(own), size)] * has_range
        row += (
            [number(own["counted_km2"], ",.1f"), number(_float(own["net_worth"]) / size, ",.1f")] if has_zones else []
        )
        if is_compared:
            row += [_against_base(own, size, currency), _share(own["overlap_with_base"])]
        row[4] = row[4] or (say("left out") if isinstance(plan, WithheldPlan) else say("not known"))
        if plan.picks is None:
            row[4] = say("not possible") if plan.status == "infeasible" else say("none found")
        rows.append([*row, gap_text(_float(own["gap"]))])
        bars.append([amount / longest if amount > 0 else 0 for amount in amounts[:2]])
    headers = [say("Scenario"), say("Target"), say("Project cost"), say("Damage"), say("Total"), f"{currency}/MWh"]
    headers += [*[say("Range of the total")] * has_range, *[say("km² that count"), say("Net worth")] * has_zones]
    against = say("Net worth against base") if has_zones else say("Total against base")
    headers += [*[against, say("Sites shared with base")] * is_compared, say("Gap")]
    has_doubt = is_compared and bool((~summary["distinguishable"]).any())
    return Table(headers, rows, 2, word + currency, bars, 4, has_doubt, has_range, has_unknown_differences(summary))


def _against_base(row: dict[Any, Any], size: float, currency: str) -> str:
    """The difference in what plans for this kind of target are compared by, with a mark if it may not be real."""
    change = _float(row["net_worth_vs_base" if "zones" in row else "total_cost_vs_base"])
    if math.isnan(change):
        return ""
    text = number(change / size, "+,.1f")
    if pd.notna(row.get("total_cost_per_mwh_vs_base")):
        text = f"{number(row['total_cost_per_mwh_vs_base'], '+,.2f')} {currency}/MWh"
    if pd.isna(row["distinguishable"]):
        return f"? {text}"
    return text if row["distinguishable"] else f"~ {text}"


def built(plans: Sequence[PlanData]) -> Table:
    """With the figures of Hoffmann and Mier's Table 3."""
    types = list(dict.fromkeys(name for each in plans for name in each.sites.study.turbines))
    power = ",.1f" if max((each.summary["rated_mw"] for each in found(plans)), default=0) < 1000 else ",.0f"
    forms = dict.fromkeys(["turbines", *(f"turbines_{name}" for name in types)], ",.0f")
    forms |= {"rated_mw": power, "mean_mw": power, "full_load_hours": ",.0f"}
    rows = [[*_named(plan), *(number(plan.summary.get(key, 0), forms[key]) for key in forms)] for plan in found(plans)]
    headers = [say("Scenario"), say("Target"), say("Turbines"), *types, say("Rated MW"), say("Mean MW")]
    return Table([*headers, say("Full-load hours")], rows, 2)


def places(plans: Sequence[PlanData]) -> Table:
    """For plans of one target: the places or districts that have the most turbines in any of them."""
    if not (solved := [each for each in found(plans) if not each.zones]):
        return Table([], [])
    by_place = all(is_by_place(each.sites, len(each.chosen()[0])) for each in solved)
    counts = [turbine_counts(each.sites, *each.chosen(), by_place) for each in solved]
    table = pd.concat([own.groupby(level=0, sort=False).sum() for own in counts], axis=1).fillna(0)
    table = table.iloc[(-table.max(axis=1).to_numpy()).argsort(kind="stable")]
    shown = table.head(_PLACES)
    rest = [each.summary["turbines"] - own for each, own in zip(solved, shown.sum(), strict=True)]
    rows = [[str(name), *map(number, own)] for name, own in shown.iterrows()]
    rows += [[say("elsewhere"), *map(number, rest)]] if rows and max(rest) > 0.5 else []
    target = target_words(solved[0].target)
    note = say("Turbines by district, at {target}.", target=target)
    note = say("Turbines by the nearest village or town, at {target}.", target=target) if by_place else note
    headers = [say("Place") if by_place else say("District"), *(each.sites.scenario for each in solved)]
    return Table(headers, rows, unit=note)


def burden(plans: Sequence[PlanData]) -> Table:
    """The largest loss is one home's, and the worst-hit tenth may be just a few."""
    keys = {"mean_per_home": say("Mean loss"), "median_per_home": say("Median loss")}
    if shows_homes():
        keys["most_per_home"] = say("Largest loss")
    rows = []
    for plan in found(plans):
        figures, buildings = sums_of(plan).burden, sums_of(plan).buildings.sum()
        if not figures["homes_affected"]:
            continue
        cells = [rounded(figures[key]) if figures[key] >= 1000 else number(figures[key]) for key in keys]
        if is_median_withheld(plan):
            cells[1] = say("left out")
        cells.append(say("left out") if is_too_few(buildings / 10) else _share(figures["worst_tenth_share"]))
        cells.append(say("left out") if is_median_withheld(plan) else number(figures["gini"], ".2f"))
        if is_too_few(buildings):
            cells = [say("left out")] * len(cells)
        rows.append([*_named(plan), number(figures["homes_affected"]), *cells])
    headers = [say("Scenario"), say("Target"), say("Homes affected"), *keys.values()]
    return Table([*headers, say("Borne by the worst-hit tenth"), "Gini"], rows, 2)


def at_homes(plans: Sequence[PlanData], pictured: Sequence[PlanData]) -> Table:
    """The columns that some plan has a figure for. Sound is worked out unasked for the pictured plans alone."""
    words = {
        "loudest_dba": (say("Loudest home, dB(A)"), 1, ".1f"),
        "homes_over_sound_limit": (say("Homes over their sound limit"), 1, ",.0f"),
        "most_flicker_hours": (say("Most flicker, hours a year"), 1, ",.1f"),
        "most_flicker_minutes": (say("Most flicker, minutes a day"), 1, ",.0f"),
        "homes_over_flicker_limit": (say("Homes over a flicker limit"), 1, ",.0f"),
        "shutdown_loss": (say("Energy lost to shut-downs, %"), 100, ".2f"),
    }
    own = {plan: (with_sound(plan) if plan in pictured else plan).summary for plan in found(plans)}
    cells = {
        name: [number(totals.get(name, math.nan) * times, form) for totals in own.values()]
        for name, (_, times, form) in words.items()
    }
    shown = {words[name][0]: column for name, column in cells.items() if any(column)}
    rows = [[*_named(plan), *row] for plan, *row in zip(own, *shown.values(), strict=True) if any(row)]
    return Table([say("Scenario"), say("Target"), *shown], rows, 2)


def valuations(data: RegretData, currency: str) -> dict[str, Any]:
    regrets = data.regrets.rename(columns={"worst": say("worst")})
    rows = {key: money_rows(own, currency) for key, own in {"costs": data.costs, "regrets": regrets}.items()}
    return {key: Table(headers, own, unit=unit) for key, (unit, headers, own) in rows.items()}


def zones(plans: Sequence[PlanData]) -> Table:
    """The largest of each plan."""
    rows = []
    for plan in (each for each in plans if each.zones):
        for zone in plan.zone_table.head(_LARGEST).itertuples():
            row = [*_named(plan), getattr(zone, "name", "") or str(zone.zone)]
            row += [number(zone.area_km2, ",.2f"), number(zone.counted_km2, ",.2f"), number(zone.rated_mw)]
            row += [number(zone.yearly_mwh / 1000), number(zone.homes_affected)]
            amounts = [number(zone.external_cost / 1e6, ",.2f"), number(zone.net_worth / 1e6, ",.1f")]
            rows.append(row + ([say("left out")] * 2 if withheld_costs(plan.sites) else amounts))
    headers = [say("Scenario"), say("Target"), say("Zone"), "km²", say("km² that count"), say("Rated MW")]
    return Table([*headers, say("GWh a year"), say("Homes affected"), say("Damage"), say("Net worth")], rows, 3)


def rules(plans: Sequence[PlanData]) -> Table:
    dearest = [
        each.rules.sort_values("shadow_price", ascending=False, kind="stable").groupby("rule").head(_DEAREST)
        for each in plans
    ]
    currency, rows, has_unknown = plans[0].sites.study.currency, [], False
    is_private = any(withheld_costs(each.sites) for each in plans)
    for row in stacked(plans, dearest).itertuples():
        values = ["" if pd.isna(at) else short(at) for at in (row.min, row.max, row.value)]
        price = rounded(_float(row.shadow_price))
        is_budget = row.target != "layout" and Target.parse(row.target).is_budget
        words = (translated(own) if own in _RULE_WORDS else own for own in (row.label, row.unit))
        price = price and f"{price} {'MW' if is_budget else currency}"
        if price and not row.shadow_price_exact:
            price, has_unknown = f"≈ {price}", True
        if is_private and row.unit == currency:  # an area's damage may be that of one home
            values[-1] = say("left out")
        rows.append([row.scenario, target_words(row.target), row.rule, *words, *values, price])
    headers = [say("Scenario"), say("Target"), say("Rule"), say("Where"), say("Unit"), say("At least"), say("At most")]
    return Table([*headers, say("In the plan"), say("Shadow price")], rows, 5, has_unknown=has_unknown)


def violations(plan: PlanData) -> Table:
    table = plan.violations
    if table is not None and withheld_costs(plan.sites):  # an area's damage may be that of one home
        is_money = table["unit"] == plan.sites.study.currency
        table = table.assign(value=table["value"].mask(is_money), excess=table["excess"].mask(is_money))
    return Table(*violation_rows(table), 3)


def land(scenarios: Sequence[SiteData]) -> Table:
    """Scenarios that close the same cells share a column."""
    groups, columns = by_exclusions(scenarios), []
    for first, *_ in groups:
        cells, table = len(first.region.cells), first.exclusions.query("cells > 0")
        own = {
            named(row.rule): f"{_share(row.share, 1)} ({_share(row.cells_only_this_rule / cells, 1)})"
            for row in table.itertuples()
        }
        columns.append((own, _share(1 - len(first.positions) / cells, 1)))
    names = dict.fromkeys(name for own, _ in columns for name in own)
    rows = [[name, *(own.get(name, "") for own, _ in columns)] for name in names]
    headers = [", ".join(each.scenario for each in own[:3]) + ", …" * (len(own) > 3) for own in groups]
    return Table([say("Exclusion"), *headers], [*rows, [say("all together"), *(total for _, total in columns)]])


def changes(scenarios: Sequence[SiteData]) -> Table:
    """Against the first scenario."""
    first, *others = scenarios
    rows = [[sites.scenario, "; ".join(own)] for sites in others if (own := settings_words.changes(first, sites))]
    return Table([say("Scenario"), say("Changes from {name}", name=first.scenario)], rows, 2)


def assumptions(sites: SiteData) -> Table:
    rows = list(map(list, settings_words.assumptions(sites)))
    return Table([say("In {name}", name=sites.scenario), say("Settings")], rows, 2)


def credits(scenarios: Sequence[SiteData]) -> Table:
    files: dict[tuple[str, str], dict[str, None]] = {}
    for sites in scenarios:
        for name, layer in sites.study.layers.items():
            where = ", ".join(path.name for path in layer.path) or say("in memory")
            files.setdefault((where, credit_of(sites.study, name) or say("not stated")), {})[name] = None
    rows = [[", ".join(names), *key] for key, names in files.items()]
    return Table([say("Layers"), say("File"), say("Credit")], rows, 3)


def _named(plan: PlanData) -> list[str]:
    return [plan.sites.scenario, target_words(plan.target)]


def _float(value: Any) -> float:
    return math.nan if pd.isna(value) else float(value)


def _share(value: Any, digits: int = 0) -> str:
    return "" if pd.isna(value) else f"{number(100 * value, f'.{digits}f')} %"
