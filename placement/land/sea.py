"""Which cells are at sea, how deep the water is, and the wider, finer grid that paths and views are traced on."""

import numpy as np
import shapely

from placement.errors import StudyError
from placement.land.buffers import within
from placement.land.grid import Grid
from placement.land.region import Region
from placement.land.sampling import sample
from placement.layers.collection import Layers
from placement.layers.crs import Window
from placement.layers.features import Features
from placement.layers.wkb import from_geometries
from placement.study.sections import Depth, Part, Sea, require_sea
from placement_numerics.arrays import Floats, Mask

CLEAR_MAJORITY = 0.8


def is_sea(layers: Layers, sea: Sea | None, region: Region) -> Mask:
    """Over the region. A study without the section `sea` is all land."""
    if sea is None:
        return np.zeros(len(region.cells), bool)
    name = sea.land or sea.water or ""

    def compute() -> Mask:
        shapes = layers.features(name, region.grid.surroundings(0)).shapes
        if len(shapes) and not shapes.kinds.any():
            with layers.about(name):
                raise StudyError("it parts land from sea, so it needs polygons, and it has none.")
        layers.require_areas(name, 0, shapes.without_area()[1])  # a point can only be a label or a rock
        if sea.water and not len(shapes):
            layers.report_absent(name, required=True)
        return within(region.grid, shapes, None).take(region.cells) == bool(sea.water)

    return layers.cached(("sea", region.key, sea.land, sea.water), compute)


def in_part(layers: Layers, sea: Sea | None, region: Region, part: Part | None) -> Mask:
    return is_sea(layers, sea, region) == (part == "sea") if part else np.ones(len(region.cells), bool)


def shoreline(layers: Layers, sea: Sea | None, window: Window) -> Features:
    """The rings of the land or the water, without those of small islands."""
    sea = require_sea(sea, "the distance to the shore")
    polygons = layers.features(sea.land or sea.water or "", window).shapes.geometries()
    polygons = shapely.get_parts(shapely.union_all(polygons) if sea.water else polygons)  # tiles of water have no shore
    rings = shapely.get_rings(shapely.get_parts(polygons))  # a collection's parts have parts
    rings = rings[shapely.area(shapely.polygons(rings)) >= sea.smallest_island_km2 * 1e6] if len(rings) else rings
    return Features.bare(from_geometries(rings), window.crs)


def depth_m(layers: Layers, sea: Sea | None, region: Region) -> Floats:
    """Over the region: positive at sea, and NaN on land or where no layer knows. The first layer with a value holds."""
    water, depth = is_sea(layers, sea, region), np.full(len(region.cells), np.nan)
    for source in require_sea(sea, "this", depth=True).depth:
        values = np.where(water, sample(layers, region, source.layer) - source.surface_m, np.nan)
        depth = np.where(np.isnan(depth), (values * _sign(layers, source, values)).clip(0), depth)
    return depth


def scene_of(layers: Layers, sea: Sea | None, region: Region, margin_m: float) -> Region:
    """Every pixel of the region's box and a margin around it."""
    grid, sea = region.grid, require_sea(sea, "this")
    pixel_m = sea.pixel_m or float(np.clip(grid.cell_m, 500, 1000))
    with layers.places.at("sea", "pixel_m"):
        wider = Grid.covering(grid.window(margin_m + 2 * pixel_m).bounds, grid.crs, pixel_m)
    key = layers.key("scene", region.key, wider.bounds, pixel_m)
    return Region(wider, np.arange(wider.rows * wider.columns), key, tiling=region.tiling)


def _sign(layers: Layers, source: Depth, values: Floats) -> int:
    """Near the shore a coarse raster mixes in land, so only a clear majority of the water counts as evidence."""
    positive, negative = np.count_nonzero(values > 0), np.count_nonzero(values < 0)
    seen = "down" if positive > CLEAR_MAJORITY * (positive + negative) else None
    seen = "up" if negative > CLEAR_MAJORITY * (positive + negative) else seen
    with layers.about(source.layer):
        if source.positive and seen and seen != source.positive:
            raise StudyError(
                f"its depths are said to be positive {source.positive}, but then most of the sea would lie above the "
                f"water. Write 'positive: {seen}', or give the value at the water's surface as 'surface_m'."
            )
        if not (source.positive or seen) and positive + negative:
            raise StudyError(
                "its values at sea have both signs. State 'positive: up' for heights or 'positive: down' for depths."
            )
    return -1 if (source.positive or seen) == "up" else 1
