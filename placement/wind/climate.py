"""The wind at some hubs: its mean speed, the spread of its speeds, its sectors, and the air's density."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from placement.study.wind import LAND, SEA, Correction, Surface
from placement.wind import air, weibull
from placement.wind.curves import Curve
from placement.wind.roses import Roses
from placement_numerics.arrays import Floats, Indices, Mask

CORRECTION_HEIGHT_M = 100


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
    air_density: Floats
    at_sea: Mask
    sectors: Sectors | None = None
    rose: Indices | None = None
    """Each hub's row of the sectors."""

    def take(self, hubs: np.ndarray) -> "Climate":
        return replace(
            self,
            mean_speed=self.mean_speed[hubs],
            k=self.k[hubs] if isinstance(self.k, np.ndarray) else self.k,
            air_density=self.air_density[hubs],
            at_sea=self.at_sea[hubs],
            rose=None if self.rose is None else self.rose[hubs],
        )

    def plus(self, other: "Climate") -> "Climate":
        """Both are of the same wind, with sectors."""
        assert self.rose is not None and other.rose is not None
        return replace(
            self,
            mean_speed=np.append(self.mean_speed, other.mean_speed),
            k=np.concatenate([np.broadcast_to(each.k, len(each.mean_speed)) for each in (self, other)]),
            air_density=np.append(self.air_density, other.air_density),
            at_sea=np.append(self.at_sea, other.at_sea),
            rose=np.append(self.rose, other.rose),
        )

    @cached_property
    def equivalent_speed(self) -> Floats:
        """The mean speed at which standard air would have this wind's power. Power curves are read at it."""
        return air.equivalent_speed(self.mean_speed, self.air_density)

    def usual(self, constant: Callable[[Surface], float]) -> float | Floats:
        """For each hub, a constant of the land or of the sea."""
        return by_surface(constant, self.at_sea)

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
        scale = weibull.scale_from_mean(self.equivalent_speed * own.relative[self.rose, at], k)
        return own.frequency[self.rose, at], scale, k

    def weibulls(self) -> Iterator[tuple[Indices | slice, float, Floats, float | Floats]]:
        """The distributions that make up the wind: for which hubs, their share of the time, their scale and k."""
        own = self.sectors
        if own is None or own.k is None or self.rose is None:
            yield slice(None), self.moving, weibull.scale_from_mean(self.equivalent_speed, self.k), self.k
            return
        for rose in np.unique(self.rose):
            hubs = np.flatnonzero(self.rose == rose)
            for at in np.flatnonzero(own.frequency[rose]):
                k = float(own.k[rose, at])
                scale = weibull.scale_from_mean(self.equivalent_speed[hubs] * own.relative[rose, at], k)
                yield hubs, self.moving * own.frequency[rose, at], scale, k

    def mean_of(self, curve: Curve) -> Floats:
        """NaN where the wind is not known."""
        means = np.zeros(len(self.mean_speed))
        for hubs, share, scale, k in self.weibulls():
            known, own = ~np.isnan(scale), np.full(len(scale), np.nan)
            own[known] = weibull.mean_power(curve, scale[known], k[known] if isinstance(k, np.ndarray) else k)
            means[hubs] += share * own
        return means


def by_surface(constant: Callable[[Surface], float], at_sea: Mask) -> float | Floats:
    """For each place, a constant of the land or of the sea. Where all have the same, it is one number."""
    on_land, on_water = constant(LAND), constant(SEA)
    if on_land == on_water or not at_sea.any():
        return on_land
    return on_water if at_sea.all() else np.where(at_sea, on_water, on_land)


def relative_speeds(speeds: Floats, within: tuple[float, float]) -> Floats:
    """Held to a range, and over its geometric middle."""
    return speeds.clip(*within) / np.sqrt(within[0] * within[1])
