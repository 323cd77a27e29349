"""Which protected areas are nature reserves. OpenStreetMap tags landscapes, aquifers and cultures in the same way."""

import re

from placement.layers.features import Features

TAGS = ("boundary", "name", "protect_class", "protection_title")
_WEAK_CLASSES = r"[56]|[12]\d"
"""Landscapes and managed resources (IUCN V and VI), single resources such as water (11 to 19), society (21 to 29)."""
_WEAK_TITLES = (
    "naturpark|natuurpark|nature park|natural park|parc naturel|parque natural|landschaftsschutz|landscape"
    "|krajobrazow|outstanding natural beauty|wasserschutz|biosph"
)
_RESERVE = "naturschutzgebiet|natur(e|al) ?reserv|natuurreserv|réserve naturelle|r[ei]serva natural"
_NATIONAL_PARK = "national ?park|parc national|parque nacional|parco nazionale"


def reserves_among(areas: Features) -> Features:
    """Whatever is titled a reserve or a national park counts, though Britain's parks are of class 5."""
    table = areas.table
    grade = table.texts("protect_class")
    title = (table.texts("protection_title") + " " + table.texts("name")).str.lower()
    has_weak_title = title.str.contains(_WEAK_TITLES)
    is_strict = title.map(re.compile(f"{_RESERVE}|{_NATIONAL_PARK}").search).notna()
    is_strict |= grade.str.fullmatch("1[ab]?|[234]|97") | (
        (table.texts("boundary") == "national_park") & ~has_weak_title
    )
    is_weak = (~is_strict & (grade.str.fullmatch(_WEAK_CLASSES) | has_weak_title)).to_numpy(bool)
    return areas.take(~is_weak)
