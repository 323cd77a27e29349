"""A study's turbine types, with their curves, sound and night modes."""

import math
from collections.abc import Collection, Mapping
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, PrivateAttr, model_validator

from placement.errors import StudyError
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
    Share,
    SoundPower,
)
from placement.study.sections import Part

Oddity = Literal["curve", "hub", "price", "sound"]


class CurveTable(Model):
    """A power curve of your own, as columns of a table layer or as lists."""

    table: LayerName | None = None
    """The table layer that holds the columns. Without it, the curve is given as lists."""
    speed: str | tuple[NonNegative, ...] = "speed"
    """The wind speeds, in m/s unless the column's name has another unit: a column or a list."""
    power: str | tuple[NonNegative, ...] = "power"
    """The power at each speed: a column or a list."""
    thrust: str | tuple[NonNegative, ...] | None = None
    """The thrust coefficient at each speed, for wakes: a column or a list. Without it, the generic thrust is used."""
    unit: Literal["W", "kW", "MW"] | None = None
    """The unit of the power. By default it is found from the rated power."""

    @model_validator(mode="after")
    def _is_columns_or_lists(self) -> Self:
        if any(
            isinstance(part, str) != bool(self.table) for part in (self.speed, self.power, self.thrust or self.speed)
        ):
            raise ValueError(
                "needs a 'table' whose columns 'speed' and 'power' name, or two lists of numbers. "
                "A 'thrust' is a third column or list."
            )
        return self


class Farm(Model):
    columns: Annotated[int, Field(ge=1)]
    """The number of columns of turbines."""
    rows: Annotated[int, Field(ge=1)]
    """The number of rows of turbines."""
    spacing_rotors: tuple[Positive, Positive] = (7, 4)
    """The distance between columns, and that between rows, in rotor diameters."""


def _eight_bands(given: object) -> object:
    if isinstance(given, Mapping):
        if sorted(map(str, given)) != sorted(map(str, BANDS_HZ)):
            raise ValueError(f"needs a level for each of the octaves {', '.join(map(str, BANDS_HZ))} Hz, and no other.")
        return [{str(hz): level for hz, level in given.items()}[str(hz)] for hz in BANDS_HZ]
    if not isinstance(given, list | tuple) or len(given) != len(BANDS_HZ):
        raise ValueError("needs eight A-weighted levels, for the octaves from 63 to 8,000 Hz.")
    return given


BANDS_HZ = 63, 125, 250, 500, 1000, 2000, 4000, 8000
Bands = Annotated[tuple[Annotated[Number, Field(ge=0, lt=200)], ...], BeforeValidator(_eight_bands)]
Curve = Annotated[Annotated[str, PLAIN] | Annotated[CurveTable, MAPPING], BY_SHAPE]


def total_dba(bands_dba: tuple[float, ...]) -> float:
    return 10 * math.log10(sum(10 ** (level / 10) for level in bands_dba))


def _require_agreement(sound_dba: float | None, bands_dba: tuple[float, ...] | None) -> None:
    if sound_dba and bands_dba and abs(total_dba(bands_dba) - sound_dba) > 0.5:
        raise ValueError(
            f"has octave bands that add up to {total_dba(bands_dba):.1f} dB(A), and a 'sound_dba' of {sound_dba:g}. "
            "The bands must be A-weighted, and both without the surcharge. Correct them, or leave 'sound_dba' out."
        )


class Mode(Model):
    """How a turbine may run at night: its sound power, and either a cap on its power, a curve, or a share lost."""

    sound_dba: SoundPower | None = None
    """The sound power at night, in dB(A)."""
    sound_bands_dba: Bands | None = None
    """The sound power at night in eight octave bands, as for the turbine."""
    rated_mw: Positive | None = None
    """At night, the turbine follows its curve up to this power."""
    curve: Curve | None = None
    """At night, the turbine follows this power curve."""
    loss: Share | None = None
    """At night, the turbine loses this share of its energy. With 1 it stands still, and needs no sound power."""

    @model_validator(mode="after")
    def _trades_energy_for_sound(self) -> Self:
        if sum(each is not None for each in (self.rated_mw, self.curve, self.loss)) != 1:
            raise ValueError(
                "needs one of 'rated_mw', 'curve' and 'loss', to say what it gives at night, and only one. In a "
                "scenario, null removes another."
            )
        if not (self.sound_dba or self.sound_bands_dba or self.loss == 1):
            raise ValueError("needs 'sound_dba' or 'sound_bands_dba', unless it stands still with 'loss: 1'.")
        _require_agreement(self.sound_dba, self.sound_bands_dba)
        return self


class Turbine(Model):
    """A turbine type: its rated power in MW, rotor diameter and hub height in metres, and sound power in dB(A).

    `price` is that of one turbine, in the study's currency.
    """

    name: str = Field("", exclude=True)
    """Its name in the study."""
    count: float = Field(1.0, exclude=True)
    """How many stand in one cell. The study works it out, as it does the name."""
    curve: Curve
    """The power curve: `generic`, which suits any size; a name in windpowerlib, such as `E-115/3000`; or your own. A
    curve that peaks under 80 % or over 125 % of the rated power is refused, and so is one above the Betz limit, or one
    that ends under 20 m/s without a last point of no power.
    """
    rated_mw: Positive
    """The rated power, in MW."""
    rotor_m: Positive
    """The rotor's diameter, in metres."""
    hub_m: Positive
    """The hub's height, in metres."""
    sound_dba: SoundPower | None = None
    """The sound power in dB(A), for the cost `noise`, the section `sound` and noise limits."""
    price: NonNegative | None = None
    """The price of one turbine in the study's currency, for the cost `turbine-price`."""
    part: Part | None = None
    """Limits the type to land or to sea. Without it, the type may stand anywhere in the region."""
    farm: Farm | None = None
    """Puts a whole farm of this type in each cell. For a plan it must fit into the cell, spacing included."""
    mw_per_km2: Positive | None = None
    """A density of rated power, so that a cell holds a fraction or a multiple of a turbine."""
    sound_bands_dba: Bands | None = None
    """Eight A-weighted sound powers for the octaves from 63 to 8,000 Hz, without the surcharge, as a list or by
    frequency. They replace the reference spectrum, and `sound_dba` may then be left out.
    """
    blade_m: tuple[Annotated[Number, Field(gt=0, le=15)], Annotated[Number, Field(gt=0, le=15)]] | None = None
    """A blade's greatest depth, and its depth at 90 % of the radius, in metres, such as `[4, 1.5]`. Its shadow then
    counts as far as a blade covers a fifth of the sun.
    """
    modes: dict[str, Mode] | None = None
    """Quieter ways to run at night, each under a name. They need the energy model `weibull`."""
    accept: Annotated[tuple[Oddity, ...], ONE_OR_MORE] = ()
    """What you mean as it is given, though no real turbine is like that. Each would otherwise stop the run, with an
    error that names the word to put here.
    """

    _night: tuple[str, float] = PrivateAttr(("", 0.0))

    @model_validator(mode="after")
    def _fills_a_cell_in_one_way(self) -> Self:
        if (self.farm and self.mw_per_km2) or "count" in self.model_fields_set:
            raise ValueError("holds several to a cell by either 'farm: {columns, rows}' or 'mw_per_km2'.")
        _require_agreement(self.sound_dba, self.sound_bands_dba)
        return self

    def __hash__(self) -> int:
        return hash((self.label, self.rated_mw, self.rotor_m, self.hub_m))

    def refuse(self, oddity: Oddity, problem: str) -> None:
        """Stop at a value that no real turbine has, unless the study accepts it for this type."""
        if oddity not in self.accept:
            raise StudyError(f"{problem} If you mean it, add 'accept: {oddity}' to the turbine.")

    def placed(self, name: str, cell_m: float) -> Self:
        """With its name, and the number that stand in a cell whose side is `cell_m` metres."""
        count = self.farm.columns * self.farm.rows if self.farm else 1.0
        count = self.mw_per_km2 * (cell_m / 1000) ** 2 / self.rated_mw if self.mw_per_km2 else count
        sound_dba = self.sound_dba or (total_dba(self.sound_bands_dba) if self.sound_bands_dba else None)
        return self.model_copy(update={"name": name, "count": float(count), "sound_dba": sound_dba})

    def in_mode(self, mode: str, night_share: float) -> Self:
        """The same turbine, which runs in one of its modes for this share of the time."""
        other = self.model_copy()
        other._night = mode, night_share  # noqa: SLF001
        return other

    @property
    def mode(self) -> str:
        """The name of the mode that it runs in at night; empty if it runs as by day."""
        return self._night[0]

    @property
    def night_share(self) -> float:
        """The share of the time that it spends in its mode."""
        return self._night[1]

    @property
    def label(self) -> str:
        """What results call it: its name or, in a night mode, such as 'e126:quiet'."""
        return f"{self.name}:{self.mode}" if self.mode else self.name

    def is_among(self, names: Collection[str]) -> bool:
        """Whether a list of types takes it in. An empty one does, and a type's name stands for all its modes."""
        return not names or self.name in names or self.label in names

    @property
    def cell_mw(self) -> float:
        """The capacity in one cell, in MW."""
        return self.count * self.rated_mw

    @property
    def footprint_m(self) -> float:
        """The side in metres of the square that a farm needs, with its own spacing to the next."""
        if (farm := self.farm) is None:
            return 0.0
        return self.rotor_m * max(farm.columns * farm.spacing_rotors[0], farm.rows * farm.spacing_rotors[1])

    @property
    def tip_m(self) -> float:
        """The height of the blade's tip, in metres."""
        return self.hub_m + self.rotor_m / 2
