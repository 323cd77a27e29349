import numpy as np
import pandas as pd
import pytest
from shapely import Point

from placement import StudyError
from tests.hamlet import Hamlet
from tests.helpers import CORNER, four_cells, frame, study


@pytest.mark.parametrize(("further", "standing"), [(1, False), (0.25, False), (0, False), (0.25, True), (0, True)])
def test_diminishing_damage_matches_brute_force_home_by_home(further, standing):
    for seed in range(3):
        hamlet = Hamlet(seed, further, standing)
        plan = hamlet.check()
        owed = hamlet.damage[hamlet.place_of(plan)]
        homes = plan.homes.sort_values("x")
        order = [at for at in np.argsort(hamlet.homes[:, 0]) if owed[at]]
        assert homes["damage"].tolist() == pytest.approx(owed[order])
        west = hamlet.homes[:, 0] < 1000
        assert plan.districts["compensation"].tolist() == pytest.approx([owed[west].sum(), owed[~west].sum()])
        assert [plan.turbines["cost_harm"].sum(), plan.summary["external_cost"]] == pytest.approx([owed.sum()] * 2)


@pytest.mark.parametrize("further", [1, 0])
def test_a_budget_buys_the_most_power(further):
    for seed, solver in enumerate(["default", "default", "highs"]):
        hamlet = Hamlet(seed, further)
        plan = hamlet.study.optimize("520 EUR", gap=1e-7, solver=solver).summary
        most = hamlet.power.sum(axis=1)[hamlet.total <= 520].max()
        assert [plan["mean_mw"], plan["objective"], plan["bound"]] == pytest.approx([most] * 3)
        assert plan["total_cost"] <= 520 and np.isnan(plan["target_mw"])


def test_a_budgets_marginal_cost_and_currency():
    assert four_cells().optimize("0.25 thousand eur", gap=0).summary["marginal_cost_per_mw"] == pytest.approx(120)
    with pytest.raises(StudyError, match="whose currency is EUR"):
        four_cells().optimize("250 USD")


def test_the_burden_by_hand():
    """Nine homes lose 10 each and one loses 110: the Lorenz curve passes through (0.9, 0.45)."""
    homes = frame(Point(0, 0), Point(9, 9), Point(-9000, 0), n=[9, 1, 5], value=[100, 1100, 100])
    built = study(
        {"homes": homes},
        homes={"layer": "homes", "count": "n", "value": {"column": "value"}},
        costs={"price": "turbine-price", "harm": {"model": "distance-table", "loss": {8000: 0.1}}},
    )
    expected = {"homes_affected": 10, "mean_per_home": 20, "median_per_home": 10, "most_per_home": 110}
    assert built.optimize("1 MW").burden == pytest.approx(
        expected | {"gini": 0.45, "worst_tenth_share": 0.55, "untraced_cost": 0}
    )


class Flicker:
    kind = "external"

    def cost(self, cells, turbines):
        return np.full((len(cells), len(turbines)), 7.0)


class TracedFlicker(Flicker):
    """All of it falls on the four cells' one home."""

    def __init__(self, each=7.0):
        self.each = each

    def cost_to_homes(self, cells, turbines):
        return pd.DataFrame({"x": CORNER[0], "y": CORNER[1] + 250, "damage": [self.each for _ in turbines]})


def test_a_provider_may_say_which_home_bears_what():
    traced, untraced = (
        four_cells().with_changes(costs={"flicker": own}).optimize("2 MW") for own in (TracedFlicker(), Flicker())
    )
    assert traced.homes[["homes", "damage"]].to_numpy().tolist() == [[1, 24]]
    assert traced.districts["compensation"].tolist() == [24, 0]
    assert (untraced.districts["compensation"].tolist(), untraced.burden["untraced_cost"]) == ([17, 7], 14)
    with pytest.raises(StudyError, match=r"charges the homes 12\.00 and the plan 14\.00"):
        _ = four_cells().with_changes(costs={"flicker": TracedFlicker(6)}).optimize("2 MW").homes


def test_costs_that_diminish_together_need_one_weight():
    with pytest.raises(StudyError, match="give them one weight"):
        four_cells().with_changes(homes={"further_turbines": 0}, costs={"seen": {"model": "visibility", "weight": 2}})
