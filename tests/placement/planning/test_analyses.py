import numpy as np
import pandas as pd
import pytest
import rasterio

from placement import StudyError, break_even
from tests.helpers import CORNER
from tests.placement.planning.test_plans import four_cells

YEARLY = {"discount_rate": 0, "years": 10}


def test_lcoe_by_hand():
    built = four_cells(finance=YEARLY | {"capital_markup": 2, "opex_per_kw_year": 0.001})
    west = built.sites().lcoe().iloc[0]
    found = west[["lcoe_price", "lcoe_harm", "lcoe_fixed_opex", "project_lcoe", "external_lcoe", "lcoe"]] * 8760
    assert found.tolist() == pytest.approx([20, 3, 2, 22, 3, 25])
    assert west["external_share_of_total"] == pytest.approx(30 / 130)
    assert built.optimize("2 MW").summary["lcoe"] * 8760 == pytest.approx(22.5)


def test_best_sites_and_the_supply_curve():
    sites = four_cells(finance=YEARLY).sites()
    assert sites.best_per_district()[["label", "total_cost"]].to_numpy().tolist() == [["East", 100], ["West", 110]]
    curve = sites.supply_curve()
    assert (curve["lcoe"] * 8760).tolist() == pytest.approx([10, 11, 12, 13])
    assert (curve["mean_lcoe"] * 8760).tolist() == pytest.approx([10, 10.5, 11, 11.5])
    assert curve["cumulative_twh"].tolist() == pytest.approx(np.arange(1, 5) * 0.00876)


def test_break_even_by_hand():
    steep = pd.DataFrame({"cumulative_twh": [2, 5, 7], "lcoe": [50, 58, 70]})
    flat = pd.DataFrame({"cumulative_twh": [3, 100], "lcoe": [60, 62]})
    assert break_even(steep, flat) == break_even(flat, steep) == 5
    assert break_even(steep[:2], flat) is None
    assert break_even(steep, steep) is None


def test_the_folder_of_analyses(tmp_path):
    built = four_cells(finance=YEARLY, scenarios={"flat": {"turbines": {"t": {"price": 115}}, "costs": {"harm": None}}})
    crossing = built.analyse(tmp_path).iloc[0]
    assert (crossing["cheaper_at_first"], crossing["break_even_twh"]) == ("base", pytest.approx(2 * 0.00876))
    with rasterio.open(tmp_path / "base/cost_harm.tif") as file:
        assert file.read(1).ravel() == pytest.approx([30, 20, 10, 0])
        assert (file.bounds.left, file.crs.to_epsg()) == (CORNER[0], 25832)
    assert all(
        (tmp_path / name).exists() for name in ("base/lcoe.png", "supply.png", "flat/best_sites.csv", "break_even.csv")
    )


def test_sensitivity_of_written_numbers_defaults_and_entries_of_tables():
    vary = {
        "turbines.t.price": None,
        "costs.harm.times": 2,
        "costs.harm.loss.1500": [0.15],
        "energy.full_load_hours": [100],
    }
    table = four_cells().sensitivity(vary, "3 MW", gap=0)
    assert table["value"].tolist()[1:] == [80, 120, 2, 0.15, 100]
    assert table["total_cost"].tolist() == pytest.approx([330, 270, 390, 360, 335, np.nan], nan_ok=True)
    assert table["total_cost_change"][2] == pytest.approx(60 / 330)
    assert table["status"].iloc[-1] == "infeasible"


def test_defaults_of_sections_that_the_study_leaves_out_can_be_varied():
    table = four_cells().sensitivity({"finance.years": [10], "energy.availability": [0.9]}, "1 MW")
    assert table["usual"].tolist()[1:] == [20, 1]


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ("energy.availabilty", "Did you mean 'availability'"),
        ("energy.model", "not a number"),
        ({"energy.availability": [2]}, "at most 1"),
    ],
)
def test_bad_sensitivities(vary, message):
    with pytest.raises(StudyError, match=message):
        four_cells().sensitivity(vary, "1 MW")
