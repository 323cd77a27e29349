"""The tests run with every extra installed, so they would not miss a library that pyproject.toml forgets."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGES = {"placement", "placement_numerics", "solvers"}
COMES_WITH = {"markupsafe": "jinja2", "pydantic_core": "pydantic"}
OPTIONAL = {
    "placement/service/": {"fastapi", "starlette", "uvicorn"},
    "placement/workers.py": {"cloudpickle", "distributed"},
    "solvers/backends/milp.py": {"linopy", "pyscipopt", "xarray"},
}


def imported(path):
    nodes = list(ast.walk(ast.parse(path.read_bytes())))
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and not node.level]
    return {name.partition(".")[0] for name in names} - PACKAGES - sys.stdlib_module_names


def test_every_library_that_is_imported_is_required():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    required = {re.match(r"[\w.-]+", each)[0].lower() for each in project["dependencies"]}
    providers, lacking = packages_distributions(), []
    for path in (path for package in PACKAGES for path in (ROOT / package).rglob("*.py")):
        place = path.relative_to(ROOT).as_posix()
        optional = {name for start, names in OPTIONAL.items() if place.startswith(start) for name in names}
        for name in imported(path) - optional:
            if required.isdisjoint(each.lower() for each in (COMES_WITH.get(name, name), *providers.get(name, ()))):
                lacking.append(f"{place}: {name}")
    assert lacking == []
