"""OpenStreetMap's PBF format, decoded a run of blocks at a time into arrays.

The numbers are those of the fields in the format's fileformat.proto and osmformat.proto.
"""

import lzma
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pyarrow as pa

from placement.errors import StudyError
from placement.layers.osm.locations import NOWHERE, Locations, places_of
from placement.layers.osm.objects import Objects, Strings
from placement.layers.osm.protobuf import DamageError, field_at, fields, integers, repeated, scalars, varint, whole
from placement.layers.wkb import Bytes
from placement_numerics.arrays import Indices, Mask, offsets_of, spans
from placement_numerics.parallel import compiled, in_turn

RUN_BYTES = 1 << 19
"""Of the file, in one run of blocks."""
RING_ROLES = ("", "outer", "inner", "exclave", "enclave")
HISTORY = (
    "it holds the map's history, with several versions of an object. "
    "Use a current extract, or run 'osmium time-filter' on it."
)
_LARGEST_HEADER, _LARGEST_BLOCK = 1 << 16, 1 << 25
_RAW, _ZLIB, _LZMA, _LZ4, _ZSTD = 1, 3, 4, 6, 7
_NODE, _DENSE, _WAY, _RELATION = 1, 2, 3, 4
_FEATURES = (b"OsmSchema-V0.6", b"DenseNodes", b"LocationsOnWays")
_SETTINGS_BYTES = 9
"""What may follow a block's last group. Another group with a node in it would take more."""


@dataclass(frozen=True)
class Blob:
    """A block as the file holds it."""

    compression: int
    content: memoryview
    size: int

    @classmethod
    def of(cls, content: bytes) -> "Blob":
        found = _few_fields(content)
        compression = next((each for each in (_RAW, _ZLIB, _LZMA, _LZ4, _ZSTD) if each in found), None)
        if compression is None or not 0 <= (size := _number(found, 2)) <= _LARGEST_BLOCK:
            raise DamageError("a block is of an unknown kind")
        return cls(compression, found[compression].data, size)

    def inflated(self) -> bytes:
        if self.compression == _RAW:
            return bytes(self.content)
        try:
            if self.compression in (_LZ4, _ZSTD):
                codec = "lz4_raw" if self.compression == _LZ4 else "zstd"
                return pa.decompress(self.content, self.size, codec, asbytes=True)
            inflater = zlib.decompressobj() if self.compression == _ZLIB else lzma.LZMADecompressor()
            data = inflater.decompress(self.content, _LARGEST_BLOCK + 1)
        except (zlib.error, lzma.LZMAError, OSError, pa.ArrowException):
            raise DamageError("a block cannot be unpacked") from None
        if not inflater.eof:
            raise DamageError("a block is cut short")
        return data

    def is_only_ways(self) -> bool:
        """Whether its beginning shows that. Most of it then need not be unpacked twice."""
        if self.compression != _ZLIB:
            return False
        try:
            head = _array(zlib.decompressobj().decompress(self.content[:4096], 16))
            number, _, end = field_at(head, 0, len(head))
            if number != 1 or end > self.size:
                return False
            head = _array(zlib.decompressobj().decompress(self.content, end + 16))
        except zlib.error:
            return False
        number, first, end = field_at(head, end, len(head))
        is_last = 0 <= self.size - end <= _SETTINGS_BYTES
        return number == 2 and is_last and field_at(head, first, len(head))[0] == _WAY


def runs_of(path: Path) -> list[list[tuple[int, int]]]:
    """Where each block of data starts and how long it is, in runs of about `RUN_BYTES`."""
    runs: list[list[tuple[int, int]]] = []
    has_header, size = False, path.stat().st_size
    with path.open("rb", buffering=0) as file:
        while start := file.read(4):
            if len(start) < 4 or (length := int.from_bytes(start)) > _LARGEST_HEADER:
                raise DamageError("a block has no header")
            found = _few_fields(file.read(length))
            kind, at, length = bytes(found.get(1, b"")), file.tell(), _number(found, 3)
            if not 0 < length <= min(_LARGEST_BLOCK, size - at):
                raise DamageError("it ends too early")
            if kind == b"OSMHeader":
                _check_features(_array(Blob.of(file.read(length)).inflated()))
                has_header = True
            elif kind != b"OSMData" or not has_header:
                raise DamageError("a block is of an unknown kind")
            elif runs and at - runs[-1][0][0] < RUN_BYTES:
                runs[-1].append((at, length))
            else:
                runs.append([(at, length)])
            file.seek(at + length)
    return runs


def blobs_in(path: Path, run: Sequence[tuple[int, int]]) -> Iterator[Blob]:
    with path.open("rb") as file:
        for start, length in run:
            file.seek(start)
            yield Blob.of(file.read(length))


def is_whole(path: Path) -> bool:
    """Whether every block unpacks, which tests its checksum, and the file ends with one."""
    try:
        return all(in_turn(lambda run: all(blob.inflated() for blob in blobs_in(path, run)), runs_of(path)))
    except DamageError:
        return False


class Blocks:
    """`vocabulary` has every key, value and role that will be asked for."""

    def __init__(self, blobs: Sequence[Blob], vocabulary: list[str]) -> None:
        contents = [blob.inflated() for blob in blobs]
        ends = offsets_of(np.array([len(each) for each in contents], np.int64))
        self.data, self.vocabulary = _array(b"".join(contents)), vocabulary
        self.blocks = np.column_stack([ends[:-1], ends[1:]])
        self.groups, self.block_of = repeated(self.data, self.blocks, 2)

    def has_ways(self) -> bool:
        return bool(len(repeated(self.data, self.groups, _WAY)[0]))

    def nodes(self) -> Iterator[tuple[Objects, Indices]]:
        """With their places: the dense ones, and those that are written one by one."""
        own, block = self._messages(_DENSE, 11)
        if len(block):
            ids, starts = integers(self.data, own[1], True)
            if not _are_rising(ids):
                _refuse_history(ids, integers(self.data, fields(self.data, own[5], 2)[1], False)[0])
            firsts, ends, keys, values = _dense_tags(*self._strings_at(own[10], block), starts, self._firsts[block])
            yield Objects(ids, firsts, ends, keys, values, self._strings), self.places(own[9], own[8], starts, block)
        own, block = self._messages(_NODE, 10)
        if len(block):
            yield self._objects(own, block, True), self.places(own[9], own[8], np.arange(len(block) + 1), block)

    def ways(self) -> tuple[Objects, "WayNodes"]:
        own, block = self._messages(_WAY, 11)
        return self._objects(own, block), WayNodes(self, own, block)

    def relations(self) -> tuple[Objects, pa.Array]:
        """With a list for each of the ways in its rings."""
        own, block = self._messages(_RELATION, 11)
        (roles, starts), (members, same), (kinds, also) = (
            self._strings_at(own[8], block),
            integers(self.data, own[9], True),
            integers(self.data, own[10], False),
        )
        _require_same(starts, same, also)
        in_ring = (kinds == 1) & self._strings.among(RING_ROLES)[self._strings.words[roles]]
        return self._objects(own, block), pa.LargeListArray.from_arrays(offsets_of(in_ring)[starts], members[in_ring])

    def places(self, lon_spans: Indices, lat_spans: Indices, starts: Indices, block: Indices) -> Indices:
        (lon, same), (lat, also) = integers(self.data, lon_spans, True), integers(self.data, lat_spans, True)
        _require_same(starts, same, also)
        own = fields(self.data, self.blocks, 21)
        scales = [scalars(self.data, own[17], default=100), scalars(self.data, own[19]), scalars(self.data, own[20])]
        return places_of(lon, lat, starts, np.column_stack(scales)[block])

    def _messages(self, kind: int, count: int) -> tuple[Indices, Indices]:
        """The fields of each, and its block."""
        messages, group = repeated(self.data, self.groups, kind)
        return fields(self.data, messages, count), self.block_of[group]

    def _objects(self, own: Indices, block: Indices, signed: bool = False) -> Objects:
        (keys, starts), (values, same) = self._strings_at(own[2], block), self._strings_at(own[3], block)
        _require_same(starts, same)
        ids = scalars(self.data, own[1], signed)
        if not _are_rising(ids):
            _refuse_history(ids, scalars(self.data, fields(self.data, own[4], 2)[1]))
        return Objects(ids, starts[:-1], starts[1:], keys, values, self._strings)

    def _strings_at(self, lists: Indices, block: Indices) -> tuple[Indices, Indices]:
        """Lists of places in their blocks' strings, as places among all."""
        places, starts = integers(self.data, lists, False)
        _shift(places, starts, self._firsts[block], self._firsts[block + 1])
        return places, starts

    @cached_property
    def _table(self) -> tuple[Indices, Indices]:
        return repeated(self.data, fields(self.data, self.blocks, 2)[1], 1)

    @cached_property
    def _firsts(self) -> Indices:
        """Where each block's strings start."""
        return np.searchsorted(self._table[1], np.arange(len(self.blocks) + 1))

    @cached_property
    def _strings(self) -> Strings:
        letters, starts = spans(*self._table[0].T)
        buffers = [None, pa.py_buffer(starts), pa.py_buffer(self.data[letters])]
        return Strings.of(pa.Array.from_buffers(pa.large_binary(), len(starts) - 1, buffers), self.vocabulary)


@dataclass(frozen=True)
class WayNodes:
    """Decoded only for the ways that are wanted."""

    blocks: Blocks
    own: Indices
    block: Indices

    def of(self, rows: Mask, locations: Locations) -> tuple[pa.Array, Mask, Mask]:
        """A list of places for each way, whether all are known, and whether it ends at its first node."""
        refs, lat, lon = (self.own[number][rows] for number in (8, 9, 10))
        nodes, starts = integers(self.blocks.data, refs, True)
        is_placed = len(nodes) and ((lon[:, 1] > 0) | (refs[:, 1] == 0)).all()  # by 'osmium add-locations-to-ways'
        places = self.blocks.places(lon, lat, starts, self.block[rows]) if is_placed else locations.of(nodes)
        is_whole = np.ones(len(refs), bool)
        is_whole[np.searchsorted(starts, np.flatnonzero(places == NOWHERE), side="right") - 1] = False
        is_closed = np.diff(starts) > 1
        is_closed[is_closed] = nodes[starts[:-1][is_closed]] == nodes[starts[1:][is_closed] - 1]
        return pa.LargeListArray.from_arrays(starts, places), is_whole, is_closed


def _array(content: bytes) -> Bytes:
    return np.frombuffer(content, np.uint8)


def _few_fields(message: bytes) -> dict[int, Bytes]:
    """By number. For one short message this is far quicker than `fields`."""
    data, at, found = _array(message), 0, {}
    while at < len(data):
        number, first, at = field_at(data, at, len(data))
        found[number] = data[first:at]
    if at > len(data):
        raise DamageError("a field is cut short")
    return found


def _number(found: dict[int, Bytes], key: int) -> int:
    return varint(found[key], 0, len(found[key]))[0] if key in found else 0


def _check_features(header: Bytes) -> None:
    for first, end in repeated(header, whole(header), 4)[0]:
        if (feature := header[first:end].tobytes()) == b"HistoricalInformation":
            raise StudyError(HISTORY)
        if feature not in _FEATURES:
            raise DamageError(f"it needs the feature {feature.decode(errors='replace')!a}")


def _are_rising(ids: Indices) -> bool:
    """In a usual extract they are, and its versions then need not be decoded."""
    return bool((ids[1:] > ids[:-1]).all())


def _refuse_history(ids: Indices, versions: Indices) -> None:
    """A history need not say so in its header. An object that is merely listed twice has one version, or none."""
    if len(versions) == len(ids):
        versioned = np.unique(np.column_stack([ids, versions])[versions > 0], axis=0)
        if not _are_rising(versioned[:, 0]):
            raise StudyError(HISTORY)


def _require_same(starts: Indices, *others: Indices) -> None:
    if not all(np.array_equal(starts, each) for each in others):
        raise DamageError("lists that belong together differ in length")


@compiled
def _shift(places: Indices, starts: Indices, firsts: Indices, ends: Indices) -> None:
    for each in range(len(firsts)):
        for at in range(starts[each], starts[each + 1]):
            if not 0 <= places[at] < ends[each] - firsts[each]:
                raise DamageError("a tag is not among its block's strings")
            places[at] += firsts[each]


@compiled
def _dense_tags(
    texts: Indices, starts: Indices, nodes: Indices, stops: Indices
) -> tuple[Indices, Indices, Indices, Indices]:
    """A group lists keys and values by turns, with its first string as a stop after each node. It may list none."""
    ends, keys, count = np.zeros(nodes[-1] + 1, np.int64), np.empty(len(texts) // 2, np.int64), 0
    values = np.empty_like(keys)
    for group in range(len(stops)):
        at, end = starts[group], starts[group + 1]
        for node in range(nodes[group], nodes[group + 1]):
            while at + 1 < end and texts[at] != stops[group]:
                keys[count], values[count], count, at = texts[at], texts[at + 1], count + 1, at + 2
            at, ends[node + 1] = at + 1, count
    return ends[:-1], ends[1:], keys[:count], values[:count]
