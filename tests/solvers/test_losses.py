"""Problems with pair losses, against plain arithmetic on every possible plan."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from placement_numerics.arrays import Pairs
from solvers import Problem, Rows, SolverError, solve, write_mps
from solvers.heuristics import enumeration
from solvers.pair_loss import PairLoss
from solvers.relaxations.convex_losses import ConvexLosses
from solvers.relaxations.cost_shares import surcharges
from solvers.shared_cost import SharedCost

CELLS, TYPES = 8, 2
CHOICES = np.array(list(itertools.product(range(-1, TYPES), repeat=CELLS)))
BUILD = (CHOICES[:, :, None] == np.arange(TYPES)).reshape(len(CHOICES), -1).astype(float)
KINDS = ["plain", "groups", "floor", "cap", "lock", "spacing", "budget", "shared"]


class Case:
    """Eight cells of a 4 x 5 grid. Arrays have a row for each plan."""

    def __init__(self, seed, kind):
        rng = np.random.default_rng([seed, KINDS.index(kind)])
        self.place = place = np.column_stack(np.divmod(np.sort(rng.choice(20, CELLS, replace=False)), 5))
        power = rng.uniform(1, 2, (CELLS, 1)) * [1, 1.5] * (rng.random((CELLS, TYPES)) > 0.1)
        cost, group = rng.uniform(8, 12, (CELLS, 1)) * [1, 1.6], rng.integers(0, 1 + (kind == "groups"), CELLS)
        stencils = rng.uniform(0.02, 0.05, (2, 7, 9)) / np.hypot(*np.ogrid[-3:4, -4:5]).clip(1) ** 2
        stencils[:, 3, 4] = 0
        stencils = (stencils + stencils[:, ::-1, ::-1])[: group.max() + 1]
        size, fixed = np.sqrt(power) * rng.uniform(0.8, 1.2, power.shape), power * rng.uniform(0, 0.05, power.shape)
        down, right = np.moveaxis(place[:, None] - place + [3, 4], 2, 0)
        between = (stencils[group[:, None], down, right] + stencils[group, down, right]) / 2
        self.matrix = np.kron(between, np.ones((TYPES, TYPES))) * np.outer(size, size)
        self.lost, self.power = BUILD * (fixed.ravel() + BUILD @ self.matrix), power
        self.allowed, self.cost = BUILD[:, power.ravel() == 0].sum(axis=1) == 0, BUILD @ cost.ravel()

        west, cells = np.repeat(place[:, 1] < 2.5, TYPES), np.kron(np.eye(CELLS), np.ones(TYPES))
        close = np.argwhere(np.triu(np.hypot(down - 3, right - 4) < 1.5, 1))
        self.rows = {
            "floor": [Rows(west * power.ravel(), lower=0.5 * (west * power.ravel())[::2].sum())],
            "cap": [Rows(west * power.ravel(), upper=3)],
            "lock": [Rows(cells[power.any(axis=1).argmax()], lower=1)],
            "spacing": [Rows(cells[close[:, 0]] + cells[close[:, 1]], upper=1)],
            "budget": [Rows((cost * (power > 0)).ravel(), upper=rng.uniform(25, 70))],
        }.get(kind, [])
        self.is_budget, self.is_net, shared = kind == "budget", kind in ("floor", "cap"), None
        self.target = 0 if self.is_budget else rng.uniform(0.2, 0.5 if kind == "spacing" else 0.95) * power[:, 1].sum()
        if kind == "shared":
            band, loss, weight = rng.integers(0, 3, (CELLS, 4)), rng.uniform(0, 1, (3, TYPES)), rng.uniform(2, 9, 4)
            pairs = Pairs(
                4 * np.arange(CELLS + 1), np.tile(np.arange(4, dtype=np.int32), CELLS), band.ravel().astype("i2")
            )
            self.shared = shared = SharedCost(weight, np.full(4, 0.1), loss, pairs)
            each = loss[band].transpose(0, 2, 1).reshape(-1, 4)
            self.shared_cost = ((BUILD[:, :, None] * each).max(axis=1).clip(0.1) - 0.1) @ weight
            self.cost = self.cost + self.shared_cost
        net, apart = (
            np.array([not self.is_budget, *[self.is_net] * sum(map(len, self.rows))]),
            1.5 * (kind == "spacing"),
        )
        self.losses = PairLoss(power, size, fixed, place, group, stencils, net, self.is_budget, apart)
        own = -power if self.is_budget else cost
        self.problem = Problem(own, power, self.target, self.rows, shared=shared, losses=self.losses)

    def objectives(self, lost):
        """Infinite for choices that are no plan."""
        net, is_plan = BUILD * self.power.ravel() - lost, self.allowed.copy()
        for rows in self.rows:
            activity = (net @ (rows.matrix.toarray() > 0).T) if self.is_net else BUILD @ rows.matrix.toarray().T
            is_plan &= ((activity >= rows.lower - 1e-9) & (activity <= rows.upper + 1e-9)).all(axis=1)
        is_plan &= net.sum(axis=1) >= self.target
        return np.where(is_plan, -net.sum(axis=1) if self.is_budget else self.cost, np.inf)


def row_of(choice):
    return int((choice + 1) @ (TYPES + 1) ** np.arange(CELLS)[::-1])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(5))
def test_the_plan_is_the_best_of_all(seed, kind):
    case = Case(seed, kind)
    values, solution = case.objectives(case.lost), solve(case.problem, gap=1e-9)
    if values.min() == math.inf:
        assert solution.status == "infeasible"
    else:
        assert solution.status == "optimal"
        assert [solution.objective, values[row_of(solution.choice)]] == pytest.approx([values.min()] * 2)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(5, 9))
def test_the_tangent_bounds_every_plan_of_the_model_that_it_names(seed, kind, monkeypatch):
    """The exact model is not one of pairs here, and nothing is enumerated."""
    monkeypatch.setattr(enumeration, "_MOST_CELLS", 0)
    case = Case(seed, kind)
    power = case.power.ravel()
    shares = 0.3 * np.tanh(np.divide(case.lost, power, out=np.zeros(BUILD.shape), where=power > 0) / 0.35)

    def exact(options):
        choice = np.full(CELLS, -1)
        choice[options // TYPES] = options % TYPES
        return shares[row_of(choice), options]

    solution = solve(case.problem.with_losses(replace(case.losses, exact=exact)), gap=1e-9)
    values = case.objectives(shares * power)
    named = values if math.isnan(solution.loss_scale) else case.objectives(solution.loss_scale * case.lost)
    assert solution.bound <= named.min() + 1e-7
    if values.min() < math.inf:
        assert solution.objective == pytest.approx(values[row_of(solution.choice)])
        assert solution.objective == pytest.approx(values.min(), rel=0.02)
        assert solution.gap < 0.25


@pytest.mark.parametrize("kind", ["plain", "groups", "spacing"])
@pytest.mark.parametrize("seed", range(4))
def test_no_plan_loses_less_than_any_tangent_says(seed, kind):
    case, rng = Case(seed, kind), np.random.default_rng(seed)
    convex, kept = ConvexLosses(case.losses), np.ones(len(BUILD), bool)
    for rows in case.rows:
        kept = (BUILD @ rows.matrix.toarray().T <= 1).all(axis=1)
    for _ in range(4):
        built = rng.dirichlet(np.full(TYPES + 1, 0.4), CELLS)[:, :TYPES].copy()
        convex.tighten(case.losses.size, built)
        slope, part = convex.tangent(np.arange(CELLS), case.losses.size, built, np.float64)
        least = BUILD @ slope.ravel() - ((slope - part) * built).sum()
        assert (((BUILD @ case.matrix) * BUILD).sum(axis=1) >= least - 1e-10)[kept].all()


@pytest.mark.parametrize("seed", range(5))
def test_surcharges_for_a_bound_never_exceed_the_shared_cost(seed):
    case, amounts = Case(seed, "shared"), np.exp(np.random.default_rng(seed).normal(0, 3, (CELLS, TYPES)))
    parts = surcharges(case.shared, np.arange(CELLS), amounts, is_average=False)
    assert (BUILD @ parts.ravel() <= case.shared_cost + 1e-10).all()
    assert parts.sum() == pytest.approx(case.shared_cost.max(), rel=0.3)


def test_a_line_is_built_with_no_two_side_by_side():
    """Of 400 cells, 150 are enough only if none of them loses anything."""
    ones, place = np.ones((400, 1)), np.column_stack([np.zeros(400, int), np.arange(400)])
    losses = PairLoss(ones, ones, 0 * ones, place, np.zeros(400, int), np.array([[[0.1, 0, 0.1]]]), np.ones(1, bool))
    solution = solve(Problem(ones, ones, 150, losses=losses))
    assert (solution.objective, solution.power, solution.status) == (150, pytest.approx(150), "optimal")
    assert np.diff(np.flatnonzero(solution.choice >= 0)).min() > 1


def test_what_is_only_linear_refuses_losses(tmp_path):
    problem = Case(0, "plain").problem
    with pytest.raises(SolverError, match="only linear"):
        solve(problem, solver="highs")
    with pytest.raises(ValueError, match="not linear"):
        write_mps(problem, tmp_path / "model.mps")
