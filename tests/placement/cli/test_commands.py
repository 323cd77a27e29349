import os
import shutil
import subprocess
import sys

import pandas as pd
import pyproj
import pytest

from placement.demo import write_demo
from tests.helpers import run

SUMMARY = """scenario target target_mw status turbines rated_mw mean_mw full_load_hours project_cost external_cost
total_cost externality_share objective bound gap marginal_cost_per_mw folder turbines_small"""


def test_demo(tmp_path):
    done = run("demo", "--out", tmp_path)
    assert done.exit_code == 0
    assert "Warning" not in done.stderr and "base: exclusions" in done.stderr
    assert str(tmp_path / "results/report.html") in done.stdout
    summary = pd.read_csv(tmp_path / "results/summary.csv")
    assert list(summary)[:18] == SUMMARY.split()
    assert (summary["gap"] <= 0.02).all() and (summary["mean_mw"] >= summary["target_mw"]).all()
    assert summary["wake_loss"].between(0.001, 0.2).all() and "pair by pair" in " ".join(done.stdout.split())
    base, blind = (summary[summary["scenario"] == name].set_index("target") for name in ("base", "blind"))
    assert (base["total_cost"] < blind["total_cost"]).all() and (base["project_cost"] > blind["bound"]).all()
    assert (summary["loudest_dba"] <= 45).all() and (summary["most_flicker_hours"] <= 30).all()
    assert (summary["standing_mw"] == 8).all() and (summary["cost_running"] > 0).all()
    for plan in summary.itertuples():
        districts = pd.read_csv(tmp_path / "results" / plan.folder / "districts.csv")
        assert districts["total_cost"].sum() == pytest.approx(plan.total_cost)
    assert (pd.read_csv(tmp_path / "results/exclusions.csv").groupby("scenario").head(7)["cells"] > 0).all()


def test_the_demo_is_seeded_and_spares_an_edited_study(demo_study, tmp_path):
    again, other = write_demo(tmp_path / "again"), write_demo(tmp_path / "other", seed=1)
    first, second, third = ((path.parent / "data/map.osm.pbf").read_bytes() for path in (demo_study, again, other))
    assert first == second != third
    again.write_text("name: Mine")
    assert run("demo", "--out", again.parent).exit_code == 2
    assert again.read_text() == "name: Mine"


def test_check_lists_each_layer(demo_study):
    done = run("check", demo_study)
    assert done.exit_code == 0
    assert "table of 4 rows" in done.stdout and "No errors" in done.stdout


def test_check_names_every_broken_layer(demo_study, tmp_path):
    shutil.copytree(demo_study.parent, tmp_path, dirs_exist_ok=True)
    (tmp_path / "data/wind_100m.tif").unlink()
    (tmp_path / "data/prices.csv").write_text("district,price\n01,5\n")
    done = run("check", tmp_path / "study.yaml")
    assert done.exit_code == 2
    assert "line 10: layer 'prices' (prices.csv): it has no column 'eur_per_m2'" in done.stderr
    assert "line 17: layer 'wind100'" in done.stderr


def test_sites(demo_study, tmp_path):
    extras = "--mask", tmp_path / "m.tif", "--mps", tmp_path / "m.mps", "--target", "9 MW"
    assert run("sites", demo_study, "--out", tmp_path / "s.csv", "--scenario", "blind", *extras).exit_code == 0
    assert list(pd.read_csv(tmp_path / "s.csv")) == [
        "x",
        "y",
        "type",
        "mean_mw",
        "cost_project",
        "cost_noise",
        "cost_visibility",
    ]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["m.mps", "m.tif", "s.csv"]


@pytest.mark.parametrize(
    ("arguments", "scenarios"),
    [
        (["run"], ["base"]),
        (["run", "--scenario", "blind"], ["blind"]),
        (["compare", "--scenario", "blind"], ["base", "blind"]),
    ],
)
def test_which_scenarios_run(demo_study, tmp_path, arguments, scenarios, own_cache):
    assert run(*arguments, demo_study, "--out", tmp_path, "--target", "9MW", "--no-report", "--no-cache").exit_code == 0
    assert pd.read_csv(tmp_path / "summary.csv")["scenario"].tolist() == scenarios
    assert not list(tmp_path.rglob("*.png")) and not list(own_cache.iterdir())


def test_an_unreachable_target_exits_3_and_the_others_are_written(demo_study, tmp_path):
    done = run("run", demo_study, "--out", tmp_path, "--target", "9 GW", "--target", "9 MW", "--no-report")
    assert done.exit_code == 3
    assert "The most that can be reached is" in done.stderr
    assert pd.read_csv(tmp_path / "summary.csv")["status"].tolist() == ["infeasible", "optimal"]
    assert (tmp_path / "base/9-MW/turbines.gpkg").exists()


def test_a_limit_with_no_plan_exits_4(demo_study, tmp_path):
    assert run("run", demo_study, "--out", tmp_path, "--time-limit", 0).exit_code == 4
    assert pd.read_csv(tmp_path / "summary.csv")["status"].tolist() == ["unknown"] * 2


@pytest.mark.parametrize(
    "option",
    [
        ("--target", "9"),
        ("--gap", "5"),
        ("--solver", "x"),
        ("--format", "doc"),
        ("--scenario", "x"),
        ("--out", __file__),
    ],
)
def test_bad_input_exits_2_before_the_long_work(demo_study, tmp_path, option):
    done = run("run", demo_study, "--out", tmp_path, *option)
    assert done.exit_code == 2
    assert done.stderr.startswith("Error: ")


def test_help_imports_nothing_heavy():
    script = (
        "import sys, placement.cli; print([name for name in ('numpy', 'pydantic', 'pandas') if name in sys.modules])"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "[]\n"


def test_the_offshore_demo_and_its_analyses(tmp_path):
    assert run("demo", "--offshore", "--out", tmp_path).exit_code == 0
    summary = pd.read_csv(tmp_path / "results/summary.csv").set_index(["scenario", "target"])
    mixed = summary.loc["base", "600 MW"]
    assert mixed["turbines_e115"] > 0 and mixed["turbines_v164"] > 0
    assert mixed["total_cost"] < summary.loc["sea-only", "600 MW"]["total_cost"]
    study, out = tmp_path / "study.yaml", ["--out", tmp_path / "more"]
    assert run("check", study).exit_code == 0
    assert run("analyse", study, *out, "--no-report").exit_code == 0
    assert (tmp_path / "more/base/lcoe_view.tif").exists()
    assert (
        run(
            "sensitivity",
            study,
            *out,
            "--target",
            "600 MW",
            "--vary",
            "costs.view.years=10",
            "--vary",
            "costs.view.years=30",
        ).exit_code
        == 0
    )
    assert pd.read_csv(tmp_path / "more/sensitivity.csv")["value"].tolist()[1:] == [10, 30]
    assert run("sensitivity", study, *out, "--target", "9 TW", "--vary", "energy.k").exit_code == 3


def test_explain_evaluate_front_alternatives_and_a_sweep(demo_study, tmp_path):
    quick = ["--out", tmp_path, "--no-report", "--format", "csv"]
    swept = run(
        "run", demo_study, "--target", "50MW", "--vary", "exclusions.homes.buffer_m=900,1500", "--homes", *quick
    )
    summary = pd.read_csv(tmp_path / "summary.csv")
    assert swept.exit_code == 0 and summary["exclusions.homes.buffer_m"].tolist() == [250, 900, 1500]
    assert pd.read_csv(tmp_path / "base/50-MW/homes.csv")["damage"].sum() == pytest.approx(summary["external_cost"][0])

    turbines = tmp_path / "base/50-MW/turbines.csv"
    place = pyproj.Transformer.from_crs(25832, 4326, always_xy=True).transform(
        *pd.read_csv(turbines).loc[0, ["x", "y"]]
    )
    told = run("explain", demo_study, "--at", "{},{}".format(*place), "--target", "50 MW").stdout
    assert "gets a turbine of type" in told and "cost: visibility" in told and "2,250 to 2,500 m" in told
    assert "name one target" in run("explain", demo_study, "--at", "1,2").stderr

    assert run("evaluate", demo_study, turbines, "--out", tmp_path / "own").exit_code == 0
    assert pd.read_csv(tmp_path / "own/summary.csv")["total_cost"].item() == pytest.approx(summary["total_cost"][0])
    assert "This layout has" in (tmp_path / "own/report.html").read_text()

    assert run("front", demo_study, "--target", "90 MW", "--points", "4", *quick).exit_code == 0
    assert pd.read_csv(tmp_path / "summary.csv")["external_cost"].is_monotonic_decreasing
    assert run("alternatives", demo_study, "--target", "90 MW", "--count", "1", *quick).exit_code == 0
    assert set(pd.read_csv(tmp_path / "frequency.csv")["plans"]) == {1, 2}


def test_a_name_that_the_output_cannot_encode_is_escaped(demo_study, tmp_path):
    """As on Windows, where output that goes to a file is in the system's code page."""
    command = [sys.executable, "-m", "placement", "sites", demo_study, "--out", tmp_path / "Łeba.csv"]
    done = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert done.returncode == 0 and rb"\u0141eba.csv" in done.stdout, done.stderr
