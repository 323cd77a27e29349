"""A rated target gets the least cost per MWh, wherever it is asked."""

import numpy as np
import pyomo.environ as pyo
import pytest
from shapely import box

from tests.hamlet import Hamlet
from tests.helpers import CORNER, E115, frame, raster, study

RUNNING = {"price": "turbine-price", "running": {"model": "running-cost", "per_mwh": 5}}


def slope(**sections):
    """Six cells in a row, with more wind in each than in the one to its west."""
    bounds = (0, 0, 3000, 500)
    layers = {"square": frame(box(*bounds)), "wind": raster(np.linspace(5, 7.5, 6)[None], bounds)}
    return study(layers, **{"wind": {"mean_speed": {100: "wind"}}, "costs": RUNNING} | sections)


def eastings(turbines):
    return sorted(turbines["x"] - CORNER[0])


def test_a_running_cost_does_not_send_turbines_to_calm_sites():
    plan = slope().optimize("6 MW rated")
    summary, annuity = plan.summary, 0.06 / (1 - 1.06**-20)
    assert (plan.status, eastings(plan.turbines)) == ("optimal", [2250, 2750])
    assert summary["objective"] == pytest.approx(summary["total_cost"])
    assert summary["total_cost_per_mwh"] == pytest.approx(2 * 4.3e6 * annuity / (8760 * summary["mean_mw"]) + 5)


def test_nor_does_it_throttle_them():
    quiet = {"quiet": {"sound_dba": 100, "rated_mw": 2}}
    assert set(slope(turbines={"t": E115 | {"modes": quiet}}).optimize("9 MW rated").turbines["type"]) == {"t"}


def test_a_pathway_takes_the_windiest_sites_first_and_no_sooner_than_needed():
    pathway = slope().pathway({2030: "3 MW rated", 2035: "9 MW rated"})
    turbines = pathway.turbines
    assert [eastings(turbines[turbines["year"] == year]) for year in (2030, 2035)] == [[2750], [1750, 2250]]
    assert (pathway.status, pathway.summary["objective"]) == ("optimal", pytest.approx(pathway.summary["total_cost"]))


def test_the_pyomo_model_has_the_same_best_plan():
    sites = slope().sites()
    pyo.SolverFactory("highs").solve(model := sites.to_pyomo("6 MW rated"))
    plan = sites.plan_from(model)
    assert (plan.status, eastings(plan.turbines)) == ("optimal", [2250, 2750])
    assert pyo.value(model.objective) == pytest.approx(plan.summary["total_cost"])


@pytest.mark.parametrize(("seed", "further"), [(0, 1), (1, 0.25), (2, 0)])
def test_the_plan_is_the_best_of_all_with_damage(seed, further):
    hamlet = Hamlet(seed, further)
    rated = (hamlet.build * [3, 4.2]).sum(axis=(1, 2))
    is_plan = (rated >= 10) & (rated < 14.2)
    ratios = hamlet.total / hamlet.power.sum(axis=1).clip(1e-9)
    plan = hamlet.study.optimize("10 MW rated", gap=1e-7)
    assert (plan.status, ratios[hamlet.place_of(plan)]) == ("optimal", pytest.approx(ratios[is_plan].min()))


def test_scenarios_are_told_apart_by_their_cost_per_mwh():
    """With a price alone, both cost the same in all."""
    own = slope(costs={"price": "turbine-price"}, scenarios={"lossy": {"energy": {"losses": 0.32}}})
    base, lossy = own.compare(targets="6 MW rated").summary.to_dict("records")
    assert lossy["distinguishable"] and lossy["total_cost_vs_base"] == 0
    assert lossy["total_cost_per_mwh"] == pytest.approx(base["total_cost_per_mwh"] * 0.85 / 0.68)


def test_valuations_compare_plans_for_the_same_energy():
    hamlet = Hamlet(3, scenarios={"double": {"costs": {"harm": {"times": 2}}}})
    rated, power = (hamlet.build * [3, 4.2]).sum(axis=(1, 2)), hamlet.power.sum(axis=1)
    is_plan = (rated >= 10) & (rated < 14.2)
    ratios = (
        np.array([(hamlet.project + times * hamlet.damage.sum(axis=1))[is_plan] for times in (1, 2)]) / power[is_plan]
    )
    found = hamlet.study.valuations("10 MW rated", ["base", "double"], gap=1e-6)
    energy = power[is_plan][ratios[0].argmin()]
    assert np.diag(found.costs) == pytest.approx(energy * ratios.min(axis=1))
    least = (ratios - ratios.min(axis=1, keepdims=True)).max(axis=0).min()
    assert found.regrets["worst"].iloc[-1] == pytest.approx(energy * least, rel=0.02, abs=1e-6)


def test_a_grant_for_one_site_does_not_bring_the_throttling_back():
    class Grant:
        kind = "project"

        def cost(self, cells, turbines):
            return np.outer(cells.x == cells.x.min(), np.full(len(turbines), -5e6))

    quiet = {"quiet": {"sound_dba": 100, "rated_mw": 2}}
    own = slope(turbines={"t": E115 | {"modes": quiet}}, costs=RUNNING | {"grant": Grant()})
    turbines = own.optimize("9 MW rated").turbines
    assert (set(turbines["type"]), eastings(turbines)) == ({"t"}, [250, 2250, 2750])


def test_a_sensitivity_gives_the_change_for_each_mwh():
    table = slope(costs={"price": "turbine-price"}).sensitivity({"energy.losses": [0.32]}, "6 MW rated")
    assert table["total_cost_per_mwh_change"][1] == pytest.approx(0.85 / 0.68 - 1)
