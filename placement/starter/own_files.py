"""Guessing what each of the user's own files is for, from its name and a look inside, and saying why."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, get_args

import numpy as np
import pandas as pd
import shapely

from placement.errors import StudyError
from placement.layers.choosing import PARQUET
from placement.layers.collection import UNREADABLE
from placement.layers.crs import LONLAT, Window
from placement.layers.extents import stated_extent
from placement.layers.features import Features, gathered
from placement.layers.gwc import is_gwc
from placement.layers.osm.pbf import runs_of
from placement.layers.osm.protobuf import DamageError
from placement.layers.parquet import has_geometry
from placement.layers.places.atlas import on_the_map, polygons_of
from placement.layers.places.names import words_in
from placement.layers.projection import in_degrees
from placement.layers.raster import RasterSource
from placement.layers.sheets import is_sheet
from placement.layers.sources import Source
from placement.layers.units import height_in
from placement.progress import Journal
from placement.starter.candidates import candidates_in, is_data
from placement.starter.roles import (
    AIR,
    COVER,
    ELEVATION,
    FROM_THE_ATLAS,
    HOMES,
    KINDS,
    MAP,
    NOT_MEAN_SPEED,
    RASTER_WORDS,
    REGION,
    ROSE,
    WEIBULL_K,
    WIND,
    Entry,
    matched,
    role_named,
)
from placement.study.roles import Role
from placement.study.sections import Flaw, Layer

MOST_FILES = 500
PEOPLE_PER_HOME = 2.3
USUAL_HEIGHT_M = 100
_QUICK_BYTES = 50_000_000
_SPEEDS = 2, 15
"""What the median of a map of mean wind can be, in m/s."""
_AXES = (
    ("lon|lng|long|longitude|laenge|lange", "lat|latitude|breite"),
    ("x|easting|east|rechtswert|ostwert", "y|northing|north|hochwert|nordwert"),
)
_COUNTS = {"homes|houses|households|dwellings|buildings|wohnungen|haushalte": 1.0}
_COUNTS["population|pop|inhabitants|residents|einwohner"] = round(1 / PEOPLE_PER_HOME, 2)


@dataclass
class Guess:
    entry: Entry
    label: str
    """The file, as the user knows it."""
    box: shapely.Geometry = field(default_factory=shapely.Polygon)
    """In degrees, around what was read of it."""

    def is_same(self, other: "Guess") -> bool:
        mine, theirs = self.entry.keys, other.entry.keys
        is_one_file = isinstance(mine["path"], Path) and mine["path"].samefile(theirs["path"])
        return is_one_file and mine.get("layer") == theirs.get("layer")

    def unused(self, why: str) -> "Guess":
        return replace(self, entry=replace(self.entry, role=None, note=f"NOT USED: {self.label}, since {why}"))


def guesses(paths: Sequence[Path]) -> list[Guess]:
    """For files, and the files in folders and archives. Tiles of one raster, or of the homes, make one layer."""
    found: list[Guess] = []
    candidates = [each for path in paths for each in candidates_in(path)]
    if len(candidates) > MOST_FILES:
        raise StudyError(
            f"there are {len(candidates):,} files here. Name the folder or the files that the study needs."
        )
    for keys, label in {repr(keys): (keys, label) for keys, label in candidates}.values():
        stem = keys.get("layer", keys["path"].name).rpartition("/")[2].partition(".")[0]
        guess = Guess(Entry("-".join(words_in(stem)) or "layer", None, keys), label)
        try:
            with Journal().open(alone=True):  # `placement check` gives the warnings
                guess = _guessed(guess, stem)
        except (StudyError, DamageError, *UNREADABLE) as error:
            guess = guess.unused(_reason(error))
        if tiles := next((each for each in found if _are_tiles(each, guess)), None):
            tiles.entry.keys["path"] = [*np.atleast_1d(tiles.entry.keys["path"]), keys["path"]]
            tiles.entry.note += f" With it goes {label}."
            tiles.box = shapely.multipolygons([tiles.box, guess.box]).envelope
        else:
            found.append(guess)
    return found


def region_in(path: Path) -> Guess:
    """The file that the user has named as the region."""
    candidates = list(candidates_in(path))
    named = [each for each in candidates if matched(each[1], {REGION: KINDS[REGION].words})]
    if len(chosen := candidates if len(candidates) == 1 else named) != 1:
        held = ", ".join(label for _, label in candidates[:8]) or "no layer"
        raise StudyError(f"it holds {held}. Save the region as a file of its own, and name that.", str(path))
    return Guess(Entry(REGION, REGION, chosen[0][0]), chosen[0][1])


def area_of(region: Guess) -> shapely.Geometry:
    """In degrees."""
    try:
        source = Source(REGION, lenient(region.entry.keys), Role("features", needs_areas=True))
        outline = None if source.is_raster() else gathered(source.batches(None, []), None)
        if outline is None or not outline.shapes.kinds.any():
            raise StudyError("it is the region, but has no polygon. Use a layer of polygons.")
        return on_the_map(polygons_of(shapely.make_valid(shapely.get_parts(in_degrees(outline.shapes, outline.crs)))))
    except (StudyError, *UNREADABLE) as error:
        raise StudyError(_reason(error), str(region.entry.keys["path"])) from None


def lenient(keys: dict[str, Any]) -> Layer:
    """A flaw must not make a file go unused. The study does not accept it, so the user still learns of it."""
    return Layer(**keys, accept=get_args(Flaw))


def _guessed(guess: Guess, stem: str) -> Guess:
    keys = guess.entry.keys
    if "osm" in keys:
        if keys["path"].suffix.lower() == ".pbf":
            runs_of(keys["path"])
        else:  # an export is cut to its box, whereas a PBF extract may fill only a part of its own
            guess.box = stated_extent(lenient(keys))
        return _as(guess, MAP, "its format")
    if is_gwc(layer := lenient(keys)):
        return _as(guess, ROSE, "its format")
    if Source(stem, layer, Role()).is_raster():
        return _raster(guess, stem, RasterSource(stem, layer, Role()))
    names = {stem: "its name", keys["path"].stem: "its name"}
    folder = guess.label.rpartition(" in ")[2].rpartition("/")[0].rpartition("/")[2]
    if folder and sum(is_data(each.name) for each in keys["path"].parent.iterdir()) == 1:
        names[folder] = "the name of its folder"
    role, evidence = next(((found, said) for name, said in names.items() if (found := role_named(name))), ("", ""))
    if not role:
        return guess.unused("its name does not say what it is. To use it, remove the # and write a rule for it.")
    features = _features(guess, stem, needs_areas := not KINDS[role].buffer_m)
    if not len(features):
        return guess.unused("it is empty.")
    if needs_areas and not features.shapes.kinds.any():
        return guess.unused(f"its name says {role}, but it has no polygons.")
    guess.box = shapely.box(*Window(features.crs, features.shapes.extent).bounds_in(LONLAT))
    guess = _as(guess, role, evidence)
    if "x" in keys:
        guess.entry.note += f" Its columns {keys['x']} and {keys['y']} are taken for coordinates in {keys['crs']}."
    return _with_count(guess, stem) if role == HOMES else guess


def _raster(guess: Guess, stem: str, source: RasterSource) -> Guess:
    tile = source.mosaics[0][0]
    guess.box = shapely.box(*Window(tile.crs, tile.bounds).bounds_in(LONLAT))
    role = matched(stem, RASTER_WORDS) or matched(guess.entry.keys["path"].name, RASTER_WORDS)
    if role in (ELEVATION, COVER):
        return _as(guess, role, "its name")
    if role in (WEIBULL_K, AIR):
        return _at_its_height(_as(guess, role, "its name"), stem)
    if role is None:
        return guess.unused("its name says neither wind nor elevation. A rule on it takes 'values' or 'above'.")
    if matched(stem, {WIND: NOT_MEAN_SPEED}):
        return guess.unused("its name says that it is not the mean wind speed.")
    middle, half = np.reshape(tile.bounds, (2, 2)).mean(axis=0), 500 * abs(tile.transform.a)
    pixels = source.read(
        Window(tile.crs, (*np.maximum(middle - half, tile.bounds[:2]), *np.minimum(middle + half, tile.bounds[2:])))
    )
    values = np.concatenate([np.zeros(0), *(each.values[~np.isnan(each.values)] for each in pixels)])
    if len(values) and not _SPEEDS[0] < np.median(values) < _SPEEDS[1]:
        return guess.unused(f"its values are near {np.median(values):.3g}, which is no mean wind speed in m/s.")
    guess = _at_its_height(_as(guess, WIND, "its name and values"), stem)
    if matched(stem, {WIND: FROM_THE_ATLAS}):
        guess.entry.is_atlas = True
        guess.entry.note += " By its name, it is the Global Wind Atlas's."
    return guess


def _at_its_height(guess: Guess, stem: str) -> Guess:
    numbers = [float(each) for each in re.findall(r"(?<![\d.])\d{2,3}(?![\d.])", stem) if 10 <= int(each) <= 300]
    height = height_in(stem) or (numbers[0] if len(numbers) == 1 else None)
    guess.entry.height_m = height or USUAL_HEIGHT_M
    guess.entry.note += f" Its height is {guess.entry.height_m:g} m{', by its name' if height else ': ASSUMED'}."
    return guess


def _features(guess: Guess, stem: str, needs_areas: bool) -> Features:
    """Of a large file only the first. A table's coordinate columns are added to the guess."""
    keys = guess.entry.keys
    is_plain = keys["path"].suffix.lower() in PARQUET and not has_geometry(keys["path"], lenient(keys))
    if is_plain or is_sheet(keys["path"]):
        table = Source(stem, lenient(keys), Role()).whole_table()
        pairs = ([_column(table.frame, pattern) for pattern in axes] for axes in _AXES)
        if found := next((pair for pair in pairs if all(pair)), None):
            keys |= {"x": found[0], "y": found[1]}
            x, y = (np.nanmax(np.abs(table.loose_numbers(str(name))), initial=0) for name in found)
            if x > 360 or y > 90:
                keys["crs"] = "EPSG:..."
                raise StudyError(
                    "a table does not tell the system of its coordinates. Fill in 'crs', and give it a rule."
                )
            keys["crs"] = "EPSG:4326"
    batches = Source(stem, lenient(keys), Role(needs_areas=needs_areas)).batches(None, [])
    return gathered(itertools.islice(batches, None if keys["path"].stat().st_size < _QUICK_BYTES else 1), None)


def _with_count(guess: Guess, stem: str) -> Guess:
    columns = Source(stem, lenient(guess.entry.keys), Role()).columns()
    for pattern, times in _COUNTS.items():
        if column := _column(columns, pattern):
            guess.entry.count = {"column": column} | ({"times": times} if times != 1 else {})
            counts = "homes" if times == 1 else f"people, ASSUMED to be {PEOPLE_PER_HOME:g} to a home"
            guess.entry.note += f" Its column {column} is taken to count {counts}."
            return guess
    guess.entry.note += " Each feature counts as one home."
    return guess


def _as(guess: Guess, role: str, evidence: str) -> Guess:
    guess.entry.role, guess.entry.note = (
        role,
        f"GUESSED: {guess.label} holds the {role.replace('-', ' ')}, by {evidence}.",
    )
    return guess


def _are_tiles(first: Guess, second: Guess) -> bool:
    """They lie side by side, are read alike, and their names differ in numbers or points of the compass alone."""
    entries = first.entry, second.entry
    names = {re.sub(r"-?([nsew]?\d+|\b(north|south|east|west|nord|sue?d|ost)\b)", "", each.name) for each in entries}
    ways = {repr((each.role, each.height_m, each.count, each.keys | {"path": None})) for each in entries}
    if entries[0].role not in (WIND, WEIBULL_K, AIR, COVER, ELEVATION, HOMES) or len(names) > 1 or len(ways) > 1:
        return False
    is_beside = (first.box & second.box).area < 0.99 * second.box.area
    return is_beside or entries[0].role == HOMES or isinstance(entries[0].keys["path"], list)


def _column(names: Sequence[str] | pd.DataFrame, pattern: str) -> str | None:
    return next((str(name) for name in names if re.fullmatch(pattern, "".join(words_in(str(name))))), None)


def _reason(error: Exception) -> str:
    return str(error) if isinstance(error, StudyError) else f"it cannot be read ({error})."
