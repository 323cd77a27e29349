"""A layer cut into chunks on disk, with an R-tree of their boxes, so that a tile reads only what it needs.

The layer is read once, a batch at a time. Features come back in the order of the file, so sums over them do not depend
on the tiles.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import shapely

from placement.cache import Cache
from placement.layers.chunks import Chunks, ChunkWriter, packed, unpacked
from placement.layers.crs import Window
from placement.layers.features import Features, joined
from placement.layers.shapes import Shapes
from placement.layers.table import Table

_BATCH_VERTICES = 1_000_000


class FeatureIndex:
    """`read` gives the layer's features in batches. It is called if the index is missing or damaged."""

    def __init__(self, cache: Cache, key: str, read: Callable[[], Iterable[Features]], chunk_m: float) -> None:
        self._chunks = Chunks(cache, key, lambda writer: _write(writer, read(), chunk_m))
        self.about = self._chunks.about
        self._tree = shapely.STRtree(shapely.box(*np.reshape(self.about["boxes"], (-1, 4)).T))

    def features(self, window: Window) -> Features:
        """Those whose boxes touch the window."""
        table = Table(pd.DataFrame(columns=self.about["columns"]), *self.about["table"])
        like, parts, orders = Features(Shapes.joined([]), table, window.crs), [], []
        for chunk in [0, *np.sort(self._tree.query(shapely.box(*window.bounds))) + 1]:  # the first is empty
            features, order = unpacked(self._chunks.read(chunk), like)
            parts.append(features.take(near := features.shapes.touching(window.bounds)))
            orders.append(order[near])
        return joined(parts).take(np.argsort(np.concatenate(orders), kind="stable"))


def _write(writer: ChunkWriter, batches: Iterable[Features], chunk_m: float) -> dict[str, Any]:
    boxes, count, without_area = [], 0, np.zeros(2, int)
    for batch in _merged(batches):
        table, shapes = batch.table, batch.shapes
        square = np.floor(shapes.xy[shapes.starts[shapes.paths[:-1]]] / chunk_m).astype(np.int64) @ [1, 1 << 32]
        order = np.argsort(square, kind="stable")
        ends = [*np.flatnonzero(np.diff(square[order])) + 1, len(order)] if len(order) else []
        for data, own in packed(batch.take(order), count + order, ends if writer.places else [0, *ends]):
            boxes += [own.extent] if writer.add(data) else []
        count += len(batch)
        without_area += shapes.without_area()
        pa.default_memory_pool().release_unused()
    return {
        "count": count,
        "without_area": without_area.tolist(),
        "columns": list(map(str, table.frame)),
        "table": [table.row_word, table.decimal, table.usual_decimal],
        "boxes": boxes,
    }


def _merged(batches: Iterable[Features]) -> Iterator[Features]:
    """Larger batches make fewer chunks."""
    held: list[Features] = []
    for batch in batches:
        held.append(batch)
        if sum(len(each.shapes.xy) for each in held) >= _BATCH_VERTICES:
            yield joined(held)
    if held:
        yield joined(held)
