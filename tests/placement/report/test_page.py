"""The report in a real browser: each control, with no error, no request and no serious fault of accessibility."""

import io
import math
import re

import numpy as np
import pytest
from PIL import Image
from shapely import LineString, Point, box

import placement
from tests.helpers import CORNER, E115, click_at, four_cells, frame, lonlat, serious_findings, shown, study
from tests.permit import around, layout

pytestmark = pytest.mark.filterwarnings("ignore::placement.StudyWarning")
BLIND = {"blind": {"costs": {"harm": {"weight": 0}}}}


@pytest.fixture
def opened(page, tmp_path):
    def open_(results, **options):
        results.save(tmp_path, **options)
        page.goto(next(tmp_path.glob("*.html")).as_uri())
        page.wait_for_selector("#map[data-shown]")
        return page

    yield open_
    assert page.errors == []
    assert [
        url for url in page.requests if not url.startswith(("data:", "file:", getattr(page, "may_ask", "data:")))
    ] == []


def click(page, x, y):
    return click_at(page, *np.add(CORNER, (x, y)))


def colour_at(page, x, y):
    """On the screen, as red, green and blue."""
    page.evaluate("([x, y]) => {view.map.panTo([y, x], {animate: false})}", np.add(CORNER, (x, y)).tolist())
    image = Image.open(io.BytesIO(page.locator("#map").screenshot())).convert("RGB")
    return image.getpixel((image.width // 2, image.height // 2))


def fenced(**sections):
    """The four cells. The first is closed by a pond, and with the second by a road."""
    own = {"pond": frame(box(0, 0, 500, 500)), "lane": frame(LineString([(500, -500), (500, 1000)]))}
    rules = {"pond": {"layer": "pond"}, "major-roads": {"layer": "lane", "buffer_m": 300}}
    return four_cells(own, exclusions=rules, **sections)


def test_the_demo_with_every_shade_and_switch(demo_with_wakes, opened):
    comparison = placement.load(demo_with_wakes).compare(["base", "blind"], ["20 MW", "40 MW", "9 GW"], gap=0.05)
    page = opened(comparison)
    shown(page, "base", "20 MW", len(comparison["base", "20 MW"].turbines))
    assert {"Alderbridge", "North-east"} <= set(page.evaluate("view.names"))
    assert "Map data: synthetic" in page.inner_text("#credits") and "km" in page.inner_text(".leaflet-control-scale")
    assert not any(map(page.is_visible, ("#online", "#zones", "#standing")))

    page.select_option("#scenario", "blind")
    page.select_option("#target", "40 MW")
    shown(page, "blind", "40 MW", len(turbines := comparison["blind", "40 MW"].turbines))
    assert f"builds {len(turbines)} turbines" in page.inner_text("#headline")
    turbine = turbines.iloc[7]
    text = click_at(page, turbine["x"], turbine["y"])
    assert f"Turbine {turbine['type']}" in text and "with noise and visibility left out of the choice" in text
    figures = [float(re.search(rf"{word}\s+([\d.]+)", text)[1]) for word in ("Mean power", "Lost to wakes")]
    assert figures == pytest.approx([turbine["mean_mw"], 100 * turbine["wake_loss"]], abs=0.06)
    degrees = list(map(float, re.findall(r"([\d.]+)°", text)))
    assert degrees == pytest.approx([turbine["lon"], turbine["lat"]], abs=1e-4)

    titles = {"exclusions": "homes (setback 250 m)", "cost": "EUR/MWh", "wind": "speed at 162 m", "wakes": "to wakes"}
    titles |= {
        "damage": "Damage to the homes of a district",
        "sound": "over 40 dB(A)",
        "none": "main road",
        "open": "open for",
    }
    pictures = set()
    for shade, title in titles.items():
        page.select_option("#shading", shade)
        assert title in page.inner_text("#legend")
        pictures.add(page.locator("#map").screenshot())
    page.uncheck("#turbines")
    assert len({*pictures, page.locator("#map").screenshot()}) == len(titles) + 1

    page.select_option("#target", "9 GW")
    shown(page, "blind", "9 GW", 0)
    assert "cannot reach 9 GW" in page.inner_text("#headline") and not page.is_visible("#next")
    assert serious_findings(page) == []


def test_clicks_say_why(opened):
    page = opened(four_cells().optimize("2 MW"), homes=True)  # the cells cost 130, 120, 110 and 100 per MW
    assert "costs 9 % less than the dearest" in click(page, 1750, 250)
    assert "chosen to complete the target" in click(page, 1250, 250)
    text = click(page, 250, 250)
    assert "Open cell" in text and "about 18 % more than the dearest" in text and "Damage in that\n23 %" in text
    assert "Wind at 92 m\n6.9 m/s" in text and "District\nWest" in text  # 7 m/s at 100 m
    text = click(page, 0, 250)
    assert "The nearest new turbine is 1.3 km away" in text and "Loss\nEUR 10\nShare of its value\n10 %" in text
    assert "Outside the region" in click(page, 1000, 800)


def test_homes_with_values_of_their_own_keep_them_secret(opened):
    own = four_cells({"home": frame(Point(0, 250), worth=[100])}).with_changes(homes={"value": {"column": "worth"}})
    page = opened(plan := own.optimize("2 MW"))
    text = click(page, 0, 250)
    assert "Sound at night" in text and "Damage to homes there\nleft out" in text and "Loss" not in text
    assert "Its damage is left out" in click(page, 1250, 250)
    assert "Without damage, a turbine would cost" in click(page, 250, 250)
    page = opened(plan, homes=True)
    page.select_option("#shading", "damage")
    assert "Loss of each home" in page.inner_text("#legend")


def test_a_turbine_shows_its_part_of_a_home_that_loses_all(opened):
    """On their own they would take 80, 50 and 30 % of its 1,000."""
    own = four_cells().with_changes(homes={"value": 1000}, costs={"harm": {"loss": {500: 0.8, 1000: 0.5, 1500: 0.3}}})
    assert "Damage: harm\nEUR 500" in click(opened(own.optimize("4 MW")), 250, 250)


def test_each_kind_of_target_has_its_own_reasons(opened):
    page = opened(four_cells().compare(targets=["2 MW rated", "3 MW"]))
    assert "about 30 % more than the dearest" in click(page, 250, 400)
    page.select_option("#target", "3 MW")
    page.wait_for_selector("#details:has-text('about 8 % more than the dearest')")


def test_a_turbine_of_a_layout_says_what_excludes_it(opened):
    page = opened(fenced().evaluate(frame(Point(700, 250), Point(1750, 250))))
    assert "because of: main roads (setback 300 m)" in click(page, 700, 250)
    assert "because of" not in click(page, 1750, 250)


def test_each_exclusion_has_a_colour_a_switch_and_its_words(opened):
    page = opened(fenced().optimize("1 MW"))
    assert "because of: pond, main roads (setback 300 m)." in click(page, 250, 400)
    assert "because of: main roads (setback 300 m)." in click(page, 750, 400)
    page.select_option("#shading", "exclusions")
    pond, road, plain = (colour_at(page, x, 100) for x in (250, 750, 1250))
    assert len({pond, road, plain}) == 3
    page.get_by_label("pond").uncheck()
    assert colour_at(page, 250, 100) == road
    page.get_by_label("main roads").uncheck()
    assert colour_at(page, 250, 100) == plain
    assert serious_findings(page) == []


def test_two_scenarios_on_one_map(opened):
    page = opened(fenced(scenarios={"west": {"exclusions": {"pond": None, "major-roads": None}, "rules": {
        "kept": {"kind": "lock-in", "at": [lonlat(250, 250)]},
    }}}).compare(targets="2 MW"))  # fmt: skip
    page.select_option("#other", "west")
    page.wait_for_selector("#legend:has-text('only in west: 1')")
    assert {"in both: 1", "only in base: 1"} <= set(page.inner_text("#legend").splitlines())
    assert "This plan costs EUR 20 (9.5 %) more in all than base" in page.inner_text("#compared")
    assert "It stands in scenario west" in click(page, 250, 250)
    page.select_option("#other", "")
    page.wait_for_selector("#legend:has-text('2 × t')")  # noqa: RUF001


def test_the_keyboard_does_all_that_the_mouse_does(opened):
    names = {"towns": frame(Point(1750, 250), Point(200, 300), name=["Eastby", "Westby"])}
    page = opened(four_cells(names, report={"places": {"layer": "towns"}}, scenarios=BLIND).compare(targets="2 MW"))
    page.focus("#scenario")
    order = [page.keyboard.press("Tab") or page.evaluate("document.activeElement.id") for _ in range(11)]
    assert order == ["target", "other", "shading", "search", "turbines", "map", "", "", "whole", "previous", "next"]
    page.keyboard.press("Enter")
    assert "Nearest place\nEastby, 500 m" in page.inner_text("#details")
    page.keyboard.press("Enter")
    assert "Nearest place\nEastby, 0 m" in page.inner_text("#details")
    page.press("#previous", "Enter")
    assert "Nearest place\nEastby, 500 m" in page.inner_text("#details")

    def scale():
        page.wait_for_function("() => !view.map._animatingZoom && !view.map._panAnim?._inProgress")
        return page.evaluate("2 ** view.map.getZoom()")

    whole = scale()
    for press, times in (("Equal", 2), ("Minus", 1)):
        page.press("#map", press)
        page.wait_for_function(f"() => Math.abs(2 ** view.map.getZoom() / {whole * times} - 1) < 1e-6")
        scale()
    page.fill("#search", "west")  # a district has that very name
    page.press("#search", "Enter")
    assert page.inner_text("#details h3") == "West"
    page.fill("#search", "westb")
    page.press("#search", "Enter")
    page.press("#map", "Enter")
    assert "Open cell" in page.inner_text("#details") and "Westby, 0 m" in page.inner_text("#details")
    page.press("#map", "ArrowRight")
    page.wait_for_function(f"() => view.map.getCenter().lng > {CORNER[0] + 300}")
    page.fill("#search", "nowhere")
    page.press("#search", "Enter")
    assert "No place has this name" in page.inner_text("#details")
    scale()
    page.press("#whole", "Enter")
    assert scale() == pytest.approx(whole)


def test_sound_flicker_and_standing_turbines(opened):
    sound = {"method": "interim", "surcharge_db": 2.1, "standing": "old"}
    rules = {"night": {"kind": "noise-limit", "max_dba": 40}}
    own = around([(0, 0)], layers={"old": frame(Point(0, 1000))}, sound=sound, flicker={}, rules=rules)
    page = opened(plan := layout(own, (-500, 0)))
    text = click(page, 0, 0)  # 43.1 and 36.1 dB(A) by hand
    assert "Its limit on sound is broken" in text and "43.9 dB(A)" in text and "Its limit\n40 dB(A)" in text
    assert f"{plan.homes['flicker_hours'].item():.1f} hours a year" in text
    assert "Standing turbine" in click(page, 0, 1000)
    page.click("#loudest")
    assert page.inner_text("#details") == text
    page.uncheck("#standing")
    assert "Open cell" in click(page, 0, 1000)
    plain = colour_at(page, -500, -300), colour_at(page, -200, 100)
    page.select_option("#shading", "sound")
    assert "home over its limit" in page.inner_text("#legend") and colour_at(page, -500, -300) != plain[0]
    page.select_option("#shading", "flicker")
    assert "over 30 hours a year" in page.inner_text("#legend") and colour_at(page, -200, 100) != plain[1]


def test_zones_are_outlines_that_say_what_they_hold(opened):
    zones = {"mw_per_km2": 10, "worth_per_mwh": 1, "min_width_m": 500}
    page = opened(four_cells(zones=zones).with_changes(grid={"cell_m": 100}).optimize("25 % of land"))
    assert "Zone 1\n\n0.25 km², with room for" in click(page, 1750, 250)
    assert "It lies in no zone" in click(page, 750, 250)
    before = colour_at(page, 1900, 100)
    page.uncheck("#zones")
    assert colour_at(page, 1900, 100) != before and "zone" not in page.inner_text("#legend").splitlines()


def test_a_pathway_steps_through_its_years(opened):
    old = frame(Point(1750, 250), commissioned=[2008], rated_kw=2000, rotor_m=80, hub_m=80)  # gone in 2033
    own = four_cells({"old": old}, fleet={"layer": "old"}).with_changes(energy={"model": "weibull"})
    page = opened(own.pathway({2030: "4 MW rated", 2035: "6 MW rated"}))
    shown(page, "base", "2035", 3)
    assert "It is built by 2035, near a turbine that has retired" in click(page, 1750, 250)
    page.press("#year", "ArrowLeft")
    shown(page, "base", "2030", 1)
    assert "By 2030, the target is 4 MW rated. This step builds 1 turbine with 2 MW" in page.inner_text("#headline")
    assert "It has retired by 2035" in page.inner_text("#details") and serious_findings(page) == []


def test_an_online_map_is_asked_for_only_once_it_is_switched_on_and_lies_in_its_place(opened, server):
    class Chessboard(dict):
        def get(self, path):
            _, x, y = map(int, re.findall(r"\d+", path))
            Image.new("RGB", (256, 256), (255, 0, 0) if (x + y) % 2 else (0, 0, 255)).save(file := io.BytesIO(), "png")
            return file.getvalue()

    server.files, online = Chessboard(), {"tiles": server.url + "/{z}/{x}/{y}.png", "credit": "A chessboard"}
    page = opened(study(report={"online_map": online}).optimize("1 MW"))
    page.select_option("#shading", "none")
    page.uncheck("#turbines")
    assert server.asked == [] and not page.is_checked("#online")
    page.may_ask = server.url
    page.check("#online")
    assert "A chessboard" in page.inner_text("#credits")
    for place in np.random.default_rng(0).uniform(500, 4500, (8, 2)):
        colour_at(page, *place)
        page.wait_for_function("() => [...view.tiles.images.values()].every((image) => image.complete)")
        (lon, lat), count = lonlat(*place), 2 ** int(server.asked[-1].split("/")[1])
        x, y = count * (lon + 180) / 360, count * (1 - math.log(math.tan(math.radians(45 + lat / 2))) / math.pi) / 2
        assert min(abs(x - round(x)), abs(y - round(y))) < 0.01 or colour_at(page, *place) == (
            (255, 0, 0) if (int(x) + int(y)) % 2 else (0, 0, 255)
        )


def test_german_on_a_phone_and_on_paper(demo_study, opened, page):
    page.set_viewport_size({"width": 390, "height": 800})
    comparison = placement.load(demo_study).compare(targets=["20 MW", "40 MW", "60 MW", "9 GW"])
    opened(comparison, language="de")
    page.click("#next")
    assert re.search(r"Jahresertrag\n\d+,\d+ GWh", page.inner_text("#details"))
    assert "kann 9\N{NO-BREAK SPACE}GW nicht erreichen" in page.inner_text("#answer")
    assert page.evaluate("document.documentElement.scrollWidth") == 390 and serious_findings(page) == []
    page.evaluate("document.querySelectorAll('[lang=en]').forEach((own) => own.remove())")
    assert re.findall(r"\b(?:the|and|of|with|turbines?)\b", page.inner_text("body")) == []

    page.set_viewport_size({"width": 688, "height": 1000})  # A4 within its margins
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.evaluate("document.documentElement.scrollWidth") <= 688
    assert not page.is_visible("#scenario") and page.is_visible("#legend") and page.evaluate("view.isWhole()")
    assert page.pdf().startswith(b"%PDF")


def test_names_stay_text_in_the_page(opened):
    name = "</script><b id=injected>&amp; {{ 1 }} {n} $x^$"
    layers = {"halves": frame(box(0, 0, 5000, 5000), id=[name]), "pond": frame(box(0, 0, 500, 500))}
    built = study(
        layers | {"towns": {"data": frame(Point(2500, 2500), name=[name]), "credit": name}},
        name=name,
        districts={"layer": "halves", "id": "id"},
        turbines={name: E115},
        exclusions={name: {"layer": "pond"}},
        scenarios={name: {"rules": {name: {"kind": "quota", "per": "districts", "max": "900 MW"}}}},
        report={"places": {"layer": "towns"}},
    )
    page = opened(built.compare(targets="50 MW"))
    page.select_option("#shading", "exclusions")
    assert f"because of: {name}." in click(page, 250, 250)
    page.click("#next")
    assert f"Turbine {name}" in page.inner_text("#details") and f"near {name} (" in page.inner_text(".lead")
    assert (page.inner_text("h1"), page.locator("#injected").count()) == (name, 0)
    results = built.optimize("2 MW", scenario=name), built.compare(targets="2 MW"), built.sites()
    assert "<b id" not in "".join(each._repr_html_() for each in results)


def test_a_report_with_no_plan_and_no_open_cell(opened):
    page = opened(four_cells(exclusions={"all": {"layer": "square"}}).compare(targets="1 MW"))
    assert "cannot reach 1\N{NO-BREAK SPACE}MW" in page.inner_text(".lead")
    assert "because of: all." in click(page, 750, 250)
