"""The sea, from coastlines. In OpenStreetMap the water is on a coastline's right."""

import numpy as np
import shapely

from placement.errors import counted
from placement.layers.crs import LONLAT, Bounds, Window, project
from placement.layers.features import Features, gathered
from placement.layers.locate import locate
from placement.layers.ocean import open_sea
from placement.layers.shapes import Shapes
from placement.layers.wkb import from_geometries
from placement.study.sections import Layer
from placement_numerics.arrays import Floats, spans

_RIM_M = 5000
"""A window reaches at least this far beyond the region."""
_COURSE_M, _NEAR_OUTLINE_M, _VOTE_M = 5000, 200, 100
_SMALL_SHARE = 0.1
"""Parts that no coastline crosses are taken as guessed, if they add no more than this to a coastal region."""
_MASK_ERROR_M = 2000
"""How far the shore can be from the open sea of the world's mask."""


def sea_of(name: str, coastlines: Shapes, window: Window, region: Shapes, layer: Layer) -> Features:
    """An extract's coastline ends loose beyond its cut, so the sea in the window is partly a guess.

    Within a region that the extract covers it is certain, since there the region's outline closes the coastline.
    Where the coastline is open or absent, the world's rough mask adds the open sea. If the region's own shore is then
    a guess, the layer must accept that.
    """
    lines = shapely.get_parts(coastlines.geometries())
    lines = lines[shapely.get_type_id(lines) == shapely.GeometryType.LINESTRING]
    stretches = _stretches(lines, window.bounds)
    areas, loose = _sea_in(lines, stretches, shapely.box(*window.bounds), _RIM_M)
    if len(lines) and not len(loose):
        return Features.bare(from_geometries(areas), window.crs)
    rough = gathered([Features.bare(open_sea(window.bounds_in(LONLAT)), LONLAT)], window).shapes.geometries()
    areas = np.append(areas, rough)
    parts = shapely.get_parts(shapely.union_all(region.geometries()))
    is_coastal = np.isin(np.arange(len(parts)), locate(from_geometries(parts), stretches[0]))
    if is_coastal.any():
        frame = shapely.multipolygons(parts[is_coastal])
        inner, ends = _sea_in(lines, stretches, frame, _NEAR_OUTLINE_M)
        ends = ends[shapely.distance(frame.boundary, shapely.points(ends)) > _NEAR_OUTLINE_M]
        if len(ends):
            _refuse_loose_ends(layer, ends, window)
        outer = shapely.difference(areas, frame.buffer(-1))  # the two overlap, so that no seam passes for a shore
        areas = np.concatenate([inner, outer[~shapely.is_empty(outer)], rough if len(ends) else rough[:0]])
    spared_m2 = _SMALL_SHARE * shapely.area(parts[is_coastal]).sum()
    if _is_in_doubt(parts[~is_coastal], areas, rough, spared_m2):
        if len(loose):
            _refuse_loose_ends(layer, loose, window)
        else:
            layer.refuse(
                "gaps",
                "it has no coastline here, and by a map of the world the region has a shore, so cells in the region "
                "may be at sea. Use an extract that covers the coast, or a polygon of the land as the region.",
            )
    return Features.bare(from_geometries(areas), window.crs)


def _is_in_doubt(parts: np.ndarray, guess: np.ndarray, rough: np.ndarray, spared_m2: float) -> bool:
    """Whether parts of the region that no coastline crosses are neither plainly inland nor plainly on the open sea."""
    mask = shapely.union_all(rough)
    is_inland = ~shapely.dwithin(mask, parts, _MASK_ERROR_M) & ~shapely.intersects(shapely.union_all(guess), parts)
    return shapely.area(parts[~is_inland & ~shapely.covers(mask, parts)]).sum() > spared_m2


def _refuse_loose_ends(layer: Layer, ends: Floats, window: Window) -> None:
    lon, lat = project(ends, window.crs, LONLAT)[window.to_edge(ends).argmax()]
    layer.refuse(
        "broken",
        f"its coastline has {counted(len(ends), 'loose end')}, as at {lon:.3f}, {lat:.3f}, so cells in the region may "
        "be at sea. Use extracts that cover the region, or a polygon of the land as the region.",
    )


def _stretches(lines: np.ndarray, bounds: Bounds) -> tuple[Floats, Floats]:
    """The middle of each short stretch of coast in a box, and the step from its start to its end."""
    inside = from_geometries(shapely.segmentize(shapely.clip_by_rect(lines, *bounds), _VOTE_M))
    tails, _ = spans(inside.starts[:-1], inside.starts[1:] - 1)
    step = inside.xy[tails + 1] - inside.xy[tails]
    return inside.xy[tails] + step / 2, step


def _sea_in(
    lines: np.ndarray, stretches: tuple[Floats, Floats], frame: shapely.Geometry, rim_m: float
) -> tuple[np.ndarray, Floats]:
    """The parts of a frame that are water, and the coastline's loose ends in it, from which it had to be continued."""
    shapely.prepare(frame)
    loose, continued = _continued(lines, frame, rim_m)
    faces = shapely.get_parts(shapely.polygonize([shapely.union_all([*lines, *continued, frame.boundary])]))
    faces = faces[shapely.contains(frame, shapely.point_on_surface(faces))]

    # Each stretch of coast votes, by its length, for the face on its right and against the face on its left.
    middle, step = stretches
    length = np.hypot(*step.T)
    right = 0.01 * step[:, ::-1] * [1, -1] / np.maximum(length, 1e-9)[:, None]
    areas = from_geometries(faces)
    votes = [np.bincount(locate(areas, middle + side) + 1, length, len(faces) + 1)[1:] for side in (right, -right)]
    return faces[votes[0] > votes[1]], loose


def _continued(lines: np.ndarray, frame: shapely.Geometry, rim_m: float) -> tuple[Floats, list[shapely.LineString]]:
    """The loose ends, and a line from each: across a gap to another, or else a little past the frame's edge.

    From the rim, that takes the shortest way. From further in, it keeps its course.
    """
    chains = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(lines))) if len(lines) else lines
    chains = chains[~shapely.is_closed(chains)]
    chains = np.concatenate([chains, shapely.reverse(chains)])
    chain = np.flatnonzero(shapely.contains(frame, shapely.get_point(chains, 0)))
    ends = shapely.get_coordinates(points := shapely.get_point(chains[chain], 0))
    edge, added = shapely.buffer(frame, 1, join_style="mitre").boundary, []
    to_edge, is_open = shapely.distance(points, edge), np.ones(len(ends), bool)
    gaps = np.linalg.norm(ends[:, None] - ends, axis=2)
    is_own = (chain[:, None] - chain) % max(len(chains) // 2, 1) == 0
    is_gap = (gaps < np.minimum.outer(to_edge, to_edge)) & ~(is_own & (gaps > shapely.length(chains[chain]) / 2))
    for pair in sorted(np.argwhere(np.triu(is_gap, 1)), key=lambda pair: gaps[tuple(pair)]):
        if is_open[pair].all():
            is_open[pair] = False
            added.append(shapely.linestrings(ends[pair]))
    course = ends - shapely.get_coordinates(shapely.line_interpolate_point(chains[chain], _COURSE_M))
    beyond = ends + course * frame.length / np.maximum(np.hypot(*course.T), 1e-9)[:, None]
    exits = shapely.intersection(shapely.linestrings(np.stack([ends, beyond], axis=1)), edge)
    onwards = shapely.shortest_line(points, np.where((to_edge > rim_m) & ~shapely.is_empty(exits), exits, edge))
    return ends, [*added, *onwards[is_open]]
