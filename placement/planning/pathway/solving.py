"""Solving a pathway: one step at a time, and then with foresight."""

import math
import threading
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

import solvers
from placement.errors import StudyError, listing
from placement.planning.pathway.credit import Credit
from placement.planning.pathway.model import PathwayModel, Schedule
from placement.planning.pathway.tables import PathwayData
from placement.planning.pathway.timeline import Timeline
from placement.planning.plans import SolverSettings
from placement.planning.scenarios import StudyData
from placement.progress import step, warn
from placement.stopping import while_solving
from placement.study.fleet import Milestones
from placement.study.model import Model, validated
from placement.study.places import Places
from placement.study.settings import StudySettings
from placement.study.targets import COUNT, RATED, Target
from placement_numerics.arrays import Floats
from solvers.choice import Choice
from solvers.problem import Status, proven_gap

MOST_STEPS = 40
ROUNDS = 12
"""Of raising the targets by what wakes take."""
CREDIT_ROUNDS = 4
"""Of fitting the credit for energy to the pathway. One is usually enough."""
ROUGH_GAP = 0.01
SECONDS, CELLS_PER_SECOND = 9, 10_000
"""Without a time limit, a solve that has a plan gets that long, and longer for more cells."""


class _Given(Model):
    pathway: Milestones


def milestones_of(study: StudySettings, given: Mapping[Any, str] | None) -> dict[int, Target]:
    """Those given or, for None, the study's own."""
    if study.zones:
        raise StudyError("a pathway is of turbines, and the study has 'zones'. Plan inside them, or set 'zones: null'.")
    own = study.pathway if given is None else validated(_Given, {"pathway": given}, Places()).pathway
    if not 0 < len(own) <= MOST_STEPS:
        raise StudyError(
            f"a pathway needs a target for each of 1 to {MOST_STEPS} years, such as "
            "'pathway: {2030: 100 MW rated, 2035: 200 MW rated}'.",
            study.places.of("pathway"),
        )
    milestones = {year: Target.parse(own[year]) for year in sorted(own)}
    if {RATED, COUNT} <= {target.basis for target in milestones.values()}:
        raise StudyError("a pathway takes targets of rated power or numbers of turbines, and not both. Choose one.")
    return milestones


def solve_pathway(
    study: StudyData, scenario: str, given: Mapping[Any, str] | None, settings: SolverSettings
) -> PathwayData:
    milestones = milestones_of(study.settings(scenario), given)
    sites = study.until(scenario, max(milestones))
    stated = {year: str(target) for year, target in milestones.items()}
    sites = replace(sites, study=sites.study.model_copy(update={"pathway": stated}))
    model = PathwayModel(line := Timeline(sites, milestones))
    with while_solving() as stop, sites.journal.open(), step(f"{scenario}: solving", line.steps + 1) as advance:
        if line.years[-1] - line.years[0] >= line.life_years:
            warn(f"New turbines retire after {line.life_years:g} years, within the pathway. No cell is built on twice.")
        solver = _Solver(model, settings, stop, np.zeros(line.steps), Credit.guessed(line))
        nothing = np.zeros(0, np.int64)
        stepwise: Schedule | None = Schedule(nothing, nothing, line.lasts)
        is_stuck = False
        for at in range(line.steps):
            if stepwise:
                own, later = solver.meeting(at, stepwise)
                is_stuck = own.status == "infeasible"
                stepwise = later and stepwise.plus(later)
            advance(1)
        solution, schedule = solver.with_foresight(stepwise)
        best = schedule or stepwise
        if best is None:
            return PathwayData(model, settings, solution, None, None, math.nan, _shortfall(model, solution))
        if stepwise and not solver.credit:  # with wakes, the search may have lost its start
            best = min(best, stepwise, key=solver.cost)
        cost, objective = solver.cost(best), solver.objective(best)
        solution = _proven(solution, cost, solution.bound + cost - objective, settings.gap)
        stepwise_objective = cost + max(solver.objective(stepwise) - objective, 0) if stepwise else math.nan
        return PathwayData(
            model, settings, solution, best, stepwise, stepwise_objective, "", is_stuck, solver.credit is not None
        )


def _proven(solution: solvers.Solution, objective: float, bound: float, gap: float) -> solvers.Solution:
    proven = proven_gap(objective, bound, max(abs(objective), 1.0))
    status: Status = "optimal" if proven <= gap else "feasible"
    return replace(solution, status=status, choice=None, objective=objective, bound=min(bound, objective), gap=proven)


@dataclass
class _Solver:
    model: PathwayModel
    settings: SolverSettings
    stop: threading.Event
    more_mw: Floats
    """By step: what wakes have been found to take."""
    credit: Credit | None

    def cost(self, schedule: Schedule) -> float:
        """Its weighted present cost."""
        return self._uncredited.objective(self.model.choice(schedule))

    def objective(self, schedule: Schedule) -> float:
        """Its cost, less any credit for its energy after wakes."""
        if not self.credit:
            return self.cost(schedule)
        line, mean_mw = self.model.line, self.model.line.sites.mean_mw.take(schedule.options)
        for at in np.unique(schedule.step) if line.sites.wakes else ():
            runs = line.runs(at)[schedule.step]
            after_wakes = line.mean_mw(schedule.options[runs], line.stands(at, schedule.lasts))[0]
            mean_mw[schedule.step == at] = after_wakes[schedule.step[runs] == at]
        return self.cost(schedule) - self.credit.total(schedule.options, schedule.step, mean_mw)

    def with_foresight(self, known: Schedule | None) -> tuple[solvers.Solution, Schedule | None]:
        """`meeting` for all steps, again for as long as the credit is not the schedule's own.

        Two schedules may each be the best at the other's credit. The one with the lower cost per MWh is then returned,
        with the bound at its own credit.
        """
        rounds = []
        for _ in range(CREDIT_ROUNDS):
            if self.credit and known:
                self.credit = self.credit.fitted(known.options, known.step, self.cost(known))
            solution, found = self.meeting(None, known)
            if not (self.credit and found):
                return solution, found
            if self.credit.is_near(self.credit.fitted(found.options, found.step, self.cost(found)), self.settings.gap):
                return solution, found
            if known:
                rounds.append((self.credit, solution, known))
            known = found
        self.credit, solution, best = min(rounds, key=lambda each: each[0].per_mw)
        return solution, best

    @cached_property
    def _uncredited(self) -> solvers.Problem:
        return self.model.problem()

    def meeting(self, only: int | None, known: Schedule | None) -> tuple[solvers.Solution, Schedule | None]:
        """A solve without wakes, whose bound holds, and a schedule that meets the targets after them.

        For one step, `known` is what was done before it. For all, it is a schedule to start from.
        """
        model, before = self.model, None if only is None else known
        start, first = model.choice(known) if known and only is None else None, None
        for tries in range(ROUNDS):
            solution = self._solve(model.problem(self.more_mw if tries else None, only, before, self.credit), start)
            first = first or solution
            if solution.choice is None:
                break
            schedule = model.schedule(solution.choice, before, only or 0)
            if not (short := self._short_mw(schedule, only)).any():
                return first, schedule
            self.more_mw = self.more_mw + (1.1 + tries / 10) * short * bool(tries)
        assert first
        return first if first.choice is None else replace(first, status="unknown", choice=None), None

    def _solve(self, problem: solvers.Problem, start: Choice | None) -> solvers.Solution:
        """Wakes leave a wide gap in any case, so each of the many solves that they take is rough."""
        settings, counts_wakes = self.settings, self.model.line.counts_wakes
        gap, seconds = max(settings.gap, ROUGH_GAP * counts_wakes), settings.time_limit
        usual = SECONDS / (1 + 2 * counts_wakes) + len(problem.cost) / CELLS_PER_SECOND
        given: dict[str, Any] = {"gap": gap, "start": start, "stop": self.stop}
        solution = solvers.solve(problem, time_limit=usual if seconds is None else seconds, **given)
        return solvers.solve(problem, **given) if solution.status == "unknown" and seconds is None else solution

    def _short_mw(self, schedule: Schedule, only: int | None) -> Floats:
        line, short = self.model.line, np.zeros(self.model.line.steps)
        for at, (year, target) in enumerate(line.milestones.items()):
            if line.sites.wakes and not target.is_nominal and only in (None, at):
                new_mw, old_mw = line.mean_mw(
                    schedule.options[line.runs(at)[schedule.step]], line.stands(at, schedule.lasts)
                )
                old_mw = old_mw[line.sites.existing.counts_in(year)] if line.sites.existing else old_mw
                short[at] = max(line.required[at] - new_mw.sum() - old_mw.sum(), 0)
        return short


def _shortfall(model: PathwayModel, solution: solvers.Solution) -> str:
    line, about = model.line, f"Scenario '{model.line.sites.scenario}'"
    for at, (year, target) in enumerate(line.milestones.items()):
        is_open = model.allowed[:, line.runs(at)].any(axis=(0, 1))
        new_mw = (line.new_mw(at, False) * is_open).reshape(line.sites.mean_mw.shape).max(axis=1).sum()
        if new_mw < line.lacking[at]:
            most = target.required + new_mw - line.lacking[at]
            amount = f"{target.in_own_unit(most):,.1f} {target.unit}{' new' * target.is_new}"
            return f"{about} cannot reach {target} in {year}. Its fleet and all its open cells give at most {amount}."
    if solution.status == "infeasible":
        names = listing(f"'{name}'" for name in line.sites.study.rules)
        reason = f"its rules ({names})" if names else "the ground that the fleet takes"
        return f"{about} has no pathway that meets every target under {reason}. Lower a target, or open more land."
    after = " after wakes" * bool(line.sites.wakes)
    return f"{about} has no pathway that was found to meet every target{after}. Allow it more time, or lower a target."
