"""Each generator's available output by the hour, from a record of the wind or of output, at its sites' energy."""

from dataclasses import replace

import numpy as np
import pandas as pd

from placement.analysis.generators import GeneratorData, columns_of
from placement.errors import StudyError, counted, listing, share_of
from placement.layers import headings
from placement.layers.collection import Layers
from placement.layers.records import CLOCK, MISSING_TEXT, times_of
from placement.layers.table import Table
from placement.planning.sites import SiteData
from placement.progress import warn
from placement.study.targets import HOURS_PER_YEAR
from placement.study.wind import LAND, SEA, RecordLayer, RecordSettings
from placement.wind.curves import Curve, power_curve
from placement.wind.losses import kept_share, lifetime_share
from placement.wind.record import record_of_layer
from placement_numerics.arrays import Floats, spans
from placement_numerics.parallel import blocks, in_threads

LONGEST_GAP_HOURS = 6
"""Longer gaps are left out, and not interpolated."""
_MEAN_SPEEDS = np.geomspace(0.5, 25, 400)
"""In m/s: those that a record is tried at."""
_CODES = -99, -999, -9999
_WHOLE_YEAR = 0.05
"""A series within this share of a year, or of several, has the seasons in their right parts."""


def speeds_of_layer(sites: SiteData, name: str) -> pd.DataFrame:
    """With the study's settings for it, if it is the record of its wind or its rose."""
    wind = sites.study.wind
    own = next((each for each in (wind.record, wind.rose and wind.rose.record) if each and each.layer == name), None)
    hub_m = sites.study.types[0].hub_m if own and own is wind.record else None
    return record_of_layer(
        sites.layers, own or RecordLayer.model_validate({"layer": name}), hub_m, sites.region.grid
    ).data


def hourly_speeds(data: pd.DataFrame) -> pd.Series:
    """From a cleaned record."""
    if data.empty:
        raise StudyError("it is a Weibull fit, which has no hours. Give a measured record.", "record")
    try:
        return hourly(data["time"].to_numpy("datetime64[s]"), data["speed"].to_numpy(float), "record")
    except StudyError as error:
        raise StudyError(error.problem, "record") from None


def as_table(profile: pd.Series | pd.DataFrame) -> pd.DataFrame:
    """With an index of times as a column, and rows that are numbered from 1."""
    frame = profile.to_frame("output") if isinstance(profile, pd.Series) else profile.rename(columns=str)
    if frame.index.dtype.kind not in "iuf" and not headings.time_column(list(frame)):
        frame = frame.assign(time=frame.index.get_level_values(-1).astype(str))
    return frame.set_axis(np.arange(1, len(frame) + 1))


def hourly_output(layers: Layers, name: str) -> pd.Series:
    """From a table of times and one column of output, in any unit."""
    columns = list(dict.fromkeys(columns_of(layers, name)))
    table = layers.table(name, columns)
    with layers.about(name):
        others = [each for each in columns if headings.kind_of(each) not in ("time", *CLOCK)]
        time = others.pop(0) if len(others) == len(columns) == 2 and _is_dated(table, columns[0]) else None
        values = _output(table, others)
        try:
            times = times_of(table, RecordSettings(time=time))
        except StudyError as error:
            raise StudyError(error.problem.replace("State 'day_first'", "Write them as 2019-01-31")) from None
        return hourly(pd.Series(times, range(len(table))).to_numpy("datetime64[s]"), values, "profile")


def _is_dated(table: Table, column: str) -> bool:
    return bool(table.texts(column).str.match(r"\d+[-./]\w+[-./]\d").any())


def _output(table: Table, columns: list[str]) -> Floats:
    """NaN where it is missing. Output under 0, which is what idle turbines draw, counts as none."""
    if len(columns) > 1:
        columns = [each for each in columns if np.isfinite(table.loose_numbers(each)).any()] or columns
    if len(columns) != 1:
        found = f"{len(columns)} columns besides its times ({listing(columns)})" if columns else "no column of output"
        raise StudyError(f"it has {found}. Give it a column 'time', and one of output.")
    if headings.kind_of(column := columns[0]) == "speed":
        raise StudyError(f"its column '{column}' holds wind speeds, and not output. Give it as the 'record'.")
    given = ~table.texts(column).str.lower().isin(MISSING_TEXT).to_numpy(bool)
    values = np.full(len(table), np.nan)
    values[given] = table.take(given).numbers(column, signed=True)
    values[np.isin(values, _CODES)] = np.nan
    if not (values > 0).any():
        raise StudyError(f"its column '{column}' has no output above 0. Check that it is the right file.")
    return np.maximum(values, 0)


def hourly(times: np.ndarray, values: Floats, what: str) -> pd.Series:
    """The mean of each hour, under the time at which it begins. Without times, rows are hours, numbered from 0."""
    is_untimed = np.isnat(times).any()
    if is_untimed:
        if not np.isnat(times).all():
            raise StudyError("some of its files have times and some have none. Give all of them times.")
        if len(values) > (1 + _WHOLE_YEAR) * HOURS_PER_YEAR:
            raise StudyError(
                f"it has {len(values):,} rows and no times, so they may be several years or steps of under an hour. "
                "Add a column 'time'."
            )
        times = np.arange(len(values)).astype("datetime64[h]")
    known = pd.Series(values, times.astype("datetime64[s]")).dropna().sort_index(kind="stable")
    _refuse_repeats(known.index)
    means = known.groupby(known.index.to_numpy().astype("datetime64[h]").astype(np.int64)).mean()
    hours = means.index.to_numpy()
    gaps = np.diff(hours) - 1
    if len(gaps) and gaps.min() > LONGEST_GAP_HOURS:
        raise StudyError(f"its values are {gaps.min() + 1:,} hours or more apart. Give hourly ones.")
    is_long = gaps > LONGEST_GAP_HOURS
    kept, _ = spans(hours, hours + 1 + np.append(np.where(is_long, 0, gaps), 0))
    years = len(kept) / HOURS_PER_YEAR
    left_out = gaps[is_long].sum() / len(kept)
    if abs(years - max(round(years), 1)) > _WHOLE_YEAR or left_out > _WHOLE_YEAR:
        warn(
            f"The {what} has {counted(len(kept), 'hour')}, which is not a whole year, so it lacks some of the seasons."
        )
    index = kept if is_untimed else kept.astype("datetime64[h]").astype("datetime64[ns]")
    return pd.Series(np.interp(kept, hours, means), pd.Index(index, name="snapshot"))


def _refuse_repeats(times: pd.Index) -> None:
    """One hour in each year may come twice, as it does when summer time ends. More are several series in one."""
    repeated = pd.DatetimeIndex(times[times.duplicated()])
    hours = repeated.floor("h").unique()
    if hours.year.has_duplicates or len(repeated) > 0.1 * len(times):
        raise StudyError(
            f"it repeats {counted(len(repeated), 'time')}, first {repeated[0]}. Give one series, with both the date "
            "and the time of day in one column."
        )


def from_output(data: GeneratorData, output: pd.Series) -> pd.DataFrame:
    """Hours x generators: `min(1, factor * output)`, with the factor that gives each its capacity factor."""
    wanted, shape = data.table["p_max_pu"].to_numpy(), output.to_numpy()
    values = np.outer(_factors(shape, wanted, "profile"), shape)
    return _frame(np.minimum(values, 1, out=values), data, output)


def from_speeds(data: GeneratorData, sites: SiteData, speeds: pd.Series) -> pd.DataFrame:
    """Hours x generators: each one's mix of power curves, less losses, in a wind scaled to give its capacity factor."""
    wanted, relative = data.table["p_max_pu"].to_numpy(), speeds.to_numpy() / speeds.mean()
    mix = data.mix[:, used := np.flatnonzero(data.mix.any(axis=0))]
    curves = [_per_unit(sites, kind) for kind in used.tolist()]
    means = mix @ np.array([[curve(speed * relative).mean() for speed in _MEAN_SPEEDS] for curve in curves])
    # More wind gives less once it passes the cut-out, so the first speed that gives enough is the one meant.
    rows, enough = np.arange(len(mix)), means >= np.minimum(wanted, means.max(axis=1))[:, None]
    high = enough.argmax(axis=1).clip(1)
    below, rise = means[rows, high - 1], means[rows, high] - means[rows, high - 1]
    part = np.divide(wanted - below, rise, out=np.ones(len(mix)), where=rise > 0).clip(0, 1)
    mean_speeds = _MEAN_SPEEDS[high - 1] + part * np.diff(_MEAN_SPEEDS)[high - 1]
    values = np.zeros((len(mix), len(relative)))

    def fill(block: slice) -> None:
        for shares, curve in zip(mix.T, curves, strict=True):
            own = rows[block][shares[block] > 0]
            values[own] += shares[own, None] * curve(np.outer(mean_speeds[own], relative))

    list(in_threads(fill, blocks(len(mix), 64)))
    reached = values.mean(axis=1)
    values *= np.divide(wanted, reached, out=np.zeros(len(mix)), where=reached > 0)[:, None]
    for row in np.flatnonzero(values.max(axis=1) > 1):
        values[row] = np.minimum(values[row] * _factors(values[row], wanted[[row]], "record"), 1)
    return _frame(values, data, speeds)


def _per_unit(sites: SiteData, kind: int) -> Curve:
    """Wakes are not among its losses. They act as less wind, and so leave full power in a gale."""
    study, turbine = sites.study, sites.study.types[kind]
    surface = SEA if sites.winds.at_sea.any() else LAND  # the lower losses, so that every site can reach its mean
    kept = kept_share(study, surface) if study.energy.model == "weibull" else study.energy.available
    kept *= lifetime_share(study)
    curve = power_curve(sites.layers, turbine)
    return replace(curve, values=np.minimum(curve.values * kept / turbine.rated_mw, 1))


def _factors(shape: Floats, wanted: Floats, what: str) -> Floats:
    """Those that give `min(1, factor * shape)` these means. The mean is linear until the next hour reaches 1."""
    falling = np.sort(shape[shape > 1e-9 * shape.max()])[::-1]
    means = (np.arange(len(falling)) + np.cumsum(falling[::-1])[::-1] / falling) / len(shape)
    if wanted.max() > means[-1] + 1e-9:
        raise StudyError(
            f"it gives output for {share_of(len(falling), len(shape))} of the time, too little for a capacity factor "
            f"of {share_of(wanted.max(), 1)}. Use a longer one, and leave missing values empty, not 0.",
            what,
        )
    return np.interp(wanted, np.append(0, means), np.append(0, 1 / falling))


def _frame(values: Floats, data: GeneratorData, hours: pd.Series) -> pd.DataFrame:
    return pd.DataFrame(values.T, hours.index, data.table.index, copy=False)
