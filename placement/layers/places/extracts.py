"""Geofabrik's index, and the extracts in it that cover a place.

Its country codes have errors and holes, so a code or a name is only a hint, and the outlines decide.
"""

import functools
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from placement.errors import StudyError, listing, share_of
from placement.layers.places.atlas import ERROR_DEGREES, atlas, grown, km2, polygons_of
from placement.layers.places.names import Place, place_within, plain
from placement.progress import warn
from placement_numerics.arrays import Floats, Mask

SLIVER = 0.04
"""The share of a place that is not worth another extract, since the atlas is rough and borders are disputed."""
_NOTICEABLE = 0.005
_ANOTHER_FILE = 0.1
"""What one more file counts for, beside the area of its outline, as a share of the area wanted."""
_TINY_KM2 = 100
"""Of a smaller place the atlas has no more than a sketch."""
_SAMPLES = 4000
BEYOND_DEGREES = 0.04
"""At least the 2.5 km that damage and sound reach, up to the latitude of Denmark."""
_FILE_KM2 = np.array(10_000.0)
"""Stands for the area wanted, when a strip is to be covered."""


@dataclass(frozen=True)
class Extract:
    path: str
    """Such as europe/germany/bayern."""
    names: tuple[str, ...]
    codes: tuple[str, ...]
    parent: str | None
    has_shapefiles: bool
    outline: shapely.Geometry


@functools.lru_cache(maxsize=1)
def parse_index(content: bytes) -> list[Extract]:
    try:
        return [
            _extract(each)
            for each in json.loads(content)["features"]
            if each["geometry"] and each["properties"]["urls"]
        ]
    except (ValueError, LookupError, TypeError, AttributeError, shapely.errors.ShapelyError):
        raise StudyError(
            "Geofabrik's index is not in the form expected. "
            "Name the extract by its path, such as geofabrik:europe/monaco."
        ) from None


def place_of_extract(index: Sequence[Extract], text: str) -> Place | None:
    """For the regions that only Geofabrik knows, by name or path."""
    found = [each for each in index if each.path == text]
    found = found or [each for each in index if plain(text) in map(plain, each.names)]
    if found[1:]:
        paths = listing(each.path for each in found)
        raise StudyError(f"there are several places called '{text}'. Write one of these: {paths}.")
    return place_within(found[0].outline, found[0].path, found[0].names) if found else None


def extracts_for(index: Sequence[Extract], place: Place) -> list[Extract]:
    """The one of its name or code, if that lies there, and others for what it lacks."""
    points, names = _spread_over(place.land), set(map(plain, place.names))
    near = [each for each in index if each.outline.intersects(place.land)]
    named = [each for each in near if place.code in each.codes or names & set(map(plain, each.names))]
    covered = [_covers(grown(each.outline, ERROR_DEGREES), points) for each in named]
    ranked = sorted(range(len(named)), key=lambda at: (-round(covered[at].mean(), 2), km2(named[at].outline)))
    chosen, lacking = [], np.ones(len(points), bool)
    if ranked and covered[ranked[0]].mean() > 0.5:
        chosen, lacking = [named[ranked[0]]], ~covered[ranked[0]] & (km2(place.land) > _TINY_KM2)
    chosen += _cheapest([each for each in near if each.parent], points[lacking], km2(place.land), SLIVER * len(points))
    if not chosen or _lacking(chosen, points) > 0.5:
        continents = _cheapest([each for each in near if not each.parent], points, km2(place.land), len(points) / 2)
        chosen = [named[at] for at in ranked[:1]] or continents or chosen
    if not chosen:
        raise StudyError(f"Geofabrik has no extract that covers {place.name}. Use OpenStreetMap data of your own.")
    if (share := _lacking(chosen, points)) > _NOTICEABLE and km2(place.land) > _TINY_KM2:
        warn(f"Geofabrik's extracts lack about {share_of(share, 1)} of {place.name}, which is left out.")
    return chosen


def extracts_over(index: Sequence[Extract], area: shapely.Geometry) -> list[Extract]:
    """Those that hold all the land in a box or in a region of the user's own, out to its very edge."""
    land = polygons_of(atlas().under(area).to_numpy())
    land = area if land.is_empty else land  # the atlas lacks small islands
    edge = shapely.get_coordinates(shapely.segmentize(land, land.length / _SAMPLES))
    points = np.concatenate([_spread_over(land), edge[:: len(edge) // (2 * _SAMPLES) + 1]])
    near = [each for each in index if each.outline.intersects(land)]
    chosen = _cheapest([each for each in near if each.parent], points, km2(land), 0)
    if _lacking(chosen, points):
        wider = _cheapest(near, points, km2(land), 0)
        chosen = wider if _lacking(wider, points) < _lacking(chosen, points) - SLIVER else chosen
    if not chosen:
        raise StudyError("Geofabrik has no extract that covers the region. Check that longitude comes before latitude.")
    if (share := _lacking(chosen, points)) > _NOTICEABLE:
        raise StudyError(
            f"Geofabrik's extracts lack about {share_of(share, 1)} of the region's land, which would seem to be empty. "
            "Make the region smaller, or use OpenStreetMap data of your own."
        )
    return chosen


def extracts_beside(index: Sequence[Extract], area: shapely.Geometry, chosen: Sequence[Extract]) -> list[Extract]:
    """Further ones, for the land just beyond an area that the `chosen` lack. Homes there suffer from its turbines."""
    strip = polygons_of(atlas().under(grown(area, BEYOND_DEGREES)).to_numpy()) - area
    if strip.is_empty:
        return []
    edge = shapely.get_coordinates(shapely.segmentize(strip, strip.length / _SAMPLES))
    points = edge[:: len(edge) // _SAMPLES + 1]
    is_covered = np.any([_covers(each.outline, points) for each in chosen], axis=0)
    near = [each for each in index if each.parent and each not in chosen and each.outline.intersects(strip)]
    return _cheapest(near, points[~is_covered], _FILE_KM2, _NOTICEABLE * len(points))


def _extract(feature: dict[str, Any]) -> Extract:
    own, outline = feature["properties"], shapely.make_valid(shapely.geometry.shape(feature["geometry"]))
    path = re.sub(r"^\w+://[^/]+/|-latest\.osm\.pbf$", "", own["urls"]["pbf"])
    if not re.fullmatch(r"[\w-]+(/[\w-]+)*", path):
        raise ValueError(path)
    names = [each.strip() for each in re.split(r"<br ?/?>|[()]", own.get("name", "").rpartition("us/")[2])]
    names = [*filter(None, names), path.rpartition("/")[2]]
    codes = (*own.get("iso3166-1:alpha2", ()), *own.get("iso3166-2", ()))
    return Extract(path, tuple(names), codes, own.get("parent"), "shp" in own["urls"], outline)


def _cheapest(extracts: Sequence[Extract], points: Floats, area_km2: Floats, spared: float) -> list[Extract]:
    """A greedy set cover, or one extract that does as well for less. Up to `spared` points are not worth a file."""
    if not extracts or len(points) <= spared:
        return []
    covers = np.array([_covers(each.outline, points) for each in extracts])
    cost = km2(np.array([each.outline for each in extracts])) + _ANOTHER_FILE * area_km2
    chosen, lacking = [], np.ones(len(points), bool)
    while (gain := (covers & lacking).sum(axis=1)).max() > spared:
        chosen.append(int((gain * (gain > spared) / cost).argmax()))
        lacking &= ~covers[chosen[-1]]
    for each in sorted(chosen, key=lambda at: -cost[at]):
        others = [at for at in chosen if at != each]
        chosen = others if others and (covers[each] & ~covers[others].any(axis=0)).sum() <= spared else chosen
    alone = [at for at in range(len(cost)) if chosen and (~covers[at] & ~lacking).sum() <= spared]
    best = min([chosen, *([at] for at in alone)], key=lambda each: cost[each].sum())
    return [extracts[at] for at in sorted(best, key=lambda at: -covers[at].sum())]


def _spread_over(land: shapely.Geometry) -> Floats:
    """Points on a lattice, each for about the same area."""
    step, found = np.sqrt(land.area / _SAMPLES), [shapely.get_coordinates(land.point_on_surface())]
    for part in shapely.get_parts(land):
        west, south, east, north = np.array(part.bounds) / step
        x, y = (
            np.arange(np.ceil(low), high, (high - low) // 500 + 1) * step
            for low, high in ((west, east), (south, north))
        )
        points = np.reshape(np.meshgrid(x, y), (2, -1)).T
        found.append(points[_covers(part, points)])
    return np.concatenate(found)


def _covers(area: shapely.Geometry, points: Floats) -> Mask:
    shapely.prepare(area)
    return shapely.intersects_xy(area, points)


def _lacking(extracts: Sequence[Extract], points: Floats) -> float:
    """The share of the points that lie well outside all of them."""
    covered = [_covers(grown(each.outline, ERROR_DEGREES), points) for each in extracts]
    return 1 - float(np.any([np.zeros(len(points), bool), *covered], axis=0).mean())
