"""The report says only what its figures bear out, and its pictures leave nothing out unsaid."""

import re
from pathlib import Path

import numpy as np
import pytest
from babel.messages.pofile import read_po
from shapely import Point

from placement.report import language
from tests.helpers import four_cells, frame
from tests.permit import around, layout
from tests.placement.report.test_privacy import data_of, page_of, text_of

pytestmark = pytest.mark.filterwarnings("ignore::placement.StudyWarning")


class TakenFromOthers:
    """An external cost that no home bears, as the wakes on standing turbines are."""

    kind = "external"

    def cost(self, cells, turbines):
        return np.full((len(cells), len(turbines)), 500.0)


def test_a_districts_share_is_of_what_homes_bear(tmp_path):
    """Six homes in West lose 60 in all, and five in East 50. West has three of the four turbines."""
    homes = [*(Point(-100, 100 + 50 * at) for at in range(6)), *(Point(2100, 100 + 50 * at) for at in range(5))]
    study = four_cells({"home": frame(*homes)}).with_changes(costs={"harm": None})
    costs = {"harm": {"model": "distance-table", "loss": {600: 0.1}}, "wakes": TakenFromOthers()}
    plan = study.with_changes(costs=costs).optimize("4 MW")
    page = page_of(plan, tmp_path)
    assert "West (55 %) and East (45 %) bear the most. Another EUR 2,000 is not traced to homes." in text_of(page)
    assert sorted(data_of(page)["scenarios"][0]["plans"][0]["districts"]["damage"]) == pytest.approx([50, 60])
    assert plan.districts["damage_to_homes"].tolist() == pytest.approx([60, 50])


def test_the_loudest_home_is_one_near_the_new_turbines(tmp_path):
    """The home in the east is 200 m from a standing turbine, and 4.5 km from the new one."""
    study = around([(-1000, 0), (3000, 0)], layers={"old": frame(Point(3200, 0))}, sound={"standing": "old"})
    plan = layout(study, (-1500, 0))
    near, far = plan.homes.sort_values("x")["sound_dba"]
    page = page_of(plan, tmp_path)
    assert far > 40 and far > near == pytest.approx(plan.summary["loudest_dba"])
    assert f"near the new turbines hears {near:.1f} dB(A)" in text_of(page)
    assert "The loudest is 500 m from the nearest new turbine" in text_of(page) and "more than 40 dB(A)" not in text_of(
        page
    )
    homes = data_of(page)["scenarios"][0]["plans"][0]["homes"]
    assert homes["sound_dba"][homes["loudest"]] == pytest.approx(near, abs=0.01)


def test_no_text_says_what_the_law_allows():
    with (Path(language.__file__).parent / "locale/de.po").open("rb") as file:
        texts = [f"{entry.id} {entry.string}" for entry in read_po(file) if entry.id]
    german = r"zulässig|erlaubt|genehmig|verboten|\bdarf\b|dürfen|zustünde|rechtmäßig|Außenbereich"
    english = r"may stand|ones pass|permit|allowed|legal|lawful|\bowed\b"
    assert [text for text in texts if re.search(f"{german}|{english}", text, re.I)] == []


def titles(figure):
    return [axes.get_title().partition("\n")[0] for axes in figure.axes if axes.get_title()]


@pytest.mark.parametrize("name", ["turbines", "damage"])
def test_maps_side_by_side_have_every_scenario(name):
    study = four_cells(scenarios={f"s{at}": {"name": f"Study {at}"} for at in range(4)})
    figure = study.compare(targets=["1 MW", "2 MW"]).plot(name)
    assert titles(figure) == [f"{each}, {mw} MW" for mw in (1, 2) for each in ("base", "s0", "s1", "s2", "s3")]
    assert figure.get_suptitle() == ""


def test_what_shows_only_some_targets_says_so(tmp_path):
    comparison = four_cells().compare(targets=["1 MW", "2 MW", "3 MW", "4 MW"])
    assert comparison.plot("turbines").get_suptitle() == "3 of 4 targets"
    assert "This is for 3 of 4 targets" in text_of(page_of(comparison, tmp_path))


def test_the_table_of_places_has_every_scenario(tmp_path):
    study = four_cells(scenarios={f"s{at}": {"name": f"Study {at}"} for at in range(8)})
    assert "District base s0 s1 s2 s3 s4 s5 s6 s7" in text_of(page_of(study.compare(targets="1 MW"), tmp_path))


def test_a_rated_target_is_compared_per_mwh(tmp_path):
    """Two turbines cost 210 in base, and 410 at twice the price, for the same energy."""
    study = four_cells(scenarios={"dear": {"costs": {"price": {"times": 2}}}}, finance={"discount_rate": 0, "years": 1})
    text = text_of(page_of(study.compare(targets="4 MW rated"), tmp_path))
    assert "No plan is cheaper per MWh" in text and f"{200 / 2 / 8760:.3g} EUR/MWh (95 %) more in all than base" in text


def test_a_layouts_violations_are_listed(tmp_path):
    study = four_cells(rules={"apart": {"kind": "spacing", "distance_m": 600}})
    text = text_of(page_of(study.evaluate(frame(Point(250, 250), Point(750, 250))), tmp_path))
    assert "It breaks the study's terms in 1 place: apart (1)." in text
    assert re.search(r"What the layout breaks .* apart turbines 1 and 2 .* 600\.0 500\.0 100\.0", text)
