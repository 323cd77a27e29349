import numpy as np
import pytest
import rasterio
import shapely
from hypothesis import given
from hypothesis import strategies as st
from shapely import LineString, Point, Polygon, box

from placement import Raster, StudyError, StudyWarning
from placement.land.buffers import within
from placement.land.grid import Grid
from placement.layers.wkb import from_geometries
from tests.helpers import ALL_CELLS, CORNER, E115, E126, at, cells, frame, lonlat, near, raster, removed, study

places = st.tuples(st.floats(-2000, 7000), st.floats(-2000, 7000))


@given(st.lists(places, min_size=1, max_size=7), st.floats(0, 1500), st.sampled_from(["points", "line", "area"]))
def test_distances_agree_with_geos(corners, distance_m, form):
    shape = shapely.MultiPoint(corners)
    if form == "line" and len(corners) > 1:
        shape = LineString(corners)
    elif form == "area":
        shape = shape.buffer(900, quad_segs=2) - shape.buffer(400, quad_segs=1)
    grid = Grid.covering((0, 0, 5000, 5000), None, 100)
    exact = shapely.distance(shape, shapely.points(grid.centres(np.arange(2500))))
    found = within(grid, from_geometries([shape]), distance_m).ravel()
    assert np.array_equal(found[abs(exact - distance_m) > 1e-3], exact[abs(exact - distance_m) > 1e-3] <= distance_m)
    assert found[exact == 0].all()


def test_a_house_100_m_outside_the_region_keeps_its_setback():
    assert removed(frame(Point(-100, 2250)), buffer_m=400) == {(250, 2250)}


def test_a_large_buffer_reaches_in_from_far_outside():
    layer = frame(Point(-30_000, 2250), size=[30.25])
    assert removed(layer, buffer_m={"column": "size", "times": 1000}) == {(250, 2250)}
    assert removed(layer, buffer_m=30_250) == {(250, 2250)}


def test_a_20_m_house_that_covers_no_centre_keeps_its_setback():
    # Its corners are 339 m from four centres, and its middle is 354 m from them.
    assert removed(frame(box(990, 990, 1010, 1010)), buffer_m=345) == {(x, y) for x in (750, 1250) for y in (750, 1250)}


def test_one_pixel_with_a_1_km_buffer_is_a_disc_not_a_diamond():
    values = np.zeros((50, 50), "uint8")
    values[24, 25] = 3
    rule = {"r": {"layer": "cover", "values": [3, 4], "buffer_m": 1000}}
    sites = study({"cover": raster(values)}, grid={"crs": 25832, "cell_m": 20}, exclusions=rule).sites()
    # A square of 100 m, four strips along its sides, and four quarter discs.
    assert (250**2 - len(sites)) * 20**2 == pytest.approx(100**2 + 4 * 100 * 1000 + np.pi * 1000**2, rel=2e-3)
    assert shapely.distance(box(2500, 2500, 2600, 2600), shapely.points(cells(sites))).min() > 1000


def test_pixels_are_squares_and_count_outside_the_region():
    values = np.array([[1, 0, 0, 0], [0, 0, 1, 1], [0, 0, 1, 1], [0, 0, 0, 0]])
    layer, picked = raster(values, (-2000, -2000, 6000, 6000)), box(-2000, 4000, 0, 6000) | box(2000, 0, 6000, 4000)
    assert removed(layer, values=1, buffer_m=300) == near(picked, 300)
    assert removed(layer, values=1) == near(picked, 0)


BOW_TIE = Polygon([(0, 0), (4000, 4100), (4000, 0), (0, 4100)])
HALVES = Polygon([(0, 0), (2000, 2050), (0, 4100)]) | Polygon([(4000, 0), (2000, 2050), (4000, 4100)])
FIRST, SECOND = box(0, 0, 3000, 3000), box(1000, 1000, 4000, 4000)


@pytest.mark.parametrize(
    ("given_shape", "meant"),
    [
        (BOW_TIE, HALVES),
        (shapely.MultiPolygon([FIRST, SECOND]), FIRST | SECOND),
        (shapely.GeometryCollection([FIRST, SECOND, Point(4750, 4750)]), FIRST | SECOND | Point(4750, 4750)),
        (shapely.GeometryCollection([BOW_TIE, shapely.MultiPolygon([FIRST, SECOND])]), HALVES | FIRST | SECOND),
        (Polygon([(0, 250), (1000, 250), (2000, 250)]), LineString([(0, 250), (2000, 250)])),
    ],
)
def test_invalid_geometry_is_repaired_with_no_area_lost(given_shape, meant):
    assert removed(frame(given_shape), buffer_m=10) == near(meant, 10)


def test_z_values_and_empty_geometry(tmp_path):
    layer = frame(FIRST, Polygon(), Point(), None).force_3d(120)
    layer.to_file(tmp_path / "z.gpkg")
    for given_layer in ({"data": layer}, {"path": tmp_path / "z.gpkg"}):
        with pytest.raises(StudyError, match=r"3 features with empty or unreadable geometry, first (row 1|feature 2)"):
            removed(given_layer)
        assert removed(given_layer | {"accept": "broken"}) == near(FIRST, 0)


def test_the_larger_of_the_two_buffers_holds_for_each_type():
    # The tips are at 149.85 and 198.5 m.
    rule = {"r": {"layer": "home", "buffer_m": 1600, "buffer_tip_heights": 10}}
    sites = study({"home": frame(Point(0, 0))}, turbines={"a": E115, "b": E126}, exclusions=rule).sites()
    for kind, distance_m in enumerate((1600, 1985)):
        allowed = {cell for cell, mw in zip(cells(sites), sites.mean_mw[:, kind], strict=True) if mw}
        assert allowed == ALL_CELLS - near(Point(0, 0), distance_m)


def test_a_rule_can_name_its_types():
    rule = {"r": {"layer": "radar", "turbines": ["b"]}}
    sites = study({"radar": frame(FIRST)}, turbines={"a": E115, "b": E126}, exclusions=rule).sites()
    assert (sites.mean_mw > 0).sum(axis=0).tolist() == [100, 64]


def test_altitude_limits():
    heights = raster(np.tile(np.arange(250.0, 5000, 500), (10, 1)))
    assert {x for x, _ in removed(heights, above=3750, below=750)} == {250, 4250, 4750}


@pytest.mark.parametrize("pixel_m", [50, 1000])
def test_slope_of_a_plane(pixel_m):
    centres = np.arange(0, 5000, pixel_m)
    hill = raster(0.3 * centres + 0.4 * centres[:, None])  # a rise of 0.5 is 26.57 degrees
    rules = {"r": {"layer": "hill", "slope_above_deg": 26.5}}
    with pytest.warns(StudyWarning, match="No cell is left"):
        assert len(study({"hill": hill}, exclusions=rules).sites()) == 0
    assert removed(hill, slope_above_deg=26.6) == set()


def test_slope_of_a_raster_in_degrees():
    lon, lat = lonlat(2500, 2500)
    metres_east = np.arange(200) * 0.001 * 111_320 * np.cos(np.radians(lat))
    hill = Raster(
        np.tile(0.1 * np.maximum(metres_east, metres_east[98]), (200, 1)),
        (lon - 0.1, lat - 0.1, lon + 0.1, lat + 0.1),
        4326,
    )
    assert {x for x, _ in removed(hill, slope_above_deg=5.6)} == {2750, 3250, 3750, 4250, 4750}  # atan(0.1) is 5.71
    assert removed(hill, slope_above_deg=5.8) == set()


def test_a_strip_of_missing_wind_is_excluded_and_counted():
    speeds = np.full((10, 10), 7.0)
    speeds[:, 4], speeds[0, 0] = -9999, 2.9
    with pytest.warns(StudyWarning, match="no wind value for 10 cells"):
        sites = study({"wind": raster(speeds, nodata=-9999)}, wind={"mean_speed": {92: "wind"}}).sites()
    assert sites.exclusions.set_index("rule")["cells"].to_dict() == {"no-wind-data": 10, "low-wind": 1}
    assert sites.mean_mw == pytest.approx(at(sites, sites.mean_mw, 4750, 250)[0])


def test_the_wrong_kind_of_layer():
    with pytest.raises(StudyError, match="it is a raster"):
        removed(raster(np.ones((2, 2))), buffer_m=100)
    with pytest.raises(StudyError, match="it is not a raster"):
        removed(frame(FIRST), above=100)


def test_the_table_of_rules_and_the_mask(tmp_path):
    layers = {"a": frame(FIRST), "b": frame(SECOND), "square": frame(box(0, 0, 5000, 5000) - box(4500, 0, 5000, 500))}
    sites = study(layers, exclusions={name: {"layer": name} for name in "ab"}).sites()
    # Each square covers 36 cells, and they share 16.
    table = sites.exclusions.set_index("rule").loc[["a", "b"], ["cells", "cells_only_this_rule", "cells_left"]]
    assert table.to_numpy().tolist() == [[36, 20, 63], [36, 20, 43]]
    sites.save_mask(tmp_path / "mask.tif")
    with rasterio.open(tmp_path / "mask.tif") as mask:
        assert (mask.crs.to_epsg(), mask.nodata, mask.descriptions) == (25832, 255, ("any type", "e115"))
        found = mask.sample([CORNER + place for place in ((250, 250), (250, 4750), (4750, 250))], 1)
        assert [value[0] for value in found] == [0, 1, 255]
        assert (mask.read(1) == 1).sum() == 43
