"""Solving a zoning.

1. Keep the cells that can be in a zone at all.
2. Bound it without the rules on shape: by sorting or, with a shared cost or a price on edges, by minimum cuts.
3. Anneal from the relaxation's choices, and again from the best plan with more effort.
4. If it is small, give the exact model to HiGHS.
"""

import functools
import itertools
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from placement_numerics.arrays import Floats, Indices, Mask, Pairs, offsets_of
from solvers.api import solve
from solvers.incumbent import PATIENCE_SECONDS
from solvers.matrix_form import entries_of
from solvers.problem import COST_ROUNDING, HIGHS, REDUCTION, Problem, Solution, SolverError, Status, gap_of, proven_gap
from solvers.relaxations.dantzig_wolfe import dantzig_wolfe
from solvers.relaxations.lagrangian_dual import LagrangianDual
from solvers.rows import Rows
from solvers.shared_cost import SharedCost
from solvers.watch import is_past, is_stopped, report, share, watching
from solvers.zoning.annealing import Annealing
from solvers.zoning.problem import Zoning

MOST_EXACT_CELLS, MOST_EXACT_ENTRIES = 3000, 300_000
LARGE_ZONE = 100
WORTHWHILE = 0.05
"""Without a time limit, a round that closes less of the gap is the last."""


def solve_zoning(whole: Zoning, gap: float, time_limit: float | None) -> Solution:
    """Its choice is 0 for a chosen cell, and -1 for any other."""
    if time_limit != 0:  # without a limit, each stage has its own
        load_kernels()
    began = time.monotonic()
    deadline = math.inf if time_limit is None else began + time_limit
    cells = np.flatnonzero(whole.shaped(np.ones(len(whole.cost), bool)))
    if (np.bincount(whole.group[cells], minlength=len(whole.lower)) < whole.lower).any():
        return Solution("infeasible", bound=math.inf, proven_by=REDUCTION)
    best = _Best(whole.among(cells), gap)
    if not whole.lower.any() and not (len(cells) and whole.upper.any()):
        best.chosen, best.objective, best.bound = np.zeros(len(cells), bool), 0.0, 0.0
    elif time_limit != 0 and not is_stopped():
        _search(best, deadline)
    if best.chosen is None:
        return Solution("infeasible" if best.bound == math.inf else "unknown", bound=best.bound)
    (chosen := np.zeros(len(whole.cost), bool))[cells] = best.chosen
    if not whole.allows(chosen):
        raise SolverError("The search returned zones that miss the target or break a rule on their shape.")
    objective = whole.objective(chosen)
    proven = proven_gap(objective, best.bound, np.abs(whole.cost[chosen]).sum() + abs(objective))
    status: Status = "optimal" if proven <= gap else "feasible"
    return Solution(
        status, chosen.astype(np.int16) - np.int16(1), objective, min(best.bound, objective), proven,
        solve_seconds=time.monotonic() - began, proven_by=best.proven_by,
    )  # fmt: skip


@functools.cache
def load_kernels() -> None:
    """Compile the kernels, or load them from disk, on a problem that needs them all."""
    cells, one, shared = np.arange(3), np.ones(1, np.int64), SharedCost.of_one_bearer(3)
    problem = Zoning(np.ones(3), np.column_stack([0 * cells, cells]), 0 * cells, one, one, edge=1.0, shared=shared)
    price = np.ones(1)
    with watching(None):
        _by_cuts(problem.relaxed(), price, 0, math.inf)
        Annealing(problem).run(cells == 0, price, 1, math.inf)


@dataclass
class _Best:
    problem: Zoning
    gap: float
    chosen: Mask | None = None
    objective: float = math.inf
    bound: float = -math.inf
    proven_by: str = REDUCTION

    @property
    def is_open(self) -> bool:
        return self.bound < math.inf and gap_of(self.objective, self.bound) > max(self.gap, COST_ROUNDING)

    def offer(self, chosen: Mask | None) -> None:
        if chosen is not None and self.problem.allows(chosen):
            if (objective := self.problem.objective(chosen)) < self.objective:
                self.chosen, self.objective = chosen, objective
            report(self.objective, self.bound)


def _search(best: _Best, deadline: float) -> None:
    problem, relaxed, is_limited = best.problem, best.problem.relaxed(), deadline < math.inf

    def until(part: float) -> float:
        return share(part, deadline) if is_limited else time.monotonic() + PATIENCE_SECONDS

    cheapest, price = _cheapest(problem, problem.cost, problem.lower)
    best.bound, starts = float(problem.cost[cheapest].sum()), [problem.shaped(cheapest), *_large_enough(problem)]
    if problem.shared:  # a plan at once, since the first cut may take long
        best.offer(Annealing(replace(problem, shared=None)).run(starts[-1], price, 1, until(0.2)))
    if relaxed.shared and not is_past(deadline):
        bound, price, found = _by_cuts(relaxed, price, best.gap, until(0.5))
        best.bound, starts = max(best.bound, bound), [*map(problem.shaped, found), *starts]
    starts = list({start.tobytes(): start for start in starts}.values())
    for start in starts:
        best.offer(start)
    if not best.is_open or (is_past(deadline) and best.chosen is not None):
        return
    annealing, end = Annealing(problem), until(0.8)
    for at, start in enumerate(starts):
        if best.is_open and (best.chosen is None or not is_past(end)):
            best.offer(annealing.run(start, price, 1, share(1 / (len(starts) - at), end)))
    is_small = len(problem.cost) <= MOST_EXACT_CELLS and entries_of(relaxed, relaxed.rows[0]) <= MOST_EXACT_ENTRIES
    end = until(1) if is_limited else end
    for effort in itertools.count(2, 4):
        if not best.is_open or is_past(end):
            break
        before = best.objective
        best.offer(annealing.run(starts[-1] if best.chosen is None else best.chosen, price, effort, end))
        has_paid = before - best.objective > WORTHWHILE * (best.objective - best.bound)
        if not (has_paid or (is_limited and not is_small) or (best.chosen is None and effort == 2)):
            break
    if is_small and best.is_open and not is_past(deadline):
        _exactly(best, relaxed, until(1) - time.monotonic())


def bound_zoning(whole: Zoning, gap: float, time_limit: float | None) -> float:
    """The relaxation's bound alone, for a problem that has a plan."""
    problem = whole.among(np.flatnonzero(whole.shaped(np.ones(len(whole.cost), bool))))
    (cheapest, price), deadline = _cheapest(problem, problem.cost, problem.lower), time.monotonic()
    deadline += PATIENCE_SECONDS if time_limit is None else time_limit
    return max(float(problem.cost[cheapest].sum()), _by_cuts(problem.relaxed(), price, gap, deadline)[0])


def _by_cuts(relaxed: Problem, price: Floats, gap: float, deadline: float) -> tuple[float, Floats, list[Mask]]:
    """The bound, the price of a cell in each group, and cells that nearly meet the counts."""
    dual = LagrangianDual(relaxed)
    found = dantzig_wolfe(dual, dual.padded(np.append(0, price)), max(gap / 20, 1e-5), deadline)
    return found.best.bound, found.best.prices[0] + found.best.prices[1:], [start >= 0 for start in found.starts]


def _cheapest(problem: Zoning, cost: Floats, lower: Indices) -> tuple[Mask, Floats]:
    """The best cells of each group, and the cost of the last."""
    sizes = problem.counts(np.ones(len(cost), bool))
    order, firsts = np.lexsort((cost, problem.group)), offsets_of(sizes)[:-1]
    taken = np.minimum(np.maximum(np.minimum(problem.counts(cost < 0), problem.upper), lower), sizes)
    chosen = np.empty(len(cost), bool)
    chosen[order] = np.arange(len(cost)) < (firsts + taken)[problem.group[order]]
    return chosen, cost[order[(firsts + taken - 1).clip(firsts).clip(max=len(cost) - 1)]]


def _large_enough(problem: Zoning) -> list[Mask]:
    """A start for where the best cells lie in pieces that are too small: the best zones among ever more cells."""
    smooth, wanted = problem.smoothed(problem.cost, math.isqrt(problem.least)), np.minimum(problem.upper, problem.least)
    for times in 1.3 ** np.arange(30):
        chosen = problem.shaped(_cheapest(problem, smooth, (times * np.maximum(problem.lower, wanted)).astype(int))[0])
        if (problem.counts(chosen) >= problem.lower).all():
            break
    if times < 1.5 and problem.least < LARGE_ZONE:
        return []
    zone = problem.zones(chosen)
    counts = sparse.csr_array((np.ones(len(zone)), (zone, problem.group)), (zone.max() + 1, len(problem.lower)))
    is_kept, lacking = np.zeros(zone.max() + 1, bool), problem.lower.astype(float)
    for own in np.argsort(np.bincount(zone, problem.cost)[1:] / np.bincount(zone)[1:]) + 1:
        held = slice(*counts.indptr[own : own + 2])
        if (lacking[counts.indices[held]] > 0).any():
            is_kept[own] = True
            lacking[counts.indices[held]] -= counts.data[held]
    return [is_kept[zone]]


def _exactly(best: _Best, relaxed: Problem, seconds: float) -> None:
    """With a binary for each window after those of the cells. Zones that are too small are cut off as they appear."""
    problem, count = best.problem, len(best.problem.cost)
    firsts = np.flatnonzero(problem.windows(np.ones(count, bool))) if problem.width > 1 else np.zeros(0, np.int64)
    size, members = count + len(firsts), problem.index.take(problem.at[firsts, None] + problem.square).ravel()
    unit, window = sparse.eye_array(size, format="csr"), count + np.repeat(np.arange(len(firsts)), len(problem.square))
    rows = [Rows(relaxed.rows[0].matrix @ unit[:count], problem.lower, problem.upper)]
    if len(firsts):
        cover = sparse.csr_array((np.ones(len(members)), (members, window)), (count, size))
        rows += [Rows(unit[window] - unit[members], upper=0), Rows(unit[:count] - cover, upper=0)]
    rows += [Rows(own @ unit[:count], upper=0) for own in _company(problem)]
    if shared := relaxed.shared:
        pairs = shared.pairs(np.arange(count))
        shared = replace(shared, pairs=Pairs(np.pad(pairs.starts, (0, len(firsts)), "edge"), pairs.bearer, pairs.band))

    def too_small(options: Indices, _: Floats) -> Rows | None:
        """No cell of such a zone may be chosen, unless one around it is."""
        zone = problem.zones(np.isin(np.arange(count), options))
        if not len(cells := np.flatnonzero((zone > 0) & (np.bincount(zone)[zone] < problem.least))):
            return None
        around = problem.neighbours[cells]
        cell, side = np.nonzero((around >= 0) & (zone[around] == 0))
        rims = sparse.csr_array((np.ones(len(cell)), (zone[cells[cell]], around[cell, side])), (zone.max() + 1, size))
        return Rows(unit[cells] - rims.sign()[zone[cells]], upper=0)

    cost, start = np.pad(relaxed.cost[:, 0], (0, len(firsts))), None
    if best.chosen is not None:
        start = np.append(best.chosen, problem.windows(best.chosen)[firsts]) - 1
    exact = Problem(cost, np.ones(size), 0, rows, more_rows=too_small, shared=shared)
    solution = solve(exact, gap=best.gap, time_limit=max(seconds, 0), solver="highs", start=start)
    if solution.bound > best.bound:
        best.bound, best.proven_by = solution.bound, HIGHS
    best.offer(None if solution.choice is None else solution.choice[:count] >= 0)


def _company(problem: Zoning) -> Iterator[sparse.csr_array]:
    """Rows `<= 0`: within r steps of a chosen cell, r + 1 are chosen, up to the least size. They save most cuts."""
    count, (cell, side) = len(problem.cost), np.nonzero(problem.neighbours >= 0)
    near = itself = sparse.eye_array(count, format="csr")
    step = itself + sparse.csr_array((np.ones(len(cell)), (cell, problem.neighbours[cell, side])), (count, count))
    for size in range(2, problem.least + 1 if problem.least > problem.width**2 else 0):
        if (near := (near @ step).sign()).nnz > MOST_EXACT_ENTRIES / problem.least:
            return
        if size > problem.width**2:
            yield size * itself - near
