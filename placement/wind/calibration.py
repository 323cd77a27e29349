"""Fitting a correction of the wind to meters, and testing it on areas that the fit has not seen.

There are five numbers: a factor on the speed, a change of that with the hub's height, how much of the map's contrast
between calm and windy places is real, how the energy follows a turbine's specific power, and a yearly loss to ageing.
In one region, hubs, sizes and ages go together, and all go with the choice of sites. A free fit would learn that
region. So the last four are drawn towards usual values, and neighbouring meters together weigh only as much as one.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize
from scipy.interpolate import CubicSpline

from placement.study.wind import USUAL_AGEING
from placement.wind.climate import CORRECTION_HEIGHT_M
from placement.wind.losses import left_by_age
from placement_numerics.arrays import Floats, Indices, Mask

FACTORS = np.geomspace(0.3, 3, 17)
"""On the speed. A correction lies within them."""
AREAS = 8
SHEAR_SPREAD, CONTRAST_SPREAD, SPECIFIC_POWER_SPREAD, AGEING_SPREAD = 0.1, 0.5, 0.5, 0.005
"""How far each number is expected to lie from its usual value. These are our own judgement."""
METER_SPREAD = 0.25
"""Of the logarithm of modelled over metered. Errors beyond it count for less and less."""
ALIKE_WITHIN_M, LEAST_WEIGHT = 5000, 16
"""The meters in a square of this side err alike, and weigh as one. Up to so many meters always weigh in full."""
_BETWEEN_FACTORS = CubicSpline(np.log(FACTORS), np.eye(len(FACTORS)))


@dataclass(frozen=True)
class Fit:
    factor: float | Floats
    """One for all turbines, or that of each."""
    shear: float = 0.0
    contrast: float = 1.0
    specific_power: float = 0.0
    ageing: float = 0.0


@dataclass(frozen=True)
class Meters:
    """Turbines on meters."""

    modelled: Floats
    """Turbines x `FACTORS`: MWh a year after wakes and before ageing, with the speed times each factor."""
    hub_m: Floats
    speed: Floats
    """The mean at each hub before the correction, from `relative_speeds`."""
    specific_power: Floats
    """From `relative_specific_power`."""
    age: Floats
    """In years; NaN where it is not known."""
    life_years: float
    usual_ageing: float
    """It is kept if no age is known."""
    meter: Indices
    metered: Floats
    """By meter, in MWh of a usual year."""
    xy: Floats
    """By meter."""

    def predicted(self, fit: Fit) -> Floats:
        """By meter."""
        factor = fit.factor * (self.hub_m / CORRECTION_HEIGHT_M) ** fit.shear * self.speed ** (fit.contrast - 1)
        weights = _BETWEEN_FACTORS(np.log(factor.clip(FACTORS[0], FACTORS[-1])))
        energy = np.einsum("tf,tf->t", weights, self.modelled).clip(1e-9)
        energy *= self.specific_power**fit.specific_power
        energy *= left_by_age(fit.ageing, self.age, self.life_years)
        return np.bincount(self.meter, energy, len(self.metered)).astype(float)

    def fitted(self, used: Mask) -> Fit:
        """To these meters. The factor is then set so that their sum is right."""
        has_ages = not np.isnan(self.age).all()
        squares = len(np.unique(self.xy[used] // ALIKE_WITHIN_M, axis=0))
        weight = min(max(squares, LEAST_WEIGHT), int(used.sum()))

        def fit_of(values: Floats) -> Fit:
            """From the factor's logarithm, and the others' distances from their usual values, in spreads."""
            return Fit(
                factor=np.exp(values[0]),
                shear=values[1] * SHEAR_SPREAD,
                contrast=1 + values[2] * CONTRAST_SPREAD,
                specific_power=values[3] * SPECIFIC_POWER_SPREAD,
                ageing=max(USUAL_AGEING + values[4] * AGEING_SPREAD, 0) if has_ages else self.usual_ageing,
            )

        def misfit(values: Floats) -> float:
            errors = np.log(self.predicted(fit_of(values)) / self.metered)[used] / METER_SPREAD
            return float(weight * 2 * np.mean(np.sqrt(1 + errors**2) - 1) + values[1:] @ values[1:])

        usual = self._with_right_sum(fit_of(np.zeros(5)), used)
        if np.isnan(usual.factor):
            return usual
        limits = [np.log(FACTORS[[0, -1]]), (-5, 5), (-1.5, 1.5), (-2, 2), (-USUAL_AGEING / AGEING_SPREAD, 10)]
        best = optimize.minimize(misfit, [np.log(usual.factor), 0, 0, 0, 0], bounds=limits).x
        return self._with_right_sum(fit_of(best), used)

    def _with_right_sum(self, fit: Fit, used: Mask) -> Fit:
        """With the factor that gives these meters' sum, or NaN if none does."""

        def excess(factor: float) -> float:
            return float((self.predicted(replace(fit, factor=factor)) - self.metered)[used].sum())

        # Energy falls again in gales, so the first crossing is the one.
        above = next((at for at, factor in enumerate(FACTORS) if excess(factor) > 0), 0)
        return replace(fit, factor=optimize.brentq(excess, *FACTORS[above - 1 : above + 1]) if above else np.nan)

    def cross_validated(self, area: Indices) -> Floats:
        """By meter: what a fit to all other areas gives."""
        predicted = np.empty(len(area))
        for each in np.unique(area):
            predicted[area == each] = self.predicted(self.fitted(area != each))[area == each]
        return predicted


def areas_of(xy: Floats) -> Indices:
    """Up to `AREAS` compact blocks with like numbers of points, by halving each across its longer side."""
    area = np.zeros(len(xy), np.int64)
    while (count := area.max() + 1) < min(AREAS, len(xy)):
        own = np.flatnonzero(area == np.bincount(area).argmax())
        order = np.argsort(xy[own, np.ptp(xy[own], axis=0).argmax()], kind="stable")
        area[own[order[len(own) // 2 :]]] = count
    return area


def errors_of(modelled: Floats, metered: Floats) -> tuple[float, float]:
    """The bias of their sum, and the median error of one meter, as shares."""
    return float(modelled.sum() / metered.sum() - 1), float(np.median(np.abs(modelled / metered - 1)))
