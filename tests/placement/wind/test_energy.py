import math

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from placement import StudyError
from placement.wind import weibull
from placement.wind.curves import Curve, _library
from placement.wind.heights import at_height
from tests.helpers import E115, E126, raster, study

SPEEDS, MEGAWATTS = np.array([3.0, 8, 12, 25]), np.array([0.1, 1.5, 3, 3])


def integrated(scale, k):
    def power(speed):
        return np.interp(speed, SPEEDS, MEGAWATTS) * stats.weibull_min.pdf(speed, k, scale=scale)

    return integrate.quad(power, 3, 25, points=SPEEDS)[0]


def mean_mw(curve=None, layers=None, turbine=None, **sections):
    curve = curve or {"speed": SPEEDS.tolist(), "power": MEGAWATTS.tolist()}
    sections = {"wind": {"mean_speed": {92: 7}}, "energy": {"losses": 0}} | sections
    return study(layers, turbines={"t": E115 | {"curve": curve} | (turbine or {})}, **sections).sites().mean_mw[0, 0]


def test_weibull_mean_matches_numerical_integration():
    rng = np.random.default_rng(0)
    scales, shapes, curve = rng.uniform(3, 30, 12), rng.uniform(1.1, 4, 12), Curve(SPEEDS, MEGAWATTS)
    expected = list(map(integrated, scales, shapes))
    assert weibull.exact_mean(curve, scales, shapes) == pytest.approx(expected, rel=1e-7)
    assert weibull.mean_power(curve, scales, shapes) == pytest.approx(expected, rel=1e-6)
    assert weibull.mean_power(curve, scales, 2.0) == pytest.approx([integrated(scale, 2) for scale in scales], rel=1e-6)


@pytest.mark.parametrize(
    ("k", "scale", "factors"),
    [
        (2.2, 8.5, (45.2, 36.1)),
        (2.1, 9.7, (53.4, 44.9)),
        (2.2, 10.8, (61.0, 52.5)),
        (2, 8.9, (47.2, 38.8)),
        (2, 9.4, (51.1, 42.6)),
    ],
)
def test_capacity_factors_match_smiths_for_north_carolina(k, scale, factors):
    curves = _library("power_curves")
    found = [
        100 * weibull.exact_mean(curves[name], scale, k) / watts
        for name, watts in (("E-141/4200", 4.2e6), ("SCD168/8000", 8e6))
    ]
    assert found == pytest.approx(factors, abs=0.6)


def test_wind_past_the_last_point_of_the_curve_gives_zero():
    assert Curve(SPEEDS, MEGAWATTS)(np.array([2.9, 25, 25.1])).tolist() == [0, 3, 0]
    gale = {"w": {"data": raster(np.full((2, 2), 30.0)), "accept": "implausible"}}
    assert mean_mw(layers=gale, wind={"mean_speed": {92: "w"}}) == pytest.approx(
        integrated(30 / math.gamma(1.5), 2), rel=1e-6
    )


def test_mean_speed_shear_and_losses():
    found = mean_mw(wind={"mean_speed": {50: 6}, "shear": 0.25}, energy={"k": 2.5, "losses": 0.1})
    assert found == pytest.approx(0.9 * integrated(6 * (92 / 50) ** 0.25 / math.gamma(1.4), 2.5), rel=1e-6)


def test_weibull_rasters_stand_in_for_mean_speeds():
    layers = {"a": raster(np.full((2, 2), 8.0)), "k": raster(np.full((2, 2), 1.73))}
    found = mean_mw(layers=layers, wind={"weibull_scale": {92: "a"}, "weibull_k": {100: "k"}})
    assert found == pytest.approx(integrated(8, 1.73), rel=1e-6)


@pytest.mark.parametrize(("hub_m", "speed"), [(100, 6), (50, 4), (800, 9 * 4**0.5), (12.5, 2)])
def test_heights(hub_m, speed):
    """Halfway in the logarithm of height is the geometric mean. Beyond the layers, the shear of 0.5 holds."""
    assert at_height([50, 200], {50: 4, 200: 9}.get, hub_m, 0.5) == pytest.approx(speed)


def test_min_speed_applies_at_the_hub():
    wind = {"mean_speed": {100: 3}, "min_speed": 3}
    assert (study(wind=wind, turbines={"low": E115, "high": E126}).sites().mean_mw[0] > 0).tolist() == [False, True]


@pytest.mark.parametrize("per_mw", [1, 1e3, 1e6])
def test_a_curve_in_w_kw_or_mw_is_converted(tmp_path, per_mw):
    pd.DataFrame({"Speed": SPEEDS, "Power": MEGAWATTS * per_mw})[::-1].to_csv(tmp_path / "curve.csv")
    found = mean_mw({"table": "curve"}, {"curve": tmp_path / "curve.csv"})
    assert found == pytest.approx(integrated(7 / math.gamma(1.5), 2), rel=1e-6)


@pytest.mark.parametrize(
    ("curve", "turbine", "message"),
    [
        (None, {"rated_mw": 3000}, "'rated_mw' is in megawatts"),
        ("E-115/3000", {"rated_mw": 0.003}, "'rated_mw' is in megawatts"),
        ("E-115/3000", {"rated_mw": 6}, "its curve peaks at 3 MW"),
        ({"speed": [3, 12], "power": [0, 3000], "unit": "W"}, {}, "its curve peaks at 0.003 MW"),
        ({"speed": [3, 3, 12], "power": [0, 1, 3]}, {}, "speed 3 twice"),
        ({"speed": [3, 12], "power": [0, 0]}, {}, "not all of those zero"),
        ({"speed": [3, 8, 12, 16], "power": [0, 1.5, 3, 3]}, {}, "ends at 16 m/s, before any usual cut-out"),
        ("E115/3000", {}, "Did you mean 'E-115/3000'"),
    ],
)
def test_an_impossible_turbine_is_refused(curve, turbine, message):
    with pytest.raises(StudyError, match=message):
        mean_mw(curve, turbine=turbine)


def test_wind_that_cannot_be_wind_is_refused():
    with pytest.raises(StudyError, match=r"layer 'w': it gives 450, which is no wind speed"):
        mean_mw(layers={"w": raster(np.full((2, 2), 450))}, wind={"mean_speed": {100: "w"}})
    with pytest.raises(StudyError, match=r"layer 'w': it has nothing in or near the region"):
        mean_mw(layers={"w": raster(np.ones((2, 2)), (9000, 0, 9900, 900))}, wind={"mean_speed": {100: "w"}})


def test_cubic_model_by_hand():
    """Enercon's Cp for the E-115 is 0.451 at 6 m/s and 0.47 at 8 m/s."""
    layers = {"w": raster(np.tile(np.repeat([6.0, 8.0], 5), (10, 1))), "air": raster(np.full((1, 1), 1.1))}
    plain = study(layers, wind={"mean_speed": {92: "w"}}, energy={"model": "cubic"})
    best = 3 * 4000 / 8760
    assert np.unique(plain.sites().mean_mw) == pytest.approx([best * 6**3 * 0.451 / (8**3 * 0.47), best])
    unscaled = plain.with_changes(energy={"scale": 1, "air_density": {100: "air"}})
    assert unscaled.sites().mean_mw.max() == pytest.approx(0.5 * 1.1 * math.pi * 57.85**2 * 8**3 * 0.47 / 1e6)


@pytest.mark.parametrize("energy", [{"model": "weibull"}, {"model": "cubic", "scale": 1}, {"model": "power-density"}])
def test_availability_multiplies_every_model(energy):
    assert mean_mw(energy=energy | {"losses": None, "availability": 0.5}) == pytest.approx(
        mean_mw(energy=energy | {"losses": None, "availability": 1}) / 2
    )


def test_a_key_that_the_model_does_not_use_is_refused():
    with pytest.raises(StudyError, match=r"'energy\.park_efficiency' has no effect on the model 'weibull'"):
        mean_mw(energy={"park_efficiency": 0.8})
    assert mean_mw(energy={"full_load_hours": 3000}) == mean_mw(energy={})


def test_cubic_power_is_capped_at_rated_and_follows_a_users_curve():
    energy = {"model": "cubic", "scale": 1, "air_density": 1.4}
    assert mean_mw(wind={"mean_speed": {92: 13}}, energy=energy) == 3
    assert mean_mw(wind={"mean_speed": {92: 8}}, energy=energy) == pytest.approx(1.5 * 1.4 / 1.225)
