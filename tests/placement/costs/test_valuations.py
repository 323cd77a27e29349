"""Running costs and the published damage functions by hand, and regret against every plan."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from shapely import Point, box

import placement
from tests.hamlet import Hamlet
from tests.helpers import E115, FLAT, four_cells, frame, run, said, study

pytestmark = pytest.mark.filterwarnings("ignore::placement.StudyWarning")
ANNUITY = 11.46992  # 20 years at 6 %


def test_running_costs_count_in_the_choice_and_once_in_the_lcoe():
    running = {"running": {"model": "running-cost", "per_kw_year": 28.5, "per_mwh": 9}}
    own = four_cells(finance={"opex_per_kw_year": 50}).with_changes(costs=running | {"harm": None})
    summary = own.optimize("1 MW").summary
    yearly = 28.5 * 2000 + 9 * 8760
    assert summary["objective"] == pytest.approx(100 + yearly * ANNUITY, rel=1e-6)
    assert summary["lcoe"] == pytest.approx((100 / ANNUITY + yearly) / 8760)
    assert not said(own.sites(), "opex_per_kw_year")


def test_the_opex_of_finance_stays_for_types_with_no_running_cost():
    costs = {"price": "turbine-price", "running": {"model": "running-cost", "per_kw_year": 20, "turbines": "a"}}
    table = study(turbines={"a": E115, "b": E115}, costs=costs, finance={"opex_per_kw_year": 50}).sites().lcoe()
    per_kw = (table[["lcoe_running", "lcoe_fixed_opex"]].T * table["energy_gwh"] / 3).T.groupby(table["type"]).mean()
    assert per_kw.to_numpy() == pytest.approx(np.array([[20, 0], [0, 50]]))


def damage(model, metres, homes=None, hub_m=120, **sections):
    """To one home of 1,000, from turbines at these distances."""
    layers = {"square": frame(box(0, 0, 9000, 500)), "home": frame(Point(0, 250))}
    turbines = {"t": E115 | {"curve": FLAT, "rated_mw": 2, "rotor_m": 60, "hub_m": hub_m, "accept": ["curve", "hub"]}}
    own = study(layers, homes=homes or {"layer": "home", "value": 1000}, turbines=turbines, **sections)
    plan = own.with_changes(costs={"harm": model}).evaluate(frame(*(Point(x, 250) for x in metres)))
    assert plan.homes["damage"].sum() == pytest.approx(plan.summary["external_cost"])
    return plan.summary["external_cost"]


def test_ruhnau_is_for_each_person_year_and_turbine():
    each = 3.6 * (math.log(4 / 0.2) + math.log(4 / 1.1) + math.log(4 / 3.9)) * ANNUITY
    homes = {"layer": "home", "further_turbines": 0}  # it needs no value, and keeps its own rule
    assert damage("ruhnau", [100, 1100, 3900, 4100], homes) == pytest.approx(2 * each)
    alone = {"model": "ruhnau", "people_per_home": 1}
    assert damage(alone, [100, 1100, 3900], homes, currency="DKK", rates={"EUR": 7.5}) == pytest.approx(7.5 * each)


def test_frondel_counts_the_nearest_turbine():
    shares = [damage("frondel", [500 + 1000 * ring, 7900]) / 10 for ring in range(8)]
    assert shares == pytest.approx([8.1, 6.7, 5.9, 4.8, 4.7, 3.2, 2.5, 1.0], abs=0.05)
    assert damage("frondel", [8100]) == 0
    assert damage({"model": "frondel", "setting": "urban"}, [500]) == pytest.approx(1000 * (1 - math.exp(-0.016)))


def test_heuer_and_sommer_count_each_ring_once():
    assert damage("heuer-sommer", [1200, 1700, 2200, 2700, 3200]) == pytest.approx(20.78 + 11.93, abs=0.01)
    assert damage("heuer-sommer", [500, 1500]) == pytest.approx(2 * 20.78, abs=0.01)


def test_droes_and_koster_go_by_the_tip():
    by_tip = [[damage("droes-koster-2021", at, hub_m=hub) for at in ([500, 900], [1500])] for hub in (20, 70, 160)]
    assert np.array(by_tip) == pytest.approx(np.array([[20, 0], [37, 27], [54, 54]]))


def test_functions_with_different_rules_are_not_added():
    with pytest.raises(placement.StudyError, match="add it up by different rules"):
        four_cells().with_changes(costs={"more": "frondel"})


def ring_by_ring(hamlet):
    """Heuer and Sommer's damage of every plan, by home."""
    rings = (hamlet.distances[..., None] // 1000 == [0, 1, 2]) & (hamlet.choices >= 0)[..., None, None]
    return hamlet.values * (rings.any(axis=1) @ -np.expm1([-0.021, -0.021, -0.012]))


def test_rings_that_add_are_planned_and_capped_exactly():
    costs = {"harm": None, "rings": {"model": "heuer-sommer", "times": 20}}
    hamlet = Hamlet(3, costs=costs, rules={"cap": {"kind": "damage-cap", "per": "districts", "max": 190}})
    damages = 20 * ring_by_ring(hamlet)
    hamlet.total, is_west = hamlet.project + damages.sum(axis=1), hamlet.homes[:, 0] < 1000
    hamlet.check(np.maximum(damages @ is_west, damages @ ~is_west) <= 190, mw=2)


@pytest.mark.parametrize("seed", range(6))
def test_the_least_worst_regret_is_that_of_all_plans(seed):
    scenarios = {
        "worst only": {"homes": {"further_turbines": 0}, "costs": {"harm": {"times": 3}}},
        "rings": {"costs": {"harm": None, "rings": {"model": "heuer-sommer", "times": 30}}},
        "blind": {"costs": {"harm": {"weight": 0}}},
    }
    hamlet = Hamlet(seed, scenarios=scenarios)
    damages = hamlet.damage.sum(axis=1), 3 * Hamlet(seed, 0).damage.sum(axis=1), 30 * ring_by_ring(hamlet).sum(axis=1)
    costs = hamlet.project[:, None] + np.column_stack([*damages, 0 * hamlet.project])
    is_plan = hamlet.power.sum(axis=1) >= 3.5
    worst = (costs - costs[is_plan].min(axis=0)).max(axis=1)
    found = hamlet.study.valuations("3.5 MW", hamlet.study.scenarios, gap=1e-4)
    rows = list(map(hamlet.place_of, found.plans))
    assert found.costs.to_numpy() == pytest.approx(costs[rows]) and is_plan[rows].all()
    assert found.regrets["worst"].tolist() == pytest.approx(worst[rows].tolist())
    assert worst[hamlet.place_of(found.least_regret)] == pytest.approx(worst[is_plan].min())
    assert worst[is_plan].min() * 0.98 - 0.1 <= found.bound <= worst[is_plan].min() + 1e-9
    assert found.most_regret >= worst[rows[-1]] - 1e-9
    assert len(found.common_sites) == (hamlet.choices[rows[:-1]] >= 0).all(axis=0).sum()


@pytest.mark.parametrize(
    ("target", "names", "message"),
    [
        ("1 MW", ["frondl", "base"], "Did you mean 'frondel'"),
        ("1 MW", "frondel", "two or more"),
        ("1 MW", ["base", "windy"], "'windy' has other 'wind'"),
        ("1 MW", ["capped", "base"], "caps damage"),
        ("100 EUR", None, "power or energy"),
    ],
)
def test_mistakes_are_named(target, names, message):
    scenarios = {"windy": {"wind": {"shear": 0.3}}, "capped": {"rules": {"cap": {"kind": "damage-cap", "max": 5}}}}
    with pytest.raises(placement.StudyError, match=message):
        four_cells(scenarios=scenarios).valuations(target, names)


def test_the_command_writes_every_plan_under_every_valuation(demo_study, tmp_path):
    names = ["base", "ruhnau", "droes-koster-2021"]
    options = itertools.chain(*(("--valuation", name) for name in names))
    done = run("valuations", demo_study, "--target", "30 MW", *options, "--gap", "0.02", "--out", tmp_path)
    table = pd.read_csv(tmp_path / "valuations.csv").pivot(index="plan", columns="valuation", values="regret")
    assert done.exit_code == 0 and table.shape == (4, 3) and table.min().tolist() == [0, 0, 0]
    assert table.max(axis=1)["least regret"] == table.max(axis=1).min() and (tmp_path / "common_sites.gpkg").exists()
    assert "If another valuation is true" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert run("valuations", demo_study, "--target", "30 GW", *options, "--out", tmp_path).exit_code == 3


def test_under_frondel_a_small_plan_is_no_dearer_than_the_best_cells_around_any_place(demo_study):
    own = placement.load(demo_study).with_changes(scenarios=None, turbines={"e126": None})
    own = own.with_changes(costs={"noise": None, "visibility": None, "damage": "frondel"})
    rows, totals = own.sites().to_frame().sort_values("mean_mw", ascending=False), []
    for centre in rows.geometry[:300:15]:
        near = rows[rows.distance(centre) < 1300]
        if near["mean_mw"].sum() >= 10:
            totals.append(own.evaluate(near[near["mean_mw"].cumsum().shift(fill_value=0) < 10]).summary["total_cost"])
    assert own.optimize("10 MW", gap=0.01, time_limit=30).summary["total_cost"] <= min(totals)
