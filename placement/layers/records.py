"""Measured wind: NDBC buoy files of every generation, tables, and ERA5 NetCDF."""

import io
import re
from pathlib import Path

import numpy as np
import pandas as pd

from placement.errors import StudyError, listing
from placement.files import decode_text, read_unzipped
from placement.layers.sheets import EXCEL_SUFFIXES, read_sheet
from placement.layers.table import Table, plain
from placement.study.sections import Layer, RecordSettings

_NAMES = {
    "speed": ("wspd", "spd", "speed", "wind speed", "windspeed", "ws", "wind"),
    "direction": ("wdir", "wd", "dir", "direction", "wind direction", "wind dir"),
    "time": ("timestamp", "datetime", "date time", "valid time", "date", "time"),
}
_M_PER_S = {
    **dict.fromkeys(("ms", "mps", "msec"), 1.0),
    **dict.fromkeys(("kn", "kt", "kts", "knot", "knots"), 1852 / 3600),
    **dict.fromkeys(("kmh", "kmhr", "kph", "kmph"), 1 / 3.6),
    **dict.fromkeys(("mph", "mih"), 0.44704),
}
"""By the letters of the unit, so that km/h and km h-1 are the same."""
_MISSING_TEXT = ("", "mm", "nan", "na", "n/a", "null", "-")
_MISSING = {"speed": (99, 999, 9999, -99, -999, -9999), "direction": (999, 9999, -99, -999, -9999)}
_NDBC_HEADER = re.compile(r"(?m)^[ \t]*#?[ \t]*((?:YY|YYYY)[ \t]+MM[ \t]+DD\b.*)$")


def read_record(
    path: Path, layer: Layer, settings: RecordSettings, hub_m: float | None
) -> tuple[pd.DataFrame, float | None]:
    """The columns time, speed (m/s) and direction, NaN where missing; and their height, if the file states it."""
    with path.open("rb") as file:
        if file.read(4) in (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05"):
            return _era5(path, settings, hub_m)
    if path.suffix.lower() not in EXCEL_SUFFIXES:
        text = decode_text(read_unzipped(path), path.name, layer.encoding)
        if _NDBC_HEADER.search(
            text := text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").rstrip("\x1a")
        ):
            return _ndbc(text), None
    return _tabular(path, layer, settings), None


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
        fields = pd.read_csv(
            io.StringIO("\n".join([" ".join(map(str, range(60))), *lines])), sep=r"\s+", dtype="string", na_filter=False
        )
        table = Table(fields.iloc[:, : len(names)].set_axis(names, axis=1).set_axis(lines.index), "line", ".")
        frame = _wind(table, *(_column(table, kind, None) for kind in ("speed", "direction")))
        year, month, day, hour = (table.numbers(name) for name in names[:4])
        parts = {"year": np.where(year < 100, year + 1900, year), "month": month, "day": day, "hour": hour}
        parts["minute"] = table.numbers("mm") if names[4] == "mm" else 0 * hour
        frames.append(frame.assign(time=_valid(table, pd.to_datetime(pd.DataFrame(parts), errors="coerce"))))
    return pd.concat(frames)


def _tabular(path: Path, layer: Layer, settings: RecordSettings) -> pd.DataFrame:
    stated = {kind: getattr(settings, kind) for kind in _NAMES}
    table = read_sheet(
        path, layer, [name for kind, names in _NAMES.items() for name in ([stated[kind]] if stated[kind] else names)]
    )
    speed, direction, time = (_column(table, kind, stated[kind]) for kind in _NAMES)
    frame = _wind(table, speed, direction)
    if time is None:
        return frame.assign(time=pd.NaT)
    texts = table.texts(time)
    if _bare(time) == "date" and (clock := next((name for name in table.frame if _bare(name) == "time"), None)):
        texts = texts.str.removesuffix(" 00:00:00") + " " + table.texts(clock)
    return frame.assign(time=_valid(table, _times(texts, settings.day_first)))


def _bare(heading: str) -> str:
    """A heading may carry its unit, as in 'Wind speed (m/s)' or 'wind_speed_kn'."""
    return re.sub(rf"\s*[(\[].*|\s+(m/s|km/h|deg|utc|{'|'.join(_M_PER_S)})$", "", plain(heading).replace("_", " "))


def _metres_per_second(heading: str) -> float:
    inside = re.search(r"[(\[](.*)", plain(heading))
    unit = re.sub(r"(at )?\d+(\.\d+)? ?m\b|[^a-z]", "", inside[1] if inside else re.split("[ _]", plain(heading))[-1])
    if inside and unit and unit not in _M_PER_S:
        raise StudyError(f"the unit of its column '{heading}' is not known. Use m/s, km/h, knots or mph.")
    return _M_PER_S.get(unit, 1.0)


def _column(table: Table, kind: str, stated: str | None) -> str | None:
    found = stated or next((name for usual in _NAMES[kind] for name in table.frame if _bare(name) == usual), None)
    if kind == "speed" and found is None:
        columns = listing(table.frame.columns, 12)
        raise StudyError(
            f"it has no wind speeds, only the columns {columns}. Use a file with wind, or name its column as 'speed'."
        )
    return found


def _wind(table: Table, speed: str | None, direction: str | None) -> pd.DataFrame:
    columns = {"speed": np.full(len(table), np.nan), "direction": np.full(len(table), np.nan)}
    for kind, name in (("speed", speed), ("direction", direction)):
        if name:
            given = ~table.texts(name).str.lower().isin(_MISSING_TEXT).to_numpy(bool)
            columns[kind][given] = table.take(given).numbers(name, signed=True)
            columns[kind][np.isin(columns[kind], _MISSING[kind])] = np.nan
    return pd.DataFrame(columns).assign(speed=columns["speed"] * _metres_per_second(speed or ""))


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


def _era5(path: Path, settings: RecordSettings, hub_m: float | None) -> tuple[pd.DataFrame, float]:
    """The grid point nearest to `at` or to the file's middle, at the level nearest to the hub."""
    import netCDF4

    with (
        netCDF4.Dataset(path.name, memory=path.read_bytes())
        if not str(path).isascii()
        else netCDF4.Dataset(path) as file
    ):
        found = file.variables
        levels = [level for level in (100, 10) if f"u{level}" in found and f"v{level}" in found]
        clock = next((found[name] for name in ("valid_time", "time") if name in found), None)
        if not levels or clock is None or not {"longitude", "latitude"} <= found.keys():
            raise StudyError(
                f"it has no wind, only {listing(found, 12)}. ERA5 needs u100 and v100, or u10 and v10, over time."
            )
        if settings.height_m not in (None, *levels):
            raise StudyError(
                f"it holds the wind at {listing(levels)} m, not at {settings.height_m:g} m. Leave out the height."
            )
        level = int(settings.height_m or min(levels, key=lambda level: abs(np.log(level / (hub_m or 100)))))
        place = {}
        for axis, wanted in zip(("longitude", "latitude"), settings.at or (None, None), strict=True):
            values = np.atleast_1d(np.asarray(found[axis][:]))
            apart = np.abs((values - (values.mean() if wanted is None else wanted) + 180) % 360 - 180)
            if apart.min() > max(np.abs(np.diff(values)).max(initial=0), 0.25):
                raise StudyError(
                    f"it covers {axis}s {values.min():g} to {values.max():g}, not {wanted:g}. Give 'at' as lon, lat."
                )
            place[axis] = int(apart.argmin())
        east: np.ndarray
        north: np.ndarray
        east, north = (
            np.ma.asarray(wind[tuple(place.get(name, slice(None)) for name in wind.dimensions)], dtype=float).filled(
                np.nan
            )
            for wind in (found[f"u{level}"], found[f"v{level}"])
        )
        if east.ndim > 1:  # final and preliminary data side by side, of which each hour has one
            east, north = np.fmax.reduce(np.reshape([east, north], (2, len(east), -1)), axis=2)
        times = netCDF4.num2date(clock[:], clock.units, only_use_cftime_datetimes=False, only_use_python_datetimes=True)
    direction = np.degrees(np.arctan2(-east, -north)) % 360
    return pd.DataFrame(
        {"time": np.array(times, "datetime64[s]"), "speed": np.hypot(east, north), "direction": direction}
    ), level
