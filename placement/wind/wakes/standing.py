"""The turbines that stand in and around a region already. They cast wakes on new ones, and suffer theirs."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from placement.land.region import Region
from placement.wind.climate import Climate
from placement.wind.fleet import SAME_PLACE_M, Fleet
from placement.wind.losses import remaining_shares
from placement.wind.register import standing_fleet
from placement.wind.winds import Winds
from placement.wind.yields import Yields
from placement_numerics.arrays import Floats, Indices, Mask


@dataclass(frozen=True)
class Standing:
    fleet: Fleet
    climate: Climate
    gross_mw: Floats

    @classmethod
    def of(cls, yields: Yields, region: Region) -> "Standing | None":
        """Those that cast wakes on a plan. None if the study has none in reach."""
        study = yields.study
        return cls.in_wind(yields, region, standing_fleet(yields.layers, study, region.grid)) if study.wakes else None

    @classmethod
    def in_wind(cls, yields: Yields, region: Region, fleet: Fleet) -> "Standing | None":
        """None for no turbines. One outside the region has the wind of the nearest cell inside."""
        if not len(fleet):
            return None
        climate = Winds(yields.layers, yields.study, region).at(nearest_positions(region, fleet.xy), fleet.hub_m)
        as_new_mw = np.nan_to_num(yields.by_curves_mw(fleet, climate))
        return cls(fleet, climate, as_new_mw * remaining_shares(yields.study, fleet.commissioned))

    def near(self, xy: Floats, reach_m: float) -> "Standing":
        """Those whose wakes matter to turbines here, or that theirs matter to. One that stands here is the same one."""
        metres = KDTree(xy).query(self.fleet.xy, distance_upper_bound=2 * reach_m)[0]
        return self.take((metres > SAME_PLACE_M) & (metres < np.inf))

    def take(self, rows: Mask) -> "Standing":
        return Standing(self.fleet.take(rows), self.climate.take(rows), self.gross_mw[rows])


def nearest_positions(region: Region, xy: Floats) -> Indices:
    """The region's cell that holds each point or, outside it, one near it."""
    positions = region.positions_at(xy)
    if (outside := positions < 0).any():
        positions[outside] = region.nearest_of(np.arange(len(region.cells)), xy[outside])[1]
    return positions
