"""Parquet tables of points, and GeoParquet. Row groups that their statistics place outside the window are not read."""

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
from placement.layers.crs import Bounds, Window, check_extent, layer_crs, overlap
from placement.layers.features import Features, points_of
from placement.layers.table import Table, identifiers, match_columns
from placement.layers.wkb import from_geometries, from_wkb
from placement.study.sections import Layer

BATCH = 1 << 19


def is_parquet(path: Path) -> bool:
    return path.suffix.lower() in (".parquet", ".geoparquet", ".pq")


def parquet_table(path: Path, layer: Layer, columns: Sequence[str]) -> Table:
    with pq.ParquetFile(path) as file:
        return _table(file.read(match_columns(columns, file.schema_arrow.names)), 0, layer)


def parquet_batches(path: Path, layer: Layer, window: Window | None, columns: Sequence[str]) -> Iterator[Features]:
    with pq.ParquetFile(path) as file:
        schema = file.schema_arrow
        names = match_columns([*columns, *identifiers(layer.where)], schema.names)
        geometry, about = _geometry_column(schema)
        if layer.x and layer.y:
            xy = [match_columns([name], schema.names)[0] for name in (layer.x, layer.y)]
            crs, read, corners = layer_crs(layer.crs, None), list(dict.fromkeys(names + xy)), xy * 2
        elif geometry:
            stated = about.get("crs", "OGC:CRS84")  # the default of the GeoParquet standard
            crs, read = layer_crs(layer.crs, stated), [*names, geometry]
            box = about.get("covering", {}).get("bbox")
            corners = [".".join(box[side]) for side in ("xmin", "ymin", "xmax", "ymax")] if box else []
        else:
            raise StudyError("it has no geometry. For a table of points, name its columns: x: ..., y: ...")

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


def _geometry_column(schema: pa.Schema) -> tuple[str | None, dict[str, Any]]:
    if b"geo" not in (schema.metadata or {}):
        return None, {}
    geo = json.loads(schema.metadata[b"geo"])
    return geo["primary_column"], geo["columns"][geo["primary_column"]]


def _groups(file: pq.ParquetFile, corners: list[str], crs: pyproj.CRS, window: Window | None) -> list[int]:
    everything = list(range(file.num_row_groups))
    extents = [_extent(file.metadata.row_group(group), corners) for group in everything]
    known = [extent for extent in extents if extent]
    if window is None or not known or len(known) < len(extents):
        return everything
    wanted = window.bounds_in(crs)
    groups = [group for group, extent in enumerate(known) if overlap(extent, wanted)]
    if not groups:
        check_extent((*np.min(known, axis=0)[:2], *np.max(known, axis=0)[2:]), crs, window)
    return groups


def _extent(group: pq.RowGroupMetaData, corners: list[str]) -> Bounds | None:
    found = {group.column(at).path_in_schema: group.column(at).statistics for at in range(group.num_columns)}
    stats = [found.get(name) for name in corners]
    usable = [
        s for s in stats if s is not None and s.has_min_max and not s.null_count and isinstance(s.min, int | float)
    ]
    return (usable[0].min, usable[1].min, usable[2].max, usable[3].max) if len(usable) == 4 else None
