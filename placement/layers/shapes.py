"""Geometry as flat arrays, which compiled loops can read. It takes a fifth of the memory of geometry objects."""

from dataclasses import dataclass, fields, replace

import numpy as np
import shapely
from numpy.typing import NDArray

from placement.layers.crs import Bounds
from placement_numerics.arrays import Floats, Indices, Mask, offsets_of, spans
from placement_numerics.parallel import compiled

Kinds = NDArray[np.uint8]

LINE, SHELL, HOLE = range(3)
"""The kinds of path. A point is a line of one vertex. Rings are closed, and holes follow their shell."""


@dataclass(frozen=True)
class Shapes:
    """Feature f has the paths `paths[f]:paths[f + 1]`, and path p the vertices `xy[starts[p]:starts[p + 1]]`."""

    xy: Floats
    starts: Indices
    kinds: Kinds
    paths: Indices

    @classmethod
    def of_runs(cls, xy: Floats, length: int = 1) -> "Shapes":
        """A feature for each run of `length` vertices: points by default, segments for 2."""
        count = len(xy) // length
        steps = np.arange(count + 1)
        starts = steps * length if length > 1 else steps
        return cls(np.ascontiguousarray(xy, dtype=float), starts, np.zeros(count, np.uint8), steps)

    @classmethod
    def joined(cls, parts: list["Shapes"]) -> "Shapes":
        """All parts in one. The list is emptied on the way, so that the memory is not needed twice."""
        if len(parts) == 1:
            return parts.pop()
        vertices, paths, features = np.sum([(0, 0, 0), *((len(p.xy), len(p.kinds), len(p)) for p in parts)], axis=0)
        starts = np.zeros(paths + 1, np.int64)
        are_points = all(len(part.xy) == len(part) and part.vertex_counts.all() for part in parts)
        first_paths = starts if are_points else np.zeros(features + 1, np.int64)
        whole = cls(np.empty((vertices, 2)), starts, np.empty(paths, np.uint8), first_paths)
        vertex = path = feature = 0
        while parts:
            part = parts.pop(0)
            whole.xy[vertex : vertex + len(part.xy)] = part.xy
            np.add(part.starts, vertex, out=whole.starts[path : path + len(part.starts)])
            whole.kinds[path : path + len(part.kinds)] = part.kinds
            np.add(part.paths, path, out=whole.paths[feature : feature + len(part.paths)])
            vertex, path, feature = vertex + len(part.xy), path + len(part.kinds), feature + len(part)
        return whole

    def __len__(self) -> int:
        return len(self.paths) - 1

    @property
    def arrays(self) -> dict[str, np.ndarray]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self.arrays.values())

    @property
    def extent(self) -> Bounds:
        x, y = self.xy.T
        return x.min(initial=np.inf), y.min(initial=np.inf), x.max(initial=-np.inf), y.max(initial=-np.inf)

    @property
    def vertex_counts(self) -> Indices:
        return np.diff(self._firsts)

    @property
    def _are_known_points(self) -> bool:
        """Points share one array that counts 0, 1, 2, which spares a pass over them to find that out."""
        return self.starts is self.paths

    @property
    def _firsts(self) -> Indices:
        """Each feature's first vertex, and the end of the last."""
        return self.starts if self._are_known_points else self.starts[self.paths]

    def owners(self, vertices: Indices) -> Indices:
        """The feature that each of these vertices belongs to."""
        return np.searchsorted(self._firsts, vertices, side="right") - 1

    def moved(self, xy: Floats) -> "Shapes":
        return replace(self, xy=xy)

    def take(self, features: Indices | Mask) -> "Shapes":
        if features.dtype == bool:
            if features.all():
                return self
            features = np.flatnonzero(features)
        if self._are_known_points:
            return Shapes.of_runs(self.xy.take(features, axis=0))
        paths, path_offsets = spans(self.paths[features], self.paths[features + 1])
        vertices, vertex_offsets = spans(self.starts[paths], self.starts[paths + 1])
        return Shapes(self.xy.take(vertices, axis=0), vertex_offsets, self.kinds[paths], path_offsets)

    def between(self, first: int, end: int) -> "Shapes":
        """These features, with no copy of their vertices."""
        paths = self.paths[first : end + 1]
        starts, kinds = self.starts[paths[0] : paths[-1] + 1], self.kinds[paths[0] : paths[-1]]
        return Shapes(self.xy[starts[0] : starts[-1]], starts - starts[0], kinds, paths - paths[0])

    def with_features(self, features: Indices, others: "Shapes") -> "Shapes":
        """With the others in place of these features."""
        if not len(features):
            return self
        order = np.arange(len(self))
        order[features] = len(self) + np.arange(len(features))
        return Shapes.joined([self, others]).take(order)

    def touching(self, *boxes: Bounds) -> Mask:
        """Which features' bounding boxes meet one of these. Empty features do not."""
        return _touching(self.xy, self._firsts, np.array(boxes, dtype=float))

    def boxes(self) -> Floats:
        """Features x 4: west, south, east and north."""
        return _boxes(self.xy, self._firsts)

    def sizes(self) -> Floats:
        """The longer side of each feature's bounding box."""
        return _sizes(self.xy, self._firsts)

    def only_points(self) -> Mask:
        """Which features hold no line and no polygon."""
        return self.vertex_counts == np.diff(self.paths)

    def without_area(self) -> tuple[int, int]:
        """How many of its features are points, and how many are lines. One that also has an area is neither."""
        if len(self.xy) == len(self.kinds):
            return len(self), 0
        has_area = np.diff(offsets_of(self.kinds != LINE)[self.paths]) > 0
        points = int(np.count_nonzero(self.only_points()))
        return points, int(np.count_nonzero(~has_area)) - points

    def centroids(self) -> Floats:
        """Of a feature's areas or, if it has none, of its lines, or else of its points."""
        if (self.vertex_counts == 1).all():
            return self.xy
        return _centroids(self.xy, self.starts, self.kinds, self.paths)

    def geometries(self) -> NDArray[np.object_]:
        """As shapely objects: a multipart of each feature's one kind, or a collection."""
        sizes = np.diff(self.starts)
        feature = np.repeat(np.arange(len(self)), np.diff(self.paths))
        by_kind = np.full((3, len(self)), None, dtype=object)

        def build(constructor: object, chosen: Mask) -> NDArray[np.object_]:
            assert callable(constructor)
            return constructor(
                self.xy[np.repeat(chosen, sizes)], indices=np.repeat(np.arange(chosen.sum()), sizes[chosen])
            )

        if (rings := self.kinds != LINE).any():
            polygons = shapely.polygons(
                build(shapely.linearrings, rings), indices=np.cumsum(self.kinds[rings] == SHELL) - 1
            )
            shapely.multipolygons(polygons, indices=feature[self.kinds == SHELL], out=by_kind[0])
        if (lines := ~rings & (sizes > 1)).any():
            shapely.multilinestrings(build(shapely.linestrings, lines), indices=feature[lines], out=by_kind[1])
        if (points := sizes == 1).any():
            shapely.multipoints(build(shapely.points, points), indices=feature[points], out=by_kind[2])
        present = ~shapely.is_missing(by_kind)
        result = by_kind[present.argmax(axis=0), np.arange(len(self))]
        if (mixed := present.sum(axis=0) > 1).any():
            result[mixed] = shapely.geometrycollections(by_kind.T[mixed])
        return result


@compiled
def bounding_box(xy: Floats, first: int, end: int) -> Bounds:
    west, south, east, north = np.inf, np.inf, -np.inf, -np.inf
    for vertex in range(first, end):
        x, y = xy[vertex, 0], xy[vertex, 1]
        west, south, east, north = min(west, x), min(south, y), max(east, x), max(north, y)
    return west, south, east, north


@compiled
def _touching(xy: Floats, firsts: Indices, boxes: Floats) -> Mask:
    result = np.zeros(len(firsts) - 1, np.bool_)
    for feature in range(len(result)):
        west, south, east, north = bounding_box(xy, firsts[feature], firsts[feature + 1])
        for box in range(len(boxes) if west <= east else 0):
            if west <= boxes[box, 2] and boxes[box, 0] <= east and south <= boxes[box, 3] and boxes[box, 1] <= north:
                result[feature] = True
    return result


@compiled
def _boxes(xy: Floats, firsts: Indices) -> Floats:
    result = np.empty((len(firsts) - 1, 4))
    for feature in range(len(result)):
        result[feature] = bounding_box(xy, firsts[feature], firsts[feature + 1])
    return result


@compiled
def _sizes(xy: Floats, firsts: Indices) -> Floats:
    result = np.empty(len(firsts) - 1)
    for feature in range(len(result)):
        west, south, east, north = bounding_box(xy, firsts[feature], firsts[feature + 1])
        result[feature] = max(east - west, north - south, 0.0)
    return result


@compiled
def _centroids(xy: Floats, starts: Indices, kinds: Kinds, paths: Indices) -> Floats:
    result = np.empty((len(paths) - 1, 2))
    for feature in range(len(result)):
        first, end = starts[paths[feature]], starts[paths[feature + 1]]
        x0, y0 = xy[first, 0], xy[first, 1]  # sums relative to a vertex keep their digits
        area = area_x = area_y = length = length_x = length_y = sum_x = sum_y = 0.0
        for path in range(paths[feature], paths[feature + 1]):
            ring = ring_x = ring_y = 0.0
            for vertex in range(starts[path], starts[path + 1]):
                before = max(vertex - 1, starts[path])
                ax, ay, bx, by = xy[before, 0] - x0, xy[before, 1] - y0, xy[vertex, 0] - x0, xy[vertex, 1] - y0
                cross, step = ax * by - bx * ay, np.sqrt((bx - ax) ** 2 + (by - ay) ** 2)
                ring, ring_x, ring_y = ring + cross, ring_x + cross * (ax + bx), ring_y + cross * (ay + by)
                length, length_x, length_y = length + step, length_x + step * (ax + bx), length_y + step * (ay + by)
                sum_x, sum_y = sum_x + bx, sum_y + by
            if kinds[path] != LINE:
                sign = 1.0 if (ring > 0) == (kinds[path] == SHELL) else -1.0
                area, area_x, area_y = area + sign * ring, area_x + sign * ring_x, area_y + sign * ring_y
        if area > 1e-12 * length**2:
            result[feature, 0], result[feature, 1] = x0 + area_x / (3 * area), y0 + area_y / (3 * area)
        elif length > 0:
            result[feature, 0], result[feature, 1] = x0 + length_x / (2 * length), y0 + length_y / (2 * length)
        else:
            result[feature, 0], result[feature, 1] = x0 + sum_x / (end - first), y0 + sum_y / (end - first)
    return result
