"""The gap against time under spacing and noise limits. Each function here runs in its own process."""

import json
import math
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import placement
from benchmarks.runner import Row
from benchmarks.whole_model import RIVALS
from solvers import Problem, solve
from solvers.coupled import load_kernels
from solvers.matrix_form import MatrixForm
from solvers.problem import gap_of
from solvers.relaxations.lagrangian_dual import LagrangianDual


class Case(NamedTuple):
    study: str
    target: str
    scenario: str = "base"
    changes: dict[str, Any] | None = None


def crowded(cell_m: int, rotors: float = 0, dba: float = 0, further: float = 1) -> dict[str, Any]:
    """A study's sections for a grid, spacing, a noise limit and diminishing damage."""
    rules = {"apart": {"kind": "spacing", "rotor_diameters": rotors}} if rotors else {}
    rules |= {"night": {"kind": "noise-limit", "max_dba": dba}} if dba else {}
    sound = {"sound": {"method": "paper"}} if dba else {}
    return {"grid": {"cell_m": cell_m}, "rules": rules, "homes": {"further_turbines": further}} | sound


def _county(key: str, target: str, cell_m: int, **settings: float) -> Case:
    region = {"path": "../data/germany/counties.geojson", "where": f"GF = 4 AND AGS = '{key}'"}
    changes = {"layers": {"county": region}, "region": "county"}
    return Case("germany.yaml", target, changes=changes | crowded(cell_m, **settings))


CASES = {
    "Aachen fine-spacing": Case("aachen-rules.yaml", "200 MW", "fine-spacing"),
    "Aachen quiet": Case("aachen-rules.yaml", "200 MW", "quiet"),
    "Aachen worst-spaced": Case("aachen-rules.yaml", "200 MW", "worst-spaced"),
    "Aachen diminishing-spaced": Case("aachen-rules.yaml", "200 MW", "diminishing-spaced"),
    "Bayreuth fine-spacing": Case("bayreuth-rules.yaml", "30 MW", "fine-spacing"),
    "Bayreuth fine-quiet": Case("bayreuth-rules.yaml", "30 MW", "fine-quiet"),
    "Germany worst-spaced": Case("germany-policies.yaml", "50 GW", "worst-spaced"),
    # The solver is not tuned on these.
    "Paderborn fine-spacing": _county("05774", "150 MW", 100, rotors=4),
    "Vogelsberg fine-quiet": _county("06535", "80 MW", 100, rotors=3, dba=45),
    "Dithmarschen quiet": _county("01051", "400 MW", 500, dba=40),
    "Anhalt-Bitterfeld worst-spaced": _county("15082", "250 MW", 500, rotors=5, further=0),
    "Rhein-Hunsrück diminishing-spaced": _county("07140", "120 MW", 250, rotors=4, further=0.25),
}


def problem_of(folder: str, study: str, target: str, scenario: str, changes: dict[str, Any] | None) -> Problem:
    warnings.simplefilter("ignore")
    changes = json.loads(json.dumps(changes or {}))
    for layer in changes.get("layers", {}).values():
        layer["path"] = str(Path(folder, layer["path"]))
    with tempfile.TemporaryDirectory() as scratch:
        (path := Path(scratch, "study.yaml")).write_text(json.dumps({"extends": str(Path(folder, study))} | changes))
        return placement.load(path, cache=False).sites(scenario).problem(target)


def ours(limit: float, gap: float, **case: Any) -> Row:
    problem, trace = problem_of(**case), list[tuple[float, float, float]]()
    load_kernels()
    solution = solve(problem, gap=gap, time_limit=limit, on_progress=lambda each: trace.append(each[:3]))
    correct = solution.choice is not None and problem.allows(solution.choice)
    return _row(trace, solution.solve_seconds) | {
        "status": solution.status,
        "correct": correct,
        "cells": len(problem.cost),
    }


def rival(name: str, limit: float, threads: int, notes: str, **case: Any) -> Row:
    """It also writes its row to `notes` as it goes, since it may have to be ended."""
    form = MatrixForm.of(_listed(problem_of(**case), min(limit / 6, 10))).scaled()
    trace, written = list[tuple[float, float, float]](), 0.0

    def note(at: float, cost: float, bound: float) -> None:
        nonlocal written
        before = trace[-1][1:] if trace else (math.inf, -math.inf)
        best = min(before[0], cost * form.money_unit), max(before[1], bound * form.money_unit)
        if best != before and at <= 1.02 * limit:
            trace.append((at, *best))
            if best[0] != before[0] or time.monotonic() > written + 1:
                written = time.monotonic()
                Path(notes).write_text(json.dumps(_row(trace, limit)))

    RIVALS[name](form, limit, threads, note)
    return _row(trace, limit) | {"status": "done"}


def _listed(problem: Problem, seconds: float) -> Problem:
    """With the noise rows that a short solve of ours meets, in place of a row for every home."""
    if not (more_rows := problem.more_rows):
        return problem
    found, dual = [], LagrangianDual(problem)

    def noting(*given: Any) -> Any:
        found.append(rows := more_rows(*given))
        return rows

    solve(
        Problem(problem.cost, problem.power, problem.target, problem.rows, more_rows=noting, shared=problem.shared),
        time_limit=seconds,
    )
    for rows in filter(None, found):
        dual.learn(rows)
    return Problem(problem.cost, problem.power, problem.target, dual.blocks[1:], shared=problem.shared)


def _row(trace: list[tuple[float, float, float]], seconds: float) -> Row:
    _, cost, bound = trace[-1] if trace else (0, math.inf, -math.inf)
    row = {"seconds": seconds, "cost": cost, "least": bound, "gap": gap_of(cost, bound), "trace": json.dumps(trace)}
    row["first_seconds"] = next((at for at, cost, _ in trace if cost < math.inf), math.inf)
    return row | {"percent_seconds": next((at for at, *own in trace if gap_of(*own) <= 0.01), math.inf)}
