"""A kernel on disk is used again only while all that went into it is the same."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import placement_numerics

CALLEES = """
from typing import NamedTuple
from placement_numerics.parallel import compiled

RATE = {rate}

class Pair(NamedTuple):
    {fields[0]}: int
    {fields[1]}: int

@compiled
def inner(x):
    return x + {step}

@compiled
def outer(x):
    return inner(x)
"""
CALLERS = """
import callees
from callees import RATE, Pair, outer
from placement_numerics.parallel import compiled

@compiled
def by_callee(x):
    return outer(x)

@compiled
def by_constant(x):
    return x * RATE

@compiled
def by_module(x):
    return x * callees.RATE

@compiled
def by_field(pair):
    return pair.low

@compiled
def alone(x):
    return x

print(by_callee(10), by_constant(10), by_module(10), by_field(Pair(low=1, high=9)), alone(10))
print(*(len(each.stats.cache_hits) for each in (by_callee, by_constant, by_module, by_field, alone)))
"""
NO_ROOM_FOR_MACHINE_CODE = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000)); "


def run_with(folder, step=1, rate=2, fields=("low", "high"), first=""):
    """What the kernels return, and whether each came from the disk."""
    (folder / "callees.py").write_text(CALLEES.format(step=step, rate=rate, fields=fields))
    (folder / "callers.py").write_text(CALLERS)
    environment = os.environ | {"PYTHONPATH": str(Path(placement_numerics.__file__).parents[1])}
    command = [sys.executable, "-B", "-c", f"{first}import callers"]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


def test_a_kernel_follows_its_callees_constants_and_tuples_in_other_files(tmp_path):
    assert run_with(tmp_path) == ["11 20 20 1 10", "0 0 0 0 0"]
    assert run_with(tmp_path, step=5) == ["15 20 20 1 10", "0 1 1 1 1"]
    assert run_with(tmp_path, step=5, rate=3, fields=("high", "low")) == ["15 30 30 1 10", "1 0 0 0 1"]


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_full_disk_does_not_stop_a_kernel(tmp_path):
    assert run_with(tmp_path, first=NO_ROOM_FOR_MACHINE_CODE)[0] == "11 20 20 1 10"
