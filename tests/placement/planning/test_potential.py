"""LCOE, supply curves and PyPSA's potential under wakes and spacing, against `evaluate` of the same turbines."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist
from shapely import Point

from placement import StudyError
from tests.helpers import CORNER, default_study, frame, raster

pytestmark = pytest.mark.filterwarnings("ignore::placement.StudyWarning")
MODERN = {"curve": "generic", "rated_mw": 5.6, "rotor_m": 158, "hub_m": 162, "sound_dba": 106, "price": 1e7}
APART = {"apart": {"kind": "spacing", "distance_m": 800}}


def hilly(layers=None, **sections):
    wind = raster(np.random.default_rng(0).uniform(6.5, 7.5, (5, 5)))
    own = {"wind": {"mean_speed": {100: "wind"}}, "turbines": {"t": MODERN}}
    return default_study({"wind": wind} | (layers or {}), **own | sections)


def gwh(study, rows):
    return 8.76 * study.evaluate(pd.DataFrame(rows[["x", "y"]])).summary["mean_mw"]


@pytest.mark.parametrize("rules", [{}, APART], ids=["cells", "spacing"])
def test_each_part_of_a_supply_curve_is_a_layout_that_gives_its_energy(rules):
    curve = (study := hilly(rules=rules)).sites().supply_curve()
    for count in (5, 15, len(curve)):
        assert curve["energy_gwh"][:count].sum() == pytest.approx(gwh(study, curve[:count]), rel=0.05)
    assert pdist(curve[["x", "y"]]).min() >= (800 if rules else 500) and curve["lcoe"].is_monotonic_increasing


def test_a_supply_curve_costs_about_what_the_optimiser_needs():
    curve = (study := hilly(finance={"discount_rate": 0, "years": 20})).sites().supply_curve()[:15]
    plan = study.optimize("15 turbines", gap=0.01)
    assert np.average(curve["lcoe"], weights=curve["energy_gwh"]) == pytest.approx(plan.summary["lcoe"], rel=0.03)


def test_spacing_thins_the_curve_with_no_wakes_too_and_holds_towards_standing_turbines():
    old = frame(Point(2500, 2500), type=["t"])
    study = hilly({"old": old}, wakes=None, rules=APART, homes={"layer": "old", "standing": "old"})
    curve = study.sites().supply_curve()
    places = np.vstack([curve[["x", "y"]], CORNER + 2500])
    assert 12 <= len(curve) <= 25 and pdist(places).min() >= 800
    assert curve["energy_gwh"].sum() == pytest.approx(gwh(study, curve))


@pytest.mark.parametrize(("rules", "apart_m"), [({}, 500), (APART, 800)])
def test_the_lcoe_is_that_of_a_farm_of_nine(rules, apart_m):
    study = hilly(wind={"mean_speed": {100: 7}}, rules=rules, finance={})
    nine = pd.DataFrame(CORNER + 1000 + apart_m * np.indices((3, 3)).reshape(2, -1).T, columns=["x", "y"])
    summary, table = study.evaluate(nine).summary, study.sites().lcoe()
    assert table["lcoe"].to_numpy() == pytest.approx(summary["lcoe"], rel=2e-3)
    assert table["wake_loss"].to_numpy() == pytest.approx(summary["wake_loss"], rel=0.02)


def test_the_lcoe_is_higher_beside_standing_turbines():
    old = frame(Point(250, 4750), Point(750, 4750), type=["t", "t"])
    table = hilly({"old": old}, wind={"mean_speed": {100: 7}}, wakes={"standing": "old"}).sites().lcoe()
    by_place = table.set_index([table["x"] - CORNER[0], table["y"] - CORNER[1]])["lcoe"]
    assert by_place[250, 4250] > 1.02 * by_place[4750, 250]


def test_the_potential_for_pypsa_is_the_whole_supply_curve():
    sites = hilly(rules=APART).sites()
    table, curve = sites.to_pypsa(frame(Point(0, 0), name=["bus"])).table, sites.supply_curve()
    assert table["p_nom_max"].sum() == pytest.approx(5.6 * len(curve))
    assert 8.76 * table["p_nom_max"] @ table["p_max_pu"] == pytest.approx(curve["energy_gwh"].sum())


def test_the_potential_refuses_the_rules_that_it_cannot_keep():
    sites = hilly(rules={"few": {"kind": "quota", "max": "3 turbines"}}).sites()
    with pytest.raises(StudyError, match=r"no rule but spacing.*'rules: \{few: null\}'"):
        sites.to_pypsa(frame(Point(0, 0), name=["bus"]))
