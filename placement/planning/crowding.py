"""How near to one another a study lets its turbines stand."""

import numpy as np

from placement.study.settings import StudySettings
from placement_numerics.arrays import Floats


def has_spacing(study: StudySettings) -> bool:
    """Whether a rule keeps turbines out of neighbouring cells."""
    return any(apart_m(study, turbine.rotor_m) > study.grid.cell_m for turbine in study.types)


def least_apart_m(study: StudySettings) -> float:
    return min(apart_m(study, turbine.rotor_m) for turbine in study.types)


def widest_spacing_m(study: StudySettings) -> float:
    return float(spacing_m(study, np.array([turbine.rotor_m for turbine in study.types])).max())


def spacing_m(study: StudySettings, rotor_m: Floats) -> Floats:
    """What the study's spacing rules ask for between two turbines, the larger of which has this rotor."""
    rules = [each.settings for each in study.rules.values() if each.kind == "spacing"]
    distance_m = max((float(each.get("distance_m") or 0) for each in rules), default=0)
    diameters = max((float(each.get("rotor_diameters") or 0) for each in rules), default=0)
    return np.maximum(distance_m, diameters * rotor_m)


def apart_m(study: StudySettings, rotor_m: float) -> float:
    """How near two turbines with this rotor may stand, by the cells and the spacing."""
    return max(study.grid.cell_m, float(spacing_m(study, np.array(rotor_m))))
