"""Which of OpenStreetMap's buildings people live in. Most are tagged `building=yes` and no more.

That depends on a building's surroundings, so all are surveyed first. Only their centres, sizes and marks are held.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import spatial

from placement.layers.features import Features, joined
from placement.layers.locate import locate
from placement.layers.osm.themes import ADDRESSED, DWELLINGS, IN_OTHER_USE
from placement_numerics.arrays import Floats, Indices, Mask, offsets_of
from placement_numerics.parallel import blocks, in_turn

FARM_M = 200
"""A farm with no known home this near has one that is not marked as such."""
_DOORSTEP_M = 10
_LARGEST_M = 100
_AT_ONCE, _ROW_M = 200_000, 400
_POINT, _DOOR, _DWELLING, _UNTYPED, _ADDRESSED, _IN_OTHER_USE, _IN_TOWN, _IN_YARD = (1 << bit for bit in range(8))
_LAND = {"residential": _IN_TOWN, "farmyard": _IN_YARD} | dict.fromkeys(
    ("industrial", "commercial", "retail"), _IN_OTHER_USE
)


@dataclass(frozen=True)
class Survey:
    """Of all buildings, in metres."""

    centres: Floats
    sizes: NDArray[np.float32]
    marks: NDArray[np.uint8]

    @classmethod
    def of(cls, batches: Iterable[Features]) -> "Survey":
        centres, sizes, marks = held = bytearray(), bytearray(), bytearray()  # lists of arrays would riddle the heap
        for arrays in in_turn(_surveyed, batches):
            for whole, part in zip(held, arrays, strict=True):
                whole.extend(part.tobytes())
        return cls(
            np.frombuffer(centres).reshape(-1, 2), np.frombuffer(sizes, np.float32), np.frombuffer(marks, np.uint8)
        )

    def has(self, mark: int) -> Mask:
        return (self.marks & mark) > 0

    def each_once(self, chosen: Mask) -> Mask:
        """Without the points that only mark a door, or a chosen building whose outline is there too."""
        kept, points = chosen.copy(), np.flatnonzero(chosen & self.has(_POINT))
        kept[points] = ~self.has(_DOOR)[points] & (self._building_at(chosen, self.centres[points], 0) < 0)
        return kept

    def homes(self, land: Iterable[Features], addresses: Iterable[Features], farms: Floats) -> tuple[Mask, Mask]:
        """Dwellings, and untyped buildings on residential land or with an address. Then the farms that have neither."""
        self._mark_land(land)
        doors = np.concatenate([each.shapes.xy[~_is_marked(each, IN_OTHER_USE)] for each in addresses])
        has_address = np.append(self.has(_ADDRESSED), False)
        has_address[self._building_at(np.ones(len(self.marks), bool), doors, _DOORSTEP_M)] = True
        is_private = self.has(_UNTYPED) & ~self.has(_IN_OTHER_USE)
        is_home = self.has(_DWELLING) | self.has(_IN_TOWN) | (is_private & has_address[:-1])
        in_yard = np.flatnonzero(is_private & ~is_home & self.has(_IN_YARD))
        is_home[in_yard] = self._nearest(is_home, self.centres[in_yard], FARM_M)[0] < 0
        return self.each_once(is_home), self._nearest(is_home, farms, FARM_M)[0] < 0

    @cached_property
    def _northwards(self) -> tuple[NDArray[np.int32], Indices]:
        """The buildings by row of the map, and where each row starts among them."""
        rows = np.concatenate([_row(self.centres[part, 1]) for part in blocks(len(self.centres), _AT_ONCE)])
        starts = offsets_of(np.bincount(rows, minlength=1 << 16))
        return np.argsort(rows, kind="stable").astype(np.int32), starts

    def _mark_land(self, land: Iterable[Features]) -> None:
        """Of the untyped buildings, a patch of the map at a time."""
        uses = joined(list(land))
        marks = uses.table.texts("landuse").map(_LAND).fillna(0).to_numpy(np.uint8)
        (west, south, east, north), order = uses.shapes.boxes().T, self._northwards[0]

        def mark(part: slice) -> None:
            band = order[part][(self.marks[order[part]] & _UNTYPED) > 0]
            band, y = band[np.argsort(self.centres[band, 0])], self.centres[band, 1]
            crossing = np.flatnonzero((south <= y.max(initial=-np.inf)) & (north >= y.min(initial=np.inf)))
            for patch in (band[each] for each in blocks(len(band), _AT_ONCE // 8) if len(crossing)):
                centres = self.centres[patch]
                near = crossing[(west[crossing] <= centres[-1, 0]) & (east[crossing] >= centres[0, 0])]
                for each in set(_LAND.values()):
                    self.marks[patch[locate(uses.shapes.take(near[marks[near] == each]), centres) >= 0]] |= each

        list(in_turn(mark, blocks(len(order), _AT_ONCE)))

    def _building_at(self, among: Mask, points: Floats, margin_m: float) -> Indices:
        """The outline that each point lies in or beside, taken as a disc; -1 for none."""
        nearest, distance = self._nearest(among & ~self.has(_POINT), points, _LARGEST_M)
        return np.where(distance <= np.append(self.sizes, np.float32(0))[nearest] / 2 + margin_m, nearest, -1)

    def _nearest(self, among: Mask, points: Floats, reach_m: float) -> tuple[Indices, Floats]:
        """The nearest building within reach of each point, or -1, and its distance. A band of the map at a time."""
        found, distance = np.full(len(points), -1), np.full(len(points), np.inf)
        if not len(points):
            return found, distance
        (order, starts), rows = self._northwards, _row(points[:, 1])
        northwards, wider = np.argsort(rows, kind="stable"), math.ceil(reach_m / _ROW_M)
        bands = np.split(northwards, np.flatnonzero(np.diff(starts[rows[northwards]] // _AT_ONCE)) + 1)

        def search(band: Indices) -> None:
            first, end = starts.take([int(rows[band[0]]) - wider, int(rows[band[-1]]) + wider + 1], mode="clip")
            near = order[first:end][among[order[first:end]]]
            tree = spatial.KDTree(self.centres[near], 32, compact_nodes=False, balanced_tree=False)
            distance[band], at = tree.query(points[band], distance_upper_bound=reach_m)
            found[band] = np.append(near, -1)[at]

        list(in_turn(search, bands))
        return found, distance


def _row(y: Floats) -> NDArray[np.uint16]:
    """Numbers of 16 bits are sorted in linear time."""
    return (y / _ROW_M + (1 << 15)).clip(0, (1 << 16) - 1).astype(np.uint16)


def _surveyed(buildings: Features) -> tuple[Floats, np.ndarray, np.ndarray]:
    shapes, (code, kinds) = buildings.shapes, buildings.table.column("building").fillna("").factorize()
    kinds = np.strings.strip(np.array(kinds, str))
    by_kind = (
        _DOOR * (kinds == "entrance") + _DWELLING * np.isin(kinds, DWELLINGS) + _UNTYPED * np.isin(kinds, ["yes", ""])
    )
    marks = by_kind[code] + _POINT * (shapes.vertex_counts == 1)
    for column, mark in {ADDRESSED: _ADDRESSED, IN_OTHER_USE: _IN_OTHER_USE}.items():
        marks += mark * _is_marked(buildings, column) if column in buildings.table.frame else 0
    return shapes.centroids(), shapes.sizes().astype(np.float32), marks.astype(np.uint8)


def _is_marked(features: Features, mark: str) -> Mask:
    return (features.table.column(mark).fillna("") != "").to_numpy(bool)
