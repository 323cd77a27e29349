"""The base of every part of a study: frozen, with no unknown keys, and errors that name the line."""

import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Discriminator, Field, Tag, ValidationError, model_validator
from pydantic_core import ErrorDetails, PydanticCustomError, core_schema

from placement.errors import StudyError, suggest
from placement.study.places import Keys, Places
from placement.study.wording import complaint


class Model(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _only_known_keys(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        for key in given:
            if key not in cls.model_fields:
                raise PydanticCustomError("key", "{text}", {"key": key, "text": unknown_key(key, cls.model_fields)})
        return {key: value for key, value in given.items() if value is not None}


class LayerName(str):
    """A reference to a layer. Fields of this type are checked against `layers`, and stand for its content in caches.

    Its subclasses say what the field needs of the layer, from which `roles.py` works out how to read and check it.
    """

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: object) -> core_schema.CoreSchema:
        return core_schema.no_info_after_validator_function(cls, core_schema.str_schema(coerce_numbers_to_str=True))


class RasterName(LayerName):
    """Of a raster."""


class AreasName(LayerName):
    """Of polygons whose insides count."""


def _not_a_switch(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false.")
    return value


def _shape(value: object) -> str:
    return "<mapping>" if isinstance(value, Mapping | BaseModel) else "<plain>"


def short_for(key: str) -> BeforeValidator:
    """A text stands for a mapping with this one key."""
    return BeforeValidator(lambda value: {key: value} if isinstance(value, str) else value)


Number = Annotated[float, BeforeValidator(_not_a_switch)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Share = Annotated[Number, Field(ge=0, le=1)]
SoundPower = Annotated[Number, Field(gt=0, lt=200)]
ONE_OR_MORE = BeforeValidator(lambda value: value if isinstance(value, list | tuple | set | range) else [value])

# For a key that takes a plain value or a mapping. Only the form that was used reports errors.
PLAIN, MAPPING, BY_SHAPE = Tag("<plain>"), Tag("<mapping>"), Discriminator(_shape)

_FORM = re.compile(
    r"<plain>|<mapping>|\[key\]|(function-|constrained-|tuple\[|literal\[|json-or-|lax-or-).*|bool|str|float"
)
"""How pydantic names the alternative that it tried, among the keys of a place."""

M = TypeVar("M", bound=BaseModel)


def validated(model: type[M], given: Mapping[str, Any], places: Places, *prefix: str) -> M:
    try:
        return model.model_validate(given)
    except ValidationError as error:
        found = [_explain(details, places, prefix) for details in error.errors() if details["type"] != "too_short"]
        found = found or [_explain(error.errors()[0], places, prefix)]
        found = list({each.problem.partition(" must ")[0]: each for each in found[::-1]}.values())[::-1]  # one a key
        raise StudyError("\n".join([found[0].problem, *map(str, found[1:8])]), found[0].place) from None


def unknown_key(key: object, known: Any) -> str:
    if str(key)[:1].isdigit():
        return f"has an unknown key '{key}'. A comma inside {{ }} ends a value: write numbers as 4300000 or 2.5."
    return f"has an unknown key '{key}'. {suggest(key, known)}"


def layer_references(value: object, keys: Keys = ()) -> Iterator[tuple[Keys, LayerName]]:
    if isinstance(value, LayerName):
        yield keys, value
    elif isinstance(value, Model | Mapping | tuple):
        for key, item in enumerate(value) if isinstance(value, tuple) else dict(value).items():
            yield from layer_references(item, (*keys, f"{key:g}" if isinstance(key, float) else str(key)))


def _explain(details: ErrorDetails, places: Places, prefix: Keys) -> StudyError:
    keys = [*prefix, *(str(key) for key in details["loc"] if not _FORM.fullmatch(str(key)))]
    kind, context = details["type"], details.get("ctx", {})
    if kind != "missing":
        text = complaint(details)
    elif (lacking := keys.pop()).isdigit():
        text = f"needs an entry number {int(lacking) + 1}."
    else:
        text = f"needs the key '{lacking}'."
    subject = f"'{'.'.join(keys)}'" if keys else "the study"
    return StudyError(f"{subject} {text}", places.of(*keys, *([context["key"]] if kind == "key" else [])))
