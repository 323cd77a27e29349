"""How a study names the turbines that stand already. The docstring under each key is its reference."""

from collections.abc import Mapping
from typing import Annotated

from pydantic import Field

from placement.errors import StudyError
from placement.study.model import LayerName, Model, Number, SoundPower, short_for
from placement.study.places import Keys, Places


class Size(Model):
    rated_kw: Annotated[Number, Field(ge=10, le=30_000)]
    """The rated power, in kW."""
    rotor_m: Annotated[Number, Field(ge=5, le=400)]
    """The rotor's diameter, in metres."""
    hub_m: Annotated[Number, Field(ge=5, le=300)]
    """The hub's height, in metres."""


class StandingTurbines(Model):
    """Turbines that stand already. Whichever section names them, they cast wakes, count for sound and flicker, may be a
    home's worst turbine, and are kept clear of by spacing rules. Only as `fleet` do they count towards targets.
    """

    layer: LayerName
    """The layer of their places. Each point has a column `type` or a size of its own, unless `turbine` or
    `usual_size` is given. With `osm: wind-turbines`, the tags give sizes and years, and small turbines are left out.
    """
    turbine: str | None = None
    """The study's type that all of them are."""
    rated_kw: str | None = None
    """The column of rated powers in kW, if it has another name."""
    rotor_m: str | None = None
    """The column of rotor diameters, if it has another name."""
    hub_m: str | None = None
    """The column of hub heights, if it has another name."""
    usual_size: Size | None = None
    """For turbines with no size of their own. One with a part of its size gets the rest from this, scaled to fit.
    Without this key, gaps are filled from the layer's most similar turbines.
    """
    sound_dba: Annotated[SoundPower | str, Field(union_mode="left_to_right")] | None = None
    """The column of each turbine's own sound power at night, if it is not `sound_dba`; or one level for all that have
    neither a type nor a value.
    """


Standing = Annotated[StandingTurbines, short_for("layer")]


def as_one(named: Mapping[Keys, StandingTurbines], places: Places) -> StandingTurbines | None:
    """What several sections say of the standing turbines, as the first of them with the keys of all."""
    said: dict[str, tuple[Keys, object]] = {}
    for section, own in named.items():
        for key in StandingTurbines.model_fields:
            if getattr(own, key) is None:
                continue
            first, value = said.setdefault(key, (section, getattr(own, key)))
            if value != getattr(own, key):
                mend = "A layer's 'path' may list several files." if key == "layer" else "Remove one of the two."
                raise StudyError(
                    f"'{'.'.join(first)}' and '{'.'.join(section)}' differ in '{key}', and a study has one set of "
                    f"standing turbines, for wakes, sound, flicker and damage alike. {mend}",
                    places.of(*section),
                )
    keys = {key: value for key, (_, value) in said.items()}
    return next(iter(named.values())).model_copy(update=keys) if named else None
