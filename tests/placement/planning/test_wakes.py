"""Plans under wakes, against `evaluate` and a separate calculation of the flow for every possible plan."""

import json

import numpy as np
import pandas as pd
import pytest
from shapely import Point, box

import placement
from placement import StudyError
from placement.wind.curves import GENERIC_SPEEDS, Curve, generic_power, generic_thrust, rated_speed
from placement.wind.wakes.flow import Farm, WakeModel, tabulated
from solvers.heuristics import enumeration
from tests.hamlet import Hamlet
from tests.helpers import CORNER, E115, frame, lonlat, raster, run, said, study

FREQUENCY = np.array([1, 1, 2, 5, 2, 1, 2, 4, 9, 20, 5, 2])
WAKES = {"wind": {"mean_speed": {100: 7}, "rose": {"frequency": FREQUENCY.tolist()}}, "wakes": {}}
WAKES["energy"] = {"losses": 0.07}
MODERN = {"curve": "generic", "rated_mw": 5.6, "rotor_m": 158, "hub_m": 162, "sound_dba": 106, "price": 1e7}


def windy(layers=None, **sections):
    return study(layers, **WAKES | {"turbines": {"e115": E115, "modern": MODERN}} | sections)


@pytest.fixture(scope="module")
def losses():
    """Of the hamlet's plans, as shares. Its types get generic curves, and the wind is even."""
    hamlet, speeds, directions = waked_hamlet(), np.arange(3.0, 26), np.arange(0.5, 360)
    rated_mw, rotor_m, hub_m = np.array([[3, 4.2], [115.7, 127], [92, 135]])
    shapes = [
        [Curve(GENERIC_SPEEDS, shape(GENERIC_SPEEDS, rated)) for shape in (generic_power, generic_thrust)]
        for rated in rated_speed(rated_mw, rotor_m)
    ]
    curves, below = tabulated(shapes), np.exp(-np.pi / 4 * (np.arange(2.5, 26) / 7) ** 2)
    hours = np.outer(np.roll(np.repeat(FREQUENCY, 30), -15), -np.diff(below))
    shares = np.zeros(hamlet.choices.shape)
    for row, choice in enumerate(hamlet.choices[1:], 1):
        kind = choice[built := choice >= 0]
        farm = Farm(hamlet.xy[built], rotor_m[kind], hub_m[kind], kind, curves)
        lost = farm.lost_power(WakeModel(False, 0.09, 20_000.0), directions, speeds, hours).sum(axis=1)
        shares[row, built] = lost / (farm.free_power(speeds) @ hours.sum(axis=0))
    return shares


def waked_hamlet(seed=0, losses=0, **sections):
    wind = WAKES["wind"] | {"shear": 0}
    hamlet = Hamlet(
        seed, **WAKES | {"wind": wind, "turbines": {name: {"curve": "generic"} for name in "ab"}} | sections
    )
    hamlet.power = hamlet.power * (1 - losses)
    return hamlet


@pytest.mark.parametrize(("seed", "further", "mw"), [(0, 1, 3.5), (1, 1, 6), (2, 0, 4.5), (3, 0.25, 7), (4, 1, 10.5)])
def test_the_plan_is_the_cheapest_that_meets_the_target_after_wakes(losses, seed, further, mw):
    waked_hamlet(seed, losses, further=further).check(mw=mw, solvers=["default"])


def test_rules_hold_and_quotas_count_after_wakes(losses):
    def with_rule(**rule):
        return waked_hamlet(5, losses, rules={"rule": rule})

    hamlet = with_rule(kind="quota", per="districts", max="2.6 MW")
    west, east = (hamlet.power[:, side].sum(axis=1) for side in (hamlet.is_west, ~hamlet.is_west))
    plan = hamlet.check(np.maximum(west, east) <= 2.6, 4.6, ["default"])
    assert plan.rules["value"].tolist() == pytest.approx(plan.districts["mean_mw"].tolist())
    hamlet = with_rule(kind="spacing", distance_m=600)
    built, is_close = (hamlet.choices >= 0) * 1, np.linalg.norm(hamlet.xy[:, None] - hamlet.xy, axis=2) == 500
    hamlet.check(((built @ is_close) * built).sum(axis=1) == 0, 4, ["default"])
    hamlet = with_rule(kind="lock-in", at=[lonlat(*hamlet.xy[1])], turbines="b")
    hamlet.check(hamlet.choices[:, 1] == 1, 4, ["default"])
    cap = 0.9 * hamlet.damage.sum(axis=1)[np.where(hamlet.power.sum(axis=1) >= 4, hamlet.total, np.inf).argmin()]
    with_rule(kind="damage-cap", max=cap).check(hamlet.damage.sum(axis=1) <= cap, 4, ["default"])


def test_a_budget_buys_the_most_power_after_wakes(losses):
    hamlet = waked_hamlet(6, losses)
    plan = hamlet.study.optimize("800 EUR", gap=1e-7)
    assert plan.summary["mean_mw"] == pytest.approx(hamlet.power.sum(axis=1)[hamlet.total <= 800].max(), rel=1e-5)
    assert (plan.status, plan.summary["bound_model"]) == ("optimal", "full model")


def test_the_bound_by_pair_losses_is_near_the_true_optimum(losses, monkeypatch):
    monkeypatch.setattr(enumeration, "_MOST_CELLS", 0)
    hamlet = waked_hamlet(1, losses)
    plan, best = hamlet.study.optimize("6 MW"), hamlet.total[hamlet.power.sum(axis=1) >= 6].min()
    assert plan.summary["objective"] == pytest.approx(best, rel=0.02)
    assert 0.95 * best <= plan.summary["bound"] <= best * (1 + 1e-9)
    assert plan.summary["bound_model"] == "pair losses" and "pair by pair" in plan.headline
    assert plan.summary["pair_mw"] == pytest.approx(plan.summary["mean_mw"], rel=0.02)


@pytest.mark.parametrize("model", ["park", "gaussian"])
def test_a_plan_spreads_out_and_evaluate_confirms_it(model):
    own = windy(wakes={"model": model})
    plan = own.optimize("40 MW")
    again = own.evaluate(plan.turbines[["type", "geometry"]])
    assert again.summary["mean_mw"] == pytest.approx(plan.summary["mean_mw"]) and plan.summary["mean_mw"] >= 40
    assert again.turbines["wake_loss"].tolist() == pytest.approx(plan.turbines["wake_loss"].tolist())
    packed = own.evaluate(own.with_changes(wakes=None).optimize("40 MW").turbines[["type", "geometry"]])
    assert packed.summary["mean_mw"] < 38 and packed.summary["wake_loss"] > 1.5 * plan.summary["wake_loss"]


def test_tiles_give_the_same_plan(demo_with_wakes):
    whole, tiled = (
        placement.load(demo_with_wakes, cache=False, tile_cells=cells).optimize("20 MW", gap=0.05)
        for cells in (None, 20)
    )
    pd.testing.assert_frame_equal(whole.turbines, tiled.turbines)


def test_explain_gives_a_cells_loss_and_what_it_takes():
    own = windy()
    plan = own.optimize("20 MW", gap=0.1)
    turbines = plan.turbines
    first, without = turbines.iloc[0], own.evaluate(turbines[["type", "geometry"]][1:])
    answer = plan.explain(*lonlat(*[first.x, first.y] - CORNER))
    row = answer.types.query("chosen").iloc[0]
    assert row["wake_loss"] == pytest.approx(first["wake_loss"], abs=1e-6) and "from its neighbours" in str(answer)
    assert row["takes_mw"] == pytest.approx(without.summary["mean_mw"] - turbines["mean_mw"][1:].sum(), abs=1e-6)


def test_standing_turbines_cast_wakes_and_what_they_lose_can_be_charged():
    old = frame(Point(5250, 2250), Point(5250, 2750), rated_kw=[3000] * 2, rotor_m=115, hub_m=140)
    wide = windy({"square": frame(box(0, 0, 6000, 5000))})
    new = frame(Point(4750, 2250), type=["modern"])
    both, alone = (wide.evaluate(each).turbines["mean_mw"] for each in (pd.concat([new, old]), old))
    own = windy({"old": old}, wakes={"standing": "old"})
    summary = own.evaluate(new).summary
    assert [summary["mean_mw"], summary["standing_loss_mw"]] == pytest.approx([both[0], alone.sum() - both[1:].sum()])
    charged = own.with_changes(
        costs={"theft": {"model": "standing-wakes", "per_mwh": 50, "years": 1}}, finance={"discount_rate": 0}
    )
    cost = charged.evaluate(new).turbines["cost_theft"][0]
    assert cost == pytest.approx(summary["standing_loss_mw"] * 8760 * 50, rel=0.25)
    dear = charged.with_changes(costs={"theft": {"weight": 1000}}).optimize("20 MW", gap=0.1)
    assert dear.summary["standing_loss_mw"] < 0.5 * own.optimize("20 MW", gap=0.1).summary["standing_loss_mw"]


def test_rows_of_their_own_size_and_gaps_in_them(tmp_path):
    sizes = {"rated_kw": [5600, 5600, 2000, 5600], "rotor_m": [158, None, 80, 158], "hub_m": [162, 162, 80, 0]}
    layout, own = frame(*(Point(500 + 1000 * at, 500) for at in range(4)), **sizes), windy()
    with pytest.warns(placement.StudyWarning, match="2 turbines whose size is missing"):
        plan = own.evaluate(layout)
    assert plan.turbines[["rotor_m", "hub_m"]].to_numpy().tolist() == [[158, 162], [158, 162], [80, 80], [158, 162]]
    assert plan.turbines["gross_mw"][[0, 1, 3]].tolist() == pytest.approx([own.sites().mean_mw[0, 1]] * 3, rel=1e-3)
    assert plan.summary["rated_mw"] == pytest.approx(18.8) and "costs are not known" in plan.headline
    assert plan.districts[["project_cost", "total_cost"]].isna().all(axis=None)
    plan.save(tmp_path)
    assert "not calibrated" in (page := (tmp_path / "report.html").read_text()) and "EUR nan" not in page
    with pytest.raises(StudyError, match="'rated_kw' is in kilowatts"):
        own.evaluate(layout.assign(rated_kw=5.6))


def test_slips_are_remarked():
    assert said(windy(wind={"mean_speed": {100: 7}}).sites(), "from all sides alike")
    assert said(windy(wakes={"model": "gaussian", "k": 0.09}).sites(), "suits 'park'")
    coarse = windy({"wind": raster(np.full((2, 2), 7.0))}, wind=WAKES["wind"] | {"mean_speed": {100: "wind"}})
    assert said(coarse.sites(), "has pixels of 2.5 km")


def test_a_target_that_wakes_put_out_of_reach():
    own = windy(turbines={"e115": E115})
    with pytest.raises(placement.NoPlanError, match="after wakes"):
        own.optimize(f"{0.97 * own.sites().most_mw} MW").turbines  # noqa: B018


def test_what_is_only_linear_refuses_wakes(tmp_path):
    sites = windy().sites()
    for ask in (
        lambda: sites.to_pyomo("5 MW"),
        lambda: sites.optimize("5 MW", solver="highs"),
        lambda: sites.save_mps(tmp_path / "a.mps", "5 MW"),
    ):
        with pytest.raises(StudyError, match="wakes: null"):
            ask()


def test_the_command_line_names_the_model_of_the_bound(demo_with_wakes, tmp_path):
    done = run("run", demo_with_wakes, "--target", "30 MW", "--gap", "0.02", "--no-report", "--out", tmp_path)
    record = json.loads((tmp_path / "run.json").read_text())
    assert done.exit_code == 0 and "not calibrated" in done.output and "pair" in done.output
    assert '"bound_model": "pair losses"' in json.dumps(record)


def test_two_far_islands_get_the_plan_of_two_near_ones_on_as_small_a_grid():
    def islands(apart_m):
        land = frame(box(0, 0, 1000, 500), box(apart_m, apart_m, apart_m + 1500, apart_m + 500))
        return windy({"square": land}, turbines={"e115": E115}).sites()

    near, far = islands(21_000), islands(150_000)
    assert np.ptp(far.problem("3 MW").losses.place, axis=0).tolist() == [41, 44]  # wakes reach 40 cells
    assert far.optimize("3 MW").summary["wake_loss"] == pytest.approx(near.optimize("3 MW").summary["wake_loss"])
