"""One plan, and several side by side."""

import os
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import pandas as pd
import pyproj

from placement.errors import listing
from placement.planning.comparison import summary_table
from placement.planning.plans import Outcome
from placement.report.results import exclusion_table, write_results
from placement.study.description import Description
from placement.study.targets import Target

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Plan:
    """The result for one scenario and target. If there is no plan, asking for its turbines raises `NoPlanError`."""

    def __init__(self, outcome: Outcome) -> None:
        self._outcome = outcome

    @property
    def status(self) -> str:
        """'optimal' (within the gap), 'feasible' (stopped early), 'infeasible', or 'unknown' (stopped with no plan)."""
        return self._outcome.solution.status

    @property
    def message(self) -> str:
        """Why there is no plan; empty if there is one."""
        return self._outcome.shortfall

    @property
    def summary(self) -> dict[str, Any]:
        """The columns of summary.csv."""
        return dict(self._outcome.summary)

    @cached_property
    def turbines(self) -> gpd.GeoDataFrame:
        return with_points(self._outcome.turbines(), self._outcome.sites.region.grid.crs)

    @cached_property
    def districts(self) -> pd.DataFrame:
        """The turbines that stand in each district, and what they cost."""
        return self._outcome.districts()

    def plot(self) -> "Figure":
        """The map."""
        from placement.report.map import plan_map

        return plan_map(self._outcome)

    def save(self, folder: str | os.PathLike[str], *, format: str = "gpkg", report: bool = True) -> None:
        """Write the summary, the turbines, the districts and, with `report`, the map into one folder."""
        write_results([self._outcome], self._outcome.sites.study, Path(folder), format, report, flat=True)

    def __repr__(self) -> str:
        plan = self._outcome.summary
        size = "" if self.message else f", {plan['turbines']:,} turbines, total cost {plan['total_cost']:,.0f}"
        return f"Plan({plan['scenario']!r}, {plan['target']!r}, {self.status}{size})"


class Comparison:
    """Plans for scenarios and targets. Iterate over it, or pick one with `comparison["blind", "50 GW"]`."""

    def __init__(self, outcomes: Sequence[Outcome], study: Description) -> None:
        self._outcomes, self._study = outcomes, study

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The rows of summary.csv. `folder` is filled in by `save`."""
        return summary_table(self._outcomes)

    @property
    def exclusions(self) -> pd.DataFrame:
        """What each rule removes in each scenario."""
        return exclusion_table(outcome.sites for outcome in self._outcomes)

    def save(self, folder: str | os.PathLike[str], *, format: str = "gpkg", report: bool = True) -> None:
        """Write the summary and a folder for each plan; with `report`, its map too."""
        self.summary["folder"] = write_results(self._outcomes, self._study, Path(folder), format, report)["folder"]

    def __len__(self) -> int:
        return len(self._outcomes)

    def __iter__(self) -> Iterator[Plan]:
        return map(Plan, self._outcomes)

    def __getitem__(self, key: tuple[str, str]) -> Plan:
        scenario, target = key[0], Target.parse(key[1])
        for outcome in self._outcomes:
            if (outcome.sites.scenario, outcome.target.mw, outcome.target.rated) == (scenario, target.mw, target.rated):
                return Plan(outcome)
        known = listing(f"{each.sites.scenario} at {each.target}" for each in self._outcomes)
        raise KeyError(f"There is no plan for {scenario} at {target}, only for {known}.")

    def __repr__(self) -> str:
        return f"Comparison({self._study.name!r}, {len(self)} plans)"


def with_points(table: pd.DataFrame, crs: pyproj.CRS) -> gpd.GeoDataFrame:
    return gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table["x"], table["y"]), crs=crs)
