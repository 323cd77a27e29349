"""Where the data on homes ends. Beside that edge, damage and sound seem low only because no home is known there."""

import numpy as np
from scipy import ndimage

from placement.homes.coverage import LEAST_BUILDINGS, RADIUS_M, Settled, beyond_hull
from placement.land.region import Region
from placement.layers.collection import Layers
from placement.layers.crs import LONLAT, project
from placement.layers.extents import in_stated_extent
from placement.layers.ocean import LAND, sea_zones
from placement.study.sections import HomeSettings
from placement_numerics.arrays import Mask

CLOSURE = "data-edge"


def near_the_edge(layers: Layers, homes: HomeSettings, region: Region) -> Mask:
    """Over the region: the cells within `edge_m` of land that the homes' data does not seem to reach.

    The data reaches what lies between its homes, across gaps as wide as a large forest. In the region itself it reaches
    further: over all the homes' convex hull, and over the extent that an OpenStreetMap file states.
    """

    def compute() -> Mask:
        settled = Settled.of(layers, region, homes.layer)
        if settled.buildings < LEAST_BUILDINGS:  # too few to outline anything
            return np.zeros(len(region.cells), bool)
        grid = settled.grid
        lonlat = project(grid.centres(np.arange(grid.rows * grid.columns)), grid.crs, LONLAT)
        is_stated = in_stated_extent(layers.entries[homes.layer], lonlat).reshape(grid.shape)
        is_reached = _closed(settled.squares, RADIUS_M / grid.cell_m)
        is_reached |= settled.in_region & (is_stated | (beyond_hull(settled.squares) == 0))
        unknown = ~is_reached & (sea_zones([lonlat]) == LAND).reshape(grid.shape)
        if not unknown.any():
            return np.zeros(len(region.cells), bool)
        to_side_m = (ndimage.distance_transform_edt(~unknown) - 0.5) * grid.cell_m
        return (to_side_m < homes.edge_m).take(settled.square_of_cell)

    return layers.cached(("data edge", region.key, homes.layer, homes.edge_m), compute)


def _closed(squares: Mask, radius: float) -> Mask:
    """With all that a disc of this radius cannot reach without touching one of them: a morphological closing."""
    grown = ndimage.distance_transform_edt(~squares) <= radius
    return grown if grown.all() else ndimage.distance_transform_edt(grown) > radius
