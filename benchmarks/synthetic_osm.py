"""A seeded synthetic country as an OpenStreetMap PBF file, written by libosmium.

It has what makes real extracts slow to read: about ten nodes to a way, of which a study wants two in three; versions
and time stamps; addresses; multipolygons; ids that do not follow the map; and nodes added long after their ways.
"""

import shutil
import tempfile
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import osmium
import pyarrow as pa
import pyarrow.compute as pc

from placement_numerics.arrays import Floats, Indices, offsets_of, spans

BYTES_PER_BUILDING = 94
"""Of the whole file, roughly."""
BUILDINGS_PER_KM2, BUILDINGS_PER_VILLAGE = 100, 250
MIDDLE, METRES_PER_DEGREE = 10.5 + 51j, (70_000, 111_200)
LATE_SHARE, FIRST_LATE_ID = 0.15, 5_000_000_000
"""Of the nodes of ways other than buildings."""
_AT_ONCE = 100_000


@dataclass(frozen=True)
class Kind:
    per_building: float
    nodes: tuple[int, int]
    size_m: float
    """The radius of a ring, or a step of a line."""
    spread_m: float
    """Around a village's middle."""
    tags: tuple[str, ...]
    """One is drawn for each. A # becomes a number."""
    is_ring: bool = True


_ADDRESS = "addr:city=Village#,addr:housenumber=#,addr:postcode=9#,addr:street=Street#"
_HOUSES = (*["building=yes"] * 4, *[f"building=yes,{_ADDRESS}"] * 2, f"building=house,{_ADDRESS}", "building=garage")
_ROADS = ("secondary", "tertiary", "residential", "service", "service", "track", "track", "path", "footway")
_FIELDS = ("landuse=farmland", "landuse=meadow", "landuse=forest", "natural=scrub")
_TOWNS = ("landuse=residential", "landuse=residential", "landuse=farmyard", "landuse=industrial")
WAYS = (
    Kind(1, (4, 8), 8, 200, _HOUSES),
    Kind(0.45, (2, 11), 30, 600, tuple(f"highway={each},name=Street#,surface=asphalt" for each in _ROADS), False),
    Kind(0.12, (6, 30), 120, 1500, _FIELDS),
    Kind(0.02, (6, 40), 120, 250, _TOWNS),
    Kind(0.04, (3, 30), 25, 1500, ("waterway=stream", "waterway=ditch"), False),
    Kind(0.008, (8, 40), 40, 1500, ("natural=water",)),
    Kind(0.007, (3, 16), 60, 1500, ("railway=rail,gauge=1435", "railway=abandoned"), False),
    Kind(0.0003, (40, 400), 600, 3000, ("leisure=nature_reserve,name=Reserve#",)),
)
MULTIPOLYGONS = Kind(0.008, (20, 120), 250, 1500, (*_FIELDS, "natural=water", "landuse=residential"))
NODES = (
    Kind(0.1, (1, 2), 0, 200, (_ADDRESS,)),
    Kind(0.4, (1, 2), 0, 500, ("natural=tree", "highway=crossing", "amenity=bench", "power=pole")),
    Kind(0.0008, (1, 2), 0, 3000, ("power=generator,generator:source=wind",)),
)


def bounds(buildings: int) -> tuple[float, float, float, float]:
    """In degrees, around the villages' middles."""
    lon, lat = 500 * np.sqrt(buildings / BUILDINGS_PER_KM2) / np.array(METRES_PER_DEGREE)
    return MIDDLE.real - lon, MIDDLE.imag - lat, MIDDLE.real + lon, MIDDLE.imag + lat


def write_country(path: Path, buildings: int) -> None:
    """Four files are written side by side, and joined in the order of the ids."""
    rng, half_m = np.random.default_rng(0), 500 * np.sqrt(buildings / BUILDINGS_PER_KM2)
    with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
        parts = [Path(scratch, f"{number}.osm.pbf") for number in range(4)]
        with ExitStack() as stack:
            files = [osmium.io.File(part, "pbf,add_metadata=version+timestamp") for part in parts]
            writers = [stack.enter_context(osmium.SimpleWriter(file)) for file in files]
            for number, first in enumerate(range(0, buildings, _AT_ONCE)):
                count = min(_AT_ONCE, buildings - first)
                villages = rng.uniform(-half_m, half_m, (count // BUILDINGS_PER_VILLAGE + 1, 2)) @ [1, 1j]
                for writer, lines in zip(writers, _objects(rng, villages, count, number * 20_000_000), strict=True):
                    text = pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "\n")[0].as_buffer()
                    with osmium.io.Reader(osmium.io.FileBuffer(text.to_pybytes() + b"\n", "opl")) as reader:
                        osmium.apply(reader, writer)
        with path.open("wb") as whole:
            for part in parts:
                with part.open("rb") as file:
                    if whole.tell():  # a file has one header, whose size is in the last byte before it
                        file.seek(file.read(int.from_bytes(file.read(4)))[-1], 1)
                    shutil.copyfileobj(file, whole)


def _objects(rng: np.random.Generator, villages: np.ndarray, buildings: int, first_id: int) -> list[pa.Array]:
    """As lines of OPL: the nodes, the late nodes, the ways and the relations."""
    kinds = (*WAYS, MULTIPOLYGONS, *NODES)
    kind = np.repeat(np.arange(len(kinds)), [int(np.ceil(each.per_building * buildings)) for each in kinds])
    village = rng.integers(len(villages), size=len(kind))
    order = np.argsort((village * 16 + kind) * 4 + rng.integers(4, size=len(kind)))
    edits = np.arange(len(kind)) // 12  # a mapper draws a few like things in one place
    order = order[np.argsort(rng.permutation(edits[-1] + 1)[edits], kind="stable")]
    kind, village = kind[order], village[order]

    def of(name: str) -> np.ndarray:
        return np.array([getattr(each, name) for each in kinds])[kind]

    sizes, is_ring, is_node = rng.integers(of("nodes")[:, 0], of("nodes")[:, 1]), of("is_ring"), kind > len(WAYS)
    along, starts = spans(0 * sizes, sizes)
    owner = np.repeat(np.arange(len(kind)), sizes)
    middle = villages[village] + of("spread_m") * (rng.standard_normal((len(kind), 2)) @ [1, 1j])
    turn = of("size_m") * rng.uniform(0.6, 1.4, len(kind)) * np.exp(2j * np.pi * rng.random(len(kind)))
    ring = np.exp(2j * np.pi * along / sizes[owner]) * rng.uniform(0.9, 1.1, len(along))
    place = middle[owner] + turn[owner] * np.where(is_ring[owner], ring, along + 0.3j * rng.standard_normal(len(along)))
    lon, lat = MIDDLE.real + place.real / METRES_PER_DEGREE[0], MIDDLE.imag + place.imag / METRES_PER_DEGREE[1]

    is_late = (kind[owner] > 0) & ~is_node[owner] & (rng.random(len(owner)) < LATE_SHARE)
    ids = first_id + 1 + np.arange(len(owner)) + 40 * (owner // 12)
    ids[is_late] = FIRST_LATE_ID + first_id + 3 * rng.permutation(np.count_nonzero(is_late))
    days = rng.integers(1_200_000_000, 1_700_000_000, len(kind) // 12 + 1)[np.arange(len(kind)) // 12].astype(
        "datetime64[s]"
    )
    stamp = _joined(" v", rng.geometric(0.6, len(kind)), " t", pa.array(np.datetime_as_string(days, timezone="UTC")))
    tags, is_relation = _tags(rng, kinds, kind, village), kind == len(WAYS)
    own = pc.if_else(is_node, tags, "").take(owner)
    nodes = _joined("n", ids, stamp.take(owner), " T", own, " x", lon.round(7), " y", lat.round(7))
    late = nodes.filter(is_late).take(np.argsort(ids[is_late]))

    way = np.repeat(np.arange(len(kind)), np.where(is_node, 0, 1 + is_relation))  # a multipolygon has two halves
    is_second, half = np.diff(way, prepend=-1) == 0, sizes[way] // 2
    end = np.where(is_relation[way] & ~is_second, half + 1, sizes[way] + is_ring[way])
    step, firsts = spans(np.where(is_second, half, 0), end)
    member = np.repeat(way, np.diff(firsts))
    names = _joined("n", ids[starts[member] + step % sizes[member]])
    refs = pc.binary_join(pa.ListArray.from_arrays(firsts, names), ",")
    way_ids = first_id // 20 + 1 + np.arange(len(way))
    ways = _joined("w", way_ids, stamp.take(way), " T", pc.if_else(is_relation, "", tags).take(way), " N", refs)
    second, relation = way_ids[is_second], way[is_second]
    members = _joined(" Mw", second - 1, "@outer,w", second, "@outer")
    relations = _joined("r", second, stamp.take(relation), " Ttype=multipolygon,", tags.take(relation), members)
    return [nodes.filter(~is_late), late, ways, relations]


def _tags(rng: np.random.Generator, kinds: tuple[Kind, ...], kind: Indices, village: Indices) -> pa.Array:
    firsts = offsets_of(np.array([len(each.tags) for each in kinds]))
    chosen = rng.integers(firsts[kind], firsts[kind + 1])
    pieces = np.array([[*text.split("#"), *[""] * 4][:5] for each in kinds for text in each.tags])[chosen]
    marks = np.array([text.count("#") for each in kinds for text in each.tags])[chosen]
    numbers = village, rng.geometric(0.05, len(kind)), village + 1000, village * 9 + rng.integers(9, size=len(kind))
    filled = [pc.if_else(marks > at, _joined(number, ""), "") for at, number in enumerate(numbers)]
    texts = [pa.array(column) for column in pieces.T]
    return _joined(*(each for pair in zip(texts, [*filled, ""], strict=True) for each in pair))


def _joined(*parts: str | pa.Array | Floats | Indices) -> pa.Array:
    texts = [pa.array(part).cast(pa.string()) if isinstance(part, np.ndarray) else part for part in parts]
    return pc.binary_join_element_wise(*texts, "")
