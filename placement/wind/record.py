"""A measured record: cleaning, carrying it to the hub, the Weibull fit and the wind rose (after Smith)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from placement.errors import StudyError, share_of
from placement.land.grid import Grid
from placement.land.region import Region
from placement.layers.collection import UNREADABLE, Layers
from placement.layers.crs import LONLAT, project
from placement.layers.era5 import LonLat
from placement.layers.ocean import OPEN_SEA, sea_zones
from placement.layers.records import Reading, read_records
from placement.study.sections import Layer
from placement.study.wind import RecordLayer, RecordSettings
from placement.wind.heights import SEA_ROUGHNESS_M, Profile
from placement_numerics.arrays import Floats

FASTEST_M_S = 62
WINDIEST_M_S = 16
"""Almost nowhere on earth has a higher mean wind."""
MOST_CALM = 0.25
STUCK_MINUTES = 30
ROSE_DEGREES, ROSE_M_S = 10, 3
_SAMPLE_CELLS = 1000
_MOSTLY_SEA = 0.9
"""A region is at sea if this share of it is. The map of the sea is rough near the shore."""


@dataclass(frozen=True)
class Fit:
    k: float
    scale: float
    calm_share: float
    """Calms have no place in a Weibull distribution, so the fit is of the rest of the time."""


@dataclass(frozen=True)
class Record:
    data: pd.DataFrame
    """time, speed at the hub, and direction."""
    cleaning: dict[str, int]
    height_m: float | None
    hub_m: float | None
    factor: float
    """The speed at the hub over the measured one."""
    fit: Fit
    profile: Profile

    def fit_at(self, hub_m: float) -> Fit:
        """The fit at another height."""
        return replace(self.fit, scale=self.fit.scale * float(self.lift(hub_m)))

    def lift(self, hub_m: float | Floats) -> float | Floats:
        """The speed at other hubs over that of this record."""
        if self.height_m is None:
            raise StudyError("to carry the wind to the hub, state the height at which it was measured.")
        return self.profile.factor(self.height_m, hub_m) / self.factor

    def at_hub(self, hub_m: float) -> "Record":
        """With its speeds and its fit carried to this height."""
        lift = float(self.lift(hub_m))
        data = self.data.assign(speed=self.data["speed"] * lift)
        return replace(self, data=data, hub_m=hub_m, factor=self.factor * lift, fit=self.fit_at(hub_m))


def load_record(
    paths: Sequence[Path], layer: Layer, settings: RecordSettings, hub_m: float | None, near: LonLat | None = None
) -> Record:
    """The files as one record, at its measured height. Of several heights, `hub_m` picks the nearest."""
    readings = [reading for path in paths for reading in _readings(path, layer, settings, hub_m, near)]
    heights = {reading.height_m for reading in readings}
    if len(heights) > 1:
        raise StudyError("these files hold the wind at different heights. Read them one kind at a time.")
    data, cleaning = clean(pd.concat([reading.data for reading in readings], ignore_index=True), settings.strict)
    if cleaning["calm"] > MOST_CALM * len(data):
        calm = share_of(cleaning["calm"], len(data))
        layer.refuse("implausible", f"its speed is 0 for {calm} of the time. Leave out the rows of a dead sensor.")
    refuse_gales(data["speed"].mean(), layer)
    height_m = heights.pop()
    fit = fit_weibull(data["speed"].to_numpy())
    return Record(data, cleaning, height_m, height_m, 1.0, fit, _profile(settings, readings[0]))


def _readings(
    path: Path, layer: Layer, settings: RecordSettings, hub_m: float | None, near: LonLat | None
) -> list[Reading]:
    try:
        readings = read_records(path, layer, settings, hub_m, near)
    except StudyError as error:
        raise StudyError(error.problem, str(path)) from None
    except (*UNREADABLE, pd.errors.ParserError) as error:
        reason = getattr(error, "strerror", None) or error
        raise StudyError(
            f"it cannot be read ({reason}). Check the path, and that the file is whole.", str(path)
        ) from None
    if all(reading.data["speed"].isna().all() for reading in readings):
        raise StudyError("it has no wind speed that is not marked as missing. Leave this file out.", str(path))
    return readings


def _profile(settings: RecordSettings, reading: Reading) -> Profile:
    """The stated profile, or else that of the sea for a buoy or a grid point at sea."""
    stated = Profile(settings.roughness_m, settings.shear)
    if not stated.is_known and (reading.is_buoy or (reading.place and is_at_sea(np.array([reading.place])))):
        return Profile(SEA_ROUGHNESS_M)
    return stated


def is_at_sea(lonlat: Floats) -> bool:
    """Whether nearly all of these places lie in open sea."""
    lon = (lonlat[:, 0] + 180) % 360 - 180  # ERA5 may count from 0 to 360
    zones = sea_zones([np.column_stack([lon, lonlat[:, 1]])])
    return bool(np.mean(zones >= OPEN_SEA) >= _MOSTLY_SEA)


def refuse_gales(mean_m_s: float, layer: Layer | None = None) -> None:
    """Stop at a mean wind that is too strong to be in m/s. A layer may accept it."""
    if mean_m_s > WINDIEST_M_S:
        problem = f"it gives a mean wind of about {mean_m_s:.0f} m/s, more than almost anywhere on earth."
        if layer is None:
            raise StudyError(f"{problem} If it is in km/h, knots or mph, give it in m/s.")
        layer.refuse("implausible", f"{problem} If it is in km/h, knots or mph, state its unit.")


def middle_of(grid: Grid) -> LonLat:
    """The longitude and latitude of a grid's middle."""
    west, south, east, north = grid.bounds
    lon, lat = project(np.array([[(west + east) / 2, (south + north) / 2]]), grid.crs, LONLAT)[0].tolist()
    return lon, lat


def record_of_layer(layers: Layers, settings: RecordLayer, hub_m: float | None, grid: Grid) -> Record:
    """A study's record, at its measured height."""
    with layers.about(settings.layer) as layer:
        if not layer.path:
            raise StudyError("a wind record must be one or more files.")
        return load_record(layer.path, layer, settings, hub_m, middle_of(grid))


def record_of_region(layers: Layers, settings: RecordLayer, hub_m: float, region: Region) -> Record:
    """The record as a region's wind, without its rows. A mast for a region at sea is taken to stand at sea."""

    def load() -> Record:
        record = record_of_layer(layers, settings, hub_m, region.grid)
        record = replace(record, data=record.data[:0].copy())
        if record.profile.is_known:
            return record
        sample = region.cells[:: len(region.cells) // _SAMPLE_CELLS + 1]
        if is_at_sea(project(region.grid.centres(sample), region.grid.crs, LONLAT)):
            return replace(record, profile=Profile(SEA_ROUGHNESS_M))
        return record

    return layers.remembered(("record", settings, hub_m, region.key), load)


def clean(raw: pd.DataFrame, strict: bool) -> tuple[pd.DataFrame, dict[str, int]]:
    """The usable rows in order of time, and the count for each rule.

    Many files round directions to 10 degrees, where the rule for a stuck vane hits half of a good record and would
    bias the fit. So a bad or stuck direction voids only the direction, unless `strict`.
    """
    data = raw.sort_values(["time", "speed"], kind="stable") if raw["time"].notna().all() else raw
    repeated = data["time"].notna() & data["time"].duplicated()
    clashing = repeated & data["speed"].notna() & ~data.duplicated(["time", "speed"])
    if clashing.sum() > len(data) / 10:
        raise StudyError(
            f"{clashing.sum():,} rows repeat a time, such as {data['time'][clashing].iloc[0]}, with another speed. "
            "Read one station at a time, and give a table one column with both the date and the time of day."
        )
    data = data[~repeated]
    run = (data["direction"] != data["direction"].shift()).cumsum()
    times = data["time"].groupby(run)
    faults = {
        "missing_speed": data["speed"].isna(),
        "impossible_speed": (data["speed"] > FASTEST_M_S) | (data["speed"] < 0),
        "impossible_direction": (data["direction"] > 360) | (data["direction"] < 0),
        "stuck_direction": times.transform("max") - times.transform("min") > pd.Timedelta(minutes=STUCK_MINUTES),
    }
    bad_direction = faults["impossible_direction"] | faults["stuck_direction"]
    dropped = faults["missing_speed"] | faults["impossible_speed"] | (bad_direction & strict)
    kept = data.assign(direction=data["direction"].mask(bad_direction))[~dropped].reset_index(drop=True)
    counts = {"read": len(raw), "repeated_time": int(repeated.sum())} | {
        name: int(rows.sum()) for name, rows in faults.items()
    }
    return kept[["time", "speed", "direction"]], counts | {"calm": int((kept["speed"] == 0).sum()), "kept": len(kept)}


def fit_weibull(speeds: Floats) -> Fit:
    """By maximum likelihood."""
    from scipy import optimize  # here, since it is slow to import and few studies need it

    moving = speeds[speeds > 0]
    if len(np.unique(moving)) < 2:
        raise StudyError(f"only {len(moving):,} usable wind speeds are left, or all are the same. A fit needs more.")
    relative = moving / moving.max()
    logs = np.log(relative)
    k = optimize.brentq(lambda k: np.average(logs, weights=relative**k) - 1 / k - logs.mean(), 1e-2, 1e6, xtol=1e-12)
    return Fit(float(k), float(moving.max() * np.mean(relative**k) ** (1 / k)), 1 - len(moving) / len(speeds))


def wind_rose(data: pd.DataFrame) -> pd.DataFrame:
    """Shares of the time with a known direction, as sectors x speed classes. The first sector is centred on north."""
    known = data[data["direction"].notna() & (data["speed"] > 0)]
    sectors = 360 // ROSE_DEGREES
    sector = ((known["direction"] + ROSE_DEGREES / 2) // ROSE_DEGREES % sectors).to_numpy(int)
    speed = (known["speed"] // ROSE_M_S).to_numpy(int)
    counts = np.zeros((sectors, speed.max(initial=0) + 1))
    np.add.at(counts, (sector, speed), 1)
    names = [f"{low} to {low + ROSE_M_S}" for low in range(0, counts.shape[1] * ROSE_M_S, ROSE_M_S)]
    return pd.DataFrame(counts / max(len(known), 1), pd.RangeIndex(0, 360, ROSE_DEGREES, name="direction"), names)
