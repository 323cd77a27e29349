"""Results say no more than is so."""

import math
import warnings

import numpy as np
import pytest
from scipy import optimize
from scipy.spatial.distance import pdist
from shapely import box

import placement
from placement import StudyWarning
from tests.hamlet import Hamlet
from tests.helpers import E115, E126, four_cells, frame, raster, run, study

BLIND = {"costs": {"harm": {"weight": 0}}}


def test_the_range_of_a_blind_plan_by_hand(tmp_path):
    """Any two of the four cells cost 200. Their damage is from 0 + 10 to 30 + 20."""
    comparison = four_cells(scenarios={"blind": BLIND}).compare(None, "2 MW")
    summary = comparison.summary.set_index("scenario")
    assert summary[["total_cost_low", "total_cost_high"]].to_numpy().tolist() == [[210, 210], [210, 250]]
    assert summary.loc["blind", "total_cost_vs_base"] > 0 and not summary.loc["blind", "distinguishable"]
    comparison.save(tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "210.0 to 250.0" in page and "range in total cost from EUR 210 to EUR 250" in page
    assert placement.load_plan(tmp_path / "blind/2-MW").summary["total_cost_high"] == 250


def test_the_range_under_a_budget():
    plan = four_cells().with_changes(**BLIND).optimize("250 EUR").summary
    assert (plan["total_cost_low"], plan["total_cost_high"]) == (210, 250)


def test_a_range_that_lies_apart_is_distinguishable():
    only_west = BLIND | {"rules": {"none": {"kind": "quota", "per": "districts", "max": {"02": "0 MW"}}}}
    row = four_cells(scenarios={"west": only_west}).compare(None, "2 MW").summary.iloc[1]
    assert (row["total_cost_low"], row["total_cost_high"], row["distinguishable"]) == (230, 250, True)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("case", ["plain", "quota", "diminishing", "half", "budget"])
def test_ranges_hold_only_plans_within_the_gap_and_most_of_their_span(seed, case):
    weight, rules = 0.5 * (case == "half"), {"q": {"kind": "quota", "per": "districts", "max": "2 turbines"}}
    hamlet = Hamlet(
        seed,
        0.3 if case == "diminishing" else 1,
        costs={"harm": {"weight": weight}},
        rules=rules if case == "quota" else {},
    )
    objective, mw = hamlet.project + weight * hamlet.damage.sum(axis=1), hamlet.power.sum(axis=1)
    is_plan = objective <= 420 if case == "budget" else mw >= 2.5
    for half in (hamlet.is_west, ~hamlet.is_west) if case == "quota" else ():
        is_plan &= (hamlet.choices[:, half] >= 0).sum(axis=1) <= 2
    plan = hamlet.study.optimize("420 EUR" if case == "budget" else "2.5 MW", gap=0.05).summary
    within = mw >= plan["bound"] / 1.05 if case == "budget" else objective <= plan["bound"] / 0.95
    totals, ends = hamlet.total[is_plan & within], [plan["total_cost_low"], plan["total_cost_high"]]
    assert all(np.isclose(totals, end).any() for end in ends)
    if case != "budget":  # which has only single swaps to go by
        assert ends[1] - ends[0] >= 0.5 * np.ptp(totals) - 1e-9


def test_aachens_blind_plans_span_what_a_general_solver_finds(real_study):
    study = real_study("aachen")
    sites = study.sites("blind")
    plan, ok = sites.optimize("50 MW").summary, sites.mean_mw > 0
    rows = np.vstack([-sites.mean_mw[ok], sites.costs["project"][ok] / 1e6, np.nonzero(ok)[0] == np.c_[: len(ok)]])
    limits = optimize.LinearConstraint(rows, ub=[-50, plan["project_cost"] / 1e6 + 1e-6, *[1] * len(ok)])
    total = sum(sites.costs.values())[ok] / 1e6
    ends = (optimize.milp(sign * total, constraints=limits, integrality=1, bounds=(0, 1)).x > 0.5 for sign in (1, -1))
    low, high = (
        study.evaluate(sites.to_frame()[end][["type", "geometry"]]).summary["total_cost"] / 1e6 for end in ends
    )
    assert [plan["total_cost_low"] / 1e6, plan["total_cost_high"] / 1e6] == pytest.approx([low, high], rel=0.01)


def test_the_supply_curve_is_that_of_the_linear_program():
    wind = raster(np.random.default_rng(0).uniform(5, 9, (10, 10)))
    types = {"small": E115, "large": E126, "poor": E126 | {"hub_m": 110, "price": 9e6}}
    finance = {"discount_rate": 0, "years": 1, "opex_per_kw_year": 0}  # so that a year's cost is the price
    sites = study({"w": wind}, wind={"mean_speed": {100: "w"}}, turbines=types, finance=finance).sites()
    curve = sites.supply_curve()
    assert curve["cumulative_twh"].iloc[-1] == pytest.approx(sites.most_mw * 8760 / 1e6)
    assert curve["lcoe"].is_monotonic_increasing and set(curve["type"]) == {"small", "large"}
    rows = np.vstack([-sites.mean_mw.ravel() * 8760 / 1e6, np.kron(np.eye(100), np.ones(3))])
    for step in curve.iloc[[20, 110, 170]].itertuples():
        least = optimize.linprog(sites.costs["project"].ravel(), rows, [-step.cumulative_twh, *[1] * 100]).fun
        assert step.mean_lcoe * step.cumulative_twh * 1e6 == pytest.approx(least)


def test_turbines_on_fine_cells_keep_apart_unless_the_study_says_otherwise():
    wind = raster(np.linspace(8, 6, 10)[None], (0, 0, 1000, 1000))
    crowded = study(
        {"square": frame(box(0, 0, 1000, 1000)), "wind": wind},
        grid={"crs": "EPSG:25832", "cell_m": 100},
        wind={"mean_speed": {100: "wind"}},
    )
    closer = crowded.with_changes(rules={"apart": {"kind": "spacing", "distance_m": 100}})
    usual, own = (pdist(each.optimize("7 MW", gap=0.05).turbines[["x", "y"]]).min() for each in (crowded, closer))
    assert usual >= 2.5 * 115.7 > own


def test_with_spacing_no_unreachable_most_is_given():
    """Of four cells in a row, two can be 600 m apart."""
    spaced = four_cells(rules={"apart": {"kind": "spacing", "distance_m": 600}})
    summary = spaced.compare(None, ["1 MW", "3 MW"]).summary
    assert math.isnan(summary["most_mw"][0]) and summary["most_mw"][1] == pytest.approx(2)
    assert "MW" not in repr(spaced.sites()) and "up to 4.0 MW" in repr(four_cells().sites())


def test_a_home_is_not_charged_more_than_it_is_worth():
    """Each of three turbines takes 40 % of its value."""
    built = four_cells().with_changes(costs={"harm": {"loss": {500: 0.4, 1000: 0.4, 1500: 0.4}}})
    assert built.optimize("3 MW").summary["external_cost"] == pytest.approx(80)
    diminishing = built.with_changes(homes={"further_turbines": 0.5})
    assert diminishing.optimize("4 MW").summary["external_cost"] == pytest.approx(80)
    assert built.optimize("4 MW").summary["external_cost"] == pytest.approx(100)


def test_an_lcoe_without_running_costs(tmp_path, demo_study):
    asking = [
        lambda each: each.sites().lcoe(),
        lambda each: each.sites().supply_curve(),
        lambda each: each.optimize("2 MW").summary,
        lambda each: each.analyse(tmp_path, report=False),
    ]
    for ask in asking:
        with pytest.warns(StudyWarning, match="The LCOE of 'e115' has no running costs"):
            ask(study(finance={}))
        with warnings.catch_warnings(action="error", category=StudyWarning):
            ask(study(finance={"opex_per_kw_year": 50}))
    assert "LCOE" not in run("run", demo_study, "--target", "9 MW", "--out", tmp_path).stderr
