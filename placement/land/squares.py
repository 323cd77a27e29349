"""Which cells, taken as whole squares, come within a distance of an outline. Distances are exact."""

import numpy as np
from numpy.typing import ArrayLike

from placement.land.grid import Grid
from placement.layers.shapes import LINE, Kinds, Shapes
from placement_numerics.arrays import Floats, Indices, Mask
from placement_numerics.parallel import blocks, compiled, in_threads

_ROUNDING_M = 1e-6
"""A square that only meets the edge of an area, or of a buffer, has no point inside it."""


def near_edges(grid: Grid, shapes: Shapes, distance_m: ArrayLike, margin_m: float) -> Mask:
    """Rows x columns: the cell, grown by a margin on each side, is nearer than `distance_m` to a point, line or ring.

    The distance is one for all, or one for each feature. A square wholly inside a polygon is not near its edges.
    """
    marked = np.zeros(grid.shape, bool)
    radii = np.broadcast_to(np.asarray(distance_m, float), len(shapes))
    half_m = grid.cell_m / 2 + margin_m - _ROUNDING_M
    origin = grid.west + grid.cell_m / 2, grid.north - grid.cell_m / 2, grid.cell_m

    def mark(part: slice) -> None:  # threads only ever write True, so they may share the array
        paths = shapes.paths[part.start : part.stop + 1].copy()
        _mark(marked, *origin, half_m, shapes.xy, shapes.starts, shapes.kinds, paths, radii[part].copy())

    list(in_threads(mark, blocks(len(shapes), 1 << 14)))
    return marked


@compiled
def _mark(
    marked: Mask, x0: float, y0: float, cell_m: float, half_m: float,
    xy: Floats, starts: Indices, kinds: Kinds, paths: Indices, radii: Floats,
) -> None:  # fmt: skip
    """(x0, y0) is the first cell's centre. Work is in metres from there, with y counted southwards."""
    for feature in range(len(radii)):
        for path in range(paths[feature], paths[feature + 1]):
            radius_m = radii[feature]
            if kinds[path] == LINE:  # or a line along the side that two cells share would close neither
                radius_m = max(radius_m, 2 * _ROUNDING_M)
            last = starts[path + 1] - 1
            for vertex in range(starts[path], max(last, starts[path] + 1)):
                following = min(vertex + 1, last)
                ax, ay = xy[vertex, 0] - x0, y0 - xy[vertex, 1]
                bx, by = xy[following, 0] - x0, y0 - xy[following, 1]
                _mark_segment(marked, cell_m, half_m, radius_m, ax, ay, bx, by)


@compiled
def _mark_segment(
    marked: Mask, cell_m: float, half_m: float, radius_m: float, ax: float, ay: float, bx: float, by: float
) -> None:
    reach_m = radius_m + half_m
    first_row, end_row = _cells_between(ay, by, reach_m, cell_m, marked.shape[0])
    for row in range(first_row, end_row):
        y = row * cell_m
        from_x, to_x = ax, bx
        if abs(by - ay) > cell_m:  # only the stretch within reach of this row matters
            from_x = ax + (bx - ax) * min(max((y - reach_m - ay) / (by - ay), 0.0), 1.0)
            to_x = ax + (bx - ax) * min(max((y + reach_m - ay) / (by - ay), 0.0), 1.0)
        first_column, end_column = _cells_between(from_x, to_x, reach_m, cell_m, marked.shape[1])
        for column in range(first_column, end_column):
            x = column * cell_m
            if not marked[row, column] and _squared_gap(half_m, ax - x, ay - y, bx - x, by - y) <= radius_m**2:
                marked[row, column] = True


@compiled
def _cells_between(one: float, other: float, reach_m: float, cell_m: float, count: int) -> tuple[int, int]:
    """The range of rows or columns whose centres lie between two coordinates, or within reach of them."""
    first = np.ceil((min(one, other) - reach_m) / cell_m)
    end = np.floor((max(one, other) + reach_m) / cell_m) + 1
    return int(min(max(first, 0.0), count)), int(min(max(end, 0.0), count))


@compiled
def _squared_gap(half_m: float, ax: float, ay: float, bx: float, by: float) -> float:
    """The square of the distance from a segment to a square around the origin.

    They meet unless one of the two axes, or the segment's normal, parts them. Otherwise their nearest points include an
    end of the segment or a corner of the square.
    """
    dx, dy = bx - ax, by - ay
    meets_in_x = min(ax, bx) <= half_m and max(ax, bx) >= -half_m
    meets_in_y = min(ay, by) <= half_m and max(ay, by) >= -half_m
    if meets_in_x and meets_in_y and abs(ax * dy - ay * dx) <= half_m * (abs(dx) + abs(dy)):
        return 0.0
    from_start = max(abs(ax) - half_m, 0.0) ** 2 + max(abs(ay) - half_m, 0.0) ** 2
    from_end = max(abs(bx) - half_m, 0.0) ** 2 + max(abs(by) - half_m, 0.0) ** 2
    least = min(from_start, from_end)
    if dx or dy:
        for x in (-half_m, half_m):
            for y in (-half_m, half_m):
                along = min(max(((x - ax) * dx + (y - ay) * dy) / (dx * dx + dy * dy), 0.0), 1.0)
                least = min(least, (ax + along * dx - x) ** 2 + (ay + along * dy - y) ** 2)
    return least
