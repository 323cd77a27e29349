"""What a layout breaks, and which rule bars a cell. Distances are worked out by hand, or by GEOS."""

import numpy as np
import pandas as pd
import pytest
import shapely
from shapely import LineString, Point, box

import placement
from placement import StudyError
from solvers import Rows
from tests.helpers import CORNER, E115, E126, coast, four_cells, frame, lonlat, raster, run, sound_levels, study

pytestmark = pytest.mark.filterwarnings("ignore::placement.StudyWarning")
APART = {"apart": {"kind": "spacing", "rotor_diameters": 3.5}}
EVEN_WIND = {"mean_speed": {100: 7}, "rose": {"frequency": [0.25] * 4}}


def at(*places, **columns):
    return frame(*map(Point, places), **columns)


def lines(plan, *columns):
    """The violations' limit and value, after these columns."""
    assert plan.summary["violations"] == len(plan.violations)
    return plan.violations[[*columns, "limit", "value"]].round(1).to_numpy().tolist()


def test_turbines_two_rotors_apart_break_a_rule_of_three_and_a_half():
    own = study(rules=APART, turbines={"e115": E115, "e126": E126})
    plan = own.evaluate(at((1000, 1000), (1254, 1000), (1000, 1410), type=["e115", "e126", "e115"]))
    assert lines(plan, "rule", "kind", "turbine", "other_turbine") == [["apart", "spacing", 1, 2, 444.5, 254]]
    (row,) = plan.violations.itertuples()
    assert (row.excess, row.unit) == (pytest.approx(190.5), "m")
    assert (row.lon, row.lat) == pytest.approx(lonlat(1000, 1000))
    assert "apart (1)" in plan.headline


def test_a_setback_is_measured_from_the_turbine_and_not_from_its_cell():
    own = study({"home": at((0, 250))}, exclusions={"near": {"layer": "home", "buffer_m": 600}})
    plan = own.evaluate(at((510, 250), (490, 690)))  # the first one's cell is open, and the second one's is closed
    assert lines(plan, "rule", "turbine") == [["near", 1, 600, 510]]
    assert plan.turbines["excluded_by"].tolist() == ["near", ""]


@pytest.mark.parametrize("tile_cells", [0, 4])
def test_buffers_of_any_shape_agree_with_geos(tile_cells):
    shapes = [Point(900, 900), LineString([(0, 2000), (5000, 3100)]), box(3000, 200, 4400, 1500)]
    widths, xy = np.array([400, 150, 50]), np.random.default_rng(0).uniform(0, 5000, (300, 2))
    rule = {"layer": "things", "buffer_m": {"column": "width"}, "buffer_tip_heights": 0.5}
    own = study({"things": frame(*shapes, width=widths)}, exclusions={"things": rule}, tile_cells=tile_cells)
    points = shapely.points(xy)
    metres = shapely.distance(points[:, None], shapes)
    metres[:, 2] -= shapely.distance(points, shapes[2].exterior) * (metres[:, 2] == 0)
    excess = (np.maximum(widths, (92 + 115.7 / 2) / 2) - metres).max(axis=1)
    found = own.evaluate(at(*xy)).violations.query("rule == 'things'").set_index("turbine")["excess"].sort_index()
    assert found.to_dict() == pytest.approx({row + 1: excess[row] for row in np.flatnonzero(excess > 0.05)})


STEP = raster(np.where(np.arange(50) >= 26, 900.0, 100.0) * np.ones((50, 1)))  # which rises at x = 2600
RAMP = raster(np.arange(5.0) * 1000 * np.ones((5, 1)))  # x - 500


@pytest.mark.parametrize(
    ("layer", "rule", "expected"),
    [
        (STEP, {"layer": "it", "above": 800}, [[2, 800, 900]]),
        (STEP, {"layer": "it", "below": 200}, [[1, 200, 100]]),
        (STEP, {"layer": "it", "slope_above_deg": 10}, [[1, 10, 76]]),  # 800 m in two pixels
        (RAMP, {"layer": "it", "above": 2200}, [[2, 2200, 2400]]),
        (STEP, {"layer": "it", "values": [900], "buffer_m": 80}, [[2, 80, -300], [1, 80, 50]]),
        (STEP, {"all_of": [{"layer": "it", "above": 50}, {"layer": "it", "below": 200}]}, [[1, 50, 100]]),
        (frame(box(0, 0, 2700, 5000)), {"layer": "it", "outside": True, "buffer_m": 100}, [[2, 100, -200]]),
        (at((0, 2600)), {"layer": "it", "measure": "distance", "above": 2800}, [[2, 2800, 2900]]),
        (at((5400, 2600)), {"layer": "it", "nearer_than": "home"}, [[2, 2900, 2500]]),
        (at((2550, 2500)), {"layer": "it", "buffer_m": 200, "turbines": "e126"}, []),
    ],
)
def test_each_kind_of_exclusion_within_one_cell(layer, rule, expected):
    own = study({"it": layer, "home": at((0, 2600))}, exclusions={"it": rule}, turbines={"e115": E115, "e126": E126})
    assert lines(own.evaluate(at((2550, 2600), (2900, 2600)), turbine="e115"), "turbine") == expected


def test_limits_at_sea():
    exclusions = {"shore": {"measure": "distance", "below": 700}, "deep": {"measure": "depth", "above": 500}}
    own = coast({"depth": raster(-STEP.values)}, exclusions=exclusions)
    plan = own.evaluate(at((650, 100), (2550, 100), (2650, 900)))
    assert lines(plan, "rule", "turbine") == [["shore", 1, 700, 650], ["deep", 3, 500, 900]]


def test_a_type_for_the_sea_on_land_a_small_patch_and_calm_wind():
    shore = coast({"land": frame(box(-9000, -9000, 600, 9000))}, turbines={"t": E115 | {"part": "sea"}})
    assert lines(shore.evaluate(at((550, 100), (650, 900))), "rule", "turbine") == [["land-or-sea", 1, 0, -50]]
    exclusions = {"out": {"layer": "plot", "outside": True}, "small": {"smallest_patch_km2": 1}}
    plot = study({"plot": frame(box(0, 0, 1000, 500))}, exclusions=exclusions)
    assert lines(plot.evaluate(at((100, 100))), "rule") == [["small", 1, 0.5]]
    calm = study(wind={"mean_speed": {92: 7}, "min_speed": 8})
    assert lines(calm.evaluate(at((100, 100))), "rule") == [["low-wind", 8, 7]]


def test_the_border_of_the_region_is_its_outline():
    own = study({"square": frame(shapely.Polygon([(0, 0), (5200, 0), (5200, 4900), (0, 4900)]))})
    plan = own.evaluate(at((5100, 100), (100, 4950)))  # the first one's cell is outside, and the second one's inside
    assert lines(plan, "kind", "turbine") == [["region", 2, 0, -50]] and len(plan.turbines) == 2


def test_the_fleet_keeps_its_distance_and_repowering_eases_a_setback():
    layers = {"old": at((1000, 1000), (4000, 4000), commissioned=[2020, 1990]), "home": at((4000, 4500))}
    fleet = {"layer": "old", "year": 2030, "repowering": {"within_m": 300, "setbacks": {"near": {"buffer_m": 400}}}}
    own = study(layers, fleet=fleet, exclusions={"near": {"layer": "home", "buffer_m": 900}})
    plan = own.evaluate(at((1200, 1000), (4000, 4050), (4000, 4200), (4000, 3650)))
    expected = [["near", 3, 400, 300], ["near", 4, 900, 850], ["fleet", 1, 347.1, 200]]
    expected.append(["least spacing", 2, 289.2, 150])
    assert lines(plan, "rule", "turbine") == expected


def test_standing_turbines_are_not_too_near_to_themselves():
    own = study({"old": at((1000, 1000), (3000, 1000))}, fleet="old", rules=APART)
    own = own.with_changes(exclusions={"old": {"layer": "old", "buffer_m": 500}})
    assert own.evaluate("old").summary["violations"] == 0


@pytest.mark.parametrize(
    ("section", "target"), [({"fleet": "old"}, "4 MW rated"), ({"sound": {"standing": "old"}}, "2 MW rated")]
)
def test_spacing_holds_against_standing_turbines(section, target):
    rules = {"apart": {"kind": "spacing", "distance_m": 700}}
    own = four_cells({"old": at((1900, 250))}, rules=rules).with_changes(energy=None, **section)
    assert own.optimize(target).turbines["x"].tolist() == [CORNER[0] + 750]  # the two cheaper cells are too near
    assert lines(own.evaluate(at((1300, 250))), "label") == [["to a standing turbine", 700, 600]]


class NoneInTheWest:
    def rows(self, cells, turbines):
        return Rows((cells.x < CORNER[0] + 300) * 1.0, upper=0)


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ({"kind": "quota", "per": "districts", "max": "1 turbine"}, [["West", 1, 2]]),
        ({"kind": "quota", "per": "districts", "min": "1 MW rated"}, [["East", 1, 0]]),
        ({"kind": "quota", "per": {"layer": "halves", "id": "id"}, "max": "60 %"}, [["01", 1.2, 2]]),
        ({"kind": "quota", "per": {"layer": "strip", "id": "id"}, "max": "0 MW"}, [["s", 0, 1]]),
        ({"kind": "damage-cap", "max": 45}, [["", 45, 50]]),
        ({"kind": "damage-cap", "per": "districts", "max": 45}, [["West", 45, 50]]),
        ({"kind": "damage-cap", "per": "districts", "only": "02", "max": 0}, []),
        ({"kind": "lock-in", "at": [lonlat(1750, 250), lonlat(400, 100)]}, [["", 1, 0]]),
        ({"kind": "lock-out", "at": [lonlat(1750, 250), lonlat(400, 100)]}, [["", 0, 1]]),
        ({"kind": "lock-out", "layer": "strip"}, [["", 0, 1]]),
        (NoneInTheWest(), [["0", 0, 1]]),
    ],
)
def test_each_kind_of_rule(rule, expected):
    """The home loses 30 and 20 to these two turbines. The strip holds the second, and the centre of the next cell."""
    own = four_cells({"strip": frame(box(900, 0, 1300, 500), id=["s"])}, rules={"it": rule})
    assert lines(own.evaluate(at((100, 250), (950, 250))), "label") == expected


def test_a_cap_on_damage_that_diminishes():
    own = four_cells(rules={"cap": {"kind": "damage-cap", "max": 35}}).with_changes(homes={"further_turbines": 0.5})
    assert lines(own.evaluate(at((100, 250), (950, 250)))) == [[35, 40]]


def test_homes_over_a_limit_on_sound():
    rules = {"night": {"kind": "noise-limit", "max_dba": 42}}
    own = study({"homes": at((0, 0), (4000, 0))}, homes={"layer": "homes", "value": 1}, rules=rules)
    own = own.with_changes(sound={"method": "paper"})
    plan = own.evaluate(at((300, 0), (0, 400)))
    level = 10 * np.log10(np.sum(10 ** (sound_levels(np.array([300, 400]), 105.5, 92) / 10)))
    assert lines(plan, "x", "unit") == [[CORNER[0], "dB(A)", 42, round(level, 1)]]
    with pytest.raises(StudyError, match="rule 'night' cannot be checked"):
        own.evaluate(at((300, 0), rated_kw=[2000], rotor_m=[90], hub_m=[100]))


def test_homes_over_a_limit_on_flicker():
    rules = {"shadow": {"kind": "flicker-limit"}}
    own = study({"homes": at((2000, 2000), (2300, 900))}, homes={"layer": "homes", "value": 1}, rules=rules)
    plan = own.evaluate(at((2300, 2000)))  # its shadow never falls to the south
    home = plan.homes.sort_values("y").iloc[-1]
    expected = [["hours", 30, round(home["flicker_hours"], 1)], ["minutes", 30, home["flicker_minutes"]]]
    assert sorted(lines(plan, "unit")) == expected


def test_a_solved_plan_breaks_nothing_even_when_read_back_from_degrees(demo_study, tmp_path):
    rules = {
        "apart": {"kind": "spacing", "distance_m": 1000},
        "floor": {"kind": "quota", "per": "districts", "min": "5 %"},
        "night": {"kind": "noise-limit", "max_dba": 42},
    }
    own = placement.load(demo_study).with_changes(rules=rules)
    plan = own.optimize("40 MW", gap=0.2)
    assert plan.violations.empty and own.evaluate(plan).violations.empty
    plan.save(tmp_path, format="geojson", report=False)
    assert own.with_changes(targets=["40 MW"]).evaluate(tmp_path / "turbines.geojson").violations.empty


def test_violations_are_printed_saved_loaded_and_reported(demo_study, tmp_path):
    (path := tmp_path / "study.yaml").write_text(f"extends: {demo_study.as_posix()}\nrules: {APART}\n")
    cells = placement.load(demo_study).sites()
    x, y = cells.x[0], cells.y[0]
    pd.DataFrame({"x": [x, x + 200, x + 1e6], "y": y, "type": "e115"}).to_csv(layout := tmp_path / "layout.csv")
    refused = run("evaluate", path, layout, "--out", tmp_path / "out")
    assert refused.exit_code == 2 and "1 turbine outside the region" in " ".join(refused.output.split())
    done = run("evaluate", path, layout, "--accept", "outside", "--out", tmp_path / "out")
    assert done.exit_code == 0 and "turbines 1 and 2" in done.output
    saved, table = placement.load_plan(tmp_path / "out"), pd.read_csv(tmp_path / "out/violations.csv")
    assert table.set_index("rule")["excess"]["apart"] == pytest.approx(3.5 * 115.7 - 200)
    assert pd.read_csv(tmp_path / "out/summary.csv")["violations"].item() == len(table)
    pd.testing.assert_frame_equal(saved.violations, placement.load(path).evaluate(layout, accept="outside").violations)
    assert "turbines 1 and 2" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("sections", "layout", "flaw"),
    [
        ({}, at((100, 100), (9000, 0)), "outside"),
        ({"wakes": {}, "wind": EVEN_WIND}, at((9, 9), (9, 9)), "duplicates"),
        ({"wind": {"mean_speed": {100: "wind"}}}, at((100, 100), (4900, 100)), "gaps"),
    ],
)
def test_a_flaw_of_a_layout_stops_it_unless_it_is_accepted(sections, layout, flaw):
    own = study({"wind": {"data": raster(np.full((10, 8), 7.0), (0, 0, 4000, 5000)), "accept": "gaps"}}, **sections)
    with pytest.raises(StudyError, match=f"accept: {flaw}"):
        own.evaluate(layout)
    assert own.evaluate(layout, accept=flaw).status == "evaluated"


def test_what_cannot_be_used_stops_the_run_before_a_solve(tmp_path):
    with pytest.raises(StudyError, match="no file"):
        study({"homes": tmp_path / "lost.gpkg"}, homes={"layer": "homes"}).sites()
    own = study({"plot": frame(box(10, 10, 20, 20))}, rules={"in": {"kind": "lock-in", "layer": "plot"}})
    with pytest.raises(StudyError, match="nothing can be locked in"):
        own.optimize("1 MW")
    with pytest.raises(StudyError, match=r"1 turbine with no year .* 'accept: gaps'"):
        study({"old": at((100, 100))}, fleet={"layer": "old", "year": 2030}).sites()


def test_explain_names_the_turbine_that_is_too_near():
    plan = four_cells(rules=APART).with_changes(grid={"cell_m": 100}).optimize("1 MW")
    x, y = plan.turbines[["x", "y"]].to_numpy()[0] - CORNER
    told = plan.explain(*lonlat(x, y + (100 if y < 250 else -100)))
    place = "{:.5f}, {:.5f}".format(*lonlat(x, y))
    assert f"Rule 'apart' bars t: it would be 100 m from the turbine at {place}, and must keep 405 m." in told.verdict
    assert "open" not in told.verdict and "cost" not in told.verdict
    assert told.barred_by == {"t": ["apart"]} and told.types["shortfall"].isna().all()
    assert "would have to cost" in plan.explain(*lonlat(50, 250)).verdict


@pytest.mark.parametrize(
    ("rule", "reason"),
    [
        ({"kind": "quota", "per": "districts", "max": "1 turbine"}, "West would have 2 turbines, over the limit of 1"),
        ({"kind": "damage-cap", "max": 35}, "the region would have 40 EUR, over the limit of 35 EUR"),
        ({"kind": "lock-out", "at": lonlat(250, 250)}, "the cell is locked out"),
        ({"kind": "noise-limit", "max_dba": 40}, "dB(A), over its limit of 40 dB(A)"),
        ({"kind": "flicker-limit"}, "of shadow a"),
        (NoneInTheWest(), "its row 0 would have 1, over the limit of 0"),
    ],
)
def test_explain_names_every_kind_of_rule_that_bars_a_cell(rule, reason):
    told = four_cells(rules={"it": rule}).optimize("2 MW").explain(*lonlat(250, 250))
    assert reason in told.verdict and told.barred_by == {"t": ["it"]}


def test_with_no_spacing_rule_turbines_must_still_have_room_to_turn():
    plan = study().evaluate(at((1000, 1000), (1050, 1000), (3000, 1000)))
    assert lines(plan, "rule") == [["least spacing", pytest.approx(2.5 * 115.7, abs=0.1), 50]]
