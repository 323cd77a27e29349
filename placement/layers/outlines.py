"""Closed lines as areas. CAD programs and GPS devices know no polygons, so an outline stands for what it encloses."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import shapely
from scipy import spatial

from placement.errors import StudyError, counted
from placement.layers.crs import metres_per_unit
from placement.layers.features import Features
from placement.layers.shapes import LINE, SHELL, Shapes
from placement.layers.wkb import from_geometries
from placement.study.roles import Role
from placement.study.sections import Layer
from placement_numerics.arrays import Mask, offsets_of

LABELS = ("layer", "name", "folder", "type", "highway", "railway")
"""Columns that may say what a line is."""
WIDEST_GAP_M, WIDEST_GAP_SHARE = 500, 0.05
"""Between the ends of a drawn or walked outline: in metres, and as a share of its length."""
WIDEST_JOINT_M = 20
"""Between the ends of separate lines."""
LEAST_OUTLINE_SHARE = 0.9
"""Of the length of open lines that must lie on what they enclose. Otherwise they may be a network, as of roads."""
_MEND = "Say which they are with the key 'outlines', which is 'areas' or 'lines'."
_LINEAR = re.compile(
    r"(?<!b)road|street|highway|motorway|roundabout|(?<![a-z])rail|racetrack|cable|pipeline|power.?line|\d ?kv"
    r"|overhead|contour|coastline|shoreline|stra(ss|ß)e|bahn|wege?(?![a-z])|gleis|kabel|leitung",
    re.IGNORECASE,
)


def with_areas(features: Features, name: str, layer: Layer, role: Role, drawn: str | None) -> Features:
    """`drawn` is the name of the file, if it comes from CAD or GPS. Other formats could have held polygons."""
    shapes = features.shapes
    is_linear = (_LINEAR.search(name) or re.search(r"(?i)path|lane|trail", name)) and not role.needs_areas
    if layer.outlines == "lines" or len(shapes.xy) < 4 * bool(len(shapes)) or (is_linear and not layer.outlines):
        return features
    lines = (shapes.kinds == LINE) & (np.diff(shapes.starts) > 1)
    if not lines.any():
        return features
    if drawn is None and not layer.outlines:
        closed = _closed(shapes, 0)
        if role.needs_areas:
            return replace(features, shapes=_as_rings(shapes, closed))
        if role.is_buffered and closed[lines].all():
            raise StudyError(f"all its lines are closed, so they may be outlines whose insides count too. {_MEND}")
        return features
    closed, owner = _closed(shapes, WIDEST_GAP_M / metres_per_unit(features.crs)), shapes.owners(shapes.starts[:-1])
    is_road = np.zeros(len(closed), bool) if layer.outlines else _are_roads(features.table.frame, drawn or "")[owner]
    if role.needs_areas and is_road[lines].all():  # as lines, they would mean nothing
        is_road[:] = False
    if (closed & is_road).any() and not _LINEAR.search(drawn or ""):
        roads = counted(int(np.count_nonzero(closed & is_road)), "closed line")
        raise StudyError(
            f"it has {roads} named like roads, which may be outlines too. {_MEND} "
            "If it holds both, make it two layers with 'layer' or 'where'."
        )
    shapes, joint = _as_rings(shapes, closed & ~is_road), WIDEST_JOINT_M / metres_per_unit(features.crs)
    shapes, are_outlines = _joined_up(shapes, lines & ~closed & ~is_road, joint)
    if not (are_outlines or layer.outlines or role.needs_areas):
        raise StudyError(f"it has open lines that together enclose land, and may be outlines or a network. {_MEND}")
    return replace(features, shapes=shapes)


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


def _joined_up(shapes: Shapes, paths: Mask, widest_joint: float) -> tuple[Shapes, bool]:
    """With each area that these lines enclose together given to one of them, and whether that is beyond doubt.

    They may be the pieces of an exploded polyline, parcels that share a side, or a walk that crosses its own start.
    """
    if not len(own := np.flatnonzero(paths)):
        return shapes, True
    pieces = Shapes(shapes.xy, shapes.starts, shapes.kinds, np.arange(len(paths) + 1)).take(own).geometries()
    ends = np.unique(shapes.xy[np.append(shapes.starts[own], shapes.starts[own + 1] - 1)], axis=0)
    joints = shapely.linestrings(ends[spatial.KDTree(ends).query_pairs(widest_joint, output_type="ndarray")])
    areas = shapely.get_parts(shapely.polygonize([shapely.union_all([*pieces, *joints])]))
    areas = areas[shapely.area(areas) > widest_joint * shapely.length(areas) / 2]  # not the slivers of a wavering track
    if not len(areas):
        return shapes, True
    piece = shapely.STRtree(pieces).query_nearest(areas, all_matches=False)[1]
    features, owner = np.unique(shapes.owners(shapes.starts[own[piece]]), return_inverse=True)
    order = np.argsort(owner, kind="stable")
    enclosed = shapely.make_valid(shapely.multipolygons(areas[order], indices=owner[order]), method="structure")
    whole = shapely.union(shapely.make_valid(shapes.take(features).geometries()), enclosed)
    on_areas = shapely.intersection(pieces, shapely.union_all(areas).buffer(widest_joint))
    are_outlines = shapely.length(on_areas).sum() >= LEAST_OUTLINE_SHARE * shapely.length(pieces).sum()
    return shapes.with_features(features, from_geometries(whole)), bool(are_outlines)
