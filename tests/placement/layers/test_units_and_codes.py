"""A foot is 0.3048 m, a fathom six feet, a knot 1,852 m and a mile 1,609.344 m an hour."""

import numpy as np
import pytest
import rasterio
from shapely import Point

import placement
from placement import StudyError
from tests.helpers import (
    ALL_CELLS,
    E115,
    WIDE,
    ask_at_sea,
    coast,
    frame,
    near,
    power,
    probe,
    raster,
    removed,
    study,
    write_netcdf,
    write_raster,
)  # fmt: skip

RAMP = np.tile(np.arange(250.0, 5000, 500), (10, 1))
"""Each cell's x."""


def in_unit(path, values, unit, *bounds, as_tag=False):
    with rasterio.open(write_raster(path, values, *bounds), "r+") as file:
        file.update_tags(UNITS=unit) if as_tag else file.set_band_unit(1, unit)
    return path


@pytest.mark.parametrize(
    ("unit", "m_s"), [("knots", 1852 / 3600), ("mph", 0.44704), ("km h-1", 1 / 3.6), ("metres per second", 1)]
)
def test_wind_in_the_unit_that_its_file_states(tmp_path, unit, m_s):
    values = np.full((2, 2), 7 / m_s)
    forms = [
        in_unit(tmp_path / "a.tif", values, unit),
        in_unit(tmp_path / "b.tif", values, unit, as_tag=True),
        write_netcdf(tmp_path / "c.nc", {"ws": 7 / m_s}, unit),
        {"data": raster(values), "unit": unit},
    ]
    for layer in forms:
        assert power(layer) == pytest.approx(power(7), rel=1e-6)


@pytest.mark.parametrize(("unit", "metres"), [("US survey foot", 0.3048), ("ft (NAVD88)", 0.3048), ("cm", 0.01)])
def test_slopes_of_heights_in_other_units(tmp_path, unit, metres):
    hill = in_unit(tmp_path / "a.tif", 0.1 * RAMP / metres, unit)  # 5.71 degrees
    assert (removed(hill, slope_above_deg=5.6), removed(hill, slope_above_deg=5.8)) == (ALL_CELLS, set())


def test_depths_in_fathoms(tmp_path):
    chart = in_unit(tmp_path / "a.tif", np.full((2, 2), -10.0), "fathoms", WIDE)
    assert ask_at_sea(lambda cells: cells.depth_m, {"depth": chart}) == pytest.approx(18.288)


def test_a_limit_is_in_metres_unless_the_study_says_otherwise(tmp_path):
    path = in_unit(tmp_path / "a.tif", RAMP, "ft")
    assert {x for x, _ in removed(path, above=1200)} == {4250, 4750}
    assert {x for x, _ in removed({"path": path, "unit": "m"}, above=4500)} == {4750}
    path = in_unit(tmp_path / "rain.tif", RAMP, "mm")
    with pytest.raises(StudyError, match=r"is in 'mm'.*'unit: m' to take them as they are"):
        removed(path, above=4500)
    assert {x for x, _ in removed({"path": path, "unit": "m"}, above=4500)} == {4750}
    assert {x for x, _ in removed({"path": path, "unit": "mm"}, above=4.5)} == {4750}


def test_a_unit_that_does_not_fit(tmp_path):
    with pytest.raises(StudyError, match="states the unit 'W/m2', which is not one of wind speed"):
        power(in_unit(tmp_path / "a.tif", np.full((2, 2), 7.0), "W/m2"))
    with pytest.raises(StudyError, match="its 'unit', furlongs, is not known"):
        power({"data": raster(RAMP), "unit": "furlongs"})
    with pytest.raises(StudyError, match="most of its values, such as 250, are no wind speed"):
        power(raster(RAMP + np.arange(10)[:, None]))


@pytest.mark.parametrize("code", [-1, 0, 99, 999, -888])
def test_a_code_in_the_wind_is_not_mixed_into_its_neighbours(code):
    values = np.full((50, 50), 7.0)
    values[::3, ::2] = code
    assert power(raster(values)) == pytest.approx(power(7))


@pytest.mark.parametrize("code", [-99, -999, 8888, 32767, -99999, 50_000])
def test_a_code_in_the_depths_is_filled_from_the_next_layer(code):
    bed = np.where(RAMP < 2000, code, -30.0)
    depths = [{"layer": name, "positive": "up"} for name in ("bed", "depth")]
    sites = coast({"bed": raster(bed)}, {"depth": depths}).sites()
    assert sites.to_frame()["depth_m"].to_numpy() == pytest.approx(np.where(RAMP < 2000, 20, 30).ravel())
    assert not sites.warnings


def test_a_real_height_of_999_stays():
    sites = study({"dem": raster(999 + (RAMP - 250) / 10)}, exclusions={"low": {"layer": "dem", "below": 1000}}).sites()
    assert len(sites) == 90 and not sites.warnings


def test_the_study_can_list_codes():
    layer = {"data": raster(np.where(RAMP < 1000, RAMP, 7)), "nodata": [250, 750]}
    assert np.isnan(probe(lambda cells: cells.sample("thing"), {"thing": layer})).sum() == 20


def test_a_negative_number_of_homes_is_none():
    counts = np.where(RAMP < 500, -200.0, 1)
    found = probe(lambda cells: cells.ring_sums([0, 100], "count"), {"h": raster(counts)}, homes={"layer": "h"})
    assert found.sum() == 90


def test_codes_and_units_in_a_column():
    points = Point(1000, 1000), Point(4000, 4000)
    turbines = frame(*points, rotor=[100, -9999], setback_ft=[2000, 4000])
    with pytest.raises(StudyError, match=r"has -9999 in column 'rotor'.*the key 'missing'"):
        removed(turbines, buffer_m={"column": "rotor", "times": 5})
    found = removed(turbines, buffer_m={"column": "rotor", "times": 5, "missing": 200})
    assert found == near(points[0], 500) | near(points[1], 1000)
    in_feet = near(points[0], 609.6) | near(points[1], 1219.2)
    assert removed(turbines, buffer_m={"column": "setback_ft"}) == in_feet
    assert removed(turbines, buffer_m={"column": "setback_ft", "times": 0.3048}) == in_feet
    twice = {"column": "setback_ft", "times": 2}
    with pytest.raises(StudyError, match="'times: 2' may or may not allow for that"):
        removed(turbines, buffer_m=twice)
    assert removed({"data": turbines, "unit": "ft"}, buffer_m=twice) == near(points[0], 1219.2) | near(
        points[1], 2438.4
    )


def test_a_curve_in_miles_an_hour(tmp_path):
    (tmp_path / "c.csv").write_text("Speed (mph),kW\n10,0\n30,3000\n50,3000\n")
    table = {"table": "c", "speed": "Speed (mph)", "power": "kW"}
    lists = {"speed": [4.4704, 13.4112, 22.352], "power": [0, 3000, 3000]}
    ours, theirs = (study({"c": tmp_path / "c.csv"}, turbines={"t": E115 | {"curve": each}}) for each in (table, lists))
    assert ours.sites().mean_mw == pytest.approx(theirs.sites().mean_mw)


@pytest.mark.parametrize(
    ("text", "m_s"),
    [
        ("wind_speed_100m (km/h)\n9\n18\n", 1 / 3.6),
        ("WindSpeedKnots\n9\n18\n", 1852 / 3600),
        ("Wind.Speed.mph\n9\n18\n", 0.44704),
        ("speed (0.1 m/s)\n9\n18\n", 0.1),
        ("speed,unit,direction\n9,kn,N\n18,kn,SW\n", 1852 / 3600),
        ("Ch1_Anem_80.00m_N_Avg_m/s,Ch1_Anem_80.00m_N_SD_m/s\n9,1\n18,1\n", 1),
        ("speed_km_h\n9\n18\n", 1 / 3.6),
        ("Wind speed (ft/s)\n9\n18\n", 0.3048),
        ("TOA5,logger\nRECORD,WS_Avg\nRN,knots\n,Avg\n1,9\n2,18\n3,99.9\n", 1852 / 3600),
    ],
)
def test_records_in_other_units(tmp_path, text, m_s):
    (tmp_path / "a.csv").write_text(text)
    assert placement.read_wind(tmp_path / "a.csv").data["speed"].tolist() == pytest.approx([9 * m_s, 18 * m_s])


@pytest.mark.parametrize("heading", ["knots", "sknt", "speed-kts", "speed/kn"])
def test_a_named_column_in_knots(tmp_path, heading):
    (tmp_path / "a.csv").write_text(f"{heading}\n9\n18\n")
    assert placement.read_wind(tmp_path / "a.csv", speed=heading).summary["mean_speed"] == pytest.approx(
        13.5 * 1852 / 3600
    )


def test_impossible_speeds_in_a_record_are_missing(tmp_path):
    (tmp_path / "a.csv").write_text("speed\n5\n7\n888\n-1\n")
    assert placement.read_wind(tmp_path / "a.csv").summary["mean_speed"] == pytest.approx(6)
