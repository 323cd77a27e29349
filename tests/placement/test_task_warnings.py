"""Sites are built once and solved many times. Each task's results hold its own warnings, and no other's."""

import json

import pytest

from placement import StudyWarning
from placement.planning import formulation, solving
from placement.progress import warn
from placement.service import jobs
from placement.service.messages import PlanRequest
from placement.service.studies import Shelf
from tests.helpers import four_cells
from tests.releases.recording import DATA

TASKS = {
    "optimize": lambda study, target: study.optimize(target),
    "compare": lambda study, target: study.compare(targets=target),
    "sweep": lambda study, target: study.sites().sweep(target),
    "front": lambda study, target: study.sites().front(target, points=3),
}


@pytest.fixture
def every_solve_warns(monkeypatch):
    real = solving.plan_of

    def plan_of(own, *others, **options):
        warn(f"About {own.target}.")
        return real(own, *others, **options)

    monkeypatch.setattr(solving, "plan_of", plan_of)


def ours(messages):
    return [message for message in messages if message.startswith("About")]


def recorded(folder):
    return ours(json.loads((folder / "run.json").read_text())["warnings"])


@pytest.mark.parametrize("task", TASKS)
def test_results_hold_only_the_warnings_of_their_own_task(task, tmp_path, every_solve_warns):
    study = four_cells()
    first, second = (TASKS[task](study, target) for target in ("1 MW", "2 MW"))
    first.save(tmp_path / "first", report=False)
    second.save(tmp_path / "second", report=False)
    assert (recorded(tmp_path / "first"), recorded(tmp_path / "second")) == (["About 1 MW."], ["About 2 MW."])


def test_a_job_has_only_its_own_warnings(tmp_path, every_solve_warns):
    shelf = Shelf(DATA, tmp_path, 100)
    for target in ("2 MW", "3 MW"):
        request = PlanRequest(target=target).model_dump() | {"kind": "plans", "targets": [target], "scenarios": None}
        result = jobs.run(shelf, "study.yaml", False, request, str(tmp_path / target))
        assert ours(result["warnings"]) == recorded(tmp_path / target / "files") == [f"About {target}."]


def test_tasks_share_the_rows_of_a_rule_and_each_hears_its_warning(tmp_path, monkeypatch):
    study = four_cells(rules={"apart": {"kind": "spacing", "distance_m": 600}})
    (rule,) = formulation.rules_of(study._data.base).values()
    real, calls = type(rule).block, []

    def block(self, sites):
        calls.append(sites)
        warn("About the rule.")
        return real(self, sites)

    monkeypatch.setattr(type(rule), "block", block)
    for target in ("1 MW", "2 MW"):
        with pytest.warns(StudyWarning, match="About the rule"):
            study.optimize(target).save(tmp_path / target, report=False)
        assert recorded(tmp_path / target) == ["About the rule."]
    assert len(calls) == 1


def test_tasks_share_what_is_worked_out_from_the_sites():
    study = four_cells()
    first, second = (study.optimize(target)._data.sites for target in ("1 MW", "2 MW"))
    assert first.total_cost is second.total_cost
