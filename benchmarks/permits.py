"""Measurements of sound and flicker: at all homes near a large plan, and as limits on a small one."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

import placement
from benchmarks import plain
from benchmarks.runner import Row, timed

SECTIONS: dict[str, dict[str, Any]] = {
    "sound, interim": {"sound": {"method": "interim"}},
    "sound, general": {"sound": {"method": "general"}},
    "flicker": {"flicker": {}},
    "flicker with shut-downs": {"flicker": {"shutdown": True}},
}
SOUND_REACH_M, FLICKER_REACH_M = 20_000, 2500


def at_homes(path: str, target: str, case: str, checked: int) -> Row:
    """From a solved plan to the table of homes. So many of them are then worked out again."""
    warnings.simplefilter("ignore")
    study = placement.load(path, cache=False).with_changes(wakes=None)
    turbines = study.optimize(target).turbines
    powers = turbines["type"].map({name: own["sound_dba"] for name, own in study.settings()["turbines"].items()})
    study = study.with_changes(**SECTIONS[case])
    homes, seconds = timed(lambda: study.evaluate(turbines[["type", "geometry"]]).homes, 0)
    column = "sound_dba" if "sound" in case else "flicker_hours_unstopped" if "shut" in case else "flicker_hours"
    sample, places = homes[homes[column] > 0].sample(checked, random_state=0), turbines[["x", "y"]].to_numpy()
    expected = [
        _plainly(case, np.array([home.x, home.y]), (at.x, at.y), places, turbines.assign(power=powers))
        for home, at in zip(sample.itertuples(), sample.geometry.to_crs(4326), strict=True)
    ]
    error = np.abs(sample[column] - expected).to_numpy()
    correct = (error <= (0.001 if "sound" in case else 0.1 + 0.01 * np.array(expected))).all()
    row = {"status": "done", "seconds": seconds, "turbines": len(turbines), "buildings": len(homes)}
    return row | {"homes": homes["homes"].sum(), "worst_error": error.max(), "correct": bool(correct)}


def _plainly(
    case: str, xy: np.ndarray, lonlat: tuple[float, float], places: np.ndarray, turbines: pd.DataFrame
) -> float:
    turbines = turbines.assign(metres=np.hypot(*(places - xy).T))
    near = list(turbines[turbines["metres"] <= (SOUND_REACH_M if "sound" in case else FLICKER_REACH_M)].itertuples())
    if "interim" in case:
        return plain.added([plain.interim(at.metres, at.hub_m - 5, at.power + plain.REFERENCE) for at in near])
    if "general" in case:
        return plain.added([plain.general(at.metres, at.hub_m, 4, 0.5, at.power + plain.REFERENCE) for at in near])
    sun = plain.daylight(*lonlat)
    return np.any([plain.shaded(sun, xy, (at.x, at.y), at.hub_m - 2, at.rotor_m) for at in near], axis=0).sum() / 60


def limited(path: str, scenario: str, gap: float) -> Row:
    """From the raw files to a plan and its summary."""
    warnings.simplefilter("ignore")
    study = placement.load(path, cache=False)
    summary, seconds = timed(
        lambda: study.optimize(study.targets[0], scenario=scenario, gap=gap, time_limit=60).summary, 0
    )
    row = {key: summary[key] for key in ("status", "turbines", "gap", "loudest_dba", "most_flicker_hours")}
    is_over = summary["homes_over_sound_limit"] > 0 or summary["homes_over_flicker_limit"] > 0
    return row | {"cost": summary["objective"], "seconds": seconds, "correct": not is_over}
