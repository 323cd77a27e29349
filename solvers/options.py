"""A problem as the flat list of its allowed options: the columns of the model that a general solver sees."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from solvers.problem import Choice, Floats, Problem


@dataclass(frozen=True)
class Options:
    cells: int
    cell: NDArray[np.intp]
    kind: NDArray[np.intp]
    cost: Floats
    power: Floats
    target: float
    offset: float = 0.0
    money_unit: float = 1.0

    @classmethod
    def of(cls, problem: Problem, offset: float = 0.0) -> "Options":
        cell, kind = np.nonzero(problem.power)
        cost, power = problem.cost[cell, kind], problem.power[cell, kind]
        return cls(len(problem.cost), cell, kind, cost, power, problem.target, offset)

    def scaled(self) -> "Options":
        """In units where solvers' absolute tolerances are small beside the numbers. Powers of two lose no digit."""
        money, power = _unit(self.cost), _unit(self.power)
        return replace(
            self,
            cost=self.cost / money,
            offset=self.offset / money,
            money_unit=money,
            power=self.power / power,
            target=self.target / power,
        )

    def shared_cells(self) -> NDArray[np.intp]:
        """The range (first, end) of options of each cell that has more than one."""
        counts = np.bincount(self.cell)
        ends = np.cumsum(counts)
        return np.column_stack([ends - counts, ends])[counts > 1]

    def choice(self, values: ArrayLike) -> Choice:
        """The values of the binaries as a type per cell."""
        built = np.asarray(values, dtype=float) > 0.5
        choice = np.full(self.cells, -1, np.int16)
        choice[self.cell[built]] = self.kind[built]
        return choice


def _unit(values: Floats) -> float:
    sizes = np.abs(values[values != 0])
    return float(2 ** np.round(np.log2(np.median(sizes) / 128))) if len(sizes) else 1.0
