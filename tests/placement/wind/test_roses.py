"""Each form of a rose must put the wake where the wind carries it."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from scipy.special import gamma
from shapely import Point, box

from placement import StudyError
from placement.layers.gwc import read_gwc
from tests.helpers import frame, said, study

MODERN = {"curve": "generic", "rated_mw": 6, "rotor_m": 170, "hub_m": 100, "price": 1e7}
WEST = np.eye(12)[9].tolist()
PAIRS = frame(Point(500, 500), Point(1300, 500), Point(3500, 4500), Point(4300, 4500))


def with_rose(rose, layers=None, speeds=None):
    wind = {"rose": rose} | ({"mean_speed": {100: 7}} if speeds is None else speeds)
    return study(layers, wind=wind, wakes={"reach_m": 2000}, energy={"losses": 0}, turbines={"t": MODERN})


def is_waked(own):
    return (own.evaluate(PAIRS).turbines["wake_loss"] > 0.05).tolist()


def lib_text(newline="\n"):
    """Two classes of roughness and two heights. Over water the wind is from the east."""
    rows = [[0, 0.03], [50, 100]]
    for sector in (3, 9):
        rows += [100 * np.eye(12)[sector], [7] * 12, [2] * 12, [9] * 12, [2.5] * 12]
    lines = ["Synthetic <coordinates>10.4,50.5,0.0</coordinates>", "2 2 12", *(" ".join(map(str, row)) for row in rows)]
    return newline.join(lines) + newline


def test_lists_and_tables_in_any_order_or_with_compass_points():
    table = pd.DataFrame({"from": np.arange(330, -1, -30), "share": WEST[::-1]})
    named = pd.DataFrame({"from": ["N", "E", "S", "W"], "share": [0, 100, 0, 0]})
    columns = {"table": "rose", "direction": "from", "frequency": "share"}
    assert (
        is_waked(with_rose({"frequency": WEST})) == is_waked(with_rose(columns, {"rose": table})) == [False, True] * 2
    )
    assert is_waked(with_rose(columns, {"rose": named})) == [True, False] * 2
    with pytest.raises(StudyError, match="the direction 'O'"):
        is_waked(with_rose(columns, {"rose": named.replace("E", "O")}))


def test_each_polygon_has_its_own_rose():
    table = pd.DataFrame({"zone": ["01"] * 12 + ["02"] * 12, "frequency": [*WEST, *np.eye(12)[3]]})
    layers = {"rose": table, "zones": frame(box(0, 0, 5000, 2500), box(0, 2500, 5000, 5000), code=[1, 2])}
    rose = {"table": "rose", "id": "zone", "per": {"layer": "zones", "id": "code"}}
    assert is_waked(with_rose(rose, layers)) == [False, True, True, False]
    with pytest.raises(StudyError, match="has no rose for 2"):
        is_waked(with_rose(rose, layers | {"rose": table[:12]}))


def test_a_record_gives_the_directions(tmp_path):
    rng = np.random.default_rng(0)
    record = pd.DataFrame({"speed": 8 * rng.weibull(2, 500), "direction": rng.uniform(256, 284, 500)})
    record.to_csv(path := tmp_path / "mast.csv", index=False)
    assert is_waked(with_rose({"record": "mast"}, {"mast": path})) == [False, True] * 2
    own = with_rose(None, {"mast": path}, {"record": {"layer": "mast", "height_m": 100}})
    assert is_waked(own) == [False, True] * 2


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_lib_file_gives_directions_and_speeds(tmp_path, newline):
    (path := tmp_path / "place.lib").write_bytes(lib_text(newline).encode())
    assert is_waked(with_rose({"table": "atlas", "roughness_m": 0}, {"atlas": path})) == [True, False] * 2
    own = with_rose("atlas", {"atlas": path}, {})
    assert is_waked(own) == [False, True] * 2 and own.check()

    def power(speed):
        cube = (speed / 9.8616) ** 3
        return 6 * cube / (1 + cube**4) ** 0.25 * stats.weibull_min.pdf(speed, 2.5, scale=9)

    assert own.sites().mean_mw == pytest.approx(integrate.quad(power, 3, 25)[0], rel=1e-3)


def test_the_global_wind_atlas_sample(real_data):
    climate = read_gwc(real_data / "wakes/gwa/gwa3_gwc_test_file.lib")
    at = list(climate.roughness_m).index(0.03), list(climate.heights_m).index(100)
    frequency, scale, k = climate.frequency[at[0]], climate.scale[at], climate.k[at]
    assert [frequency[8], scale[8], k[8]] == pytest.approx([14.64, 10.97, 2.701])
    assert np.average(scale * gamma(1 + 1 / k), weights=frequency) == pytest.approx(8.134, abs=1e-3)


@pytest.mark.parametrize(
    ("rose", "speeds", "words"),
    [
        ({"frequency": [0] * 12}, None, "no frequency above 0"),
        ({"frequency": [1, 1, 1, 1], "direction": [0, 90, 180, 360]}, None, "entry 4 of the rose repeats a direction"),
        ({"frequency": [1, 1, 1, 1], "direction": [0, 1.57, 3.14, 4.71]}, None, "not the centres of even sectors"),
        ({"frequency": [1, 1, 1, 1], "weibull_k": [2, 2]}, None, "4 frequencies, but 2 entries"),
        ({"frequency": [0.25, 0.25, 2.5, 0.25]}, None, r"add up to 3.25\. Give shares"),
        ({"frequency": [0.3, 0.3, 0.3], "direction": [0, 90, 180]}, None, "It lacks some sectors"),
        ({"frequency": WEST}, {}, "needs 'weibull_scale' and 'height_m'"),
    ],
)
def test_a_rose_that_cannot_be_right_is_refused(rose, speeds, words):
    with pytest.raises(StudyError, match=words):
        is_waked(with_rose(rose, speeds=speeds))


def test_a_cut_lib_file_and_one_for_a_far_place_are_refused(tmp_path):
    (path := tmp_path / "place.lib").write_text(lib_text()[:-20])
    with pytest.raises(StudyError, match=r"atlas.*numbers, where its line 2 calls for 124"):
        with_rose("atlas", {"atlas": path}).sites()
    path.write_text(lib_text().replace("10.4,50.5", "50.5,10.4"))
    with pytest.raises(StudyError, match=r"km from the region.*accept: outside"):
        with_rose("atlas", {"atlas": path}).sites()
    assert len(with_rose("atlas", {"atlas": {"path": path, "accept": "outside"}}).sites())


def test_a_lib_file_gives_speeds_only_for_its_own_ground_which_at_sea_is_water(tmp_path):
    (path := tmp_path / "place.lib").write_text(lib_text())
    with pytest.raises(StudyError, match=r"no speeds for a roughness of 0.4 m.*: 0, 0.03"):
        with_rose({"table": "atlas", "roughness_m": 0.4}, {"atlas": path}, {}).sites()
    path.write_text(lib_text().replace("10.4,50.5", "5,55"))
    assert is_waked(with_rose("atlas", {"atlas": {"path": path, "accept": "outside"}})) == [True, False] * 2


def test_the_calms_of_a_rose_that_gives_the_speeds_must_be_stated_and_give_nothing():
    whole = {"frequency": [25] * 4, "weibull_scale": 8, "height_m": 100}
    short = whole | {"frequency": [22.5] * 4}
    with pytest.raises(StudyError, match=r"add up to 90\..*'calm_share: 0.1'"):
        with_rose(short, speeds={}).sites()
    calm = with_rose(short, speeds={"calm_share": 0.1}).sites()
    assert calm.mean_mw == pytest.approx(0.9 * with_rose(whole, speeds={}).sites().mean_mw)
    assert not with_rose(short).sites().warnings


def test_a_record_with_no_directions_gives_an_even_rose_and_one_with_few_is_refused(tmp_path):
    record = pd.DataFrame({"speed": [4, 7, 9, 5, 6, 8], "direction": [270, *[None] * 5]})
    record.to_csv(few := tmp_path / "few.csv", index=False)
    record[["speed"]].to_csv(none := tmp_path / "none.csv", index=False)
    wind = {"record": {"layer": "mast", "height_m": 100}}
    assert said(with_rose(None, {"mast": none}, wind).sites(), "from all sides alike. Name the record's column")
    with pytest.raises(StudyError, match="has a direction for only 17 % of its speeds, and wakes need them"):
        with_rose(None, {"mast": few}, wind).sites()
    assert len(with_rose(None, {"mast": few}, wind).with_changes(wakes=None).sites())
