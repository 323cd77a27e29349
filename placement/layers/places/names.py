"""Countries, states and regions by name or ISO 3166 code."""

import difflib
import functools
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from placement.errors import StudyError, listing, suggest
from placement.layers.places.atlas import ERROR_DEGREES, atlas, km2, polygons_of, territories
from placement.layers.projection import NOTICEABLE_DISTORTION, best_projection, samples_of

LARGE_SHARE = 0.25
"""Of the largest territory. A far one of this size is planned with it, as Malaysia's peninsula is with Borneo."""
_ALIASES = {
    "AE": ("UAE", "Emirates"),
    "BA": ("Bosnia",),
    "CD": ("DR Congo", "DRC", "Congo-Kinshasa"),
    "CG": ("Congo-Brazzaville",),
    "CV": ("Cape Verde",),
    "GB": ("UK", "Britain", "Great Britain"),
    "KR": ("Korea",),
    "MK": ("Macedonia",),
    "MM": ("Burma",),
    "NL": ("Holland",),
    "SZ": ("Swaziland",),
    "US": ("America",),
    "XK": ("XKO", "XKX"),
}
_IN_THE_ATLAS = {
    **{
        "andalusia": "Andalucía",
        "basquecountry": "País Vasco",
        "canaryislands": "Canary Is.",
        "canarias": "Canary Is.",
    },
    **{
        "catalonia": "Cataluña",
        "catalunya": "Cataluña",
        "castileleon": "Castilla y León",
        "flanders": "Flemish Region",
    },
    **{"wallonia": "Walloon Region", "brittany": "Bretagne", "corsica": "Corse", "normandy": "Normandie"},
    **{
        "lombardy": "Lombardia",
        "piedmont": "Piemonte",
        "puglia": "Apulia",
        "sardinia": "Sardegna",
        "sicilia": "Sicily",
    },
    "tuscany": "Toscana",
}
"""It has a group of states under one name only."""


class UnknownPlaceError(StudyError):
    pass


@dataclass(frozen=True)
class Place:
    name: str
    key: str
    """Finds it again."""
    names: tuple[str, ...]
    code: str
    """Of ISO 3166, or empty."""
    countries: tuple[str, ...]
    whole: shapely.Geometry

    @property
    def land(self) -> shapely.Geometry:
        """Without its far-off territories."""
        return self._parted[0]

    def left_out(self) -> list[str]:
        """The states that those territories are, or belong to, the largest first."""
        far, names = atlas().under(self._parted[1]), {}
        for row, size in sorted(zip(far.index, km2(far.to_numpy()), strict=True), key=lambda pair: -pair[1]):
            name = next(iter(atlas().states["names"][row]), "")
            is_whole = size > 0.9 * km2(atlas().land_of(np.array([row])))
            names[name if is_whole and name else f"islands of {name or self.name}"] = size
        return [name for name, size in names.items() if size >= 1]

    @cached_property
    def _parted(self) -> tuple[shapely.Geometry, shapely.Geometry]:
        main, *others = territories(self.whole)
        kept, is_far = [main], np.ones(len(others), bool)
        for at in (at for at, other in enumerate(others) if km2(other) > LARGE_SHARE * km2(main)):
            if best_projection(samples_of(polygons_of([*kept, others[at]])))[1] < NOTICEABLE_DISTORTION:
                kept, is_far[at] = [*kept, others[at]], False
        return polygons_of(kept) if kept[1:] else main, polygons_of(np.array(others, "O")[is_far])


def words_in(name: str) -> list[str]:
    """In small letters, and without accents."""
    letters = unicodedata.normalize("NFKD", name.casefold())
    return "".join(each if each.isalnum() else " " for each in letters if not unicodedata.combining(each)).split()


def plain(name: str) -> str:
    return "".join({"st": "saint", "the": "", "and": ""}.get(word, word) for word in words_in(name)) or name.casefold()


def country_code(name: str) -> str:
    """ISO's two letters."""
    if code := _countries().get(plain(name)):
        return code
    hint = _hint(name, map(country_name, _names_of_countries()))
    raise UnknownPlaceError(f"there is no country '{name}'. {hint}Give its name or its ISO code, such as DE.")


def country_name(code: str) -> str:
    return _names_of_countries()[code][0]


def three_letters(code: str) -> str:
    """As the Global Wind Atlas has them."""
    import pycountry

    return getattr(pycountry.countries.get(alpha_2=code), "alpha_3", "XKO")


@functools.lru_cache(maxsize=8)
def find_place(text: str) -> Place:
    """A country, or else a state or a group of states. 'Georgia, US' is the one in that country."""
    states = atlas().states
    if code := _countries().get(plain(text)):
        if not len(rows := np.flatnonzero(states["country"] == code)):
            raise StudyError(f"the Global Wind Atlas leaves out {country_name(code)}. Use your own layers and region.")
        return Place(country_name(code), code, _names_of_countries()[code], code, (code,), atlas().land_of(rows))
    name, _, within = text.rpartition(",")
    if name and (country := _countries().get(plain(within))):
        states, text = states[states["country"] == country], name.strip()
    wanted = plain(_IN_THE_ATLAS.get(plain(text), text))
    own, firsts = states["names"].str[:1], states["names"].str[:2]
    for column in (states["code"].map(lambda code: [code]), own, firsts, states["groups"], states["names"]):
        if not len(found := states[column.map(lambda names: wanted in map(plain, names))]):
            continue
        if found["country"].nunique() > 1:
            choices = [f"'{text}, {code}' in {country_name(code)}" for code in found["country"].unique()]
            raise StudyError(f"there are several places called '{text}'. Write one of these: {listing(choices)}.")
        first, land = found.iloc[0], atlas().land_of(found.index.to_numpy())
        name = next(each for each in column[found.index[0]] if plain(each) == wanted)
        if len(found) > 1:
            return Place(name, f"{name}, {first.country}", (name,), "", (first.country,), land)
        name = next(iter(first["names"]), name) if name == first.code else name
        is_unique = "~" not in first.code and (atlas().states["code"] == first.code).sum() == 1
        key = first.code if is_unique else f"{name}, {first.country}"
        return Place(name, key, (name, *first["names"]), first.code if is_unique else "", (first.country,), land)
    known = [
        *map(country_name, _names_of_countries()),
        *firsts.explode().dropna(),
        *states["groups"].explode().dropna(),
    ]
    raise UnknownPlaceError(
        f"there is no country or state '{text}'. {_hint(text, known)}"
        "Give its name or its ISO code, such as DE or DE-BY."
    )


def place_within(outline: shapely.Geometry, key: str, names: tuple[str, ...]) -> Place:
    """The land in the outline of an extract, without the slivers of other countries that it reaches into."""
    land = atlas().under(outline)
    countries = atlas().states["country"].to_numpy()[land.index]
    if not len(codes := np.unique(countries)):
        raise StudyError(f"there is no land in '{key}' that the Global Wind Atlas covers. Name another place.")
    parts = np.array([polygons_of(land[countries == code].to_numpy()) for code in codes])
    sizes = km2(parts)
    wholes = np.array([km2(atlas().land_of(np.flatnonzero(atlas().states["country"] == code))) for code in codes])
    is_own = (sizes == sizes.max()) | (sizes > wholes / 2)
    is_own |= km2(shapely.buffer(parts, -2 * ERROR_DEGREES)) > 0.01 * sizes.sum()
    return Place(names[0], key, names, "", tuple(codes[is_own]), polygons_of(parts[is_own]))


def _hint(text: str, known: Iterable[str]) -> str:
    """Among thousands of names, only a close one is worth naming."""
    close = difflib.get_close_matches(text.title(), list(known), 1, 0.8)
    return f"{suggest(text, close)} " if close else ""


@functools.cache
def _names_of_countries() -> dict[str, tuple[str, ...]]:
    """The usual one first."""
    import pycountry

    known = dict(zip(atlas().states["country"], atlas().states["country_names"], strict=True))
    listed = {
        each.alpha_2: [getattr(each, name, each.name) for name in ("common_name", "name", "official_name", "alpha_3")]
        for each in pycountry.countries
    }
    return {
        code: (*list(known.get(code, []))[:1], *listed.get(code, ()), *_ALIASES.get(code, ()), *known.get(code, ()))
        for code in sorted({*listed, *known})
    }


@functools.cache
def _countries() -> dict[str, str]:
    """Where two share a name, the one that has it earlier in its list holds."""
    ranked = [
        (at, name, code) for code, names in _names_of_countries().items() for at, name in enumerate([code, *names])
    ]
    return {plain(name): code for _, name, code in sorted(ranked, reverse=True)}
