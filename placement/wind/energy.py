"""The mean power of each cell and turbine type, by the Weibull, the cubic or the power-density model."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import gamma

from placement.errors import StudyError
from placement.land.region import Region
from placement.land.sampling import sample
from placement.layers.catalog import Catalog
from placement.layers.shapes import Mask
from placement.progress import warn
from placement.study.description import Description
from placement.study.sections import Turbine
from placement.study.targets import HOURS_PER_YEAR
from placement.wind import weibull
from placement.wind.curves import power_coefficient, power_curve, swept_m2
from placement.wind.heights import at_height
from placement.wind.record import fit_of_layer
from solvers.problem import Floats

_ONLY_FOR = {
    "losses": ["weibull"],
    "air_density": ["cubic", "power-density"],
    "full_load_hours": ["cubic"],
    "scale": ["cubic"],
    "cp": ["power-density"],
    "park_efficiency": ["power-density"],
}
_PLAUSIBLE = {"wind speed in m/s": (0, 40), "Weibull k": (0.5, 10), "air density in kg/m3": (0.5, 1.6)}


@dataclass(frozen=True)
class Energy:
    """The region's cells x types, for one turbine."""

    mean_mw: Floats
    no_data: Mask
    too_calm: Mask


def build_energy(catalog: Catalog, region: Region) -> Energy:
    study = catalog.study
    for key, models in _ONLY_FOR.items():
        if (
            study.energy.model not in models
            and getattr(study.energy, key) != type(study.energy).model_fields[key].default
        ):
            warn(f"'energy.{key}' has no effect on the model '{study.energy.model}'.")
    columns = [_of_type(catalog, region, turbine) for turbine in study.types]
    power, no_data, too_calm = (
        np.array([column[name] for column in columns]).T for name in ("power", "no_data", "calm")
    )
    return Energy(power, no_data, too_calm)


def calibration(study: Description, mean_mw: Floats) -> float:
    """The cubic model's last step: the factor that gives the best allowed site the stated full-load hours."""
    energy = study.energy
    if energy.model != "cubic" or not mean_mw.any():
        return 1.0
    best = (mean_mw.max(axis=0) / [turbine.rated_mw for turbine in study.types]).max()
    return energy.scale or energy.full_load_hours / HOURS_PER_YEAR / best


def _of_type(catalog: Catalog, region: Region, turbine: Turbine) -> dict[str, np.ndarray]:
    wind, energy = catalog.study.wind, catalog.study.energy
    curve = power_curve(catalog, turbine)

    def at_hub(sources: Mapping[float, float | str], quantity: str, shear: float = 0.0) -> Floats:
        return at_height(
            sources, lambda height: _values(catalog, region, sources[height], quantity), turbine.hub_m, shear
        )

    def compute() -> dict[str, np.ndarray]:
        k: float | Floats
        if wind.record:
            fit = fit_of_layer(catalog, wind.record, turbine.hub_m)
            k, share = fit.k, 1 - fit.calm_share
            speed = np.full(len(region.cells), fit.scale * gamma(1 + 1 / k))
        else:
            k, share = at_hub(wind.weibull_k, "Weibull k") if wind.weibull_k else energy.k, 1.0
            speed = at_hub(wind.mean_speed or wind.weibull_scale, "wind speed in m/s", wind.shear)
            speed = speed if wind.mean_speed else speed * gamma(1 + 1 / k)
        scale = weibull.scale_from_mean(speed, k)
        if energy.model == "weibull":
            known, power = ~np.isnan(scale), np.full(len(scale), np.nan)
            power[known] = weibull.mean_power(curve, scale[known], k[known] if isinstance(k, np.ndarray) else k)
            power *= 1 - energy.losses
        else:
            given = energy.air_density
            density = at_hub(given if isinstance(given, dict) else {turbine.hub_m: given}, "air density in kg/m3")
            is_cubic = energy.model == "cubic"
            useful = (
                speed**3 * power_coefficient(turbine, curve, speed)
                if is_cubic
                else scale**3 * gamma(1 + 3 / k) * energy.cp
            )
            power = np.minimum(0.5 * density * swept_m2(turbine) * useful / 1e6, turbine.rated_mw)
            power *= 1 if is_cubic else energy.park_efficiency
        power *= share * energy.available
        no_data = np.isnan(power)
        calm = ~no_data & ((speed < wind.min_speed * (1 - 1e-12)) | (power < 1e-9))
        return {"power": np.nan_to_num(power), "no_data": no_data, "calm": calm}

    physics = turbine.model_copy(update={"name": "", "price": None, "sound_dba": None, "count": 1.0})
    with catalog.study.places.at("wind"):
        return catalog.cache.arrays(
            catalog.key("energy", region.key, wind, energy, physics, curve.speed, curve.values), compute
        )


def _values(catalog: Catalog, region: Region, source: float | str, quantity: str) -> Floats:
    low, high = _PLAUSIBLE[quantity]
    if not isinstance(source, str):
        if not low <= source <= high:
            raise StudyError(f"{source:g} is no {quantity}. Give a number from {low} to {high}, or a layer.")
        return np.full(len(region.cells), float(source))
    values = sample(catalog, region, source)
    if np.isnan(values).all():
        catalog.report_absent(source, required=True)
    if (odd := (values < low) | (values > high)).any():
        with catalog.about(source):
            raise StudyError(
                f"it gives {values[odd.argmax()]:g}, which is no {quantity} ({low} to {high}). "
                "Check its unit, or name the value that marks missing data with the key 'nodata'."
            )
    return values
