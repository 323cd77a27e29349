"""Yields that must not depend on how the wind, the curve or the rest of the study happens to be given."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from shapely import Point, box

from placement import StudyError, StudyWarning, WindRecord, read_wind
from placement.wind.curves import _library, library_turbines
from tests.helpers import E115, E126, frame, raster, study

V90 = {"curve": "V90/2000", "rated_mw": 2, "rotor_m": 90, "hub_m": 100, "price": 3e6}
V164 = {"curve": "V164/8000", "rated_mw": 8, "rotor_m": 164, "hub_m": 105, "price": 1e7}
SPEEDS = 6 * np.random.default_rng(0).weibull(2, 600)


def yield_mw(layers=None, **sections):
    return study(layers, **sections).sites().mean_mw[0, 0]


def fitted_mw(factor):
    """The yield in scipy's fit of `SPEEDS` times a factor."""
    k, _, scale = stats.weibull_min.fit(SPEEDS * factor, floc=0)
    return yield_mw(wind={"weibull_scale": {92: scale}, "weibull_k": {92: k}})


def mast(folder, speeds=SPEEDS):
    pd.DataFrame({"speed": speeds}).to_csv(folder / "mast.csv", index=False)
    return folder / "mast.csv"


def test_as_wind_keeps_the_calms(tmp_path):
    record = read_wind(mast(tmp_path, [*SPEEDS, *[0] * 150]), height_m=92)
    assert yield_mw(wind=record.as_wind()) == pytest.approx(0.8 * fitted_mw(1), rel=1e-3)


def test_as_wind_keeps_the_ground_for_other_hubs(tmp_path):
    record = read_wind(mast(tmp_path), height_m=5, roughness_m=0.0002)
    assert yield_mw(wind=record.as_wind()) == pytest.approx(fitted_mw(math.log(460_000, 25_000)), rel=1e-3)


def test_calms_are_not_taken_off_twice():
    with pytest.raises(StudyError, match="count their calms already"):
        study(wind={"mean_speed": {100: 7}, "calm_share": 0.1})


def test_a_mast_on_land_needs_its_ground(tmp_path):
    layers, record = {"mast": mast(tmp_path)}, {"layer": "mast", "height_m": 10}
    with pytest.raises(StudyError, match=r"layer 'mast'.*depends on the ground.*'roughness_m'"):
        yield_mw(layers, wind={"record": record})
    with pytest.raises(StudyError, match="depends on the ground"):
        read_wind(layers["mast"], height_m=10, hub_m=92)
    found = yield_mw(layers, wind={"record": record | {"roughness_m": 0.1}})
    assert found == pytest.approx(fitted_mw(math.log(920, 100)), rel=1e-3)


def test_a_mast_near_the_hub_has_the_usual_shear(tmp_path):
    found = yield_mw({"mast": mast(tmp_path)}, wind={"record": {"layer": "mast", "height_m": 80}})
    assert found == pytest.approx(fitted_mw((92 / 80) ** 0.2), rel=1e-3)


def test_a_buoy_and_a_region_at_sea_have_the_roughness_of_the_sea(tmp_path):
    factor = math.log(460_000, 25_000)
    (buoy := tmp_path / "buoy.txt").write_text("YY MM DD hh WD WSPD\n96 01 01 00 10 4\n96 01 01 01 20 6\n")
    assert read_wind(buoy, height_m=5, hub_m=92).summary["mean_speed"] == pytest.approx(5 * factor)
    north_sea = {"region": {"bbox": [6, 55, 6.02, 55.01]}, "sea": {"land": "square"}}
    found = yield_mw({"mast": mast(tmp_path)}, wind={"record": {"layer": "mast", "height_m": 5}}, **north_sea)
    assert found == pytest.approx(fitted_mw(factor), rel=1e-3)


def test_a_record_that_is_mostly_calm_is_refused_unless_that_is_meant(tmp_path):
    path = mast(tmp_path, [*SPEEDS, *[0] * 600])
    with pytest.raises(StudyError, match=r"0 for 50 % of the time.*accept: implausible"):
        read_wind(path)
    assert read_wind(path, accept="implausible").summary["calm_share"] == 0.5


def test_of_two_vanes_at_one_height_the_first_is_read(tmp_path):
    (path := tmp_path / "mast.csv").write_text("Spd80m,Dir78mN,Dir78mS\n4,200,201\n6,250,252\n")
    assert read_wind(path).data["direction"].tolist() == [200, 250]


def test_no_scenario_rescales_the_cubic_model():
    """The E-126 in the windy east has the 4,000 hours, and each scenario takes that site away."""
    layers = {"w": raster(np.tile(np.repeat([6.0, 8.0], 5), (10, 1))), "east": frame(box(2600, 0, 5000, 5000))}
    scenarios = {
        "setback": {"exclusions": {"east": {"layer": "east"}}},
        "small": {"turbines": {"e126": None}},
        "calmer": {"wind": {"mean_speed": {92: 6}}},
    }
    sections = {"wind": {"mean_speed": {92: "w"}}, "energy": {"model": "cubic"}, "scenarios": scenarios}
    own = study(layers, turbines={"e115": E115, "e126": E126}, **sections)
    base = own.sites().mean_mw
    assert base.max() == pytest.approx(4.2 * 4000 / 8760)
    for name in scenarios:
        assert own.sites(name).mean_mw[0, 0] == pytest.approx(base[0, 0]), name
    alone = own.with_changes(**scenarios["setback"], scenarios=None)
    assert alone.sites().mean_mw[0] == pytest.approx(base[0])


def test_the_cubic_model_is_not_scaled_past_the_rated_power():
    with pytest.raises(StudyError, match="times its rated power"):
        yield_mw(energy={"model": "cubic", "scale": 5})


def test_the_v90_runs_until_its_cut_out():
    """Against the same curve cut off at 16.5 m/s, it gains its last 2.0065 MW for the time from there to 25 m/s."""
    short, wind = _library("power_curves")["V90/2000"], stats.weibull_min(2, scale=11)
    below = integrate.quad(lambda speed: short(speed) / 1e6 * wind.pdf(speed), 0, 16.5, points=short.speed, limit=99)[0]
    expected = below + 2.0065 * (wind.cdf(25) - wind.cdf(16.5))
    found = yield_mw(turbines={"t": V90}, wind={"weibull_scale": {100: 11}}, energy={"losses": 0})
    ranked = WindRecord.from_weibull(2, 11).turbines().set_index("turbine").loc["V90/2000", "gross_gwh"] / 8.76
    assert [found, ranked] == pytest.approx([expected] * 2, rel=1e-5)


def test_every_named_curve_runs_to_a_usual_cut_out():
    assert [name for name, (curve, _) in library_turbines().items() if curve(np.array(20.0)) == 0] == []


@pytest.mark.parametrize(
    ("turbine", "word", "message"),
    [
        (V164, "curve", "above the Betz limit"),
        (V164 | {"curve": "S152/6330", "rated_mw": 6.15, "rotor_m": 152}, "curve", "above the Betz limit"),
        ({"curve": "E-101/3050", "rotor_m": 101}, "curve", "above the Betz limit"),
        ({"hub_m": 50}, "hub", "into the ground"),
        ({"hub_m": 302}, "hub", "If that is in feet"),
        ({"price": 4.3}, "price", "in millions"),
        ({"sound_dba": 45}, "sound", "sound power at the source"),
        ({"sound_dba": None, "sound_bands_dba": [96] * 8}, "sound", "A-weighted"),
    ],
)
def test_a_turbine_that_nobody_builds_is_refused_unless_it_is_meant(turbine, word, message):
    with pytest.raises(StudyError, match=f"{message}.*'accept: {word}' to the turbine"):
        yield_mw(turbines={"t": E115 | turbine})
    assert not study(turbines={"t": E115 | turbine | {"accept": word}}).sites().warnings


def register(**columns):
    sizes = {"rated_kw": [2000] * 6, "rotor_m": 90, "hub_m": 100} | columns
    return frame(*(Point(250 + 800 * at, 250) for at in range(6))).assign(**sizes)


def test_a_power_that_fits_neither_rotor_nor_hub_is_the_size_that_is_estimated():
    with pytest.warns(StudyWarning, match="1 the rated power"):
        plan = study().evaluate(register(rated_kw=[2, *[2000] * 5]))
    assert plan.summary["rated_mw"] == pytest.approx(12)


def test_sizes_that_contradict_the_only_type_are_refused():
    with pytest.raises(StudyError, match=r"has 90 in 'rotor_m', but would be taken as a type of 115\.7 m"):
        study().evaluate(register().drop(columns="hub_m"))
