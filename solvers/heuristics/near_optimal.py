"""Modelling to generate alternatives (Lombardi, Pickering and Pfenninger 2022), among the plans within the gap.

A gap says nothing of a cost that the objective leaves out. This looks for the plans with the least and the most of
such a measure: by adding a small multiple of it to the objective, and then by swaps. Every plan is checked, so the
true range is at least as wide as the one found. Without a time limit the effort is counted, so results repeat.
"""

import functools
import math
import time
from dataclasses import replace

import numpy as np

from placement_numerics.arrays import Floats, Indices
from placement_numerics.parallel import in_threads
from solvers.choice import Choice, options_of
from solvers.heuristics.local_search import LocalSearch
from solvers.knapsack.expanding_core import quick_plan
from solvers.knapsack.lagrangian import relax
from solvers.knapsack.price import best_prices
from solvers.problem import Problem, Solution
from solvers.ratio import linearised_at
from solvers.relaxations.lagrangian_dual import DualPoint, LagrangianDual
from solvers.relaxations.regrets import Regrets
from solvers.watch import is_past

CORE = 20_000
"""The cells of least regret, among which multiples are tried."""
SWAP_CORE, MOST_TO_SWAP = 3000, 2000
"""Without rows, a plan with more turbines than the second gains next to nothing from swaps."""
_TRIALS = 8


def extremes(problem: Problem, solution: Solution, measure: Floats, gap: float, seconds: float) -> list[Choice] | None:
    """The plans found with the least and with the most of `measure`, which is cells x types.

    In a problem with `per`, that is the measure for each unit of it. None if the search was cut short.
    """
    assert solution.choice is not None
    if seconds < math.inf:
        _load_kernels()
    bound, deadline = solution.bound, time.monotonic() + seconds
    ceiling = max(solution.objective, bound / (1 - gap) if bound > 0 else bound / (1 + gap))
    ceiling += 1e-12 * abs(ceiling)
    if problem.per is not None:
        own = measure.take(options_of(solution.choice, measure.shape[1])).sum() / problem.amount(solution.choice)
        measure = measure - own * problem.per
        problem = linearised_at(problem, replace(solution, objective=ceiling))
        ceiling = max(problem.objective(solution.choice), 0.0)
    cells = _core(problem, solution.price)
    dual = LagrangianDual(problem) if problem.is_coupled or np.sum(solution.choice >= 0) <= MOST_TO_SWAP else None
    plan, signs, found = solution.choice, (1.0, -1.0), []

    def by_multiples(sign: float) -> Choice:
        return _by_multiples(problem, plan, cells, sign * measure[cells], ceiling, gap, deadline)

    # Rows and shared costs may call back into code that is not made for threads.
    starts = list(map(by_multiples, signs) if problem.is_coupled else in_threads(by_multiples, signs))
    for sign, best in zip(signs, starts, strict=True):
        if dual and not is_past(deadline):
            best = _by_swaps(dual, best, dual.prices_of(solution), sign * measure, ceiling)
        found.append(best)
    return None if is_past(deadline) else found


@functools.cache
def _load_kernels() -> None:
    """The first use after installing compiles them, which is not the search's time."""
    problem = Problem([[1.0], [1.0]], [[1.0], [1.0]], 1)
    extremes(problem, Solution("optimal", np.array([0, -1], np.int16), 1, 1), np.array([[1.0], [2.0]]), 0, math.inf)


def _core(problem: Problem, price: float) -> Indices:
    """With all that tie for the last place."""
    if len(problem.cost) <= CORE:
        return np.arange(len(problem.cost))
    regret = relax(problem, float(best_prices([problem])[0]) if problem.is_coupled else price).regret
    stride = len(regret) // CORE + 1
    return np.flatnonzero(regret <= np.partition(regret[::stride], CORE // stride)[CORE // stride])


def _by_multiples(
    whole: Problem, plan: Choice, cells: Indices, measure: Floats, ceiling: float, gap: float, deadline: float
) -> Choice:
    """Bisect on the multiple, without the rows and with all other cells held. `measure` is that of these cells."""
    types, start = whole.cost.shape[1], plan[cells]
    own = Problem(whole.cost[cells], whole.power[cells], 0)
    (spent, reached), (all_spent, all_reached) = (
        [float(each.sum()) for each in problem.picked(choice)] for problem, choice in ((own, start), (whole, plan))
    )
    size = np.abs(measure[own.power > 0]).sum()
    if whole.target <= 0 or not size:
        return plan
    scale = np.abs(own.cost[own.power > 0]).sum() / size
    best, least = plan, measure.take(options_of(start, types)).sum()
    low, high = math.log(1e-6), math.log(1e2)
    for _ in range(_TRIALS):
        if is_past(deadline):
            break
        middle = (low + high) / 2
        mixed = Problem(own.cost + math.exp(middle) * scale * measure, own.power, whole.needed - all_reached + reached)
        choice = quick_plan(mixed, max(gap / 10, 1e-9))
        if all_spent - spent + own.objective(choice) > ceiling:
            high = middle
            continue
        low = middle
        if (value := measure.take(options_of(choice, types)).sum()) < least:
            (other := plan.copy())[cells] = choice
            if not whole.is_coupled or (whole.allows(other) and whole.objective(other) <= ceiling):
                best, least = other, value
    return best if whole.allows(best) else plan


def _by_swaps(dual: LagrangianDual, plan: Choice, prices: Floats, measure: Floats, ceiling: float) -> Choice:
    """Once as it is, and once after the spare money has bought spare power."""
    problem, types = dual.problem, dual.types
    typical = np.abs(measure.take(built := options_of(plan, types))).mean() if (plan >= 0).any() else 0
    if not typical:
        return plan
    scale = dual.money / typical
    regrets = Regrets(dual, DualPoint(prices, 0, plan), problem.cost + 1e-3 * scale * measure)
    cells = regrets.core_around(plan, SWAP_CORE)[0]
    cells = np.union1d(cells, built // types) if len(built) <= MOST_TO_SWAP else cells
    found, room = [plan], ceiling - problem.objective(plan)
    for tops_up in (False, True):
        for _ in range(5):  # a plan may break rows that were not listed
            search = LocalSearch(dual, cells, plan, prices)
            search.swap(scale * measure[cells], room, tops_up)
            if not ((more := problem.unlisted_rows(search.choice)) and dual.learn(more)):
                break
        if problem.allows(search.choice) and problem.objective(search.choice) <= ceiling:
            found.append(search.choice)
    return min(found, key=lambda choice: measure.take(options_of(choice, types)).sum())
