"""The grid of a study, and which of its cells are in the region."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pyproj
import shapely
from scipy.spatial import KDTree

from placement.errors import StudyError
from placement.land.buffers import within
from placement.land.grid import Grid
from placement.land.memory import Footprint
from placement.land.tiling import Tiling
from placement.layers.clipping import densified
from placement.layers.collection import Layers
from placement.layers.crs import project
from placement.layers.projection import (
    BAD_DISTORTION,
    NOTICEABLE_DISTORTION,
    advised_projection,
    distortion,
    in_degrees,
    samples_of,
    usual_projection,
)
from placement.layers.shapes import Shapes
from placement.progress import warn
from placement.study.sections import Box, GridSettings
from placement_numerics.arrays import Floats, Indices
from placement_numerics.parallel import blocks

CLEARLY_LESS = 0.8
"""Another projection is worth the change if it leaves at most this share of the distortion."""
_MOST_TRIED = 100_000


@dataclass(frozen=True)
class Region:
    grid: Grid
    cells: Indices
    """The grid's cells whose centres are in the region, in order. Arrays over the region follow them."""
    key: str
    """Stands for both in cache keys."""
    whole: Grid | None = None
    """Of a tile: the grid that it is part of, and the side of that grid's tiles."""
    side: int = 0
    sources: Floats | None = None
    """If given, the homes that matter are those in reach of these turbines, and not of the cells."""
    tiling: Tiling | None = None
    """None for a tile."""

    @property
    def tile_side(self) -> int:
        """In cells; 0 if it is worked on in one piece."""
        return self.tiling.side(self.grid) if self.tiling else 0

    def positions_at(self, xy: Floats) -> Indices:
        """Where the cell of each point is among the region's, or -1."""
        on_grid = ((xy >= self.grid.bounds[:2]) & (xy <= self.grid.bounds[2:])).all(axis=1)
        return np.where(on_grid, places_in(self.cells, self.grid.cells_at(xy)), -1)

    def nearest_of(self, positions: Indices, xy: Floats) -> tuple[Floats, Indices]:
        """For each point: the metres to a near one of these cells, and its position. Of many, only some are tried."""
        tried = positions[:: len(positions) // _MOST_TRIED + 1]
        metres, nearest = KDTree(self.grid.centres(self.cells[tried])).query(xy)
        return metres, tried[nearest]

    def filled(self, values: Floats) -> tuple[Floats, Floats]:
        """Values over the region, with each NaN replaced by a near cell's value, and the metres that each came from."""
        gaps = np.isnan(values)
        filled, metres = values.copy(), np.zeros(0)
        if gaps.any():
            metres, nearest = self.nearest_of(np.flatnonzero(~gaps), self.grid.centres(self.cells[gaps]))
            filled[gaps] = values[nearest]
        return filled, metres

    def overview(self, values: np.ndarray, outside: float, most: int) -> tuple[np.ndarray, Grid]:
        """As `spread`, but on a grid of at most about this many cells, whatever the size of the region's box.

        Each of those shows one of the region's cells in it, so that no small part is lost.
        """
        grid, side = self.grid, math.ceil(math.sqrt(self.grid.rows * self.grid.columns / most))
        if side == 1:
            return self.spread(values, outside), grid
        coarse = replace(grid, cell_m=side * grid.cell_m, rows=-(-grid.rows // side), columns=-(-grid.columns // side))
        whole = np.full(coarse.shape, outside, values.dtype)
        for part in blocks(len(values), 1 << 20):
            row, column = np.divmod(self.cells[part], grid.columns)
            whole[row // side, column // side] = values[part]
        return whole, coarse

    def spread(self, values: np.ndarray, outside: float) -> np.ndarray:
        """Values over the region as rows x columns of the grid."""
        whole = np.full(self.grid.rows * self.grid.columns, outside, values.dtype)
        whole[self.cells] = values
        return whole.reshape(self.grid.shape)


def places_in(ordered: Indices, wanted: Indices) -> Indices:
    """-1 where absent."""
    places = np.searchsorted(ordered, wanted)
    return np.where(ordered.take(places, mode="clip") == wanted, places, -1) if len(ordered) else places - 1


def build_region(
    layers: Layers, area: str | Box, settings: GridSettings, tiling: Tiling, footprint: Footprint | None = None
) -> Region:
    """With the study's `footprint`, a region that will not fit into memory is refused before its cells are found."""
    key = layers.key("region", settings, area)

    def compute() -> dict[str, np.ndarray]:
        grid, outline = region_grid(layers, area, settings, footprint)
        if not (inside := within(grid, outline, None)).any():
            problem = f"no cell of {grid.cell_m:g} m has its centre in the region. Use smaller cells."
            raise StudyError(problem, layers.places.of("grid", "cell_m") or "grid.cell_m")
        return {"crs": np.array(grid.crs.to_wkt()), "corner": np.array([grid.west, grid.north]), "inside": inside}

    stored = layers.cached_arrays(key, compute)
    west, north = stored["corner"].tolist()
    grid = Grid(pyproj.CRS(stored["crs"].item()), float(settings.cell_m), west, north, *stored["inside"].shape)
    return Region(grid, layers.remembered(("cells", key), lambda: np.flatnonzero(stored["inside"])), key, tiling=tiling)


def region_grid(
    layers: Layers, area: str | Box, settings: GridSettings, footprint: Footprint | None = None
) -> tuple[Grid, Shapes]:
    """The grid, and the region's outline on it. This is quick, whatever the number of cells."""
    outline, source = _outline(layers, area)
    with layers.places.at("grid", "crs"):
        crs = _grid_crs(settings.crs, samples_of(in_degrees(outline, source)))
    outline = outline if source == crs else densified(outline, source)
    outline = outline.moved(project(outline.xy, source, crs))
    with layers.places.at("grid", "cell_m"):
        if footprint:
            west, south, east, north = np.divide(outline.extent, settings.cell_m)
            box_cells = (math.ceil(east) - math.floor(west)) * (math.ceil(north) - math.floor(south))
            cells = min(shapely.area(outline.geometries()).sum() / settings.cell_m**2, box_cells)
            footprint.require_room(settings.cell_m, cells, box_cells)
        return Grid.covering(outline.extent, crs, settings.cell_m), outline


def _outline(layers: Layers, region: str | Box) -> tuple[Shapes, pyproj.CRS]:
    features = layers.outline(region)
    if isinstance(region, Box):
        return features.shapes, features.crs
    if not features.shapes.kinds.any():
        with layers.about(region) as layer:
            mend = (
                f"Check its filter: {layer.where}" if layer.where and not len(features) else "Use a layer of polygons."
            )
            raise StudyError(f"it is the region, but has no polygon. {mend}")
    _, lines = features.shapes.without_area()
    layers.require_areas(region, 0, lines)  # a point can only be a label, but a line may be an outline with a gap
    return features.shapes, features.crs


def _grid_crs(stated: str | None, samples: Floats) -> pyproj.CRS:
    crs = pyproj.CRS(stated or usual_projection(samples)).to_2d()
    if not crs.is_projected or any(axis.unit_conversion_factor != 1 for axis in crs.axis_info):
        better = advised_projection(samples)[0]
        raise StudyError(f'the grid\'s system, {crs.name}, is not a projection in metres. Use one, such as "{better}".')
    if (error := distortion(crs, samples)) <= NOTICEABLE_DISTORTION:
        return crs
    better, least = advised_projection(samples)
    is_better = least < CLEARLY_LESS * error
    if is_better and not stated and least <= BAD_DISTORTION:
        return pyproj.CRS(better)
    name = "The grid's system" if crs.name == "unknown" else crs.name
    text = f"{name} distorts distances in the region by up to {error:.1%}."
    if least > BAD_DISTORTION < error:
        raise StudyError(f"{text} No projection fits a region this wide. Split it, or leave out its far-off parts.")
    if error > BAD_DISTORTION:
        lon, lat = (samples.min(axis=0) + samples.max(axis=0)) / 2
        raise StudyError(
            f"{text} The region lies near longitude {lon:.1f}, latitude {lat:.1f}: if those are swapped, mend that. "
            f"Otherwise choose another 'crs', such as \"{better}\"."
        )
    warn(f'{text} With the grid\'s crs: "{better}" it is {least:.1%}.' if is_better else text)
    return crs
