"""Whether the homes cover the region. Where their data ends, damage seems zero, and the optimiser builds there."""

import numpy as np
from scipy import ndimage, spatial

from placement.cache import Arrays
from placement.costs.homes import buildings_near
from placement.errors import share_of
from placement.land.grid import USUAL_MARGIN_M, Grid
from placement.land.region import Region
from placement.land.sea import is_sea
from placement.land.tiles import finished, tile_side, tiles_of
from placement.layers.catalog import Catalog
from placement.layers.crs import LONLAT, project
from placement.progress import warn
from placement.study.model import LayerName
from solvers.arrays import Floats, Indices, Mask
from solvers.parallel import blocks

MOST_SQUARES = 1000
"""Along a side of the grid on which homes are looked for."""
LEAST_SETTLED = 10
"""With fewer squares that hold a home, there is no telling what is usual."""
SCALES = (1, 0.05), (4, 0.005)
"""A void's radius as a multiple of the least, and the share of the region from which such voids are remarked."""


def warn_of_voids(catalog: Catalog, region: Region, positions: Indices) -> None:
    """`positions` are the open cells. A void that is closed anyway, such as a lake, does no harm."""
    study = catalog.study
    mapped = [rule.layer for rule in study.exclusions.values() if "buildings" in str(_osm(catalog, rule.layer))]
    if not len(positions) or not (layer := study.homes.layer if study.homes else next(iter(mapped), None)):
        return
    key = catalog.key("voids", region.key, LayerName(layer))
    voids = catalog.cache.arrays(key, lambda: _voids(catalog, region, layer, key))
    on_land = ~is_sea(catalog, region)
    for bits, radius_m, (_, least) in zip(voids["cells"], voids["radii_m"], SCALES, strict=True):
        in_void = np.unpackbits(bits, count=len(on_land)).view(bool) & on_land
        if len(empty := positions[in_void[positions]]) > least * np.count_nonzero(on_land):
            middle = region.grid.centres(region.cells[empty[len(empty) // 2, None]])
            lon, lat = project(middle, region.grid.crs, LONLAT)[0]
            warn(
                f"Layer '{layer}' has no homes in {share_of(in_void.sum(), on_land.sum())} of the region, in stretches "
                f"over {2 * radius_m / 1000:.0f} km wide, as near {lon:.2f}, {lat:.2f}. These hold "
                f"{share_of(len(empty), on_land[positions].sum())} of the open cells. If its data does not cover them, "
                "the plan goes there for want of homes: get the rest, or make the region smaller."
            )
            return


def _osm(catalog: Catalog, layer: str | None) -> object:
    return layer and catalog.study.layers[layer].osm


def _voids(catalog: Catalog, region: Region, layer: str, key: str) -> Arrays:
    """For each scale, the cells in a disc with no home. The least radius is four times the usual way to a home."""
    grid = region.grid
    side_m = max(500.0, max(grid.shape) * grid.cell_m / MOST_SQUARES)
    coarse = Grid.covering(grid.window(USUAL_MARGIN_M).bounds, grid.crs, side_m)
    is_settled = np.zeros(coarse.shape, bool)
    if side := tile_side(catalog, grid):
        pieces = [(_settled, tile, (layer, coarse)) for tile, _ in tiles_of(region, side) if len(tile.cells)]
        for _, arrays in finished(catalog, "Looking for homes", key, list(pieces)):
            is_settled.flat[arrays["squares"]] = True
    else:
        is_settled.flat[_settled(catalog, region, layer, coarse)["squares"]] = True
    parts = blocks(len(region.cells), 1 << 20)
    square = np.concatenate([coarse.cells_at(grid.centres(region.cells[part])).astype(np.int32) for part in parts])
    radii_m, cells = np.zeros(len(SCALES)), np.zeros((len(SCALES), len(square)), bool)
    if is_settled.sum() >= LEAST_SETTLED:
        way_m = ndimage.distance_transform_edt(~is_settled) * side_m
        sample = square[:: len(square) // 5000 + 1]
        usual = way_m.take(sample[_is_among(coarse.centres(sample), coarse.centres(np.flatnonzero(is_settled)))])
        radii_m = max(4 * side_m, 4 * np.median(usual) if len(usual) else np.inf) * np.array(SCALES)[:, 0]
        for own, radius_m in zip(cells, radii_m, strict=True):
            if (centres := way_m > radius_m).any():
                own[:] = ndimage.distance_transform_edt(~centres).take(square) * side_m < radius_m
    return {"cells": np.packbits(cells, axis=1), "radii_m": radii_m}


def _settled(catalog: Catalog, region: Region, layer: str, coarse: Grid) -> Arrays:
    shapes, window = buildings_near(catalog, region, layer, USUAL_MARGIN_M).shapes, region.grid.window(USUAL_MARGIN_M)
    is_settled = np.zeros(coarse.shape, bool)
    for part in blocks(len(shapes.kinds), 1 << 18):
        xy = shapes.xy[shapes.starts[part]]
        is_settled.flat[coarse.cells_at(xy[window.to_edge(xy) > 0])] = True
    return {"squares": np.flatnonzero(is_settled)}


def _is_among(points: Floats, settled: Floats) -> Mask:
    """Whether each point is in the convex hull of the settled squares, where the data surely reaches."""
    is_end = np.diff(settled[:, 1], prepend=np.nan) != 0  # the first and the last of each row suffice
    ends = settled[is_end | np.roll(is_end, -1)]
    sides = spatial.ConvexHull(np.vstack([ends + corner for corner in ((1, 0), (-1, 1), (-1, -1))])).equations
    return (points @ sides[:, :2].T + sides[:, 2] <= 0).all(axis=1)
