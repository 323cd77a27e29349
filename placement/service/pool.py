"""Handing jobs to worker processes. Ending a process is what cancels a job or enforces its time limit."""

import contextlib
import json
import shutil
import sqlite3
import subprocess
import sys
import threading
import time
from pathlib import Path

from placement.service.settings import Settings
from placement.service.store import MOST_ATTEMPTS, Row, Store
from placement_numerics.processes import start_worker

RETRY_SECONDS = 1.0
"""Between two tries to write to a job store whose disk is full."""


class Pool:
    def __init__(self, settings: Settings, store: Store) -> None:
        self.settings, self.store, self.changed, self.is_stopping = settings, store, threading.Condition(), False
        self.seats = [_Seat(self) for _ in range(settings.workers)]

    def start(self) -> None:
        for seat in self.seats:
            seat.thread.start()

    def stop(self) -> None:
        with self.changed:
            self.is_stopping = True
            for seat in self.seats:
                seat.kill()
            self.changed.notify_all()
        for seat in self.seats:
            seat.thread.join()

    def wake(self) -> None:
        with self.changed:
            self.changed.notify_all()

    def end(self, job: str, state: str, message: str) -> None:
        """Whether it is waiting or running."""
        with self.changed:
            if self.store.finish(job, state, message):
                for seat in self.seats:
                    if seat.job == job:
                        seat.kill()

    def stop_solving(self, job: str) -> None:
        for seat in self.seats:
            if seat.job == job:
                with contextlib.suppress(OSError, ValueError):
                    seat.send({"stop": str(self.folder(job))})

    def progress(self, job: str) -> Row | None:
        return next((seat.progress for seat in self.seats if seat.job == job), None)

    def folder(self, job: str) -> Path:
        return self.settings.state.resolve() / "jobs" / job

    def next_for(self, seat: "_Seat") -> Row | None:
        """Wait for a job, but leave it to a free worker that has its study warm. None when the service stops."""
        with self.changed:
            while not self.is_stopping:
                warm = {other.study for other in self.seats if other.job is None and other is not seat} - {seat.study}
                for job in self.store.queued():
                    if job["attempts"] >= MOST_ATTEMPTS:
                        why = f"The service ended {MOST_ATTEMPTS} times during this job, so it was given up."
                        self.store.finish(job["id"], "failed", why)
                    elif job["study"] not in warm and self.store.start(job["id"]):
                        seat.take(job)
                        self.changed.notify_all()
                        return job
                self.changed.wait()
        return None


class _Seat:
    """One worker process, started again whenever it has ended."""

    def __init__(self, pool: Pool) -> None:
        self.pool, self.thread = pool, threading.Thread(target=self._serve, daemon=True)
        self.job: str | None = None
        self.study: str | None = None
        self.progress: Row | None = None
        self.process, self._sending = self._started(), threading.Lock()

    def take(self, job: Row) -> None:
        if self.process.poll() is not None:
            self._close()
            self.process = self._started()
        self.job, self.study, self.progress = job["id"], job["study"], None

    def send(self, message: Row) -> None:
        with self._sending:
            assert self.process.stdin
            self.process.stdin.write(f"{json.dumps(message)}\n".encode())
            self.process.stdin.flush()

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()
        self.study = None

    def _started(self) -> subprocess.Popen[bytes]:
        settings = self.pool.settings
        arguments = map(str, (settings.data.resolve(), settings.state.resolve(), settings.max_cells))
        # -P keeps the working folder, which may be the data folder, off the path of imports.
        return start_worker([sys.executable, "-P", "-m", "placement.service.worker", *arguments])

    def _close(self) -> None:
        for pipe in (self.process.stdin, self.process.stdout):
            with contextlib.suppress(OSError):
                assert pipe
                pipe.close()

    def _serve(self) -> None:
        while not self.pool.is_stopping:
            try:
                if self.job:  # whose end could not be stored
                    self.pool.store.finish(self.job, "failed", "The service's disk was full. Submit this job again.")
                    self.job = None
                self._run_next()
            except sqlite3.OperationalError:
                if self.job:
                    shutil.rmtree(self.pool.folder(self.job), ignore_errors=True)
                time.sleep(RETRY_SECONDS)
        self._close()

    def _run_next(self) -> None:
        pool, seconds = self.pool, self.pool.settings.max_seconds
        job = pool.next_for(self)
        if job is None:
            return
        message = f"This job ran past the service's limit of {seconds:g} s. Ask for less, or set a time limit."
        timer = threading.Timer(seconds, pool.end, (job["id"], "failed", message))
        timer.start()
        reply = self._ask(job)
        timer.cancel()
        with pool.changed:
            if reply is None and pool.is_stopping:
                pool.store.put_back(job["id"])
            elif reply is None:
                self.kill()
                why = "The job's worker ended, perhaps for lack of memory. The service's log may say why."
                pool.store.finish(job["id"], "failed", why)
            if not (reply and pool.store.finish(job["id"], **reply)):
                shutil.rmtree(pool.folder(job["id"]), ignore_errors=True)
            self.job = None
            pool.changed.notify_all()

    def _ask(self, job: Row) -> Row | None:
        study, replies = self.pool.store.studies(job["study"])[0], self.process.stdout
        assert replies
        shutil.rmtree(folder := self.pool.folder(job["id"]), ignore_errors=True)  # of an attempt that was cut off
        order = {
            "path": study["path"],
            "uploaded": bool(study["uploaded"]),
            "request": job["request"],
            "folder": str(folder),
        }
        with contextlib.suppress(OSError, ValueError):
            self.send(order)
            for line in replies:
                if "progress" not in (reply := json.loads(line)):
                    return reply
                self.progress = reply["progress"]
        return None
