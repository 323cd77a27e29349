"""Writing the first study file for a country or a box."""

import json
import re
from pathlib import Path
from typing import Any

from placement.errors import StudyError
from placement.files import replacing
from placement.layers.providers import country
from placement.starter.schema import FILE_NAME, schema_text
from placement.study.model import validated
from placement.study.places import Places
from placement.study.sections import Box
from placement.study.targets import Target

_WHOLE_COUNTRY = """# Geofabrik's outline reaches a little past the border.
# The wind layers end at the border, and cells without wind are excluded.
region: outline"""


def write_starter(path: Path, country_name: str | None, bbox: list[float] | None, target: str | None) -> None:
    """It needs no network: `placement fetch` works out which files cover the place."""
    if not (country_name or bbox):
        raise StudyError("name a place, such as --country Denmark or --bbox 11.48,49.97,11.61,50.05")
    if path.exists():
        raise StudyError("this file exists already. Name another, or delete it.", str(path))
    box = bbox and validated(Box, {"bbox": bbox}, Places(), "--bbox").bbox
    land: Any = country_name and country(country_name)
    stem = "box-" + "_".join(f"{edge:g}" for edge in box) if box else land.alpha_3.lower()
    source = f'source: "geofabrik-outline:{land.alpha_2}", credit: Geofabrik' if land else ""
    fields = {
        "file": re.sub(r"\s", "_", path.name),
        "name": json.dumps(path.stem if box else getattr(land, "common_name", land.name), ensure_ascii=False),
        "outline": "" if box else f"  outline: {{path: data/{stem}-outline.geojson, {source}}}\n",
        "osm": f"data/{stem}.osm.pbf",
        "data": f"data/{land.alpha_3.lower() if land else stem}",
        "place": "bbox" if box else land.alpha_2,
        "country": land.alpha_3 if land else "bbox",
        "region": f"# West, south, east, north\nregion: {{bbox: {list(box)}}}" if box else _WHOLE_COUNTRY,
        "target": str(Target.parse(target or ("20 MW" if box else "500 MW"))),
    }
    template = Path(__file__).with_name("study.yaml").read_text(encoding="utf-8")
    for file, text in {
        path.with_name(FILE_NAME): schema_text(),
        path: re.sub(r"<(\w+)>", lambda name: fields[name[1]], template),
    }.items():
        with replacing(file) as scratch:
            scratch.write_text(text, encoding="utf-8")
