"""Solving sites for targets, and what each plan adds up to."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

import solvers
from placement.errors import NoPlanError, StudyError
from placement.layers.shapes import Indices
from placement.planning.lcoe import yearly_costs
from placement.planning.sites import PricedCells
from placement.progress import step
from placement.study.targets import HOURS_PER_YEAR, Target
from solvers.pricing import best_prices


@dataclass(frozen=True)
class Settings:
    gap: float = 1e-4
    time_limit: float | None = None
    solver: str = "default"

    def __post_init__(self) -> None:
        try:
            solvers.sweep(solvers.Problem([0], [0], 0), [], **vars(self))  # checks them, and solves nothing
        except (ValueError, solvers.SolverError) as error:
            raise StudyError(str(error)) from None


@dataclass(frozen=True, eq=False)
class Outcome:
    sites: PricedCells
    target: Target
    settings: Settings
    solution: solvers.Solution
    """Without its choice, which `picks` holds in less memory."""
    picks: tuple[Indices, Indices] | None
    """The cell and the type of each turbine."""

    @property
    def most_mw(self) -> float:
        return self.sites.problem(self.target.rated).most

    @property
    def shortfall(self) -> str:
        """Why there is no plan; empty if there is one."""
        about = f"Scenario '{self.sites.scenario}'"
        if self.solution.status == "infeasible":
            most = f"{_rounded_down(self.target.in_own_unit(self.most_mw))} {self.target.unit}"
            in_mw = "" if self.target.unit.startswith("MW") else f" ({_rounded_down(self.most_mw)} MW)"
            return f"{about} cannot reach {self.target}. The most that can be reached is {most}{in_mw}."
        if self.picks is None:
            return f"{about} has no plan for {self.target} within the time limit. Allow it more time."
        return ""

    def turbines(self) -> pd.DataFrame:
        return self.sites.rows(*self._picks())

    def districts(self) -> pd.DataFrame:
        """A row for each district of the region, with the turbines that stand in it and all that they cost."""
        sites, (cell, _) = self.sites, self._picks()
        districts = sites.districts
        index = districts.index[sites.positions[cell]]
        sums = {name: np.bincount(index, values, len(districts.ids)) for name, values in self._amounts().items()}
        table = (
            pd.DataFrame({"district": districts.ids, "label": districts.labels} | sums)
            .round({"turbines": 0})
            .astype({"turbines": int})
        )
        return table[np.bincount(districts.index, minlength=len(table)) > 0].reset_index(drop=True)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """Numbers that a solve without a plan lacks are NaN."""
        sites, solution = self.sites, self.solution
        amounts = ["turbines", "rated_mw", "mean_mw", "project_cost", "external_cost", "total_cost"]
        totals: dict[str, Any] = dict.fromkeys([*amounts, *(f"cost_{name}" for name in sites.costs)], math.nan)
        counts: list[Any] = [math.nan] * len(sites.study.turbines)
        if self.picks is not None:
            totals = {name: values.sum().item() for name, values in self._amounts().items()}
            cells = np.bincount(self.picks[1], minlength=len(counts))
            counts = [round(number * turbine.count) for number, turbine in zip(cells, sites.study.types, strict=True)]
            totals["turbines"] = sum(counts)
        return {
            "scenario": sites.scenario,
            "target": str(self.target),
            "target_mw": math.nan if self.target.rated else self.target.mw,
            "status": solution.status,
            **{name: totals[name] for name in amounts[:3]},
            "full_load_hours": _ratio(totals["mean_mw"] * HOURS_PER_YEAR, totals["rated_mw"]),
            **{name: totals[name] for name in amounts[3:]},
            "externality_share": _ratio(totals["external_cost"], totals["project_cost"]),
            "objective": solution.objective,
            "bound": solution.bound if math.isfinite(solution.bound) else math.nan,
            "gap": solution.gap if math.isfinite(solution.gap) else math.nan,
            "marginal_cost_per_mw": solution.price,
            "folder": "",
            **{f"turbines_{name}": count for name, count in zip(sites.study.turbines, counts, strict=True)},
            **{f"cost_{name}": totals[f"cost_{name}"] for name in sites.costs},
            "most_mw": self.most_mw,
            **({"lcoe": self._lcoe()} if sites.study.finance else {}),
        }

    def _lcoe(self) -> float:
        if self.picks is None:
            return math.nan
        yearly = sum(float(values.sum()) for values in yearly_costs(self.sites, *self.picks).values())
        return _ratio(yearly, float(self.sites.mean_mw[self.picks].sum()) * HOURS_PER_YEAR)

    def _picks(self) -> tuple[Indices, Indices]:
        if self.picks is None:
            raise NoPlanError(self.shortfall)
        return self.picks

    def _amounts(self) -> dict[str, np.ndarray]:
        sites, (cell, kind) = self.sites, self._picks()
        costs = {name: values[cell, kind] for name, values in sites.costs.items()}
        project, external = (
            sum((costs[term.name] for term in sites.terms if term.kind == each), np.zeros(len(cell)))
            for each in ("project", "external")
        )
        sizes = {
            "turbines": np.array([turbine.count for turbine in sites.study.types])[kind],
            "rated_mw": sites.rated_mw[kind],
            "mean_mw": sites.mean_mw[cell, kind],
        }
        totals = {"project_cost": project, "external_cost": external, "total_cost": project + external}
        return sizes | totals | {f"cost_{name}": values for name, values in costs.items()}


def solve_targets(sites: PricedCells, targets: Sequence[Target], settings: Settings) -> list[Outcome]:
    outcomes = {}
    with sites.journal.open(), step(f"{sites.scenario}: solving", len(targets)) as advance:
        for rated in {target.rated for target in targets}:
            for outcome in _sweep(sites, [target for target in targets if target.rated == rated], settings):
                outcomes[outcome.target] = outcome
                advance(1)
    return [outcomes[target] for target in targets]


def _sweep(sites: PricedCells, targets: list[Target], settings: Settings) -> Iterator[Outcome]:
    problem = sites.problem(targets[0].rated)
    solutions = solvers.sweep(problem, [target.mw for target in targets], **vars(settings))
    for target, solution in zip(targets, solutions, strict=True):
        picks, price = None, solution.price
        if solution.choice is not None:
            cell = np.flatnonzero(solution.choice >= 0)
            picks = cell, solution.choice[cell].astype(np.int64)
            price = float(best_prices([problem.with_target(target.mw)])[0]) if math.isnan(price) else price
        yield Outcome(sites, target, settings, replace(solution, choice=None, price=price), picks)


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else math.nan


def _rounded_down(value: float) -> str:
    """To about five digits, and never above what can be reached."""
    decimals = max(4 - math.floor(math.log10(value)), 1) if value else 0
    return f"{math.floor(value * 10**decimals + 1e-7) / 10**decimals:.{decimals}f}"
