"""The elevation of an area as one GeoTIFF, from the tiles of the Copernicus DEM GLO-90 in its public bucket.

A tile is a square of one degree with 1,200 rows. It has 1,200 columns up to 50 degrees of latitude, and fewer towards
the poles. The centre of its first pixel lies on the whole degree. The ocean has no tiles, and a height of 0.
"""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import rasterio
import shapely
from rasterio import Affine, warp
from rasterio.windows import Window

from placement.errors import StudyError
from placement.layers.places.atlas import atlas, grown
from placement.layers.places.boundary import REACH_DEGREES
from placement.layers.places.names import Place
from placement.progress import step

CREDIT = (
    "produced using Copernicus WorldDEM-90 © DLR e.V. 2010-2014 and © Airbus Defence and Space GmbH 2014-2018 "
    "provided under COPERNICUS by the European Union and ESA; all rights reserved"
)
"""The words that its licence asks for."""
TILE_BYTES = 5_000_000
"""About the size of a tile that is all land, up to 50 degrees of latitude."""
MARGIN_DEGREES = 0.25
"""Round an area: for a place's coastal waters, and for the hills between its cells and the homes beyond it."""
MOST_PIXELS = 150_000_000
"""Of land in one file, which is put together in memory. Germany fits; a larger area gets larger pixels."""
_ALL_SEA = (120, 120)
"""The rows and columns of a square, where no tile gives them."""
_LONLAT = "EPSG:4326"
_GEOTIFF = {"driver": "GTiff", "count": 1, "dtype": "float32", "crs": _LONLAT, "nodata": np.nan}
_PACKING = {"tiled": True, "compress": "deflate", "predictor": 3, "zlevel": 1, "sparse_ok": True}


class Square(NamedTuple):
    """One degree each way, from this corner."""

    south: int
    west: int

    @property
    def name(self) -> str:
        """The name of its tile. The 30 is the height of a pixel, in tenths of a second of arc."""
        latitude = f"{'S' if self.south < 0 else 'N'}{abs(self.south):02d}"
        longitude = f"{'W' if self.west < 0 else 'E'}{abs(self.west):03d}"
        return f"Copernicus_DSM_COG_30_{latitude}_00_{longitude}_00_DEM"

    @property
    def file(self) -> str:
        return f"{self.name}/{self.name}.tif"

    @property
    def box(self) -> shapely.Geometry:
        return shapely.box(self.west, self.south, self.west + 1, self.south + 1)


def squares_near(area: shapely.Geometry, degrees: float = MARGIN_DEGREES) -> list[Square]:
    """Those within about this distance of an area."""
    wider = grown(area, degrees)
    shapely.prepare(wider)
    west, south, east, north = wider.bounds
    rows = range(math.floor(south), math.ceil(north))
    columns = range(math.floor(west), math.ceil(east))
    squares = (Square(row, column) for row in rows for column in columns)
    return [square for square in squares if wider.intersects(square.box)]


def squares_of_place(place: Place) -> list[Square]:
    """Those near its land, and those of the open sea around it, where it may have islets that the atlas lacks."""
    around = squares_near(place.land, REACH_DEGREES)
    land = shapely.STRtree(atlas().under(shapely.union_all([square.box for square in around])).to_numpy())
    at_sea = [square for square in around if not len(land.query(square.box, "intersects"))]
    return sorted({*squares_near(place.land), *at_sea})


def joined(squares: Sequence[Square], files: Mapping[Square, Path]) -> bytes:
    """A GeoTIFF of these squares. Those with no file are sea, and the rest of the box around them has no data."""
    try:
        lattice = _Lattice.of(squares, list(files.values()))
        with rasterio.MemoryFile() as memory, step("Joining the tiles of elevation", len(squares)) as advance:
            with memory.open(**_GEOTIFF, **_PACKING, **lattice.extent) as whole:
                for square in squares:
                    heights = _resampled(files[square], square, lattice) if square in files else lattice.zeros()
                    whole.write(heights, 1, window=lattice.window_of(square))
                    advance(1)
            return bytes(memory.getbuffer())
    except rasterio.errors.RasterioIOError:
        raise StudyError("a tile of the elevation is damaged. Run this again with --refresh.") from None


class _Lattice(NamedTuple):
    """The pixels of the joined file. As in a tile, their centres lie on the whole degrees."""

    west: int
    north: int
    degrees_wide: int
    degrees_high: int
    rows: int
    columns: int
    """Like `rows`, in one square."""

    @classmethod
    def of(cls, squares: Sequence[Square], files: Sequence[Path]) -> "_Lattice":
        """The lattice of the finest tile, or a coarser one where that would have too many pixels."""
        shapes = []
        for file in files:
            with rasterio.open(file) as tile:
                shapes.append(tile.shape)
        rows, columns = max(shapes, default=_ALL_SEA)
        coarsening = max(math.ceil(math.sqrt(len(files) * rows * columns / MOST_PIXELS)), 1)

        # The file starts after the widest gap in longitude, so that it can run on across the date line.
        wests = np.unique([square.west for square in squares])
        gaps = np.diff(wests, prepend=wests[-1] - 360)
        souths = [square.south for square in squares]
        return cls(
            west=int(wests[gaps.argmax()]),
            north=max(souths) + 1,
            degrees_wide=361 - int(gaps.max()),
            degrees_high=max(souths) + 1 - min(souths),
            rows=math.ceil(rows / coarsening),
            columns=math.ceil(columns / coarsening),
        )

    @property
    def extent(self) -> dict[str, object]:
        return {
            "width": self.degrees_wide * self.columns,
            "height": self.degrees_high * self.rows,
            "transform": self.transform_from(self.west, self.north),
        }

    def transform_from(self, west: int, north: int) -> Affine:
        width = 1 / self.columns
        height = 1 / self.rows
        return Affine(width, 0, west - width / 2, 0, -height, north + height / 2)

    def window_of(self, square: Square) -> Window:
        column = (square.west - self.west) % 360 * self.columns
        row = (self.north - square.south - 1) * self.rows
        return Window(column, row, self.columns, self.rows)

    def zeros(self) -> np.ndarray:
        return np.zeros((self.rows, self.columns), np.float32)


def _resampled(file: Path, square: Square, lattice: _Lattice) -> np.ndarray:
    """A tile's heights on the lattice. Its edge is repeated, since a narrower pixel can lie just beyond it."""
    with rasterio.open(file) as tile:
        heights = tile.read(1, out_dtype=np.float32)
        own = tile.transform
    if heights.shape == (lattice.rows, lattice.columns):
        return heights
    result = lattice.zeros()
    warp.reproject(
        np.pad(heights, 1, "edge"),
        result,
        src_transform=Affine(own.a, 0, own.c - own.a, 0, own.e, own.f - own.e),
        src_crs=_LONLAT,
        dst_transform=lattice.transform_from(square.west, square.south + 1),
        dst_crs=_LONLAT,
        resampling=warp.Resampling.bilinear,
    )
    return result
