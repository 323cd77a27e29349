"""From prices to a proven plan. Each stage runs only if those before it leave the gap open.

1. Solve with the target alone, or with a budget alone. If that plan keeps the rows, it is the answer.
2. Price the rows, which gives the bound and choices that nearly keep them.
3. Repair and improve those by local search.
4. Give ever larger cores to HiGHS, as Pyomo models.
"""

import functools
import math
import time
from dataclasses import replace

import numpy as np

from solvers.arrays import Choice, Floats, options_of
from solvers.coupled.budget import has_budget, solve_budget
from solvers.coupled.cores import Cores
from solvers.coupled.diving import dive
from solvers.coupled.local import Search
from solvers.coupled.packing import clustered_start
from solvers.coupled.planes import Priced, price_rows
from solvers.coupled.shadow import exact_prices, least_prices
from solvers.coupled.sifting import Sifting
from solvers.coupled.system import Response, System
from solvers.pricing import best_prices
from solvers.problem import COST_ROUNDING, Answer, Problem
from solvers.reduction import reduce_and_solve
from solvers.rows import Rows
from solvers.shared import Pairs, SharedCost
from solvers.worker import solve_in_worker

PATIENCE_SECONDS = 30
"""Without a time limit, what the last two stages get once there is a plan: some gaps cannot be closed at all."""
FIRST_SEARCH, FIRST_CORE, WIDENING = 2048, 128, 4
MOST_ENTRIES = 1_500_000
"""Of a core's model. HiGHS makes no headway on larger ones."""


def solve_coupled(problem: Problem, gap: float, deadline: float) -> Answer:
    plain = Problem(problem.cost, problem.power, problem.target)
    price = float(best_prices([plain])[0])
    if math.isnan(price):
        return Answer(bound=math.inf)
    if not problem.power.any():
        nothing = np.full(len(problem.cost), -1, np.int16)
        return Answer(nothing, 0.0, price) if problem.allows(nothing) else Answer(bound=math.inf)
    proof = _Proof(System(problem), gap, deadline)
    prices = proof.system.padded(np.array([price]))
    if not problem.shared:
        until = min(proof.share(0.2), time.monotonic() + 5)
        if has_budget(problem):
            free = solve_budget(problem, gap, until)
            prices[-1] = 0 if free.choice is None else free.price
        else:
            free = reduce_and_solve(plain, price, gap, until)
        proof.bound = free.bound
        if free.choice is not None:
            proof.offer(free.choice)
    if proof.is_open():
        prices = least_prices(proof.system, proof.run(prices))
    if proof.choice is not None and (exact := exact_prices(proof.system, deadline)) is not None:
        prices = exact
    edges = np.cumsum([1, *map(len, problem.rows)])
    by_block = tuple(np.split(proof.system.padded(prices), edges)[1 : None if problem.more_rows else -1])
    return Answer(proof.choice, proof.bound, float(prices[0]), row_prices=by_block)


@functools.cache
def load_kernels() -> None:
    """Compile the kernels, or load them from disk, by solving problems that need them all."""
    plain, rows = ([[4.0], [3.0], [5.0]], [[2.0], [2.0], [2.0]], 2), [Rows([0, 0, 1], lower=1)]
    pairs = Pairs(np.arange(4), np.zeros(3, np.int32), np.zeros(3, np.int16))
    for shared in (None, SharedCost(np.ones(1), np.zeros(1), np.ones((1, 1)), pairs)):
        solve_coupled(Problem(*plain, rows, shared=shared), 0.01, math.inf)


class _Proof:
    """The best plan and bound so far."""

    def __init__(self, system: System, gap: float, deadline: float) -> None:
        self.system, self.problem, self.deadline, self.gap = system, system.problem, deadline, gap * (1 - 1e-6)
        self.choice: Choice | None = None
        self.objective, self.bound = math.inf, -math.inf
        self.tolerance = 1e-10 if self.problem.cost.size < 50_000 and not system.closure else max(gap / 20, 1e-10)

    @property
    def enough(self) -> float:
        """The bound that would prove the gap."""
        return (
            self.objective - max(self.gap, COST_ROUNDING / 2) * abs(self.objective)
            if self.choice is not None
            else math.inf
        )

    def is_open(self) -> bool:
        return self.bound < self.enough and time.monotonic() < self.deadline

    def share(self, part: float) -> float:
        """The deadline for a stage that may take this part of the time left."""
        return time.monotonic() + part * (self.deadline - time.monotonic())

    def offer(self, choice: Choice) -> bool:
        """Says if it is a plan. Rows that were not listed, and that it breaks, join the system."""
        if self.system.broken(choice).any():
            return False
        options = options_of(choice, self.system.types)
        if self.problem.more_rows and (more := self.problem.more_rows(options, np.ones(len(options)))):
            self.system.learn(more)
            return False
        if (objective := self.problem.objective(choice)) < self.objective:
            self.choice, self.objective = choice, objective
        return True

    def run(self, prices: Floats) -> Response:
        system, cost = self.system, None
        priced = price_rows(system, system.padded(prices), self.tolerance, self.share(0.6))
        if priced.best.bound < math.inf and (system.is_local.any() or self.problem.more_rows):
            self.bound = max(self.bound, priced.best.bound)
            priced, cost = self._with_local_rows(priced)
        self.bound = max(self.bound, priced.best.bound)
        if self.is_open():
            cores = Cores(system, priced.best, cost)
            found = [(self._repaired(cores, start, self.deadline)) for start in priced.starts if self.is_open()]
            if self.deadline == math.inf:
                self.deadline = time.monotonic() + PATIENCE_SECONDS * (4 if self.choice is None else 1)
            for search in sorted(filter(None, found), key=lambda each: self.problem.objective(each.choice)):
                self._improve(search, self.share(0.4))
            self._widen(cores, priced.starts[0])
        return priced.best

    def _with_local_rows(self, priced: Priced) -> tuple[Priced, Floats]:
        """A shared cost enters the linear program as a part for each option."""
        system, cost = self.system, self.problem.cost
        if self.deadline < math.inf:  # the program may not end in time, so have a plan first
            self._repaired(Cores(system, priced.best), priced.best.choice, self.share(0.5))
        if system.closure:
            cost = cost + system.closure.shares(system.reduced(system.padded(priced.best.prices)))
        sifted = (sifting := Sifting(system, cost)).run(priced.best.prices, self.tolerance, self.share(0.7))
        until = min(self.share(0.4), time.monotonic() + PATIENCE_SECONDS)
        if sifted.best.bound < math.inf and (dived := dive(sifting, until)) is not None:
            sifted = replace(sifted, starts=[dived, *sifted.starts])
        if system.closure and sifted.best.bound < math.inf:
            start = clustered_start(system, sifted.starts[0], sifted.best.prices, self.tolerance, self.share(0.5))
            sifted = replace(sifted, starts=[start, *sifted.starts])
        return sifted, cost

    def _repaired(self, cores: Cores, start: Choice, deadline: float) -> Search | None:
        """Widen the search until it finds a plan."""
        system, size = self.system, FIRST_SEARCH
        while time.monotonic() < deadline:
            known, cells = len(system.rows), cores.around(start, size, with_ties=True)[0]
            culprits = system.rows.matrix[np.flatnonzero(system.broken(start) & system.is_local)].indices
            search = Search(
                system, np.append(cells, np.setdiff1d(culprits // system.types, cells)), start, cores.prices
            )
            search.settle(deadline)
            if self.offer(start := search.choice):
                return search
            if known == len(system.rows):
                if size >= system.cells:
                    break
                size *= WIDENING
        return None

    def _improve(self, search: Search, deadline: float) -> None:
        is_local = self.system.is_local
        if is_local.any() and self.is_open() and search.repair(~is_local, deadline):
            for _ in search.improvements():
                if time.monotonic() > deadline:
                    break
            search.settle(self.deadline)
            self.offer(search.choice)
        for paid in search.improvements() if self.is_open() else ():
            if (paid and not self.offer(search.choice)) or not self.is_open() or time.monotonic() > deadline:
                break

    def _widen(self, cores: Cores, start: Choice) -> None:
        system, size = self.system, FIRST_CORE
        if self.choice is None and system.is_out_of_reach():
            self.bound = math.inf
        while self.is_open():
            known, plan = len(system.rows), start if self.choice is None else self.choice
            cells, outside = cores.around(plan, size, self.enough - cores.bound)
            part = system.part(cells, plan)
            pairs = len(part.problem.shared.pairs(np.arange(len(cells))).bearer) if part.problem.shared else 0
            if part.problem.rows[0].matrix.nnz + 5 * pairs > MOST_ENTRIES:
                return
            is_last = outside >= self.enough
            answer = solve_in_worker(
                "highs", part.problem, self.gap, self.share(1 if is_last else 0.3), part.fixed_cost
            )
            if answer.bound <= self.objective + 1e-6 * abs(
                self.objective
            ):  # the core holds the plan, so else HiGHS erred
                self.bound = max(self.bound, min(answer.bound, outside))
            if answer.choice is not None and not self.offer(found := part.expand(answer.choice)):
                self._repaired(cores, found, self.deadline)
            if known == len(system.rows):
                if is_last:
                    return
                size *= WIDENING
