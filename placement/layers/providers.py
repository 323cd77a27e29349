"""From a layer's `source` to the address of its file.

geofabrik:europe/germany/bayern   an extract by its path; also geofabrik:DE, and geofabrik:bbox for the study's box
geofabrik-outline:DE              the polygon that an extract was cut with
gwa:DEU/wind-speed/100            a Global Wind Atlas country layer; the country may be 'bbox' too
ndbc:46035/2008                   a buoy's year
https://...                       any other file
"""

import json
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import shapely

from placement.errors import StudyError, suggest
from placement.layers.crs import Bounds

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


@dataclass(frozen=True)
class Download:
    url: str = ""
    starts: tuple[bytes, ...] = ()
    """One of these must be within its first bytes, if any is given."""
    has_md5: bool = False
    content: bytes = b""
    """In place of an address."""


def address(provider: str) -> str:
    """An environment variable such as PLACEMENT_GWA_URL names a mirror."""
    return os.environ.get(f"PLACEMENT_{provider.upper()}_URL", ADDRESSES[provider]).rstrip("/")


def country(name: str) -> Any:
    """By its name or either ISO code."""
    import pycountry

    try:
        return pycountry.countries.lookup(name.strip())
    except LookupError:
        raise StudyError(f"there is no country '{name}'. Give its English name, or its ISO code, such as DE.") from None


class Providers:
    """`get` downloads a file. It is called only if Geofabrik's index is needed."""

    def __init__(self, get: Callable[[Download], Path]) -> None:
        self.get = get

    def resolve(self, source: str, path: Path, box: Bounds | None) -> Download:
        provider, _, rest = source.partition(":")
        if provider in ("http", "https"):
            return Download(source)
        if provider == "geofabrik-outline":
            return Download(content=json.dumps(self._extract(rest, box) | {"properties": {}}).encode())
        if provider == "geofabrik":
            if not re.fullmatch(r"[a-z-]+(/[a-z0-9-]+)*", rest) or rest == "bbox":
                rest = re.sub(
                    r"^\w+://[^/]+/|-latest\.osm\.pbf$", "", self._extract(rest, box)["properties"]["urls"]["pbf"]
                )
            if path.suffix.lower() == ".zip":
                return Download(f"{address(provider)}/{rest}-latest-free.shp.zip", (b"PK",))
            return Download(f"{address(provider)}/{rest}-latest.osm.pbf", (b"OSMHeader",), has_md5=True)
        if provider == "gwa":
            place, _, layer = rest.partition("/")
            known = [*(f"{name}/{height}" for name in _GWA_BY_HEIGHT for height in _HEIGHTS), *_GWA_LEVEL]
            if layer not in known:
                raise StudyError(f"the Global Wind Atlas has no layer '{layer}'. {suggest(layer, known)}")
            code = country(self._country_of(box) if place == "bbox" else place).alpha_3
            return Download(f"{address(provider)}/api/gis/country/{code}/{layer}", (b"II*", b"II+", b"MM\0"))
        if provider == "ndbc" and (found := re.fullmatch(r"(\w{4,8})/(\d{4})", rest)):
            return Download(
                f"{address(provider)}/data/historical/stdmet/{found[1].lower()}h{found[2]}.txt.gz", (b"\x1f\x8b", b"YY")
            )
        raise StudyError(f"'{source}' is no source. {_FORMS}")

    @cached_property
    def _index(self) -> list[tuple[dict[str, Any], shapely.Geometry]]:
        """Each extract with its outline, the smallest first."""
        path = self.get(Download(f"{address('geofabrik')}/index-v1.json", (b"{",)))
        try:
            features = [
                each
                for each in json.loads(path.read_bytes())["features"]
                if each["geometry"] and each["properties"]["urls"]
            ]
            outlines = [shapely.make_valid(shapely.geometry.shape(each["geometry"])) for each in features]
        except (ValueError, KeyError, TypeError, shapely.errors.ShapelyError):
            path.unlink()
            raise StudyError(
                "Geofabrik's index is not in the form expected. "
                "Name the extract by its path, such as geofabrik:europe/monaco."
            ) from None
        return sorted(zip(features, outlines, strict=True), key=lambda pair: pair[1].area)

    def _extract(self, place: str, box: Bounds | None) -> dict[str, Any]:
        if place == "bbox":
            wanted = _checked(box)
            found = [
                each for each, outline in self._index if outline.covers(wanted) and each["properties"].get("parent")
            ]
            mend = "List the extracts that it needs under 'source', with as many files under 'path'."
        else:
            code, mend = country(place).alpha_2, "Name one by its path, such as geofabrik:europe/monaco."
            found = sorted(
                (each for each, _ in self._index[::-1] if code in _codes(each)), key=lambda each: len(_codes(each))
            )
        if not found:
            raise StudyError(
                "Geofabrik has no extract under a continent that covers "
                f"{'the box' if place == 'bbox' else place}. {mend}"
            )
        return found[0]

    def _country_of(self, box: Bounds | None) -> str:
        middle = _checked(box).centroid
        codes = next((_codes(each) for each, outline in self._index if _codes(each) and outline.covers(middle)), [])
        if len(codes) != 1:
            raise StudyError("the country of this box is not clear. Name it, such as gwa:DEU/wind-speed/100.")
        return codes[0]


def _codes(extract: dict[str, Any]) -> list[str]:
    return extract["properties"].get("iso3166-1:alpha2", [])


def _checked(box: Bounds | None) -> shapely.Polygon:
    if box is None:
        raise StudyError("'bbox' in a source stands for the region's box, and this region is a layer. Name the place.")
    return shapely.box(*box)
