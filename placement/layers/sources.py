"""From a layer's files, or its data in memory, to features or a table: which reader takes what."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import pyarrow.parquet as pq

from placement.errors import StudyError, listing
from placement.layers import geopackage
from placement.layers.archives import File, files_in, is_container
from placement.layers.choosing import DATA, LOOSE, MAPS, PARQUET, RASTERS, TABLES, Words, candidates, chosen
from placement.layers.crs import Window, layer_crs
from placement.layers.features import Features, points_of
from placement.layers.outlines import with_areas
from placement.layers.parquet import has_geometry, parquet_batches, parquet_table
from placement.layers.raster import Raster
from placement.layers.raster_files import is_raster_file
from placement.layers.sheets import is_sheet, read_sheet
from placement.layers.table import Table, identifiers
from placement.layers.vector import companions, open_vector
from placement.layers.wkb import from_geometries
from placement.layers.wkt import USUAL_NAMES, geometry_column, shapes_in
from placement.study.roles import Role
from placement.study.sections import Layer


@dataclass(frozen=True)
class Source:
    name: str
    layer: Layer
    role: Role

    @property
    def words(self) -> Words:
        return Words(self.layer.layer, self.name, self.role.height_m)

    def is_raster(self) -> bool:
        """Where there are both rasters and features, the part that is named tells, or else the layer's role."""
        layer = self.layer
        if not layer.path:
            return isinstance(layer.data, Raster)
        if layer.osm or layer.x or layer.where or layer.geometry:
            return False
        files = files_in(layer.path[0])
        if not is_container(layer.path[0]) and files[0].suffix != ".gpkg":
            return files[0].kind in RASTERS or (files[0].suffix not in DATA and is_raster_file(files[0]))
        rasters, others = _by_form(files)
        named = [bool(self.words.matches(names)) for names in (rasters, others)]
        if not (rasters or others):
            return layer.path[0].is_dir() and is_raster_file(File("", layer.path[0]))
        if named[0] != named[1] or not (rasters and others):
            return named[0] or not others
        if self.role.form is None and layer.layer is None:
            raise StudyError(
                f"it holds rasters ({listing(rasters)}) and features ({listing(others)}). "
                "Name one with the key 'layer'."
            )
        return self.role.form == "raster"

    def tables(self, columns: Sequence[str]) -> list[Table]:
        """One for each file."""
        return [self._table(file, words, columns) for file, words in self._files(is_table=True)]

    def whole_table(self) -> Table:
        """Of the first file, which is a sheet or Parquet, with all its columns."""
        return self._table(*next(self._files(is_table=True)), [], USUAL_NAMES)

    def columns(self) -> list[str]:
        """Those of the first file."""
        file, words = next(self._files(is_table=bool(self.layer.x)))
        assert file
        if file.suffix in PARQUET:
            return pq.read_schema(file.local()).names
        if _is_sheet(file):
            return list(self.whole_table().frame)
        with open_vector(file, self.name, self.layer, words) as parts:
            return list(parts[0].info["fields"])

    def batches(self, window: Window | None, columns: Sequence[str]) -> Iterator[Features]:
        """At least one, each in its file's own system."""
        for file, words in self._files(is_table=bool(self.layer.x)):
            for batch, drawn in self._batches(file, words, window, columns):
                batch = with_areas(batch, self.name, self.layer, self.role, drawn)
                yield replace(batch, table=batch.table.only(columns))

    def _files(self, is_table: bool) -> Iterator[tuple[File | None, Words]]:
        kinds = [(*TABLES, *PARQUET), MAPS] if is_table else [(*MAPS, *PARQUET), TABLES]
        for path in self.layer.path:
            files, words = chosen(path, candidates(path, self.words, *kinds, LOOSE), self.words, "layer")
            yield from ((file, words) for file in files)
        if not self.layer.path:
            yield None, self.words

    def _table(self, file: File | None, words: Words, columns: Sequence[str], usual: Sequence[str] = ()) -> Table:
        """`usual` are names that help to find a sheet's header. With them, all columns are read."""
        layer, wanted = self.layer, [*columns, *identifiers(self.layer.where)]
        if file is None:
            table = Table(attributes(frame_of(layer.data)), "row", layer.decimal)
        elif _is_sheet(file):
            table = read_sheet(file.local(), layer.model_copy(update={"layer": words.named}), [*wanted, *usual])
        elif file.suffix in PARQUET:
            table = parquet_table(file.local(), layer, None if usual else wanted)
        else:
            with open_vector(file, self.name, layer, words) as parts:
                tables = [part.table(columns) for part in parts]
            return replace(tables[0], frame=pd.concat([each.frame for each in tables]))
        return table.take(table.matching(layer.where)) if layer.where else table

    def _batches(
        self, file: File | None, words: Words, window: Window | None, columns: Sequence[str]
    ) -> Iterator[tuple[Features, str | None]]:
        """Each with its file's name, if that comes from CAD or GPS."""
        layer, frame = self.layer, frame_of(self.layer.data)
        if file and file.kind == ".osm":
            raise StudyError("it is OpenStreetMap data, so say what to take from it, such as osm: buildings.")
        if file and file.suffix in PARQUET and (layer.x or has_geometry(file.local(), layer)):
            yield from ((batch, None) for batch in parquet_batches(file.local(), layer, window, columns))
        elif layer.x and layer.y:
            table = self._table(file, words, [layer.x, layer.y, *columns])
            yield Features(points_of(table, layer.x, layer.y), table, layer_crs(layer.crs, _prj(file))), None
        elif file and not (_is_sheet(file) or file.suffix in PARQUET):
            with open_vector(file, self.name, layer, words) as parts:
                for part in parts:
                    drawn = file.name if part.is_drawn else None
                    yield from ((batch, drawn) for batch in part.batches(window, columns))
        elif isinstance(frame, gpd.GeoDataFrame):
            whole = Table(attributes(frame), "row", layer.decimal)
            features = Features(from_geometries(frame.geometry), whole.only(columns), layer_crs(layer.crs, frame.crs))
            yield features.take(whole.matching(layer.where)) if layer.where else features, None
        else:
            table = self._table(file, words, columns, [layer.geometry] if layer.geometry else USUAL_NAMES)
            shapes, crs = shapes_in(table, geometry_column(table, layer.geometry))
            yield Features(shapes, table, layer_crs(layer.crs, crs or _prj(file))), None


def frame_of(data: Any) -> pd.DataFrame:
    return gpd.GeoDataFrame(geometry=data) if isinstance(data, gpd.GeoSeries) else data


def attributes(frame: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(frame.select_dtypes(exclude="geometry"))


def _is_sheet(file: File) -> bool:
    return is_sheet(file.local() if file.suffix == ".tab" else Path(file.name))


def _prj(file: File | None) -> str | None:
    """The coordinate system in the file that QGIS writes beside a table."""
    found = [each for each in companions(file.local()) if each.suffix.lower() == ".prj"] if file else []
    text = found[0].read_text("utf-8-sig", "replace").strip() if found else ""
    return text if text.endswith("]") else None


def _by_form(files: list[File]) -> tuple[list[str], list[str]]:
    """The names of the rasters and of the features. Tables count only where there is nothing else."""
    rasters = [file.name for file in files if file.kind in RASTERS]
    others = [file.name for file in files if file.kind in (*MAPS, *PARQUET) and file.suffix != ".gpkg"]
    for file in (each for each in files if each.suffix == ".gpkg"):
        for names, own in zip((rasters, others), geopackage.contents(file.local()), strict=True):
            names += [f"{file.name}/{name}" if files[1:] else name for name in own]
    return rasters, others or ([] if rasters else [file.name for file in files if file.suffix in DATA])
