from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks import solving, suites
from benchmarks.instances import FAMILIES, from_sites, synthetic
from benchmarks.runner import Bench
from benchmarks.tables import mistakes
from solvers import solve
from tests.helpers import E115, E126, study


@pytest.mark.parametrize("family", FAMILIES)
def test_instances_are_seeded_and_smooth_in_space(family):
    first, again, other = (synthetic(family, 10_000, 8, seed) for seed in (0, 0, 1))
    assert np.array_equal(first.cost, again.cost) and not np.array_equal(first.power, other.power)
    assert np.corrcoef(first.power[:-100, 0], first.power[100:, 0])[0, 1] > 0.8  # with the cell to the south


@pytest.mark.parametrize("suffix", ["parquet", "csv", "gpkg"])
def test_a_sites_file_gives_its_studys_problem(tmp_path, suffix):
    sites = study(turbines={"a": E115, "b": E126}).sites()
    sites.save(tmp_path / f"s.{suffix}")
    problem = from_sites(tmp_path / f"s.{suffix}")
    assert problem.power == pytest.approx(sites.mean_mw) and problem.cost == pytest.approx(sites.costs["project"])


def test_the_independent_check_catches_wrong_answers():
    problem = synthetic("priced", 200)
    right = solve(problem)
    short = np.where(np.arange(200) == right.choice.argmax(), -1, right.choice)
    assert solving.verify(problem, right, 1e-4)
    for change in ({"choice": short}, {"objective": right.objective * 1.01}, {"bound": right.bound * 0.9}):
        assert not solving.verify(problem, replace(right, **change), 1e-4)


def test_a_bound_above_another_solvers_plan_is_a_mistake():
    same = {"suite": "peers", "instance": "x", "cells": 1, "types": 1, "target": 1, "status": "optimal", "plan": ""}
    assert mistakes(pd.DataFrame([same | {"objective": 10, "bound": 10}, same | {"objective": 9, "bound": 9}]))


@pytest.mark.parametrize(("seconds", "memory_gb", "status"), [(0, 16, "out of time"), (60, 0.001, "out of memory")])
def test_a_run_is_ended_at_its_limits(tmp_path, seconds, memory_gb, status):
    row = Bench(tmp_path, memory_gb=memory_gb).measure(
        {}, solving.against_a_sort, seconds, sites=None, cells=10**6, gap=0
    )
    assert row["status"] == status


def test_a_missing_solver_is_reported_as_missing(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    suites._ladder(Bench(tmp_path), "peers", "priced", "priced", [1000], 2, ["cbc"])
    assert pd.read_csv(tmp_path / "results.csv")["status"].tolist() == ["missing"]
