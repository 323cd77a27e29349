"""The default solver where rows or a shared cost tie the cells together.

Each stage runs only if those before it leave the gap open.

1. Solve the knapsack, with the target alone or a budget alone. If that plan keeps the rows, it is the answer.
2. Maximise the Lagrangian dual by Dantzig-Wolfe. That gives the bound, and choices that nearly keep the rows.
3. Repair and improve those by local search, and with a shared cost also plans of one cluster.
4. Give ever larger cores to HiGHS.

With many short rows, as of spacing or a noise limit, `packed.py` takes the place of stages 2 to 4.
"""

import functools
import math
import time
from dataclasses import replace

import numpy as np

from placement_numerics.arrays import Floats
from solvers import packed
from solvers.choice import Choice
from solvers.cores import WIDENING, Cores
from solvers.heuristics.clusters import clustered
from solvers.heuristics.local_search import LocalSearch
from solvers.incumbent import Incumbent
from solvers.knapsack import expanding_core
from solvers.knapsack.budget import has_budget, solve_budget
from solvers.knapsack.expanding_core import solve_knapsack
from solvers.knapsack.price import best_prices
from solvers.problem import Answer, Problem, gap_of
from solvers.relaxations.dantzig_wolfe import dantzig_wolfe
from solvers.relaxations.lagrangian_dual import DualPoint, LagrangianDual
from solvers.relaxations.regrets import Regrets
from solvers.relaxations.shadow_prices import exact_prices, least_prices
from solvers.rows import Rows
from solvers.shared_cost import SharedCost
from solvers.watch import is_past, watching

FIRST_SEARCH, CLUSTERING_GAP = 2048, 0.01


def solve_coupled(problem: Problem, gap: float, deadline: float, start: Choice | None = None) -> Answer:
    """The answer is no worse than `start` if that is a plan. If not, the search may still build on it."""
    plain = Problem(problem.cost, problem.power, problem.target)
    plain.gap_base = problem.gap_base
    price = float(best_prices([plain])[0])
    if math.isnan(price):
        return Answer(bound=math.inf)
    if not problem.power.any():
        nothing = np.full(len(problem.cost), -1, np.int16)
        return Answer(nothing, 0.0, price) if problem.allows(nothing) else Answer(bound=math.inf)
    best = Incumbent(dual := LagrangianDual(problem), gap, deadline)
    prices, is_packed = dual.padded(np.array([price])), dual.is_local.any() or problem.more_rows
    if start is not None:
        best.offer(start)
    if not problem.shared:
        until = min(best.share(0.2), time.monotonic() + (0.3 if is_packed else 5))
        with watching(None):
            free = (
                solve_budget(problem, gap, until) if has_budget(problem) else solve_knapsack(plain, price, gap, until)
            )
        if has_budget(problem):
            prices[-1] = 0 if free.choice is None else free.price
        best.raise_bound(free.bound, free.proven_by)
        if free.choice is not None:
            best.offer(free.choice)
    if best.is_open():
        point = packed.solve_packed(best, prices, start) if is_packed else _PricedSearch(best, start).run(prices)
        prices = least_prices(dual, point)
    exact = None if best.choice is None else exact_prices(dual, deadline)
    if exact is not None:
        prices = exact
        if is_packed and not problem.shared:
            best.raise_bound(dual.evaluate(dual.padded(prices)).bound)
    answer = Answer(best.choice, best.bound, float(prices[0]), proven_by=best.proven_by, **dual.by_block(prices))
    return replace(answer, has_exact_prices=exact is not None)


@functools.cache
def load_kernels() -> None:
    """Compile the kernels, or load them from disk, by solving problems that need them all."""
    expanding_core.load_kernels()
    plain, rows = ([[4.0], [3.0], [5.0]], [[2.0], [2.0], [2.0]], 2), [Rows([0, 0, 1], lower=1)]
    for shared in (None, SharedCost.of_one_bearer(3)):
        solve_coupled(Problem(*plain, rows, shared=shared), 0.01, math.inf)
    clustered(Problem(*plain, shared=shared), math.inf)
    dual, plan = LagrangianDual(Problem(*plain, rows)), np.array([-1, -1, 0], np.int16)
    next(LocalSearch(dual, np.arange(3), plan, np.ones(1)).improvements())
    packed.load_kernels(Problem(*plain, Rows([[1, 1, 0], [0, 1, 1]], upper=1), shared=shared))


class _PricedSearch:
    def __init__(self, best: Incumbent, start: Choice | None) -> None:
        self.best, self.dual, self.starts = best, best.dual, [] if start is None else [start]

    def run(self, prices: Floats) -> DualPoint:
        best, dual = self.best, self.dual
        tolerance = 1e-10 if best.problem.cost.size < 50_000 and not dual.closure else max(best.gap / 20, 1e-10)
        priced = dantzig_wolfe(dual, dual.padded(prices), tolerance, best.share(0.6))
        best.raise_bound(priced.best.bound)
        if best.is_open():
            regrets = Regrets(dual, priced.best)
            found = [self._repaired(regrets, start) for start in priced.starts + self.starts if best.is_open()]
            best.limit_patience()
            if best.is_open() and gap_of(best.objective, best.bound) > CLUSTERING_GAP:
                for start in clustered(best.problem, best.share(0.3))[:2]:
                    best.offer(start)  # first, since the search may drift from it at the relaxation's prices
                    found.append(self._repaired(regrets, start))
            for search in sorted(filter(None, found), key=lambda each: best.problem.objective(each.choice)):
                self._improve(search, best.share(0.4))
            cores = Cores(best, regrets, priced.starts[0])
            while task := cores.next_task():
                cores.finish(answer := task())
                if answer.choice is not None and not cores.offer(answer.choice):
                    self._repaired(regrets, answer.choice)
        return priced.best

    def _repaired(self, regrets: Regrets, start: Choice) -> LocalSearch | None:
        """Widen the search until it finds a plan."""
        size = FIRST_SEARCH
        while not is_past(self.best.deadline):
            search = LocalSearch(self.dual, regrets.core_around(start, size, with_ties=True)[0], start, regrets.prices)
            search.settle(self.best.deadline)
            if self.best.offer(start := search.choice):
                return search
            if size >= self.dual.cells:
                break
            size *= WIDENING
        return None

    def _improve(self, search: LocalSearch, deadline: float) -> None:
        for paid in search.improvements() if self.best.is_open() else ():
            if (paid and not self.best.offer(search.choice)) or not self.best.is_open() or is_past(deadline):
                break
