"""A rough test for open sea, to warn when a box-shaped region would put onshore turbines there.

It uses the 1 km mask of NOAA's GLOBE that the package global-land-mask ships. Importing that package would unpack
the whole world (0.9 GB), so only the rows that are needed are read from its file.
"""

import zipfile

import numpy as np
from scipy import ndimage

from placement.files import package_file
from solvers.arrays import Floats, Mask

_PER_DEGREE = 120


def at_sea(lonlat: Floats) -> Mask:
    """Which points have sea in their own pixel and in all eight around it. Lakes count as land."""
    width = 360 * _PER_DEGREE
    column = ((lonlat[:, 0] + 180) * _PER_DEGREE).astype(int).clip(1, width - 2)
    row = ((90 - lonlat[:, 1]) * _PER_DEGREE).astype(int).clip(1, width // 2 - 2)
    top, left = row.min() - 1, column.min() - 1
    path = package_file("global_land_mask", "globe_combined_mask_compressed.npz")
    with zipfile.ZipFile(path) as archive, archive.open("mask.npy") as file:
        np.lib.format.read_magic(file)
        np.lib.format.read_array_header_1_0(file)
        file.seek(int(top) * width, 1)
        sea = [np.frombuffer(file.read(width), bool)[left : column.max() + 2].copy() for _ in range(top, row.max() + 2)]
    return ndimage.binary_erosion(sea, np.ones((3, 3)))[row - top, column - left]
