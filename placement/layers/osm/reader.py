"""A study's OpenStreetMap layers. All that share a file come from one reading of it."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from placement.cache import Cache
from placement.errors import StudyError, counted
from placement.files import sha256
from placement.layers.crs import LONLAT, Window
from placement.layers.features import Features, gathered
from placement.layers.locate import locate
from placement.layers.osm.coast import sea_areas
from placement.layers.osm.extract import Request, extract, unpack
from placement.layers.osm.geofabrik import geofabrik_batches
from placement.layers.osm.themes import DWELLINGS, RESIDENTIAL_LAND, THEMES, theme_of
from placement.layers.table import identifiers
from placement.progress import step, warn
from placement.study.description import Description
from placement.study.sections import Layer


def read_osm(study: Description, cache: Cache, name: str, window: Window | None, columns: Sequence[str]) -> Features:
    layer = study.layers[name]
    features, *land = (
        gathered(
            name,
            (batch for path in layer.path for batch in _batches(study, cache, name, path, request, window)),
            window,
        )
        for request in _requests(layer, columns)
    )
    if len(layer.path) > 1 and len(features):  # neighbouring extracts overlap
        marks = pd.DataFrame(np.column_stack([features.shapes.centroids(), features.shapes.vertex_counts]))
        features = features.take(~marks.duplicated().to_numpy())
    if layer.where:
        features = features.take(features.table.matching(layer.where))
    if layer.osm == "residential-buildings":
        kind = features.table.texts("building")
        untyped = kind.isin(["yes", ""]).to_numpy(bool) & (locate(land[0].shapes, features.shapes.centroids()) >= 0)
        return features.take(untyped | kind.isin(DWELLINGS).to_numpy(bool))
    if layer.osm == "sea":
        if window is None:
            raise StudyError("the sea has no outline of its own. Use it in an exclusion.")
        areas, loose = sea_areas(features.shapes, window.bounds)
        if loose:
            warn(f"Layer '{name}': the coastline has {counted(loose, 'loose end')}, continued to the map's edge.")
        return Features.bare(areas, window.crs)
    return features


def _requests(layer: Layer, columns: Sequence[str]) -> list[Request]:
    assert layer.osm is not None
    tags = {*columns, *identifiers(layer.where)}
    if layer.osm == "residential-buildings":
        return [Request(THEMES["buildings"], tuple(sorted(tags | {"building"}))), Request(RESIDENTIAL_LAND, ())]
    return [Request(theme_of(layer.osm), tuple(sorted(tags)))]


def _batches(
    study: Description, cache: Cache, name: str, path: Path, request: Request, window: Window | None
) -> Iterator[Features]:
    if path.is_dir() or path.suffix.lower() == ".zip":
        yield from geofabrik_batches(path, request.theme, window, request.columns)
        return
    sharing = {other: layer for other, layer in study.layers.items() if layer.osm is not None and path in layer.path}
    wanted = [each for other, layer in sharing.items() for each in _requests(layer, study.columns_of(other))]
    requests = list({repr(each): each for each in (wanted if window and request in wanted else [request])}.values())
    box = window.bounds_in(LONLAT) if window else (-180, -90, 180, 90)

    def read() -> dict[str, np.ndarray]:
        with step(f"Reading {path.name}"):
            return extract(path, requests, box)

    arrays = cache.arrays(f"osm {sha256(path)} {requests} {box}", read)
    features, skipped, cut = unpack(arrays, requests.index(request), request)
    if skipped or cut:
        lost = [f"{counted(skipped, 'area')} skipped"] * bool(skipped) + [f"{counted(cut, 'line')} cut short"] * bool(
            cut
        )
        warn(f"Layer '{name}': {' and '.join(lost)}, for ways or nodes missing from {path.name}.")
    yield features
