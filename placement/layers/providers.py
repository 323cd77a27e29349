"""From a layer's `source` to the address of its file.

geofabrik:europe/germany/bayern   an extract by its path; also geofabrik:DE, and by a box: bbox or W,S,E,N
geofabrik-outline:DE              the polygon that an extract was cut with
boundary:DE-BY                    a country's or a state's own boundary, from the study's extracts
gwa:DEU/wind-speed/100            a Global Wind Atlas country layer; the country may be 'bbox' too
copernicus-dem:DE                 the elevation of a place or a box, joined from Copernicus's tiles
ndbc:46035/2008                   a buoy's year
https://...                       any other file
"""

import json
import os
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import shapely

from placement.cache import Cache
from placement.errors import StudyError, listing, suggest
from placement.layers import copernicus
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
from placement.study.model import validated
from placement.study.places import Places
from placement.study.sections import Box, Layer
from placement.study.settings import StudySettings

ADDRESSES = {
    "copernicus": "https://copernicus-dem-90m.s3.amazonaws.com",
    "geofabrik": "https://download.geofabrik.de",
    "gwa": "https://globalwindatlas.info",
    "ndbc": "https://www.ndbc.noaa.gov",
}
_HEIGHTS = ("10", "50", "100", "150", "200")
_GWA_BY_HEIGHT = ("wind-speed", "power-density", "air-density", "combined-Weibull-A", "combined-Weibull-k")
_GWA_ELEVATION = "elevation_w_bathymetry"
_FORMS = (
    "Write geofabrik:europe/monaco, gwa:DEU/wind-speed/100, copernicus-dem:DE, ndbc:46035/2008, "
    "or an address that starts with https://."
)
_TIFF = (b"II*", b"II+", b"MM\0")
_ZIP = (b"PK",)
_STARTS = {
    ".tif": _TIFF,
    ".tiff": _TIFF,
    ".zip": _ZIP,
    ".xlsx": _ZIP,
    ".kmz": _ZIP,
    ".gpkg": (b"SQLite",),
    ".parquet": (b"PAR1",),
    ".pbf": (b"OSMHeader",),
    ".nc": (b"CDF", b"HDF", *_ZIP),  # ERA5 can come as a zip under this name
}
"""How files of each suffix begin, which a server's notice in JSON or plain text does not."""
_USE_PBF = "Geofabrik has no free GIS files of its larger extracts. Let the 'path' end in .osm.pbf, which holds more."
_NEAR_DEGREES = 0.01, 0.5
"""How far from an area a country counts as touched: as a rule, and where the atlas has no land so near."""


@dataclass(frozen=True)
class Made:
    """A file that is not downloaded as it is, but written from others."""

    content: Callable[[], bytes]
    tiles: tuple[Download, ...] = ()
    """Those that `content` downloads."""


def _from_provider(provider: str, file: str, starts: tuple[bytes, ...]) -> Download:
    """An environment variable such as PLACEMENT_GWA_URL names a mirror. Messages give its name, and not its value."""
    variable = f"PLACEMENT_{provider.upper()}_URL"
    mirror = os.environ.get(variable)
    address = (mirror or ADDRESSES[provider]).rstrip("/")
    shown = f"${variable}" if mirror else address
    return Download(f"{address}/{file}", f"{shown}/{file}", starts)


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

    def resolve(self, source: str, path: Path, layer: Layer, study: StudySettings) -> Download | Made:
        """Where the file at `path` of this layer comes from."""
        provider, _, rest = source.partition(":")
        if provider.lower() in ("http", "https"):
            return Download(source, path.name, _STARTS.get(path.suffix.lower(), ()))
        if provider == "geofabrik-outline":
            outline = self._extract(provider, rest, layer, study).outline
            return Made(lambda: _geojson(outline))
        if provider == "boundary":
            place = self.place(rest)
            return Made(lambda: _geojson(self._boundary(place, layer, study)))
        if provider == "geofabrik":
            extract = rest if _is_path(rest) else self._extract(provider, rest, layer, study).path
            return self._geofabrik_file(extract, path)
        if provider == "gwa":
            return _wind_atlas_file(rest, layer, study)
        if provider == "copernicus-dem":
            return self._elevation(rest, path, study)
        if provider == "ndbc" and (found := re.fullmatch(r"(\w{4,8})/(\d{4})", rest)):
            file = f"data/historical/stdmet/{found[1].lower()}h{found[2]}.txt.gz"
            return _from_provider(provider, file, (b"\x1f\x8b", b"YY"))
        raise StudyError(f"what stands under 'source' for {path.name} is no source. {_FORMS}")

    @cached_property
    def index(self) -> list[Extract]:
        path = self.downloader.get(_from_provider("geofabrik", "index-v1.json", (b"{",)))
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

    def _extracts(self, text: str, study: StudySettings) -> list[Extract]:
        """Those that cover a box or a place, the one with most of it first."""
        box = _box_named(text, study)
        if box is not None:
            return extracts_over(self.index, box)
        return [each for each in self.index if each.path == text] or extracts_for(self.index, self.place(text))

    def _extract(self, provider: str, text: str, layer: Layer, study: StudySettings) -> Extract:
        """The first of those. The layer must list any others beside it."""
        found = self._extracts(text, study)
        sources = [f"{provider}:{each.path}" for each in found]
        if not set(sources[1:]) <= set(layer.source):
            layer.refuse(
                "gaps",
                f"the extract {found[0].path} lacks a part of the area. "
                f"List these under 'source', with as many files under 'path': {', '.join(sources)}.",
            )
        return found[0]

    def _geofabrik_file(self, extract: str, path: Path) -> Download:
        """The format is the one that the path's name says."""
        name = path.name.lower()
        if name.endswith((".gpkg", ".shp")):
            raise StudyError("Geofabrik sends this format in a zip. Let the 'path' end in .gpkg.zip or .shp.zip.")
        if name.endswith(".gpkg.zip"):
            return replace(_from_provider("geofabrik", f"{extract}-latest-free.gpkg.zip", _ZIP), mend=_USE_PBF)
        if name.endswith(".zip"):
            self._require_shapefiles(extract)
            return replace(_from_provider("geofabrik", f"{extract}-latest-free.shp.zip", _ZIP), mend=_USE_PBF)
        return replace(_from_provider("geofabrik", f"{extract}-latest.osm.pbf", _STARTS[".pbf"]), is_whole=is_whole)

    def _elevation(self, text: str, path: Path, study: StudySettings) -> Made:
        if path.suffix.lower() not in (".tif", ".tiff"):
            raise StudyError("the elevation comes as a GeoTIFF. Let the 'path' end in .tif.")
        box = _box_named(text, study)
        squares = copernicus.squares_of_place(self.place(text)) if box is None else copernicus.squares_near(box)
        tile_list = self.downloader.get(_from_provider("copernicus", "tileList.txt", (b"Copernicus_DSM",)))
        listed = set(tile_list.read_bytes().split())
        mend = "Run this again with --refresh, or give the layer a file of your own."
        tiles = {
            square: replace(_from_provider("copernicus", square.file, _TIFF), mend=mend)
            for square in squares
            if square.name.encode() in listed
        }

        def content() -> bytes:
            files = {square: self.downloader.get(tile) for square, tile in tiles.items()}
            return copernicus.joined(squares, files)

        return Made(content, tuple(tiles.values()))

    def _require_shapefiles(self, path: str) -> None:
        index = self.index_if_any()
        if any(each.has_shapefiles for each in index) and any(e.path == path and not e.has_shapefiles for e in index):
            parts = [each.path for each in index if each.path.startswith(f"{path}/") and each.has_shapefiles]
            hint = f" Or list those of its parts: {listing(parts, 3)}." if parts else ""
            raise StudyError(f"there are no shapefiles of {path}. {_USE_PBF}{hint}")

    def _boundary(self, place: Place, region: Layer, study: StudySettings) -> shapely.Geometry:
        layers = study.layers.values()
        files = list(dict.fromkeys(path for layer in layers for path in layer.path if is_osm(path)))
        if absent := [path.name for path in files if not path.exists()]:
            raise StudyError(f"it is taken from {listing(absent)}, which is not there yet. Fetch again once it is.")
        sources = {path: source for layer in layers for source, path in zip(layer.source, layer.path, strict=False)}
        names = [sources.get(file, "").partition("geofabrik:")[2] for file in files]
        listed = {each.path for each in self.index_if_any()} if any(names) else set()
        is_known = listed and all(name in listed or (name and not _is_path(name)) for name in names)
        outlines = [self._extracts(name, study)[0].outline for name in names if is_known]
        return boundary_of(place, region, files, outlines, self.cache)


def _is_path(text: str) -> bool:
    return text != "bbox" and bool(re.fullmatch(r"[a-z-]+(/[a-z0-9-]+)*", text))


def _wind_atlas_file(text: str, layer: Layer, study: StudySettings) -> Download:
    country, _, variable = text.partition("/")
    known = [*(f"{name}/{height}" for name in _GWA_BY_HEIGHT for height in _HEIGHTS), _GWA_ELEVATION]
    if variable not in known:
        raise StudyError(f"the Global Wind Atlas has no layer '{variable}'. {suggest(variable, known)}")
    box = _box_named(country, study)
    code = three_letters(country_code(country) if box is None else _country_of(box, layer))
    download = _from_provider("gwa", f"api/gis/country/{code}/{variable}", _TIFF)
    if variable != _GWA_ELEVATION:
        return download
    area = "bbox" if isinstance(study.region, Box) else country
    mend = (
        f"The atlas may have withdrawn its elevation. Give the layer one 'path', and 'source: copernicus-dem:{area}'."
    )
    return replace(download, mend=mend)


def _country_of(box: shapely.Geometry, layer: Layer) -> str:
    """The one with most of the box. The layer must list any others beside it."""
    first, *others = countries_touched(box)
    listed = set()
    for source in layer.source:
        found = re.fullmatch(r"gwa:(?!bbox/)([^\d/]+)/.*", source)
        if found:
            listed.add(country_code(found[1]))
    lacking = [country_name(code) for code in others if code not in listed]
    if lacking:
        layer.refuse(
            "gaps",
            f"the atlas's file for the box is that of {country_name(first)}, and the box also reaches "
            f"{listing(lacking)}. List each country under 'source', with as many files under 'path'.",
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
