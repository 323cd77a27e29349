"""Zones: drawing them, scoring a user's own, and planning turbines inside."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from shapely import Point, box

import placement
from tests.helpers import CORNER, E115, FLAT, frame, lonlat, raster, run, study

pytestmark = pytest.mark.filterwarnings("ignore::placement.StudyWarning")


def strip_of_land(layers=None, **sections):
    """2 km by 1 km, in cells of 100 m. A km2 holds 5 turbines of 2 MW that cost 100 each; a MW earns 87.6.

    A home in the west loses a tenth of its 1,000 to each turbine within 1,500 m.
    """
    halves = frame(box(0, 0, 1000, 1000), box(1000, 0, 2000, 1000), id=["01", "02"], name=["West", "East"])
    own = {"square": frame(box(0, 0, 2000, 1000)), "home": frame(Point(0, 500)), "halves": halves}
    return study(
        own | (layers or {}),
        districts={"layer": "halves", "id": "id", "label": "name"},
        homes={"layer": "home", "value": 1000},
        energy={"losses": 0},
        finance={"discount_rate": 0, "years": 10},
        turbines={"t": E115 | {"curve": FLAT, "accept": "curve", "rated_mw": 2, "price": 100}},
        costs={"price": "turbine-price", "harm": {"model": "distance-table", "loss": {1500: 0.1}}},
        zones={"mw_per_km2": 10, "worth_per_mwh": 0.001},
    ).with_changes(grid={"cell_m": 100}).with_changes(**sections)  # fmt: skip


def local(geometry):
    return shapely.transform(geometry, lambda xy: xy - CORNER)


def test_a_zone_goes_where_it_is_worth_most_and_lists_what_it_holds():
    plan = strip_of_land(zones={"min_width_m": 500}).optimize("25 % of land")
    (zone,) = plan.zones.itertuples()
    assert local(zone.geometry).equals(box(1500, 0, 2000, 1000)) and plan.status == "optimal"
    assert [zone.area_km2, zone.rated_mw, zone.yearly_mwh] == pytest.approx([0.5, 5, 5 * 8760], rel=1e-4)
    assert (zone.homes_affected, zone.external_cost, zone.district) == (0, 0, "02")
    worth = 5 * 87.6 - 250
    assert [zone.net_worth, *map(plan.summary.get, ("objective", "bound"))] == pytest.approx([worth] * 3, rel=1e-3)
    assert "draws 1 zone with 0.5 km²" in plan.headline and "is in zone 1" in plan.explain(*lonlat(1750, 450)).verdict


def test_each_district_gets_its_own_share():
    plan = strip_of_land(zones={"per": "districts", "own_targets": {"1": "0.04 km2"}}).optimize("10 % of land")
    assert plan.rules[["label", "value"]].to_numpy().tolist() == [
        ["West", pytest.approx(0.04)],
        ["East", pytest.approx(0.1)],
    ]
    assert plan.summary["external_cost"] == pytest.approx(0.04 * 5 * 100)


def test_zones_keep_their_least_size_and_width_in_rough_wind():
    wind = raster(np.random.default_rng(0).uniform(5, 9, (50, 50)))
    own = study({"wind": wind}, wind={"mean_speed": {100: "wind"}}).with_changes(grid={"cell_m": 80})
    zones = {"mw_per_km2": 20, "worth_per_mwh": 60, "min_km2": 0.2, "min_width_m": 240}
    plan = own.with_changes(zones=zones).optimize("2 km2", gap=0.5)
    outlines = plan.zones.geometry
    opened = outlines.buffer(-119, join_style="mitre").buffer(119, join_style="mitre")
    assert outlines.area.min() >= 2e5 and opened.area.tolist() == pytest.approx(outlines.area.tolist())
    assert 2 <= plan.summary["counted_km2"] < 2.02 and plan.summary["bound"] >= plan.summary["net_worth"]


def test_a_price_on_borders_makes_a_square(monkeypatch):
    monkeypatch.setattr("solvers.zoning.search.MOST_EXACT_CELLS", 0)  # HiGHS is slow to prove one of many equal squares
    plan = strip_of_land(zones={"border_per_km": 1000}, costs={"harm": None}).optimize("0.16 km2")
    assert plan.summary["border_km"] == pytest.approx(1.6) == plan.zones.length.sum() / 1000
    assert plan.summary["objective"] == pytest.approx(plan.summary["net_worth"] - 1600)


def test_where_blades_stay_inside_the_strip_is_added_on_open_land():
    closed = {"lake": frame(box(1900, 0, 2000, 1000))}
    own = strip_of_land(closed, exclusions={"lake": {"layer": "lake"}}, zones={"strip_m": 75, "min_width_m": 300})
    plan = own.optimize("0.24 km2")
    (outline,) = local(plan.zones.geometry.to_numpy())
    assert outline.equals(box(1425, 25, 1875, 975))
    assert plan.summary["counted_km2"] == pytest.approx(0.24) and plan.summary["rated_mw"] == pytest.approx(2.4)
    assert own.evaluate(plan.zones).summary["net_worth"] == pytest.approx(plan.summary["net_worth"])


def test_a_home_bears_one_whole_turbine_of_a_zone_where_only_the_worst_counts():
    plan = strip_of_land(homes={"further_turbines": 0}).optimize("60 % of land")
    assert plan.summary["external_cost"] == pytest.approx(100) and plan.zones["homes_affected"].max() == 1
    assert plan.summary["objective"] == pytest.approx(plan.summary["net_worth"])


def test_own_zones_are_scored_on_closed_land_too_and_overlaps_count_once():
    own = strip_of_land(exclusions={"homes": {"layer": "home", "buffer_m": 5}, "lake": {"layer": "lake"}},
                        layers={"lake": frame(box(0, 0, 200, 1000))})  # fmt: skip
    given = frame(box(0, 0, 500, 400), box(300, 0, 800, 400), box(1600, 0, 1800, 200), box(9000, 0, 9500, 500))
    plan = own.evaluate(given.assign(name=["a", "b", "c", "far"]).to_crs(4326), accept="outside")
    assert plan.zones["name"].tolist() == ["a, b", "c"] and plan.status == "evaluated"
    figures = plan.zones[["area_km2", "rated_mw", "external_cost", "homes_affected", "excluded_share"]]
    assert figures.to_numpy() == pytest.approx(np.array([[0.32, 3.2, 160, 1, 0.25], [0.04, 0.4, 0, 0, 0]]), rel=1e-3)
    assert own.evaluate(given.to_wkt(), accept="outside").summary["rated_mw"] == plan.summary["rated_mw"]
    inner = own.with_changes(zones={"strip_m": 100}).evaluate(given, accept="outside").zones
    assert inner["counted_km2"].tolist() == pytest.approx([0.12, 0]) and inner["rated_mw"][0] == pytest.approx(1.2)


def test_turbines_are_planned_inside_zones_with_the_rules_that_zones_set_aside():
    spacing = {"apart": {"kind": "spacing", "distance_m": 400}}
    own = strip_of_land(
        zones={"strip_m": 50, "min_width_m": 300}, rules=spacing, scenarios={"rich": {"zones": {"worth_per_mwh": 1}}}
    )
    zones = own.optimize("0.3 km2")
    for scenario in own.scenarios:
        turbines = own.inside(zones).optimize("4 MW rated", scenario=scenario).turbines
        assert turbines.within(zones.zones.union_all().buffer(-115.7 / 2)).all() and len(turbines) == 2
        assert turbines.geometry[0].distance(turbines.geometry[1]) >= 400


def test_too_little_room_is_told_for_each_district():
    own = strip_of_land(exclusions={"homes": {"layer": "home", "buffer_m": 1200}}, zones={"per": "districts"})
    plan = own.optimize("10 % of land")
    assert plan.status == "infeasible" and "room for 0.00 of 0.10 km2 in West" in plan.message


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda own: own.optimize("5 MW"), "needs an area"),
        (lambda own: own.with_changes(zones=None).optimize("2 km²"), "has no section 'zones'"),
        (lambda own: own.optimize("2 %"), "is not a target"),
        (lambda own: own.optimize("1 km2", solver="highs"), "draws no zones"),
        (lambda own: own.sites().problem("1 km2"), "for plans of turbines"),
        (lambda own: own.with_changes(zones={"own_targets": {"1": "2 km2"}}), "needs 'per"),
        (
            lambda own: own.with_changes(zones={"per": "districts", "own_targets": {"9": "2 km2"}}).optimize("1 km2"),
            "'9'",
        ),
        (lambda own: own.with_changes(zones={"min_width_m": 30_000}).optimize("1 km2"), "Check its unit"),
        (lambda own: own.evaluate(frame(Point(500, 500))), "scores polygons"),
        (lambda own: own.evaluate(frame(box(9000, 0, 9500, 500))), "no polygon in the region"),
        (lambda own: own.inside(frame(Point(500, 500))).sites(), "no polygon"),
        (lambda own: own.inside("halves").optimize("5 MW").zones, "a plan of turbines"),
        (lambda own: own.pathway({2030: "5 MW"}), "a pathway is of turbines"),
    ],
)
def test_mistakes_are_named(ask, message):
    with pytest.raises(placement.StudyError, match=message):
        ask(strip_of_land())


def test_the_commands_draw_score_and_fill_zones(demo_study, tmp_path):
    (path := tmp_path / "zones.yaml").write_text(
        f"extends: {demo_study.as_posix()}\nzones: {{mw_per_km2: 15, worth_per_mwh: 70}}\ntargets: [2 % of land]\n",
        encoding="utf-8",
    )
    done = run("compare", path, "--scenario", "blind", "--out", tmp_path / "drawn", "--format", "csv")
    summary = pd.read_csv(tmp_path / "drawn/summary.csv")
    zones = tmp_path / "drawn" / summary["folder"][0] / "zones.gpkg"
    assert done.exit_code == 0 and summary["net_worth_vs_base"][1] < 0 and zones.with_suffix(".csv").exists()
    assert gpd.read_file(zones)["net_worth"].sum() == pytest.approx(summary["net_worth"][0])
    assert "<h3>The zones</h3>" in (tmp_path / "drawn/report.html").read_text(encoding="utf-8")
    assert run("evaluate", path, zones, "--out", tmp_path / "scored").exit_code == 0
    assert placement.load_plan(tmp_path / "scored").summary["net_worth"] == pytest.approx(summary["net_worth"][0])
    assert (
        run("run", path, "--inside", zones, "--target", "20 MW", "--out", tmp_path / "in", "--no-report").exit_code == 0
    )
    assert gpd.read_file(tmp_path / "in/base/20-MW/turbines.gpkg").within(gpd.read_file(zones).union_all()).all()


def test_anhalt(real_study, real_data):
    own = real_study("anhalt-zones")
    plan = own.optimize(own.targets[0], gap=0.02)
    assert plan.status == "optimal" and plan.summary["share_of_land"] == pytest.approx(0.022, abs=1e-5)
    assert plan.zones["area_km2"].min() >= 0.3
    real = own.with_changes(zones={"strip_m": 75}).evaluate(real_data / "germany-2026/abw_wind_areas_2018.gpkg").summary
    assert real["area_km2"] == pytest.approx(35.66, rel=0.001)
    assert 1 - real["counted_km2"] / real["area_km2"] == pytest.approx(0.29, abs=0.01)


@pytest.mark.parametrize("loss", [0.2, 0.01])
def test_where_only_the_worst_turbine_counts_no_single_type_beats_the_bound(loss):
    """The large type does less damage for each MW on its own, but the small one is cheaper."""
    large = E115 | {"curve": "generic", "rated_mw": 4, "price": 260}
    own = strip_of_land(
        turbines={"t": {"curve": "generic"}, "large": large},
        homes={"further_turbines": 0},
        costs={"harm": {"loss": {3000: 0.2}, "per_type": {"large": {3000: loss}}}},
    )
    both = own.optimize("0.2 km2", gap=0.01).summary
    alone = [own.with_changes(exclusions={"no": {"layer": "square", "turbines": name}}) for name in ("t", "large")]
    assert all(each.optimize("0.2 km2", gap=0.01).summary["net_worth"] <= both["bound"] + 1e-6 for each in alone)


def test_a_strip_under_half_a_cell_keeps_off_closed_cells_too():
    lake = {"lake": frame(box(1800, 0, 2000, 1000))}
    plan = strip_of_land(lake, exclusions={"lake": {"layer": "lake"}}, zones={"strip_m": 20}).optimize("0.3 km2")
    assert local(plan.zones.union_all()).bounds[2] == 1720 and plan.summary["counted_km2"] == pytest.approx(0.3)
