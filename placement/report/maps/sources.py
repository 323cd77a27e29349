"""Which of a study's layers the base map shows, and as what."""

import re
from typing import NamedTuple

from placement.study.settings import StudySettings

OSM_CREDIT = "© OpenStreetMap contributors, ODbL"


class _Signs(NamedTuple):
    themes: tuple[str, ...]
    """After `osm:`."""
    words: str
    """At the start of a word in the name of a layer or its exclusion."""


_KINDS = {
    "standing": _Signs(("wind-turbines",), "existing|standing|turbine|wind.?farm|bestand"),
    "railways": _Signs(("railways",), "rail|bahn|schiene"),
    "minor_roads": _Signs(("minor-roads",), "minor.?road|street|lane"),
    "roads": _Signs(("major-roads",), "road|highway|motorway|autobahn|stra(ss|ß)e"),
    "protected": _Signs(("reserves", "protected-areas"), "reserve|protected|natura|naturschutz|schutzgebiet"),
    "water": _Signs(("water", "sea"), r"water(s|ways?)?\b|river|lake|stream|gewässer|fl(uss|üsse)|seen\b"),
}
_HEIGHTS = r"elevation|relief|terrain|altitude|srtm|d[etgs]m\b|höhe|gelände"


def drawn_layers(study: StudySettings) -> dict[str, list[str]]:
    """By the keys of the section `report`. Unless that names them, they are layers that the study reads anyway."""
    found: dict[str, list[str]] = {kind: [] for kind in (*_KINDS, "relief")}
    found["relief"] += [study.terrain] if study.terrain else []
    taken = {study.region, study.homes and study.homes.layer, study.sea and (study.sea.land or study.sea.water)}
    for name, rule in study.exclusions.items():
        if not rule.layer or rule.layer in taken or rule.values or rule.outside:
            continue
        words = f"{rule.layer} {name}".replace("_", " ")
        if rule.reads_a_raster:
            found["relief"] += [rule.layer] * (rule.slope_above_deg is not None or _has(_HEIGHTS, words))
        elif kind := _kind(study.layers[rule.layer].osm, words):
            found[kind].append(rule.layer)
            taken.add(rule.layer)
    if standing := study.standing:
        found["standing"].append(standing.layer)
    if study.fleet:  # it is drawn by its years
        found["standing"] = []
    named = {kind: own for kind in found if (own := getattr(study.report, kind, None)) is not None}
    others = {name for own in named.values() for name in own}
    return {
        kind: list(dict.fromkeys(named.get(kind, [name for name in own if name not in others])))
        for kind, own in found.items()
    }


def credit_of(study: StudySettings, layer: str) -> str:
    """Empty where none is known."""
    return study.layers[layer].credit or OSM_CREDIT * bool(study.layers[layer].osm)


def _kind(osm: object, words: str) -> str | None:
    if isinstance(osm, str):
        return next((kind for kind, signs in _KINDS.items() if osm in signs.themes), None)
    return next((kind for kind, signs in _KINDS.items() if _has(signs.words, words)), None)


def _has(words: str, text: str) -> bool:
    return bool(re.search(rf"\b({words})", text, re.IGNORECASE))
