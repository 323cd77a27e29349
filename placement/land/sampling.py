"""A raster's value for each cell, its slope, and the cells near some of its pixels. All work a tile at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from placement.land.buffers import within
from placement.land.grid import Grid
from placement.land.region import Region
from placement.land.tiles import by_tile
from placement.layers.collection import Layers
from placement.layers.crs import Window, project
from placement.layers.raster import Pixels, RasterSource
from placement.layers.raster_files import Tile, apply
from placement.layers.shapes import Shapes
from placement.progress import step
from placement.study.model import LayerName
from placement_numerics.arrays import Floats, Mask

_TILE_PIXELS, _TILE_CELLS = 2000, 1000  # along a side


def sample(layers: Layers, region: Region, name: str, slope: bool = False, height_m: float | None = None) -> Floats:
    """Bilinear at each centre over the neighbours with data, or the cell's mean where pixels are finer. NaN for none.

    With `slope`, the same for the steepness in degrees, taken between the raster's own pixels.
    """

    def compute() -> Floats:
        source, grid = layers.raster(name, height_m), region.grid
        with layers.about(name):
            if not source.reaches(grid.window(0)):
                return np.full(len(region.cells), np.nan)
            # The raster alone sets these tiles, because averages and slopes depend a little on where they are cut.
            if region.tile_side:
                label, side = f"Reading layer {name}", _side(source, grid)
                return by_tile(layers, region, label, key, _sampled, name, slope, height_m, side=side)
            values = np.full(grid.shape, np.nan)
            for place, tile, cells in raster_tiles(region, source):
                values[place].flat[cells] = _of_cells(source, tile, cells, slope)
        return values.take(region.cells)

    key = layers.key("sample", region.key, LayerName(name), slope, height_m)
    return layers.cached(key, compute)


def at_lattice(layers: Layers, grid: Grid, name: str) -> np.ndarray:
    """Rows x columns in single precision: bilinear at every centre, however fine the raster is."""
    source, values = layers.raster(name), np.empty(grid.shape, np.float32)
    with layers.about(name):
        for place, tile in grid.tiles(_side(source, grid)):
            centres = tile.centres(np.arange(tile.rows * tile.columns))
            values[place] = _merged(source.read(tile.window(0)), tile, centres, bilinear).reshape(tile.shape)
    return values


def at_points(layers: Layers, grid: Grid, name: str, xy: Floats, categories: bool = False) -> Floats:
    """Bilinear at these points in the grid's system, which may lie outside the grid. NaN where there is no value.

    With `categories`, each point has the value of the pixel that holds it.
    """
    value_of = _under if categories else bilinear
    source, values = layers.raster(name), np.full(len(xy), np.nan)
    side_m = _TILE_PIXELS * pixel_size_m(source, grid)
    square = (xy // side_m).astype(np.int64) @ [1 << 32, 1]
    order = np.argsort(square, kind="stable")
    with layers.about(name):
        for own in np.split(order, np.flatnonzero(np.diff(square[order])) + 1) if len(xy) else ():
            window = Window(grid.crs, (*(xy[own].min(axis=0) - 1), *(xy[own].max(axis=0) + 1)))
            values[own] = _merged(source.read(window, categories=categories), grid, xy[own], value_of)
    return values


def pixel_size_m(source: RasterSource, grid: Grid) -> float:
    """The shorter side of the finest pixels, at the grid's middle."""
    tiles = source.near(grid.window(0)) or source.mosaics[0][:1]
    return min(float(np.hypot(*pixel_steps(tile, grid)).min()) for tile in tiles)


def near_pixels(source: RasterSource, region: Region, values: Sequence[float], distance_m: float) -> tuple[Mask, Mask]:
    """Over the region: the centre is within the distance of a pixel with one of these values; and it has no data."""
    near, known = np.zeros((2, *region.grid.shape), bool)
    for place, tile, cells in raster_tiles(region, source):
        for pixels in source.read_once(tile.window(distance_m), categories=True):
            picked = np.isin(pixels.values.astype(np.float32), np.array(values, np.float32))
            near[place] |= within(tile, sides_of(pixels, picked, tile), distance_m)
            under = pixel_under(pixels, tile, tile.centres(cells))
            near[place].flat[cells] |= picked[under]
            known[place].flat[cells] |= ~np.isnan(pixels.values[under])
    return near.take(region.cells), ~known.take(region.cells)


def sides_of(pixels: Pixels, picked: Mask, grid: Grid) -> Shapes:
    """The sides that part a picked pixel from another, as segments in the grid's system."""
    padded = np.pad(picked, 1)
    row, column = np.nonzero(padded[1:, 1:-1] != padded[:-1, 1:-1])
    across = np.column_stack([column, row, column + 1, row])
    row, column = np.nonzero(padded[1:-1, 1:] != padded[1:-1, :-1])
    corners = np.vstack([across, np.column_stack([column, row, column, row + 1])]).reshape(-1, 2)
    return Shapes.of_runs(project(np.column_stack(apply(pixels.transform, *corners.T)), pixels.crs, grid.crs), 2)


def _sampled(layers: Layers, region: Region, name: str, slope: bool, height_m: float | None) -> Floats:
    return _of_cells(layers.raster(name, height_m), region.grid, region.cells, slope)


def _of_cells(source: RasterSource, grid: Grid, cells: np.ndarray, slope: bool) -> Floats:
    pieces = source.read(grid.window(0))
    pieces = [slope_of(each, pixel_steps(each, grid)) for each in pieces] if slope else pieces
    return _merged(pieces, grid, grid.centres(cells), _mean)


def _merged(pieces: list[Pixels], grid: Grid, xy: Floats, value_of: Callable[[Pixels, Grid, Floats], Floats]) -> Floats:
    """From the first mosaic with data under the point or, failing that, from the first with data beside it."""
    if len(pieces) == 1:
        return value_of(pieces[0], grid, xy)
    values, is_settled = np.full(len(xy), np.nan), np.zeros(len(xy), bool)
    for pixels in pieces:
        is_over = ~np.isnan(pixels.values[pixel_under(pixels, grid, xy)])
        np.copyto(values, value_of(pixels, grid, xy), where=~is_settled & (is_over | np.isnan(values)))
        is_settled |= is_over
    return values


def _mean(pixels: Pixels, grid: Grid, xy: Floats) -> Floats:
    if np.hypot(*pixel_steps(pixels, grid)).max() < 0.99 * grid.cell_m:
        return pixels.resampled(grid.transform, grid.shape, grid.crs, "average").take(grid.cells_at(xy))
    return bilinear(pixels, grid, xy)


def _under(pixels: Pixels, grid: Grid, xy: Floats) -> Floats:
    return pixels.values[pixel_under(pixels, grid, xy)]


def _side(source: RasterSource, grid: Grid) -> int:
    return int(np.clip(_TILE_PIXELS * pixel_size_m(source, grid) / grid.cell_m, 1, _TILE_CELLS))


def raster_tiles(region: Region, source: RasterSource) -> Iterator[tuple[tuple[slice, slice], Grid, np.ndarray]]:
    """Each tile that holds part of the region, with those cells."""
    inside = region.spread(np.ones(len(region.cells), bool), False)
    tiles = region.grid.tiles(_side(source, region.grid))
    with step(f"Reading layer {source.name}", len(tiles)) as advance:
        for place, tile in tiles:
            if inside[place].any():
                yield place, tile, np.flatnonzero(inside[place])
            advance(1)


def pixel_steps(source: Tile | Pixels, grid: Grid) -> Floats:
    """Metres east (row 0) and north (row 1) for a step of one column and of one row, at the grid's middle."""
    middle = np.reshape(grid.bounds, (2, 2)).mean(axis=0, keepdims=True)
    steps = np.reshape(source.transform[:6], (2, 3))[:, :2].T / 100
    start = project(middle, grid.crs, source.crs)
    ends = project(np.vstack([start, start + steps]), source.crs, grid.crs)
    return (ends[1:] - ends[0]).T * 100


def pixel_under(pixels: Pixels, grid: Grid, xy: Floats) -> tuple[np.ndarray, np.ndarray]:
    """The row and the column of the pixel that holds each point."""
    column, row = pixels.places(xy, grid.crs)
    return row.astype(np.intp), column.astype(np.intp)


def bilinear(pixels: Pixels, grid: Grid, xy: Floats) -> Floats:
    column, row = pixels.places(xy, grid.crs)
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


def slope_of(pixels: Pixels, steps: Floats) -> Pixels:
    """Central differences, and one-sided ones beside missing data."""

    def rise(heights: Floats) -> Floats:
        rises = np.diff(heights, prepend=np.nan, append=np.nan)
        before, after = rises[:, :-1], rises[:, 1:]
        return np.where(np.isnan(before), after, np.where(np.isnan(after), before, (before + after) / 2))

    east, north = np.tensordot(np.linalg.inv(steps.T), [rise(pixels.values), rise(pixels.values.T).T], axes=1)
    return replace(pixels, values=np.degrees(np.arctan(np.hypot(east, north))))
