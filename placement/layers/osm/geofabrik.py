"""Themes from Geofabrik's shapefiles or its GeoPackage, in their zip or unpacked."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePosixPath

import pandas as pd

from placement.errors import StudyError
from placement.layers import geopackage
from placement.layers.archives import File
from placement.layers.crs import Window
from placement.layers.features import Features
from placement.layers.osm.themes import Theme
from placement.layers.table import Table
from placement.layers.vector import VectorFile
from placement.study.sections import Layer

_COLUMNS = {"building": "type", "landuse": "fclass", "boundary": "fclass", "place": "fclass"}
"""The tags that its columns stand for."""
_NAME = re.compile(r"gis[._]osm_(\w+?)_(free|v?\d+)(_\d+)?(\.shp)?$")
"""A large layer of shapefiles spills over into files _2, _3 and so on."""
_IUCN_CLASS = r"^(?:iucn|icun)_(\w+)$"
"""An `fclass` that stands for a `protect_class`. The files spell it 'icun'."""
_PROTECTED = "protected_areas_a"


@dataclass(frozen=True)
class GisTable:
    """A shapefile, or a table of a GeoPackage."""

    name: str
    """Such as roads or buildings_a."""
    file: File
    sublayer: str | None = None

    @property
    def extract(self) -> str:
        """What the tables of one region share: their GeoPackage, or their folder."""
        return self.file.name if self.sublayer else str(PurePosixPath(self.file.name).parent)

    def opened(self, where: str | None = None) -> VectorFile:
        source = str(self.file.local()) if self.sublayer else self.file.in_place()
        return VectorFile(source, self.sublayer, Layer(path=(self.file.path,), where=where))


def tables_in(files: Sequence[File]) -> list[GisTable]:
    """Geofabrik's, among these files."""
    tables = []
    for file in files:
        sublayers = geopackage.contents(file.local())[1] if file.suffix == ".gpkg" else []
        for sublayer in [None] if file.suffix == ".shp" else sublayers:
            found = _NAME.search(sublayer or file.name)
            if found:
                tables.append(GisTable(found[1], file, sublayer))
    if len({table.file.suffix for table in tables}) > 1:
        raise StudyError("it holds both Geofabrik's shapefiles and its GeoPackage. Name one of them as the 'path'.")
    return tables


def geofabrik_sources(
    files: Sequence[File], theme: Theme, window: Window | None, columns: Sequence[str], optional: Sequence[str]
) -> list[Iterator[Features]]:
    """The batches of each region among the files. The `optional` columns are left empty where the files lack them."""
    if not theme.geofabrik:
        raise StudyError("Geofabrik's GIS files hold no tags. Use the .osm.pbf, or the keys 'layer' and 'where'.")
    tables = tables_in(files)
    wanted = [table for table in tables if table.name in theme.geofabrik]
    if not wanted:
        raise StudyError(
            f"it has no gis_osm_{next(iter(theme.geofabrik))}_*. Geofabrik's free files leave out wind turbines and "
            "coastlines: take this layer from the region's .osm.pbf."
        )
    has_classes = "protect_class" in columns and _PROTECTED in theme.geofabrik
    classes_by_id = _classes_by_id(tables) if has_classes else {}

    def batches(table: GisTable) -> Iterator[Features]:
        classes = theme.geofabrik[table.name]
        file = table.opened(f"fclass IN ({', '.join(map(repr, classes))})" if classes else None)
        fields = file.info["fields"]
        own = {column: _COLUMNS.get(column, column) for column in columns}
        own = {new: old for new, old in own.items() if new not in optional or old in fields}
        for_classes = [name for name in ("fclass", "osm_id") if has_classes and name in fields]
        for batch in file.batches(window, list(dict.fromkeys([*own.values(), *for_classes]))):
            cells = {new: batch.table.column(own[new]) if new in own else "" for new in columns}
            if has_classes and "protect_class" not in own:
                cells["protect_class"] = _protect_classes(batch.table, classes_by_id)
            yield replace(batch, table=replace(batch.table, frame=batch.table.frame[[]].assign(**cells)))

    regions: dict[str, list[GisTable]] = {}
    for table in wanted:
        regions.setdefault(table.extract, []).append(table)
    return [itertools.chain.from_iterable(map(batches, own)) for own in regions.values()]


def _classes_by_id(tables: Sequence[GisTable]) -> dict[str, str]:
    """The class of each protected area that has one. It holds too where the same area is listed as a use of land."""
    classes: dict[str, str] = {}
    for file in (table.opened() for table in tables if table.name == _PROTECTED):
        if "osm_id" in file.info["fields"]:
            areas = file.table(["osm_id", "fclass"])
            own = _protect_classes(areas, {})
            classes |= {number: grade for number, grade in zip(areas.texts("osm_id"), own, strict=True) if grade}
    return classes


def _protect_classes(areas: Table, classes_by_id: dict[str, str]) -> pd.Series:
    classes = areas.texts("fclass").str.extract(_IUCN_CLASS, expand=False)
    if "osm_id" in areas.frame:
        classes = classes.where(classes.notna(), areas.texts("osm_id").map(classes_by_id).to_numpy())
    return classes.fillna("").astype("string")
