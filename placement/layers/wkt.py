"""Geometry in a column of a table: well-known text, as QGIS and PostGIS export it, or well-known binary."""

import re
import warnings

import numpy as np
import pandas as pd
import shapely

from placement.errors import StudyError, listing
from placement.layers.shapes import Shapes
from placement.layers.table import Table, match_columns
from placement.layers.wkb import from_geometries

USUAL_NAMES = ("wkt", "geometry", "geom", "the_geom", "wkt_geom", "shape")
_TEXT = r"(?i)(SRID=\d+;)?\s*[A-Z]*(POINT|STRING|POLYGON|CURVE|SURFACE|COLLECTION)\s*[ZM]*\s*\("
_HEX = r"(?:\\x)?0[01][0-9A-Fa-f]{40,}$"
NO_GEOMETRY = (
    "it has no geometry. For a table, name its coordinate columns and their system (x: ..., y: ..., crs: ...), "
    "or its column of well-known text (geometry: ...)."
)


def geometry_column(table: Table, stated: str | None) -> str:
    if stated:
        return match_columns([stated], table.frame.columns)[0]
    head = table.frame.head(200)
    if any(re.match(f"{_TEXT}|{_HEX}", str(name)) for name in head):
        raise StudyError("its first row is geometry. Put a row of column names above it.")
    return only_one(
        [name for at, name in enumerate(head) if _texts(head.iloc[:, at]).str.match(f"{_TEXT}|{_HEX}").any()]
    )


def only_one(columns: list[str]) -> str:
    if len(columns) > 1:
        raise StudyError(f"its columns {listing(columns)} all hold geometry. Name one with the key 'geometry'.")
    if not columns:
        raise StudyError(NO_GEOMETRY)
    return columns[0]


def shapes_in(table: Table, column: str) -> tuple[Shapes, str | None]:
    """And their coordinate system, if the cells state one."""
    texts = _texts(table.column(column))
    systems = set(texts.str.extract(r"(?i)^SRID=(\d+);")[0].dropna())
    is_hex, geometries = texts.str.match(_HEX).to_numpy(bool), np.empty(len(texts), object)
    bare = texts.str.replace(r"(?i)^SRID=\d+;|^\\x", "", regex=True).to_numpy(object)
    with warnings.catch_warnings(action="ignore"):
        for rows, parse in ((is_hex, shapely.from_wkb), (~is_hex, shapely.from_wkt)):
            try:
                geometries[rows] = parse(bare[rows], on_invalid="fix")
            except NotImplementedError:  # curves, which are named below
                geometries[rows] = None
    if (bad := (shapely.is_missing(geometries) | (shapely.get_type_id(geometries) > 7)) & (bare != "")).any():
        curved = bad & texts.str.contains("CURVE|CIRCULAR", case=False).to_numpy(bool)
        at = int((curved if curved.any() else bad).argmax())
        raise StudyError(
            f"{table.row(at)} has '{bare[at]:.40}' in column '{column}', which is no whole point, line or polygon. "
            "A spreadsheet cuts cells at 32,767 characters, and curves are not read: export it as a GeoPackage."
        )
    systems |= set(map(str, np.unique(shapely.get_srid(geometries[is_hex])))) - {"0", "-1"}
    if len(systems) > 1:
        raise StudyError(f"its column '{column}' mixes the systems {listing(sorted(systems))}. Export it in one.")
    return from_geometries(geometries), f"EPSG:{systems.pop()}" if systems else None


def _texts(column: pd.Series) -> pd.Series:
    if column.dtype == object:
        column = column.map(lambda cell: getattr(cell, "wkb_hex", cell.hex() if isinstance(cell, bytes) else cell))
    return column.astype("string").fillna("").str.strip().replace(["NULL", "\\N", "NA"], "")
