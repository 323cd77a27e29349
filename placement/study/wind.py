"""The sections of a study file on wind, energy and wakes. The docstring under each key is its reference."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from placement.study.model import (
    BY_SHAPE,
    MAPPING,
    PLAIN,
    LayerName,
    Model,
    NonNegative,
    Number,
    Positive,
    RasterName,
    Share,
    short_for,
)
from placement.study.sections import DistrictSettings
from placement.study.standing import Standing

Height = Positive
WindSource = Annotated[Positive | RasterName, Field(union_mode="left_to_right")]
"""A raster layer, or one number for every cell."""
BySector = Annotated[NonNegative | tuple[NonNegative, ...] | str, Field(union_mode="left_to_right")]
"""One number for all sectors, a list, or the name of a column."""


@dataclass(frozen=True)
class Surface:
    """What holds over land or over the sea where a study states nothing."""

    shear: float
    weibull_k: float
    losses: float
    """Of a new turbine, without wakes: stops, wear of the blades, curtailment and cables."""
    park_k: float
    """The rate at which a wake of PARK2 widens, as WAsP advises it."""


LAND = Surface(shear=0.2, weibull_k=2, losses=0.10, park_k=0.09)
SEA = Surface(shear=0.1, weibull_k=2.3, losses=0.07, park_k=0.06)
USUAL_AGEING = 0.006
"""The share of its energy that a turbine loses in a year, in line with Germer and Kleidon (2019) for Germany."""
GAUSSIAN_K = 0.0324555
"""That of IEA Wind Task 37."""


class RecordSettings(Model):
    """How to read a measured record of the wind, and how to carry it to other heights."""

    height_m: Positive | None = None
    """The height in metres at which the wind was measured."""
    roughness_m: Annotated[Number, Field(gt=0, le=5)] | None = None
    """The roughness length in metres of the ground around the mast, for the log law that carries speeds to the hub. At
    sea it is 0.0002 by default. On land, it or `shear` is needed unless the hubs are near the measured height.
    """
    shear: Annotated[Number, Field(ge=0, le=1)] | None = None
    """The exponent of a power law, in place of the log law."""
    strict: bool = False
    """Drops the speed too where a direction is bad or stuck."""
    at: tuple[Number, Number] | None = None
    """The longitude and latitude of the place in an ERA5 file. By default it is the middle of the region."""
    speed: str | None = None
    """The column of speeds, if it is not found by its name."""
    direction: str | None = None
    """The column of directions, if it is not found by its name."""
    time: str | None = None
    """The column of times, if it is not found by its name."""
    day_first: bool | None = None
    """Whether dates such as 01/02/2024 have the day first."""


class RecordLayer(RecordSettings):
    layer: LayerName
    """The layer of the record's files."""


class Rose(Model):
    """Lists, columns of a table, a Global Wind Atlas .lib file as the table, or a measured record."""

    table: LayerName | None = None
    """A table layer with a row for each sector, or a Global Wind Atlas `.lib` file."""
    record: Annotated[RecordLayer, short_for("layer")] | None = None
    """A measured record, which gives twelve sectors. It takes the place of all other keys."""
    frequency: BySector | None = None
    """How often the wind comes from each sector, as shares, per cent or counts: a list, or a column."""
    direction: BySector | None = None
    """The sectors' centres: a list, or a column in degrees or compass points. By default the first is centred on north.
    """
    weibull_scale: BySector | None = None
    """Weibull's scale in m/s: one number, a list or a column. A rose without a wind map needs it."""
    weibull_k: BySector | None = None
    """Weibull's shape: one number, a list or a column."""
    height_m: BySector | None = None
    """The height in metres that the speeds are for. A rose without a wind map needs it."""
    id: str | None = None
    """The table's column that says which polygon of `per` a row is for."""
    per: DistrictSettings | None = None
    """Polygons that each have a rose of their own. They must cover the region. Cells just outside take the nearest."""
    roughness_m: Annotated[Number, Field(ge=0, le=5)] | None = None
    """Picks the class of ground in a `.lib` file, by its roughness length in metres. By default it is 0.03, or 0 for a
    file whose place is at sea.
    """

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        if self.record and self.model_fields_set - {"record"}:
            raise ValueError("comes from a 'record', so it takes no other key.")
        if not (self.record or self.table or isinstance(self.frequency, tuple)):
            raise ValueError("needs a list as its 'frequency', a 'table' or a 'record'.")
        for key, value in self.by_sector.items():
            if isinstance(value, tuple if self.table else str):
                mend = "Name a column, or remove the table with 'table: null'" if self.table else "Add a 'table'"
                raise ValueError(f"has both lists and columns. {mend} for '{key}'.")
            if isinstance(value, tuple) and isinstance(self.frequency, tuple) and len(value) != len(self.frequency):
                raise ValueError(f"has {len(self.frequency)} frequencies, but {len(value)} entries under '{key}'.")
        if (self.id is None) != (self.per is None) or (self.id and not self.table):
            raise ValueError("needs 'table', 'id' and 'per: {layer: ..., id: ...}' to give each polygon its own rose.")
        return self

    @property
    def by_sector(self) -> dict[str, float | tuple[float, ...] | str]:
        """The keys that are given, of those that have a value for each sector."""
        keys = "frequency", "direction", "weibull_scale", "weibull_k", "height_m"
        return {key: getattr(self, key) for key in keys if getattr(self, key) is not None}


class Fitted(Model):
    """What a correction was fitted to, and how well it did on meters that it had not seen."""

    meters: Annotated[int, Field(ge=1)]
    """The number of meters."""
    bbox: tuple[Number, Number, Number, Number]
    """The box around the meters: west, south, east and north, in degrees."""
    hubs_m: tuple[Positive, Positive]
    """The lowest and the highest of their hubs, in metres."""
    bias: Number
    """The error of the meters' sum, as a share."""
    median_error: NonNegative
    """The median error of one meter, as a share."""


class Correction(Model):
    """`speed * factor * (hub / 100 m) ** shear`, and `energy * (1 - ageing) ** years`.

    From one of `speeds` to the other, differences in the logarithm of the speed are times `contrast`.
    """

    factor: Annotated[Number, Field(ge=0.3, le=3)] = 1
    """A factor on all wind speeds."""
    shear: Annotated[Number, Field(ge=-1, le=1)] = 0
    """The exponent by which tall turbines do better than the map says."""
    contrast: Annotated[Number, Field(ge=0.2, le=2)] = 1
    """How much of the map's difference between calm and windy hubs counts. It applies within `speeds`."""
    speeds: tuple[Positive, Positive] | None = None
    """The least and the most mean speed that the meters had, in m/s. Beyond them, the factor of `contrast` stays
    constant.
    """
    specific_power: Annotated[Number, Field(ge=-1, le=1)] = 0
    """The exponent of a factor on the energy: the turbine's rated power for each m2 of its rotor, over 350 W. Above 0,
    large rotors on small generators do worse than their curves say.
    """
    ageing: Annotated[Number, Field(ge=0, le=0.1)] | None = None
    """The share of its energy that a turbine loses in a year. New turbines get the mean over `finance.years`. It takes
    the place of the ageing in the default `energy.losses`, and comes on top of losses that you state.
    """
    year: Annotated[int, Field(ge=1900, le=2200)] | None = None
    """The year in which the ages of standing turbines with a date are taken, unless `fleet.year` gives one."""
    fitted: Fitted | None = None
    """What `placement calibrate` fitted the correction to."""

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
        if (self.contrast != 1 and not self.speeds) or (self.speeds and self.speeds[0] > self.speeds[1]):
            raise ValueError("needs 'speeds: [least, most]', the mean speeds in m/s between which 'contrast' applies.")
        return self


class Wind(Model):
    record: RecordLayer | None = None
    """A measured record, which is then the wind of every cell. If it has directions, no `rose` is needed."""
    mean_speed: dict[Height, WindSource] = Field(default_factory=dict)
    """The mean speed in m/s by height in metres: a raster layer or one number for each, such as `{100: wind}`. A cell
    with no value is excluded and counted.
    """
    source: Literal["global-wind-atlas"] | None = None
    """Says that the map is the Global Wind Atlas. Its speeds on land are then corrected by a factor for each country,
    unless there is a `correction`.
    """
    weibull_scale: dict[Height, WindSource] = Field(default_factory=dict)
    """Weibull's scale A in m/s by height, in place of mean speeds."""
    weibull_k: dict[Height, WindSource] = Field(default_factory=dict)
    """Weibull's shape k by height, in place of `energy.k`."""
    calm_share: Annotated[Number, Field(ge=0, lt=1)] = 0
    """The share of the time with no wind, which a Weibull fit leaves out. It goes with `weibull_scale`, or with a rose
    that gives the speeds.
    """
    rose: Annotated[Rose, short_for("table")] | None = None
    """Where the wind comes from, in even sectors, clockwise from north. Without a rose, all directions are alike."""
    shear: Annotated[Number, Field(ge=0, le=1)] | None = None
    """The exponent of the power law for hubs above or below all given heights. By default it is 0.2 on land and 0.1 at
    sea.
    """
    min_speed: NonNegative = 3
    """Cells whose mean speed at the hub is under this many m/s are excluded."""
    correction: Correction | None = None
    """A correction of the wind, as `placement calibrate` writes it. You may also state one yourself."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (sources := sum(map(bool, (self.mean_speed, self.weibull_scale, self.record)))) > 1 or not (
            sources or self.rose
        ):
            raise ValueError(
                "needs one of 'mean_speed', 'weibull_scale' and 'record', such as mean_speed: {100: wind}."
            )
        if self.source and self.speed_record:
            raise ValueError("is a measured record, which needs no correction of an atlas. Remove 'source'.")
        if self.calm_share and (self.mean_speed or self.speed_record):
            raise ValueError("has a 'calm_share', but mean speeds and records count their calms already. Remove it.")
        return self

    @property
    def speed_record(self) -> RecordLayer | None:
        """The record that gives the speeds, if one does."""
        return self.rose.record if self.rose and self.is_the_rose else self.record

    @property
    def is_the_rose(self) -> bool:
        """Whether the rose gives the speeds as well as the directions."""
        return not (self.mean_speed or self.weibull_scale or self.record)


class Energy(Model):
    model: Literal["weibull", "cubic", "power-density"] = "weibull"
    """`weibull` integrates the power curve over the wind's distribution. `cubic` is Hoffmann and Mier's model, and
    `power-density` is SCREAM's.
    """
    k: Annotated[Number, Field(ge=0.5, le=10)] | None = None
    """Weibull's shape, where the wind gives none. By default it is 2 on land and 2.3 at sea."""
    losses: Annotated[Number, Field(ge=0, lt=1)] | None = None
    """For `weibull`: the share of the energy that is lost to all but wakes, ageing included. By default it is 10 % on
    land and 7 % at sea, and then 0.6 % for each year of age. Over 20 years, that makes 0.152 and 0.124.
    """
    air_density: (
        Annotated[Annotated[Positive, PLAIN] | Annotated[dict[Height, WindSource], MAPPING], BY_SHAPE] | None
    ) = None
    """In kg/m3: a number, or layers by height. By default it follows from the hub's height above sea level, where the
    study has `terrain`, and is otherwise 1.225.
    """
    full_load_hours: Annotated[Number, Field(gt=0, le=8760)] = 4000
    """For `cubic`: all sites are scaled so that the best in the region has these, whether it is open or closed.
    Scenarios keep the factor of the base study.
    """
    scale: Positive | None = None
    """For `cubic`: a fixed factor in place of `full_load_hours`."""
    availability: Share | None = None
    """A factor on the energy, before the scaling of `cubic`. By default it is 1, or 0.8 for `power-density`."""
    cp: Annotated[Number, Field(gt=0, le=0.6)] = 0.4
    """For `power-density`: the share of the wind's power that the rotor takes."""
    park_efficiency: Share | None = None
    """For `power-density`: the share of the energy that is left after the farm's own losses. By default it is 1, or
    SCREAM's 0.9 with `wakes: null`.
    """

    @property
    def available(self) -> float:
        usual = 0.8 if self.model == "power-density" else 1.0
        return usual if self.availability is None else self.availability


class Wakes(Model):
    model: Literal["park", "gaussian"] = "park"
    """`park` is PARK2, and `gaussian` the model of IEA Wind Task 37."""
    k: Annotated[Number, Field(ge=0.005, le=0.3)] | None = None
    """How many metres a wake widens to each side for each metre downwind. By default it is 0.09 from a turbine on land
    and 0.06 from one at sea, or 0.0324555 for `gaussian`.
    """
    reach_m: Annotated[Number, Field(ge=100, le=100_000)] = 20_000
    """How many metres downwind a wake is followed."""
    standing: Standing | None = None
    """Turbines that stand already, if no other section names them."""

    def widening(self, surface: Surface) -> float:
        """The rate at which the wake of a turbine on this surface widens."""
        return self.k or (surface.park_k if self.model == "park" else GAUSSIAN_K)
