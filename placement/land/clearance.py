"""How far turbines, or a user's zones, are from what an exclusion keeps them away from. No cell comes into it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import KDTree

from placement.land.pixels import with_values
from placement.land.region import Region
from placement.land.sampling import pixel_under, raster_tiles, sides_of
from placement.land.setbacks import Setback, joined_areas
from placement.land.tiles import tiles_of
from placement.layers.collection import Layers
from placement.layers.shapes import Shapes
from placement.study.sections import Column
from placement.study.settings import StudySettings
from placement_numerics.arrays import Floats, Mask

_ITSELF_M = 1.0


@dataclass(frozen=True)
class Clearance:
    """For each place, to the feature whose buffer it is deepest in. A point inside an area has a negative distance."""

    distance_m: Floats
    """Infinite where no buffer reaches the place."""
    needed_m: Floats

    def note(self, place: np.ndarray, distance_m: Floats, needed_m: Floats) -> None:
        """Keep the worst of these pairs of a place and a feature, where it is worse than what is known."""
        order = np.argsort(distance_m - needed_m, kind="stable")
        worst = order[np.unique(place[order], return_index=True)[1]]
        known = self.distance_m[place[worst]] - self.needed_m[place[worst]]
        worst = worst[distance_m[worst] - needed_m[worst] < known]
        self.distance_m[place[worst]] = distance_m[worst]
        self.needed_m[place[worst]] = needed_m[worst]


def clearance(
    layers: Layers, study: StudySettings, region: Region, name: str, places: np.ndarray, tip_m: Floats,
    are_its_features: bool = False,
) -> Clearance:  # fmt: skip
    """Of shapely points or polygons, under an exclusion with a buffer, raster `values` or `outside`.

    Where the places are themselves features of its layer, none is too near to itself.
    """
    rule = study.exclusions[name]
    assert rule.layer
    fixed_m = 0.0 if isinstance(rule.buffer_m, Column) else rule.buffer_m
    least_m = np.maximum(fixed_m, rule.buffer_tip_heights * tip_m)
    if rule.outside:
        with layers.about(rule.layer):
            shapes = layers.features(rule.layer, region.grid.surroundings(least_m.max())).shapes
        return Clearance(depth_in(joined_areas(shapes), places), least_m)
    found = Clearance(np.full(len(places), np.inf), least_m.copy())
    if rule.values:
        _to_pixels(layers, region, rule.layer, rule.values, places, least_m, found)
        return found
    setback = Setback.of(layers, study, name, float(least_m.max()))
    for tile in _tiles_with(region, places):
        shapes, own_m = setback.features(layers, tile)
        place, feature, distance_m = _pairs(places, shapes, np.maximum(own_m, least_m.max()))
        is_other = (np.abs(distance_m) > _ITSELF_M) | (not are_its_features)
        found.note(place[is_other], distance_m[is_other], np.maximum(own_m[feature], least_m[place])[is_other])
    return found


def depth_in(area: shapely.Geometry, places: np.ndarray) -> Floats:
    """From each place to the area's edge: negative for one that is outside it, and for a polygon that reaches out."""
    shapely.prepare(area)
    edge = shapely.STRtree(shapely.get_rings(shapely.get_parts(area)))
    depth_m = np.zeros(len(places))
    (place, _), metres = edge.query_nearest(places, return_distance=True, all_matches=False)
    depth_m[place] = metres
    for at in np.flatnonzero(~shapely.covers(area, places)):
        beyond = shapely.difference(places[at], area)
        depth_m[at] = -shapely.distance(area, _points_of(beyond)).max(initial=0)
    return depth_m


def _points_of(geometry: shapely.Geometry) -> np.ndarray:
    """Its vertices and a point inside each part, which show about how far it reaches into something."""
    inner = shapely.point_on_surface(shapely.get_parts(geometry))
    return shapely.points(shapely.get_coordinates([geometry, *inner]))


def _tiles_with(region: Region, places: np.ndarray) -> Iterator[Region]:
    if not region.tile_side:
        yield region
        return
    boxes = shapely.bounds(places)
    for tile, _ in tiles_of(region, region.tile_side):
        if _meet(boxes, tile.grid.window(tile.grid.cell_m).bounds).any():
            yield tile


def _meet(boxes: Floats, bounds: tuple[float, ...]) -> Mask:
    return np.asarray(((boxes[:, :2] <= bounds[2:]) & (boxes[:, 2:] >= bounds[:2])).all(axis=1))


def _pairs(places: np.ndarray, shapes: Shapes, reach_m: Floats) -> tuple[np.ndarray, np.ndarray, Floats]:
    """Each place and feature that are within that feature's reach of each other, and their distance."""
    near = np.flatnonzero(_may_be_near(places, shapes, reach_m))
    if not len(near):
        return near, near, np.zeros(0)
    features = shapes.take(near).geometries()
    feature, place = shapely.STRtree(places).query(features, "dwithin", distance=reach_m[near])
    distance_m = shapely.distance(places[place], features[feature])
    for at in np.flatnonzero((distance_m == 0) & (shapely.area(features)[feature] > 0)):
        area = features[feature[at]]
        edges = shapely.multilinestrings(shapely.get_rings(shapely.get_parts(shapely.get_parts(area))))
        inside = _points_of(shapely.intersection(places[place[at]], area))
        distance_m[at] = -shapely.distance(edges, inside).max(initial=0)
    return place, near[feature], distance_m


def _may_be_near(places: np.ndarray, shapes: Shapes, reach_m: Floats) -> Mask:
    """By circles around both. That is quick for millions of features, of which few need a geometry."""
    if not len(shapes):
        return np.zeros(0, bool)
    place_xy, place_radius_m = _circles(shapely.bounds(places))
    xy, radius_m = _circles(shapes.boxes())
    radius_m += reach_m + place_radius_m.max()
    return KDTree(place_xy).query(xy, distance_upper_bound=radius_m.max() + 1, workers=-1)[0] <= radius_m + 1


def _circles(boxes: Floats) -> tuple[Floats, Floats]:
    half = (boxes[:, 2:] - boxes[:, :2]) / 2
    return boxes[:, :2] + half, np.hypot(*half.T)


def _to_pixels(
    layers: Layers, region: Region, layer: str, values: tuple[float, ...], places: np.ndarray, least_m: Floats,
    found: Clearance,
) -> None:  # fmt: skip
    source, boxes = layers.raster(layer), shapely.bounds(places)
    xy = shapely.get_coordinates(shapely.point_on_surface(places))
    with layers.about(layer):
        for _, tile, _ in raster_tiles(region, source):
            window = tile.window(tile.cell_m)
            if not _meet(boxes, window.bounds).any():
                continue
            here = np.flatnonzero(window.to_edge(xy) >= 0)
            for pixels in source.read_once(tile.window(least_m.max() + tile.cell_m), categories=True):
                picked = with_values(pixels, values)
                sides = sides_of(pixels, picked, tile)
                place, _, distance_m = _pairs(places, sides, np.full(len(sides), least_m.max()))
                found.note(place, distance_m, least_m[place])
                inside = here[picked[pixel_under(pixels, tile, xy[here])]]
                if len(inside):
                    edges = shapely.STRtree(sides.geometries())
                    depth_m = edges.query_nearest(shapely.points(xy[inside]), return_distance=True, all_matches=False)
                    found.note(inside, -depth_m[1], least_m[inside])
