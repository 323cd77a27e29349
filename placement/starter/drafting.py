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
from placement.starter.districts import district_in, lacking_district
from placement.starter.own_files import Guess, area_of, guesses, region_in
from placement.starter.roles import (
    AIR,
    COVER,
    ELEVATION,
    HOMES,
    KINDS,
    MAP,
    REGION,
    ROSE,
    STANDING,
    WEIBULL_K,
    WIND,
    Entry,
)
from placement.starter.siting import Siting
from placement.starter.writing import write_study
from placement.study.model import validated
from placement.study.places import Places
from placement.study.sections import Box
from placement.study.targets import Target

Name = str | os.PathLike[str]
INDEX_SECONDS = 15
PAPER = "paper"
HIGHEST_IN_GERMANY_M = 1521
_TIP_HEIGHTS = {"buffer_tip_heights": 2}, "German law takes a turbine this far off not to be oppressive"
_MW_PER_KM2 = 0.04
"""Of mean power: a target that nearly any region has room for."""
_TARGETS_MW = 1, 2, 5, 10, 20, 50, 100, 200, 500
_WORLDWIDE = 10_000
"""A layer of so many square degrees was not cut for any study."""
_PLACE_NOTE = "The boundary takes in coastal waters, which the exclusion 'sea' removes."
_ROUGH_NOTE = (
    "ASSUMED: with no OpenStreetMap data, the boundary comes from a map of the world, and may be off by a few "
    "kilometres. A file under --region mends that."
)
_LAYER_NAMES = {HOMES: "buildings", STANDING: "existing"}
_NOT_IN_SHAPEFILES = (STANDING, "sea")


def init(
    path: Name = "study.yaml",
    *,
    country: str | None = None,
    region: Name | None = None,
    bbox: Sequence[float] | None = None,
    layers: Name | Sequence[Name] = (),
    target: str | None = None,
    preset: str | None = None,
    offline: bool = False,
) -> list[str]:
    """Write a commented first study, and its schema for editors. Returns what it guessed, assumed and left out.

    `region` is a state's name, a file of polygons, or the name or id of a district in one of the `layers`. `bbox` is
    west, south, east, north. `layers` are files and folders of your own; homes and wind that are not among them get a
    `source`. The `preset` 'paper' gives Hoffmann and Mier's study, in place of one for today's turbines and permits.
    Only Geofabrik's index is downloaded, and with `offline` nothing.
    """
    path, own_paths = Path(path), [Path(layers)] if isinstance(layers, str | os.PathLike) else [*map(Path, layers)]
    if not (country or region or bbox or own_paths):
        raise StudyError("name a place, such as --country Denmark, --region Bavaria or --bbox 11.48,49.97,11.61,50.05")
    if region and bbox:
        raise StudyError("--region and --bbox both give the region. Leave one out.")
    if preset not in (None, PAPER):
        raise StudyError(f"there is no preset '{preset}'. Write '{PAPER}', or leave it out for a study of today.")
    if path.exists():
        raise StudyError("this file exists already. Name another, or delete it.", str(path))
    wanted = target and Target.parse(target)
    cache = Cache(default_folder())
    providers = None if offline else Providers(Downloader(folder_of_downloads(cache), True, 1, INDEX_SECONDS), cache)
    is_file = not isinstance(region, str) or Path(region).is_file() or is_data(region)
    own = guesses(own_paths)
    named = region_in(Path(region)) if region and is_file else None
    if region and own and not is_file:
        named = _district(own, str(region), providers)
    own = [each for each in own if not (named and each.is_same(named))]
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
    entries = _completed(entries, siting, is_paper=preset == PAPER)

    def first(role: str) -> Any:
        return next((each for each in entries if each.role == role), None)

    def by_height(role: str) -> dict[float | None, str]:
        return dict(sorted((each.height_m, each.name) for each in entries if each.role == role))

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
        "is_paper": preset == PAPER,
        "fleet": first(STANDING) and first(STANDING).name,
        "cover": first(COVER) and first(COVER).name,
        "terrain": first(ELEVATION) and first(ELEVATION).name,
        "mean_speed": by_height(WIND),
        "is_atlas": all(each.is_atlas for each in entries if each.role == WIND),
        "weibull_k": by_height(WEIBULL_K),
        "air_density": by_height(AIR),
        "rose": first(ROSE) and first(ROSE).name,
        "exclusions": _exclusions(entries, siting, is_paper=preset == PAPER),
        "target": str(wanted or _usual_target(siting, preset != PAPER and bool(first(STANDING)))),
        "has_downloads": any("source" in each.keys for each in entries),
    }
    write_study(path, fields)
    return [*(each.note for each in entries if each.note), *notes]


def _district(own: list[Guess], name: str, providers: Providers | None) -> Guess | None:
    """One of just this name in the user's files comes before a state, and that before one with it in a longer name."""
    if exact := district_in(own, name):
        return exact
    try:
        _place(name, None, providers)
    except UnknownPlaceError as error:
        if by_word := district_in(own, name, as_word=True):
            return by_word
        raise StudyError(f"{error.problem} {lacking_district(own, name)}".strip()) from None
    except StudyError:  # several states have the name, which --country may settle
        pass
    return None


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
    boxed = [each for each in used if each.entry.role in (HOMES, WIND, MAP) and 0 < each.box.area < _WORLDWIDE]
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
    if entry.role in (HOMES, WIND, WEIBULL_K, AIR, ROSE, ELEVATION, COVER):
        first = next(each for each in own if (each.entry.role, each.entry.height_m) == (entry.role, entry.height_m))
        both = " If they are parts of one whole, list both under its 'path'." * (entry.role != ROSE)
        return guess if first is guess else guess.unused(f"{first.label} holds the {entry.role} already.{both}")
    return guess


def _if_near(guess: Guess, area: shapely.Geometry) -> Guess:
    """Only of a raster is the whole extent known."""
    if guess.entry.role in (WIND, WEIBULL_K, AIR, ELEVATION, COVER) and not on_the_map(guess.box).intersects(area):
        return guess.unused("it does not reach the region.")
    return guess


def _completed(entries: list[Entry], siting: Siting, is_paper: bool) -> list[Entry]:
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
        entries += siting.wind_atlas({WIND} if is_paper else {WIND, WEIBULL_K, AIR} - roles)
        if ELEVATION not in roles:
            entries.append(siting.elevation())
    for entry in entries:
        if is_paper and entry.keys.get("osm") == KINDS[HOMES].osm:
            entry.keys["osm"] = "buildings"  # the paper takes every building for a home
        if not is_paper and entry.role == ELEVATION and "source" not in entry.keys:
            entry.keys["accept"] = "gaps"
            entry.note += " Where it ends, as it may just beyond the region, sound and shadow are over level ground."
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


def _exclusions(entries: list[Entry], siting: Siting, is_paper: bool) -> dict[str, tuple[dict[str, Any], str]]:
    """Each with a remark. A rule has the name of its role, unless several layers share that."""
    rules: dict[str, tuple[dict[str, Any], str]] = {}
    fleet = None if is_paper else next((each for each in entries if each.role == STANDING), None)
    for entry in entries:
        kind = KINDS.get(entry.role or "")
        if kind and kind.buffer_m is not None and entry is not fleet:
            buffer, remark = {"buffer_m": kind.buffer_m} if kind.buffer_m else {}, kind.remark
            if entry.role == HOMES and not is_paper:
                buffer, remark = _TIP_HEIGHTS
            is_alone = sum(each.role == entry.role for each in entries) == 1
            rules[f"{entry.role}" if is_alone else f"{entry.role}-{entry.name}"] = (
                {"layer": entry.name} | buffer,
                remark,
            )
        elif entry.role == ELEVATION and list(siting.countries[:1]) == ["DE"]:
            limit = {"layer": entry.name, "above": HIGHEST_IN_GERMANY_M}
            rules["mountains"] = limit, "Hoffmann and Mier's limit for Germany"
    return rules


def _usual_target(siting: Siting, has_fleet: bool) -> str:
    """A small part of what the land could give."""
    room_mw = _MW_PER_KM2 * km2(siting.area)
    mw = max((mw for mw in _TARGETS_MW if mw <= room_mw), default=_TARGETS_MW[0])
    return f"{mw} MW new" if has_fleet else f"{mw} MW"
