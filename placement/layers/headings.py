"""What the columns of a wind record hold, by their headings: speed, direction or time, and height and unit."""

import functools
import math
import re
from collections.abc import Sequence

from placement.errors import StudyError, listing
from placement.layers.units import HEIGHT, height_in, is_same_height, unit_in, unit_of
from placement.study.sections import Layer

NAMES = {
    "speed": ("wspd", "spd", "speed", "wind speed", "windspeed", "wind spd", "ws", "anem", "windgeschwindigkeit"),
    "wind": ("wind",),
    "direction": (
        "wdir",
        "wd",
        "dir",
        "direction",
        "wind direction",
        "winddirection",
        "wind dir",
        "vane",
        "windrichtung",
    ),
    "time": ("timestamp", "datetime", "date time", "valid time", "date", "time"),
    "year": ("year", "yr", "yyyy"),
    "month": ("month", "mo"),
    "day": ("day", "dy"),
    "hour": ("hour", "hr"),
    "minute": ("minute",),
}
_FILLERS = {"at", "avg", "ave", "average", "mean", "deg", "degrees", "utc", "ch", "in", "km", "wvt"}
_NOT_A_MEAN = re.compile(
    r"(?<![a-z])(max(imum)?|(?<![\d-])(?<!\d )min(imum)?|std(ev)?|sd|dev(iation)?|gusts?)(?![a-z])"
)
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]?")


class NoWindError(StudyError):
    """The file holds something else, as may one of several in an archive."""


def bare(heading: str) -> str:
    """Without height, unit, boom and averaging: 'Spd80mN avg (m/s)' is 'spd'."""
    rest = re.sub(r"(?i)\d+[ -]?min\b", " ", _BRACKETS.sub(" ", HEIGHT.sub(" ", heading)))
    first, *others = re.split(r"[\s_.]+|(?<=[a-z])(?=[A-Z])", rest.strip())
    words = " ".join([first, *(word for word in others if not is_speed_unit(word))]).casefold()
    return " ".join(word for word in re.findall(r"[^\W\d]{2,}", words) if word not in _FILLERS)


@functools.lru_cache(maxsize=4096)
def kind_of(heading: str) -> str:
    """One of `NAMES`, or ''."""
    own = "" if len(heading) > 200 or _NOT_A_MEAN.search(heading.casefold()) else bare(heading)
    return next((kind for kind, names in NAMES.items() if own in names), "")


def speed_column(headings: Sequence[str], height_m: float | None, hub_m: float | None) -> str:
    """The only one, or that of the stated height, or else that of the height nearest to the hub."""
    found = [each for each in headings if kind_of(each) == "speed"] or [e for e in headings if kind_of(e) == "wind"]
    if not found:
        raise NoWindError(
            f"it has no wind speeds, only the columns {listing(headings, 12)}. "
            "Use a file with wind, or name its column as 'speed'."
        )
    heights = [_height(each) for each in found]
    if height_m is None and hub_m and all(heights):
        height_m = min(heights, key=lambda each: abs(math.log(each / hub_m)))
    meant = [each for each, own in zip(found, heights, strict=True) if height_m and is_same_height(own, height_m)]
    if len(meant := meant or found) > 1:
        raise StudyError(
            f"it has {len(meant)} columns of wind speeds ({listing(meant, 12)}). Name one as 'speed'"
            + (", or give its height as 'height_m'." if len({_height(each) for each in meant}) > 1 else ".")
        )
    return meant[0]


def direction_column(headings: Sequence[str], speed: str) -> str | None:
    """That of the vane nearest to the speed's height. Vanes at one height see the same wind, so the first will do."""
    vanes = [each for each in headings if kind_of(each) == "direction"]
    return min(vanes, key=lambda vane: abs(_height(vane) - _height(speed)), default=None)


def time_column(headings: Sequence[str]) -> str | None:
    return next((each for usual in NAMES["time"] for each in headings if bare(each) == usual), None)


def stated_height(speed: str, height_m: float | None, layer: Layer) -> float | None:
    """The height of the speed's column. A stated one that the heading contradicts is refused."""
    own = _height(speed)
    if own and height_m and abs(own - height_m) > 0.05 * height_m:
        layer.refuse(
            "implausible",
            f"its column '{speed}' is not at {height_m:g} m, since its name suggests {own:g} m. Correct the height.",
        )
    return height_m or height_in(speed)


def metres_per_second(heading: str) -> float:
    if found := unit_in(heading, "speed"):
        part = re.search(r"[(\[]\s*(0[.,]0*1)\s*[a-zA-Z]", heading)  # such as tenths of m/s
        return found.size * (float(part[1].replace(",", ".")) if part else 1)
    for text in _BRACKETS.findall(HEIGHT.sub(" ", heading).casefold()):
        if set(re.findall(r"[^\W\d]+", text)) - {*_FILLERS, "min", "agl", *"nsewab"}:
            raise StudyError(f"the unit of its column '{heading}' is not known. Use m/s, km/h, knots or mph.")
    return 1.0


def is_speed_unit(word: str) -> bool:
    return (unit := unit_of(word)) is not None and unit.measures == "speed"


def _height(heading: str) -> float:
    """A number with no unit counts too, as in 'ws_80', unless it is as small as a sensor's. 0 for none."""
    numbers = [float(each) for each in re.findall(r"\d+", _BRACKETS.sub(" ", heading)) if float(each) >= 10]
    return height_in(heading) or (numbers[0] if len(numbers) == 1 else 0)
