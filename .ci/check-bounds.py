"""Fail unless each dependency in pyproject.toml is installed at exactly its lower bound."""

import sys
import tomllib
from importlib.metadata import version
from pathlib import Path

from packaging.requirements import Requirement
from packaging.version import Version

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
faults = []
for needed in map(Requirement, project["dependencies"]):
    bounds = [Version(each.version) for each in needed.specifier if each.operator == ">="]
    if (not needed.marker or needed.marker.evaluate()) and Version(version(needed.name)) not in bounds:
        faults.append(f"pyproject.toml asks for {needed}, but the lowest that installs is {version(needed.name)}.")
if faults:
    print(*faults, sep="\n")
    # The bounds are those of the oldest Python. A later one has no wheels of some.
    sys.exit(project["requires-python"] == f">={sys.version_info.major}.{sys.version_info.minor}")
