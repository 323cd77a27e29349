"""Several plans side by side."""

import os
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import geopandas as gpd
import pandas as pd

from placement.analysis.comparison import burden_table, frequency_table, overlap_table, stacked, summary_table
from placement.errors import listing
from placement.facade.plans import Plan
from placement.planning.plans import PlanData, sites_of
from placement.report.formats import with_points
from placement.report.language import speaking
from placement.report.results import Output, exclusion_table, write_results
from placement.study.settings import StudySettings
from placement.study.targets import Target

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Comparison:
    """Plans for scenarios and targets. Iterate over it, or pick one with `comparison["blind", "50 GW"]`."""

    def __init__(
        self,
        plans: Sequence[PlanData],
        study: StudySettings,
        labels: Mapping[str, Mapping[str, Any]] | None = None,
        against_base: bool = True,
    ) -> None:
        """`labels` are more columns of the summary, by scenario. Plans that are priced differently have no base."""
        self._plans, self._study, self._labels, self._against_base = plans, study, labels or {}, against_base

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The rows of summary.csv, in the units of `Plan.summary`. `folder` is filled in by `save`."""
        return summary_table(self._plans, self._labels, self._against_base)

    @property
    def exclusions(self) -> pd.DataFrame:
        """How many cells each exclusion removes in each scenario."""
        return exclusion_table(sites_of(self._plans))

    @property
    def burden(self) -> pd.DataFrame:
        """A row for each plan, with its `Plan.burden`."""
        return burden_table(self._plans)

    @property
    def rules(self) -> pd.DataFrame:
        """The rows of each plan's `Plan.rules`, in one table."""
        return stacked(self._plans, [plan.rules for plan in self._plans])

    def overlap(self, target: str | None = None) -> pd.DataFrame:
        """Plans x plans: the share of each row's sites that the column's plan uses too."""
        return overlap_table(self._for(target))

    def frequency(self, target: str | None = None) -> gpd.GeoDataFrame:
        """How many of the plans build on each cell, and what share of them that is."""
        return with_points(frequency_table(plans := self._for(target)), plans[0].sites.region.grid.crs)

    def plot(
        self, what: Literal["costs", "turbines", "damage", "exposure", "supply", "land", "front"] = "costs"
    ) -> "Figure":
        """A figure that compares the plans, as a matplotlib figure."""
        from placement.report.figures import figure_of

        with speaking(self._study):
            return figure_of(what, self._plans)

    def save(
        self,
        folder: str | os.PathLike[str],
        *,
        format: str = "gpkg",
        report: bool = True,
        homes: bool = False,
        frequency: bool = False,
        language: str | None = None,
    ) -> None:
        """Write the summary and a folder for each plan.

        `report` adds the page and maps, and `frequency` the table of that name. `homes` adds a file of the homes, and
        puts their values and losses into the page. The report's `language` is 'en' or 'de', and by default the study's.
        """
        output = Output(format, report, homes, frequency=frequency, against_base=self._against_base, language=language)
        written = write_results(self._plans, self._study, Path(folder), output, self._labels)
        self.summary["folder"] = written["folder"]

    def __len__(self) -> int:
        return len(self._plans)

    def __iter__(self) -> Iterator[Plan]:
        return map(Plan, self._plans)

    def __getitem__(self, key: tuple[str, str]) -> Plan:
        for plan in self._for(key[1]):
            if plan.sites.scenario == key[0]:
                return Plan(plan)
        raise self._absent(f"{key[0]} at {key[1]}")

    def __repr__(self) -> str:
        return f"Comparison({self._study.name!r}, {len(self)} plans)"

    def _repr_html_(self) -> str:
        from placement.report.notebook import comparison_html

        return comparison_html(self._plans, self.summary)

    def _for(self, target: str | None) -> list[PlanData]:
        wanted = None if target is None else Target.parse(target)
        if found := [each for each in self._plans if not wanted or (each.target and each.target.is_same_as(wanted))]:
            return found
        raise self._absent(str(wanted))

    def _absent(self, name: str) -> KeyError:
        known = listing(f"{each.sites.scenario} at {each.target}" for each in self._plans)
        return KeyError(f"There is no plan for {name}, only for {known}.")
