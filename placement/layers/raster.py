"""Rasters: one file, a list of tiles, or an array, read a window at a time with NaN where there is no data."""

import math
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyproj
from numpy.typing import ArrayLike
from rasterio import Affine, warp, windows

from placement.errors import StudyError
from placement.layers.crs import Bounds, Window, check_extent, layer_crs, overlap, project
from placement.layers.pixel_values import Meaning
from placement.layers.raster_files import Tile, apply, box_through, opened, tiles_of
from placement.study.roles import Role
from placement.study.sections import Layer
from placement_numerics.arrays import Floats
from placement_numerics.parallel import blocks

MOST_PIXELS = 400_000_000
MOST_PIXELS_IN_ALL = 20_000_000_000
_STEPS_PIXELS = 20_000_000
"""Read at once from a file with many time steps."""


@dataclass(frozen=True, eq=False)
class Raster:
    """A raster layer held in memory. `bounds` is west, south, east, north, and row 0 of `values` is the northmost."""

    values: ArrayLike
    bounds: Bounds
    crs: Any
    nodata: float | None = None


@dataclass(frozen=True)
class Pixels:
    values: np.ndarray
    transform: Affine
    crs: pyproj.CRS

    def places(self, xy: Floats, crs: pyproj.CRS) -> tuple[Floats, Floats]:
        """The column and the row of each point, with their fractions."""
        x, y = project(xy, crs, self.crs).T
        if self.crs.is_geographic:  # these pixels may run on past 180 degrees
            x = x + 360 * (x < box_through(self.transform, (0, 0, self.values.shape[1], len(self.values)))[0])
        return apply(~self.transform, x, y)

    def resampled(self, transform: Affine, shape: tuple[int, ...], crs: pyproj.CRS, method: str) -> np.ndarray:
        result = np.full(shape, np.nan)
        source = {"src_transform": self.transform, "src_crs": self.crs.to_wkt(), "src_nodata": np.nan}
        goal = {"dst_transform": transform, "dst_crs": crs.to_wkt(), "dst_nodata": np.nan}
        with warnings.catch_warnings(action="ignore"):
            warp.reproject(self.values, result, resampling=warp.Resampling[method], **source, **goal)
        return result


class RasterSource:
    """All tiles of a layer. Those on one lattice of pixels make a mosaic, and each mosaic keeps its own resolution."""

    def __init__(self, name: str, layer: Layer, role: Role) -> None:
        self.name, self.meaning = name, Meaning(layer, role.quantity)
        tiles = tiles_of(name, layer, role) or [_array_tile(layer)]
        self.crs = tiles[0].crs
        self.mosaics: list[list[Tile]] = []
        for tile in (turned for own in tiles for turned in _around_the_world(own)):
            if (mosaic := next((each for each in self.mosaics if _offset(tile, each[0])), None)) is None:
                self.mosaics.append(mosaic := [])
            mosaic.append(tile)

    def near(self, window: Window) -> list[Tile]:
        """A tile of each mosaic that reaches the window."""
        return [mosaic[0] for mosaic in self.mosaics if _touching(mosaic, window)]

    def reaches(self, window: Window) -> bool:
        """It is refused if too many of its pixels lie in the window."""
        near = [tile for mosaic in self.mosaics for tile in _touching(mosaic, window)]
        boxes = [
            np.reshape(box_through(~tile.transform, window.bounds_in(tile.crs)), (2, 2)).clip(0, tile.shape[::-1])
            for tile in near
        ]
        if (size := sum(float(np.prod(high - low)) for low, high in boxes)) > MOST_PIXELS_IN_ALL:
            raise _too_large(size, "lie in the region", MOST_PIXELS_IN_ALL)
        if near:
            return True
        check_extent(self.mosaics[0][0].bounds, self.crs, window)
        return False

    def read(self, window: Window, categories: bool = False) -> list[Pixels]:
        """The window and two pixels around it, from each mosaic that has any of that.

        For `categories`, values are left as they are, even those that often mean 'no data'.
        """
        return [pixels for mosaic in self.mosaics if (pixels := self._read(mosaic, window, categories))]

    def read_once(self, window: Window, categories: bool = False) -> list[Pixels]:
        """The same, without the pixels for which an earlier mosaic has data."""
        pieces = self.read(window, categories)
        for at, later in enumerate(pieces):
            for earlier in pieces[:at]:
                hidden = earlier.resampled(later.transform, later.values.shape, later.crs, "nearest")
                later.values[~np.isnan(hidden)] = np.nan
        return pieces

    def _read(self, mosaic: list[Tile], window: Window, categories: bool) -> Pixels | None:
        """Where tiles overlap, the first with data holds."""
        first, values = mosaic[0], None
        box = box_through(~first.transform, window.bounds_in(first.crs))
        left, top = (math.floor(edge) - 2 for edge in box[:2])
        right, bottom = (math.ceil(edge) + 2 for edge in box[2:])
        for tile in mosaic:
            column, row = _offset(tile, first) or (0, 0)
            cols = max(left - column, 0), min(right - column, tile.shape[1])
            rows = max(top - row, 0), min(bottom - row, tile.shape[0])
            if cols[0] < cols[1] and rows[0] < rows[1]:
                if (size := (right - left) * (bottom - top)) > MOST_PIXELS:
                    raise _too_large(size, "are needed at once", MOST_PIXELS)
                values = np.full((bottom - top, right - left), np.nan) if values is None else values
                own = self._values(tile, rows, cols, categories)
                target = values[row + rows[0] - top :, column + cols[0] - left :][: len(own), : own.shape[1]]
                np.copyto(target, own, where=np.isnan(target))
        place = _then(Affine.translation(left, top), first.transform)
        return None if values is None else Pixels(values, place, first.crs)

    def _values(self, tile: Tile, rows: tuple[int, int], cols: tuple[int, int], categories: bool) -> np.ndarray:
        def meant(raw: np.ma.MaskedArray, unit: str, scale: float = 1.0, offset: float = 0.0) -> Floats:
            if categories:
                return self.meaning.classes(raw, tile.nodata) * scale + offset
            factor = self.meaning.factor(unit)
            return self.meaning.amounts(raw, tile.nodata, scale * factor, offset * factor)

        if not isinstance(tile.source, str):
            return meant(np.ma.asarray(tile.source[None, slice(*rows), slice(*cols)]), "")[0]
        window, total, count = windows.Window.from_slices(rows, cols), 0, 0
        at_once = max(_STEPS_PIXELS // int(window.width * window.height), 2)
        for period in (tile, *tile.later):
            with opened(str(period.source)) as file:
                for bands in (period.bands[part] for part in blocks(len(period.bands), at_once)):
                    raw = file.read(bands, window=window, masked=True)
                    values = meant(raw, period.unit, file.scales[bands[0] - 1], file.offsets[bands[0] - 1])
                    if len(tile.bands) == 1 and not tile.later:
                        return values[0]
                    total, count = total + np.nansum(values, axis=0), count + (~np.isnan(values)).sum(axis=0)
        return np.divide(total, count, out=np.full(np.shape(total), np.nan), where=np.greater(count, 0))


def _touching(mosaic: list[Tile], window: Window) -> list[Tile]:
    box = window.bounds_in(mosaic[0].crs)
    return [tile for tile in mosaic if overlap(tile.bounds, box)]


def _around_the_world(tile: Tile) -> list[Tile]:
    """Longitudes may run from 0 to 360 in the tile, and past 180 in a window, so it also lies 360 degrees away."""
    west, east = map(float, tile.bounds[::2])
    turns = [-360] * (179 < east < 362) + [360] * (-362 < west < -90) if tile.crs.is_geographic else []
    return [tile, *(replace(tile, transform=_then(tile.transform, Affine.translation(turn, 0))) for turn in turns)]


def _offset(tile: Tile, first: Tile) -> tuple[int, int] | None:
    """Its first column and row on the other's lattice. None if any pixel is off that by a hundredth of its size."""
    shift = _then(tile.transform, ~first.transform)
    column, row = round(shift.c), round(shift.f)
    corners = np.array([[0, tile.shape[1], 0], [0, 0, tile.shape[0]]])
    fits = np.abs(apply(shift, *corners) - corners - [[column], [row]]).max() < 0.01
    return (column, row) if fits and (tile is first or tile.crs == first.crs) else None


def _too_large(pixels: float, where: str, limit: int) -> StudyError:
    size = f"{pixels:,.0f} pixels (about {pixels * 4 / 1e9:,.0f} GB)"
    return StudyError(f"{size} {where}, over the limit of {limit:,}. Coarsen it, for example with gdalwarp -tr.")


def _array_tile(layer: Layer) -> Tile:
    raster = layer.data
    values = np.asanyarray(raster.values)
    west, south, east, north = raster.bounds
    if values.ndim != 2 or not values.size or not (west < east and south < north):
        raise StudyError("a Raster needs rows x columns of values, and bounds of west, south, east, north.")
    transform = Affine((east - west) / values.shape[1], 0, west, 0, (south - north) / values.shape[0], north)
    return Tile(values, layer_crs(layer.crs, raster.crs), transform, values.shape, raster.nodata)


def _then(first: Affine, second: Affine) -> Affine:
    return Affine(*(np.reshape(tuple(second), (3, 3)) @ np.reshape(tuple(first), (3, 3))).ravel()[:6])
