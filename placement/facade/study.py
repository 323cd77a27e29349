"""A study, from a file or from code."""

import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from placement.cache import Cache, default_folder
from placement.costs.harm import Harm
from placement.costs.registry import resolved, terms_of
from placement.errors import StudyError
from placement.facade.comparison import Comparison
from placement.facade.plans import Plan
from placement.facade.sites import Sites, Targets, targets_of
from placement.layers.catalog import Catalog
from placement.layers.downloads import fetch_layers
from placement.planning.checking import check_scenario
from placement.planning.layout import layout_source, price_layout
from placement.planning.plans import Settings
from placement.planning.rules.registry import rules_of
from placement.planning.sensitivity import combinations, sensitivity_table, variations
from placement.planning.sites import price_cells
from placement.planning.solving import solve_scenarios
from placement.progress import Journal, step
from placement.report.analysis import write_analysis
from placement.study.description import Description
from placement.study.document import BASE, Document
from placement.study.places import Places
from placement.workers import Workers

CacheChoice = bool | str | os.PathLike[str]


def load(
    path: str | os.PathLike[str], *, cache: CacheChoice = True, scheduler: Any = None, tile_cells: int | None = None
) -> "Study":
    """Read and validate a study file. `cache` is False for no cache on disk, or a folder for it.

    `scheduler` is the address of a Dask scheduler, or a client. `tile_cells` is the side of a tile, or 0 for none.
    """
    return Study._of(Document.read(Path(path)), _cache(cache), Workers(scheduler, tile_cells))


class Study:
    """A region, its data and its rules. In code, the keywords are the sections of a study file.

    A layer may then be a GeoDataFrame, a DataFrame or a `Raster`, and a cost may be any `CostProvider`.
    """

    def __init__(
        self, *, cache: CacheChoice = True, scheduler: Any = None, tile_cells: int | None = None, **sections: Any
    ) -> None:
        self._adopt(Document.of(sections, Path.cwd(), Places()), _cache(cache), Workers(scheduler, tile_cells))

    @property
    def name(self) -> str:
        return self._descriptions[BASE].name

    @property
    def currency(self) -> str:
        return self._descriptions[BASE].currency

    @property
    def scenarios(self) -> list[str]:
        """'base' and the study's own."""
        return list(self._descriptions)

    @property
    def targets(self) -> list[str]:
        return list(map(str, self._descriptions[BASE].targets))

    def settings(self, scenario: str = BASE) -> dict[str, Any]:
        """A scenario as plain values, with every default written out."""
        return resolved(self._describe(scenario))

    def with_changes(self, **sections: Any) -> "Study":
        """A new study with these sections merged over this one's, as a scenario is. The two share their cache."""
        return self._like(self._document.changed(sections, Path.cwd(), Places()))

    def fetch(self, *, refresh: bool = False) -> dict[Path, str]:
        """Download each layer's `source` to its `path`, unless that exists. Returns what became of each file."""
        return fetch_layers(self._descriptions.values(), self._cache.somewhere() / "downloads", refresh)

    def check(self) -> dict[str, str]:
        """Check every layer, without the long work. Returns a line about each, or raises all errors as one."""
        found: dict[str, str] = {}
        errors: dict[str, StudyError] = {}
        with self._journal.open():
            for scenario, description in self._descriptions.items():
                with step(f"{scenario}: checking"):
                    lines, wrong = check_scenario(Catalog(description, self._cache, self._workers))
                found |= {name: line for name, line in lines.items() if name not in found}
                errors |= {str(error): error for error in wrong}
        if errors:
            first, *others = errors.values()
            raise StudyError("\n".join([first.problem, *map(str, others)]), first.place)
        return found

    def sites(self, scenario: str = BASE) -> Sites:
        """Every allowed cell and type with its power and costs. They are built once, and are then cheap to solve."""
        if scenario not in self._sites:
            catalog = Catalog(self._describe(scenario), self._cache, self._workers)
            with self._journal.open():
                self._sites[scenario] = Sites(price_cells(catalog, scenario, self._warnings[scenario]))
        return self._sites[scenario]

    def optimize(
        self,
        target: str,
        *,
        scenario: str = BASE,
        gap: float = 1e-4,
        time_limit: float | None = None,
        solver: str = "default",
    ) -> Plan:
        """The cheapest plan for a target such as '50 GW', proven to within `gap`."""
        targets_of(self._describe(scenario), target)  # mistakes are found before the long work
        settings = Settings(gap, time_limit, solver)
        return self.sites(scenario).optimize(target, **vars(settings))

    def compare(
        self,
        scenarios: str | Iterable[str] | None = None,
        targets: Targets = None,
        *,
        gap: float = 1e-4,
        time_limit: float | None = None,
        solver: str = "default",
    ) -> Comparison:
        """A plan for each scenario and target; by default, all that the study has. `time_limit` is per plan."""
        settings = Settings(gap, time_limit, solver)
        given = list(targets) if isinstance(targets, Iterator) else targets
        wanted = {name: targets_of(self._describe(name), given) for name in self._named(scenarios)}
        jobs = [(self.sites(name)._priced, own) for name, own in wanted.items()]
        return Comparison(solve_scenarios(jobs, settings), self._descriptions[BASE])

    def sweep(
        self,
        vary: Mapping[str, Iterable[Any]],
        targets: Targets = None,
        *,
        scenario: str = BASE,
        gap: float = 1e-4,
        time_limit: float | None = None,
        solver: str = "default",
    ) -> Comparison:
        """A scenario, as 'base', beside every combination of these values. Settings are named by their keys."""
        cases, study = combinations(self._describe(scenario), vary), self._like(self._document.only(scenario))
        for at in range(len(vary)):
            changes = {name: own[at].changes for name, own in cases.items()}
            study = self._like(study._document.changed({"scenarios": changes}, Path.cwd(), Places()))
        labels = {name: {case.parameter: case.value for case in own} for name, own in cases.items()}
        labels[BASE] = {case.parameter: case.usual for case in next(iter(cases.values()))}
        with self._journal.open():
            outcomes = study.compare(None, targets, gap=gap, time_limit=time_limit, solver=solver)._outcomes
        return Comparison(outcomes, self._describe(scenario), labels)

    def evaluate(
        self,
        layout: Any,
        *,
        turbine: str | None = None,
        type_column: str | None = None,
        scenario: str = BASE,
        **layer: Any,
    ) -> Plan:
        """Price turbines that you have placed: a layer's name, a file or a GeoDataFrame, with any keys of a layer.

        All are of the type `turbine`, or each is of the one in `type_column`, which is 'type' by default.
        """
        sites = self.sites(scenario)._priced
        source, name = layout_source(sites, layout, layer)
        with self._journal.open():
            return Plan(price_layout(sites, source, name, turbine, type_column))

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
        alone, description = self._like(self._document.only(scenario)), self._describe(scenario)
        cases = [case for path, values in wanted.items() for case in variations(description, path, values, share)]
        # All are validated before any is run, and each is let go once it has been.
        studies = [alone, *(alone.with_changes(**case.changes) for case in cases)]
        summaries = []
        with self._journal.open():
            while studies:
                summaries.append(studies.pop(0).compare(BASE, target, gap=gap, time_limit=time_limit).summary)
        return sensitivity_table(cases, summaries).assign(scenario=scenario)

    def analyse(
        self, folder: str | os.PathLike[str], scenarios: str | Iterable[str] | None = None, *, report: bool = True
    ) -> pd.DataFrame:
        """Write each scenario's cost maps, best site per district and supply curves. Returns where the curves cross."""
        return write_analysis([self.sites(name)._priced for name in self._named(scenarios)], Path(folder), report)

    def __repr__(self) -> str:
        return f"Study({self.name!r}, scenarios={self.scenarios})"

    @classmethod
    def _of(cls, document: Document, cache: Cache, workers: Workers) -> "Study":
        study = cls.__new__(cls)
        study._adopt(document, cache, workers)
        return study

    def _like(self, document: Document) -> "Study":
        return Study._of(document, self._cache, self._workers)

    def _adopt(self, document: Document, cache: Cache, workers: Workers) -> None:
        self._document, self._cache, self._workers = document, cache, workers
        self._journal = Journal(list(document.warnings))
        self._sites: dict[str, Sites] = {}
        self._descriptions: dict[str, Description] = {}
        self._warnings: dict[str, list[str]] = {}
        for name in (BASE, *document.scenarios):
            with self._journal.open(), Journal(list(document.warnings)).open() as journal:
                self._descriptions[name], self._warnings[name] = document.describe(name), journal.warnings
        base = self._descriptions[BASE]
        for name, description in self._descriptions.items():
            if (description.currency, description.year) != (base.currency, base.year):
                problem = f"scenario '{name}' has its own currency or year, so its costs cannot be compared."
                raise StudyError(f"{problem} Make it a study of its own.", document.places.of("scenarios", name))
            Harm.of(description, terms_of(description))
            rules_of(description)

    def _named(self, scenarios: str | Iterable[str] | None) -> list[str]:
        names = self.scenarios if scenarios is None else [scenarios] if isinstance(scenarios, str) else list(scenarios)
        if not names:
            raise StudyError("no scenario was named. Name at least one, such as 'base'.")
        return list(dict.fromkeys(names))

    def _describe(self, scenario: str) -> Description:
        return self._descriptions.get(scenario) or self._document.describe(scenario)


def _cache(choice: CacheChoice) -> Cache:
    return Cache((default_folder() if choice else None) if isinstance(choice, bool) else Path(choice))
