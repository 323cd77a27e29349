"""The turbines that stand already: one set under any key, with sizes from OpenStreetMap's tags or a usual size."""

import numpy as np
import pytest
from shapely import Point

from placement import StudyError
from tests.helpers import CORNER, E115, default_study, frame, said
from tests.osm import Map

pytestmark = pytest.mark.filterwarnings("ignore::placement.StudyWarning")
USUAL = {"rated_kw": 2000, "rotor_m": 80, "hub_m": 100}
OLD = {"layer": "old", "turbine": "e115"}
NAMED = {
    "fleet": {"fleet": OLD},
    "wakes": {"wakes": {"standing": OLD}},
    "sound": {"sound": {"standing": OLD}},
    "flicker": {"flicker": {"standing": OLD}},
    "homes": {"homes": {"standing": OLD}},
}


def beside_one(**sections):
    layers = {"home": frame(Point(2500, 3100)), "old": frame(Point(2000, 2500)), "other": frame(Point(0, 0))}
    harm = {"model": "distance-table", "loss": {1000: 0.1}}
    rules = {"apart": {"kind": "spacing", "distance_m": 900}}
    homes = {"layer": "home", "value": 100, "further_turbines": 0}
    own = default_study(layers, homes=homes, sound={}, flicker={}, rules=rules)
    return own.with_changes(costs={"harm": harm}).with_changes(**sections)


def figures(study):
    plan = study.evaluate(frame(Point(2750, 2500)))
    names = "wake_loss", "loudest_dba", "most_flicker_hours", "external_cost", "violations"
    return [plan.summary[name] for name in names]


@pytest.mark.parametrize("key", NAMED)
def test_they_count_for_wakes_sound_flicker_damage_and_spacing_whichever_key_names_them(key):
    alone, beside = figures(beside_one()), figures(beside_one(**NAMED[key]))
    assert (np.array(beside[:3]) > alone[:3]).all() and [*alone[3:], *beside[3:]] == pytest.approx([10, 0, 0, 1])
    assert beside == pytest.approx(figures(beside_one(**NAMED["wakes"])))


def test_two_sections_may_name_the_same_ones_and_no_others():
    assert figures(beside_one(**NAMED["fleet"], sound={"standing": "old"})) == figures(beside_one(**NAMED["fleet"]))
    with pytest.raises(StudyError, match=r"'fleet' and 'sound\.standing' differ in 'layer'"):
        beside_one(**NAMED["fleet"], sound={"standing": "other"})


def mapped(tmp_path, *tags, **fleet):
    """A study whose fleet has a turbine with each set of tags, from west to east."""
    drawn = Map()
    for at, own in enumerate(tags):
        drawn.node((250 + 400 * at, 250), power="generator", generator__source="wind", **own)
    drawn.node((2500, 4000), building="house")
    layer = {"path": drawn.save(tmp_path, "map.osm.pbf"), "osm": "wind-turbines"}
    return default_study({"old": layer}, fleet={"layer": "old"} | fleet, turbines={"e115": E115})


def fleet_of(study):
    fleet = study.with_changes(layers={"old": {"accept": "gaps"}}).pathway({2030: "0 MW rated"}).fleet
    return fleet.sort_values("x").assign(x=lambda table: (table["x"] - CORNER[0]).round(-1))


@pytest.mark.parametrize(
    ("text", "rated_mw"),
    [("2.3 MW", 2.3), ("2,3 MW", 2.3), ("2300 kW", 2.3), ("2,300 kW", 2.3), ("2.300kW", 2.3), ("2300000 W", 2.3)]
    + [(odd, 2) for odd in ("yes", "2300", "48 MW", "2.3 kW", "2 MW;3 MW")],
)
def test_the_output_as_mappers_write_it(text, rated_mw, tmp_path):
    tags = {"generator__output__electricity": text, "rotor__diameter": "80 m", "height__hub": "100"}
    assert mapped(tmp_path, tags, usual_size=USUAL).optimize("0 MW").summary["standing_mw"] == pytest.approx(rated_mw)


def test_a_turbine_with_a_part_of_its_size_gets_the_usual_one_scaled_to_fit(tmp_path):
    parts = [{}, {"rotor__diameter": "160"}, {"generator__output__electricity": "500 kW", "start_date": "03/1998"}]
    fleet = fleet_of(mapped(tmp_path, *parts, usual_size=USUAL))
    expected = [[2, 80, 100], [8, 160, 100 * 2**0.8], [0.5, 40, 100 * 0.5**0.8]]
    assert fleet[["rated_mw", "rotor_m", "hub_m"]].to_numpy() == pytest.approx(np.array(expected))
    assert fleet["commissioned"].fillna(0).tolist() == [0, 0, 1998]


def test_turbines_for_a_house_or_a_farmyard_are_left_out(tmp_path):
    small = [{"generator__output__electricity": text} for text in ("5 kW", "small_installation")]
    small += [{"height": "9"}, {"location": "roof"}, {"generator__type": "vertical_axis"}]
    assert fleet_of(mapped(tmp_path, *small, {}, usual_size=USUAL))["x"].tolist() == [2250]


def test_a_map_with_no_turbines_is_an_empty_fleet(tmp_path):
    assert mapped(tmp_path).optimize("1 turbine").summary["turbines"] == 1


def test_turbines_with_no_size_at_all_ask_for_the_usual_one(tmp_path):
    with pytest.raises(StudyError, match="usual_size"):
        mapped(tmp_path, {}).sites()


def test_the_fleet_can_be_evaluated_with_the_sizes_that_it_has_in_the_study(tmp_path):
    study = mapped(tmp_path, {}, {"generator__output__electricity": "500 kW"}, {"location": "roof"}, usual_size=USUAL)
    summary = study.evaluate("old").summary
    assert (summary["turbines"], summary["rated_mw"], summary["standing_mw"]) == (2, 2.5, 2.5)
    assert summary["mean_mw"] == pytest.approx(summary["standing_mean_mw"])


def test_sizes_that_are_assumed_for_want_of_a_column_get_a_note():
    old = {"old": frame(Point(0, 0), Leistung=[6000], rotor_m=[160])}
    assert said(default_study(old, fleet={"layer": "old"}).sites(), "taken to be of type 'e115'")
    usual = default_study(old, fleet={"layer": "old", "usual_size": USUAL})
    assert said(usual.sites(), "no column for their rated_kw, hub_m, so 'usual_size' stands in")
    assert not said(usual.with_changes(fleet={"turbine": "e115"}).sites(), "no column for")
