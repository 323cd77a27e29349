"""The trade-off between project cost and damage: the best plans for different weights on damage.

The weights are chosen by non-inferior set estimation (see Raimundo, Ferreira and Von Zuben 2017).
"""

import itertools
import math

from placement.errors import StudyError
from placement.planning.plans import PlanData, SolverSettings
from placement.planning.sites import SiteData
from placement.planning.solving import solve_targets
from placement.study.targets import Target

EXTREMES = 0.001, 1000.0
"""Not 0 and infinity, where plans that tie on one cost could be needlessly bad on the other."""


def front(sites: SiteData, target: Target, points: int, settings: SolverSettings) -> list[tuple[float, PlanData]]:
    """In order of weight. Each new weight is the one at which the two neighbours furthest apart cost the same."""
    if target.is_area:
        raise StudyError(
            "a front is of plans of turbines. For zones, compare weights on damage with --vary or a sweep."
        )
    if target.is_budget or points < 3 or not any(term.kind == "external" for term in sites.terms):
        raise StudyError("a front needs an energy target, an external cost, and at least 3 points.")

    def solved(weight: float) -> PlanData:
        return solve_targets(sites.weighted(weight, f"damage x {weight:g}"), [target], settings)[0]

    plans = {1.0: solved(1.0)}
    if plans[1.0].picks is not None:
        plans |= {weight: solved(weight) for weight in EXTREMES}
    spent: set[tuple[float, float]] = set()
    while 1 < len(plans) < points:
        costs = {weight: _costs(plans[weight]) for weight in sorted(plans)}
        ranges = [abs(first - last) or 1 for first, last in zip(*(costs[weight] for weight in EXTREMES), strict=True)]
        steps = {
            (low, high): (costs[high][0] - costs[low][0], costs[low][1] - costs[high][1])
            for low, high in itertools.pairwise(costs)
        }
        if not (
            lengths := {
                pair: math.hypot(step[0] / ranges[0], step[1] / ranges[1])
                for pair, step in steps.items()
                if min(step) > 0 and pair not in spent
            }
        ):
            break
        spent.add(pair := max(lengths, key=lengths.__getitem__))
        weight = float(f"{steps[pair][0] / steps[pair][1]:.3g}")
        if pair[0] < weight < pair[1]:
            plan = solved(weight)
            if _costs(plan) not in costs.values():
                plans[weight] = plan
    return sorted(plans.items())


def _costs(plan: PlanData) -> tuple[float, float]:
    """The project cost and the damage as the objective weighs them: for a rated target, for each MW of mean power."""
    per = plan.summary["mean_mw"] if plan.is_per_mwh else 1.0
    return plan.summary["project_cost"] / per, plan.summary["external_cost_uncapped"] / per
