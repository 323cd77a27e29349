"""The elevation from synthetic tiles of the Copernicus DEM. They hold planes, which interpolation must keep."""

import itertools

import numpy as np
import pytest
import rasterio

import placement
from placement import StudyError
from tests.helpers import study
from tests.providers import serve_elevation


def plane(lon, lat):
    return 100 * (lon % 360 - 5) + 200 * (lat + 20)


def elevation(tmp_path, area, *points):
    """The heights that the fetched file has at these points, and its pixel's height in degrees."""
    study({"thing": {"path": tmp_path / "heights.tif", "source": f"copernicus-dem:{area}"}}, cache=True).fetch()
    with rasterio.open(tmp_path / "heights.tif") as file:
        return np.concatenate(list(file.sample(points))), file.res[1]


def test_tiles_of_different_widths_keep_their_places(server, tmp_path):
    serve_elevation(server, itertools.product((49, 50, 51), (10, 11)), plane)
    points = list(itertools.product(10 + np.array([0, 1, 7, 12, 14]) / 12, 50 + np.array([-5, 0, 1, 12]) / 12))
    heights, _ = elevation(tmp_path, "10.5,49.5,11.5,50.5", *points)
    assert heights == pytest.approx(plane(*np.transpose(points)), abs=0.01)
    assert not any("N51" in path for path in server.asked)


def test_the_sea_has_no_tile_and_no_height(server, tmp_path):
    serve_elevation(server, [(55, 8)], lambda lon, lat: 30)
    assert elevation(tmp_path, "7.5,55.4,8.5,55.6", (7.5, 55.5), (8.5, 55.5))[0].tolist() == [0, 30]
    assert elevation(tmp_path / "open sea", "4.4,55.4,4.6,55.6", (4.5, 55.5))[0].tolist() == [0]


def test_a_listed_tile_that_fails_is_not_taken_for_sea(server, tmp_path):
    serve_elevation(server, [(50, 10)], plane)
    tile = next(path for path in server.files if path.endswith(".tif"))
    del server.files[tile]
    with pytest.raises(StudyError, match=r"N50_00_E010_00_DEM\.tif cannot be fetched: the server answers 404"):
        elevation(tmp_path, "10.4,50.4,10.6,50.6")
    server.files[tile] = b"II*\0 and no more"
    with pytest.raises(StudyError, match="damaged"):
        elevation(tmp_path, "10.4,50.4,10.6,50.6")
    assert not (tmp_path / "heights.tif").exists()


def test_a_file_runs_on_across_the_date_line(server, tmp_path):
    serve_elevation(server, [(-17, 179), (-17, -180)], plane)
    layers = {"heights": {"path": tmp_path / "heights.tif", "source": "copernicus-dem:bbox"}}
    own = study(layers, grid={}, region={"bbox": [179.9, -16.6, -179.9, -16.5]})
    own.fetch()
    with rasterio.open(tmp_path / "heights.tif") as file:
        assert file.shape == (12, 24)
        assert next(file.sample([(180.5, -16.5)])).item() == pytest.approx(plane(-179.5, -16.5))


def test_a_large_area_gets_larger_pixels(server, tmp_path, monkeypatch):
    monkeypatch.setattr("placement.layers.copernicus.MOST_PIXELS", 24 * 24)
    serve_elevation(server, itertools.product((44, 45), (10, 11)), plane, rows=24)
    heights, degrees = elevation(tmp_path, "10.5,44.5,11.5,45.5", (10.5, 44.5), (11.25, 45.75))
    assert degrees == pytest.approx(1 / 12) and heights == pytest.approx([13_450, 13_775], abs=0.01)


def test_a_place_gets_the_open_sea_around_it_but_not_its_neighbours_land(server, tmp_path):
    """A made-up islet lies 100 km off Portugal. Salamanca is as far into Spain."""
    serve_elevation(server, [(38, -11), (40, -6), (40, -8)], lambda lon, lat: 7)
    heights, _ = elevation(tmp_path, "PT", (-10.5, 38.5), (-7.5, 40.5))
    assert heights.tolist() == [7, 7] and not any("W006" in path for path in server.asked)


def test_init_takes_the_elevation_from_copernicus_and_credits_it(tmp_path):
    placement.init(tmp_path / "study.yaml", country="Austria", offline=True)
    layer = placement.load(tmp_path / "study.yaml").settings()["layers"]["elevation"]
    assert list(layer["source"]) == ["copernicus-dem:AT"] and "provided under COPERNICUS" in layer["credit"]


def test_a_study_that_names_the_wind_atlas_for_it_is_told_what_to_write(server, tmp_path):
    layers = {"heights": {"path": tmp_path / "heights.tif", "source": "gwa:DEU/elevation_w_bathymetry"}}
    with pytest.raises(StudyError, match=r"404.*source: copernicus-dem:DEU"):
        study(layers).fetch()
