"""Files that hold more than one thing: the study's words choose, or all is meant, or it is refused."""

import netCDF4
import numpy as np
import pandas as pd
import pytest
import rasterio
from shapely import box

import placement
from placement import StudyError
from tests.helpers import (
    E115,
    frame,
    near,
    power,
    removed,
    sampled,
    shapefile,
    study,
    write_netcdf,
    write_raster,
    zipped,
)  # fmt: skip

A, B = box(0, 0, 1000, 1000), box(3000, 3000, 5000, 4000)
MONTHS = np.arange(12) * 30.4, "days since 2021-01-01"


def flat(path, value, *bounds):
    return write_raster(path, np.full((4, 4), float(value)), *bounds)


def banded(path, values, descriptions=()):
    with rasterio.open(flat(path, 0)) as file:
        profile = file.profile | {"count": len(values)}
    with rasterio.open(path, "w", **profile) as file:
        file.write(np.ones((len(values), 4, 4)) * np.array(values)[:, None, None])
        file.descriptions = descriptions or [None] * len(values)
    return path


def test_heights_and_months_in_one_variable(tmp_path):
    speeds = np.add.outer(np.cos(np.arange(12) * np.pi / 6), [5, 7, 9])
    path = write_netcdf(tmp_path / "w.nc", {"ws": speeds}, time=MONTHS, height=([164, 328, 656], "ft"))
    assert power(path) == pytest.approx(power(7), rel=1e-5)
    with pytest.raises(StudyError, match="heights 164, 328, 656 ft, and the study asks for 120 m"):
        power(path, [120])


def test_one_layer_serves_several_heights(tmp_path):
    path = write_netcdf(tmp_path / "w.nc", {"ws": [5, 7]}, level=([50, 100], "m"))
    built = study({"wind": path}, wind={"mean_speed": {50: "wind", 100: "wind"}})
    assert "raster" in built.check()["wind"]
    assert built.sites().mean_mw == pytest.approx(study(wind={"mean_speed": {50: 5, 100: 7}}).sites().mean_mw)


def test_the_mean_of_a_winter_is_not_passed_off_as_a_year(tmp_path):
    path = write_netcdf(tmp_path / "w.nc", {"ws": [9, 8, 7]}, time=([0, 30, 60], MONTHS[1]))
    with pytest.raises(StudyError, match="cover 90 days, which is less than a year"):
        power(path)
    assert power({"path": path, "accept": "short"}) == pytest.approx(power(8))


@pytest.mark.parametrize("axis", [{"sector": ([0, 180], "degrees")}, {"level": ([950, 1000], "hPa")}])
def test_other_dimensions_need_a_band(tmp_path, axis):
    path = write_netcdf(tmp_path / "w.nc", {"ws": [5, 7]}, **axis)
    with pytest.raises(StudyError, match=r"has 2 slices.*the key 'band'"):
        power(path)
    assert power({"path": path, "band": 2}) == pytest.approx(power(7))


def test_time_steps_of_anything_but_wind_need_a_band(tmp_path):
    with pytest.raises(StudyError, match=r"12 time steps.*'band'"):
        removed(write_netcdf(tmp_path / "c.nc", {"cover": np.arange(12)}, "", time=MONTHS), values=[3])


def test_variables(tmp_path):
    assert power(write_netcdf(tmp_path / "a.nc", {"ws50": 5, "ws100": 7})) == pytest.approx(power(7))
    mixed = write_netcdf(tmp_path / "b.nc", {"ws50": 5, "gust100": 12})
    with pytest.raises(StudyError, match=r"holds 2 rasters \(ws50, gust100\). Name one with the key 'layer'"):
        power(mixed)
    assert power({"path": mixed, "layer": "WS50"}) == pytest.approx(power(5))
    with pytest.raises(StudyError, match=r"holds no raster 'speed'.*gust"):
        power({"path": write_netcdf(tmp_path / "c.nc", {"gust": 12}), "layer": "speed"})


def test_bands(tmp_path):
    described = banded(tmp_path / "a.tif", [5, 7], ["speed 50 m", "speed 100 m"])
    assert power(described) == pytest.approx(power(7))
    assert power({"path": described, "layer": "speed 50 m"}) == pytest.approx(power(5))
    with pytest.raises(StudyError, match=r"has 2 bands\. Name one with the key 'band'"):
        power(plain := banded(tmp_path / "b.tif", [5, 7]))
    assert power({"path": plain, "band": 1}) == pytest.approx(power(5))


def test_rasters_in_a_zip_are_tiles_or_alternatives(tmp_path):
    west, east = flat(tmp_path / "w.tif", 5, (0, 0, 2500, 5000)), flat(tmp_path / "e.tif", 9, (2500, 0, 5000, 5000))
    for tiles in (zipped(tmp_path / "tiles.zip", {"a/w.tif": west, "b/e.tif": east, "readme.txt": "x"}), tmp_path):
        assert sampled(tiles)[0, [0, 9]] == pytest.approx([5, 9])
    low, high = flat(tmp_path / "low.tif", 5), flat(tmp_path / "high.tif", 7)
    assert power(zipped(tmp_path / "h.zip", {"v_100m.tif": high, "v_10m.tif": low})) == pytest.approx(power(7))
    with pytest.raises(StudyError, match=r"holds 2 rasters \(high, low\)"):
        power(zipped(tmp_path / "x.zip", {"low.tif": low, "high.tif": high}))


def test_one_name_in_two_folders(tmp_path):
    members = shapefile(tmp_path, frame(A), "all/2023/zones") | shapefile(tmp_path, frame(B), "all/2024/zones")
    path = zipped(tmp_path / "zones.zip", members)
    for keys in ({}, {"layer": "zones"}):
        with pytest.raises(StudyError, match=r"2 layers \(2023/zones, 2024/zones\)"):
            removed({"path": path} | keys)
    assert removed({"path": path, "layer": "2024/zones"}) == near(B, 0)
    assert removed({"path": path, "layer": "*/zones"}) == near(A | B, 0)


def test_the_name_in_the_study_chooses_unless_another_is_like_it(tmp_path):
    for name, shape in (("other", A), ("thing", B)):
        frame(shape).to_file(path := tmp_path / "a.gpkg", layer=name)
    assert removed(path) == near(B, 0)
    frame(A).to_file(path, layer="thing_2")
    with pytest.raises(StudyError, match="holds 3 layers"):
        removed(path)


def test_a_layer_of_a_geopackage_in_a_zip(tmp_path):
    for name, shape in (("a", A), ("b", B)):
        frame(shape).to_file(tmp_path / "it.gpkg", layer=name)
    alone = zipped(tmp_path / "one.zip", {"it.gpkg": tmp_path / "it.gpkg"})
    both = zipped(tmp_path / "two.zip", dict.fromkeys(["it.gpkg", "old.gpkg"], tmp_path / "it.gpkg"))
    assert removed({"path": alone, "layer": "b"}) == removed({"path": both, "layer": "it.gpkg/b"}) == near(B, 0)


def mast(tmp_path, *headings):
    """Column n has the speeds n, 2 n and 3 n."""
    columns = {heading: np.array([1, 2, 3]) * at for at, heading in enumerate(headings, 1)}
    pd.DataFrame(columns).to_csv(tmp_path / "mast.csv", index=False)
    return tmp_path / "mast.csv"


@pytest.mark.parametrize(
    "headings",
    [
        ("Spd40mN", "Spd80mN", "Spd80mNStd", "Spd80mNMax"),
        ("WS_40m_Avg", "WS_80m_Avg", "WS_80m_SD"),
        ("Wind speed (80 m) max", "Wind speed (80 m)"),
        ("windspeed_100m", "windspeed_80m"),
        ("speed (131 ft)", "speed (262 ft)"),
        ("ws40", "ws80"),
    ],
)
def test_a_mast_gives_the_mean_at_the_stated_height(tmp_path, headings):
    assert placement.read_wind(mast(tmp_path, *headings), height_m=80).data["speed"].tolist() == [2, 4, 6]


def test_without_a_height_a_mast_gives_the_one_nearest_to_the_hub(tmp_path):
    path = mast(tmp_path, "speed 40 m", "speed 92 m")
    sites = study({"mast": path}, wind={"record": {"layer": "mast"}}, turbines={"t": E115}).sites()
    record = placement.read_wind(path, hub_m=92)
    assert (record.summary["height_m"], record.summary["mean_speed"]) == (92, 4)
    assert sites.mean_mw == pytest.approx(study(wind=record.as_wind()).sites().mean_mw)


@pytest.mark.parametrize(
    ("headings", "message"),
    [
        (("Spd80mN", "Spd80mS"), r"2 columns of wind speeds \(Spd80mN, Spd80mS\). Name one as 'speed'"),
        (("speed 1", "speed 2"), "Name one as 'speed'"),
        (("speed 40 m", "speed 60 m"), "'height_m'"),
        (("speed 10 m", "direction"), "'speed 10 m' is not at 80 m"),
    ],
)
def test_a_mast_that_leaves_it_open_is_refused(tmp_path, headings, message):
    with pytest.raises(StudyError, match=message):
        placement.read_wind(mast(tmp_path, *headings), height_m=80)


def era5(path, year=2020, members=1, names=("u100", "v100")):
    with netCDF4.Dataset(path, "w") as file:
        for name, values in {"number": range(members), "time": range(3), "latitude": [50], "longitude": [10]}.items():
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", name)[:] = values
        file["time"].units = f"hours since {year}-01-01"
        for name, part in zip(names, (3, 4), strict=True):
            variable = file.createVariable(name, "f4", tuple(file.dimensions))
            variable[:] = np.broadcast_to(part * np.array([1, 2, 3])[:, None, None], variable.shape)
    return path


def test_every_year_of_an_era5_download_is_read(tmp_path):
    members = {f"{year}.nc": era5(tmp_path / f"{year}.nc", year) for year in (2020, 2021)}
    path = zipped(tmp_path / "era5.zip", members | {"accum.nc": era5(tmp_path / "rain.nc", names=("tp", "ssrd"))})
    assert placement.read_wind(path).data["speed"].tolist() == [5, 10, 15] * 2


def test_an_ensemble_is_not_one_record(tmp_path):
    with pytest.raises(StudyError, match="several winds for each time, along 'number'"):
        placement.read_wind(era5(tmp_path / "a.nc", members=2))


def test_files_of_several_years_are_one_mean(tmp_path):
    years = [write_netcdf(tmp_path / f"{speed}.nc", {"ws": [speed] * 12}, time=MONTHS) for speed in (6, 8)]
    assert power(years) == pytest.approx(power(7))
    maps = [flat(tmp_path / f"{speed}.tif", speed) for speed in (6, 8)]
    with pytest.raises(StudyError, match="several rasters of the same place"):
        power(maps)
    assert power({"path": maps, "accept": "duplicates"}) == pytest.approx(power(6))


def test_a_component_is_no_speed_and_a_name_may_belie_the_height(tmp_path):
    with pytest.raises(StudyError, match="'u100' is one component"):
        power(write_netcdf(tmp_path / "a.nc", {"u10": 4, "u100": 6}))
    with pytest.raises(StudyError, match="at 100 m, though its name suggests 50 m"):
        power(flat(tmp_path / "wind-speed_50m.tif", 6))
    with pytest.raises(StudyError, match="not at 80 m, since its name suggests 40 m"):
        placement.read_wind(mast(tmp_path, "ws_40"), height_m=80)


def test_parts_of_one_table_and_a_json_beside_a_shapefile(tmp_path):
    (parts := tmp_path / "parts").mkdir()
    for at, shape in enumerate((A, B)):
        frame(shape).to_parquet(parts / f"part-{at}.parquet")
    assert removed(parts) == near(A | B, 0)
    members = shapefile(tmp_path, frame(A), "north") | {"south.json": frame(B).to_crs(4326).to_json()}
    with pytest.raises(StudyError, match="holds 2 layers"):
        removed(zipped(tmp_path / "a.zip", members))
