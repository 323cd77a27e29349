"""What a study uses each layer for. That tells a reader which part of a file is meant, and which values can be real."""

from dataclasses import dataclass
from typing import Literal

from placement.study.description import Description

Quantity = Literal["wind speed", "Weibull scale", "Weibull k", "air density", "height", "number of homes"]


@dataclass(frozen=True)
class Role:
    form: Literal["raster", "features"] | None = None
    """None where either will do, or the study does not say."""
    quantity: Quantity | None = None
    height_m: float | None = None
    """Above the ground, of wind or air."""
    needs_areas: bool = False
    """Whether only the insides of its features count."""
    is_buffered: bool = False


def heights_of(study: Description, layer: str) -> tuple[Quantity | None, list[float]]:
    """What a layer says of the wind or the air, and for which heights."""
    wind, air = study.wind, study.energy.air_density
    by_height: dict[Quantity, dict] = {
        "wind speed": wind.mean_speed,
        "Weibull scale": wind.weibull_scale,
        "Weibull k": wind.weibull_k,
        "air density": air if isinstance(air, dict) else {},
    }
    for quantity, sources in by_height.items():
        if heights := [height for height, source in sources.items() if source == layer]:
            return quantity, heights
    return None, []


def role_of(study: Description, layer: str) -> Role:
    (quantity, heights), sea, every = heights_of(study, layer), study.sea, study.exclusions.values()
    if quantity:
        return Role("raster", quantity, None if heights[1:] else heights[0])
    rules = [rule for rule in every if rule.layer == layer and not rule.tests_the_cell]
    limits = [limit for rule in every for limit in rule.limits if limit.layer == layer and not limit.measure]
    grounds = study.terrain, *(depth.layer for depth in (sea.depth if sea else ()))
    if layer in grounds or any(limit.slope_above_deg is not None for limit in limits):
        return Role("raster", "height")
    quantity = "number of homes" if study.homes and study.homes.layer == layer else None
    if limits or any(rule.values for rule in rules):
        return Role("raster", quantity)
    is_outline = layer in (study.region, study.districts and study.districts.layer, sea and (sea.land or sea.water))
    margins = [bool(rule.buffer_m or rule.buffer_tip_heights) for rule in rules if not rule.nearer_than]
    return Role(
        "features" if rules or is_outline else None,
        quantity,
        needs_areas=is_outline or not all(margins),
        is_buffered=any(margins),
    )
