"""What a turbine loses apart from wakes: a flat share from its first day, and more with each year of age."""

import math

import numpy as np
from scipy import special

from placement.study.sections import Finance
from placement.study.settings import StudySettings
from placement.study.wind import Surface
from placement_numerics.arrays import Floats

SCREAM_PARK_EFFICIENCY = 0.9
"""It stands for wakes, so a study that works those out goes without."""
_USUAL_W_M2, _REAL_W_M2 = 350, (200, 600)


def kept_share(study: StudySettings, surface: Surface) -> float:
    """What the flat losses leave of a turbine's energy, before ageing."""
    energy = study.energy
    if energy.model == "weibull":
        return energy.available * (1 - (surface.losses if energy.losses is None else energy.losses))
    if energy.model == "power-density":
        return energy.available * park_efficiency(study)
    return energy.available


def park_efficiency(study: StudySettings) -> float:
    usual = 1.0 if study.wakes else SCREAM_PARK_EFFICIENCY
    return usual if study.energy.park_efficiency is None else study.energy.park_efficiency


def usual_losses(study: StudySettings, surface: Surface) -> float:
    """The `energy.losses` that, if stated, would give a new turbine the energy that it gets by default."""
    correction = study.wind.correction
    has_own_ageing = correction is not None and correction.ageing is not None
    return 1 - (1 - surface.losses) * (1 if has_own_ageing else lifetime_share(study))


def lifetime_share(study: StudySettings) -> float:
    """What ageing leaves of a turbine's energy, on average over its life."""
    return float(left_by_age(study.ageing, np.array(np.nan), life_years(study)))


def remaining_shares(study: StudySettings, commissioned: Floats) -> Floats:
    """What ageing leaves in the year of the fleet, or else of the correction, if the study has either."""
    fleet, correction = study.fleet, study.wind.correction
    year = (fleet and fleet.year) or (correction and correction.year) or math.nan
    return left_by_age(study.ageing, (year - commissioned).clip(0), life_years(study))


def left_by_age(ageing: float, ages: Floats, life_years: float) -> Floats:
    """`(1 - ageing) ** age`. A turbine whose age is NaN gets the mean of that over its life."""
    over_life = special.exprel(life_years * math.log1p(-ageing))
    return np.where(np.isnan(ages), over_life, (1 - ageing) ** ages)


def life_years(study: StudySettings) -> float:
    return (study.finance or Finance()).years


def size_factor(study: StudySettings, rated_mw: float | Floats, rotor_m: float | Floats) -> float | Floats:
    """The correction's factor on the energy of turbines of these sizes."""
    exponent = study.wind.correction.specific_power if study.wind.correction else 0
    return relative_specific_power(rated_mw, rotor_m) ** exponent


def relative_specific_power(rated_mw: float | Floats, rotor_m: float | Floats) -> Floats:
    """The rated power for each m2 that the rotor sweeps, held to that of real turbines, over a usual one."""
    watts_per_m2 = 1e6 * rated_mw / (np.pi * (rotor_m / 2) ** 2)
    return np.clip(watts_per_m2, *_REAL_W_M2) / _USUAL_W_M2
