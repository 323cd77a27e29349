"""Two maps never draw a border alike. A region cut from one holds slivers of its neighbours on the other, and misses
thin strips of its own areas. Both belong to the nearest area that is truly in the region.
"""

import numpy as np

from placement.land.region import Region
from placement_numerics.arrays import Floats, Indices, Mask

BORDER_M = 500
"""How far two maps may differ on a border. Germany's official maps of states and of counties do by up to 270 m."""
ROUGH_BORDER_M = 2000
"""The same where the region is plainly made of whole areas, so that even a map of the world may give its outline."""
SMALL_SHARE = 0.05
"""Of the region: the most that a sliver has."""
WHOLE_SHARE = 0.9
"""An area with so much of it inside is in the region as a whole. One with so much outside may be a neighbour."""


def may_be_slivers(cells: Indices, whole_cells: Floats, region_cells: int) -> Mask:
    """By size alone, from the cells that each area has in the region, and those that would fit into all of it."""
    is_neighbour = cells < (1 - WHOLE_SHARE) * whole_cells
    return (cells > 0) & is_neighbour & (cells < SMALL_SHARE * region_cells)


def deepest_sliver_m(cells: Indices, whole_cells: Floats, region_cells: int) -> float:
    """A piece of a neighbour that reaches further than this from the region's own areas is meant to be in it."""
    in_whole_areas = cells[cells >= WHOLE_SHARE * whole_cells].sum()
    return ROUGH_BORDER_M if in_whole_areas >= WHOLE_SHARE * region_cells else BORDER_M


def near_the_border(region: Region, xy: Floats) -> Mask:
    """Which points have land beyond the region within `BORDER_M` and a cell, in one of eight directions."""
    angles = np.radians(np.arange(0, 360, 45))
    steps = (BORDER_M + region.grid.cell_m) * np.column_stack([np.cos(angles), np.sin(angles)])
    return np.any([region.positions_at(xy + step) < 0 for step in steps], axis=0)
