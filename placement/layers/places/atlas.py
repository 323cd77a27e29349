"""The land of every country and state, from Natural Earth. Its borders and coasts are good to a kilometre or two.

All geometry is in degrees, and cut at the date line.
"""

import functools
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import shapely
from scipy import sparse, spatial

from placement.layers.crs import WORLD
from placement.layers.shapes import Shapes
from placement_numerics.arrays import Floats, Indices, offsets_of

FILE = Path(__file__).with_name("atlas.parquet")
STEPS_PER_DEGREE = 1000
ERROR_DEGREES = 0.03
KM_PER_DEGREE = 111.2
FAR_KM = 300
"""Land that is no nearer than this to the rest is a territory of its own."""


@dataclass(frozen=True)
class Atlas:
    """A row for each state."""

    states: pd.DataFrame
    shapes: Shapes

    def land_of(self, rows: Indices) -> shapely.Geometry:
        return shapely.union_all(self._geometries(rows))

    def under(self, area: shapely.Geometry) -> pd.Series:
        """The part of each state that lies in an area, if it has one."""
        rows = np.flatnonzero(self.shapes.touching(*shapely.bounds(shapely.get_parts(area)), (0, 99, 0, 99)))
        shapely.prepare(area)
        rows = rows[meets := shapely.intersects(area, land := self._geometries(rows))]
        land, is_cut = land[meets], ~shapely.contains_properly(area, land[meets])
        land[is_cut] = shapely.intersection(land[is_cut], area)
        return pd.Series(land, rows, object)[shapely.area(land) > 0]

    def countries_in(self, area: shapely.Geometry) -> dict[str, float]:
        """The km2 of each that lie in an area, the largest first."""
        land = self.under(area)
        sizes = pd.Series(km2(land.to_numpy()), self.states["country"].to_numpy()[land.index])
        return sizes.groupby(level=0).sum().sort_values(ascending=False).to_dict()

    def _geometries(self, rows: Indices) -> np.ndarray:
        return shapely.make_valid(self.shapes.take(rows).geometries(), method="structure", keep_collapsed=False)


@functools.cache
def atlas() -> Atlas:
    table = pq.read_table(FILE)
    rings, kinds, x, y = (table[name].combine_chunks() for name in ("rings", "kinds", "x", "y"))
    xy = np.column_stack([x.flatten(), y.flatten()]) / STEPS_PER_DEGREE
    shapes = Shapes(
        xy, offsets_of(np.asarray(rings.flatten())), np.array(kinds.flatten()), np.array(rings.offsets, int)
    )
    return Atlas(table.drop_columns(["rings", "kinds", "x", "y"]).to_pandas(), shapes)


def km2(areas: np.ndarray | shapely.Geometry) -> Floats:
    """On a sphere."""
    flat = shapely.transform(areas, lambda xy: np.column_stack([xy[:, 0], np.degrees(np.sin(np.radians(xy[:, 1])))]))
    return shapely.area(flat) * KM_PER_DEGREE**2


def grown(area: shapely.Geometry, degrees: float) -> shapely.Geometry:
    """By about this much."""
    parts = shapely.buffer(shapely.simplify(shapely.get_parts(area), degrees / 5), degrees, quad_segs=2)
    return on_the_map(shapely.union_all(parts))


def on_the_map(area: shapely.Geometry) -> shapely.Geometry:
    """With what reaches over the date line moved to its other side."""
    if area.is_empty or shapely.box(*WORLD).covers(area.envelope):
        return area
    turned = [shapely.affinity.translate(area, turn) for turn in (-360, 0, 360)]
    return polygons_of(shapely.intersection(turned, shapely.box(*WORLD)))


def polygons_of(geometries: object) -> shapely.Geometry:
    """Their union, without the lines and points that cutting leaves."""
    parts = shapely.get_parts(shapely.get_parts(geometries))
    return shapely.union_all(parts[shapely.area(parts) > 0])


def territories(land: shapely.Geometry) -> list[shapely.Geometry]:
    """Its parts, grouped so that the groups lie far apart. The largest comes first."""
    parts = shapely.get_parts(land)
    xy, part = shapely.get_coordinates(shapely.segmentize(parts, 0.5), return_index=True)
    spots, spot = np.unique(np.round(xy * 2) @ [0.5, 0.5j], return_inverse=True)
    lon, lat = np.radians([spots.real, spots.imag])
    globe = np.column_stack([np.cos(lon) * np.cos(lat), np.sin(lon) * np.cos(lat), np.sin(lat)])
    near = spatial.KDTree(globe).query_pairs(np.radians(FAR_KM / KM_PER_DEGREE), output_type="ndarray")
    links = np.concatenate([near + len(parts), np.column_stack([part, spot + len(parts)])])
    graph = sparse.coo_array((np.ones(len(links), bool), tuple(links.T)), (len(parts) + len(spots),) * 2)
    group = sparse.csgraph.connected_components(graph, directed=False)[1][: len(parts)]
    groups = [shapely.multipolygons(parts[group == each]) for each in np.unique(group)]
    return sorted(groups, key=lambda each: -km2(each))
