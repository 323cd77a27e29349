"""The wakes within a regular farm, for types that fill a cell with one and for maps of what a site would give.

A farm is not turned to the rose here, so its loss is the mean over all directions.
"""

import math
from dataclasses import dataclass

import numpy as np

from placement.layers.collection import Layers
from placement.study.settings import StudySettings
from placement.study.turbines import Farm as Lattice
from placement.study.turbines import Turbine
from placement.study.wind import LAND, SEA, Surface
from placement.wind.climate import Climate
from placement.wind.curves import Curve, power_curve, thrust_curve
from placement.wind.wakes.flow import Farm, tabulated
from placement.wind.wakes.losses import SPEEDS, model_of, share_lost
from placement_numerics.arrays import Floats

USUAL_SIDE = 3
"""Where a farm's size is not known, it has this many columns and rows."""
_MOST_SIDE = 40
"""A wider farm loses hardly more, since its wakes do not reach across it."""
_DIRECTIONS = np.arange(0.5, 90)
"""A quarter of the circle stands for all of it, since a lattice is its own mirror image."""


def usual_farm(turbine: Turbine, apart_m: float, side: int = USUAL_SIDE) -> Lattice:
    """A square of turbines that stand this far apart."""
    return Lattice(columns=side, rows=side, spacing_rotors=(apart_m / turbine.rotor_m,) * 2)


def own_farm(study: StudySettings, turbine: Turbine) -> Lattice | None:
    """The farm whose wakes a cell of this type has within itself. None for a single turbine, or without wakes."""
    is_stated = study.zones and study.zones.wake_loss is not None
    if not study.wakes or is_stated or (turbine.count == 1 and not study.zones):
        return None
    if turbine.mw_per_km2:
        apart_m = 1000 * math.sqrt(turbine.rated_mw / turbine.mw_per_km2)
        return usual_farm(turbine, apart_m, max(round(math.sqrt(turbine.count)), USUAL_SIDE))
    return turbine.farm


@dataclass(frozen=True)
class FarmLoss:
    power: Curve
    lost: dict[Surface, Floats]
    """The mean power that one of its turbines loses at each of `SPEEDS`."""

    @classmethod
    def of(cls, layers: Layers, study: StudySettings, turbine: Turbine, lattice: Lattice) -> "FarmLoss":
        assert study.wakes
        places = np.indices((min(lattice.columns, _MOST_SIDE), min(lattice.rows, _MOST_SIDE))).reshape(2, -1).T
        xy = places * np.array(lattice.spacing_rotors) * turbine.rotor_m
        power = power_curve(layers, turbine)
        curves = tabulated([(power, thrust_curve(layers, turbine, power))])
        sizes = np.full(len(xy), float(turbine.rotor_m))
        farm = Farm(xy, sizes, sizes, np.zeros(len(xy), np.int64), curves)
        models = {surface: model_of(study.wakes, study.wakes.widening(surface)) for surface in (LAND, SEA)}
        lost = {surface: farm.lost_power(model, _DIRECTIONS, SPEEDS) for surface, model in models.items()}
        return cls(power, {surface: values.mean(axis=0, dtype=float) for surface, values in lost.items()})

    def share(self, climate: Climate) -> Floats:
        """Of the energy of such a farm in each of these winds."""
        return share_lost(climate, self.power, self.lost)
