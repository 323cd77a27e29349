"""Studies and jobs in SQLite. A job is on disk before it is accepted, and one that was cut off runs again."""

import json
import secrets
import sqlite3
import threading
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from placement.errors import StudyError

MIGRATIONS = (
    """
    CREATE TABLE studies (
        id TEXT PRIMARY KEY, path TEXT NOT NULL UNIQUE, uploaded INTEGER NOT NULL, about TEXT NOT NULL
    );
    CREATE TABLE jobs (
        number INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT NOT NULL UNIQUE, study TEXT NOT NULL, request TEXT NOT NULL,
        state TEXT NOT NULL, attempts INTEGER NOT NULL DEFAULT 0, message TEXT NOT NULL DEFAULT '',
        result TEXT NOT NULL DEFAULT '{}', submitted TEXT NOT NULL, finished TEXT
    );
    CREATE INDEX jobs_by_state ON jobs (state);
    """,
    """
    UPDATE jobs SET request = json_insert(
        request, '$.kind', CASE WHEN json_type(request, '$.fleet') IS NULL THEN 'plans' ELSE 'calibration' END
    );
    UPDATE jobs SET request = json_insert(request, '$.language', NULL)
        WHERE json_extract(request, '$.kind') IN ('plans', 'pathway', 'valuations', 'evaluation');
    UPDATE jobs SET request = json_insert(request, '$.homes', json('false'))
        WHERE json_extract(request, '$.kind') IN ('plans', 'valuations', 'evaluation');
    UPDATE jobs SET request = json_insert(request, '$.start', NULL, '$.details', json('false'))
        WHERE json_extract(request, '$.kind') = 'plans';
    """,
)
"""Entry n takes a store from schema version n to n + 1. Released entries never change.

A request has every key of its kind, so a new key needs an entry that gives it to the stored ones.
"""
MOST_ATTEMPTS = 3
ACTIVE = ("queued", "running")

Row = dict[str, Any]


class Store:
    def __init__(self, folder: Path) -> None:
        self._lock, path = threading.RLock(), folder / "jobs.sqlite"
        try:
            _make_private(folder)
            self._database = sqlite3.connect(path, timeout=3, isolation_level=None, check_same_thread=False)
            self._database.row_factory = sqlite3.Row
            self._database.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT;")
            if (version := self._run("PRAGMA user_version")[0]["user_version"]) > len(MIGRATIONS):
                self._database.close()
                raise StudyError(
                    "a later version of wind-placement wrote this job store. Upgrade, or name another --state.",
                    str(path),
                )
            for number, script in enumerate(MIGRATIONS[version:], version + 1):
                self._database.executescript(f"BEGIN; {script} PRAGMA user_version = {number}; COMMIT;")
        except (sqlite3.Error, OSError) as error:
            reason = "another service is using it" if "locked" in str(error) else error
            raise StudyError(
                f"the job store cannot be opened: {reason}. Name another folder with --state.", str(path)
            ) from None
        self._run("UPDATE jobs SET state = 'queued' WHERE state = 'running'")

    def close(self) -> None:
        with self._lock:
            self._database.close()

    def add_study(self, path: str, uploaded: bool, about: Row) -> Row:
        """The same path keeps its id."""
        statement = (
            "INSERT INTO studies VALUES (?, ?, ?, ?) ON CONFLICT (path) DO UPDATE SET about = excluded.about "
            "RETURNING *"
        )
        return self._run(statement, secrets.token_hex(6), path, uploaded, json.dumps(about))[0]

    def studies(self, study: str | None = None) -> list[Row]:
        return self._run("SELECT * FROM studies WHERE id = coalesce(?, id) ORDER BY rowid", study)

    def add_job(self, study: str, request: Row, most_waiting: int) -> Row | None:
        """None if the queue is full."""
        with self._lock:
            if len(self.queued()) >= most_waiting:
                return None
            statement = (
                "INSERT INTO jobs (id, study, request, state, submitted) VALUES (?, ?, ?, 'queued', ?) RETURNING *"
            )
            return self._run(statement, secrets.token_hex(8), study, json.dumps(request), _now())[0]

    def job(self, job: str) -> Row | None:
        return next(iter(self._run("SELECT * FROM jobs WHERE id = ?", job)), None)

    def latest(self, count: int) -> list[Row]:
        return self._run("SELECT * FROM jobs ORDER BY number DESC LIMIT ?", count)

    def queued(self) -> list[Row]:
        return self._run("SELECT * FROM jobs WHERE state = 'queued' ORDER BY number")

    def start(self, job: str) -> bool:
        update = "UPDATE jobs SET state = 'running', attempts = attempts + 1 WHERE id = ? AND state = 'queued'"
        return bool(self._run(f"{update} RETURNING id", job))

    def put_back(self, job: str) -> None:
        """The service is stopping, which is not the job's fault."""
        self._run("UPDATE jobs SET state = 'queued', attempts = attempts - 1 WHERE id = ? AND state = 'running'", job)

    def finish(self, job: str, state: str, message: str = "", result: Row | None = None) -> bool:
        """False if it had ended already."""
        statement = (
            "UPDATE jobs SET state = ?, message = ?, result = ?, finished = ? WHERE id = ? AND state IN (?, ?) "
            "RETURNING id"
        )
        return bool(self._run(statement, state, message, json.dumps(result or {}), _now(), job, *ACTIVE))

    def remove(self, job: str) -> None:
        self._run("DELETE FROM jobs WHERE id = ?", job)

    def _run(self, statement: str, *values: object) -> list[Row]:
        with self._lock:
            rows = [dict(row) for row in self._database.execute(statement, values)]
        return [
            row | {key: json.loads(row[key]) for key in ("about", "request", "result") if key in row} for row in rows
        ]


def _make_private(folder: Path) -> None:
    """Make the state folder, and close what we keep in it to other users. It may be one that holds other files."""
    folder.mkdir(0o700, parents=True, exist_ok=True)
    for name in ("jobs", "uploads"):
        (folder / name).mkdir(0o700, exist_ok=True)
        (folder / name).chmod(0o700)
    with suppress(FileExistsError):  # to open and close it would free a lock that this process holds
        (folder / "jobs.sqlite").touch(0o600, exist_ok=False)
    (folder / "jobs.sqlite").chmod(0o600)


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")
