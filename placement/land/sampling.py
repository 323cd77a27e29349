"""A raster's value for each cell, its slope, and the cells near some of its pixels. All work a tile at a time."""

from collections.abc import Iterator, Sequence

import numpy as np

from placement.land.buffers import within
from placement.land.grid import Grid
from placement.land.region import Region
from placement.land.tiles import by_tile, tile_side
from placement.layers.catalog import Catalog
from placement.layers.crs import project
from placement.layers.raster import Pixels, RasterSource, apply, resampled
from placement.layers.shapes import Shapes
from placement.progress import step
from placement.study.model import LayerName
from solvers.arrays import Floats, Mask

_TILE_PIXELS, _TILE_CELLS = 2000, 1000  # along a side


def sample(catalog: Catalog, region: Region, name: str, slope: bool = False) -> Floats:
    """Bilinear at each centre over the neighbours with data, or the cell's mean where pixels are finer. NaN for none.

    With `slope`, the same for the steepness in degrees, taken between the raster's own pixels.
    """

    def compute() -> Floats:
        source, grid = catalog.raster(name), region.grid
        with catalog.about(name):
            if not source.reaches(grid.window(0)):
                return np.full(len(region.cells), np.nan)
            # The raster alone sets these tiles, because averages and slopes depend a little on where they are cut.
            if tile_side(catalog, grid):
                return by_tile(
                    catalog, region, f"Reading layer {name}", key, _sampled, name, slope, side=_side(source, grid)
                )
            values = np.full(grid.shape, np.nan)
            for place, tile, cells in _tiles(region, source):
                values[place].flat[cells] = _sampled(catalog, Region(tile, cells, ""), name, slope, source)
        return values.take(region.cells)

    key = catalog.key("sample", region.key, LayerName(name), slope)
    return catalog.cache.array(key, compute)


def at_lattice(catalog: Catalog, grid: Grid, name: str) -> np.ndarray:
    """Rows x columns in single precision: bilinear at every centre, however fine the raster is."""
    source, values = catalog.raster(name), np.empty(grid.shape, np.float32)
    with catalog.about(name):
        for place, tile in grid.tiles(_side(source, grid)):
            pixels, cells = source.read(tile.window(0)), np.arange(tile.rows * tile.columns)
            values[place] = _bilinear(pixels, *_in_pixels(pixels, source, tile, cells)).reshape(tile.shape)
    return values


def pixel_size_m(source: RasterSource, grid: Grid) -> float:
    """The shorter side, at the grid's middle."""
    return float(np.hypot(*_pixel_steps(source, grid)).min())


def near_pixels(source: RasterSource, region: Region, values: Sequence[float], distance_m: float) -> tuple[Mask, Mask]:
    """Over the region: the centre is within the distance of a pixel with one of these values; and it has no data."""
    near, unknown = np.zeros((2, *region.grid.shape), bool)
    for place, tile, cells in _tiles(region, source):
        pixels = source.read(tile.window(distance_m), categories=True)
        picked = np.isin(pixels.values.astype(np.float32), np.array(values, np.float32))
        padded = np.pad(picked, 1)
        # The sides that part a picked pixel from another, as pairs of corners.
        row, column = np.nonzero(padded[1:, 1:-1] != padded[:-1, 1:-1])
        across = np.column_stack([column, row, column + 1, row])
        row, column = np.nonzero(padded[1:-1, 1:] != padded[1:-1, :-1])
        corners = np.vstack([across, np.column_stack([column, row, column, row + 1])]).reshape(-1, 2)
        sides = project(np.column_stack(apply(pixels.transform, *corners.T)), source.crs, tile.crs)
        near[place] = within(tile, Shapes.of_runs(sides, 2), distance_m)
        column, row = (at.astype(np.intp) for at in _in_pixels(pixels, source, tile, cells))
        near[place].flat[cells] |= picked[row, column]
        unknown[place].flat[cells] = np.isnan(pixels.values[row, column])
    return near.take(region.cells), unknown.take(region.cells)


def _sampled(catalog: Catalog, region: Region, name: str, slope: bool, source: RasterSource | None = None) -> Floats:
    source, grid = source or catalog.raster(name), region.grid
    pixels, sides = source.read(grid.window(0)), _pixel_steps(source, grid)
    pixels = _slope(pixels, sides) if slope else pixels
    if np.hypot(*sides).max() < 0.99 * grid.cell_m:
        return resampled(pixels, source.crs, grid.transform, grid.shape, grid.crs, "average").take(region.cells)
    return _bilinear(pixels, *_in_pixels(pixels, source, grid, region.cells))


def _side(source: RasterSource, grid: Grid) -> int:
    return int(np.clip(_TILE_PIXELS * pixel_size_m(source, grid) / grid.cell_m, 1, _TILE_CELLS))


def _tiles(region: Region, source: RasterSource) -> Iterator[tuple[tuple[slice, slice], Grid, np.ndarray]]:
    """Each tile that holds part of the region, with those cells."""
    inside = region.spread(np.ones(len(region.cells), bool), False)
    tiles = region.grid.tiles(_side(source, region.grid))
    with step(f"Reading layer {source.name}", len(tiles)) as advance:
        for place, tile in tiles:
            if inside[place].any():
                yield place, tile, np.flatnonzero(inside[place])
            advance(1)


def _pixel_steps(source: RasterSource, grid: Grid) -> Floats:
    """Metres east (row 0) and north (row 1) for a step of one column and of one row, at the grid's middle."""
    middle = np.reshape(grid.bounds, (2, 2)).mean(axis=0, keepdims=True)
    steps = np.reshape(source.transform[:6], (2, 3))[:, :2].T / 100
    start = project(middle, grid.crs, source.crs)
    ends = project(np.vstack([start, start + steps]), source.crs, grid.crs)
    return (ends[1:] - ends[0]).T * 100


def _in_pixels(pixels: Pixels, source: RasterSource, grid: Grid, cells: np.ndarray) -> tuple[Floats, Floats]:
    return apply(~pixels.transform, *project(grid.centres(cells), grid.crs, source.crs).T)


def _bilinear(pixels: Pixels, column: Floats, row: Floats) -> Floats:
    column, row = np.round(column - 0.5, 9), np.round(row - 0.5, 9)  # a centre on a pixel's centre takes it alone
    left, top = column.astype(np.intp), row.astype(np.intp)
    total, weights = np.zeros((2, len(row)))
    for down, row_weight in enumerate((1 - (row - top), row - top)):
        for right, column_weight in enumerate((1 - (column - left), column - left)):
            value = pixels.values[top + down, left + right]
            weight = np.where(np.isnan(value), 0, row_weight * column_weight)
            total += weight * np.nan_to_num(value)
            weights += weight
    return np.divide(total, weights, out=np.full(len(row), np.nan), where=weights > 0)


def _slope(pixels: Pixels, steps: Floats) -> Pixels:
    """Central differences, and one-sided ones beside missing data."""

    def rise(heights: Floats) -> Floats:
        rises = np.diff(heights, prepend=np.nan, append=np.nan)
        before, after = rises[:, :-1], rises[:, 1:]
        return np.where(np.isnan(before), after, np.where(np.isnan(after), before, (before + after) / 2))

    east, north = np.tensordot(np.linalg.inv(steps.T), [rise(pixels.values), rise(pixels.values.T).T], axes=1)
    return Pixels(np.degrees(np.arctan(np.hypot(east, north))), pixels.transform)
