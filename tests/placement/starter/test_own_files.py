"""init from the user's own files."""

import json
import zipfile

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from shapely import LineString, Point, box

import placement
from placement import StudyError
from placement.starter.roles import role_named
from tests.helpers import ALL_CELLS, CORNER, cells, frame, lonlat, near, run, write_raster
from tests.osm import Map
from tests.providers import listed, serve_elevation

SQUARE, HOME, ROAD, PARK = (
    box(0, 0, 5000, 5000),
    Point(700, 700),
    LineString([(0, 3300), (5000, 3300)]),
    box(3e3, 0, 5e3, 1e3),
)
AROUND = -2000, -2000, 7000, 7000


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "meine Daten").mkdir()
    frame(SQUARE).to_file(folder / "Gemeindegrenze.shp")
    write_raster(folder / "ws_120m.tif", np.full((9, 9), 7.5), AROUND)
    pd.DataFrame([[*lonlat(HOME.x, HOME.y), 23]], columns=["Lon", "Lat", "Population"]).to_csv(folder / "homes.csv")
    return folder


def drafted(tmp_path, **given):
    """The notes as one text, and the study on the test square's grid."""
    notes = placement.init(path := tmp_path / "plans/study.yaml", **given)
    return " ".join(notes), placement.load(path)


@pytest.mark.filterwarnings("ignore::placement.StudyWarning")
def test_a_folder_becomes_a_study_that_runs_and_says_what_was_guessed(folder, tmp_path):
    for name, shape in {"Straßen": ROAD, "NSG_2024": PARK, "soils": SQUARE}.items():
        frame(shape).to_file(folder / "Kreis.gpkg", layer=name)
    for name, west in {"dgm_1": -2000, "dgm_2": 2500}.items():
        write_raster(folder / f"{name}.tif", np.full((9, 9), 300.0), (west, -2000, west + 4500, 7000))
    (folder / "readme.txt").write_text("About the data")
    (folder / "rivers.shp").write_bytes(b"damaged")

    done = run("init", path := tmp_path / "study.yaml", "--layers", folder)
    assert done.exit_code == 0 and "placement check" in done.stdout
    for text in (done.stdout, path.read_text(encoding="utf-8")):
        assert "GUESSED: ws_120m.tif holds the wind" in text and "NOT USED: soils in Kreis.gpkg" in text
        assert "NOT USED: rivers.shp" in text and "No layer was found for" in text
    study = placement.load(path)
    settings = study.settings()
    assert len(settings["layers"]["dgm-1"]["path"]) == 2 and list(settings["wind"]["mean_speed"].values()) == [
        "ws-120m"
    ]
    assert settings["homes"]["count"]["column"] == "Population"
    assert set(cells(study.sites())) == ALL_CELLS - near(HOME, 250) - near(ROAD, 100) - near(PARK, 200)
    assert study.optimize("5 MW", gap=0.05).status == "optimal"


def test_a_region_file_alone_gets_its_downloads(server, tmp_path):
    frame(SQUARE).to_file(region := tmp_path / "odd: name #1.gpkg")
    index = [listed("europe/here", box(10, 50, 11, 51)), listed("europe/there", box(11, 50, 12, 51))]
    server.files["/index-v1.json"] = json.dumps({"features": index}).encode()
    layers = drafted(tmp_path, region=str(region))[1].settings()["layers"]
    assert [*layers["buildings"]["source"], *layers["wind100"]["source"]] == [
        "geofabrik:europe/here",
        "gwa:DEU/wind-speed/100",
    ]

    offline = drafted(tmp_path / "offline", region=region, offline=True)[1]
    serve_elevation(server, [(50, 10)], lambda lon, lat: 300)
    offline.fetch(dry_run=True)
    with pytest.raises(StudyError, match=r"europe/here-latest\.osm\.pbf"):
        offline.fetch()


@pytest.mark.filterwarnings("ignore::placement.StudyWarning")
def test_a_map_gives_the_layers_that_no_other_file_does(folder, tmp_path):
    (osm := Map()).way(ROAD, highway="primary")
    osm.way(PARK, natural="water")
    with zipfile.ZipFile(folder / "lakes.zip", "w") as archive:
        archive.writestr("a.geojson", frame(pond := box(0, 4000, 900, 4900)).to_crs(4326).to_json())
    study = drafted(tmp_path, layers=[folder, osm.save(tmp_path, "here.osm.pbf")])[1]
    assert set(cells(study.sites())) == ALL_CELLS - near(HOME, 250) - near(ROAD, 100) - near(pond, 65)


def test_a_file_with_a_flaw_is_used_and_stops_the_run(folder, tmp_path):
    frame(PARK, None).to_file(folder / "restricted.gpkg")
    notes, study = drafted(tmp_path, layers=folder)
    assert "GUESSED: restricted.gpkg holds the closed land" in notes
    with pytest.raises(StudyError, match="accept: broken"):
        study.sites()


def test_without_a_region_the_wind_gives_a_box(folder, tmp_path):
    notes, study = drafted(tmp_path, layers=[folder / "ws_120m.tif", folder / "homes.csv"])
    assert "the box around ws_120m.tif" in notes
    assert study.settings()["region"]["bbox"] == pytest.approx([*lonlat(-2000, -2000), *lonlat(7000, 7000)], abs=0.004)


@pytest.mark.parametrize(
    ("name", "value", "note"),
    [
        ("wind_power_density.tif", 9.5, "not the mean wind speed"),
        ("wind_80.tif", 420.0, "near 420, which is no mean wind speed"),
        ("mean_temperature.tif", 6.5, "its name says neither wind nor elevation"),
        ("wind.tif", 6.0, "Its height is 100 m: ASSUMED"),
        ("wind_120.tif", 6.0, "holds the wind already"),
    ],
)
def test_a_raster_is_held_to_its_values(folder, tmp_path, name, value, note):
    write_raster(folder / name, np.full((9, 9), value), AROUND)
    assert note in drafted(tmp_path, layers=folder)[0]


def test_a_table_in_an_unknown_system_is_not_guessed_at(folder, tmp_path):
    pd.DataFrame([CORNER + 900], columns=["x", "y"]).to_csv(folder / "turbines.csv")
    notes, study = drafted(tmp_path, layers=folder)
    assert "does not tell the system" in notes and "turbines" not in study.settings()["layers"]


def test_a_name_stays_text(folder, tmp_path):
    frame(ROAD).to_file(folder / "roads }, 'x' & #1.gpkg")
    frame(ROAD).to_file(folder / "true.gpkg")
    study = drafted(tmp_path, layers=folder)[1]
    assert study.check()["roads-x-1"].startswith("1 feature")


@pytest.mark.parametrize(
    ("name", "role"),
    [
        *[("railroads", "railways"), ("Autobahnen", "major-roads"), ("reservoirs", "water"), ("Gebäude", "homes")],
        *[("windFarms", "existing-turbines"), ("residential_roads", "minor-roads"), ("StudyArea", "region")],
        *[
            ("Wasserschutzgebiete", "reserves"),
            ("wind_farm_boundary", "region"),
            ("research", None),
            ("broadband", None),
            ("trails", None),
        ],
    ],
)
def test_what_a_name_says(name, role):
    assert role_named(name) == role


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"region": "absent.gpkg"}, "absent.gpkg: there is no such file"),
        ({"region": "ws_120m.tif"}, "has no polygon"),
        ({"layers": "homes.csv"}, "none of these files gives a region"),
    ],
)
def test_refusals(folder, monkeypatch, given, message):
    monkeypatch.chdir(folder)
    with pytest.raises(StudyError, match=message):
        placement.init(**given)


def test_homes_in_several_files_are_one_layer(folder, tmp_path):
    (folder / "homes.csv").unlink()
    for name, home in {"buildings_north": Point(700, 4300), "buildings_south": HOME}.items():
        frame(home).to_file(folder / f"{name}.gpkg")
    assert set(cells(drafted(tmp_path, layers=folder)[1].sites())) == ALL_CELLS - near(HOME | Point(700, 4300), 250)


def test_a_second_year_of_wind_is_no_tile(folder, tmp_path):
    for year in (2019, 2020):
        write_raster(folder / f"wind_80m_{year}.tif", np.full((9, 9), 6.0), AROUND)
    assert "NOT USED: wind_80m_2020.tif" in drafted(tmp_path, layers=folder)[0]


def test_results_dead_links_and_the_name_of_the_project_say_nothing(folder, tmp_path):
    drafted(tmp_path, layers=folder)[1].optimize("5 MW", gap=0.05).save(folder / "results/base", report=False)
    (folder / "roads.gpkg").symlink_to("gone")
    (folder / "map.osm.pbf").write_bytes(b"junk")
    frame(PARK).to_file(folder / "parcels.gpkg")
    (folder / "Naturschutz").mkdir()
    frame(PARK).to_file(folder / "Naturschutz/export.shp")
    notes, study = drafted(tmp_path / "again", layers=folder.rename(tmp_path / "Windpark"))
    assert list(study.settings()["exclusions"]) == ["reserves", "homes"] and "NOT USED: map.osm.pbf" in notes
    assert "Naturschutz/export.shp holds the reserves, by the name of its folder" in notes


def test_a_country_gets_its_sea_though_the_homes_are_your_own(folder, tmp_path):
    settings = drafted(tmp_path, country="Denmark", layers=folder / "homes.csv", offline=True)[1].settings()
    assert settings["homes"]["layer"] == "homes"
    assert settings["layers"][settings["exclusions"]["sea"]["layer"]]["osm"] == "sea"


def test_a_region_across_the_date_line_asks_for_its_own_box(tmp_path):
    halves = gpd.GeoSeries([box(179, -17, 180, -16) | box(-180, -17, -179.5, -16)], crs=4326)
    halves.to_file(region := tmp_path / "area.gpkg")
    (source,) = drafted(tmp_path, region=region, offline=True)[1].settings()["layers"]["buildings"]["source"]
    assert source == "geofabrik:179.0000,-17.0000,180.5000,-16.0000"


@pytest.mark.filterwarnings("error")
def test_a_place_with_no_map_takes_its_boundary_from_the_atlas_and_says_so(folder, tmp_path):
    frame(box(-900, -900, -800, -800)).to_file(sea := tmp_path / "sea.gpkg")
    layers = [folder / "ws_120m.tif", folder / "homes.csv", sea]
    notes, study = drafted(tmp_path, region="Thuringia", layers=layers, offline=True)
    assert "the boundary comes from a map of the world" in notes
    assert list(study.fetch().values()) == ["was written"]
