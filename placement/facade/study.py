"""A study, from a file or from code."""

import os
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from placement.analysis.calibration import calibrate
from placement.analysis.regret import least_regret, valued
from placement.analysis.sensitivity import combinations, sensitivity_table, variations
from placement.cache import Cache, default_folder
from placement.costs.registry import resolved
from placement.facade.calibration import Calibration
from placement.facade.comparison import Comparison
from placement.facade.pathways import Pathway
from placement.facade.plans import Plan, start_in
from placement.facade.sites import Sites, Targets
from placement.facade.valuations import Valuations
from placement.layers.downloads import fetch_layers
from placement.planning.layout import layout_source, price_layout
from placement.planning.pathway.solving import solve_pathway
from placement.planning.plans import PlanData, SolverSettings
from placement.planning.scenarios import StudyData
from placement.planning.solving import Job, solve_scenarios
from placement.progress import warn
from placement.report.analysis import write_analysis
from placement.study.places import Places
from placement.study.source import BASE, StudySource
from placement.study.targets import Target
from placement.wind.fleet import FleetColumns
from placement.workers import Workers

CacheChoice = bool | str | os.PathLike[str]
Names = str | Iterable[str] | None


def load(
    path: str | os.PathLike[str], *, cache: CacheChoice = True, scheduler: Any = None, tile_cells: int | None = None
) -> "Study":
    """Read and validate a study file. Its data is read later, when it is first needed.

    `cache` is True for the usual cache on disk, False for none, or a folder for it. `scheduler` is the address of a
    Dask scheduler, or a client. `tile_cells` is the side of a tile in cells, or 0 for no tiles.
    """
    return _study_of(StudyData(StudySource.read(Path(path)), _cache(cache), Workers(scheduler, tile_cells)))


class Study:
    """A region, its data and its rules. In code, the keywords are the sections of a study file.

    A layer may then be a GeoDataFrame, a DataFrame or a `Raster`, and a cost may be any `CostProvider`. The study
    keeps its own copy of such a layer. `cache`, `scheduler` and `tile_cells` are as for `load`.
    """

    def __init__(
        self, *, cache: CacheChoice = True, scheduler: Any = None, tile_cells: int | None = None, **sections: Any
    ) -> None:
        source = StudySource.of(sections, Path.cwd(), Places())
        self._data = StudyData(source, _cache(cache), Workers(scheduler, tile_cells))

    @property
    def name(self) -> str:
        """The study's title, as reports show it."""
        return self._data.base.name

    @property
    def currency(self) -> str:
        """The code, such as 'EUR', of the money in which all costs are given."""
        return self._data.base.currency

    @property
    def scenarios(self) -> list[str]:
        """The names of its scenarios: 'base', and then the study's own."""
        return list(self._data.scenarios)

    @property
    def targets(self) -> list[str]:
        """The targets of base, as text with a unit, such as '50 GW'."""
        return list(map(str, self._data.base.targets))

    def settings(self, scenario: str = BASE) -> dict[str, Any]:
        """A scenario as plain values, with every default written out but those that depend on the cell."""
        return resolved(self._data.settings(scenario))

    def with_changes(self, **sections: Any) -> "Study":
        """A new study with these sections merged over this one's, as a scenario is. The two share their cache."""
        return _study_of(self._data.changed(sections))

    def fetch(self, *, refresh: bool = False, dry_run: bool = False) -> dict[Path, str]:
        """Download each layer's `source` to its `path`, unless that exists. Returns what became of each file.

        With `dry_run` it returns what would, with the sizes, and downloads no more than the providers' lists.
        """
        return fetch_layers(self._data.scenarios.values(), self._data.cache, refresh, dry_run)

    def check(self) -> dict[str, str]:
        """Check every layer, without the long work. Returns a line about each, or raises all errors as one."""
        return self._data.check()

    def sites(self, scenario: str = BASE) -> Sites:
        """Every allowed cell and type with its power and costs. They are built once, and are then cheap to solve.

        They are built again if a file has changed, and on each call if a cost is an object of your own.
        """
        data = self._data.sites(scenario)
        if scenario not in self._sites or self._sites[scenario][0] is not data.memory:
            self._sites[scenario] = data.memory, Sites(data)
        return self._sites[scenario][1]

    def optimize(
        self,
        target: str,
        *,
        scenario: str = BASE,
        gap: float = 1e-4,
        time_limit: float | None = None,
        solver: str = "default",
        start: Any = None,
    ) -> Plan:
        """The cheapest plan for a target, proven to within the relative `gap`, or the best in `time_limit` seconds.

        A target is mean power ('50 GW'), energy a year ('40 TWh'), capacity ('15 GW rated'), or a budget
        ('2 billion EUR'). For capacity the plan has the least cost per MWh, and for a budget the most power. A study
        with `zones` takes an area ('2 % of land').
        `start` is a plan to build on: a `Plan`, the folder of a saved one, or a layout as `evaluate` takes it.
        `solver` is one of `solvers.available_solvers()`. If the target cannot be met, it warns, and returns a `Plan`
        whose `status` and `message` say so.
        """
        self._data.settings(scenario).targets_or(target)  # mistakes are found before the long work
        settings = SolverSettings(gap, time_limit, solver)
        return self.sites(scenario).optimize(target, start=start, **vars(settings))

    def compare(
        self,
        scenarios: Names = None,
        targets: Targets = None,
        *,
        gap: float = 1e-4,
        time_limit: float | None = None,
        solver: str = "default",
        start: Any = None,
    ) -> Comparison:
        """A plan for each scenario and target; by default, all that the study has. `time_limit` is seconds a plan."""
        return Comparison(
            _solved(self._data, scenarios, targets, SolverSettings(gap, time_limit, solver), start), self._data.base
        )

    def sweep(
        self,
        vary: Mapping[str, Iterable[Any]],
        targets: Targets = None,
        *,
        scenario: str = BASE,
        gap: float = 1e-4,
        time_limit: float | None = None,
        solver: str = "default",
        start: Any = None,
    ) -> Comparison:
        """A scenario, as 'base', beside every combination of these values. `time_limit` is seconds a plan.

        Settings are named by their keys, such as 'energy.losses', and their values are in the study file's units.
        """
        study = self._data.only(scenario)
        cases = combinations(study.base, study.main_surface(), vary)
        for at in range(len(vary)):
            changes = {name: own[at].changes for name, own in cases.items()}
            study = study.changed({"scenarios": changes})
        labels = {name: {case.parameter: case.value for case in own} for name, own in cases.items()}
        labels[BASE] = {case.parameter: case.usual for case in next(iter(cases.values()))}
        with self._data.journal.open():
            return Comparison(
                _solved(study, None, targets, SolverSettings(gap, time_limit, solver), start), study.base, labels
            )

    def pathway(
        self,
        targets: Mapping[int, str] | None = None,
        *,
        scenario: str = BASE,
        gap: float = 1e-3,
        time_limit: float | None = None,
    ) -> Pathway:
        """What to build in which year to meet a target for each, at the least present cost. The fleet counts.

        `targets` are as the study's section `pathway`, such as {2030: '115 GW rated'}. `time_limit` is seconds a solve:
        there is one for each year on its own, and one for all together.
        """
        with self._data.journal.open():
            data = solve_pathway(self._data, scenario, targets, SolverSettings(gap, time_limit))
        if data.shortfall:
            warn(data.shortfall)
        return Pathway(data)

    def valuations(
        self,
        target: str,
        names: Names = None,
        *,
        scenario: str = BASE,
        gap: float = 1e-3,
        time_limit: float | None = None,
    ) -> Valuations:
        """A plan for each valuation of damage, its cost under every other, and the plan of least worst-case regret.

        A name is that of a published function, which takes the place of this scenario's damage to homes, or that of a
        scenario with other costs. By default they are this scenario and all four functions. `time_limit` is seconds a
        solve. It raises `NoPlanError` if the target cannot be met.
        """
        settings, wanted = SolverSettings(gap, time_limit), Target.parse(target)
        with self._data.journal.open():
            return Valuations(least_regret(valued(self._data, scenario, names, wanted), wanted, settings))

    def inside(self, zones: Any) -> "Study":
        """A study of turbines inside zones: those of a `Plan`, or a layer's name, a file or a GeoDataFrame."""
        return _study_of(self._data.inside(zones.zones if isinstance(zones, Plan) else zones))

    def evaluate(
        self,
        layout: Any,
        *,
        turbine: str | None = None,
        type_column: str | None = None,
        scenario: str = BASE,
        **layer: Any,
    ) -> Plan:
        """Price turbines that you have placed: a `Plan`, a layer's name, a file or a GeoDataFrame, with a layer's keys.

        All are of the type `turbine`, or each is of the one in `type_column`, which is 'type' by default. A row
        with no such type has its own size, in `rated_kw` or `rated_mw`, `rotor_m` and `hub_m`. A study with `zones`
        takes polygons instead, and scores them as it does its own. The plan's `violations` are the rules and
        exclusions that it breaks.
        """
        sites = self._data.for_layouts(scenario)
        target = None
        if isinstance(layout, Plan):
            target = None if layout.status == "evaluated" else Target.parse(layout.summary["target"])
            layout = layout.zones if sites.study.zones else layout.turbines
        source, name = layout_source(sites, layout, layer)
        with self._data.journal.open():
            return Plan(price_layout(sites, source, name, turbine, type_column, target))

    def calibrate(
        self,
        fleet: Any,
        *,
        group: str | None = None,
        wind_index: float = 1.0,
        year: int | None = None,
        turbine: str | None = None,
        type_column: str | None = None,
        **layer: Any,
    ) -> Calibration:
        """Fit a correction of the wind to turbines as `evaluate` takes them, with a year's output in `metered_mwh`.

        Rows that agree in the column `group`, by default 'meter_group', are on one meter. `wind_index` is that year's
        energy over a usual year's. With `year` or such a column, and a column `commissioned`, ageing is fitted too.
        """
        sites = self._data.for_layouts(BASE)
        source, name = layout_source(sites, fleet, layer)
        with self._data.journal.open():
            data = calibrate(sites, source, name, FleetColumns(turbine, type_column), group, wind_index, year)
        return Calibration(data, self._data.source.path)

    def sensitivity(
        self,
        vary: str | Iterable[str] | Mapping[str, float | Iterable[float] | None],
        target: str,
        *,
        scenario: str = BASE,
        share: float = 0.2,
        gap: float = 1e-4,
        time_limit: float | None = None,
    ) -> pd.DataFrame:
        """Change one number at a time and solve again. The first row is the unchanged scenario.

        A number is named by its keys, such as 'energy.losses'. It takes the values given, or moves by `share` each way.
        """
        wanted = dict(vary) if isinstance(vary, Mapping) else dict.fromkeys([vary] if isinstance(vary, str) else vary)
        alone = self._data.only(scenario)
        surface = alone.main_surface()
        cases = [case for path, own in wanted.items() for case in variations(alone.base, surface, path, own, share)]
        # All are validated before any is run, and each is let go once it has been.
        studies = [alone, *(alone.changed(case.changes) for case in cases)]
        summaries = []
        with self._data.journal.open():
            while studies:
                summaries.append(
                    _study_of(studies.pop(0)).compare(BASE, target, gap=gap, time_limit=time_limit).summary
                )
        return sensitivity_table(cases, summaries).assign(scenario=scenario)

    def analyse(self, folder: str | os.PathLike[str], scenarios: Names = None, *, report: bool = True) -> pd.DataFrame:
        """Write each scenario's cost maps, best sites and supply curves. Returns where these cross, in TWh a year."""
        return write_analysis(list(map(self._data.sites, self._data.named(scenarios))), Path(folder), report)

    def __repr__(self) -> str:
        return f"Study({self.name!r}, scenarios={self.scenarios})"

    @cached_property
    def _sites(self) -> dict[str, tuple[Cache, Sites]]:
        """By scenario, beside the memory that tells whether they have been built again."""
        return {}


def _study_of(data: StudyData) -> Study:
    study = Study.__new__(Study)
    vars(study)["_data"] = data
    return study


def _solved(
    study: StudyData, scenarios: Names, targets: Targets, settings: SolverSettings, start: Any = None
) -> list[PlanData]:
    given = list(targets) if isinstance(targets, Iterator) else targets
    wanted = {name: study.targets(name, given) for name in study.named(scenarios)}
    jobs = [Job(sites := study.sites(name), own, start_in(sites, start)) for name, own in wanted.items()]
    return solve_scenarios(jobs, settings, study.workers)


def _cache(choice: CacheChoice) -> Cache:
    return Cache((default_folder() if choice else None) if isinstance(choice, bool) else Path(choice))
