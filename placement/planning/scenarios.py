"""A study's scenarios: each one's validated settings and, once they are asked for, its sites."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from placement.cache import Cache
from placement.costs.registry import harm_of, terms_of
from placement.errors import StudyError
from placement.files import sha256
from placement.land.memory import Footprint
from placement.land.region import build_region
from placement.land.tiling import Tiling
from placement.layers.collection import Layers
from placement.planning.building import build_sites, with_shutdowns
from placement.planning.checking import check_scenario
from placement.planning.crowding import widest_spacing_m
from placement.planning.rules.registry import rules_of
from placement.planning.sites import SiteData
from placement.progress import Journal, step
from placement.study.model import Model
from placement.study.places import Places
from placement.study.settings import OUTSIDE_ZONES, StudySettings
from placement.study.source import BASE, StudySource
from placement.study.targets import Target
from placement.study.wind import Surface
from placement.wind.energy import with_scale_of_base
from placement.wind.winds import Winds
from placement.workers import Workers

_ZONES = "given zones"


class StudyData:
    """What is behind the public `Study`. Making one validates every scenario."""

    def __init__(self, source: StudySource, cache: Cache, workers: Workers) -> None:
        self.source, self.cache, self.workers = source, cache, workers
        self.journal = Journal(list(source.warnings))
        self.scenarios: dict[str, StudySettings] = {}
        self._sites: dict[str, SiteData] = {}
        self._built: dict[str, SiteData] = {}
        self._warnings: dict[str, list[str]] = {}
        for name in (BASE, *source.scenarios):
            with self.journal.open(), Journal(list(source.warnings)).open() as journal, _naming(name):
                self.scenarios[name], self._warnings[name] = source.settings(name), journal.warnings
        self.base = self.scenarios[BASE]
        for name, study in self.scenarios.items():
            if (study.currency, study.year) != (self.base.currency, self.base.year):
                problem = f"scenario '{name}' has its own currency or year, so its costs cannot be compared."
                raise StudyError(f"{problem} Make it a study of its own.", source.places.of("scenarios", name))
            with _naming(name):
                harm_of(study, terms_of(study))
                rules_of(study)

    def settings(self, scenario: str) -> StudySettings:
        return self.scenarios.get(scenario) or self.source.settings(scenario)  # which says that there is none

    def targets(self, scenario: str, given: object) -> tuple[Target, ...]:
        study = self.settings(scenario)
        with _naming(scenario):
            return study.targets_or(given)

    def named(self, scenarios: str | Iterable[str] | None) -> list[str]:
        """None stands for all."""
        names = self.scenarios if scenarios is None else [scenarios] if isinstance(scenarios, str) else list(scenarios)
        if not names:
            raise StudyError("no scenario was named. Name at least one, such as 'base'.")
        return list(dict.fromkeys(names))

    def changed(self, sections: Mapping[str, Any]) -> "StudyData":
        return StudyData(self.source.changed(sections, Path.cwd(), Places()), self.cache, self.workers)

    def only(self, scenario: str) -> "StudyData":
        return StudyData(self.source.only(scenario), self.cache, self.workers)

    def inside(self, zones: Any) -> "StudyData":
        """For turbines in these polygons: a layer's name, a file or a table. No scenario keeps its zones or areas."""
        is_layer = isinstance(zones, str) and zones in self.base.layers
        layer = zones if is_layer else _ZONES

        def changes(study: StudySettings, exclusions: Mapping[str, Any]) -> dict[str, Any]:
            strip_m = study.zones.strip_m if study.zones else 0
            inset_m = strip_m and max(strip_m, *(turbine.rotor_m / 2 for turbine in study.types))
            rules = {**exclusions, OUTSIDE_ZONES: {"layer": layer, "outside": True, "buffer_m": inset_m}}
            return {"exclusions": rules, "targets": [str(each) for each in study.targets if not each.is_area]}

        own = changes(self.base, {}) | ({} if is_layer else {"layers": {layer: zones}})
        source = self.source.changed(own, Path.cwd(), Places({("layers", _ZONES): "inside"}))
        scenarios = {}
        for name, entry in source.scenarios.items():
            exclusions = entry.get("exclusions", {})
            exclusions = dict.fromkeys(self.base.exclusions) if exclusions is None else exclusions
            scenarios[name] = _without_zones(entry) | changes(self.scenarios[name], exclusions)
        source = replace(source, base=_without_zones(source.base), scenarios=scenarios)
        return StudyData(source, self.cache, self.workers)

    def until(self, scenario: str, year: int) -> SiteData:
        """All sites that a pathway to this year may use."""
        with self.journal.open():
            return with_shutdowns(self._build(scenario, year))

    def sites(self, scenario: str) -> SiteData:
        built = self.for_layouts(scenario)
        if scenario not in self._sites:
            with self.journal.open():
                self._sites[scenario] = with_shutdowns(built)
        return self._sites[scenario].for_task()

    def for_layouts(self, scenario: str) -> SiteData:
        """The sites before any shut-downs, which a layout works out for its own turbines."""
        if scenario not in self._built or _may_be_stale(self._built[scenario]):
            self._sites.pop(scenario, None)
            with self.journal.open():
                self._built[scenario] = self._build(scenario)
        return self._built[scenario].for_task()

    def main_surface(self) -> Surface:
        """Land or sea, whichever most of the base study's region is."""
        study, layers, tiling = self._inputs(BASE)
        with self.journal.open():
            footprint = Footprint.of(study, widest_spacing_m(study))
            return Winds(layers, study, build_region(layers, study.region, study.grid, tiling, footprint)).main_surface

    def check(self) -> dict[str, str]:
        found: dict[str, str] = {}
        errors: dict[str, StudyError] = {}
        for scenario in self.scenarios:
            with self.journal.open(), step(f"{scenario}: checking"):
                lines, wrong = check_scenario(*self._inputs(scenario))
            found |= {name: line for name, line in lines.items() if name not in found}
            errors |= {str(error): error for error in wrong}
        if errors:
            first, *others = errors.values()
            raise StudyError("\n".join([first.problem, *map(str, others)]), first.place)
        return found

    def _build(self, scenario: str, until: int | None = None) -> SiteData:
        study, layers, tiling = self._inputs(scenario)
        study = with_scale_of_base(study, *self._inputs(BASE))
        return build_sites(study, layers, tiling, scenario, self._warnings[scenario], until)

    def _inputs(self, scenario: str) -> tuple[StudySettings, Layers, Tiling]:
        study = self.settings(scenario)
        return study, (layers := Layers(study, self.cache)), Tiling(self.workers, self.cache, layers.osm_bytes())


def _may_be_stale(sites: SiteData) -> bool:
    """Whether a file of theirs has changed, or a cost is a user's object, whose answer may depend on anything."""
    if not all(isinstance(cost.model, str | Model) for cost in sites.study.costs.values()):
        return True
    return any(not Path(file).is_file() or sha256(Path(file)) != digest for file, digest in sites.layers.hashes.items())


@contextmanager
def _naming(scenario: str) -> Iterator[None]:
    """Its errors may lie in lines that it inherits."""
    try:
        yield
    except StudyError as error:
        error.problem += f" That is in scenario '{scenario}'." * (scenario != BASE)
        raise


def _without_zones(sections: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in sections.items() if key != "zones"}
