"""Measured wind: NDBC buoy files of every generation, tables such as a mast's or the WIND Toolkit's, and ERA5."""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from placement.errors import StudyError
from placement.files import decode_text
from placement.layers import headings
from placement.layers.archives import is_container, read_unzipped
from placement.layers.choosing import EXCEL, TABLES, Words, candidates, chosen
from placement.layers.era5 import LonLat, is_netcdf, read_era5
from placement.layers.sheets import read_sheet
from placement.layers.table import Table, match_columns, plain
from placement.layers.units import unit_of
from placement.study.sections import Layer
from placement.study.wind import RecordSettings

CLOCK = ("year", "month", "day", "hour", "minute")
COMPASS = {
    point: 22.5 * at
    for at, point in enumerate("N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW".split())  # noqa: SIM905
}
MISSING_TEXT = ("", "mm", "nan", "na", "n/a", "null", "-")
_MISSING = {"speed": (99, 99.9, 99.99, 999, 999.9, 9999), "direction": (999, 999.9, 9999)}
_NDBC_HEADER = re.compile(r"(?m)^[ \t]*#?[ \t]*((?:YY|YYYY)[ \t]+MM[ \t]+DD\b.*)$")


@dataclass(frozen=True)
class Reading:
    """What one file holds."""

    data: pd.DataFrame
    """The columns time, speed (m/s) and direction, NaN where missing."""
    height_m: float | None = None
    """None where neither the file nor the user states it."""
    place: LonLat | None = None
    is_buoy: bool = False


def read_records(
    path: Path, layer: Layer, settings: RecordSettings, hub_m: float | None, near: LonLat | None
) -> list[Reading]:
    """Of an archive or a folder: the files that are named, or else all that hold wind.

    `near` picks the point of a gridded file where the settings do not.
    """
    words = Words(layer.layer)
    if not is_container(path):
        return [_read(path, layer, settings, hub_m, near)]
    files = candidates(path, words, (".nc", ".nc4"), TABLES, (".txt",))
    if layer.layer:
        files, words = chosen(path, files, words, "file")
    readings, refusals = [], []
    for file in files:
        try:
            own = layer.model_copy(update={"layer": words.named})
            readings.append(_read(file.local(), own, settings, hub_m, near))
        except StudyError as error:
            refusals.append(StudyError(f"{file.name}: {error.problem}"))
            if not isinstance(error, headings.NoWindError):
                raise refusals[-1] from None
    if not readings:
        raise refusals[0]
    return readings


def _read(path: Path, layer: Layer, settings: RecordSettings, hub_m: float | None, near: LonLat | None) -> Reading:
    if is_netcdf(path):
        return Reading(*read_era5(path, settings, hub_m, near))
    if path.suffix.lower() not in EXCEL:
        text = decode_text(read_unzipped(path), path.name, layer.encoding)
        if _NDBC_HEADER.search(
            text := text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").rstrip("\x1a")
        ):
            return Reading(_ndbc(text), settings.height_m, is_buoy=True)
    return _tabular(path, layer, settings, hub_m)


def _ndbc(text: str) -> pd.DataFrame:
    """Years that were joined into one file keep their own headers, which may differ."""
    lead, *sections = _NDBC_HEADER.split(text)
    line, frames = lead.count("\n") + 1, []
    for header, body in zip(sections[::2], sections[1::2], strict=True):
        names = header.split()
        lines = (
            pd.Series(body.split("\n"), dtype="string").set_axis(range(line, line + body.count("\n") + 1)).str.strip()
        )
        line += body.count("\n")
        lines = lines[(lines != "") & ~lines.str.startswith("#")]
        text = "\n".join([" ".join(map(str, range(len(names)))), *lines])
        options = {"sep": r"\s+", "dtype": "string", "na_filter": False, "quoting": csv.QUOTE_NONE}
        fields = pd.read_csv(io.StringIO(text), usecols=range(len(names)), index_col=False, **options)
        table = Table(fields.set_axis(names, axis=1).set_axis(lines.index), "line", ".")
        speed = headings.speed_column(names, None, None)
        frame = _wind(table, speed, headings.direction_column(names, speed), headings.metres_per_second(speed))
        frames.append(frame.assign(time=_from_parts(table, names[: 5 if names[4:5] == ["mm"] else 4])))
    return pd.concat(frames)


def _tabular(path: Path, layer: Layer, settings: RecordSettings, hub_m: float | None) -> Reading:
    stated = {plain(name) for name in (settings.speed, settings.direction, settings.time) if name}

    def key(heading: str) -> str:
        return plain(heading) if plain(heading) in stated else headings.kind_of(heading)

    table = read_sheet(path, layer, [*stated, *headings.NAMES], key)
    names = list(table.frame)
    named = match_columns([settings.speed], names) if settings.speed else []
    speed = named[0] if named else headings.speed_column(names, settings.height_m, hub_m)
    height_m = headings.stated_height(speed, settings.height_m, layer)
    table, below = _without_unit_rows(table, speed)
    if (unit := unit_of(layer.unit or below)) is None and layer.unit:
        raise StudyError(f"its 'unit', {layer.unit}, is not known. Use m/s, km/h, knots or mph.")
    direction = settings.direction or headings.direction_column(names, speed)
    frame = _wind(table, speed, direction, unit.size if unit else headings.metres_per_second(speed))
    return Reading(frame.assign(time=times_of(table, settings)), height_m)


def _without_unit_rows(table: Table, speed: str) -> tuple[Table, str]:
    """Loggers write the units, and how values were averaged, under the names. Returns the speed's unit too,
    from there or from a column of units.
    """
    top = table.take(np.arange(min(len(table), 3))).texts(speed).tolist()
    rows = next((at for at, text in enumerate(top) if not re.match(r"[(\[]?[^\W\d]", text)), len(top))
    if units := list(filter(headings.is_speed_unit, top[:rows])):
        return replace(table, frame=table.frame.iloc[rows:]), units[0]
    columns = [table.texts(name).unique() for name in table.frame if plain(name) in ("unit", "units")]
    units = [text for texts in columns for text in texts if headings.is_speed_unit(text)]
    if len(units) > 1:
        raise StudyError(f"its column of units has both {units[0]} and {units[1]}. Give all speeds in one.")
    return table, units[0] if units else ""


def times_of(table: Table, settings: RecordSettings) -> object:
    """For each row, in UTC if they state an offset. One NaT if the table has no times."""
    names = list(table.frame)
    parts = {headings.kind_of(name): name for name in names}
    if not settings.time and all(part in parts for part in CLOCK[:4]):
        return _from_parts(table, [parts[part] for part in CLOCK if part in parts])
    if (time := settings.time or headings.time_column(names)) is None:
        return pd.NaT
    texts = table.texts(time)
    if headings.bare(time) == "date" and (clock := next((e for e in names if headings.bare(e) == "time"), None)):
        texts = texts.str.removesuffix(" 00:00:00") + " " + table.texts(clock)
    return _valid(table, _times(texts, settings.day_first))


def _from_parts(table: Table, columns: Sequence[str]) -> np.ndarray:
    """From those of the year, the month, the day, the hour and perhaps the minute."""
    parts = pd.DataFrame({part: table.numbers(name) for part, name in zip(CLOCK, columns, strict=False)})
    parts = parts.reindex(columns=list(CLOCK), fill_value=0)
    parts["year"] += 1900 * (parts["year"] < 100)
    is_possible = (parts <= [9999, 12, 31, 24, 60]).all(axis=1)
    return _valid(table, pd.to_datetime(parts.mul(is_possible, axis=0), errors="coerce"))


def _wind(table: Table, speed: str, direction: str | None, metres_per_second: float) -> pd.DataFrame:
    columns = {"speed": np.full(len(table), np.nan), "direction": np.full(len(table), np.nan)}
    for kind, name in (("speed", speed), ("direction", direction)):
        if name:
            given = ~table.texts(name).str.lower().isin(MISSING_TEXT).to_numpy(bool)
            if kind == "direction":
                columns[kind][:] = table.texts(name).str.upper().map(COMPASS).to_numpy(float, na_value=np.nan)
                given = given & np.isnan(columns[kind])
            columns[kind][given] = table.take(given).numbers(name, signed=True)
            columns[kind][np.isin(np.abs(columns[kind]), _MISSING[kind]) | (columns[kind] == -99)] = np.nan
    return pd.DataFrame(columns).assign(speed=columns["speed"] * metres_per_second)


def _times(texts: pd.Series, day_first: bool | None) -> pd.Series:
    def parsed(**options: object) -> pd.Series:
        return pd.to_datetime(texts, errors="coerce", utc=True, **options).dt.tz_localize(None)

    if texts.str.fullmatch(r"[2-5]\d{4}([.,]\d+)?").all():  # a spreadsheet's days since 1899, for 1954 to 2064
        days = pd.to_numeric(texts.str.replace(",", ".")).astype(float)
        return pd.to_datetime(days, unit="D", origin="1899-12-30").dt.round("s")
    if texts.str.fullmatch(r"\d{10}").all() and texts.str.match("19|20").all():
        return parsed(format="%Y%m%d%H")
    if not texts.str.match(r"\d{1,2}[./-]\d{1,2}[./-]\d").any():
        times = parsed(format="ISO8601")
        return times if times.notna().all() else parsed(format="mixed")
    fields = texts.str.extract(r"^(\d+)([./-])(\d+)")
    if day_first is None:
        first, second = (pd.to_numeric(fields[at]).max() > 12 for at in (0, 2))
        if not (first or second or (fields[1] == ".").all() or fields[0].equals(fields[2])):
            raise StudyError(
                f"its dates, such as {texts.iloc[-1]}, may have the day or the month first. State 'day_first'."
            )
        day_first = not second
    if (swapped := pd.to_numeric(fields[2 if day_first else 0]).fillna(0) > 12).any():
        order = "day" if day_first else "month"
        raise StudyError(
            f"its date {texts[swapped].iloc[0]} cannot have the {order} first. "
            "Write all dates alike, and check 'day_first'."
        )
    return parsed(format="mixed", dayfirst=day_first)


def _valid(table: Table, times: pd.Series) -> np.ndarray:
    if (bad := times.isna().to_numpy()).any():
        raise StudyError(f"{table.row(bad.argmax())} has no valid date and time. Correct it, or remove it.")
    return times.to_numpy("datetime64[s]")
