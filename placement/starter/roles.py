"""What a layer of a first study is for: how that shows in a file's name, and which rule and download go with it."""

import re
from dataclasses import dataclass, field
from typing import Any

from placement.layers.places.names import words_in

REGION, HOMES, WIND, ROSE, ELEVATION, MAP = "region", "homes", "wind", "rose", "elevation", "OpenStreetMap data"
WEIBULL_K, AIR, COVER, STANDING = "Weibull k", "air density", "land-cover", "existing-turbines"


@dataclass(frozen=True)
class Kind:
    words: str
    """A pattern for the words of a name, in English, German, French, Spanish or Dutch."""
    buffer_m: int | None = None
    """Of its exclusion, if it has one."""
    osm: str | None = None
    remark: str = ""


_ASSUMED = "ASSUMED: the paper has no such rule"
KINDS = {
    STANDING: Kind(
        r"turbine|wind ?(farm|park|kraft|energieanl|rad|rae?der|molen)|\b(wea|wka|wtg)\b|eolien|aerogenerador",
        500,
        "wind-turbines",
        "five rotors of 100 m",
    ),
    "reserves": Kind(
        r"reserv(?!oir)|protect|prote(ge|gid)|natura|schutz|national ?park"
        r"|\b(nsg|ffh|spa|sssi|wdpa|cdda|ramsar)\b|natuur",
        200,
        "reserves",
    ),
    "railways": Kind(r"\brail|(?<!auto)bahn|gleis|schiene|ferr(ee|ocarril)|spoor", 250, "railways"),
    "power-lines": Kind(r"power ?line|transmission|leitung|hochspannung|hoogspanning", 150, remark=_ASSUMED),
    "airfields": Kind(r"air ?(port|field)|aerodrom|aero(port|puerto)|flug(platz|hafen)", 3000, remark=_ASSUMED),
    "minor-roads": Kind(
        r"(minor|local|residential|neben|klein)\w* ?(road|street|stras)|roads? (minor|local)", 80, "minor-roads"
    ),
    "major-roads": Kind(
        r"\broads?\b|street|highway|motorway|strasse|autobahn|\broutes?\b|carretera|\bwegen\b", 100, "major-roads"
    ),
    "sea": Kind(r"\b(sea|ocean|oceans|meer|mer|mar|zee)\b|water polygons", 0, "sea"),
    "water": Kind(
        r"water|\blakes?\b|river|stream|reservoir|wasser|fluss|flue?sse|\bseen\b|riviere|\b(eau|agua|rios?)\b",
        65,
        "water",
    ),
    HOMES: Kind(
        r"home|hous|building|dwelling|residen|address|settlement|population|gebae?ude|wohn|\bhaus|hae?user|adress|siedlung"
        r"|einwohner|\bbati|edifici|vivienda|woning|gebouw",
        250,
        "residential-buildings",
    ),
    "closed-land": Kind(r"exclu|no ?go|forbid|restrict|constraint|milita|ausschluss|tabu|sperr", 0),
    REGION: Kind(
        r"region|boundar|border|outline|\b(study|project|planning) ?area|^(area|aoi|land|site|extent)$|municipal"
        r"|count(y|ies)|district|grenze|gemeinde|kreis|(plan|such|untersuchungs|projekt)\w*(gebiet|raum)|^gebiet$"
        r"|commune|limite|gemeente"
    ),
}
"""Of features. The first whose words are in a name holds."""
RASTER_WORDS = {
    COVER: r"land ?(cover|use|nutzung|bedeckung)|corine|world ?cover|\b(clc|nlcd|glc)\d*\b",
    WEIBULL_K: r"weibull k\b",
    AIR: r"air density|luftdichte",
    ELEVATION: r"elev|terrain|\b(dem|dgm|dtm|srtm|mnt|mdt|hgt)\d*\b|topo|gelae?nde|altitud|^[ns]\d\d[ew]\d{3}\b",
    WIND: r"wind|speed|\b(ws|gwa|wspd|vent|viento)\d*m?\b|geschwind",
}
_SITE = r"boundar|outline|\b(area|site|zone)\b|grenze|gebiet|flae?che"
FROM_THE_ATLAS = r"\bgwa|global wind atlas|^[a-z]{3} wind speed \d+ ?m$"
"""The last is how the atlas names a country's file."""
NOT_MEAN_SPEED = r"weibull|densit|dichte|direction|richtung|capacity|power|leistung|gust|shear|turbulen"


@dataclass
class Entry:
    """A layer as it will be written. Without a role it is only a comment."""

    name: str
    role: str | None
    keys: dict[str, Any]
    note: str = ""
    height_m: float | None = None
    count: dict[str, Any] = field(default_factory=dict)
    """Of homes: the column that says how many there are."""
    is_atlas: bool = False
    """Of wind: whether it is the Global Wind Atlas's."""


def matched(name: str, patterns: dict[str, str]) -> str | None:
    words = " ".join(words_in(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))
    return next((role for role, pattern in patterns.items() if re.search(pattern, words)), None)


def role_named(name: str) -> str | None:
    """Of features. The boundary of a wind farm is where one is planned."""
    role = matched(name, {role: kind.words for role, kind in KINDS.items()})
    return (role == STANDING and matched(name, {REGION: _SITE})) or role
