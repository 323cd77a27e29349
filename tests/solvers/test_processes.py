"""What a worker process needs on every system, as far as this one can show it."""

import os
import subprocess
import sys
import time

import psutil
import pytest

from placement_numerics import processes
from solvers import Problem, solve
from solvers.backends import worker

PROGRAM = [sys.executable, "-c", "print(flush=True); import time; time.sleep(600)"]


def started(script):
    return processes.start_worker([sys.executable, "-c", script], stderr=subprocess.DEVNULL)


def test_libraries_neither_read_the_orders_nor_print_into_the_replies():
    script = (
        "import os; from placement_numerics.processes import take_pipes; orders, replies = take_pipes();"
        "print('noise', flush=True); replies.write(b'%d ' % len(os.read(0, 9)) + orders.read()); replies.flush()"
    )
    assert started(script).communicate(b"a\r\n\x1a\n")[0] == b"0 a\r\n\x1a\n"


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
def test_the_solver_does_not_wait_on_its_standard_input():
    solve(Problem([1, 2], [1, 2], 2), solver="highs")
    assert os.path.realpath(f"/proc/{worker._idle[-1].process.pid}/fd/0") == os.devnull


@pytest.mark.parametrize("kill", [processes.kill_worker, processes._kill_tree])
def test_a_worker_ends_with_the_program_that_it_started(kill):
    with started(f"import subprocess; subprocess.run({PROGRAM})") as process:
        process.stdout.readline()
        assert psutil.Process(process.pid).children()
        kill(process.pid)
        assert process.communicate(timeout=120)[0] == b""  # the pipe ends only when both have
    assert process.returncode != 0


def test_a_worker_does_not_carry_on_when_its_program_ends(monkeypatch):
    kill = psutil.Process.kill
    monkeypatch.setattr(psutil.Process, "kill", lambda process: (kill(process), time.sleep(0.5)))
    with started(f"import subprocess; subprocess.run({PROGRAM}); print('carried on')") as process:
        process.stdout.readline()
        processes._kill_tree(process.pid)
        assert process.communicate(timeout=120)[0] == b""


def test_a_worker_that_ends_itself_takes_its_program_along():
    script = (
        "import os, subprocess, sys; from placement_numerics.processes import _kill_tree;"
        f"subprocess.Popen({PROGRAM}); sys.stdin.read(); _kill_tree(os.getpid())"
    )
    with started(script) as process:
        process.stdout.readline()
        assert process.communicate(timeout=120)[0] == b""
    assert process.returncode != 0
