"""Vector files that GDAL reads: GeoPackage, shapefile, GeoJSON, KML, MapInfo, DXF, GPX and others."""

import codecs
import shutil
import struct
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyogrio

from placement.errors import StudyError
from placement.files import decode_text
from placement.layers import kml
from placement.layers.archives import File
from placement.layers.choosing import Words
from placement.layers.crs import Window, check_extent, hull, layer_crs, overlap
from placement.layers.features import Features
from placement.layers.outlines import LABELS
from placement.layers.table import Table, bad_condition, identifiers, match_columns
from placement.layers.wkb import UnsupportedGeometryError, from_wkb
from placement.layers.wkt import NO_GEOMETRY
from placement.study.sections import Layer
from placement_numerics.arrays import Mask

BATCH = 1 << 18
READ_WHOLE_BYTES = 20_000_000
"""A window hides the features that have no geometry, so files that take under a second are read without one."""
_DRAWN = ("DXF", "DGN", "GPX", "KML", "LIBKML")
_CONVERTED = {"entityhand", "entityhandle", "subclasses", "reflayer", "link1_href"}
"""Columns that conversions from CAD and GPS files leave."""


@dataclass(frozen=True)
class VectorFile:
    source: str
    sublayer: str | None
    layer: Layer

    @cached_property
    def info(self) -> dict[str, Any]:
        with _quiet():
            return pyogrio.read_info(self.source, layer=self.sublayer, encoding=self.layer.encoding)

    @property
    def is_drawn(self) -> bool:
        """Whether it comes from CAD, GPS or Google Earth."""
        return self.info["driver"] in _DRAWN or any(name.lower() in _CONVERTED for name in self.info["fields"])

    def batches(self, window: Window | None, columns: Sequence[str]) -> Iterator[Features]:
        """At least one batch. GDAL applies the window, through the file's spatial index where it has one."""
        info = self.info
        if info["geometry_type"] is None:
            raise StudyError(NO_GEOMETRY)
        crs = layer_crs(self.layer.crs, info["crs"])
        boxes = window.boxes_in(crs) if window and not self._is_read_whole else []
        if extent := info["total_bounds"]:
            boxes = [box for box in boxes if overlap(box, extent)] or boxes[:1]
        labels = [name for name in info["fields"] if name.lower() in LABELS] if self.is_drawn else []
        options = self._options(info, [*columns, *labels]) | {"bbox": hull(boxes) if boxes else None}
        count = 0
        for geometry, frame in self._arrow(options):
            try:
                shapes = from_wkb(geometry)
            except UnsupportedGeometryError:  # curves, which GDAL can turn into lines
                fids = frame.index.to_numpy()
                curved = pyogrio.raw.read(self.source, layer=self.sublayer, fids=fids, columns=[], force_2d=True)[2]
                shapes = from_wkb(pa.array(curved, pa.large_binary()))
            count += len(frame)
            yield Features(shapes, table := self._table(frame), crs).take(self._meeting(table))
        if not count and window and info["features"]:
            with _quiet():
                extent = pyogrio.read_info(self.source, layer=self.sublayer, force_total_bounds=True)["total_bounds"]
            if extent:
                check_extent(extent, crs, window)

    def table(self, columns: Sequence[str]) -> Table:
        options = self._options(self.info, columns) | {"read_geometry": False}
        table = self._table(pd.concat([frame for _, frame in self._arrow(options)]))
        return table.take(self._meeting(table))

    @property
    def _is_read_whole(self) -> bool:
        """GeoJSON is parsed whole in any case, and the lines of a drawing may enclose the window from afar."""
        path = Path(self.source)
        is_small = path.is_file() and path.stat().st_size <= READ_WHOLE_BYTES
        return is_small or self.info["driver"] == "GeoJSON" or self.is_drawn

    @property
    def _is_untyped(self) -> bool:
        """KML's values come as text, which GDAL would not compare with numbers."""
        return self.info["driver"] in ("KML", "LIBKML")

    def _meeting(self, table: Table) -> Mask:
        return table.matching(self.layer.where) if self.layer.where and self._is_untyped else np.ones(len(table), bool)

    def _table(self, frame: pd.DataFrame) -> Table:
        return Table(frame, "feature", self.layer.decimal)

    def _options(self, info: dict[str, Any], columns: Sequence[str]) -> dict[str, Any]:
        # Some drivers can filter only on columns that are read.
        special = {"fid", info["fid_column"].lower(), info["geometry_name"].lower()}
        filtered = [name for name in identifiers(self.layer.where) if name.lower() not in special]
        if not info["features"]:  # an empty GeoJSON file has no columns at all
            return {"columns": [], "absent": columns}
        where = None if self._is_untyped else self.layer.where
        return {"columns": match_columns([*columns, *filtered], info["fields"]), "where": where}

    def _arrow(self, options: dict[str, Any]) -> Iterator[tuple[pa.Array | None, pd.DataFrame]]:
        absent = dict.fromkeys(options.pop("absent", ()), "")
        settings = {"layer": self.sublayer, "encoding": self.layer.encoding, "batch_size": BATCH} | options
        try:
            with ExitStack() as stack:
                with _quiet():
                    opened = pyogrio.open_arrow(self.source, return_fids=True, use_pyarrow=True, **settings)
                    meta, reader = stack.enter_context(opened)
                name = (meta["geometry_name"] or "wkb_geometry") if options.get("read_geometry", True) else None
                for batch in _at_least_one(reader):
                    frame = batch.select(options["columns"]).to_pandas().set_axis(batch.column(0).to_numpy())
                    yield batch.column(name) if name else None, frame.assign(**absent)
        except (ValueError, OSError, pyogrio.errors.DataLayerError) as error:
            if self.layer.where and any(word in str(error) for word in ("SQL", "syntax", "no such", "token")):
                raise bad_condition(self.layer.where, "it is not valid for this file") from None
            raise


@contextmanager
def open_vector(file: File, name: str, layer: Layer, words: Words) -> Iterator[list[VectorFile]]:
    """The file's layers that are meant."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        path = Path(source := file.source())
        copy = Path(scratch, path.name)
        if file.suffix == ".shp" and path.is_file():
            _check_shapefile(path)
        elif file.suffix in (".kml", ".kmz"):
            kml.flatten(file.local(), layer, words, copy := copy.with_suffix(".kml"))
            words = Words()
        elif file.suffix in (".geojson", ".json") and not _is_utf8(path):
            copy.write_text(decode_text(path.read_bytes(), path.name, layer.encoding), encoding="utf-8")
        elif file.suffix in (".gml", ".xml"):  # GDAL writes what it learns of one into a file beside it
            for each in (path, *companions(path)):
                shutil.copy(each, scratch)
        source = str(copy) if copy.exists() else source
        if file.suffix in (".kml", ".kmz", ".geojson", ".json"):  # these are UTF-8 by now
            layer = layer.model_copy(update={"encoding": None})
        with _quiet():
            found = pyogrio.list_layers(source)
        names = [own for own, geometry in found if geometry or words.named] or [own for own, _ in found]
        if file.suffix == ".gpx" and words.named is None:  # its other layers repeat the vertices of these
            parts = [VectorFile(source, own, layer) for own in ("waypoints", "routes", "tracks")]
        elif file.suffix == ".dxf" and words.named not in (None, "entities"):
            parts = [_drawing_layers(VectorFile(source, None, layer), words)]
        else:
            parts = [VectorFile(source, own, layer) for own in words.pick(names, "layer")]
        yield parts


def _drawing_layers(drawing: VectorFile, words: Words) -> VectorFile:
    """A drawing is one layer to GDAL, and its own layers are a column."""
    names = words.pick(sorted(set(drawing.table(["Layer"]).texts("Layer"))), "layer")
    quoted = ", ".join("'{}'".format(name.replace("'", "''")) for name in names)
    where = f"Layer IN ({quoted}) AND ({drawing.layer.where or '1 = 1'})"
    return VectorFile(drawing.source, None, drawing.layer.model_copy(update={"where": where}))


def companions(path: Path) -> list[Path]:
    """The files beside a vector file that are read with it."""
    suffixes = (".shx", ".dbf", ".prj", ".cpg", ".qix", ".dat", ".map", ".id", ".mid", ".xsd", ".gfs", ".gpkg-wal")
    if path.suffix.lower() not in (".shp", ".tab", ".mif", ".gml", ".gpkg", ".csv", ".tsv", ".txt"):
        return []
    found = [each for each in path.parent.iterdir() if each.stem == path.stem and each.suffix.lower() in suffixes]
    return sorted(each for each in found if each.stat().st_size)


def _check_shapefile(path: Path) -> None:
    """GDAL reads what is left of a cut-off shapefile without a word, so each part is held to its header's length."""
    parts = {each.suffix.lower(): each for each in (path, *companions(path))}
    for suffix in (".shp", ".shx", ".dbf"):
        if suffix not in parts:
            raise StudyError(f"its {suffix} file is missing. A shapefile is several files: copy them all.")
        with parts[suffix].open("rb") as file:
            header = file.read(28).ljust(28, b"\xff")
        rows, before, each = struct.unpack_from("<IHH", header, 4)
        length = before + rows * each if suffix == ".dbf" else 2 * int.from_bytes(header[24:], "big")
        if parts[suffix].stat().st_size < length:
            raise StudyError(f"its {suffix} file is shorter than its header says. Copy or download it again.")


def _is_utf8(path: Path) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    with path.open("rb") as file:
        try:
            return not any("\0" in decoder.decode(chunk) for chunk in iter(lambda: file.read(1 << 22), b""))
        except UnicodeDecodeError:
            return False


def _at_least_one(reader: pa.RecordBatchReader) -> Iterator[pa.RecordBatch]:
    while True:
        with _quiet():  # and not while the caller has the batch, or its own warnings would be lost
            batch = next(reader, None)
        if batch is None:
            break
        yield batch
    yield pa.RecordBatch.from_pylist([], schema=reader.schema)


def _quiet() -> warnings.catch_warnings:
    """GDAL's remarks on M values, ring order and the like concern things that are dropped or mended here."""
    return warnings.catch_warnings(action="ignore")
