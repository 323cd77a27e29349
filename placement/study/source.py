"""A study as it was written, with its scenarios: merging files and overrides."""

import copy
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, is_dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from placement.errors import StudyError, suggest
from placement.progress import Journal
from placement.study.model import unknown_key
from placement.study.places import Keys, Places
from placement.study.settings import StudySettings
from placement.study.yaml import read_yaml

BASE = "base"
Guard = Callable[[Path], None]


@dataclass(frozen=True)
class StudySource:
    base: dict[str, Any]
    scenarios: dict[str, dict[str, Any]]
    places: Places
    warnings: tuple[str, ...] = ()
    """That reading its files gave."""
    path: Path | None = None
    """Of the file that holds just this study, if there is one."""

    @classmethod
    def of(cls, given: Mapping[str, Any], folder: Path, places: Places) -> "StudySource":
        """`folder` is what relative paths start from."""
        return cls({}, {}, Places()).changed(given, folder, places, first=True)

    @classmethod
    def read(
        cls, path: Path, extended_by: tuple[Path, ...] = (), folder: Path | None = None, guard: Guard | None = None
    ) -> "StudySource":
        """Paths start from `folder`, or else from the file's. A `guard` vets each file extended, and bars `${NAME}`."""
        with Journal().open() as journal:
            return replace(
                cls._read(path, extended_by, folder, guard), warnings=tuple(journal.warnings), path=path.absolute()
            )

    @classmethod
    def _read(
        cls, path: Path, extended_by: tuple[Path, ...], folder: Path | None, guard: Guard | None
    ) -> "StudySource":
        given, places = read_yaml(path, environment=guard is None)
        folder = folder or path.parent
        if (parent := given.pop("extends", None)) is None:
            return cls.of({"name": path.stem} | given, folder, places)
        chain, other = (*extended_by, path.resolve()), _located(parent, folder)
        with places.at("extends"):
            if guard:
                guard(other)
            if not isinstance(parent, str) or not other.is_file():
                raise StudyError(f"'extends' must name one study file, and there is none at '{parent}'.")
            if other.resolve() in chain:
                raise StudyError(f"'extends' leads in a circle through {parent}. Remove it from one of the files.")
        return cls.read(other, chain, guard=guard).changed(given, folder, places)

    def settings(self, scenario: str) -> StudySettings:
        alone = self.only(scenario)
        return StudySettings.of(alone.base, alone.places)

    def only(self, scenario: str) -> "StudySource":
        """One scenario as a study of its own."""
        if scenario == BASE:
            return replace(self, scenarios={})
        if scenario not in self.scenarios:
            raise StudyError(f"there is no scenario '{scenario}'. {suggest(scenario, [BASE, *self.scenarios])}")
        own = self.places.below("scenarios", scenario)
        return StudySource(_merged(self.base, self.scenarios[scenario], own), {}, self.places | own, self.warnings)

    def changed(self, given: Mapping[str, Any], folder: Path, places: Places, first: bool = False) -> "StudySource":
        """With `given` merged over it, key by key."""
        changes = _normalised(given, folder)
        _check_sections(changes, [*StudySettings.model_fields, "scenarios", "extends"], places)
        if "extends" in changes:
            raise StudyError("'extends' is for study files. In code, use load(path).with_changes(...).")
        entries = changes.pop("scenarios", {})
        scenarios = {} if entries is None else dict(self.scenarios)
        if not isinstance(entries, Mapping | None):
            raise StudyError("'scenarios' must map each name to its changes.", places.of("scenarios"))
        for name, entry in (entries or {}).items():
            with places.at("scenarios", name):
                if name == BASE:
                    raise StudyError("'base' is the name of the unchanged study. Give this scenario another.")
                if entry is None and scenarios.pop(name, None) is not None:
                    continue
                if not isinstance(entry, Mapping):
                    raise StudyError(f"scenario '{name}' must hold changes, such as {{energy: {{losses: 0.1}}}}.")
            _check_sections(entry, list(StudySettings.model_fields), places.below("scenarios", name))
            scenarios[str(name)] = _merged(scenarios.get(name, {}), _normalised(entry, folder), None)
        base = changes if first else _merged(self.base, changes, places)
        return StudySource(base, scenarios, self.places | places, self.warnings)


def _check_sections(given: Mapping[str, Any], known: list[str], places: Places) -> None:
    for key in given:
        if key not in known:
            raise StudyError(f"the study {unknown_key(key, known)}", places.of(key))


def _merged(
    base: Mapping[str, Any], changes: Mapping[str, Any], places: Places | None, keys: Keys = ()
) -> dict[str, Any]:
    """None removes an entry, but switches wakes off. Without `places`, both are changes, and each None is kept."""
    result = dict(base)
    for key, value in changes.items():
        path = (*keys, key)
        if value is None and places is not None and path != ("wakes",):
            if key not in result:
                raise StudyError(f"'{'.'.join(path[:-1]) or 'the study'}' {unknown_key(key, result)}", places.of(*path))
            del result[key]
        elif isinstance(value, Mapping) and isinstance(result.get(key), Mapping):
            result[key] = _merged(result[key], value, places, path)
            if keys == ("layers",):  # a new source replaces the old one
                for source, other in (("data", "path"), ("path", "data")):
                    if value.get(source) is not None:
                        result[key].pop(other, None)
        else:
            result[key] = value
    if not keys and places is not None and isinstance(changes.get("turbines"), Mapping):
        _forget_turbines(result, {name for name, turbine in changes["turbines"].items() if turbine is None})
    return result


def _forget_turbines(study: dict[str, Any], removed: set[str]) -> None:
    """Rules and costs lose the types that were removed, and go with them if they were for those alone."""
    for section in ("exclusions", "costs", "rules"):
        if removed and isinstance(study.get(section), Mapping):
            study[section] = entries = dict(study[section])
            for name, entry in list(entries.items()):
                if isinstance(entry, Mapping) and (named := entry.get("turbines")):
                    kept = [
                        each
                        for each in (named if isinstance(named, list | tuple) else [named])
                        if str(each).partition(":")[0] not in removed and each not in removed
                    ]
                    entries[name] = {**entry, "turbines": kept}
                    if not kept:
                        del entries[name]


def _normalised(given: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """A copy with text keys, absolute paths, its own data, and the short forms of layers and costs written out."""
    result = _copied(given)
    _name_rose_file(result)
    layers, costs = (part if isinstance(part := result.get(key), dict) else {} for key in ("layers", "costs"))
    for name, layer in layers.items():
        if not isinstance(layer, Mapping | None):
            layers[name] = layer = {"path" if isinstance(layer, str | os.PathLike | list | tuple) else "data": layer}
        if layer and layer.get("data") is not None:
            layer["data"] = _snapshot(layer["data"])
        if layer and layer.get("path") is not None:
            paths = layer["path"] if isinstance(layer["path"], list | tuple) else [layer["path"]]
            layer["path"] = [_located(path, folder.resolve()) for path in paths]
    for name, cost in costs.items():
        if not isinstance(cost, Mapping | None):
            costs[name] = {"model": cost}
    return result


def _snapshot(data: Any) -> Any:
    """A study keeps a table or a raster as it was given, so that later edits reach none of its scenarios."""
    is_layer = isinstance(data, pd.DataFrame | pd.Series) or is_dataclass(data)
    return copy.deepcopy(data) if is_layer else data


def _name_rose_file(study: dict[str, Any]) -> None:
    """`rose: site.lib` is short for a layer with that path."""
    wind, layers = study.get("wind"), study.get("layers") or {}
    if isinstance(wind, dict) and isinstance(layers, dict) and isinstance(rose := wind.get("rose"), str | os.PathLike):
        wind["rose"] = name = str(rose)
        if name.lower().endswith((".lib", ".gwc")) and name not in layers:
            study["layers"], wind["rose"] = layers | {Path(name).name: name}, Path(name).name


def _copied(value: Any) -> Any:
    return {str(key): _copied(item) for key, item in value.items()} if isinstance(value, Mapping) else value


def _located(path: object, folder: Path) -> Path:
    """Backslashes, as typed on Windows, count as slashes everywhere."""
    return folder / os.path.expanduser(str(path).replace("\\", "/"))  # noqa: PTH111 (Path's raises for unknown users)
