"""The problem, its solution, and the check that every solver's answer passes."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial, reduce
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from placement_numerics.arrays import Floats, Indices
from solvers.choice import Choice, options_of
from solvers.labels import aligned, labels_of
from solvers.pair_loss import PairLoss
from solvers.rows import MoreRows, Rows
from solvers.shared_cost import SharedCost

Status = Literal["optimal", "feasible", "infeasible", "unknown"]

REDUCTION, DYNAMIC_PROGRAM, HIGHS = STAGES = "reduction", "dynamic program", "HiGHS"
"""What can prove a bound in the default solver, from the quickest on."""
ENUMERATION = "enumeration"

# Sums of many floats depend on their order. Power this share short of a target still meets it,
# and an objective and a bound this close (as a share of the money summed) agree.
POWER_ROUNDING = 1e-12
COST_ROUNDING = 1e-10
BOUND_TOLERANCE = 1e-6
"""The share of the money summed by which a general solver's tolerances may lift its bound above its plan."""


class SolverError(RuntimeError):
    """A solver is missing, failed, or gave an answer that does not pass the check."""


class Problem:
    """Choose at most one type per cell, so that the power reaches `target` at least cost.

    `cost` and `power` are cells x types, in any units; `target` is in that of `power`. Power 0 bars an option, whose
    cost is then ignored. Costs may be negative. The arrays are not copied, so leave them unchanged while the problem is
    in use. The plan must also keep all `rows`, and those that `more_rows` finds. A `shared` cost joins the objective.
    With `losses`, the options built take power from each other. With `per`, which is cells x types too, the objective
    is the cost for each unit of it, after any losses; every plan must then cost more than 0.

    Tables and series from pandas are matched by their labels, and a choice is in the order of `cost`.
    """

    gap_base = 0.0
    """A search takes its gap as a share of at least so much, for an objective that is a small difference of costs."""

    def __init__(
        self,
        cost: ArrayLike,
        power: ArrayLike,
        target: float,
        rows: Rows | Sequence[Rows] = (),
        *,
        more_rows: MoreRows | None = None,
        shared: SharedCost | None = None,
        losses: PairLoss | None = None,
        per: ArrayLike | None = None,
    ) -> None:
        self.more_rows, self.shared, self.losses = more_rows, shared, losses
        blocks = (rows,) if isinstance(rows, Rows) else tuple(rows)
        if not all(isinstance(block, Rows) for block in blocks):
            raise ValueError("rows must be a solvers.Rows, or a list of them.")
        self.cost = _matrix("cost", cost)
        self.power = _matrix("power", aligned(power, cost, "power", "cost"))
        self.per = None if per is None else _matrix("per", aligned(per, cost, "per", "cost"))
        self.rows = tuple(block.in_order_of(_option_labels(cost)) for block in blocks) if blocks else ()
        self.target = _target(target)
        if self.cost.shape != self.power.shape:
            raise ValueError(f"cost is {self.cost.shape} and power is {self.power.shape}. Both must be cells x types.")
        if not 0 <= self.power.min(initial=0) <= self.power.max(initial=0) < math.inf:
            _refuse("power", self.power, ~np.isfinite(self.power) | (self.power < 0), "a finite number, 0 or more")
        if not (finite := np.isfinite(self.cost)).all():
            _refuse("cost", self.cost, ~finite & (self.power > 0), "finite; power 0 bars an option")
        for block in self.rows:
            if block.matrix.shape[1] != self.cost.size:
                raise ValueError(f"Rows have {block.matrix.shape[1]} columns, not cells x types, {self.cost.size}.")
        if self.per is not None:
            if self.per.shape != self.cost.shape:
                raise ValueError(f"cost is {self.cost.shape} and per is {self.per.shape}. Both must be cells x types.")
            _refuse("per", self.per, ~(self.per > 0) & (self.power > 0), "above 0")

    @property
    def is_coupled(self) -> bool:
        """Whether anything but the target ties the cells together."""
        return bool(self.rows or self.more_rows or self.shared or self.losses)

    def with_target(self, target: float) -> "Problem":
        """The same arrays with another target."""
        other = copy.copy(self)
        other.target = _target(target)
        return other

    def with_losses(self, losses: PairLoss | None) -> "Problem":
        """The same arrays with other losses, or with none."""
        other = copy.copy(self)
        other.losses = losses
        return other

    def after_losses(self, choice: Choice) -> "Problem":
        """With the losses of this choice taken off its options. It judges that choice as this problem does."""
        if not (losses := self.losses):
            return self
        options, kept = options_of(choice, self.cost.shape[1]), np.ones(self.cost.shape)
        kept.put(options, np.maximum(1 - losses.shares(options), 1e-12))
        nets = np.split(losses.net, np.cumsum([1, *map(len, self.rows)]))
        rows = [block.scaled(net, kept.ravel()) for block, net in zip(self.rows, nets[1:], strict=False)]
        cost = self.cost + losses.in_cost * losses.power * (1 - kept) if losses.in_cost else self.cost
        power = self.power * kept if losses.net[0] else self.power
        per = None if self.per is None else self.per * kept
        return Problem(cost, power, self.target, rows, more_rows=self.more_rows, shared=self.shared, per=per)

    @cached_property
    def most(self) -> float:
        """The largest target that can be reached, if no row or loss stands in the way."""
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
        options = options_of(choice, self.cost.shape[1])
        return self.cost.take(options), self.power.take(options)

    def objective(self, choice: Choice) -> float:
        """The cost of a choice, with any shared cost, over its `amount`."""
        if self.losses and (self.losses.in_cost or self.per is not None):
            return self.after_losses(choice).objective(choice)
        options = options_of(choice, self.cost.shape[1])
        shared = self.shared.weight @ self.shared.borne(options)[0] if self.shared else 0.0
        return float(self.cost.take(options).sum() + shared) / self.amount(choice)

    def amount(self, choice: Choice) -> float:
        """The sum of `per` over a choice, after any losses. It is 1 in a problem without `per`."""
        if self.per is None:
            return 1.0
        options = options_of(choice, self.cost.shape[1])
        kept = 1 - self.losses.shares(options) if self.losses else 1.0
        return max(float((self.per.take(options) * kept).sum()), np.finfo(float).tiny)

    def allows(self, choice: Choice) -> bool:
        """Whether a choice is a plan: it uses no barred option, meets the target and keeps every row."""
        options = options_of(choice, self.cost.shape[1])
        if self.losses and self.power.take(options).all():
            return self.after_losses(choice).allows(choice)
        power = self.power.take(options)
        is_capped = any(block.borne is not None for block in self.rows)
        losses = self.shared.borne(options)[0] if self.shared and is_capped else None
        return (
            bool(power.all() and self.is_met_by(float(power.sum())))
            and not any(block.broken(block.activity(options, losses)).any() for block in self.rows)
            and not self.unlisted_rows(choice)
        )

    def unlisted_rows(self, choice: Choice) -> Rows | None:
        """Some of the rows of `more_rows` that a choice breaks, or None if it keeps them all."""
        options = options_of(choice, self.cost.shape[1])
        return self.more_rows(options, np.ones(len(options))) if self.more_rows else None

    def __repr__(self) -> str:
        return f"Problem({len(self.cost):,} cells x {self.cost.shape[1]} types, target {self.target:g})"


@dataclass(frozen=True)
class Answer:
    """What a solver claims, before the check."""

    choice: Choice | None = None
    bound: float = -math.inf
    price: float = math.nan
    build_seconds: float = 0.0
    row_prices: tuple[Floats, ...] = ()
    proven_by: str | None = REDUCTION
    loss_scale: float = math.nan
    found_groups: Indices | None = None
    has_exact_prices: bool = False

    @classmethod
    def of(cls, solution: "Solution") -> "Answer":
        """The claim that a solution makes."""
        return cls(**{each.name: getattr(solution, each.name) for each in fields(cls)})


@dataclass(frozen=True, eq=False)
class Solution:
    """A checked answer, in the problem's own units. `gap` is a share of `objective`.

    Without a plan, `choice` is None and `objective`, `gap` and `power` are NaN.
    """

    status: Status
    choice: Choice | None = None
    """A type per cell, -1 for none."""
    objective: float = math.nan
    bound: float = -math.inf
    """No plan for the whole problem has a lower objective, under the model of losses that `loss_scale` names."""
    gap: float = math.nan
    power: float = math.nan
    price: float = math.nan
    """The cost of one more unit of power in the linear relaxation; NaN from solvers that do not work it out."""
    build_seconds: float = 0.0
    solve_seconds: float = 0.0
    row_prices: tuple[Floats, ...] = ()
    """For each block of rows, and last for those that `more_rows` found: what loosening a row by one unit takes off
    the relaxation's optimum, with a minus sign for an upper bound. Of an infeasible problem, the rows with a price are
    in conflict. From `default` only.
    """
    proven_by: str | None = None
    """The furthest stage that raised the bound: 'reduction', 'dynamic program' or 'HiGHS'; or another solver.

    With losses it may also be 'enumeration'.
    """
    loss_scale: float = math.nan
    """With losses: the bound is for the pair losses times this. NaN if it holds for the exact model, and only
    then can the status be 'optimal' or 'infeasible'.
    """
    found_groups: Indices | None = None
    """The `group` of each row that `more_rows` found, in the order of their prices."""
    has_exact_prices: bool = False
    """Whether the prices are those of the whole linear program. If not, they are rough, and may be too high."""


def gap_of(objective: float, bound: float) -> float:
    """Infinite without a plan, and for one that costs nothing and is not proven."""
    if objective == math.inf:
        return math.inf
    return 0.0 if bound >= objective else (objective - bound) / abs(objective) if objective else math.inf


def bound_for(objective: float, gap: float, gap_base: float = 0.0) -> float:
    """The bound that would prove this gap. Without a plan, only an infinite one ends the search."""
    if objective == math.inf:
        return math.inf
    return objective - max(gap, COST_ROUNDING / 2) * max(abs(objective), gap_base)


def relative_gap(objective: float, gap: float, gap_base: float) -> float:
    """The same gap as a share of the objective itself. Solvers take none of 1 or more."""
    if abs(objective) >= gap_base:
        return gap
    return max(gap, min(gap * gap_base / abs(objective), 0.9)) if objective else gap


def proven_gap(objective: float, bound: float, size: float) -> float:
    """The gap of a plan whose costs have this `size` in sum. A bound above the plan is a fault of the solver."""
    if bound - objective > BOUND_TOLERANCE * size:
        raise SolverError(f"The solver claims that no plan is under {bound:.9g}, but it has one of {objective:.9g}.")
    return 0.0 if objective - bound <= COST_ROUNDING * size else gap_of(objective, bound)


def check(problem: Problem, answer: Answer, gap: float, seconds: float) -> Solution:
    """Price an answer on the original arrays, and derive its status from the gap that it proves."""
    is_exact = math.isnan(answer.loss_scale)
    proof = partial(
        Solution,
        proven_by=answer.proven_by if answer.bound > -math.inf else None,
        loss_scale=answer.loss_scale,
        found_groups=answer.found_groups,
        build_seconds=answer.build_seconds,
        solve_seconds=seconds - answer.build_seconds,
    )
    if answer.choice is None:
        if answer.bound == math.inf and is_exact:
            return proof("infeasible", bound=math.inf, row_prices=answer.row_prices)
        return proof("unknown", bound=answer.bound)
    problem = problem.after_losses(answer.choice)
    cost, power = problem.picked(answer.choice)
    objective, reached = problem.objective(answer.choice), float(power.sum())
    if not (problem.allows(answer.choice) if problem.is_coupled else problem.is_met_by(reached) and power.all()):
        raise SolverError("The solver returned a plan that misses the target, breaks a row or uses a barred option.")
    size = max(float(np.abs(cost).sum()) / problem.amount(answer.choice), abs(objective), problem.gap_base)
    proven = proven_gap(objective, answer.bound, size)
    return proof(
        "optimal" if proven <= gap and is_exact else "feasible",
        answer.choice,
        objective,
        min(answer.bound, objective),
        proven,
        reached,
        answer.price,
        row_prices=answer.row_prices,
        has_exact_prices=answer.has_exact_prices,
    )


def judged(problem: Problem, solution: Solution, choice: Choice, gap: float) -> Solution:
    """Another plan of the problem, against the bound of a solution.

    The bound is dropped if the plan beats it for a known reason: it is for pair losses, or for a ratio's cap on power.
    """
    answer = replace(Answer.of(solution), choice=choice)
    may_be_beaten = not math.isnan(answer.loss_scale) or problem.per is not None
    if may_be_beaten and answer.bound - problem.objective(choice) > BOUND_TOLERANCE * abs(problem.objective(choice)):
        answer = replace(answer, bound=-math.inf)
    return check(problem, answer, gap, solution.build_seconds + solution.solve_seconds)


def without_prices(solution: Solution) -> Solution:
    """For judging a plan that its prices do not explain."""
    return replace(solution, price=math.nan, row_prices=(), found_groups=None, has_exact_prices=False)


def _option_labels(cost: ArrayLike) -> Any:
    """A label for each option, `cell * types + type`: the cell's or, with several types, the pair. None for arrays."""
    cells, types = labels_of(cost), labels_of(cost, 1)
    if types is None or len(types) == 1:
        return cells
    import pandas as pd  # which is loaded, since `cost` is a table

    return pd.MultiIndex.from_product([cells, types])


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
