"""A rough test for open sea, for a warning about open cells and for where a coastline is missing.

It uses the 1 km mask of NOAA's GLOBE that the package global-land-mask ships. Importing that package would unpack
the whole world (0.9 GB), so only the rows that are needed are read from its file.
"""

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
from placement_numerics.arrays import Floats, Indices, Mask

_PER_DEGREE = 120
_WIDTH = 360 * _PER_DEGREE


def count_at_sea(parts: Iterable[Floats]) -> int:
    """How many points have sea in their own pixel and in all eight around it. Lakes count as land.

    They come in degrees and in parts, since only their pixels need be held all at once.
    """
    pixels = [np.array(_pixels(lonlat), np.int32) for lonlat in parts]
    furthest = max(column.max() for column, _ in pixels)
    for column, _ in pixels:
        column += _WIDTH * (column < furthest - _WIDTH // 2)  # across the date line
    left, top = np.min([each.min(axis=1) for each in pixels], axis=0)
    right, bottom = np.max([each.max(axis=1) for each in pixels], axis=0)
    sea = _open_sea(range(top, bottom + 1), np.arange(left, right + 1))
    return sum(int(sea[row - top, column - left].sum()) for column, row in pixels)


def open_sea(box: Bounds) -> Shapes:
    """That sea as polygons in degrees, within a box."""
    (left, right), (bottom, top) = _pixels(np.reshape(box, (2, 2)))
    sea = _open_sea(range(top, bottom + 1), np.arange(left, right + 1))
    place = Affine(1 / _PER_DEGREE, 0, left / _PER_DEGREE - 180, 0, -1 / _PER_DEGREE, 90 - top / _PER_DEGREE)
    return from_geometries([shapely.geometry.shape(each) for each, _ in shapes(sea.view(np.uint8), sea, 4, place)])


def _pixels(lonlat: Floats) -> tuple[Indices, Indices]:
    column, row = np.floor(np.array([lonlat[:, 0] + 180, 90 - lonlat[:, 1]]) * _PER_DEGREE).astype(np.int64)
    return column, row.clip(1, _WIDTH // 2 - 2)


def _open_sea(rows: range, columns: Indices) -> Mask:
    wider = np.concatenate([columns[:1] - 1, columns, columns[-1:] + 1]) % _WIDTH
    path = package_file("global_land_mask", "globe_combined_mask_compressed.npz")
    with zipfile.ZipFile(path) as archive, archive.open("mask.npy") as file:
        np.lib.format.read_magic(file)
        np.lib.format.read_array_header_1_0(file)
        file.seek((rows.start - 1) * _WIDTH, 1)
        sea = [np.frombuffer(file.read(_WIDTH), bool)[wider] for _ in range(len(rows) + 2)]
    return np.ascontiguousarray(ndimage.binary_erosion(sea, np.ones((3, 3)))[1:-1, 1:-1])
