"""From a layer's `source` to the address of its file.

geofabrik:europe/germany/bayern   an extract by its path; also geofabrik:DE, and by a box: bbox or W,S,E,N
geofabrik-outline:DE              the polygon that an extract was cut with
boundary:DE-BY                    a country's or a state's own boundary, from the study's extracts
gwa:DEU/wind-speed/100            a Global Wind Atlas country layer; the country may be 'bbox' too
ndbc:46035/2008                   a buoy's year
https://...                       any other file
"""

import json
import os
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import shapely

from placement.cache import Cache
from placement.errors import StudyError, listing, suggest
from placement.layers.osm.extract import is_osm
from placement.layers.osm.pbf import is_whole
from placement.layers.places.atlas import atlas, grown, on_the_map
from placement.layers.places.boundary import boundary_of
from placement.layers.places.extracts import Extract, extracts_for, extracts_over, parse_index, place_of_extract
from placement.layers.places.names import (
    Place,
    UnknownPlaceError,
    country_code,
    country_name,
    find_place,
    three_letters,
)
from placement.layers.transfer import Download, Downloader
from placement.progress import warn
from placement.study.model import validated
from placement.study.places import Places
from placement.study.sections import Box
from placement.study.settings import StudySettings

ADDRESSES = {
    "geofabrik": "https://download.geofabrik.de",
    "gwa": "https://globalwindatlas.info",
    "ndbc": "https://www.ndbc.noaa.gov",
}
_HEIGHTS = ("10", "50", "100", "150", "200")
_GWA_BY_HEIGHT = ("wind-speed", "power-density", "air-density", "combined-Weibull-A", "combined-Weibull-k")
_GWA_LEVEL = ("elevation_w_bathymetry",)
_FORMS = (
    "Write geofabrik:europe/monaco, gwa:DEU/wind-speed/100, ndbc:46035/2008, or an address that starts with https://."
)
_USE_PBF = "Geofabrik has no free shapefiles of its larger extracts. Let the 'path' end in .osm.pbf, which holds more."
_NEAR_DEGREES = 0.01, 0.5
"""How far from an area a country counts as touched: as a rule, and where the atlas has no land so near."""


@dataclass(frozen=True)
class Made:
    """A file that is not downloaded, but written from others."""

    content: Callable[[], bytes]


def address(provider: str) -> str:
    """An environment variable such as PLACEMENT_GWA_URL names a mirror."""
    return os.environ.get(f"PLACEMENT_{provider.upper()}_URL", ADDRESSES[provider]).rstrip("/")


def area_in(box: Box) -> shapely.Geometry:
    return on_the_map(shapely.box(*box.bounds))


def countries_touched(area: shapely.Geometry) -> list[str]:
    """Those whose wind files a box or a region needs, the one with most of it first."""
    for degrees in _NEAR_DEGREES:
        if found := atlas().countries_in(grown(area, degrees)):
            return list(found)
    raise StudyError(
        "the region lies in no country. Check that longitude comes before latitude, or name its wind file, such as "
        "gwa:DEU/wind-speed/100."
    )


class Providers:
    """Geofabrik's index is downloaded only if it is needed."""

    def __init__(self, downloader: Downloader, cache: Cache) -> None:
        self.downloader, self.cache = downloader, cache

    def resolve(self, source: str, path: Path, study: StudySettings) -> Download | Made:
        provider, _, rest = source.partition(":")
        if provider in ("http", "https"):
            return Download(source)
        if provider == "geofabrik-outline":
            outline = self._extract(rest, study).outline
            return Made(lambda: _geojson(outline))
        if provider == "boundary":
            place = self.place(rest)
            return Made(lambda: _geojson(self._boundary(place, study)))
        if provider == "geofabrik":
            rest = rest if _is_path(rest) else self._extract(rest, study).path
            if path.suffix.lower() == ".zip":
                self._require_shapefiles(rest)
                return Download(f"{address(provider)}/{rest}-latest-free.shp.zip", (b"PK",), _USE_PBF)
            return Download(f"{address(provider)}/{rest}-latest.osm.pbf", (b"OSMHeader",), is_whole=is_whole)
        if provider == "gwa":
            country, _, layer = rest.partition("/")
            known = [*(f"{name}/{height}" for name in _GWA_BY_HEIGHT for height in _HEIGHTS), *_GWA_LEVEL]
            if layer not in known:
                raise StudyError(f"the Global Wind Atlas has no layer '{layer}'. {suggest(layer, known)}")
            box = _box_named(country, study)
            code = three_letters(country_code(country) if box is None else _country_of(box))
            return Download(f"{address(provider)}/api/gis/country/{code}/{layer}", (b"II*", b"II+", b"MM\0"))
        if provider == "ndbc" and (found := re.fullmatch(r"(\w{4,8})/(\d{4})", rest)):
            return Download(
                f"{address(provider)}/data/historical/stdmet/{found[1].lower()}h{found[2]}.txt.gz", (b"\x1f\x8b", b"YY")
            )
        raise StudyError(f"'{source}' is no source. {_FORMS}")

    @cached_property
    def index(self) -> list[Extract]:
        path = self.downloader.get(Download(f"{address('geofabrik')}/index-v1.json", (b"{",)))
        try:
            return parse_index(path.read_bytes())
        except StudyError:
            path.unlink()
            raise

    def place(self, text: str) -> Place:
        """From the atlas, or else from the index."""
        try:
            return find_place(text)
        except UnknownPlaceError as error:
            if place := place_of_extract(index := self.index_if_any(), text):
                return place
            error.problem += "" if index else " Geofabrik's index knows more regions, but could not be fetched."
            raise

    def index_if_any(self) -> list[Extract]:
        with suppress(StudyError):
            return self.index
        return []

    def _extract(self, text: str, study: StudySettings) -> Extract:
        if (box := _box_named(text, study)) is not None:
            found = extracts_over(self.index, box)
        else:
            found = [each for each in self.index if each.path == text] or extracts_for(self.index, self.place(text))
        if found[1:]:
            sources = ", ".join(f"geofabrik:{each.path}" for each in found)
            mend = f"List these under 'source', with as many files under 'path': {sources}."
            if box is not None:
                raise StudyError(f"no one extract below a continent covers the box. {mend}")
            warn(f"The extract {found[0].path} lacks a part of {text}. {mend}")
        return found[0]

    def _require_shapefiles(self, path: str) -> None:
        index = self.index_if_any()
        if any(each.has_shapefiles for each in index) and any(e.path == path and not e.has_shapefiles for e in index):
            parts = [each.path for each in index if each.path.startswith(f"{path}/") and each.has_shapefiles]
            hint = f" Or list those of its parts: {listing(parts, 3)}." if parts else ""
            raise StudyError(f"there are no shapefiles of {path}. {_USE_PBF}{hint}")

    def _boundary(self, place: Place, study: StudySettings) -> shapely.Geometry:
        layers = study.layers.values()
        files = list(dict.fromkeys(path for layer in layers for path in layer.path if is_osm(path)))
        if absent := [path.name for path in files if not path.exists()]:
            raise StudyError(f"it is taken from {listing(absent)}, which is not there yet. Fetch again once it is.")
        sources = {path: source for layer in layers for source, path in zip(layer.source, layer.path, strict=False)}
        names = [sources.get(file, "").partition("geofabrik:")[2] for file in files]
        listed = {each.path for each in self.index_if_any()} if any(names) else set()
        is_known = listed and all(name in listed or (name and not _is_path(name)) for name in names)
        return boundary_of(place, files, [self._extract(name, study).outline for name in names if is_known], self.cache)


def _is_path(text: str) -> bool:
    return text != "bbox" and bool(re.fullmatch(r"[a-z-]+(/[a-z0-9-]+)*", text))


def _country_of(box: shapely.Geometry) -> str:
    first, *others = countries_touched(box)
    if others:
        warn(
            f"'gwa:bbox' gives the wind of {country_name(first)}, and the box also reaches "
            f"{listing(map(country_name, others))}. List each country under 'source', with as many files under 'path'."
        )
    return first


def _box_named(text: str, study: StudySettings) -> shapely.Geometry | None:
    if re.fullmatch(r"(-?\d+(\.\d+)?,){3}-?\d+(\.\d+)?", text):
        edges = {"bbox": [float(each) for each in text.split(",")]}
        return area_in(validated(Box, edges, Places(), "source"))
    if text != "bbox":
        return None
    if not isinstance(study.region, Box):
        raise StudyError("'bbox' in a source stands for the region's box, and this region is a layer. Name the place.")
    return area_in(study.region)


def _geojson(area: shapely.Geometry) -> bytes:
    return json.dumps({"type": "Feature", "properties": {}, "geometry": shapely.geometry.mapping(area)}).encode()
