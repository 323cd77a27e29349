"""The cells that matter to any target of a sweep.

A cell that stays empty at the highest price is further still from being built at every lower one. So one pass at that
price sets most cells aside for all targets, with a floor under their regret that keeps each bound valid for the whole.
"""

from dataclasses import dataclass

import numpy as np

from solvers.arrays import Choice, Indices
from solvers.core import least_regret
from solvers.problem import Problem
from solvers.relaxation import relax

SPARE_CELLS = 10_000


@dataclass(frozen=True)
class Shortlist:
    problem: Problem
    cells: Indices
    regret_outside: float
    all_cells: int

    @classmethod
    def of(cls, problem: Problem, highest_price: float) -> "Shortlist | None":
        """None if it would not be much shorter than the problem."""
        if len(problem.cost) < 4 * SPARE_CELLS:
            return None
        relaxation = relax(problem, highest_price)
        kept = relaxation.choice >= 0
        spare, regret_outside = least_regret(relaxation.regret, SPARE_CELLS, np.inf)
        kept[spare] = True
        cells = np.flatnonzero(kept)
        if 2 * len(cells) > len(kept) or regret_outside == 0:
            return None
        return cls(
            Problem(problem.cost.take(cells, 0), problem.power.take(cells, 0), 0), cells, regret_outside, len(kept)
        )

    def expand(self, choice: Choice) -> Choice:
        whole = np.full(self.all_cells, -1, np.int16)
        whole[self.cells] = choice
        return whole
