"""The sections of a study file. The docstring under each key is its reference."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import pyproj
from pydantic import BeforeValidator, Field, field_serializer, model_serializer, model_validator

from placement.errors import StudyError
from placement.study.model import (
    BY_SHAPE,
    MAPPING,
    ONE_OR_MORE,
    PLAIN,
    AreasName,
    LayerName,
    Model,
    NonNegative,
    Number,
    Positive,
    RasterName,
    Share,
    short_for,
)
from placement.study.standing import Standing

Kind = Literal["project", "external"]
Part = Literal["land", "sea"]
Route = Literal["straight", "water", "bed"]
Names = Annotated[tuple[str, ...], ONE_OR_MORE]
Flaw = Literal["gaps", "broken", "outside", "duplicates", "sea", "coarse", "short", "implausible"]


def _known_crs(value: object) -> str:
    try:
        crs = pyproj.CRS.from_user_input(value)
    except pyproj.exceptions.CRSError:
        raise ValueError(
            f'is {value!r:.60}, which is no known coordinate system. Write one like "EPSG:25832".'
        ) from None
    return value if isinstance(value, str) and not value.isdigit() else crs.to_string()


Crs = Annotated[str, BeforeValidator(_known_crs)]
TagValues = Annotated[tuple[bool | str, ...], ONE_OR_MORE]


class GridSettings(Model):
    crs: Crs | None = None
    """The grid's coordinate system, such as `"EPSG:25832"`. By default it is the local UTM zone or, for a region too
    wide for that, a projection that fits. A system that is not in metres, or that distorts distances by over 5 %, is
    refused; over 1 % is noted with the results.
    """
    cell_m: Positive = 500
    """The side of a cell, in metres. The cells' edges lie on multiples of it."""


class Layer(Model):
    path: Annotated[tuple[Path, ...], ONE_OR_MORE] = ()
    """A file, a folder or an archive, or a list of them. It starts from the folder of the study file that holds it."""
    data: Any = None
    """In code: a GeoDataFrame, a DataFrame or a Raster, in place of a path."""
    layer: str | None = None
    """Which layer, file, folder, sheet or variable in it is meant, if it holds several."""
    where: str | None = None
    """An SQL condition on the columns, or on OpenStreetMap tags, that picks some of the features."""
    crs: Crs | None = None
    """The coordinate system, if the file has none or a wrong one."""
    x: str | None = None
    """The column of longitudes or eastings, in a table of points."""
    y: str | None = None
    """The column of latitudes or northings, in a table of points."""
    geometry: str | None = None
    """The column of geometry, if the table has several."""
    outlines: Literal["areas", "lines"] | None = None
    """Whether closed lines are areas or stay lines. By default that follows from the format and the layer's use."""
    osm: Annotated[Annotated[str, PLAIN] | Annotated[dict[str, TagValues], MAPPING], BY_SHAPE] | None = None
    """What to take from OpenStreetMap data: a theme such as `residential-buildings`, or tags such as
    `{landuse: [forest, quarry]}`.
    """
    band: Annotated[int, Field(ge=1)] | None = None
    """Which of a raster's bands is meant, counted from 1."""
    nodata: Annotated[tuple[Number, ...], ONE_OR_MORE] = ()
    """One or more values that mark missing data in a raster."""
    unit: str | None = None
    """The unit of a raster, a wind record or a column of buffers, such as `ft` or `knots`, if the file states none or a
    wrong one.
    """
    encoding: str | None = None
    """The encoding of a text file, such as `cp1250`."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark of a table, where its numbers leave that open."""
    quote: Literal['"', "'"] = '"'
    """The mark that a table quotes its text with."""
    required: bool = True
    """A layer with nothing in or near the region stops the run, unless this is false. Wind, homes and districts are
    always required.
    """
    accept: Annotated[tuple[Flaw, ...], ONE_OR_MORE] = ()
    """Flaws of this layer that you know of and mean to live with. Each would otherwise stop the run, with an error that
    names the word to put here.
    """
    credit: str | None = None
    """Whom the report credits for the data."""
    source: Names = ()
    """Where `placement fetch` gets the file, such as `geofabrik:DE`. A list of paths takes a list of sources."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if bool(self.path) == (self.data is not None):
            raise ValueError("needs a 'path' or, in code, 'data', but not both.")
        if self.source and len(self.source) != len(self.path):
            raise ValueError("needs as many entries under 'source' as under 'path'.")
        if (self.x is None) != (self.y is None):
            raise ValueError("needs both 'x' and 'y', the names of its coordinate columns.")
        return self

    def refuse(self, flaw: Flaw, problem: str) -> None:
        """Stop at a flaw that would make the result wrong, unless the study accepts it for this layer."""
        if flaw not in self.accept:
            raise StudyError(f"{problem} If you mean to use it as it is, add 'accept: {flaw}' to the layer.")

    @field_serializer("data")
    def _describe(self, data: object) -> str | None:
        return None if data is None else f"<{type(data).__name__} in memory>"


class Box(Model):
    bbox: tuple[Number, ...]
    """West, south, east and north, in degrees. A box such as `[179.9, -17, -179.9, -16.8]` crosses the date line."""
    accept: Annotated[tuple[Literal["sea"], ...], ONE_OR_MORE] = ()
    """`sea` keeps the box's cells at sea open, at the prices of the land. Otherwise a study without a section `sea`
    closes them.
    """

    @model_validator(mode="after")
    def _is_in_degrees(self) -> Self:
        west, south, east, north = self.bbox if len(self.bbox) == 4 else (0, 0, 0, 0)
        is_ordered = 0 < east - west <= 360 or 180 < west - east < 360
        if not (is_ordered and -180 <= min(west, east) <= max(west, east) <= 360 and -90 <= south < north <= 90):
            raise ValueError(
                "needs a bbox of west, south, east, north in degrees, such as [11.48, 49.97, 11.61, 50.05]."
            )
        return self

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """Across the date line, its east is beyond 180."""
        west, south, east, north = self.bbox
        return west, south, east + 360 * (east < west), north


class DistrictSettings(Model):
    layer: AreasName
    """The layer of the polygons."""
    id: str
    """The column that identifies each polygon. Ids keep their leading zeros, and `1001` matches `01001`."""
    label: str | None = None
    """The column with each polygon's name, for the results."""


Per = Annotated[Annotated[Literal["districts"], PLAIN] | Annotated[DistrictSettings, MAPPING], BY_SHAPE]


class Column(Model):
    """A number for each feature, from a column of its layer."""

    column: str
    """The name of the column."""
    times: NonNegative = 1
    """A factor on the column's values."""
    missing: NonNegative | None = None
    """The number that stands in for empty cells. Without it, an empty cell is an error."""


class HomeValue(Column):
    """A column of the homes' layer or, with `table` and `id`, of a table with a row for each district."""

    table: LayerName | None = None
    """A table layer with a row for each district, which then holds the `column`."""
    id: str | None = None
    """That table's column of district ids."""

    @model_validator(mode="after")
    def _has_both_or_neither(self) -> Self:
        if (self.table is None) != (self.id is None):
            raise ValueError("needs both 'table' and 'id', the table's column of district ids.")
        return self


class HomeSettings(Model):
    layer: LayerName
    """A layer of points or outlines, or a raster of homes per pixel. Setbacks measure to the outline, and damage to the
    centroid.
    """
    count: Annotated[Column, short_for("column")] | None = None
    """The column with the number of homes in each feature; without it, each is one home. A raster's column is `value`.
    """
    value: Annotated[Annotated[NonNegative, PLAIN] | Annotated[HomeValue, MAPPING], BY_SHAPE] | None = None
    """The value of one home, for damage to property: a number, a column of the homes' layer, or a column of a table
    with a row for each district. Homes out of reach need no price.
    """
    further_turbines: Share = 1
    """A home bears its worst turbine's loss in full, and this share of each other turbine's. Under 1, damage
    diminishes, and all costs to homes must have one `weight`.
    """
    standing: Standing | None = None
    """Turbines that stand already, if no other section names them. Where another does, `turbine` here is only the
    type whose losses they give.
    """
    edge_m: Annotated[Number, Field(ge=0, le=4000)] = 0
    """Closes the cells within this many metres of land that the layer does not seem to reach, where unknown homes could
    be harmed. The results list it as the exclusion `data-edge`.
    """
    eye_m: Annotated[Number, Field(ge=0, le=1000)] = 2
    """The height in metres from which a home looks over the `terrain`."""
    id: str | None = None
    """A column that names each building in the results."""


COST_KEYS = ("model", "weight", "kind", "times", "part", "turbines")


class Cost(Model):
    model: Any
    """The name of a cost model or, in code, a provider. The model's own keys stand beside this one."""
    weight: Number = 1
    """A factor on the cost in the objective only: results show the cost in full. With 0, sites are chosen blind to it.
    """
    kind: Kind | None = None
    """`project` for what the builder pays, and `external` for what others bear. The model gives the default."""
    times: Number = 1
    """A factor on the cost itself, in the objective and in the results."""
    part: Part | None = None
    """Limits the cost to land or to sea. Every type needs a project cost wherever it may stand."""
    turbines: Names = ()
    """Limits the cost to these types."""
    settings: dict[str, Any] = Field(default_factory=dict)
    """All other keys, which the model checks."""

    @model_validator(mode="before")
    @classmethod
    def _only_known_keys(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        own = {key: given[key] for key in COST_KEYS if given.get(key) is not None}
        return own | {"settings": {key: value for key, value in given.items() if key not in COST_KEYS}}

    @model_serializer
    def _flatten(self) -> dict[str, Any]:
        name = self.model if isinstance(self.model, str) else f"<{type(self.model).__name__} in memory>"
        own = {key: getattr(self, key) for key in COST_KEYS if getattr(self, key) not in (None, ())}
        return own | {"model": name} | self.settings


class RuleEntry(Model):
    kind: Any
    """The name of a kind of rule or, in code, an object that gives rows. The kind's own keys stand beside this one."""
    settings: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _only_known_keys(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return {"kind": given}
        settings = {key: value for key, value in given.items() if key != "kind"}
        return {"settings": settings} | ({"kind": given["kind"]} if "kind" in given else {})

    @model_serializer
    def _flatten(self) -> dict[str, Any]:
        return {
            "kind": self.kind if isinstance(self.kind, str) else f"<{type(self.kind).__name__} in memory>"
        } | self.settings


class Depth(Model):
    layer: RasterName
    """A raster layer of depths or heights."""
    positive: Literal["up", "down"] | None = None
    """`up` if the raster has heights, and `down` if it has depths. Left out, it is taken from the sign of over 80 % of
    the values at sea. A stated sign that those values contradict is an error.
    """
    surface_m: Number = 0
    """The raster's value at the water's surface, for a lake bed that is given above sea level."""


class Sea(Model):
    land: AreasName | None = None
    """A layer of the land's polygons, whose edge is the shore. Give this or `water`."""
    water: AreasName | None = None
    """A layer of the water's polygons, whose edge is the shore. It suits a lake or `osm: sea`, but not a zone with an
    edge in open sea.
    """
    depth: Annotated[tuple[Annotated[Depth, short_for("layer")], ...], ONE_OR_MORE] = ()
    """The raster layer of the water's depth, or a list in which the first with a value holds."""
    level_m: Number = 0
    """The water's height in the `terrain` raster, in metres."""
    smallest_island_km2: NonNegative = 0
    """Islands smaller than this do not count as shore."""
    pixel_m: Positive | None = None
    """The side in metres of the lattice on which paths and views are found. By default it is that of a cell, within 500
    to 1,000.
    """
    detour_m: NonNegative = 50_000
    """How many metres beyond the region and its targets a path may lead."""

    @model_validator(mode="after")
    def _has_one_outline(self) -> Self:
        if bool(self.land) == bool(self.water):
            raise ValueError("needs either 'land' or 'water': a layer of polygons whose edge is the shore.")
        return self


def require_sea(sea: Sea | None, subject: str, depth: bool = False) -> Sea:
    if sea is None:
        raise StudyError(
            f"{subject} needs to know land from sea. Add 'sea: {{land: layer}}' or 'sea: {{water: layer}}'."
        )
    if depth and not sea.depth:
        raise StudyError(f"{subject} needs the depth of the water. Add 'depth: layer' under 'sea'.")
    return sea


class Finance(Model):
    discount_rate: Annotated[Number, Field(ge=0, lt=1)] = 0.06
    """The yearly rate at which later money is discounted."""
    years: Annotated[Number, Field(ge=1, le=200)] = 20
    """The life of a project, over which its capital is recovered."""
    tax_rate: Annotated[Number, Field(ge=0, lt=1)] = 0
    """The rate of tax in the fixed charge rate."""
    depreciation: tuple[Share, ...] = (0.2, 0.32, 0.192, 0.1152, 0.1152, 0.0576)
    """The share of the capital that is written off in each year. The default is five-year MACRS."""
    fixed_charge_rate: Share | None = None
    """The yearly revenue that one unit of capital needs, in place of the formula from the keys above."""
    capital_markup: Positive = 1
    """A factor on project costs. It counts in the LCOE only, and not in a plan's objective."""
    opex_per_kw_year: NonNegative = 0
    """A yearly running cost for each kW of rated power. It counts in the LCOE only; the cost `running-cost` counts in a
    plan's objective too. State 0 to have an LCOE without running costs and without a warning.
    """
