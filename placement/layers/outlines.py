"""Closed lines as areas. CAD programs and GPS devices know no polygons, so an outline stands for what it encloses."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from placement.errors import counted
from placement.layers.crs import metres_per_unit
from placement.layers.features import Features
from placement.layers.shapes import LINE, SHELL, Shapes
from placement.layers.wkb import from_geometries
from placement.progress import warn
from placement.study.roles import Role
from placement.study.sections import Layer
from solvers.arrays import Mask, offsets_of

LABELS = ("layer", "name", "folder", "type", "highway", "railway")
"""Columns that may say what a line is."""
WIDEST_GAP_M, WIDEST_GAP_SHARE = 100, 0.05
"""Between the ends of a drawn or walked outline: in metres, and as a share of its length."""
_LINEAR = re.compile(
    r"(?<!b)road|street|highway|motorway|roundabout|rail|racetrack|(?<![a-z])(path|lane)|cable|pipeline|power.?line"
    r"|contour|coastline|shoreline|stra(ss|ß)e|bahn|wege?(?![a-z])|gleis|kabel|leitung",
    re.IGNORECASE,
)


def with_areas(features: Features, name: str, layer: Layer, role: Role, drawn: str | None) -> Features:
    """`drawn` is the name of the file, if it comes from CAD or GPS. Other formats could have held polygons."""
    shapes = features.shapes
    is_linear = _LINEAR.search(name) and not role.needs_areas
    if layer.outlines == "lines" or len(shapes.xy) < 4 * bool(len(shapes)) or (is_linear and not layer.outlines):
        return features
    lines = (shapes.kinds == LINE) & (np.diff(shapes.starts) > 1)
    if not lines.any():
        return features
    mend = "Its key 'outlines', which is 'areas' or 'lines', settles this."
    if drawn is None and not layer.outlines:
        closed = _closed(shapes, 0)
        if role.needs_areas:
            return replace(features, shapes=_as_rings(shapes, closed))
        if role.is_buffered and closed[lines].all():
            warn(f"All lines of layer '{name}' are closed, but only a strip along each is excluded. {mend}")
        return features
    closed, owner = _closed(shapes, WIDEST_GAP_M / metres_per_unit(features.crs)), shapes.owners(shapes.starts[:-1])
    is_road = np.zeros(len(closed), bool) if layer.outlines else _are_roads(features.table.frame, drawn or "")[owner]
    if roads := np.count_nonzero(closed & is_road):
        warn(f"Layer '{name}' has {counted(int(roads), 'closed line')} named like roads, not taken for areas. {mend}")
    shapes = _joined_up(_as_rings(shapes, closed & ~is_road), lines & ~closed & ~is_road)
    return replace(features, shapes=shapes)


def warn_of_no_area(name: str, counts: tuple[int, int], consequence: str) -> None:
    """`counts` are the points and the lines of a layer whose areas alone count."""
    if parts := [counted(count, noun) for count, noun in zip(counts, ("point", "line"), strict=True) if count]:
        warn(f"Layer '{name}' has {' and '.join(parts)} with no area, {consequence}")


def _are_roads(frame: pd.DataFrame, file_name: str) -> Mask:
    found = np.full(len(frame), bool(_LINEAR.search(file_name)))
    for column in (each for each in frame if str(each).lower() in LABELS):
        codes, texts = pd.factorize(frame[column].astype("string").fillna(""))
        is_tag = bool(_LINEAR.search(str(column)))
        found |= np.array([bool(text if is_tag else _LINEAR.search(text)) for text in texts], bool)[codes]
    return found


def _closed(shapes: Shapes, widest_gap: float) -> Mask:
    """By path."""
    firsts, lasts = shapes.starts[:-1], shapes.starts[1:] - 1
    gaps = np.hypot(*(shapes.xy[firsts] - shapes.xy[lasts]).T)
    if widest_gap:
        walked = np.append(0, np.cumsum(np.hypot(*np.diff(shapes.xy, axis=0).T)))
        gaps = gaps - np.minimum(WIDEST_GAP_SHARE * (walked[lasts] - walked[firsts]), widest_gap)
    return (shapes.kinds == LINE) & (lasts - firsts >= 3) & (gaps <= 0)


def _as_rings(shapes: Shapes, paths: Mask) -> Shapes:
    ends, firsts = shapes.starts[1:][paths], shapes.xy[shapes.starts[:-1][paths]]
    kinds = np.where(paths, SHELL, shapes.kinds).astype(np.uint8)
    return Shapes(np.insert(shapes.xy, ends, firsts, axis=0), shapes.starts + offsets_of(paths), kinds, shapes.paths)


def _joined_up(shapes: Shapes, paths: Mask) -> Shapes:
    """Lines that close only together, as in an exploded polyline, each become the area that they enclose."""
    if np.count_nonzero(paths) < 2:
        return shapes
    own = np.flatnonzero(paths)
    pieces = Shapes(shapes.xy, shapes.starts, shapes.kinds, np.arange(len(paths) + 1)).take(own).geometries()
    merged = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(shapely.get_parts(pieces))))
    if not len(rings := merged[shapely.is_closed(merged) & (shapely.get_num_coordinates(merged) > 3)]):
        return shapes
    ring, piece = shapely.STRtree(pieces).query(rings, "covers")
    xy, of_ring = shapely.get_coordinates(rings, return_index=True)
    areas = shapely.polygons(shapely.linearrings(xy, indices=of_ring))
    features, owner = np.unique(shapes.owners(shapes.starts[own[piece]]), return_inverse=True)
    order = np.argsort(owner, kind="stable")
    enclosed = shapely.multipolygons(areas[ring[order]], indices=owner[order])
    whole = shapely.union(shapes.take(features).geometries(), shapely.make_valid(enclosed, method="structure"))
    return shapes.with_features(features, from_geometries(whole))
