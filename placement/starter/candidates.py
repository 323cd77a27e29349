"""The layers that can be made of a user's files, folders and archives."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from placement.errors import StudyError
from placement.layers import geopackage
from placement.layers.archives import files_in, is_container
from placement.layers.choosing import DATA, MAPS, RASTERS
from placement.layers.collection import UNREADABLE
from placement.layers.osm.extract import is_osm
from placement.layers.osm.geofabrik import tables_in

_SHAPEFILES = re.compile(r"gis[._]osm_\w+\.shp$")
_NOTES = (".json", ".txt")


def is_data(name: str) -> bool:
    return is_osm(Path(name)) or name.lower().removesuffix(".gz").endswith((*DATA, ".zip", ".lib"))


def candidates_in(path: Path, label: str = "") -> Iterator[tuple[dict[str, Any], str]]:
    """The keys of each layer, and its label, which is its place in the folder. The key `osm` marks a map."""
    if not path.exists():
        raise StudyError("there is no such file or folder.", str(path))
    if path.is_dir() and is_container(path):
        inside = sorted(each for each in path.iterdir() if each.exists() and not each.name.startswith((".", "__")))
        if any(_SHAPEFILES.search(each.name) for each in inside):
            yield {"path": path, "osm": None}, label or path.name
        for each in filter(_is_worth_a_look, inside):
            yield from candidates_in(each, f"{label}/{each.name}".lstrip("/"))
        return
    label = label or path.name
    names: list[str] = []
    is_geofabriks = False
    with suppress(StudyError, *UNREADABLE):  # reading it says why
        names = [file.name for file in files_in(path) if file.kind in (*MAPS, *RASTERS)] if is_container(path) else []
        names = [*(found := geopackage.contents(path))[0], *found[1]] if path.suffix.lower() == ".gpkg" else names
        is_geofabriks = bool(tables_in(files_in(path)))
    if is_osm(path) or is_geofabriks:
        yield {"path": path, "osm": None}, label
    elif names[1:]:
        yield from (({"path": path, "layer": name}, f"{name} in {label}") for name in names)
    else:
        yield {"path": path}, label


def _is_worth_a_look(path: Path) -> bool:
    """The turbines of an earlier plan are not turbines that stand."""
    if path.is_dir():
        return not (path.is_symlink() or (path / "run.json").exists() or (path / "plan.parquet").exists())
    return is_data(path.name) and path.suffix.lower() not in _NOTES and not _SHAPEFILES.search(path.name)
