"""Units and heights, as files spell them."""

import itertools
import re
from dataclasses import dataclass
from typing import Literal

FOOT_M = 0.3048


@dataclass(frozen=True)
class Unit:
    measures: Literal["length", "speed", "density"]
    size: float
    """In m, m/s or kg/m3."""
    is_metric: bool = True


_SPELLINGS = {
    "m masl mamsl": Unit("length", 1),
    "km": Unit("length", 1000),
    "dm": Unit("length", 0.1),
    "cm": Unit("length", 0.01),
    "mm": Unit("length", 0.001),
    "ft internationalft intlft": Unit("length", FOOT_M, False),
    "ussurveyft surveyft usft ftus": Unit("length", 1200 / 3937, False),
    "yd yard yards": Unit("length", 3 * FOOT_M, False),
    "fathom fathoms fath fm ftm": Unit("length", 6 * FOOT_M, False),
    "ms mps": Unit("speed", 1),
    "cms": Unit("speed", 0.01),
    "kmh kph kmph": Unit("speed", 1 / 3.6),
    "kn kt kts knt knot knots knoten": Unit("speed", 1852 / 3600, False),
    "mph mih": Unit("speed", 0.44704, False),
    "fts fps": Unit("speed", FOOT_M, False),
    "kgm kgmcubed": Unit("density", 1),
    "lbft": Unit("density", 0.45359237 / FOOT_M**3, False),
}
_UNITS = {spelling: unit for spellings, unit in _SPELLINGS.items() for spelling in spellings.split()}
"""By their letters alone, so that km/h and km h-1 are the same."""
_WORDS = {
    "kilo": "k",
    "centi": "c",
    "deci": "d",
    "milli": "m",
    "met(er|re)s?": "m",
    "sec(ond)?s?": "s",
    "hours?|hrs?": "h",
    "miles?": "mi",
    "feet|foot": "ft",
    "per|above.*|[^a-z]": "",
}
HEIGHT = re.compile(r"(\d+(?:[.,]\d+)?)[ _-]?((?i:met(?:er|re)s?|feet|ft|m))(?![a-z/]|PH)")


def unit_of(text: str) -> Unit | None:
    """None if it is not known."""
    letters = text.casefold()
    for word, short in _WORDS.items():
        letters = re.sub(word, short, letters)
    return _UNITS.get(letters)


def unit_in(heading: str, measures: str) -> Unit | None:
    """The unit in a column's name, as in 'Speed (80 m) [mph]', 'speed_km_h_avg', 'SpeedKnots' or 'setback_ft'."""
    rest = re.sub(r"\b(at|in)\b", "", HEIGHT.sub(" ", heading))
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", rest)
    endings = re.findall(r"(?i)(knots|knt|kts|mph|kmph|kph|kmh)(?![a-z])", rest)
    texts = [
        *re.findall(r"[(\[]([^()\[\]]*)", rest),
        *endings,
        *map("".join, itertools.pairwise(words[1:])),
        *words[1:],
    ]
    return next((unit for unit in map(unit_of, texts) if unit and unit.measures == measures), None)


def height_in(name: str) -> float | None:
    """In metres, from a name such as 'wind speed at 100m', 'Spd80mN' or 'speed (262 ft)'."""
    found = HEIGHT.search(name)
    return found and float(found[1].replace(",", ".")) * (FOOT_M if found[2][0] in "fF" else 1)


def is_same_height(first_m: float, second_m: float) -> bool:
    """Closely enough for feet that were rounded to metres."""
    return abs(first_m - second_m) <= 0.5
