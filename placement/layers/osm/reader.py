"""A study's OpenStreetMap layers, a batch at a time. All that share a file come from one reading of it."""

import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj

from placement.cache import Cache
from placement.files import sha256
from placement.layers.archives import File, files_in, is_container
from placement.layers.choosing import Words
from placement.layers.chunks import Chunks, Spool, folder_in
from placement.layers.crs import LONLAT, WORLD, Bounds, Window, project
from placement.layers.features import Features, joined, prepared
from placement.layers.osm import fragments, reserves
from placement.layers.osm.extract import Request, extract, is_osm
from placement.layers.osm.geofabrik import geofabrik_sources
from placement.layers.osm.homes import Survey
from placement.layers.osm.stored import FORM, RINGS, StoredTheme, no_features
from placement.layers.osm.themes import ADDRESSES, BUILT_UP_LAND, FARMS, IN_OTHER_USE, MARKS, THEMES, theme_of
from placement.layers.table import identifiers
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
    region: Callable[[], Features] | None = None
    """Gives the region's outline, unless that is a box or this very layer."""
    _metric: pyproj.CRS | None = None

    def batches(self, columns: Sequence[str]) -> Iterator[Features]:
        """At least one. Of the theme `sea`, these are the coastlines."""
        layer = self.entries[self.name]
        own, *others = _requests(layer, columns)
        batches = self._read(own, self._meant)
        if layer.osm in ("buildings", "residential-buildings"):
            batches = self._buildings(batches, *(self._read(request, lambda each: each) for request in others))
        return map(self._meant, batches)

    def _meant(self, features: Features) -> Features:
        """Those that meet the layer's `where`. One on the class of protection replaces our choice of reserves."""
        layer = self.entries[self.name]
        if layer.where:
            features = features.take(features.table.matching(layer.where))
        if layer.osm == "reserves" and not {"protect_class", "protection_title"} & set(identifiers(layer.where)):
            return reserves.reserves_among(features)
        return features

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

    def _read(self, request: Request, meant: Callable[[Features], Features]) -> Iterator[Features]:
        return prepared(self._of_all_files(request, meant), self.window, are_small=True)

    def _of_all_files(self, request: Request, meant: Callable[[Features], Features]) -> Iterator[Features]:
        """`meant` picks the objects that the layer would use, since the others need not be whole."""
        themes: list[StoredTheme] = []
        sources: list[Iterable[Features]] = []
        for path in self.entries[self.name].path:
            if not _is_gis_data(path):
                own = self._themes(path, request)
                themes += own
                sources += [theme.batches(self._boxes) for theme in own]
            elif request.theme in (ADDRESSES, FARMS):
                sources.append([no_features(request.columns)])
            else:
                sources += geofabrik_sources(files_in(path), request.theme, self.window, request.columns, _OPTIONAL)
        yield from _distinct(sources) if sources[1:] else sources[0]

        found = fragments.fragments_of(themes)
        if found is not None and self.entries[self.name].osm != "sea":  # the sea sees to its own loose ends
            areas, rest = fragments.pieced_together(found)
            self._refuse(meant(rest), any(theme.has_whole_ones for theme in themes))
            yield replace(areas, table=replace(areas.table, frame=areas.table.frame[list(request.columns)]))

    def _refuse(self, found: Features, has_whole_ones: bool) -> None:
        """Stop at the fragments that are near the region, or may be."""
        layer = self.entries[self.name]
        is_nowhere = found.shapes.vertex_counts == 0
        if not has_whole_ones and (is_nowhere & (found.table.frame[FORM] == RINGS)).any():
            layer.refuse("broken", "its areas have no ways. Use a whole extract, or ask Overpass for 'out geom'.")
        found = found.take(is_nowhere | found.shapes.touching(*self._boxes))
        fragments.refuse_broken_ways(layer, found)
        fragments.refuse_cut_areas(self.name, layer, found, self._outline if self.region and self.window else None)

    def _outline(self) -> Features:
        assert self.region and self.window
        return self.region().to_crs(self.window.crs)

    @property
    def _boxes(self) -> Sequence[Bounds]:
        return self.window.boxes_in(LONLAT) if self.window else [WORLD]

    def _themes(self, path: Path, request: Request) -> list[StoredTheme]:
        """One for an extract. Of an archive or a folder, one for each of its extracts, or of those that are named."""
        extracts = _extracts(path)
        meant = Words(self.entries[self.name].layer or "*").pick(list(extracts), "extract") if extracts else []
        sharing = {name: each for name, each in self.entries.items() if each.osm is not None and path in each.path}
        wanted = [request for name, each in sharing.items() for request in _requests(each, self.roles[name].columns)]
        wanted = list({repr(each): each for each in (wanted if request in wanted else [request])}.values())
        return [self._extracted(own, wanted, request) for own in [extracts[each].local() for each in meant] or [path]]

    def _extracted(self, path: Path, wanted: list[Request], request: Request) -> StoredTheme:
        """`wanted` is all that any layer asks of this file."""
        key = f"osm {sha256(path)} {wanted}"
        chunks = self.cache.remember(key, lambda: Chunks(self.cache, key, lambda writer: extract(path, wanted, writer)))
        return StoredTheme(chunks, wanted.index(request), request.columns)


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


def _is_gis_data(path: Path) -> bool:
    """Whether it can only be Geofabrik's shapefiles or GeoPackage, and is no extract."""
    return path.suffix.lower() == ".gpkg" or (is_container(path) and not _extracts(path))


def _extracts(path: Path) -> dict[str, File]:
    files = files_in(path) if is_container(path) else []
    return {file.name: file for file in files if is_osm(Path(file.name)) or file.kind == ".osm"}
