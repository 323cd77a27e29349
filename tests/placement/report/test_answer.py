"""What the report opens with, and a study's settings in words."""

import html
import re

import pytest
from shapely import Point, box

import placement
from benchmarks import plain
from placement.report.prose.answer import main_warnings
from placement.report.prose.settings_words import assumptions, changes
from tests.helpers import coast, four_cells, frame

pytestmark = pytest.mark.filterwarnings("ignore::placement.StudyWarning")
AT_1750_M = plain.interim(1750, 92 - 5, 105.5 + plain.REFERENCE)


def text_of(results, folder, part='<section id="answer".*?</section>', **options):
    results.save(folder, **options)
    found = re.search(part, (folder / "report.html").read_text("utf-8"), re.S)[0]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", found)).split())


def with_villages(**sections):
    towns = frame(Point(1800, 600), Point(100, 400), name=["Eastby", "Westby"])
    own = four_cells({"towns": towns}, report={"places": {"layer": "towns"}}, finance={"discount_rate": 0, "years": 1})
    return own.with_changes(turbines={"t": {"price": 876_000}}, homes={"value": 876_000}, **sections)


def test_it_says_what_is_built_where_for_how_much_and_who_bears_it(tmp_path):
    text = text_of(with_villages().optimize("3 MW"), tmp_path)  # a turbine costs 100 EUR/MWh, and harms 0, 10 or 20 %
    assert "builds 3 turbines with 6.0 MW of rated power. They stand near Eastby (2) and Westby (1)." in text
    assert "The yield is 26.3 GWh a year" in text
    assert "EUR 2.63 million (100 EUR/MWh) to build. With the damage, that is EUR 2.89 million (110 EUR/MWh)." in text
    assert "It is EUR 263,000, and falls on fewer than 5 buildings." in text and "Westby (100 %)" not in text
    assert "No plan is cheaper" in text and "not calibrated" in text
    text = text_of(with_villages().optimize("3 MW"), tmp_path, homes=True)
    assert "1 home loses EUR 263,000. Homes in and around Westby (100 %) bear the most." in text


def test_it_says_how_loud_the_worst_home_is_though_the_study_does_not_ask(tmp_path):
    plan = with_villages().optimize("1 MW")
    text = text_of(plan, tmp_path)
    assert f"hears {AT_1750_M:.1f} dB(A) at night. The loudest lies in or near Westby, 1,750 m from" in text
    assert "loudest_dba" not in plan.summary and "loudest" not in (tmp_path / "summary.csv").read_text()
    silent = with_villages().with_changes(turbines={"t": {"sound_dba": None}}).optimize("1 MW")
    assert "Sound at homes was not worked out" in text_of(silent, tmp_path)


def test_each_scenario_says_what_it_changes_and_what_that_costs(tmp_path):
    fence = {"layer": "east", "buffer_m": 100}
    dearer = {"costs": {"price": {"times": 2}}}
    scenarios = {"dear": dearer, "wide": dearer | {"exclusions": {"fence": {"buffer_m": 300}}}}
    scenarios["shut"] = {"exclusions": {"fence": {"buffer_m": None, "buffer_tip_heights": 10}}}
    own = four_cells().with_changes(
        layers={"east": frame(Point(2000, 250))}, exclusions={"fence": fence}, scenarios=scenarios
    )
    text = text_of(own.compare(targets=["2 MW", "3 MW"]), tmp_path)
    assert "dear: As base, but: times 2 (cost “price”)" in text
    assert "wide: As dear, but: setback 300 m instead of 100 m (exclusion “fence”)." in text
    assert "This change alone: It costs EUR 20 (4.9 %) more in all than dear." in text
    assert "All changes together: It costs EUR 220 (105 %) more in all than base." in text
    assert "setback 10 times the turbine's height, without setback 100 m" in text
    assert "Targets not met shut: Scenario 'shut' cannot reach 2 MW. The most that can be reached is 1.0000 MW." in text
    assert "It has no plan for 3 MW either." in text


def test_standing_turbines_are_told_apart_from_new_ones(tmp_path):
    old = frame(Point(0, 450), commissioned=[2020], rated_kw=2000, rotor_m=80, hub_m=80, sound_dba=105.5)
    own = four_cells({"old": old}, fleet={"layer": "old"}).with_changes(energy={"model": "weibull"})
    text = text_of(own.optimize("4 MW rated"), tmp_path)
    assert "dB(A) at night, with the standing turbines." in text and "It stands in East." in text
    assert f"From the new turbines alone, no home hears more than {AT_1750_M:.1f} dB(A)" in text
    text = text_of(own.optimize("1 MW rated"), tmp_path)
    assert "reach 1 MW rated already, so the plan builds nothing" in text and "No plan is cheaper" not in text


def test_it_leads_with_a_plan_that_builds_and_counts_all_costs(tmp_path):
    text = text_of(four_cells().compare(targets=["50 EUR", "250 EUR"]), tmp_path)
    assert "For 250 EUR, the plan builds 2 turbines" in text and "50 EUR: For 50 EUR, the plan builds nothing" in text
    weighted = {"blind": {"costs": {"harm": {"weight": 0}}}, "whole": {"name": "Study"}}
    assert "Scenario whole, 2 MW" in text_of(
        four_cells(scenarios=weighted).compare(["blind", "whole"], "2 MW"), tmp_path
    )


def test_totals_on_different_scales_and_running_costs_are_named(tmp_path):
    own = four_cells(scenarios={"rich": {"homes": {"value": 500}}}, finance={"opex_per_kw_year": 40})
    text = text_of(own.compare(targets="2 MW"), tmp_path)
    assert "The two value damage differently" in text and "they count running costs of EUR 40 per kW and year" in text


def test_a_layout_on_excluded_land_is_flagged(tmp_path):
    own = four_cells(exclusions={"homes": {"layer": "home", "buffer_m": 400}})
    text = text_of(own.evaluate(frame(Point(200, 250), Point(1750, 250))), tmp_path)
    assert "Excluded land 1 site is excluded by homes." in text


def test_a_warning_that_scenarios_repeat_leaves_room_for_others():
    repeated = [
        f"In scenario '{name}', the plan for {mw} MW charges 1 home" for name, mw in (("a", 5), ("blind", 1500))
    ]
    others = ["Layer 'roads' has nothing in or near the region.", "Layer 'water' has nothing in or near the region."]
    assert main_warnings([*repeated, *others]) == [repeated[0], *others]


def test_turbines_at_sea_are_counted(tmp_path):
    assert "3 stand at sea" in text_of(coast().optimize("9 MW rated"), tmp_path)


@pytest.mark.parametrize("offshore", [False, True])
def test_no_key_of_the_demo_shows_as_it_is_written(offshore, tmp_path):
    from placement.demo import write_demo

    study = placement.load(write_demo(tmp_path, offshore=offshore))
    first, *others = (study.sites(name)._data for name in study.scenarios)
    texts = [*map(" ".join, assumptions(first)), *(text for sites in others for text in changes(first, sites))]
    assert set(re.findall(r"\w+_\w+", " ".join(texts))) <= {"eur_per_m2"}  # a column of the user's
    assert (
        "Exclusion “homes” layer buildings; setback " + ("500 m" if offshore else "2 times the turbine's height")
        in texts
    )


def test_a_change_of_a_layer_or_a_whole_entry_is_told():
    own = four_cells(
        {"pond": frame(box(0, 0, 9, 9))},
        scenarios={"other": {"districts": None, "exclusions": {"pond": {"layer": "pond", "buffer_m": 5}}}},
    )
    assert changes(own.sites()._data, own.sites("other")._data) == [
        "with exclusion “pond” (layer pond; setback 5 m)",
        "without districts",
    ]
