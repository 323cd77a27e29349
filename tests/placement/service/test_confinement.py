"""Each way out of the data folder is refused. The file outside is the test's own."""

import gzip
import json
import shutil
import unicodedata
import zipfile
from pathlib import Path, PureWindowsPath

import numpy as np
import pytest
import rasterio.shutil
from shapely import Point, box

from placement import StudyError
from placement.service import confinement
from placement.service.studies import Shelf
from tests.helpers import CRS, E115, frame, lonlat, run, write_raster, zipped

STUDY = {
    "grid": {"crs": CRS},
    "layers": {"square": "square.gpkg", "wind": "wind.tif"},
    "region": "square",
    "wind": {"mean_speed": {100: "wind"}},
    "turbines": {"e115": E115},
    "costs": {"project": "turbine-price"},
}


@pytest.fixture
def data(tmp_path, monkeypatch):
    folder, outside = tmp_path / "data", tmp_path / "data-outside"
    for each in (folder, outside):
        each.mkdir()
        write_raster(each / "wind.tif", np.full((2, 2), 7.0))
        frame(box(0, 0, 5000, 5000), n=[1]).to_file(each / "square.gpkg")
        frame(box(0, 0, 5000, 5000)).to_file(each / "shape.shp")
        (each / "base.yaml").write_text(json.dumps(STUDY))
    (folder / "link.tif").symlink_to(outside / "wind.tif")
    (folder / "linked").symlink_to(outside)
    (folder / "link.yaml").symlink_to(outside / "base.yaml")
    (folder / "shape.prj").unlink()
    (folder / "shape.prj").symlink_to(outside / "shape.prj")
    rasterio.shutil.copy(outside / "wind.tif", folder / "virtual.vrt", driver="VRT")
    for name in ("disguised.tif", "disguised.asc", "disguised.hgt", "masked.tif.msk"):
        shutil.copy(folder / "virtual.vrt", folder / name)
    shutil.copy(folder / "wind.tif", folder / "masked.tif")
    with zipfile.ZipFile(folder / "zipped.zip", "w") as archive:
        archive.write(folder / "virtual.vrt", "wind.tif")
    source = f"<SrcDataSource>{outside / 'square.gpkg'}</SrcDataSource>"
    (folder / "vector.geojson").write_text(
        f'<OGRVRTDataSource><OGRVRTLayer name="square">{source}</OGRVRTLayer></OGRVRTDataSource>'
    )
    link = {"type": "link", "properties": {"href": (outside / "shape.prj").as_uri()}}
    (folder / "crs.geojson").write_text(json.dumps({"type": "FeatureCollection", "crs": link, "features": []}))
    (folder / "chain.yaml").write_text("extends: ../data-outside/base.yaml")
    monkeypatch.setenv("OUTSIDE", str(outside))
    monkeypatch.setenv("HOME", str(outside))
    return folder


def opened(data, changes, uploaded=False):
    shelf = Shelf(data, data.parent / "state", 1000)
    folder = shelf.uploads if uploaded else data
    folder.mkdir(parents=True, exist_ok=True)
    text = json.dumps({"extends": "base.yaml"} | changes)
    (folder / "study.yaml").write_text(text.replace("@", str(data.with_name("data-outside"))))
    return shelf.open("study.yaml", uploaded)


def wind(path, **keys):
    return {"layers": {"wind": {"path": path} | keys}}


OUTSIDE, DISGUISED = "only plain files inside its data folder", "could point"
WAYS_OUT = {
    "dots": (wind("../data-outside/wind.tif"), OUTSIDE),
    "backslashes": (wind("..\\data-outside\\wind.tif"), OUTSIDE),
    "absolute": (wind("@/wind.tif"), OUTSIDE),
    "home": (wind("~/wind.tif"), OUTSIDE),
    "second of a list": (wind(["wind.tif", "@/wind.tif"]), OUTSIDE),
    "in a scenario": ({"scenarios": {"other": wind("@/wind.tif")}}, OUTSIDE),
    "linked file": (wind("link.tif"), OUTSIDE),
    "linked folder": (wind("linked/wind.tif"), OUTSIDE),
    "linked companion": ({"layers": {"square": "shape.shp"}}, OUTSIDE),
    "extends": ({"extends": "../data-outside/base.yaml"}, OUTSIDE),
    "extends a link": ({"extends": "link.yaml"}, OUTSIDE),
    "extends twice": ({"extends": "chain.yaml"}, OUTSIDE),
    "environment": (wind("${OUTSIDE}/wind.tif"), "cannot read the environment"),
    "environment as a name": ({"name": "${OUTSIDE}"}, "cannot read the environment"),
    "URL": (wind("file://@/wind.tif"), OUTSIDE),
    "web address": (wind("https://host.invalid/wind.tif"), OUTSIDE),
    "virtual path": (wind("/vsisubfile/0_9999,@/wind.tif"), OUTSIDE),
    "virtual zip": (wind("/vsizip/{zipped.zip}/wind.tif"), OUTSIDE),
    "VRT": (wind("virtual.vrt"), DISGUISED),
    **{
        f"VRT as {name}": (wind(name), DISGUISED)
        for name in ("disguised.tif", "disguised.asc", "disguised.hgt", "masked.tif", "zipped.zip")
    },
    "vector VRT": ({"layers": {"square": "vector.geojson"}}, DISGUISED),
    "linked CRS": ({"layers": {"square": "crs.geojson"}}, DISGUISED),
    "CRS from a file": (wind("wind.tif", crs="+init=@/shape.prj:1"), "must be a code"),
    "SQL function": ({"layers": {"square": {"where": "readfile('@/shape.prj') IS NULL"}}}, "plain comparisons"),
    "installed code": ({"costs": {"project": "some-plugin"}}, "no code but its own"),
}


@pytest.mark.parametrize("way", WAYS_OUT)
@pytest.mark.parametrize("uploaded", [False, True])
def test_a_way_out_is_refused(data, way, uploaded):
    changes, message = WAYS_OUT[way]
    with pytest.raises(StudyError, match=message) as refusal:
        opened(data, changes, uploaded)
    assert str(data.parent) not in str(refusal.value)


@pytest.mark.parametrize("path", ["../data-outside/base.yaml", "link.yaml"])
def test_a_study_outside_cannot_be_registered(data, path):
    with pytest.raises(StudyError, match=OUTSIDE):
        Shelf(data, data.parent / "state", 1000).open(path, False)


def test_what_stays_inside_runs_and_is_checked_again_when_it_changes(data):
    (data / "sub").mkdir()
    (data / "sub/inner.tif").symlink_to(data / "wind.tif")
    changes = {"layers": {"wind": "sub/../sub/inner.tif", "square": {"where": "n IN (1, 2) AND NOT (n > 1)"}}}
    assert len(opened(data, changes, uploaded=True).sites("base").positions) == 100
    shelf = Shelf(data, data.parent / "state", 1000)
    assert (first := shelf.open("base.yaml", False)) is shelf.open("base.yaml", False)
    write_raster(data / "wind.tif", np.full((3, 3), 8.0))
    assert shelf.open("base.yaml", False) is not first
    shutil.copy(data / "virtual.vrt", data / "wind.tif")
    with pytest.raises(StudyError, match=DISGUISED):
        shelf.open("base.yaml", False)


def test_too_many_cells(data):
    with pytest.raises(StudyError, match="1,000,000 cells, and the service allows 1,000"):
        opened(data, {"scenarios": {"fine": {"grid": {"cell_m": 5}}}})


def gpx(extra=""):
    lon, lat = lonlat(250, 250)
    return f'<gpx version="1.1" creator="x" {extra}><wpt lon="{lon}" lat="{lat}"/></gpx>'


def kml(extra=""):
    point = "<Point><coordinates>{},{}</coordinates></Point>".format(*lonlat(250, 250))
    return f"<kml><Document>{extra}<Placemark>{point}</Placemark></Document></kml>"


def with_zones(data, name, **keys):
    layers, rules = {"zones": {"path": name} | keys}, {"zones": {"layer": "zones", "buffer_m": 100}}
    return opened(data, {"layers": layers, "exclusions": rules}, uploaded=True)


@pytest.mark.parametrize("name", ["a.kml", "a.kmz", "a.gpx", "a.tab", "a.mif", "a.geojson.gz", "nested.zip"])
def test_each_new_format_is_read(data, name):
    point = frame(Point(250, 250), n=[1])
    if name in ("a.tab", "a.mif"):
        point.to_file(data / name, driver="MapInfo File")
    elif name.endswith(".gz"):
        (data / name).write_bytes(gzip.compress(point.to_crs(4326).to_json().encode()))
    elif name == "a.kmz":
        zipped(data / name, {"doc.kml": kml()})
    elif name == "nested.zip":
        zipped(data / name, {"inner.zip": zipped(data.parent / "inner.zip", {"a.gpx": gpx()})})
    else:
        (data / name).write_text(kml() if name == "a.kml" else gpx())
    assert len(with_zones(data, name).sites("base").positions) == 99


def test_a_link_in_kml_is_not_followed(data):
    frame(box(0, 0, 5000, 5000)).to_crs(4326).to_file(
        outside := data.with_name("data-outside") / "all.kml", driver="KML"
    )
    (data / "a.kml").write_text(kml(f"<NetworkLink><Link><href>{outside}</href></Link></NetworkLink>"))
    with pytest.raises(StudyError, match="1 link to other files, whose places are not read"):
        with_zones(data, "a.kml").sites("base")
    assert len(with_zones(data, "a.kml", accept="broken").sites("base").positions) == 99


NEW_WAYS_OUT = {
    "view.tab": lambda data: (
        b'!table\n!version 100\nOpen Table "../data-outside/a" Hide\nCreate View v As Select * From a'
    ),
    "raster.tab": lambda data: (
        b'!table\n!version 300\nDefinition Table\n  File "../data-outside/wind.tif"\n  Type "RASTER"'
    ),
    "vrt.tab": lambda data: (data / "vector.geojson").read_bytes(),
    "vrt.gpx": lambda data: (data / "vector.geojson").read_bytes(),
    "vrt.dxf": lambda data: b"0\n" + (data / "vector.geojson").read_bytes(),
    "gml.gpx": lambda data: gpx('xmlns:gml="http://www.opengis.net/gml"').encode(),
    "link.json": lambda data: (data / "crs.geojson").read_bytes(),
    "vrt.tif.gz": lambda data: gzip.compress((data / "virtual.vrt").read_bytes()),
    "gml.zip": lambda data: zipped(data.parent / "x.zip", {"a.gml": "<a/>"}).read_bytes(),
    "deep.zip": lambda data: zipped(data.parent / "x.zip", {"inner.zip": data / "zipped.zip"}).read_bytes(),
    "gz.zip": lambda data: zipped(data.parent / "x.zip", {"a.img.gz": gzip.compress(b"x")}).read_bytes(),
}


@pytest.mark.parametrize("name", NEW_WAYS_OUT)
def test_no_new_format_leads_out(data, name):
    (data / name).write_bytes(NEW_WAYS_OUT[name](data))
    with pytest.raises(StudyError, match=DISGUISED):
        with_zones(data, name)


def test_a_folder_of_tiles_is_read_unless_it_holds_another_format(data):
    (data / "tiles").mkdir()
    shutil.copy(data / "wind.tif", data / "tiles")
    assert len(opened(data, wind("tiles")).sites("base").positions) == 100
    shutil.copy(data / "virtual.vrt", data / "tiles")
    with pytest.raises(StudyError, match=DISGUISED):
        opened(data, wind("tiles"))


def test_a_folders_state_is_the_same_from_wherever_it_is_served(data, monkeypatch):
    started = []
    monkeypatch.setattr("placement.service.app.serve", lambda settings, _: started.append(settings.state.resolve()))
    monkeypatch.setenv("XDG_STATE_HOME", str(data.parent / "own"))
    for here, served in ((data, "."), (data, "."), (data.parent, "data")):
        monkeypatch.chdir(here)
        assert run("serve", served).exit_code == 0
    assert len(set(started)) == 1 and started[0].is_relative_to(data.parent / "own")


@pytest.mark.parametrize(
    ("listed", "message"),
    [("HÖHE.TIF", DISGUISED), (unicodedata.normalize("NFD", "höhe.tif"), DISGUISED), ("long.tif", "another name")],
)
def test_a_file_that_its_folder_spells_otherwise_is_checked_too(data, monkeypatch, listed, message):
    """As on macOS and Windows, where several names open one file."""
    shutil.copy(data / "virtual.vrt", path := data / "höhe.tif")
    entries = Path.iterdir
    monkeypatch.setattr(Path, "iterdir", lambda own: (own / listed if each == path else each for each in entries(own)))
    with pytest.raises(StudyError, match=message):
        opened(data, wind(path.name))


def test_paths_of_windows_are_judged_by_their_text():
    root = PureWindowsPath("C:/data")
    elsewhere = ["//host.invalid/share/a.tif", "//./NUL", "D:/a.tif", "D:a.tif", "/vsizip/a.zip/a.tif", "https://a/b"]
    assert [each for each in ["sub/a.tif", *elsewhere] if confinement._is_plain(root / each, root)] == ["sub/a.tif"]
    error = OSError(13, "Denied", str(root / "a.tif"))
    assert confinement.without(root, f"{root / 'b.tif'}: {error}") == "b.tif: [Errno 13] Denied: 'a.tif'"
