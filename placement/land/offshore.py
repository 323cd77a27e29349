"""Sea in a study that has no section `sea`, and that would therefore price it as land.

All that is known of it is a rough map of the world, so an outline of the user's own outranks that.
"""

from collections.abc import Mapping

import numpy as np
import shapely

from placement.errors import StudyError, counted
from placement.land.exclusions import open_cells
from placement.land.region import Region, region_grid
from placement.land.sea import is_sea
from placement.layers.collection import Layers
from placement.layers.crs import LONLAT, project
from placement.layers.ocean import FAR_OUT, FAR_OUT_KM, LAND, OPEN_SEA, sea_zones
from placement.progress import warn
from placement.study.sections import Box
from placement.study.settings import StudySettings
from placement_numerics.arrays import Mask
from placement_numerics.parallel import blocks

SEA = "sea"
"""The name of the cells that the map closes, in the table of exclusions."""
ISLETS_SHARE = 0.02
"""Of a region, as much may lie far out at sea on islands that the map lacks."""
RECTANGLE_SHARE = 0.97
"""A polygon that fills this much of the rectangle round it is a box, and no outline of a coast."""


def has_sea_wind(layers: Layers, study: StudySettings, region: Region) -> Mask:
    """Over the region: the cells at sea by the section `sea` or, where no outline of the land says better, the map."""
    if study.sea:
        return is_sea(layers, study.sea, region)
    zones = _zones(layers, region)
    if (zones != LAND).all():
        return np.ones(len(zones), bool)
    open_sea = zones >= OPEN_SEA
    may_hold_sea = open_sea.any() and (_accepts_sea(study) or _is_box(layers, study, region))
    return open_sea & may_hold_sea


def closed_at_sea(layers: Layers, study: StudySettings, region: Region, closures: Mapping[str, Mask]) -> Mask:
    """Over the region: the cells to close as sea, given what the study's own exclusions close."""
    none = np.zeros(len(region.cells), bool)
    if study.sea or _accepts_sea(study):
        return none
    zones = _zones(layers, region)
    is_open = open_cells(closures).any(axis=1) if closures else ~none
    if not (is_open & (zones >= OPEN_SEA)).any():
        return none
    if (zones != LAND).all():  # a farm at sea with a price of its own, or an island that the map lacks
        warn("The whole region lies at sea by a map of the world, and the costs take no account of the water's depth.")
        return none
    if _is_box(layers, study, region) and not _excludes_sea(study, closures, zones):
        warn("The sea is closed by a map of the world, whose shore may be off by 1 km.")
        return zones != LAND
    far_out = int(np.count_nonzero(is_open & (zones == FAR_OUT)))
    if far_out > ISLETS_SHARE * len(zones):
        raise StudyError(
            f"the region includes sea: {counted(far_out, 'open cell')} over {FAR_OUT_KM} km from any shore would be "
            "priced as land. Use a polygon of the land as the region, exclude a layer with 'osm: sea', or add the "
            "section 'sea'. If you mean it, add 'accept: sea' to the region's layer or box.",
            layers.places.of("region") or "region",
        )
    return none


def _accepts_sea(study: StudySettings) -> bool:
    area = study.region if isinstance(study.region, Box) else study.layers[study.region]
    return "sea" in area.accept


def _zones(layers: Layers, region: Region) -> np.ndarray:
    def compute() -> np.ndarray:
        parts = (region.grid.centres(region.cells[part]) for part in blocks(len(region.cells), 1 << 20))
        return sea_zones(project(xy, region.grid.crs, LONLAT) for xy in parts)

    return layers.cached(("sea zones", region.key), compute)


def _is_box(layers: Layers, study: StudySettings, region: Region) -> bool:
    if isinstance(study.region, Box):
        return True
    _, outline = region_grid(layers, study.region, study.grid)
    polygons = shapely.geometrycollections(outline.geometries())
    return bool(polygons.area >= RECTANGLE_SHARE * shapely.oriented_envelope(polygons.convex_hull).area)


def _excludes_sea(study: StudySettings, closures: Mapping[str, Mask], zones: np.ndarray) -> bool:
    """Whether an exclusion is the user's own outline: it closes most of the sea, and less of the land."""
    for name, closed in closures.items():
        layer = study.exclusions[name].layer
        if layer and study.layers[layer].osm == "sea":
            return True
        cells = np.asarray(closed.all(axis=1))
        if cells[zones >= OPEN_SEA].mean() > max(0.5, cells[zones == LAND].mean()):
            return True
    return False
