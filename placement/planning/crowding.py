"""How near to one another a study lets its turbines stand."""

import numpy as np

from placement.progress import warn
from placement.study.settings import StudySettings
from placement_numerics.arrays import Floats

LEAST_ROTORS = 2.5
"""Rotor diameters. Even across the wind, turbines are hardly ever built closer."""


def has_spacing(study: StudySettings) -> bool:
    """Whether a rule keeps turbines out of neighbouring cells."""
    return any(_apart_m(study, turbine.rotor_m) > study.grid.cell_m for turbine in study.types)


def least_apart_m(study: StudySettings) -> float:
    return min(_apart_m(study, turbine.rotor_m) for turbine in study.types)


def warn_of_crowding(study: StudySettings) -> None:
    for rotor_m in sorted((turbine.rotor_m for turbine in study.types if turbine.count == 1), reverse=True):
        if (apart_m := _apart_m(study, rotor_m)) < LEAST_ROTORS * rotor_m:
            warn(
                f"Turbines with rotors of {rotor_m:.0f} m may stand {apart_m:.0f} m apart in this study, which is too "
                "close to build: it needs a wider 'spacing' rule."
            )
            return


def spacing_m(study: StudySettings, rotor_m: Floats) -> Floats:
    """What the study's spacing rules ask for between two turbines, the larger of which has this rotor."""
    rules = [each.settings for each in study.rules.values() if each.kind == "spacing"]
    distance_m = max((float(each.get("distance_m") or 0) for each in rules), default=0)
    diameters = max((float(each.get("rotor_diameters") or 0) for each in rules), default=0)
    return np.maximum(distance_m, diameters * rotor_m)


def _apart_m(study: StudySettings, rotor_m: float) -> float:
    return max(study.grid.cell_m, float(spacing_m(study, np.array(rotor_m))))
