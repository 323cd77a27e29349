"""What the limits of exclusions test, at the true places of turbines."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from placement.land.distances import distance_m
from placement.land.limits import values_of
from placement.land.nearest import nearest_of
from placement.land.pixels import amounts_at
from placement.land.region import Region
from placement.land.sampling import sample
from placement.land.sea import is_sea, shoreline
from placement.layers.collection import Layers
from placement.layers.crs import Window
from placement.layers.features import Features
from placement.layers.locate import locate
from placement.study.exclusion import Limit
from placement.study.sections import Part
from placement.study.settings import StudySettings
from placement.study.turbines import Turbine
from placement_numerics.arrays import Floats, Indices, Mask


@dataclass(frozen=True)
class Spots:
    layers: Layers
    study: StudySettings
    region: Region
    xy: Floats
    positions: Indices
    """The cell of each, among the region's."""

    @cached_property
    def at_sea(self) -> Mask:
        sea = self.study.sea
        if sea is None:
            return np.zeros(len(self.xy), bool)
        shapes = self.layers.features(sea.land or sea.water or "", self.region.grid.surroundings(0)).shapes
        return (locate(shapes, self.xy) >= 0) == bool(sea.water)

    def in_part(self, part: Part | None) -> Mask:
        return self.at_sea == (part == "sea") if part else np.ones(len(self.xy), bool)

    def values(self, limit: Limit, turbine: Turbine, slope: bool) -> Floats:
        """What a limit tests. The visibility is that of the cell."""
        if limit.measure == "depth":
            return self._depth_m()
        if limit.measure == "distance":
            return self._path_m(limit)
        if limit.measure:
            sea, terrain = self.study.sea, self.study.terrain
            return values_of(self.layers, sea, terrain, self.region, limit, turbine, slope)[self.positions]
        assert limit.layer
        return amounts_at(self.layers, self.region, limit.layer, self.xy, slope)

    def distance_m(self, layer: str | None) -> Floats:
        """In a straight line to a layer, and 0 inside its areas. With no layer, to the shore from either side."""

        def read(window: Window) -> Features:
            return self.layers.features(layer, window) if layer else shoreline(self.layers, self.study.sea, window)

        features, _, metres = nearest_of(read, self.region.grid, self.xy)
        return np.where(locate(features.shapes, self.xy) >= 0, 0.0, metres)

    def _path_m(self, limit: Limit) -> Floats:
        """A path through water has the detour of the cell's."""
        metres = self.distance_m(limit.layer)
        if limit.path != "straight":
            about = self.layers, self.study.sea, self.region, limit.layer
            detour_m = distance_m(*about, limit.path)[self.positions] - distance_m(*about)[self.positions]
            metres += np.where(np.isnan(detour_m), 0, detour_m)
        return metres if limit.layer else np.where(self.at_sea, metres, np.nan)

    def _depth_m(self) -> Floats:
        assert self.study.sea
        depth_m = np.full(len(self.xy), np.nan)
        water = is_sea(self.layers, self.study.sea, self.region)
        for source in self.study.sea.depth:
            of_cells = sample(self.layers, self.region, source.layer)[water] - source.surface_m
            are_heights = source.positive == "up" if source.positive else (of_cells < 0).sum() > (of_cells > 0).sum()
            own = amounts_at(self.layers, self.region, source.layer, self.xy) - source.surface_m
            depth_m = np.where(np.isnan(depth_m), (-own if are_heights else own).clip(0), depth_m)
        return np.where(self.at_sea, depth_m, np.nan)
