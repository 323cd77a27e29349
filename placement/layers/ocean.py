"""A rough test for open sea, for the cells of a study that knows no sea and for where a coastline is missing.

It uses the 1 km mask of NOAA's GLOBE that the package global-land-mask ships. Importing that package would unpack
the whole world (0.9 GB), so only the rows that are needed are read from its file.
"""

import math
import zipfile
from collections.abc import Iterable

import numpy as np
import shapely
from rasterio import Affine
from rasterio.features import shapes
from scipy import ndimage

from placement.files import package_file
from placement.layers.crs import Bounds
from placement.layers.shapes import Shapes
from placement.layers.wkb import from_geometries
from placement_numerics.arrays import Floats, Indices

_PER_DEGREE = 120
_WIDTH = 360 * _PER_DEGREE
LAND, SHORE, OPEN_SEA, FAR_OUT = range(4)
"""A pixel is land (lakes too), sea beside land, sea with sea all round it, or sea with no land within `FAR_OUT_KM`."""
FAR_OUT_KM = 5
"""Further than the mask's pixels, or land that was won since it was made, can explain."""
_FAR_OUT_ROWS = math.ceil(FAR_OUT_KM * _PER_DEGREE / 111)


def sea_zones(parts: Iterable[Floats]) -> np.ndarray:
    """For each point, one of `LAND`, `SHORE`, `OPEN_SEA` and `FAR_OUT`.

    They come in degrees and in parts, since only their pixels need be held all at once.
    """
    pixels = [np.array(_pixels(lonlat), np.int32) for lonlat in parts]
    furthest = max(column.max() for column, _ in pixels)
    for column, _ in pixels:
        column += _WIDTH * (column < furthest - _WIDTH // 2)  # across the date line
    left, top = np.min([each.min(axis=1) for each in pixels], axis=0)
    right, bottom = np.max([each.max(axis=1) for each in pixels], axis=0)
    zones = _zones(range(top, bottom + 1), range(left, right + 1))
    return np.concatenate([zones[row - top, column - left] for column, row in pixels])


def count_at_sea(parts: Iterable[Floats]) -> int:
    """How many of these points lie in the open sea."""
    return int(np.count_nonzero(sea_zones(parts) >= OPEN_SEA))


def open_sea(box: Bounds) -> Shapes:
    """The open sea as polygons in degrees, within a box."""
    (left, right), (bottom, top) = _pixels(np.reshape(box, (2, 2)))
    sea = _zones(range(top, bottom + 1), range(left, right + 1)) >= OPEN_SEA
    place = Affine(1 / _PER_DEGREE, 0, left / _PER_DEGREE - 180, 0, -1 / _PER_DEGREE, 90 - top / _PER_DEGREE)
    return from_geometries([shapely.geometry.shape(each) for each, _ in shapes(sea.view(np.uint8), sea, 4, place)])


def _pixels(lonlat: Floats) -> tuple[Indices, Indices]:
    column, row = np.floor(np.array([lonlat[:, 0] + 180, 90 - lonlat[:, 1]]) * _PER_DEGREE).astype(np.int64)
    return column, row.clip(_FAR_OUT_ROWS, _WIDTH // 2 - 1 - _FAR_OUT_ROWS)


def _zones(rows: range, columns: range) -> np.ndarray:
    latitude = min(abs(90 - (rows.start + rows.stop) / 2 / _PER_DEGREE), 80)
    down, across = _FAR_OUT_ROWS, math.ceil(_FAR_OUT_ROWS / math.cos(math.radians(latitude)))
    wider = np.arange(columns.start - across, columns.stop + across) % _WIDTH
    path = package_file("global_land_mask", "globe_combined_mask_compressed.npz")
    with zipfile.ZipFile(path) as archive, archive.open("mask.npy") as file:
        np.lib.format.read_magic(file)
        np.lib.format.read_array_header_1_0(file)
        file.seek((rows.start - down) * _WIDTH, 1)
        sea = np.array([np.frombuffer(file.read(_WIDTH), np.uint8)[wider] for _ in range(len(rows) + 2 * down)])
    zones = sea + ndimage.minimum_filter(sea, 3) + ndimage.minimum_filter(sea, (2 * down + 1, 2 * across + 1))
    return zones[down:-down, across:-across]
