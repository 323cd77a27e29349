import gzip
import json
import math

import netCDF4
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from typer.testing import CliRunner

from placement import StudyError, WindRecord, read_wind
from placement.analysis.appraisal import Appraisal
from placement.cli import app
from placement.costs.finance import depreciation_value, fixed_charge_rate
from tests.helpers import study

ROWS = [(0, 99, 4.0), (1, 200, 7.5), (2, 999, 9.0), (3, 210, 99.0)]  # hour, direction, speed
HEADERS = {
    "YY MM DD hh WD   WSPD GST": "96 02 13 {:02} {} {} 12.0",
    "YYYY MM DD hh  WD  WSPD GST  TIDE": "1996 02 13 {:02} {} {} 12.0",
    "YYYY MM DD hh mm  WD  WSPD GST": "1996 02 13 {:02} 00 {} {} 12.0",
    "YYYY MM DD hh mm DIR  SPD GDR  GSP GMN": "1996 02 13 {:02} 00 {} {} 999 99.0 99",
    "#YY  MM DD hh mm WDIR WSPD GST\n#yr  mo dy hr mn degT m/s  m/s": "1996 02 13 {:02} 00 {} {} MM",
}


def ndbc(header, rows=ROWS):
    return "\n".join([header, *(HEADERS[header].format(*row) for row in rows)]) + "\n"


def read(tmp_path, content, name="record.txt", **settings):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return read_wind(tmp_path / name, **settings)


def assert_rows(record):
    data = record.data
    assert data["speed"].tolist() == pytest.approx([4, 7.5, 9])
    assert data["direction"].tolist() == pytest.approx([99, 200, np.nan], nan_ok=True)
    assert data["time"].tolist() == list(pd.date_range("1996-02-13", periods=3, freq="h"))


@pytest.mark.parametrize("header", HEADERS)
def test_every_generation_of_ndbc_header(tmp_path, header):
    assert_rows(read(tmp_path, ndbc(header)))
    assert_rows(read(tmp_path, gzip.compress(ndbc(header, ROWS[::-1]).replace(" 99.0 ", " MM ").encode()), "r.txt.gz"))


def test_years_in_several_files_or_joined_in_one(tmp_path):
    old, new = ndbc(next(iter(HEADERS)), ROWS[:2]), ndbc(list(HEADERS)[-1], ROWS[1:])
    assert_rows(read(tmp_path, old + new))
    for name, text in {"a.txt": old, "b.txt": new}.items():
        (tmp_path / name).write_text(text)
    record = read_wind([tmp_path / "b.txt", tmp_path / "a.txt"])
    assert_rows(record)
    assert record.summary["cleaning"]["repeated_time"] == 1


@pytest.mark.parametrize(
    "text",
    [
        "time,wind_speed,wind_direction\n1996-02-13T00:00Z,4,99\n1996-02-13T02:00+01:00,7.5,200\n1996-02-13T02:00Z,9,\n",
        "Mast 7\nDate;Time (UTC);Speed (km h-1);Dir\n"
        "13.02.1996;00:00;14,4;99\n13.02.1996;01:00;27;200\n13.02.1996;02:00;32,4;NaN\n",
        "Time\tWS\tWD\n2/13/1996 12:00 AM\t4\t99\n2/13/1996 1:00 AM\t7.5\t200\n2/13/1996 2:00 AM\t9\t-999\n",
    ],
)
def test_tables(tmp_path, text):
    assert_rows(read(tmp_path, text, "r.csv"))


@pytest.mark.parametrize(
    ("heading", "speed"),
    [("Wind speed (kph)", 5), ("speed_kn", 9.26), ("WS [m s-1]", 18), ("speed (100 m)", 18), ("wind mph", 8.04672)],
)
def test_units_in_headings(tmp_path, heading, speed):
    assert read(tmp_path, f"{heading}\n18\n2\n", "r.csv").data["speed"][0] == pytest.approx(speed)


def test_era5(tmp_path):
    with netCDF4.Dataset(tmp_path / "e.nc", "w") as file:
        for name, values in {"valid_time": [0, 1], "latitude": [56, 55.75], "longitude": [7.75, 8]}.items():
            file.createDimension(name, 2)
            file.createVariable(name, "f8", name)[:] = values
        file["valid_time"].units = "hours since 2006-01-01"
        for name, values in {"u100": [3, 0], "v100": [0, -8], "u10": [1, 2], "v10": [0, 0]}.items():
            file.createVariable(name, "f4", ("valid_time", "latitude", "longitude"))[:] = np.multiply.outer(
                values, [[1, 1], [1, 2]]
            )
    record = read_wind(tmp_path / "e.nc", at=(7.98, 55.7), hub_m=100)
    assert record.data[["speed", "direction"]].to_numpy().tolist() == [[6, 270], [16, 0]]
    assert (record.summary["height_m"], record.summary["last"]) == (100, "2006-01-01T01:00:00")
    with pytest.raises(StudyError, match=r"covers longitudes 7\.75 to 8, not 55\.7"):
        read_wind(tmp_path / "e.nc", at=(55.7, 8))
    with pytest.raises(StudyError, match=r"several grid points.*Choose one with 'at'"):
        read_wind(tmp_path / "e.nc")
    at_sea = read_wind(tmp_path / "e.nc", at=(7.75, 55.75), hub_m=200)
    assert at_sea.data["speed"][0] == pytest.approx(3 * math.log(200 / 0.0002) / math.log(100 / 0.0002))


@pytest.mark.parametrize(
    ("content", "settings", "message"),
    [
        (
            "#YY  MM DD hh mm WVHT SwH\n2020 01 01 00 00 1.2 0.8\n",
            {},
            "record.txt: it has no wind speeds, only the columns .*WVHT",
        ),
        ("time,temperature\n2020-01-01,4\n", {}, "record.txt: it has no wind speeds"),
        (
            "YY MM DD hh WD WSPD\n96 01 01 00 999 99.0\n",
            {},
            "record.txt: it has no wind speed that is not marked as missing",
        ),
        ("YY MM DD hh WD WSPD\n96 01 01 00 10 4\n96 01 01 01 10 4,5\n", {}, "record.txt: line 3 has '4,5'"),
        ("YY MM DD hh WD WSPD\n96 13 01 00 10 4\n", {}, "record.txt: line 2 has no valid date"),
        ("time,speed\n01/02/2020,4\n01/03/2020,5\n", {}, "day or the month first"),
        ("date,hour,speed\n2020-01-01,0,4\n2020-01-01,1,5\n", {}, "repeat a time.*with another speed"),
        ("speed (Bft)\n4\n5\n", {}, "the unit of its column 'speed .Bft.' is not known"),
        ("speed\n4\n4\n", {}, "A fit needs more"),
        ("speed\n4\n5\n", {"hub_m": 100}, "state the height at which it was measured"),
        (b"\x1f\x8b broken", {}, "record.txt: it cannot be read"),
    ],
)
def test_bad_records_are_refused_by_name(tmp_path, content, settings, message):
    with pytest.raises(StudyError, match=message):
        read(tmp_path, content, **settings)


def test_cleaning_by_hand(tmp_path):
    directions = [10] * 4 + [20] * 5 + [361, 30, 40]  # 30 minutes unchanged are allowed, and 40 are not
    table = pd.DataFrame(
        {"time": pd.date_range("2020", periods=12, freq="10min"), "speed": [*range(11), 63], "direction": directions}
    )
    record = read(tmp_path, table.to_csv(), "r.csv")
    counts = {"impossible_speed": 1, "impossible_direction": 1, "stuck_direction": 5, "calm": 1, "kept": 11}
    assert {name: record.summary["cleaning"][name] for name in counts} == counts
    assert record.data["direction"].dropna().tolist() == [10, 10, 10, 10, 30]
    assert read(tmp_path, table.to_csv(), "r.csv", strict=True).data["speed"].tolist() == [0, 1, 2, 3, 10]


def test_the_rose_is_centred_on_north(tmp_path):
    rose = read(tmp_path, "speed,direction\n1,355\n2,4.9\n3,5\n7,360\n", "r.csv").rose()
    assert rose.loc[[0, 10]].to_numpy().tolist() == [[0.5, 0, 0.25], [0, 0.25, 0]]


@pytest.fixture
def mast(tmp_path):
    speeds = 8 * np.random.default_rng(0).weibull(2.2, 2000)
    pd.DataFrame({"speed": speeds, "direction": np.arange(2000) % 360}).to_csv(tmp_path / "mast.csv")
    return tmp_path / "mast.csv", speeds


@pytest.mark.parametrize(
    ("law", "factor"), [({"roughness_m": 0.0002}, math.log(500_000) / math.log(25_000)), ({"shear": 0.1}, 20**0.1)]
)
def test_the_fit_at_the_hub_matches_scipy(mast, law, factor):
    found = read_wind(mast[0], height_m=5, hub_m=100, **law).summary
    k, _, scale = stats.weibull_min.fit(mast[1] * factor, floc=0)
    assert (found["weibull_k"], found["weibull_scale"], found["mean_speed"]) == pytest.approx(
        (k, scale, mast[1].mean() * factor), rel=1e-4
    )


def test_a_fit_can_be_a_studys_wind(mast):
    record = read_wind(mast[0], height_m=5, hub_m=92, roughness_m=0.0002)
    gross_mw = record.turbines().set_index("turbine").loc["E-115/3000", "gross_gwh"] / 8.76
    for wind in (record.as_wind(), {"record": {"layer": "mast", "height_m": 5, "roughness_m": 0.0002}}):
        built = study({"mast": mast[0]}, wind=wind)
        assert built.sites().mean_mw == pytest.approx(0.85 * gross_mw, rel=1e-6)
    assert "wind record" in built.check()["mast"]


def test_smiths_fixed_charge_rate():
    assert depreciation_value(Appraisal()) == pytest.approx(0.794, abs=5e-4)
    assert fixed_charge_rate(Appraisal()) == pytest.approx(0.12435, abs=5e-6)


@pytest.mark.parametrize(
    ("factor", "cost"),
    [
        (45.2, 267),
        (53.4, 226),
        (61.0, 198),
        (47.2, 256),
        (51.1, 236),
        (36.1, 334),
        (44.9, 269),
        (52.5, 230),
        (38.8, 311),
        (42.6, 283),
    ],
)
def test_smiths_lcoe_from_the_published_capacity_factors(factor, cost):
    assert Appraisal().cost_per_mwh(factor / 100) == pytest.approx(cost, abs=1)


def test_ranking_and_sensitivity():
    record = WindRecord.from_weibull(2.1, 9.7)
    ranking = record.turbines()
    assert ranking["gross_gwh"].is_monotonic_decreasing and len(ranking) > 60
    assert ranking.set_index("turbine").loc["E-141/4200", "lcoe"] == pytest.approx(226, abs=3)
    changes = record.sensitivity("E-141/4200").groupby("parameter")["lcoe_change"].agg(list)
    assert len(changes) == 6
    assert changes["capacity_factor"] == pytest.approx([1 / 0.8 - 1, 1 / 1.2 - 1])
    assert changes["capital_per_kw"][1] == pytest.approx(0.2 * 5925 * 0.12435 / (5925 * 0.12435 + 130), rel=1e-3)


def test_the_command(mast, tmp_path):
    arguments = [
        "wind",
        str(mast[0]),
        "--height",
        "5",
        "--hub",
        "100",
        "--shear",
        "0.1",
        "--finance",
        "capital_per_kw=4000",
    ]
    printed = json.loads(CliRunner().invoke(app, [*arguments, "--json"]).stdout)
    assert printed["records"] == 2000 and printed["weibull_scale"] > printed["mean_speed"] > 8
    assert "Best capacity factor" in CliRunner().invoke(app, [*arguments, "--out", str(tmp_path / "out")]).stdout
    assert sorted(path.stem for path in tmp_path.glob("out/*.png")) == ["rose", "sensitivity", "weibull"]
    assert CliRunner().invoke(app, ["wind", str(tmp_path / "none.txt")]).exit_code == 2


@pytest.mark.parametrize(
    ("name", "k", "scale"),
    [
        ("46035h1985", 2.148, 8.937),
        ("46035h2004", 2.294, 10.669),
        ("46035h2008", 1.983, 9.970),
        ("46002c2016", 2.348, 8.266),
        ("41002_realtime2", 2.091, 6.613),
    ],
)
def test_real_buoys_match_scipys_fits(real_data, name, k, scale):
    found = read_wind(real_data / "ndbc" / f"{name}.txt").summary
    assert (found["weibull_k"], found["weibull_scale"]) == pytest.approx((k, scale), rel=0.02)


def test_a_study_reads_the_era5_point_nearest_to_its_region(tmp_path):
    """The region is at 10.45, 50.56, by the file's first point. All others have twice its wind."""
    with netCDF4.Dataset(path := tmp_path / "e.nc", "w") as file:
        for name, values in {"time": [0, 1, 2], "latitude": [50.5], "longitude": [10.5, 10.75, 11]}.items():
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", name)[:] = values
        file["time"].units = "hours since 2006-01-01"
        for name in ("u100", "v100"):
            file.createVariable(name, "f4", tuple(file.dimensions))[:] = np.multiply.outer([3, 4, 6], [[1, 2, 2]])
    found, stated = (
        study({"era5": path}, wind={"record": {"layer": "era5"} | place}).sites().mean_mw[0, 0]
        for place in ({}, {"at": [10.5, 50.5]})
    )
    assert found == stated
