"""A page does not tell what a home is worth. These tests read its data, and not what it shows."""

import base64
import html
import json
import re
import zlib

import numpy as np
import pytest
from shapely import Point

from tests.helpers import four_cells, frame

pytestmark = pytest.mark.filterwarnings("ignore::placement.StudyWarning")
HAMLET = [Point(-100, 100 + 50 * at) for at in range(6)]
"""West of the four cells, in the district West."""
FARM = Point(1900, 250)
"""Alone in the district East."""


def village(values, homes=(*HAMLET, FARM), **changes):
    """The four cells among homes with values of their own. A turbine takes 10 % of those within 600 m."""
    study = four_cells({"home": frame(*homes, worth=values)})
    study = study.with_changes(homes={"value": {"column": "worth"}}, turbines={"t": {"price": 1_000_000}})
    study = study.with_changes(costs={"harm": None})
    return study.with_changes(costs={"harm": {"model": "distance-table", "loss": {600: 0.1}}}, **changes)


def page_of(results, folder, **options):
    results.save(folder, **options)
    return next(folder.glob("*.html")).read_text("utf-8")


def data_of(page):
    """With every array unpacked into a list."""
    text = re.search(r'<script type="application/json" id="data">(.*?)</script>', page, re.S)[1]
    blobs = [np.frombuffer(zlib.decompress(base64.b64decode(each)), np.uint8) for each in json.loads(text)["blobs"]]

    def unpacked(part):
        if "$bytes" in part:
            return blobs[part["$bytes"]].tolist()
        if "$floats" in part:
            return np.frombuffer(blobs[part["$floats"]].reshape(4, -1).T.tobytes(), "<f4").tolist()
        return {key: value for key, value in part.items() if key != "blobs"}

    return json.loads(text, object_hook=unpacked)


def text_of(page):
    return " ".join(html.unescape(re.sub(r"<script.*?</script>|<[^>]*>", " ", page, flags=re.S)).split())


def test_homes_have_sound_and_only_on_request_a_value(tmp_path):
    plan = four_cells().optimize("4 MW")
    homes = data_of(page_of(plan, tmp_path / "public"))["scenarios"][0]["plans"][0]["homes"]
    assert "sound_dba" in homes and not {"value", "damage"} & homes.keys()
    homes = data_of(page_of(plan, tmp_path / "private", homes=True))["scenarios"][0]["plans"][0]["homes"]
    assert homes["value"] + homes["damage"] == pytest.approx([100, 60])


def test_nothing_on_the_map_changes_if_two_homes_trade_their_values(tmp_path):
    """One of the hamlet's homes and the farm are each near one turbine, so all totals stay as they are."""
    pages = [
        page_of(village([first, *[200_000] * 5, last]).optimize("4 MW"), tmp_path / str(first))
        for first, last in ((111_000, 777_000), (777_000, 111_000))
    ]
    assert json.dumps(data_of(pages[0])) == json.dumps(data_of(pages[1]))
    assert "7 homes lose EUR 189,000 together" in text_of(pages[0])
    assert not re.search(r"77,700|11,100|20,000|worst hit|Half of them", text_of(pages[0]))


@pytest.mark.parametrize("kind", ["plan", "comparison", "zones", "pathway"])
def test_a_page_with_one_home_is_the_same_whatever_that_is_worth(kind, tmp_path):
    def results(value):
        study = village([value], [FARM], scenarios={"blind": {"costs": {"harm": {"weight": 0}}}})
        if kind == "zones":
            zones = {"mw_per_km2": 10, "worth_per_mwh": 100, "min_width_m": 500}
            return study.with_changes(zones=zones).optimize("100 % of land")
        if kind == "pathway":
            return study.with_changes(energy={"model": "weibull"}).pathway({2030: "8 MW rated"})
        return study.optimize("4 MW") if kind == "plan" else study.compare(targets="4 MW")

    cheap, dear = results(111_000), results(777_000)
    assert page_of(cheap, tmp_path / "cheap") == page_of(dear, tmp_path / "dear")
    assert cheap._repr_html_() == dear._repr_html_()


def test_a_notebooks_map_of_sites_has_no_damage_of_homes_with_own_values():
    cheap, dear = (village([value], [FARM]).sites()._repr_html_() for value in (111_000, 777_000))
    assert cheap == dear


def test_a_district_with_one_home_is_withheld_with_enough_others(tmp_path):
    """The total less West's sum would give East's."""
    plan = village([1000] * 7).optimize("4 MW")
    public = data_of(page_of(plan, tmp_path / "public"))["scenarios"][0]["plans"][0]["districts"]
    assert np.isnan(public["damage"]).all() and public["most"] == 1
    private = data_of(page_of(plan, tmp_path / "private", homes=True))["scenarios"][0]["plans"][0]["districts"]
    assert sorted(private["damage"]) == pytest.approx([100, 600], rel=0.01)
