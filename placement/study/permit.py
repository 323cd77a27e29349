"""The sections of a study file on sound, shadow flicker and villages. The docstring under each key is its reference."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from placement.study.model import (
    BY_SHAPE,
    MAPPING,
    ONE_OR_MORE,
    PLAIN,
    AreasName,
    Model,
    Number,
    Positive,
    Share,
)
from placement.study.sections import Column
from placement.study.standing import Standing

Settlement = Literal["village", "lone"]
LEVELS_DBA = 10, 120
Level = Annotated[Number, Field(ge=LEVELS_DBA[0], le=LEVELS_DBA[1])]
"""At a home, in dB(A)."""
Hours = Annotated[Number, Field(ge=0, le=8760)]
Minutes = Annotated[Number, Field(ge=0, le=1440)]
HIGHEST_RECEIVER_M = 200
ReceiverHeight = Annotated[Number, Field(ge=0, le=HIGHEST_RECEIVER_M)]


class Sound(Model):
    method: Literal["paper", "interim", "general"] = "interim"
    """`interim` is the German Interimsverfahren, and `general` the general ground method of ISO 9613-2. `paper` is
    Hoffmann and Mier's formula, with the constants of the study's `noise` cost.
    """
    receiver_m: Annotated[Annotated[ReceiverHeight, PLAIN] | Annotated[Column, MAPPING], BY_SHAPE] | None = None
    """The height in metres over the ground at which a home hears: a number, or a column of the homes. By default it is
    5 for `interim`, 4 for `general` and 0 for `paper`.
    """
    surcharge_db: Annotated[Number, Field(ge=-10, le=20)] = 0
    """Decibels added to every sound power, standing turbines' too. German practice adds 2.1 for the upper 90 %
    confidence level.
    """
    ground: Share = 0.5
    """For `general`: from 0 for hard ground to 1 for porous, all along the path."""
    reach_m: Annotated[Number, Field(ge=1000, le=50_000)] = 20_000
    """A turbine that is further away than this many metres is left out. At 20,000, one of 105 dB(A) gives under
    0 dB(A).
    """
    night_hours: Annotated[Number, Field(gt=0, le=24)] = 8
    """For how many hours of each day night modes run."""
    standing: Standing | None = None
    """Turbines that stand already, if no other section names them."""
    contours_dba: Annotated[tuple[Level, ...], ONE_OR_MORE] = (35, 40, 45)
    """The levels at which contours are drawn."""

    @property
    def usual_receiver_m(self) -> float:
        """Where there is no home to give its own. The paper measures to the ground."""
        given = self.receiver_m.missing if isinstance(self.receiver_m, Column) else self.receiver_m
        return {"paper": 0, "interim": 5, "general": 4}[self.method] if given is None else given


class Shutdown(Model):
    max_hours: Hours = 30
    """A new turbine stops while it shades a home that has had this many hours of shadow since January."""
    max_minutes: Minutes = 30
    """It also stops while it shades a home that has had this many minutes that day."""
    real_share: Share = 0.25
    """The share of the stopped minutes that cost energy, at the turbine's mean power. A module that senses the sun
    stops in about a quarter of them, and one with only a clock in all.
    """


class Flicker(Model):
    reach_m: Annotated[Number, Field(ge=100, le=10_000)] = 2500
    """How many metres a shadow counts for, unless the turbine has `blade_m`."""
    receiver_m: ReceiverHeight = 2
    """The height in metres of the point at each home, which sees in all directions."""
    standing: Standing | None = None
    """Turbines that stand already, if no other section names them."""
    shutdown: Annotated[
        Shutdown | None, BeforeValidator(lambda given: ({} if given else None) if isinstance(given, bool) else given)
    ] = None
    """Stops new turbines to keep homes within limits: `true`, or the limits. A study has either this or a rule
    `flicker-limit`.
    """
    contours_hours: Annotated[tuple[Positive, ...], ONE_OR_MORE] = (10, 30, 100)
    """The hours a year at which contours are drawn."""
    contours_minutes: Annotated[tuple[Positive, ...], ONE_OR_MORE] = (30,)
    """The minutes a day at which contours are drawn."""


class Villages(Model):
    """The polygons of a layer or, without one, each group of buildings that has enough homes."""

    layer: AreasName | None = None
    """A layer of the settlements' polygons, which hold the centroids of village homes. It takes the place of the other
    two keys.
    """
    gap_m: Annotated[Number, Field(ge=10, le=1000)] = 150
    """Buildings whose centroids are at most this many metres apart form a group, with their neighbours in turn."""
    least_homes: Annotated[Number, Field(ge=2, le=500)] = 10
    """A group with so many homes is a village. A building is one home, unless `homes.count` says otherwise."""

    @model_validator(mode="after")
    def _is_one_way(self) -> Self:
        if self.layer and any(
            getattr(self, key) != Villages.model_fields[key].default for key in ("gap_m", "least_homes")
        ):
            raise ValueError("takes either a 'layer' of settlements, or 'gap_m' and 'least_homes' to find them.")
        return self
