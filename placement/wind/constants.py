"""The defaults that differ between land and sea, as numbers for a report or for a sweep to start from."""

from typing import Any

from placement.study.settings import StudySettings
from placement.study.wind import Surface
from placement.wind.curves import STANDARD_AIR_KG_M3
from placement.wind.losses import park_efficiency, usual_losses


def with_constants(plain: dict[str, Any], study: StudySettings, surface: Surface) -> dict[str, Any]:
    """A study's plain values, with those that it leaves to the surface as they hold on this one."""
    energy = {"k": surface.weibull_k}
    if study.energy.model == "weibull":
        energy["losses"] = round(usual_losses(study, surface), 4)
    if study.energy.model == "power-density":
        energy["park_efficiency"] = park_efficiency(study)
    if not study.terrain:
        energy["air_density"] = STANDARD_AIR_KG_M3
    constants = {"wind": {"shear": surface.shear}, "energy": energy}
    if study.wakes:
        constants["wakes"] = {"k": study.wakes.widening(surface)}
    return plain | {section: plain[section] | own | plain[section] for section, own in constants.items()}
