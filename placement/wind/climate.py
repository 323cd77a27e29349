"""The wind at hubs: its mean speed from a map, a record or the rose, and its sectors from the rose."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gamma

from placement.errors import StudyError
from placement.land.region import Region
from placement.land.sampling import sample
from placement.layers.collection import Layers
from placement.layers.pixel_values import POSSIBLE
from placement.study.roles import Quantity
from placement.study.wind import Correction, Wind
from placement.wind import weibull
from placement.wind.curves import Curve
from placement.wind.heights import at_height, bracket
from placement.wind.record import record_of_region, refuse_gales
from placement.wind.roses import Roses, load_roses, rose_of_cells
from placement_numerics.arrays import Floats, Indices

CORRECTION_HEIGHT_M = 100
Places = slice | Indices
"""Among the cells of the region."""


@dataclass(frozen=True)
class Sectors:
    """Roses x sectors, with each height of a rose as a rose of its own."""

    directions: Floats
    frequency: Floats
    relative: Floats
    """A sector's mean speed over that of all."""
    k: Floats | None
    """None unless the rose is the wind. The k of a map or a record then holds for every sector."""

    @classmethod
    def of(cls, roses: Roses, k: float, is_the_wind: bool) -> "Sectors":
        frequency, speeds, shapes = (
            each.reshape(-1, len(roses.directions))
            for each in (roses.frequency, np.nan_to_num(roses.mean_speeds(k), nan=1), np.nan_to_num(roses.k, nan=k))
        )
        relative = speeds / (frequency * speeds).sum(axis=1, keepdims=True)
        return cls(roses.directions, frequency, relative, shapes if is_the_wind else None)


@dataclass(frozen=True)
class Climate:
    """At some hubs."""

    mean_speed: Floats
    """In m/s; NaN where it is not known."""
    k: float | Floats
    moving: float
    """The share of the time that is not calm, to which the rest applies."""
    sectors: Sectors | None = None
    rose: Indices | None = None
    """Each hub's row of the sectors."""

    def take(self, hubs: np.ndarray) -> "Climate":
        k, rose = self.k[hubs] if isinstance(self.k, np.ndarray) else self.k, self.rose
        return replace(self, mean_speed=self.mean_speed[hubs], k=k, rose=None if rose is None else rose[hubs])

    def plus(self, other: "Climate") -> "Climate":
        """Both are of the same wind, with sectors."""
        assert self.rose is not None and other.rose is not None
        k = np.concatenate([np.broadcast_to(each.k, len(each.mean_speed)) for each in (self, other)])
        speed, rose = np.append(self.mean_speed, other.mean_speed), np.append(self.rose, other.rose)
        return replace(self, mean_speed=speed, k=k, rose=rose)

    def corrected(self, correction: Correction | None, hub_m: float | Floats) -> "Climate":
        if correction is None:
            return self
        factor = correction.factor * (hub_m / CORRECTION_HEIGHT_M) ** correction.shear
        if correction.speeds:
            factor = factor * relative_speeds(self.mean_speed, correction.speeds) ** (correction.contrast - 1)
        return replace(self, mean_speed=self.mean_speed * factor)

    def sector(self, at: int) -> tuple[Floats, Floats, Floats]:
        """For each hub: the frequency of a sector, and its Weibull scale and k."""
        assert self.sectors and self.rose is not None
        own, count = self.sectors, len(self.rose)
        k = np.broadcast_to(self.k, count) if own.k is None else own.k[self.rose, at]
        scale = weibull.scale_from_mean(self.mean_speed * own.relative[self.rose, at], k)
        return own.frequency[self.rose, at], scale, k

    def weibulls(self) -> Iterator[tuple[Indices | slice, float, Floats, float | Floats]]:
        """The distributions that make up the wind: for which hubs, their share of the time, their scale and k."""
        own = self.sectors
        if own is None or own.k is None or self.rose is None:
            yield slice(None), self.moving, weibull.scale_from_mean(self.mean_speed, self.k), self.k
            return
        for rose in np.unique(self.rose):
            hubs = np.flatnonzero(self.rose == rose)
            for at in np.flatnonzero(own.frequency[rose]):
                k = float(own.k[rose, at])
                scale = weibull.scale_from_mean(self.mean_speed[hubs] * own.relative[rose, at], k)
                yield hubs, self.moving * own.frequency[rose, at], scale, k

    def mean_of(self, curve: Curve) -> Floats:
        """NaN where the wind is not known."""
        means = np.zeros(len(self.mean_speed))
        for hubs, share, scale, k in self.weibulls():
            known, own = ~np.isnan(scale), np.full(len(scale), np.nan)
            own[known] = weibull.mean_power(curve, scale[known], k[known] if isinstance(k, np.ndarray) else k)
            means[hubs] += share * own
        return means


@dataclass(frozen=True)
class Winds:
    """A study's wind over its region."""

    layers: Layers
    wind: Wind
    k: float
    """Where nothing else gives one."""
    region: Region

    def at_height(self, hub_m: float | Floats, with_sectors: bool = False) -> Callable[[Places], Climate]:
        """The layers are read now. What is returned can run on any thread.

        Several hubs, one for each place, must all lie between the same two heights of the data.
        """
        wind, middle = self.wind, float(np.median(hub_m))
        roses = load_roses(self.layers, wind, self.region.grid) if with_sectors or wind.is_the_rose else None
        sectors = Sectors.of(roses, self.k, wind.is_the_rose) if roses else None
        of_cell = rose_of_cells(self.layers, wind, roses, self.region) if roses else np.zeros(0, np.int64)
        fit = None
        if wind.speed_record:
            record = record_of_region(self.layers, wind.speed_record, middle, self.region)
            fit = record.fit
            with self.layers.about(wind.speed_record.layer):
                lift = record.lift(hub_m)
            measured = np.broadcast_to(fit.scale * gamma(1 + 1 / fit.k), len(self.region.cells))
        elif not wind.is_the_rose:
            speeds = self.between(wind.mean_speed or wind.weibull_scale, "wind speed", hub_m, wind.shear)
        shapes = self.between(wind.weibull_k, "Weibull k", hub_m) if wind.weibull_k and not fit else None
        moving = 1 - (fit.calm_share if fit else wind.calm_share)

        def climate(part: Places) -> Climate:
            k = shapes(part) if shapes else fit.k if fit else self.k
            if fit:
                speed = measured[part] * lift
            elif roses and wind.is_the_rose:
                means = (roses.frequency * roses.mean_speeds(self.k)).sum(axis=2)
                by_height = dict(zip(roses.heights_m.tolist(), means.T, strict=True))
                speed = at_height(by_height, lambda height: by_height[height][of_cell[part]], hub_m, wind.shear)
            else:
                speed = speeds(part) if wind.mean_speed else speeds(part) * gamma(1 + 1 / k)
            own = Climate(speed, k, moving)
            if roses:
                nearest = np.abs(np.log(np.nan_to_num(roses.heights_m, nan=1) / np.reshape(hub_m, (-1, 1)))).argmin(
                    axis=1
                )
                own = replace(own, sectors=sectors, rose=of_cell[part] * len(roses.heights_m) + nearest)
            return own.corrected(wind.correction, hub_m)

        return climate

    def at(self, positions: Indices, hub_m: Floats) -> Climate:
        """With sectors, for one or more hubs of any heights in these cells of the region."""
        roses = load_roses(self.layers, self.wind, self.region.grid)
        heights = np.sort([*self.wind.mean_speed, *self.wind.weibull_scale, *self.wind.weibull_k, *roses.heights_m])
        level = np.searchsorted(heights, hub_m, "left") + np.searchsorted(heights, hub_m, "right")
        speed, k, rose = np.empty(len(hub_m)), np.empty(len(hub_m)), np.empty(len(hub_m), np.int64)
        for each in np.unique(level):
            own = level == each
            climate = self.at_height(hub_m[own], with_sectors=True)(positions[own])
            assert climate.rose is not None
            speed[own], k[own], rose[own] = climate.mean_speed, climate.k, climate.rose
        return replace(climate, mean_speed=speed, k=k if np.ptp(k) else float(k[0]), rose=rose)

    def between(
        self, sources: Mapping[float, float | str], quantity: Quantity, hub_m: float | Floats, shear: float = 0.0
    ) -> Callable[[Places], Floats]:
        """A quantity at the hub, from layers or numbers by height."""
        known = {at: self._values(sources[at], quantity, at) for at in bracket(sources, hub_m)}
        return lambda part: at_height(known, lambda height: known[height][part], hub_m, shear)

    def _values(self, source: float | str, quantity: Quantity, height_m: float) -> Floats:
        layers, region = self.layers, self.region
        possible = POSSIBLE[quantity]
        if not isinstance(source, str):
            if not possible.low <= source <= possible.high:
                raise StudyError(f"{source:g} is no {quantity}. Give a number from {possible}, or a layer.")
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


def relative_speeds(speeds: Floats, within: tuple[float, float]) -> Floats:
    """Held to a range, and over its geometric middle."""
    return speeds.clip(*within) / np.sqrt(within[0] * within[1])
