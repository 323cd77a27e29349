"""The homes around a region as a permit office sees them: each with its ground, its kind and its own columns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from placement.errors import StudyError, share_of
from placement.homes.buildings import buildings_in_reach
from placement.homes.paths import Receivers
from placement.land.grid import Grid
from placement.land.region import Region
from placement.land.sampling import at_points
from placement.land.villages import halo_of, in_villages
from placement.layers.collection import Layers
from placement.layers.table import Table
from placement.study.permit import HIGHEST_RECEIVER_M, Sound, Villages
from placement.study.sections import Column, HomeSettings
from placement.study.settings import StudySettings
from placement_numerics.arrays import Floats, Mask

_MATTERS_WITHIN_M = 2500


@dataclass(frozen=True)
class Ground:
    layers: Layers
    grid: Grid
    terrain: str | None
    sea_level_m: float

    @classmethod
    def of(cls, layers: Layers, study: StudySettings, grid: Grid) -> "Ground":
        return cls(layers, grid, study.terrain, study.sea.level_m if study.sea else -np.inf)

    def at(self, xy: Floats, subject: str = "") -> Floats:
        """In metres; NaN without terrain. Gaps in or near the region stop the run if there is a `subject`."""
        if not self.terrain:
            return np.full(len(xy), np.nan)
        heights = np.maximum(at_points(self.layers, self.grid, self.terrain, xy), self.sea_level_m)
        near = self.grid.window(_MATTERS_WITHIN_M).to_edge(xy) > 0
        if subject and (lacking := np.count_nonzero(np.isnan(heights) & near)):
            self.layers.refuse(
                self.terrain,
                "gaps",
                f"it has no height for {share_of(lacking, near.sum())} of the {subject}, whose sound and shadow would "
                f"be those over level ground. Add terrain to {_MATTERS_WITHIN_M:,} m beyond the region.",
            )
        return heights


@dataclass(frozen=True, eq=False)
class Dwellings:
    """Buildings that hold homes."""

    layers: Layers
    settings: HomeSettings
    villages: Villages
    region: Region
    ground: Ground
    reach_m: float
    xy: Floats
    count: Floats
    has_homes: Mask
    """Among the buildings that were read."""

    @classmethod
    def of(cls, layers: Layers, study: StudySettings, region: Region, reach_m: float) -> "Dwellings":
        """At least all within this reach of a cell or, for a layout, of a turbine."""
        settings, villages = study.homes, study.villages or Villages()
        assert settings
        ground, reach_m = Ground.of(layers, study, region.grid), reach_m + halo_of(villages)

        def load() -> Dwellings:
            found = buildings_in_reach(layers, settings, region, reach_m)
            kept = found.count > 0
            return cls(layers, settings, villages, region, ground, reach_m, found.xy[kept], found.count[kept], kept)

        key = region.key, region.sources, settings.layer, settings.count, villages, ground.terrain, ground.sea_level_m
        return layers.remembered(("dwellings", key, reach_m), load)

    def __len__(self) -> int:
        return len(self.xy)

    @property
    def nbytes(self) -> int:
        return 2 * (self.xy.nbytes + self.count.nbytes)

    @property
    def ground_m(self) -> Floats:
        return self.layers.remembered(("ground", self._key, self.ground.terrain, self.ground.sea_level_m), self._ground)

    @property
    def in_village(self) -> Mask:
        own = self.villages, self.region.grid, self.reach_m, self.xy, self.count
        return self.layers.remembered(("villages", self._key, self.villages), lambda: in_villages(self.layers, *own))

    def table(self, column: str) -> Table:
        """Their rows, with this column."""
        found = buildings_in_reach(self.layers, self.settings, self.region, self.reach_m, [column])
        return found.table.take(self.has_homes)

    def at_height(self, height_m: float) -> Receivers:
        return Receivers(self.xy, self.ground_m, np.full(len(self), float(height_m)))

    def listening(self, sound: Sound) -> Receivers:
        """The paper's formula knows no terrain."""
        ground_m = np.full(len(self), np.nan) if sound.method == "paper" else self.ground_m
        if not isinstance(column := sound.receiver_m, Column):
            return Receivers(self.xy, ground_m, np.full(len(self), float(sound.usual_receiver_m)))
        with self.layers.about(self.settings.layer):
            heights = (table := self.table(column.column)).scaled(column)
            if heights.max(initial=0) > HIGHEST_RECEIVER_M:
                raise StudyError(
                    f"{table.row(heights.argmax())} has a receiver {heights.max():g} m up in column '{column.column}'. "
                    "Give its height over the ground, in metres."
                )
        return Receivers(self.xy, ground_m, heights)

    def _ground(self) -> Floats:
        return self.ground.at(self.xy, "homes")

    @cached_property
    def _key(self) -> str:
        return self.layers.key(self.region.key, self.xy, self.count)
