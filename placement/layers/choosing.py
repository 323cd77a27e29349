"""Which of several files, layers or variables a study means. If its words do not say, it is refused."""

import fnmatch
import posixpath
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from placement.errors import StudyError, listing, suggest
from placement.layers.archives import File, files_in, is_container
from placement.layers.units import height_in, is_same_height

RASTERS = (".tif", ".tiff", ".vrt", ".asc", ".nc", ".nc4", ".hgt", ".img", ".jp2", ".bil", ".grd", ".dem", ".xyz")
MAPS = (
    *(".shp", ".gpkg", ".geojson", ".geojsonl", ".fgb", ".kml", ".kmz", ".tab", ".mif", ".gml", ".gpx", ".dxf"),
    *(".dgn", ".gdb", ".sqlite"),
)
PARQUET = (".parquet", ".geoparquet", ".pq")
EXCEL = (".xlsx", ".xlsm")
TABLES = (".csv", ".tsv", *EXCEL)
LOOSE = (".json", ".txt", ".tab")
"""As often a note about the data as the data itself."""
DATA = (*RASTERS, *MAPS, *PARQUET, *TABLES, *LOOSE)
_PART = re.compile(r"(part|data)[-_.]\d.*\.parquet")
"""One table in many files, as Spark and DuckDB write it."""


@dataclass(frozen=True)
class Words:
    named: str | None = None
    """The key `layer`: a name, or a pattern with * for several."""
    hint: str = ""
    """The layer's name in the study, which holds if just one name is like it."""
    height_m: float | None = None

    def matches(self, names: Sequence[str]) -> list[str]:
        """By the whole name or its last parts, with or without the suffix, in any letter case."""
        if self.named is None or self.named in names:
            return [name for name in names if name == self.named]
        wanted = self.named.replace("\\", "/").casefold()
        pattern = re.compile(f"(.*/)?{fnmatch.translate(wanted.replace('[', '[[]'))}")
        return [name for name in names if any(pattern.match(each.casefold()) for each in (name, _stem(name)))]

    def implied(self, names: Sequence[str]) -> str | None:
        """The only name; or the one of the study's height, among names that differ in nothing else; or the hint's."""
        if len(names) == 1:
            return names[0]
        if self.height_m and len({re.sub(r"[\d.]+", "", name) for name in names}) == 1:
            found = [name for name in names if any(is_same_height(each, self.height_m) for each in _heights(name))]
            return found[0] if len(found) == 1 else None
        alike = [name for name in names if self.hint.casefold() in name.casefold()]
        return alike[0] if len(alike) == 1 and Words(self.hint).matches(alike) else None

    def pick(self, names: Sequence[str], noun: str) -> list[str]:
        """One name, or all that a pattern matches."""
        if self.named is None:
            if (implied := self.implied(names)) is not None:
                return [implied]
        elif not (found := self.matches(names)):
            raise StudyError(f"it holds no {noun} '{self.named}'. {suggest(self.named, _short(names))}")
        elif len(names := found) == 1 or "*" in self.named:
            return found
        raise StudyError(
            f"it holds {len(names)} {noun}s ({listing(_short(names), 12)}). "
            "Name one with the key 'layer', or several with a pattern such as layer: \"*\"."
        )


def candidates(path: Path, words: Words, *kinds: Sequence[str]) -> list[File]:
    """A container's files of the first kind that has any, or those that are named. Any other file is itself."""
    files = files_in(path)
    if not is_container(path):
        return files
    groups = [group for suffixes in kinds if (group := [file for file in files if file.kind in suffixes])]
    for group in groups:
        if words.matches([file.name for file in group]):
            return group
    if not groups and path.is_dir() and not any(file.suffix in (*RASTERS, *MAPS) for file in files):
        return [File(path.name, path)]  # a format that is a folder, such as an ArcInfo grid
    if not groups:
        held = f"only {listing(file.name for file in files)}" if files else "nothing"
        raise StudyError(f"it holds {held}, and a file such as {', '.join(kinds[0][:3])} is needed here.")
    return groups[0]


def chosen(path: Path, files: list[File], words: Words, noun: str) -> tuple[list[File], Words]:
    """Those of the candidates that are meant, and the words that are left to choose within them, as in a.gpkg/zones."""
    names = {file.name: file for file in files}
    if not is_container(path):
        return files, words
    if words.named is None and all(_PART.fullmatch(posixpath.basename(name)) for name in names):
        return files, words
    if words.named is not None and not words.matches(list(names)):
        outer, _, inner = words.named.rpartition("/")
        if outer and Words(outer).matches(list(names)):
            return [names[name] for name in Words(outer).pick(list(names), noun)], replace(words, named=inner)
        if len(files) == 1:
            return files, words
    hint = posixpath.basename(_stem(words.named or words.hint))
    return [names[name] for name in words.pick(list(names), noun)], replace(words, named=None, hint=hint)


def _stem(name: str) -> str:
    stem, suffix = posixpath.splitext(name)
    return stem if suffix.lower() in DATA else name


def _heights(name: str) -> list[float]:
    stated = height_in(name)
    return [float(each) for each in re.findall(r"\d+", name)] if stated is None else [stated]


def _short(names: Sequence[str]) -> list[str]:
    """Without the folders and the suffix that all share."""
    shared = posixpath.commonprefix(list(names)).rfind("/") + 1
    is_one_format = len({name.removeprefix(_stem(name)) for name in names}) == 1
    return [(_stem(name) if is_one_format else name)[shared:] for name in names]
