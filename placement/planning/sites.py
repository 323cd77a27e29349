"""Sites: the mean power and the costs of every allowed cell and turbine type."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from placement.costs.cells import Cells
from placement.costs.registry import Term, evaluate, terms_of
from placement.errors import counted
from placement.land.districts import Assignment, districts_of
from placement.land.exclusions import closed_by, open_cells, tally
from placement.land.ocean import at_sea
from placement.land.region import Region, build_region
from placement.layers.catalog import Catalog
from placement.layers.crs import LONLAT, project
from placement.layers.shapes import Indices, Mask
from placement.progress import Journal, step, warn
from placement.study.description import Description
from placement.study.sections import Box
from placement.wind.energy import build_energy, calibrated
from solvers import Problem
from solvers.problem import Floats


@dataclass(frozen=True, eq=False)
class PricedCells:
    scenario: str
    catalog: Catalog
    region: Region
    positions: Indices
    """The cells open to some type, among the region's cells. The matrices have a row for each."""
    mean_mw: Floats
    """0 where a type is barred."""
    costs: dict[str, Floats]
    terms: list[Term]
    districts: Assignment
    exclusions: pd.DataFrame
    journal: Journal

    @property
    def study(self) -> Description:
        return self.catalog.study

    @property
    def rated_mw(self) -> Floats:
        return np.array([turbine.rated_mw for turbine in self.study.types])

    def centres(self, cell: Indices | slice = slice(None)) -> Floats:
        return self.region.grid.centres(self.region.cells[self.positions[cell]])

    def problem(self, rated: bool) -> Problem:
        """With a target of 0, on capacity if `rated` and on mean power otherwise."""
        return self._rated_problem if rated else self._mean_problem

    def rows(self, cell: Indices, kind: Indices) -> pd.DataFrame:
        """A row for each of these options."""
        x, y = self.centres(cell).T
        names = pd.Index(list(self.study.turbines), dtype="str")
        columns = {"x": x, "y": y, "type": names.take(kind), "mean_mw": self.mean_mw[cell, kind]}
        return pd.DataFrame(columns | {f"cost_{name}": values[cell, kind] for name, values in self.costs.items()})

    @cached_property
    def _mean_problem(self) -> Problem:
        return Problem(sum(term.weight * self.costs[term.name] for term in self.terms), self.mean_mw, 0)

    @cached_property
    def _rated_problem(self) -> Problem:
        return Problem(self._mean_problem.cost, (self.mean_mw > 0) * self.rated_mw, 0)


def price_cells(catalog: Catalog, scenario: str) -> PricedCells:
    study, journal = catalog.study, Journal()
    with journal.open():
        terms = terms_of(study)
        with step(f"{scenario}: region"):
            region = build_region(catalog)
            districts = districts_of(catalog, region)
        with step(f"{scenario}: energy"):
            energy = build_energy(catalog, region)
        if lacking := np.count_nonzero(energy.no_data.any(axis=1)):
            warn(f"There is no wind value for {counted(int(lacking), 'cell')}, where nothing is built.")
        closures = {}
        with step(f"{scenario}: exclusions", len(study.exclusions)) as advance:
            for name in study.exclusions:
                closures[name] = closed_by(catalog, region, name)
                advance(1)
            for name, closed in {"no-wind-data": energy.no_data, "low-wind": energy.too_calm}.items():
                closures[name] = closed | closures.get(name, False)
            allowed = open_cells(closures)
            positions = np.flatnonzero(allowed.any(axis=1))
            exclusions = tally(closures, list(study.turbines))
            _warn_of_sea(catalog, region, positions)
        if not len(positions):
            worst = exclusions.loc[exclusions["cells"].idxmax()]
            warn(f"No cell is left in scenario '{scenario}'. '{worst['rule']}' alone removes {worst['share']:.0%}.")
        with step(f"{scenario}: costs"):
            options: Mask = np.ascontiguousarray(allowed[positions])
            mean_mw = calibrated(study, np.where(options, energy.mean_mw[positions], 0.0))
            cells = Cells(catalog, region, positions)
            costs = {term.name: evaluate(catalog, term, cells, options) for term in terms}
    for values in (mean_mw, *costs.values()):
        values.flags.writeable = False
    return PricedCells(scenario, catalog, region, positions, mean_mw, costs, terms, districts, exclusions, journal)


def _warn_of_sea(catalog: Catalog, region: Region, positions: Indices) -> None:
    study, grid = catalog.study, region.grid
    has_rule = any(study.layers[rule.layer].osm == "sea" for rule in study.exclusions.values())
    if not isinstance(study.region, Box) or has_rule or not len(positions):
        return
    key = catalog.key("sea", region.key)
    sea = catalog.cache.array(key, lambda: at_sea(project(grid.centres(region.cells), grid.crs, LONLAT)))
    if count := int(sea[positions].sum()):
        warn(
            f"The region's box includes sea, with about {counted(count, 'open cell')} priced as if on land. "
            "Exclude a layer with 'osm: sea', or use a polygon of the land as the region."
        )
