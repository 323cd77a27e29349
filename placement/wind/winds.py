"""A study's wind over its region: speeds from a map, a record or the rose, corrected, and carried to the hubs."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import gamma

from placement.errors import StudyError
from placement.land.offshore import has_sea_wind
from placement.land.region import Region
from placement.land.sampling import sample
from placement.layers.collection import Layers
from placement.layers.pixel_values import POSSIBLE
from placement.study.roles import Quantity
from placement.study.settings import StudySettings
from placement.study.wind import LAND, SEA, Surface, Wind
from placement.wind import air, atlas_bias
from placement.wind.climate import Climate, Sectors, by_surface
from placement.wind.curves import STANDARD_AIR_KG_M3
from placement.wind.heights import at_height, bracket
from placement.wind.record import record_of_region, refuse_gales
from placement.wind.roses import load_roses, rose_of_cells
from placement_numerics.arrays import Floats, Indices, Mask

Places = slice | Indices
"""Among the cells of the region."""


@dataclass(frozen=True)
class Winds:
    layers: Layers
    study: StudySettings
    region: Region

    @property
    def wind(self) -> Wind:
        return self.study.wind

    @cached_property
    def at_sea(self) -> Mask:
        """Over the region: the cells that take the sea's constants."""
        return has_sea_wind(self.layers, self.study, self.region)

    @cached_property
    def main_surface(self) -> Surface:
        """That of most cells."""
        return SEA if self.at_sea.mean() > 0.5 else LAND

    @cached_property
    def atlas_factors(self) -> Floats:
        """Over the region: the correction of the Global Wind Atlas, and 1 for other wind."""
        if self.wind.source and not self.wind.correction:
            return atlas_bias.speed_factors(self.layers, self.region, self.at_sea)
        return np.broadcast_to(1.0, len(self.region.cells))

    def at_height(self, hub_m: float | Floats, with_sectors: bool = False) -> Callable[[Places], Climate]:
        """The layers are read now. What is returned can run on any thread.

        Several hubs, one for each place, must all lie between the same two heights of the data.
        """
        wind, middle = self.wind, float(np.median(hub_m))
        at_sea, atlas_factors, densities = self.at_sea, self.atlas_factors, self._densities(hub_m)
        rose_k = self.study.energy.k or self.main_surface.weibull_k
        roses = load_roses(self.layers, wind, self.region.grid) if with_sectors or wind.is_the_rose else None
        sectors = Sectors.of(roses, rose_k, wind.is_the_rose) if roses else None
        of_cell = rose_of_cells(self.layers, wind, roses, self.region) if roses else np.zeros(0, np.int64)
        fit = None
        if wind.speed_record:
            record = record_of_region(self.layers, wind.speed_record, middle, self.region)
            fit = record.fit
            with self.layers.about(wind.speed_record.layer):
                lift = record.lift(hub_m)
            measured = np.broadcast_to(fit.scale * gamma(1 + 1 / fit.k), len(self.region.cells))
        elif not wind.is_the_rose:
            speeds = self._between(wind.mean_speed or wind.weibull_scale, "wind speed", hub_m, self._shear)
        shapes = self._between(wind.weibull_k, "Weibull k", hub_m) if wind.weibull_k and not fit else None
        moving = 1 - (fit.calm_share if fit else wind.calm_share)

        def climate(part: Places) -> Climate:
            k = shapes(part) if shapes else fit.k if fit else self._weibull_k(part)
            if fit:
                speed = measured[part] * lift
            elif roses and wind.is_the_rose:
                means = (roses.frequency * roses.mean_speeds(rose_k)).sum(axis=2)
                by_height = dict(zip(roses.heights_m.tolist(), means.T, strict=True))
                speed = at_height(by_height, lambda height: by_height[height][of_cell[part]], hub_m, self._shear(part))
            else:
                speed = speeds(part) if wind.mean_speed else speeds(part) * gamma(1 + 1 / k)
            own = Climate(speed * atlas_factors[part], k, moving, densities(part), at_sea[part])
            if roses:
                nearest = np.abs(np.log(np.nan_to_num(roses.heights_m, nan=1) / np.reshape(hub_m, (-1, 1)))).argmin(
                    axis=1
                )
                own = replace(own, sectors=sectors, rose=of_cell[part] * len(roses.heights_m) + nearest)
            return own.corrected(wind.correction, hub_m)

        return climate

    def at(self, positions: Indices, hub_m: Floats) -> Climate:
        """With sectors, for one or more hubs of any heights in these cells of the region."""
        wind, density = self.wind, self.study.energy.air_density
        roses = load_roses(self.layers, wind, self.region.grid)
        of_air = density if isinstance(density, dict) else ()
        heights = np.sort([*wind.mean_speed, *wind.weibull_scale, *wind.weibull_k, *roses.heights_m, *of_air])
        level = np.searchsorted(heights, hub_m, "left") + np.searchsorted(heights, hub_m, "right")
        groups = [np.flatnonzero(level == each) for each in np.unique(level)]
        climates = (self.at_height(hub_m[own], with_sectors=True)(positions[own]) for own in groups)
        climate = functools.reduce(Climate.plus, climates).take(np.argsort(np.concatenate(groups), kind="stable"))
        return climate if np.ptp(climate.k) else replace(climate, k=float(np.max(climate.k)))

    def _shear(self, part: Places) -> float | Floats:
        stated = self.wind.shear
        return by_surface(lambda surface: surface.shear, self.at_sea[part]) if stated is None else stated

    def _weibull_k(self, part: Places) -> float | Floats:
        return self.study.energy.k or by_surface(lambda surface: surface.weibull_k, self.at_sea[part])

    def _densities(self, hub_m: float | Floats) -> Callable[[Places], Floats]:
        """Of the air at the hub, in kg/m3."""
        stated = self.study.energy.air_density
        if isinstance(stated, dict):
            return self._between(stated, "air density", hub_m)
        if stated or not self.study.terrain:
            everywhere = self._values(stated or STANDARD_AIR_KG_M3, "air density", 0)
            return lambda part: everywhere[part]
        ground_m = self._ground_m
        return lambda part: air.standard_density(ground_m[part] + hub_m)

    @cached_property
    def _ground_m(self) -> Floats:
        key = "ground of the air", self.region.key, self.study.terrain, self.study.sea, self.at_sea
        return self.layers.remembered(key, lambda: air.ground_m(self.layers, self.study, self.region, self.at_sea))

    def _between(
        self,
        sources: Mapping[float, float | str],
        quantity: Quantity,
        hub_m: float | Floats,
        shear: Callable[[Places], float | Floats] = lambda _: 0.0,
    ) -> Callable[[Places], Floats]:
        """A quantity at the hub, from layers or numbers by height."""
        known = {at: self._values(sources[at], quantity, at) for at in bracket(sources, hub_m)}
        return lambda part: at_height(known, lambda height: known[height][part], hub_m, shear(part))

    def _values(self, source: float | str, quantity: Quantity, height_m: float) -> Floats:
        layers, region = self.layers, self.region
        possible = POSSIBLE[quantity]
        if not isinstance(source, str):
            if not possible.low <= source <= possible.high:
                place = layers.places.of("energy" if quantity == "air density" else "wind")
                raise StudyError(f"{source:g} is no {quantity}. Give a number from {possible}, or a layer.", place)
            if possible.measures == "speed":
                refuse_gales(source)
            return np.broadcast_to(float(source), len(region.cells))
        values = sample(layers, region, source, height_m=height_m)
        if np.isnan(values).all():
            with layers.about(source):
                for pixels in layers.raster(source, height_m).read(region.grid.window(0), categories=True):
                    if len(odd := pixels.values[(pixels.values <= possible.low) | (pixels.values > possible.high)]):
                        raise StudyError(
                            f"it gives {odd[0]:g}, which is no {quantity} ({possible}), and nothing usable in the "
                            "region. Check the file, and state its unit with the key 'unit'."
                        )
            layers.report_absent(source, required=True)
        if possible.measures == "speed":
            with layers.about(source) as layer:
                refuse_gales(float(np.mean(values, where=~np.isnan(values))), layer)
        return values
