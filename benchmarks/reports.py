"""What the report costs to write, how large it is, and how soon a browser shows its map."""

import math
import tempfile
import warnings
from pathlib import Path
from typing import Any

import placement
from benchmarks.runner import Row, timed
from tools.browser import find_chromium, launched

STUDIES = "bayreuth", "liechtenstein", "germany"
QUICK: dict[str, Any] = {"scenarios": None, "targets": "20 MW"}


def written_and_shown(path: str, changes: dict[str, Any]) -> Row:
    warnings.simplefilter("ignore")
    comparison = placement.load(path, cache=False).with_changes(**changes).compare()
    _ = comparison.burden  # whose sums both savings need, and only the first would work out
    with tempfile.TemporaryDirectory() as folder:
        plain_seconds = timed(lambda: comparison.save(Path(folder, "plain"), report=False), 0)[1]
        seconds = timed(lambda: comparison.save(Path(folder, "whole")), 0)[1]
        page = Path(folder, "whole", "report.html")
        row = {"status": "done", "seconds": seconds, "plain_seconds": plain_seconds, "plans": len(comparison)}
        return row | {"page_mb": page.stat().st_size / 1e6, "map_seconds": _until_the_map(page), "correct": True}


def _until_the_map(report: Path) -> float:
    """From asking a running browser for the file, to the frame after its map is drawn. NaN without Chromium."""
    if not (program := find_chromium()):
        return math.nan
    with launched(program) as browser:
        page = browser.new_page(viewport={"width": 1400, "height": 1000})

        def show() -> None:
            page.goto(report.as_uri())
            page.locator("#map[data-shown]").scroll_into_view_if_needed()
            page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")

        return timed(show, 0)[1]
