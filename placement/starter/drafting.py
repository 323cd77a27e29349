"""The first study for a place: which layers it has, and what each is used for."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import shapely

from placement.cache import Cache, default_folder
from placement.errors import StudyError, listing
from placement.layers.downloads import folder_of_downloads
from placement.layers.osm.themes import THEMES
from placement.layers.places.atlas import km2, on_the_map
from placement.layers.places.names import Place, UnknownPlaceError, country_code, find_place
from placement.layers.providers import Providers, area_in
from placement.layers.transfer import Downloader
from placement.starter.candidates import is_data
from placement.starter.own_files import Guess, area_of, guesses, region_in
from placement.starter.roles import ELEVATION, HOMES, KINDS, MAP, REGION, ROSE, WIND, Entry
from placement.starter.siting import Siting
from placement.starter.writing import write_study
from placement.study.model import validated
from placement.study.places import Places
from placement.study.sections import Box
from placement.study.targets import Target

Name = str | os.PathLike[str]
INDEX_SECONDS = 15
HIGHEST_M = 1521
_PLACE_NOTE = "The boundary takes in coastal waters, which the exclusion 'sea' removes."
_ROUGH_NOTE = (
    "ASSUMED: with no OpenStreetMap data, the boundary comes from a map of the world, and may be off by a few "
    "kilometres. A file under --region mends that."
)
_LAYER_NAMES = {HOMES: "buildings", "existing-turbines": "existing"}
_NOT_IN_SHAPEFILES = ("existing-turbines", "sea")


def init(
    path: Name = "study.yaml",
    *,
    country: str | None = None,
    region: Name | None = None,
    bbox: Sequence[float] | None = None,
    layers: Name | Sequence[Name] = (),
    target: str | None = None,
    offline: bool = False,
) -> list[str]:
    """Write a commented first study, and its schema for editors. Returns what it guessed, assumed and left out.

    `region` is a state's name or a file of polygons, and `bbox` is west, south, east, north. `layers` are files and
    folders of your own; homes and wind that are not among them get a `source`. Only Geofabrik's index is downloaded,
    and with `offline` nothing.
    """
    path, own_paths = Path(path), [Path(layers)] if isinstance(layers, str | os.PathLike) else [*map(Path, layers)]
    if not (country or region or bbox or own_paths):
        raise StudyError("name a place, such as --country Denmark, --region Bavaria or --bbox 11.48,49.97,11.61,50.05")
    if region and bbox:
        raise StudyError("--region and --bbox both give the region. Leave one out.")
    if path.exists():
        raise StudyError("this file exists already. Name another, or delete it.", str(path))
    wanted = target and Target.parse(target)
    cache = Cache(default_folder())
    providers = None if offline else Providers(Downloader(folder_of_downloads(cache), True, 1, INDEX_SECONDS), cache)
    is_file = not isinstance(region, str) or Path(region).is_file() or is_data(region)
    named = region_in(Path(region)) if region and is_file else None
    own = [each for each in guesses(own_paths) if not (named and each.is_same(named))]
    box = validated(Box, {"bbox": list(bbox)}, Places(), "--bbox") if bbox else None
    if country and (box or named):
        country_code(country)

    notes: list[str] = []
    if not (country or region or bbox):
        named, box = _region_among(own, notes)
    entries = [named.entry] if named and region else []
    if box:
        siting = Siting(providers, area_in(box), is_box=True, notes=notes)
    elif named:
        siting = Siting(providers, area_of(named), notes=notes)
    else:
        place = _place(str(region or country), country if region else None, providers)
        siting = Siting(providers, place.land, place, notes=notes)
        entries.append(siting.boundary())
    grid, grid_note = siting.grid()
    own = [_if_near(each, siting.area) for each in own]
    entries += [_without_second_role(each, own, named).entry for each in own]
    entries = _completed(entries, siting)

    def first(role: str) -> Any:
        return next((each for each in entries if each.role == role), None)

    lacking = [role.replace("-", " ") for role, kind in KINDS.items() if kind.osm and not first(role)]
    notes += [f"No layer was found for: {listing(lacking, 9)}. The plan does not keep clear of those."] * bool(lacking)
    fields = {
        "name": siting.place.name if siting.place else path.stem,
        "notes": notes,
        "grid": grid,
        "grid_note": grid_note,
        "layers": entries,
        "region": {"bbox": list(box.bbox)} if box else first(REGION).name,
        "region_note": "West, south, east, north" if box else _PLACE_NOTE if siting.place else "A layer of polygons",
        "homes": first(HOMES),
        "terrain": first(ELEVATION) and first(ELEVATION).name,
        "mean_speed": dict(sorted((each.height_m, each.name) for each in entries if each.role == WIND)),
        "rose": first(ROSE) and first(ROSE).name,
        "exclusions": _exclusions(entries),
        "target": str(wanted or _usual_target(siting)),
        "has_downloads": any("source" in each.keys for each in entries),
    }
    write_study(path, fields)
    return [*(each.note for each in entries if each.note), *notes]


def _place(name: str, country: str | None, providers: Providers | None) -> Place:
    if code := country and country_code(country):
        with suppress(UnknownPlaceError):
            return find_place(f"{name}, {code}")
    place = providers.place(name) if providers else find_place(name)
    if code and code not in place.countries:
        raise StudyError(f"{place.name} is not in {country}. Leave out --country, or name one of its states.")
    return place


def _region_among(own: list[Guess], notes: list[str]) -> tuple[Guess | None, Box | None]:
    """A file, or else the box of the layer that is most likely to have been cut for the study."""
    if outlines := [each for each in own if each.entry.role == REGION]:
        return min(outlines, key=lambda each: each.box.area), None
    used = (_without_second_role(each, own, None) for each in own)
    boxed = [each for each in used if each.entry.role in (HOMES, WIND) and each.box.area]
    if not boxed:
        unused = " ".join(each.entry.note for each in own[:5] if not each.entry.role)
        raise StudyError(f"none of these files gives a region. Add --region, --country or --bbox. {unused}".strip())
    chosen = min(boxed, key=lambda each: each.box.area)
    notes.append(f"GUESSED: the region is the box around {chosen.label}, since no file is named like a region.")
    return None, validated(Box, {"bbox": [round(float(edge), 4) for edge in chosen.box.bounds]}, Places(), chosen.label)


def _without_second_role(guess: Guess, own: list[Guess], region: Guess | None) -> Guess:
    """A study has one region, one layer of homes and so on."""
    entry = guess.entry
    if entry.role == REGION and guess is not region:
        return guess.unused("the region is another.")
    if entry.role in (HOMES, WIND, ROSE, ELEVATION):
        first = next(each for each in own if (each.entry.role, each.entry.height_m) == (entry.role, entry.height_m))
        both = " If they are parts of one whole, list both under its 'path'." * (entry.role != ROSE)
        return guess if first is guess else guess.unused(f"{first.label} holds the {entry.role} already.{both}")
    return guess


def _if_near(guess: Guess, area: shapely.Geometry) -> Guess:
    """Only of a raster is the whole extent known."""
    if guess.entry.role in (WIND, ELEVATION) and not on_the_map(guess.box).intersects(area):
        return guess.unused("it does not reach the region.")
    return guess


def _completed(entries: list[Entry], siting: Siting) -> list[Entry]:
    """With downloads for the homes and the wind if those are lacking, and a layer for each theme of the map."""
    maps, entries = [each for each in entries if each.role == MAP], [each for each in entries if each.role != MAP]
    if maps:
        paths = [each.keys["path"] for each in maps]
        lacks = _NOT_IN_SHAPEFILES if any(each.suffix in (".zip", ".gpkg") or each.is_dir() for each in paths) else ()
        entries += _themes(Entry("", MAP, {"path": paths}, " ".join(each.note for each in maps)), entries, lacks)
    roles = {each.role for each in entries}
    if HOMES not in roles or (siting.place and "sea" not in roles):  # a place's boundary takes in its waters
        entries += _themes(siting.extracts(), entries, ())
    if WIND not in roles:
        entries += siting.wind_atlas()
        if ELEVATION not in roles:
            entries.append(siting.elevation())
    if siting.place and not any("osm" in each.keys for each in entries if each.role):
        outline = next(each for each in entries if each.role == REGION)
        outline.keys["accept"] = "coarse"
        outline.note = _ROUGH_NOTE
    taken: set[str] = set()
    for entry in entries:
        names = (entry.name if number == 1 else f"{entry.name}-{number}" for number in range(1, len(entries) + 1))
        entry.name = next(name for name in names if name not in taken)
        taken.add(entry.name)
    return entries


def _themes(source: Entry, entries: list[Entry], lacks: Sequence[str]) -> list[Entry]:
    """A layer for each role that has none yet. The first says where the file comes from."""
    given = {*(each.role for each in entries), *lacks}
    roles = [role for theme in THEMES for role, kind in KINDS.items() if kind.osm == theme and role not in given]
    found = [
        Entry(_LAYER_NAMES.get(role, role), role, {"path": source.keys["path"], "osm": KINDS[role].osm})
        for role in roles
    ]
    for first in found[:1]:
        first.keys, first.note = first.keys | source.keys, source.note
    return found


def _exclusions(entries: list[Entry]) -> dict[str, tuple[dict[str, Any], str]]:
    """Each with a remark. A rule has the name of its role, unless several layers share that."""
    rules: dict[str, tuple[dict[str, Any], str]] = {}
    for entry in entries:
        if (kind := KINDS.get(entry.role or "")) and kind.buffer_m is not None:
            is_alone = sum(each.role == entry.role for each in entries) == 1
            buffer = {"buffer_m": kind.buffer_m} if kind.buffer_m else {}
            rules[f"{entry.role}" if is_alone else f"{entry.role}-{entry.name}"] = (
                {"layer": entry.name} | buffer,
                kind.remark,
            )
        elif entry.role == ELEVATION:
            rules["mountains"] = (
                {"layer": entry.name, "above": HIGHEST_M},
                "the paper's limit for Germany: raise it for high plains",
            )
    return rules


def _usual_target(siting: Siting) -> str:
    """A small part of what the land could give."""
    size = km2(siting.area)
    return f"{500 if size > 10_000 else 100 if size > 2000 else 20 if size > 50 else 5} MW"
