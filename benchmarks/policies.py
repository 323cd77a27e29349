"""Measurements of rules, diminishing damage and tiles. Each function here runs in its own process."""

import json
import tempfile
import warnings
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import rasterio
import shapely

import placement
from benchmarks import landscape
from benchmarks.runner import Row, timed
from benchmarks.stages import TURBINES
from solvers import solve
from solvers.coupled import load_kernels

_BLOCK_HOMES = 2_000_000


def one_policy(path: str, scenario: str, target: str, gap: float) -> Row:
    """The solve from its arrays, beside that of `base` in the same process, and then the plan with all its sums."""
    warnings.simplefilter("ignore")
    study = placement.load(path, cache=False)
    load_kernels()
    base = study.sites().problem(target)
    free, base_seconds = timed(lambda: solve(base, gap=gap))
    problem, rows_seconds = timed(lambda: study.sites(scenario).problem(target), 0)
    solution, seconds = timed(lambda: solve(problem, gap=gap), 3)
    assert solution.choice is not None and free.choice is not None
    correct = problem.allows(solution.choice) and solution.status == "optimal"
    row = {"status": solution.status, "seconds": seconds, "base_seconds": base_seconds, "rows_seconds": rows_seconds}
    row |= {"rows": sum(map(len, problem.rows)), "gap": solution.gap, "cost": solution.objective, "correct": correct}
    return row | {"base_plan_cost": problem.objective(free.choice)}


def write_continent(folder: Path, cells: int, homes: int) -> Path:
    """A square with villages, as files: homes in Parquet, wind in GeoTIFF. Homes are written a block at a time."""
    west, south, east, north = bounds = landscape.square(cells / 4)
    side = int(np.ceil(np.sqrt(homes / _BLOCK_HOMES)))
    step = (east - west) / side
    with pq.ParquetWriter(folder / "homes.parquet", pa.schema({"x": pa.float64(), "y": pa.float64()})) as writer:
        for block, count in enumerate(np.diff(np.linspace(0, homes, side**2 + 1).astype(int))):
            left, bottom = west + block % side * step, south + block // side * step
            x, y = landscape.homes(count, (left, bottom, left + step, bottom + step), seed=block).T
            writer.write_table(pa.table({"x": x, "y": y}))
    speeds = np.random.default_rng(0).uniform(5, 8, (int(np.sqrt(cells)) // 40 + 2,) * 2)
    pixel = (east - west) / len(speeds)
    transform = rasterio.Affine(pixel, 0, west, 0, -pixel, north)
    with rasterio.open(
        folder / "wind.tif", "w", "GTiff", *speeds.shape, 1, landscape.CRS, transform, "float64"
    ) as file:
        file.write(speeds, 1)
    gpd.GeoDataFrame(geometry=[shapely.box(*bounds)], crs=landscape.CRS).to_file(folder / "region.gpkg")
    homes_layer = {"path": "homes.parquet", "x": "x", "y": "y", "crs": landscape.CRS, "accept": "gaps"}
    study = {
        "grid": {"crs": landscape.CRS},
        "layers": {"region": {"path": "region.gpkg", "accept": "sea"}, "wind": "wind.tif", "homes": homes_layer},
        "region": "region",
        "homes": {"layer": "homes", "value": 300_000},
        "wind": {"mean_speed": {100: "wind"}},
        "wakes": None,
        "turbines": TURBINES,
        "exclusions": {"homes": {"layer": "homes", "buffer_m": 250}},
        "costs": {"project": "turbine-price", "noise": "noise", "visibility": "visibility"},
    }
    (folder / "study.yaml").write_text(json.dumps(study))
    return folder / "study.yaml"


def continent(path: str, target: str, tile_cells: int | None) -> Row:
    """From files to written results, with an empty cache."""
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as tiny:
        _from_files(write_continent(Path(tiny), 2500, 25_000), "25 MW", 20)
    return _from_files(Path(path), target, tile_cells)


def _from_files(path: Path, target: str, tile_cells: int | None) -> Row:
    with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
        study = placement.load(path, cache=Path(scratch, "cache"), tile_cells=tile_cells)
        plan, seconds = timed(lambda: study.optimize(target), 0)
        seconds += timed(lambda: plan.save(scratch, format="parquet", report=False), 0)[1]
        timings = pd.read_json(Path(scratch, "run.json"), typ="series")["timings"]
        disk_gb = sum(file.stat().st_size for file in Path(scratch, "cache").rglob("*")) / 1e9
        owed = plan.districts["compensation"].sum()
    stages = {f"{name.split()[-1]}_seconds": value for name, value in timings.items()}
    correct = plan.status == "optimal" and bool(np.isclose(owed, plan.summary["external_cost"]))
    return stages | {
        "status": plan.status,
        "seconds": seconds,
        "disk_gb": disk_gb,
        "turbines": plan.summary["turbines"],
        "correct": correct,
    }
