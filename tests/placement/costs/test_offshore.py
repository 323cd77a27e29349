"""The offshore models against their papers' values, and each in a study against a hand calculation."""

import numpy as np
import pytest
from shapely import Point, box

from placement import StudyError, StudyWarning, Turbine
from placement.costs import Chiang, ChiangItemised, GridLink, Rosenauer, Scream, ScreamOperation, ViewDamage
from placement.costs.finance import lcoe, recovery_factor
from placement.costs.money import in_2014_dollars
from placement.study.sections import Finance
from tests.helpers import E115, at, cells, coast, frame, raster, study

V112 = {"curve": "V112/3000", "rated_mw": 3, "rotor_m": 112, "hub_m": 100}
FARM = Turbine(**V112, farm={"columns": 10, "rows": 10}).placed("v112", 8000)
DOLLARS = {"currency": "USD", "year": 2014, "rates": {"USD 2009": 1.11, "USD 2013": 1.02}}


def test_chiangs_equation_1():
    assert Chiang(onshore_km=5).investment(FARM, 20, 10) == pytest.approx((815 + 96.8 + 19.5 + 11.2) * 1e6)


def test_chiangs_parts_add_up_to_the_appendixs_total():
    def millions(depth_m, km, **settings):
        return ChiangItemised(**settings).investment(FARM, depth_m, km) / 1e6

    assert millions(0, 0) == pytest.approx(815.0, abs=0.05)
    assert millions(1, 0) - millions(0, 0) == pytest.approx(4.842, abs=5e-4)
    assert millions(0, 1) - millions(0, 0) == pytest.approx(1.946)
    assert millions(0, 0, onshore_km=1) - millions(0, 0) == pytest.approx(2.24)


def test_chiangs_lcoe_of_251():
    finance = Finance(capital_markup=1.09, fixed_charge_rate=0.117, opex_per_kw_year=136)
    assert lcoe(finance, 1470e6 / 300_000, 910_000 / 300) == pytest.approx(251, abs=0.5)
    assert recovery_factor(0.1, 20) == pytest.approx(0.117, abs=5e-4)


def test_chiangs_view_damage_at_other_discount_rates():
    usual = ViewDamage().damage(3, 1)
    found = [2209 * ViewDamage(discount_rate=rate).damage(3, 1) / usual for rate in (0.05, 0.07)]
    assert found == pytest.approx([1850, 1573], abs=0.5)  # the paper prints 1,579 for the second


def test_fits_of_the_survey_give_chiangs_curves():
    survey = {3: -60.27, 6: -43.07, 10: -27.01}
    assert ViewDamage(survey=survey).coefficients() == pytest.approx((27.464, -90.991), abs=5e-3)
    assert ViewDamage(survey=survey, wtp="linear").coefficients() == pytest.approx((4.712, -73.29), abs=5e-3)
    for form, error in (("log", 1.5), ("linear", 2)):
        assert ViewDamage(wtp=form).willingness([3, 6, 10]) == pytest.approx(list(survey.values()), abs=error)


def test_view_damage_turns_into_a_benefit_at_27_5_miles_unless_floored():
    assert np.sign(ViewDamage().damage([27.4, 27.5], 1)).tolist() == [1, -1]
    assert ViewDamage(floor_at_zero=True).damage(40, 1) == 0


def test_rosenauers_totals():
    expected = [
        3_056_887.13 + 7514.34 * 10,
        2_242_483.33 + 72_360 + 986_059 * np.exp(0.455),
        3_347_254.33 + 7695.72 * 10,
        5_820_907 + 72_360,
    ]
    assert Rosenauer().totals_per_mw(25, 10).ravel() == pytest.approx(expected)


def test_rosenauers_choice_by_depth():
    depths = np.array([18, 19, 30, 31, 50, 51])
    assert Rosenauer().chosen(depths, 10)[0].tolist() == [
        "gravity",
        "monopile",
        "monopile",
        "tripod",
        "tripod",
        "floating",
    ]
    assert Rosenauer().chosen(10, 0)[1] == pytest.approx(1.1 * 3_056_887.13)
    assert "monopile" not in Rosenauer(foundation="cheapest").chosen(np.arange(80), 30)[0]
    assert np.isinf(Rosenauer(foundation="monopile").chosen(depths, 10)[1]).tolist() == [False] * 3 + [True] * 3


@pytest.mark.parametrize(
    ("capital", "rate", "mwh", "opex", "per_kwh"),
    [
        (4259, 0.2, 3410, 69, 0.27),
        (5600, 0.118, 3406, 107, 0.23),
        (4897, 0.2, 3419, 107, 0.32),
        (4897, 0.118, 3419, 107, 0.20),
        (5262, 0.2, 3419, 107, 0.34),
        (5262, 0.118, 3419, 107, 0.21),
    ],
)
def test_rosenauers_table_7(capital, rate, mwh, opex, per_kwh):
    assert round(lcoe(Finance(fixed_charge_rate=rate, opex_per_kw_year=opex), capital, mwh) / 1000, 2) == per_kwh


@pytest.mark.parametrize(
    ("amount", "currency", "year", "dollars"),
    [
        (2_140_000, "EUR", 2010, 3_095_322.30),
        (1_350_000, "GBP", 2004, 3_117_754.40),
        (16_304_347, "SEK", 2007, 2_777_681.11),
    ],
)
def test_table_9_gives_rosenauers_own_conversions(amount, currency, year, dollars):
    assert amount * in_2014_dollars(currency, year) == pytest.approx(dollars)


def test_screams_equations():
    found = Scream(harbours="").investment(Turbine(**V112), [20, 60], 30_000)
    assert found.tolist() == [3 * (1_300_000 + 270_667 + 291_140) + 25_000 + 3420, np.inf]
    assert GridLink(access="").per_mw([5000, 10_000, 50_000, 100_000, 200_000]).tolist() == [
        40e3,
        70e3,
        250e3,
        400e3,
        500e3,
    ]
    upkeep = ScreamOperation(harbours="", per_mwh=10, per_mwh_km=0.2, far_per_mwh=18, far_per_mwh_km=0.05)
    assert upkeep.rate_per_mwh([50_000, 100_000]).tolist() == [20, 23]


def test_a_farm_in_a_study_by_hand():
    layers = {"square": frame(box(0, 0, 8000, 8000)), "homes": frame(Point(-1000, 4000), n=[1000])}
    built = coast(
        layers,
        grid={"crs": 25832, "cell_m": 8000},
        turbines={"farm": V112 | {"farm": {"columns": 10, "rows": 10}}},
        homes={"layer": "homes", "count": "n"},
        costs={"investment": "chiang", "view": "view-damage", "other": {"model": "rosenauer", "weight": 0}},
        **DOLLARS,
    )
    plan = built.optimize("300 MW rated")
    yearly = -(27.464 * np.log(4000 / 1609.344) - 90.991) * 12 * 1000 * 1.02
    expected = {"turbines": 100, "rated_mw": 300, "cost_investment": 1.11e6 * (815 + 4.84 * 20 + 1.95 * 4)}
    expected["cost_view"] = yearly * sum(1.03**-year for year in range(1, 21))
    assert {name: plan.summary[name] for name in expected} == pytest.approx(expected)
    assert plan.turbines[["other_foundation", "depth_m", "shore_m"]].to_numpy().tolist() == [["monopile", 20, 4000]]
    row = built.sites().lcoe().iloc[0]
    assert row["lcoe_view"] == pytest.approx(yearly / (row["mean_mw"] * 8760))


@pytest.mark.parametrize(
    ("variant", "households"),
    [({}, 11), ({"households": "radius", "radius_m": 9000}, 1), ({"households": "county"}, 101)],
)
def test_who_counts_as_affected(variant, households):
    layers = {"homes": frame(Point(-1000, 0), Point(-1000, 30_000), Point(-90_000, 0), n=[1, 10, 100])}
    layers["counties"] = frame(box(-99_000, -20_000, 0, 20_000), box(-99_000, 20_000, 0, 60_000), id=["a", "b"])
    view = {
        "model": "view-damage",
        "wtp": "linear",
        "slope": 0,
        "intercept": -1,
        "years": 1,
        "discount_rate": 0,
        "money": "EUR",
    }
    sections = {"homes": {"layer": "homes", "count": "n"}, "districts": {"layer": "counties", "id": "id"}}
    found = coast(layers, costs={"view": view | variant}, **sections).sites().costs["view"]
    assert found == pytest.approx(12 * households * 3 / 300)


def test_a_density_with_screams_costs_by_hand():
    costs = {
        "build": {"model": "scream", "harbours": "port", "times": 1.25},
        "grid": {"model": "grid-link", "access": "port"},
        "upkeep": {"model": "scream-operation", "harbours": "port", "per_mwh": 10, "per_mwh_km": 2},
    }
    sites = coast({"port": frame(Point(0, 250))}, turbines={"t": V112 | {"mw_per_km2": 0.4}}, costs=costs).sites()
    row = sites.lcoe().set_index(["shore_m"]).loc[750].iloc[-1]  # 0.1 MW, 750 m from the harbour
    assert row["cost_build"] == pytest.approx(1.25 * (0.1 * 1_861_807 + (25_000 + 85.5) / 30))
    assert (row["cost_grid"], row["lcoe_upkeep"], row["rated_mw"]) == pytest.approx((1450, 11.5, 0.1))
    assert row["lcoe_grid"] == pytest.approx(1450 * 0.0871846 / (1000 * row["energy_gwh"]))  # 6 % over 20 years
    assert sites.optimize("6 MW rated").summary["turbines"] == 2


def test_the_grid_link_works_on_land():
    sites = study({"s": frame(Point(250, -19_750))}, costs={"grid": {"model": "grid-link", "access": "s"}}).sites()
    assert at(sites, sites.costs["grid"], 250, 250) == pytest.approx(3 * (3 * 20_000 + 100_000))


def test_water_too_deep_or_of_unknown_depth_is_barred_and_counted():
    depth = np.full((10, 10), -20.0)
    depth[0], depth[1, :4] = -60, np.nan
    with pytest.warns(StudyWarning, match="no depth for 4 open cells"):
        sites = coast(
            {"depth": raster(depth), "p": frame(Point(0, 0))}, costs={"c": {"model": "scream", "harbours": "p"}}
        ).sites()
    assert (len(sites), sites.exclusions.set_index("rule").loc["cost: c", "cells"]) == (86, 14)


def test_money_is_never_converted_without_a_rate():
    with pytest.raises(StudyError, match=r'in USD 2009, and the study is in USD 2014.*rates: \{"USD 2009": 1.11\}'):
        coast(costs={"c": "chiang"}, currency="USD", year=2014)
    with pytest.raises(StudyError, match="in USD 2009, and the study is in EUR of no stated year"):
        coast(costs={"c": "chiang"})
    own = coast(costs={"c": "chiang"}, currency="USD", year=2009).sites().costs["c"]
    euros = coast(costs={"c": "chiang"}, year=2014, rates="rosenauer-2014").sites().costs["c"]
    assert euros == pytest.approx(own * 1.11 / 1.355397)


def mixed(price):
    """The western 2 km are land."""
    return coast(
        {"land": frame(box(-90_000, -90_000, 2000, 90_000))},
        turbines={"on": E115 | {"part": "land", "price": price}, "off": V112 | {"part": "sea"}},
        costs={"price": {"model": "turbine-price", "part": "land"}, "sea": "rosenauer"},
        **DOLLARS,
    )


def test_land_and_sea_have_their_own_types_and_costs_and_the_optimiser_chooses():
    sites = mixed(4.3e6).sites()
    on_land = np.array([x < 2000 for x, _ in cells(sites)])
    for values in (sites.mean_mw > 0, sites.costs["price"] + sites.costs["sea"] > 0):
        assert np.array_equal(values, np.column_stack([on_land, ~on_land]))
    counts = [mixed(price).optimize("30 MW rated").summary for price in (4.3e6, 43e6)]
    assert [(plan["turbines_on"], plan["turbines_off"]) for plan in counts] == [(10, 0), (0, 10)]


def test_a_model_of_the_sea_is_refused_on_land():
    with pytest.raises(StudyError, match="holds at sea only"):
        mixed(4.3e6).with_changes(costs={"sea": {"part": "land"}})


def test_the_rule_that_leaves_no_cell_is_named():
    with pytest.warns(StudyWarning, match="The rule that closes most is 'small'"):
        assert len(mixed(4.3e6).with_changes(exclusions={"small": {"smallest_patch_mw": 1e6}}).sites()) == 0


def test_no_turbine_is_free_anywhere():
    with pytest.raises(StudyError, match="no project cost applies to turbine 'off' on land"):
        mixed(4.3e6).with_changes(turbines={"off": {"part": None}}, costs={"price": {"turbines": "on"}}).sites()


def test_a_removed_turbine_takes_its_own_rules_and_costs_along():
    built = mixed(4.3e6).with_changes(
        costs={"sea": {"turbines": "off"}}, scenarios={"land": {"turbines": {"off": None}}}
    )
    assert list(built.sites("land").costs) == ["price"]


def test_farms_that_would_overlap_can_be_mapped_but_not_planned():
    built = coast(turbines={"farm": V112 | {"farm": {"columns": 10, "rows": 10}}}, costs={"c": "chiang"}, **DOLLARS)
    assert len(built.sites().lcoe()) == 100
    for ask in (lambda: built.optimize("1 GW"), built.sites().supply_curve):
        with pytest.raises(StudyError, match=r"would overlap.*set 'cell_m' to 7840 or more"):
            ask()


def test_screams_power_density_by_hand_and_its_cap():
    def mean_mw(speed):
        return (
            study(
                wind={"mean_speed": {100: speed}},
                energy={"model": "power-density"},
                turbines={"t": V112 | {"price": 4e6}},
            )
            .sites()
            .mean_mw
        )

    # For k = 2 the mean of the cube is 6 / pi times the cube of the mean.
    assert mean_mw(7) == pytest.approx(0.5 * 1.225 * 6 / np.pi * 7**3 * np.pi * 56**2 * 0.4 * 0.72 / 1e6)
    assert mean_mw(12) == pytest.approx(3 * 0.72)
