"""Work done a tile at a time, so that the features in memory are those of one tile and its halo."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from placement.cache import Arrays
from placement.land.region import Region
from placement.layers.collection import Layers
from placement.layers.features import Features
from placement_numerics.arrays import Indices, spans


def tiles_of(region: Region, side: int) -> Iterator[tuple[Region, tuple[Indices, Indices]]]:
    """Each tile as a region of its own, with the runs that its cells have among the whole region's."""
    grid = region.grid
    for (rows, columns), own in grid.tiles(side):
        starts = np.arange(rows.start, rows.stop) * grid.columns + columns.start
        runs = np.searchsorted(region.cells, starts), np.searchsorted(region.cells, starts + own.columns)
        row, column = np.divmod(region.cells[spans(*runs)[0]], grid.columns)
        cells = ((row - rows.start) * own.columns + column - columns.start).astype(np.int32)
        yield Region(own, cells, f"{region.key} {own.bounds}", grid, side), runs


def by_tile(
    source: object, region: Region, label: str, key: str, work: Callable[..., np.ndarray], *arguments: Any,
    side: int, then: Callable[[np.ndarray], np.ndarray] = lambda values: values,
) -> np.ndarray:  # fmt: skip
    """What `work(source, region, *arguments)` gives for each cell, tile by tile, put through `then`."""
    tiles = [(tile, runs) for tile, runs in tiles_of(region, side) if len(tile.cells)]
    pieces = [(_as_arrays, tile, (work, *arguments)) for tile, _ in tiles]
    whole = None
    for at, arrays in finished(source, region, label, key, pieces):
        values = then(arrays["values"])
        whole = np.empty((len(region.cells), *values.shape[1:]), values.dtype) if whole is None else whole
        whole[spans(*tiles[at][1])[0]] = values
    assert whole is not None
    return whole


Piece = tuple[Callable[..., Arrays], Region, tuple[Any, ...]]


def finished(source: object, region: Region, label: str, key: str, pieces: list[Piece]) -> Iterator[tuple[int, Arrays]]:
    """The position and result of each piece `(work, tile, arguments)`, which is `work(source, tile, *arguments)`."""
    assert region.tiling
    return region.tiling.run(label, [f"{key} {tile.key}" for _, tile, _ in pieces], _do, source, pieces)


def features_near(layers: Layers, region: Region, layer: str, reach_m: float) -> Features:
    """At least the features within this distance of the grid of a region or a tile."""
    if region.whole is None:
        return layers.features(layer, region.grid.surroundings(reach_m))
    window = region.whole.surroundings(reach_m)
    index = layers.index(layer, window, region.side * region.grid.cell_m / 4)
    return index.features(region.grid.window(reach_m + 1)) if index else layers.features(layer, window)


def survey(layers: Layers, region: Region, layer: str, reach_m: float) -> tuple[int, tuple[int, int]]:
    """Around the whole grid: how many features there are, and how many of them are points and lines.

    This builds the layer's index.
    """
    side, window = region.tile_side, region.grid.surroundings(reach_m)
    if side and (index := layers.index(layer, window, side * region.grid.cell_m / 4)):
        return index.about["count"], index.about["without_area"]
    features = layers.features(layer, window)
    return len(features), features.shapes.without_area()


def _do(source: object, piece: Piece) -> Arrays:
    work, tile, arguments = piece
    return work(source, replace(tile, cells=tile.cells.astype(np.int64)), *arguments)


def _as_arrays(source: object, tile: Region, work: Callable[..., np.ndarray], *arguments: Any) -> Arrays:
    return {"values": work(source, tile, *arguments)}
