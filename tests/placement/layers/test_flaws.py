"""A flaw stops the run unless the study accepts it for that layer, however the study is run."""

import numpy as np
import pytest
from shapely import LineString, Point, box

import placement
from placement import StudyError
from tests.helpers import ALL_CELLS, cells, coast, frame, near, power, raster, removed, run, study
from tests.osm import Map

FIELD, FAR = box(1000, 1000, 3000, 3000), box(90_000, 0, 91_000, 1000)
STUDY = """
grid: {crs: "EPSG:25832"}
layers: {square: square.gpkg, zones: zones.gpkg}
region: square
wind: {mean_speed: {100: 7}}
wakes: null
turbines: {e115: {curve: E-115/3000, rated_mw: 3, rotor_m: 115.7, hub_m: 92, price: 4300000}}
exclusions: {zones: {layer: zones}}
costs: {project: turbine-price}
scenarios:
  lenient: {layers: {zones: {accept: broken}}}
  other-word: {layers: {zones: {accept: gaps}}}
"""


@pytest.fixture
def with_a_broken_feature(tmp_path):
    frame(box(0, 0, 5000, 5000)).to_file(tmp_path / "square.gpkg")
    frame(FIELD, None).to_file(tmp_path / "zones.gpkg")
    (tmp_path / "study.yaml").write_text(STUDY)
    return tmp_path / "study.yaml"


@pytest.mark.parametrize("tile_cells", [0, 10])
def test_what_one_scenario_accepts_does_not_pass_in_another_through_the_cache(with_a_broken_feature, tile_cells):
    for _ in ("computed", "from the disk"):
        loaded = placement.load(with_a_broken_feature, tile_cells=tile_cells)
        sites = loaded.sites("lenient")
        assert set(cells(sites)) == ALL_CELLS - near(FIELD, 0) and not sites.warnings
        for scenario in ("base", "other-word"):
            with pytest.raises(StudyError, match=r"layer 'zones' \(zones\.gpkg\).*first feature 2.*'accept: broken'"):
                loaded.sites(scenario)


def test_check_finds_a_flaw(with_a_broken_feature):
    done = run("check", with_a_broken_feature)
    assert done.exit_code == 2 and "accept: broken" in " ".join(done.output.split())


def test_a_shapefile_with_a_null_shape(tmp_path):
    frame(FIELD, None).to_file(tmp_path / "a.shp")
    with pytest.raises(StudyError, match="1 feature with empty or unreadable geometry"):
        removed(tmp_path / "a.shp")


@pytest.mark.parametrize(
    ("layer", "rule"),
    [
        (frame(FAR), {"buffer_m": 100}),
        (raster(np.ones((2, 2)), FAR.bounds), {"values": [1]}),
        (raster(np.ones((2, 2)), FAR.bounds), {"above": 0}),
    ],
)
@pytest.mark.parametrize("task", ["check", "sites"])
def test_an_exclusion_that_misses_the_region(layer, rule, task):
    rules = {"rule": {"layer": "thing"} | rule}
    with pytest.raises(StudyError, match=r"layer 'thing'.*nothing in or near the region.*'required: false'"):
        getattr(study({"thing": layer}, exclusions=rules), task)()
    sites = study({"thing": {"data": layer, "required": False}}, exclusions=rules).sites()
    assert len(sites) == 100 and not sites.warnings


def test_a_far_layer_is_no_fault_if_its_buffer_reaches_or_no_rule_needs_it():
    layers = {"radar": frame(Point(-30_000, 0)), "unused": frame(FAR)}
    assert study(layers, exclusions={"radar": {"layer": "radar", "buffer_m": 31_000}}).check()


def test_a_rule_that_closes_no_cell_is_no_fault():
    sites = study({"pond": frame(box(10, 10, 20, 20))}, exclusions={"pond": {"layer": "pond"}}).sites()
    assert len(sites) == 100 and not sites.warnings


@pytest.mark.parametrize("has_layer_of_roads", [False, True])
def test_an_extract_may_hold_no_reserve_but_must_map_the_region(tmp_path, has_layer_of_roads):
    def sites(east_m):
        osm = Map()
        osm.way(LineString([(east_m, 0), (east_m, 5000)]), highway="primary")
        path = osm.save(tmp_path)
        layers = {"reserves": {"path": path, "osm": "reserves"}}
        layers |= {"roads": {"path": path, "osm": "major-roads"}} if has_layer_of_roads else {}
        return study(layers, exclusions={"reserves": {"layer": "reserves"}}).sites()

    assert len(sites(1000)) == 100 and not sites(1000).warnings
    with pytest.raises(StudyError, match=r"layer 'reserves'.*nothing in or near the region"):
        sites(90_000)


def test_wind_in_another_unit_is_not_cut_down_to_what_is_possible():
    km_h = np.linspace(20, 45, 16).reshape(4, 4)
    with pytest.raises(StudyError, match=r"some of its values, such as 41.6667, are no wind speed.*'unit'"):
        power(raster(km_h))


@pytest.mark.parametrize(("others", "code", "dtype"), [(3, 999, float), (250, 255, np.uint8)])
def test_a_value_that_may_be_a_code_or_real(others, code, dtype):
    values = np.full((10, 10), others, dtype)
    values[0, 0] = code
    with pytest.raises(StudyError, match=f"holds {code}, which may be a real value or mark a gap"):
        removed(raster(values), above=252)
    assert removed({"data": raster(values), "accept": "implausible"}, above=252) == {(250, 4750)}
    assert removed({"data": raster(values), "nodata": code, "accept": "gaps"}, above=252) == set()


def test_a_stated_encoding_holds_for_geojson(tmp_path):
    text = frame(FIELD, name=["Łódź"]).to_crs(4326).to_json(ensure_ascii=False)
    (tmp_path / "a.geojson").write_bytes(text.encode("cp1250"))
    layer = {"path": tmp_path / "a.geojson", "encoding": "cp1250", "where": "name = 'Łódź'"}
    assert removed(layer) == near(FIELD, 0)


def test_a_radius_that_would_have_no_effect():
    costs = {"view": {"model": "view-damage", "money": "EUR", "radius_m": 5000}}
    with pytest.raises(StudyError, match="counts only with 'households: radius'"):
        coast({"home": frame(Point(-10, 0))}, homes={"layer": "home"}, costs=costs)


def test_the_default_projection_gives_way_to_a_better_one():
    """At 24 degrees from its meridian and 60 north, UTM stretches by (0.42 cos 60)^2 / 2, which is 2.2 %."""
    box_in_siberia = {"bbox": [75, 60, 123, 62]}
    assert not study(region=box_in_siberia, grid={"cell_m": 50_000}).sites().warnings
