"""Coordinate systems, and the window of a layer that is worth reading."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyproj

from placement.errors import StudyError
from placement_numerics.arrays import Floats
from placement_numerics.parallel import blocks, in_threads

Bounds = tuple[float, float, float, float]
LONLAT = pyproj.CRS("EPSG:4326")

WORLD = -180.0, -90.0, 180.0, 90.0


@dataclass(frozen=True)
class Window:
    crs: pyproj.CRS
    bounds: Bounds

    def to_edge(self, points: Floats) -> Floats:
        """How far each point inside lies from the nearest side."""
        (west, south, east, north), (x, y) = self.bounds, points.T
        return np.minimum(np.minimum(x - west, east - x), np.minimum(y - south, north - y))

    def bounds_in(self, crs: pyproj.CRS) -> Bounds:
        """A box in another system that holds all of this one. Across the date line, its east is beyond 180."""
        if crs == self.crs:
            return self.bounds
        west, south, east, north = _transformer(self.crs, crs).transform_bounds(*self.bounds, densify_pts=101)
        if not np.isfinite([west, south, east, north]).all():
            raise StudyError(f"the region lies outside its coordinate system, {crs.name}. Check its 'crs'.")
        return west, south, east + 360 * (west > east), north

    def boxes_in(self, crs: pyproj.CRS) -> list[Bounds]:
        """Wherever a layer in that system may hold this window: longitudes repeat, and a world map is cut somewhere."""
        west, south, east, north = box = self.bounds_in(crs)
        if crs.is_geographic:
            turns = [turn for turn in (360, -360) if west + turn < 360 and east + turn > -270]
            return [box, *((west + turn, south, east + turn, north) for turn in turns)]
        size = np.hypot(*np.subtract(self.bounds[2:], self.bounds[:2])) / metres_per_unit(crs)
        if crs == self.crs or (east - west) * metres_per_unit(crs) < 20e6 or east - west < 8 * size:
            return [box]
        x, pad = project(lattice(self.bounds, 65), self.crs, crs)[:, 0], size / 20
        left, right = x[x < (west + east) / 2].max(initial=west), x[x > (west + east) / 2].min(initial=east)
        return [(west - pad, south, left + pad, north), (right - pad, south, east + pad, north)]


def metres_per_unit(crs: pyproj.CRS) -> float:
    """For degrees, along a meridian."""
    return crs.axis_info[0].unit_conversion_factor * (6_371_000 if crs.is_geographic else 1)


def layer_crs(stated: str | None, found: object) -> pyproj.CRS:
    """The system that the study states, or else the file's own."""
    mend = 'such as crs: "EPSG:25832", or crs: "EPSG:4326" for longitude and latitude.'
    if not (stated or found):
        raise StudyError(f"it has no coordinate system. Add one, {mend}")
    crs = pyproj.CRS.from_user_input(stated or found)
    if not (crs.is_geographic or crs.is_projected) or crs.name.lower().startswith("undefined"):
        raise StudyError(f"its coordinate system, '{crs.name}', is local and not tied to the earth. State one, {mend}")
    return crs.to_2d()


def project(xy: Floats, source: pyproj.CRS, target: pyproj.CRS) -> Floats:
    """Points x 2 in another system. Points that have no place in it become infinite."""
    if source == target or not len(xy):
        return xy
    transformer, result = _transformer(source, target), np.empty_like(xy)

    def move(part: slice) -> None:
        result[part, 0], result[part, 1] = transformer.transform(*xy[part].T.tolist() if len(xy) == 1 else xy[part].T)

    list(in_threads(move, blocks(len(xy), 1 << 18)))
    return result


def lattice(box: Bounds, side: int) -> Floats:
    """Points x 2, evenly over a box and out to its edges."""
    rows = np.meshgrid(np.linspace(box[0], box[2], side), np.linspace(box[1], box[3], side))
    return np.reshape(rows, (2, -1)).T.copy()


def overlap(first: Bounds, second: Bounds) -> bool:
    return first[0] <= second[2] and second[0] <= first[2] and first[1] <= second[3] and second[1] <= first[3]


def hull(boxes: Sequence[Bounds]) -> Bounds:
    corners = np.array(boxes)
    return (*corners[:, :2].min(axis=0), *corners[:, 2:].max(axis=0))


def check_extent(extent: Bounds, crs: pyproj.CRS, window: Window | None) -> None:
    """Refuse coordinates that cannot be in `crs`, or that reach the window only when x and y are swapped."""
    if not np.isfinite(extent).all():
        return
    x, y = max(abs(extent[0]), abs(extent[2])), max(abs(extent[1]), abs(extent[3]))
    swap = "Swap them: x is the longitude or easting, and y the latitude or northing."
    if crs.is_geographic and (x > 361 or y > 91):
        if x <= 91 and y <= 181:
            raise StudyError(f"it has latitudes up to {y:g}, so longitude and latitude seem swapped. {swap}")
        raise StudyError(
            f"it is said to be in degrees, but has coordinates up to {max(x, y):,.0f}. State its true 'crs'."
        )
    if window is None or any(overlap(extent, box) for box in window.boxes_in(crs)):
        return
    if overlap((extent[1], extent[0], extent[3], extent[2]), window.bounds_in(crs)):
        raise StudyError(f"it reaches the region only if longitude and latitude (x and y) are swapped. {swap}")
    if crs.is_projected and overlap(extent, window.bounds_in(LONLAT)):
        raise StudyError(f'it is said to be in {crs.name}, but seems to be in degrees. State crs: "EPSG:4326".')


@functools.lru_cache(maxsize=64)
def _transformer(source: pyproj.CRS, target: pyproj.CRS) -> pyproj.Transformer:
    try:
        return pyproj.Transformer.from_crs(source, target, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise StudyError(f"there is no way from '{source.name}' to '{target.name}'. Check its 'crs'.") from None
