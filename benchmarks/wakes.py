"""Measurements of wakes: the flow beside PyWake's, a large fleet, and plans for Germany and for a county."""

import warnings
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import placement
from benchmarks.gaps import crowded
from benchmarks.runner import Row, timed
from placement.wind.curves import GENERIC_SPEEDS, generic_power, generic_thrust, rated_speed
from solvers import solve

ROSE = {
    "frequency": [4, 4, 5, 8, 6, 5, 7, 11, 16, 17, 11, 6],
    "weibull_scale": [7, 7, 7.5, 8, 8, 7.5, 8, 9, 10, 10.5, 9.5, 8],
    "weibull_k": [2, 2, 2.2, 2.4, 2.2, 2, 2, 2.2, 2.4, 2.4, 2.2, 2],
    "height_m": 160,
}
"""Synthetic."""
TURBINE = {"curve": "generic", "rated_mw": 5.6, "rotor_m": 158, "hub_m": 160, "price": 1e7}
CRS, K, APART_M = "EPSG:25832", 0.09, 800
POTSDAM = [0.043, 0.034, 0.053, 0.137, 0.066, 0.041, 0.068, 0.087, 0.130, 0.184, 0.106, 0.051]
"""The rose of DWD's test reference year, clockwise from north."""
COUNTY_CASES: list[Row] = [
    {"cell_m": 500},
    {"cell_m": 500, "further": 0.25},
    {"cell_m": 500, "dba": 40},
    {"cell_m": 500, "rotors": 5, "further": 0},
    {"cell_m": 250, "rotors": 4, "further": 0.25},
    {"cell_m": 100, "rotors": 4},
]


def around(layout: pd.DataFrame, crs: Any) -> gpd.GeoDataFrame:
    corners = *(layout[["x", "y"]].min() - 1000), *(layout[["x", "y"]].max() + 1000)
    return gpd.GeoDataFrame(geometry=[shapely.box(*corners)], crs=crs)


def random_farm(count: int, seed: int, reach_m: float = 20_000) -> tuple[placement.Study, pd.DataFrame]:
    """One unbroken square, five rotors apart on average."""
    side = int(np.ceil(np.sqrt(count)))
    steps = np.column_stack(np.divmod(np.arange(count), side)) + np.random.default_rng(seed).uniform(0, 0.6, (count, 2))
    layout = pd.DataFrame(APART_M * (steps - side / 2) + [500_000, 5_600_000], columns=["x", "y"])
    sections: dict[str, Any] = {"grid": {"crs": CRS}, "layers": {"area": around(layout, CRS)}}
    sections |= {"wind": {"rose": ROSE}, "wakes": {"k": K, "reach_m": reach_m}, "energy": {"losses": 0}}
    sections |= {"turbines": {"t": TURBINE}, "costs": {"price": "turbine-price"}}
    return placement.Study(cache=False, region="area", **sections), layout


def beside_pywake(count: int, seed: int = 0) -> Row:
    """Each turbine's wake loss under PARK2, for 360 directions and 23 speeds, with no limit on the wakes' reach."""
    warnings.simplefilter("ignore")
    from py_wake.deficit_models.noj import NOJLocalDeficit
    from py_wake.deficit_models.utils import ct2a_mom1d
    from py_wake.site import UniformWeibullSite
    from py_wake.superposition_models import LinearSum
    from py_wake.wind_farm_models import PropagateDownwind
    from py_wake.wind_turbines import WindTurbine
    from py_wake.wind_turbines.power_ct_functions import PowerCtTabular

    def ours() -> np.ndarray:
        study, layout = random_farm(count, seed, 100_000)
        return study.evaluate(layout).turbines["wake_loss"].to_numpy()

    ours()
    (found, seconds), layout = timed(ours, 3), random_farm(count, seed)[1]
    speeds, rated = np.concatenate([[0, 2.999], GENERIC_SPEEDS]), rated_speed(np.array(5.6), np.array(158))
    power, thrust = (np.append([0, 0], shape(GENERIC_SPEEDS, rated)) for shape in (generic_power, generic_thrust))
    turbine = WindTurbine("t", 158, 160, PowerCtTabular(speeds, 5600 * power, "kW", thrust))
    site = UniformWeibullSite(ROSE["frequency"], ROSE["weibull_scale"], ROSE["weibull_k"], ti=0.1)
    deficit = NOJLocalDeficit(a=[0, K], ct2a=ct2a_mom1d, use_effective_ws=True, use_effective_ti=False)
    model = PropagateDownwind(site, turbine, deficit, superpositionModel=LinearSum())

    def theirs() -> np.ndarray:
        chunks = count // 200 + 1  # all directions at once need over 16 GB for 1,600 turbines
        flow = model(layout["x"], layout["y"], wd=np.arange(0.5, 360), ws=np.arange(3.0, 26), wd_chunks=chunks)
        net, gross = (flow.aep(with_wake_loss=is_net).sum(["wd", "ws"]).to_numpy() for is_net in (True, False))
        return 1 - net / gross

    expected, peer_seconds = timed(theirs, 0)
    row = {"status": "done", "seconds": seconds, "peer_seconds": peer_seconds, "wake_loss": found.mean()}
    return row | {"worst_error": (error := np.abs(found - expected).max()), "correct": bool(error < 5e-4)}


def large_fleet(count: int) -> Row:
    """All of `evaluate`."""
    warnings.simplefilter("ignore")
    (small, few), (study, layout) = random_farm(50, 0), random_farm(count, 0)
    small.evaluate(few)
    summary, seconds = timed(lambda: study.evaluate(layout).summary, 0)
    return {"status": "done", "seconds": seconds, "wake_loss": summary["wake_loss"]}


def one_plan(path: str, scenario: str, target: str, calibration: str | None = None) -> Row:
    """From the raw files to a plan, which `evaluate` scores again."""
    warnings.simplefilter("ignore")
    study = placement.load(path, cache=False)
    if calibration:
        study = study.with_changes(
            wind={"correction": placement.load(calibration, cache=False).calibrate("metered").correction}
        )
    plan, seconds = timed(lambda: study.sites(scenario).sweep(target)[scenario, target], 0)
    if plan.message:
        return {"status": plan.status, "note": plan.message}
    again = study.evaluate(plan.turbines[["type", "geometry"]], scenario=scenario).summary["mean_mw"]
    row = {key: plan.summary[key] for key in ("status", "turbines", "gap", "wake_loss", "pair_loss_scale")}
    row |= {"cost": plan.summary["objective"], "seconds": seconds, "again_mw": again}
    return row | {"correct": bool(again >= plan.summary["target_mw"] * (1 - 1e-9))}


def on_county(path: str, target: str, limit: float, gap: float, **settings: Any) -> Row:
    """The gap within a time limit, of a plan which `evaluate` scores again. `settings` are those of `crowded`."""
    warnings.simplefilter("ignore")
    waked = {"wind": {"rose": {"frequency": POTSDAM}}, "wakes": {"model": "park", "k": K}, "energy": {"losses": 0.07}}
    study = placement.load(path, cache=False).with_changes(**waked, **crowded(**settings))
    plan, seconds = timed(lambda: study.optimize(target, gap=gap, time_limit=limit), 0)
    again = study.evaluate(plan.turbines[["type", "geometry"]]).summary["mean_mw"]
    row = {key: plan.summary[key] for key in ("status", "gap")} | {"seconds": seconds}
    return row | {"cost": plan.summary["objective"], "correct": bool(again >= plan.summary["target_mw"] * (1 - 1e-9))}


def topped_up(path: str, scenario: str, target: str) -> Row:
    """Plan with no wakes, for a target that is raised until the plan meets the true one after wakes."""
    warnings.simplefilter("ignore")
    problem = placement.load(path, cache=False).sites(scenario).problem(target)
    low, high, row = problem.target, 2 * problem.target, {}
    for _ in range(12):
        solution = solve(problem.with_losses(None).with_target(middle := (low + high) / 2), gap=1e-4)
        assert solution.choice is not None
        net_mw = problem.after_losses(solution.choice).picked(solution.choice)[1].sum()
        low, high = (middle, high) if net_mw < problem.target else (low, middle)
        if net_mw >= problem.target:
            row = {"cost": solution.objective, "turbines": (solution.choice >= 0).sum(), "again_mw": net_mw}
            row["wake_loss"] = 1 - net_mw / solution.power
    return row | {"status": "done", "correct": bool(row)}
