"""Turbines as a rule checks them, and the table of what they break."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from placement.planning.sites import SiteData
from placement.study.targets import COUNT, MEAN, RATED, Target
from placement.wind.fleet import Fleet
from placement_numerics.arrays import Floats, Indices, Mask

TYPES = {
    "rule": "str",
    "kind": "str",
    "turbine": "Int64",
    "other_turbine": "Int64",
    "zone": "Int64",
    "area": "str",
    "label": "str",
    "x": float,
    "y": float,
    "lon": float,
    "lat": float,
    "unit": "str",
    "limit": float,
    "value": float,
    "excess": float,
}
"""The columns of the table."""
ROUNDING_M = 0.05
"""A distance that falls short by less is kept. Files in degrees round places to a centimetre or two."""
SUM_ROUNDING = 1e-6
"""The share by which a sum may pass its limit. Solvers keep their rows no more exactly."""


@dataclass(frozen=True)
class Layout:
    sites: SiteData
    """With a row for each turbine, at its true place."""
    kind: Indices
    mean_mw: Floats
    """After wakes and shut-downs."""
    target: Target | None = None
    """The one that it was planned for, where that is known."""

    @property
    def fleet(self) -> Fleet:
        assert self.sites.fleet
        return self.sites.fleet

    @property
    def scenario(self) -> SiteData:
        """The open cells that plans choose from."""
        assert self.sites.priced_from
        return self.sites.priced_from

    @property
    def rows(self) -> Indices:
        return np.arange(len(self.kind))

    @property
    def options(self) -> Indices:
        return self.rows * len(self.sites.counts) + self.kind

    @property
    def at_centres(self) -> Mask:
        """Which turbines are of the study's types and stand at the centre of a cell, as those of a plan do."""
        region = self.sites.region
        offset = self.fleet.xy - region.grid.centres(region.cells[self.sites.positions])
        return (np.hypot(*offset.T) <= ROUNDING_M) & (self.kind < len(self.scenario.counts))

    @property
    def rated_mw(self) -> Floats:
        return self.sites.rated_mw_of(self.rows, self.kind)

    @property
    def sizes(self) -> dict[str, Floats]:
        """By basis: what each turbine gives towards a target or a quota."""
        return {MEAN: self.mean_mw, RATED: self.rated_mw, COUNT: self.sites.counts[self.kind]}

    def aim(self) -> tuple[Target, float]:
        """What a share of the target is a share of: a target, and the amount that it needs built.

        That is the target that it was planned for, or one of the study's that it just meets, or else its mean power.
        """
        scenario = self.scenario
        if self.target and not self.target.is_budget:
            return self.target, scenario.needed(self.target)
        for target in (each for each in scenario.study.targets if not each.is_budget):
            sizes = self.sizes[target.basis]
            spare = sizes.sum() * (1 + SUM_ROUNDING) - scenario.needed(target)
            if 0 <= spare < sizes.max():
                return target, scenario.needed(target)
        own_mw = float(self.mean_mw.sum())
        return Target(Decimal(own_mw), "MW"), own_mw

    def is_among(self, names: tuple[str, ...]) -> Mask:
        """Which turbines are of these types. All are, if none is named."""
        return np.array([turbine.is_among(names) for turbine in self.sites.study.types])[self.kind]

    def broken_by(self, rows: Indices, **columns: Any) -> pd.DataFrame:
        """A line for each of these turbines, which are numbered from 1."""
        return broken_at(self.fleet.xy[rows], turbine=rows + 1, **columns)


def broken_at(xy: Floats, **columns: Any) -> pd.DataFrame:
    """A line for each of these places. Each column is one value, or one for each place."""
    return pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1]} | columns)


def beyond_bounds(value: Floats, lower: Floats, upper: Floats, is_broken: Mask, **columns: Any) -> pd.DataFrame:
    """A line for each sum that is broken, with the bound that it passes. Sums have no place."""
    limit = np.where(value > upper, upper, lower)
    return pd.DataFrame(columns | {"limit": limit, "value": value})[is_broken]


def in_one_table(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """With all columns. The `excess` is how far the value is on the wrong side of the limit."""
    filled = [part for part in parts if len(part)]
    table = pd.concat(filled, ignore_index=True) if filled else pd.DataFrame()
    table = table.reindex(columns=list(TYPES)).astype(TYPES)
    table = table.fillna({name: "" for name, kind in TYPES.items() if kind == "str"})
    return table.assign(excess=(table["value"] - table["limit"]).abs())
