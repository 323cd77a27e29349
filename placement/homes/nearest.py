"""How far turbines are from the nearest home. Like a setback, that is measured to the building's outline."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import KDTree

from placement.homes.buildings import Buildings, buildings_in_reach
from placement.land.grid import USUAL_MARGIN_M
from placement.land.region import Region
from placement.land.tiles import tiles_of
from placement.layers.collection import Layers
from placement.layers.shapes import Shapes
from placement.study.sections import HomeSettings
from placement_numerics.arrays import Floats, Indices

FARTHEST_M = USUAL_MARGIN_M
_CANDIDATES = 12
"""The buildings with the nearest centroids, whose outlines are measured."""


@dataclass(frozen=True)
class _Index:
    tree: KDTree
    shapes: Shapes
    rows: Indices

    @classmethod
    def of(cls, found: Buildings) -> "_Index":
        kept = slice(None) if found.count.all() else found.count > 0  # a slice makes no copy
        return cls(KDTree(found.xy[kept], 32, balanced_tree=False, compact_nodes=False), found.shapes, found.rows[kept])

    @property
    def nbytes(self) -> int:
        return 5 * self.rows.nbytes

    def metres(self, xy: Floats) -> Floats:
        if len(self.shapes.xy) == len(self.shapes) or not len(self.rows):
            return self.tree.query(xy, distance_upper_bound=FARTHEST_M + 1, workers=-1)[0]
        nearest = self.tree.query(xy, list(range(1, min(_CANDIDATES, len(self.rows)) + 1)))[1]
        used, places = np.unique(nearest, return_inverse=True)
        outlines = self.shapes.take(self.rows[used]).geometries()[places.reshape(nearest.shape)]
        return shapely.distance(shapely.points(xy)[:, None], outlines).min(axis=1)


def nearest_home_m(layers: Layers, settings: HomeSettings, region: Region, xy: Floats) -> Floats:
    """For points in the region. NaN where there is none within `FARTHEST_M`."""

    def index(own: Region) -> _Index:
        return _Index.of(buildings_in_reach(layers, settings, own, FARTHEST_M, required=False))

    metres = np.full(len(xy), np.inf)
    if side := region.tile_side:
        for tile, _ in tiles_of(region, side):
            if (inside := tile.grid.window(1e-3).to_edge(xy) > 0).any() and len(tile.cells):
                metres[inside] = np.minimum(metres[inside], index(tile).metres(xy[inside]))
    elif len(xy):
        key = "nearest home", region.key, region.sources, settings.layer, settings.count
        metres = layers.remembered(key, lambda: index(region)).metres(xy)
    return np.where(metres <= FARTHEST_M, metres, np.nan)
