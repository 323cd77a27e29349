"""The turbines that stand in and around a region already, read once for wakes, sound, flicker, damage and spacing."""

from dataclasses import replace

import numpy as np

from placement.errors import StudyError
from placement.land.grid import Grid
from placement.layers.collection import Layers
from placement.layers.table import IfPresent, Table
from placement.study.settings import StudySettings
from placement.study.standing import StandingTurbines
from placement.wind import osm_turbines
from placement.wind.fleet import OWN_SIZE, Fleet, FleetColumns, fleet_of, remaining
from placement_numerics.arrays import Floats

SOUND_POWERS_DBA = 60, 130
_LEAST_REACH_M = 20_000


def registered_fleet(layers: Layers, study: StudySettings, grid: Grid) -> Fleet:
    """All that the study names, retired or not, as far out as they can matter to a home that a new turbine reaches."""
    given = study.standing
    if given is None:
        return Fleet.empty(study.types)
    reach_m = 2 * max(_LEAST_REACH_M, *(section.reach_m for section in (study.wakes, study.sound) if section), 0)
    key = "standing turbines", given, study.types, bool(study.sound), grid.surroundings(reach_m)
    return layers.remembered(key, lambda: _read(layers, study, given, grid, reach_m))


def standing_fleet(layers: Layers, study: StudySettings, grid: Grid) -> Fleet:
    """Those of them that still stand at the date of a single plan."""
    fleet = registered_fleet(layers, study, grid)
    return fleet.take(remaining(fleet, study.fleet))


def sound_column(given: str | float | None) -> str:
    return given if isinstance(given, str) else IfPresent("sound_dba")


def sound_powers(table: Table, column: str) -> Floats:
    """In dB(A), with NaN where a row has none. Registers write 0 for that."""
    if not table.has(column):
        return np.full(len(table), np.nan)
    levels = table.numbers(column, missing=0)
    if (odd := (levels > 0) & ((levels < SOUND_POWERS_DBA[0]) | (levels > SOUND_POWERS_DBA[1]))).any():
        raise StudyError(
            f"{table.row(odd.argmax())} has {levels[odd][0]:g} in column '{column}'. Give the sound power at the "
            "source, which is about 105 dB(A), or nothing."
        )
    return np.where(levels > 0, levels, np.nan)


def _read(layers: Layers, study: StudySettings, given: StandingTurbines, grid: Grid, reach_m: float) -> Fleet:
    columns = FleetColumns.of(given)
    of_sound = [sound_column(given.sound_dba)] if study.sound else []
    with layers.about(given.layer) as layer:
        is_mapped = layer.osm == "wind-turbines"
        wanted = [*columns.wanted, *of_sound, *(osm_turbines.TAGS if is_mapped else ())]
        features = layers.features(given.layer, grid.surroundings(reach_m), wanted)
    if not len(features):
        layers.report_absent(given.layer)
    with layers.about(given.layer):
        features = osm_turbines.as_register(features) if is_mapped and len(features) else features
        if not len(features):
            return Fleet.empty(study.types)
        features = features.in_parts(features.shapes.only_points())[0]
        try:
            fleet = fleet_of(features, study.types, columns, given.layer)
        except StudyError as error:
            error.problem += f" To take all as one type, name them as {{layer: {given.layer}, turbine: ...}}."
            raise
        return _with_sound(fleet, features.table, given) if study.sound else fleet


def _with_sound(fleet: Fleet, table: Table, given: StandingTurbines) -> Fleet:
    column = sound_column(given.sound_dba)
    levels = sound_powers(table, column)
    lacking = np.isnan(levels) & (fleet.kind == OWN_SIZE)
    if isinstance(given.sound_dba, float):
        levels[lacking] = given.sound_dba
    elif lacking.any():
        raise StudyError(
            f"{table.row(lacking.argmax())} has neither a type of the study nor a sound power in column '{column}'. "
            f"Add it, or give one for all such where the study names them, as {{layer: {given.layer}, sound_dba: 105}}."
        )
    return replace(fleet, sound_dba=levels)
