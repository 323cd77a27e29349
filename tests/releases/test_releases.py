"""Programs written against a release keep working, and what it stored opens whole."""

import io
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import placement
from placement.delivery import MANIFEST
from tests.releases.recording import DATA, interface
from tests.serving import Server

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.json"))
pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
REPLACED = {
    "explain needs ['study', '--at']": "explain needs ['study']",  # or --home
    "serve --state = placement-state": "serve --state = None",
    "wind --roughness = 0.0002": "wind --roughness = None",
}
"""What was changed on purpose, and what took its place. The changelog has the upgrade steps."""


def results_of(release):
    (record,) = release.glob("state/**/run.json")
    return record.parent


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def keys_of(value, path=""):
    items = value.items() if isinstance(value, dict) else ()
    own = (keys_of({} if name in ("study", "inputs", "timings") else each, f"{path}/{name}") for name, each in items)
    return {path}.union(*own)


def test_its_names_flags_routes_and_keys_are_kept(release):
    released, today = json.loads((release / "interface.json").read_text()), interface()
    lost = [line for kind, lines in released.items() for line in lines if line not in today[kind]]
    kept = {line for lines in today.values() for line in lines}
    assert [line for line in lost if REPLACED.get(line) not in kept] == []


def test_its_plan_opens(release):
    """The quota forces both western cells, 350 and 850 m from the home. The third turbine harms nobody."""
    plan = placement.load_plan(results_of(release) / "base/3-MW")
    assert (plan.status, plan.turbines.crs.to_epsg()) == ("optimal", 25832)
    assert plan.turbines["cost_harm"].tolist() == [20, 0, 0]
    assert (plan.summary["total_cost"], plan.burden["homes_affected"], plan.rules["min"].item()) == (320, 1, 2)
    assert plan.districts.set_index("district")["compensation"].to_dict() == {"west": 20, "east": 0}


def test_its_results_are_replaced_by_ones_with_every_key_and_column(release, tmp_path):
    old, new = results_of(release), shutil.copytree(results_of(release), tmp_path / "out")
    plans = placement.load(DATA / "study.yaml").compare(targets="3 MW")
    if not (old / MANIFEST).exists():
        with pytest.raises(placement.StudyError, match="left alone"):
            plans.save(new, format="csv", report=False)
        assert contents(new) == contents(old)
        new = tmp_path / "other"
    plans.save(new, format="csv", report=False)
    before, after = (json.loads((folder / "run.json").read_text()) for folder in (old, new))
    assert keys_of(before) <= keys_of(after)
    for path in old.rglob("*.csv"):
        columns = list(pd.read_csv(path))
        assert list(pd.read_csv(new / path.relative_to(old)))[: len(columns)] == columns


def test_the_study_in_its_record_runs(release, monkeypatch):
    record = json.loads((results_of(release) / "run.json").read_text())
    monkeypatch.chdir(next(folder for folder in (DATA, DATA.parent) if (folder / min(record["inputs"])).exists()))
    assert placement.Study(**record["scenarios"]["base"]["study"]).optimize("3 MW").summary["total_cost"] == 320


def test_its_job_store_is_served_and_its_waiting_job_is_run(release, tmp_path):
    shutil.copytree(DATA, tmp_path / "data")
    shutil.copytree(release / "state", tmp_path / "state")
    with Server(tmp_path, "--workers", "1") as server:
        waiting, done = (job["id"] for job in server("GET", "/jobs").json())
        assert [study["name"] for study in server("GET", "/studies").json()] == ["Four cells"]
        assert server("GET", f"/jobs/{done}/summary").json()[0]["total_cost"] == 320
        assert len(server("GET", f"/jobs/{done}/geojson").json()["features"]) == 3
        summary = pd.read_csv(io.StringIO(server("GET", f"/jobs/{done}/files/summary.csv").text))
        assert summary["turbines"].tolist() == [3]
        assert server.until(waiting)["state"] == "done"
        assert server("GET", f"/jobs/{waiting}/summary").json()[0]["total_cost"] == 220
