"""What every rule is, and the rows that it gives."""

import functools
import operator
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from placement.land.region import places_in
from placement.planning.rules.violation import SUM_ROUNDING, Layout, beyond_bounds
from placement.planning.sites import SiteData
from placement.study.model import Model
from placement.study.settings import StudySettings
from placement.study.targets import Target
from placement_numerics.arrays import Floats, Indices, Mask, offsets_of
from solvers.rows import MoreRows, Rows

COLUMNS = ["rule", "area", "label", "unit", "min", "max", "value", "shadow_price"]


@dataclass(frozen=True)
class Block:
    """A rule's rows, with what a reader calls each. `area`, `label` and `unit` are one text, or one for each row."""

    rows: Rows
    unit: str | np.ndarray
    area: str | np.ndarray = ""
    label: str | np.ndarray = ""
    more: MoreRows | None = None
    net: bool | Mask = False
    """Which rows add up mean power, and so count it after wakes."""

    def among(self, names: list[str]) -> "Block":
        """For a problem with only these of the study's rules."""
        return self

    def broken_by(self, sites: SiteData, options: Indices) -> pd.DataFrame:
        """A line for each row that these options break."""
        losses = None if self.rows.borne is None else sites.shared_cost.borne(options)[0]
        values = self.rows.activity(options, losses)
        names = {"area": self.area, "label": self.label, "unit": self.unit}
        return beyond_bounds(values, self.rows.lower, self.rows.upper, self.rows.broken(values, SUM_ROUNDING), **names)

    def report(self, options: Indices, losses: Floats | None, prices: Floats, found: Indices) -> pd.DataFrame:
        """A line for each row, for a plan. Its shadow price is what loosening it by one unit would save.

        With `more`, the prices are those of the rows that it found, and `found` has the group of each.
        """
        values = self.rows.activity(options, losses)
        low, high = (np.where(np.isfinite(side), side, np.nan) for side in (self.rows.lower, self.rows.upper))
        names = {"area": self.area, "label": self.label, "unit": self.unit}
        return pd.DataFrame(names | {"min": low, "max": high, "value": values, "shadow_price": np.abs(prices)})


class Rule(Model):
    """Its fields are its keys in a study file."""

    def check(self, study: StudySettings) -> None:
        """Refuse a study that lacks what the rule needs, before any long work."""

    @abstractmethod
    def block(self, sites: SiteData) -> Block | Callable[[Target], Block]:
        """Its rows as a `Block` or, if they depend on the target, a function that gives one.

        The rows have a column `cell * types + type` for each option.
        """

    def violations(self, layout: Layout) -> pd.DataFrame:
        """A line for each place or area where a layout breaks it, with the `unit`, the `limit` and the `value`.

        By default these are the rows of its block. Turbines that a plan could have are held to the rows of a plan. For
        any others, the block is built with the turbines as its cells.
        """
        sites, options = layout.sites, layout.options
        cells = layout.scenario.cells_at(layout.fleet.xy)
        if layout.at_centres.all() and (cells >= 0).all() and len(np.unique(cells)) == len(cells):
            sites, options = layout.scenario, cells * len(layout.scenario.counts) + layout.kind
        block = self.block(sites)
        block = block(layout.aim()[0]) if callable(block) else block
        return block.broken_by(sites, options)


def by_group(group: np.ndarray, groups: int, entries: np.ndarray) -> sparse.csr_array:
    """A row for each group of cells, with those cells' entries. `entries` is cells x types; group -1 is in no row.

    Where groups overlap, `group` has several rows.
    """
    if group.ndim > 1:
        return functools.reduce(operator.add, (by_group(row, groups, entries) for row in group))
    kept = (entries != 0) & (group >= 0)[:, None]
    sizes = kept.ravel()
    rows = np.repeat(group, entries.shape[1])[sizes]
    return sparse.csc_array((entries[kept], rows, _narrow(offsets_of(sizes))), (groups, entries.size)).tocsr()


def of_types(sites: SiteData, names: tuple[str, ...]) -> Mask:
    """Cells x types: the allowed options of these types, or of all if none is named."""
    return (sites.mean_mw > 0) & [turbine.is_among(names) for turbine in sites.study.types]


def places_of(known: Indices, options: Indices) -> tuple[Mask, Indices]:
    """Which of the options are among the known ones, which are in order, and where those are."""
    places = places_in(known, options)
    return places >= 0, places[places >= 0]


def spread_out(xy: Floats, excess: Floats, side_m: float, most: int) -> Indices:
    """The homes with the largest excess over 0. Neighbours have nearly the same row, so one in a square is enough."""
    over = np.flatnonzero(excess > 0)
    over = over[np.argsort(-excess[over], kind="stable")]
    return over[np.sort(np.unique(xy[over] // side_m, axis=0, return_index=True)[1])[:most]]


def _narrow(offsets: np.ndarray) -> np.ndarray:
    return offsets.astype(np.int32) if offsets[-1] < 2**31 else offsets
