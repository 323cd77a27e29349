"""The density of the air at a hub, and the wind of standard air that has the same power."""

import numpy as np

from placement.errors import share_of
from placement.land.region import Region
from placement.land.sampling import sample
from placement.layers.collection import Layers
from placement.study.settings import StudySettings
from placement.wind.curves import STANDARD_AIR_KG_M3
from placement_numerics.arrays import Floats, Mask

_NEAR_M, _MOST_FAR = 10_000, 0.02
"""A gap in the terrain takes the height of a cell so near. Of the cells, this share may have none that is."""
_LOWEST_LAND_M = -450
"""Below the shore of the Dead Sea, a height on land marks a gap."""


def standard_density(altitude_m: Floats) -> Floats:
    """In kg/m3, by the International Standard Atmosphere (ISO 2533), for metres above sea level."""
    return STANDARD_AIR_KG_M3 * (1 - 2.25577e-5 * altitude_m) ** 4.2559


def equivalent_speed(speed: Floats, density: Floats) -> Floats:
    """The speed at which to read a power curve for standard air (IEC 61400-12-1, for turbines with pitch control)."""
    return speed * np.cbrt(density / STANDARD_AIR_KG_M3)


def ground_m(layers: Layers, study: StudySettings, region: Region, at_sea: Mask) -> Floats:
    """Over the region: the height of the study's terrain, or of the water's surface."""
    terrain = study.terrain
    assert terrain
    heights = np.where(at_sea, study.sea.level_m if study.sea else 0.0, sample(layers, region, terrain))
    if np.isnan(heights).all():
        layers.report_absent(terrain)
        return np.zeros(len(heights))
    heights[(heights < _LOWEST_LAND_M) & ~at_sea] = np.nan
    far = len(heights)
    if not np.isnan(heights).all():
        heights, from_m = region.filled(heights)
        far = int(np.count_nonzero(from_m > _NEAR_M))
    if far > _MOST_FAR * len(heights):
        layers.refuse(
            terrain,
            "gaps",
            f"it has no possible height in or near {share_of(far, len(heights))} of the region, so the air's "
            "density there is not known. Add the rest, or state 'energy.air_density'.",
        )
    return np.nan_to_num(heights)
