"""The best shares of options under convex pair losses, by accelerated projected gradients (Beck and Teboulle 2009).

Each step takes one convolution. The target, or a budget, is met at every step through its price. The other rows are
priced by the method of multipliers. Steps are taken among the cells that pay or nearly do, and after each round all
cells are looked at again. Nothing here is a proof: it finds where a tangent gives a high bound.
"""

import copy
import math

import numpy as np
from scipy import sparse

from placement_numerics.arrays import Floats, Indices
from placement_numerics.parallel import compiled
from solvers.knapsack.budget import has_budget
from solvers.pair_loss import PairLoss
from solvers.relaxations.convex_losses import ConvexLosses
from solvers.relaxations.cost_shares import surcharges
from solvers.relaxations.lagrangian_dual import LagrangianDual
from solvers.watch import is_past

ROUND = 20
"""Steps."""
_NEARLY = 0.01
"""Of an option's usual cost."""
_FEWEST_CELLS, _ASCENT = 2000, 1.0
_DEAREST = 1e4
"""Times a row's usual worth: a price that reaches this stops rising, as the row cannot be kept."""


class Relaxation:
    def __init__(self, dual: LagrangianDual, losses: PairLoss, prices: Floats) -> None:
        """`dual` is of the problem before losses."""
        self.dual, self.losses, self.convex = dual, losses, ConvexLosses(losses)
        self.prices, self.key = dual.padded(prices), len(losses.net) - 1 if has_budget(dual.problem) else 0
        self.built, self.before, self._steps = np.zeros(losses.power.shape), np.zeros(losses.power.shape), 0
        self.surcharge, self.pull = np.zeros(losses.power.shape), np.zeros(losses.power.shape)
        """Each option's part of a shared cost, and the logarithm of its weight in splitting that."""
        self.reduced = self._reduced()
        """Cells x types: the cost less what the rows pay for one more, at the shares and prices so far."""

    @property
    def net(self) -> np.ndarray:
        return np.pad(self.losses.net, (0, len(self.dual.rows) - len(self.losses.net)))

    def run(self, rounds: int, tolerance: float, deadline: float) -> None:
        """It ends with the shares and prices that promise the highest bound."""
        best, least, self._steps = None, math.inf, min(self._steps, ROUND)
        for _ in range(rounds):
            self.prices, regret = self.dual.padded(self.prices), self.reduced.min(axis=1)
            last = min(max(_FEWEST_CELLS, 2 * int((regret < 0).sum()) * (not self._steps)), len(regret)) - 1
            nearly = max(_NEARLY * self.dual.money, np.partition(regret, last)[last])
            error = self._round(np.flatnonzero((regret <= nearly) | (self.built + self.before).any(axis=1)), deadline)
            self.reduced = self._reduced()
            own = np.where(self.built > 0, self.reduced, 0)
            error += (own * self.built).sum() - self.reduced.min(axis=1).clip(max=0).sum()
            if self._learn():
                best, least = None, math.inf
            elif error < least:
                best, least = (self.built.copy(), self.prices.copy(), self.reduced), error
            if least <= tolerance * self.dual.money * self.built.sum() or is_past(deadline):
                break
        if best and best[2] is not self.reduced:
            (self.built, self.prices, self.reduced), self.before = best, best[0].copy()

    def split_shared_cost(self, for_bound: bool) -> None:
        """Set the surcharges anew. For a bound it is a step of mirror ascent: what is built pays more of the cost."""
        shared = self.dual.problem.shared
        assert shared
        alone = self.reduced - self.surcharge
        cells = np.flatnonzero((alone.min(axis=1) < 5 * _NEARLY * self.dual.money) | self.built.any(axis=1))
        self.pull += for_bound * _ASCENT * self.built
        amounts = np.exp((self.pull[cells] - self.pull.max()).clip(-300)) if for_bound else self.built[cells]
        self.surcharge = np.zeros(alone.shape)
        self.surcharge[cells] = surcharges(shared, cells, amounts * (alone[cells] < np.inf), not for_bound)
        self.reduced = alone + self.surcharge

    def copy(self) -> "Relaxation":
        other = copy.copy(self)
        other.built, other.before, other.pull = self.built.copy(), self.before.copy(), self.pull.copy()
        return other

    def tighten(self) -> None:
        self.convex.tighten(self.losses.size, self.built)
        self.reduced = self._reduced()

    def _learn(self) -> bool:
        if not (more_rows := self.dual.problem.more_rows):
            return False
        found = more_rows(options := np.flatnonzero(self.built), self.built.take(options))
        return bool(found and self.dual.learn(found))

    def _reduced(self) -> Floats:
        losses, problem, prices = self.losses, self.dual.problem, self.dual.padded(self.prices)
        lost = losses.fixed + self.convex.tangent(np.arange(self.dual.cells), losses.size, self.built)[0]
        worth = (np.where(self.net, prices, 0) @ self.dual.rows.matrix).reshape(lost.shape)
        price = np.divide(worth, losses.power, out=worth, where=problem.power > 0) + losses.in_cost
        return self.dual.reduced(prices) + losses.scale * price * lost + self.surcharge

    def _round(self, cells: Indices, deadline: float) -> float:
        """Returns the worth of the rows' residuals."""
        dual, losses, key, net = self.dual, self.losses, self.key, self.net
        allowed = dual.problem.power[cells] > 0
        matrix = dual.columns[:, (cells[:, None] * dual.types + np.arange(dual.types)).ravel()].tocsr()
        gross, after = (sparse.csr_array(sparse.diags_array(own * 1.0) @ matrix) for own in (~net, net))
        along = matrix[[key]].toarray().reshape(allowed.shape)
        size, power = losses.size[cells], losses.power[cells]
        per_power = np.divide(losses.scale, power, out=np.zeros(power.shape), where=allowed)
        alone = 1 - losses.fixed[cells] * per_power
        cost = np.where(allowed, (dual.problem.cost + self.surcharge)[cells], np.inf)

        # Steps are as long as Gershgorin's circles allow.
        curvature = losses.scale * self.convex.curvature(cells, size)
        entries, is_other = abs(matrix), np.arange(len(net)) != key
        overlap = entries @ ((entries > 0).T @ (is_other * 1.0)) / np.maximum(total := entries.sum(axis=1), 1e-300)
        weight = np.where(is_other, 0.5 * dual.money / (dual.unit * np.maximum(total * overlap, dual.unit)), 0)
        stiffness = ((weight * total) @ entries).reshape(allowed.shape).max(axis=1) + 0.01 * dual.money
        highest = (np.where(net & is_other, self.prices, 0).clip(0) @ after).reshape(allowed.shape) * per_power
        highest = highest.max(axis=1) / losses.scale + losses.in_cost

        built, before, prices, anchor = self.built[cells], self.before[cells], self.prices, self.prices.copy()
        lower, upper, dearest = dual.rows.lower, dual.rows.upper, _DEAREST * dual.money / dual.unit
        sign, has_others = -1.0 if key else 1.0, bool(is_other.any())
        for step in range(ROUND):
            self._steps += 1
            ahead = built + (self._steps - 1) / (self._steps + 3) * (built - before)
            last, kept = (alone - per_power * lost for lost in self.convex.tangent(cells, size, ahead))
            activity, own = gross @ ahead.ravel() + after @ (kept * ahead).ravel(), prices[key]
            slope = cost + losses.in_cost * power * (1 - last) if losses.in_cost else cost
            if has_others:
                prices = (anchor + weight * (lower - activity).clip(-1e100)).clip(0, dearest)
                prices += (anchor + weight * (upper - activity).clip(max=1e100)).clip(-dearest, 0)
                prices[key], anchor = 0, prices if step % 10 == 9 else anchor
                slope = slope - (prices @ gross).reshape(last.shape) - last * (prices @ after).reshape(last.shape)
            direction = sign * along * last if net[key] else sign * along
            needed = sign * ((upper if key else lower)[key] - activity[key]) + np.vdot(direction, ahead)
            stride = 1 / (1.1 * (highest + net[key] * abs(own)) * curvature + stiffness)
            most = min(1.3 * abs(own) + 0.05 * dual.money / dual.unit[key], dearest[key])
            before, built = built, np.empty(built.shape)
            prices[key] = sign * _step(ahead, slope, direction, stride, needed, abs(own), most, built)
            if is_past(deadline):
                break
        self.built[cells], self.before[cells], self.prices = built, before, prices
        missed = np.where(prices > 0, lower - activity, np.where(prices < 0, upper - activity, 0))
        return float(np.abs(prices * missed).sum())


@compiled
def _step(
    start: Floats, slope: Floats, direction: Floats, stride: Floats, needed: float, price: float, most: float,
    built: Floats,
) -> float:  # fmt: skip
    """Fills `built` at the least price, up to `most`, at which it reaches `needed` in `direction`. Newton's method."""
    low, high, price = -1.0, np.inf, min(price, most)
    for trial in range(12):
        reached, rate = _projected(start, slope, direction, stride, price, built)
        low, high = (price, high) if reached < needed else (low, price)
        if abs(reached - needed) <= 1e-5 * abs(needed) or low >= most or high <= 0 or trial == 11:
            break
        price = min(max(price + (needed - reached) / max(rate, 1e-300), 0), most)
        price = price if low < price < high else (max(low, 0) + min(high, most)) / 2
    return price


@compiled
def _projected(
    start: Floats, slope: Floats, direction: Floats, stride: Floats, price: float, built: Floats
) -> tuple[float, float]:
    """On shares that add up to at most 1 in each cell. Returns how far they reach, and its rise with the price."""
    reached, rate, types = 0.0, 0.0, start.shape[1]
    for cell in range(len(start)):
        total, count = 0.0, 0
        for kind in range(types):
            built[cell, kind] = max(
                start[cell, kind] - stride[cell] * (slope[cell, kind] - price * direction[cell, kind]), 0
            )
            total, count = total + built[cell, kind], count + (built[cell, kind] > 0)
        is_full = total > 1
        while total > 1 + 1e-9:
            excess, total, count = (total - 1) / count, 0.0, 0
            for kind in range(types):
                built[cell, kind] = max(built[cell, kind] - excess, 0)
                total, count = total + built[cell, kind], count + (built[cell, kind] > 0)
        if count:
            mean, squares = 0.0, 0.0
            for kind in range(types):
                if built[cell, kind] > 0:
                    reached += direction[cell, kind] * built[cell, kind]
                    mean, squares = mean + direction[cell, kind], squares + direction[cell, kind] ** 2
            rate += stride[cell] * (squares - is_full * mean**2 / count)
    return reached, rate
