"""Which buildings stand in a village, and which stand alone.

Without a layer of settlements, buildings that are at most a gap apart belong together, and so do their neighbours in
turn: single-linkage clustering. A group with enough homes is a village.
"""

from typing import NamedTuple

import numpy as np

from placement.errors import StudyError
from placement.land.grid import Grid
from placement.land.rings import Rings, box_of
from placement.layers.collection import Layers
from placement.layers.features import Features
from placement.layers.locate import locate
from placement.layers.table import Table
from placement.study.permit import Settlement, Villages
from placement.study.sections import Column
from placement.study.settings import StudySettings
from placement_numerics.arrays import Floats, Indices, Mask
from placement_numerics.parallel import blocks, compiled

LARGEST_BUILDING_M = 250


class Picked(NamedTuple):
    """One kind of home among the buildings of a layer."""

    kind: Settlement
    villages: Villages
    counted: Column | None

    @classmethod
    def of(cls, study: StudySettings, layer: str, kind: Settlement) -> "Picked":
        counted = study.homes.count if study.homes and study.homes.layer == layer else None
        return cls(kind, study.villages or Villages(), counted)

    def among(self, layers: Layers, grid: Grid, features: Features, reach_m: float) -> Features:
        """The features are at least those within this reach of the grid."""
        features, shares = apart(features, is_counted=self.counted is not None)
        homes = counts_of(features.table, self.counted, shares)
        found = in_villages(layers, self.villages, grid, reach_m, features.shapes.centroids(), homes)
        return features.take(found == (self.kind == "village"))


def apart(features: Features, is_counted: bool) -> tuple[Features, Floats | None]:
    """Homes that were merged into one feature, each in its own place, and their shares of its count.

    The parts of a polygon with a count, such as a census block, stay together. So do those of one building.
    """
    shapes = features.shapes
    if len(shapes.kinds) == len(shapes):
        return features, None
    are_points = shapes.only_points()
    return features.in_parts(are_points if is_counted else are_points | (shapes.sizes() > LARGEST_BUILDING_M))


def counts_of(table: Table, column: Column | None, shares: Floats | None) -> Floats:
    """The homes in each building."""
    return table.scaled(column) * (1 if shares is None else shares) if column else np.ones(len(table))


def halo_of(villages: Villages) -> float:
    """How far around a building others must be known, to tell its kind."""
    return 0 if villages.layer else villages.gap_m * villages.least_homes


def in_villages(layers: Layers, villages: Villages, grid: Grid, reach_m: float, xy: Floats, homes: Floats) -> Mask:
    """For buildings within this reach of the grid. One without homes links no others."""
    if not villages.layer:
        rings = Rings.numbered(xy, np.array([0, villages.gap_m + 1e-6]), box_of(xy))
        group = np.arange(len(xy))
        for part in blocks(len(xy), 1 << 16):
            pairs = rings.pairs(xy[part])
            _join(part.start, pairs.starts, pairs.bearer, homes, group)
        while (group != (higher := group[group])).any():
            group = higher
        return np.bincount(group, homes)[group] >= villages.least_homes * (1 - 1e-9)
    shapes = layers.features(villages.layer, grid.surroundings(reach_m)).shapes
    if len(shapes) and not shapes.kinds.any():
        with layers.about(villages.layer):
            raise StudyError("villages must be polygons, and it has none. Name a layer of settled areas, or none.")
    layers.require_areas(villages.layer, *shapes.without_area())
    return locate(shapes, xy) >= 0


@compiled
def _join(first: int, starts: Indices, others: np.ndarray, homes: Floats, group: Indices) -> None:
    """Union-find with path halving. A building without homes joins its first neighbour that has some."""
    for at in range(len(starts) - 1):
        for pair in range(starts[at], starts[at + 1]):
            one, other = first + at, int(others[pair])
            if homes[other] <= 0:
                continue
            if homes[one] <= 0:
                group[one] = other
                break
            while group[one] != one:
                group[one] = group[group[one]]
                one = group[one]
            while group[other] != other:
                group[other] = group[group[other]]
                other = group[other]
            group[max(one, other)] = min(one, other)
