"""The best plan and the best bound of a solve so far."""

import math
import time

from solvers import watch
from solvers.choice import Choice
from solvers.problem import REDUCTION, bound_for, relative_gap
from solvers.relaxations.lagrangian_dual import LagrangianDual

PATIENCE_SECONDS = 30
"""Without a time limit, what the search for better plans gets: some gaps cannot be closed at all."""


class Incumbent:
    def __init__(self, dual: LagrangianDual, gap: float, deadline: float) -> None:
        self.dual, self.problem, self.deadline, self.gap = dual, dual.problem, deadline, gap * (1 - 1e-6)
        self.choice: Choice | None = None
        self.objective, self.bound = math.inf, -math.inf
        self.proven_by: str | None = REDUCTION

    @property
    def enough(self) -> float:
        return bound_for(self.objective, self.gap, self.problem.gap_base)

    @property
    def relative_gap(self) -> float:
        """The gap as a share of the objective itself, which is how a general solver takes it."""
        return relative_gap(self.objective, self.gap, self.problem.gap_base)

    def is_open(self) -> bool:
        return self.bound < self.enough and not watch.is_past(self.deadline)

    def share(self, part: float) -> float:
        return watch.share(part, self.deadline)

    def limit_patience(self) -> None:
        if self.deadline == math.inf:
            self.deadline = time.monotonic() + PATIENCE_SECONDS * (4 if self.choice is None else 1)

    def raise_bound(self, bound: float, proven_by: str | None = REDUCTION) -> None:
        if bound > self.bound:
            self.bound, self.proven_by = bound, proven_by
            watch.report(self.objective, bound)

    def offer(self, choice: Choice) -> bool:
        """Says if it is a plan. Rows that were not listed, and that it breaks, join the dual."""
        if self.dual.broken(choice).any():
            return False
        if more := self.problem.unlisted_rows(choice):
            self.dual.learn(more)
            return False
        if (objective := self.problem.objective(choice)) < self.objective:
            self.choice, self.objective = choice, objective
            watch.report(objective, self.bound)
        return True
