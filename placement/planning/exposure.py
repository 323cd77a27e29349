"""What a plan's turbines do at each home, together with the standing ones: sound and flicker, against the limits."""

import math
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from placement.errors import counted
from placement.homes.dwellings import Dwellings
from placement.homes.flicker import reach_of
from placement.homes.paths import Sources
from placement.homes.shutdown import ever_shading, simulate
from placement.homes.sound import energy_of, level_of
from placement.homes.sun import DAYS, MINUTES
from placement.layers.crs import LONLAT, project
from placement.planning.rules.flicker_limit import FlickerLimit
from placement.planning.rules.noise_limit import NoiseLimit
from placement.planning.rules.registry import rules_of
from placement.planning.sites import SiteData
from placement.planning.surroundings import Surroundings, flicker_of
from placement.progress import warn
from placement.study.permit import Shutdown
from placement.study.settings import LEAST_ROTORS, StudySettings
from placement_numerics.arrays import Floats, Indices

R = TypeVar("R")
WITHIN, IRRELEVANT, STANDING, OVER = "within", "irrelevant", "standing", "over"
"""Verdicts. Under the middle two a home is over its limit, and the new turbines pass all the same."""
_ROUNDING = 1 + 1e-7
_NEAR_DB = 10
"""A home is near the new turbines if it hears them within this of the most that any home does: half as loud."""


@dataclass(frozen=True)
class Exposure:
    homes: pd.DataFrame
    """A row for each building in reach of a new turbine."""
    shutdown_loss: Floats
    """The share of its energy that each turbine loses."""
    figures: dict[str, float]
    """For the summary."""


def has_exposure(study: StudySettings) -> bool:
    return bool(study.sound or flicker_of(study))


def tells_homes_apart(study: StudySettings) -> bool:
    by_rules = any(rule.settings.get("homes") for rule in study.rules.values())
    return bool(
        study.homes
        and (study.homes.id or study.villages or by_rules or any(rule.homes for rule in study.exclusions.values()))
    )


def figure_names(study: StudySettings) -> list[str]:
    names = ["loudest_dba", "homes_over_sound_limit"] * bool(study.sound)
    return names + ["most_flicker_hours", "most_flicker_minutes", "homes_over_flicker_limit"] * bool(flicker_of(study))


def loudest_home(homes: pd.DataFrame) -> pd.DataFrame:
    """The row of the loudest home near the new turbines, if there is one. Standing ones count in its level."""
    new_dba = homes.get("sound_new_dba", homes["sound_dba"])
    return homes[new_dba >= new_dba.max() - _NEAR_DB].dropna(subset="sound_dba").nlargest(1, "sound_dba")


def most_shutdown_loss(sites: SiteData, shutdown: Shutdown) -> Floats:
    """Cells x types: the share that an option loses if it stops for every shadow on a home."""
    around, study = Surroundings.of(sites), sites.study
    shapes = np.column_stack([[[each.hub_m, each.rotor_m] for each in study.types], around.shadow_m])
    _, firsts, shape = np.unique(shapes, axis=0, return_index=True, return_inverse=True)
    homes, cells = around.homes(), len(sites.positions)
    sources = around.new(sites.turbines(np.repeat(np.arange(cells), len(firsts)), np.tile(firsts, cells)))
    shaded = around.shaded(homes, _near(homes.xy, sources.xy, reach_of(sources)))
    key = "ever shading", vars(shaded.receivers), shaded.compass, shaded.longitude_deg, shaded.ends(sources)[4:]
    minutes = sites.layers.cached(key, lambda: ever_shading(shaded, sources))
    return _lost(minutes, shutdown).reshape(cells, len(firsts))[:, shape.ravel()]


def exposure_of(sites: SiteData, cell: Indices, kind: Indices) -> Exposure:
    around, study = Surroundings.of(sites), sites.study
    homes, new = around.homes(), around.new(sites.turbines(cell, kind))
    rows, loss = _near(homes.xy, new.xy, around.reach_m), np.zeros(len(cell))
    table = pd.DataFrame({"x": homes.xy[rows, 0], "y": homes.xy[rows, 1], "homes": homes.count[rows]})
    table["lon"], table["lat"] = project(homes.xy[rows], sites.region.grid.crs, LONLAT).T
    if column := homes.settings.id:
        with sites.layers.about(homes.settings.layer):
            table["id"] = homes.table(column).texts(column).astype("str").array[rows]
    table["settlement"] = pd.Categorical.from_codes(homes.in_village[rows].astype(np.int8), ["lone", "village"])
    figures = dict.fromkeys(figure_names(study), math.nan)
    if has_exposure(study) and not sites.fleet:
        _warn_of_standing(new, around.standing())
    if study.sound:
        table = table.assign(**_sound(around, homes, rows, new))
        figures["loudest_dba"] = loudest_home(table)["sound_dba"].max()
    if flicker_of(study):
        columns, loss = _flicker(around, homes, rows, new)
        table = table.assign(**columns)
        figures |= {f"most_{name}": columns[name].max(initial=0) for name in ("flicker_hours", "flicker_minutes")}
    for effect in ("sound", "flicker"):
        if f"{effect}_verdict" in table and table[f"{effect}_verdict"].ne("").all():
            figures[f"homes_over_{effect}_limit"] = table["homes"][table[f"{effect}_verdict"] == OVER].sum()
    return Exposure(table, loss, {name: float(value) for name, value in figures.items()})


def _warn_of_standing(new: Sources, standing: Sources) -> None:
    if close := np.count_nonzero(KDTree(standing.xy).query(new.xy)[0] < LEAST_ROTORS * new.rotor_m):
        warn(
            f"A plan has {counted(int(close), 'turbine')} within {LEAST_ROTORS:g} rotor diameters of a standing one, "
            "which is too close to build: the study needs a wider 'spacing' rule."
        )


def _sound(around: Surroundings, homes: Dwellings, rows: Indices, new: Sources) -> dict[str, object]:
    listening, standing = homes.listening(around.sound).take(rows), around.standing()
    added, before = (around.acoustics.together(listening, sources) for sources in (new, standing))
    columns: dict[str, object] = {"sound_dba": (total_dba := level_of(added + before))}
    columns |= {"sound_new_dba": level_of(added)} if len(standing) else {}
    if not (rules := rules_of_kind(around.study, NoiseLimit).values()):
        return columns
    limits = np.array([rule.limits_dba(homes)[rows] for rule in rules])
    room, limit = np.min([rule.room(own, before) for rule, own in zip(rules, limits, strict=True)], 0), limits.min(0)
    cases = np.isnan(added), added > room * _ROUNDING, added + before > energy_of(limit) * _ROUNDING
    limit[limit == np.inf] = np.nan
    columns |= {"sound_limit_dba": limit, "sound_margin_db": limit - total_dba}
    return columns | {"sound_verdict": _verdicts(cases, ["", OVER, IRRELEVANT])}


def _flicker(
    around: Surroundings, homes: Dwellings, rows: Indices, new: Sources
) -> tuple[dict[str, np.ndarray], Floats]:
    sources, shutdown = around.standing().plus(new), around.flicker.shutdown
    near = _near(homes.xy[rows], sources.xy, reach_of(sources))
    limits = [rule.minutes for rule in rules_of_kind(around.study, FlickerLimit).values()]
    limits += [(60 * shutdown.max_hours, shutdown.max_minutes)] if shutdown else []
    max_year, max_day = np.min([(DAYS * MINUTES, MINUTES), *limits], axis=0)
    tally, loss = (shaded := around.shaded(homes, rows[near])).tally(sources, None, max_day), np.zeros(len(new))
    year, most, days = tally.standing + tally.new, tally.most_in_a_day, tally.days
    is_over, more = (tally.excess > 0) | (tally.new > np.maximum(max_year - tally.standing, 0)), {}
    if shutdown:
        more = {"flicker_hours_unstopped": year / 60}
        if is_over.any():
            (stopped, year, most, days), is_over = simulate(shaded, sources, shutdown), np.zeros_like(is_over)
            loss = _lost(stopped[~sources.is_standing], shutdown)

    def spread(values: np.ndarray) -> np.ndarray:
        (whole := np.zeros(len(rows), values.dtype))[near] = values
        return whole

    found = {"flicker_hours": year / 60, "flicker_minutes": most, "flicker_days": days} | more
    columns = {name: spread(values) for name, values in found.items()}
    if limits:
        cases = spread(is_over), spread((year > max_year) | (most > max_day))
        columns["flicker_verdict"] = _verdicts(cases, [OVER, STANDING])
    return columns, loss


def _verdicts(cases: tuple[np.ndarray, ...], words: list[str]) -> pd.Categorical:
    return pd.Categorical.from_codes(np.select(cases, range(len(words)), len(words)), [*words, WITHIN])


def _lost(minutes: Floats, shutdown: Shutdown) -> Floats:
    return shutdown.real_share * minutes / (DAYS * MINUTES)


def _near(xy: Floats, others: Floats, reach_m: float) -> Indices:
    return np.flatnonzero(KDTree(others).query(xy, distance_upper_bound=reach_m + 1e-3, workers=-1)[0] < np.inf)


def rules_of_kind(study: StudySettings, kind: type[R]) -> dict[str, R]:
    return {name: rule for name, rule in rules_of(study).items() if isinstance(rule, kind)}
