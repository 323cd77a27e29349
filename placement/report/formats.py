"""Writing tables and points. Text from the user stays text: no spreadsheet will run it as a formula."""

import io
import json
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyogrio
import pyproj
import rasterio

from placement.errors import StudyError, suggest
from placement.layers.crs import LONLAT, project

FORMATS = ("gpkg", "parquet", "csv", "geojson", "xlsx")
MAP_FORMATS = ("gpkg", "parquet", "geojson")
EXCEL_ROWS = 1_048_575
REPEATING = ["type", "mode", "district", "rated_mw", "rotor_m", "hub_m", "tip_m"]
"""Columns with few values. A Parquet dictionary of any other only costs time."""
_FORMULA = r"^([=+\-@\t\r])"
_GEOJSON_END = b"\n]\n}\n"


def checked_format(name: str) -> str:
    if name.lower() not in FORMATS:
        raise StudyError(f"there is no file format '{name}'. {suggest(name, FORMATS)}")
    return name.lower()


def with_points(table: pd.DataFrame, crs: pyproj.CRS) -> gpd.GeoDataFrame:
    return gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table["x"], table["y"]), crs=crs)


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Text that would start a formula gets an apostrophe in front."""
    texts = [name for name in table if pd.api.types.is_string_dtype(table[name])]
    safe = table.assign(**{name: table[name].str.replace(_FORMULA, r"'\1", regex=True) for name in texts})
    safe = safe.rename(columns=lambda name: re.sub(_FORMULA, r"'\1", str(name)))
    safe.to_csv(path, index=False, lineterminator="\n")


def write_points(table: pd.DataFrame, crs: pyproj.CRS, path: Path) -> None:
    """A table with the columns x and y, in the format of the path's suffix. Map formats also get the points."""
    table = table.astype(dict.fromkeys(table.select_dtypes("category"), "str"))
    file_format, xy = checked_format(path.suffix[1:]), table[["x", "y"]].to_numpy()
    if file_format == "csv":
        write_csv(table, path)
    elif file_format == "xlsx":
        _write_excel(table, path)
    elif file_format == "parquet":
        column = {"encoding": "WKB", "geometry_types": ["Point"], "crs": crs.to_json_dict()}
        geo = {"version": "1.0.0", "primary_column": "geometry", "columns": {"geometry": column}}
        pq.write_table(
            _as_arrow(table, xy).replace_schema_metadata({"geo": json.dumps(geo)}),
            path,
            use_dictionary=REPEATING,
        )
    else:
        target = LONLAT if file_format == "geojson" else crs  # the GeoJSON standard allows no other
        settings = {"geometry_name": "geometry", "geometry_type": "Point", "crs": target.to_wkt()}
        with through_gdal(path), warnings.catch_warnings(action="ignore"):
            pyogrio.write_arrow(_as_arrow(table, project(xy, crs, target)), path, **settings)


def write_areas(table: gpd.GeoDataFrame, path: Path) -> None:
    """In one of the map formats."""
    if path.suffix == ".parquet":
        table.to_parquet(path, index=False)
    else:
        with through_gdal(path):
            (table.to_crs(LONLAT) if path.suffix == ".geojson" else table).to_file(path)


@contextmanager
def through_gdal(path: Path) -> Iterator[None]:
    """Raise an OSError unless the block writes this GeoJSON file or GeoPackage whole.

    GDAL does not report a full disk when it closes a file, so what it writes last is looked for.
    """
    try:
        yield
        is_whole = _has_last_lines(path) if path.suffix.lower() == ".geojson" else _has_spatial_indexes(path)
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise OSError(f"{path.name} could not be written ({error})") from error
    if not is_whole:
        raise OSError(f"{path.name} could not be written to its end")


def _has_last_lines(path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - len(_GEOJSON_END), 0))
        return file.read() == _GEOJSON_END


def _has_spatial_indexes(path: Path) -> bool:
    layers = [pyogrio.read_info(path, layer=name) for name, _ in pyogrio.list_layers(path)]
    return bool(layers) and all(layer["capabilities"]["fast_spatial_filter"] for layer in layers)


def write_zones(table: gpd.GeoDataFrame, path: Path) -> None:
    """In any format. One that holds no polygons gets the figures, and a GeoPackage beside it."""
    if path.suffix[1:] not in MAP_FORMATS:
        (write_csv if path.suffix == ".csv" else _write_excel)(pd.DataFrame(table.drop(columns="geometry")), path)
        path = path.with_suffix(f".{MAP_FORMATS[0]}")
    write_areas(table, path)


def _as_arrow(table: pd.DataFrame, xy: np.ndarray) -> pa.Table:
    records = np.empty(len(xy), np.dtype([("little_endian", "u1"), ("type", "<u4"), ("xy", "<f8", 2)]))
    records["little_endian"], records["type"], records["xy"] = 1, 1, xy
    points = pa.Array.from_buffers(pa.binary(records.itemsize), len(xy), [None, pa.py_buffer(records.tobytes())])
    rows = pa.Table.from_pandas(table, preserve_index=False)
    # In pandas 2 a column of text has no type while it is empty, and GDAL needs one.
    typed = pa.schema(each.with_type(pa.string()) if pa.types.is_null(each.type) else each for each in rows.schema)
    return rows.cast(typed.with_metadata(rows.schema.metadata)).append_column("geometry", points.cast(pa.binary()))


def _write_excel(table: pd.DataFrame, path: Path) -> None:
    if len(table) > EXCEL_ROWS:
        raise StudyError(
            f"{len(table):,} rows do not fit on an Excel sheet, which holds {EXCEL_ROWS:,}. Use csv or parquet."
        )
    content = io.BytesIO()  # on a full disk, xlsxwriter would leave its files open
    with pd.ExcelWriter(content, engine="xlsxwriter", engine_kwargs={"options": {"in_memory": True}}) as writer:
        sheet = writer.book.add_worksheet("Sheet1")
        sheet.add_write_handler(str, lambda sheet, *cell: sheet.write_string(*cell))
        table.to_excel(writer, index=False, freeze_panes=(1, 0))
    path.write_bytes(content.getbuffer())


def holds_sites(path: Path) -> bool:
    """Whether a file holds sites, their mask or their model as we write them, and nothing else."""
    suffix = path.suffix.lower()[1:]
    with suppress(Exception), warnings.catch_warnings(action="ignore"):  # whatever cannot be read is not ours
        with path.open("rb") as file:
            head = file.read(200)
        if head.startswith((b"x,y,type,mean_mw,", b"* Source:     Pyomo MPS Writer")):
            return True
        if head.startswith(b"II"):
            with rasterio.open(path, driver="GTiff") as raster:
                return raster.descriptions[0] == "any type"
        if suffix == "parquet":
            tables = [pq.read_schema(path).names]
        elif suffix == "xlsx":
            tables = [list(sheet) for sheet in pd.read_excel(path, None, nrows=0).values()]
        else:
            tables = [list(pyogrio.read_info(path, layer=name)["fields"]) for name, _ in pyogrio.list_layers(path)]
        return [names[:4] for names in tables] == [["x", "y", "type", "mean_mw"]]
    return False
