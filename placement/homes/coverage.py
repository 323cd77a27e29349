"""Whether the homes cover the region. Where their data ends, damage seems zero, and the optimiser builds there."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from placement.cache import Arrays
from placement.errors import share_of
from placement.homes.buildings import buildings_near
from placement.land.grid import USUAL_MARGIN_M, Grid
from placement.land.region import Region
from placement.land.sea import is_sea
from placement.land.tiles import finished, tiles_of
from placement.layers.collection import Layers
from placement.layers.crs import LONLAT, project
from placement.layers.extents import in_stated_extent
from placement.progress import warn
from placement.study.model import LayerName
from placement.study.settings import StudySettings
from placement_numerics.arrays import Indices, Mask
from placement_numerics.parallel import blocks

MOST_SQUARES = 500
"""Along a side of the grid on which homes are looked for."""
LEAST_SQUARES, LEAST_BUILDINGS = 10, 30
"""With fewer of both, there is no telling what is usual."""
RADIUS_M = 4000
"""Of a void, where homes are dense. Forests leave smaller ones even in crowded lands."""
RADII = 0.5, 1, 3
ALLOWED_SHARES = 0.05, 0.3, 0.05, 0.005
"""The share of the region that may lie beyond all homes, and in voids of each of those multiples of the radius."""
MOST_CHANCE = 1e-4
"""A void counts only if homes that are scattered at random would all miss it less often than this."""
ISLET_M2 = 100e6
"""The last share does not hold for less land than this, such as an empty island."""


def require_cover(layers: Layers, study: StudySettings, region: Region, positions: Indices) -> None:
    """Stop if many of the open cells, at these `positions`, lie where the homes' data seems to have ended.

    A void that is closed anyway, such as a lake, does no harm. One within the extent that an OpenStreetMap file states
    for itself may well be empty country, so it is only noted.
    """
    avoided = filter(None, (rule.layer for rule in study.exclusions.values()))
    mapped = [name for name in avoided if "buildings" in str(study.layers[name].osm)]
    if not len(positions) or not (layer := study.homes.layer if study.homes else next(iter(mapped), None)):
        return
    on_land = ~is_sea(layers, study.sea, region)
    if "gaps" in study.layers[layer].accept or not on_land[positions].any():
        return
    key = layers.key("voids", region.key, LayerName(layer))
    voids = layers.cached_arrays(key, lambda: _voids(Settled.of(layers, region, layer)))
    found = np.unpackbits(voids["cells"], axis=1, count=len(on_land)).view(bool) & on_land
    least = np.maximum(np.multiply(ALLOWED_SHARES, on_land.sum()), [0, 0, 0, ISLET_M2 / region.grid.cell_m**2])
    is_over = np.count_nonzero(found[:-1, positions], axis=1) > least
    if not is_over.any():
        return
    void_share = np.count_nonzero(found[:-1].any(axis=0)) / on_land.sum()
    if (1 - void_share) ** int(voids["places"]) > MOST_CHANCE:
        return
    is_void = found[[True, is_over[1], True, True, True]].any(axis=0)
    empty = positions[is_void[positions]]
    lonlat = project(region.grid.centres(region.cells[empty]), region.grid.crs, LONLAT)
    lon, lat = lonlat[len(empty) // 2]
    problem = f"has no homes in {share_of(is_void.sum(), on_land.sum())} of the region, as around {lon:.2f}, {lat:.2f}"
    unmapped = empty[~in_stated_extent(study.layers[layer], lonlat)]
    if (np.count_nonzero(found[:-1, unmapped], axis=1) > least).any():
        layers.refuse(
            layer,
            "gaps",
            f"it {problem}. That part has {share_of(len(empty), on_land[positions].sum())} of the open cells. If the "
            "data does not cover it, plans would go there for want of homes: get the rest, or make the region smaller.",
        )
    warn(f"The map {problem}, and the plan takes that land for uninhabited.")


@dataclass(frozen=True)
class Settled:
    """The squares with homes, on a coarse grid over the region and its margin."""

    grid: Grid
    squares: Mask
    buildings: int
    """The most that one tile has."""
    square_of_cell: np.ndarray

    @classmethod
    def of(cls, layers: Layers, region: Region, layer: str) -> "Settled":
        grid = region.grid
        side_m = max(500.0, max(grid.shape) * grid.cell_m / MOST_SQUARES)
        coarse = Grid.covering(grid.window(USUAL_MARGIN_M).bounds, grid.crs, side_m)
        if side := region.tile_side:
            pieces = [(_settled, tile, (layer, coarse)) for tile, _ in tiles_of(region, side) if len(tile.cells)]
            key = layers.key("settled", region.key, LayerName(layer))
            found = [arrays for _, arrays in finished(layers, region, "Looking for homes", key, pieces)]
        else:
            found = [_settled(layers, region, layer, coarse)]
        squares = np.zeros(coarse.shape, bool)
        for arrays in found:
            squares.flat[arrays["squares"]] = True
        parts = blocks(len(region.cells), 1 << 20)
        of_cell = np.concatenate([coarse.cells_at(grid.centres(region.cells[part])).astype(np.int32) for part in parts])
        return cls(coarse, squares, max(int(arrays["buildings"]) for arrays in found), of_cell)

    @property
    def in_region(self) -> Mask:
        """The squares that hold a cell of the region."""
        inside = np.zeros(self.grid.shape, bool)
        inside.flat[self.square_of_cell] = True
        return inside


def _voids(settled: Settled) -> Arrays:
    """The `cells` in voids, and the number of settled `places` that outline them.

    The rows of bits are: far beyond the homes' convex hull, in an empty disc of each size, and beyond at all.

    What counts as far depends on the usual way to a home within that hull, where the data surely reaches.
    """
    is_settled, square, in_region = settled.squares, settled.square_of_cell, settled.in_region
    side_m, cells = settled.grid.cell_m, np.zeros((len(RADII) + 2, len(square)), bool)
    if is_settled.sum() >= (1 if settled.buildings >= LEAST_BUILDINGS else LEAST_SQUARES):
        way_m, beyond_m = ndimage.distance_transform_edt(~is_settled) * side_m, beyond_hull(is_settled) * side_m
        among = way_m[in_region & (beyond_m == 0)]
        usual_m = max(float(np.median(among)) if len(among) else 0, side_m)
        cells[0], cells[-1] = beyond_m.take(square) > 2 * usual_m, beyond_m.take(square) > 0
        for own, radius_m in zip(cells[1:-1], max(RADIUS_M, 6 * usual_m) * np.array(RADII), strict=True):
            if (centres := in_region & (way_m > radius_m)).any():
                own[:] = ndimage.distance_transform_edt(~centres).take(square) * side_m < radius_m
    places = is_settled.sum() if is_settled.sum() >= LEAST_SQUARES else settled.buildings
    return {"cells": np.packbits(cells, axis=1), "places": np.array(places)}


def _settled(layers: Layers, region: Region, layer: str, coarse: Grid) -> Arrays:
    shapes, window = buildings_near(layers, region, layer, USUAL_MARGIN_M).shapes, region.grid.window(USUAL_MARGIN_M)
    is_settled = np.zeros(coarse.shape, bool)
    for part in blocks(len(shapes.kinds), 1 << 18):
        xy = shapes.xy[shapes.starts[part]]
        is_settled.flat[coarse.cells_at(xy[window.to_edge(xy) > 0])] = True
    return {"squares": np.flatnonzero(is_settled), "buildings": np.array(len(shapes))}


def beyond_hull(is_settled: Mask) -> np.ndarray:
    """How many squares each lies beyond the settled ones' convex hull, which is drawn from 32 directions."""
    rows = np.flatnonzero(is_settled.any(axis=1))
    firsts, lasts = is_settled[rows].argmax(axis=1), is_settled.shape[1] - 1 - is_settled[rows, ::-1].argmax(axis=1)
    beyond = np.zeros(is_settled.shape, np.float32)
    row, column = (np.arange(size, dtype=np.float32) for size in is_settled.shape)
    for angle in np.arange(32) * math.tau / 32:
        down, right = math.sin(angle), math.cos(angle)
        edge = float(np.maximum(down * rows + right * firsts, down * rows + right * lasts).max()) + 1e-3
        np.maximum(beyond, (down * row - edge)[:, None] + right * column, out=beyond)
    return beyond
