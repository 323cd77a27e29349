"""init and fetch, against a local server that stands in for each provider."""

import gzip
import hashlib
import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import placement
from placement import StudyError
from tests.helpers import lonlat, run, study, write_raster
from tests.osm import Map
from tests.providers import listed, serve_elevation

WEST, SOUTH, EAST, NORTH = *lonlat(0, 0), *lonlat(5000, 5000)


pytestmark = pytest.mark.usefixtures("server")


def extract(path, margin, **properties):
    return listed(path, shapely.box(WEST, SOUTH, EAST, NORTH).buffer(margin, join_style="mitre"), **properties)


@pytest.fixture
def world(server, tmp_path):
    village = Map()
    village.way(shapely.box(2000, 2000, 2020, 2020), building="house")
    border = village.way(shapely.box(0, 0, 5000, 5000))
    village.relation([border], type="boundary", boundary="administrative", **{"ISO3166-1": "DE"})
    pbf = village.save(tmp_path, "village.osm.pbf").read_bytes()
    index = [extract("europe", 9), extract("europe/germany", 0.01, parent="europe", **{"iso3166-1:alpha2": ["DE"]})]
    index.append(extract("europe/germany/hessen", 0.001, parent="germany"))
    server.files["/index-v1.json"] = json.dumps({"features": index}).encode()
    for name in ("europe/germany", "europe/germany/hessen"):
        server.files[f"/{name}-latest.osm.pbf"] = pbf
        server.files[f"/{name}-latest.osm.pbf.md5"] = f"{hashlib.md5(pbf).hexdigest()}  x.osm.pbf\n".encode()
    serve_elevation(server, [(50, 10)], lambda lon, lat: 300)
    atlas = {"wind-speed/100": 7.0, "wind-speed/150": 8.0, "combined-Weibull-k/150": 2.2, "air-density/150": 1.18}
    for layer, value in atlas.items():
        server.files[f"/api/gis/country/DEU/{layer}"] = f"/cdn/{value}.tif"
        server.files[f"/cdn/{value}.tif"] = write_raster(
            tmp_path / "r.tif", np.full((9, 9), value), (-3e3, -3e3, 8e3, 8e3)
        ).read_bytes()


@pytest.mark.parametrize(
    ("place", "wanted"),
    [
        (["--country", "germany"], "germany"),
        (["--country", "germany", "--offline"], "germany"),
        (["--bbox", f"{WEST},{SOUTH},{EAST},{NORTH}"], "germany/hessen"),
        (["--bbox", f"{WEST},{SOUTH},{EAST},{NORTH}", "--offline"], "germany/hessen"),
    ],
)
def test_from_nothing_to_a_plan(server, world, tmp_path, place, wanted):
    path = tmp_path / "mein Gebiet/study.yaml"
    assert run("init", path, *place, "--target", "10 mw").exit_code == 0
    assert server.asked == ([] if "--offline" in place else ["/index-v1.json"])
    assert "placement fetch" in run("check", path).stderr
    assert run("fetch", path).exit_code == 0 and f"/europe/{wanted}-latest.osm.pbf" in server.asked
    assert run("run", path, "--out", tmp_path / "out", "--no-report", "--gap", 0.05).exit_code == 0
    assert pd.read_csv(tmp_path / "out/summary.csv")["mean_mw"].item() >= 10
    assert gpd.read_file(tmp_path / "out/base/10-MW/turbines.gpkg").crs.to_epsg() == 32632

    server.asked.clear()
    next(path.parent.glob("data/*.pbf")).unlink()
    assert sorted(set(placement.load(path).fetch().values())) == ["came from the cache", "is there already"]
    assert server.asked == []
    assert "was downloaded" in run("fetch", path, "--refresh").stdout
    assert "exists already" in run("init", path, *place).stderr


def fetching(tmp_path, source, name="file.bin"):
    return study({"thing": {"path": tmp_path / "data" / name, "source": source}}, cache=True)


def test_buoy_years(server, tmp_path):
    text = "#YY  MM DD hh mm WDIR WSPD\n" + "".join(f"{{0}} 01 01 0{hour} 00 100 {hour + 3}.0\n" for hour in range(6))
    server.files = {
        f"/data/historical/stdmet/mism1h{year}.txt.gz": gzip.compress(text.format(year).encode())
        for year in (2008, 2009)
    }
    paths = [tmp_path / f"{year}.txt.gz" for year in (2008, 2009)]
    study({"buoy": {"path": paths, "source": ["ndbc:MISM1/2008", "ndbc:MISM1/2009"]}}).fetch()
    assert placement.read_wind(paths).summary["records"] == 12


@pytest.mark.parametrize("faults", [["busy", "cut"], ["flipped"]])
def test_a_failed_download_is_tried_again(server, world, tmp_path, faults):
    server.faults[url := "/europe/germany-latest.osm.pbf"] = faults[:]
    fetching(tmp_path, "geofabrik:europe/germany").fetch()
    assert (tmp_path / "data/file.bin").read_bytes() == server.files[url]
    assert server.asked.count(url) == len(faults) + 1


@pytest.mark.parametrize(
    ("body", "faults", "message"),
    [
        (b"II*" * 99, ["cut"] * 9, "4 tries failed"),
        (None, [], "answers 404"),
        (b"<!DOCTYPE html>", [], "not that kind"),
    ],
)
def test_no_half_written_file_is_left(server, tmp_path, own_cache, body, faults, message):
    server.files[url := "/api/gis/country/DNK/wind-speed/100"], server.faults[url] = body, faults
    server.takes_ranges = False
    with pytest.raises(StudyError, match=message):
        fetching(tmp_path, "gwa:DK/wind-speed/100").fetch()
    assert [path for folder in (tmp_path, own_cache) for path in folder.rglob("*") if path.is_file()] == []


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("gwa:DEU/windspeed/100", "Did you mean 'wind-speed/100'"),
        ("geofabrik:Denmak", "no country or state 'Denmak'. Did you mean 'Denmark'"),
        ("geofabrik:NZ", "no extract"),
        ("file:///x", "is no source"),
        ("geofabrik:bbox", "this region is a layer"),
    ],
)
def test_bad_sources(world, tmp_path, source, message):
    with pytest.raises(StudyError, match=message):
        fetching(tmp_path, source).fetch()


BIG = b"II*" + np.random.default_rng(0).bytes(2_000_000)
WIND = "/api/gis/country/DNK/wind-speed/100"


def test_sizes_are_shown_before_anything_is_downloaded(server, world, tmp_path):
    server.files["/cdn/7.0.tif"] = BIG
    run("init", path := tmp_path / "study.yaml", "--country", "DE")
    told = run("fetch", path, "--dry-run").stdout
    assert "deu-wind-100m.tif will be downloaded (2.0 MB)" in told
    assert "deu-elevation.tif will be downloaded (1 tile, up to about 5.0 MB)" in told
    assert set(server.asked) == {"/index-v1.json", "/tileList.txt"} and not (tmp_path / "data").exists()
    told = run("fetch", path).stdout
    assert told.index("(2.0 MB)") < told.index("was downloaded")


def test_a_download_goes_on_after_any_number_of_breaks(server, tmp_path):
    server.files[WIND], server.faults[WIND] = BIG, ["cut"] * 5
    fetching(tmp_path, "gwa:DK/wind-speed/100").fetch()
    assert (tmp_path / "data/file.bin").read_bytes() == BIG and server.sent < 1.2 * len(BIG)


@pytest.mark.parametrize(("later", "sent"), [(BIG, 1), (BIG[:3] + BIG[:2:-1], 1.5), (BIG[:900], 0.5)], ids=range(3))
def test_the_next_run_goes_on_unless_the_file_has_changed(server, tmp_path, later, sent):
    server.files[WIND], server.faults[WIND] = BIG, ["cut", *["busy"] * 3]
    with pytest.raises(StudyError, match=r"go on from the 1\.0 MB"):
        fetching(tmp_path, "gwa:DK/wind-speed/100").fetch()
    server.files[WIND] = later
    fetching(tmp_path, "gwa:DK/wind-speed/100").fetch()
    assert (tmp_path / "data/file.bin").read_bytes() == later
    assert server.sent == pytest.approx(sent * len(BIG), rel=0.05)


@pytest.mark.filterwarnings("error")
def test_a_checksum_that_lags_costs_no_second_download(server, world, tmp_path):
    server.files[f"{(url := '/europe/germany-latest.osm.pbf')}.md5"] = b"0" * 32
    fetching(tmp_path, "geofabrik:europe/germany").fetch()
    assert (tmp_path / "data/file.bin").read_bytes() == server.files[url] and server.asked.count(url) == 1


def test_the_checksum_of_the_days_own_file_comes_first(server, world, tmp_path, monkeypatch):
    monkeypatch.setattr("placement.layers.providers.is_whole", lambda _: False)
    latest, dated = "/europe/germany-latest.osm.pbf", "/europe/germany-260612.osm.pbf"
    server.files |= {dated: server.files[latest], f"{dated}.md5": server.files[f"{latest}.md5"]}
    server.files |= {latest: dated, f"{latest}.md5": b"0" * 32}
    assert list(fetching(tmp_path, "geofabrik:europe/germany").fetch().values()) == ["was downloaded"]


@pytest.mark.parametrize("is_listed", [True, False])
def test_where_there_are_no_free_shapefiles_the_mend_is_named(server, tmp_path, is_listed):
    index = [extract("europe/germany", 1), extract("europe/germany/hessen", 0.1)]
    index[1]["properties"]["urls"]["shp"] = "https://extracts.invalid/europe/germany/hessen-latest-free.shp.zip"
    server.files = {"/index-v1.json": json.dumps({"features": index}).encode()} if is_listed else {}
    with pytest.raises(StudyError, match=r"end in \.osm\.pbf" + ".*europe/germany/hessen" * is_listed):
        fetching(tmp_path, "geofabrik:europe/germany", "germany.zip").fetch()


def test_the_name_of_the_path_picks_geofabriks_geopackage(server, tmp_path):
    server.files = {f"/europe/malta-latest-free.{kind}.zip": b"PK" + kind.encode() for kind in ("shp", "gpkg")}
    fetching(tmp_path, "geofabrik:europe/malta", "malta.gpkg.zip").fetch()
    assert (tmp_path / "data/malta.gpkg.zip").read_bytes() == b"PKgpkg"
    with pytest.raises(StudyError, match=r"end in \.gpkg\.zip"):
        fetching(tmp_path, "geofabrik:europe/malta", "malta.gpkg").fetch()


def planned(tmp_path, sources, bbox, **keys):
    layer = {"path": [tmp_path / f"{number}.bin" for number in range(len(sources))], "source": sources}
    return study({"thing": layer | keys}, region={"bbox": bbox}).fetch(dry_run=True)


def test_a_box_across_a_border_needs_the_wind_of_each_country(tmp_path):
    strasbourg = [7.6, 48.5, 7.85, 48.6]
    with pytest.raises(StudyError, match=r"that of France, and the box also reaches Germany.*accept: gaps"):
        planned(tmp_path, ["gwa:bbox/wind-speed/100"], strasbourg)
    assert len(planned(tmp_path, ["gwa:bbox/wind-speed/100", "gwa:DE/wind-speed/100"], strasbourg)) == 2
    assert len(planned(tmp_path, ["gwa:bbox/wind-speed/100"], strasbourg, accept="gaps")) == 1


def test_a_place_needs_each_of_its_extracts(server, tmp_path):
    ireland = shapely.box(-11, 51, -5.35, 55.3)
    index = [listed("europe/britain", shapely.box(-9, 49, 2, 61) - ireland), listed("europe/ireland", ireland)]
    server.files["/index-v1.json"] = json.dumps({"features": index}).encode()
    with pytest.raises(StudyError, match=r"lacks a part.*geofabrik:europe/britain, geofabrik:europe/ireland"):
        planned(tmp_path, ["geofabrik:GB"], [0, 51, 1, 52])
    assert len(planned(tmp_path, ["geofabrik:GB", "geofabrik:europe/ireland"], [0, 51, 1, 52])) == 2
    with pytest.raises(StudyError, match=r"lack about \d+ % of the region's land"):
        placement.init(tmp_path / "study.yaml", bbox=[1, 49.5, 3, 50])
