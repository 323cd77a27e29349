"""One plan."""

import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import pandas as pd

from placement.analysis.compensation import homes_table, sums_of
from placement.analysis.contours import contours
from placement.analysis.explanation import Explanation, explain
from placement.analysis.home import HomeExplanation, explain_home
from placement.errors import StudyError
from placement.planning.plans import PlanData
from placement.planning.sites import SiteData
from placement.planning.start import start_options
from placement.planning.violations import violations_of
from placement.report.formats import with_points
from placement.report.language import speaking
from placement.report.prose.energy import calibration_note
from placement.report.prose.words import headline
from placement.report.results import Output, write_results
from placement.report.stored import FILE_NAME, SavedPlan, read_plan
from placement_numerics.arrays import Indices

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from placement.facade.generators import Generators


def load_plan(folder: str | os.PathLike[str]) -> SavedPlan:
    """A saved plan's status, summary, turbines, districts, rules, violations and burden, without the study or data.

    They are exactly as they were saved. To map the plan, or to list its homes, pass its turbines to `Study.evaluate`.
    """
    return read_plan(Path(folder))


class Plan:
    """The result for one scenario and target. If there is no plan, asking for its turbines raises `NoPlanError`."""

    def __init__(self, data: PlanData) -> None:
        self._data = data

    @property
    def status(self) -> str:
        """'optimal' (within the gap), 'feasible' (not proven to be), 'infeasible' or 'unknown' (stopped with no plan).

        A layout that was only priced is 'evaluated'.
        """
        return self._data.status

    @property
    def proven_by(self) -> str | None:
        """What proves the bound: 'reduction', 'dynamic program' or 'HiGHS'; another solver's name; or None."""
        return self._data.solution.proven_by

    @property
    def message(self) -> str:
        """Why there is no plan; empty if there is one."""
        return self._data.shortfall

    @property
    def headline(self) -> str:
        """A few sentences on what is built, what it costs, and how far that is proven."""
        return headline(self._data)

    @property
    def calibration(self) -> str:
        """Whether its energy is calibrated to meters, and the range that it is likely to lie in, in words."""
        return calibration_note(self._data.sites.study)

    @property
    def summary(self) -> dict[str, Any]:
        """The columns of summary.csv. Power is in MW, costs are in the study's currency, and `gap` is a share."""
        return dict(self._data.summary)

    @cached_property
    def turbines(self) -> gpd.GeoDataFrame:
        """A row for each cell built on: its place, type and size, `mean_mw`, and each cost in the study's currency."""
        return with_points(self._data.turbines(), self._data.sites.region.grid.crs)

    @property
    def zones(self) -> gpd.GeoDataFrame:
        """For a study with `zones`: each polygon with its area, power, energy, homes affected, costs and net worth."""
        return self._data.zone_table.copy()

    @cached_property
    def districts(self) -> pd.DataFrame:
        """For each district: its turbines, their MW and cost, and the `compensation` owed to its homes, as money."""
        return sums_of(self._data).districts.copy()

    @cached_property
    def homes(self) -> gpd.GeoDataFrame:
        """Each building that loses value, with the damage to all of its homes in the study's currency.

        Where the study has `sound` or `flicker`, it has each building in their reach, with its level in dB(A), its
        limit, and its worst-case hours a year and minutes a day.
        """
        return with_points(homes_table(self._data), self._data.sites.region.grid.crs)

    @property
    def burden(self) -> dict[str, float]:
        """How many homes lose value, how much in the study's currency, and how unevenly, from 0 to 1."""
        return dict(sums_of(self._data).burden)

    @property
    def rules(self) -> pd.DataFrame:
        """Each limit of each rule, with the plan's value in the row's `unit`.

        `shadow_price` is what one more unit would save in the study's currency or, under a budget, gain in MW.
        """
        return self._data.rules.copy()

    @property
    def violations(self) -> pd.DataFrame:
        """Of a layout or of your own zones: each rule or exclusion that is broken, where, and by how much.

        `turbine` counts the rows of `turbines` from 1. The `excess` is how far the `value` misses the `limit`, in the
        row's `unit`. A plan that was solved here has no row.
        """
        return violations_of(self._data)

    def explain(self, lon: float, lat: float) -> Explanation:
        """Why the cell at this longitude and latitude, in degrees, is excluded, built on or left empty."""
        return explain(self._data, lon, lat)

    def explain_home(self, lon: float, lat: float) -> HomeExplanation:
        """The sound, flicker and damage at the home nearest to this place, in degrees, and each turbine's part."""
        return explain_home(self._data, lon, lat)

    def contours(self, pixel_m: float | None = None) -> gpd.GeoDataFrame:
        """The areas above each `level` of each `quantity`: 'sound_dba', 'flicker_hours' and 'flicker_minutes'.

        They are traced on a lattice of `pixel_m` metres, which is by default from 50 to 100, by the plan's width.
        """
        return contours(self._data, pixel_m).copy()

    def to_pypsa(self, buses: Any, **options: Any) -> "Generators":
        """Its turbines as PyPSA's generators, on these buses. `options` are as for `Sites.to_pypsa`."""
        from placement.facade.generators import generators_of

        return generators_of(self._data, buses, **options)

    def plot(self) -> "Figure":
        """The map of the turbines, as a matplotlib figure."""
        from placement.report.maps.sheets import plan_map

        with speaking(self._data.sites.study):
            return plan_map(self._data)

    def save(
        self,
        folder: str | os.PathLike[str],
        *,
        format: str = "gpkg",
        report: bool = True,
        homes: bool = False,
        language: str | None = None,
    ) -> None:
        """Write the result files into one folder. `report` adds the page and the map.

        `homes` adds a file of the homes, and puts their values and losses into the page.
        The report's `language` is 'en' or 'de', and by default the study's.
        """
        output = Output(format, report, homes, flat=True, language=language)
        write_results([self._data], self._data.sites.study, Path(folder), output)

    def __repr__(self) -> str:
        plan = self._data.summary
        size = "" if self.message else f", {plan['turbines']:,} turbines, total cost {plan['total_cost']:,.0f}"
        return f"Plan({plan['scenario']!r}, {plan['target']!r}, {self.status}{size})"

    def _repr_html_(self) -> str:
        from placement.report.notebook import plan_html

        return plan_html(self._data)


def start_in(sites: SiteData, start: Any) -> Indices | None:
    """The options of a plan, a saved plan, its folder, or a layout."""
    if isinstance(start, str | os.PathLike) and start not in sites.study.layers:
        is_saved = Path(start).is_dir() or not Path(start).suffix or Path(start).name == FILE_NAME
        start = read_plan(Path(start)) if is_saved else start
    if not isinstance(start, Plan | SavedPlan | str | os.PathLike | pd.DataFrame | None):
        raise StudyError("it must be a plan, the folder of a saved one, a layer, a file or a table.", "start")
    if isinstance(start, Plan) and start.status in ("infeasible", "unknown"):
        raise StudyError(f"its status is '{start.status}', so it has no turbines to start from. Leave it out.", "start")
    if isinstance(start, Plan | SavedPlan):
        start = start.turbines if len(start.turbines) else None
    return None if start is None else start_options(sites, start)
