"""A grid is held to the machine's memory, and the cell size that is advised fits into it."""

import re
from types import SimpleNamespace

import psutil
import pytest

from placement import StudyError
from placement.planning.rules.spacing import stencils
from tests.helpers import E115, E126, study

MEASURED_BYTES = 1060
"""Peak memory for each further cell, of a run with three types and wakes on 0.2 and on 1.7 million cells."""


@pytest.fixture
def memory_gb(monkeypatch):
    return lambda gb: monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=gb * 10**9))


def fine(cell_m, rules=None):
    """Unless it has other rules, its turbines may stand in neighbouring cells."""
    rules = {"none": {"kind": "spacing", "distance_m": 0.1}} if rules is None else rules
    turbines = {"a": E115, "b": E126, "c": E126 | {"hub_m": 150}}
    return study(grid={"crs": 25832, "cell_m": cell_m}, turbines=turbines, wakes={"model": "park"}, rules=rules)


@pytest.mark.parametrize("gb", [4, 16])
@pytest.mark.parametrize("task", ["check", "sites"])
def test_the_advice_fits_the_machine(memory_gb, gb, task):
    work = getattr(fine(0.25), task)
    memory_gb(gb)
    with pytest.raises(StudyError, match=f"this machine has {gb} GB") as refusal:
        work()
    advised_m = int(re.search(r"use at least (\d+)", str(refusal.value))[1])
    assert 0.05 < (5000 / advised_m) ** 2 * MEASURED_BYTES / (gb * 10**9) < 0.5


def test_the_advice_leaves_room_for_the_spacing_that_fine_cells_get(memory_gb):
    memory_gb(4)
    with pytest.raises(StudyError, match="this machine has 4 GB") as refusal:
        fine(1, {}).check()
    advised_m = int(re.search(r"use at least (\d+)", str(refusal.value))[1])
    cliques = stencils(tuple(2.5 * rotor_m / advised_m for rotor_m in (115.7, 127, 127)))
    assert 0.1 < (5000 / advised_m) ** 2 * sum(map(len, cliques)) / 150e6 < 1


def test_a_grid_under_the_limit_on_cells_can_be_too_large(memory_gb):
    work = fine(2).check  # 6 million cells, or 6.6 GB
    memory_gb(4)
    with pytest.raises(StudyError, match="cells of 2 m make a grid of 6,250,000 cells"):
        work()


def test_a_region_that_turns_out_to_be_all_open_is_refused_before_its_costs(memory_gb):
    work = fine(10).sites  # 250,000 cells, or 0.27 GB beside the program's own 0.7
    memory_gb(0.95)
    with pytest.raises(StudyError, match="cells of 10 m"):
        work()
