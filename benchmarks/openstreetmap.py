"""From a PBF file to the seven onshore layers of a starter study, beside osmium-tool's filter and export."""

import itertools
import json
import subprocess
import tempfile
from pathlib import Path

import placement
from benchmarks.runner import Row, timed
from benchmarks.stages import TURBINES
from placement.cache import Cache
from placement.land.region import build_region
from placement.land.tiles import survey
from placement.land.tiling import Tiling
from placement.layers.collection import Layers
from placement.layers.crs import Bounds
from placement.layers.osm.themes import ADDRESSES, BUILT_UP_LAND, FARMS, THEMES
from placement.workers import Workers

LAYERS = ("residential-buildings", "major-roads", "minor-roads", "railways", "water", "reserves", "wind-turbines")
COMPARED = ("major-roads", "minor-roads", "railways", "wind-turbines")
"""Those that are plain selections, so that the counts must agree."""


def ours(path: str, box: Bounds, small: str) -> Row:
    """Up to each layer's index on disk: with the homes picked, and all projected and repaired.

    A `small` file is read first, so that loading the compiled loops is not timed.
    """
    with tempfile.TemporaryDirectory(dir=Path(path).parent) as scratch:
        _indexed(Path(small), box, Path(scratch))
        counts, seconds = timed(lambda: _indexed(Path(path), box, Path(scratch)), 0)
        disk_gb = sum(each.stat().st_size for each in Path(scratch).glob("index-*/*")) / 1e9
    return _row(path, seconds, counts) | {"disk_gb": disk_gb}


def osmium_tool(path: str) -> Row:
    """Up to one file of GeoJSON lines in degrees, with what those layers are made from."""
    themes = [*(THEMES[name] for name in LAYERS), BUILT_UP_LAND, ADDRESSES, FARMS]
    kinds = {"p": "n", "l": "w", "a": "a"}
    filters = [
        f"{kinds[form]}/{key}{'=' + ','.join(values) if values else ''}"
        for theme in themes
        for (key, values), form in itertools.product(theme.tags.items(), theme.forms)
    ]
    with tempfile.TemporaryDirectory(dir=Path(path).parent) as scratch:
        chosen, lines, settings = (Path(scratch, name) for name in ("chosen.osm.pbf", "all.geojsonseq", "export.json"))
        areas = ["building", "landuse", "natural", "leisure", "boundary", "place"]
        settings.write_text(json.dumps({"area_tags": areas, "linear_tags": ["highway", "railway", "waterway"]}))

        def run() -> None:
            subprocess.run(["osmium", "tags-filter", path, *filters, "-o", chosen], check=True)
            subprocess.run(["osmium", "export", chosen, "-c", settings, "-o", lines], check=True)

        seconds = timed(run, 0)[1]
        counts = {name: _count(chosen, name) for name in COMPARED}
    return _row(path, seconds, counts)


def _row(path: str, seconds: float, counts: dict[str, int]) -> Row:
    row = {"status": "done", "seconds": seconds, "megabytes": Path(path).stat().st_size / 1e6}
    return row | {"features": sum(counts[name] for name in COMPARED)}


def _indexed(path: Path, box: Bounds, folder: Path) -> dict[str, int]:
    study = placement.Study(
        cache=False,
        layers={name: {"path": path, "osm": name} for name in LAYERS},
        region={"bbox": box},
        wind={"mean_speed": {100: 7.0}},
        turbines=TURBINES,
        exclusions={name: {"layer": name, "buffer_m": 100} for name in LAYERS},
        costs={"project": "turbine-price"},
    )._data.base
    layers = Layers(study, cache := Cache(folder))
    region = build_region(layers, study.region, study.grid, Tiling(Workers(), cache, layers.osm_bytes()))
    return {name: survey(layers, region, name, 20_000)[0] for name in LAYERS}


def _count(path: Path, name: str) -> int:
    ((key, values),) = THEMES[name].tags.items()
    kind = "w" if THEMES[name].forms == "l" else "n"
    command = ["osmium", "tags-filter", "-R", "-f", "opl", str(path), f"{kind}/{key}={','.join(values or ())}"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        assert process.stdout
        return sum(1 for _ in process.stdout)
