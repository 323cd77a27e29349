"""What OpenStreetMap's tags mean, and what its editors and query services write."""

import gzip
import json

import pytest
import shapely
from shapely import Point, box

from placement import StudyError
from tests.helpers import ALL_CELLS, CORNER, lonlat, near, probe, removed, said, study, zipped
from tests.osm import Map


def hut(x, y):
    return box(x - 8, y - 8, x + 8, y + 8)


def found(layer):
    """The middle of each feature."""
    features = probe(lambda cells: cells.features("thing"), {"thing": layer})
    return sorted(map(tuple, (shapely.get_coordinates(features.centroid) - CORNER).round().astype(int).tolist()))


def homes(osm, folder, theme="residential-buildings"):
    return found({"path": osm.save(folder), "osm": theme})


def test_an_address_makes_a_home_unless_it_is_a_business(tmp_path):
    osm = Map()
    osm.way(hut(500, 500), building="yes", addr__housename="Hill Farm")
    osm.way(hut(1500, 500), building="yes")
    osm.node((1503, 498), addr__housenumber="7")
    osm.way(hut(2500, 500), building="yes", addr__housenumber="2", shop="farm")
    osm.way(hut(3500, 500), building="yes", addr__housenumber="3")
    osm.way(box(3400, 400, 3600, 600), landuse="industrial")
    osm.way(hut(4500, 500), building="barn", addr__housenumber="4")
    osm.way(hut(500, 1500), building="yes")
    assert homes(osm, tmp_path) == [(500, 500), (1500, 500)]


def test_a_farm_has_one_home_however_it_is_mapped(tmp_path):
    osm = Map()
    osm.node((500, 500), place="isolated_dwelling")
    for x in (1500, 2500):
        osm.way(box(x - 90, 400, x + 90, 600), landuse="farmyard")
        osm.way(hut(x, 500), building="yes")
    osm.way(hut(2550, 500), building="farm")
    osm.node((2530, 560), place="farm")
    assert homes(osm, tmp_path) == [(500, 500), (1500, 500), (2550, 500)]


@pytest.mark.parametrize("theme", ["buildings", "residential-buildings"])
def test_a_building_counts_once_as_a_point_or_an_outline(tmp_path, theme):
    osm = Map()
    osm.node((500, 500), building="detached")
    osm.way(hut(1500, 500), building="house")
    osm.node((1501, 501), building="house")
    osm.node((1508, 500), building="entrance")
    osm.way(hut(2500, 500).exterior.coords[:-1], building="house")  # not closed
    assert [round(x, -2) for x, _ in homes(osm, tmp_path, theme)] == [500, 1500, 2500]


AREA = box(1000, 1000, 3000, 3000)


@pytest.mark.parametrize(
    ("tags", "is_reserve"),
    [
        ({"boundary": "protected_area", "protect_class": "1a"}, True),
        ({"boundary": "protected_area", "protect_class": "97"}, True),
        ({"boundary": "protected_area"}, True),
        ({"boundary": "protected_area", "protect_class": "5", "name": "Exmoor National Park"}, True),
        ({"leisure": "nature_reserve", "protect_class": "5", "name": "Naturschutzgebiet Heide"}, True),
        ({"boundary": "protected_area", "protect_class": "7", "name": "Naturpark Heide"}, False),
        ({"leisure": "nature_reserve", "protect_class": "5"}, False),
        ({"leisure": "nature_reserve", "name": "Naturpark Hohe Mark"}, False),
        ({"boundary": "national_park", "protect_class": "5", "protection_title": "Parc naturel régional"}, False),
        ({"boundary": "protected_area", "protect_class": "12"}, False),
    ],
)
def test_which_protected_areas_are_reserves(tmp_path, tags, is_reserve):
    osm = Map()
    osm.relation([osm.way(AREA)], **tags)
    layer = {"path": osm.save(tmp_path), "osm": "reserves", "required": False}
    assert removed(layer) == (near(AREA, 0) if is_reserve else set())
    assert removed(layer | {"osm": "protected-areas"}) == near(AREA, 0)


def test_a_filter_on_the_class_holds(tmp_path):
    osm = Map()
    osm.way(AREA, boundary="protected_area", protect_class="5")
    assert removed({"path": osm.save(tmp_path), "osm": "reserves", "where": "protect_class = 5"}) == near(AREA, 0)


@pytest.mark.parametrize(
    "ways",
    [
        [[(1000, 19_000), (1000, 2500)]],
        [[(1000, 3500), (1000, 1500)]],
        [[(1000, 19_000), (1000, 3000)], [(1000, 2000), (1000, -19_000)]],
    ],
    ids=["ends in the region", "a short piece", "a gap"],
)
def test_an_open_coastline_does_not_open_the_sea(tmp_path, ways):
    osm = Map()
    for way in ways:
        osm.way(way, natural="coastline")
    layer = {"path": osm.save(tmp_path), "osm": "sea"}
    with pytest.raises(StudyError, match="cells in the region may be at sea"):
        removed(layer)
    assert removed(layer | {"accept": "broken"}) == {cell for cell in ALL_CELLS if cell[0] < 1000}


def test_an_island_that_does_not_quite_close(tmp_path):
    osm = Map()
    osm.way([(1100, 1000), (3000, 1000), (3000, 3000), (1000, 3000), (1000, 1100)], natural="coastline")
    layer = {"path": osm.save(tmp_path), "osm": "sea"}
    with pytest.raises(StudyError, match="2 loose ends"):
        removed(layer)
    assert removed(layer | {"accept": "broken"}) == ALL_CELLS - near(AREA, 0)


def test_without_any_coastline_the_north_sea_is_still_sea(tmp_path):
    (osm := Map()).node((0, 0), place="town")
    layers, region = {"sea": {"path": osm.save(tmp_path), "osm": "sea"}}, {"bbox": [7, 55, 7.1, 55.05]}
    sites = study(layers, region=region, exclusions={"sea": {"layer": "sea"}}).sites()
    assert len(sites) == 0 and not said(sites, "coastline")


def test_a_shore_needs_a_coastline(tmp_path):
    """Jutland's west coast runs through this box, at 8.1 degrees east."""
    (osm := Map()).node((0, 0), place="town")
    layers = {"sea": {"path": osm.save(tmp_path), "osm": "sea"}}
    with pytest.raises(StudyError, match=r"no coastline here.*accept: gaps"):
        study(layers, region={"bbox": [8, 56.3, 8.3, 56.35]}, exclusions={"sea": {"layer": "sea"}}).sites()


def spots(shape):
    return [dict(zip(("lon", "lat"), lonlat(*place), strict=True)) for place in shape.exterior.coords]


def entries(shape):
    return "".join('<nd lat="{lat}" lon="{lon}"/>'.format(**spot) for spot in spots(shape))


def xml(*elements, generator="Overpass API"):
    return f'<?xml version="1.0"?><osm version="0.6" generator="{generator}">{"".join(elements)}</osm>'


HOUSE = '<tag k="building" v="house"/>'
CENTRE = '<center lon="{}" lat="{}"/>'.format(*lonlat(1500, 500))
EXPORTS = {
    "out geom": xml(
        f'<way id="1">{entries(hut(500, 500))}{HOUSE}</way>',
        f'<relation id="1"><member type="way" ref="2" role="outer">{entries(hut(1500, 500))}</member>'
        f'<tag k="type" v="multipolygon"/>{HOUSE}</relation>',
    ),
    "out center": xml(
        '<node id="1" lon="{}" lat="{}">{}</node>'.format(*lonlat(500, 500), HOUSE),
        f'<way id="1">{CENTRE}<nd ref="5"/>{HOUSE}</way>',
    ),
    "json": json.dumps(
        {
            "elements": [
                {"type": "way", "id": 1, "geometry": spots(hut(500, 500)), "tags": {"building": "house"}},
                {"type": "way", "id": 2, "nodes": [1, 2, 3, 4, 1], "tags": {"building": "house"}},
                {"type": "way", "id": 2, "nodes": [1, 2, 3, 4, 1]},
                *({"type": "node", "id": at} | spot for at, spot in enumerate(spots(hut(1500, 500))[:4], 1)),
            ]
        }
    ),
}


@pytest.mark.parametrize("form", EXPORTS)
@pytest.mark.parametrize("packing", ["plain", "utf-16", "gzip", "zip"])
def test_overpass(tmp_path, form, packing):
    path, text = tmp_path / ("export.json" if form == "json" and packing != "zip" else "export.osm"), EXPORTS[form]
    path.write_bytes(
        gzip.compress(text.encode())
        if packing == "gzip"
        else text.encode(packing.replace("plain", "utf-8").replace("zip", "utf-8"))
    )
    path = zipped(tmp_path / "a.zip", {"export.osm": path}) if packing == "zip" else path
    assert found({"path": path, "osm": "buildings"}) == [(500, 500), (1500, 500)]


@pytest.mark.parametrize(
    "text", [xml("<remark> runtime error: Query timed out </remark>"), '{"elements": [], "remark": "runtime error: x"}']
)
def test_an_answer_that_overpass_cut_short_is_refused(tmp_path, text):
    (tmp_path / "a.osm").write_text(text)
    with pytest.raises(StudyError, match="Overpass ended it early"):
        found({"path": tmp_path / "a.osm", "osm": "buildings"})


@pytest.mark.parametrize(
    ("tag", "theme"), [('k="natural" v="water"', "water"), ('k="railway" v="rail"', "railways")], ids=["lake", "rail"]
)
def test_a_centre_is_not_the_whole(tmp_path, tag, theme):
    house = f'<way id="2">{CENTRE}{HOUSE}</way>'
    (tmp_path / "a.osm").write_text(xml(f'<way id="1">{CENTRE}<tag {tag}/></way>', house))
    with pytest.raises(StudyError, match=r"of 1 way.*only a centre.*out geom"):
        removed({"path": tmp_path / "a.osm", "osm": theme}, buffer_m=100)
    assert found({"path": tmp_path / "a.osm", "osm": "buildings"}) == [(1500, 500)]


def test_unsent_edits_of_josm(tmp_path):
    osm = Map()
    osm.relation([osm.way(AREA)], natural="water")
    osm.relation([osm.way(box(3500, 0, 5000, 900))], natural="water")
    osm.node((4750, 4750), natural="water")
    text = osm.save(tmp_path).read_text().replace('id="', 'id="-').replace('ref="', 'ref="-')
    text = text.replace('<relation id="-2"', '<relation id="-2" action="delete"')
    (tmp_path / "map.osm").write_text(text)
    layer = {"path": tmp_path / "map.osm", "osm": {"natural": "water"}}
    assert removed(layer, buffer_m=10) == near(AREA | Point(4750, 4750), 10)
    (tmp_path / "map.osm").write_text(text.replace('<node id="-9"', '<node id="-9" visible="false"'))
    assert removed(layer, buffer_m=10) == near(AREA, 10)
