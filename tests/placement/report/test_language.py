"""The report in German: its catalogue, its numbers, and the words for a study's keys."""

import ast
import json
import re
from pathlib import Path

import pytest
from babel.messages.pofile import read_po

import placement
from placement import StudyError
from placement.costs.published import Published
from placement.costs.registry import MODELS
from placement.report import language
from placement.report.language import number, rounded, speaking
from placement.report.prose import keys, words
from placement.starter.schema import schema_text
from tests.helpers import four_cells, run

pytestmark = pytest.mark.filterwarnings("ignore::placement.StudyWarning")
REPORT = Path(language.__file__).parent


def texts_of_the_report():
    found = {}
    for path in sorted(REPORT.rglob("*.py")):
        for call in (node for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, ast.Call)):
            taken = {"say": 1, "later": 1, "_": 1, "say_n": 2}.get(getattr(call.func, "id", ""), 0)
            found |= {each.value: None for each in call.args[:taken] if isinstance(each, ast.Constant)}
    for path in sorted([*REPORT.glob("page/*.js"), *REPORT.glob("page/*.html")]):
        found |= dict.fromkeys(re.findall(r'\bsay\(\s*"([^"]*)"', path.read_text("utf-8")))
    return list(found)


def german():
    return speaking(four_cells().sites()._data.study, "de")


def test_the_catalogue_has_every_text_with_its_fields_and_no_other():
    with (REPORT / "locale/de.po").open("rb") as file:
        catalogue = {entry.id: entry.string for entry in read_po(file) if entry.id}
    texts = texts_of_the_report()
    assert len(texts) > 500
    assert [text for text in texts if not catalogue.get(text)] == []
    assert [text for text in catalogue if text not in texts] == []
    fields = re.compile(r"\{[^}]*\}").findall
    assert [text for text, own in catalogue.items() if sorted(fields(text)) != sorted(fields(own))] == []


def test_numbers_and_money_follow_the_language():
    def written():
        amounts = [words.money(amount, "EUR") for amount in (950.4, 16_449, 999_700, 1.2345e9)]
        targets = [words.target_words(text) for text in ("2.5 GW rated", "1.5 billion EUR", "2.2 % of land")]
        return [number(1234567.891, ",.1f"), number(-0.001, ".1f"), rounded(0.012349), *amounts, *targets]

    assert written() == [
        *("1,234,567.9", "0.0", "0.0123", "EUR 950", "EUR 16,400", "EUR 1.00 million", "EUR 1.23 billion"),
        *("2.5 GW rated", "1.5 billion EUR", "2.2 % of land"),
    ]
    with german():
        assert written() == [
            *("1.234.567,9", "0,0", "0,0123", "950 EUR", "16.400 EUR", "1,00 Mio. EUR", "1,23 Mrd. EUR"),
            *("2,5 GW Nennleistung", "1,5 Mrd. EUR", "2,2 % der Landfläche"),
        ]


def test_a_gap_is_rounded_up():
    assert list(map(words.at_most, (0.00471, 0.0047, 0.0991, 0))) == ["0.48 %", "0.47 %", "10 %", "0 %"]


def test_every_key_of_a_study_has_words():
    parts = json.loads(schema_text())["$defs"]
    offshore = [model.__name__ for model in MODELS.values() if issubclass(model, Published)]
    others = [*offshore, "Tier", "Layer", "StudySettings", "ReportSettings", "PlaceNames", "LandCover", "OnlineMap"]
    used = {key for name, part in parts.items() if name not in others for key in part["properties"]}
    assert used - keys.PHRASES.keys() == set()
    assert parts["StudySettings"]["properties"].keys() - keys.SECTIONS.keys() == {"targets", "report"}
    assert [name for name in MODELS if keys.chosen("model", name) == name] == []


def test_the_language_comes_from_the_call_or_else_the_study(demo_study, tmp_path):
    def language_of(folder):
        return re.search(r'<html lang="(\w+)"', (tmp_path / folder / "report.html").read_text("utf-8"))[1]

    plan = four_cells(report={"language": "de"}).optimize("2 MW")
    plan.save(tmp_path / "study")
    plan.save(tmp_path / "call", language="en")
    assert run("run", demo_study, "--target", "5 MW", "--language", "de", "--out", tmp_path / "command").exit_code == 0
    assert list(map(language_of, ("study", "call", "command"))) == ["de", "en", "de"]
    assert "Szenario base" in plan.plot().get_suptitle() and "builds 2 turbines" in plan.headline
    plan.save(tmp_path / "study")  # which knows the German page for its own
    with pytest.raises(StudyError, match="no language 'fr'"):
        plan.save(tmp_path / "french", language="fr")
    assert "no language 'fr'" in run("run", demo_study, "--language", "fr", "--out", tmp_path / "french").stderr
    assert not (tmp_path / "french").exists()


def test_ticks_keep_their_language_until_the_figure_is_drawn(demo_study):
    figure = placement.load(demo_study).with_changes(report={"language": "de"}).compare(["base"], "5 MW").plot("supply")
    assert figure.axes[0].xaxis.get_major_formatter()(2500.5, 0) == "2.500,5"
