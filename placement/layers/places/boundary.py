"""The outline of a country or a state, for use as a region. It takes in the coastal waters, so that no shore is lost.

It is the place's own boundary in OpenStreetMap. The atlas stands in for parts that an extract lacks, if the
study accepts that.
"""

import functools
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import shapely

from placement.cache import Cache
from placement.errors import share_of
from placement.files import sha256
from placement.layers.chunks import Chunks
from placement.layers.crs import WORLD
from placement.layers.osm.extract import Request, extract
from placement.layers.osm.stored import StoredTheme
from placement.layers.osm.themes import Theme
from placement.layers.places.atlas import atlas, grown, km2, polygons_of
from placement.layers.places.names import Place
from placement.study.sections import Layer

COASTAL_DEGREES = 0.2
"""The 12 nautical miles of a territorial sea."""
REACH_DEGREES = 1.5
"""From the atlas's land, for the islands that it lacks."""
_LEAST_FIT = 0.6
_CODES = ("ISO3166-1", "ISO3166-1:alpha2", "ISO3166-2")


def boundary_of(
    place: Place, layer: Layer, files: Sequence[Path], outlines: Sequence[shapely.Geometry], cache: Cache
) -> shapely.Geometry:
    """The outline for this layer, within the `outlines` that the extracts in `files` were cut with, if known."""
    reach = grown(place.land, REACH_DEGREES)
    reach = polygons_of(reach & shapely.union_all(outlines)) if outlines else reach
    land = polygons_of(place.land & reach)
    abroad = polygons_of(polygons_of(atlas().under(reach).to_numpy()) - place.land)
    found, best = shapely.Polygon(), _LEAST_FIT
    for area, has_code in _candidates(place, files, cache):
        own, other = (area & land).area, (area & abroad).area
        if own and (fit := own / (land.area + other) + has_code) > best:
            found, best = area, fit
    parts = shapely.get_parts(land)
    shapely.prepare(found)
    doubtful = parts[~shapely.contains(found, shapely.point_on_surface(parts))]
    lacking = doubtful[shapely.area(shapely.intersection(doubtful, found)) < 0.05 * shapely.area(doubtful)]
    if (size := km2(lacking).sum()) > 0.01 * km2(land):
        layer.refuse(
            "coarse",
            f"for {share_of(size, km2(land))} of {place.name}, the study has no OpenStreetMap data with a closed "
            "boundary, and our map of the world may be off by a few kilometres. Use a region of your own.",
        )
    rough = polygons_of(lacking)
    if len(lacking) and files:  # without a map, no coastline would take the waters out again
        rough = polygons_of(grown(rough, COASTAL_DEGREES) - abroad)
    pieces = shapely.get_parts(rough)
    return polygons_of(polygons_of([found, *pieces[shapely.intersects(land, pieces)]]) & reach)


def _candidates(place: Place, files: Sequence[Path], cache: Cache) -> list[tuple[shapely.Geometry, bool]]:
    """What each administrative boundary of its name or code encloses, and whether it has the code."""
    tags = dict.fromkeys(("name", "name:en"), place.names) | dict.fromkeys(_CODES if place.code else (), (place.code,))
    request, coded = Request(Theme(tags, "o"), ("boundary", *_CODES)), set()
    lines: dict[int, list[shapely.Geometry]] = {}
    for file in files:
        key = f"boundary {sha256(file)} {request}"
        chunks = Chunks(cache, key, functools.partial(extract, file, [request]))
        for batch in StoredTheme(chunks, 0, request.columns).batches([WORLD]):
            batch = batch.take((batch.table.texts("boundary") == "administrative").to_numpy(bool))
            for number, own in zip(batch.table.frame.index, batch.shapes.geometries(), strict=True):
                lines.setdefault(number, []).append(own)
            coded |= set(batch.table.frame.index[batch.table.frame.isin([place.code or None]).any(axis=1)])
    areas = [shapely.build_area(shapely.union_all(np.array(own))) for own in lines.values()]
    return [(polygons_of(area), number in coded) for number, area in zip(lines, areas, strict=True)]
