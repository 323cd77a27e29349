"""Following a solve, stopping it, and starting it from a plan."""

import signal
import subprocess
import sys
import threading

import pandas as pd
import pytest

import placement
from placement import StudyError, StudyWarning
from placement.progress import Standing, listening
from placement.stopping import while_solving
from tests.helpers import run
from tests.serving import SLOW

SPACED = {"rules": {"apart": {"kind": "spacing", "distance_m": 600}}}


@pytest.fixture(scope="module")
def spaced(demo_study):
    return placement.load(demo_study).with_changes(**SPACED)


@pytest.fixture(scope="module")
def best(spaced):
    return spaced.optimize("40 MW", gap=2e-3)


@pytest.mark.parametrize("target", ["150 MW", "500 million EUR"])
@pytest.mark.parametrize("has_wakes", [False, True])
def test_a_stop_keeps_the_best_plan_and_starts_no_other(target, has_wakes, demo_study, demo_with_wakes):
    study, heard = placement.load(demo_with_wakes if has_wakes else demo_study).with_changes(**SPACED), []

    def listen(_, __, standing):
        if standing and standing.objective is not None and standing.target == target:
            heard.append(standing)
            stop.set()

    with placement.stoppable() as stop, listening(listen), pytest.warns(StudyWarning, match="was stopped"):
        first, second = study.compare(["base"], [target, "16 MW"], gap=0)
    assert (first.status, second.status) == ("feasible", "unknown")
    assert "stopped before" in second.message
    assert heard[-1].objective == pytest.approx(first.summary["objective"])
    assert heard[-1].unit == ("MW" if "EUR" in target else "EUR")
    assert first.rules["value"].max() == 1


def test_ctrl_c_stops_a_solve_once_and_interrupts_all_else(request):
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job ignores it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))
    with placement.stoppable() as stop:
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        assert not stop.is_set()
        with while_solving():
            signal.raise_signal(signal.SIGINT)
            assert stop.is_set()
            with pytest.raises(KeyboardInterrupt):
                signal.raise_signal(signal.SIGINT)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_ctrl_c_on_the_command_line_writes_the_best_plan(demo_study, tmp_path):
    (path := tmp_path / "slow.yaml").write_text(SLOW.replace("study.yaml", f"'{demo_study}'"), encoding="utf-8")
    script = (
        "import signal, placement.progress; signal.signal(signal.SIGINT, signal.default_int_handler); "
        "placement.progress.LINE_SECONDS = 0; from placement.cli import app; app()"
    )
    options = ["--target", "150 MW", "--gap", "0", "--time-limit", "600", "--out", tmp_path / "out"]
    with subprocess.Popen(
        [sys.executable, "-c", script, "run", path, *options], stderr=subprocess.PIPE, text=True
    ) as child:
        assert any("best" in line and "gap" in line for line in child.stderr)
        child.send_signal(signal.SIGINT)
        assert "was stopped at a proven gap" in child.communicate()[1]
    assert child.returncode == 130
    (row,) = pd.read_csv(tmp_path / "out/summary.csv").itertuples()
    assert row.status == "feasible" and row.mean_mw >= 150
    assert row.gap == pytest.approx(1 - row.bound / row.objective)
    assert "was stopped" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_another_thread_may_be_stoppable_too(spaced):
    stop, plans = threading.Event(), []
    stop.set()

    def work():
        with placement.stoppable(stop):
            plans.extend(spaced.compare(["base"], "40 MW"))

    (thread := threading.Thread(target=work)).start()
    thread.join()
    assert [plan.status for plan in plans] == ["unknown"]


def test_how_a_solve_stands_in_words():
    assert (
        str(Standing("2 GW", "EUR", 2.5e9, 2.45e9, 0.02)) == "2 GW: best 2,500.0 million EUR, bound 2,450.0, gap 2.00 %"
    )
    assert str(Standing("2 GW", "EUR", None, None, None)) == "2 GW: no plan yet"


def test_each_kind_of_start_is_kept_if_nothing_beats_it(spaced, best, tmp_path):
    best.save(tmp_path, format="csv", report=False)
    saved = placement.load_plan(tmp_path)
    for start in (best, saved, tmp_path, str(tmp_path / "plan.parquet"), tmp_path / "turbines.csv", best.turbines):
        plan = spaced.optimize("40 MW", start=start, time_limit=0)
        assert plan.summary["objective"] == pytest.approx(best.summary["objective"])
    lower, higher = spaced.sites().sweep(["39 MW", "60 MW"], start=best, gap=0.05)
    assert lower.summary["objective"] <= best.summary["objective"] and higher.summary["mean_mw"] >= 60


def test_a_start_on_closed_land_is_only_a_hint(spaced, best):
    wider = spaced.with_changes(exclusions={"homes": {"buffer_m": 1500}})
    assert wider.optimize("10 MW", start=spaced.optimize("150 MW", gap=0.05), gap=0.05).status == "optimal"
    with pytest.raises(StudyError, match="no turbine in the region"):
        spaced.optimize("40 MW", start=best.turbines.set_geometry(best.turbines.translate(1e6)))


def test_bad_starts(spaced, tmp_path):
    (tmp_path / "degrees.csv").write_text("lon,lat,type\n9,52,e115\n")
    (unreachable,) = spaced.compare(["base"], "900 GW")
    refusals = {
        "must be a plan": 5,
        "its status is 'infeasible'": unreachable,
        "no saved plan here": tmp_path / "none",
        "'start'.*'x' and 'y' in the grid's system": tmp_path / "degrees.csv",
    }
    for text, start in refusals.items():
        with pytest.raises(StudyError, match=text):
            spaced.optimize("40 MW", start=start)


def test_a_start_on_the_command_line(demo_study, tmp_path):
    options = demo_study, "--target", "40 MW", "--no-report", "--out"
    assert run("run", *options, tmp_path / "first").exit_code == 0
    again = run("run", *options, tmp_path / "again", "--time-limit", "0", "--start", tmp_path / "first/base/40-MW")
    first, second = (pd.read_csv(tmp_path / name / "summary.csv")["objective"][0] for name in ("first", "again"))
    assert again.exit_code == 0 and second == pytest.approx(first)
    refused = run("run", *options, tmp_path / "again", "--start", tmp_path / "first")
    assert refused.exit_code == 2 and "Name the folder of one plan" in refused.stderr
