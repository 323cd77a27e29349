"""Draw the pictures of the README and the tutorial into docs/pictures/, from the synthetic demo.

    python -m tools.draw_pictures

It needs the extra `test`, and Chromium on the PATH.
"""

import io
import sys
import tempfile
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import placement
from placement.cli.solving import DEMO_GAP
from placement.demo import write_demo
from tools.browser import find_chromium, launched

PICTURES = Path(__file__).parents[1] / "docs" / "pictures"
PAGE_WIDTH = 1400
FIGURE_WIDTH = 1100


def main() -> None:
    if not (browser := find_chromium()):
        sys.exit("The screenshot needs Chromium on the PATH.")
    with tempfile.TemporaryDirectory() as scratch:
        study = placement.load(write_demo(Path(scratch, "demo")))
        comparison = study.compare(gap=DEMO_GAP)
        comparison.save(results := Path(scratch, "demo", "results"))
        save(screenshot(results / "report.html", browser), "report.png")
        save(drawn(comparison["base", "50 MW new"].plot()), "plan.png")
        save(drawn(study.compare("base", "50 MW new", gap=DEMO_GAP).plot("land")), "land.png")
        save(drawn(comparison.plot("turbines")), "scenarios.png")


def screenshot(report: Path, program: str) -> bytes:
    """The answer that opens the page, down to the foot of its picture."""
    with launched(program) as browser:
        page = browser.new_page(viewport={"width": PAGE_WIDTH, "height": 900}, reduced_motion="reduce")
        page.goto(report.as_uri())
        height = page.locator(".opening").evaluate("own => Math.round(own.getBoundingClientRect().bottom)")
        return page.screenshot(full_page=True, clip={"x": 80, "y": 0, "width": PAGE_WIDTH - 160, "height": height})


def drawn(figure: Figure) -> bytes:
    figure.savefig(buffer := io.BytesIO(), format="png", dpi=FIGURE_WIDTH / figure.get_figwidth())
    return buffer.getvalue()


def save(png: bytes, name: str) -> None:
    """With a palette of 256 colours, which makes the file much smaller."""
    picture = Image.open(io.BytesIO(png)).convert("RGB")
    picture.quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=200).save(PICTURES / name, optimize=True)
    print(f"{name}: {picture.width} x {picture.height} pixels, {(PICTURES / name).stat().st_size // 1000} kB")


if __name__ == "__main__":
    main()
