"""A pathway, and what it adds up to."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

import solvers
from placement.errors import NoPlanError
from placement.layers.crs import LONLAT, project
from placement.planning.damage import share_within_values, traced_costs
from placement.planning.existing import NEW_GROUND, REPOWERING
from placement.planning.pathway.model import PathwayModel, Schedule
from placement.planning.plans import SolverSettings
from placement.planning.sites import SiteData
from placement.planning.turbine_table import particulars
from placement_numerics.arrays import Floats, Indices

NO_NEW_WAKES = "no wakes from or on new turbines"
OR_EARLY = ", or old ones that may retire early"
"""What the bound is for where wakes bear on a target."""


@dataclass(frozen=True, eq=False)
class PathwayData:
    """What is behind the public `Pathway`. Its costs are present values in the year `today`."""

    model: PathwayModel
    settings: SolverSettings
    solution: solvers.Solution
    schedule: Schedule | None
    stepwise: Schedule | None
    """What planning one step at a time does; None if that leads to a target which it cannot meet."""
    stepwise_objective: float
    shortfall: str
    is_stepwise_stuck: bool = False
    """Whether it is proven that its first steps leave no way to meet a later target."""
    is_per_mwh: bool = False
    """Whether it has a credit for energy. Its bound and `stepwise_objective` are then for the energy that it gives."""

    @property
    def sites(self) -> SiteData:
        return self.model.line.sites

    def chosen(self) -> Schedule:
        if self.schedule is None:
            raise NoPlanError(self.shortfall)
        return self.schedule

    @cached_property
    def summary(self) -> dict[str, Any]:
        line, solution = self.model.line, self.solution
        amounts = ["turbines", "built_mw", "repowering_mw", "retired_early_mw", "project_cost", "external_cost"]
        totals = {
            name: self.years[name].sum().item() if self.schedule else math.nan for name in [*amounts, "total_cost"]
        }
        return {
            "scenario": self.sites.scenario,
            "status": solution.status,
            "today": line.today,
            **totals,
            "external_cost_uncapped": self._uncapped_damage() if self.schedule else math.nan,
            "objective": solution.objective,
            "bound": solution.bound if math.isfinite(solution.bound) else math.nan,
            "gap": solution.gap if math.isfinite(solution.gap) else math.nan,
            "bound_model": self._bound_model(),
            "stepwise_objective": self.stepwise_objective,
            "stepwise_loss": self.stepwise_objective - solution.objective,
        }

    @cached_property
    def years(self) -> pd.DataFrame:
        """`retired_mw`, `built_mw` and the costs are those since the year before."""
        line, schedule, old = self.model.line, self.chosen(), self.sites.existing
        rated_mw, steps = self.sites.rated_mw[kind := self._picks(schedule)[1]], np.arange(line.steps)[:, None]
        old_mw = old.fleet.rated_mw * old.inside if old else np.zeros(0)
        counts = np.array([old.counts_in(year) if old else [] for year in line.milestones], bool)
        running = np.array([line.runs(step)[schedule.step] for step in range(line.steps)])

        def by_step(values: np.ndarray) -> Floats:
            return np.bincount(schedule.step, values, line.steps).astype(float)

        standing_mw, new_mw = (counts & (schedule.lasts > steps)) @ old_mw, running @ rated_mw
        old_mean_mw = [own[1][counted].sum() for own, counted in zip(self._mean_mw, counts, strict=True)]
        columns = {
            "year": line.years,
            "target": list(map(str, line.targets)),
            "standing_mw": standing_mw,
            "retired_mw": (schedule.lasts == steps) @ old_mw + by_step(rated_mw) - np.diff(new_mw, prepend=0),
            "built_mw": by_step(rated_mw),
            "rated_mw": standing_mw + new_mw,
            "mean_mw": np.add([own[0].sum() for own in self._mean_mw], old_mean_mw),
            "standing_mean_mw": old_mean_mw,
            "turbines": by_step(self.sites.counts[kind]).round().astype(int),
            "repowering_mw": by_step(rated_mw * self.model.is_repowering(schedule)),
            "retired_early_mw": ((schedule.lasts == steps) & (schedule.lasts < line.lasts)) @ old_mw,
            "discount_factor": line.discount,
        }
        stepwise = self._step_costs(self.stepwise)["total_cost"] if self.stepwise else math.nan
        costs = self._step_costs(schedule) | {"stepwise_cost": stepwise, "gap": self.solution.gap}
        table = pd.DataFrame(columns | costs)
        sums = ["standing_mw", "retired_mw", "built_mw", "rated_mw"]
        return table.assign(**(table[sums].round(6) + 0.0))

    def turbines(self) -> pd.DataFrame:
        """The new ones. Their power is that in the year in which each is built."""
        sites, schedule, line = self.sites, self.chosen(), self.model.line
        table = sites.rows(*(picks := self._picks(schedule)))
        mean_mw = np.zeros(len(table))
        for step, (own, _) in enumerate(self._mean_mw):
            mean_mw[schedule.step == step] = own[schedule.step[line.runs(step)[schedule.step]] == step]
        if sites.wakes:
            table = table.assign(gross_mw=table["mean_mw"], wake_loss=1 - mean_mw / table["mean_mw"])
        table = table.assign(mean_mw=mean_mw, **{f"cost_{name}": own for name, own in self._costs(schedule).items()})
        with sites.journal.open():
            table = table.assign(**particulars(sites, *picks, mean_mw))
        ground = pd.Index(np.where(self.model.is_repowering(schedule), REPOWERING, NEW_GROUND), dtype="str")
        table = table.assign(ground=ground, year=line.years[schedule.step])
        return table.sort_values("year", kind="stable", ignore_index=True)

    def fleet(self) -> pd.DataFrame:
        """The old ones in the region, each with the first of the pathway's years in which it is gone."""
        line, lasts, old = self.model.line, self.chosen().lasts, self.sites.existing
        names = ["x", "y", "rated_mw", "rotor_m", "hub_m", "commissioned"]
        own = [*old.fleet.xy.T, *(getattr(old.fleet, name) for name in names[2:])] if old else np.zeros((6, 0))
        table = pd.DataFrame(dict(zip(names, own, strict=True)))
        lon, lat = project(table[["x", "y"]].to_numpy(), self.sites.region.grid.crs, LONLAT).T
        table = table.assign(gone_in=np.append(line.years, np.nan)[lasts], early=lasts < line.lasts, lon=lon, lat=lat)
        table = table.astype({"commissioned": "Int64", "gone_in": "Int64"})
        return table[old.inside].reset_index(drop=True) if old else table

    def _bound_model(self) -> str:
        line = self.model.line
        if line.counts_wakes:
            return NO_NEW_WAKES + OR_EARLY * bool(line.movable.any())
        return NO_NEW_WAKES if self.is_per_mwh and self.sites.wakes else ""

    def _picks(self, schedule: Schedule) -> tuple[Indices, Indices]:
        return np.divmod(schedule.options, len(self.sites.counts))

    @cached_property
    def _mean_mw(self) -> list[tuple[Floats, Floats]]:
        line, schedule = self.model.line, self.chosen()
        with self.sites.journal.open():
            return [
                line.mean_mw(schedule.options[line.runs(step)[schedule.step]], line.stands(step, schedule.lasts))
                for step in range(line.steps)
            ]

    def _costs(self, schedule: Schedule) -> dict[str, Floats]:
        """By turbine. A building loses to new turbines at most what those that still run have left of its value."""
        cell, kind = self._picks(schedule)
        shares = np.ones(len(cell))
        for step in np.unique(schedule.step):
            runs, is_new = self.model.line.runs(step)[schedule.step], schedule.step == step
            with self.sites.journal.open():
                shares[is_new] = share_within_values(self.sites, cell[runs], kind[runs], is_new[runs])
        costs = self._uncapped_costs(schedule)
        return costs | {name: shares * costs[name] for name in traced_costs(self.sites)}

    def _uncapped_damage(self) -> float:
        costs = self._uncapped_costs(self.chosen())
        return float(sum(costs[term.name].sum() for term in self.sites.terms if term.kind == "external"))

    def _uncapped_costs(self, schedule: Schedule) -> dict[str, Floats]:
        """By turbine. The worst losses that one gives are split among the costs as its own damage is."""
        line, harm, is_repowering = self.model.line, self.sites.harm, self.model.is_repowering(schedule)
        costs = {
            name: own
            * line.discount[schedule.step]
            * np.where(is_repowering, line.repowering.cost_shares.get(name, 1), 1)
            for name, own in self.sites.costs_of(*self._picks(schedule)).items()
        }
        if harm and harm.diminishes:
            alone, shared = sum(costs[name] for name in harm.names), self.model.shared_parts(schedule)
            part = harm.further + np.divide(shared, alone, out=np.zeros(len(shared)), where=alone > 0)
            costs |= {name: part * costs[name] for name in harm.names}
        return costs

    def _step_costs(self, schedule: Schedule) -> dict[str, Floats]:
        line, nothing = self.model.line, np.zeros(self.model.line.steps)
        costs = {
            name: np.bincount(schedule.step, own, line.steps).astype(float)
            for name, own in self._costs(schedule).items()
        }
        project, external = (
            sum((costs[term.name] for term in self.sites.terms if term.kind == kind), nothing)
            for kind in ("project", "external")
        )
        early = line.early_cost[np.arange(len(schedule.lasts)), schedule.lasts]
        early = np.bincount(schedule.lasts, early, line.steps + 1)[:-1].astype(float)
        totals = {"project_cost": project + early, "external_cost": external, "total_cost": project + early + external}
        return totals | {"early_retirement_cost": early} | {f"cost_{name}": own for name, own in costs.items()}
