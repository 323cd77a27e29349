"""Solving, sweeping and exporting. Heavy libraries are imported by the solver that needs them."""

import math
import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solvers.backends.registry import PRODUCTS, require, require_rows
from solvers.backends.worker import Request, solve_in_worker
from solvers.choice import Choice
from solvers.heuristics.greedy import greedy
from solvers.matrix_form import MatrixForm
from solvers.problem import HIGHS, Answer, Problem, Solution, SolverError, check, gap_of, judged
from solvers.watch import Progress, is_stopped, report, watching

_LEAST_KEPT = 1e-6
"""The least share of its power that the first option built is taken to keep after losses."""


def solve(
    problem: Problem,
    *,
    gap: float = 1e-4,
    time_limit: float | None = None,
    solver: str = "default",
    start: ArrayLike | None = None,
    on_progress: Callable[[Progress], object] | None = None,
    stop: threading.Event | None = None,
) -> Solution:
    """Find a plan that is proven to be within the relative `gap` of the optimum, or the best in `time_limit` seconds.

    `solver` is one of `available_solvers()`. Whichever runs, its plan is checked against the problem's own arrays.
    `start` is a choice to build on; if it is a plan, the answer is no worse. `on_progress` hears of each better plan
    and bound. Setting `stop` from any thread ends the solve as a time limit would.
    """
    settings: dict[str, Any] = {"gap": gap, "time_limit": time_limit, "solver": solver}
    return next(sweep(problem, [problem.target], **settings, start=start, on_progress=on_progress, stop=stop))


def sweep(
    problem: Problem,
    targets: Iterable[float],
    *,
    gap: float = 1e-4,
    time_limit: float | None = None,
    solver: str = "default",
    start: ArrayLike | None = None,
    on_progress: Callable[[Progress], object] | None = None,
    stop: threading.Event | None = None,
) -> Iterator[Solution]:
    """Yield a solution for each target in place of the problem's own. `time_limit` is per target.

    With rows, each target starts from the plan before it.
    """
    if not 0 <= gap < 1:
        raise ValueError(f"The gap is {gap}. It must be at least 0 and under 1, such as 1e-4.")
    if time_limit is not None and not time_limit >= 0:
        raise ValueError(f"The time limit is {time_limit}. It must be 0 or more seconds.")
    require(solver)
    if problem.is_coupled:
        require_rows(solver)
    if problem.losses and solver != "default":
        raise SolverError(f"The solver '{solver}' takes only linear problems. With losses, use 'default'.")
    problems = [_with_plain_target(problem.with_target(target)) for target in targets]
    if problem.per is not None and any(each.target <= 0 for each in problems):
        raise ValueError("A problem with 'per' needs a target above 0.")
    choice, seconds = _start(problem, start), math.inf if time_limit is None else time_limit
    run = _ratios if problem.per is not None else _method(problem, solver)
    return _watched(run(problems, gap, seconds, solver, choice), problems, gap, choice, on_progress, stop)


def write_mps(problem: Problem, path: str | os.PathLike[str]) -> None:
    """Write the whole model in its own units. The column `build(12_1)` is type 1 in cell 12.

    A ratio is not linear, so a problem with `per` is solved first, and written with its amount credited at that ratio.
    """
    from solvers.model import build_model

    if not problem.power.any():
        raise ValueError("Every option is barred, so there is no model to write.")
    if problem.losses:
        raise ValueError("This problem's losses are not linear, so its model cannot be written.")
    if problem.more_rows:
        raise ValueError("Some rows of this problem are only found while solving, so its model cannot be written.")
    if problem.per is not None:
        from solvers.ratio import linearised_at

        problem = linearised_at(problem, solve(problem))
    settings = {"symbolic_solver_labels": True, "skip_objective_sense": True}
    build_model(MatrixForm.of(problem)).write(os.fspath(path), format="mps", io_options=settings)


def _with_plain_target(problem: Problem) -> Problem:
    """A target under every option's power asks for any one of them. As it stands, rounding could lose it."""
    if problem.target <= 0 or not problem.power.size or 0 < problem.power[0].max() <= problem.target:
        return problem
    least = float(problem.power.min(initial=math.inf, where=problem.power > 0))
    least *= _LEAST_KEPT if problem.losses else 1
    return problem.with_target(least) if problem.target < least < math.inf else problem


def _start(problem: Problem, start: ArrayLike | None) -> Choice | None:
    """Without its barred options."""
    if start is None:
        return None
    given, (cells, types) = np.asarray(start), problem.cost.shape
    if given.shape != (cells,) or not np.isin(given, np.arange(-1, types)).all():
        raise ValueError(
            f"start must have a type from 0 to {types - 1}, or -1 for none, for each of the {cells} cells."
        )
    choice = given.astype(np.int16)
    return np.where(problem.power[np.arange(cells), choice] > 0, choice, np.int16(-1))


def _watched(
    solutions: Iterator[Solution], problems: list[Problem], gap: float, start: Choice | None,
    on_progress: Callable[[Progress], object] | None, stop: threading.Event | None,
) -> Iterator[Solution]:  # fmt: skip
    def tell(objective: float, bound: float) -> None:
        if on_progress:
            on_progress(Progress(time.monotonic() - began, objective, min(bound, objective), gap_of(objective, bound)))

    for problem in problems:
        began = time.monotonic()
        with watching(tell, stop):
            solution = Solution("unknown") if is_stopped() else _or_start(next(solutions), problem, start, gap)
        tell(math.inf if solution.choice is None else solution.objective, solution.bound)
        yield solution


def _or_start(solution: Solution, problem: Problem, start: Choice | None, gap: float) -> Solution:
    """The better of the two. The searches for losses and for a ratio have weighed the start themselves."""
    if start is None or ((problem.losses or problem.per is not None) and solution.choice is not None):
        return solution
    if not problem.allows(start) or solution.objective <= problem.objective(start):
        return solution
    return judged(problem, solution, start, gap)


def _method(problem: Problem, solver: str) -> Callable[..., Iterator[Solution]]:
    if solver not in ("default", "reduced"):
        return _whole
    return _coupled if problem.is_coupled else _reduced


def _ratios(
    problems: list[Problem], gap: float, time_limit: float, solver: str, start: Choice | None
) -> Iterator[Solution]:
    from solvers.ratio import solve_ratio

    def solve_linear(problem: Problem, gap: float, deadline: float, start: Choice | None) -> Solution:
        seconds = max(deadline - time.monotonic(), 0)
        return next(_method(problem, solver)([problem], gap, seconds, solver, start))

    if time_limit < math.inf:
        _load_kernels(problems[0])
    for problem in problems:
        began = time.monotonic()
        answer = solve_ratio(problem, gap, began + time_limit, start, solve_linear) if time_limit else Answer()
        yield check(problem, answer, gap, time.monotonic() - began)


@watching(None)
def _load_kernels(problem: Problem) -> None:
    """The first use after installing compiles them, which is not the solve's time."""
    from solvers import coupled, with_losses
    from solvers.knapsack import expanding_core

    (coupled if problem.is_coupled else expanding_core).load_kernels()
    if problem.losses:
        with_losses.load_kernels()


def _reduced(
    problems: list[Problem], gap: float, time_limit: float, solver: str, _: Choice | None
) -> Iterator[Solution]:
    from solvers.knapsack.expanding_core import solve_knapsacks

    return solve_knapsacks(problems, gap, time_limit, use_search=solver == "default")


def _coupled(
    problems: list[Problem], gap: float, time_limit: float, solver: str, start: Choice | None
) -> Iterator[Solution]:
    from solvers import coupled, with_losses

    search = with_losses.solve_with_losses if problems[0].losses else coupled.solve_coupled
    if time_limit < math.inf:
        _load_kernels(problems[0])
    for problem in problems:
        began = time.monotonic()
        answer = search(problem, gap, began + time_limit, start) if time_limit else Answer()
        start = start if answer.choice is None else answer.choice
        yield check(problem, answer, gap, time.monotonic() - began)


def _whole(
    problems: list[Problem], gap: float, time_limit: float, solver: str, start: Choice | None
) -> Iterator[Solution]:
    for problem in problems:
        began = time.monotonic()
        if not problem.is_met_by(problems[0].most):
            answer = Answer(bound=math.inf)
        elif solver == "greedy":
            answer = greedy(problem)
        else:
            known = start if start is not None and problem.allows(start) else None
            request = Request(solver, problem, gap * (1 - 1e-6), problem.gap_base, known)
            answer = _with_all_rows(request, began + time_limit)
            answer = replace(answer, bound=answer.bound - problem.gap_base)
        yield check(problem, answer, gap, time.monotonic() - began)


def _with_all_rows(request: Request, deadline: float) -> Answer:
    """Solve again for as long as the plan breaks rows that were not listed."""
    problem = request.problem
    rows, shared, bound = list(problem.rows), problem.shared, -math.inf
    if shared:  # the worker needs the pairs themselves
        shared = replace(shared, pairs=shared.pairs(np.arange(len(problem.cost))))
    while True:
        listed = Problem(problem.cost, problem.power, problem.target, rows, shared=shared)
        answer = solve_in_worker(
            replace(request, problem=listed),
            deadline,
            (lambda _, own: report(math.inf, own)) if problem.more_rows else report,
        )
        bound = max(bound, answer.bound)
        if answer.choice is None or not (more := problem.unlisted_rows(answer.choice)):
            return replace(answer, bound=bound, proven_by=PRODUCTS.get(request.backend, HIGHS))
        rows.append(more)
