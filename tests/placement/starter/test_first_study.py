"""The study that init writes: its plan keeps today's rules, its preset is the paper's, and its region a district."""

import json

import numpy as np
import pandas as pd
import pyproj
import pytest
from scipy.spatial.distance import pdist
from shapely import Point, box

import placement
from placement import StudyError
from tests.helpers import CORNER, frame, run, write_raster
from tests.providers import listed

pytestmark = pytest.mark.filterwarnings("ignore::placement.StudyWarning")
AROUND = -5000, -5000, 10_000, 10_000


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "data").mkdir()
    halves = box(0, 0, 3000, 5000), box(3000, 0, 5000, 5000)
    frame(*halves, code=["01", "02"], GEN=["Landkreis Obertal", "L'Ost"]).to_file(folder / "Kreise.gpkg")
    frame(Point(1500, 2500), Point(4000, 900)).to_file(folder / "homes.gpkg")
    write_raster(folder / "DEU_wind-speed_100m.tif", np.full((9, 9), 7.5), AROUND)
    return folder


def drafted(folder, *arguments):
    done = run("init", path := folder.parent / "study.yaml", "--offline", "--layers", folder, *arguments)
    assert done.exit_code == 0, done.output
    return placement.load(path)


def test_its_plan_keeps_two_tip_heights_the_night_limit_the_shadow_limit_and_its_spacing(folder):
    frame(Point(250, 4750)).to_file(folder / "wind-turbines.gpkg")
    study = drafted(folder, "--target", "25 MW new")
    plan = study.optimize(study.targets[0], gap=0.05)
    turbines, summary = plan.turbines, plan.summary
    assert (turbines["nearest_home_m"] >= 2 * turbines["tip_m"]).all() and turbines["rated_mw"].between(4.5, 7).all()
    assert (
        summary["loudest_dba"] <= 45 and summary["most_flicker_hours"] <= 30 and summary["most_flicker_minutes"] <= 30
    )
    assert pdist(np.vstack([turbines[["x", "y"]], np.add(CORNER, [250, 4750])])).min() >= 3 * 149
    assert summary["cost_running"] > 0 and summary["wake_loss"] > 0 and summary["standing_mw"] == 2.4
    assert study.evaluate(turbines[["type", "geometry"]]).summary["violations"] == 0


def test_the_atlass_files_are_known_by_their_names(folder):
    write_raster(folder / "DEU_wind-speed_150m.tif", np.full((9, 9), 8.2), AROUND)
    write_raster(folder / "DEU_combined-Weibull-k_150m.tif", np.full((9, 9), 2.3), AROUND)
    write_raster(folder / "DEU_air-density_150m.tif", np.full((9, 9), 1.17), AROUND)
    settings = drafted(folder).settings()
    wind = settings["wind"]
    assert (wind["source"], len(wind["mean_speed"]), len(wind["weibull_k"])) == ("global-wind-atlas", 2, 1)
    assert list(settings["energy"]["air_density"].values()) == ["deu-air-density-150m"]


def test_another_map_of_the_wind_is_not_corrected(folder):
    (folder / "DEU_wind-speed_100m.tif").rename(folder / "dwd_wind_100m.tif")
    assert "source" not in drafted(folder).settings()["wind"]


def test_the_preset_is_hoffmann_and_miers_study(folder):
    settings = (study := drafted(folder, "--preset", "paper")).settings()
    assert list(settings["turbines"]) == ["e115", "e126"] and settings["exclusions"]["homes"]["buffer_m"] == 250
    assert settings["wakes"] is None and not settings["rules"] and "source" not in settings["wind"]
    assert set(study.compare().summary["status"]) == {"optimal"}


def test_a_map_of_the_whole_world_gives_no_region(tmp_path):
    write_raster(wind := tmp_path / "wind.tif", np.full((9, 18), 7.5), (-180, -90, 180, 90), "EPSG:4326")
    with pytest.raises(StudyError, match="none of these files gives a region"):
        placement.init(tmp_path / "study.yaml", layers=wind, offline=True)


def test_another_preset_is_refused(tmp_path):
    with pytest.raises(StudyError, match="no preset 'papers'"):
        placement.init(tmp_path / "study.yaml", country="DE", preset="papers", offline=True)


@pytest.mark.parametrize(("name", "cells"), [("Landkreis Obertal", 60), ("obertal", 60), ("02", 40), ("L'Ost", 40)])
def test_the_region_may_be_a_district_of_your_own_by_its_name_or_its_id(folder, name, cells):
    assert len(drafted(folder, "--region", name).with_changes(exclusions=None, scenarios=None).sites()) == cells


def test_a_slip_in_a_districts_name_gets_the_nearest(folder):
    with pytest.raises(StudyError, match="but one has 'Landkreis Obertal'"):
        placement.init(folder / "study.yaml", region="Landkreis Oberthal", layers=folder, offline=True)


def test_a_word_of_several_districts_names_them(folder):
    halves = box(0, 0, 3000, 5000), box(3000, 0, 5000, 5000)
    frame(*halves, GEN=["Kreis Obertal", "Stadt Obertal"]).to_file(folder / "Kreise.gpkg")
    with pytest.raises(StudyError, match=r"Kreis Obertal.*Stadt Obertal.*Name one in full"):
        placement.init(folder / "study.yaml", region="Obertal", layers=folder, offline=True)


@pytest.mark.parametrize(("country", "has_limit"), [("Germany", True), ("Austria", False)])
def test_only_germany_has_the_papers_limit_of_height(country, has_limit, tmp_path):
    placement.init(path := tmp_path / "study.yaml", country=country, offline=True)
    assert ("mountains" in placement.load(path).settings()["exclusions"]) == has_limit


def test_a_region_at_the_edge_of_an_extract_gets_its_neighbour_too(server, tmp_path):
    outlines = {"here": box(10, 50, 11, 51), "beside": box(11, 50, 12, 51), "far": box(12, 50, 13, 51)}
    index = [listed(f"europe/{name}", outline) for name, outline in outlines.items()]
    server.files["/index-v1.json"] = json.dumps({"features": index}).encode()
    sources = {}
    for east in (10.9, 10.99):
        placement.init(path := tmp_path / f"{east}.yaml", bbox=[10.8, 50.4, east, 50.5])
        sources[east] = placement.load(path).settings()["layers"]["buildings"]["source"]
    assert sources == {10.9: ["geofabrik:europe/here"], 10.99: ["geofabrik:europe/here", "geofabrik:europe/beside"]}


def first_plan(folder, **given):
    """It has no violation. Returns its warnings."""
    placement.init(path := folder / "study.yaml", offline=True, **given)
    study = placement.load(path)
    plan = study.optimize(study.targets[0], gap=0.05)
    assert plan.summary["turbines"] and study.evaluate(plan.turbines[["type", "geometry"]]).violations.empty
    return study.sites().warnings


def test_bayreuths_files_give_a_plan_that_keeps_its_own_rules(real_data, tmp_path):
    warnings = first_plan(tmp_path, layers=[real_data / "bayreuth", real_data / "wind_100m_world.tif"])
    assert len(warnings) == 1 and "Use a finer one" in warnings[0]


def test_aachens_do_too(real_data, tmp_path):
    census = pd.read_parquet(real_data / "germany/buildings_100m.parquet").query("x < 4.1e6 and 3e6 < y < 3.15e6")
    lon, lat = pyproj.Transformer.from_crs(3035, 4326, always_xy=True).transform(census["x"], census["y"])
    pd.DataFrame({"lon": lon, "lat": lat, "homes": census["buildings"]}).to_parquet(tmp_path / "homes.parquet")
    layers = [real_data / "aachen", real_data / "germany/counties.geojson", tmp_path / "homes.parquet"]
    assert not first_plan(tmp_path, region="05334", layers=layers)
