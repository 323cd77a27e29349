"""The sections of a study file on the standing fleet and the years. The docstring under each key is its reference."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from placement.errors import StudyError
from placement.study.model import Model, NonNegative, Number, Share, short_for
from placement.study.sections import Names
from placement.study.standing import StandingTurbines
from placement.study.targets import Target

Year = Annotated[int, Field(ge=1900, le=2200)]


class Setback(Model):
    buffer_m: NonNegative = 0
    """The buffer in metres."""
    buffer_tip_heights: NonNegative = 0
    """The buffer in tip heights of the new turbine. The larger of the two holds."""


class Repowering(Model):
    """What holds for a new turbine near a retired one. These terms only add choices: a site that is open stays open."""

    within_m: Annotated[Number, Field(ge=0, le=10_000)] = 0
    """How near to a retired turbine a new one counts as repowering, in metres."""
    within_tip_heights: Annotated[Number, Field(ge=0, le=40)] | None = None
    """The same in tip heights of the new turbine. The larger distance holds, and with neither it is 5 tip heights."""
    setbacks: dict[str, Setback] = Field(default_factory=dict)
    """Buffers that replace those of some exclusions there, such as `{homes: {buffer_m: 500}}`."""
    waives: Names = ()
    """The exclusions that do not hold there."""
    cost_shares: dict[str, Share] = Field(default_factory=dict)
    """The share of some project costs that is paid there, such as `{project: 0.9}`."""
    early: bool = False
    """Lets a pathway retire turbines before their time, to free their ground or to repower."""
    early_per_kw_year: NonNegative = 0
    """The price of each year that a kW is retired before its life ends. The lost power must be made up in any case."""

    @model_validator(mode="after")
    def _prices_what_it_allows(self) -> Self:
        if self.early_per_kw_year and "early" not in self.model_fields_set:
            raise ValueError("has a price for retiring early, so it needs 'early: true'.")
        return self

    def reach_m(self, tip_m: float) -> float:
        """With neither distance stated, five tip heights."""
        usual = 0 if self.within_m else 5
        return max(self.within_m, tip_m * (usual if self.within_tip_heights is None else self.within_tip_heights))


class FleetSettings(StandingTurbines):
    commissioned: str | None = None
    """The column of dates or years, if it is not `commissioned`. A turbine without a date never retires."""
    life_years: Annotated[int, Field(ge=1, le=200)] = 25
    """A turbine is gone in the year in which its life ends: with 25, one of 2005 is gone in 2030. It holds for new
    turbines too, which without a fleet live for `finance.years`.
    """
    year: Year | None = None
    """The date of a single plan; without it, all of the layer stands. A pathway's costs are discounted to it, or else
    to the pathway's first year.
    """
    clear_rotor_diameters: Annotated[Number, Field(ge=0, le=30)] = 3
    """The least distance between an old turbine and a new one, in diameters of the larger rotor. The results list it as
    the exclusion `fleet`. A `spacing` rule that asks for more holds in its place.
    """
    repowering: Repowering = Repowering()
    """Easier terms for new turbines near retired ones."""


def _of_power(text: str) -> str:
    try:
        target = Target.parse(text)
    except StudyError as error:
        raise ValueError(f"needs another target: {error.problem}") from None
    if target.is_budget or target.is_area:
        raise ValueError(f"is '{text}', and a pathway needs power or energy, such as '15 GW rated' or '40 TWh'.")
    return text


Fleet = Annotated[FleetSettings, short_for("layer")]
Milestones = dict[Year, Annotated[str, AfterValidator(_of_power)]]
