"""Cells for which a raster has no value. They are judged by their neighbours, or closed, or stop the run."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from placement.errors import counted, share_of
from placement.land.region import Region
from placement.layers.collection import Layers
from placement_numerics.arrays import Mask

NO_DATA = "missing-data"
"""The name of these cells in the table of exclusions."""
SLIGHT_SHARE = 0.01
"""Gaps up to this share are what any raster has along a coast or a border. More may mean that a tile is missing."""
RIM_M = 2000
"""How far a raster with pixels of a kilometre or so may fall short of a coast or a border."""


@dataclass(frozen=True)
class Gap:
    layer: str
    use: str
    """What needs the values, in the words of a message."""
    cells: Mask
    """Over the region."""
    types: list[int]
    """The turbine types that it concerns."""
    closed: Mask
    """Over the region: the cells that the values close where there are some."""


def closed_for_gaps(layers: Layers, region: Region, gaps: Iterable[Gap], allowed: Mask) -> Mask:
    """The options to close, of those `allowed` so far. Both are the region's cells x types.

    A wide gap stops the run, since in some rasters no value stands for land where there is nothing to avoid.
    """
    closed = np.zeros_like(allowed)
    for gap in gaps:
        if "gaps" in layers.entries[gap.layer].accept:
            continue
        options = allowed[:, gap.types] & gap.cells[:, None]
        count = int(np.count_nonzero(options.any(axis=1)))
        if count > SLIGHT_SHARE * len(allowed):
            layers.refuse(
                gap.layer,
                "gaps",
                f"it has no value for {counted(count, 'open cell')}, {share_of(count, len(allowed))} of the region, "
                f"and {gap.use} needs one. Add the missing data, check its 'nodata', or make the region smaller.",
            )
        if count:
            closed[:, gap.types] |= options & ~_is_open_rim(region, gap)[:, None]
    return closed


def _is_open_rim(region: Region, gap: Gap) -> Mask:
    """Over the region: the cells at its very edge that have tested cells near them, none of which is closed."""
    width = 2 * math.ceil(RIM_M / region.grid.cell_m) + 1

    def is_near(cells: Mask, beyond: bool = False) -> Mask:
        return ndimage.maximum_filter(region.spread(cells, beyond), width, mode="constant", cval=beyond).take(
            region.cells
        )

    is_at_edge = is_near(np.zeros_like(gap.cells), beyond=True)
    return is_at_edge & is_near(~gap.cells) & ~is_near(gap.closed)
