"""Plans side by side."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from placement.analysis.compensation import sums_of
from placement.layers.crs import project
from placement.planning.plans import PlanData, found
from placement.planning.sites import SiteData
from placement.planning.zone_table import FIGURES
from placement.study.source import BASE
from placement.study.targets import Target

_PER_MWH = "total_cost_per_mwh"
_COSTS = ["total_cost", _PER_MWH]
_DIFFERENCES = ("total_cost", "project_cost", "external_cost", "mean_mw", "net_worth", _PER_MWH)


def summary_table(
    plans: Sequence[PlanData],
    labels: Mapping[str, Mapping[str, Any]] | None = None,
    against_base: bool = True,
    base_name: str = BASE,
) -> pd.DataFrame:
    """A row per plan. Where `base` is among them, each other plan is set against its plan for the same target.

    Two plans are `distinguishable` if their total costs differ by more than their two gaps, in money, together. A plan
    with a weight that is not 1 has its range of total costs in place of its gap; if that is not known, nor is the
    answer. For a budget their power decides, for a rated target their cost per MWh, and for zones their net worth.
    `labels` are more columns, by scenario.
    """
    rows = [plan.summary for plan in plans]
    columns = list(dict.fromkeys(name for row in rows for name in row))
    # A type or cost that a scenario lacks is none of it, not unknown.
    counted = [name for name in columns if name not in (*FIGURES, _PER_MWH)]
    filled = [dict.fromkeys(counted, None if each.picks is None else 0) | each.summary for each in plans]
    table = pd.DataFrame(filled, columns=columns)
    table = table.astype({name: "Int64" for name in columns if name.startswith("turbines")})
    is_base = table["scenario"] == base_name
    if against_base and is_base.any() and not is_base.all():
        base = table[is_base].set_index("target").reindex(table["target"]).reset_index()
        compared = [name for name in _DIFFERENCES if name in table]
        differences = {f"{name}_vs_base": (table[name] - base[name]).mask(is_base) for name in compared}
        measure = np.array([compared_by(plan.target) for plan in plans])
        if _PER_MWH in table:  # a plan that builds nothing has none
            measure = np.where((measure == _PER_MWH) & differences[f"{_PER_MWH}_vs_base"].isna(), "total_cost", measure)
        is_weighted = pd.Series([plan.sites.is_weighted for plan in plans])
        (low, high, doubt), (base_low, base_high, base_doubt) = (
            _range(own, measure, weighted)
            for own, weighted in ((table, is_weighted), (base, is_weighted[is_base].iloc[0]))
        )
        is_apart = np.maximum(low - base_high, base_low - high) > doubt + base_doubt + 1e-9 * base_high.abs()
        table["total_cost_vs_base"] = differences.pop("total_cost_vs_base")
        is_range_unknown = np.isin(measure, _COSTS) & (table["total_cost_high"] + base["total_cost_high"]).isna()
        is_unknown = table["total_cost_vs_base"].isna() | (is_apart & is_range_unknown)
        table["distinguishable"] = is_apart.astype("boolean").mask(is_unknown)
        bases = {plan.target: plan for plan in plans if plan.sites.scenario == base_name}
        overlaps = [overlap(each, bases[each.target]) if each.target in bases else math.nan for each in plans]
        table = table.assign(**differences, overlap_with_base=pd.Series(overlaps).mask(is_base))
    more = pd.DataFrame([(labels or {}).get(name, {}) for name in table["scenario"]])
    return pd.concat([table, more.rename(columns={name: f"{name}_swept" for name in table})], axis=1)


def compared_by(target: Target | None) -> str:
    """The column of the summary that tells a better plan from a worse."""
    if target and target.is_nominal:
        return _PER_MWH
    return "mean_mw" if target and target.is_budget else "net_worth" if target and target.is_area else "total_cost"


def _range(plans: pd.DataFrame, measure: np.ndarray, is_weighted: Any) -> tuple[pd.Series, pd.Series, pd.Series]:
    """The least and the most that is known of what plans are compared by, and the doubt that their gaps add."""
    most, is_most = plans["mean_mw"].where(measure == "mean_mw", plans.get("net_worth")), ~np.isin(measure, _COSTS)
    total = plans["total_cost"].astype(float)
    unit = (plans.get(_PER_MWH, total) / total).where(measure == _PER_MWH, 1.0)
    low, high = (
        most.astype(float).where(is_most, unit * plans[f"total_cost_{end}"].fillna(total)) for end in ("low", "high")
    )
    doubt = unit * (plans["objective"] - plans["bound"].fillna(math.inf)).abs()
    return low, high, doubt.where(is_most | ~np.asarray(is_weighted), 0)


def overlap(plan: PlanData, other: PlanData) -> float:
    """The share of a plan's sites that lie in a cell which the other builds on too."""
    if plan.picks is None or other.picks is None or not len(plan.picks[0]):
        return math.nan
    is_built = np.zeros(len(other.sites.region.cells) + 1, bool)  # the last is for outside the region
    is_built[other.sites.positions[other.picks[0]]] = True
    return float(is_built[_positions_in(plan, other)].mean())


def overlap_table(plans: Sequence[PlanData]) -> pd.DataFrame:
    names = pd.MultiIndex.from_tuples(
        [(each.sites.scenario, each.summary["target"]) for each in plans], names=["scenario", "target"]
    )
    return pd.DataFrame([[overlap(plan, other) for other in plans] for plan in plans], names, names)


def frequency_table(plans: Sequence[PlanData]) -> pd.DataFrame:
    """Each cell of the first plan's grid that any plan builds on, with how many do, the most chosen first."""
    solved, region = found(plans), plans[0].sites.region
    built = np.concatenate([np.zeros(0, np.int64), *(np.unique(_positions_in(each, plans[0])) for each in solved)])
    positions, counts = np.unique(built[built >= 0], return_counts=True)
    x, y = region.grid.centres(region.cells[positions]).T
    table = pd.DataFrame({"x": x, "y": y, "plans": counts, "share": counts / max(len(solved), 1)})
    return table.sort_values("plans", ascending=False, kind="stable", ignore_index=True)


def by_exclusions(scenarios: Sequence[SiteData]) -> list[list[SiteData]]:
    """In groups whose exclusions close the same numbers of cells. A layout stands for its scenario's own sites."""
    groups: dict[str, list[SiteData]] = {}
    for sites in (each.priced_from or each for each in scenarios):
        groups.setdefault(sites.exclusions.to_json(), []).append(sites)
    return list(groups.values())


def stacked(plans: Sequence[PlanData], tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The plans' own tables as one, with the scenario and the target in front."""
    keys = [(each.sites.scenario, each.summary["target"]) for each in plans]
    if not keys:
        return pd.DataFrame(columns=["scenario", "target"])
    return pd.concat(tables, keys=keys, names=["scenario", "target", None]).reset_index([0, 1]).reset_index(drop=True)


def burden_table(plans: Sequence[PlanData]) -> pd.DataFrame:
    solved = found(plans)
    return stacked(solved, [pd.DataFrame([sums_of(each).burden]) for each in solved])


def _positions_in(plan: PlanData, other: PlanData) -> np.ndarray:
    cell, own, region = plan.chosen()[0], plan.sites.region, other.sites.region
    if own.key == region.key:
        return plan.sites.positions[cell]
    return region.positions_at(project(plan.sites.centres(cell), own.grid.crs, region.grid.crs))
