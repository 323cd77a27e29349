"""The expanding-core algorithm (Pisinger 1994): fix the cells that are sure, solve the rest, and grow until proven.

Each stage runs only if those before it leave the gap open.

1. Round the Lagrangian relaxation.
2. Solve ever larger cores by dynamic programming, briefly.
3. Exchange pairs, branch on the number of turbines, and give the dynamic program longer.
4. Give the core's Pyomo model to HiGHS.
"""

import functools
import math
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from solvers.backends.worker import Request, solve_in_worker
from solvers.choice import Choice
from solvers.knapsack.cardinality import cardinality_branches, rounded_up
from solvers.knapsack.dominance import with_dominance
from solvers.knapsack.dynamic_program import dynamic_program
from solvers.knapsack.exchange import exchange_pairs
from solvers.knapsack.fixing import Core, Shortlist, select_core
from solvers.knapsack.lagrangian import Relaxation, relax
from solvers.knapsack.price import SAMPLED, best_prices
from solvers.problem import (
    COST_ROUNDING,
    DYNAMIC_PROGRAM,
    HIGHS,
    REDUCTION,
    STAGES,
    Answer,
    Problem,
    Solution,
    check,
    relative_gap,
)
from solvers.watch import is_past, report, watching

FIRST_CORE = 128
WIDENING = 8
SHORT_SEARCH = 100_000
"""The states that a core gets, beside some for each cell of the problem, before the slower stages are tried."""
LONG_SEARCH = 100_000_000
"""After a search this long, a core that outgrows the search's memory goes to HiGHS."""


def solve_knapsacks(problems: list[Problem], gap: float, time_limit: float, use_search: bool) -> Iterator[Solution]:
    """For problems that share their arrays. They share the search for prices and the shortlist too."""
    if time_limit < math.inf:
        with watching(None):
            load_kernels()  # the first use after installing compiles them, which is not the solve's time
    began = time.monotonic()
    prices = best_prices(problems).tolist()
    reachable = [(price, problem) for price, problem in zip(prices, problems, strict=True) if not math.isnan(price)]
    shortlist = None
    if len(reachable) > 2 and use_search:
        highest, problem = max(reachable, key=lambda pair: (pair[0], pair[1].target))
        shortlist = Shortlist.of(problem, highest)
    for problem, price in zip(problems, prices, strict=True):
        deadline, solution = began + time_limit, None
        if math.isnan(price) or time_limit == 0:
            solution = check(problem, Answer(bound=math.inf) if math.isnan(price) else Answer(), gap, 0)
        elif shortlist:
            solution = _from_shortlist(shortlist, problem, price, gap, deadline)
        solution = solution or check(problem, solve_knapsack(problem, price, gap, deadline, use_search), gap, 0)
        yield replace(solution, solve_seconds=time.monotonic() - began)
        began = time.monotonic()


def _from_shortlist(shortlist: Shortlist, whole: Problem, price: float, gap: float, deadline: float) -> Solution | None:
    """The first stages alone. None if they leave the gap open."""
    problem = shortlist.problem.with_target(whole.target)
    root = relax(problem, price)
    if not problem.is_surely_met_by(root.power):
        return None
    solver = _ExpandingCore(problem, root, gap, deadline, use_search=True)
    bound = min(solver.expand(root, root.bound, _short_search(whole)), root.bound + shortlist.regret_outside)
    solution = check(problem, Answer(solver.choice, bound, price, proven_by=solver.proven_by), gap, 0)
    return replace(solution, choice=shortlist.expand(solver.choice)) if solution.status == "optimal" else None


def _short_search(problem: Problem) -> float:
    return SHORT_SEARCH + 8.0 * problem.cost.size


def solve_knapsack(problem: Problem, price: float, gap: float, deadline: float, use_search: bool = True) -> Answer:
    """Solve from the best price. Without the search, every core goes to HiGHS."""
    root = relax(problem, price)
    solver = _ExpandingCore(problem, root, gap, deadline, use_search)
    effort = _short_search(problem) if use_search else math.inf
    bound = solver.expand(root, root.bound, effort)
    report(solver.objective, bound)
    if solver.is_open(bound):
        for start in (solver.choice, root.choice):
            solver.offer(exchange_pairs(problem, start))
        bound = rounded_up(bound, problem)
    parts = cardinality_branches(problem, root, solver.enough, deadline) if solver.is_open(bound) else []
    # Which of the two searches is the quicker cannot be told beforehand, so they take turns with growing effort.
    while solver.is_open(bound) and effort < math.inf:
        if parts:
            bound = min(solver.expand(part, max(bound, part.bound), effort) for part in parts)
        effort = effort * 6 if effort < LONG_SEARCH else math.inf
        bound = solver.expand(root, bound, effort)
        report(solver.objective, bound)
    return Answer(solver.choice, bound, price, proven_by=solver.proven_by)


def quick_plan(problem: Problem, gap: float) -> Choice:
    """From the relaxation and one short search, with no proof. The target must be within reach."""
    root = relax(problem, float(np.nan_to_num(best_prices([problem])[0])))
    solver = _ExpandingCore(problem, root, gap, math.inf, use_search=True)
    solver.expand(root, root.bound, SHORT_SEARCH / 5)
    return solver.choice


@functools.cache
def load_kernels() -> None:
    """Compile the kernels, or load them from disk, by solving a problem that needs them all."""
    problem = Problem([[4.0], [3.0]], [[3.0], [2.0]], 2)
    solve_knapsack(problem, float(best_prices([problem])[0]), 0.0, math.inf)
    best_prices([Problem(many := np.ones((SAMPLED, 1)), many, 1)])


class _ExpandingCore:
    """The incumbent, which is the best plan so far, and the work of proving it."""

    def __init__(self, problem: Problem, root: Relaxation, gap: float, deadline: float, use_search: bool) -> None:
        self.problem, self.deadline, self.use_search = problem, deadline, use_search
        self.gap = gap * (1 - 1e-6)  # so that rounding cannot leave the checked gap just above the one asked for
        self.choice, self.objective, self.proven_by = root.choice, root.cost, REDUCTION
        if not problem.is_surely_met_by(root.power):  # rounding hid a tie, so start from the largest plan
            self.objective = math.inf
            self.offer(np.where(problem.power.any(axis=1), problem.power.argmax(axis=1), -1).astype(np.int16))

    @property
    def enough(self) -> float:
        """The bound that would prove the gap."""
        return self.objective - self.gap * max(abs(self.objective), self.problem.gap_base)

    def is_open(self, bound: float) -> bool:
        rounding = COST_ROUNDING / 2 * abs(self.objective) if self.gap < COST_ROUNDING else 0.0
        return bound < self.enough - rounding - 1e-14 * abs(self.objective) and not is_past(self.deadline)

    def offer(self, choice: Choice) -> None:
        cost, power = self.problem.picked(choice)
        if cost.sum() < self.objective and self.problem.is_met_by(power.sum()):
            self.choice, self.objective = choice, float(cost.sum())

    def expand(self, relaxation: Relaxation, bound: float, effort: float) -> float:
        """Solve ever larger cores, and return the bound reached. Give up if one takes more than `effort` states.

        Every plan changes either the core alone or some cell outside it, so the lesser of those two bounds holds.
        """
        if relaxation.bonus:
            self.offer(relaxation.choice)
        size = FIRST_CORE
        while self.is_open(bound):
            core = select_core(self.problem, relaxation, size, self.enough - relaxation.bound)
            inside, stage = bound, DYNAMIC_PROGRAM
            gap = relative_gap(self.objective, self.gap, self.problem.gap_base)
            if self.use_search:
                answer = dynamic_program(core, relaxation, self.objective, bound, gap, self.deadline, effort)
                inside = max(inside, self._adopt(answer, core, relaxation))
            if self.is_open(inside) and effort == math.inf:
                answer = solve_in_worker(Request("highs", core.problem, gap, core.fixed_cost), self.deadline)
                if self._adopt(answer, core, relaxation) > inside:
                    inside, stage = answer.bound, HIGHS
            if (reached := min(inside, core.outside_bound)) > bound:
                bound, self.proven_by = reached, max(self.proven_by, stage, key=STAGES.index)
            if not self.is_open(core.outside_bound) or (self.is_open(inside) and effort < math.inf):
                break
            size *= WIDENING
            if size == FIRST_CORE * WIDENING**2 and not relaxation.bonus:
                relaxation = with_dominance(self.problem, relaxation)
        return bound

    def _adopt(self, answer: Answer, core: Core, relaxation: Relaxation) -> float:
        if answer.choice is not None:
            cost = core.fixed_cost + float(core.problem.picked(answer.choice)[0].sum())
            if cost < self.objective:
                self.choice, self.objective = core.expand(answer.choice, relaxation), cost
        return answer.bound
