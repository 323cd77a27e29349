"""Any number of themes from one reading of an OpenStreetMap file, written to disk as they come.

The first pass takes the nodes and the relations, and the second the ways, so the order of the file does not matter.
A theme is stored for the whole file, and serves any window.
"""

import re
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from placement.errors import StudyError
from placement.layers.chunks import ChunkWriter, as_bytes
from placement.layers.osm.exports import needs_rewriting, rewrite
from placement.layers.osm.locations import NOWHERE, Collecting, Locations, Packed
from placement.layers.osm.objects import Objects
from placement.layers.osm.pbf import RING_ROLES, Blocks, blobs_in, runs_of
from placement.layers.osm.protobuf import DamageError
from placement.layers.osm.stored import AREA, LINE_OR_POINT, RINGS
from placement.layers.osm.themes import LINEAR, MARKS, Theme
from placement.progress import step
from placement_numerics.arrays import Indices, Mask, offsets_of
from placement_numerics.parallel import blocks, in_turn

CHUNK_BYTES = 1 << 21
_FORMATS = {b"\x1f\x8b": "osm.gz", b"BZ": "osm.bz2", b"\0\0": "pbf"}
_AREA_RELATIONS, _SAID_AREA, _SAID_LINE = {"type": ("multipolygon", "boundary")}, {"area": ("yes",)}, {"area": ("no",)}
Run = list[tuple[int, int]]
Found = dict[int, pa.Table]
"""By the number of the request."""


@dataclass(frozen=True)
class Request:
    theme: Theme
    columns: tuple[str, ...]


def is_osm(path: Path) -> bool:
    return bool(re.search(r"\.(pbf|osm|(osm|xml)\.(gz|bz2)|osm\.xml)$", path.name.lower()))


def extract(path: Path, requests: Sequence[Request], writer: ChunkWriter) -> dict[str, object]:
    """Returns the chunks of each request, which `stored.StoredTheme` reads."""
    held: list[list[pa.Table]] = [[] for _ in requests]
    chunks: list[list[int]] = [[] for _ in requests]
    sizes = [0] * len(requests)

    def flush(number: int) -> None:
        chunks[number].append(writer.add(as_bytes(pa.concat_tables(held[number]).combine_chunks())))
        held[number], sizes[number] = [], 0

    with tempfile.TemporaryDirectory(dir=writer.folder) as scratch, step(f"Reading {path.name}", 1) as advance:
        try:
            for found in _Extraction(_as_pbf(path, Path(scratch)), requests, advance).tables(Path(scratch)):
                for number, table in found.items():
                    held[number] += [table] if len(table) else []
                    sizes[number] += table.get_total_buffer_size()
                    if sizes[number] > CHUNK_BYTES and held[number]:
                        flush(number)
        except DamageError as error:
            raise StudyError(
                f"it cannot be read as OpenStreetMap data ({error}). Download or export it again."
            ) from None
    for number in (number for number, tables in enumerate(held) if tables):
        flush(number)
    return {"requests": chunks}


def _as_pbf(path: Path, scratch: Path) -> Path:
    with path.open("rb") as file:
        if (file_format := _FORMATS.get(file.read(2), "osm")) == "pbf":
            return path
    if needs_rewriting(path):
        rewrite(path, path := scratch / "plain.osm")
        file_format = "osm"
    program, target = Path(__file__).with_name("convert.py"), scratch / "converted.pbf"
    command = [sys.executable, "-P", str(program), str(path), file_format, str(target)]
    if (ended := subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True)).returncode:
        raise DamageError(ended.stderr.decode(errors="replace").strip()[-300:] or "the reader ran out of memory")
    return target


@dataclass
class _Extraction:
    path: Path
    requests: Sequence[Request]
    advance: Callable[[float], None]

    def tables(self, scratch: Path) -> Iterator[Found]:
        runs, with_ways = runs_of(self.path), []
        relations: dict[int, list[pa.Table]] = {}
        with (scratch / "nodes").open("w+b") as file:
            collecting = Collecting(file)
            for run, (nodes, areas, has_ways) in zip(runs, in_turn(self._nodes_and_relations, runs), strict=True):
                for packed, points in nodes:
                    collecting.add(packed)
                    yield points
                for number, table in areas.items():
                    relations.setdefault(number, []).append(table)
                with_ways += [run] if has_ways else []
                self.advance(0.4 / len(runs))
            locations = collecting.finished()
        with_ways = with_ways if self._with("lao") else []
        members = [np.asarray(pc.list_flatten(each["members"])) for own in relations.values() for each in own]
        wanted, outlines = np.unique(np.concatenate([np.zeros(0, np.int64), *members])), [_NO_WAYS]
        for found, ways in in_turn(lambda run: self._ways(run, locations, wanted), with_ways):
            outlines.append(ways)
            self.advance(0.6 / len(with_ways))
            yield found
        locations.release()
        pa.default_memory_pool().release_unused()
        rings = _Rings(outlines)
        for number, table in ((number, table) for number, own in relations.items() for table in own):
            yield from ({number: rings.of(table[part])} for part in blocks(len(table), 2000))

    @cached_property
    def _vocabulary(self) -> list[str]:
        themes = [request.theme.tags for request in self.requests]
        asked = [*themes, *MARKS.values(), LINEAR, _AREA_RELATIONS, _SAID_AREA, _SAID_LINE]
        words = {word for tags in asked for key, values in tags.items() for word in (key, *(values or ()))}
        return sorted({*words, *RING_ROLES, *(key for request in self.requests for key in request.columns)})

    def _with(self, forms: str) -> dict[int, Request]:
        return {number: each for number, each in enumerate(self.requests) if set(forms) & set(each.theme.forms)}

    def _nodes_and_relations(self, run: Run) -> tuple[list[tuple[Packed, Found]], Found, bool]:
        blobs = [blob for blob in blobs_in(self.path, run) if not blob.is_only_ways()]
        if not blobs:
            return [], {}, True
        own = Blocks(blobs, self._vocabulary)
        nodes = [(Packed.of(each.ids, places), self._points(each, places)) for each, places in own.nodes()]
        (relations, members), areas = own.relations(), {}
        for number, request in self._with("ao").items() if len(members) else ():
            if (rows := relations.has(request.theme.tags) & relations.has(_AREA_RELATIONS)).any():
                form = RINGS if "a" in request.theme.forms else LINE_OR_POINT
                areas[number] = _table(relations.take(rows), request, form, members=members.filter(rows))
        return nodes, areas, len(blobs) < len(run) or own.has_ways()

    def _points(self, nodes: Objects, places: Indices) -> Found:
        requests, found = self._with("p"), {}
        wanted = nodes.has(*(each.theme.tags for each in requests.values())) & (places != NOWHERE)
        nodes, places = nodes.take(wanted), places[wanted]
        for number, request in requests.items():
            if (rows := nodes.has(request.theme.tags)).any():
                own = pa.LargeListArray.from_arrays(np.arange(np.count_nonzero(rows) + 1), places[rows])
                found[number] = _table(nodes.take(rows), request, LINE_OR_POINT, whole=rows[rows], places=own)
        return found

    def _ways(self, run: Run, locations: Locations, wanted: Indices) -> tuple[Found, pa.Table]:
        """And those that relations are made of."""
        (ways, nodes), requests = Blocks(list(blobs_in(self.path, run)), self._vocabulary).ways(), self._with("lao")
        is_member = np.searchsorted(wanted, ways.ids) < np.searchsorted(wanted, ways.ids, side="right")
        needed = is_member | ways.has(*(each.theme.tags for each in requests.values()))
        places, is_whole, is_closed = nodes.of(needed, locations)
        ways, is_member, sizes, found = ways.take(needed), is_member[needed], np.diff(places.offsets), {}
        for number, request in requests.items():
            rows = ways.has(request.theme.tags)
            is_area, is_line = _forms(ways.take(rows), request.theme, (is_closed & (~is_whole | (sizes > 3)))[rows])
            rows[rows] = is_area | is_line
            if rows.any():
                form = np.where(is_area, AREA, LINE_OR_POINT)[is_area | is_line]
                found[number] = _table(ways.take(rows), request, form, whole=is_whole[rows], places=places.filter(rows))
        return found, pa.table({"id": ways.ids, "whole": is_whole & (sizes > 1), "places": places}).filter(is_member)


_NO_WAYS = pa.schema({"id": pa.int64(), "whole": pa.bool_(), "places": pa.large_list(pa.int64())}).empty_table()


class _Rings:
    """The ways that relations are made of. The list is emptied."""

    def __init__(self, parts: list[pa.Table]) -> None:
        gap = pa.table([[NOWHERE], [False], [[NOWHERE]]], schema=_NO_WAYS.schema)
        self.ways = pa.concat_tables([gap, *parts]).combine_chunks()
        parts.clear()
        self.ids, self.rows = np.unique(self.ways["id"], return_index=True)

    def of(self, relations: pa.Table) -> pa.Table:
        """With the places of its ways in place of each one's members, and a gap after each way."""
        members = relations["members"].combine_chunks()
        pairs = pd.DataFrame({"owner": pc.list_parent_indices(members), "way": members.flatten()}).drop_duplicates()
        owner, way = pairs.to_numpy().T
        at = np.searchsorted(self.ids, way, side="right") - 1
        row = np.where(self.ids[at] == way, self.rows[at], 0)
        counts = np.bincount(owner, minlength=len(relations))
        whole = (counts > 0) & (np.bincount(owner, np.asarray(self.ways["whole"].take(row)), len(counts)) == counts)
        lists = self.ways["places"].take(np.column_stack([row, 0 * row]).ravel()).combine_chunks()
        places = pa.LargeListArray.from_arrays(lists.offsets.take(2 * offsets_of(counts)), lists.values)
        relations = relations.drop_columns(["members", "ways"]).append_column("ways", [counts.astype(np.int32)])
        return relations.append_column("whole", [whole]).append_column("places", places)


def _forms(ways: Objects, theme: Theme, is_ring: Mask) -> tuple[Mask, Mask]:
    """Which count as areas, and which as lines. A building whose outline lacks its last edge is a line."""
    is_area = is_ring & ("a" in theme.forms)
    if "l" in theme.forms and "a" in theme.forms:
        linear = {key: values for key, values in LINEAR.items() if key in theme.tags}
        is_area &= ways.has(_SAID_AREA) | ~ways.has(linear, _SAID_LINE)
    return is_area, ~is_area & (bool({"l", "o"} & set(theme.forms)) or "building" in theme.tags)


def _table(objects: Objects, request: Request, form: int | Indices, **more: Mask | pa.Array) -> pa.Table:
    tags = {str(at): objects.column(key) for at, key in enumerate(request.columns)}
    count = len(objects.ids)
    own = {"id": objects.ids, "form": np.full(count, form, np.int8)}
    return pa.table(own | tags | {"ways": np.ones(count, np.int32)} | more)
