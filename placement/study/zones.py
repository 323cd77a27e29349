"""The section of a study file on zones. The docstring under each key is its reference."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from placement.errors import StudyError, listing
from placement.progress import warn
from placement.study.model import Model, NonNegative, Number, Positive
from placement.study.sections import Per
from placement.study.targets import Target

_OF_TURBINES = "rules", "sound", "flicker", "fleet", "pathway"


def _of_area(text: str) -> str:
    try:
        if Target.parse(text).is_area:
            return text
    except StudyError as error:
        raise ValueError(f"needs another target: {error.problem}") from None
    raise ValueError(f"is '{text}', which is no area. Write it like '80 km2' or '2.2 % of land'.")


class ZoneSettings(Model):
    mw_per_km2: Annotated[Positive, Field(le=200)]
    """The rated power on each km2 that counts. A type's own `mw_per_km2` holds over it. Each cell has the type that is
    worth most there.
    """
    worth_per_mwh: NonNegative
    """What a MWh is worth in the study's currency, in each year of its `finance`."""
    min_km2: NonNegative = 0
    """The least area that counts, for each zone."""
    min_width_m: NonNegative = 0
    """Every cell lies in a square of this side in metres, along the grid, that is all in its zone. It is rounded up to
    whole cells.
    """
    strip_m: Annotated[Number, Field(ge=0, le=1000)] = 0
    """The metres that come off every edge where blades must stay inside; 75 in German law."""
    border_per_km: NonNegative = 0
    """A price on the length of the zones' borders, which makes them fewer and rounder. It counts in `objective`, and in
    no cost.
    """
    wake_loss: Annotated[Number, Field(ge=0, lt=1)] | None = None
    """The share of the energy that wakes take, beside `energy.losses`. By default it is that in a farm of nine turbines
    at the zones' density, or none with `wakes: null`.
    """
    per: Per | None = None
    """The target holds for each of these areas: the study's `districts`, or any polygons. A zone may cross their
    borders.
    """
    own_targets: dict[str, Annotated[str, AfterValidator(_of_area)]] = Field(default_factory=dict)
    """Other targets for some of those areas, by id, such as `{"02": 0.5 % of land}`."""

    @model_validator(mode="after")
    def _names_areas_of_a_layer(self) -> Self:
        if self.own_targets and not self.per:
            raise ValueError("has targets by id, so it needs 'per: districts' or 'per: {layer: ..., id: ...}'.")
        return self


def without_single_turbines(given: Mapping[str, Any]) -> Mapping[str, Any]:
    """A study with zones, less what needs the place of each turbine. That holds again for a plan inside them."""
    if given.get("zones") is None:
        return given
    aside = [key for key in _OF_TURBINES if given.get(key)]
    if others := [f"'{key}'" for key in aside if key != "pathway"]:
        warn(f"Zones are drawn without {listing(others)}, which will hold for turbines that are planned inside them.")
    kept = {key: value for key, value in given.items() if key not in aside}
    if isinstance(costs := kept.get("costs"), Mapping):
        kept["costs"] = {name: own for name, own in costs.items() if not own or own.get("model") != "standing-wakes"}
    return kept
