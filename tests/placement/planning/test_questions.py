"""Sweeps, the front, alternatives, a user's layout, and explanations."""

import numpy as np
import pandas as pd
import pytest
from shapely import Point

import placement
from placement import StudyError, StudyWarning
from tests.hamlet import Hamlet
from tests.helpers import CORNER, E126, four_cells, frame, lonlat

BLIND = {"costs": {"harm": {"weight": -1}}}  # which builds nearest to the home


def test_differences_overlap_and_frequency():
    comparison = four_cells(scenarios={"spite": BLIND}).compare(targets="3 MW")
    row = comparison.summary.iloc[1]
    assert row[["total_cost_vs_base", "project_cost_vs_base", "external_cost_vs_base"]].tolist() == [30, 0, 30]
    assert [row["overlap_with_base"], *comparison.overlap().to_numpy().ravel()] == pytest.approx(
        [2 / 3, 1, 2 / 3, 2 / 3, 1]
    )
    assert comparison.frequency().sort_values("x")["plans"].tolist() == [1, 2, 2, 1]


def test_a_sweep_takes_every_combination():
    rules = {"cap": {"kind": "quota", "per": "districts", "only": "02", "max": "1 MW"}}
    vary = {"turbines.t.price": [50, 200], "rules.cap.max": ["0 MW", "1 MW"]}
    table = four_cells(rules=rules).sweep(vary, "1 MW").summary
    assert table[[*vary, "total_cost"]].to_numpy().tolist() == [
        [100, "1 MW", 100], [50, "0 MW", 60], [50, "1 MW", 50], [200, "0 MW", 210], [200, "1 MW", 200],
    ]  # fmt: skip
    with pytest.raises(StudyError, match="needs values"):
        four_cells().sweep({"energy.k": []}, "1 MW")


def test_no_plan_beats_one_on_the_front():
    hamlet = Hamlet(0)
    front = hamlet.study.sites().front("3 MW", gap=0).summary
    plans = hamlet.power.sum(axis=1) >= 3
    project, damage = hamlet.project[plans], hamlet.damage.sum(axis=1)[plans]
    assert front["external_cost"].nunique() > 1 and front["damage_weight"].is_monotonic_increasing
    for row in front.itertuples():
        assert row.project_cost + row.damage_weight * row.external_cost == pytest.approx(
            (project + row.damage_weight * damage).min()
        )
    assert (front["project_cost"].min(), front["external_cost"].min()) == pytest.approx((project.min(), damage.min()))


def test_alternatives_are_near_the_optimum_and_far_from_each_other(demo_study):
    sites = placement.load(demo_study).sites()
    plans = sites.alternatives("60 MW", count=3, within=0.05)
    assert (plans.summary["total_cost"] <= 1.05 * sites.optimize("60 MW", gap=1e-6).summary["total_cost"]).all()
    assert len(plans) == 4 and plans.overlap().to_numpy()[np.tril_indices(4, -1)].max() <= 0.9
    with pytest.warns(StudyWarning, match="Only 0 clearly different plans"):
        assert len(four_cells().sites().alternatives("2 MW", within=0.01)) == 1


def test_a_layout_is_priced_where_it_stands_even_on_excluded_land():
    built = four_cells(exclusions={"near": {"layer": "home", "buffer_m": 300}})
    layout = frame(Point(499, 499), Point(100, 250), Point(120, 250), Point(9000, 0))
    with pytest.raises(StudyError, match="1 turbine outside the region"):
        built.evaluate(layout)
    plan = built.evaluate(layout, accept="outside")
    assert plan.turbines["cost_harm"].tolist() == [20, 30, 30]  # the first is in the nearest cell, but 557 m away
    assert plan.turbines["excluded_by"].tolist() == ["", "near", "near"]
    assert (plan.status, plan.summary["total_cost"], plan.summary["mean_mw"]) == ("evaluated", 380, pytest.approx(3))


@pytest.mark.parametrize("further", [1, 0.25])
def test_a_plans_own_file_gives_its_cost_again(tmp_path, further):
    built = Hamlet(1, further, standing=True).study
    plan = built.optimize("5 MW")
    plan.save(tmp_path, format="csv", report=False)
    again = built.evaluate(tmp_path / "turbines.csv")
    assert again.summary["total_cost"] == pytest.approx(plan.summary["total_cost"])
    pd.testing.assert_frame_equal(again.districts, plan.districts)


@pytest.mark.parametrize(
    ("columns", "message"), [({"type": ["t", "x"]}, "row 1 has the type 'x'"), ({}, "Name the column of turbine types")]
)
def test_a_layout_with_bad_types(columns, message):
    layout = pd.DataFrame({"x": CORNER[0] + [100, 700], "y": CORNER[1] + 100} | columns)
    with pytest.raises(StudyError, match=message):
        four_cells().with_changes(turbines={"u": E126}).evaluate(layout)


def test_explanations_by_hand():
    """The cells cost 130, 120, 110 and 100, and the last MW of 1.5 costs 110."""
    plan = four_cells(exclusions={"near": {"layer": "home", "buffer_m": 300}}).optimize("1.5 MW")
    closed, empty, built = (plan.explain(*lonlat(x, 250)) for x in (250, 750, 1750))
    assert "excluded by 'near' (layer: home, buffer_m: 300)" in closed.verdict and closed.excluded_by == {"t": ["near"]}
    assert "would have to cost 10 EUR (8.3%) less" in empty.verdict
    assert empty.types[["cost_harm", "worth", "shortfall"]].iloc[0].tolist() == pytest.approx([20, 110, 10])
    assert empty.rings["homes"].tolist() == [0, 1, 0]
    assert "in East gets a turbine" in built.verdict and "if it cost 10 EUR more" in repr(built)
    with pytest.raises(StudyError, match="Swap them"):
        plan.explain(*lonlat(250, 250)[::-1])


def test_an_explanation_counts_rules_and_diminishing_damage():
    capped = four_cells(rules={"out": {"kind": "lock-out", "at": lonlat(1750, 250)}}).optimize("1.5 MW")
    assert capped.explain(*lonlat(1750, 250)).types["rule_charge"].item() == pytest.approx(20)
    plan = four_cells().with_changes(homes={"further_turbines": 0}).optimize("3 MW")  # whose worst turbine does 20
    assert plan.explain(*lonlat(250, 250)).types["weighted_cost"].item() == pytest.approx(110)
