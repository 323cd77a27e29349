"""A theme's objects as `extract` stores them, turned into features a chunk at a time.

A chunk is a table with each object's id, form and tags, its places, whether all its parts were in the file, and
how many ways it is made of.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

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
from placement_numerics.arrays import Indices, Mask, offsets_of, spans
from placement_numerics.parallel import in_turn

LINE_OR_POINT, AREA, RINGS = range(3)
"""RINGS are the ways of a multipolygon, not yet joined."""
FORM, IS_WHOLE, WAYS = "(form)", "(is whole)", "(ways)"
"""The columns that a fragment has beside its tags."""


@dataclass
class StoredTheme:
    chunks: Chunks
    number: int
    columns: Sequence[str]
    fragments: list[Features] = field(default_factory=list)
    """The known lines of the objects that lack a part, and of areas whose rings do not close, wherever they lie."""
    has_whole_ones: bool = False

    def batches(self, boxes: Sequence[Bounds]) -> Iterator[Features]:
        """At least one, of the features that touch these boxes in degrees."""
        yield no_features(self.columns)
        for features, fragments, has_whole_ones in in_turn(
            lambda data: self._features(as_table(data), boxes), self._chunks()
        ):
            self.has_whole_ones |= has_whole_ones
            if len(fragments):
                self.fragments.append(fragments)
            if len(features):
                yield features

    def holds_whole(self, ids: Indices, forms: Indices) -> Mask:
        """Which of these objects have all their parts in the file. The form tells a way from a relation of its id."""
        wanted = pd.MultiIndex.from_arrays([ids, forms])
        found = np.zeros(len(ids), bool)
        for table in map(as_table, self._chunks()):
            table = table.filter(np.asarray(table["whole"]) & np.isin(table["id"], ids))
            found |= wanted.isin(pd.MultiIndex.from_arrays([np.asarray(table["id"]), np.asarray(table["form"])]))
        return found

    def _chunks(self) -> Iterator[bytes]:
        return map(self.chunks.read, self.chunks.about["requests"][self.number])

    def _features(self, table: pa.RecordBatch, boxes: Sequence[Bounds]) -> tuple[Features, Features, bool]:
        """A chunk's features in the boxes, its fragments, and whether any of its objects is whole."""
        lines = _lines(table["places"])
        form = np.asarray(table["form"])
        whole = np.asarray(table["whole"])
        lines.kinds[lines.paths[:-1][(form == AREA) & whole]] = SHELL
        kept = lines.touching(*boxes) & ((form == LINE_OR_POINT) | whole)
        is_fragment = ~whole
        shapes = lines
        relations = np.flatnonzero(kept & (form == RINGS))
        if len(relations):
            is_closed, areas = areas_of(lines.take(relations))
            kept[relations] = is_closed
            is_fragment[relations] = ~is_closed
            shapes = lines.with_features(relations[is_closed], areas)
        features = _features(shapes.take(kept), self._tags(table if kept.all() else table.filter(kept)))

        rest = table.filter(is_fragment)
        about = {FORM: form[is_fragment], IS_WHOLE: whole[is_fragment], WAYS: np.asarray(rest["ways"])}
        return features, _features(lines.take(is_fragment), self._tags(rest).assign(**about)), bool(whole.any())

    def _tags(self, table: pa.RecordBatch) -> pd.DataFrame:
        tags = {key: _texts(table[str(at)]) for at, key in enumerate(self.columns)}
        return pd.DataFrame(tags, index=np.asarray(table["id"]))


def no_features(columns: Sequence[str]) -> Features:
    return _features(
        Shapes.joined([]), pd.DataFrame(index=np.zeros(0, np.int64), columns=list(columns), dtype="string")
    )


def _features(shapes: Shapes, tags: pd.DataFrame) -> Features:
    return Features(shapes, Table(tags, "OpenStreetMap object"), LONLAT)


def _texts(column: pa.Array) -> pd.api.extensions.ExtensionArray:
    return pd.StringDtype().__from_arrow__(column.cast(pa.large_string()))


def areas_of(linework: Shapes) -> tuple[Mask, Shapes]:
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
