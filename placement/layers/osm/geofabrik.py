"""Themes from Geofabrik's shapefiles, in their zip or unpacked into a folder."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from placement.errors import StudyError
from placement.layers.crs import Window
from placement.layers.features import Features
from placement.layers.osm.themes import Theme
from placement.layers.vector import VectorFile, in_zip, zipped_files
from placement.study.sections import Layer


def geofabrik_batches(path: Path, theme: Theme, window: Window | None, columns: Sequence[str]) -> Iterator[Features]:
    if not theme.geofabrik:
        raise StudyError("Geofabrik's shapefiles hold no tags. Use the .osm.pbf, or the keys 'layer' and 'where'.")
    sources = (
        sorted(map(str, path.glob("*.shp"))) if path.is_dir() else [in_zip(path, name) for name in zipped_files(path)]
    )
    found = False
    for name, classes in theme.geofabrik.items():
        where = classes and f"fclass IN ({', '.join(map(repr, classes))})"
        for source in sources:  # a large layer spills over into files _2, _3 and so on
            if re.search(rf"gis[._]osm_{name}_(free|v?\d+)_\d+\.shp$", source):
                found = True
                file = VectorFile(source, None, Layer(path=(path,), where=where or None))
                renamed = {"building": "type"} if name == "buildings_a" else {}
                for batch in file.batches(window, [renamed.get(column, column) for column in columns]):
                    frame = batch.table.frame.assign(
                        **{new: batch.table.column(old) for new, old in renamed.items() if new in columns}
                    )
                    yield replace(batch, table=replace(batch.table, frame=frame))
    if not found:
        raise StudyError(
            f"it has no file gis_osm_{next(iter(theme.geofabrik))}_*.shp. Geofabrik's free shapefiles leave out wind "
            "turbines and coastlines: take this layer from the region's .osm.pbf."
        )
