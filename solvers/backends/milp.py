"""The mixed-integer program in each general solver. Each runs in the worker process, and imports its library there."""

import math
import tempfile
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solvers.backends.worker import Request
from solvers.choice import Choice
from solvers.matrix_form import MatrixForm
from solvers.problem import Answer

Result = tuple[ArrayLike | None, float | None]
"""The binaries and the bound, each None if there is none. A bound of infinity says that there is no plan."""
News = Callable[[float, float, Choice | None], None]
"""Takes the best cost and bound so far, and the plan if it is new. That outlives a solver that has to be ended."""


@dataclass
class Run:
    request: Request
    deadline: float
    stop: threading.Event
    listener: News | None
    built_at: float = math.nan
    is_strict: bool = False

    @property
    def gap(self) -> float:
        return self.request.gap

    def start(self) -> float:
        """Note that the model is built, and return the seconds left to solve it."""
        self.built_at = time.monotonic()
        return min(max(self.deadline - self.built_at, 0.01), 1e9)

    def highs_options(self) -> dict[str, Any]:
        strict = {"mip_feasibility_tolerance": 1e-10} if self.is_strict else {}
        return {"output_flag": False, "mip_rel_gap": self.gap, "mip_abs_gap": 0.0, "time_limit": self.start()} | strict

    def steer(self, highs: Any, form: MatrixForm, columns: np.ndarray) -> None:
        """Give HiGHS its start and its limits, pass on its progress, and let it be stopped.

        `columns` are those of the binaries and then of any counts. A start must give them all: HiGHS would search for
        the others, and report the bounds of that search as its own.
        """
        request, told_at = self.request, -math.inf
        if request.start is not None:
            built = 1.0 * (request.start[form.cell] == form.kind)
            values = np.append(built, np.bincount(form.kind, built)[np.unique(form.kind)])[: len(columns)]
            highs.setSolution(len(columns), columns.astype(np.int32), values)
        if request.nodes is not None:
            highs.setOptionValue("mip_max_nodes", request.nodes)
        if request.enough < math.inf:
            highs.setOptionValue("objective_bound", request.enough / form.money_unit + form.unseen_cost + 1e-4)
            highs.setOptionValue("mip_heuristic_effort", 0.0)
            for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump"):
                highs.setOptionValue(f"mip_heuristic_run_{name}", False)

        def look(event: Any) -> None:
            nonlocal told_at
            bound = _in_money(event.data_out.mip_dual_bound, form)
            if self.listener and time.monotonic() > told_at + 0.25:
                told_at = time.monotonic()
                self.listener(event.data_out.mip_primal_bound * form.money_unit, min(bound, request.enough), None)
            event.interrupt(self.stop.is_set() or bound >= request.enough)

        def keep(event: Any) -> None:
            choice = form.choice(np.asarray(event.data_out.mip_solution)[columns[: len(form.cell)]])
            if self.listener and request.problem.allows(choice):
                self.listener(request.offset + request.problem.objective(choice), -math.inf, choice)

        highs.cbMipInterrupt.subscribe(look)
        highs.cbMipImprovingSolution.subscribe(keep)


def _in_money(proven: float | None, form: MatrixForm) -> float:
    return (proven - form.unseen_cost) * form.money_unit if proven is not None and abs(proven) < 1e19 else -math.inf


def run_backend(request: Request, seconds: float, stop: threading.Event, listener: News | None = None) -> Answer:
    name, problem, offset, began = request.backend, request.problem, request.offset, time.monotonic()
    form = MatrixForm.of(problem, offset).scaled()
    if not len(form.cell):
        return Answer(form.choice([]), offset) if problem.allows(form.choice([])) else Answer(bound=math.inf)
    if not problem.is_met_by(problem.most) or (form.rows.lower > form.rows.upper).any():
        return Answer(bound=math.inf)
    run = Run(request, began + seconds, stop, listener)
    values, proven = BACKENDS[name](form, run)
    run.listener = None  # a tightened model's bounds do not hold
    if len(form.rows) and values is not None and not problem.allows(form.choice(values)):
        run.is_strict = True
        values, proven = BACKENDS[name](form, run)
    if proven == math.inf and values is None:
        return Answer(bound=request.enough)
    answer = Answer(bound=min(_in_money(proven, form), request.enough), build_seconds=run.built_at - began)
    # A solver accepts a plan that misses a row by its tolerance. Then ask for a little more, but keep the bound.
    for margin in (1e-5, 1e-3, 1e-1, None):
        if values is None:
            break
        if problem.allows(choice := form.choice(values)):
            return replace(answer, choice=choice)
        if margin:
            values, _ = BACKENDS[name](form.tightened(margin), run)
    return answer


def _pyomo_highs(form: MatrixForm, run: Run) -> Result:
    from pyomo.contrib.solver.solvers.highs import Highs

    from solvers.model import build_model

    class Steered(Highs):
        """Pyomo has no public way to HiGHS's callbacks."""

        def steer(self) -> None:
            counts = [model.number[kind] for kind in sorted(model.number)] if form.is_about_counts else []
            columns = [self._pyomo_var_to_solver_var_map[id(each)] for each in (*model.build.values(), *counts)]
            run.steer(self._solver_model, form, np.array(columns))

    model, solver = build_model(form), Steered()
    solver.set_instance(model)
    solver.steer()
    settings = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}
    settings |= {"auto_updates": dict.fromkeys(solver.config.auto_updates, False)}  # type: ignore[dict-item]
    own = run.highs_options() | ({"presolve": "off"} if form.is_about_counts else {})  # which would drop the counts
    return _pyomo_result(model, solver.solve(model, solver_options=own, **settings))


def _pyomo_gurobi(form: MatrixForm, run: Run) -> Result:
    from pyomo.contrib.solver.solvers.gurobi.gurobi_direct import GurobiDirect

    from solvers.model import build_model

    model = build_model(form)
    settings = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}
    return _pyomo_result(model, GurobiDirect().solve(model, rel_gap=run.gap, time_limit=run.start(), **settings))


def _pyomo_result(model: Any, result: Any) -> Result:
    if result.incumbent_objective is None:
        if result.termination_condition.name in ("provenInfeasible", "infeasibleOrUnbounded"):
            return None, math.inf
        return None, None if result.objective_bound == math.inf else result.objective_bound
    result.solution_loader.load_vars()
    return [variable.value or 0 for variable in model.build.values()], result.objective_bound


def _pyomo_cbc(form: MatrixForm, run: Run) -> Result:
    import pyomo.environ as pyo

    from solvers.model import build_model

    model = build_model(form)
    settings = {"ratioGap": run.gap, "allowableGap": 0, "increment": 1e-9, "sec": run.start(), "timeMode": "elapsed"}
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "cbc.log")
        result = pyo.SolverFactory("cbc").solve(model, options=settings, load_solutions=False, logfile=str(log))
        text = log.read_text("utf-8", "replace")
    if "Objective value:" not in text:
        is_refuted = "infeasible" in text.rpartition("Result -")[2] and time.monotonic() < run.deadline
        return None, math.inf if is_refuted else None
    model.solutions.load_from(result)
    values = np.array([variable.value or 0 for variable in model.build.values()]).round()
    objective = float(values @ form.cost) + form.offset
    objective += float(form.rung_cost @ [variable.value or 0 for variable in model.reached.values()])
    # CBC prints its bound to three decimals, and not at all when its search is complete.
    _, stopped_early, rest = text.partition("\nLower bound:")
    bound = float(rest.split()[0]) - 5e-4 if stopped_early else objective
    if "Result - Optimal" in text:
        return values, max(bound, objective - run.gap * abs(objective) * (1 - 1e-9))
    return values, bound if stopped_early else None


def _highspy(form: MatrixForm, run: Run, presolve: str) -> Result:
    import highspy

    count = len(form.cost)
    columns = np.arange(count, dtype=np.int32)
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.addVars(count, np.zeros(count), np.ones(count))
    highs.changeColsCost(count, columns, form.cost)
    highs.changeColsIntegrality(count, columns, np.ones(count, np.uint8))
    highs.addRow(form.target, highspy.kHighsInf, count, columns, form.power)
    first, end = form.shared_cells().T
    members = columns[np.bincount(form.cell)[form.cell] > 1]
    starts = (np.cumsum(end - first) - (end - first)).astype(np.int32)
    rows = len(starts)
    highs.addRows(rows, np.full(rows, -np.inf), np.ones(rows), len(members), starts, members, np.ones(len(members)))
    rungs, rules = len(form.rung_cost), form.rows
    highs.addVars(rungs, np.zeros(rungs), np.ones(rungs))
    highs.changeColsCost(rungs, np.arange(count, count + rungs, dtype=np.int32), form.rung_cost)
    starts, members = (each.astype(np.int32) for each in (rules.matrix.indptr[:-1], rules.matrix.indices))
    highs.addRows(len(rules), rules.lower, rules.upper, rules.matrix.nnz, starts, members, rules.matrix.data)
    for name, value in (run.highs_options() | {"presolve": presolve}).items():
        highs.setOptionValue(name, value)
    highs.changeObjectiveOffset(form.offset)
    run.steer(highs, form, columns)
    highs.run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return None, math.inf
    solution = highs.getSolution()
    return solution.col_value[:count] if solution.value_valid else None, highs.getInfo().mip_dual_bound


def _linopy(form: MatrixForm, run: Run) -> Result:
    import linopy
    import xarray

    def grid(values: ArrayLike) -> xarray.DataArray:
        _, row = np.unique(form.cell, return_inverse=True)
        dense = np.zeros((row.max() + 1, form.kind.max() + 1))
        dense[row, form.kind] = values
        return xarray.DataArray(dense, coords={"cell": range(len(dense)), "kind": range(dense.shape[1])})

    model, power = linopy.Model(), grid(form.power)
    build = model.add_variables(coords=power.coords, binary=True, mask=power > 0, name="build")
    model.add_constraints(build.sum("kind") <= 1)
    model.add_constraints((build * power).sum() >= form.target)
    model.add_objective((build * grid(form.cost)).sum())
    model.solve("highs", io_api="direct", **run.highs_options())
    highs = model.solver_model
    solution = highs.getSolution()
    return solution.col_value if solution.value_valid else None, highs.getInfo().mip_dual_bound + form.offset


def _scip(form: MatrixForm, run: Run) -> Result:
    from pyscipopt import Model, quicksum

    model = Model()
    model.hideOutput()
    build = [model.addVar(vtype="B", obj=cost) for cost in form.cost.tolist()]
    model.addCons(quicksum(p * x for p, x in zip(form.power.tolist(), build, strict=True)) >= form.target)
    for first, end in form.shared_cells().tolist():
        model.addCons(quicksum(build[first:end]) <= 1)
    model.addObjoffset(form.offset)
    model.setParams({"limits/gap": run.gap, "numerics/feastol": 1e-9, "limits/time": run.start()})
    model.optimize()
    return [model.getVal(x) for x in build] if model.getNSols() else None, model.getDualbound()


BACKENDS: dict[str, Callable[[MatrixForm, Run], Result]] = {
    "highs": _pyomo_highs,
    "highspy": partial(_highspy, presolve="on"),
    "highspy-no-presolve": partial(_highspy, presolve="off"),
    "linopy": _linopy,
    "cbc": _pyomo_cbc,
    "scip": _scip,
    "gurobi": _pyomo_gurobi,
}
