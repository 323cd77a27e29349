"""The examples in the README and the docs run."""

import re
import shutil
from pathlib import Path

import pytest

import placement

ROOT = Path(__file__).parents[1]


def examples(language, *pages):
    blocks = [(page, re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.S)) for page in pages]
    return [pytest.param(code, id=f"{page.name}-{number}") for page, own in blocks for number, code in enumerate(own)]


@pytest.mark.parametrize("code", examples("python", ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))))
def test_python_examples(code, demo_study, tmp_path, monkeypatch):
    shutil.copytree(demo_study.parent, tmp_path / "demo")
    monkeypatch.chdir(tmp_path)
    Path("buoy.csv").write_text("speed,direction\n4,10\n7,200\n9,220\n12,250\n")
    names = {}
    exec(code, names)
    assert names.keys() & {"study", "solution", "record"}


@pytest.mark.parametrize(
    "text", examples("yaml", ROOT / "docs/getting-started.md", ROOT / "docs/study-file.md", ROOT / "docs/offshore.md")
)
def test_study_examples_are_valid(text, tmp_path):
    (tmp_path / "study.yaml").write_text(text)
    assert placement.load(tmp_path / "study.yaml").targets


def test_every_public_name_is_documented():
    page = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    for name in placement.__all__:
        members = [member for member in vars(getattr(placement, name)) if not member.startswith("_")]
        is_facade = "facade" in getattr(placement, name).__module__ or name == "Cells"
        assert [each for each in [name, *members * is_facade] if f"`{each}" not in page] == []
