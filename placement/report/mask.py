"""Which cells are open, as a GeoTIFF."""

from pathlib import Path

import numpy as np
from rasterio.io import MemoryFile

from placement.planning.sites import PricedCells

OUTSIDE = 255


def write_mask(sites: PricedCells, path: Path) -> None:
    """1 is open, 0 is excluded, and 255 is outside the region. Band 1 is for any type; a band for each type follows."""
    region, grid = sites.region, sites.region.grid
    allowed = np.zeros((len(region.cells), sites.mean_mw.shape[1]), np.uint8, order="F")
    allowed[sites.positions] = sites.mean_mw > 0
    bands = np.array([region.spread(band, OUTSIDE) for band in (allowed.max(axis=1), *allowed.T)])
    place = {"height": grid.rows, "width": grid.columns, "transform": grid.transform, "crs": grid.crs.to_wkt()}
    storage = {"dtype": "uint8", "nodata": OUTSIDE, "compress": "deflate", "photometric": "minisblack"}
    with MemoryFile() as memory:  # GDAL does not report a full disk when it closes a file
        with memory.open(driver="GTiff", count=len(bands), **place, **storage) as file:
            file.write(bands)
            file.descriptions = ("any type", *sites.study.turbines)
        path.write_bytes(memory.read())
