"""The turbines that stand in and around a region already, read once for wakes, sound, flicker, damage and spacing."""

from dataclasses import replace

import numpy as np

from placement.errors import StudyError, listing
from placement.land.grid import Grid
from placement.layers.collection import Layers
from placement.layers.crs import Window
from placement.layers.features import Features
from placement.layers.table import IfPresent, Table
from placement.progress import warn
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


def as_standing(layers: Layers, layer: str, window: Window | None, wanted: list[str]) -> Features:
    """The features of the layer of standing turbines. OpenStreetMap's tags become the columns of a register."""
    with layers.about(layer) as entry:
        is_mapped = entry.osm == "wind-turbines"
        features = layers.features(layer, window, [*wanted, *(osm_turbines.TAGS if is_mapped else ())])
        return osm_turbines.as_register(features) if is_mapped and len(features) else features


def _read(layers: Layers, study: StudySettings, given: StandingTurbines, grid: Grid, reach_m: float) -> Fleet:
    columns = FleetColumns.of(given)
    of_sound = [sound_column(given.sound_dba)] if study.sound else []
    features = as_standing(layers, given.layer, grid.surroundings(reach_m), [*columns.wanted, *of_sound])
    if not len(features):
        layers.report_absent(given.layer)
        return Fleet.empty(study.types)
    with layers.about(given.layer):
        features = features.in_parts(features.shapes.only_points())[0]
        try:
            fleet = fleet_of(features, study.types, columns, given.layer)
        except StudyError as error:
            error.problem += f" To take all as one type, name them as {{layer: {given.layer}, turbine: ...}}."
            raise
        _note_assumed_sizes(features.table, given, study)
        return _with_sound(fleet, features.table, given) if study.sound else fleet


def _note_assumed_sizes(table: Table, given: StandingTurbines, study: StudySettings) -> None:
    """Where the layer has no types and lacks a whole column of sizes, which may only have another name."""
    lacking = [name for name in FleetColumns.of(given).sizes_in(table) if not table.has(name)]
    if given.turbine or table.has("type") or not lacking:
        return
    taken = "'usual_size' stands in" if given.usual_size else f"they are taken to be of type '{study.types[0].name}'"
    warn(
        f"The standing turbines of layer '{given.layer}' have no type, and no column for their "
        f"{listing(name.replace('_mw', '_kw') for name in lacking)}, so {taken}. If the layer has those under other "
        "names, give them beside 'layer', as in 'rotor_m: Diameter'."
    )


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
