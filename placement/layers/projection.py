"""A projection for a region, and how far it distorts distances there.

Three of the candidates keep areas, and the transverse Mercator is for land that runs north and south.
"""

import numpy as np
import pyproj
import shapely

from placement.errors import StudyError
from placement.layers.clipping import continuous, densified, unwrapped
from placement.layers.crs import LONLAT, lattice, project
from placement.layers.shapes import Shapes
from placement_numerics.arrays import Floats

NOTICEABLE_DISTORTION = 0.01
BAD_DISTORTION = 0.05


def in_degrees(outline: Shapes, crs: pyproj.CRS) -> shapely.Geometry:
    """The areas of an outline, with longitudes beyond 180 where one crosses the date line."""
    outline = densified(outline, crs)
    if not np.isfinite(lonlat := project(outline.xy, crs, LONLAT)).all():
        raise StudyError(f"the region lies outside its coordinate system, {crs.name}. Check its 'crs'.")
    parts = shapely.get_parts(shapely.get_parts(unwrapped(outline.moved(lonlat), is_near=True).geometries()))
    return shapely.multipolygons(parts[shapely.get_type_id(parts) == shapely.GeometryType.POLYGON])


def samples_of(area: shapely.Geometry, count: int = 400) -> Floats:
    """Longitudes and latitudes along the outline of an area in degrees and across it, with no jump at the date line."""
    shapely.prepare(area)
    rings = shapely.get_exterior_ring(shapely.get_parts(area))
    outline = shapely.get_coordinates(shapely.segmentize(rings[shapely.length(rings) > 0], 1))
    outline[:, 0] = continuous(outline[:, 0])
    extremes = outline[[*outline.argmin(axis=0), *outline.argmax(axis=0)]]
    across = lattice((*outline.min(axis=0), *outline.max(axis=0)), round(count**0.5))
    is_inside = shapely.contains_xy(area, across[:, 0] - [[0], [360]], across[:, 1]).any(axis=0)
    return np.concatenate([extremes, outline[:: len(outline) // count + 1], across[is_inside]])


def utm_zone(samples: Floats) -> str:
    lon, lat = (samples.min(axis=0) + samples.max(axis=0)) / 2
    return f"EPSG:{(32601 if lat >= 0 else 32701) + int((lon + 180) // 6) % 60}"


def usual_projection(samples: Floats) -> str:
    """The UTM zone, if the whole box around the samples is fit for it."""
    box, zone = lattice((*samples.min(axis=0), *samples.max(axis=0)), 5), utm_zone(samples)
    return zone if distortion(zone, box) <= BAD_DISTORTION else best_projection(samples)[0]


def advised_projection(samples: Floats) -> tuple[str, float]:
    """The UTM zone, which other programs know by name, unless that distorts noticeably. With its distortion."""
    error = distortion(zone := utm_zone(samples), samples)
    return (zone, error) if error <= NOTICEABLE_DISTORTION else best_projection(samples)


def best_projection(samples: Floats) -> tuple[str, float]:
    """With its distortion."""
    (west, south), (east, north) = samples.min(axis=0), samples.max(axis=0)
    lon, lat, height = ((west + east) / 2 + 180) % 360 - 180, (south + north) / 2, north - south
    widest = np.abs(np.sin(np.radians(samples[:, 0] - lon)) * np.cos(np.radians(samples[:, 1]))).max()
    forms = [f"tmerc +k={1 - widest**2 / 4:.3f}", f"cea +lat_ts={0.7 * max(-south, north):.1f}"]
    forms += [f"laea +lat_0={np.clip(lat + share * height, -90, 90):.1f}" for share in (-0.2, 0, 0.2, 0.4)]
    forms += [
        f"aea +lat_0={lat:.1f} +lat_1={south + low * height:.1f} +lat_2={north - high * height:.1f}"
        for low, high in ((0.15, 0.15), (0.2, 0.1), (0.1, 0.2), (0.25, 0.05))
        if abs(lat) > 0.05 * height + 1
    ]
    texts = [f"+proj={form} +lon_0={lon:.1f} +datum=WGS84" for form in forms]
    return min(((text, distortion(text, samples)) for text in texts), key=lambda pair: pair[1])


def distortion(crs: str | pyproj.CRS, samples: Floats) -> float:
    """The largest error of 100 m on the ground, in four directions from each sample, as the projection measures it."""
    (lon, lat), bearing = samples.repeat(4, axis=0).T, np.tile([0.0, 45, 90, 135], len(samples))
    ends = (lon, lat), pyproj.Geod(ellps="WGS84").fwd(lon, lat, bearing, np.full(lon.size, 100.0))[:2]
    here, there = (project(np.column_stack(end), LONLAT, pyproj.CRS(crs)) for end in ends)
    with np.errstate(invalid="ignore"):
        return float(np.nan_to_num(np.abs(np.hypot(*(there - here).T) / 100 - 1), nan=1, posinf=1).max())
