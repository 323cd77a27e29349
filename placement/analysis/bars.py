"""The rules that keep a turbine out of a cell, while the rest of a plan stays as it is."""

from typing import Any

import numpy as np
import pandas as pd

from placement.layers.crs import LONLAT, project
from placement.planning.plans import PlanData
from placement.planning.rules.violation import Layout
from placement.planning.violations import OWN_RULE, as_placed, broken_rules, listed_violations
from placement_numerics.arrays import Floats, Indices

_SAME_LIMIT = ["rule", "area", "label", "x", "y", "unit"]


def bars(plan: PlanData, cell: int, kinds: Indices, mean_mw: Floats) -> list[dict[str, str]]:
    """For each type, with its mean power there: the rules that one more turbine would break, each with the reason.

    It takes the place of any turbine that the cell has.
    """
    built, kind = plan.chosen()
    if not plan.sites.study.rules:
        return [{} for _ in kinds]
    # A user's own model may have dropped a rule, and a floor on power may be kept by pair losses only.
    before = _broken(plan, built, kind, plan.mean_mw)[_SAME_LIMIT]
    others = built != cell
    found: list[dict[str, str]] = []
    for own_kind, own_mw in zip(kinds, mean_mw, strict=True):
        if own_kind in kind[~others]:
            found.append({})
            continue
        cells = np.append(cell, built[others])
        table = _broken(plan, cells, np.append(own_kind, kind[others]), np.append(own_mw, plan.mean_mw[others]))
        table = table.merge(before.drop_duplicates(), how="left", on=_SAME_LIMIT, indicator="known")
        worst = table[table["known"] == "left_only"].drop_duplicates("rule")
        found.append({str(row.rule): _reason(plan, row, cells) for row in worst.itertuples()})
    return found


def _broken(plan: PlanData, cell: Indices, kind: Indices, mean_mw: Floats) -> pd.DataFrame:
    with plan.sites.journal.open():
        parts = (
            [broken_rules(Layout(as_placed(plan.sites, cell, kind), kind, mean_mw, plan.target))] if len(cell) else []
        )
    return listed_violations(plan.sites, parts)


def _reason(plan: PlanData, row: Any, cells: Indices) -> str:
    """The new turbine is the first of `cells`."""
    value, limit = (f"{_short(amount)} {row.unit}".strip() for amount in (row.value, row.limit))
    if row.kind == "spacing":
        other = "a standing turbine"
        if pd.notna(row.other_turbine):
            xy = plan.sites.centres(cells[[row.other_turbine - 1]])
            other = "the turbine at {:.5f}, {:.5f}".format(*project(xy, plan.sites.region.grid.crs, LONLAT)[0])
        return f"it would be {row.value:,.0f} m from {other}, and must keep {row.limit:,.0f} m"
    if row.kind == "lock-out":
        return "the cell is locked out"
    if row.kind == "lock-in":
        return "the cell is locked in for another type"
    side = "over" if row.value > row.limit else "under"
    if row.kind in ("noise-limit", "flicker-limit"):
        what = {"hours": "of shadow a year", "minutes": "of shadow a day"}.get(row.unit, "")
        what = "from new turbines" if row.label.startswith("of new") else what
        home = f"the home at {row.lon:.5f}, {row.lat:.5f}"
        return f"{home} would get {f'{value} {what}'.strip()}, over its limit of {limit}"
    subject = f"its row {row.label}" if row.kind == OWN_RULE else row.label or "the region"
    return f"{subject} would have {value}, {side} the limit of {limit}"


def _short(amount: float) -> str:
    return f"{amount:,.0f}" if abs(amount) >= 1000 else f"{amount:.4g}"
