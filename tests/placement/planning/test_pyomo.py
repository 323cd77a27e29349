"""The model that a user may change, against plain arithmetic on every possible plan."""

import json

import numpy as np
import pyomo.environ as pyo
import pytest

import placement
from placement import NoPlanError, StudyError, StudyWarning
from placement.costs import Noise
from placement.planning.pyomo import model as building
from tests.hamlet import Hamlet

CAP = {"cap": {"kind": "quota", "per": "districts", "max": "2 turbines"}}
NOISE = {"night": {"kind": "noise-limit", "max_dba": 44}}


def highs(model):
    return pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 0})


def solved(sites, target="3.5 MW", **keys):
    highs(model := sites.to_pyomo(target, **keys))
    return model


def count_in(hamlet, cells):
    return hamlet.build[:, cells].sum(axis=(1, 2))


@pytest.mark.parametrize("further", [1, 0.25, 0])
@pytest.mark.parametrize("seed", range(3))
def test_a_row_of_ones_own_joins_the_rules(seed, further):
    hamlet = Hamlet(seed, further, standing=True, rules=CAP)
    is_plan = (hamlet.power.sum(axis=1) >= 3.5) & (count_in(hamlet, hamlet.is_west) <= 2)
    is_plan &= count_in(hamlet, ~hamlet.is_west) <= 2
    is_kept = is_plan & (hamlet.build[:, :, 1].sum(axis=1) <= 1)
    model = (sites := hamlet.study.sites()).to_pyomo("3.5 MW")
    model.few_large = pyo.Constraint(expr=sum(model.build[cell, "b"] for cell in model.cells) <= 1)
    plan = sites.plan_from(model, solve=highs, gap=1e-7)
    best, unchanged = hamlet.total[is_kept].min(), hamlet.total[is_plan].min()
    assert is_kept[hamlet.place_of(plan)]
    assert [pyo.value(model.objective), plan.summary["total_cost"]] == pytest.approx([best, best])
    assert plan.summary["bound"] == pytest.approx(unchanged)
    assert plan.summary["gap"] == pytest.approx(1 - unchanged / best, abs=1e-6)
    assert plan.status == ("optimal" if best == unchanged else "feasible")


def test_names_and_data_are_the_studys_own():
    rules = CAP | {
        "both": {"kind": "quota", "per": "districts", "only": ["02"], "min": "1 MW", "max": "3 turbines"},
        "harm": {"kind": "damage-cap", "max": 500},
    }
    hamlet = Hamlet(0, rules=rules)
    model = (sites := hamlet.study.sites()).to_pyomo("3.5 MW")
    limits = {key: (row.lb, row.ub) for key, row in model.rules.items()}
    assert limits == {
        ("cap", "01"): (None, 2),
        ("cap", "02"): (None, 2),
        ("both", "02", "MW"): (1, None),
        ("both", "02", "turbines"): (None, 3),
        ("harm", 0): (None, 500),
    }
    assert list(model.options) == [(cell, name) for cell in range(7) for name in "ab"]
    assert [model.district[cell] for cell in model.cells] == list(sites.district)
    assert list(sites.district) == list(np.where(hamlet.is_west, "01", "02"))
    assert (model.x[3], model.y[3], model.mean_mw[3, "b"]) == (sites.x[3], sites.y[3], sites.mean_mw[3, 1])
    assert (model.cost[3, "b", "price"], model.cost[3, "a", "harm"]) == (150, sites.costs["harm"][3, 0])
    assert (model.rated_mw["b"], model.turbines["b"], model.target.lb) == (4.2, 1, 3.5)


@pytest.mark.parametrize("further", [1, 0.25])
def test_a_budget_buys_the_most_power(further):
    hamlet = Hamlet(1, further, rules=CAP)
    is_plan = (hamlet.total <= 600) & (count_in(hamlet, hamlet.is_west) <= 2) & (count_in(hamlet, ~hamlet.is_west) <= 2)
    model = solved(sites := hamlet.study.sites(), "600 EUR")
    most = hamlet.power.sum(axis=1)[is_plan].max()
    assert (model.target.ub, model.objective.sense) == (600, pyo.maximize)
    assert [pyo.value(model.objective), sites.plan_from(model).summary["mean_mw"]] == pytest.approx([most, most])
    model.target.deactivate()
    with pytest.raises(StudyError, match="more than 600 EUR"):
        sites.plan_from(model, solve=highs)


def test_a_target_of_capacity():
    hamlet = Hamlet(2)
    plan = (sites := hamlet.study.sites()).plan_from(solved(sites, "10 MW rated"))
    rated = (hamlet.build * [3, 4.2]).sum(axis=(1, 2))
    is_plan, ratio = (rated >= 10) & (rated < 14.2), plan.summary["objective"] / plan.summary["mean_mw"]
    least = (hamlet.total[is_plan] / hamlet.power.sum(axis=1)[is_plan]).min()
    assert (plan.status, ratio) == ("optimal", pytest.approx(least))


@pytest.mark.parametrize("further", [1, 0.25])
@pytest.mark.parametrize("seed", range(4))
def test_a_core_holds_the_other_cells_to_the_best_plan(seed, further):
    hamlet = Hamlet(seed, further, rules={"harm": {"kind": "damage-cap", "max": 5000}})
    sites, is_plan = hamlet.study.sites(), hamlet.power.sum(axis=1) >= 5
    best = hamlet.choices[np.where(is_plan, hamlet.total, np.inf).argmin()]
    empty, turbines = best.argmin(), int((best >= 0).sum())
    with pytest.warns(StudyWarning, match="With rows of your own, it may miss"):
        model = sites.to_pyomo("5 MW", core=2, free=[empty], gap=1e-9)
    free = sorted({cell for (cell, _), variable in model.build.items() if not variable.fixed})
    held = np.setdiff1d(range(7), free)
    assert empty in free
    assert len(held) >= 4
    assert set(model.cells) == {*free, *held[best[held] >= 0]}
    assert model.target.lb == 5

    model.dearer = pyo.Constraint(expr=sum(model.build.values()) >= turbines + 1)
    is_kept = is_plan & (hamlet.choices[:, held] == best[held]).all(axis=1) & (count_in(hamlet, ...) > turbines)
    plan = sites.plan_from(model, solve=highs, gap=1e-9)
    assert [pyo.value(model.objective), plan.summary["objective"]] == pytest.approx([hamlet.total[is_kept].min()] * 2)
    assert plan.summary["bound"] == pytest.approx(hamlet.total[is_plan].min())
    cap = model.rules["harm", 0]
    assert cap.ub - pyo.value(cap.body) == pytest.approx(5000 - hamlet.damage[hamlet.place_of(plan)].sum())


def test_a_large_model_is_built_only_when_asked(monkeypatch):
    monkeypatch.setattr(building, "MOST_TERMS", 20)
    sites = Hamlet(0).study.sites()
    with pytest.raises(StudyError, match=r"about 42 terms.*core=1, or for all cells with core=7"):
        sites.to_pyomo("3.5 MW")
    assert len(sites.to_pyomo("3.5 MW", core=7).build) == 14
    with pytest.raises(NoPlanError, match="cannot reach 90 MW"):
        sites.to_pyomo("90 MW", core=3)


@pytest.mark.parametrize("keys", [{"core": 0}, {"core": True}, {"core": 2.5}, {"free": [7]}, {"free": [True]}])
def test_a_core_needs_cells(keys):
    with pytest.raises(StudyError, match=f"'{next(iter(keys))}'"):
        Hamlet(0).study.sites().to_pyomo("3.5 MW", **keys)


def loudest(hamlet):
    """The noise model's level is tested elsewhere. This sums it at every home, for every plan."""
    types = hamlet.study.sites()._data.study.types
    energy = np.stack([10 ** (Noise().level_db(hamlet.distances, each) / 10) for each in types], axis=1)
    return (hamlet.build[..., None] * energy).sum(axis=(1, 2)).max(axis=1)


def test_a_noise_limit_gains_rows_until_every_home_is_quiet():
    asked_again = 0
    for seed in range(8):
        hamlet = Hamlet(seed, sound={"method": "paper"}, rules=NOISE)
        is_plan = (hamlet.power.sum(axis=1) >= 0.5) & (loudest(hamlet) <= 10**4.4)
        if not is_plan.any():
            continue
        model = (sites := hamlet.study.sites()).to_pyomo("0.5 MW")
        model.objective.set_value(-model.target.body)
        highs(copy := model.clone())
        try:
            sites.plan_from(copy)
        except StudyError as error:
            asked_again += "Solve it again" in str(error) and len(copy.rules) > len(model.rules)
        plan = sites.plan_from(model, solve=highs)
        assert is_plan[hamlet.place_of(plan)]
        assert plan.summary["mean_mw"] == pytest.approx(hamlet.power.sum(axis=1)[is_plan].max())
    assert asked_again


def relax(model):
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
    highs(model)


def add_a_row(model):
    model.late = pyo.Constraint(expr=sum(model.build.values()) <= 0)


def without(name, *builds):
    def change(model):
        model.component(name).deactivate()
        for option in builds:
            model.build[option].fix(1)
        highs(model)

    return change


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda model: model.build[0, "a"].set_value(None), "no solution yet"),
        (relax, "a plan needs 0 or 1"),
        (add_a_row, "break its own row late"),
        (without("target"), "3.5 MW short of 3.5 MW"),
        (without("one_per_cell", (0, "a"), (0, "b")), "several types in cell 0"),
        (without("rules", (0, "a"), (1, "a"), (3, "a"), (4, "a"), (5, "a")), "breaks the rule 'cap'"),
    ],
)
def test_what_is_no_plan_is_refused(change, message):
    change(model := solved(sites := Hamlet(0, rules=CAP).study.sites()))
    with pytest.raises(StudyError, match=message):
        sites.plan_from(model)


def test_a_model_belongs_to_its_cells():
    study = Hamlet(0, rules=CAP).study
    model = solved(study.sites())
    assert study.with_changes(rules={"cap": None}).sites().plan_from(model.clone()).rules.empty
    with pytest.raises(StudyError, match="other cells or types"):
        study.with_changes(grid={"cell_m": 400}).sites().plan_from(model)
    with pytest.raises(StudyError, match="not a model from to_pyomo"):
        study.sites().plan_from(pyo.ConcreteModel())


def test_the_plan_is_saved_and_says_where_it_came_from(tmp_path):
    plan = (sites := Hamlet(0, rules=CAP).study.sites()).plan_from(solved(sites))
    plan.save(tmp_path)
    (record,) = json.loads((tmp_path / "run.json").read_text())["plans"]
    assert (record["from_model"], record["proven_by"]) == (True, plan.proven_by)
    assert "without the changes to the model" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert placement.load_plan(tmp_path).summary["total_cost"] == plan.summary["total_cost"]
    assert list(plan.rules["area"]) == ["01", "02"]
    assert "turbine" in plan.explain(*plan.turbines.to_crs(4326).geometry[0].coords[0]).verdict


def test_a_bound_set_after_solving_is_noticed():
    model = solved(sites := Hamlet(0).study.sites())
    next(each for each in model.build.values() if each.value > 0.5).setub(0)
    with pytest.raises(StudyError, match="beyond its own bounds"):
        sites.plan_from(model)


def test_a_solver_in_place_of_its_method_is_refused():
    model = (sites := Hamlet(0).study.sites()).to_pyomo("3.5 MW")
    with pytest.raises(StudyError, match="must be a function"):
        sites.plan_from(model, solve="highs")


def test_the_model_of_a_target_out_of_reach_has_no_plan():
    model = Hamlet(0).study.sites().to_pyomo("80 GW")
    result = pyo.SolverFactory("highs").solve(model, load_solutions=False)
    assert result.solver.termination_condition == pyo.TerminationCondition.infeasible
