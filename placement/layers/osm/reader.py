"""A study's OpenStreetMap layers, a batch at a time. All that share a file come from one reading of it."""

import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj

from placement.cache import Cache
from placement.errors import counted
from placement.files import sha256
from placement.layers.archives import File, files_in, is_container
from placement.layers.choosing import Words
from placement.layers.chunks import Chunks, Spool, folder_in
from placement.layers.crs import LONLAT, WORLD, Window, project
from placement.layers.features import Features, joined, prepared
from placement.layers.osm import reserves
from placement.layers.osm.extract import Request, extract, is_osm
from placement.layers.osm.geofabrik import geofabrik_batches
from placement.layers.osm.homes import Survey
from placement.layers.osm.stored import StoredTheme, no_features
from placement.layers.osm.themes import ADDRESSES, BUILT_UP_LAND, FARMS, IN_OTHER_USE, MARKS, THEMES, theme_of
from placement.layers.table import identifiers
from placement.progress import warn
from placement.study.roles import Role
from placement.study.sections import Layer

_OPTIONAL = (*MARKS, *reserves.TAGS)


@dataclass
class OsmLayer:
    entries: Mapping[str, Layer]
    roles: Mapping[str, Role]
    cache: Cache
    name: str
    window: Window | None
    _metric: pyproj.CRS | None = None

    def batches(self, columns: Sequence[str]) -> Iterator[Features]:
        """At least one. Of the theme `sea`, these are the coastlines."""
        layer = self.entries[self.name]
        batches, *helpers = (self._read(request) for request in _requests(layer, columns))
        if layer.osm in ("buildings", "residential-buildings"):
            batches = self._buildings(batches, *helpers)
        if layer.where:
            batches = (each.take(each.table.matching(layer.where)) for each in batches)
        if layer.osm == "reserves" and not {"protect_class", "protection_title"} & set(identifiers(layer.where)):
            return iter([reserves.reserves_among(joined(list(batches)), self.name)])
        return batches

    def _buildings(self, batches: Iterable[Features], *helpers: Iterable[Features]) -> Iterator[Features]:
        """Each once. With the land, the addresses and the farms as helpers, the homes among them."""
        with tempfile.TemporaryFile(dir=folder_in(self.cache)) as file:
            spool, lone = Spool(file), []
            survey = Survey.of(map(self._in_metres, spool.keeping(batches)))
            if helpers and len(survey.marks):
                land, addresses = (map(self._in_metres, each) for each in helpers[:2])
                farms = joined(list(helpers[2]))
                kept, is_lone = survey.homes(land, addresses, self._in_metres(farms).shapes.centroids())
                lone.append(farms.take(is_lone))
            else:
                kept = survey.each_once(np.ones(len(survey.marks), bool))
            del survey
            for batch in spool.again():
                yield batch.take(kept[: len(batch)])
                kept = kept[len(batch) :]
            yield from (each.to_crs(batch.crs) for each in lone)

    def _in_metres(self, features: Features) -> Features:
        if self.window or not len(features):
            return features
        if self._metric is None:
            lon, lat = project(features.shapes.xy[:1], features.crs, LONLAT)[0]
            self._metric = pyproj.CRS(proj="aeqd", lon_0=lon, lat_0=lat, datum="WGS84")
        return features.to_crs(self._metric)

    def _read(self, request: Request) -> Iterator[Features]:
        sources = [each for path in self.entries[self.name].path for each in self._sources(path, request)]
        return prepared(self.name, _distinct(sources) if sources[1:] else sources[0], self.window, are_small=True)

    def _sources(self, path: Path, request: Request) -> list[Iterable[Features]]:
        """Of an archive or a folder: all its extracts, or those that are named, or else Geofabrik's shapefiles."""
        if not (extracts := _extracts(path)) and is_container(path):
            if request.theme in (ADDRESSES, FARMS):
                return [[no_features(request.columns)]]
            return [geofabrik_batches(files_in(path), request.theme, self.window, request.columns, _OPTIONAL)]
        meant = Words(self.entries[self.name].layer or "*").pick(list(extracts), "extract") if extracts else []
        sharing = {name: each for name, each in self.entries.items() if each.osm is not None and path in each.path}
        wanted = [request for name, each in sharing.items() for request in _requests(each, self.roles[name].columns)]
        wanted = list({repr(each): each for each in (wanted if request in wanted else [request])}.values())
        return [self._extracted(own, wanted, request) for own in [extracts[each].local() for each in meant] or [path]]

    def _extracted(self, path: Path, wanted: list[Request], request: Request) -> Iterator[Features]:
        """`wanted` is all that any layer asks of this file."""
        key = f"osm {sha256(path)} {wanted}"
        chunks = self.cache.remember(key, lambda: Chunks(self.cache, key, lambda writer: extract(path, wanted, writer)))
        theme = StoredTheme(chunks, wanted.index(request), request.columns)
        yield from theme.batches(self.window.boxes_in(LONLAT) if self.window else [WORLD])
        losses = (theme.skipped, "area", "skipped"), (theme.cut, "line", "cut short")
        if lost := [f"{counted(count, noun)} {fate}" for count, noun, fate in losses if count]:
            warn(f"Layer '{self.name}': {' and '.join(lost)}, for ways or nodes missing from {path.name}.")


def _distinct(sources: Iterable[Iterable[Features]]) -> Iterator[Features]:
    """Neighbouring extracts overlap. A feature is known again by its centre and the number of its vertices."""
    earlier = np.zeros(1, np.uint64)
    for batches in sources:
        seen = [earlier]
        for batch in batches:
            shapes = (batch := batch.take(batch.shapes.vertex_counts > 0)).shapes
            marks = pd.DataFrame(np.column_stack([shapes.centroids(), shapes.vertex_counts]))
            seen.append(hashes := pd.util.hash_pandas_object(marks, index=False).to_numpy())
            yield batch.take(earlier.take(np.searchsorted(earlier, hashes), mode="clip") != hashes)
        earlier = np.sort(np.concatenate(seen))


def _requests(layer: Layer, columns: Sequence[str]) -> list[Request]:
    assert layer.osm is not None
    tags = {*columns, *identifiers(layer.where)}
    if layer.osm == "residential-buildings":
        own = tuple(sorted({*tags, "building", *MARKS}))
        helpers = Request(BUILT_UP_LAND, ("landuse",)), Request(ADDRESSES, (IN_OTHER_USE,)), Request(FARMS, own)
        return [Request(THEMES["buildings"], own), *helpers]
    needed = ("building",) if layer.osm == "buildings" else reserves.TAGS if layer.osm == "reserves" else ()
    return [Request(theme_of(layer.osm), tuple(sorted({*tags, *needed})))]


def _extracts(path: Path) -> dict[str, File]:
    files = files_in(path) if is_container(path) else []
    return {file.name: file for file in files if is_osm(Path(file.name)) or file.kind == ".osm"}
