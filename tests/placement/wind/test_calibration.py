"""Fits to synthetic meters whose truth is known, and to real ones."""

import numpy as np
import pandas as pd
import pytest
import shapely
import yaml
from scipy import stats

import placement
from placement import StudyError
from tests.helpers import CORNER, CRS, frame, raster, run, said, study

MODERN = {"curve": "generic", "rated_mw": 5.6, "rotor_m": 158, "hub_m": 162, "price": 1e7}
SECTIONS = {"wind": {"mean_speed": {100: 7}}, "energy": {"losses": 0.07}, "turbines": {"t": MODERN}}


def meters(factor=0.85, ageing=0.0, index=1.0, count=48):
    """Turbines of 3 MW and 110 m that cast no wakes on each other, by a sum over speeds."""
    rng, speeds = np.random.default_rng(0), np.arange(3.005, 25, 0.01)
    hub_m, commissioned = rng.uniform(70, 150, count), rng.integers(1998, 2019, count)
    cube = speeds**3 * 0.5 * 1.225 * 0.45 * np.pi * 55**2 / 3e6
    scale = factor * 7 * (hub_m[:, None] / 100) ** 0.2 * 2 / np.sqrt(np.pi)
    mw = stats.weibull_min.pdf(speeds, 2, scale=scale) @ (3 * cube / (1 + cube**4) ** 0.25) * 0.01
    table = pd.DataFrame(CORNER + rng.uniform(0, 5000, (count, 2)), columns=["x", "y"])
    table["metered_mwh"] = mw * 0.93 * 8760 * index * (1 - ageing) ** (2019 - commissioned)
    table = table.assign(rated_kw=3000, rotor_m=110, hub_m=hub_m)
    return table.assign(commissioned=[f"{year}-06-01" for year in commissioned], year=2019) if ageing else table


def test_a_fit_finds_the_factor_and_the_wind_index_is_taken_out():
    own = study(**SECTIONS)
    fit = own.calibrate(meters(index=1.1), wind_index=1.1)
    assert [fit.correction[key] for key in ("factor", "shear", "contrast", "ageing")] == pytest.approx(
        [0.85, 0, 1, 0], abs=2e-3
    )
    assert fit.errors.loc["before", "bias"] > 0.25 and fit.errors.loc["cross_validated"].abs().max() < 2e-3
    corrected = own.with_changes(wind={"correction": fit.correction})
    plan = corrected.evaluate(meters())
    assert 8760 * plan.turbines["mean_mw"].to_numpy() == pytest.approx(meters()["metered_mwh"].to_numpy(), rel=3e-3)
    assert "calibrated to 48 meters" in plan.calibration and not said(corrected.sites(), "not been tested")


def test_ageing_is_drawn_towards_the_usual_rate():
    ageing = study(**SECTIONS).calibrate(meters(ageing=0.03)).correction["ageing"]
    assert 0.009 < ageing < 0.03


def test_a_map_that_overstates_its_contrasts_is_flattened():
    own = study({"wind": raster(np.array([[5.5, 8.5], [8, 6]]))}, **SECTIONS | {"wind": {"mean_speed": {100: "wind"}}})
    fit = own.calibrate(table := meters())
    assert fit.correction["contrast"] < 0.4 and fit.errors.loc["cross_validated", "median_error"] < 0.08
    modelled = own.with_changes(wind={"correction": fit.correction}).evaluate(table).turbines["mean_mw"]
    assert 8760 * modelled.to_numpy() == pytest.approx(fit.meters["fitted_mwh"].to_numpy(), rel=2e-3)


def test_wakes_are_not_taken_for_a_lack_of_wind():
    own, table = study(**SECTIONS, wakes={}), meters()
    truth = own.with_changes(wind={"mean_speed": {100: 7 * 0.85}}).evaluate(table).turbines
    table["metered_mwh"] = 8760 * truth["mean_mw"].to_numpy()
    assert own.calibrate(table).correction["factor"] == pytest.approx(0.85, abs=2e-3)
    assert own.with_changes(wakes=None).calibrate(table).correction["factor"] < 0.83


def test_turbines_on_one_meter_are_scored_together():
    table = meters().assign(farm=np.arange(48) // 4)
    table["metered_mwh"] = table.groupby("farm")["metered_mwh"].transform("mean")
    grouped, apart = (study(**SECTIONS).calibrate(table, group=group) for group in ("farm", None))
    assert len(grouped.meters) == 12 and grouped.errors.loc["cross_validated", "median_error"] < 2e-3
    assert apart.errors.loc["cross_validated", "median_error"] > 0.02


def test_a_year_picks_its_rows_and_must_be_among_them():
    years = pd.concat([meters().assign(year=2020), meters(index=1.3).assign(year=2021)], ignore_index=True)
    fit = study(**SECTIONS).calibrate(years, year=2020)
    assert len(fit.meters) == 48 and fit.correction["factor"] == pytest.approx(0.85, abs=2e-3)
    with pytest.raises(StudyError, match="has 2020"):
        study(**SECTIONS).calibrate(years, year=2019)


def test_a_meter_that_lacks_one_of_its_readings_is_left_out():
    table = meters().assign(meter_group=np.arange(48) // 3)
    table.loc[:2, "metered_mwh"] = [table["metered_mwh"][:3].sum(), np.nan, np.nan]
    table.loc[4, "metered_mwh"] = None
    with pytest.warns(placement.StudyWarning, match="1 meter with readings in several rows, but not in all"):
        fit = study(**SECTIONS).calibrate(table)
    assert len(fit.meters) == 15 and fit.correction["factor"] == pytest.approx(0.85, abs=2e-3)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (meters().assign(commissioned="31.12.10"), "no year of four digits"),
        (meters(factor=1.3), "seldom off.*accept: implausible"),
        (meters(ageing=0.01).drop(columns="year"), "not which year was metered"),
    ],
)
def test_what_looks_wrong_is_refused(table, words):
    with pytest.raises(StudyError, match=words):
        study(**SECTIONS).calibrate(table)


def test_an_unusual_factor_may_be_accepted():
    fit = study(**SECTIONS).calibrate(meters(factor=1.3), accept="implausible")
    assert fit.correction["factor"] == pytest.approx(1.3, abs=5e-3)


def test_cross_validation_shows_an_area_that_the_fit_cannot_foresee():
    table = meters()
    table.loc[table["x"] < table["x"].median(), "metered_mwh"] *= 0.7
    errors = study(**SECTIONS).calibrate(table).errors["median_error"]
    assert errors["cross_validated"] > errors["fitted"] + 0.01


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda table: table.assign(metered_mwh=table["metered_mwh"] * 1000), "must be MWh in one year"),
        (lambda table: table.drop(columns="metered_mwh"), "no column 'metered_mwh'"),
        (lambda table: table[:2], "a fit needs 3 or more"),
        (lambda table: table.assign(year=2018 + np.arange(48) % 2), "Keep one year"),
    ],
)
def test_readings_that_cannot_be_fitted_are_refused(change, words):
    with pytest.raises(StudyError, match=words):
        study(**SECTIONS).calibrate(change(meters()))


def test_the_command_writes_a_study_that_extends_the_first(tmp_path):
    frame(shapely.box(0, 0, 5000, 5000)).to_file(tmp_path / "square.gpkg")
    meters().to_csv(fleet := tmp_path / "fleet.csv", index=False)
    sections = SECTIONS | {"grid": {"crs": CRS}, "layers": {"square": "square.gpkg"}, "region": "square"}
    sections["wakes"] = None
    (path := tmp_path / "study.yaml").write_text(yaml.safe_dump(sections | {"costs": {"price": "turbine-price"}}))
    done = run("calibrate", path, fleet, "--out", out := tmp_path / "fit/new.yaml")
    assert done.exit_code == 0 and "Fitted to 48 meters" in done.output
    assert placement.load(out).settings()["wind"]["correction"]["factor"] == pytest.approx(0.85, abs=2e-3)
    assert len(pd.read_csv(out.with_suffix(".fit.csv"))) == 48 and out.with_suffix(".fit.png").stat().st_size
    refused = run("calibrate", path, fleet, "--out", path)
    assert refused.exit_code == 2 and "no earlier calibration" in refused.output


def test_a_fit_to_rhineland_palatinate_holds_for_germany(real_data, real_study):
    fit = (own := real_study("rhineland")).calibrate("metered")
    bias, error = fit.errors.loc["cross_validated"]
    assert abs(bias) < 0.05 and error < 0.2
    fleet = pd.read_csv(real_data / "germany-2026/turbines_2026.csv").query("commissioned < '2020'")
    germany = own.with_changes(
        layers={"state": {"where": "GF = 4"}}, grid={"cell_m": 1000}, wind={"correction": fit.correction}
    )
    summary = germany.evaluate(
        fleet, x="lon", y="lat", crs="EPSG:4326", accept=["outside", "duplicates", "gaps"]
    ).summary
    assert 8760 * summary["mean_mw"] / summary["rated_mw"] == pytest.approx(1917, rel=0.1)
    assert said(germany.sites(), "not been tested")
