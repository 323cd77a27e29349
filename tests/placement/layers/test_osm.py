import pytest
import shapely
from shapely import LineString, Point, box

import placement
from placement import StudyError
from placement.layers.osm import extract, pbf, reader
from tests.helpers import ALL_CELLS, frame, lonlat, near, probe, removed, study, zipped
from tests.osm import Map

HOUSE, BARN, SHED, LONE = (box(x, 900, x + 20, 920) for x in (900, 1000, 1100, 4000))
ROAD, LANE, RAIL, RIVER = (LineString([(-500, y), (5500, y + 400)]) for y in (1500, 2500, 3500, 4400))
LAKE, PARK = box(3000, 3000, 4100, 4100), box(100, 2000, 1100, 3100)
THEMES = {
    "buildings": [HOUSE, BARN, SHED, LONE, Point(2100, 300)],
    "residential-buildings": [HOUSE, SHED],
    "major-roads": [ROAD],
    "minor-roads": [LANE],
    "railways": [RAIL],
    "water": [LAKE, RIVER],
    "reserves": [PARK],
}


@pytest.fixture
def village():
    osm = Map()
    for shape, kind in ((HOUSE, "house"), (BARN, "barn"), (SHED, "yes"), (LONE, "yes"), (box(0, 0, 9, 9), "no")):
        osm.way(shape, building=kind, name="Bäcker, Müller = 100%")
    osm.way(box(800, 800, 1200, 1000), landuse="residential")
    osm.way(ROAD, highway="primary_link")
    osm.way(LANE, highway="service", note="highway=primary")
    osm.way([(0, 0), (5000, 5000)], highway="track", railway="abandoned", waterway="ditch")
    osm.way(RAIL, railway="light_rail")
    osm.way(RIVER, waterway="river")
    osm.way(LAKE, natural="water")
    osm.way(PARK, leisure="nature_reserve")
    osm.node((2000, 300), generator__source="wind", rotor__diameter="120")
    osm.node((2100, 300), building="yes")
    return osm


def assert_themes(path, themes):
    layers = {name: {"path": path, "osm": name} for name in themes}
    found = probe(lambda cells: {name: cells.features(name).geometry for name in themes}, layers)
    for name, shapes in themes.items():
        expected = frame(*shapes).union_all()
        assert len(found[name]) == len(shapes), name
        assert shapely.hausdorff_distance(found[name].union_all(), expected) < 0.02, name
        assert found[name].area.sum() == pytest.approx(expected.area, rel=1e-2), name


@pytest.mark.parametrize("name", ["map.osm", "map.osm.gz", "map.osm.bz2", "map.osm.pbf"])
def test_each_theme_in_each_format(village, tmp_path, name):
    assert_themes(village.save(tmp_path, name), THEMES | {"wind-turbines": [Point(2000, 300)]})


def test_unsorted_files_and_small_chunks(village, tmp_path, monkeypatch):
    monkeypatch.setattr(extract, "CHUNK_BYTES", 100)
    monkeypatch.setattr(pbf, "RUN_BYTES", 0)
    assert_themes(village.save(tmp_path, backwards=True), THEMES)


def test_layers_of_one_file_share_one_reading(village, tmp_path, monkeypatch):
    readings = []
    monkeypatch.setattr(reader, "extract", lambda *given: readings.append(given) or extract.extract(*given))
    assert_themes(village.save(tmp_path), THEMES)
    assert len(readings) == 1


def test_overlapping_extracts_count_each_building_once(village, tmp_path):
    assert_themes([village.save(tmp_path), village.save(tmp_path, "b.osm.pbf")], {"buildings": THEMES["buildings"]})


def test_tags_filters_and_columns(village, tmp_path):
    path = village.save(tmp_path)
    assert removed({"path": path, "osm": {"natural": True, "leisure": ["nature_reserve"]}}) == near(LAKE | PARK, 0)
    barn = {
        "path": path,
        "osm": {"name": "Bäcker, Müller = 100%"},
        "where": "building = 'barn' AND name LIKE 'Bäcker, %'",
    }
    assert removed(barn, buffer_m=500) == near(BARN, 500)
    turbines = {"path": path, "osm": "wind-turbines"}
    assert removed(turbines, buffer_m={"column": "rotor:diameter", "times": 5}) == near(Point(2000, 300), 600)


@pytest.mark.parametrize("selection", ["minor-roads", {"highway": "residential"}])
def test_a_closed_road_is_a_line(tmp_path, selection):
    osm, ring = Map(), box(1200, 1200, 3800, 3800)
    osm.way(ring, highway="residential")
    assert removed({"path": osm.save(tmp_path), "osm": selection}, buffer_m=80) == near(ring.exterior, 80)


def test_a_relation_with_a_missing_way_stops_the_run_unless_it_may_be_skipped(tmp_path):
    osm, island = Map(), box(1000, 1000, 1500, 1500)
    halves = [osm.way([(0, 0), corner, (2600, 2600)]) for corner in ((2600, 0), (0, 2600))]
    osm.relation(halves, [osm.way(island)], natural="water")
    osm.relation([osm.way([(3000, 3000), (4900, 3000), (4900, 4900)]), 777], natural="water")
    layer = {"path": osm.save(tmp_path), "osm": "water"}
    with pytest.raises(StudyError, match=r"a part of the outline of 1 area in the region, as at 10\.45"):
        removed(layer)
    assert removed(layer | {"accept": "broken"}) == near(box(0, 0, 2600, 2600) - island, 0)


def test_islands_that_share_an_edge_are_both_dry(tmp_path):
    osm, islands = Map(), (box(1000, 1000, 2000, 2000), box(2000, 1000, 3000, 2000))
    osm.relation([osm.way(box(0, 0, 4000, 4000))], [osm.way(each) for each in islands], natural="water")
    assert removed({"path": osm.save(tmp_path), "osm": "water"}) == near(
        box(0, 0, 4e3, 4e3) - box(1e3, 1e3, 3e3, 2e3), 0
    )


def test_a_way_with_a_missing_node_keeps_its_known_stretches(tmp_path):
    osm = Map()
    osm.way([(0, 250), (1000, 250), None, (4000, 250), (5000, 250)], waterway="river")
    osm.way([(0, 1000), (2000, 1000), None, (0, 3000), (0, 1000)], natural="water")
    layer = {"path": osm.save(tmp_path), "osm": "water"}
    with pytest.raises(StudyError, match=r"lacks the nodes of 2 ways.*accept: broken"):
        removed(layer, buffer_m=50)
    found = removed(layer | {"accept": "broken"}, buffer_m=50)
    assert found == {(x, 250) for x in (250, 750, 4250, 4750)}


def test_the_sea_is_on_the_right_of_the_coastline(tmp_path):
    osm, island = Map(), box(3500, 1000, 4500, 2000)
    osm.way([(2000, -9000), (2000, 2000)], natural="coastline")
    osm.way([(2000, 2000), (2000, 19_000)], natural="coastline")
    osm.way(island, natural="coastline")  # anticlockwise, so the land is inside
    assert removed({"path": osm.save(tmp_path), "osm": "sea"}) == {c for c in ALL_CELLS if c[0] > 2000} - near(
        island, 0
    )


@pytest.mark.filterwarnings("error")
def test_a_coastline_that_ends_beyond_the_region_is_certain_however_it_ends(tmp_path):
    """Its ends curl back, and a piece of a foreign shore lies nearby, as at the cut of an extract."""
    osm = Map()
    osm.way([(1000, 5200), (1000, 5500), (2000, 5500), (2000, -500), (4000, -500), (4000, -300)], natural="coastline")
    osm.way([(-1500, 3000), (-900, 2000)], natural="coastline")
    assert removed({"path": osm.save(tmp_path), "osm": "sea"}) == {cell for cell in ALL_CELLS if cell[0] < 2000}


def test_a_coast_that_only_grazes_the_region_leaves_it_at_sea(tmp_path):
    (osm := Map()).way([(1501, -1500), (-1500, 1501)], natural="coastline")
    assert removed({"path": osm.save(tmp_path), "osm": "sea"}) == ALL_CELLS


def test_a_loose_coast_nearby_does_not_flood_an_inland_region(tmp_path):
    (osm := Map()).way([(-1500, -1000), (-1500, 6000)], natural="coastline")
    with pytest.raises(StudyError, match="2 loose ends"):
        removed({"path": osm.save(tmp_path), "osm": "sea"})


@pytest.mark.filterwarnings("error")
def test_an_inland_region_does_not_mind_a_loose_coast_nearby(tmp_path):
    (osm := Map()).way([(-1500, 6000), (-1500, -1000)], natural="coastline")
    assert removed({"path": osm.save(tmp_path), "osm": "sea", "required": False}) == set()


def test_no_coastline_is_no_sea(village, tmp_path):
    assert removed({"path": village.save(tmp_path), "osm": "sea"}) == set()


def test_a_boundary_can_be_the_region(tmp_path):
    osm = Map()
    osm.relation([osm.way(box(0, 0, 2000, 1000))], type="boundary", boundary="administrative", name="Here")
    layer = {"path": osm.save(tmp_path), "osm": {"boundary": "administrative"}, "where": "name = 'Here'"}
    assert len(study({"square": layer}).sites()) == 8


def geofabrik_zip(folder, files, kind):
    """As Geofabrik names them. A GeoPackage has one table for all the numbered shapefiles of a layer."""
    for name, features in files.items():
        if kind == "shp":
            features.to_crs(4326).to_file(folder / f"gis_osm_{name}.shp")
        else:
            features.to_crs(4326).to_file(folder / "here.gpkg", layer=f"gis_osm_{name[:-2]}", mode="a")
    members = {file.name: file for file in folder.iterdir()} | {"README": "synthetic"}
    return zipped(folder / f"here-latest-free.{kind}.zip", members)


@pytest.mark.parametrize("kind", ["shp", "gpkg"])
@pytest.mark.parametrize("prefix", ["icun", "iucn"])
def test_geofabriks_protected_landscapes_are_no_reserves(tmp_path, kind, prefix):
    """One area a column of cells. The last is also mapped as a use of land, under the same id."""
    classes = ["national_park", "other_nature_reserve", *(f"{prefix}_{grade}" for grade in (1, 3, 4, 5, 6, 5))]
    columns = [box(500 * at + 100, 0, 500 * at + 400, 5000) for at in range(8)]
    files = {
        "protected_areas_a_free_1": frame(*columns, fclass=classes, osm_id=list("12345678")),
        "landuse_a_free_1": frame(columns[7], fclass=["nature_reserve"], osm_id=["8"], name=["Hohe Mark"]),
    }
    layer = {"path": geofabrik_zip(tmp_path, files, kind), "osm": "reserves"}
    assert removed(layer) == {cell for cell in ALL_CELLS if cell[0] < 2500}
    assert removed(layer | {"osm": "protected-areas"}) == {cell for cell in ALL_CELLS if cell[0] < 4000}
    assert removed(layer | {"where": "protect_class = 6"}) == near(columns[6], 0)


@pytest.mark.parametrize("kind", ["shp", "gpkg"])
def test_geofabriks_gis_files_give_the_same_themes(tmp_path, kind):
    files = {
        "buildings_a_free_1": frame(HOUSE, BARN, fclass=["building"] * 2, type=["house", "barn"]),
        "buildings_a_free_2": frame(SHED, LONE, fclass=["building"] * 2, type=["", ""]),
        "roads_free_1": frame(ROAD, LANE, RAIL, fclass=["primary_link", "service", "track"]),
        "railways_free_1": frame(RAIL, ROAD, fclass=["light_rail", "tram"]),
        "water_a_free_1": frame(LAKE, PARK, fclass=["water", "wetland"]),
        "waterways_free_1": frame(RIVER, ROAD, fclass=["river", "drain"]),
        "landuse_a_free_1": frame(PARK, box(800, 800, 1200, 1000), fclass=["nature_reserve", "residential"]),
    }
    path = geofabrik_zip(tmp_path, files, kind)
    for given in (path, tmp_path, *tmp_path.glob("*.gpkg")):
        assert_themes(given, THEMES | {"buildings": [HOUSE, BARN, SHED, LONE]})
    with pytest.raises(StudyError, match=r"take this layer from the region's \.osm\.pbf"):
        removed({"path": path, "osm": "wind-turbines"})
    notes = placement.init(tmp_path / "study.yaml", bbox=[*lonlat(0, 0), *lonlat(5e3, 5e3)], layers=path, offline=True)
    assert f"GUESSED: {path.name} holds the OpenStreetMap data, by its format." in notes


def test_bad_input(village, tmp_path):
    path = village.save(tmp_path, "map.osm.pbf")
    with pytest.raises(StudyError, match="Did you mean 'buildings'"):
        removed({"path": path, "osm": "building"})
    with pytest.raises(StudyError, match="say what to take from it"):
        removed(path)
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(StudyError, match=r"map.osm.pbf\): it cannot be read as OpenStreetMap data"):
        removed({"path": path, "osm": "buildings"})
