"""A study's layers by name: reading each for its role, naming the layer in errors, and knowing each by its content."""

import copy
import functools
import hashlib
import json
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyogrio
import pyproj
import rasterio
import shapely

from placement.cache import Arrays, Cache
from placement.errors import StudyError, counted, suggest
from placement.files import sha256
from placement.layers.choosing import EXCEL
from placement.layers.crs import LONLAT, Window
from placement.layers.features import Features, joined, prepared
from placement.layers.gwc import is_gwc
from placement.layers.index import FeatureIndex
from placement.layers.osm.coast import sea_of
from placement.layers.osm.extract import is_osm
from placement.layers.osm.reader import OsmLayer
from placement.layers.raster import Raster, RasterSource
from placement.layers.raster_files import files_read_with
from placement.layers.repair import repaired
from placement.layers.sources import Source, attributes, frame_of
from placement.layers.table import Table
from placement.layers.vector import companions
from placement.layers.wkb import from_geometries
from placement.progress import Journal, step, warn
from placement.study.model import LayerName, Model
from placement.study.places import Places
from placement.study.roles import Role, role_of
from placement.study.sections import Box, Flaw, Layer
from placement.study.settings import StudySettings

T = TypeVar("T")
UNREADABLE = (
    *(OSError, EOFError, UnicodeError, KeyError, zipfile.BadZipFile, zlib.error, pa.ArrowException),
    *(pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, rasterio.errors.RasterioError),
    pyproj.exceptions.CRSError,
)
_USUAL_THEMES = "major-roads", "minor-roads", "buildings", "water"
"""An extract has some of these in any region that it covers."""


class Layers:
    """Of the rest of the study it knows the region. What is worked out from layers is cached under their content."""

    def __init__(self, study: StudySettings, cache: Cache) -> None:
        self.entries, self.places, self._cache = study.layers, study.places, cache
        self._region = study.region
        """Its outline closes a coastline that is cut off."""
        self.roles = {name: role_of(study, name) for name in study.layers}
        self.hashes: dict[str, str] = {}
        """The SHA-256 of each file that was used."""
        self.fingerprints: dict[str, str] = {}

    def with_layer(self, name: str, layer: Layer, place: str) -> "Layers":
        """With one more, which was not written in the study. Its errors point at `place`."""
        other = copy.copy(self)
        other.entries, other.roles = self.entries | {name: layer}, self.roles | {name: Role()}
        other.places, other.fingerprints = self.places | Places({("layers", name): place}), dict(self.fingerprints)
        return other

    def with_only(self, name: str, layer: Layer) -> "Layers":
        """Another layer alone, so that a file which it shares with the study's is read for it and not for them."""
        other = self.with_layer(name, layer, "")
        other.entries, other.fingerprints = {name: layer}, {}
        return other

    def features(self, name: str, window: Window | None, columns: Sequence[str] = ()) -> Features:
        """In the window's system; with no window, all of them in their own."""
        wanted = sorted({*columns, *self.roles.get(name, Role()).columns})
        key = "features", LayerName(name), window, wanted
        return self.remembered(key, lambda: joined(list(self._read(name, window, wanted))))

    def index(self, name: str, window: Window, chunk_m: float) -> FeatureIndex | None:
        """The same features on disk, for tiles. None for a layer that is in memory or a spreadsheet, and so small."""
        columns, paths = self.roles[name].columns, self.entries[name].path
        if not paths or any(path.suffix.lower() in EXCEL for path in paths):
            return None
        key = self.key("index", LayerName(name), window, columns, chunk_m)
        return self._cache.remember(
            key, lambda: FeatureIndex(self._cache, key, lambda: self._read(name, window, columns), chunk_m)
        )

    def osm_bytes(self) -> int:
        paths = {path for layer in self.entries.values() if layer.osm is not None for path in layer.path}
        files = (file for path in paths for file in (path.rglob("*") if path.is_dir() else [path]))
        return sum(file.stat().st_size for file in files if file.is_file())

    def outline(self, region: str | Box) -> Features:
        """In its own system. A box's edges follow meridians and parallels, which curve on a grid."""
        if isinstance(region, Box):
            return Features.bare(from_geometries([shapely.segmentize(shapely.box(*region.bounds), 0.002)]), LONLAT)
        return self.features(region, None)

    def table(self, name: str, columns: Sequence[str]) -> Table:
        """Whole columns, with no geometry."""
        with self.about(name) as layer:
            if self.is_raster(name):
                raise StudyError("it is a raster, but a table is needed.")
            if layer.osm is not None:
                return self.features(name, None, columns).table
            tables = self._source(name).tables(columns)
            return replace(
                tables[0],
                frame=pd.concat([table.only(columns).frame.set_axis(list(columns), axis=1) for table in tables]),
            )

    def is_raster(self, name: str) -> bool:
        with self.about(name):
            return not is_gwc(self.entries[name]) and self._source(name).is_raster()

    def raster(self, name: str, height_m: float | None = None) -> RasterSource:
        """`height_m` tells which is meant, of a layer that the study gives for several heights."""
        with self.about(name) as layer:
            if not self.is_raster(name):
                raise StudyError("it is not a raster, and one is needed here, such as a GeoTIFF.")
            role = self.roles[name]
            return RasterSource(name, layer, replace(role, heights_m=(height_m,)) if height_m else role)

    def report_absent(self, name: str, required: bool = False) -> None:
        """Stop for a layer that has nothing in or near the region, unless that is known to be no fault."""
        with self.about(name) as layer:
            if not (required or layer.required):
                return
            if not required and layer.osm is not None and self._maps_the_region(name):
                if layer.where or not isinstance(layer.osm, str):  # a slip in a tag would find nothing either
                    warn(f"The map has nothing near the region with the tags of layer '{name}'.")
                return
            suspects = "its 'crs', and the order of longitude and latitude" if layer.osm is None else "and its tags"
            mend = f"Check its extent, {'its filter, ' * bool(layer.where)}{suspects}."
            if not required:
                mend += " If there is truly nothing there, add 'required: false' to the layer."
            raise StudyError(f"it has nothing in or near the region. {mend}")

    def require_areas(self, name: str, points: int, lines: int, mend: str = "Give them as polygons.") -> None:
        """Stop if a layer of which only the areas count has this many points and lines, which would be lost."""
        parts = [counted(count, noun) for count, noun in ((points, "point"), (lines, "line")) if count]
        if parts:
            self.refuse(name, "broken", f"it has {' and '.join(parts)} with no area, and only areas count. {mend}")

    def refuse(self, name: str, flaw: Flaw, problem: str) -> None:
        """`Layer.refuse`, with the layer's name, file and line on the error."""
        with self.about(name) as layer:
            layer.refuse(flaw, problem)

    @contextmanager
    def about(self, name: str) -> Iterator[Layer]:
        """Errors inside this block are about the layer, and get its name, file and line."""
        if name not in self.entries:
            raise StudyError(f"there is no layer '{name}'. {suggest(name, self.entries)}")
        layer = self.entries[name]
        try:
            try:
                _check_present(layer, self.entries.values())
                yield layer
            except UNREADABLE as error:
                reason = str(error.__cause__ or error).split(";")[0].rstrip(".")
                raise StudyError(
                    f"it cannot be read ({reason}). Check that the file is whole and of a known format."
                ) from error
        except StudyError as error:
            if not error.place:
                files = f" ({layer.path[0].name}{', ...' if layer.path[1:] else ''})" if layer.path else ""
                error.problem = f"layer '{name}'{files}: {error.problem}"
                error.place = self.places.of("layers", name) or "layers"
            raise

    def key(self, *parts: object) -> str:
        """A hash of values, in which each LayerName stands for that layer's content and settings."""
        return hashlib.sha256(json.dumps(self._canonical(parts)).encode()).hexdigest()

    def remembered(self, key: object, compute: Callable[[], T]) -> T:
        """Kept in memory. Here and below, `key` holds all that the result depends on."""
        return self._cache.remember(self.key(key), compute)

    def cached_arrays(self, key: object, compute: Callable[[], Arrays]) -> Arrays:
        """Kept on disk too."""
        return self._cache.arrays(self.key(key), compute)

    def cached(self, key: object, compute: Callable[[], np.ndarray]) -> np.ndarray:
        return self.cached_arrays(key, lambda: {"values": compute()})["values"]

    def _maps_the_region(self, name: str) -> bool:
        """Whether the OpenStreetMap files of this layer hold anything in the region's box.

        Their other layers are read in any case, so they are asked first.
        """
        layer, outline = self.entries[name], self.outline(self._region)
        window = Window(outline.crs, outline.shapes.extent)

        def has_any(entries: Mapping[str, Layer], roles: Mapping[str, Role]) -> bool:
            for other, own in entries.items():
                if own.osm is not None and (own.path, own.layer) == (layer.path, layer.layer):
                    batches = OsmLayer(entries, roles, self._cache, other, window).batches(roles[other].columns)
                    if any(map(len, batches)):
                        return True
            return False

        def compute() -> bool:
            usual = {theme: layer.model_copy(update={"osm": theme, "where": None}) for theme in _USUAL_THEMES}
            with Journal().open(alone=True):
                return has_any(self.entries, self.roles) or has_any(usual, dict.fromkeys(usual, Role()))

        return self.remembered(("mapped", LayerName(name), window), compute)

    def _has_outline_for(self, name: str) -> bool:
        """Whether the region is a layer among these, and another than this one."""
        return isinstance(self._region, str) and self._region in self.entries and self._region != name

    def _source(self, name: str) -> Source:
        if is_gwc(self.entries[name]):
            raise StudyError("it is a wind climate, which only 'wind.rose' reads. Name it there, or remove it.")
        return Source(name, self.entries[name], self.roles[name])

    def _read(self, name: str, window: Window | None, columns: Sequence[str]) -> Iterator[Features]:
        with self.about(name) as layer, step(f"Reading layer {name}"):
            if self.is_raster(name):
                raise StudyError(
                    "it is a raster, but features are needed. A rule on it takes 'values', 'above' or 'below'."
                )
            if layer.osm is None:
                yield from prepared(self._source(name).batches(window, columns), window, layer=layer)
                return
            outline = functools.partial(self.outline, self._region) if self._has_outline_for(name) else None
            batches = OsmLayer(self.entries, self.roles, self._cache, name, window, outline).batches(columns)
            if layer.osm != "sea":
                yield from batches
            elif window is None:
                raise StudyError("the sea has no outline of its own. Use it in an exclusion.")
            else:
                region = self.outline(self._region).to_crs(window.crs)
                yield sea_of(name, joined(list(batches)).shapes, window, repaired(region.shapes), layer)

    def _canonical(self, value: Any) -> object:
        if isinstance(value, LayerName):
            if value not in self.fingerprints:
                self.fingerprints[value] = self._fingerprint(value)
            return [value, self.fingerprints[value]]
        if isinstance(value, Model | Mapping):
            return [type(value).__name__, *([str(key), self._canonical(item)] for key, item in dict(value).items())]
        if isinstance(value, list | tuple):
            return [self._canonical(item) for item in value]
        if isinstance(value, Window):
            return [value.crs.to_wkt(), repr(value.bounds)]
        if isinstance(value, np.ndarray):
            return [value.shape, value.dtype.str, hashlib.sha256(np.ascontiguousarray(value).data).hexdigest()]
        return repr(value)

    def _fingerprint(self, name: str) -> str:
        with self.about(name) as layer:
            is_raster = self.is_raster(name)
            hashes = {str(file): sha256(file) for path in layer.path for file in _files(path, is_raster)}
            self.hashes |= hashes
            settings: tuple = layer.model_dump(exclude={"path", "data", "source", "credit"}), self.roles[name]
            if layer.osm is not None and (isinstance(self._region, Box) or self._has_outline_for(name)):
                settings += (self._region,)
            return self.key(settings, list(hashes.values()), [path.name for path in layer.path], _content(layer.data))


def _check_present(layer: Layer, others: Iterable[Layer]) -> None:
    for path in layer.path:
        if not path.exists():
            beside = [each.name for each in path.parent.iterdir()] if path.parent.is_dir() else []
            hint = suggest(path.name, beside, 6) if beside else "Paths start from the folder of the study file."
            if any(other.source and path in other.path for other in others):
                hint = "Download it with: placement fetch STUDY"
            raise StudyError(f"there is no file {path}. {hint}")
        if is_osm(path) and layer.osm is None:
            raise StudyError("it is OpenStreetMap data, so say what to take from it, such as osm: buildings.")
    if not layer.path and (layer.osm or not isinstance(layer.data, pd.DataFrame | gpd.GeoSeries | Raster)):
        raise StudyError(
            f"its data is a {type(layer.data).__name__}. Give a GeoDataFrame, a DataFrame or a placement.Raster."
        )


def _files(path: Path, is_raster: bool) -> list[Path]:
    if path.is_dir():
        return sorted(each for each in path.rglob("*") if each.is_file())
    return [path, *(files_read_with(path) if is_raster else companions(path))]


def _content(data: Any) -> object:
    if data is None:
        return None
    if isinstance(data, Raster):
        values: np.ma.MaskedArray = np.ma.asarray(data.values)
        return values.data, np.ma.getmaskarray(values), tuple(data.bounds), str(data.crs), data.nodata
    frame = frame_of(data)
    shapes = from_geometries(frame.geometry).arrays if isinstance(frame, gpd.GeoDataFrame) else None
    table = attributes(frame)
    cells = pd.util.hash_pandas_object(table.astype(dict.fromkeys(table.select_dtypes(object, "string"), "string")))
    return shapes, str(getattr(frame, "crs", "")), list(table.columns), cells.to_numpy()
