"""A plan, and what it adds up to."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

import solvers
from placement.errors import NoPlanError, StudyError
from placement.planning.damage import Costs, Damage, damage_of
from placement.planning.existing import REPOWERING
from placement.planning.exposure import Exposure, exposure_of, figure_names, has_exposure
from placement.planning.sites import SiteData
from placement.planning.turbine_table import particulars
from placement.planning.yearly import per_mwh, warn_of_no_running_costs, yearly_costs
from placement.planning.zone_table import FIGURES, ZoneData
from placement.progress import step
from placement.study.targets import COUNT, HOURS_PER_YEAR, MEAN, RATED, Target
from placement.wind.uncertainty import likely_shares
from placement_numerics.arrays import Floats, Indices

FULL_MODEL, PAIR_LOSSES = "full model", "pair losses"
"""What a bound with wakes can be for."""
_HOMES_KEPT = 200_000


@dataclass(frozen=True)
class SolverSettings:
    gap: float = 1e-4
    time_limit: float | None = None
    solver: str = "default"

    def __post_init__(self) -> None:
        try:
            solvers.sweep(solvers.Problem([0], [0], 0), [], **vars(self))  # checks them, and solves nothing
        except (ValueError, solvers.SolverError) as error:
            raise StudyError(str(error)) from None
        except TypeError:
            raise StudyError(
                "the gap and the time limit must be numbers, such as gap=0.01 and time_limit=60."
            ) from None


@dataclass(frozen=True, eq=False)
class PlanData:
    """What is behind the public `Plan`: the result of one solve, or a layout that was only priced."""

    sites: SiteData
    target: Target | None
    """None for a layout that was only priced."""
    settings: SolverSettings
    solution: solvers.Solution
    """Without its choice, which `picks` holds in less memory."""
    picks: tuple[Indices, Indices] | None
    """The cell and the type of each turbine."""
    rules: pd.DataFrame
    shortfall: str
    """Why there is no plan; empty if there is one."""
    most_mw: float
    other_totals: tuple[float, ...] = ()
    """The total costs of the most different plans found within the gap. NaN if they are not known."""
    from_model: bool = False
    """Whether a user's Pyomo model chose it. The bound is still that of the study's own problem."""
    wake_loss: Floats | None = None
    """With wakes: the share that each turbine loses, by the full model."""
    pair_mw: float = math.nan
    """The plan's mean power by pair losses, before they are scaled."""
    zones: ZoneData | None = None
    credit: float = 0.0
    """Where the cost per MWh was minimised: the objective for each MW of mean power. Prices are net of this credit."""
    violations: pd.DataFrame | None = None
    """Of a layout or a user's zones: a line for each rule or exclusion that is broken, and each place."""

    @property
    def is_per_mwh(self) -> bool:
        return self.credit > 0

    @property
    def status(self) -> str:
        return self.solution.status if self.target else "evaluated"

    def turbines(self) -> pd.DataFrame:
        table = self.sites.rows(*self.chosen()).assign(
            **{f"cost_{name}": own for name, own in self.costs.by_turbine.items()}
        )
        table["mean_mw"] = self.mean_mw
        with self.sites.journal.open():
            table = table.assign(**particulars(self.sites, *self.chosen(), self.mean_mw))
        if self.wake_loss is not None:
            table = table.assign(gross_mw=self.gross_mw, wake_loss=self.wake_loss)
        return table.assign(shutdown_loss=self._exposed.shutdown_loss) if self.shuts_down else table

    @cached_property
    def zone_table(self) -> gpd.GeoDataFrame:
        picks = self.chosen()
        if self.zones is None:
            raise StudyError("this is a plan of turbines. For zones, give the study 'zones' and an area as its target.")
        with self.sites.journal.open():
            return self.zones.table(self.sites, picks, self.amounts())

    @property
    def gross_mw(self) -> Floats:
        """By turbine, before wakes. It has the shut-downs that this plan needs, and not the most that any might."""
        mean_mw, most = self.sites.mean_mw[picks := self.chosen()], self.sites.most_shutdown_loss
        if not self.shuts_down:
            return mean_mw
        return mean_mw * (1 - self._exposed.shutdown_loss) / (1 if most is None else 1 - most[picks])

    @property
    def mean_mw(self) -> Floats:
        """By turbine, after wakes."""
        return self.gross_mw if self.wake_loss is None else self.gross_mw * (1 - self.wake_loss)

    @property
    def shuts_down(self) -> bool:
        return bool(self.sites.study.flicker and self.sites.study.flicker.shutdown)

    def exposure(self) -> Exposure:
        """Only a small table of homes is kept with the plan."""
        if (kept := vars(self).get("_exposed")) and len(kept.homes):
            return kept
        with self.sites.journal.open(), step(f"{self.sites.scenario}: sound and flicker at homes"):
            whole = exposure_of(self.sites, *self.chosen())
        vars(self)["_exposed"] = whole if len(whole.homes) <= _HOMES_KEPT else replace(whole, homes=pd.DataFrame())
        return whole

    @property
    def _exposed(self) -> Exposure:
        """Perhaps without its homes."""
        return vars(self).get("_exposed") or self.exposure()

    @cached_property
    def summary(self) -> dict[str, Any]:
        """Numbers that a solve without a plan lacks are NaN."""
        sites, solution, target = self.sites, self.solution, self.target
        is_most = bool(target and (target.is_budget or target.is_area))
        sign = -1 if is_most else 1  # the most power or worth is the least of its negative
        amounts = ["turbines", "rated_mw", "mean_mw", "project_cost", "external_cost", "total_cost"]
        totals: dict[str, Any] = dict.fromkeys([*amounts, *(f"cost_{name}" for name in sites.costs)], math.nan)
        counts: list[Any] = [math.nan] * len(sites.study.turbines)
        if self.picks is not None:
            totals = {name: values.sum().item() for name, values in self.amounts().items()}
            cells = np.bincount(self.picks[1], minlength=len(counts))
            counts = [round(number * turbine.count) for number, turbine in zip(cells, sites.study.types, strict=True)]
            totals["turbines"] = sum(counts)
        uncapped = totals["external_cost"] + (self.costs.excess if self.picks else 0)
        low, high = likely_shares(sites.study)
        return {
            "scenario": sites.scenario,
            "target": str(target or "layout"),
            "target_mw": target.required if target and not (target.is_nominal or is_most) else math.nan,
            "status": self.status,
            **{name: totals[name] for name in amounts[:3]},
            "full_load_hours": _ratio(totals["mean_mw"] * HOURS_PER_YEAR, totals["rated_mw"]),
            **{name: totals[name] for name in amounts[3:]},
            "externality_share": _ratio(uncapped, totals["project_cost"]),
            "objective": sign * solution.objective + 0.0,
            "bound": sign * solution.bound + 0.0 if math.isfinite(solution.bound) else math.nan,
            "gap": solution.gap if math.isfinite(solution.gap) else math.nan,
            "marginal_cost_per_mw": self._marginal_cost(),
            "folder": "",
            **{f"turbines_{name}": count for name, count in zip(sites.study.turbines, counts, strict=True)},
            **{f"cost_{name}": totals[f"cost_{name}"] for name in sites.costs},
            "most_mw": math.nan if target and target.basis == COUNT else self.most_mw,
            "total_cost_low": float(np.min([totals["total_cost"], *self.other_totals])),
            "total_cost_high": float(np.max([totals["total_cost"], *self.other_totals])),
            "external_cost_uncapped": uncapped,
            "mean_mw_low": low * totals["mean_mw"],
            "mean_mw_high": high * totals["mean_mw"],
            **({"total_cost_per_mwh": self._total_per_mwh(totals)} if target and target.is_nominal else {}),
            **({"lcoe": self._lcoe()} if sites.study.finance else {}),
            **(self._wakes(totals["mean_mw"]) if sites.wakes else {}),
            **(self._at_homes() if has_exposure(sites.study) else {}),
            **(self._fleet() if sites.existing else {}),
            **(dict.fromkeys(FIGURES, math.nan) if sites.study.zones else {}),
            **(self.zones.figures(sites, totals["mean_mw"], totals["total_cost"]) if self.zones else {}),
            **({} if self.violations is None else {"violations": len(self.violations)}),
        }

    def chosen(self) -> tuple[Indices, Indices]:
        if self.picks is None:
            raise NoPlanError(self.shortfall)
        return self.picks

    def damage(self) -> Damage:
        """What each building loses. That is too large to keep, so only the costs are kept with the plan."""
        with self.sites.journal.open():
            whole = damage_of(self.sites, *self.chosen())
        vars(self)["_priced"] = whole.costs
        return whole

    @property
    def costs(self) -> Costs:
        return vars(self).get("_priced") or self.damage().costs

    def _total_per_mwh(self, totals: dict[str, Any]) -> float:
        return per_mwh(self.sites.study, totals["total_cost"], totals["mean_mw"]) if self.is_per_mwh else math.nan

    def _wakes(self, mean_mw: float) -> dict[str, Any]:
        sites, wakes, scale = self.sites, self.sites.wakes, self.solution.loss_scale
        assert wakes
        gross_mw = math.nan if self.picks is None else float(self.gross_mw.sum())
        columns: dict[str, Any] = {"gross_mw": gross_mw, "wake_loss": 1 - _ratio(mean_mw, gross_mw)}
        if sites.study.standing:
            is_built = self.picks is not None and len(self.picks[0])
            columns["standing_loss_mw"] = (
                wakes.standing_loss_mw(*sites.in_wind(*self.chosen())) if is_built else 0 * mean_mw
            )
        if self.target:
            model = "" if self.solution.bound == -math.inf else FULL_MODEL if math.isnan(scale) else PAIR_LOSSES
            columns |= {"bound_model": model, "pair_mw": self.pair_mw, "pair_loss_scale": scale}
        return columns

    def _fleet(self) -> dict[str, float]:
        sites, repowering = self.sites, math.nan
        if self.picks is not None and sites.ground:
            repowering = int((sites.ground.words(sites.positions[self.picks[0]], self.picks[1]) == REPOWERING).sum())
        standing = {"standing_mw": sites.standing_mw(RATED), "standing_mean_mw": sites.standing_mw(MEAN)}
        return standing | {"repowering_sites": repowering}

    def _at_homes(self) -> dict[str, float]:
        losses = ["shutdown_loss", *["planned_shutdown_loss"] * bool(self.target)] * self.shuts_down
        columns = dict.fromkeys([*figure_names(self.sites.study), *losses], math.nan)
        if self.picks is None:
            return columns
        unstopped_mw, most = self.gross_mw / (1 - self._exposed.shutdown_loss), self.sites.most_shutdown_loss
        shares = self._exposed.shutdown_loss, 0 if most is None else most[self.picks]
        lost = (_ratio(float((unstopped_mw * share).sum()), float(unstopped_mw.sum())) for share in shares)
        return columns | self._exposed.figures | dict(zip(losses, lost, strict=False))

    def _marginal_cost(self) -> float:
        if not (self.target and self.target.is_budget):
            return self.solution.price
        prices = self.solution.row_prices
        return _ratio(-1, float(prices[len(self.sites.study.rules)][0])) if prices and self.picks else math.nan

    def _lcoe(self) -> float:
        if self.picks is None:
            return math.nan
        warn_of_no_running_costs(self.sites)
        return sum(self.per_mwh())

    def per_mwh(self) -> tuple[float, float]:
        """The levelised project cost and damage, by the study's finance or else the default."""
        yearly = yearly_costs(self.sites, self.costs.by_turbine, self.chosen()[1])
        total, mwh = sum(float(own.sum()) for own in yearly.values()), float(self.mean_mw.sum()) * HOURS_PER_YEAR
        damage = sum(float(yearly[term.name].sum()) for term in self.sites.terms if term.kind == "external")
        return _ratio(total - damage, mwh), _ratio(damage, mwh)

    def amounts(self) -> dict[str, np.ndarray]:
        """By turbine: all that the summary adds up."""
        sites, (cell, kind), costs = self.sites, self.chosen(), self.costs.by_turbine
        project, external = (
            sum((costs[term.name] for term in sites.terms if term.kind == each), np.zeros(len(cell)))
            for each in ("project", "external")
        )
        sizes = {
            "turbines": sites.counts[kind],
            "rated_mw": sites.rated_mw_of(cell, kind),
            "mean_mw": self.mean_mw,
        }
        totals = {"project_cost": project, "external_cost": external, "total_cost": project + external}
        return sizes | totals | {f"cost_{name}": values for name, values in costs.items()}


def sites_of(plans: Iterable[PlanData]) -> list[SiteData]:
    """Those of each scenario, in order."""
    return list({plan.sites.scenario: plan.sites for plan in plans}.values())


def found(plans: Iterable[PlanData]) -> list[PlanData]:
    """Without the solves that ended with no plan."""
    return [plan for plan in plans if plan.picks is not None]


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else math.nan
