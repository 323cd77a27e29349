"""No result mixes two versions of an input, and none passes a guess off as known."""

import math

import numpy as np
import pandas as pd
import pytest

from solvers.heuristics import near_optimal
from tests.helpers import four_cells, raster, study, write_raster

TWIN = {"twin": {"name": "The same again"}}


def test_a_study_keeps_a_table_as_it_was_given():
    homes = pd.DataFrame({"x": [600_000], "y": [5_600_250], "value": [100.0]})
    layer = {"data": homes, "x": "x", "y": "y", "crs": "EPSG:25832"}
    own = four_cells(scenarios=TWIN).with_changes(layers={"home": layer}, homes={"value": {"column": "value"}})
    own.sites()
    homes.loc[0, "value"] = 200.0
    assert own.compare(targets="4 MW").summary["external_cost"].tolist() == pytest.approx([60, 60])
    assert own.with_changes(layers={"home": layer}).optimize("4 MW").summary["external_cost"] == pytest.approx(120)


def test_and_a_raster():
    speeds = np.full((2, 2), 7.0)
    own = study({"wind": raster(speeds)}, wind={"mean_speed": {100: "wind"}}, scenarios=TWIN)
    before = own.sites().most_mw
    speeds[:] = 5
    assert own.sites("twin").most_mw == before


def test_a_changed_file_reaches_every_scenario(tmp_path):
    path = write_raster(tmp_path / "wind.tif", np.full((2, 2), 7.0))
    own = study({"wind": path}, wind={"mean_speed": {100: "wind"}}, scenarios=TWIN)
    first = own.sites()
    assert own.sites() is first
    write_raster(path, np.full((2, 2), 5.0))
    calm = study(wind={"mean_speed": {100: 5}}).sites().most_mw
    assert [own.sites(name).most_mw for name in own.scenarios] == pytest.approx([calm, calm])


def test_so_does_a_changed_provider():
    class Lease:
        kind, rent = "project", 10

        def cost(self, cells, turbines):
            return np.full(cells.mean_mw.shape, self.rent)

    lease = Lease()
    own = four_cells(scenarios=TWIN).with_changes(costs={"lease": lease})
    own.sites()
    lease.rent = 25
    assert own.compare(targets="2 MW").summary["cost_lease"].tolist() == [50, 50]


def test_the_arrays_of_sites_cannot_be_changed():
    sites = four_cells().sites()
    with pytest.raises(TypeError):
        sites.costs["harm"] = np.zeros((4, 1))
    for values in (sites.costs["harm"], sites.mean_mw):
        with pytest.raises(ValueError, match="read-only"):
            values[:] = 0


def test_a_range_whose_search_was_cut_short_is_not_known(monkeypatch):
    """Blind to the harm, any two cells are as good: they cost 210 to 250."""
    own = four_cells(scenarios={"blind": {"costs": {"harm": {"weight": 0}}}})
    blind = own.compare(targets="2 MW").summary.iloc[1]
    assert [blind["total_cost_low"], blind["total_cost_high"], blind["distinguishable"]] == [210, 250, False]
    monkeypatch.setattr(near_optimal, "is_past", lambda _: True)
    blind = own.compare(targets="2 MW", time_limit=60).summary.iloc[1]
    assert math.isnan(blind["total_cost_high"]) and blind["total_cost"] == 250 and blind["distinguishable"] is pd.NA


def test_a_target_too_small_to_see_gets_one_turbine():
    summary = four_cells().optimize("1e-20 MW").summary
    assert (summary["status"], summary["total_cost"]) == ("optimal", 100)


def test_rules_say_whether_their_shadow_prices_are_exact():
    rules = {"west": {"kind": "quota", "per": "districts", "max": "2 MW"}}
    assert four_cells(rules=rules).optimize("3 MW").rules["shadow_price_exact"].all()
    assert not four_cells(rules=rules).optimize("3 MW", solver="highs").rules["shadow_price_exact"].any()
