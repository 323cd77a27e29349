"""The default energy, and calibrations, beside the meters of 2019. PLACEMENT_DATA names the folder of the data.

python scenarios/meters.py defaults
python scenarios/meters.py chequerboard
"""

import os
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

import placement

GERMAN_HOURS = 1890
"""At full load in 2019: SMARD's onshore output over the mean rated power."""
SQUARE_M = 20_000
FEWEST_PLANTS = 9
"""A US state with fewer counts only in the sum."""
IN_DEGREES = {"x": "lon", "y": "lat", "crs": "EPSG:4326", "accept": ["outside", "duplicates", "gaps"]}


def data(name):
    return Path(os.environ["PLACEMENT_DATA"], name)


def shared_study(name):
    return placement.load(next(data("").parent.glob(f"*studies/{name}.yaml")))


def default_study(turbines):
    """Around these turbines, with nothing stated but the map and that it is the Global Wind Atlas."""
    low, high = turbines[["lon", "lat"]].min() - 0.05, turbines[["lon", "lat"]].max() + 0.05
    return placement.Study(
        grid={"cell_m": 2000},
        layers={"wind": data("wind_100m_world.tif")},
        region={"bbox": [*low, *high], "accept": "sea"},
        wind={"mean_speed": {100: "wind"}, "source": "global-wind-atlas"},
        turbines={"new": {"curve": "generic", "rated_mw": 5.6, "rotor_m": 158, "hub_m": 162, "price": 1e7}},
        costs={"project": "turbine-price"},
    )


def us_state(state):
    """Its metered plants, and all other turbines within about 20 km, which only cast wakes."""
    plants, turbines = pd.read_csv(data("energy/us_plants.csv")), pd.read_csv(data("energy/us_turbines_2019.csv"))
    is_own = turbines["meter_group"].isin(plants.query("state == @state")["meter_group"])
    is_near = KDTree(turbines.loc[is_own, ["lon", "lat"]]).query(turbines[["lon", "lat"]])[0] < 0.25
    return turbines.assign(metered_mwh=turbines["metered_mwh"].where(is_own))[is_near]


def rhineland():
    return pd.read_csv(data("germany-2026/metered_rlp.csv"))


def by_meter(study, turbines):
    """The modelled and the metered MWh of each meter in the study's region, and its place in metres."""
    found = study.evaluate(turbines, **IN_DEGREES).turbines
    is_inside = KDTree(found[["lon", "lat"]]).query(turbines[["lon", "lat"]])[0] < 1e-6
    table = turbines[is_inside].assign(**{name: found[name].to_numpy() for name in ("yearly_mwh", "x", "y")})
    sums = {"yearly_mwh": "sum", "metered_mwh": "sum", "x": "mean", "y": "mean"}
    return table.dropna(subset="metered_mwh").groupby("meter_group").agg(sums)


def errors(meters):
    """In per cent: the bias of the sum, and the median error of one meter."""
    modelled, metered = meters["yearly_mwh"], meters["metered_mwh"]
    bias, median_error = modelled.sum() / metered.sum() - 1, (modelled / metered - 1).abs().median()
    return {"meters": len(meters), "bias": 100 * bias, "median error": 100 * median_error}


def uncorrected(study):
    return study.with_changes(wind={"source": None})


def german_hours(study):
    return study.evaluate("built-by-2018").summary["full_load_hours"]


def us_meters(changed=lambda study: study):
    """By state."""
    states = {state: us_state(state) for state in pd.read_csv(data("energy/us_plants.csv"))["state"].unique()}
    return {state: by_meter(changed(default_study(own)), own) for state, own in states.items()}


def defaults():
    """With the correction of the atlas, and without."""
    tables = {}
    for name, changed in {"default": lambda study: study, "uncorrected": uncorrected}.items():
        hours, states = german_hours(changed(shared_study("germany-fleet"))), us_meters(changed)
        state = shared_study("germany-fleet").with_changes(layers={"counties": {"where": "GF = 4 AND AGS LIKE '07%'"}})
        rows = {
            "Germany": {"bias": 100 * (hours / GERMAN_HOURS - 1)},
            "Rhineland-Palatinate": errors(by_meter(changed(state), rhineland())),
            "USA": errors(pd.concat(states.values())),
        }
        rows |= {state: errors(own) for state, own in sorted(states.items()) if len(own) >= FEWEST_PLANTS}
        tables[name] = pd.DataFrame(rows).T
    return pd.concat(tables, axis=1)


def kept_back(study, turbines, shift_m=0):
    """The bias, in per cent, of each colour's squares under a calibration to the other's. A meter is in one square."""
    meters = by_meter(study, turbines)
    is_black = ((meters[["x", "y"]] + shift_m) // SQUARE_M).sum(axis=1) % 2 == 0
    biases = []
    for is_seen in (is_black, ~is_black):
        readings = turbines["metered_mwh"].where(turbines["meter_group"].isin(meters.index[is_seen]))
        correction = study.calibrate(turbines.assign(metered_mwh=readings), **IN_DEGREES).correction
        calibrated = by_meter(study.with_changes(wind={"correction": correction}), turbines)
        biases.append(errors(calibrated[~is_seen])["bias"])
    return biases


def chequerboard(shifts=7):
    """For the five US states with the most plants on flat land. Shifted boards show how much of a result is chance."""
    regions = {"Rhineland-Palatinate": (shared_study("rhineland"), rhineland())}
    regions |= {state: (default_study(own := us_state(state)), own) for state in ("TX", "IA", "OK", "MN", "KS")}
    moved = np.random.default_rng(0).uniform(0, SQUARE_M, (shifts, 2))
    rows = {}
    for name, (study, turbines) in regions.items():
        biases = np.array([kept_back(study, turbines, shift_m) for shift_m in [0, *moved]])
        rows[name] = {"white": biases[0, 0], "black": biases[0, 1], "mean": biases.mean()}
        rows[name]["root mean square"] = np.sqrt(np.mean(biases**2))
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    if sys.argv[1:] not in (["defaults"], ["chequerboard"]):
        sys.exit(__doc__)
    warnings.simplefilter("ignore", placement.StudyWarning)
    print({"defaults": defaults, "chequerboard": chequerboard}[sys.argv[1]]().round(1).to_string())
