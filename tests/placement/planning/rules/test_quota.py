import numpy as np
import pytest
from shapely import box

from placement import StudyError, StudyWarning
from tests.hamlet import Hamlet
from tests.helpers import four_cells, frame


def halves(hamlet, amounts):
    return np.column_stack([amounts[:, hamlet.is_west].sum(axis=1), amounts[:, ~hamlet.is_west].sum(axis=1)])


CASES = {
    "power": ({"per": "districts", "max": "2.4 MW"}, lambda h: (halves(h, h.power) <= 2.4).all(axis=1)),
    "energy": ({"per": "districts", "min": "13.14 GWh"}, lambda h: (halves(h, h.power) >= 1.5).all(axis=1)),
    "rated": ({"max": "10.5 MW rated"}, lambda h: (h.build * [3, 4.2]).sum(axis=(1, 2)) <= 10.5),
    "count": ({"per": "districts", "only": 2, "min": "3 turbines"}, lambda h: halves(h, h.choices >= 0)[:, 1] >= 3),
    "share": ({"per": "districts", "max": "70 %"}, lambda h: (halves(h, h.power) <= 0.7 * 3.5).all(axis=1)),
    "area": (
        {"per": {"layer": "halves", "id": "name"}, "min_area_share": 0.9},
        lambda h: (halves(h, h.power) >= 0.9 * 3.5 * np.array([4, 3]) / 7).all(axis=1),
    ),
    "by id": (
        {"per": "districts", "min": {"01": "2 turbines"}, "max": {"1": "3 MW", "2": "1 turbine"}},
        lambda h: (
            (halves(h, h.choices >= 0)[:, 0] >= 2)
            & (halves(h, h.power)[:, 0] <= 3)
            & (halves(h, h.choices >= 0)[:, 1] <= 1)
        ),
    ),
    "type": ({"turbines": "b", "min": "1 turbine", "max": "1 turbine"}, lambda h: (h.choices == 1).sum(axis=1) == 1),
}


@pytest.mark.parametrize("case", CASES)
def test_matches_brute_force_and_the_whole_model(case):
    rule, is_kept = CASES[case]
    for seed, further in enumerate([1, 1, 0.3]):
        hamlet = Hamlet(seed, further, rules={"rule": {"kind": "quota"} | rule})
        hamlet.check(is_kept(hamlet))


def quota(**keys):
    return {"kind": "quota", "per": "districts"} | keys


def test_rows_and_shadow_price_by_hand():
    """Cells cost 130, 120, 110 in the west, and 100 in the east. Letting the east build would save 130 - 100."""
    plan = four_cells(rules={"cap": quota(max={"02": "0.5 MW"})}).optimize("2.5 MW", gap=0)
    assert plan.summary["total_cost"] == 360
    row = plan.rules.iloc[0]
    assert row[["rule", "area", "label", "unit", "max", "value"]].tolist() == ["cap", "02", "East", "MW", 0.5, 0]
    floor = four_cells(rules={"floor": quota(min={"01": "2.5 MW"})}).optimize("3.2 MW", gap=0)
    # In the relaxation, the west's half turbine at 130 and the east's 0.7 at 100 are both at the margin.
    assert (floor.rules["shadow_price"].item(), floor.summary["marginal_cost_per_mw"]) == pytest.approx((30, 100))
    tight = four_cells(rules={"floor": quota(min={"01": "1.5 MW"})}).optimize("1.8 MW", gap=0)
    assert (tight.rules["shadow_price"].item(), tight.summary["marginal_cost_per_mw"]) == pytest.approx((20, 100))


def test_cells_in_no_area_are_free():
    zone = {"kind": "quota", "per": {"layer": "zone", "id": "id"}, "max": "0 turbines"}
    built = four_cells().with_changes(rules={"zone": zone}, layers={"zone": frame(box(1000, 0, 2000, 500), id=["z"])})
    assert built.optimize("1 MW").summary["total_cost"] == 120


def test_a_cell_counts_once_in_each_area_that_holds_it():
    zones = frame(box(0, 0, 2000, 500), box(1000, 0, 2000, 500), box(1500, 0, 2000, 500), id=["all", "east", "east"])
    rule = {"kind": "quota", "per": {"layer": "zones", "id": "id"}, "max": "9 turbines"}
    plan = four_cells().with_changes(layers={"zones": zones}, rules={"zones": rule}).optimize("3 MW")
    assert plan.rules["value"].tolist() == [3, 2]


def test_conflicting_rules_are_named_and_the_bystander_is_not():
    rules = {"floor": quota(min={"01": "3 turbines"}), "idle": quota(max="9 MW"), "cap": quota(max="2 MW")}
    with pytest.warns(StudyWarning, match=r"the rules 'floor' and 'cap' \(in West\) conflict"):
        assert four_cells(rules=rules).optimize("1 MW").status == "infeasible"


def test_a_target_out_of_reach_names_the_rule_and_the_most():
    with pytest.warns(StudyWarning, match=r"cannot reach 3.6 MW under the rule 'cap' \(in West\).* is 3.0000 MW"):
        plan = four_cells(rules={"idle": quota(min="0 MW"), "cap": quota(max="2.5 MW")}).optimize("3.6 MW")
    assert plan.summary["most_mw"] == 3


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (quota(), "needs 'min', 'max'"),
        (quota(max=5), "is '5', which is no amount"),
        (quota(max="1,000 MW"), "two ways"),
        (quota(max="5 MW", only=["03"]), "no area with the id '03'"),
        (quota(max="5 MW", turbines=["x"]), "names no turbine"),
        (quota(maximum="5 MW"), "unknown key 'maximum'"),
        (quota(max="5 MW", per={"layer": "nope", "id": "id"}), "not under 'layers'"),
        ({"kind": "qota"}, "Did you mean 'quota'"),
        ({"kind": "budget"}, "A budget is a target"),
        ({"max": "5 MW"}, "needs the key 'kind'"),
    ],
)
def test_bad_rules(rule, message):
    with pytest.raises(StudyError, match=message):
        four_cells(rules={"rule": rule}).optimize("1 MW")
