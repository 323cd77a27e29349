"""Data too large for memory, in chunks on disk. Each has a checksum, and a damaged folder is written again."""

import filecmp
import itertools
import json
import shutil
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa

from placement.cache import Cache, name_of
from placement.files import is_writable, staging
from placement.layers.features import Features
from placement.layers.shapes import Shapes
from placement.progress import Journal, warn
from placement_numerics.arrays import Indices

_DAMAGE = (OSError, ValueError, KeyError, TypeError, IndexError)


def folder_in(cache: Cache) -> Path:
    """One that can be written, whether or not the cache is on."""
    if cache.folder and not is_writable(cache.folder):
        cache.turn_off()
    return cache.somewhere()


class ChunkWriter:
    def __init__(self, folder: Path, file: IO[bytes]) -> None:
        self.folder, self._file = folder, file
        self.places: list[tuple[int, int, int]] = []

    def add(self, data: bytes | pa.Buffer) -> int:
        """Returns the chunk's number."""
        self.places.append((self._file.tell(), len(data), zlib.crc32(data)))
        self._file.write(data)
        return len(self.places) - 1


class Chunks:
    """`write` is called if the folder is missing or damaged. It returns what is to be kept as `about`."""

    def __init__(self, cache: Cache, key: str, write: Callable[[ChunkWriter], dict[str, Any]]) -> None:
        self.folder, self._write = folder_in(cache) / f"index-{name_of(key)}", write
        try:
            self._open()
        except _DAMAGE:
            self._rebuild()
        for message in self.about["warnings"]:
            warn(message)

    def read(self, number: int) -> bytes:
        try:
            return self._read(number)
        except _DAMAGE:
            self._rebuild()
            return self._read(number)

    def _read(self, number: int) -> bytes:
        start, length, checksum = self.about["chunks"][number]
        with (self.folder / "chunks").open("rb") as file:
            file.seek(start)
            return _checked(file.read(length), checksum)

    def _open(self) -> None:
        checksum, _, text = (self.folder / "about").read_bytes().partition(b" ")
        self.about = json.loads(_checked(text, int(checksum)))
        self.folder.touch()

    def _rebuild(self) -> None:
        with staging(self.folder.parent) as scratch:
            (new := scratch / "index").mkdir()
            with (new / "chunks").open("wb") as file, Journal().open() as journal:
                about = self._write(writer := ChunkWriter(new, file))
            text = json.dumps(about | {"warnings": journal.warnings, "chunks": writer.places}).encode()
            (new / "about").write_bytes(b"%d " % zlib.crc32(text) + text)
            if any(filecmp.cmpfiles(new, self.folder, ["about", "chunks"], shallow=False)[1:]):
                shutil.rmtree(self.folder, ignore_errors=True)
            try:
                new.rename(self.folder)
            except OSError:  # another run was quicker
                if not self.folder.is_dir():
                    raise
        self._open()


class Spool:
    """Batches of features in a scratch file, for a second pass."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._batches: list[tuple[int, Features]] = []

    def keeping(self, batches: Iterable[Features]) -> Iterator[Features]:
        for batch in batches:
            none = np.zeros(0, np.int64)
            ((data, _),) = packed(batch, none, [len(batch)])
            is_like_last = self._batches and self._batches[-1][1].crs is batch.crs
            self._batches.append((self._file.write(data), self._batches[-1][1] if is_like_last else batch.take(none)))
            yield batch

    def again(self) -> Iterator[Features]:
        self._file.seek(0)
        for size, like in self._batches:
            yield unpacked(self._file.read(size), like)[0]


def as_bytes(table: pa.Table | pa.RecordBatch) -> pa.Buffer:
    with pa.ipc.new_stream(sink := pa.BufferOutputStream(), table.schema) as writer:
        writer.write(table)
    return sink.getvalue()


def as_table(data: bytes) -> pa.RecordBatch:
    """Of a table that was in one piece."""
    return pa.ipc.open_stream(data).read_next_batch()


def packed(features: Features, order: Indices, ends: Iterable[int]) -> Iterator[tuple[pa.Buffer, Shapes]]:
    """The features up to each end, as one Arrow row whose cells are whole arrays. Points need only coordinates."""
    frame, rows = features.table.frame, features.table.frame.index.to_numpy()
    columns = pa.Table.from_pandas(frame, preserve_index=False, nthreads=1).columns if len(frame.columns) else []
    columns = [column.combine_chunks() for column in columns]
    for first, end in itertools.pairwise([0, *ends]):
        shapes = features.shapes.between(first, end)
        arrays = {"xy": shapes.xy.ravel(), "order": order[first:end], "rows": rows[first:end]}
        if len(shapes.xy) > len(shapes):
            arrays |= {"starts": shapes.starts, "kinds": shapes.kinds, "paths": shapes.paths}
        flat = {name: pa.array(values) for name, values in arrays.items()}
        flat |= {str(at): column[first:end] for at, column in enumerate(columns)}
        row = {key: pa.LargeListArray.from_arrays(np.array([0, len(cell)]), cell) for key, cell in flat.items()}
        yield as_bytes(pa.record_batch(row)), shapes


def unpacked(data: bytes, like: Features) -> tuple[Features, Indices]:
    """`like` has the columns and the coordinate system."""
    row = as_table(data)

    def array(name: str) -> np.ndarray:
        return row[name].values.to_numpy(zero_copy_only=False, writable=True)

    xy = array("xy").reshape(-1, 2)
    shapes = (
        Shapes(xy, *map(array, ("starts", "kinds", "paths"))) if "starts" in row.schema.names else Shapes.of_runs(xy)
    )
    cells = {name: row[str(at)].values.to_pandas().array for at, name in enumerate(like.table.frame)}
    return Features(shapes, replace(like.table, frame=pd.DataFrame(cells, index=array("rows"))), like.crs), array(
        "order"
    )


def _checked(data: bytes, checksum: int) -> bytes:
    if zlib.crc32(data) != checksum:
        raise ValueError("The index is damaged.")
    return data
