"""The share of each turbine's energy that wakes take, over all directions and speeds."""

import math
from collections.abc import Mapping

import numpy as np

from placement.study.wind import LAND, SEA, Surface, Wakes
from placement.wind.climate import Climate
from placement.wind.curves import Curve
from placement.wind.wakes.flow import Farm, WakeModel
from placement.wind.weibull import shares_between
from placement_numerics.arrays import Floats
from placement_numerics.parallel import blocks, in_threads

SPEEDS = np.arange(2.0, 26)
"""In m/s. Each stands for those within 0.5 of it."""
LARGE_FLEET, COARSE_STEP_DEG = 10_000, 2.5
"""Directions are one degree apart, except for more turbines than this."""
_EDGES = np.append(SPEEDS - 0.5, SPEEDS[-1] + 0.5)
_DIRECTIONS_PER_TASK = 30
_TOO_FEW_FOR_THREADS = 40


def model_of(wakes: Wakes, k: float | Floats) -> WakeModel:
    return WakeModel(wakes.model == "gaussian", k, float(wakes.reach_m))


def share_lost(climate: Climate, power: Curve, lost: Mapping[Surface, Floats]) -> Floats:
    """Of each hub's energy, from the power that is lost at each of `SPEEDS` on its surface. 0 where there is none."""
    lost_mw = np.zeros(len(climate.mean_speed))
    for surface, hubs in ((LAND, ~climate.at_sea), (SEA, climate.at_sea)):
        if hubs.any():
            own = climate if hubs.all() else climate.take(hubs)
            lost_mw[hubs] = own.mean_of(Curve(SPEEDS, lost[surface].clip(0)))
    gross_mw = climate.mean_of(power)
    return np.divide(lost_mw, gross_mw, out=np.zeros(len(gross_mw)), where=gross_mw > 0)


def directions_of(centres: Floats, step_deg: float) -> Floats:
    """Sectors x directions: the middles of even steps, none wider than this."""
    steps = math.ceil((width := 360 / len(centres)) / step_deg - 1e-9)
    return centres[:, None] + width * ((np.arange(steps) + 0.5) / steps - 0.5)


def speed_shares(scale: Floats, k: Floats) -> Floats:
    """Hubs x `SPEEDS`: shares of the time. They are 0 where the wind is not known."""
    return np.nan_to_num(shares_between(_EDGES, scale, k))


def step_for(turbines: int) -> float:
    return COARSE_STEP_DEG if turbines > LARGE_FLEET else 1.0


def wake_losses(farm: Farm, climate: Climate, model: WakeModel, step_deg: float) -> Floats:
    """All turbines see the same free speed at a time, and each weighs the speeds by its own climate."""
    assert climate.sectors and climate.rose is not None
    free = farm.free_power(SPEEDS)
    directions = directions_of(climate.sectors.directions, step_deg)
    blowing = np.flatnonzero(climate.sectors.frequency[np.unique(climate.rose)].any(axis=0))

    def solve(task: tuple[int, slice]) -> Floats:
        own, (frequency, scale, k) = directions[task], climate.sector(task[0])
        shares = speed_shares(scale, k) * frequency[:, None] * len(own)
        return np.array([np.einsum("ts,ts->t", shares, each) for each in (farm.lost_power(model, own, SPEEDS), free)])

    tasks = [
        (sector, part) for sector in blowing.tolist() for part in blocks(directions.shape[1], _DIRECTIONS_PER_TASK)
    ]
    parts = in_threads(solve, tasks) if len(free) > _TOO_FEW_FOR_THREADS else map(solve, tasks)
    lost, gross = sum(parts, np.zeros((2, len(free))))
    return np.divide(lost, gross, out=np.zeros(len(free)), where=gross > 0).clip(0, 1)
