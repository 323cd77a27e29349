"""A theme's objects as `extract` stores them, turned into features a chunk at a time.

A chunk is a table with each object's id, form and tags, its places, and whether all its parts were in the file.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import shapely

from placement.layers.chunks import Chunks, as_table
from placement.layers.crs import LONLAT, Bounds
from placement.layers.features import Features
from placement.layers.osm.locations import NOWHERE, degrees
from placement.layers.shapes import SHELL, Shapes
from placement.layers.table import Table
from placement.layers.wkb import from_geometries
from placement_numerics.arrays import Mask, offsets_of, spans
from placement_numerics.parallel import in_turn

LINE_OR_POINT, AREA, RINGS = range(3)
"""RINGS are the ways of a multipolygon, not yet joined."""


@dataclass
class StoredTheme:
    chunks: Chunks
    number: int
    columns: Sequence[str]
    skipped: int = 0
    """How many areas were left out for lack of their parts."""
    cut: int = 0
    """How many lines were cut short."""

    def batches(self, boxes: Sequence[Bounds]) -> Iterator[Features]:
        """At least one, of the features that touch these boxes in degrees."""
        yield no_features(self.columns)
        own = self.chunks.about["requests"][self.number]
        for features, skipped, cut in in_turn(
            lambda data: self._features(as_table(data), boxes), map(self.chunks.read, own)
        ):
            self.skipped, self.cut = self.skipped + skipped, self.cut + cut
            if len(features):
                yield features

    def _features(self, table: pa.RecordBatch, boxes: Sequence[Bounds]) -> tuple[Features, int, int]:
        shapes, form, whole = _lines(table["places"]), np.asarray(table["form"]), np.asarray(table["whole"])
        shapes.kinds[shapes.paths[:-1][(form == AREA) & whole]] = SHELL
        near, is_line = shapes.touching(*boxes), form == LINE_OR_POINT
        kept = near & (is_line | whole)
        if len(relations := np.flatnonzero(kept & (form == RINGS))):
            kept[relations], areas = _areas(shapes.take(relations))
            shapes = shapes.with_features(relations[kept[relations]], areas)
        is_broken = (near | (shapes.vertex_counts == 0)) & ~(kept & whole)
        table = table if kept.all() else table.filter(kept)
        tags = {key: _texts(table[str(at)]) for at, key in enumerate(self.columns)}
        features = _features(shapes.take(kept), pd.DataFrame(tags, index=np.asarray(table["id"])))
        return features, int((is_broken & ~is_line).sum()), int((is_broken & is_line).sum())


def no_features(columns: Sequence[str]) -> Features:
    return _features(
        Shapes.joined([]), pd.DataFrame(index=np.zeros(0, np.int64), columns=list(columns), dtype="string")
    )


def _features(shapes: Shapes, tags: pd.DataFrame) -> Features:
    return Features(shapes, Table(tags, "OpenStreetMap object"), LONLAT)


def _texts(column: pa.Array) -> pd.api.extensions.ExtensionArray:
    return pd.StringDtype().__from_arrow__(column.cast(pa.large_string()))


def _areas(linework: Shapes) -> tuple[Mask, Shapes]:
    """Which relations' ways join into rings, and the areas of those."""
    outlines = linework.geometries()
    closed = shapely.is_empty(shapely.boundary(outlines))
    noded = shapely.node(outlines[closed])
    for at in np.flatnonzero(shapely.length(noded) < shapely.length(outlines[closed]) - 1e-9):
        noded[at] = _without_shared_edges(linework.take(np.flatnonzero(closed)[[at]])) or noded[at]
    return closed, from_geometries(shapely.build_area(noded))


def _without_shared_edges(rings: Shapes) -> shapely.Geometry:
    """Two islands that touch are one hole."""
    tails, points = spans(rings.starts[:-1], rings.starts[1:] - 1)[0], rings.xy @ [1, 1j]
    ends: np.ndarray = np.sort(np.column_stack([points[tails], points[tails + 1]]))
    edges, counts = np.unique(ends.view(float), axis=0, return_counts=True)
    return shapely.node(shapely.multilinestrings(edges[counts % 2 == 1].reshape(-1, 2, 2)))


def _lines(lists: pa.Array) -> Shapes:
    """Each object's runs of known places."""
    places, starts = np.asarray(lists.flatten()), np.asarray(lists.offsets) - lists.offsets[0].as_py()
    known = places != NOWHERE
    if known.all() and (np.diff(starts) > 0).all():
        return Shapes(degrees(places), starts, np.zeros(len(lists), np.uint8), np.arange(len(starts)))
    begins, before = np.append(True, ~known), offsets_of(known)
    begins[starts] = True
    firsts = np.flatnonzero(begins[:-1] & known)
    runs = np.append(before[firsts], before[-1])
    return Shapes(degrees(places[known]), runs, np.zeros(len(firsts), np.uint8), np.searchsorted(firsts, starts))
