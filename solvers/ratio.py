"""The least cost for each unit of an amount, by Dinkelbach's method (Dinkelbach 1967).

A plan's ratio is under `credit` exactly if `cost - credit * amount` is under 0, and that is a problem of the usual
kind. So each round credits the amount with the best ratio so far, and solves again.

More than the target could lower the ratio, where a rule forces a dear option on the plan. So a plan may pass its
target only by less than the largest option, unless the rows force it to.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from solvers.choice import Choice
from solvers.knapsack.lagrangian import Relaxation, relax
from solvers.knapsack.price import best_prices
from solvers.problem import Answer, Problem, Solution, bound_for
from solvers.rows import Rows
from solvers.watch import is_past, report, share, watching

Solve = Callable[[Problem, float, float, Choice | None], Solution]
"""Takes a problem with no ratio, a gap, a deadline and a start."""

MOST_ROUNDS = 20
"""The method converges faster than linearly, and seldom takes more than three."""
ROUGH_GAP = 0.01
"""For the first round with rows or losses, whose credit is only a guess."""
_TIE = 1e-11
"""The share that is taken off the credit, so that options which only tie with the plan are not built too."""


def linearised(problem: Problem, credit: float, most: float = math.inf) -> Problem:
    """The problem of `cost - credit * amount`. With `most`, a last row keeps its power to that."""
    assert problem.per is not None
    rows, losses = list(problem.rows), problem.losses and replace(problem.losses, in_cost=credit)
    if most < math.inf:
        rows.append(Rows(problem.power.ravel(), upper=most))
        losses = losses and replace(losses, net=np.append(losses.net, False))
    cost = problem.cost - credit * (1 - _TIE) * problem.per
    return Problem(
        cost, problem.power, problem.target, rows, more_rows=problem.more_rows, shared=problem.shared, losses=losses
    )


def linearised_at(problem: Problem, solution: Solution) -> Problem:
    """The linear problem that has this solution's plan among its best, if that plan has the least ratio."""
    if solution.choice is None:
        return linearised(problem, 0.0)
    return linearised(problem, solution.objective, max(most_power(problem), solution.power))


def most_power(problem: Problem, least: float = 0.0) -> float:
    """The most that a plan may build, where its rows force it to build at `least` so much."""
    return max(problem.target, least) + (1 - 1e-6) * float(problem.power.max())


def solve_ratio(problem: Problem, gap: float, deadline: float, start: Choice | None, solve: Solve) -> Answer:
    """For a problem with `per`. The answer's prices are in units of cost, at the credit of the last round."""
    cheapest = _relaxed(problem)
    if cheapest is None:
        return Answer(bound=math.inf)
    if cheapest.bound <= 0:
        raise ValueError("In a problem with 'per', every plan must cost more than 0, and here some may not.")
    return _Rounds(problem, gap, deadline, solve, cheapest.bound).run(_first_credit(problem, cheapest.choice), start)


def may_be_free(problem: Problem) -> bool:
    """Whether a plan may cost nothing or less. A lower ratio is then no sign of a better plan."""
    if problem.target > 0 and ((problem.cost > 0) | (problem.power == 0)).all():
        return False
    cheapest = _relaxed(problem)
    return cheapest is not None and cheapest.bound <= 0


def _relaxed(problem: Problem) -> Relaxation | None:
    """The rounded linear relaxation of the costs and the target alone. None if the target is out of reach."""
    knapsack = Problem(problem.cost, problem.power, problem.target)
    price = float(best_prices([knapsack])[0])
    return None if math.isnan(price) else relax(knapsack, price)


def _first_credit(problem: Problem, choice: Choice) -> float:
    """From quick rounds on that relaxation."""
    knapsack = Problem(problem.cost, problem.power, problem.target, per=problem.per)
    credit = knapsack.objective(choice)
    for _ in range(MOST_ROUNDS):
        rounded = _relaxed(linearised(knapsack, credit))
        if rounded is None or not knapsack.objective(rounded.choice) < credit:
            break
        credit = knapsack.objective(rounded.choice)
    return credit


class _Rounds:
    """The best plan and bound so far."""

    def __init__(self, problem: Problem, gap: float, deadline: float, solve: Solve, least_cost: float) -> None:
        self.problem, self.gap, self.deadline, self.solve = problem, gap, deadline, solve
        self.least_cost = least_cost
        """No plan costs less."""
        self.most = most_power(problem)
        self.is_capped = False
        """Whether `most` is a row. It is left out until a plan breaks it, since a row slows the solve."""
        self.is_rough = False
        """Whether the last round was solved to `ROUGH_GAP` only."""
        self.choice: Choice | None = None
        self.ratio = math.inf
        self.proof = Answer()

    def run(self, credit: float, start: Choice | None) -> Answer:
        if start is not None and self.problem.allows(start) and self._offer(start):
            credit = self.ratio if self.problem.is_coupled else min(credit, self.ratio)
        for _ in range(MOST_ROUNDS):
            found = self._round(credit, start if self.choice is None else self.choice)
            if found.status == "infeasible" and self.is_capped and self._raise_cap():
                continue
            self._prove(credit, found)
            if found.choice is None:
                break
            is_within = self._offer(found.choice)
            report(self.ratio, self.proof.bound)
            if self._is_proven() or is_past(self.deadline):
                break
            if not is_within and self.problem.is_coupled:
                self.is_capped, start = True, found.choice
                continue
            if is_within and self._has_stalled(found):
                break
            credit = min(self.ratio, self.problem.objective(found.choice))
        if self.proof.bound > self.ratio and not math.isnan(self.proof.loss_scale):  # refuted by the exact model
            self.proof = replace(self.proof, bound=-math.inf)
        return replace(self.proof, choice=self.choice)

    def _round(self, credit: float, start: Choice | None) -> Solution:
        linear = linearised(self.problem, credit, self.most if self.is_capped else math.inf)
        linear.gap_base = self.least_cost
        self.is_rough = self.problem.is_coupled and self.choice is None
        gap = max(self.gap / 2, ROUGH_GAP * self.is_rough)
        # A round that ends within its time leaves the rest to the next, but one that finds no plan needs all of it.
        with watching(None):
            found = self.solve(linear, gap, share(0.4 if self.is_rough else 0.9, self.deadline), start)
            if found.status == "unknown" and self.deadline < math.inf and found.bound < math.inf:
                found = self.solve(linear, gap, self.deadline, start)
        return found

    def _offer(self, choice: Choice) -> bool:
        """Keep the plan if it is the best. Returns whether it stays within the cap on power."""
        is_within = self.problem.picked(choice)[1].sum() <= self.most * (1 + 1e-8)
        if is_within and self.problem.objective(choice) < self.ratio:
            self.choice, self.ratio = choice, self.problem.objective(choice)
        return bool(is_within)

    def _raise_cap(self) -> bool:
        """To the least power that the rows force. Returns whether that is more than before."""
        linear = linearised(self.problem, 0.0)
        smallest = Problem(
            linear.power,
            linear.power,
            linear.target,
            linear.rows,
            more_rows=linear.more_rows,
            shared=linear.shared and replace(linear.shared, weight=0 * linear.shared.weight),
            losses=linear.losses if linear.losses and linear.losses.net.any() else None,
        )
        with watching(None):
            least = self.solve(smallest, max(self.gap, 1e-6), share(0.3, self.deadline), None)
        if least.choice is None or least.power <= self.most:
            return False
        self.most, self.proof = most_power(self.problem, least.power), Answer()
        return self._offer(least.choice)

    def _prove(self, credit: float, found: Solution) -> None:
        """Every plan has `cost - credit * amount >= found.bound`, so its ratio is `credit + found.bound / amount`."""
        problem, credit = self.problem, credit * (1 - _TIE)
        assert problem.per is not None
        if found.bound < 0:  # the amount is at least `least_cost / ratio`
            bound = credit / (1 - found.bound / self.least_cost)
        else:
            is_allowed = problem.power > 0
            bound = credit + found.bound / (self.most * (problem.per[is_allowed] / problem.power[is_allowed]).max())
        proof = Answer.of(found)
        if self.is_capped and proof.row_prices:  # the cap is none of the problem's rows
            own = len(problem.rows)
            proof = replace(proof, row_prices=proof.row_prices[:own] + proof.row_prices[own + 1 :])
        if bound >= self.proof.bound or not math.isnan(self.proof.loss_scale):
            self.proof = replace(proof, bound=bound)
        else:
            self.proof = replace(proof, bound=self.proof.bound, loss_scale=math.nan, proven_by=self.proof.proven_by)

    def _is_proven(self) -> bool:
        return self.choice is not None and self.proof.bound >= bound_for(self.ratio, self.gap) * (1 - 2 * _TIE)

    def _has_stalled(self, found: Solution) -> bool:
        """Whether the gap that this round left is more than a better credit could close."""
        open_gap = max(found.objective - found.bound, 0)
        return not self.is_rough and abs(found.objective) <= open_gap / 4 + 4 * _TIE * self.least_cost
