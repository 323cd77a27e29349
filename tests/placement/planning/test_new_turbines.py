"""Targets for what is built alone: a number of turbines, or an amount that ends in `new`."""

import numpy as np
import pyomo.environ as pyo
import pytest
from shapely import Point, box

import placement
from placement import StudyError
from tests.helpers import CORNER, E115, FLAT, default_study, frame, raster, study

pytestmark = pytest.mark.filterwarnings("ignore::placement.StudyWarning")


def row(**sections):
    """Four cells whose turbines give 2 MW for 100, and harm a home by 30, 20, 10 and 0. A fifth stands beyond."""
    old = frame(Point(2250, 250), commissioned=[2010], type=["t"])
    toy = E115 | {"curve": FLAT, "accept": "curve", "rated_mw": 2, "rotor_m": 100, "hub_m": 100, "price": 100}
    return study(
        {"square": frame(box(0, 0, 2500, 500)), "home": frame(Point(0, 250)), "old": old},
        homes={"layer": "home", "value": 100},
        energy={"losses": 0},
        turbines={"t": toy},
        costs={"price": "turbine-price", "harm": {"model": "distance-table", "loss": {500: 0.3, 1000: 0.2, 1500: 0.1}}},
        fleet={"layer": "old"},
    ).with_changes(**sections)


@pytest.mark.parametrize(
    ("target", "cost"),
    [
        ("4 MW rated", 100),
        ("4 MW rated new", 210),
        ("4 MW", 100),
        ("4 MW new", 210),
        ("35.04 GWh new", 210),
        ("3 turbines", 330),
        ("1 turbine", 100),
    ],
)
def test_the_fleet_counts_unless_the_target_is_for_new_turbines(target, cost):
    plan = row().optimize(target)
    assert (plan.summary["total_cost"], plan.status, plan.summary["target"]) == (cost, "optimal", target)


def test_the_headline_says_what_is_added():
    assert row().optimize("4 MW new").headline.startswith("To add 4 MW, the plan builds 2 turbines with 4.0 MW")


def test_a_target_that_the_fleet_meets_says_how_to_ask_for_more():
    with pytest.warns(placement.StudyWarning, match=r"give 2 MW rated already.*ask for '2 MW rated new'"):
        assert row().optimize("2 MW rated").summary["turbines"] == 0


@pytest.mark.parametrize(("target", "most"), [("5 turbines", "4 turbines"), ("9 MW new", "8.0000 MW new")])
def test_one_out_of_reach_gives_the_most_in_its_own_terms(target, most):
    assert f"most that can be reached is {most}" in row().optimize(target).message


def test_a_number_of_turbines_gets_the_least_cost_of_a_mwh_and_not_the_cheapest_type():
    wind = raster(np.arange(100.0).reshape(10, 10) / 50 + 6)
    poor = E115 | {"hub_m": 70, "price": 0.99 * E115["price"]}
    own = study({"wind": wind}, wind={"mean_speed": {100: "wind"}}, turbines={"poor": poor, "good": E115})
    plan = own.optimize("3 turbines")
    assert plan.summary["turbines_good"] == plan.summary["turbines"] == 3
    assert sorted(plan.turbines["mean_mw"]) == pytest.approx(np.sort(own.sites().mean_mw[:, 1])[-3:])


def test_two_turbines_under_wakes_stand_as_far_apart_as_they_can():
    plan = default_study({"square": frame(box(0, 0, 2000, 500))}).optimize("2 turbines")
    assert (plan.turbines["x"] - CORNER[0]).tolist() == [250, 1750]


def test_a_share_is_one_of_the_turbines():
    west = {"kind": "quota", "per": {"layer": "west", "id": "id"}, "min": "50 %"}
    own = row(layers={"west": frame(box(0, 0, 1000, 500), id=["west"])}, rules={"west": west})
    plan = own.optimize("2 turbines")
    assert plan.summary["total_cost"] == 220 and plan.rules[["unit", "min"]].values.tolist() == [["turbines", 1]]


def test_a_range_and_the_pyomo_model_take_them():
    sites = row().sites()
    swept = sites.sweep({"from": "1 turbine", "to": "3 turbines", "step": "1 turbine"}).summary
    assert swept["total_cost"].tolist() == [100, 210, 330]
    for target in ("2 turbines", "4 MW rated new"):
        plan = sites.plan_from(sites.to_pyomo(target), solve=pyo.SolverFactory("highs").solve)
        assert plan.summary["total_cost"] == 210


@pytest.mark.parametrize(
    "targets", [("2 MW rated new", "6 MW rated new"), ("2 MW new", "6 MW new"), ("1 turbine", "3 turbines")]
)
def test_a_pathway_of_new_turbines_takes_no_account_of_what_retires(targets):
    pathway = row().pathway(dict(zip((2030, 2040), targets, strict=True)))
    assert pathway.years["turbines"].tolist() == [1, 2] and pathway.years["standing_mw"].tolist() == [2, 0]


def test_a_pathway_does_not_mix_turbines_with_rated_power():
    with pytest.raises(StudyError, match="not both"):
        row().pathway({2030: "1 turbine", 2040: "6 MW rated"})
