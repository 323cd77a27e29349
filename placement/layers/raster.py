"""Rasters: one file, a list of tiles, or an array, read a window at a time with NaN where there is no data."""

import math
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import rasterio
from numpy.typing import ArrayLike
from rasterio import Affine, warp, windows

from placement.errors import StudyError, listing, suggest
from placement.layers.crs import Bounds, Window, check_extent, layer_crs, overlap
from placement.progress import warn
from placement.study.sections import Layer

RASTER_SUFFIXES = (".tif", ".tiff", ".vrt", ".asc", ".nc", ".hgt", ".hgt.zip", ".img", ".jp2", ".bil", ".grd", ".dem")
MOST_PIXELS = 400_000_000
MOST_PIXELS_IN_ALL = 20_000_000_000
_USUAL_NODATA = (-9999, -32768, -32767)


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


@dataclass(frozen=True)
class _Tile:
    source: str | np.ndarray
    crs: pyproj.CRS
    transform: Affine
    shape: tuple[int, int]
    nodata: float | None = None

    @property
    def bounds(self) -> Bounds:
        return _box(self.transform, (0, 0, self.shape[1], self.shape[0]))


class RasterSource:
    """All tiles of a layer, on the pixel lattice of the first."""

    def __init__(self, name: str, layer: Layer) -> None:
        self.name, self.layer = name, layer
        self.tiles = [_file_tile(path, layer) for path in layer.path] or [_array_tile(layer)]
        self.crs, self.transform = self.tiles[0].crs, self.tiles[0].transform
        # Longitudes from 0 to 360: the part past 180 is also placed west of Greenwich.
        wrapped = [tile for tile in self.tiles if tile.crs.is_geographic and 181 < tile.bounds[2] < 362]
        west = Affine.translation(-360, 0)
        self.tiles += [_Tile(t.source, t.crs, _then(t.transform, west), t.shape, t.nodata) for t in wrapped]

    def reaches(self, window: Window) -> bool:
        """It is refused if too many of its pixels lie in the window."""
        near = [tile for tile in self.tiles if overlap(tile.bounds, window.bounds_in(tile.crs))]
        boxes = [
            np.reshape(_box(~tile.transform, window.bounds_in(tile.crs)), (2, 2)).clip(0, tile.shape[::-1])
            for tile in near
        ]
        if (size := sum(float(np.prod(high - low)) for low, high in boxes)) > MOST_PIXELS_IN_ALL:
            raise _too_large(size, "lie in the region", MOST_PIXELS_IN_ALL)
        if near:
            return True
        check_extent(self.tiles[0].bounds, self.crs, window)
        return False

    def read(self, window: Window, categories: bool = False) -> Pixels:
        """The window and two pixels around it. For `categories`, values that often mean 'no data' are left alone."""
        left, top, right, bottom = _box(~self.transform, window.bounds_in(self.crs))
        left, top, right, bottom = (
            math.floor(left) - 2,
            math.floor(top) - 2,
            math.ceil(right) + 2,
            math.ceil(bottom) + 2,
        )
        if (size := (right - left) * (bottom - top)) > MOST_PIXELS:
            raise _too_large(size, "are needed at once", MOST_PIXELS)
        transform = _then(Affine.translation(left, top), self.transform)
        values = np.full((bottom - top, right - left), np.nan)
        covered = Window(self.crs, _box(self.transform, (left, top, right, bottom)))
        for tile in self.tiles:
            box = _box(~tile.transform, covered.bounds_in(tile.crs))
            cols = max(math.floor(box[0] + 1e-6), 0), min(math.ceil(box[2] - 1e-6), tile.shape[1])
            rows = max(math.floor(box[1] + 1e-6), 0), min(math.ceil(box[3] - 1e-6), tile.shape[0])
            if cols[0] < cols[1] and rows[0] < rows[1]:
                place = _then(Affine.translation(cols[0], rows[0]), tile.transform)
                self._paste(
                    Pixels(self._values(tile, rows, cols, categories), place), tile.crs, Pixels(values, transform)
                )
        return Pixels(values, transform)

    def _paste(self, piece: Pixels, crs: pyproj.CRS, whole: Pixels) -> None:
        """Where tiles overlap, the first with data holds."""
        shift = _then(piece.transform, ~whole.transform)
        col, row = round(shift.c), round(shift.f)
        aligned = np.allclose(shift[:6], (1, 0, col, 0, 1, row), rtol=0, atol=1e-6) and min(col, row) >= 0
        if crs == self.crs and aligned:
            target = whole.values[row : row + piece.values.shape[0], col : col + piece.values.shape[1]]
            values = piece.values[: target.shape[0], : target.shape[1]]
        else:
            target, values = (
                whole.values,
                resampled(piece, crs, whole.transform, whole.values.shape, self.crs, "nearest"),
            )
        np.copyto(target, values, where=np.isnan(target))

    def _values(self, tile: _Tile, rows: tuple[int, int], cols: tuple[int, int], categories: bool) -> np.ndarray:
        scale, offset = 1.0, 0.0
        if isinstance(tile.source, str):
            with _opened(tile.source) as file:
                raw = file.read(self.layer.band, window=windows.Window.from_slices(rows, cols), masked=True)
                scale, offset = file.scales[self.layer.band - 1], file.offsets[self.layer.band - 1]
        else:
            raw = np.ma.asarray(tile.source[slice(*rows), slice(*cols)])
        data = raw.data
        values = data.astype(float)
        empty = np.ma.getmaskarray(raw) | ~(np.abs(values) < 1e30)
        for stated in {tile.nodata, self.layer.nodata} - {None}:
            empty |= data == stated
        if self.layer.nodata is None and not categories:
            for usual in (np.iinfo(data.dtype).max,) if data.dtype.kind == "u" else _USUAL_NODATA:
                if (undeclared := (values == usual) & ~empty).any():
                    empty |= undeclared
                    warn(f"Layer '{self.name}' holds {usual}, taken for 'no data'. Its key 'nodata' settles this.")
        values[empty] = np.nan
        return values if (scale, offset) == (1, 0) else values * scale + offset


def _too_large(pixels: float, where: str, limit: int) -> StudyError:
    size = f"{pixels:,.0f} pixels (about {pixels * 4 / 1e9:,.0f} GB)"
    return StudyError(f"{size} {where}, over the limit of {limit:,}. Coarsen it, for example with gdalwarp -tr.")


def resampled(
    pixels: Pixels, crs: pyproj.CRS, transform: Affine, shape: tuple[int, ...], target: pyproj.CRS, method: str
) -> np.ndarray:
    result = np.full(shape, np.nan)
    source = {"src_transform": pixels.transform, "src_crs": crs.to_wkt(), "src_nodata": np.nan}
    goal = {"dst_transform": transform, "dst_crs": target.to_wkt(), "dst_nodata": np.nan}
    with warnings.catch_warnings(action="ignore"):
        warp.reproject(pixels.values, result, resampling=warp.Resampling[method], **source, **goal)
    return result


def apply(transform: Affine, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return transform.a * x + transform.b * y + transform.c, transform.d * x + transform.e * y + transform.f


def is_raster(layer: Layer) -> bool:
    if not layer.path:
        return isinstance(layer.data, Raster)
    if layer.osm or layer.x or layer.where:
        return False
    if layer.path[0].name.lower().endswith(RASTER_SUFFIXES):
        return True
    if layer.path[0].suffix.lower() in (".csv", ".txt", ".tsv", ".parquet", ".geojson", ".shp", ".xlsx"):
        return False
    try:
        with _opened(_source(layer.path[0])):
            return True
    except (OSError, zipfile.BadZipFile):
        return False


def raster_files(path: Path, depth: int = 0) -> list[Path]:
    """Every file that GDAL reads for a raster, such as its .prj or the tiles of a VRT."""
    with _opened(_source(path)) as file:
        named = [Path(name) for name in file.files if Path(name).is_file() and Path(name) != path]
    nested = [
        each for name in named if name.suffix.lower() == ".vrt" and depth < 8 for each in raster_files(name, depth + 1)
    ]
    return [*named, *nested]


def _source(path: Path) -> str:
    if path.suffix.lower() == ".zip":
        with zipfile.ZipFile(path) as archive:
            inside = [
                name for name in archive.namelist() if name.lower().endswith(RASTER_SUFFIXES) and "__MACOSX" not in name
            ]
        if len(inside) == 1:
            return f"/vsizip/{{{path}}}/{inside[0]}"
    return str(path)


def _file_tile(path: Path, layer: Layer) -> _Tile:
    source = _source(path)
    with _opened(source) as file:
        parts = {name.rpartition(":")[2].strip("/"): name for name in file.subdatasets}
    if parts and layer.layer is None:
        raise StudyError(f"it holds several rasters ({listing(parts, 12)}). Name one with the key 'layer'.")
    if parts and layer.layer not in parts:
        raise StudyError(f"it holds no raster '{layer.layer}'. {suggest(layer.layer, parts)}")
    with _opened(source := parts.get(layer.layer or "", source)) as file:
        if file.transform.is_identity:
            raise StudyError(
                f"{path.name} is not placed on the earth. Georeference it, or put its world file beside it."
            )
        if layer.band > file.count:
            raise StudyError(f"{path.name} has no band {layer.band}, only {file.count}. Change 'band'.")
        return _Tile(source, layer_crs(layer.crs, file.crs and file.crs.to_wkt()), file.transform, file.shape)


def _array_tile(layer: Layer) -> _Tile:
    raster = layer.data
    values = np.asanyarray(raster.values)
    west, south, east, north = raster.bounds
    if values.ndim != 2 or not values.size or not (west < east and south < north):
        raise StudyError("a Raster needs rows x columns of values, and bounds of west, south, east, north.")
    transform = Affine((east - west) / values.shape[1], 0, west, 0, (south - north) / values.shape[0], north)
    return _Tile(values, layer_crs(layer.crs, raster.crs), transform, values.shape, raster.nodata)


@contextmanager
def _opened(source: str) -> Iterator[rasterio.DatasetReader]:
    with warnings.catch_warnings(action="ignore"):
        file = rasterio.open(source)
    with file:
        yield file


def _then(first: Affine, second: Affine) -> Affine:
    return Affine(*(np.reshape(tuple(second), (3, 3)) @ np.reshape(tuple(first), (3, 3))).ravel()[:6])


def _box(transform: Affine, box: Bounds) -> Bounds:
    x, y = apply(transform, np.array([box[0], box[0], box[2], box[2]]), np.array([box[1], box[3], box[1], box[3]]))
    return x.min(), y.min(), x.max(), y.max()
