"""Seeded synthetic buildings and roads, at Germany's density, written as files."""

import json
from pathlib import Path

import geopandas as gpd
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pyproj
import shapely
from scipy import spatial

from placement.layers.crs import Bounds
from placement_numerics.arrays import Floats
from placement_numerics.parallel import blocks

CRS = "EPSG:3035"
MIDDLE = np.array([4_321_000, 3_210_000])
BUILDINGS_PER_KM2 = 84
BUILDINGS_PER_VILLAGE = 250


def square(area_km2: float) -> Bounds:
    half = round(np.sqrt(area_km2)) * 500
    return (*(MIDDLE - half).tolist(), *(MIDDLE + half).tolist())


def homes(count: int, bounds: Bounds, seed: int = 0) -> Floats:
    """Clustered in villages of very different sizes, and listed village by village."""
    rng = np.random.default_rng(seed)
    centres = _villages(count, bounds)
    weights = rng.lognormal(0, 1.4, len(centres))
    sizes = rng.multinomial(count, weights / weights.sum())
    spread = np.repeat(14 * np.sqrt(sizes), sizes)[:, None]
    return np.repeat(centres, sizes, axis=0) + spread * rng.standard_normal((count, 2))


def write_buildings(path: Path, count: int) -> None:
    """Turned rectangles, as GeoParquet."""
    centres = homes(count, square(count / BUILDINGS_PER_KM2))
    column = {"encoding": "WKB", "geometry_types": ["Polygon"], "crs": pyproj.CRS(CRS).to_json_dict()}
    geo = {"version": "1.0.0", "primary_column": "geometry", "columns": {"geometry": column}}
    with pq.ParquetWriter(path, pa.schema({"geometry": pa.binary()}, {"geo": json.dumps(geo)})) as writer:
        for part in blocks(count, 1_000_000):
            rings = _outlines(centres[part])
            records = np.empty(len(rings), [("little_endian", "u1"), ("header", "<u4", 3), ("xy", "<f8", (5, 2))])
            records["little_endian"], records["header"], records["xy"] = 1, (3, 1, 5), rings
            wkb = pa.Array.from_buffers(
                pa.binary(records.itemsize), len(rings), [None, pa.py_buffer(records.tobytes())]
            )
            writer.write_table(pa.table([wkb.cast(pa.binary())], schema=writer.schema))


def write_roads(path: Path, buildings: int) -> None:
    gpd.GeoDataFrame(geometry=shapely.linestrings(_roads(buildings)), crs=CRS).to_parquet(path)


def _villages(buildings: int, bounds: Bounds) -> Floats:
    places = np.random.default_rng(1).uniform(bounds[:2], bounds[2:], (max(buildings // BUILDINGS_PER_VILLAGE, 4), 2))
    return places[np.lexsort((places[:, 0], places[:, 1] // 10_000))]


def _outlines(centres: Floats) -> Floats:
    rng = np.random.default_rng(2)
    turn = np.exp(1j * rng.uniform(0, np.pi, (len(centres), 1)))
    length, depth = rng.uniform(4, 9, (2, len(centres), 1))
    corners = turn * (length * np.array([1, -1, -1, 1, 1]) + 1j * depth * np.array([1, 1, -1, -1, 1]))
    return centres[:, None] + np.stack([corners.real, corners.imag], axis=-1)


def _roads(buildings: int) -> Floats:
    """A winding road of 20 vertices from each village to each of its neighbours."""
    villages = _villages(buildings, square(buildings / BUILDINGS_PER_KM2))
    first, neighbours = spatial.Delaunay(villages).vertex_neighbor_vertices
    own = np.repeat(np.arange(len(villages)), np.diff(first))
    start, end = villages[own[own < neighbours], None], villages[neighbours[own < neighbours], None]
    along = np.linspace(0, 1, 20)[:, None]
    bends = np.random.default_rng(3).standard_normal((3, len(start), 1, 2))
    return start + along * (end - start) + sum(120 / n * np.sin(n * np.pi * along) * bends[n - 1] for n in (1, 2, 3))
