"""The export to PyPSA. With no interest and 10 years, a yearly amount is a tenth of a present value."""

import runpy
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa
import pytest
import shapely

import placement
from placement import StudyError, StudyWarning
from tests.helpers import CORNER, CRS, E115, E126, coast, four_cells, frame, lonlat, run, study

pytestmark = pytest.mark.filterwarnings(
    "ignore::placement.StudyWarning", "ignore::FutureWarning", "ignore::DeprecationWarning"
)
FINANCE = {"discount_rate": 0, "years": 10, "opex_per_kw_year": 0}
ENDS = frame(shapely.Point(0, 250), shapely.Point(2000, 250), name=["west", "east"])
ONE = frame(shapely.Point(0, 250), name=["hub"])
YEAR = pd.date_range("2019-01-01", periods=8760, freq="h")
RAMP = E115 | {"curve": {"speed": [0, 20, 25], "power": [0, 3, 3]}}


@pytest.fixture(autouse=True)
def offline():
    """PyPSA would ask for its newest version whenever it loads a folder."""
    with pypsa.option_context("general.allow_network_requests", False):
        yield


@pytest.fixture(scope="module")
def row():
    """Four cells of 2 MW rated and 1 MW mean, for 13, 12, 11 and 10 a year from west to east."""
    return four_cells(finance=FINANCE).sites()


def in_degrees(*places, **columns):
    x, y = np.transpose([lonlat(*place) for place in places])
    return pd.DataFrame({"x": x, "y": y} | columns)


def series(values, start="2019-01-01", freq="h", **options):
    return pd.Series(values, pd.date_range(start, periods=len(values), freq=freq, **options), float)


def said(generators, words):
    return any(words in message for message in generators.warnings)


def test_the_potential_has_a_row_for_each_bus_and_class(row):
    table = row.to_pypsa(ENDS, classes=2).table
    assert table.index.tolist() == ["west onwind 1", "west onwind 2", "east onwind 1", "east onwind 2"]
    assert table["p_nom_extendable"].all() and "p_nom" not in table
    expected = {
        "p_nom_max": [2] * 4,
        "p_max_pu": [0.5] * 4,
        "capital_cost": [6, 6.5, 5, 5.5],
        "damage_cost": [1, 1.5, 0, 0.5],
        "marginal_cost": [0] * 4,
        "lcoe": np.array([12, 13, 10, 11]) / 8760,
        "distance_km": [0.75, 0.25, 0.25, 0.75],
    }
    assert pytest.approx(np.array(list(expected.values()))) == table[list(expected)].to_numpy().T


def test_the_cheap_classes_are_the_narrow_ones(row):
    table = row.to_pypsa(ONE, classes=2).table
    assert table[["p_nom_max", "capital_cost"]].to_numpy() == pytest.approx(np.array([[2, 5], [6, 6]]))
    assert study().sites().to_pypsa(ONE).table["turbines"].tolist() == [4, 12, 20, 28, 36]
    assert row.to_pypsa(ONE, classes=1000).table["cost_class"].tolist() == [1, 2, 3, 4]


def test_a_plan_is_fixed_and_polygons_take_what_they_hold(row):
    generators = row.optimize("3 MW").to_pypsa("halves")
    table = generators.table
    assert table["p_nom"].to_dict() == {"West onwind 1": 4, "East onwind 1": 2} and "p_nom_max" not in table
    assert table["capital_cost"].tolist() == pytest.approx([23 / 4, 5]) and generators.p_max_pu is None
    assert generators.warnings == [] and "2 generators on 2 of 2 buses: 6.0 MW and 26.3 GWh" in repr(generators)


def test_a_site_in_no_polygon_goes_to_the_nearest_if_that_is_accepted(row):
    polygons = frame(shapely.box(0, 0, 500, 500), shapely.box(1200, 0, 1400, 500), name=["a", "b"])
    with pytest.raises(StudyError, match=r"no polygon for 50 %.*accept: gaps"):
        row.to_pypsa(polygons)
    generators = row.to_pypsa(polygons, classes=1, accept="gaps")
    assert generators.table["turbines"].tolist() == [2, 2] and not generators.warnings


def test_each_cell_has_its_type_of_least_lcoe():
    """The same curve for 4 million and for 5."""
    sites = study(turbines={"dear": E115 | {"price": 5e6}, "cheap": E115 | {"price": 4e6}}, finance=FINANCE).sites()
    table = sites.to_pypsa(ONE, classes=1).table
    assert table[["p_nom_max", "capital_cost"]].iloc[0].tolist() == pytest.approx([300, 4e5 / 3])


def test_running_costs_are_split_and_hold_only_where_they_apply():
    running = {"model": "running-cost", "per_kw_year": 30, "per_mwh": 9, "times": 2, "turbines": ["e115"]}
    priced = study(
        turbines={"e115": E115, "e126": E126}, costs={"price": "turbine-price", "running": running}, finance=FINANCE
    )
    layout = frame(shapely.Point(250, 250), shapely.Point(1750, 250), type=["e115", "e126"])
    table = priced.evaluate(layout).to_pypsa(ENDS).table
    assert table["marginal_cost"].tolist() == pytest.approx([18, 0])
    assert table["capital_cost"].tolist() == pytest.approx([4.3e5 / 3 + 60_000, 6.82e5 / 4.2])


def test_upkeep_at_sea_is_all_marginal():
    upkeep = {"model": "scream-operation", "harbours": "port", "per_mwh": 20, "path": "straight"}
    sea = coast({"port": ONE}, costs={"price": "turbine-price", "upkeep": upkeep}, finance=FINANCE)
    table = sea.sites().to_pypsa(ONE, classes=1).table
    assert table.index.tolist() == ["hub offwind 1"]
    assert table[["capital_cost", "marginal_cost"]].iloc[0].tolist() == pytest.approx([4.3e5 / 3, 20])


def test_a_plan_with_wakes_keeps_its_energy_and_its_lcoe(demo_with_wakes):
    running = {"running": {"model": "running-cost", "per_kw_year": 28, "per_mwh": 9}}
    demo = placement.load(demo_with_wakes).with_changes(costs=running, finance={"tax_rate": 0.3}, scenarios=None)
    plan = demo.evaluate(demo.sites().to_frame().drop_duplicates(["x", "y"]).head(30))
    table, summary = plan.to_pypsa("districts", id="id", classes=3).table, plan.summary
    mwh = table["p_nom"] * table["p_max_pu"] * 8760
    assert summary["wake_loss"] > 0.01 and mwh.sum() == pytest.approx(summary["mean_mw"] * 8760)
    assert (table["capital_cost"] @ table["p_nom"] + table["marginal_cost"] @ mwh) / mwh.sum() == pytest.approx(
        summary["lcoe"]
    )
    assert table["marginal_cost"].to_numpy() == pytest.approx(9)


def test_a_potential_says_that_it_charges_damage_in_full():
    generators = four_cells().with_changes(homes={"further_turbines": 0.5}).sites().to_pypsa(ONE)
    assert said(generators, "further turbines do less damage")


def test_a_potential_counts_damage_in_full_whatever_its_weight(row):
    assert row.weighted(0).to_pypsa(ONE, classes=1).table["damage_cost"].item() == pytest.approx(6 / 8)


def test_unknown_costs_are_not_exported_as_nothing():
    layout = frame(shapely.Point(250, 250), shapely.Point(1750, 250), type=["e115", ""])
    plan = study(finance=FINANCE).evaluate(layout.assign(rated_kw=[3000, 2000], rotor_m=[115.7, 90], hub_m=[92, 100]))
    with pytest.raises(StudyError, match="no value for the costs 'project', and PyPSA would take that for 0"):
        plan.to_pypsa(ENDS)


def test_no_turbines_give_no_generators(row):
    with pytest.raises(placement.NoPlanError):
        row.optimize("9 MW").to_pypsa(ONE)
    with pytest.raises(StudyError, match="no cell is open"):
        study(exclusions={"all": {"layer": "square"}}).sites().to_pypsa(ONE)


def test_buses_come_in_every_form(row, tmp_path):
    table = in_degrees((0, 250), (2000, 250), name=["west", "east"])
    network = pypsa.Network()
    network.add("Bus", ["west", "east"], x=table["x"].to_numpy(), y=table["y"].to_numpy())
    network.export_to_csv_folder(tmp_path / "theirs")
    table.set_axis(["Lon", "Lat", "bus_id"], axis=1).to_csv(tmp_path / "nodes.csv", sep=";", decimal=",", index=False)
    table.to_parquet(tmp_path / "plain.parquet")
    ENDS.assign(x=0, y=0).to_parquet(tmp_path / "geo.parquet")
    ENDS.to_file(tmp_path / "nodes.gpkg")
    files = [
        tmp_path / name for name in ("theirs/buses.csv", "nodes.csv", "plain.parquet", "geo.parquet", "nodes.gpkg")
    ]
    metres = pd.DataFrame({"e": CORNER[0] + np.array([0, 2000]), "n": CORNER[1], "node": ["west", "east"]})
    layered = four_cells().with_changes(layers={"grid": {"path": files[0]}}).sites()
    for generators in [
        *(row.to_pypsa(each) for each in (network.buses, table, ENDS.set_index("name").geometry, *files)),
        row.to_pypsa(metres, id="node", x="e", y="n", crs=CRS),
        layered.to_pypsa("grid"),
    ]:
        assert generators.table.groupby("bus")["turbines"].sum().to_dict() == {"west": 2, "east": 2}


def test_of_buses_at_one_place_the_first_ac_one_takes_the_sites(row):
    buses = in_degrees(*[(0, 250)] * 4, name=["h2", "380", "220", "lost"], carrier=["H2", "AC", "AC", "AC"])
    buses.loc[3, ["x", "y"]] = 0
    with pytest.raises(StudyError, match="buses at 0, 0, which would take no sites: lost"):
        row.to_pypsa(buses)
    assert set(row.to_pypsa(buses, accept="broken").table["bus"]) == {"380"}


def test_the_distance_to_a_distant_bus_is_in_the_table(row):
    table = row.to_pypsa(frame(shapely.Point(-200_000, 250), name=["far"]), classes=1).table
    assert table["distance_km"].item() == pytest.approx(201)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,x,y\na,10.4,50.5\nb,10.5,50.5\na,10.6,50.5", "line 2 and line 4 both have 'a' in column 'name'"),
        ("name,x,y\na,10.4,50.5\n ,10.5,50.5", "line 3 has no name"),
        ("name,x,y\na,10.4,", "line 2 has no value in column 'y'"),
        ("name,x,y\na,50.54,10.42", "swapped"),
        ("name,x,y\na,600000,5600000", "said to be in degrees"),
        ("name,x,y\na,-70,40", "no bus lies within 500 km.*longitude -70.00"),
        ("name,x,y\na,0,0\nb,0,0", "no bus lies within"),
        ("name,east,north\na,10.4,50.5", "no columns x and y"),
        ("node,x,y\na,10.4,50.5", "none of the columns name, bus"),
        ("name,x,y", "has no bus"),
        ('name,wkt\na,"SRID=4326;LINESTRING (10 50, 11 51)"', "has lines"),
        ("", "is empty"),
    ],
)
def test_bad_buses_are_refused(row, tmp_path, text, message):
    (path := tmp_path / "nodes.csv").write_text(text)
    with pytest.raises(StudyError, match=rf"nodes\.csv.*{message}"):
        row.to_pypsa(path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"classes": 0}, "no number of cost classes"),
        ({"classes": 2.5}, "no number of cost classes"),
        ({"id": "nmae"}, "Did you mean 'name'"),
        ({"crs": CRS}, "state its 'crs' there"),
        ({"record": "a.csv", "profile": "b.csv"}, "not both"),
        ({"record": placement.WindRecord.from_weibull(2, 8)}, "no hours"),
        ({"record": series([4, 5])}, "is a 'profile'"),
        ({"profile": [1, 2]}, "must be a Series"),
        ({"profile": series([0, 0])}, "no output above 0"),
        ({"profile": series([1, 0, 0, 0])}, "output for 25 % of the time"),
        ({"profile": series([1, 2, 3], freq="D")}, "24 hours or more apart"),
        ({"profile": pd.Series([1, 2], YEAR[[0, 0]])}, "repeats 1 time"),
        ({"profile": pd.Series(1, YEAR[[*range(50), 3, 9]])}, "repeats 2 times"),
        ({"profile": pd.Series(np.ones(6 * 8760))}, "52,560 rows and no times"),
        ({"profile": pd.DataFrame({"a": [1], "b": [2]}, YEAR[:1])}, r"2 columns besides its times \(a, b\)"),
        ({"profile": pd.DataFrame({"wind speed": [4]}, YEAR[:1])}, "as the 'record'"),
        ({"profile": pd.DataFrame({"mw": [4, "calm"]}, YEAR[:2])}, "row 2 has 'calm'"),
    ],
)
def test_bad_options_are_refused(row, options, message):
    with pytest.raises(StudyError, match=message):
        row.to_pypsa("halves", **options)


@pytest.mark.parametrize(
    ("profile", "shares"),
    [
        (series([10, 30, 20, 20]), [0.25, 0.75, 0.5, 0.5]),
        (series([0, 1, 1, 10]), [0, 0.5, 0.5, 1]),
        (series([0, 2, 2, 4], freq="30min"), [0.25, 0.75]),
        (series([1, np.nan, -999, 4]), [0.2, 0.4, 0.6, 0.8]),
        (series([1, 2, *[np.nan] * 7, 3]), [0.25, 0.5, 0.75]),
        (series([-1, 3, 3]), [0, 0.75, 0.75]),
        (pd.Series([1, 3]), [0.25, 0.75]),
        (series([1, 3])[::-1], [0.25, 0.75]),
    ],
)
def test_a_profile_is_scaled_to_a_mean_of_one_half(row, profile, shares):
    generators = row.to_pypsa(ONE, classes=1, profile=profile)
    assert generators.p_max_pu["hub onwind 1"].tolist() == pytest.approx(shares)
    assert said(generators, f"has {len(shares)} hours, which is not a whole year")


def test_times_with_a_zone_become_utc(row):
    """The clocks go back in this night."""
    generators = row.to_pypsa(ONE, profile=series([1, 2, 3, 2], "2019-10-27 01:00", tz="Europe/Berlin"))
    assert generators.p_max_pu.index.tolist() == pd.date_range("2019-10-26 23:00", periods=4, freq="h").tolist()


@pytest.mark.parametrize(
    "text",
    [
        "time,onshore_mw\n2019-01-13 00:00,1\n2019-01-13 01:00,3",
        "Wind\n\nZeit;MW\n13.01.2019 00:00;0,5\n13.01.2019 01:00;1,5",
        "year,month,day,hour,MW,note\n2019,1,13,0,1,ok\n2019,1,13,1,3,",
        "date,time,MW\n2019-01-13,00:00,1\n2019-01-13,01:00,3",
    ],
)
def test_a_profile_may_be_a_file_or_a_layer(tmp_path, text):
    (path := tmp_path / "output.csv").write_text(text)
    sites = four_cells().with_changes(layers={"output": {"path": path}}).sites()
    for given in (path, "output"):
        shares = sites.to_pypsa(ONE, classes=1, profile=given).p_max_pu.iloc[:, 0]
        assert shares.to_dict() == pytest.approx(series([0.25, 0.75], "2019-01-13").to_dict())


def record_file(folder, speeds):
    pd.DataFrame({"time": YEAR[: len(speeds)], "speed": speeds}).to_csv(path := folder / "mast.csv", index=False)
    return path


def test_a_records_speeds_are_scaled_and_not_its_output(tmp_path):
    """The curve is a ramp up to 20 m/s that cuts out at 25. Less 10 %, it gives 0.045 of its rating for each m/s."""
    path = record_file(tmp_path, [1, 2, 3, 4, 5, 6, 7, 8, 30])
    sites = study({"mast": {"path": path}}, turbines={"t": RAMP}, energy={"losses": 0.1}).sites()
    mean = sites.mean_mw.mean() / 3
    for record in (path, [path], "mast", placement.read_wind(path)):
        shares = sites.to_pypsa(ONE, classes=1, record=record).p_max_pu.iloc[:, 0]
        assert shares.tolist() == pytest.approx([*(np.arange(1, 9) * mean * 9 / 36), 0])


def test_a_record_gives_each_mix_of_types_its_energy(tmp_path):
    """Against a root search on the mean of the two curves."""
    from scipy.optimize import brentq

    speeds = 5 * np.random.default_rng(0).weibull(2, 8760)
    steep = E126 | {"curve": {"speed": [4, 12, 22], "power": [0, 4.2, 4.2]}}
    layout = frame(shapely.Point(250, 250), shapely.Point(1750, 250), type=["ramp", "steep"])
    plan = study(turbines={"ramp": RAMP, "steep": steep}).evaluate(layout)

    def output_mw(factor):
        ramp = np.interp(factor * speeds, [0, 20, 25], [0, 3, 3], right=0)
        return 0.85 * (ramp + np.interp(factor * speeds, [4, 12, 22], [0, 4.2, 4.2], right=0))

    factor = brentq(lambda factor: output_mw(factor).mean() - plan.summary["mean_mw"], 0.5, 2.2)
    generators = plan.to_pypsa(ONE, record=record_file(tmp_path, speeds))
    hourly_mw = 7.2 * generators.p_max_pu.iloc[:, 0]
    assert hourly_mw.mean() == pytest.approx(plan.summary["mean_mw"], rel=1e-12) and not said(generators, "record")
    assert np.quantile(np.abs(hourly_mw - output_mw(factor)), 0.999) < 0.002


def test_a_curve_that_no_wind_brings_to_the_mean_is_scaled(row, tmp_path):
    generators = row.to_pypsa(ONE, record=record_file(tmp_path, [4, 5, 6]))
    assert generators.p_max_pu.to_numpy() == pytest.approx(0.5)


def with_gas(network, bus, mw, per_year):
    """A steady load, and gas that costs so much for each MW that runs all year."""
    network.add("Load", "load", bus=bus, p_set=mw)
    network.add("Generator", "gas", bus=bus, p_nom=mw, marginal_cost=per_year / 8760)
    assert network.optimize(log_to_console=False) == ("ok", "optimal")
    return network.generators["p_nom_opt"].drop("gas").tolist(), network.objective


def test_pypsa_builds_the_classes_that_are_cheaper_than_gas(row, tmp_path):
    """A steady MW costs 10, 11, 12 and 13 from wind. Gas at 11.5 beats the last two, though only with their damage."""
    row.to_pypsa(ONE, classes=20).save(tmp_path)
    network = pypsa.Network(tmp_path)
    assert network.buses.loc["hub", ["x", "y"]].tolist() == pytest.approx(lonlat(0, 250))
    assert network.meta["target"] == "potential"
    built, cost = with_gas(network, "hub", 4, 11.5)
    assert built == pytest.approx([2, 2, 0, 0]) and cost == pytest.approx(10 + 11 + 2 * 11.5)


@pytest.mark.parametrize("is_saved", [True, False])
def test_pypsa_stops_building_where_windy_hours_are_full(row, tmp_path, is_saved):
    """Half the year gives 0.25 and half 0.75. Against 3 MW of load and gas at 16, each of the first 4 MW saves 8.

    Any more would save 2, and cost 6. Gas then runs at 2 MW for half the year.
    """
    generators, network = row.to_pypsa(ONE, classes=20, profile=series([1, 3])), pypsa.Network()
    if is_saved:
        generators.save(tmp_path)
        network = pypsa.Network(tmp_path)
    else:
        generators.add_to(network)
    assert network.snapshots.tolist() == YEAR[:2].tolist()
    assert network.snapshot_weightings[["objective", "stores"]].to_numpy().tolist() == [[4380, 1]] * 2
    built, cost = with_gas(network, "hub", 3, 16)
    assert built == pytest.approx([2, 2, 0, 0]) and cost == pytest.approx(10 + 11 + 16)


def test_a_network_keeps_its_own_snapshots_and_generators(row):
    network = pypsa.Network()
    network.set_snapshots(YEAR[1:3])
    network.add("Bus", "hub")
    network.add("Generator", "sun", bus="hub", p_max_pu=[0.1, 0.2])
    generators = row.to_pypsa(ONE, classes=1, profile=series([1, 3, 2, 2]))
    generators.add_to(network)
    assert network.generators["capital_cost"]["hub onwind 1"] == pytest.approx(46 / 8 * 2 / 8760)
    assert network.generators_t.p_max_pu.to_dict("list") == {"sun": [0.1, 0.2], "hub onwind 1": [0.75, 0.5]}
    assert network.generators["p_max_pu"]["hub onwind 1"] == 0.5 and "onwind" in network.carriers.index
    with pytest.raises(StudyError, match="has the generators hub onwind 1 already"):
        generators.add_to(network)
    with pytest.raises(StudyError, match="lacks the buses east, west"):
        row.to_pypsa(ENDS).add_to(network)
    network.remove("Generator", "hub onwind 1")
    with pytest.raises(StudyError, match="no hour for 2 of its snapshots, first 2019-01-01 01:00"):
        row.to_pypsa(ONE, profile=series([1, 3], "2020-01-01")).add_to(network)
    assert network.generators.index.tolist() == ["sun"]


def test_investment_periods_and_hours_without_times_are_matched(row):
    network = pypsa.Network()
    network.set_snapshots(YEAR[:2], default_snapshot_weightings=4380)
    numbered = network.copy()
    network.periods = [2030, 2040]
    for own, profile, count in ((network, series([1, 3]), 2), (numbered, pd.Series([1, 3]), 1)):
        generators = row.to_pypsa(ONE, classes=1, profile=profile)
        with warnings.catch_warnings(action="error", category=StudyWarning):
            generators.add_to(own)
        assert own.generators_t.p_max_pu["hub onwind 1"].tolist() == [0.25, 0.75] * count


@pytest.mark.parametrize("periods", [[], [2030, 2040]])
def test_each_scenario_of_a_network_gets_the_generators(row, periods):
    """Wind gives 0.25 and 0.75 against 3 MW of load. The first 4 MW save half of gas at 12 or at 20, for 5 and 5.5."""
    network = pypsa.Network()
    network.set_snapshots(YEAR[:2], default_snapshot_weightings=4380)
    if periods:
        network.periods = periods
    x, y = lonlat(0, 250)
    network.add("Bus", "hub", x=x, y=y)
    network.add("Load", "load", bus="hub", p_set=3)
    network.add("Generator", "gas", bus="hub", p_nom=3, p_max_pu=np.ones(len(network.snapshots)))
    network.set_scenarios({"cheap": 0.5, "dear": 0.5})
    network.generators["marginal_cost"] = np.array([12, 20]) / 8760
    row.to_pypsa(ONE, classes=20, profile=series([1, 3])).add_to(network)
    for scenario in network.scenarios:
        assert network.generators_t.p_max_pu[scenario, "hub onwind 1"].tolist()[-2:] == [0.25, 0.75]
        assert network.generators.loc[scenario, "p_max_pu"].drop("gas").tolist() == [0.5] * 4
    assert network.optimize(log_to_console=False, multi_investment_periods=bool(periods)) == ("ok", "optimal")
    assert network.generators.loc["dear", "p_nom_opt"].drop("gas").tolist() == pytest.approx([2, 2, 0, 0])
    assert row.to_pypsa(network.buses, classes=1).table.index.tolist() == ["hub onwind 1"]


def test_an_empty_network_with_scenarios_gets_buses_and_snapshots(row):
    network = pypsa.Network()
    network.set_scenarios(["low", "high"])
    row.to_pypsa(ONE, classes=20, profile=series([1, 3])).add_to(network)
    network.add("Load", "load", bus="hub", p_set=3)
    network.add("Generator", "gas", bus="hub", p_nom=3, marginal_cost=16 / 8760)
    assert network.optimize(log_to_console=False) == ("ok", "optimal")
    assert network.objective == pytest.approx(10 + 11 + 16)


def test_a_network_that_the_generators_would_spoil_is_left_alone(row):
    generators = row.to_pypsa(ONE, profile=series([1, 3]))
    static, uneven = pypsa.Network(), pypsa.Network()
    static.add("Bus", "hub")
    static.add("Load", "load", bus="hub", p_set=pd.Series([5], static.snapshots))
    uneven.set_snapshots(pd.MultiIndex.from_arrays([[2030, 2030, 2040], YEAR[[0, 1, 0]]]))
    for network, words in ((static, "would wipe out"), (uneven, "stand for 1 to 2 hours")):
        with pytest.raises(StudyError, match=words):
            generators.add_to(network)
        assert network.generators.empty


@pytest.mark.parametrize(
    ("names", "read"),
    [
        (["Süd, 1", 'Nord "2"', "idle"], ["Süd, 1", 'Nord "2"', "idle"]),
        (["=1+1", "b", "idle"], ["'=1+1", "b"]),
        (["01", "02", "idle"], ["1", "2"]),
        (["7", "8", "9"], ["7", "8", "9"]),
    ],
)
def test_names_stay_text_and_still_match_in_pypsa(row, tmp_path, names, read):
    buses = in_degrees((0, 250), (2000, 250), (9000, 0), name=names)
    with warnings.catch_warnings(record=True, action="always") as caught:
        generators = row.to_pypsa(buses, classes=1, profile=series([1, 3]))
        generators.save(tmp_path)
    assert any("PyPSA reads bus" in str(each.message) for each in caught) == (read != names)
    network = pypsa.Network(tmp_path)
    assert network.buses.index.tolist() == read and network.generators["bus"].tolist() == read[:2]
    assert network.generators_t.p_max_pu[network.generators.index].to_numpy().T.tolist() == [[0.25, 0.75]] * 2


@pytest.mark.parametrize("names", [["NA", "b"], ["1.1", "1.10"]])
def test_names_that_pypsa_would_lose_are_not_saved(row, tmp_path, names):
    with pytest.raises(StudyError, match="would not tell the names"):
        row.to_pypsa(ENDS.assign(name=names)).save(tmp_path)
    assert not (tmp_path / "generators.csv").exists()


def test_saving_leaves_no_stale_hours_and_spares_the_users_network(row, tmp_path):
    row.to_pypsa(ONE, profile=series([1, 3])).save(ours := tmp_path / "ours")
    row.to_pypsa(ONE).save(ours)
    assert not (ours / "generators-p_max_pu.csv").exists()
    (tmp_path / "buses.csv").write_text("mine")
    with pytest.raises(StudyError, match="left alone"):
        row.to_pypsa(ONE).save(tmp_path)


def test_the_command(demo_study, tmp_path):
    common = "pypsa", demo_study, demo_study.parent / "data/districts.geojson", "--id", "id", "--out", tmp_path / "out"
    done = run(*common, "--classes", 2, "--record", record_file(tmp_path, [3, 5, 7, 9, 12]))
    assert done.exit_code == 0 and "over 5 snapshots" in done.stdout and "not a whole year" in done.stderr
    assert pypsa.Network(tmp_path / "out").generators["p_nom_extendable"].all()
    assert run(*common, "--target", "20 MW").exit_code == 0
    fixed = pypsa.Network(tmp_path / "out").generators
    assert 20 <= fixed["p_nom"] @ fixed["p_max_pu"] < 22
    assert run(*common, "--target", "900 GW").exit_code == 3
    done = run(*common, "--profile", tmp_path / "absent.csv")
    assert done.exit_code == 2 and "there is no file" in done.stderr


def test_the_script_runs_on_the_demo_and_dearer_gas_brings_more_wind(monkeypatch):
    monkeypatch.syspath_prepend(scenarios := Path(__file__).parents[3] / "scenarios")
    monkeypatch.setattr("sys.argv", ["power_system"])
    cheap, dear = runpy.run_path(str(scenarios / "power_system.py"))["mw"].sum()
    assert 0 < cheap < dear
