"""Sums of points' weights in rings around many centres."""

import numpy as np

from placement.layers.shapes import Indices
from placement.progress import step
from solvers.parallel import blocks, compiled, in_threads
from solvers.problem import Floats

_BUCKETS_PER_REACH = 8
_MOST_BUCKETS = 50_000_000
_LOOKUP = 2048


def ring_sums(centres: Floats, points: Floats, weights: Floats, edges_m: Floats) -> Floats:
    """Centres x rings. Ring r holds the points from `edges_m[r]` up to, but not at, `edges_m[r + 1]`.

    Points are sorted into square buckets, row by row. What a centre can reach is then one run of them in each row.
    """
    sums = np.zeros((len(centres), len(edges_m) - 1))
    if not len(centres):
        return sums
    reach = float(edges_m[-1])
    low, high = np.array([[values.min() - reach, values.max() + reach] for values in centres.T]).T
    side = max(reach / _BUCKETS_PER_REACH, np.sqrt(np.prod(high - low) / _MOST_BUCKETS))
    columns, rows = ((high - low) / side).astype(int) + 1
    frame = float(low[0]), float(low[1]), float(side), int(columns), int(rows)
    starts, ordered = _bucket(points, weights, *frame)
    # Slot 0 is for points inside the first edge. The look-up gives the first slot that a squared distance can be in.
    limits = np.append(np.square(edges_m, dtype=float), np.inf)
    lookup = np.searchsorted(limits, (np.arange(_LOOKUP + 1) - 1e-6) * reach**2 / _LOOKUP, side="right")
    parts = blocks(len(centres), 1 << 13)
    with step("Summing homes by ring", len(parts)) as advance:
        for _ in in_threads(
            lambda part: _sum(centres[part].copy(), ordered, starts, *frame, limits, lookup, sums[part]), parts
        ):
            advance(1)
    return sums


@compiled
def _bucket(
    points: Floats, weights: Floats, west: float, south: float, side: float, columns: int, rows: int
) -> tuple[Indices, Floats]:
    """A counting sort, to rows of (x, y, weight). Points outside the buckets are left out."""
    starts, bucket = np.zeros(columns * rows + 2, np.int64), np.empty(len(points), np.int32)
    for point in range(len(points)):
        column, row = (points[point, 0] - west) / side, (points[point, 1] - south) / side
        bucket[point] = int(row) * columns + int(column) if 0 <= column < columns and 0 <= row < rows else -1
        starts[bucket[point] + 2] += bucket[point] >= 0
    for at in range(2, len(starts)):
        starts[at] += starts[at - 1]
    ordered = np.empty((starts[-1], 3))
    for point in range(len(points)):
        if bucket[point] >= 0:
            at = starts[bucket[point] + 1]
            ordered[at, 0], ordered[at, 1], ordered[at, 2] = points[point, 0], points[point, 1], weights[point]
            starts[bucket[point] + 1] += 1
    return starts, ordered


@compiled
def _sum(
    centres: Floats, points: Floats, starts: Indices, west: float, south: float, side: float, columns: int, rows: int,
    limits: Floats, lookup: Indices, sums: Floats,
) -> None:  # fmt: skip
    squared_reach = limits[-2]
    reach, to_lookup = np.sqrt(squared_reach), _LOOKUP / squared_reach
    slots = np.zeros(len(limits))
    for centre in range(len(centres)):
        x, y = centres[centre, 0], centres[centre, 1]
        for row in range(max(int((y - reach - south) / side), 0), min(int((y + reach - south) / side) + 1, rows)):
            gap = max(south + row * side - y, y - south - (row + 1) * side, 0.0)
            half_chord = np.sqrt(max(squared_reach - gap * gap, 0.0)) + 1e-3
            first = row * columns + max(int((x - half_chord - west) / side), 0)
            last = row * columns + min(int((x + half_chord - west) / side), columns - 1)
            for point in range(np.uint64(starts[first]), np.uint64(starts[last + 1])):  # unsigned indices are quicker
                squared = min((points[point, 0] - x) ** 2 + (points[point, 1] - y) ** 2, squared_reach)
                slot = np.uint64(lookup[np.uint32(squared * to_lookup)])
                while squared >= limits[slot]:
                    slot += np.uint64(1)
                slots[slot] += points[point, 2]
        for ring in range(sums.shape[1]):
            sums[centre, ring], slots[ring + 1] = slots[ring + 1], 0.0
