"""Input that can hardly be meant, and messages in plain words."""

import json
import math

import numpy as np
import pytest
from shapely import Point

import placement
from placement import StudyError
from placement.demo import write_demo
from tests.helpers import CRS, E115, four_cells, frame, raster, study


def taking(share):
    """A curve that takes this share of the wind's power, on a rotor of 115.7 m."""
    speed = np.arange(3, 25.1, 0.25)
    kw = np.minimum(share * 0.5 * 1.225 * math.pi * 57.85**2 * speed**3 / 1000, 3000)
    return {"curve": {"speed": speed.tolist(), "power": kw.tolist()}}


@pytest.mark.parametrize(
    ("turbine", "words"),
    [
        (taking(0.62), "takes 62 % of the wind's power"),
        ({"curve": "E-101/3050", "rotor_m": 101}, "above the Betz limit"),
        ({"rotor_m": 57.85}, "above the Betz limit"),
        ({"hub_m": 302}, "If that is in feet"),
        ({"sound_dba": 45}, "sound power at the source"),
    ],
)
def test_turbines(turbine, words):
    with pytest.raises(StudyError, match=words):
        study(turbines={"t": E115 | turbine}).sites()
    assert not study(turbines={"t": E115 | taking(0.58)}).sites().warnings


def test_the_ranking_leaves_out_curves_that_break_the_limit():
    names = set(placement.WindRecord.from_weibull(2, 9).turbines()["turbine"])
    assert "V164/9500" in names and not names & {"E-101/3050", "S152/6330", "V164/8000"}


def test_the_offshore_demo_gives_no_warning(tmp_path):
    sites = placement.load(write_demo(tmp_path, offshore=True)).with_changes(grid={"cell_m": 2000}).sites()
    assert len(sites.lcoe()) and not sites.warnings


@pytest.mark.parametrize(
    "wind", [{"mean_speed": {100: 40}}, {"weibull_scale": {100: 27}}, {"mean_speed": {100: "kmh"}}, {"record": "r"}]
)
def test_a_gale_all_year(tmp_path, wind):
    (tmp_path / "r.csv").write_text("speed\n20\n30\n25\n")
    wind = {"record": {"layer": "r", "height_m": 92}} if "record" in wind else wind
    layers = {"kmh": raster(np.full((2, 2), 26.0)), "r": tmp_path / "r.csv"}
    with pytest.raises(StudyError, match="more than almost anywhere on earth"):
        study(layers, wind=wind).sites()


def loaded(tmp_path, text):
    frame(Point(1000, 1000)).to_file(tmp_path / "homes.gpkg")
    base = {
        "grid": {"crs": CRS},
        "layers": {"homes": "homes.gpkg"},
        "region": {"bbox": [10.41, 50.54, 10.48, 50.59]},
        "homes": {"layer": "homes", "value": 1e5},
        "wind": {"mean_speed": {100: 7}},
        "turbines": {"t": E115},
        "costs": {"price": "turbine-price"},
    }
    (tmp_path / "base.yaml").write_text(json.dumps(base))
    (tmp_path / "study.yaml").write_text(f"extends: base.yaml\n{text}\n")
    return placement.load(tmp_path / "study.yaml")


@pytest.mark.parametrize(
    "text",
    [
        "exclusions: {near: {layer: homes, buffer_m: 12.500}}",
        "exclusions: {far: {measure: distance, layer: homes, above: 2.500}}",
        "rules: {apart: {kind: spacing, distance_m: 1.000}}",
        "costs: {harm: {model: distance-table, loss: {1.000: 0.1}}}",
        "fleet: {repowering: {setbacks: {near: 1.000}}}",
    ],
)
def test_a_point_that_may_part_thousands_is_refused(tmp_path, text):
    with pytest.raises(
        StudyError, match=r"line 2: the point in (\d+)\.(\d+) may part thousands.* Write \1\2 or \1\.\2[0]"
    ):
        loaded(tmp_path, text)


def test_ordinary_decimals_pass(tmp_path):
    text = "turbines: {t: {rated_mw: 3.075, rotor_m: 115.700}}\nenergy: {model: cubic, air_density: 1.225}\nwakes: null"
    assert not loaded(tmp_path, text).sites().warnings


@pytest.mark.parametrize("buffer_m", [1.5, {"column": "km"}])
def test_a_buffer_in_kilometres(buffer_m):
    layers, rules = {"h": frame(Point(250, 250), km=[1.5])}, {"h": {"layer": "h", "buffer_m": buffer_m}}
    with pytest.raises(StudyError, match=r"a buffer of at most 1\.5 m\. That is in metres, not in km"):
        study(layers, exclusions=rules).sites()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"exclusions": {"x": {"layer": "home", "buffer_m": 300, "turbines": []}}}, "may mean all types or none"),
        ({"costs": {"harm": {"turbines": []}}}, "may mean all types or none"),
        ({"rules": {"q": {"kind": "quota", "max": "9 MW", "turbines": []}}}, "may mean all types or none"),
        (
            {"rules": {"q": {"kind": "quota", "per": "districts", "max": "9 MW", "only": []}}},
            "may mean all areas or none",
        ),
    ],
)
def test_an_empty_list_is_ambiguous(changes, words):
    with pytest.raises(StudyError, match=words):
        four_cells().with_changes(scenarios={"other": changes})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("grid: {cell_m: 0}", "'grid.cell_m' must be more than 0, but is 0."),
        ("grid: {cell_m: '1,000'}", "must be a number, with a decimal point and no unit or thousands separator"),
        ("year: 2020.5", "'year' must be a whole number, but is 2020.5."),
        ("layers: {homes: {required: perhaps}}", "must be true or false, but is 'perhaps'."),
        ("energy: {model: linear}", "must be 'weibull', 'cubic' or 'power-density', but is 'linear'."),
        ("region: {bbox: 5}", "'region.bbox' must be a list, such as [a, b], but is 5."),
        ("wind: {mean_speed: {100: [7]}}", "'wind.mean_speed.100' must be a number"),
        ("turbines: {t: {farm: {columns: 1, rows: 1, spacing_rotors: [1, 2, 3]}}}", "must have at most 2 entries"),
        ("turbines: {t: {farm: {columns: 1, rows: 1, spacing_rotors: [1]}}}", "needs an entry number 2."),
        ("rules: {r: {kind: lock-in, at: [[200, 0]]}}", "must be at most 180, but is 200."),
        ("targets: [1,500 MW]", "write 1500 MW, with no thousands separator."),
        ("targets: [2,5 GW]", "write 2.5 GW"),
    ],
)
def test_errors_are_in_plain_words(tmp_path, text, message):
    with pytest.raises(StudyError) as refusal:
        loaded(tmp_path, text)
    assert message in str(refusal.value) and "\n" not in str(refusal.value)
