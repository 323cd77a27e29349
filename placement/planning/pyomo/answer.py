"""From a solved Pyomo model back to a plan. Only the binaries are taken from it: the study checks and prices them."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

import solvers
from placement.errors import StudyError, counted
from placement.planning.formulation import Formulation
from placement.planning.plans import PlanData, SolverSettings
from placement.planning.pyomo.model import Origin, add_lazy_rows, options_in
from placement.planning.sites import SiteData
from placement.planning.solving import in_money, most_mw_of
from solvers.choice import Choice, choice_of, options_of, picks_of
from solvers.problem import judged, without_prices

TOLERANCE = 1e-5
"""How far a solver's values may be from whole numbers and, as a share of a row's size, beyond its bounds."""


def plan_from(
    sites: SiteData,
    model: pyo.ConcreteModel,
    solve: Callable[[pyo.ConcreteModel], object] | None,
    settings: SolverSettings,
) -> PlanData:
    """`solve` is called again for as long as lazy rows join the model."""
    if not isinstance(origin := getattr(model, "origin", None), Origin):
        raise StudyError("this is not a model from to_pyomo. Pass that model itself, once it is solved.")
    if origin != Origin.of(sites, origin.target):
        raise StudyError("this model has other cells or types. Call plan_from on the sites that made it.")
    if solve is not None and not callable(solve):
        raise StudyError("'solve' must be a function of the model, such as solve=SolverFactory('highs').solve.")
    problem = (formulation := Formulation.of(sites, origin.target)).problem()
    while True:
        if solve:
            solve(model)
        _require_kept(formulation, problem, choice := _choice_in(model, sites))
        if not (more := problem.unlisted_rows(choice)):
            break
        name = (names := formulation.owners(more))[0]
        if dropped := next((key[0] for key, row in model.rules.items() if key[0] in names and not row.active), None):
            raise _broken(dropped)
        add_lazy_rows(model, formulation, more)
        if not solve:
            raise StudyError(
                f"the model's plan breaks the rule '{name}', whose rows are too many to list. The model now has "
                f"{counted(len(more), 'more row')} of it. Solve it again, or pass solve=solver.solve to have that done."
            )
    solution = _proven(problem, choice, settings)
    rules, most_mw = formulation.rules_table(problem, solution), most_mw_of(formulation)
    kept, credit = in_money(problem, solution, settings.gap)
    plan = PlanData(sites, origin.target, settings, kept, picks_of(choice), rules, "", most_mw)
    return replace(plan, from_model=True, credit=credit)


def _choice_in(model: pyo.ConcreteModel, sites: SiteData) -> Choice:
    values = np.array([each.value for each in model.build.values()], float)
    if np.isnan(values).any():
        raise StudyError("the model has no solution yet. Solve it, and check that the solver found a plan.")
    if (is_part := np.minimum(np.abs(values), np.abs(values - 1)) > TOLERANCE).any():
        name = list(model.build.values())[is_part.argmax()].name
        raise StudyError(f"{name} is {values[is_part][0]:g}, and a plan needs 0 or 1. Solve it with binaries.")
    lower, upper = np.array([each.bounds for each in model.build.values()], float).T
    if (is_out := (values < lower - TOLERANCE) | (values > upper + TOLERANCE)).any():
        name = list(model.build.values())[is_out.argmax()].name
        raise StudyError(f"{name} is beyond its own bounds. Solve the model again.")
    if stale := next((row for row in model.component_data_objects(pyo.Constraint, active=True) if _is_off(row)), None):
        raise StudyError(
            f"the model's values break its own row {stale.name}. Solve it again, and check that a plan was found."
        )
    options, (cells, types) = options_in(model, sites)[values > 0.5], sites.mean_mw.shape
    if (counts := np.bincount(options // types, minlength=1)).max() > 1:
        raise StudyError(f"the model builds several types in cell {counts.argmax()}. Keep its rows one_per_cell.")
    if not sites.mean_mw.take(options).all():
        raise StudyError("the model builds a type where these sites bar it. Call plan_from on the sites that made it.")
    return choice_of(options, cells, types)


def _is_off(row: pyo.Constraint) -> bool:
    """Whether the values are from before this row was added or changed."""
    if (value := pyo.value(row.body, exception=False)) is None:
        return True
    excess = max(-math.inf if row.lb is None else row.lb - value, -math.inf if row.ub is None else value - row.ub)
    if excess <= TOLERANCE:
        return False
    return excess > TOLERANCE * max(map(abs, generate_standard_repn(row.body).linear_coefs), default=1)


def _require_kept(formulation: Formulation, problem: solvers.Problem, choice: Choice) -> None:
    options, target = options_of(choice, problem.cost.shape[1]), formulation.target
    losses = problem.shared.borne(options)[0] if problem.shared else None
    mend = "Keep model.target active, and ask to_pyomo for the target that you want. If this is the solver's "
    mend += "tolerance, tighten that row."
    if not problem.is_met_by(power := float(problem.power.take(options).sum())):
        raise StudyError(f"the model's plan is {problem.target - power:.6g} MW short of {target}. {mend}")
    for name, rows in zip([*formulation.blocks, None], problem.rows, strict=False):
        if rows.broken(activity := rows.activity(options, losses)).any():
            if name is not None:
                raise _broken(name)
            raise StudyError(f"the model's plan costs {activity[0] - target.size:,.2f} more than {target}. {mend}")


def _broken(rule: str) -> StudyError:
    return StudyError(
        f"the model's plan breaks the rule '{rule}'. Keep its rows in model.rules, or change the rule in the study and "
        "call plan_from on that study's sites."
    )


def _proven(problem: solvers.Problem, choice: Choice, settings: SolverSettings) -> solvers.Solution:
    """Against a bound on the study's own problem. Added rows can only raise the optimum, so it holds with them too."""
    best, objective = solvers.solve(problem, **vars(settings)), problem.objective(choice)
    spare = settings.gap - (objective - best.objective) / abs(objective or 1)
    if best.status == "optimal" and 0 < spare < best.gap:  # a tighter bound may prove this plan as well
        tighter = solvers.solve(problem, gap=0.99 * spare, time_limit=settings.time_limit)
        best = max(best, tighter, key=lambda each: each.bound)
    return judged(problem, without_prices(best), choice, settings.gap)
