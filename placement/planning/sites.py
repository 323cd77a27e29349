"""Sites: the mean power and the costs of every allowed cell and turbine type."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from placement.cache import Cache
from placement.costs.registry import Term, harm_of
from placement.errors import StudyError
from placement.homes.buildings import HomeSource
from placement.homes.harm import Harm
from placement.land.districts import Assignment
from placement.land.region import Region, places_in
from placement.land.sea import is_sea
from placement.layers.collection import Layers
from placement.planning.existing import Existing, Ground
from placement.progress import Journal
from placement.study.settings import StudySettings
from placement.study.targets import COUNT, MEAN, RATED, Basis, Target
from placement.wind.climate import Climate
from placement.wind.fleet import Fleet, nearest_types
from placement.wind.register import standing_fleet
from placement.wind.wakes.in_region import GridPairs, RegionWakes
from placement.wind.wakes.standing import Standing
from placement.wind.winds import Winds
from placement.wind.yields import Yields
from placement_numerics.arrays import Floats, Indices, Mask
from solvers import Problem
from solvers.shared_cost import SharedCost

T = TypeVar("T")


def shared_property(compute: Callable[["SiteData"], T]) -> "cached_property[T]":
    """A property that is worked out once for all tasks on the same sites. Each of them hears its warnings."""

    @functools.wraps(compute)
    def remembered(sites: "SiteData") -> T:
        return sites.memory.remember(compute.__name__, lambda: compute(sites))

    return cached_property(remembered)


@dataclass(frozen=True, eq=False)
class SiteData:
    """The arrays behind the public `Sites`. Costs are cells x types, in the study's money."""

    scenario: str
    study: StudySettings
    layers: Layers
    region: Region
    positions: Indices
    """The cells open to some type, among the region's cells. The matrices have a row for each."""
    mean_mw: Floats
    """Before wakes; 0 where a type is barred."""
    costs: dict[str, Floats]
    details: dict[str, np.ndarray]
    """More columns, by cell, such as the depth."""
    terms: list[Term]
    districts: Assignment
    exclusions: pd.DataFrame
    journal: Journal
    closures: dict[str, np.ndarray]
    """For each exclusion, types x the region's cells, packed into bits."""
    energy_factor: float
    xy: Floats | None = None
    """Of a layout, whose turbines need not stand at the centres of cells."""
    priced_from: "SiteData | None" = None
    """Of a layout: the scenario's own sites."""
    fleet: Fleet | None = None
    """Of a layout: its turbines, one for each row."""
    most_shutdown_loss: Floats | None = None
    """With shut-downs for flicker: the share that was taken off `mean_mw`, which no plan's turbine exceeds."""
    existing: Existing | None = None
    ground: Ground | None = None
    rule_rows: dict[str, Any] = field(default_factory=dict)
    """The rows and the warnings of each rule that has been built. They depend on no target or weight."""
    memory: Cache = field(default_factory=Cache, init=False)
    """The values of the shared properties. Sites that are changed with `replace` start with none."""

    def for_task(self) -> "SiteData":
        """The same sites with a journal of their own, so that one task's warnings stay out of another's results."""
        own = replace(self, journal=self.journal.copy())
        vars(own)["memory"] = self.memory
        return own

    def __getstate__(self) -> dict[str, object]:
        """What is left out is worked out again."""
        return {each.name: getattr(self, each.name) for each in fields(self)} | {"rule_rows": {}}

    @property
    def rated_mw(self) -> Floats:
        return np.array([turbine.cell_mw for turbine in self.study.types])

    @property
    def counts(self) -> Floats:
        """The turbines in a cell, by type."""
        return np.array([turbine.count for turbine in self.study.types])

    @shared_property
    def at_sea(self) -> Mask:
        return is_sea(self.layers, self.study.sea, self.region)[self.positions]

    @shared_property
    def winds(self) -> Winds:
        return Winds(self.layers, self.study, self.region)

    @shared_property
    def homes(self) -> HomeSource:
        return HomeSource.of(self.layers, self.study)

    @shared_property
    def has_cells(self) -> Mask:
        """By district."""
        return np.bincount(self.districts.index, minlength=len(self.districts.ids)) > 0

    @shared_property
    def harm(self) -> Harm | None:
        harm = harm_of(self.study, self.terms)
        if not (harm and harm.diminishes):
            return harm
        return replace(harm, fleet=self.harming(standing_fleet(self.layers, self.study, self.region.grid)))

    def harming(self, fleet: Fleet) -> tuple[Floats, Indices]:
        """The places of these standing turbines, and the types whose losses they give."""
        study = (self.priced_from or self).study
        stated = study.homes and study.homes.standing and study.homes.standing.turbine
        if stated:
            return fleet.xy, np.full(len(fleet), list(study.turbines).index(stated))
        return fleet.xy, nearest_types(fleet, study.types)

    def standing_mw(self, basis: Basis) -> float:
        """What the study's fleet gives in mean or in rated power."""
        return self.existing.totals[basis] if self.existing else 0.0

    def given(self, target: Target) -> float:
        """What the fleet gives towards a target, in its basis."""
        return self.standing_mw(target.basis) if target.counts_fleet else 0.0

    def needed(self, target: Target) -> float:
        """What must be built for a target, in its basis."""
        return max(target.required - self.given(target), 0.0)

    def sizes(self, basis: Basis) -> Floats:
        """What each option gives towards a target of this basis: by type, or cells x types for mean power."""
        return {MEAN: self.mean_mw, RATED: self.rated_mw, COUNT: self.counts}[basis]

    @shared_property
    def wakes(self) -> RegionWakes | None:
        """Those between the cells."""
        settings = self.study.wakes_between_cells
        if not settings:
            return None
        yields = Yields(self.layers, self.study)
        return RegionWakes(yields, self.region, settings, Standing.of(yields, self.region))

    @shared_property
    def wake_pairs(self) -> GridPairs:
        assert self.wakes
        return GridPairs(self.wakes, self.positions, self.mean_mw)

    def turbines(self, cell: Indices, kind: Indices) -> Fleet:
        """These options as turbines at their places. In a layout, each has its true size."""
        return self.fleet.take(cell) if self.fleet else Fleet.of_types(self.study.types, self.centres(cell), kind)

    def in_wind(self, cell: Indices, kind: Indices) -> tuple[Fleet, Climate]:
        """The same, and the wind at their hubs. For a study with wakes."""
        fleet = self.turbines(cell, kind)
        if self.fleet:
            return fleet, self.winds.at(self.positions[cell], fleet.hub_m)
        return fleet, self.wake_pairs.climate.take(cell * len(self.counts) + kind)

    def wake_loss(self, cell: Indices, kind: Indices) -> Floats:
        """The share that each of these options loses when all are built, by the full model."""
        return self.wakes.losses(*self.in_wind(cell, kind)) if self.wakes and len(cell) else np.zeros(len(cell))

    def rated_mw_of(self, cell: Indices, kind: Indices) -> Floats:
        return self.fleet.rated_mw[cell] * self.counts[kind] if self.fleet else self.rated_mw[kind]

    @property
    def is_weighted(self) -> bool:
        """Whether the objective is something else than the total cost."""
        return any(term.weight != 1 for term in self.terms)

    @shared_property
    def total_cost(self) -> Floats:
        """Of each option on its own, with every cost in full."""
        return functools.reduce(np.add, self.costs.values())

    @property
    def shared_weight(self) -> float:
        """That of the shared cost in the objective: 0 unless damage diminishes."""
        return self.harm.weight if self.harm and self.harm.diminishes else 0.0

    @shared_property
    def shared_cost(self) -> SharedCost:
        """The part of the damage that is each home's worst loss, with a weight of 1."""
        assert self.harm
        harm, reach = self.harm, self.harm.reach(self.homes, self.region)
        weight, floor = (1 - harm.further) * harm.stakes(reach.homes), harm.standing(reach)
        return SharedCost(weight, floor, harm.single_losses, harm.pairs(reach, self.centres(), self.at_sea))

    def centres(self, cell: Indices | slice = slice(None)) -> Floats:
        return self.region.grid.centres(self.region.cells[self.positions[cell]]) if self.xy is None else self.xy[cell]

    def cells_at(self, xy: Floats) -> Indices:
        """The open cell that holds each point, or -1."""
        return places_in(self.positions, self.region.positions_at(xy))

    def closing(self, positions: Indices) -> dict[str, Mask]:
        """For these cells of the region, and each exclusion: cells x types."""
        return {
            name: (bits[:, positions >> 3] >> (7 - (positions & 7)) & 1).T > 0 for name, bits in self.closures.items()
        }

    def costs_of(self, cell: Indices, kind: Indices) -> dict[str, Floats]:
        return {name: values[cell, kind] for name, values in self.costs.items()}

    def weighted(self, damage: float, scenario: str) -> "SiteData":
        """With this weight on every external cost."""
        if not 0 <= damage < np.inf:
            raise StudyError(f"the weight of damage is {damage}. It must be 0 or more.")
        changed = {term.name: damage for term in self.terms if term.kind == "external"}
        costs = {
            name: cost.model_copy(update={"weight": changed.get(name, cost.weight)})
            for name, cost in self.study.costs.items()
        }
        study = self.study.model_copy(update={"costs": costs})
        terms = [replace(term, weight=changed.get(term.name, term.weight)) for term in self.terms]
        return replace(self, study=study, terms=terms, scenario=scenario, journal=self.journal.copy())

    def problem(self, basis: Basis = MEAN) -> Problem:
        """Without rules or a shared cost, and with a target of 0 on this basis."""
        self.require_room()
        if basis == MEAN:
            return self._mean_problem
        cost = self._mean_problem.cost
        return self.memory.remember(basis, lambda: Problem(cost, (self.mean_mw > 0) * self.sizes(basis), 0))

    def require_room(self) -> None:
        """Farms in neighbouring cells must not overlap. Maps may have finer cells, but no sum of sites may."""
        cell_m = self.region.grid.cell_m
        for turbine in self.study.types:
            if turbine.footprint_m > cell_m * (1 + 1e-9):
                problem = f"farms of '{turbine.name}' are {turbine.footprint_m:,.0f} m wide, so in these cells they"
                mend = f"For plans and supply curves, set 'cell_m' to {np.ceil(turbine.footprint_m):.0f} or more."
                raise StudyError(f"{problem} would overlap. {mend}", self.study.places.of("grid", "cell_m"))

    def rows(self, cell: Indices, kind: Indices) -> pd.DataFrame:
        """A row for each of these options."""
        x, y = self.centres(cell).T
        names = pd.Index(list(self.study.turbines), dtype="str")
        columns = {"x": x, "y": y, "type": names.take(kind), "mean_mw": self.mean_mw[cell, kind]}
        columns |= {f"cost_{name}": values[cell, kind] for name, values in self.costs.items()}
        if any(turbine.count != 1 for turbine in self.study.types):
            columns["rated_mw"] = self.rated_mw_of(cell, kind)
        return pd.DataFrame(columns | {name: values[cell] for name, values in self.details.items()})

    @property
    def linear_weights(self) -> dict[str, float]:
        """Of each cost in the objective, less the part that is shared."""
        harm = self.harm
        return {own.name: own.weight * (harm.further if harm and own.name in harm.names else 1) for own in self.terms}

    @shared_property
    def _mean_problem(self) -> Problem:
        total = np.zeros(self.mean_mw.shape)
        for name, weight in self.linear_weights.items():
            total += self.costs[name] if weight == 1 else weight * self.costs[name]
        return Problem(total, self.mean_mw, 0)
