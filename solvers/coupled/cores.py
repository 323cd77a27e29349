"""Which cells to leave open around a plan, and what changing any other must cost."""

import math
from collections.abc import Iterator

import numpy as np

from solvers.arrays import Choice, Floats, Indices
from solvers.core import least_regret
from solvers.coupled.system import Response, System
from solvers.parallel import blocks, compiled, in_threads
from solvers.pricing import BLOCK

PER_ROW = 16


class Cores:
    """At the prices of a response. `cost` is what stood in for the problem's costs there, if anything did."""

    def __init__(self, system: System, response: Response, cost: Floats | None = None) -> None:
        self.system, self.bound, self.prices = system, response.bound, system.padded(response.prices)
        self.reduced = system.reduced(self.prices, cost)
        self.closure = system.closure if cost is None else None

    def around(
        self, plan: Choice, size: int, worth: float = math.inf, with_ties: bool = False
    ) -> tuple[Indices, float]:
        """About `size` cells, the most promising first, and a bound on all plans that differ in any other cell.

        Cells whose change would add more than `worth` to the bound are left out. Ties may be added beyond the size.
        """
        system, regret = self.system, np.empty(len(plan), np.float32)
        list(in_threads(lambda part: _regrets(self.reduced[part], plan[part], regret[part]), blocks(len(plan), BLOCK)))
        if size >= system.cells and (self.closure or worth == math.inf):
            cells, margin = np.arange(system.cells), math.inf
        elif self.closure:
            margin = min(worth * (1 + 1e-6), system.money * 4 * size / system.cells)
            cells = self.closure.unsettled(self.reduced, system.bearer_weights(self.prices), plan, margin)
        else:
            size += int(np.count_nonzero(regret <= 1e-7 * system.money)) if with_ties else 0
            cells, margin = least_regret(regret, size, worth)
        cells = np.concatenate([*self._of_priced_rows(regret), cells[np.argsort(np.abs(regret[cells]), kind="stable")]])
        return cells[np.sort(np.unique(cells, return_index=True)[1])], self.bound + max(margin, 0)

    def _of_priced_rows(self, regret: np.ndarray) -> Iterator[Indices]:
        """A row whose own cells lie far apart in cost may have none among the least regrets, and needs some."""
        system, matrix = self.system, self.system.rows.matrix
        for row in np.flatnonzero((self.prices != 0) & ~system.is_local[: len(self.prices)]):
            if row:
                own = matrix.indices[matrix.indptr[row] : matrix.indptr[row + 1]] // system.types
                yield own[least_regret(np.abs(regret[own]), PER_ROW, math.inf)[0]].astype(np.int64)


@compiled
def _regrets(reduced: Floats, plan: Choice, regret: np.ndarray) -> None:
    """How far the best of a cell's other options is behind the plan's, rounded down. Negative if it is ahead."""
    for cell in range(len(plan)):
        held, other = (reduced[cell, plan[cell]], 0.0) if plan[cell] >= 0 else (0.0, np.inf)
        for kind in range(reduced.shape[1]):
            if kind != plan[cell]:
                other = min(other, reduced[cell, kind])
        regret[cell] = (other - held) * (1 - 1e-6)
