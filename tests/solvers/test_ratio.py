"""The least cost for each unit of an amount, against plain arithmetic on every possible plan."""

import itertools

import numpy as np
import pytest

from solvers import Problem, Rows, available_solvers, solve

CELLS, SIZES = 7, np.array([3, 4.2])
BUILD = np.array(list(itertools.product((-1, 0, 1), repeat=CELLS)))[:, :, None] == [0, 1]


def total(values):
    return (BUILD * values).sum(axis=(1, 2))


@pytest.mark.parametrize("solver", ["default", "highs"])
@pytest.mark.parametrize("kind", ["plain", "cap", "dear site locked in", "floor over the target"])
@pytest.mark.parametrize("seed", range(4))
def test_the_plan_has_the_least_ratio_of_those_that_build_no_more_than_they_must(seed, kind, solver):
    rng = np.random.default_rng(seed)
    rated, target = np.tile(SIZES, (CELLS, 1)), rng.uniform(4, 11)
    energy, cost = rated * rng.uniform(0.2, 0.45, rated.shape), rated * rng.uniform(1, 1.6, rated.shape)
    is_first, is_west = np.arange(CELLS)[:, None] == [0, 0], np.arange(CELLS)[:, None] < [5, 5]
    rows, is_kept = [], True
    if kind == "cap":
        rows, is_kept = Rows((is_west * rated).ravel(), upper=5), total(is_west * rated) <= 5
    elif kind == "dear site locked in":
        cost[0] *= 5
        rows, is_kept = Rows(1.0 * is_first.ravel(), lower=1), total(is_first) >= 1
    elif kind == "floor over the target":
        rows, is_kept = Rows((is_west * rated).ravel(), lower=17), total(is_west * rated) >= 17
    is_plan = is_kept & (total(rated) >= target)
    least = total(rated)[is_plan].min()
    is_plan &= total(rated) < (least if least >= target + 4.2 else target) + 4.2 - 1e-6
    best = (total(cost)[is_plan] / total(energy)[is_plan]).min()

    solution = solve(Problem(cost, rated, target, rows, per=energy), gap=1e-7, solver=solver)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(best))
    assert solution.bound <= best * (1 + 1e-12)


@pytest.mark.parametrize("solver", sorted(set(available_solvers()) - {"greedy", "gurobi"}))
def test_each_exact_solver_proves_the_ratio(solver):
    if not available_solvers()[solver]:
        pytest.skip(f"{solver} is not installed")
    solution = solve(Problem([4, 5, 6, 7], [2, 2, 2, 2], 4, per=[0.5, 1, 1, 2]), solver=solver)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx((5 + 7) / (1 + 2)))


def test_sites_that_tie_are_not_all_built():
    ones = np.ones((50, 1))
    solution = solve(Problem(7 * ones, 3 * ones, 10, per=1.1 * ones), gap=0)
    assert (solution.status, solution.power, solution.objective) == ("optimal", 12, pytest.approx(7 / 1.1))


def test_a_ratio_needs_costs_and_a_target_above_zero():
    with pytest.raises(ValueError, match="must cost more than 0"):
        solve(Problem([1, -1], [1, 1], 1, per=[1, 1]))
    with pytest.raises(ValueError, match="target above 0"):
        solve(Problem([1, 1], [1, 1], 0, per=[1, 1]))
