"""OpenStreetMap files that are not one whole map of today: histories, changes, and areas that an extract cuts."""

import gzip

import osmium
import pytest
from shapely import box

from placement import StudyError, StudyWarning
from tests.helpers import lonlat, near, removed, study
from tests.osm import Map

pytestmark = pytest.mark.filterwarnings("error")


def turbine(version, x, more=""):
    lon, lat = lonlat(x, 250)
    tag = '<tag k="generator:source" v="wind"/>'
    return f'<node id="1" version="{version}" lon="{lon:.7f}" lat="{lat:.7f}" {more}>{tag}</node>'


def closed_by_turbines(path):
    return removed({"path": path, "osm": "wind-turbines"}, buffer_m=100)


def in_format(folder, text, name):
    """Where it is a PBF, the header says nothing of a history."""
    (plain := folder / "plain.osm").write_text(text)
    if ".pbf" not in name:
        (folder / name).write_bytes(gzip.compress(text.encode()) if name.endswith(".gz") else text.encode())
        return folder / name
    with osmium.SimpleWriter(osmium.io.File(folder / name, f"pbf,pbf_dense_nodes={str('dense' in name).lower()}")) as w:
        osmium.apply(str(plain), w)
    return folder / name


ROAD = '<way id="1" version="{}"><nd ref="1"/><tag k="highway" v="primary"/></way>'
HISTORIES = {
    "moved": turbine(1, 250) + turbine(2, 1250),
    "deleted": turbine(1, 250, 'visible="true"') + '<node id="1" version="2" visible="false"/>',
    "way": turbine(1, 250) + ROAD.format(1) + ROAD.format(2),
    "relation": turbine(1, 250) + '<relation id="1" version="1"/><relation id="1" version="2"/>',
}


@pytest.mark.parametrize(
    ("history", "name"),
    [
        *(("moved", name) for name in ("a.osm", "a.osh.gz", "dense.osm.pbf", "a.osm.pbf")),
        *(("deleted", "a.osh"), ("way", "a.osm.pbf"), ("relation", "a.osm.pbf")),
    ],
)
def test_a_history_is_refused_in_any_format(tmp_path, history, name):
    with pytest.raises(StudyError, match=r"history.*time-filter"):
        closed_by_turbines(in_format(tmp_path, f'<osm version="0.6">{HISTORIES[history]}</osm>', name))


def test_an_object_that_is_listed_twice_is_no_history(tmp_path):
    text = f'<osm version="0.6">{turbine(3, 250) * 2}</osm>'
    assert closed_by_turbines(in_format(tmp_path, text, "a.osm")) == {(250, 250)}


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (f'<osmChange version="0.6"><delete>{turbine(2, 250)}</delete></osmChange>', "a.osc.gz"),
        (f'<osm version="0.6"><action type="delete"><old>{turbine(1, 250)}</old></action></osm>', "a.osm"),
    ],
    ids=["change file", "augmented diff"],
)
def test_changes_are_no_map(tmp_path, text, name):
    with pytest.raises(StudyError, match="changes to a map"):
        closed_by_turbines(in_format(tmp_path, text, name))


WEST_HALF = [(2000, 1000), (1000, 1000), (1000, 3000), (2000, 3000)]
EAST_HALF = [(2000, 1000), (3000, 1000), (3000, 3000), (2000, 3000)]
RESERVE = box(1000, 1000, 3000, 3000)


def extract_with(folder, name, ways, **tags):
    """A reserve of two ways, of which the file has these."""
    osm = Map()
    members = [osm.way(way) for way in ways]
    osm.relation([*members, 777][:2], leisure="nature_reserve", **tags)
    return osm.save(folder, f"{name}.osm.pbf")


@pytest.mark.parametrize("other", [[EAST_HALF], [WEST_HALF, EAST_HALF]], ids=["the other half", "all of it"])
def test_neighbouring_extracts_make_a_reserve_whole(tmp_path, other):
    paths = [extract_with(tmp_path, "west", [WEST_HALF]), extract_with(tmp_path, "east", other)]
    assert removed({"path": paths, "osm": "reserves"}) == near(RESERVE, 0)


def test_a_ring_that_a_mapper_left_open_is_closed(tmp_path):
    path = extract_with(tmp_path, "a", [WEST_HALF, [(2100, 1000), *EAST_HALF[1:]]])
    assert removed({"path": path, "osm": "reserves"}) == near(RESERVE, 0)


def test_a_cut_area_stops_the_run_only_if_it_would_close_land(tmp_path):
    cut = extract_with(tmp_path, "cut", [WEST_HALF])
    with pytest.raises(StudyError, match="Add the neighbouring extract"):
        removed({"path": cut, "osm": "reserves"})
    landscape = extract_with(tmp_path, "landscape", [WEST_HALF], protect_class="5")
    neighbours = extract_with(tmp_path, "neighbours", [[(0, -900), (0, 5900)]])
    for path in (landscape, neighbours):
        assert removed({"path": path, "osm": "reserves", "required": False}) == set()


def test_a_box_may_reach_past_the_edge_of_an_extract(tmp_path):
    layers = {"reserves": {"path": extract_with(tmp_path, "cut", [WEST_HALF]), "osm": "reserves", "required": False}}
    region = {"bbox": [*lonlat(0, 0), *lonlat(5000, 5000)]}
    with pytest.warns(StudyWarning, match="leaves out 1 area that the edge of its map cuts through"):
        study(layers, region=region, exclusions={"reserves": {"layer": "reserves"}}).sites()


def test_relations_without_any_of_their_ways_are_refused(tmp_path):
    with pytest.raises(StudyError, match="have no ways"):
        removed({"path": extract_with(tmp_path, "a", []), "osm": "reserves"})
