"""A scenario's settings in words, and how they differ from another's."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from placement.costs.published import Published
from placement.planning.sites import SiteData
from placement.report.language import listed, number, say, spoken, translated
from placement.report.prose.keys import BY_HEIGHT, IN_PERCENT, PHRASES, SECTIONS, chosen, named
from placement.report.record import scenario_study
from placement.study.wind import LAND, SEA
from placement.wind.constants import with_constants
from placement.wind.energy import affects

_NAMED_ENTRIES = ("layers", "turbines", "exclusions", "costs", "rules")
_USERS_KEYS = ("rates", "pathway", "own_targets", "weights", "cost_shares", "setbacks", "modes", "per_type", "osm")
"""Their mappings have names of the user's, and not keys of ours."""
_NOTHING: tuple[Any, ...] = (None, "", [], {})
Entry = tuple[str, str]
"""A section and, in those that have named entries, the name."""


@dataclass(frozen=True)
class _BySurface:
    on_land: float
    at_sea: float


def assumptions(sites: SiteData) -> list[tuple[str, str]]:
    """Each part of the study, and its settings."""
    grid = sites.region.grid
    cells = say("{n:,} cells of {size:,g} m in {crs}", n=len(sites.region.cells), size=grid.cell_m, crs=grid.crs.name)
    entries = {at: own for at, own in _entries(sites).items() if at[0] not in ("name", "grid", "layers")}
    rows = [(_title(at), _words(at[0], at[0], own)) for at, own in entries.items()]
    return [(translated(SECTIONS["grid"]), cells), *(row for row in rows if row[1])]


def exclusion_words(sites: SiteData, name: str) -> str:
    """Such as 'homes (setback 250 m)'."""
    rule = (sites.priced_from or sites).study.exclusions.get(name)
    keys = rule.model_dump(mode="json", exclude_defaults=True, exclude={"layer"}) if rule else {}
    return f"{named(name)} ({_words('exclusions', 'exclusions', keys)})" if keys else named(name)


def changes(before: SiteData, after: SiteData) -> list[str]:
    old, new, texts = _entries(before), _entries(after), []
    ignored = [at for at in new if at[0] == "costs" and at in old and old[at]["weight"] and not new[at]["weight"]]
    if ignored:
        costs = listed(named(name) for _, name in ignored)
        texts.append(say("{costs} left out of the choice of sites", costs=costs))
        new |= {at: new[at] | {"weight": old[at]["weight"]} for at in ignored}
    for at in dict.fromkeys([*new, *old]):
        part = _title(at)[0].lower() + _title(at)[1:] if spoken() == "en" else _title(at)  # German nouns keep capitals
        if at not in new:
            texts.append(say("without {setting}", setting=part))
        elif at not in old:
            texts.append(say("with {part} ({settings})", part=part, settings=_words(at[0], at[0], new[at])))
        elif old[at] != new[at]:
            texts.append(f"{', '.join(_differences(at[0], at[0], old[at], new[at]))} ({part})")
    return texts


def values_damage_differently(one: SiteData, other: SiteData) -> bool:
    """Weights bear on the choice alone, and not on what a plan is said to cost."""

    def valuation(sites: SiteData) -> list[Any]:
        entries = _entries(sites)
        costs = (own for at, own in entries.items() if at[0] == "costs" and own["kind"] == "external")
        return [entries.get(("homes", "")), *(own | {"weight": 1} for own in costs)]

    return valuation(one) != valuation(other)


def _entries(sites: SiteData) -> dict[Entry, Any]:
    """Without what has no effect, and without the constants of a paper that are as it has them."""
    sites = sites.priced_from or sites
    study, plain = sites.study, _with_constants(sites)
    plain["exclusions"] = {
        name: rule.model_dump(mode="json", exclude_defaults=True) for name, rule in study.exclusions.items()
    }
    plain["energy"] = {key: value for key, value in plain["energy"].items() if affects(key, study.energy.model)}
    if study.sound and study.sound.method != "general":
        del plain["sound"]["ground"]
    for term in sites.terms:
        idle = {"times": 1} | ({} if study.terrain else {"terrain": plain["costs"][term.name].get("terrain")})
        if isinstance(term.provider, Published):
            given = term.provider.model_dump(mode="json", exclude_defaults=True).keys() | {"money"}
            idle |= term.provider.model_dump(mode="json", exclude=given)
        own = plain["costs"][term.name]
        plain["costs"][term.name] = {key: value for key, value in own.items() if (key, value) not in idle.items()}
    entries: dict[Entry, Any] = {}
    for section in (section for section in plain if section in SECTIONS and plain[section] not in _NOTHING):
        own = plain[section] if section in _NAMED_ENTRIES else {"": plain[section]}
        entries |= {(section, name): value for name, value in own.items()}
    return entries


def _with_constants(sites: SiteData) -> dict[str, Any]:
    """The scenario's plain values, with the defaults that hold on its land and on its sea, and the atlas's factors."""
    study, plain, at_sea = sites.study, scenario_study(sites), sites.winds.at_sea
    first = with_constants(plain, study, SEA if at_sea.all() else LAND)
    second = with_constants(plain, study, SEA if at_sea.any() else LAND)
    for section in (section for section in first if first[section] != second[section]):
        pairs = ((key, value, second[section][key]) for key, value in first[section].items())
        first[section] = {key: one if one == other else _BySurface(one, other) for key, one, other in pairs}
    if study.wind.source and not study.wind.correction:
        first["wind"]["atlas_factors"] = np.unique(sites.winds.atlas_factors[~at_sea]).round(3).tolist()
    if "air_density" not in first["energy"]:
        first["energy"]["air_by_height"] = True
    return first


def _title(at: Entry) -> str:
    section, name = translated(SECTIONS[at[0]]), named(at[1]) if at[0] in ("exclusions", "costs") else at[1]
    return say("{section} “{name}”", section=section, name=name) if name else section


def _differences(section: str, key: str, old: Any, new: Any) -> Iterator[str]:
    if not (isinstance(old, Mapping) and isinstance(new, Mapping)) or key in (*_USERS_KEYS, *BY_HEIGHT):
        now, was = (_words(section, key, own) if key == section else _phrase(section, key, own) for own in (new, old))
        yield say("{now} instead of {was}", now=now, was=_without_words_of(now, was))
        return
    for each in (each for each in dict.fromkeys([*new, *old]) if old.get(each) != new.get(each)):
        if old.get(each) in _NOTHING:
            yield _phrase(section, each, new[each])
        elif new.get(each) in _NOTHING:
            yield say("without {setting}", setting=_phrase(section, each, old[each]))
        else:
            yield from _differences(section, each, old[each], new[each])


def _without_words_of(first: str, second: str) -> str:
    """'setback 250 m' after 'setback 900 m' is '250 m'."""
    one, other = first.split(" "), second.split(" ")
    same = next((at for at, (a, b) in enumerate(zip(one, other, strict=False)) if a != b), 0)
    return " ".join(other[same:]) if "(" not in first + second else second


def _phrase(section: str, key: str, value: Any) -> str:
    form = PHRASES.get(f"{section}.{key}") or PHRASES.get(key)
    form = translated(form) if form else f"{key.replace('_', ' ')} {{}}"
    if isinstance(value, _BySurface):  # each with the phrase's unit
        start, _, unit = form.partition("{}")
        land, sea = (_words(section, key, each) + unit for each in (value.on_land, value.at_sea))
        return start + say("{land} on land / {sea} at sea", land=land, sea=sea)
    is_nested = isinstance(value, Mapping) or (isinstance(value, list) and isinstance(value[0], Mapping))
    if isinstance(value, Mapping) and "column" in value:  # the phrase's unit would be that of no number
        form = form.partition("{}")[0] + "{}"
    words = _words(section, key, value)
    return form.replace("{}", f"({words})" if is_nested else words)


def _words(section: str, key: str, value: Any) -> str:
    if isinstance(value, Mapping):
        return "; ".join(_item(section, key, str(name), own) for name, own in value.items() if own not in _NOTHING)
    if isinstance(value, list | tuple):
        return " / ".join(_words(section, key, each) for each in value)
    if isinstance(value, bool):
        return say("yes") if value else say("no")
    if isinstance(value, int | float):
        return str(value) if key == "year" else number(round(value * (100 if key in IN_PERCENT else 1), 10), ",.10g")
    return Path(value).name if (section, key) == ("layers", "path") else chosen(key, str(value))


def _item(section: str, key: str, name: str, value: Any) -> str:
    if not (key in _USERS_KEYS or name[:1].isdigit()):
        return _phrase(section, name, value)
    words, name = _words(section, "", value), name.removesuffix(".0")
    return say("{value} at {height} m", value=words, height=name) if key in BY_HEIGHT else f"{name}: {words}"
