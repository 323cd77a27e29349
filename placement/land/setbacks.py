"""The features that an exclusion keeps turbines away from, each with its buffer."""

from dataclasses import dataclass

import numpy as np
import shapely

from placement.land.exclusions import in_metres, widest_buffer_m
from placement.land.region import Region
from placement.land.tiles import features_near
from placement.land.villages import Picked, halo_of
from placement.layers.collection import Layers
from placement.layers.shapes import Shapes
from placement.study.sections import Column
from placement.study.settings import StudySettings
from placement_numerics.arrays import Floats

CRACK_M = 0.5
"""Polygons that share a border are seldom exactly on it once they are projected. A narrower gap is closed."""


@dataclass(frozen=True)
class Setback:
    layer: str
    column: Column | None
    picked: Picked | None
    reach_m: float
    """How far around a grid features must be read."""

    @classmethod
    def of(cls, layers: Layers, study: StudySettings, name: str, least_m: float, margin_m: float = 0) -> "Setback":
        """`least_m` is the widest buffer that is not from a column. Places may lie `margin_m` beyond the grid."""
        rule = study.exclusions[name]
        assert rule.layer
        picked = Picked.of(study, rule.layer, rule.homes) if rule.homes else None
        column = in_metres(layers, rule.layer, rule.buffer_m) if isinstance(rule.buffer_m, Column) else None
        reach_m = widest_buffer_m(layers, rule.layer, column, least_m) + margin_m
        return cls(rule.layer, column, picked, reach_m + (halo_of(picked.villages) if picked else 0))

    def features(self, layers: Layers, region: Region) -> tuple[Shapes, Floats]:
        """Those around a region or a tile, and each one's own buffer in metres: 0 unless a column gives it."""
        with layers.about(self.layer):
            features = features_near(layers, region, self.layer, self.reach_m)
            if self.picked:
                features = self.picked.among(layers, region.grid, features, self.reach_m)
            own_m = features.table.scaled(self.column) if self.column else np.zeros(len(features))
        return features.shapes, own_m


def joined_areas(shapes: Shapes) -> shapely.Geometry:
    """All polygons as one area, with no inner borders."""
    area = shapely.union_all(shapes.geometries())
    return shapely.buffer(shapely.buffer(area, CRACK_M / 2, join_style="mitre"), -CRACK_M / 2, join_style="mitre")
