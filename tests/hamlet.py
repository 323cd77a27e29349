"""Seven cells among a few homes, with two types whose losses cross, and plain arithmetic on every possible plan."""

import itertools

import numpy as np
import pytest
from shapely import Point, box, union_all

from tests.helpers import CORNER, E115, E126, frame, raster, study

LOSSES = {"a": {700: 0.3, 1400: 0.05}, "b": {500: 0.2, 1800: 0.1}}
TYPES = {"a": E115 | {"price": 100}, "b": E126 | {"price": 150, "sound_dba": 108}}


class Hamlet:
    """The districts are west and east of x = 1000. Arrays have a row for each plan."""

    def __init__(self, seed, further=1, standing=False, layers=None, **sections):
        rng = np.random.default_rng(seed)
        self.homes, self.values = rng.uniform(-400, 2200, (6, 2)), rng.uniform(20, 150, 6)
        self.standing = rng.uniform(0, 2000, (1, 2))
        own = {
            "square": frame(union_all([box(0, 0, 2000, 500), box(0, 500, 1500, 1000)])),
            "homes": frame(*map(Point, self.homes), value=self.values),
            "halves": frame(box(-900, -900, 1000, 3000), box(1000, -900, 3000, 3000), id=["01", "02"], name=["W", "E"]),
            "old": frame(*map(Point, self.standing)),
            "wind": raster(rng.uniform(5.5, 8, (2, 4)), (0, 0, 2000, 1000)),
        }
        homes = {"layer": "homes", "value": {"column": "value"}, "further_turbines": further}
        self.study = study(
            own | (layers or {}),
            wind={"mean_speed": {100: "wind"}},
            districts={"layer": "halves", "id": "id", "label": "name"},
            homes=homes | ({"standing": {"layer": "old", "turbine": "b"}} if standing and further < 1 else {}),
            turbines=TYPES,
            costs={"price": "turbine-price", "harm": {"model": "distance-table", "per_type": LOSSES}},
        ).with_changes(**sections)
        sites = self.study.sites()
        self.xy = np.column_stack([sites.x, sites.y]) - CORNER
        self.choices = np.array(list(itertools.product((-1, 0, 1), repeat=7)))
        self.build = self.choices[:, :, None] == [0, 1]
        self.power = (self.build * sites.mean_mw).sum(axis=2)
        self.project = (self.build * [100, 150]).sum(axis=(1, 2))
        self.distances = np.linalg.norm(self.xy[:, None] - self.homes, axis=2)
        each = (self.build[..., None] * np.stack([loss(name, self.distances) for name in "ab"], axis=1)).sum(axis=2)
        before = loss("b", np.linalg.norm(self.standing - self.homes, axis=1)) * standing
        worst = np.maximum(each.max(axis=1), before) - before
        self.damage = self.values * (further * each.sum(axis=1) + (1 - further) * worst)
        self.total = self.project + self.damage.sum(axis=1)
        self.is_west = self.xy[:, 0] < 1000

    def place_of(self, plan):
        """The row of a plan."""
        choice = np.full(7, -1)
        for turbine in plan.turbines.itertuples():
            choice[np.abs(self.xy + CORNER - (turbine.x, turbine.y)).sum(axis=1).argmin()] = "ab".index(turbine.type)
        return int(np.flatnonzero((self.choices == choice).all(axis=1))[0])

    def check(self, is_kept=True, mw=3.5, solvers=("default", "highs")):
        """Each solver finds the cheapest of the plans that keep the rule, or says that there is none."""
        is_plan = is_kept & (self.power.sum(axis=1) >= mw)
        for solver in solvers:
            plan = self.study.sites().sweep(f"{mw} MW", gap=1e-7, solver=solver)["base", f"{mw} MW"]
            assert plan.status == ("optimal" if is_plan.any() else "infeasible")
            if is_plan.any():
                best, own = self.total[is_plan].min(), self.place_of(plan)
                assert is_plan[own]
                uncapped = plan.summary["project_cost"] + plan.summary["external_cost_uncapped"]
                assert [self.total[own], plan.summary["objective"], uncapped] == pytest.approx([best] * 3)
        return plan


def loss(name, distance_m):
    (near, high), (far, low) = LOSSES[name].items()
    return np.where(distance_m < near, high, np.where(distance_m < far, low, 0))
