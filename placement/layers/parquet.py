"""Parquet: tables of points, GeoParquet, and Parquet's own geometry types.

Row groups that their statistics place outside the window are not read.
"""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyproj

from placement.errors import StudyError
from placement.layers.choosing import PARQUET
from placement.layers.crs import Bounds, Window, check_extent, hull, layer_crs, overlap
from placement.layers.features import Features, points_of
from placement.layers.table import Table, identifiers, match_columns
from placement.layers.wkb import from_geometries, from_wkb
from placement.layers.wkt import only_one
from placement.study.sections import Layer

BATCH = 1 << 19


def is_parquet(path: Path) -> bool:
    return path.suffix.lower() in PARQUET


def has_geometry(path: Path, layer: Layer) -> bool:
    """Whether the file itself marks the column as geometry."""
    with pq.ParquetFile(path) as file:
        return _geometry_column(file, layer.geometry)[0] is not None


def parquet_table(path: Path, layer: Layer, columns: Sequence[str] | None) -> Table:
    with pq.ParquetFile(path) as file:
        return _table(file.read(None if columns is None else match_columns(columns, file.schema_arrow.names)), 0, layer)


def parquet_batches(path: Path, layer: Layer, window: Window | None, columns: Sequence[str]) -> Iterator[Features]:
    with pq.ParquetFile(path) as file:
        schema = file.schema_arrow
        names = match_columns([*columns, *identifiers(layer.where)], schema.names)
        geometry, about = (None, {}) if layer.x else _geometry_column(file, layer.geometry)
        if layer.x and layer.y:
            xy = [match_columns([name], schema.names)[0] for name in (layer.x, layer.y)]
            crs, read, corners = layer_crs(layer.crs, None), list(dict.fromkeys(names + xy)), xy * 2
        else:
            assert geometry
            stated = about.get("crs", "OGC:CRS84")  # the default of the GeoParquet standard
            crs, read = layer_crs(layer.crs, stated), [*names, geometry]
            box = about.get("covering", {}).get("bbox")
            corners = [".".join(box[side]) for side in ("xmin", "ymin", "xmax", "ymax")] if box else []

        def features(batch: pa.RecordBatch | pa.Table, first_row: int) -> Features:
            table = _table(batch.select([name for name in read if name != geometry]), first_row, layer)
            kept = table.matching(layer.where) if layer.where else np.ones(len(table), bool)
            table = table.take(kept)
            if layer.x and layer.y:
                return Features(points_of(table, layer.x, layer.y), table.only(columns), crs)
            column = batch.column(geometry).filter(kept)
            if about["encoding"] == "WKB":
                return Features(from_wkb(column), table.only(columns), crs)
            field = pa.field("g", column.type, metadata={"ARROW:extension:name": f"geoarrow.{about['encoding']}"})
            native = gpd.GeoDataFrame.from_arrow(pa.table([column], schema=pa.schema([field]))).geometry
            return Features(from_geometries(native), table.only(columns), crs)

        sizes = [file.metadata.row_group(group).num_rows for group in range(file.num_row_groups)]
        for group in _groups(file, corners, crs, window):
            row = sum(sizes[:group])
            for batch in file.iter_batches(BATCH, row_groups=[group], columns=read):
                yield features(batch, row)
                row += len(batch)
        yield features(schema.empty_table(), 0)


def _table(batch: pa.RecordBatch | pa.Table, first_row: int, layer: Layer) -> Table:
    rows = pd.RangeIndex(first_row + 1, first_row + 1 + len(batch))
    frame = batch.to_pandas(ignore_metadata=True).set_axis(rows) if batch.num_columns else pd.DataFrame(index=rows)
    return Table(frame, "row", layer.decimal)


def _geometry_column(file: pq.ParquetFile, stated: str | None) -> tuple[str | None, dict[str, Any]]:
    """Its name, and what GeoParquet would say of it."""
    footer = (file.metadata.metadata or {}) | (file.schema_arrow.metadata or {})
    try:
        geo = json.loads(footer.get(b"geo", "{}"))
        columns = _native_columns(file, footer) | geo.get("columns", {})
        name = match_columns([stated], file.schema_arrow.names)[0] if stated else geo.get("primary_column")
        name = name or (only_one(list(columns)) if columns else None)
        return (name, {"encoding": "WKB"} | columns[name]) if name in columns else (None, {})
    except (json.JSONDecodeError, AttributeError, TypeError):
        raise StudyError("what it says of its geometry is damaged. Export it again.") from None


def _native_columns(file: pq.ParquetFile, footer: dict[bytes, bytes]) -> dict[str, dict[str, Any]]:
    """Their coordinate system is a code, a description, or the key of a description in the footer."""
    columns = {}
    for column in map(file.schema.column, range(len(file.schema))):
        kind = json.loads(column.logical_type.to_json())
        if kind["Type"] in ("Geometry", "Geography"):
            crs = kind.get("crs") or "OGC:CRS84"
            if isinstance(crs, str) and crs.startswith("projjson:"):
                crs = footer[crs.removeprefix("projjson:").encode()].decode()
            elif isinstance(crs, str) and crs.startswith("srid:"):
                crs = None if crs == "srid:0" else crs.replace("srid", "EPSG")
            columns[column.name] = {"crs": crs}
    return columns


def _groups(file: pq.ParquetFile, corners: list[str], crs: pyproj.CRS, window: Window | None) -> list[int]:
    everything = list(range(file.num_row_groups))
    extents = [_extent(file.metadata.row_group(group), corners) for group in everything]
    known = [extent for extent in extents if extent]
    if window is None or not known or len(known) < len(extents):
        return everything
    boxes = window.boxes_in(crs)
    if any(west > east for west, _, east, _ in known):  # as a box across the date line may be written
        return everything
    groups = [group for group, extent in enumerate(known) if any(overlap(extent, box) for box in boxes)]
    if not groups:
        check_extent(hull(known), crs, window)
    return groups


def _extent(group: pq.RowGroupMetaData, corners: list[str]) -> Bounds | None:
    found = {group.column(at).path_in_schema: group.column(at).statistics for at in range(group.num_columns)}
    stats = [found.get(name) for name in corners]
    usable = [
        s for s in stats if s is not None and s.has_min_max and not s.null_count and isinstance(s.min, int | float)
    ]
    return (usable[0].min, usable[1].min, usable[2].max, usable[3].max) if len(usable) == 4 else None
