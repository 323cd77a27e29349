"""General solvers run in a process of their own, because only ending it enforces a time limit or Ctrl-C.

The process is started afresh, never forked, and does not import the caller's script. It is kept for the next solve.
"""

import atexit
import contextlib
import math
import os
import pickle
import queue
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import dataclass
from typing import IO, Any

from placement_numerics.processes import kill_worker, start_worker, take_pipes
from solvers.choice import Choice
from solvers.problem import Answer, Problem, SolverError
from solvers.watch import Listener, is_past, is_stopped

GRACE_SECONDS = 1.2
"""How long past its limit a solver gets to hand over its plan."""

_COMMAND = "import sys; sys.path[:] = sys.argv[1:]; from solvers.backends.worker import serve; serve()"
_STOP = None
_idle: list["_Worker"] = []


@dataclass(frozen=True)
class Request:
    backend: str
    problem: Problem
    gap: float
    offset: float = 0.0
    """Is added to the objective, so that the gap is relative to a larger whole."""
    start: Choice | None = None
    """A plan to start from, for HiGHS."""
    nodes: int | None = None
    """The most that HiGHS may search. Unlike a time limit, this gives the same answer on any machine."""
    enough: float = math.inf
    """A bound at which HiGHS may stop. It then looks for no dearer plan, and runs no heuristics."""


def solve_in_worker(request: Request, deadline: float, listener: Listener | None = None) -> Answer:
    """The listener hears of HiGHS's plans and bounds as it finds them."""
    if is_past(deadline):
        return Answer()
    worker = _take_worker()
    try:
        reply, so_far = worker.ask(request, deadline, listener)
    except BaseException:
        worker.stop()
        raise
    if isinstance(reply, Answer):
        _idle.append(worker)
        return reply
    worker.stop()
    if reply is None:
        return so_far
    raise SolverError(f"Solver '{request.backend}' failed: {reply}")


class _Worker:
    def __init__(self) -> None:
        self.folder = tempfile.mkdtemp(prefix="solver-")  # so that a killed solver leaves no files behind
        environment = os.environ | dict.fromkeys(("TMPDIR", "TEMP", "TMP"), self.folder)
        self.process = start_worker([sys.executable, "-c", _COMMAND, *sys.path], environment, subprocess.DEVNULL)

    def ask(self, request: Request, deadline: float, listener: Listener | None) -> tuple[Answer | str | None, Answer]:
        """The answer, the text of an error, or None if time ran out; and the last plan and bound heard of."""
        replies: queue.SimpleQueue[Answer | str | tuple[float, float, Choice | None]] = queue.SimpleQueue()
        pipe, is_sent, so_far, is_told = self.process.stdin, threading.Event(), Answer(), False
        assert pipe

        def exchange() -> None:
            assert self.process.stdout
            try:
                _send((request, time.time() + deadline - time.monotonic()), pipe)
                is_sent.set()
                while isinstance(reply := pickle.load(self.process.stdout), tuple):
                    replies.put(reply)
                replies.put(reply)
            except (OSError, EOFError, ValueError, pickle.UnpicklingError):
                replies.put("its process ended, most likely for lack of memory. The default solver needs far less.")

        threading.Thread(target=exchange, daemon=True).start()
        while time.monotonic() < deadline + GRACE_SECONDS:
            if is_stopped() and not is_told:
                deadline = min(deadline, time.monotonic())
                if is_told := is_sent.is_set():
                    with contextlib.suppress(OSError):
                        _send(_STOP, pipe)
            with contextlib.suppress(queue.Empty):
                if not isinstance(reply := replies.get(timeout=0.05), tuple):
                    return reply, so_far
                cost, bound, choice = reply
                so_far = Answer(so_far.choice if choice is None else choice, max(so_far.bound, bound))
                if listener:
                    listener(cost, so_far.bound)
        return None, so_far

    def stop(self) -> None:
        if self.process.poll() is None:
            kill_worker(self.process.pid)
        self.process.wait()
        for pipe in (self.process.stdin, self.process.stdout):
            with contextlib.suppress(OSError):
                assert pipe
                pipe.close()
        shutil.rmtree(self.folder, ignore_errors=True)


def _take_worker() -> _Worker:
    while True:
        try:
            worker = _idle.pop()
        except IndexError:
            return _Worker()
        if worker.process.poll() is None:
            return worker
        worker.stop()


def _send(value: object, pipe: IO[bytes]) -> None:
    pickle.dump(value, pipe, pickle.HIGHEST_PROTOCOL)
    pipe.flush()


@atexit.register
def _stop_idle() -> None:
    while _idle:
        _idle.pop().stop()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)  # they answer to the parent


def serve() -> None:
    """The worker's side: answer requests until the caller goes away."""
    from solvers.backends.milp import run_backend

    orders, replies = take_pipes()
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def listen() -> None:
        try:
            stop = threading.Event()
            while True:
                if (message := pickle.load(orders)) is _STOP:
                    stop.set()
                else:
                    requests.put((*message, stop := threading.Event()))
        finally:
            shutil.rmtree(os.environ["TMPDIR"], ignore_errors=True)
            kill_worker(os.getpid())

    threading.Thread(target=listen, daemon=True).start()
    while True:
        request, until, stop = requests.get()
        try:
            _send(run_backend(request, until - time.time(), stop, lambda *news: _send(news, replies)), replies)
        except Exception as error:
            _send(f"{type(error).__name__}: {error}", replies)
