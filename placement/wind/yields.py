"""What a fleet gives: each turbine's power before wakes, and the share of it that wakes take."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from placement.errors import StudyError
from placement.layers.collection import Layers
from placement.study.settings import StudySettings
from placement.wind import weibull
from placement.wind.climate import Climate
from placement.wind.curves import (
    GENERIC_SPEEDS,
    Curve,
    generic_power,
    generic_thrust,
    power_curve,
    rated_speed,
    thrust_curve,
)
from placement.wind.fleet import OWN_SIZE, Fleet
from placement.wind.losses import kept_share, size_factor
from placement.wind.wakes.flow import Farm, Singles, tabulated
from placement.wind.wakes.losses import model_of, step_for, wake_losses
from placement_numerics.arrays import Floats, Indices, Mask

_RATED_STEP_M_S = 0.1
"""Turbines of their own size whose rated speeds round alike share their curves, in the flow alone."""


@dataclass(frozen=True, eq=False)
class Yields:
    """By a study's curves, losses and wake model. A climate has an entry for each turbine of the fleet."""

    layers: Layers
    study: StudySettings

    @cached_property
    def power_curves(self) -> list[Curve]:
        return [power_curve(self.layers, turbine) for turbine in self.study.types]

    @cached_property
    def curves(self) -> Singles:
        """Power and thrust of each type, for the flow."""
        pairs = zip(self.study.types, self.power_curves, strict=True)
        return tabulated([(power, thrust_curve(self.layers, turbine, power)) for turbine, power in pairs])

    def require_curves(self, subject: str) -> None:
        if (model := self.study.energy.model) != "weibull":
            problem = f"{subject} the mean of a power curve, which the model '{model}' does not take."
            raise StudyError(f"{problem} Use the model 'weibull'.", self.study.places.of("energy", "model"))

    def by_curves_mw(self, fleet: Fleet, climate: Climate) -> Floats:
        """With all losses taken off but wakes and ageing. NaN where the wind is not known."""
        mean_mw = np.empty(len(fleet))
        for kind in np.unique(fleet.kind):
            own = fleet.kind == kind
            if kind == OWN_SIZE:
                mean_mw[own] = _generic_mean_mw(fleet.take(own), climate.take(own))
            else:
                mean_mw[own] = climate.take(own).mean_of(self.power_curves[kind])
        mean_mw *= size_factor(self.study, fleet.rated_mw, fleet.rotor_m)
        return mean_mw * climate.usual(lambda surface: kept_share(self.study, surface))

    def is_single(self, kind: Indices) -> Mask:
        """Types that fill a cell with a farm have only the wakes within it."""
        return np.array([*(turbine.count == 1 for turbine in self.study.types), True])[kind]

    def wake_loss(self, fleet: Fleet, climate: Climate, step_deg: float | None = None) -> Floats:
        """A share for each turbine. The step between directions is by default that for so many turbines."""
        losses, single, wakes = np.zeros(len(fleet)), self.is_single(fleet.kind), self.study.wakes
        if wakes and single.sum() > 1:
            farm, step_deg = self.farm(fleet.take(single)), step_deg or step_for(len(fleet))
            own = climate.take(single)
            losses[single] = wake_losses(farm, own, model_of(wakes, own.usual(wakes.widening)), step_deg)
        return losses

    def farm(self, fleet: Fleet) -> Farm:
        curve, curves = fleet.kind.copy(), self.curves
        if (own := fleet.kind == OWN_SIZE).any():
            rounded = (rated_speed(fleet.rated_mw[own], fleet.rotor_m[own]) / _RATED_STEP_M_S).round()
            steps, places = np.unique(rounded, return_inverse=True)
            generic = [
                [Curve(GENERIC_SPEEDS, shape(GENERIC_SPEEDS, rated)) for shape in (generic_power, generic_thrust)]
                for rated in steps * _RATED_STEP_M_S
            ]
            curve[own], curves = len(curves) + places, np.concatenate([curves, tabulated(generic)])
        return Farm(fleet.xy, fleet.rotor_m, fleet.hub_m, curve, curves)


def _generic_mean_mw(fleet: Fleet, climate: Climate) -> Floats:
    rated, means = rated_speed(fleet.rated_mw, fleet.rotor_m), np.zeros(len(fleet))
    power = generic_power(GENERIC_SPEEDS, rated[:, None])
    for hubs, share, scale, k in climate.weibulls():
        times = weibull.shares_between(GENERIC_SPEEDS, scale, k)
        means[hubs] += share * np.einsum("ts,ts->t", times, power[hubs, 1:] + power[hubs, :-1]) / 2
    return means * fleet.rated_mw
