"""No building loses more than it is worth, in any result."""

import numpy as np
import pandas as pd
import pytest
from shapely import Point

from tests.hamlet import Hamlet
from tests.helpers import CORNER, four_cells, frame

HEAVY = {"harm": {"loss": {500: 0.8, 1000: 0.5, 1500: 0.3}}}
"""The four cells' home, worth 100, loses 80, 50, 30 and 0 to them: 160 in all."""


def test_every_result_stops_at_the_homes_value():
    plan = four_cells().with_changes(costs=HEAVY).optimize("4 MW")
    summary = plan.summary
    assert plan.homes["damage"].tolist() == pytest.approx([100])
    assert plan.districts["compensation"].tolist() == pytest.approx([100, 0])
    assert plan.districts["external_cost"].tolist() == pytest.approx([100, 0])
    assert plan.turbines.sort_values("x")["cost_harm"].tolist() == pytest.approx([50, 31.25, 18.75, 0])
    assert [plan.burden[f"{key}_per_home"] for key in ("mean", "median", "most")] == pytest.approx([100] * 3)
    assert [summary[key] for key in ("external_cost", "cost_harm", "total_cost")] == pytest.approx([100, 100, 500])
    assert [summary["external_cost_uncapped"], summary["objective"]] == pytest.approx([160, 560])
    assert "do EUR 100 of damage" in plan.headline and "even beyond a home's value" in plan.headline


def test_a_layout_and_the_range_of_a_blind_plan_stop_there_too():
    study = four_cells().with_changes(costs=HEAVY)
    assert study.evaluate(frame(Point(250, 250), Point(750, 250))).summary["external_cost"] == pytest.approx(100)
    blind = study.with_changes(costs={"harm": {"weight": 0}}).optimize("3 MW").summary
    assert [blind["total_cost_low"], blind["total_cost_high"]] == pytest.approx([380, 400])


@pytest.mark.parametrize("further", [1, 0.5])
def test_each_home_has_its_own_limit(further):
    hamlet = Hamlet(0, further, costs={"harm": {"times": 3}})
    plan = hamlet.study.optimize("6 MW", gap=1e-7)
    losses = 3 * hamlet.damage[hamlet.place_of(plan)]
    assert (losses > hamlet.values).any() and (losses < hamlet.values).any()
    capped = np.minimum(losses, hamlet.values)[np.argsort(hamlet.homes[:, 0])]
    assert plan.homes.sort_values("x")["damage"].tolist() == pytest.approx(capped[capped > 0])
    assert plan.turbines["cost_harm"].sum() == pytest.approx(capped.sum())
    assert plan.summary["external_cost_uncapped"] == pytest.approx(losses.sum())


class Glare:
    """Each turbine costs the four cells' home 30, and does not say what the home is worth."""

    kind = "external"

    def cost(self, cells, turbines):
        return np.full((len(cells), len(turbines)), 30.0)

    def cost_to_homes(self, cells, turbines):
        return pd.DataFrame({"x": CORNER[0], "y": CORNER[1] + 250, "damage": [30.0] * len(turbines)})


@pytest.mark.parametrize(("others", "uncapped"), [({}, 180), ({"harm": None}, 120)])
def test_a_providers_damage_shares_the_limit(others, uncapped):
    plan = four_cells().with_changes(costs={"glare": Glare()} | others).optimize("4 MW")
    assert [plan.homes["damage"].item(), plan.summary["external_cost"]] == pytest.approx([100, 100])
    assert plan.summary["external_cost_uncapped"] == pytest.approx(uncapped)


def test_a_pathway_takes_only_what_earlier_years_have_left():
    study = four_cells(finance={"discount_rate": 0}).with_changes(costs=HEAVY, energy={"model": "weibull"})
    pathway = study.pathway({2030: "6 MW rated", 2035: "8 MW rated"})
    first, second = pathway.years["external_cost"]
    assert first <= 100 + 1e-9 and first + second == pytest.approx(100)
    assert pathway.summary["external_cost_uncapped"] == pytest.approx(160)
