"""Square cells whose edges lie on multiples of their size."""

import math
from dataclasses import dataclass

import numpy as np
import pyproj
from rasterio import Affine

from placement.errors import StudyError
from placement.layers.crs import Bounds, Window
from placement_numerics.arrays import Floats, Indices
from placement_numerics.parallel import compiled

MOST_CELLS = 100_000_000
USUAL_MARGIN_M = 5000


@dataclass(frozen=True)
class Grid:
    """Row 0 is the northmost. A cell's index is `row * columns + column`."""

    crs: pyproj.CRS
    cell_m: float
    west: float
    north: float
    rows: int
    columns: int

    @classmethod
    def covering(cls, bounds: Bounds, crs: pyproj.CRS, cell_m: float) -> "Grid":
        west, south = (math.floor(edge / cell_m) for edge in bounds[:2])
        east, north = (math.ceil(edge / cell_m) for edge in bounds[2:])
        if (cells := (east - west) * (north - south)) > MOST_CELLS:
            raise StudyError(
                f"cells of {cell_m:g} m make a grid of {cells:,} cells, over the limit of {MOST_CELLS:,}. Their size "
                "is in metres: use larger ones, or a smaller region."
            )
        return cls(crs, float(cell_m), float(west * cell_m), float(north * cell_m), north - south, east - west)

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    @property
    def bounds(self) -> Bounds:
        return self.west, self.north - self.rows * self.cell_m, self.west + self.columns * self.cell_m, self.north

    @property
    def transform(self) -> Affine:
        return Affine(self.cell_m, 0, self.west, 0, -self.cell_m, self.north)

    def centres(self, cells: np.ndarray) -> Floats:
        xy = np.empty((len(cells), 2))
        _centres(np.ascontiguousarray(cells, np.int64), self.columns, self.west, self.north, self.cell_m, xy)
        return xy

    def cells_at(self, xy: Floats) -> Indices:
        """The cell of each point or, for one off the grid, the nearest."""
        cells, edges = np.empty(len(xy), np.int64), (float(self.west), float(self.north), float(self.cell_m))
        _cells_at(np.ascontiguousarray(xy, float), self.rows, self.columns, *edges, cells)
        return cells

    def window(self, margin_m: float) -> Window:
        west, south, east, north = self.bounds
        return Window(self.crs, (west - margin_m, south - margin_m, east + margin_m, north + margin_m))

    def surroundings(self, reach_m: float) -> Window:
        """A window with at least this margin. Margins come in few sizes, so that different rules share one reading."""
        return self.window(USUAL_MARGIN_M * 2 ** math.ceil(math.log2(max(reach_m / USUAL_MARGIN_M, 1))))

    def tiles(self, side: int) -> list[tuple[tuple[slice, slice], "Grid"]]:
        """Squares of up to `side` cells: where each lies in this grid, and its own grid."""
        result = []
        for row in range(0, self.rows, side):
            for column in range(0, self.columns, side):
                shape = min(side, self.rows - row), min(side, self.columns - column)
                corner = self.west + column * self.cell_m, self.north - row * self.cell_m
                place = slice(row, row + shape[0]), slice(column, column + shape[1])
                result.append((place, Grid(self.crs, self.cell_m, *corner, *shape)))
        return result


@compiled
def _centres(cells: np.ndarray, columns: int, west: float, north: float, cell_m: float, xy: Floats) -> None:
    for at in range(len(cells)):
        row, column = divmod(cells[at], columns)
        xy[at, 0], xy[at, 1] = west + (column + 0.5) * cell_m, north - (row + 0.5) * cell_m


@compiled
def _cells_at(xy: Floats, rows: int, columns: int, west: float, north: float, cell_m: float, cells: Indices) -> None:
    for at in range(len(cells)):
        row, column = _step(north - xy[at, 1], cell_m, rows), _step(xy[at, 0] - west, cell_m, columns)
        cells[at] = row * columns + column


@compiled
def _step(metres: float, cell_m: float, count: int) -> int:
    """`metres // cell_m`, which is slow for floats, kept from 0 to `count - 1`."""
    step = np.floor(metres / cell_m)
    step -= step * cell_m > metres  # the quotient was rounded up
    return int(min(step, count - 1.0)) if step > 0 else 0
