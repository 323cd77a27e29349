"""What an export to PyPSA takes, and what its cost classes lose against single cells."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import placement
from benchmarks.runner import Row, timed

CLASSES = 1, 5, 10
_SINGLE_CELLS = 10**6


def exported(path: str, buses: str, id: str, twh: float) -> Row:
    warnings.simplefilter("ignore")
    sites = placement.load(path, cache=False).sites()
    generators, seconds = timed(lambda: sites.to_pypsa(buses, id=id), 5)
    with tempfile.TemporaryDirectory() as scratch:
        record = _synthetic_year(Path(scratch, "record.csv"))
        hourly, hourly_seconds = timed(lambda: sites.to_pypsa(buses, id=id, record=record), 5)
        save_seconds = timed(lambda: hourly.save(Path(scratch, "network")), 0)[1]
        megabytes = Path(scratch, "network", "generators-p_max_pu.csv").stat().st_size / 1e6
    single = sites.to_pypsa(buses, id=id, classes=_SINGLE_CELLS).table
    excess = {
        f"excess_{count}": _cheapest(sites.to_pypsa(buses, id=id, classes=count).table, twh) / _cheapest(single, twh)
        - 1
        for count in CLASSES
    }
    row = {"status": "done", "cells": len(single), "generators": len(generators.table), "twh": twh}
    row |= {"seconds": seconds, "hourly_seconds": hourly_seconds, "save_seconds": save_seconds, "hourly_mb": megabytes}
    return row | excess | {"correct": bool(single["turbines"].max() == 1 and min(excess.values()) > -1e-9)}


def _synthetic_year(path: Path) -> placement.WindRecord:
    hours = pd.date_range("2019-01-01", periods=8760, freq="h")
    pd.DataFrame({"time": hours, "speed": 8 * np.random.default_rng(0).weibull(2, 8760)}).to_csv(path, index=False)
    return placement.read_wind(path)


def _cheapest(generators: pd.DataFrame, twh: float) -> float:
    """The yearly cost of so much energy, in order of LCOE."""
    ranked = generators.sort_values("lcoe")
    mwh = 8760 * ranked["p_nom_max"] * ranked["p_max_pu"]
    return float(ranked["lcoe"] @ (1e6 * twh - (mwh.cumsum() - mwh)).clip(0, mwh))
