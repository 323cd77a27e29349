"""Measurements of the stages before the solve, beside their usual alternatives. Each runs in its own process.

Side by side, every method starts from the same GeoDataFrame in memory. Where a peer's result differs from ours, exact
distances by GEOS or plain arithmetic decide which is right.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pyproj
import rasterio.features
import shapely

import placement
from benchmarks import landscape
from benchmarks.runner import Row, timed
from placement.land.buffers import within
from placement.land.grid import Grid
from placement.land.rings import ring_sums
from placement.layers.crs import Bounds
from placement.layers.repair import repaired
from placement.layers.wkb import from_geometries

EDGES_M = np.arange(0, 2501, 250.0)
TURBINES = {
    "e115": {"curve": "E-115/3000", "rated_mw": 3, "rotor_m": 115.7, "hub_m": 92, "sound_dba": 105.5, "price": 4.3e6},
    "e126": {"curve": "E-126/4200", "rated_mw": 4.2, "rotor_m": 127, "hub_m": 135, "sound_dba": 106.1, "price": 6.82e6},
}


def exclusions(path: str, bounds: Bounds, buffer_m: float, method: str) -> Row:
    features, grid = _features(path, bounds), Grid.covering(bounds, pyproj.CRS(landscape.CRS), 500)
    run = {"ours": _by_distance, "atlite": _by_atlite, "buffer-and-mask": _by_buffer_and_mask}[method]
    run(features.head(20), grid, buffer_m)
    found, seconds = timed(lambda: run(features, grid, buffer_m), 3)
    ours = _by_distance(features, grid, buffer_m).ravel()
    differing = np.flatnonzero(found.ravel() != ours)
    tested = np.union1d(differing, np.arange(0, ours.size, ours.size // 2000 + 1))
    points = shapely.points(grid.centres(tested))
    distance = features.sindex.nearest(points, return_all=False, return_distance=True)[1]
    correct = np.array_equal(distance <= buffer_m + 1e-6, ours[tested])
    row = {
        "cells": ours.size,
        "features": len(features),
        "differing": len(differing),
        "missed": int(ours[differing].sum()),
    }
    return row | {"status": "done", "seconds": seconds, "correct": correct}


def rings(path: str, bounds: Bounds, method: str) -> Row:
    homes, grid = _features(path, bounds), Grid.covering(bounds, pyproj.CRS(landscape.CRS), 500)
    homes["value"] = homes.get("buildings", 1.0)
    centres = grid.centres(np.arange(grid.rows * grid.columns))
    run = {"ours": _by_buckets, "buffer-and-join": _by_buffer_and_join}[method]
    run(homes.head(20), centres)
    found, seconds = timed(lambda: run(homes, centres), 3)
    ours, xy = _by_buckets(homes, centres), homes.centroid.get_coordinates().to_numpy()
    differing = np.flatnonzero((found != ours).any(axis=1))
    tested = np.union1d(differing[:: len(differing) // 200 + 1], np.arange(0, len(ours), len(ours) // 100 + 1))
    exact = [
        np.histogram(np.hypot(*(xy - centres[cell]).T), [*EDGES_M, np.inf], weights=homes["value"])[0][:-1]
        for cell in tested
    ]
    row = {"cells": len(ours), "features": len(homes), "differing": len(differing)}
    return row | {"status": "done", "seconds": seconds, "correct": np.allclose(exact, ours[tested])}


def pipeline(cells: int, layers: dict[str, str] | None = None) -> Row:
    """A whole study from files to written results, stage by stage. Without `layers`, 1.5 homes a cell, as points."""
    with tempfile.TemporaryDirectory() as scratch:
        _study(100, None, Path(scratch))[0].optimize("5 MW")
        study, homes = _study(cells, layers, Path(scratch))
        before = os.times()
        plan, seconds = timed(lambda: study.optimize(f"{cells // 100} MW", gap=1e-6), 0)
        seconds += timed(lambda: plan.save(scratch, format="parquet", report=False), 0)[1]
        user, system = np.subtract(os.times()[:2], before[:2])
        timings = pd.read_json(Path(scratch, "run.json"), typ="series")["timings"]
    stages = {f"{name.split()[-1]}_seconds": value for name, value in timings.items()}
    stages |= {"user_seconds": user, "system_seconds": system}
    return stages | {"status": plan.status, "seconds": seconds, "features": homes, "correct": plan.status == "optimal"}


def command(arguments: list[str]) -> Row:
    """The command line from a cold start: no cache of results, and no compiled code."""
    with tempfile.TemporaryDirectory() as scratch:
        line = [sys.executable, "-m", "placement", *arguments, "--out", scratch]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(Path(scratch, "compiled"))}
        cold, warm = (timed(lambda: subprocess.run(line, env=environment, check=True), 0)[1] for _ in range(2))
        statuses = pd.read_csv(Path(scratch, "summary.csv"))["status"]
    correct = bool((statuses == "optimal").all())
    return {"status": "done", "seconds": warm, "cold_seconds": cold, "plans": len(statuses), "correct": correct}


def _study(cells: int, layers: dict[str, str] | None, folder: Path) -> tuple[placement.Study, int]:
    bounds = landscape.square(cells / 4)
    if layers:
        given: dict[str, object] = dict(layers)
    else:
        pd.DataFrame(landscape.homes(cells * 3 // 2, bounds), columns=["x", "y"]).to_parquet(folder / "homes.parquet")
        homes = {"path": folder / "homes.parquet", "x": "x", "y": "y", "crs": landscape.CRS}
        given = {"homes": homes | {"accept": "gaps"}}  # the synthetic villages leave wide voids
    speeds = np.random.default_rng(0).uniform(5, 8, (int(np.sqrt(cells)) // 40 + 2,) * 2)
    square = {"data": _box(bounds), "accept": "sea"}  # the synthetic land covers real seas
    study = placement.Study(
        cache=False,
        grid={"crs": landscape.CRS},
        layers=given | {"square": square, "wind": placement.Raster(speeds, bounds, landscape.CRS)},
        region="square",
        homes={"layer": "homes", "value": 300_000},
        wind={"mean_speed": {100: "wind"}},
        wakes=None,
        turbines=TURBINES,
        exclusions={name: {"layer": name, "buffer_m": 250 if name == "homes" else 80} for name in given},
        costs={"project": "turbine-price", "noise": "noise", "visibility": "visibility"},
    )
    return study, pq.read_metadata(layers["homes"] if layers else folder / "homes.parquet").num_rows


def _box(bounds: Bounds) -> gpd.GeoDataFrame:
    return gpd.GeoDataFrame(geometry=[shapely.box(*bounds)], crs=landscape.CRS)


def _features(path: str, bounds: Bounds) -> gpd.GeoDataFrame:
    if "geometry" in pq.read_schema(path).names:
        return gpd.read_parquet(path)
    table = pd.read_parquet(path)
    table = table[table["x"].between(bounds[0], bounds[2]) & table["y"].between(bounds[1], bounds[3])]
    points = gpd.points_from_xy(table["x"], table["y"])
    return gpd.GeoDataFrame(
        table[["buildings"]].astype(float).reset_index(drop=True), geometry=points, crs=landscape.CRS
    )


def _by_distance(features: gpd.GeoDataFrame, grid: Grid, buffer_m: float) -> np.ndarray:
    return within(grid, repaired(from_geometries(features.geometry)), buffer_m)


def _by_buffer_and_mask(features: gpd.GeoDataFrame, grid: Grid, buffer_m: float) -> np.ndarray:
    return rasterio.features.geometry_mask(features.buffer(buffer_m), grid.shape, grid.transform, invert=True)


def _by_atlite(features: gpd.GeoDataFrame, grid: Grid, buffer_m: float) -> np.ndarray:
    """With pixels as large as the cells, which is its quickest setting that answers the same question."""
    from atlite.gis import ExclusionContainer, shape_availability

    excluder = ExclusionContainer(crs=landscape.CRS, res=grid.cell_m)
    excluder.add_geometry(features, buffer=buffer_m)  # it would ignore the buffer of a bare GeoSeries
    available, transform = shape_availability(_box(grid.bounds).geometry, excluder)
    column, row = round((grid.west - transform.c) / grid.cell_m), round((transform.f - grid.north) / grid.cell_m)
    return ~available[row : row + grid.rows, column : column + grid.columns].astype(bool)


def _by_buckets(homes: gpd.GeoDataFrame, centres: np.ndarray) -> np.ndarray:
    return ring_sums(centres, from_geometries(homes.geometry).centroids(), np.array(homes["value"]), EDGES_M)


def _by_buffer_and_join(homes: gpd.GeoDataFrame, centres: np.ndarray) -> np.ndarray:
    """A disc round every home for each radius, joined with the cells' centres. A ring is one disc less the last."""
    index, points, discs = shapely.STRtree(shapely.points(centres)), homes.centroid, []
    for radius in EDGES_M[1:]:
        home, cell = index.query(points.buffer(radius).to_numpy(), predicate="contains")
        discs.append(np.bincount(cell, homes["value"].to_numpy()[home], len(centres)))
    return np.diff(discs, axis=0, prepend=0).T
