"""Results are made to be passed on, so they hold no secret and no path of this machine."""

import json
import re
import shutil
from pathlib import Path

import pytest

import placement
from placement.progress import warn
from placement.report.public import public_path, public_values
from placement.study.places import Places
from tests.releases.recording import DATA

SECRET = "s3cret-t0ken"
STUDY = """
extends: ../common/study.yaml
layers:
  homes: {path: "${MAPS}/homes.csv", source: "https://data.invalid/homes.csv?key=${TOKEN}"}
scenarios:
  mirror: {layers: {homes: {source: "https://me:passw0rd@mirror.invalid/homes.csv"}}}
  both: {layers: {homes: {source: "https://me:passw0rd@mirror.invalid/${TOKEN}/homes.csv?apikey=passw0rd"}}}
  keyed: {layers: {homes: {source: "https://other.invalid/${TOKEN}/homes.csv"}}}
"""


@pytest.fixture
def study_file(tmp_path, monkeypatch):
    shutil.copytree(DATA, tmp_path / "common")
    shutil.copytree(DATA, tmp_path / "maps")
    monkeypatch.setenv("TOKEN", SECRET)
    monkeypatch.setenv("MAPS", str(tmp_path / "maps"))
    (tmp_path / "own").mkdir()
    (tmp_path / "own/study.yaml").write_text(STUDY)
    return tmp_path / "own/study.yaml"


def test_no_result_holds_a_secret_or_a_path_of_this_machine(study_file, tmp_path, monkeypatch):
    def build(*given, real=placement.planning.building.build_region):
        warn(f"{study_file}, line 4: {tmp_path / 'maps/homes.csv'} came with {SECRET}.")
        return real(*given)

    monkeypatch.setattr("placement.planning.building.build_region", build)
    study, out = placement.load(study_file), tmp_path / "out"
    study.compare(targets="3 MW").save(out / "plans", report=False)
    study.compare(["base", "keyed"], "99 MW").save(out / "report")  # with no plan, it is quick to draw
    study.pathway({2030: "3 MW"}).save(out / "pathway", report=False)
    study.optimize("3 MW").to_pypsa("halves", id="id").save(out / "network")
    files = {path: path.read_bytes() for path in out.rglob("*") if path.is_file()}
    for private in (SECRET, "passw0rd", tmp_path.name):
        assert [path for path, content in files.items() if private.encode() in content] == []
    record = json.loads(files[out / "plans/run.json"])
    assert "study.yaml, line 4: homes.csv came with ${TOKEN}." in record["warnings"]
    assert record["study"]["layers"]["homes"]["source"] == ["https://data.invalid/homes.csv?key=${TOKEN}"]
    assert record["inputs"].keys() == {"../common/halves.geojson", "${MAPS}/homes.csv"}


def test_the_study_in_the_record_runs_as_a_file_beside_the_first(study_file, tmp_path):
    plan = placement.load(study_file).optimize("3 MW")
    plan.save(tmp_path / "out", report=False)
    recorded = json.loads((tmp_path / "out/run.json").read_text())["scenarios"]["base"]["study"]
    study_file.with_name("again.yaml").write_text(json.dumps(recorded))
    again = placement.load(study_file.with_name("again.yaml"))
    assert again.optimize("3 MW").turbines.equals(plan.turbines)
    assert SECRET in again.settings()["layers"]["homes"]["source"][0]


@pytest.mark.parametrize(
    ("path", "public"),
    [
        ("srv/study/data/a.tif", r"data/a\.tif"),
        ("srv/study/../data/a.tif", r"\.\./data/a\.tif"),
        ("srv/other/a.tif", r"\.\./other/a\.tif"),
        ("home/anna/maps/a.tif", r"~/maps/a\.tif"),
        ("mnt/client/a.tif", r"\$\{FOLDER_[0-9A-F]{6}\}/a\.tif"),
    ],
)
def test_a_path_starts_from_the_study_or_names_no_folder(path, public, monkeypatch):
    root = Path(Path.cwd().anchor)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(root / "home/anna"))
    assert re.fullmatch(public, public_path(root / path, Places(folder=root / "srv/study")))


def test_a_short_value_is_hidden_where_it_was_written_and_nowhere_else():
    places = Places(variables={"PIN": "12"}, written={"https://a.invalid/12": "https://a.invalid/${PIN}"})
    assert public_values(["https://a.invalid/12", "e126"], places) == ["https://a.invalid/${PIN}", "e126"]
