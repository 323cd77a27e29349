"""Inputs that could be misread, and answers that must not pass."""

import math

import numpy as np
import pandas as pd
import pytest

from solvers import Problem, Rows, SolverError, solve
from solvers.problem import Answer, check

COST = pd.DataFrame({"small": [1.0, 2, 3], "large": [9.0, 9, 9]}, index=["a", "b", "c"])
POWER = pd.DataFrame({"small": [1.0, 1, 5], "large": [2.0, 2, 2]}, index=["a", "b", "c"])


def test_tables_are_matched_by_their_labels():
    solution = solve(Problem(COST, POWER.iloc[::-1, ::-1], 5))
    assert (solution.choice.tolist(), solution.objective) == ([-1, -1, 0], 3)
    with pytest.raises(ValueError, match="different labels"):
        Problem(COST, POWER.rename(index={"a": "z"}), 5)


def test_a_row_is_matched_to_the_cells_by_its_labels():
    without_a = Rows(pd.Series({"c": 0, "b": 0, "a": 1}), upper=0)
    assert solve(Problem(COST["small"], POWER["small"], 1, without_a)).choice.tolist() == [-1, 0, -1]
    without_c = Rows((POWER == 5).stack()[::-1], upper=0)
    assert solve(Problem(COST, POWER, 2, without_c)).choice.tolist() == [0, 0, -1]


def test_bounds_are_matched_to_the_rows_by_their_labels():
    matrix = pd.DataFrame([[1, 0, 0], [0, 1, 1]], index=["west", "east"])
    assert Rows(matrix, upper=pd.Series({"east": 2, "west": 0})).upper.tolist() == [0, 2]


def test_a_shuffled_series_beside_arrays_is_refused():
    shuffled = pd.Series([0, 1, 0], index=[2, 0, 1])
    for misread in (
        lambda: Problem([1, 2, 3], [1, 1, 1], 1, Rows(shuffled, upper=0)),
        lambda: Problem(shuffled, [1, 1, 1], 1),
        lambda: Rows(np.eye(3), upper=shuffled),
    ):
        with pytest.raises(ValueError, match="sort_index"):
            misread()


@pytest.mark.parametrize("bound", [3.1, math.inf])
def test_a_bound_above_the_plan_fails_the_check(bound):
    with pytest.raises(SolverError, match="no plan is under"):
        check(Problem([3, 4], [1, 1], 1), Answer(np.array([0, -1]), bound), 1e-4, 0)


def test_a_bound_for_pair_losses_proves_no_status():
    problem = Problem([3, 4], [1, 1], 1)
    assert check(problem, Answer(np.array([0, -1]), 3, loss_scale=0.9), 1e-4, 0).status == "feasible"
    assert check(problem, Answer(bound=math.inf, loss_scale=0.9), 1e-4, 0).status == "unknown"


@pytest.mark.parametrize("target", [1e-20, 1e-300])
@pytest.mark.parametrize("rows", [(), Rows([1, 1], upper=2)])
def test_a_tiny_target_gets_the_cheapest_option(target, rows):
    solution = solve(Problem([4, 3], [3, 2], target, rows))
    assert (solution.status, solution.objective) == ("optimal", 3)


def test_prices_say_whether_they_are_exact():
    def with_cap(cells):
        ones = np.ones(cells)
        return solve(Problem(1 + np.arange(cells), ones, 3, Rows(np.arange(cells) < 3, upper=1)))

    assert with_cap(10).has_exact_prices and not with_cap(5000).has_exact_prices
