"""The problem, its solution, and the check that every solver's answer passes."""

import copy
import math
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Choice = NDArray[np.int16]
Status = Literal["optimal", "feasible", "infeasible", "unknown"]

# Sums of many floats depend on their order. Power this share short of a target still meets it,
# and an objective and a bound this close (as a share of the money summed) agree.
POWER_ROUNDING = 1e-12
COST_ROUNDING = 1e-10


class SolverError(RuntimeError):
    """A solver is missing, failed, or gave an answer that does not pass the check."""


class Problem:
    """Choose at most one type per cell, so that the power reaches `target` at least cost.

    `cost` and `power` are cells x types. Power 0 bars an option, whose cost is then ignored. Costs may be negative.
    The arrays are not copied, so leave them unchanged while the problem is in use.
    """

    def __init__(self, cost: ArrayLike, power: ArrayLike, target: float) -> None:
        self.cost = _matrix("cost", cost)
        self.power = _matrix("power", power)
        self.target = _target(target)
        if self.cost.shape != self.power.shape:
            raise ValueError(f"cost is {self.cost.shape} and power is {self.power.shape}. Both must be cells x types.")
        if not 0 <= self.power.min(initial=0) <= self.power.max(initial=0) < math.inf:
            _refuse("power", self.power, ~np.isfinite(self.power) | (self.power < 0), "a finite number, 0 or more")
        if not (finite := np.isfinite(self.cost)).all():
            _refuse("cost", self.cost, ~finite & (self.power > 0), "finite; power 0 bars an option")

    def with_target(self, target: float) -> "Problem":
        """The same arrays with another target."""
        other = copy.copy(self)
        other.target = _target(target)
        return other

    @cached_property
    def most(self) -> float:
        """The largest target that can be reached."""
        return float(reduce(np.maximum, self.power.T).sum())

    @property
    def needed(self) -> float:
        """The target, less rounding."""
        return self.target * (1 - POWER_ROUNDING)

    def is_met_by(self, power: float) -> bool:
        """Whether this much power passes as meeting the target, in whichever order it was summed."""
        return power >= self.target * (1 - 10 * POWER_ROUNDING)

    def is_surely_met_by(self, power: float) -> bool:
        """Whether it would still pass after being summed again in another order."""
        return self.is_met_by(power * (1 - 5 * POWER_ROUNDING))

    def picked(self, choice: Choice) -> tuple[Floats, Floats]:
        """Cost and power of each option in a choice."""
        cells = np.flatnonzero(choice >= 0)
        flat = cells * self.cost.shape[1] + choice[cells]
        return self.cost.take(flat), self.power.take(flat)

    def __repr__(self) -> str:
        return f"Problem({len(self.cost):,} cells x {self.cost.shape[1]} types, target {self.target:g})"


@dataclass(frozen=True)
class Answer:
    """What a solver claims, before the check."""

    choice: Choice | None = None
    bound: float = -math.inf
    price: float = math.nan
    build_seconds: float = 0.0


@dataclass(frozen=True, eq=False)
class Solution:
    """A checked answer. Without a plan, `choice` is None and `objective`, `gap` and `power` are NaN."""

    status: Status
    choice: Choice | None = None
    """A type per cell, -1 for none."""
    objective: float = math.nan
    bound: float = -math.inf
    """No plan for the whole problem costs less."""
    gap: float = math.nan
    power: float = math.nan
    price: float = math.nan
    """The cost of one more unit of power in the linear relaxation; NaN from solvers that do not work it out."""
    build_seconds: float = 0.0
    solve_seconds: float = 0.0


def check(problem: Problem, answer: Answer, gap: float, seconds: float) -> Solution:
    """Price an answer on the original arrays, and derive its status from the gap that it proves."""
    build, rest = answer.build_seconds, seconds - answer.build_seconds
    if answer.bound == math.inf:
        return Solution("infeasible", bound=math.inf, solve_seconds=seconds)
    if answer.choice is None:
        return Solution("unknown", bound=answer.bound, build_seconds=build, solve_seconds=rest)
    cost, power = problem.picked(answer.choice)
    objective, reached = float(cost.sum()), float(power.sum())
    if not problem.is_met_by(reached) or not power.all():
        raise SolverError("The solver returned a plan that misses the target or uses a barred option.")
    bound = min(answer.bound, objective)
    if objective - bound <= COST_ROUNDING * np.abs(cost).sum():
        proven = 0.0
    else:
        proven = (objective - bound) / abs(objective) if objective else math.inf
    status: Status = "optimal" if proven <= gap else "feasible"
    return Solution(status, answer.choice, objective, bound, proven, reached, answer.price, build, rest)


def _matrix(name: str, values: ArrayLike) -> Floats:
    array = np.ascontiguousarray(values, dtype=np.float64)
    array = array[:, None] if array.ndim == 1 else array.view()
    if array.ndim != 2 or not 0 < array.shape[1] < 2**15:
        raise ValueError(f"{name} has shape {array.shape}. It must be cells x types, with 1 to 32,767 types.")
    array.flags.writeable = False
    return array


def _target(value: float) -> float:
    if not math.isfinite(value):
        raise ValueError(f"The target is {value}. It must be a finite number.")
    return float(value)


def _refuse(name: str, values: Floats, bad: NDArray[np.bool_], rule: str) -> None:
    if bad.any():
        cell, kind = np.argwhere(bad)[0]
        raise ValueError(f"{name}[{cell}, {kind}] is {values[cell, kind]}. It must be {rule}.")
