"""The examples in scenarios/."""

import runpy
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist

import placement
from scenarios import meters, pflugfelder, validation

SCENARIOS = Path(__file__).parents[1] / "scenarios"
pytestmark = pytest.mark.filterwarnings("ignore::placement.StudyWarning")


def test_north_carolina(capsys):
    runpy.run_path(str(SCENARIOS / "north_carolina.py"))
    costs = [float(line.split()[-2]) for line in capsys.readouterr().out.splitlines() if "$/MWh" in line]
    assert costs == pytest.approx([267, 334, 226, 269, 198, 230, 256, 311, 236, 283], rel=0.015)


def test_lake_michigan(real_data):
    study = placement.load(SCENARIOS / "lake-michigan.yaml")
    assert study.sites().costs["investment"].mean() == pytest.approx(1470e6, rel=0.1)
    comparison = study.compare()
    assert (comparison.summary["status"] == "optimal").all()
    farms = comparison["base", "3 GW rated"].turbines
    assert len(farms) == 10 and pdist(farms[["x", "y"]], "chebyshev").min() >= 7840
    assert study.sites().best_per_district()["district"].str.startswith("26").all()


def test_denmark(real_data):
    study = placement.load(SCENARIOS / "denmark.yaml").with_changes(grid={"cell_m": 2000})  # a quarter of the views
    assert (study.compare().summary["status"] == "optimal").all()
    near, far = (study.sites(name).to_frame() for name in ("near-shore", "far-shore"))
    assert (near["shore_m"] <= 20_000).all() and (near["depth_m"] <= 20).all()
    assert near.merge(far, on=["x", "y"]).empty


def test_distances_to_shore_match_those_that_emodnet_gives_for_wind_farms(real_data):
    """EMODnet measures from a farm's edge, on its own coastline."""
    farms = gpd.read_file(real_data / "denmark/wind_farms.gpkg", where="COUNTRY = 'Denmark'").to_crs(25832)
    study = placement.load(SCENARIOS / "denmark.yaml")
    sites = study.with_changes(exclusions=None, scenarios=None, sea={"smallest_island_km2": 0}).sites().to_frame()
    nearest = gpd.sjoin(sites, farms[farms.area > 5e6]).groupby("index_right")[["shore_m", "COAST_DIST"]].min()
    assert len(nearest) >= 8
    assert np.median(np.abs(nearest["shore_m"] - nearest["COAST_DIST"])) < 1000


def test_every_investment_model_is_set_against_the_45_built_farms(real_data):
    if not (paper := real_data.parent / "papers/rosenauer-foundations.txt").exists():
        pytest.skip(f"needs {paper}")
    errors = validation.farms(paper)
    assert errors["farms"].tolist() == [45] * 5
    assert np.isfinite(errors.to_numpy()).all()


POLICIES = {
    "paper": ("base", "blind"),
    "setbacks": ("10 tips", "1000 m, blind"),
    "damage_curves": ("Jensen", "Dröes and Koster"),
    "fairness": ("half its share", "half the worst damage"),
    "running_costs": ("in the LCOE only", "in the choice"),
    "zones": ("blades inside", "each district"),
    "clustering": ("homes.further_turbines=0.25", "homes.further_turbines=0"),
}


def names_of(name, monkeypatch, *arguments):
    monkeypatch.syspath_prepend(SCENARIOS)
    monkeypatch.setattr("sys.argv", [name, *map(str, arguments)])
    return runpy.run_path(str(SCENARIOS / f"{name}.py"))


def script(name, monkeypatch, *arguments):
    return names_of(name, monkeypatch, *arguments)["comparison"].summary


@pytest.mark.parametrize("name", POLICIES)
def test_each_policy_script_runs_on_the_demo_by_default(name, monkeypatch):
    summary = script(name, monkeypatch)
    assert set(POLICIES[name]) <= set(summary["scenario"]) and (summary["gap"] < 0.05).all()


def test_a_policy_script_takes_any_study(real_data, monkeypatch, tmp_path):
    summary = script(
        "setbacks", monkeypatch, real_data.parent / "studies/bayreuth.yaml", "--target", "10 MW", "--out", tmp_path
    )
    costs = summary.set_index("scenario")["total_cost"]
    assert costs["250 m"] <= costs["250 m, blind"] and (tmp_path / "report.html").exists()


def test_each_freedom_to_repower_makes_the_demos_pathway_no_dearer(demo_with_wakes, monkeypatch):
    pathways = names_of("repowering", monkeypatch, demo_with_wakes)["pathways"]  # which has a larger type
    plain, cheaper, early = (own.summary for own in pathways.values())
    assert early["bound"] <= cheaper["objective"] < plain["bound"]
    assert early["retired_early_mw"] > 0 == cheaper["retired_early_mw"]


def test_the_demos_plan_of_least_regret_beats_each_valuations_own(monkeypatch):
    valuations = names_of("regret", monkeypatch, "--gap", 0.05)["valuations"]
    worst = valuations.regrets["worst"]
    assert len(worst) == 6 and valuations.bound <= worst["least regret"] == worst.min()


def test_pflugfelders_setting_gives_a_premium_and_a_saving(real_data):
    ours = pflugfelder.compared(["Heuer and Sommer"], 20).loc["Heuer and Sommer"]
    assert ours["technical"] < ours["aware"] < ours["blind"] and ours["doubt"] < 0.1


def test_no_script_is_left_untested():
    others = {"north_carolina", "validation", "setting", "power_system", "repowering", "regret", "pflugfelder"}
    others |= {"meters"}
    assert {path.stem for path in SCENARIOS.glob("*.py")} == {*POLICIES, *others}


def test_table_3_has_the_papers_targets(real_data):
    table = validation.germany(targets=["25 GW"])
    assert table.loc["25 GW", "turbines"].tolist() == pytest.approx([20_077, 18_307], rel=0.05)


def test_the_default_energy_of_germanys_fleet_is_that_of_2019(real_data):
    assert meters.german_hours(meters.shared_study("germany-fleet")) == pytest.approx(1890, rel=0.1)


def test_the_default_energy_of_the_us_plants_is_the_metered_one(real_data):
    errors = meters.errors(pd.concat(meters.us_meters().values()))
    assert errors["meters"] > 590 and abs(errors["bias"]) < 10


@pytest.mark.parametrize("state", ["TX", "OK", "MN"])
def test_a_calibration_holds_for_the_other_squares_of_a_chequerboard(real_data, state):
    turbines = meters.us_state(state)
    assert meters.kept_back(meters.default_study(turbines), turbines) == pytest.approx([0, 0], abs=3)
