"""What is in view of each cell at sea: homes, or land as in SCREAM's visibility share."""

import numpy as np

from placement.errors import share_of
from placement.land.buffers import within
from placement.land.gaps import SLIGHT_SHARE
from placement.land.grid import Grid
from placement.land.region import Region
from placement.land.sampling import sample
from placement.land.sea import is_sea, scene_of
from placement.land.viewshed import Viewshed
from placement.layers.collection import Layers
from placement.study.exclusion import Limit, Sight
from placement.study.sections import Sea, require_sea
from placement_numerics.arrays import Floats


def binned(grid: Grid, xy: Floats, weights: Floats) -> Floats:
    """The sum of the weights in each cell of a grid."""
    inside = ((xy > grid.bounds[:2]) & (xy < grid.bounds[2:])).all(axis=1)
    return np.bincount(grid.cells_at(xy[inside]), weights[inside], grid.rows * grid.columns).astype(float)


def seen_from_sea(
    layers: Layers, sea: Sea | None, terrain: str | None, region: Region, scene: Region, weights: Floats,
    height_m: float, sight: Sight,
) -> Floats:  # fmt: skip
    """Over the region: the weight of the pixels that can see a point this high above each cell. NaN on land."""
    at_sea = is_sea(layers, sea, region)

    def compute() -> Floats:
        pixels = scene.grid.cells_at(region.grid.centres(region.cells[at_sea]))
        surface = _surface(layers, sea, terrain, scene, weights, pixels).reshape(scene.grid.shape)
        sums = np.full(len(at_sea), np.nan)
        sums[at_sea] = Viewshed(surface, weights.reshape(surface.shape), scene.grid.cell_m, sight).weight_in_view(
            pixels, height_m
        )
        return sums

    return layers.cached(("view", scene.key, sea, terrain, weights, height_m, sight), compute)


def visibility_share(
    layers: Layers, sea: Sea | None, terrain: str | None, region: Region, limit: Limit, height_m: float
) -> Floats:
    """The weighted land that sees each cell, as a share of the most that any cell of the region has."""
    scene = scene_of(layers, sea, region, limit.sight.reach_m)
    weights = (~is_sea(layers, sea, scene)).astype(float)
    for name, factor in limit.weights.items():
        if layers.is_raster(name):
            weights *= np.nan_to_num(sample(layers, scene, name) * factor, nan=1)
        else:
            shapes = layers.features(name, scene.grid.surroundings(0)).shapes
            if not len(shapes):
                layers.report_absent(name)
            layers.require_areas(name, *shapes.without_area())
            weights[within(scene.grid, shapes, None).ravel()] *= factor
    seen = seen_from_sea(layers, sea, terrain, region, scene, weights, height_m, limit.sight)
    return seen / (np.nan_to_num(seen).max(initial=0) or 1)


def _surface(
    layers: Layers, sea: Sea | None, terrain: str | None, scene: Region, weights: Floats, viewpoints: np.ndarray
) -> Floats:
    """The water's level at sea, and the terrain on land. Unknown land is put at that level, and hides nothing."""
    level = require_sea(sea, "a view").level_m
    if terrain is None:
        return np.full(len(scene.cells), float(level))
    surface = np.where(is_sea(layers, sea, scene), level, sample(layers, scene, terrain))
    surface[viewpoints] = level
    unknown = weights[np.isnan(surface)].sum()
    if unknown > SLIGHT_SHARE * weights.sum():  # less is the rim of the coast, which does lie at that level
        problem = f"it has no height for {share_of(unknown, weights.sum())} of the viewers, who would be at sea level."
        layers.refuse(terrain, "gaps", f"{problem} Add terrain as far as the 'sight' reaches.")
    return np.fmax(surface, level)
