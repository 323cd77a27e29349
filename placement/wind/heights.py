"""Wind and air at the hub, from values at other heights."""

from collections.abc import Callable, Iterable

import numpy as np

from solvers.problem import Floats


def at_height(heights_m: Iterable[float], value_at: Callable[[float], Floats], hub_m: float, shear: float) -> Floats:
    """The power law `v = v1 (h / h1) ** a`.

    Between two given heights, `a` is the exponent that passes through both. Otherwise it is `shear`, from the nearest.
    """
    heights = sorted(heights_m)
    low = max((height for height in heights if height <= hub_m), default=heights[0])
    high = min((height for height in heights if height >= hub_m), default=heights[-1])
    if low == high:
        return value_at(low) * (hub_m / low) ** shear
    share = np.log(hub_m / low) / np.log(high / low)
    return value_at(low) ** (1 - share) * value_at(high) ** share
