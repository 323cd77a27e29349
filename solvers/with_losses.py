"""The default solver where the options built take power from each other.

1. Solve the convex relaxation roughly, and anneal briefly from it. The exact model then gives the pair losses' scale.
2. Solve it further, and anneal in earnest. Every plan is checked under the exact model, and mended until it passes.
3. Scale the pair losses to the least that good plans have shown under the exact model. Put a tangent in their place,
   and take the bound of that linear problem from the other solvers. Their plan for it is one more start.
4. Where few choices could beat the plan even without losses, try them all.
5. Where the losses are part of the cost and the plan is small, anneal under the exact model.

A plan that was not tried may have a smaller scale still, so the bound of step 3 proves nothing of the exact model.
Only step 4 does, and the bound with no losses at all.

The effort is counted, so results repeat. A time limit shortens the stages, or lets the annealing go on.
"""

import functools
import itertools
import math
import time
from dataclasses import replace

import numpy as np

from placement_numerics.arrays import Floats, Indices
from solvers.choice import Choice, options_of
from solvers.coupled import solve_coupled
from solvers.heuristics.annealing import Annealing
from solvers.heuristics.clusters import clustered
from solvers.heuristics.enumeration import FEW_CELLS, rivals
from solvers.heuristics.polishing import polished
from solvers.knapsack.budget import has_budget, solve_budget
from solvers.knapsack.expanding_core import solve_knapsack
from solvers.knapsack.price import best_prices
from solvers.pair_loss import PairLoss
from solvers.problem import COST_ROUNDING, ENUMERATION, Answer, Problem, bound_for, gap_of
from solvers.relaxations.cost_shares import surcharges
from solvers.relaxations.lagrangian_dual import LagrangianDual
from solvers.relaxations.projected_gradient import Relaxation
from solvers.relaxations.tangent import Tangent
from solvers.shared_cost import SharedCost
from solvers.watch import is_past, report, share, watching

STAGES = 60
SHIFTS = 6000
"""The least that a stage tries, of all options together."""
SMALL_PLAN = 300
"""Options. Up to so many, annealing starts several times, since the last option is a large part of the plan."""
CORE, CHECKS, SPLITS, BOUND_SECONDS = 20_000, 6, 12, 5.0
MOST_SCALE, CLUSTERING_GAP = 1.25, 0.03
NEARLY_AS_GOOD = 0.01
"""The scales of choices within this share of the best objective count for the bound."""
SCALE_DRIFT = 0.01
"""The share by which those scales may fall under that of the bound before it is worked out again."""
REHEAT = 0.2
"""Of the first temperature: a small plan settles from this, so that it can trade options to fit the target.

A plan of under ten options is all trading, and settles from the first temperature itself.
"""


def solve_with_losses(problem: Problem, gap: float, deadline: float, start: Choice | None = None) -> Answer:
    price = float(best_prices([Problem(problem.cost, problem.power, problem.target)])[0])
    if math.isnan(price) or not problem.power.any():
        return solve_coupled(problem.with_losses(None), gap, deadline, start)
    return _Search(problem, price, gap, deadline).run(start)


@functools.cache
def load_kernels() -> None:
    """Compile the kernels, or load them from disk."""
    ones, place, stencil = np.ones((3, 1)), np.array([[0, 0], [0, 1], [0, 2]]), np.array([[[0.1, 0, 0.1]]])
    losses = PairLoss(ones, ones, 0 * ones, place, np.zeros(3, np.int64), stencil, np.ones(1, bool))
    solve_with_losses(problem := Problem(ones, ones, 1.9, losses=losses), 0.5, math.inf)
    dual, start = LagrangianDual(problem.with_losses(None)), np.array([0, -1, -1], np.int16)
    search = Annealing(dual, losses, np.arange(3), start, np.ones(1))
    if move := search.shift_within(math.inf):
        search.shift(move)
    surcharges(SharedCost.of_one_bearer(3), np.arange(3), ones, True)


class _Search:
    """The best plan and bound so far."""

    def __init__(self, problem: Problem, price: float, gap: float, deadline: float) -> None:
        assert problem.losses
        self.problem, self.losses, self.gap, self.deadline = problem, problem.losses, gap * (1 - 1e-6), deadline
        self.dual = dual = LagrangianDual(problem.with_losses(None))
        prices = dual.padded(np.array([price]))
        if has_budget(problem):
            with watching(None):
                prices[-1] = np.nan_to_num(solve_budget(dual.problem, 0.5, self.share(0.1)).price)
        self.prices_alone, self.relaxation = prices, Relaxation(dual, self.losses, prices)
        self.choice: Choice | None = None
        self.objective, self.scale = math.inf, self.losses.scale
        """The scale at which pair losses match the exact model: on the best plan, if there is one."""
        self.scales: list[tuple[float, float]] = []
        """The objective and that scale of each choice tried."""
        self.pair_proof, self.exact_proof = Answer(), Answer()
        self._lossless: Answer | None = None
        self._random = np.random.default_rng(0)

    def share(self, part: float) -> float:
        return share(part, self.deadline)

    @property
    def enough(self) -> float:
        return bound_for(self.objective, self.gap, self.problem.gap_base)

    @property
    def proof(self) -> Answer:
        """The exact one, unless it leaves the gap open and that for pair losses says more."""
        is_refuted = self.pair_proof.bound > self.objective + COST_ROUNDING * self.dual.money
        if is_refuted or self.exact_proof.bound >= min(self.enough, self.pair_proof.bound):
            return self.exact_proof
        return self.pair_proof

    @property
    def least_scale(self) -> float:
        ceiling = self.objective + NEARLY_AS_GOOD * max(abs(self.objective), self.problem.gap_base)
        return min([self.scale, *(scale for objective, scale in self.scales if objective <= ceiling)])

    def is_open(self) -> bool:
        return self.proof.bound < self.enough and not is_past(self.deadline)

    def run(self, given: Choice | None) -> Answer:
        end, losses = self.deadline, self.losses
        if given is not None:
            self._offer(given, losses.shares(options_of(given, self.dual.types)))
        self._relax(3, self.share(0.1))
        is_small = bool(self.relaxation.built.sum() <= SMALL_PLAN)
        may_polish = is_small and losses.in_cost and losses.exact and not self.problem.shared
        self.deadline = self.share(0.3 if may_polish else 0.85)  # the rest is for the last steps
        self._search(10, 1.0, self.share(0.3), CHECKS if self.deadline < math.inf else 1)
        if self.choice is None:  # a first plan comes before its polish
            self.deadline = share(0.85, end)
        self._relax(5, self.share(0.2))
        self._search(STAGES if is_small else 40 if self.gap < 2e-3 else 20, 1.0, self.share(0.5), CHECKS)
        if given is not None:
            self._search(STAGES // 6, 0.3, self.share(0.2), CHECKS, given)
        if (start := self._bound()) is not None and self.problem.with_losses(None).is_coupled and self.is_open():
            self._search(STAGES // 4, 0.3, self.share(0.4), CHECKS, start)
        if is_small and self.is_open() and gap_of(self.objective, self.proof.bound) > CLUSTERING_GAP:
            for start in clustered(self.dual.problem.with_target(1.1 * self.problem.target), self.share(0.3))[:2]:
                self._search(STAGES // 6, 0.3, self.share(0.3), CHECKS, start)
        self._restart(is_small)
        self.deadline = end
        if self.exact_proof.bound < self.enough or self.dual.cells <= FEW_CELLS:
            self._enumerate()
        if may_polish and self.is_open():
            self._polish(self.share(0.95))
        has_drifted = min(self.scale, self.least_scale * (1 + SCALE_DRIFT)) < self.pair_proof.loss_scale
        if has_drifted and self.exact_proof.bound < self.enough:
            self._bound()
        prices = self.dual.padded(self.relaxation.prices)
        return replace(self.proof, choice=self.choice, price=float(prices[0]), **self.dual.by_block(prices))

    def _restart(self, is_small: bool) -> None:
        """At other temperatures or, given time, more slowly, for as long as that narrows the gap."""
        idle, stages, is_timed = 0, float(STAGES), self.deadline < math.inf
        for warmer in itertools.cycle(
            (3, 10, 1, 30) if is_small and (self.problem.target or not is_timed) else (1, 0.5, 3)
        ):
            if not (self.is_open() and idle < (3 if is_small else is_timed)):
                return
            before, stages = self.objective, stages * (1 if not is_timed else 1.5 if is_small else 3)
            self._search(round(stages), warmer, self.share(0.8), CHECKS)
            idle = 0 if self.objective < before - 0.03 * (self.objective - self.proof.bound) else idle + 1

    def _relax(self, rounds: int, deadline: float, for_bound: bool = False) -> Relaxation:
        """A shared cost is split one way to guide plans, and another for the bound, which then has its own shares."""
        is_shared = bool(self.problem.shared and self.problem.shared.weight.any())
        relaxation = self.relaxation.copy() if is_shared and for_bound else self.relaxation
        relaxation.losses = replace(self.losses, scale=self.least_scale if for_bound else self.scale)
        relaxation.run(1, 0, deadline)
        relaxation.tighten()
        for _ in range(min(rounds, SPLITS) * is_shared):
            if not is_past(deadline):
                relaxation.split_shared_cost(for_bound)
                relaxation.run(1, 0, deadline)
        relaxation.run(2 if is_shared else rounds, max(self.gap / 10, 1e-4), deadline)
        return relaxation

    def _search(self, stages: int, warmer: float, deadline: float, checks: int, start: Choice | None = None) -> None:
        """Anneal, by default from a rounding of the relaxation. Then check and mend."""
        if is_past(self.deadline):
            return
        built, losses = self.relaxation.built, replace(self.losses, scale=self.scale)
        if start is None:
            drawn = (built.cumsum(axis=1) <= self._random.random((len(built), 1))).sum(axis=1)
            start = np.where(drawn < self.dual.types, drawn, -1).astype(np.int16)
        count = max(int(built.sum()), 1)
        shifts, reheat = max(SHIFTS // count, 2), 1 if count < 10 else REHEAT * (count <= SMALL_PLAN)
        cells, prices = self._core(start), self.relaxation.prices
        search = Annealing(self.dual, losses, cells, start, prices)
        warmth = warmer * search.warmth
        search.anneal(warmth, stages, shifts, time.monotonic() + 0.6 * (deadline - time.monotonic()))
        margin, found = np.zeros(len(search.rows)), False
        while checks:
            if not search.harden(reheat * warmth, shifts, margin, deadline) and found:
                return
            choice, warmth = search.choice, 0.0
            if (more := self.problem.unlisted_rows(choice)) and self.dual.learn(more) and not is_past(self.deadline):
                search = Annealing(self.dual, losses, cells, choice, prices)
                margin = np.zeros(len(search.rows))
                continue
            options, before = options_of(choice, self.dual.types), search.bias
            shares, checks = self.losses.shares(options), checks - 1
            is_plan = self._offer(choice, shares)
            search.calibrate(shares)
            found, surprise = found or is_plan, np.abs(search.bias - before)
            if is_plan and (surprise <= np.maximum(1e-3 * search.unit, 3e-5 * np.abs(search.state.activity))).all():
                return
            if is_past(self.deadline) or (found and is_past(deadline)):
                return
            margin = np.minimum(0.05 * surprise + (not is_plan) * 2 * margin, 2 * search.unit)

    def _polish(self, deadline: float) -> None:
        if self.choice is not None:
            cells, losses = self._core(self.choice), replace(self.losses, scale=self.scale)
            search = Annealing(self.dual, losses, cells, self.choice, self.relaxation.prices)
            choice = polished(self.problem, search, deadline)
            self._offer(choice, losses.shares(options_of(choice, self.dual.types)))

    def _core(self, start: Choice) -> Indices:
        """The cells that a plan may use, in order of promise."""
        regret = np.where(
            self.relaxation.built.any(axis=1) | (start >= 0), -np.inf, self.relaxation.reduced.min(axis=1)
        )
        order = np.lexsort((self.relaxation.reduced.min(axis=1), regret))
        near = 0.25 if self.losses.in_cost else 0.02  # with a budget, all options may be alike but for their losses
        return order[: max(CORE, np.count_nonzero(regret < near * self.dual.money))]

    def _offer(self, choice: Choice, shares: Floats) -> bool:
        """Says if it is a plan. `shares` are its losses under the exact model."""
        settled = self.problem.with_losses(replace(self.losses, exact=lambda _: shares)).after_losses(choice)
        is_plan = settled.allows(choice) and settled.is_surely_met_by(float(settled.picked(choice)[1].sum()))
        is_best = is_plan and settled.objective(choice) < self.objective
        if is_best:
            self.choice, self.objective = choice, settled.objective(choice)
            report(self.objective, self.proof.bound)
        options = options_of(choice, self.dual.types)
        power = self.losses.power.take(options)
        by_pairs = power @ self.losses.pair_shares(options) if self.losses.exact else 0.0
        if by_pairs > 0:
            scale = self.losses.scale * float(np.clip(power @ shares / by_pairs, 1e-6, MOST_SCALE))
            self.scales.append((settled.objective(choice), scale))
            if is_best or self.choice is None:
                self.scale = scale
        return is_plan

    def _bound(self) -> Choice | None:
        """Returns the choice that is best under the tangent, if the other solvers found one."""
        relaxation = self._relax(25, self.share(0.6), for_bound=True)
        tangent = Tangent.at(self.dual, relaxation.losses, relaxation.convex, relaxation.built, relaxation.prices)
        is_large = relaxation.built.sum() > 10 * SMALL_PLAN
        answer = self._bound_of(tangent.problem, tangent.prices, is_large)
        proof = Answer(bound=answer.bound + tangent.constant, proven_by=answer.proven_by)
        if self.losses.exact:
            self.pair_proof = replace(proof, loss_scale=relaxation.losses.scale)
        else:
            self._prove(proof)
        # Losses only take power away, so the problem without them is a relaxation too, unless they help to keep a cap.
        if not (is_large or np.isfinite(self.dual.rows.upper[: len(self.losses.net)][self.losses.net]).any()):
            self._lossless = alone = self._lossless or self._bound_of(self.dual.problem, self.prices_alone, False)
            self._prove(Answer(bound=alone.bound, proven_by=alone.proven_by))
        report(self.objective, self.proof.bound)
        return answer.choice

    def _prove(self, proof: Answer) -> None:
        """Take a bound for the exact model."""
        self.exact_proof = max(self.exact_proof, proof, key=lambda each: each.bound)

    @watching(None)
    def _bound_of(self, problem: Problem, prices: Floats, is_large: bool) -> Answer:
        deadline, gap = (
            min(self.share(0.4), time.monotonic() + BOUND_SECONDS),
            max(self.gap / 10, 1e-4 if is_large else 1e-5),
        )
        problem.gap_base = self.problem.gap_base
        if not problem.is_coupled:
            price = float(best_prices([problem])[0])
            return Answer(bound=math.inf) if math.isnan(price) else solve_knapsack(problem, price, gap, deadline)
        dual = LagrangianDual(problem)
        if dual.is_refuted_by(prices := dual.padded(prices)):
            return Answer(bound=math.inf)
        priced = Answer(bound=dual.evaluate(prices).bound)
        if is_large and problem.shared:  # each cut takes seconds
            return priced
        solved = solve_coupled(problem, max(gap, 1e-3), deadline)
        return solved if solved.bound > priced.bound else replace(priced, choice=solved.choice)

    def _enumerate(self) -> None:
        choices = rivals(self.dual, self.losses.net, self.prices_alone, self.objective)
        if choices is None:
            return
        for choice in choices:
            if is_past(self.deadline):
                return
            if self.dual.problem.objective(choice) < self.objective:
                self._offer(choice, self.losses.shares(options_of(choice, self.dual.types)))
        self._prove(Answer(bound=self.objective, proven_by=ENUMERATION))
