import subprocess
import sys
import textwrap
import time

import highspy
import numpy as np
import psutil
import pytest

from benchmarks.instances import synthetic
from placement_numerics import parallel
from solvers import Problem, SolverError, available_solvers, solve, write_mps
from solvers.backends import worker
from solvers.problem import DYNAMIC_PROGRAM, Answer, check

# By hand: 5 units come cheapest from type 1 in cell 0 (3 for 5) and type 0 in cell 1 (2 for 3).
FOUR_CELLS = Problem([[4, 5], [3, 9], [7, 1], [20, 20]], [[2, 3], [2, 3], [3, 0], [5, 5]], 5)


@pytest.mark.parametrize("solver", available_solvers())
def test_each_solver_finds_the_plan_worked_out_by_hand(solver):
    if not available_solvers()[solver]:
        pytest.skip(f"{solver} is not installed")
    solution = solve(FOUR_CELLS, solver=solver)
    assert solution.choice.tolist() == [1, 0, -1, -1]
    assert solution.objective == 8
    assert solution.status == ("feasible" if solver == "greedy" else "optimal")
    assert solve(FOUR_CELLS.with_target(14.1), solver=solver).status == "infeasible"


def test_price_and_most_by_hand():
    assert solve(FOUR_CELLS.with_target(4)).price == pytest.approx(5 / 3)
    assert FOUR_CELLS.most == 14


@pytest.mark.parametrize("solver", ["default", "highs", "greedy"])
def test_no_cells(solver):
    empty = Problem(np.empty((0, 2)), np.empty((0, 2)), 0)
    assert solve(empty, solver=solver).objective == 0
    assert solve(empty.with_target(1), solver=solver).status == "infeasible"


@pytest.mark.parametrize("solver", ["default", "highs"])
def test_a_plan_that_just_misses_the_target_is_not_taken(solver):
    problem = Problem([1, 1, 5], [1, 1 - 1e-9, 2], 2)
    solution = solve(problem, solver=solver)
    assert solution.power >= 2
    assert solution.bound <= 5 <= solution.objective


@pytest.mark.parametrize(("money", "power"), [(1e-9, 1e9), (1e12, 1e-6)])
@pytest.mark.parametrize("solver", ["default", "highs"])
def test_units_do_not_matter(money, power, solver):
    problem = Problem(FOUR_CELLS.cost * money, FOUR_CELLS.power * power, 5 * power)
    assert solve(problem, solver=solver).choice.tolist() == [1, 0, -1, -1]


def test_the_cost_of_a_barred_option_is_ignored():
    assert solve(Problem([[np.nan, 2], [-np.inf, 3]], [[0, 1], [0, 1]], 1)).objective == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[1, np.nan]], [[1, 1]], 1), r"cost\[0, 1\] is nan"),
        (([[1, 1]], [[1, -1]], 1), r"power\[0, 1\] is -1"),
        (([[1, 1]], [[np.nan, 1]], 1), r"power\[0, 0\] is nan"),
        (([[1, 1]], [[1]], 1), "cells x types"),
        (([[1]], [[1]], np.nan), "target is nan"),
    ],
)
def test_bad_arrays_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        Problem(*arguments)


def test_bad_settings_are_refused():
    with pytest.raises(ValueError, match="gap"):
        solve(FOUR_CELLS, gap=-1)
    with pytest.raises(ValueError, match="time limit"):
        solve(FOUR_CELLS, time_limit=-1)
    with pytest.raises(SolverError, match="Did you mean 'highs'"):
        solve(FOUR_CELLS, solver="HiGHS")


def test_a_missing_solver_is_reported(monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(SolverError, match="'cbc' is not installed"):
        solve(FOUR_CELLS, solver="cbc")


def test_a_wrong_answer_does_not_pass_the_check():
    with pytest.raises(SolverError, match="misses the target"):
        check(FOUR_CELLS, Answer(np.array([0, -1, -1, -1]), 4), 1e-4, 0)


def test_mps_file_solves_to_the_same_optimum(tmp_path):
    write_mps(FOUR_CELLS, tmp_path / "model.mps")
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(tmp_path / "model.mps"))
    highs.run()
    assert (highs.getNumCol(), highs.getNumRow()) == (7, 4)  # one option is barred, so its cell needs no row
    assert highs.getObjectiveValue() == pytest.approx(8)


@pytest.mark.parametrize("solver", ["default", "highs"])
def test_a_time_limit_with_no_plan_yet_is_unknown(solver):
    solution = solve(FOUR_CELLS, time_limit=0, solver=solver)
    assert (solution.status, solution.choice) == ("unknown", None)


def test_a_stopped_search_keeps_its_plan_and_a_true_gap():
    solution = solve(synthetic("equal", 300), time_limit=1e-9)
    assert solution.status == "feasible"
    assert solution.bound <= solve(synthetic("equal", 300), gap=0).objective <= solution.objective
    assert solution.gap == pytest.approx(1 - solution.bound / solution.objective)


def test_the_plan_does_not_depend_on_the_cores(monkeypatch):
    problem = synthetic("ties", 200_000)
    plans = []
    for cores in (1, 2, 5):
        monkeypatch.setattr(parallel, "cores", lambda cores=cores: cores)
        plans.append(solve(problem, gap=1e-6).choice)
    assert all(np.array_equal(plans[0], plan) for plan in plans)


@pytest.fixture
def own_workers(monkeypatch):
    monkeypatch.setattr(worker, "_idle", [])
    return lambda command: monkeypatch.setattr(worker, "_COMMAND", command)


def test_a_solver_that_ignores_its_time_limit_is_ended(own_workers):
    own_workers("import time; time.sleep(3600)")
    before = set(psutil.Process().children())
    assert solve(FOUR_CELLS, solver="highs", time_limit=0.1).status == "unknown"
    assert set(psutil.Process().children()) == before


def test_a_solver_that_dies_is_an_error(own_workers):
    own_workers("pass")
    with pytest.raises(SolverError, match="process ended"):
        solve(FOUR_CELLS, solver="highs")


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("signal", [2, 9], ids=["Ctrl-C", "kill"])
def test_stopping_the_caller_stops_the_solver(signal):
    script = (
        "import signal; signal.signal(2, signal.default_int_handler);"
        "from benchmarks.instances import *; from solvers import solve;"
        "solve(synthetic('equal', 5000, 8), gap=0, solver='highspy')"
    )
    caller = psutil.Popen([sys.executable, "-c", script], stderr=subprocess.DEVNULL)
    try:
        while not (solvers := [child for child in caller.children() if child.cpu_times().user > 1]):
            assert caller.poll() is None
            time.sleep(0.05)
        caller.send_signal(signal)
        caller.wait(60)
        for _ in range(1200):
            if not solvers[0].is_running() or solvers[0].status() == psutil.STATUS_ZOMBIE:
                return
            time.sleep(0.05)
        solvers[0].kill()
        pytest.fail("The solver outlived its caller.")
    finally:
        if caller.poll() is None:
            caller.kill()


def test_a_time_limit_is_not_spent_on_compiling_the_knapsack_of_a_problem_with_rows():
    script = """
        import sys
        import numpy as np
        from solvers import Problem, Rows, coupled, solve

        def loaded():
            modules = [module for name, module in sys.modules.items() if name.startswith("solvers.knapsack.")]
            return {name for module in modules for name, each in vars(module).items() if getattr(each, "signatures", 0)}

        coupled.load_kernels()
        before = loaded()
        cost, power = np.random.default_rng(0).uniform(1, 2, (2, 300))
        solution = solve(Problem(cost, power, 100, [Rows(np.ones(300), upper=300)]), gap=1e-9, time_limit=100)
        print(solution.proven_by, sorted(loaded() - before))
    """
    done = subprocess.run([sys.executable, "-c", textwrap.dedent(script)], capture_output=True, text=True)
    assert done.stdout.strip() == f"{DYNAMIC_PROGRAM} []", done.stderr


def test_many_small_solves_in_worker_processes_do_not_deadlock(tmp_path):
    script = """
        import multiprocessing
        from solvers import Problem, solve

        def cost(target):
            return solve(Problem([1, 2, 4, 8], [1, 2, 4, 8], target), solver=["default", "highs"][target % 2]).objective

        if __name__ == "__main__":
            cost(1)
            with multiprocessing.Pool(2) as pool:
                print(sum(pool.map(cost, list(range(16)) * 3)))
    """
    (tmp_path / "many.py").write_text(textwrap.dedent(script))
    done = subprocess.run([sys.executable, tmp_path / "many.py"], capture_output=True, text=True, timeout=200)
    assert done.stdout.strip() == "360.0", done.stderr


@pytest.mark.parametrize(
    ("solver", "target", "proven_by"),
    [
        ("default", 5, "reduction"),  # the relaxation's optimum is whole
        ("default", 4, "dynamic program"),  # it is about 6 1/3, and the best plan costs about 7
        ("reduced", 4, "HiGHS"),
        ("highs", 5, "HiGHS"),
        ("greedy", 5, None),
    ],
)
def test_a_solution_says_what_proves_it(solver, target, proven_by):
    problem = Problem(FOUR_CELLS.cost + 0.01 * np.sqrt([[2, 3], [5, 7], [11, 13], [17, 19]]), FOUR_CELLS.power, target)
    assert solve(problem, gap=1e-9, solver=solver).proven_by == proven_by
