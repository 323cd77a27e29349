"""Bounds and plans under wakes on a few cells, against every layout."""

import itertools

import numpy as np
import pytest
from shapely import Point, box

from solvers.heuristics import enumeration
from tests.helpers import CORNER, E115, frame, raster, study

MODERN = {"curve": "generic", "rated_mw": 5.6, "rotor_m": 158, "hub_m": 162, "price": 8.1e6}
ROSE = {"frequency": [1, 1, 2, 5, 2, 1, 2, 4, 9, 20, 5, 2]}


class Layouts:
    """Every layout on a block of cells, with its cost and its power by the full model."""

    def __init__(self, columns, rows, model, types=("small", "large")):
        rng, bounds = np.random.default_rng(columns * rows), (0, 0, 500 * columns, 500 * rows)
        self.study = study(
            {"square": frame(box(*bounds)), "wind": raster(rng.uniform(6, 8, (rows, columns)), bounds)},
            wind={"mean_speed": {100: "wind"}, "rose": ROSE},
            wakes={"model": model},
            energy={"losses": 0.07},
            turbines={name: {"small": E115, "large": MODERN}[name] for name in types},
            costs={"price": "turbine-price", "running": {"model": "running-cost", "per_mwh": 9}},
        )
        self.sites = sites = self.study.sites()
        self.choices = np.array(list(itertools.product(range(-1, len(types)), repeat=len(sites))))[1:]
        picks = [(np.flatnonzero(each >= 0), each[each >= 0]) for each in self.choices]
        self.cost = np.array([sum(sites.costs.values())[each].sum() for each in picks])
        self.power = np.array([sites.mean_mw[each] @ (1 - sites._data.wake_loss(*each)) for each in picks])
        self.rated = np.array([sites._data.rated_mw[kind].sum() for _, kind in picks])

    def evaluated(self, row):
        choice, (cells,) = self.choices[row], np.nonzero(self.choices[row] >= 0)
        points = [Point(self.sites.x[cell] - CORNER[0], self.sites.y[cell] - CORNER[1]) for cell in cells]
        return self.study.evaluate(frame(*points, type=[self.sites.types[kind] for kind in choice[cells]])).summary

    def best(self, count):
        """Some of the layouts that no other beats in both cost and power, from all along their range."""
        order = np.lexsort((-self.power, self.cost))
        front = order[self.power[order] >= np.maximum.accumulate(self.power[order])]
        return front[np.unique(np.linspace(0, len(front) - 1, count).astype(int))]


@pytest.mark.parametrize("model", ["park", "gaussian"])
@pytest.mark.parametrize(
    ("columns", "rows", "types"), [(5, 1, ("small", "large")), (3, 2, ("small", "large")), (4, 2, ("large",))]
)
def test_no_bound_and_no_plan_is_above_a_layout_that_evaluate_accepts(columns, rows, types, model):
    layouts = Layouts(columns, rows, model, types)
    for row in layouts.best(10):
        own = layouts.evaluated(row)
        plan = layouts.sites.optimize(f"{own['mean_mw'] * (1 - 1e-7):.9f} MW").summary
        assert (plan["status"], plan["bound_model"]) == ("optimal", "full model")
        assert plan["bound"] <= plan["objective"] <= own["total_cost"] * (1 + 1e-9)


@pytest.mark.parametrize("model", ["park", "gaussian"])
def test_a_rated_target_has_the_least_cost_per_mwh_after_wakes(model):
    layouts = Layouts(3, 2, model)
    for mw in (8, 14, 20):
        plan = layouts.sites.optimize(f"{mw} MW rated").summary
        best = (layouts.cost / layouts.power)[(layouts.rated >= mw) & (layouts.rated < mw + 5.6 - 1e-6)].min()
        assert (plan["status"], plan["objective"] / plan["mean_mw"]) == ("optimal", pytest.approx(best, rel=1e-4))
        assert plan["bound"] / plan["mean_mw"] <= best * (1 + 1e-9)


def test_pair_losses_alone_prove_neither_a_best_plan_nor_that_there_is_none(monkeypatch):
    monkeypatch.setattr(enumeration, "_MOST_CELLS", 0)
    layouts = Layouts(3, 2, "park")
    plans = [layouts.sites.optimize(f"{layouts.power[row] * 0.9999:.9f} MW", gap=0.02) for row in layouts.best(8)[2:]]
    paired = [plan for plan in plans if plan.summary["bound_model"] == "pair losses"]
    assert paired and all(plan.status != "optimal" and "No plan is cheaper" not in plan.headline for plan in paired)
    with pytest.warns(UserWarning, match="no plan that was found"):
        assert layouts.sites.optimize(f"{0.999 * layouts.sites.most_mw:.9f} MW").status == "unknown"
