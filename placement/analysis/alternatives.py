"""Plans that cost nearly as little as the best, and share few of its sites.

Each is the best plan under a surcharge on the cells that the plans before it use. The surcharge is the highest found
that keeps the true cost within the allowance, which is measured from the proven bound.
"""

import math
from dataclasses import replace

import numpy as np

import solvers
from placement.errors import StudyError, counted
from placement.planning.formulation import Formulation
from placement.planning.plans import PlanData, SolverSettings
from placement.planning.sites import SiteData
from placement.planning.solving import plan_of
from placement.progress import step, warn
from placement.study.source import BASE
from placement.study.targets import Target
from solvers.choice import Choice
from solvers.problem import judged, without_prices

LEAST_DIFFERENCE = 0.1
"""The share of its sites that a plan must not have in common with any before it."""
_TRIALS = 7


def alternatives(
    sites: SiteData, target: Target, count: int, within: float, settings: SolverSettings
) -> list[PlanData]:
    """The best plan, as `base`, and up to `count` others."""
    if count < 1 or not 0 < within < 1:
        raise StudyError("ask for one or more alternatives, within a share such as 0.02 for 2 %.")
    settings = replace(settings, gap=within / 3)
    problem = (formulation := Formulation.of(replace(sites, scenario=BASE), target)).problem()
    best = solvers.solve(problem, **vars(settings))
    asked = replace(settings, gap=within)
    if best.choice is None:
        return [plan_of(formulation, problem, best, asked)]
    plans = [plan_of(formulation, problem, judged(problem, best, best.choice, within), asked)]
    if not (best.choice >= 0).any():
        return plans
    choices, allowed = [best.choice], best.bound * (1 + within if best.bound > 0 else 1 / (1 + within))
    two_turbines = 2 / int((best.choice >= 0).sum())
    settings = replace(settings, gap=min(max(within / 10, two_turbines), 0.5))
    with step("Finding alternatives", count) as advance:
        while len(choices) <= count:
            built = np.array(choices) >= 0
            surcharge = built.mean(axis=0)[:, None] * abs(best.objective) * problem.amount(best.choice) / built[0].sum()
            choice = _furthest(formulation, problem, surcharge, allowed, within, settings)
            if choice is None or choice.max() < 0 or built[:, choice >= 0].mean(axis=1).max() > 1 - LEAST_DIFFERENCE:
                of_gap = f": the gap alone takes {best.gap:.1%}" * (best.gap > within / 4)
                warn(
                    f"Only {counted(len(choices) - 1, 'clearly different plan')} turned up within {within:.1%} of "
                    f"the optimum. Allow more for others{of_gap}."
                )
                break
            named = replace(formulation, sites=replace(sites, scenario=f"alternative {len(choices)}"))
            plans.append(plan_of(named, problem, judged(problem, without_prices(best), choice, within), asked))
            choices.append(choice)
            advance(1)
    return plans


def _furthest(
    formulation: Formulation,
    problem: solvers.Problem,
    surcharge: np.ndarray,
    allowed: float,
    within: float,
    settings: SolverSettings,
) -> Choice | None:
    low, high, size, found = 0.0, math.inf, 4 * within, None
    for _ in range(_TRIALS):
        choice = solvers.solve(formulation.problem(size * surcharge), **vars(settings)).choice
        if choice is not None and problem.objective(choice) <= allowed:
            low, found = size, choice
        else:
            high = size
        size = 4 * low if high == math.inf else (low + high) / 2
    return found
