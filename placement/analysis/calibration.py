"""From a fleet with meter readings to a correction of a study's wind, and its errors."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.interpolate import make_interp_spline

from placement.errors import StudyError, counted, listing
from placement.layers.collection import Layers
from placement.layers.crs import LONLAT, project
from placement.layers.table import IfPresent, Table
from placement.planning.layout import read_layout
from placement.planning.sites import SiteData
from placement.progress import step, warn
from placement.study.settings import StudySettings
from placement.study.targets import HOURS_PER_YEAR
from placement.study.wind import Correction, Fitted
from placement.wind.calibration import FACTORS, Fit, Meters, areas_of, errors_of
from placement.wind.climate import relative_speeds
from placement.wind.fleet import Fleet, FleetColumns, years_in
from placement.wind.losses import life_years, relative_specific_power
from placement.wind.wakes.in_region import RegionWakes
from placement.wind.wakes.standing import Standing
from placement.wind.winds import Winds
from placement.wind.yields import Yields
from placement_numerics.arrays import Floats, Indices, Mask

METERED, USUAL_GROUP = "metered_mwh", "meter_group"
FEWEST_METERS = 3
_WAKE_FACTORS = np.array([0.5, 0.75, 1.1, 1.6])
_USUAL_FACTORS = 0.65, 1.25
"""The highest are those of farms in mountain passes, on a coarse map."""
_HOURS = 100, 6500
"""At full load in a year. A meter outside them is no sound reading of running turbines."""


@dataclass(frozen=True)
class CalibrationData:
    """What is behind the public `Calibration`."""

    name: str
    correction: Correction
    meters: pd.DataFrame
    errors: pd.DataFrame


def calibrate(
    sites: SiteData, source: Layers, layer: str, columns: FleetColumns, group: str | None, wind_index: float,
    year: int | None,
) -> CalibrationData:  # fmt: skip
    """The fit replaces any correction that the study has, and that of its atlas, from which it starts."""
    if not 0.5 <= wind_index <= 1.5:
        raise StudyError(
            f"the wind index is {wind_index:g}. Give the metered year's energy over a usual year's, such as 1.05."
        )
    if year is not None and not 1900 <= year <= 2200:
        raise StudyError(f"the metered year is {year}. Write it in full, such as 2019.")
    unfitted = _with_wind(sites.study, correction=None)
    study = _with_wind(unfitted, source=None)
    (yields := Yields(sites.layers, study)).require_curves("calibration needs")
    group = group or IfPresent(USUAL_GROUP)
    with step("Calibrating"):
        table, fleet = read_layout(sites, source, layer, columns, METERED, group, IfPresent("year"))
        with source.about(layer):
            year, of_year = _year_of(table, year)
            stood = of_year & ~(fleet.commissioned > (year or np.inf))
            table, fleet = table.take(stood), fleet.take(stood)
            modelled, speed = _modelled(sites, yields, fleet) if len(fleet) else (np.zeros((0, 1)), np.zeros(0))
            used, meter, ids, metered = _readings(table, fleet, group, year, modelled.sum(axis=1) > 0)
            fleet, count = fleet.take(used), np.bincount(meter)
            speeds = round(float(speed[used].min()), 2), round(float(speed[used].max()), 2)
            xy = np.column_stack([np.bincount(meter, side) / count for side in fleet.xy.T])
            meters = Meters(
                modelled=modelled[used],
                hub_m=fleet.hub_m,
                speed=relative_speeds(speed[used], speeds),
                specific_power=relative_specific_power(fleet.rated_mw, fleet.rotor_m),
                age=_ages(fleet, year),
                life_years=life_years(study),
                usual_ageing=study.ageing,
                meter=meter,
                metered=metered / wind_index,
                xy=xy,
            )
            if np.isnan((fit := meters.fitted(np.ones(len(ids), bool))).factor):
                raise StudyError(
                    f"no factor from {FACTORS[0]:g} to {FACTORS[-1]:g} on the wind's speed gives these readings. "
                    f"Check that '{METERED}' is MWh in one year, and check the wind's unit and height."
                )
        area = areas_of(xy)
        by_atlas = Winds(sites.layers, unfitted, sites.region).atlas_factors[sites.region.positions_at(fleet.xy)]
        stages = {
            "before": meters.predicted(Fit(by_atlas, ageing=study.ageing)),
            "fitted": meters.predicted(fit),
            "cross_validated": meters.cross_validated(area),
        }
    if not _USUAL_FACTORS[0] <= fit.factor <= _USUAL_FACTORS[1]:
        source.refuse(
            layer,
            "implausible",
            f"a wind map is seldom off by a factor of {fit.factor:.2f}. Check the wind's height, that the readings are "
            "for a whole year, and that a meter's total is not repeated in each of its rows.",
        )
    errors = {name: errors_of(values, meters.metered) for name, values in stages.items()}
    lonlat, (bias, median_error) = project(fleet.xy, sites.region.grid.crs, LONLAT), errors["cross_validated"]
    if np.isnan(bias):
        raise StudyError("the meters of one area alone decide the fit, so it cannot be tested. Check their readings.")
    fitted = Fitted(
        meters=len(ids),
        bbox=tuple(np.append(lonlat.min(axis=0), lonlat.max(axis=0)).round(3).tolist()),
        hubs_m=(float(fleet.hub_m.min()), float(fleet.hub_m.max())),
        bias=round(bias, 4),
        median_error=round(median_error, 4),
    )
    numbers = {key: round(float(value), 5) for key, value in vars(fit).items()}
    rows = {"meter": ids, "x": xy[:, 0], "y": xy[:, 1], "area": area, "turbines": count}
    rows |= {"rated_mw": np.bincount(meter, fleet.rated_mw), METERED: metered}
    return CalibrationData(
        study.name,
        Correction(**numbers, speeds=speeds, year=year, fitted=fitted),
        pd.DataFrame(rows | {f"{name}_mwh": values * wind_index for name, values in stages.items()}),
        pd.DataFrame(errors, index=["bias", "median_error"]).T.rename_axis("stage"),
    )


def _with_wind(study: StudySettings, **keys: None) -> StudySettings:
    return study.model_copy(update={"wind": study.wind.model_copy(update=keys)})


def _modelled(sites: SiteData, yields: Yields, fleet: Fleet) -> tuple[Floats, Floats]:
    """As `Meters.modelled`, and the mean speeds. Wind only weighs the speeds, so each turbine can have its factor."""
    study, region = yields.study, sites.region
    climate = Winds(sites.layers, study, region).at(region.positions_at(fleet.xy), fleet.hub_m)
    scaled = [replace(climate, mean_speed=climate.mean_speed * factor) for factor in (*FACTORS, *_WAKE_FACTORS)]
    gross_mw = np.column_stack([yields.by_curves_mw(fleet, each) for each in scaled[: len(FACTORS)]])
    gross = np.nan_to_num(gross_mw) * np.append(sites.counts, 1)[fleet.kind, None] * HOURS_PER_YEAR
    if not study.wakes:
        return gross, climate.mean_speed
    standing = Standing.of(yields, region)
    losses = [RegionWakes(yields, region, study.wakes, standing).losses(fleet, each) for each in scaled[len(FACTORS) :]]
    between = make_interp_spline(np.log(_WAKE_FACTORS), np.array(losses))
    return gross * (1 - between(np.log(FACTORS.clip(_WAKE_FACTORS[0], _WAKE_FACTORS[-1]))).T), climate.mean_speed


def _year_of(table: Table, given: int | None) -> tuple[int | None, Mask]:
    """The metered year, and the rows that are not of another."""
    own = years_in(table, "year") if table.has("year") else np.full(len(table), np.nan)
    years = np.unique(own[~np.isnan(own)]).astype(int).tolist()
    if years and (given not in years if given else years[1:]):
        raise StudyError(
            f"its column 'year' has {listing(map(str, years))}. Keep one year, as with --year {years[-1]}."
        )
    year = given or next(iter(years), None)
    return year, np.isnan(own) | (own == year)


def _readings(
    table: Table, fleet: Fleet, group: str, year: int | None, has_wind: Mask
) -> tuple[Mask, Indices, np.ndarray, Floats]:
    """Which turbines are on a sound meter, and on which; and those meters' ids and MWh. Others only cast wakes."""
    given = table.texts(group) if table.has(group) else pd.Series("", table.frame.index)
    own = pd.Series(f"{table.row_word} " + given.index.astype(str), given.index)
    meter = pd.factorize(np.where(given == "", -1 - np.arange(len(given)), pd.factorize(given)[0]))[0]
    first, readings = np.unique(meter, return_index=True)[1], table.numbers(METERED, missing=0)
    read = np.bincount(meter, readings > 0)
    ids, metered = (
        given.where(given != "", own).to_numpy(str)[first],
        np.bincount(meter, readings).astype(float),
    )
    hours, kept = metered / np.bincount(meter, fleet.rated_mw), np.ones(len(ids), bool)
    is_odd = (metered > 0) & ((hours < _HOURS[0]) | (hours > _HOURS[1]))
    if is_odd.sum() > 0.2 * (metered > 0).sum():
        raise StudyError(
            f"the meter of {table.row(first[is_odd.argmax()])} shows {hours[is_odd.argmax()]:,.1f} full-load hours. "
            f"'{METERED}' must be MWh in one year. The rows of one meter are added up, so split its reading among them."
        )
    left_out = []
    for is_out, reason in (
        (metered <= 0, "with no reading"),
        ((read > 1) & (read < np.bincount(meter)), "with readings in several rows, but not in all"),
        (is_odd, f"with under {_HOURS[0]} or over {_HOURS[1]:,} full-load hours"),
        (np.bincount(meter, fleet.commissioned == year) > 0, "with a turbine that ran for part of the year"),
        (np.bincount(meter, ~has_wind) > 0, "where there is no wind value"),
    ):
        if count := int((is_out & kept).sum()):
            left_out.append(f"{counted(count, 'meter')} {reason}")
        kept = kept & ~is_out
    if left_out:
        warn(f"The fit leaves out {'; '.join(left_out)}.")
    if kept.sum() < FEWEST_METERS:
        raise StudyError(f"it has {counted(int(kept.sum()), 'usable meter')}, and a fit needs {FEWEST_METERS} or more.")
    return kept[meter], (np.cumsum(kept) - 1)[meter[kept[meter]]], ids[kept], metered[kept]


def _ages(fleet: Fleet, year: int | None) -> Floats:
    """In years; NaN for a turbine with no date."""
    if not year and not np.isnan(fleet.commissioned).all():
        raise StudyError(
            "it says when its turbines were built, but not which year was metered, so their ages are not known. "
            "Give the year, as with --year 2019, or add a column 'year'."
        )
    return (year or np.nan) - fleet.commissioned
