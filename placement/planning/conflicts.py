"""Why there is no plan: the most that can be reached, and the fewest rules that stand in the way."""

import math

import numpy as np

import solvers
from placement.errors import counted, listing
from placement.planning.formulation import Formulation
from placement.study.targets import COUNT

SECONDS = 5
"""For each solve here. One that is not settled by then counts as having a plan."""


def diagnose(formulation: Formulation, solution: solvers.Solution, time_limit: float | None) -> tuple[str, float]:
    """The message, and the most power that a plan was found to reach."""
    target, about = formulation.target, f"Scenario '{formulation.sites.scenario}'"
    most_mw = formulation.sites.problem(target.basis).most
    if not formulation.blocks and formulation.for_most_power().losses:
        return fullest_found(formulation, time_limit, is_proven=True)
    if not formulation.blocks:
        most = _amount(formulation, most_mw)
        return f"{about} cannot reach {target}. The most that can be reached is {most}.", most_mw
    seconds = min(time_limit or SECONDS, SECONDS)
    fullest = solvers.solve(formulation.for_most_power(), gap=1e-3, time_limit=seconds)
    if fullest.status == "infeasible":
        names = _culprits(formulation, fullest, seconds, with_target=False)
        verb, which = ("conflict", "one") if len(names) > 1 else ("cannot be kept", "it")
        return f"{about} has no plan for {target}: {_rules(names)} {verb}. Loosen or drop {which}.", 0.0
    names = _culprits(formulation, solution, seconds, with_target=True)
    if target.is_budget:
        return f"{about} cannot keep {_rules(names)} within {target}. Raise the budget.", _power(formulation, fullest)
    message = f"{about} cannot reach {target}" + (f" under {_rules(names)}." if names else ", even without its rules.")
    if fullest.choice is None:
        return message, math.nan
    more = f", or at most {fullest.gap:.2%} more" * (fullest.gap > 1e-4)
    most_mw = _power(formulation, fullest)
    most = _amount(formulation, most_mw)
    return f"{message} The most that can be reached under all its rules is {most}{more}.", most_mw


def fullest_found(
    formulation: Formulation, time_limit: float | None = None, is_proven: bool = False
) -> tuple[str, float]:
    """As `diagnose`, where wakes stand in the way."""
    target, fullest = formulation.target, solvers.solve(formulation.for_most_power(), gap=1e-2, time_limit=time_limit)
    verb = "cannot reach" if is_proven else "has no plan that was found to reach"
    message = f"Scenario '{formulation.sites.scenario}' {verb} {target} after wakes."
    if fullest.choice is None:
        return message + " Its rules may leave no room." * bool(formulation.blocks), math.nan
    most_mw = _power(formulation, fullest)
    return f"{message} The most that was found is {_amount(formulation, most_mw)}.", most_mw


def _power(formulation: Formulation, fullest: solvers.Solution) -> float:
    """After wakes, which the cost counts and the idle target does not."""
    return -fullest.objective + 0.0 if formulation.sites.wakes else fullest.power


def _culprits(formulation: Formulation, solution: solvers.Solution, seconds: float, with_target: bool) -> list[str]:
    """A deletion filter: drop each rule in turn, and leave it out if there is still no plan. It names their rows."""
    names = list(formulation.blocks)
    for name in list(names):
        trial = formulation.only([other for other in names if other != name])
        problem = trial.problem() if with_target else trial.for_most_power()
        if (result := solvers.solve(problem, gap=0.999, time_limit=seconds)).status == "infeasible":
            names, solution = list(trial.blocks), result
    described = []
    prices = dict(zip(names, solution.row_prices, strict=False))
    for name in names:
        block = formulation.blocks[name]
        weights = np.abs(prices.get(name, np.zeros(len(block.rows)))) * block.rows.units()
        rows = np.flatnonzero((weights > 0.01 * weights.max(initial=0)) | (block.rows.lower > block.rows.upper))
        places = (
            "" if isinstance(block.label, str) or len(block.rows) < 2 else listing(dict.fromkeys(block.label[rows]), 3)
        )
        described.append(f"'{name}'" + (f" (in {places})" if places else ""))
    return described


def _rules(names: list[str]) -> str:
    return f"the rule {names[0]}" if len(names) == 1 else f"the rules {', '.join(names[:-1])} and {names[-1]}"


def _amount(formulation: Formulation, built: float) -> str:
    """With what the fleet gives, in the target's unit."""
    target = formulation.target
    amount = built + formulation.sites.given(target)
    if target.basis == COUNT:
        return counted(math.floor(amount + 1e-9), "turbine")
    in_mw = "" if target.unit.startswith("MW") else f" ({_rounded_down(amount)} MW)"
    return f"{_rounded_down(target.in_own_unit(amount))} {target.unit}{' new' * target.is_new}{in_mw}"


def _rounded_down(value: float) -> str:
    """To about five digits, and never above what can be reached."""
    decimals = max(4 - math.floor(math.log10(value)), 1) if value else 0
    return f"{math.floor(value * 10**decimals + 1e-7) / 10**decimals:.{decimals}f}"
