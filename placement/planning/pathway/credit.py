"""The credit for energy that makes a pathway of rated targets seek the least cost per MWh.

Each turbine that is built for a rated target is credited with what it gives beyond the pathway's usual load factor, at
the pathway's own cost for each MW of mean power. That is a round of Dinkelbach's method (see `solvers/ratio.py`). The
usual load factor earns nothing, so nothing is built before it is needed, and the pathway's own credits add up to 0.
For numbers of turbines, a count stands in place of the rated power.
"""

from dataclasses import dataclass

import numpy as np

import solvers
from placement.planning.pathway.timeline import Timeline
from placement_numerics.arrays import Floats, Indices
from solvers.ratio import may_be_free

_ROUGH_GAP = 0.01
"""For the first guess, which later rounds mend."""


@dataclass(frozen=True)
class Credit:
    line: Timeline
    per_mw: float
    load_factor: float

    @classmethod
    def guessed(cls, line: Timeline) -> "Credit | None":
        """From the best sites for the most that any year lacks, with no rules. None where no credit is given."""
        lacking = line.lacking[[target.is_nominal for target in line.targets]]
        if not len(lacking):
            return None
        rated = _nominal_problem(line)
        problem = solvers.Problem(rated.cost, rated.power, min(max(lacking), rated.most), per=line.sites.mean_mw)
        if may_be_free(problem):
            return None
        best = solvers.solve(problem, gap=_ROUGH_GAP)
        return None if best.choice is None else cls(line, best.objective, problem.amount(best.choice) / best.power)

    def fitted(self, options: Indices, step: Indices, cost: float) -> "Credit":
        """To a pathway that builds these options in these steps, at this present cost."""
        mean_mw, rated_mw = self.line.sites.mean_mw.take(options), self._rated_mw.take(options)
        weight = self._weights[step]
        if not weight.any():
            return self
        per_mw = cost / float(self.line.discount[step] @ mean_mw)
        return Credit(self.line, per_mw, float(weight @ mean_mw / (weight @ rated_mw)))

    def is_near(self, other: "Credit", share: float) -> bool:
        return bool(np.allclose([self.per_mw, self.load_factor], [other.per_mw, other.load_factor], share, 0))

    def table(self) -> Floats:
        """Steps x options: the present value of each credit."""
        surplus_mw = self.line.sites.mean_mw.ravel() - self.load_factor * self._rated_mw.ravel()
        return self.per_mw * np.outer(self._weights, surplus_mw)

    def total(self, options: Indices, step: Indices, mean_mw: Floats) -> float:
        """The present value of the credits of turbines that give this power."""
        return self.per_mw * float(self._weights[step] @ (mean_mw - self.load_factor * self._rated_mw.take(options)))

    @property
    def _rated_mw(self) -> Floats:
        return _nominal_problem(self.line).power

    @property
    def _weights(self) -> Floats:
        """By step: its discount factor, or 0 if its target is one of energy."""
        return self.line.discount * [target.is_nominal for target in self.line.targets]


def _nominal_problem(line: Timeline) -> solvers.Problem:
    return line.sites.problem(next(target.basis for target in line.targets if target.is_nominal))
