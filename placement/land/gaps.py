"""Cells for which a raster has no value. They cannot be tested, so they stay open only if the study says so."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from placement.errors import counted, share_of
from placement.layers.collection import Layers
from placement_numerics.arrays import Mask

NO_DATA = "missing-data"
"""The name of these cells in the table of exclusions."""
SLIGHT_SHARE = 0.01
"""Gaps up to this share are what any raster has along a coast or a border. More may mean that a tile is missing."""


@dataclass(frozen=True)
class Gap:
    layer: str
    use: str
    """What needs the values, in the words of a message."""
    cells: Mask
    """Over the region."""
    types: list[int]
    """The turbine types that it concerns."""


def closed_for_gaps(layers: Layers, gaps: Iterable[Gap], allowed: Mask) -> Mask:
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
        closed[:, gap.types] |= options
    return closed
