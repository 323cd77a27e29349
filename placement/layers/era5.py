"""The wind at one grid point of an ERA5 NetCDF file."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from placement.errors import StudyError, listing
from placement.layers.headings import NoWindError
from placement.layers.units import unit_of
from placement.study.wind import RecordSettings

LonLat = tuple[float, float]


def is_netcdf(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) in (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")


def read_era5(
    path: Path, settings: RecordSettings, hub_m: float | None, near: LonLat | None
) -> tuple[pd.DataFrame, float, LonLat]:
    """The rows, height and place of the grid point nearest to `at` or `near`, at the level nearest to the hub."""
    import netCDF4

    memory = None if str(path).isascii() else path.read_bytes()
    with netCDF4.Dataset(path.name if memory else path, memory=memory) as file:
        found = file.variables
        levels = [level for level in (100, 10) if f"u{level}" in found and f"v{level}" in found]
        clock = next((found[name] for name in ("valid_time", "time") if name in found), None)
        if not levels or clock is None or not {"longitude", "latitude"} <= found.keys():
            raise NoWindError(
                f"it has no wind, only {listing(found, 12)}. ERA5 needs u100 and v100, or u10 and v10, over time."
            )
        if settings.height_m not in (None, *levels):
            raise StudyError(
                f"it holds the wind at {listing(levels)} m, not at {settings.height_m:g} m. Leave out the height."
            )
        level = int(settings.height_m or min(levels, key=lambda level: abs(np.log(level / (hub_m or 100)))))
        axes = {axis: np.atleast_1d(np.asarray(found[axis][:])) for axis in _AXES}
        place = _grid_point(axes, settings.at, near)
        east, north = (_series(found[f"{part}{level}"], place, clock.dimensions) for part in "uv")
        try:
            times = netCDF4.num2date(
                clock[:], clock.units, only_use_cftime_datetimes=False, only_use_python_datetimes=True
            )
        except (AttributeError, ValueError, OverflowError, TypeError):
            raise StudyError("its times cannot be read as dates. Download it again.") from None
    columns = {"speed": np.hypot(east, north), "direction": np.degrees(np.arctan2(-east, -north)) % 360}
    lon, lat = (float(axes[axis][place[axis]]) for axis in _AXES)
    return pd.DataFrame({"time": np.array(times, "datetime64[s]").ravel()} | columns), level, (lon, lat)


_AXES = ("longitude", "latitude")


def _grid_point(axes: dict[str, np.ndarray], at: LonLat | None, near: LonLat | None) -> dict[str, int]:
    """The index along each axis. A file of one point is the user's choice already, wherever the region is."""
    if at is None and all(len(values) == 1 for values in axes.values()):
        return dict.fromkeys(axes, 0)
    at = at or near
    if at is None:
        extent = " and ".join(f"{axis}s {values.min():g} to {values.max():g}" for axis, values in axes.items())
        raise StudyError(f"it has several grid points, at {extent}. Choose one with 'at', as lon, lat.")
    place = {}
    for (axis, values), wanted in zip(axes.items(), at, strict=True):
        apart = np.abs((values - wanted + 180) % 360 - 180)
        if apart.min() > max(np.abs(np.diff(np.unwrap(values, period=360))).max(initial=0), 0.25):
            raise StudyError(
                f"it covers {axis}s {values.min():g} to {values.max():g}, not {wanted:g}. Give 'at' as lon, lat."
            )
        place[axis] = int(apart.argmin())
    return place


def _series(wind: Any, place: dict[str, int], clock: tuple[str, ...]) -> np.ndarray:
    """In m/s. Final and preliminary data may lie side by side, of which each hour has one."""
    dimensions, unit = wind.dimensions, unit_of(getattr(wind, "units", ""))
    picked = wind[tuple(place.get(name, slice(None)) for name in dimensions)]
    others = [name for name in dimensions if name not in place]
    values: np.ndarray = np.ma.asarray(picked, dtype=float).filled(np.nan)
    values = np.moveaxis(values, others.index(clock[0]), 0) if clock and clock[0] in others else values[None]
    values = values.reshape(len(values), -1)
    if (extra := [name for name in others if name not in (*clock, "expver")]) and values.shape[1] > 1:
        raise StudyError(f"it has several winds for each time, along '{extra[0]}'. Download or save just one of them.")
    return np.fmax.reduce(values, axis=1) * (unit.size if unit else 1)
