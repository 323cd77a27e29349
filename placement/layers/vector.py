"""Vector files that GDAL reads: GeoPackage, shapefile (also zipped), GeoJSON and others."""

import codecs
import struct
import tempfile
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd
import pyarrow as pa
import pyogrio

from placement.errors import StudyError, listing, suggest
from placement.files import decode_text
from placement.layers.crs import Window, check_extent, layer_crs
from placement.layers.features import Features
from placement.layers.table import Table, bad_condition, identifiers, match_columns
from placement.layers.wkb import UnsupportedGeometryError, from_wkb
from placement.study.sections import Layer

BATCH = 1 << 18
_IN_ZIP = (".shp", ".gpkg", ".geojson", ".fgb")


@dataclass(frozen=True)
class VectorFile:
    source: str
    sublayer: str | None
    layer: Layer

    def info(self) -> dict[str, Any]:
        with _quiet():
            return pyogrio.read_info(self.source, layer=self.sublayer, encoding=self.layer.encoding)

    def batches(self, window: Window | None, columns: Sequence[str]) -> Iterator[Features]:
        """At least one batch. GDAL applies the window, through the file's spatial index where it has one."""
        info = self.info()
        if info["geometry_type"] is None:
            raise StudyError("it has no geometry. For a table of points, name its columns: x: ..., y: ...")
        crs = layer_crs(self.layer.crs, info["crs"])
        # GeoJSON is parsed whole in any case, and a window would hide the features that GDAL cannot make sense of.
        box = window.bounds_in(crs) if window and info["driver"] != "GeoJSON" else None
        options = self._options(info, columns) | {"bbox": box}
        count = 0
        for geometry, frame in self._arrow(options):
            try:
                shapes = from_wkb(geometry)
            except UnsupportedGeometryError:  # curves, which GDAL can turn into lines
                fids = frame.index.to_numpy()
                curved = pyogrio.raw.read(self.source, layer=self.sublayer, fids=fids, columns=[], force_2d=True)[2]
                shapes = from_wkb(pa.array(curved, pa.large_binary()))
            count += len(frame)
            yield Features(shapes, self._table(frame), crs)
        if not count and window and info["features"]:
            with _quiet():
                extent = pyogrio.read_info(self.source, layer=self.sublayer, force_total_bounds=True)["total_bounds"]
            if extent:
                check_extent(extent, crs, window)

    def table(self, columns: Sequence[str]) -> Table:
        options = self._options(self.info(), columns) | {"read_geometry": False}
        return self._table(pd.concat([frame for _, frame in self._arrow(options)]))

    def _table(self, frame: pd.DataFrame) -> Table:
        return Table(frame, "feature", self.layer.decimal)

    def _options(self, info: dict[str, Any], columns: Sequence[str]) -> dict[str, Any]:
        # Some drivers can filter only on columns that are read.
        special = {"fid", info["fid_column"].lower(), info["geometry_name"].lower()}
        filtered = [name for name in identifiers(self.layer.where) if name.lower() not in special]
        if not info["features"]:  # an empty GeoJSON file has no columns at all
            return {"columns": [], "absent": columns}
        return {"columns": match_columns([*columns, *filtered], info["fields"]), "where": self.layer.where}

    def _arrow(self, options: dict[str, Any]) -> Iterator[tuple[pa.Array | None, pd.DataFrame]]:
        absent = dict.fromkeys(options.pop("absent", ()), "")
        settings = {"layer": self.sublayer, "encoding": self.layer.encoding, "batch_size": BATCH} | options
        try:
            with _quiet(), pyogrio.open_arrow(self.source, return_fids=True, use_pyarrow=True, **settings) as opened:
                meta, reader = opened
                name = (meta["geometry_name"] or "wkb_geometry") if options.get("read_geometry", True) else None
                for batch in _at_least_one(reader):
                    frame = batch.select(options["columns"]).to_pandas().set_axis(batch.column(0).to_numpy())
                    yield batch.column(name) if name else None, frame.assign(**absent)
        except (ValueError, OSError, pyogrio.errors.DataLayerError) as error:
            if self.layer.where and any(word in str(error) for word in ("SQL", "syntax", "no such", "token")):
                raise bad_condition(self.layer.where, "it is not valid for this file") from None
            raise


@contextmanager
def open_vector(path: Path, layer: Layer) -> Iterator[VectorFile]:
    source, wanted = str(path), layer.layer
    if path.suffix.lower() == ".zip" and (members := zipped_files(path)):
        by_name = {PurePosixPath(member).stem: member for member in members}
        if len(members) > 1:
            members = [wanted] if wanted in members else [by_name[_one_of(list(by_name), wanted)]]
            wanted = None
        source = in_zip(path, members[0])
    if path.suffix.lower() == ".shp":
        _check_shapefile(path)
    with tempfile.TemporaryDirectory() as scratch:
        if path.suffix.lower() in (".geojson", ".json") and not _is_utf8(path):
            source = str(Path(scratch, path.name))
            Path(source).write_text(decode_text(path.read_bytes(), path.name), encoding="utf-8")
        with _quiet():
            found = pyogrio.list_layers(source)
        names = [name for name, geometry in found if geometry or wanted] or [name for name, _ in found]
        yield VectorFile(source, _one_of(names, wanted), layer)


def zipped_files(path: Path) -> list[str]:
    with zipfile.ZipFile(path) as archive:
        return sorted(name for name in archive.namelist() if name.lower().endswith(_IN_ZIP) and "__MACOSX" not in name)


def in_zip(path: Path, member: str) -> str:
    return f"/vsizip/{{{path}}}/{member}"


def companions(path: Path) -> list[Path]:
    """The files beside a vector file that GDAL reads with it."""
    suffixes = (".shx", ".dbf", ".prj", ".cpg", ".qix", ".dat", ".map", ".id", ".mid", ".xsd", ".gpkg-wal")
    if path.suffix.lower() not in (".shp", ".tab", ".mif", ".gml", ".gpkg"):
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


def _one_of(names: list[str], wanted: str | None) -> str:
    if wanted is None and len(names) != 1:
        raise StudyError(f"it holds {len(names)} layers ({listing(names, 12)}). Name one with the key 'layer'.")
    if wanted is not None and wanted not in names:
        raise StudyError(f"it holds no layer '{wanted}'. {suggest(wanted, names)}")
    return wanted or names[0]


def _is_utf8(path: Path) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    with path.open("rb") as file:
        try:
            return not any("\0" in decoder.decode(chunk) for chunk in iter(lambda: file.read(1 << 22), b""))
        except UnicodeDecodeError:
            return False


def _at_least_one(reader: pa.RecordBatchReader) -> Iterator[pa.RecordBatch]:
    yield from reader
    yield pa.RecordBatch.from_pylist([], schema=reader.schema)


def _quiet() -> warnings.catch_warnings:
    """GDAL's remarks on M values, ring order and the like concern things that are dropped or mended here."""
    return warnings.catch_warnings(action="ignore")
