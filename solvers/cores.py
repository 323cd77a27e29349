"""Parts of the problem for HiGHS, with all other cells held to the best plan, which is also its start.

That is a large neighbourhood search (Hendel 2018). A core of least regret also raises the bound, as far as reduced-cost
fixing covers what is outside. A merger is a crossover: it has only the options that one of several plans builds.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from placement_numerics.arrays import Indices, Mask
from solvers.backends.worker import Request, solve_in_worker
from solvers.choice import Choice, options_of
from solvers.incumbent import Incumbent
from solvers.matrix_form import entries_of
from solvers.problem import BOUND_TOLERANCE, HIGHS, Answer, Problem
from solvers.relaxations.branching import Branch
from solvers.relaxations.regrets import Regrets
from solvers.rows import Rows
from solvers.subproblem import Subproblem

FIRST_CORE, WIDENING = 128, 4
MOST_CELLS, MOST_ENTRIES = 200_000, 1_500_000
"""Of a core's model. HiGHS makes no headway on larger ones."""
MOST_CLIQUE_ENTRIES = 150_000
"""Nor on more entries in cliques, whose linear programs are very degenerate."""
MOST_MERGED, MERGING_NODES = 3000, 30


class Cores:
    """Ever larger ones. A task touches nothing else, so it may run beside other work."""

    def __init__(self, best: Incumbent, regrets: Regrets, start: Choice) -> None:
        """`start` stands in while there is no plan."""
        self.best, self.regrets, self.start = best, regrets, start
        self.step, self.is_done, self.outside, self.heard = 0, False, -math.inf, -math.inf
        if best.choice is None and best.dual.is_out_of_reach():
            best.raise_bound(math.inf)

    def next_task(self) -> Callable[[], Answer] | None:
        best = self.best
        plan = self.start if best.choice is None else best.choice
        if self.is_done or not best.is_open() or not (part := self._part(plan)):
            self.is_done = True
            return None
        self.heard, self._is_last, self._known = -math.inf, self.outside >= best.enough, len(best.dual.rows)
        size = max(abs(best.objective), best.problem.gap_base)
        self._ceiling = best.objective + BOUND_TOLERANCE * size  # the core holds the plan, so more is an error
        request, deadline = self._limited(_request("highs", best, part, best.relative_gap))
        return lambda: _expanded(solve_in_worker(request, deadline, self._hear), part)

    def take_bound(self) -> None:
        """What the task has proven so far."""
        if self.heard <= self._ceiling:
            self.best.raise_bound(min(self.heard, self.outside), HIGHS)

    def finish(self, answer: Answer) -> None:
        self.heard, self.step, self.is_done = max(answer.bound, self.heard), self.step + 1, self._is_last
        self.take_bound()

    def offer(self, choice: Choice) -> bool:
        """Says if it is a plan. If it shows rows that were not listed, the last core is solved again."""
        is_plan = self.best.offer(choice)
        self.is_done &= is_plan or len(self.best.dual.rows) == self._known
        return is_plan

    def _part(self, plan: Choice) -> Subproblem | None:
        size, worth = FIRST_CORE * WIDENING**self.step, self.best.enough - self.regrets.bound
        cells, self.outside = self.regrets.core_around(plan, size, worth)
        return _tidied(self.best.dual.subproblem(cells, plan))

    def _limited(self, request: Request) -> tuple[Request, float]:
        return request, self.best.share(1 if self._is_last else 0.3)

    def _hear(self, _: float, bound: float) -> None:
        self.heard = max(self.heard, bound)


class Proofs(Cores):
    """Cores for the bound alone. Each has the options that could close a part of the gap, and ends when it has."""

    PARTS = 0.4, 0.2, 0.3, 1.0
    """Of the gap that is left."""
    FEW = 300

    def __init__(self, best: Incumbent, root: Branch, trunk: Branch, elsewhere: float) -> None:
        """No plan outside the trunk costs less than `elsewhere`. Up to that bound, its rows and prices are used."""
        super().__init__(best, Regrets(best.dual, root.relaxed.point, root.relaxed.cost), root.relaxed.point.choice)
        self.root, self.trunk, self.elsewhere = root, trunk, elsewhere

    def _part(self, plan: Choice) -> Subproblem | None:
        best, dual = self.best, self.best.dual
        goal = min(
            best.bound + self.PARTS[min(self.step, len(self.PARTS) - 1)] * (best.objective - best.bound), best.enough
        )
        ascent, regrets, elsewhere = self.root.ascent, self.regrets, math.inf
        if goal <= self.elsewhere:
            (ascent, relaxed, _), elsewhere = self.trunk, self.elsewhere
            regrets = Regrets(dual, relaxed.point, relaxed.cost)
        regret = regrets.of_options()
        # The last core is tried at once if it is small, or hardly larger.
        sizes = [np.count_nonzero(regret < each - regrets.bound) for each in (goal, best.enough)]
        worth = (best.enough if sizes[1] <= max(1.2 * sizes[0], self.FEW) else goal) - regrets.bound
        cells, outside = regrets.core_around(plan, dual.cells, worth := worth * (1 + 1e-6))
        if len(cells) > MOST_CELLS:
            return None
        allowed = (regret[cells] <= worth) | (plan[cells, None] == np.arange(dual.types))
        self.outside = min(outside, regrets.bound + worth, elsewhere)
        return _tidied(Subproblem.of(dual.problem, Rows.stacked([dual.rows, ascent.branch]), cells, plan), allowed)

    def _limited(self, request: Request) -> tuple[Request, float]:
        return replace(request, enough=self.best.objective if self._is_last else self.outside), self.best.deadline


def merger(
    best: Incumbent, others: Sequence[Choice], more: Indices, deadline: float
) -> Callable[[], Choice | None] | None:
    """A task that picks among `more` and the options of the best plan and these choices. None if they are too many."""
    plans, dual = [*([] if best.choice is None else [best.choice]), *others], best.dual
    cells = np.union1d(np.flatnonzero(np.any([other != plans[0] for other in plans], axis=0)), more // dual.types)
    if not 0 < len(cells) <= MOST_MERGED:
        return None
    used = np.zeros(dual.problem.cost.shape, bool)
    used.put(np.concatenate([more, *(options_of(plan, dual.types) for plan in plans)]), True)
    if not (part := _tidied(dual.subproblem(cells, plans[0]), used[cells])):
        return None
    request = replace(_request("highspy", best, part, best.relative_gap / 2), nodes=MERGING_NODES)
    return lambda: _expanded(solve_in_worker(request, deadline), part).choice


def _request(backend: str, best: Incumbent, part: Subproblem, gap: float) -> Request:
    return Request(
        backend, part.problem, gap, part.fixed_cost, None if best.choice is None else best.choice[part.cells]
    )


def _expanded(answer: Answer, part: Subproblem) -> Answer:
    return answer if answer.choice is None else replace(answer, choice=part.expand(answer.choice))


def _tidied(part: Subproblem, allowed: Mask | None = None) -> Subproblem | None:
    """With these options alone, and without the caps that cannot be broken or that come twice. None if too large."""
    problem = part.problem
    power, rows = problem.power if allowed is None else problem.power * allowed, problem.rows[0].part(slice(None))
    rows.matrix = matrix = rows.matrix @ sparse.diags_array(1.0 * (power > 0).ravel())
    matrix.eliminate_zeros()
    matrix.sort_indices()
    are_caps, sums = rows.are_caps(), matrix.sum(axis=1)
    caps = np.flatnonzero(are_caps & (sums > rows.upper))
    keys = np.column_stack([matrix @ np.random.default_rng(0).random(power.size), rows.upper])
    caps = caps[np.unique(keys[caps], axis=0, return_index=True)[1]]
    kept, sizes = np.union1d(caps, np.flatnonzero(~are_caps)), np.diff(matrix.indptr)[caps]
    problem = Problem(problem.cost, power, problem.target, rows.part(kept), shared=problem.shared)
    in_cliques = sizes[(rows.upper[caps] == 1) & (sums[caps] == sizes)].sum()
    is_small = in_cliques <= MOST_CLIQUE_ENTRIES and entries_of(problem, problem.rows[0]) <= MOST_ENTRIES
    return replace(part, problem=problem, rows=part.rows[kept]) if is_small else None
