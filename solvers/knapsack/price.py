"""The multiplier of the target in the linear relaxation, found without sorting every option (Pisinger 1994).

At a price, each cell takes the option of least `cost - price * power`. As the price rises, a cell climbs the lower
convex hull of its options, one step at each slope. The best price is the slope at which the steps add up to the
target. One pass sums the steps into a histogram of slopes; a second collects the bins that hold a target.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from placement_numerics.arrays import Floats
from placement_numerics.parallel import blocks, compiled, in_threads
from solvers.problem import Problem

BLOCK = 1 << 17
SAMPLED = 4000
"""Fewer options than this share one bin."""

Scale = tuple[int, int, int]
"""The bins of a histogram: the bits of its first slope, the bits to drop, and the number of bins."""


def best_prices(problems: Sequence[Problem]) -> Floats:
    """The price that gives the best bound, for problems that share their arrays. NaN where a target is too high."""
    cost, power = problems[0].cost, problems[0].power
    scale = _scale(cost, power)
    parts = blocks(len(cost), BLOCK)
    histogram, free = np.zeros(scale[2]), 0.0
    for tally, unpriced in in_threads(lambda part: _tally(cost[part], power[part], scale), parts):
        histogram += tally
        free += unpriced
    reached = np.cumsum(histogram)
    reachable = np.array([problem.is_surely_met_by(free + reached[-1]) for problem in problems])
    missing = np.minimum(np.array([problem.needed for problem in problems]) - free, reached[-1])
    prices = np.where(reachable, 0.0, np.nan)
    pending = np.flatnonzero(reachable & (missing > 0))
    if not len(pending):
        return prices

    bins = np.searchsorted(reached, missing[pending])
    wanted = np.zeros(len(histogram), np.bool_)
    wanted[bins] = True
    steps = np.concatenate(list(in_threads(lambda part: _collect(cost[part], power[part], scale, wanted), parts)))
    for bin_ in set(bins.tolist()):
        slope, gain, _ = steps[steps[:, 2] == bin_].T
        order = np.argsort(slope)
        climbed = reached[bin_] - histogram[bin_] + np.cumsum(gain[order])
        targets = pending[bins == bin_]
        prices[targets] = slope[order[np.searchsorted(climbed[:-1], missing[targets])]]
    return prices


def _scale(cost: Floats, power: Floats) -> Scale:
    """Bins over the usual slopes of a sample. A positive float sorts like its bits, so they suit any spread."""
    if cost.size < SAMPLED:
        return 0, 0, 1
    stride = len(cost) // 500 + 1
    sample = Problem(cost[::stride], power[::stride], 0)
    bits = np.sort(_hulls(sample.cost, sample.power)[0][:, 0]).view(np.int64)
    if not len(bits):
        return 0, 51, 4096
    low, high = int(bits[0]), int(bits[len(bits) * 9 // 10])
    return low, ((high - low) // 4096).bit_length(), 4096


@compiled
def _hulls(cost: Floats, power: Floats) -> tuple[Floats, float]:
    """Every step (slope, gain in power) up the cells' hulls, and the power that is built at a price of zero."""
    cells, types = cost.shape
    steps = np.empty((cells * types, 2))
    count, free = 0, 0.0
    for cell in range(cells):
        at_cost, at_power, top = 0.0, 0.0, 0.0
        for kind in range(types):
            c, p = cost[cell, kind], power[cell, kind]
            top = max(top, p)
            if c <= at_cost and p > 0 and (c < at_cost or p > at_power):
                at_cost, at_power = c, p
        free += at_power
        while at_power < top:
            least, to_cost, to_power = np.inf, at_cost, top
            for kind in range(types):
                c, p = cost[cell, kind], power[cell, kind]
                slope = (c - at_cost) / (p - at_power)
                if p > at_power and slope < least:
                    least, to_cost, to_power = slope, c, p
            steps[count, 0], steps[count, 1] = abs(least), to_power - at_power
            count += 1
            at_cost, at_power = to_cost, to_power
    return steps[:count], free


@compiled
def _bin(slope: float, scale: Scale) -> int:
    return min(max(int(np.float64(slope).view(np.int64)) - scale[0], 0) >> scale[1], scale[2] - 1)


@compiled
def _tally(cost: Floats, power: Floats, scale: Scale) -> tuple[Floats, float]:
    histogram, free = np.zeros(scale[2]), 0.0
    for start in range(0, len(cost), 1024):  # few enough steps to stay in the processor's cache
        steps, unpriced = _hulls(cost[start : start + 1024], power[start : start + 1024])
        free += unpriced
        for step in range(len(steps)):
            histogram[_bin(steps[step, 0], scale)] += steps[step, 1]
    return histogram, free


@compiled
def _collect(cost: Floats, power: Floats, scale: Scale, wanted: NDArray[np.bool_]) -> Floats:
    """The steps in the wanted bins, as (slope, gain, bin)."""
    kept, count = np.empty((cost.size, 3)), 0
    for start in range(0, len(cost), 1024):
        steps, _ = _hulls(cost[start : start + 1024], power[start : start + 1024])
        for step in range(len(steps)):
            bin_ = _bin(steps[step, 0], scale)
            if wanted[bin_]:
                kept[count, 0], kept[count, 1], kept[count, 2] = steps[step, 0], steps[step, 1], bin_
                count += 1
    return kept[:count].copy()
