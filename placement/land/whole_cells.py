"""Cells that are closed in any part. A turbine needs an open centre, but a zone needs the whole cell and its strip."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from placement.land.buffers import within
from placement.land.distances import distance_m
from placement.land.grid import Grid
from placement.land.limits import beyond_limits
from placement.land.pixels import is_interpolated, pixel_m, read_amounts, with_values
from placement.land.region import Region, region_grid
from placement.land.sampling import bilinear, pixel_under, raster_tiles, sides_of
from placement.land.sea import in_part
from placement.land.setbacks import Setback, joined_areas
from placement.land.squares import near_edges
from placement.land.tiles import by_tile
from placement.layers.collection import Layers
from placement.layers.raster import Pixels
from placement.layers.shapes import SHELL, Shapes
from placement.layers.wkb import from_geometries
from placement.study.exclusion import Limit
from placement.study.sections import Column, Part
from placement.study.settings import StudySettings
from placement.study.turbines import Turbine
from placement_numerics.arrays import Floats, Indices, Mask

_POINTS_A_SIDE = 5
"""Where a raster is interpolated, a square is tested at a lattice of so many points along each side."""


@dataclass(frozen=True)
class WholeCells:
    """Each cell as a square that is grown by `margin_m` on every side. All masks are over the region."""

    layers: Layers
    study: StudySettings
    region: Region
    margin_m: float

    def beyond_the_region(self) -> Mask:
        def compute() -> Mask:
            outline = region_grid(self.layers, self.study.region, self.study.grid)[1]
            return self._on_edges(from_geometries([joined_areas(outline)]), 0)

        return self._cached("border", compute)

    def reaching(self, part: Part | None) -> Mask:
        """The squares that have some land, or some sea."""
        sea = self.study.sea
        if not (part and sea):
            return in_part(self.layers, sea, self.region, part)

        def on_the_shore() -> Mask:
            shapes = self.layers.features(sea.land or sea.water or "", self.region.grid.surroundings(0)).shapes
            return self._on_edges(from_geometries([joined_areas(shapes)]), 0)

        return in_part(self.layers, sea, self.region, part) | self._cached(("shore", sea), on_the_shore)

    def touching(self, name: str, turbine: Turbine) -> Mask:
        """The squares that have a point which this exclusion closes to this type."""
        rule = self.study.exclusions[name]
        if rule.is_about_patches or not turbine.is_among(rule.turbines):
            return np.zeros(len(self.region.cells), bool)
        fixed_m = 0.0 if isinstance(rule.buffer_m, Column) else rule.buffer_m
        buffer_m = max(fixed_m, rule.buffer_tip_heights * turbine.tip_m)
        with self.layers.places.at("exclusions", name):
            if rule.limits:
                touched = np.all([self._beyond(limit, turbine) for limit in rule.limits], axis=0)
            else:
                about = rule, buffer_m, self.study.villages, self.study.homes if rule.homes else None
                touched = self._cached(about, lambda: self._near(name, buffer_m))
        return touched & self.reaching(rule.part)

    def beside(self, closed: Mask) -> Mask:
        """For what is known only by cell: the squares that reach into one of these cells."""
        return self._grown(closed, math.ceil(self.margin_m / self.region.grid.cell_m - 1e-9))

    @property
    def _to_corner_m(self) -> float:
        return math.sqrt(2) * (self.region.grid.cell_m / 2 + self.margin_m)

    def _cached(self, about: object, compute: Callable[[], Mask]) -> Mask:
        return self.layers.cached(("whole cells", self.region.key, self.margin_m, about), compute)

    def _on_edges(self, shapes: Shapes, buffer_m: float) -> Mask:
        return near_edges(self.region.grid, shapes, buffer_m, self.margin_m).take(self.region.cells)

    def _grown(self, closed: Mask, cells: int) -> Mask:
        return ndimage.maximum_filter(self.region.spread(closed, False), 2 * cells + 1).take(self.region.cells)

    def _distance_m(self, layer: str | None) -> Floats:
        return distance_m(self.layers, self.study.sea, self.region, layer)

    def _near(self, name: str, buffer_m: float) -> Mask:
        layers, region, rule = self.layers, self.region, self.study.exclusions[name]
        assert rule.layer
        if rule.nearer_than:  # on the way to a corner, one distance may fall by as much as the other rises
            return self._distance_m(rule.layer) - self._distance_m(rule.nearer_than) < 2 * self._to_corner_m
        if rule.values:
            return self._near_values(rule.layer, rule.values, buffer_m)
        if rule.outside:
            shapes = layers.features(rule.layer, region.grid.surroundings(buffer_m + self.margin_m)).shapes
            area = from_geometries([joined_areas(shapes)])
            return self._on_edges(area, buffer_m) | ~within(region.grid, area, None).take(region.cells)
        arguments = Setback.of(layers, self.study, name, buffer_m, self.margin_m), buffer_m, self.margin_m
        if side := region.tile_side:
            key = layers.key("whole cells", region.key, *vars(arguments[0]).values(), *arguments[1:])
            return by_tile(layers, region, f"Exclusion {name}", key, _near_features, *arguments, side=side)
        return _near_features(layers, region, *arguments)

    def _near_values(self, layer: str, values: tuple[float, ...], buffer_m: float) -> Mask:
        source, marked = self.layers.raster(layer), np.zeros(self.region.grid.shape, bool)
        with self.layers.about(layer):
            for place, tile, cells in raster_tiles(self.region, source):
                for pixels in source.read_once(tile.window(buffer_m + self.margin_m), categories=True):
                    marked[place] |= self._near_pixels(pixels, with_values(pixels, values), tile, cells, buffer_m)
        return marked.take(self.region.cells)

    def _near_pixels(self, pixels: Pixels, picked: Mask, tile: Grid, cells: Indices, buffer_m: float) -> Mask:
        """Rows x columns of the tile, right for these of its cells."""
        sides = sides_of(pixels, picked, tile)
        edges = replace(sides, kinds=np.full_like(sides.kinds, SHELL))  # of an area, so a square may meet them
        marked = near_edges(tile, edges, buffer_m, self.margin_m)
        marked.flat[cells] |= picked[pixel_under(pixels, tile, tile.centres(cells))]
        return marked

    def _beyond(self, limit: Limit, turbine: Turbine) -> Mask:
        if not limit.measure:
            return self._cached(limit, lambda: self._raster_beyond(limit))
        if limit.measure != "distance":  # depth and visibility are by cell, so the limit lies between two centres
            return self.beside(self._grown(beyond_limits(self.layers, self.study, self.region, limit, turbine)[0], 1))
        metres = distance_m(self.layers, self.study.sea, self.region, limit.layer, limit.path)
        if not limit.layer:
            metres = np.where(self.reaching("sea") & np.isnan(metres), 0, metres)
        touched = np.zeros(len(metres), bool)
        if limit.above is not None:
            touched |= metres + self._to_corner_m > limit.above
        if limit.below is not None:
            touched |= metres - self._to_corner_m < limit.below
        return touched

    def _raster_beyond(self, limit: Limit) -> Mask:
        assert limit.layer
        source, marked = self.layers.raster(limit.layer), np.zeros(self.region.grid.shape, bool)
        tests = (limit.above, False, 1), (limit.below, False, -1), (limit.slope_above_deg, True, 1)
        with self.layers.about(limit.layer):
            for bound, slope, sign in (test for test in tests if test[0] is not None):
                assert bound is not None
                for place, tile, cells in raster_tiles(self.region, source):
                    for pixels in read_amounts(source, tile, self.margin_m, slope):
                        marked[place] |= self._pixels_beyond(pixels, tile, cells, bound, sign)
        return marked.take(self.region.cells)

    def _pixels_beyond(self, pixels: Pixels, tile: Grid, cells: Indices, bound: float, sign: int) -> Mask:
        """The squares that touch a pixel beyond the bound, or where values between coarse pixels are beyond it."""

        def is_beyond(values: Floats) -> Mask:
            return sign * (values - bound) > 1e-12 * abs(bound)

        picked = is_beyond(pixels.values)
        marked = self._near_pixels(pixels, picked, tile, cells, 0)
        if picked.any() and is_interpolated(pixels, tile):
            in_reach = self._near_pixels(pixels, picked, tile, cells, pixel_m(pixels, tile))
            doubtful = cells[(in_reach & ~marked).flat[cells]]
            centres, steps = tile.centres(doubtful), np.linspace(-1, 1, _POINTS_A_SIDE)
            for east, north in itertools.product(steps * (tile.cell_m / 2 + self.margin_m), repeat=2):
                marked.flat[doubtful] |= is_beyond(bilinear(pixels, tile, centres + np.array([east, north])))
        return marked


def _near_features(layers: Layers, region: Region, setback: Setback, buffer_m: float, margin_m: float) -> Mask:
    shapes, own_m = setback.features(layers, region)
    marked = near_edges(region.grid, shapes, np.maximum(own_m, buffer_m), margin_m)
    if shapes.kinds.any():
        marked |= within(region.grid, shapes, None)
    return marked.take(region.cells)
