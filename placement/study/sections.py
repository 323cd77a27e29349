"""The sections of a study file. docs/study-file.md describes every key."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import pyproj
from pydantic import BeforeValidator, Field, field_serializer, model_serializer, model_validator

from placement.study.model import (
    BY_SHAPE,
    MAPPING,
    ONE_OR_MORE,
    PLAIN,
    LayerName,
    Model,
    NonNegative,
    Number,
    Positive,
)

Kind = Literal["project", "external"]


def _known_crs(value: object) -> str:
    try:
        crs = pyproj.CRS.from_user_input(value)
    except pyproj.exceptions.CRSError:
        raise ValueError(
            f'is {value!r:.60}, which is no known coordinate system. Write one like "EPSG:25832".'
        ) from None
    return value if isinstance(value, str) and not value.isdigit() else crs.to_string()


Crs = Annotated[str, BeforeValidator(_known_crs)]
Height = Positive
TagValues = Annotated[tuple[bool | str, ...], ONE_OR_MORE]
WindSource = Annotated[Positive | LayerName, Field(union_mode="left_to_right")]
"""A raster layer, or one number for every cell."""


class GridSettings(Model):
    crs: Crs | None = None
    cell_m: Positive = 500


class Layer(Model):
    path: Annotated[tuple[Path, ...], ONE_OR_MORE] = ()
    data: Any = None
    """In code: a GeoDataFrame, a DataFrame or a Raster, in place of a path."""
    layer: str | None = None
    where: str | None = None
    crs: Crs | None = None
    x: str | None = None
    y: str | None = None
    osm: Annotated[Annotated[str, PLAIN] | Annotated[dict[str, TagValues], MAPPING], BY_SHAPE] | None = None
    band: Annotated[int, Field(ge=1)] = 1
    nodata: Number | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    required: bool = False

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if bool(self.path) == (self.data is not None):
            raise ValueError("needs a 'path' or, in code, 'data', but not both.")
        if (self.x is None) != (self.y is None):
            raise ValueError("needs both 'x' and 'y', the names of its coordinate columns.")
        return self

    @field_serializer("data")
    def _describe(self, data: object) -> str | None:
        return None if data is None else f"<{type(data).__name__} in memory>"


class Box(Model):
    bbox: tuple[Number, ...]

    @model_validator(mode="after")
    def _is_in_degrees(self) -> Self:
        west, south, east, north = self.bbox if len(self.bbox) == 4 else (0, 0, 0, 0)
        if not (-180 <= west < east <= 180 and -90 <= south < north <= 90):
            raise ValueError(
                "needs a bbox of west, south, east, north in degrees, such as [11.48, 49.97, 11.61, 50.05]."
            )
        return self


class DistrictSettings(Model):
    layer: LayerName
    id: str
    label: str | None = None


class Column(Model):
    """A number for each feature: a column, times a factor. `missing` stands in for empty cells."""

    column: str
    times: NonNegative = 1
    missing: NonNegative | None = None


class HomeValue(Column):
    """A column of the homes' layer or, with `table` and `id`, of a table with a row for each district."""

    table: LayerName | None = None
    id: str | None = None

    @model_validator(mode="after")
    def _has_both_or_neither(self) -> Self:
        if (self.table is None) != (self.id is None):
            raise ValueError("needs both 'table' and 'id', the table's column of district ids.")
        return self


class HomeSettings(Model):
    layer: LayerName
    count: Annotated[Column, BeforeValidator(lambda v: {"column": v} if isinstance(v, str) else v)] | None = None
    value: Annotated[Annotated[NonNegative, PLAIN] | Annotated[HomeValue, MAPPING], BY_SHAPE]


class Wind(Model):
    mean_speed: dict[Height, WindSource] = Field(default_factory=dict)
    weibull_scale: dict[Height, WindSource] = Field(default_factory=dict)
    weibull_k: dict[Height, WindSource] = Field(default_factory=dict)
    shear: Annotated[Number, Field(ge=0, le=1)] = 0.2
    min_speed: NonNegative = 3

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if bool(self.mean_speed) == bool(self.weibull_scale):
            raise ValueError(
                "needs either 'mean_speed' or 'weibull_scale', by height, such as mean_speed: {100: wind}."
            )
        return self


class Energy(Model):
    model: Literal["weibull", "cubic"] = "weibull"
    k: Annotated[Number, Field(ge=0.5, le=10)] = 2
    losses: Annotated[Number, Field(ge=0, lt=1)] = 0.15
    air_density: Annotated[Annotated[Positive, PLAIN] | Annotated[dict[Height, WindSource], MAPPING], BY_SHAPE] = 1.225
    full_load_hours: Annotated[Number, Field(gt=0, le=8760)] = 4000
    scale: Positive | None = None


class CurveTable(Model):
    """Two columns of a table layer, or two lists."""

    table: LayerName | None = None
    speed: str | tuple[NonNegative, ...] = "speed"
    power: str | tuple[NonNegative, ...] = "power"
    unit: Literal["W", "kW", "MW"] | None = None

    @model_validator(mode="after")
    def _is_columns_or_lists(self) -> Self:
        if any(isinstance(part, str) != bool(self.table) for part in (self.speed, self.power)):
            raise ValueError("needs a 'table' whose columns 'speed' and 'power' name, or two lists of numbers.")
        return self


class Turbine(Model):
    name: str = Field("", exclude=True)
    curve: Annotated[Annotated[str, PLAIN] | Annotated[CurveTable, MAPPING], BY_SHAPE]
    rated_mw: Positive
    rotor_m: Positive
    hub_m: Positive
    sound_dba: Annotated[Number, Field(gt=0, lt=200)] | None = None
    price: NonNegative | None = None

    @property
    def tip_m(self) -> float:
        return self.hub_m + self.rotor_m / 2


class Exclusion(Model):
    layer: LayerName
    buffer_m: Annotated[Annotated[NonNegative, PLAIN] | Annotated[Column, MAPPING], BY_SHAPE] = 0
    buffer_tip_heights: NonNegative = 0
    values: Annotated[tuple[Number, ...], ONE_OR_MORE] = ()
    above: Number | None = None
    below: Number | None = None
    slope_above_deg: Annotated[Number, Field(ge=0, lt=90)] | None = None
    turbines: Annotated[tuple[str, ...], ONE_OR_MORE] = ()

    @property
    def tests_the_cell(self) -> bool:
        return (self.above, self.below, self.slope_above_deg) != (None, None, None)

    @model_validator(mode="after")
    def _is_one_kind_of_rule(self) -> Self:
        if self.tests_the_cell and (self.values or self.buffer_m or self.buffer_tip_heights):
            raise ValueError("tests the cell's own value, so it takes no buffer and no 'values'. Make it two rules.")
        if self.values and isinstance(self.buffer_m, Column):
            raise ValueError("picks raster pixels, which have no columns. Give 'buffer_m' as a number.")
        if self.above is not None and self.below is not None and self.below > self.above:
            raise ValueError("removes every cell: those above 'above' and those below 'below'. Swap the two.")
        return self


class Cost(Model):
    model: Any
    """The name of a model or, in code, a provider."""
    weight: Number = 1
    kind: Kind | None = None
    settings: dict[str, Any] = Field(default_factory=dict)
    """All other keys, which the model checks."""

    @model_validator(mode="before")
    @classmethod
    def _only_known_keys(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        own = {key: given[key] for key in ("model", "weight", "kind") if given.get(key) is not None}
        return own | {
            "settings": {key: value for key, value in given.items() if key not in ("model", "weight", "kind")}
        }

    @model_serializer
    def _flatten(self) -> dict[str, Any]:
        name = self.model if isinstance(self.model, str) else f"<{type(self.model).__name__} in memory>"
        return {"model": name, "weight": self.weight, "kind": self.kind} | self.settings
