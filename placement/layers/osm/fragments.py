"""Objects of which a file holds only a part: making them whole where that can be done, and stopping where it matters.

An extract keeps the ways that cross its edge whole, but of a relation such as a reserve only the ways that it touches.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import shapely

from placement.errors import counted
from placement.layers.crs import LONLAT
from placement.layers.features import Features, joined
from placement.layers.osm.stored import FORM, IS_WHOLE, RINGS, WAYS, StoredTheme, areas_of
from placement.layers.wkb import from_geometries
from placement.progress import warn
from placement.study.sections import Layer

BORDER_M = 500
"""An outline that comes no further into a region is that of a neighbour's area, which ends at the border."""


def fragments_of(themes: Sequence[StoredTheme]) -> Features | None:
    """What these files hold in part, and none holds whole. Their batches must have been read."""
    parts = [part for theme in themes for part in theme.fragments]
    if not parts:
        return None
    fragments = joined(parts)
    frame = fragments.table.frame
    is_whole_elsewhere = np.zeros(len(fragments), bool)
    for theme in themes if len(themes) > 1 else ():
        is_whole_elsewhere |= theme.holds_whole(frame.index.to_numpy(), frame[FORM].to_numpy())
    return fragments.take(frame[IS_WHOLE].to_numpy() | ~is_whole_elsewhere)


def pieced_together(fragments: Features) -> tuple[Features, Features]:
    """The areas whose ways are all in one file or another, and the fragments that remain, one for each relation."""
    frame = fragments.table.frame
    is_relation = (frame[FORM] == RINGS).to_numpy()
    kept = ~is_relation
    is_area = np.zeros(len(fragments), bool)
    lines = fragments.shapes.geometries()
    for number in np.unique(frame.index[is_relation]):
        rows = np.flatnonzero(is_relation & (frame.index == number))
        first = rows[0]
        ways = list(dict.fromkeys(shapely.get_parts(lines[rows])))
        kept[first] = True
        is_area[first] = frame[IS_WHOLE].iloc[first] or (len(rows) > 1 and len(ways) == frame[WAYS].iloc[first])
        lines[first] = _closed(ways) if is_area[first] else shapely.MultiLineString(_only_lines(ways))
    fragments = replace(fragments, shapes=from_geometries(lines))
    outlines = fragments.take(is_area)
    is_closed, areas = areas_of(outlines.shapes)
    whole = replace(outlines.take(is_closed), shapes=areas)
    return whole.take(areas.vertex_counts > 0), fragments.take(kept & ~is_area)


def refuse_broken_ways(layer: Layer, fragments: Features) -> None:
    ways = fragments.take((fragments.table.frame[FORM] != RINGS).to_numpy())
    if len(ways):
        layer.refuse(
            "broken",
            f"it lacks the nodes of {counted(len(ways), 'way')}{_example(ways)}, or gives only a centre. "
            "Use an extract with complete ways, or ask Overpass for 'out geom'.",
        )


def refuse_cut_areas(name: str, layer: Layer, fragments: Features, region: Callable[[], Features] | None) -> None:
    """`region` gives the region's own outline in metres. A box has none, and often reaches past an extract's edge."""
    areas = fragments.take((fragments.table.frame[FORM] == RINGS).to_numpy() & (fragments.shapes.vertex_counts > 0))
    if not len(areas) or "broken" in layer.accept:
        return
    if region is None:
        warn(f"Layer '{name}' leaves out {counted(len(areas), 'area')} that the edge of its map cuts through.")
        return
    outline = region()
    inland = shapely.union_all(outline.shapes.geometries()).simplify(BORDER_M / 10).buffer(-BORDER_M)
    areas = areas.take(shapely.intersects(inland, areas.to_crs(outline.crs).shapes.geometries()))
    if len(areas):
        layer.refuse(
            "broken",
            f"it lacks a part of the outline of {counted(len(areas), 'area')} in the region{_example(areas)}. "
            "Add the neighbouring extract to its 'path', or use a larger one.",
        )


def _closed(ways: list[shapely.Geometry]) -> shapely.Geometry:
    """With each gap that a mapper has left in a ring bridged by a straight line, the shortest first."""
    lines = _only_lines(ways)
    ends = shapely.get_coordinates(shapely.MultiLineString(lines).boundary)
    while len(ends):
        gaps = np.linalg.norm(ends[:, None] - ends, axis=2)
        np.fill_diagonal(gaps, np.inf)
        pair = list(np.unravel_index(gaps.argmin(), gaps.shape))
        lines.append(shapely.LineString(ends[pair]))
        ends = np.delete(ends, pair, axis=0)
    return shapely.MultiLineString(lines)


def _only_lines(ways: list[shapely.Geometry]) -> list[shapely.Geometry]:
    """A way with one known node is a point."""
    return [way for way in ways if isinstance(way, shapely.LineString) and not way.is_empty]


def _example(fragments: Features) -> str:
    assert fragments.crs == LONLAT
    if not len(fragments.shapes.xy):
        return ""
    lon, lat = fragments.shapes.xy[0]
    return f", as at {lon:.3f}, {lat:.3f}"
