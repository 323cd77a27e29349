"""Solving sites for targets, here or on the workers."""

import math
import threading
from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np

import solvers
from placement.errors import StudyError, listing
from placement.planning.conflicts import SECONDS, diagnose, fullest_found
from placement.planning.crowding import has_spacing
from placement.planning.damage import damage_of
from placement.planning.formulation import Formulation
from placement.planning.modes import without_idle_modes
from placement.planning.plans import PlanData, SolverSettings
from placement.planning.sites import SiteData
from placement.planning.wakes import require_linear
from placement.planning.yearly import per_mwh
from placement.planning.zones import zone_plan
from placement.progress import Standing, stand_at, step, warn
from placement.stopping import while_solving
from placement.study.targets import Target
from placement.workers import Workers
from placement_numerics.arrays import Indices
from solvers.backends.registry import require_rows
from solvers.choice import Choice, choice_of, picks_of
from solvers.heuristics.near_optimal import extremes
from solvers.knapsack.price import best_prices
from solvers.problem import judged
from solvers.ratio import linearised
from solvers.watch import Progress


class Job(NamedTuple):
    sites: SiteData
    targets: Sequence[Target]
    start: Indices | None = None
    """Options."""


def solve_scenarios(jobs: Sequence[Job], settings: SolverSettings, workers: Workers) -> list[PlanData]:
    if workers.scheduler is None or len(jobs) < 2:
        with while_solving():
            return [plan for job in jobs for plan in solve_targets(job.sites, job.targets, settings, job.start)]
    solved = {}
    with step("Solving on the cluster", len(jobs)) as advance:
        for at, results, warnings in workers.run(_without_sites, settings, jobs):
            solved[at] = [PlanData(jobs[at].sites, **own) for own in results]
            with jobs[at].sites.journal.open():
                for message in warnings:
                    warn(message)
            advance(1)
    return [plan for at in range(len(jobs)) for plan in solved[at]]


def solve_targets(
    sites: SiteData, targets: Sequence[Target], settings: SolverSettings, start: Indices | None = None
) -> list[PlanData]:
    plans, choice = {}, None if start is None else choice_of(start, *sites.mean_mw.shape)
    with while_solving() as stop, sites.journal.open(), step(f"{sites.scenario}: solving", len(targets)) as advance:
        sites.study.require_fitting(targets)
        for target in targets if sites.study.zones else ():
            plans[target] = zone_plan(sites, target, settings, stop)
            advance(1)
        _note_what_the_fleet_meets(sites, targets)
        others = [target for target in targets if target not in plans]
        for formulation, problem, solution in _solutions(sites, others, settings, choice, stop):
            plans[formulation.target] = plan_of(formulation, problem, solution, settings, stop.is_set())
            advance(1)
    return [plans[target] for target in targets]


def _note_what_the_fleet_meets(sites: SiteData, targets: Sequence[Target]) -> None:
    met = [target for target in targets if target.required and not sites.needed(target)]
    if met:
        warn(
            f"The standing turbines give {listing(map(str, met))} already, so nothing is needed for that. To build so "
            f"much more, ask for '{met[-1]} new'."
        )


def plan_of(
    formulation: Formulation,
    problem: solvers.Problem,
    solution: solvers.Solution,
    settings: SolverSettings,
    is_stopped: bool = False,
) -> PlanData:
    sites, target, picks = formulation.sites, formulation.target, None
    solution = without_idle_modes(sites, problem, solution)
    message, rules, most_mw = "", formulation.rules_table(problem, solution), most_mw_of(formulation)
    if solution.choice is not None:
        picks = picks_of(solution.choice)
        if math.isnan(solution.price) and not problem.is_coupled:
            linear = problem if problem.per is None else linearised(problem, solution.objective)
            solution = replace(solution, price=float(best_prices([linear])[0]))
        if solution.status == "feasible" and is_stopped:
            is_proven = math.isfinite(solution.gap) and math.isnan(solution.loss_scale)
            when = f"at a proven gap of {100 * solution.gap:.2g} %" if is_proven else "early"
            warn(f"The solve of scenario '{sites.scenario}' for {target} was stopped {when}.")
    elif solution.status == "infeasible":
        message, most_mw = diagnose(formulation, solution, settings.time_limit)
    elif is_stopped:
        message = f"Scenario '{sites.scenario}' has no plan for {target}: the solving was stopped before it found one."
    elif problem.losses and not (target.is_budget or target.is_nominal) and _has_ended(solution, settings):
        message, most_mw = fullest_found(formulation, settings.time_limit)
    else:
        when = "and the search has stopped" if settings.time_limit is None else "within the time limit"
        message = f"Scenario '{sites.scenario}' has no plan for {target} {when}. Allow it more time."
        if formulation.blocks and (settings.time_limit is None or settings.time_limit >= SECONDS):
            message += " Its rules may leave no room, as caps that add up to the target do."
    others = _total_cost_range(sites, problem, solution, settings, is_stopped) if picks and sites.is_weighted else ()
    kept, credit = in_money(problem, solution, settings.gap)
    plan = PlanData(sites, target, settings, kept, picks, rules, message, most_mw, others, credit=credit)
    if picks is None or not sites.wakes:
        return plan
    options = np.ravel_multi_index(picks, sites.mean_mw.shape)
    by_pairs = plan.gross_mw @ (1 - problem.losses.pair_shares(options)) if problem.losses else math.nan
    by_pairs += sites.wake_pairs.to_standing[picks].sum() if sites.existing and problem.losses else 0
    return replace(plan, wake_loss=sites.wake_loss(*picks), pair_mw=float(by_pairs))


def in_money(problem: solvers.Problem, solution: solvers.Solution, gap: float) -> tuple[solvers.Solution, float]:
    """The solution as a plan keeps it, with no choice, and `PlanData.credit`.

    Where the cost per MWh was minimised, its objective and its bound become what the plan's own energy costs at each.
    """
    if problem.per is None:
        return replace(solution, choice=None), 0.0
    if solution.choice is None:
        return replace(solution, bound=solution.bound if solution.bound == math.inf else -math.inf), 0.0
    own = judged(problem, solution, solution.choice, gap)  # since idle night modes may have gone
    mean_mw = problem.amount(solution.choice)
    return replace(own, choice=None, objective=own.objective * mean_mw, bound=own.bound * mean_mw), own.objective


def _has_ended(solution: solvers.Solution, settings: SolverSettings) -> bool:
    """Whether a search with losses that found no plan ended by itself, and not for lack of time."""
    return settings.time_limit is None or solution.bound == math.inf


def most_mw_of(formulation: Formulation) -> float:
    """With the largest type in every cell, which says nothing where there is spacing, or wakes take from it."""
    sites = formulation.sites
    is_unknown = has_spacing(sites.study) or (sites.wakes and not formulation.target.is_nominal)
    return math.nan if is_unknown else sites.problem(formulation.target.basis).most


def _total_cost_range(
    sites: SiteData, problem: solvers.Problem, solution: solvers.Solution, settings: SolverSettings, is_stopped: bool
) -> tuple[float, ...]:
    """The least and the most found among the plans within the gap, where the objective is not the total cost.

    NaN stands for a range that is not known: its search takes no wakes, and may be cut short.
    """
    assert solution.choice is not None
    seconds = math.inf if settings.time_limit is None else max(settings.time_limit / 10, 0.5)
    ends = (
        None if problem.losses or is_stopped else extremes(problem, solution, sites.total_cost, settings.gap, seconds)
    )
    if ends is None:
        return (math.nan,)
    totals = [damage_of(sites, *picks_of(end)).costs.total for end in ends]
    amount = problem.amount(solution.choice)
    return tuple(total * amount / problem.amount(end) for total, end in zip(totals, ends, strict=True))


def _solutions(
    sites: SiteData, targets: Sequence[Target], settings: SolverSettings, start: Choice | None, stop: threading.Event
) -> Iterator[tuple[Formulation, solvers.Problem, solvers.Solution]]:
    """Targets with nothing else to tie the cells together share one sweep. Others start from the plan before."""

    def show(progress: Progress) -> None:
        scale, unit = 1.0, sites.study.currency
        if target.is_budget:
            scale, unit = -1.0, "MW"
        elif problem.per is not None:
            scale, unit = per_mwh(sites.study, 1.0, 1.0), f"{unit}/MWh"
        figures = scale * progress.objective, scale * progress.bound, progress.gap
        stand_at(Standing(str(target), unit, *(each + 0.0 if math.isfinite(each) else None for each in figures)))

    given: dict[str, Any] = vars(settings) | {"on_progress": show, "stop": stop}
    is_tied = sites.study.rules or sites.shared_weight or sites.wakes
    plain = [] if is_tied else [each for each in targets if not (each.is_budget or each.is_nominal)]
    if plain:
        problem = sites.problem()
        solutions = solvers.sweep(problem, list(map(sites.needed, plain)), start=start, **given)
        for target in plain:
            yield Formulation(sites, target, {}), problem.with_target(sites.needed(target)), next(solutions)
    last: Choice | None = None
    if coupled := [target for target in targets if target not in plain]:
        for formulation in Formulation.for_each(sites, coupled):
            problem, target = formulation.problem(), formulation.target
            if settings.solver != "default":
                require_linear(sites, bool(problem.losses), f"the solver '{settings.solver}'")
            try:
                if problem.is_coupled:
                    require_rows(settings.solver)
            except solvers.SolverError as error:
                raise StudyError(str(error)) from None
            # The user's own start comes first wherever it is a plan.
            is_given = start is not None and (last is None or problem.allows(start))
            solution = solvers.solve(problem, start=start if is_given else last, **given)
            last = last if solution.choice is None else solution.choice
            yield formulation, problem, solution


def _without_sites(settings: SolverSettings, job: Job) -> list[dict]:
    return [
        {field.name: getattr(plan, field.name) for field in fields(plan) if field.name != "sites"}
        for plan in solve_targets(job.sites, job.targets, settings, job.start)
    ]
