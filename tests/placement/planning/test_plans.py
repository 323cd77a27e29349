import math

import highspy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely import Point

from placement import NoPlanError, StudyError, StudyWarning
from tests.helpers import CORNER, E115, E126, FLAT, four_cells, frame, raster, study


def test_a_plan_by_hand():
    plan = four_cells().optimize("2.5 MW", gap=0)
    expected = {"target_mw": 2.5, "turbines": 3, "turbines_t": 3, "rated_mw": 6, "mean_mw": 3, "full_load_hours": 4380}
    expected |= {"project_cost": 300, "external_cost": 30, "total_cost": 330, "externality_share": 0.1}
    expected |= {"objective": 330, "bound": 330, "gap": 0, "marginal_cost_per_mw": 120, "most_mw": 4}
    assert {name: plan.summary[name] for name in expected} == pytest.approx(expected)
    assert (plan.status, plan.summary["target"]) == ("optimal", "2.5 MW")
    assert list(plan.turbines)[:6] == ["x", "y", "type", "mean_mw", "cost_price", "cost_harm"]
    assert (plan.turbines.geometry.x - CORNER[0]).tolist() == [750, 1250, 1750]
    table = plan.districts[["district", "label", "turbines", "external_cost"]]
    assert table.to_numpy().tolist() == [["01", "West", 2, 30], ["02", "East", 1, 0]]


def test_energy_and_rated_targets():
    summary = four_cells().sites().sweep(["17.52 GWh", "5 MW rated", "0 MW"]).summary
    assert summary["turbines"].tolist() == [2, 3, 0]
    assert summary["target_mw"].tolist() == pytest.approx([2, math.nan, 0], nan_ok=True)


def test_a_weight_scales_the_objective_but_not_the_report():
    plan = four_cells().with_changes(costs={"harm": {"weight": 0.5}}).optimize("3 MW").summary
    assert (plan["objective"], plan["total_cost"]) == pytest.approx((315, 330))


def test_an_unreachable_target_says_how_much_can_be_reached():
    with pytest.warns(StudyWarning, match=r"cannot reach 1 TWh. The most .* is 0.035040 TWh \(4.0000 MW\)"):
        plan = four_cells().optimize("1 TWh")
    assert plan.status == "infeasible"
    with pytest.raises(NoPlanError, match="cannot reach"):
        _ = plan.turbines


def test_a_time_limit_with_no_plan_is_unknown_not_an_empty_plan():
    with pytest.warns(StudyWarning, match="within the time limit"):
        plan = four_cells().optimize("1 MW", time_limit=0)
    assert plan.status == "unknown"
    assert math.isnan(plan.summary["turbines"])


def test_scenarios_closer_than_their_gaps_are_not_distinguishable():
    built = four_cells(scenarios={"dearer": {"turbines": {"t": {"price": 101}}}}, targets=["2.5 MW"])
    exact, rough = (built.compare(gap=gap).summary.iloc[1] for gap in (0, 0.3))
    assert (exact["total_cost_vs_base"], exact["distinguishable"]) == (pytest.approx(3), True)
    assert (rough["total_cost_vs_base"], rough["distinguishable"]) == (pytest.approx(3), False)


def test_scenarios_may_differ_in_types_and_targets():
    double = E115 | {"curve": FLAT | {"power": [4, 4]}, "rated_mw": 4}
    built = four_cells(
        targets=["1 MW"], scenarios={"other": {"turbines": {"t": None, "u": double}, "targets": ["3 MW"]}}
    )
    comparison = built.compare()
    assert comparison.summary[["turbines_t", "turbines_u"]].to_numpy().tolist() == [[1, 0], [0, 2]]
    assert comparison["other", "0.003 GW"].summary["turbines"] == 2


def test_other_solvers_and_the_mps_file_give_the_same_optimum(tmp_path):
    sites = four_cells().sites()
    plan = sites.optimize("2.5 MW", solver="highs").summary
    assert (plan["objective"], plan["marginal_cost_per_mw"]) == pytest.approx((330, 120))
    sites.save_mps(tmp_path / "model.mps", "2.5 MW")
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(tmp_path / "model.mps"))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(330)


@pytest.mark.parametrize(
    "options", [{"gap": 2}, {"gap": "1%"}, {"time_limit": -1}, {"solver": "cplex"}, {"scenario": "nope"}]
)
def test_bad_settings(options):
    with pytest.raises(StudyError):
        four_cells().optimize("1 MW", **options)


@settings(max_examples=8)
@given(st.integers(0, 999))
def test_buffers_targets_and_row_order(seed):
    rng = np.random.default_rng(seed)
    homes = frame(*map(Point, rng.uniform(0, 5000, (12, 2))))
    built = study(
        {"homes": homes, "wind": raster(rng.uniform(5, 8, (4, 4)))},
        wind={"mean_speed": {100: "wind"}},
        homes={"layer": "homes", "value": 3e5},
        turbines={"a": E115, "b": E126},
        exclusions={"homes": {"layer": "homes", "buffer_m": 300}},
        costs={"price": "turbine-price", "noise": "noise"},
    )
    wider = built.with_changes(exclusions={"homes": {"buffer_m": rng.uniform(300, 600)}}).sites()
    assert set(zip(wider.x, wider.y, strict=True)) <= set(zip(built.sites().x, built.sites().y, strict=True))
    targets = ["3 MW", "3.1 MW", "12 MW"]
    optima = built.sites().sweep(targets, gap=0).summary["objective"]
    assert optima.is_monotonic_increasing
    shuffled = built.with_changes(layers={"homes": homes.sample(frac=1, random_state=seed)})
    assert shuffled.sites().sweep(targets, gap=0).summary["objective"].tolist() == pytest.approx(optima.tolist())
