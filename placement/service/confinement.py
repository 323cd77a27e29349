"""Reading a study that someone else wrote: it may use only files inside the data folder, and no code but ours.

Nothing that a study names is opened until it has passed here. Formats that can point at other files or at the network
are refused by their content, because GDAL too goes by content and not by name.
"""

import codecs
import json
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path, PurePath, PurePosixPath
from typing import IO, Any

from placement.costs.registry import MODELS
from placement.errors import StudyError
from placement.files import decode_text
from placement.layers import gwc
from placement.layers.archives import File, files_in, open_zip
from placement.layers.choosing import DATA, PARQUET, TABLES
from placement.layers.osm.extract import is_osm
from placement.study.places import Keys
from placement.study.source import BASE, StudySource

_TIFF = (b"II*\0", b"II+\0", b"MM\0*", b"MM\0+")
_STARTS: dict[str, tuple[bytes, ...]] = {
    ".tif": _TIFF,
    ".tiff": _TIFF,
    ".gpkg": (b"SQLite format 3\0",),
    ".shp": (b"\0\0\x27\x0a",),
    ".fgb": (b"fgb",),
    ".nc": (b"CDF",),  # the later format can link to other files
    ".asc": (b"ncols", b"NCOLS"),
    ".hgt": (b"",),
    ".geojson": (b"{",),
    ".json": (b"{",),
    ".kml": (b"",),  # GDAL sees only the placemarks that we pass on
    ".kmz": (b"PK",),
    ".gpx": (b"<",),
    ".dxf": (b"0", b"999"),
    ".mif": (b"Version", b"VERSION", b"version"),
}
_OUR_OWN = (*TABLES, *PARQUET, ".txt", ".tab", *gwc.SUFFIXES)
"""These never reach GDAL, but for a MapInfo table."""
_SERVICES = re.compile(rb"opengis\.net|<OGR|WFS_|<CSW|<Service", re.I)
_MAPINFO_LINKS = re.compile(rb"(?i)^\s*(open\s+table|create\s+view|file\s|type\s+(?!native))|seamless", re.M)
_POINTS_ELSEWHERE = re.compile(rb"<(OGR)?VRT|<GDAL|<WMS|<WCS|<MRF|gdal_streamed_alg|stac_version|OVERVIEW_FILE", re.I)
_READ_ALONE = (*_STARTS, ".vrt", ".zip", ".gz", ".tab", ".yaml")
_HEAD = 1 << 16
_PLAIN_SQL = {"in", "and", "or", "not", "cast", "lower", "upper"}


class Confinement:
    def __init__(self, root: Path) -> None:
        self.root = root.resolve()
        self.passed: set[tuple[Path, int, int, int]] = set()

    def read(self, path: Path, uploaded: bool) -> tuple[StudySource, list[Any]]:
        """The study, and a stamp that changes with it or its files. An upload's paths start from the root."""
        if not uploaded:
            self.inside(path)
        document = StudySource.read(path, folder=self.root if uploaded else None, guard=self.inside)
        if uploaded:
            document = replace(document, places=replace(document.places, folder=self.root))
        stamps: list[Any] = [repr((document.base, document.scenarios))]
        for scenario in (BASE, *document.scenarios):
            alone = document.only(scenario)
            for keys, value in _entries(alone.base, ()):
                with alone.places.at(*keys):
                    stamps += self._checked(keys, value)
        return document, stamps

    def inside(self, path: Path) -> None:
        if not _is_plain(path, self.root) or not path.resolve().is_relative_to(self.root):
            raise StudyError("this service reads only plain files inside its data folder. Give a path within it.")

    def _checked(self, keys: Keys, value: Any) -> list[Any]:
        if keys[0] == "layers" and keys[2:] == ("path",):
            return [self._file(path) for named in value for path in self._with_neighbours(named)]
        if keys[-1] == "crs" and keys[0] in ("layers", "grid") and not re.fullmatch(r"([A-Za-z]+:)?\w+", str(value)):
            raise StudyError(
                'here a coordinate system must be a code, such as "EPSG:25832". Other forms can name files.'
            )
        if keys[0] == "layers" and keys[2:] == ("where",):
            bare = re.sub(r"'(?:[^']|'')*'", "''", str(value)).lower()
            if (
                re.search(r";|--|/\*|[`\[]|\"\s*\(|\b(select|with)\b", bare)
                or set(re.findall(r"(\w+)\s*\(", bare)) - _PLAIN_SQL
            ):
                raise StudyError("here 'where' takes plain comparisons only, such as \"type IN ('a', 'b') AND n > 1\".")
        if keys[0] == "costs" and keys[2:] == ("model",) and not (isinstance(value, str) and value in MODELS):
            raise StudyError(f"this service runs no code but its own. Its cost models are: {', '.join(MODELS)}.")
        return []

    def _with_neighbours(self, path: Path) -> Iterator[Path]:
        """The file and those that GDAL may read beside it, or all that a folder holds."""
        self.inside(path)
        if not path.exists():
            raise StudyError(f"the data folder has no file {path}.")
        if path.is_dir():
            found = sorted(path.rglob("*"))
            suffixes = {each.suffix.lower() for each in found}
            if path.suffix or suffixes.isdisjoint((".shp", ".tif", ".tiff", ".hgt", ".asc")):
                raise StudyError("here a folder must hold shapefiles or raster tiles, and have no suffix.")
        else:
            if _suffix(path.name) not in (*_STARTS, *_OUR_OWN, ".zip") and not is_osm(path):
                raise _not_read(path.name)
            stem = _folded(path.name).partition(".")[0]
            self.inside(path.parent)
            found = sorted(each for each in path.parent.iterdir() if _folded(each.name).partition(".")[0] == stem)
            if _folded(path.name) not in (_folded(each.name) for each in found):  # such as Windows's short names
                raise StudyError(f"the data folder lists {path.name} under another name. Give that one.")
            yield path
        for each in found:
            self.inside(each)
            if path.is_dir():
                _require_known(each.name)
                yield from [each] * (not each.is_dir())
            elif each != path and each.is_file() and each.suffix.lower() not in _READ_ALONE:
                yield each

    def _file(self, path: Path) -> tuple[Path, int, int, int]:
        status = path.stat()
        if (stamp := (path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)) in self.passed:
            return stamp
        try:
            if not path.is_file():
                raise ValueError
            for file in [File(path.name, path)] if is_osm(path) else files_in(path):
                if file.member or file.path != path:
                    _require_known(file.name)
                _require_plain(file)
        except StudyError as error:
            raise StudyError(f"{path.name}: {error.problem}") from None
        except (ValueError, EOFError, zipfile.BadZipFile, zlib.error, RuntimeError):
            raise StudyError(
                f"{path.name} is not what its name says, or could point at other files. "
                "Save it as plain GeoTIFF, GeoPackage or Parquet."
            ) from None
        self.passed.add(stamp)
        return stamp


def without(folder: PurePath, message: str, instead: str = "") -> str:
    """With the folder taken from the start of each path. The text of an OSError has backslashes twice."""
    start = str(folder / "x")[:-1]
    return message.replace(start.replace("\\", "\\\\"), instead).replace(start, instead)


def _is_plain(path: PurePath, root: PurePath) -> bool:
    """By its text alone, since to resolve a path on another machine, Windows would connect to that."""
    text = path.as_posix().removeprefix(root.as_posix())
    return path.drive.lower() == root.drive.lower() and not re.search(r"[<>{}!\0]|\w:/|(^|/)vsi\w+/", text)


def _folded(name: str) -> str:
    """The same for all spellings that open one file on macOS or Windows."""
    return unicodedata.normalize("NFD", name.upper().casefold())


def _suffix(name: str) -> str:
    return PurePosixPath(name.lower().removesuffix(".gz")).suffix


def _not_read(name: str) -> StudyError:
    return StudyError(
        f"this service does not read {name}, whose format could point elsewhere. Use GeoTIFF, GeoPackage or Parquet."
    )


def _require_known(name: str) -> None:
    """Of a file in an archive or a folder, which a reader might pick."""
    if (suffix := _suffix(name)) in DATA and suffix not in (*_STARTS, *_OUR_OWN):
        raise _not_read(name)


def _require_plain(file: File) -> None:
    with ExitStack() as stack:
        content: IO[bytes] = stack.enter_context(
            stack.enter_context(open_zip(file.path)).open(file.member) if file.member else file.local().open("rb")
        )
        start = (head := content.read(_HEAD)).removeprefix(codecs.BOM_UTF8).lstrip()
        if ".." in file.member or _POINTS_ELSEWHERE.search(head) or not start.startswith(_STARTS.get(file.suffix, b"")):
            raise ValueError
        is_mapinfo = file.suffix == ".tab" and start.lower().startswith(b"!table")
        if (is_mapinfo or file.suffix in (".gpx", ".dxf", ".mif")) and _SERVICES.search(head):
            raise ValueError
        if is_mapinfo and _MAPINFO_LINKS.search((head + content.read()).replace(b"\r", b"\n")):
            raise ValueError
        if file.suffix in (".geojson", ".json"):
            json.loads(decode_text(head + content.read(), file.name), object_pairs_hook=_refuse_links)


def _refuse_links(pairs: list[tuple[str, Any]]) -> None:
    """GDAL follows a coordinate system that is given as a link. Nothing is kept."""
    keys = {key.lower() for key, _ in pairs}
    if "properties" in keys and any(
        key.lower() == "type" and str(value).lower().startswith(("link", "url")) for key, value in pairs
    ):
        raise ValueError


def _entries(node: Any, keys: Keys) -> Iterator[tuple[Keys, Any]]:
    if isinstance(node, Mapping):
        for key, value in node.items():
            if value is not None:
                yield (*keys, key), value
                yield from _entries(value, (*keys, key))
