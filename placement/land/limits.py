"""Cells whose value lies beyond a limit: that of a raster, or their depth, distance or visibility."""

import numpy as np

from placement.land.distances import distance_m
from placement.land.region import Region
from placement.land.sampling import sample
from placement.land.sea import depth_m, is_sea
from placement.land.views import visibility_share
from placement.layers.collection import Layers
from placement.study.exclusion import Limit
from placement.study.sections import Sea
from placement.study.settings import StudySettings
from placement.study.turbines import Turbine
from placement_numerics.arrays import Floats, Mask


def beyond_limits(
    layers: Layers, study: StudySettings, region: Region, limit: Limit, turbine: Turbine
) -> tuple[Mask, Mask]:
    """Over the region: the cells beyond the limit, and those that have no value to test.

    Depth, visibility and the distance to the shore concern only cells at sea.
    """
    closed, unknown = np.zeros((2, len(region.cells)), bool)
    for bound, slope, sign in ((limit.above, False, 1), (limit.below, False, -1), (limit.slope_above_deg, True, 1)):
        if bound is not None:
            values = values_of(layers, study.sea, study.terrain, region, limit, turbine, slope)
            closed |= sign * (values - bound) > 1e-12 * abs(bound)  # interpolating a constant must not exceed it
            unknown |= np.isnan(values)
    if not limit.layer:
        unknown &= is_sea(layers, study.sea, region)
    elif unknown.all():
        layers.report_absent(limit.layer)
        unknown[:] = False
    return closed, unknown & ~closed


def values_of(
    layers: Layers, sea: Sea | None, terrain: str | None, region: Region, limit: Limit, turbine: Turbine, slope: bool
) -> Floats:
    if limit.measure == "depth":
        return depth_m(layers, sea, region)
    if limit.measure == "distance":
        return distance_m(layers, sea, region, limit.layer, limit.path)
    if limit.measure == "visibility":
        return visibility_share(layers, sea, terrain, region, limit, getattr(turbine, f"{limit.height}_m"))
    assert limit.layer
    return sample(layers, region, limit.layer, slope)
