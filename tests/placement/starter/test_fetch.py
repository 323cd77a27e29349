"""init and fetch, against a local server that stands in for each provider."""

import gzip
import hashlib
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import placement
from placement import StudyError
from placement.layers import providers
from tests.helpers import lonlat, run, study, write_raster
from tests.osm import Map

WEST, SOUTH, EAST, NORTH = *lonlat(0, 0), *lonlat(5000, 5000)


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        body, faults = self.server.files.get(self.path), self.server.faults.get(self.path)
        fault = faults.pop(0) if faults else None
        self.send_response(404 if body is None else 302 if isinstance(body, str) else 503 if fault == "busy" else 200)
        self.send_header("Location", body if isinstance(body, str) else "")
        body = body if isinstance(body, bytes) else b""
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[: len(body) // 2] if fault == "cut" else body[:-1] + b"?" if fault == "flipped" else body)

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def server(monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as own:
        own.files, own.faults, own.asked, own.url = {}, {}, [], f"http://127.0.0.1:{own.server_port}"
        for name in providers.ADDRESSES:
            monkeypatch.setenv(f"PLACEMENT_{name.upper()}_URL", own.url)
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        monkeypatch.setattr("pooch.core.time.sleep", lambda _: None)
        threading.Thread(target=own.serve_forever, args=[0.01], daemon=True).start()
        yield own
        own.shutdown()


def extract(path, margin, **properties):
    urls = {"pbf": f"https://extracts.invalid/{path}-latest.osm.pbf"}
    outline = shapely.box(WEST, SOUTH, EAST, NORTH).buffer(margin, join_style="mitre")
    return {"type": "Feature", "properties": {"urls": urls} | properties, "geometry": shapely.geometry.mapping(outline)}


@pytest.fixture
def world(server, tmp_path):
    village = Map()
    village.way(shapely.box(2000, 2000, 2020, 2020), building="house")
    pbf = village.save(tmp_path, "village.osm.pbf").read_bytes()
    index = [extract("europe", 9), extract("europe/germany", 0.01, parent="europe", **{"iso3166-1:alpha2": ["DE"]})]
    index.append(extract("europe/germany/hessen", 0.001, parent="germany"))
    server.files["/index-v1.json"] = json.dumps({"features": index}).encode()
    for name in ("europe/germany", "europe/germany/hessen"):
        server.files[f"/{name}-latest.osm.pbf"] = pbf
        server.files[f"/{name}-latest.osm.pbf.md5"] = f"{hashlib.md5(pbf).hexdigest()}  x.osm.pbf\n".encode()
    for layer, value in {"wind-speed/100": 7.0, "wind-speed/150": 8.0, "elevation_w_bathymetry": 300.0}.items():
        server.files[f"/api/gis/country/DEU/{layer}"] = f"/cdn/{value}.tif"
        server.files[f"/cdn/{value}.tif"] = write_raster(
            tmp_path / "r.tif", np.full((9, 9), value), (-3e3, -3e3, 8e3, 8e3)
        ).read_bytes()


@pytest.mark.parametrize(
    ("place", "wanted"),
    [(["--country", "germany"], "germany"), (["--bbox", f"{WEST},{SOUTH},{EAST},{NORTH}"], "germany/hessen")],
)
def test_from_nothing_to_a_plan(server, world, tmp_path, place, wanted):
    path = tmp_path / "mein Gebiet/study.yaml"
    assert run("init", path, *place, "--target", "10 mw").exit_code == 0 and server.asked == []
    assert "placement fetch" in run("check", path).stderr
    assert run("fetch", path).exit_code == 0 and f"/europe/{wanted}-latest.osm.pbf" in server.asked
    assert run("run", path, "--out", tmp_path / "out", "--no-report").exit_code == 0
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
    with pytest.raises(StudyError, match=message):
        fetching(tmp_path, "gwa:DK/wind-speed/100").fetch()
    assert [path for folder in (tmp_path, own_cache) for path in folder.rglob("*") if path.is_file()] == []


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("gwa:DEU/windspeed/100", "Did you mean 'wind-speed/100'"),
        ("geofabrik:Denmak", "no country 'Denmak'"),
        ("geofabrik:FR", "no extract"),
        ("file:///x", "is no source"),
        ("geofabrik:bbox", "this region is a layer"),
    ],
)
def test_bad_sources(world, tmp_path, source, message):
    with pytest.raises(StudyError, match=message):
        fetching(tmp_path, source).fetch()
