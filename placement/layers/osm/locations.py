"""Where every node of a file is, in less memory than the file takes on disk.

A place is a longitude and a latitude in 1e-7 degrees, as the two halves of one 64-bit integer. Nodes are kept in groups
by id, each as its steps from the one before: about 5 bytes a node, where a plain table takes 16.
"""

from dataclasses import dataclass
from typing import IO

import numpy as np

from placement.layers.osm.protobuf import unzigzag, varint
from placement.layers.wkb import Bytes
from placement_numerics.arrays import Floats, Indices, offsets_of
from placement_numerics.parallel import compiled, compiled_lean

NOWHERE = np.iinfo(np.int64).min
_GROUP = 32
_SLOTS = 64
"""How many groups a search keeps unpacked."""


@dataclass(frozen=True)
class Packed:
    """A run of nodes: the bytes, each group's first id and size in bytes, and the last id if the ids rise."""

    data: Bytes
    first_ids: Indices
    sizes: Indices
    last_id: int | None

    @classmethod
    def of(cls, ids: Indices, places: Indices) -> "Packed":
        data, sizes = _pack(ids, places)
        return cls(data, ids[::_GROUP].copy(), sizes, int(ids[-1]) if len(ids) and (ids[1:] > ids[:-1]).all() else None)


class Collecting:
    """The bytes wait in a scratch file until their number is known."""

    def __init__(self, file: IO[bytes]) -> None:
        self.file, self.first_ids, self.sizes = file, bytearray(), bytearray()
        self.last_id: int | None = NOWHERE

    def add(self, run: Packed) -> None:
        if len(run.sizes):
            self.file.write(run.data.data)
            self.first_ids.extend(run.first_ids.tobytes())
            self.sizes.extend(run.sizes.astype(np.uint16).tobytes())
            self.last_id = run.last_id if self.last_id is not None and run.first_ids[0] > self.last_id else None

    def finished(self) -> "Locations":
        first_ids = np.frombuffer(self.first_ids, np.int64)
        starts = offsets_of(np.frombuffer(self.sizes, np.uint16).astype(np.int64))
        self.file.seek(0)
        found = Locations(np.fromfile(self.file, np.uint8), first_ids, starts)
        if self.last_id is not None:
            return found
        ids, places = _unpack_all(found.data, first_ids, starts)
        ids, order = np.unique(ids, return_index=True)
        run = Packed.of(ids, places[order])
        return Locations(run.data, run.first_ids, offsets_of(run.sizes))


@dataclass
class Locations:
    data: Bytes
    first_ids: Indices
    starts: Indices

    def of(self, ids: Indices) -> Indices:
        """NOWHERE for a node that the file lacks."""
        return _look_up(self.data, self.first_ids, self.starts, ids)

    def release(self) -> None:
        self.data, self.first_ids, self.starts = np.zeros(0, np.uint8), np.zeros(0, np.int64), np.zeros(1, np.int64)


@compiled
def places_of(lon: Indices, lat: Indices, starts: Indices, scales: Indices) -> Indices:
    """Each run has a row of `scales`: its unit, and its offsets of latitude and longitude, in 1e-9 degrees."""
    places = np.empty(len(lon), np.int64)
    for run in range(len(scales)):
        unit, south, west = scales[run, 0], scales[run, 1], scales[run, 2]
        for at in range(starts[run], starts[run + 1]):
            x, y = (west + unit * lon[at] + 50) // 100, (south + unit * lat[at] + 50) // 100
            is_placed = -1_800_000_000 <= x <= 1_800_000_000 and -900_000_000 <= y <= 900_000_000
            places[at] = x << 32 | y & 0xFFFFFFFF if is_placed else NOWHERE
    return places


@compiled
def degrees(places: Indices) -> Floats:
    xy = np.empty((len(places), 2))
    for at in range(len(places)):
        xy[at, 0], xy[at, 1] = (places[at] >> 32) / 1e7, (places[at] << 32 >> 32) / 1e7
    return xy


@compiled_lean
def _put(data: Bytes, at: int, value: int) -> int:
    while value < 0 or value > 127:
        data[at], value, at = value & 127 | 128, value >> 7 & 0x01FFFFFFFFFFFFFF, at + 1
    data[at] = value
    return at + 1


@compiled
def _pack(ids: Indices, places: Indices) -> tuple[Bytes, Indices]:
    """The lowest bit of the step east says whether the id skips some. If so, its step follows."""
    data, sizes, at = np.empty(20 * len(ids), np.uint8), np.zeros(-(-len(ids) // _GROUP), np.int64), 0
    for group in range(len(sizes)):
        began, before, x, y = at, ids[group * _GROUP] - 1, 0, 0
        for node in range(group * _GROUP, min(len(ids), (group + 1) * _GROUP)):
            east, north, step = (places[node] >> 32) - x, (places[node] << 32 >> 32) - y, ids[node] - before
            at = _put(data, at, (east << 1 ^ east >> 63) << 1 | int(step != 1))
            if step != 1:
                at = _put(data, at, step)
            at = _put(data, at, north << 1 ^ north >> 63)
            before, x, y = ids[node], x + east, y + north
        sizes[group] = at - began
    return data[:at].copy(), sizes


@compiled_lean
def _unpack(data: Bytes, at: int, end: int, first_id: int, ids: Indices, places: Indices, place: int) -> int:
    """Write one group from this place on, and return the place after it."""
    number, x, y = first_id - 1, 0, 0
    while at < end:
        east, at = varint(data, at, end)
        step = 1
        if east & 1:
            step, at = varint(data, at, end)
        north, at = varint(data, at, end)
        number, x, y = number + step, x + unzigzag(east >> 1), y + unzigzag(north)
        ids[place], places[place], place = number, x << 32 | y & 0xFFFFFFFF, place + 1
    return place


@compiled
def _unpack_all(data: Bytes, first_ids: Indices, starts: Indices) -> tuple[Indices, Indices]:
    ids, places, count = np.empty(len(first_ids) * _GROUP, np.int64), np.empty(len(first_ids) * _GROUP, np.int64), 0
    for group in range(len(first_ids)):
        count = _unpack(data, starts[group], starts[group + 1], first_ids[group], ids, places, count)
    return ids[:count], places[:count]


@compiled
def _look_up(data: Bytes, first_ids: Indices, starts: Indices, wanted: Indices) -> Indices:
    ids, places = np.empty(_SLOTS * _GROUP, np.int64), np.empty(_SLOTS * _GROUP, np.int64)
    held, ends, found = np.full(_SLOTS, -1), np.zeros(_SLOTS, np.int64), np.full(len(wanted), NOWHERE)
    first = end = below = 0
    for at in range(len(wanted)):
        number = wanted[at]
        if below + 1 < end and ids[below + 1] == number:  # the nodes of a way mostly follow one another
            below += 1
            found[at] = places[below]
            continue
        if first == end or not ids[first] <= number <= ids[end - 1]:
            group, beyond = -1, len(first_ids)
            while beyond - group > 1:
                middle = (group + beyond) >> 1
                group, beyond = (middle, beyond) if first_ids[middle] <= number else (group, middle)
            if group < 0:
                continue
            slot = group % _SLOTS
            if held[slot] != group:
                held[slot] = group
                ends[slot] = _unpack(
                    data, starts[group], starts[group + 1], first_ids[group], ids, places, slot * _GROUP
                )
            first, end = slot * _GROUP, ends[slot]
        below = first
        for place in range(first, end):
            below += ids[np.uint64(place)] < number
        if below < end and ids[below] == number:
            found[at] = places[below]
    return found
