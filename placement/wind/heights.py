"""Wind and air at the hub, from values at other heights."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from placement.errors import StudyError
from placement_numerics.arrays import Floats

SEA_ROUGHNESS_M = 0.0002
_USUAL_SHEAR = 0.2
_NEAR_HEIGHTS = 1.2
"""Between heights in this ratio, any shear from 0.1 (sea) to 0.3 (forest) is within 2 % of the usual one in speed."""


@dataclass(frozen=True)
class Profile:
    """How the wind grows with height at a mast: by the power law if there is a `shear`, or else by the log law."""

    roughness_m: float | None = None
    shear: float | None = None

    @property
    def is_known(self) -> bool:
        return self.roughness_m is not None or self.shear is not None

    def factor(self, height_m: float, hub_m: float | Floats) -> float | Floats:
        """The speed at the hub over that at the measured height."""
        ratio = hub_m / height_m
        if self.shear is not None:
            return ratio**self.shear
        if self.roughness_m is None:
            if np.max(ratio) > _NEAR_HEIGHTS or np.min(ratio) < 1 / _NEAR_HEIGHTS:
                raise StudyError(
                    f"the wind at the hub depends on the ground, since it was measured at {height_m:g} m. State the "
                    f"record's 'roughness_m' (--roughness), such as {SEA_ROUGHNESS_M:g} for open water, 0.03 for "
                    "open farmland, 0.1 with hedges or 1 for forest, or state its 'shear'."
                )
            return ratio**_USUAL_SHEAR
        if min(height_m, float(np.min(hub_m))) <= self.roughness_m:
            raise StudyError(
                f"the log law holds only above the roughness length of {self.roughness_m:g} m. Check the heights."
            )
        return np.log(hub_m / self.roughness_m) / np.log(height_m / self.roughness_m)


def bracket(heights_m: Iterable[float], hub_m: float | Floats) -> tuple[float, float]:
    """The nearest height below all hubs and the nearest above. They are the same if there is only one."""
    heights = sorted(heights_m)
    low = max((height for height in heights if height <= np.min(hub_m)), default=heights[0])
    return low, min((height for height in heights if height >= np.max(hub_m)), default=heights[-1])


def at_height(
    heights_m: Iterable[float], value_at: Callable[[float], Floats], hub_m: float | Floats, shear: float | Floats
) -> Floats:
    """The power law `v = v1 (h / h1) ** a`.

    Between two given heights, `a` is the exponent that passes through both. Otherwise it is `shear`, from the nearest.
    """
    low, high = bracket(heights_m, hub_m)
    if low == high:
        return value_at(low) * (hub_m / low) ** shear
    share = np.log(hub_m / low) / np.log(high / low)
    return value_at(low) ** (1 - share) * value_at(high) ** share
