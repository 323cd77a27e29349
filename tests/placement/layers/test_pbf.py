"""Our reading of PBF files, against libosmium's."""

import lzma
import zlib

import numpy as np
import osmium
import pyarrow as pa
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.synthetic_osm import bounds, write_country
from placement import StudyError
from placement.cache import Cache
from placement.land import tiling
from placement.layers.chunks import Chunks
from placement.layers.crs import WORLD
from placement.layers.features import joined
from placement.layers.osm import homes, pbf
from placement.layers.osm.extract import Request, extract
from placement.layers.osm.locations import NOWHERE, Collecting, Packed
from placement.layers.osm.stored import StoredTheme
from placement.layers.osm.themes import Theme
from tests.helpers import study

THEMES = {"p": {"addr:housenumber": None}, "l": {"highway": None}, "a": {"building": None, "natural": ("water",)}}


def ours(path, cache=None):
    requests = [Request(Theme(tags, form), ("name",)) for form, tags in THEMES.items()]
    chunks = Chunks(cache := cache or Cache(), "", lambda writer: extract(path, requests, writer))
    found = [joined(list(StoredTheme(chunks, number, ["name"]).batches([WORLD]))).to_frame() for number in range(3)]
    return [marks(zip(each.index, each["name"], each.geometry, strict=True)) for each in found]


def libosmium(path):
    wkb, found = osmium.geom.WKBFactory(), ([], [], [])
    for each in osmium.FileProcessor(path).with_areas():
        name, tags = each.tags.get("name", ""), each.tags
        if each.is_node() and "addr:housenumber" in tags:
            found[0].append((each.id, name, shapely.from_wkb(wkb.create_point(each))))
        elif each.is_way() and "highway" in tags:
            found[1].append((each.id, name, shapely.from_wkb(wkb.create_linestring(each))))
        elif each.is_area() and (tags.get("building", "no") != "no" or tags.get("natural") == "water"):
            found[2].append((each.orig_id(), name, shapely.from_wkb(wkb.create_multipolygon(each))))
    return [marks(each) for each in found]


def marks(rows):
    return sorted((number, name, shape.bounds, round(shape.length, 9)) for number, name, shape in rows)


@pytest.fixture(scope="module")
def country(tmp_path_factory):
    write_country(path := tmp_path_factory.mktemp("pbf") / "country.osm.pbf", 2500)
    return path, libosmium(path)


@pytest.mark.parametrize("options", ["", ",pbf_dense_nodes=false", ",pbf_compression=none", ",locations_on_ways=true"])
def test_each_way_of_writing_it(country, tmp_path, monkeypatch, options):
    monkeypatch.setattr(pbf, "RUN_BYTES", 50_000)
    with osmium.SimpleWriter(osmium.io.File(path := tmp_path / "a.pbf", f"pbf{options}")) as writer:
        for each in osmium.FileProcessor(country[0]).with_locations():
            if len(each.tags) or not each.is_node() or "locations" not in options:
                writer.add(each)
    assert ours(path) == country[1]


def test_a_real_extract(real_data):
    assert ours(path := real_data / "liechtenstein/liechtenstein.osm.pbf") == libosmium(path)


def number(value):
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + number(value >> 7)


def message(*fields):
    """Of pairs of a field's number and its content, which is a number or bytes."""
    return b"".join(
        number(key << 3) + number(value)
        if isinstance(value, int)
        else number(key << 3 | 2) + number(len(value)) + value
        for key, value in fields
    )


def written(path, block, packing=(1, bytes), feature=b"DenseNodes"):
    with path.open("wb") as file:
        for kind, content in ((b"OSMHeader", message((4, feature))), (b"OSMData", block)):
            blob = message((2, len(content)), (packing[0], packing[1](content)))
            file.write(len(header := message((1, kind), (3, len(blob)))).to_bytes(4) + header + blob)
    return path


@pytest.mark.parametrize(
    "packing",
    [
        (3, zlib.compress),
        (4, lzma.compress),
        (6, lambda data: pa.compress(data, "lz4_raw", asbytes=True)),
        (7, lambda data: pa.compress(data, "zstd", asbytes=True)),
    ],
    ids=["zlib", "lzma", "lz4", "zstd"],
)
def test_one_block_with_a_way_before_its_nodes_and_a_scale_of_its_own(tmp_path, packing):
    """Steps of 0.001 degrees from 9 east, 47 north. Signed numbers are doubled, less one if they are negative."""
    way = message((3, message((1, 7), (2, b"\1"), (3, b"\2"), (8, bytes([1, 12])))))
    nodes = message((2, message((1, bytes([1, 12])), (8, bytes([0, 8])), (9, bytes([2, 5])))))
    strings = message((1, b""), (1, b"highway"), (1, b"path"))
    block = message((1, strings), (2, way), (2, nodes), (17, 10**6), (19, 47 * 10**9), (20, 9 * 10**9))
    assert ours(written(tmp_path / "a.pbf", block, packing))[1] == [(7, "", (8.998, 47, 9.001, 47.004), 0.005)]


def test_a_history_is_refused(tmp_path):
    with pytest.raises(StudyError, match="time-filter"):
        ours(written(tmp_path / "a.pbf", message((1, b"")), feature=b"HistoricalInformation"))


def test_a_damaged_cache_is_written_again(country, tmp_path):
    ours(country[0], Cache(tmp_path))
    (file := next(tmp_path.glob("index-*/chunks"))).write_bytes(file.read_bytes()[:-40] + b"x" * 40)
    assert ours(country[0], Cache(tmp_path)) == country[1]


@given(
    st.dictionaries(st.integers(-(2**62), 2**62) | st.integers(0, 99), st.integers(-(2**63) + 1, 2**63 - 1)),
    st.booleans(),
)
def test_any_nodes_are_found_again(tmp_path_factory, nodes, is_sorted):
    ids, places = (
        np.array(sorted(nodes.items()) if is_sorted else list(nodes.items()), np.int64).reshape(-1, 2).T.copy()
    )
    with (tmp_path_factory.getbasetemp() / "nodes").open("w+b") as file:
        collecting = Collecting(file)
        for part in (slice(5), slice(5, None)):
            collecting.add(Packed.of(ids[part], places[part]))
        locations = collecting.finished()
    wanted = np.concatenate([ids[::-1], ids + 1, np.arange(100)])
    assert locations.of(wanted).tolist() == [nodes.get(each, NOWHERE) for each in wanted.tolist()]


@pytest.mark.filterwarnings("ignore::placement.StudyWarning")
def test_homes_do_not_depend_on_the_batches(country, monkeypatch):
    def found():
        layer = {"path": country[0], "osm": "residential-buildings"}
        return study({"homes": layer})._data.sites("base").layers.features("homes", None).table.frame.index.tolist()

    whole = found()
    monkeypatch.setattr(pbf, "RUN_BYTES", 0)
    monkeypatch.setattr("placement.layers.osm.extract.CHUNK_BYTES", 0)
    monkeypatch.setattr(homes, "_AT_ONCE", 100)
    assert found() == whole and 800 < len(whole) < 2200


def test_a_large_extract_is_worked_on_in_tiles_with_the_same_sites(country, monkeypatch):
    def built():
        layers = {name: {"path": country[0], "osm": name} for name in ("residential-buildings", "water")}
        rules = {name: {"layer": name, "buffer_m": 150} for name in layers}
        own = study(layers, region={"bbox": bounds(2500)}, exclusions=rules, grid={"cell_m": 100})
        return own.sites().to_frame(), own._data.sites("base").region.tile_side

    whole, side = built()
    monkeypatch.setattr(tiling, "LARGEST_UNTILED_BYTES", 1000)
    tiled, other_side = built()
    assert tiled.equals(whole) and side == 0 < other_side
