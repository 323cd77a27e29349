"""What the service keeps: who can read it, how older stores open, and a disk that fills up."""

import json
import os
import sqlite3
import stat
import sys
import threading
from contextlib import closing
from unittest.mock import Mock

import pytest

from placement import StudyError
from placement.service import jobs, messages, pool
from placement.service.settings import Settings
from placement.service.store import MIGRATIONS, Store
from placement.service.studies import Shelf
from tests.releases.recording import DATA

SOLVE = {"damage_weight": None, "gap": 1e-4, "time_limit": None, "format": "csv", "backdrop": False, "report": False}
PLANS = SOLVE | {"targets": ["3 MW"], "scenarios": ["base"]}


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX permissions")
def test_other_users_can_read_nothing_of_the_state(tmp_path):
    def open_to_others(*paths):
        return [path.name for path in paths if stat.S_IMODE(path.stat().st_mode) & 0o077]

    before = os.umask(0o022)
    try:
        Store(tmp_path / "new").close()
        (tmp_path / "shared/jobs").mkdir(parents=True)
        (tmp_path / "shared/jobs.sqlite").touch()
        Store(tmp_path / "shared").close()
    finally:
        os.umask(before)
    assert open_to_others(tmp_path / "new", *tmp_path.glob("*/*")) == []
    assert open_to_others(tmp_path / "shared") == ["shared"]


def test_each_start_has_another_token(tmp_path):
    assert Settings(DATA, tmp_path).token != Settings(DATA, tmp_path).token


def test_requests_of_the_first_schema_get_the_keys_that_they_lack(tmp_path):
    stored = [
        PLANS,
        PLANS | {"homes": True, "language": "de", "start": "abc", "details": True},
        {"fleet": "meters"},
        {"kind": "evaluation", "layer": "farm"},
        {"kind": "pathway"},
    ]
    with closing(sqlite3.connect(tmp_path / "jobs.sqlite", isolation_level=None)) as database:
        database.executescript(f"{MIGRATIONS[0]} PRAGMA user_version = 1;")
        statement = "INSERT INTO jobs (id, study, request, state, submitted) VALUES (?, '', ?, 'queued', '')"
        database.executemany(statement, enumerate(map(json.dumps, stored)))
    with closing(Store(tmp_path)) as store:
        assert [job["request"] for job in store.queued()] == [
            PLANS | {"kind": "plans", "homes": False, "language": None, "start": None, "details": False},
            stored[1] | {"kind": "plans"},
            {"fleet": "meters", "kind": "calibration"},
            stored[3] | {"homes": False, "language": None},
            {"kind": "pathway", "language": None},
        ]


def test_a_job_whose_end_cannot_be_stored_fails_and_the_next_one_runs(tmp_path, monkeypatch):
    def finish(job, state, **outcome):
        if job == first and state == "done":
            raise sqlite3.OperationalError("database or disk is full")
        is_stored = Store.finish(store, job, state, **outcome)
        if job == second:
            ended.set()
        return is_stored

    monkeypatch.setattr(pool, "RETRY_SECONDS", 0)
    monkeypatch.setattr(pool, "start_worker", Mock())
    monkeypatch.setattr(pool._Seat, "_ask", lambda *_: {"state": "done"})
    with closing(Store(tmp_path)) as store:
        first, second = (store.add_job("study", {}, 2)["id"] for _ in range(2))
        ended, workers = threading.Event(), pool.Pool(Settings(DATA, tmp_path, workers=1), store)
        store.finish = lambda job, state, message="": finish(job, state, message=message)
        workers.start()
        ended.wait(60)
        workers.stop()
        assert [store.job(job)["state"] for job in (first, second)] == ["failed", "done"]


def test_results_and_errors_do_not_say_where_the_folders_are(tmp_path):
    shelf = Shelf(DATA, tmp_path, 100)
    shelf.uploads.mkdir()
    (shelf.uploads / "own.yaml").write_text("extends: study.yaml")
    request = messages.PlanRequest(target="3 MW").model_dump() | PLANS | {"kind": "plans"}
    jobs.run(shelf, "own.yaml", True, request, str(tmp_path / "jobs/1"))
    record = json.loads((tmp_path / "jobs/1/files/run.json").read_text())
    assert record["inputs"].keys() == {"halves.geojson", "homes.csv"}
    (tmp_path / "jobs/2").write_text("in the way")
    with pytest.raises(StudyError, match=r"^state/jobs.2.files: cannot write"), shelf.discreetly():
        jobs.run(shelf, "own.yaml", True, request, str(tmp_path / "jobs/2"))
