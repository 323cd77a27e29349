"""The README and the manual: their examples run, their links lead somewhere, and the reference is complete."""

import gzip
import json
import re
import shlex
import shutil
from pathlib import Path

import nbclient
import nbformat
import pandas as pd
import pytest
import typer.main

import placement
import placement.costs
import solvers
from placement.analysis.explanation import Explanation
from placement.analysis.home import HomeExplanation
from placement.cli import app
from placement.costs.provider import CostModel
from placement.demo import write_demo
from placement.report.stored import SavedPlan
from tests.helpers import run
from tools.manual.pages import DOCS, markdown_of

TUTORIAL, NOTEBOOK = DOCS / "tutorial/first-plan.md", DOCS / "tutorial/notebook.ipynb"
PAGES = [DOCS.parent / "README.md", *sorted(DOCS.glob("**/*.md"))]
COMMAND = re.compile(r"^placement (?!.*--scheduler)(.*)", re.M)


def blocks(page):
    return re.findall(r"```(\w+)\n(.*?)```", page.read_text(encoding="utf-8"), re.S)


def examples(language):
    """Those of the tutorial build on each other, and have a test of their own."""
    found = {page: [code for kind, code in blocks(page) if kind == language] for page in PAGES if page != TUTORIAL}
    return [
        pytest.param(page, code, id=f"{page.relative_to(DOCS.parent).as_posix()}-{number}")
        for page, own in found.items()
        for number, code in enumerate(own)
    ]


def save_if_named(study):
    if name := re.match(r"# (\S+\.yaml)\n", study):
        Path(name[1]).write_text(study, encoding="utf-8")


def run_commands(code):
    printed = ""
    for line in COMMAND.findall(code.replace("\\\n", " ")):
        done = run(*shlex.split(line, comments=True))
        assert done.exit_code == 0, done.output
        printed += done.output
    return printed


@pytest.fixture
def beside_the_demo(whole_demo, tmp_path, monkeypatch):
    shutil.copytree(whole_demo.parent, tmp_path / "demo")
    monkeypatch.chdir(tmp_path)
    Path("buoy.csv").write_text("speed,direction\n4,10\n7,200\n9,220\n12,250\n")
    for year in (2004, 2008):
        rows = "".join(f"{year} 01 01 0{hour} 00 {40 * hour} {3 + hour}.0\n" for hour in range(9))
        Path(f"46035h{year}.txt.gz").write_bytes(gzip.compress(f"#YY MM DD hh mm WDIR WSPD\n{rows}".encode()))


@pytest.mark.parametrize(("source", "code"), examples("python"))
def test_python_examples(source, code, beside_the_demo):
    names = {}
    exec(code, names)
    assert names.keys() & {"study", "solution", "record"}


@pytest.mark.parametrize(("source", "code"), [each for each in examples("sh") if COMMAND.search(each.values[1])])
def test_commands(source, code, beside_the_demo):
    """The tests of the cluster and of the service run those pages' other commands."""
    for study in (text for language, text in blocks(source) if language == "yaml"):
        save_if_named(study)
    assert run_commands(code)


@pytest.mark.parametrize(("source", "text"), examples("yaml"))
def test_study_examples_are_valid(source, text, beside_the_demo):
    Path("study.yaml").write_text(text)
    assert placement.load("study.yaml").targets


def test_the_tutorial_runs_in_order_and_tells_the_truth(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed, names = "", {}
    for language, code in blocks(TUTORIAL):
        if language == "sh":
            printed = run_commands(code)
        elif language == "yaml":
            save_if_named(code)
        elif language == "python":
            exec(code, names)
        else:
            assert code.strip() in printed
    plans = pd.read_csv("demo/results/summary.csv").query("target == '50 MW new'").set_index("scenario")
    table = re.findall(r"^\| `(\S+)` \| (\d+) \| ([\d.]+) \| \d+ \|$", TUTORIAL.read_text(encoding="utf-8"), re.M)
    assert [row[0] for row in table] == list(plans.index)
    for scenario, project, damage in table:  # a blind plan's damage is not optimised, and so varies
        assert plans.loc[scenario, "project_cost"] / 1e6 == pytest.approx(int(project), rel=0.01)
        assert plans.loc[scenario, "external_cost"] / 1e6 == pytest.approx(float(damage), rel=0.5, abs=1)
    assert names["base"].districts["mean_mw"].min() < 9 and names["fair"].districts["mean_mw"].min() > 9.99
    assert abs(names["extra"]) < 0.02


def test_the_notebook_runs_in_a_kernel(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in cells), "Commit it without its outputs."
    nbclient.NotebookClient(notebook, timeout=900, resources={"metadata": {"path": tmp_path}}).execute()
    assert all(any(output.output_type == "execute_result" for output in cell.outputs) for cell in cells)
    plans = pd.read_csv(tmp_path / "out/summary.csv").set_index("scenario")
    saved = plans.loc["base", "project_cost"] - plans["project_cost"].drop("base")
    assert list(saved.index) == ["blind", "setback"] and (saved > 0).all()
    assert (plans["external_cost_vs_base"].drop("base") > 3 * saved).all()
    assert (tmp_path / "out/report.html").is_file()


def test_links_lead_somewhere():
    broken = []
    for page in [*PAGES, NOTEBOOK]:
        for target, anchor in re.findall(r"\]\(([^)#:]*)#?([^)]*)\)", markdown_of(page)):
            if (path := (page.parent / target).resolve() if target else page).exists():
                headings = re.findall(r"^#+ (.*)", markdown_of(path), re.M) if anchor else [""]
                if anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]:
                    continue
            broken.append(f"{page.name}: {target}#{anchor}")
    assert broken == []


def test_the_reference_has_every_key():
    text = "".join(markdown_of(DOCS / f"reference/{name}.md") for name in ("study-file", "costs", "rules"))
    parts = json.loads(run("schema").stdout)["$defs"]
    keys = {(key, own["description"]) for part in parts.values() for key, own in part["properties"].items()}
    assert [key for key, meaning in keys if f"`{key}`" not in text or meaning not in text] == []
    assert "`cell_m` *number over 0; default `500`*" in text
    assert "`mw_per_km2` *number over 0 and at most 200; required*" in text


def test_the_reference_has_every_command_and_option():
    parts = dict(
        re.findall(r"^## `placement (\w+)`(.*?)(?=^## )", markdown_of(DOCS / "reference/commands.md"), re.M | re.S)
    )
    for name, command in typer.main.get_group(app).commands.items():
        assert [each.name for each in command.params if not each.help or each.help not in parts[name]] == []
    assert "`--gap GAP` *default `0.001`*" in parts["pathway"]


def test_the_reference_has_every_public_name():
    listed = re.findall(r"^\.\. auto\w+:: ([\w.]+)", markdown_of(DOCS / "reference/python.md"), re.M)
    public = {
        f"{module.__name__}.{name}" for module in (placement, placement.costs, solvers) for name in module.__all__
    }
    assert public <= set(listed)


def test_every_public_class_and_function_has_a_docstring():
    public = [getattr(module, name) for module in (placement, placement.costs, solvers) for name in module.__all__]
    lacking = []
    for each in [*public, Explanation, HomeExplanation, SavedPlan, CostModel, write_demo]:
        lacking += [each.__name__] * (not each.__doc__ or each.__doc__.startswith(f"{each.__name__}("))
        ours = [base for base in getattr(each, "__mro__", ()) if base.__module__.startswith(("placement", "solvers"))]
        members = {name for base in ours for name, own in vars(base).items() if hasattr(own, "__get__")}
        for name in (name for name in members if not name.startswith(("_", "model_"))):
            if not any(name in vars(base) and getattr(base, name).__doc__ for base in ours):
                lacking.append(f"{each.__name__}.{name}")
    assert lacking == []


def test_the_pyomo_example_is_short_and_its_row_binds(beside_the_demo):
    names, (_, code) = {}, blocks(DOCS / "guides/pyomo.md")[0]
    exec(code, names)
    middle = names["sites"].y.mean()
    north = [
        (plan.turbines["y"] > middle).mean() for plan in (placement.load_plan("out"), names["study"].optimize("80 MW"))
    ]
    assert len(code.splitlines()) <= 15
    assert north[0] >= 0.5 > north[1]
