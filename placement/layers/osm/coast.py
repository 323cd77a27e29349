"""The sea, from coastlines. In OpenStreetMap the water is on a coastline's right."""

import numpy as np
import shapely

from placement.layers.crs import Bounds
from placement.layers.locate import locate
from placement.layers.shapes import Shapes
from placement.layers.wkb import from_geometries
from solvers.arrays import spans


def sea_areas(coastlines: Shapes, bounds: Bounds) -> tuple[Shapes, int]:
    """The parts of a box that are water, and how many loose ends had to be continued to the box's edge."""
    box = shapely.box(*bounds)
    lines = shapely.get_parts(coastlines.geometries())
    lines = lines[shapely.get_type_id(lines) == shapely.GeometryType.LINESTRING]
    ends = shapely.get_parts(shapely.boundary(shapely.multilinestrings(lines))) if len(lines) else lines
    loose = ends[shapely.contains(box, ends)]
    # Continued a little past the edge, so that rounding cannot leave a gap.
    continued = shapely.shortest_line(loose, shapely.buffer(box, 1, join_style="mitre").exterior)
    faces = shapely.get_parts(shapely.polygonize([shapely.union_all([*lines, *continued, box.exterior])]))
    faces = faces[shapely.contains(box, shapely.point_on_surface(faces))]

    # Each stretch of coast votes, by its length, for the face on its right and against the face on its left.
    inside = from_geometries(shapely.clip_by_rect(lines, *bounds))
    tails, _ = spans(inside.starts[:-1], inside.starts[1:] - 1)
    step = inside.xy[tails + 1] - inside.xy[tails]
    length = np.hypot(*step.T)
    middle, right = inside.xy[tails] + step / 2, 0.01 * step[:, ::-1] * [1, -1] / np.maximum(length, 1e-9)[:, None]
    areas = from_geometries(faces)
    votes = [np.bincount(locate(areas, middle + side) + 1, length, len(faces) + 1)[1:] for side in (right, -right)]
    return areas.take(votes[0] > votes[1]), len(loose)
