"""The figures of a comparison. Each function takes its plans and returns a matplotlib figure."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from placement.analysis.build_out import is_crowded
from placement.analysis.comparison import by_exclusions
from placement.analysis.supply import supply_curve
from placement.errors import StudyError, suggest
from placement.planning.plans import PlanData, found, sites_of
from placement.planning.sites import SiteData
from placement.report.charts import (
    STYLE,
    Picture,
    chart,
    series_colour,
    share_ticks,
    short_ticks,
    supply_chart,
    with_ticks,
)
from placement.report.language import later, number, say, translated
from placement.report.maps.exposure import exposure_maps
from placement.report.maps.panels import damage_maps, turbine_maps
from placement.report.prose.keys import named
from placement.report.prose.words import target_words
from placement.report.text import money_unit

MOST_SUPPLY_CELLS = 100_000
_LINES: dict[str, Any] = {"total_cost": ("-", later("total cost")), "project_cost": ("--", later("project cost"))}
_POWERS = {
    "mean_mw": (later("{currency} per kW of mean power"), later("Mean power, {unit}")),
    "rated_mw": (later("{currency} per kW of rated power"), later("Rated power, {unit}")),
}
_MARKERS = "os^Dv"


def figure_of(name: str, plans: Sequence[PlanData]) -> Figure:
    if name not in FIGURES:
        raise StudyError(f"there is no figure '{name}'. {suggest(name, FIGURES)}")
    with rc_context(STYLE):
        return FIGURES[name](plans if name in ("supply", "land") else _with_plans(plans))


def has_curves(plans: Sequence[PlanData]) -> bool:
    """Whether some scenario has plans for enough targets of one kind."""
    return max(Counter((each.sites.scenario, _kind(each)) for each in found(plans)).values(), default=0) >= 3


def _kind(plan: PlanData) -> str:
    """Energy is mean power by another name."""
    return plan.target.measure.removesuffix("h") if plan.target else ""


def cost_curves(plans: Sequence[PlanData]) -> Figure:
    """Cost per kW and the externality share, over mean and over rated power. With few targets, bars."""
    table, currency = pd.DataFrame([each.summary for each in plans]), plans[0].sites.study.currency
    if not has_curves(plans):
        return _cost_bars(table.assign(target=[target_words(each.target) for each in plans]), currency)
    figure, handles = Picture((8.5, 6.2)), []
    panels = figure.subplots(2, 2, sharex="col")
    table = table.assign(kind=list(map(_kind, plans)))
    size, unit = (1000, "GW") if table["mean_mw"].max() >= 2000 else (1, "MW")
    for at, (name, every) in enumerate(table[table["mean_mw"] > 0].groupby("scenario", sort=False)):
        look: dict[str, Any] = {"color": series_colour(at), "marker": _MARKERS[at % len(_MARKERS)], "markersize": 3}
        every = every.sort_values("mean_mw")
        handles.append(Line2D([], [], label=str(name), **look))
        for (_, own), ((costs, shares), power) in product(every.groupby("kind"), zip(panels.T, _POWERS, strict=True)):
            for column, (style, _) in _LINES.items():
                costs.plot(own[power] / size, own[column] / own[power] / 1000, linestyle=style, **look)
            shares.plot(own[power] / size, _damage_share(own), **look)
    for (costs, shares), (per_kw, power) in zip(panels.T, _POWERS.values(), strict=True):
        for axes in (costs, shares):
            axes.set_ylim(bottom=min(axes.get_ylim()[0], 0))
            with_ticks(axes)
        costs.set(ylabel=say(per_kw, currency=currency))
        shares.set(xlabel=say(power, unit=unit), ylabel=say("Damage over project cost"))
        shares.yaxis.set_major_formatter(share_ticks())
    handles += [
        Line2D([], [], color="black", linestyle=style, label=translated(word)) for style, word in _LINES.values()
    ]
    _legend(figure, handles)
    return figure


def front_chart(plans: Sequence[PlanData]) -> Figure:
    """Damage against project cost, with a point for each plan."""
    table, currency = pd.DataFrame([each.summary for each in plans]), plans[0].sites.study.currency
    (size, word), (figure, axes) = money_unit(table["total_cost"]), chart()
    targets = [target_words(each.target) for each in plans]
    table = table.assign(x=table["project_cost"] / size, y=table["external_cost"] / size, target=targets)
    lines = [
        axes.plot(own["x"], own["y"], "o-", markersize=4)[0] for _, own in table.sort_values("x").groupby("target")
    ]
    for row in table.itertuples() if len(table) <= 24 else ():
        axes.annotate(row.scenario, (row.x, row.y), (5, 5), textcoords="offset points", fontsize=7, rotation=35)
    axes.set(
        xlabel=say("Project cost, {unit}", unit=word + currency), ylabel=say("Damage, {unit}", unit=word + currency)
    )
    axes.margins(0.15)
    axes.legend(lines, sorted(table["target"].unique()), frameon=False)
    with_ticks(axes)
    return figure


def supply_curves(plans: Sequence[PlanData]) -> Figure:
    """Scenarios that differ only in weights or rules share a curve."""
    curves: dict[str, pd.DataFrame] = {}
    for sites in _scenarios(plans):
        if len(sites.positions):
            curve = _sampled_supply(sites)
            same = next((name for name, other in curves.items() if other.equals(curve)), None)
            name = sites.scenario if same is None else same if same.endswith("...") else f"{same}, {sites.scenario}"
            curves = {name if key == same else key: value for key, value in curves.items()} | {name: curve}
    if not curves:
        raise StudyError("no cell is open, so there is no supply curve.")
    return supply_chart(
        {name[:40] + "..." * (len(name) > 40): curve for name, curve in curves.items()},
        plans[0].sites.study.currency,
    )


def land_lost(plans: Sequence[PlanData]) -> Figure:
    """The share of the region that each exclusion closes, and the part of that which no other closes."""
    groups = by_exclusions(sites_of(plans))
    rules = list(dict.fromkeys(rule for own in groups for rule in own[0].exclusions.query("cells > 0")["rule"]))
    figure = Picture((8.5, min(1.5 + (len(rules) + 1) * (0.2 + 0.14 * len(groups)), 14)))
    axes, height, handles = figure.subplots(), 0.8 / len(groups), []
    for at, own in enumerate(groups):
        table, cells = own[0].exclusions.set_index("rule").reindex(rules, fill_value=0), len(own[0].region.cells)
        places, lost = np.arange(len(rules) + 1) - 0.4 + (at + 0.5) * height, 1 - len(own[0].positions) / cells
        bars = axes.barh(places, shares := [*table["share"], lost], height * 0.9, color=series_colour(at), alpha=0.4)
        axes.barh(places, [*table["cells_only_this_rule"] / cells, lost], height * 0.9, color=series_colour(at))
        axes.bar_label(bars, [f"{number(100 * share, '.1f')} %" for share in shares], padding=2, fontsize=7)
        handles.append(
            Patch(
                color=series_colour(at), label=", ".join(sites.scenario for sites in own[:3]) + ", ..." * (len(own) > 3)
            )
        )
    axes.set_yticks(range(len(rules) + 1), [*map(named, rules), say("all together")])
    axes.xaxis.set_major_formatter(share_ticks())
    label = say("Share of the region closed. The dark part is closed by no other rule")
    axes.set(xlabel=label, ylim=(len(rules) + 0.5, -0.5))
    axes.margins(x=0.1)
    _legend(figure, handles)
    return figure


FIGURES: dict[str, Callable[[Sequence[PlanData]], Figure]] = {
    "costs": cost_curves,
    "turbines": turbine_maps,
    "damage": damage_maps,
    "exposure": exposure_maps,
    "supply": supply_curves,
    "land": land_lost,
    "front": front_chart,
}


def _cost_bars(table: pd.DataFrame, currency: str) -> Figure:
    if table["total_cost"].isna().all():
        raise StudyError("some of these turbines' costs are not known, so there are none to draw.")
    order = {target: at for at, target in enumerate(table["target"].unique())}
    table = table.sort_values("target", key=lambda each: each.map(order), kind="stable")
    size, word = money_unit(table["total_cost"])
    figure, axes = chart(8.5, min(1.3 + 0.34 * len(table), 14))
    places, left = np.arange(len(table)) + 0.5 * table["target"].map(order), table["project_cost"] / size
    project = axes.barh(places, left, label=say("project cost"))
    damage = axes.barh(places, table["external_cost"] / size, left=left, label=say("damage"))
    labels = [
        "" if pd.isna(share) else say("damage {share:.0f} % of project cost", share=100 * share)
        for share in _damage_share(table)
    ]
    axes.bar_label(damage, labels, padding=3, fontsize=8)
    axes.xaxis.set_major_formatter(short_ticks())
    axes.set_yticks(places, table["scenario"] + ", " + table["target"])
    axes.set(xlabel=f"{word}{currency}", xlim=(None, 1.4 * table["total_cost"].max() / size or 1))
    axes.invert_yaxis()
    _legend(figure, [project, damage])
    return figure


def _damage_share(table: pd.DataFrame) -> pd.Series:
    """Over the project cost: the damage that the figures show, with no home's loss above its value."""
    return table["external_cost"] / table["project_cost"].where(table["project_cost"] != 0)


def _legend(figure: Figure, handles: list[Any]) -> None:
    figure.legend(handles=handles, loc="outside lower center", ncols=min(len(handles), 4), frameon=False)


def _sampled_supply(sites: SiteData) -> pd.DataFrame:
    stride = len(sites.positions) // MOST_SUPPLY_CELLS + 1
    if is_crowded(sites):  # a sample of the cells would not be
        return supply_curve(sites)[::stride]
    costs = {name: values[::stride] for name, values in sites.costs.items()}
    curve = supply_curve(
        replace(sites, positions=sites.positions[::stride], mean_mw=sites.mean_mw[::stride], costs=costs, details={})
    )
    return curve.assign(cumulative_twh=curve["cumulative_twh"] * stride)


def _scenarios(plans: Sequence[PlanData]) -> list[SiteData]:
    return [sites.priced_from or sites for sites in sites_of(plans)]


def _with_plans(plans: Sequence[PlanData]) -> list[PlanData]:
    if not (solved := found(plans)):
        plans[0].chosen()  # says why there is none
    return solved
