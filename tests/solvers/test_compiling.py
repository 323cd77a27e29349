"""A time limit is not spent on compiling: in a new process, no kernel is loaded once the clock runs."""

import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = """
import sys
from solvers import coupled, solve, with_losses
from solvers.knapsack import expanding_core
from solvers.zoning import search
from benchmarks.instances import synthetic
from tests.solvers import test_coupled, test_losses, test_packed, test_zoning

def loaded():
    modules = [module for name, module in sys.modules.items() if name.startswith("solvers.")]
    kernels = [each for module in modules for each in vars(module).values() if hasattr(each, "py_func")]
    return {{(kernel.__name__, signature) for kernel in kernels for signature in kernel.signatures}}

def noting():
    load()
    before.append(loaded())

before, load = [], {module}.load_kernels
{module}.load_kernels = noting
for problem in {problems}:
    {solve}(problem, gap=1e-9, time_limit=100)
print(sorted(name for name, _ in loaded() - before[0]))
"""
SEARCHES = {
    "knapsack": ("expanding_core", "solve", "[synthetic('priced', 5000)]"),
    "rows": ("coupled", "solve", "[test_coupled.small(seed, 'both')[0] for seed in range(18)]"),
    "spacing": ("coupled", "solve", "[test_packed.on_a_ring(seed, 'spaced')[0] for seed in range(6)]"),
    "wakes": ("with_losses", "solve", "[test_losses.Case(0, kind).problem for kind in test_losses.KINDS]"),
    "zones": ("search", "search.solve_zoning", "[test_zoning.case(seed)[0] for seed in range(6)]"),
}


@pytest.mark.parametrize("name", SEARCHES)
def test_a_search_has_all_its_kernels_before_its_clock_starts(name):
    module, solve, problems = SEARCHES[name]
    script = SCRIPT.format(module=module, solve=solve, problems=problems)
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=Path(__file__).parents[2])
    assert done.stdout.strip() == "[]", done.stderr
