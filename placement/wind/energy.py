"""The mean power of each cell and turbine type, by the Weibull, the cubic or the power-density model."""

from dataclasses import dataclass

import numpy as np
import pyproj
from scipy.special import gamma

from placement.cache import Arrays
from placement.errors import StudyError, listing, share_of
from placement.land.grid import Grid
from placement.land.region import Region, build_region
from placement.land.sampling import pixel_size_m
from placement.land.tiling import Tiling
from placement.layers.collection import Layers
from placement.layers.crs import LONLAT, project
from placement.progress import warn
from placement.study.settings import StudySettings
from placement.study.targets import HOURS_PER_YEAR
from placement.study.turbines import Turbine
from placement.study.wind import LAND
from placement.wind import weibull
from placement.wind.climate import Climate
from placement.wind.curves import Curve, power_coefficient, power_curve, swept_m2
from placement.wind.losses import kept_share, size_factor
from placement.wind.plausibility import check_turbine
from placement.wind.wakes.farms import FarmLoss, own_farm
from placement.wind.winds import Winds
from placement_numerics.arrays import Floats, Mask
from placement_numerics.parallel import blocks, in_threads

COARSE, FINE_ENOUGH_M = 4, 1000
"""A wind map is too coarse if its pixels are wider than so many cells, and than this."""
FIT_REACH_M = 100_000
"""A calibration is taken to hold this far from its meters."""
_MOST_BEYOND_REACH = 0.05
_HUB_MARGIN = 1.2
"""A calibration is taken to hold for hubs up to this factor beyond those of its meters."""
_ONLY_FOR = {
    "losses": ["weibull"],
    "full_load_hours": ["cubic"],
    "scale": ["cubic"],
    "cp": ["power-density"],
    "park_efficiency": ["power-density"],
}
_WOULD_CHANGE = {"weibull": {"park_efficiency": 0.9}, "power-density": {"losses": 0.15}}
"""By model: the keys that it ignores, though they say something of the site that would change its energy.

The study in a stored `run.json` may have them with these values, which nobody chose.
"""


@dataclass(frozen=True)
class Energy:
    """The region's cells x types, for one turbine."""

    mean_mw: Floats
    no_data: Mask
    too_calm: Mask


def build_energy(layers: Layers, study: StudySettings, region: Region) -> Energy:
    _refuse_unused_keys(study)
    for turbine in study.types:
        if not turbine.mode:
            check_turbine(layers, study.energy, turbine)
    winds = Winds(layers, study, region)
    columns = [_of_type(winds, turbine) for turbine in study.types]
    power, no_data, too_calm = (
        np.array([column[name] for column in columns]).T for name in ("power", "no_data", "calm")
    )
    return Energy(power, no_data, too_calm)


def affects(key: str, model: str) -> bool:
    return model in _ONLY_FOR.get(key, [model])


def _refuse_unused_keys(study: StudySettings) -> None:
    energy = study.energy
    for key, recorded in _WOULD_CHANGE.get(energy.model, {}).items():
        if getattr(energy, key) not in (None, recorded):
            raise StudyError(
                f"'energy.{key}' has no effect on the model '{energy.model}'. Remove it, or choose a model that uses "
                f"it. In a scenario, '{key}: null' removes it.",
                study.places.of("energy", key),
            )


def cubic_factor(study: StudySettings, mean_mw: Floats) -> float:
    """The cubic model's last step: the factor that gives the best site the stated full-load hours.

    `mean_mw` is that of all the region's cells, open or closed, so that no exclusion changes another cell's yield.
    """
    energy = study.energy
    if energy.model != "cubic" or not mean_mw.any():
        return 1.0
    best = (mean_mw.max(axis=0) / [turbine.rated_mw for turbine in study.types]).max()
    if energy.scale is None:
        return energy.full_load_hours / HOURS_PER_YEAR / best
    if round(energy.scale * best, 9) > 1:
        raise StudyError(
            f"scaled by {energy.scale:.3g}, the best site gives {energy.scale * best:.2f} times its rated power. "
            "State a lower 'energy.scale'.",
            study.places.of("energy"),
        )
    return energy.scale


def with_scale_of_base(study: StudySettings, base: StudySettings, layers: Layers, tiling: Tiling) -> StudySettings:
    """A scenario of the cubic model with the base's factor, so that other wind or types do not rescale every site.

    `layers` are those of the base. A scenario with full-load hours of its own gets the factor in proportion.
    """
    if any(each.energy.model != "cubic" or each.energy.scale for each in (study, base)) or _yield_alike(study, base):
        return study
    region = build_region(layers, base.region, base.grid, tiling)
    factor = cubic_factor(base, build_energy(layers, base, region).mean_mw)
    factor *= study.energy.full_load_hours / base.energy.full_load_hours
    return study.model_copy(update={"energy": study.energy.model_copy(update={"scale": float(factor)})})


def _yield_alike(study: StudySettings, base: StudySettings) -> bool:
    """Whether the two have the same region, wind and types, so that each finds the same factor for itself."""
    sections = {"grid", "region", "sea", "terrain", "wind", "energy", "wakes", "turbines", "layers"}
    if study.model_dump(include=sections) != base.model_dump(include=sections):
        return False
    return all(layer.data is base.layers[name].data for name, layer in study.layers.items())


def warn_of_coarse_maps(layers: Layers, study: StudySettings, grid: Grid) -> None:
    """Note a wind map that is much coarser than the grid. A finer one is often not to be had."""
    for name in (*study.wind.mean_speed.values(), *study.wind.weibull_scale.values()):
        if isinstance(name, str):
            source = layers.raster(name, layers.roles[name].heights_m[0])
            if (size_m := pixel_size_m(source, grid)) > max(COARSE * grid.cell_m, FINE_ENOUGH_M):
                warn(
                    f"The wind map '{name}' has pixels of {size_m / 1000:.1f} km, so it cannot tell a ridge from "
                    "the valley beside it. Use a finer one if you can, such as the Global Wind Atlas's of 250 m."
                )
                return


def warn_of_reach(study: StudySettings, region: Region) -> None:
    """Note where a calibration is used beyond the meters that it was fitted to."""
    if not (fitted := study.wind.correction and study.wind.correction.fitted):
        return
    lonlat = project(region.grid.centres(region.cells[:: len(region.cells) // 2000 + 1]), region.grid.crs, LONLAT)
    nearest = lonlat.clip(fitted.bbox[:2], fitted.bbox[2:])
    metres = pyproj.Geod(ellps="WGS84").inv(*lonlat.T, *nearest.T)[2]
    untested = []
    far = np.mean(metres > FIT_REACH_M)
    if far > _MOST_BEYOND_REACH:
        untested.append(
            f"the {share_of(far, 1)} of the region that lies over {FIT_REACH_M / 1000:g} km from its meters"
        )
    low, high = fitted.hubs_m
    hubs_m = {turbine.hub_m for turbine in study.types}
    beyond = sorted(hub_m for hub_m in hubs_m if not low / _HUB_MARGIN <= hub_m <= high * _HUB_MARGIN)
    if beyond:
        untested.append(f"hubs of {listing(f'{hub_m:g} m' for hub_m in beyond)}")
    if untested:
        warn(f"The calibration of the wind has not been tested for {', or for '.join(untested)}.")


def _of_type(winds: Winds, turbine: Turbine) -> Arrays:
    layers, study, count = winds.layers, winds.study, len(winds.region.cells)
    wind, curve = study.wind, power_curve(layers, turbine)
    farm = own_farm(study, turbine)
    farm_loss = farm and FarmLoss.of(layers, study, turbine, farm)

    def compute() -> Arrays:
        climates = winds.at_height(turbine.hub_m)
        power, no_data, calm = np.empty(count), np.empty(count, bool), np.empty(count, bool)

        def fill(part: slice) -> None:
            climate = climates(part)
            mean_mw = _mean_mw(study, turbine, curve, climate)
            if farm_loss:
                mean_mw = mean_mw * (1 - farm_loss.share(climate))
            power[part], no_data[part] = np.nan_to_num(mean_mw), np.isnan(mean_mw)
            calm[part] = ~no_data[part] & ((climate.mean_speed < wind.min_speed * (1 - 1e-12)) | (mean_mw < 1e-9))

        list(in_threads(fill, blocks(count, 1 << 19)))
        return {"power": power, "no_data": no_data, "calm": calm}

    idle = dict.fromkeys(("price", "sound_dba", "sound_bands_dba", "blade_m", "modes", "accept"))
    physics = turbine.model_copy(update={"name": "", "count": 1.0} | idle)
    speeds = wind if wind.is_the_rose else wind.model_copy(update={"rose": None})
    ground = None if study.energy.air_density else (study.terrain, study.sea and study.sea.level_m)
    losses = study.energy, kept_share(study, LAND), farm and (farm, study.wakes)
    with layers.places.at("wind"):
        key = "energy", winds.region.key, winds.at_sea, speeds, ground, losses, physics, curve.speed, curve.values
        return layers.cached_arrays(key, compute)


def _mean_mw(study: StudySettings, turbine: Turbine, curve: Curve, climate: Climate) -> Floats:
    """Of a new turbine, after all losses but wakes. NaN where an input is."""
    energy, speed, k = study.energy, climate.mean_speed, climate.k
    kept = climate.usual(lambda surface: kept_share(study, surface))
    kept = kept * size_factor(study, turbine.rated_mw, turbine.rotor_m)
    if energy.model == "weibull":
        return climate.mean_of(curve) * kept
    if energy.model == "cubic":
        useful = speed**3 * power_coefficient(turbine, curve, speed)
    else:
        useful = weibull.scale_from_mean(speed, k) ** 3 * gamma(1 + 3 / k) * energy.cp
    mean_mw = np.minimum(0.5 * climate.air_density * swept_m2(turbine) * useful / 1e6, turbine.rated_mw)
    return mean_mw * kept * climate.moving
