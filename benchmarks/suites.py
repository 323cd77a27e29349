"""What is measured. The quick mode runs the same code on small cases, for correctness only."""

import importlib.util
import itertools
import json
import shutil
import tempfile
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import placement
from benchmarks import gaps as over_time
from benchmarks import (
    iea37,
    landscape,
    openstreetmap,
    permits,
    policies,
    power_system,
    reports,
    solving,
    stages,
    synthetic_osm,
    viewsheds,
    wakes,
)
from benchmarks import outlooks as ahead
from benchmarks.instances import FAMILIES
from benchmarks.runner import Bench, Row
from placement.demo import write_demo
from placement_numerics.parallel import cores
from solvers import available_solvers

SET_UP_SECONDS = 120
"""On top of a solve's own limit, for making the instance and checking the answer."""
_RIVAL_PACKAGES = {"HiGHS": "highspy", "SCIP": "pyscipopt", "CP-SAT": "ortools"}


def peers(bench: Bench) -> None:
    """Every solver on every family. One that fails on 100,000 cells is not tried on more."""
    sizes = [1000] if bench.quick else [1000, 10_000, 100_000, 1_000_000]
    if not bench.quick and (sites := _german_sites(bench)):
        _ladder(bench, "peers", "germany", "priced", [1000, 10_000], 2, list(available_solvers()), sites)
    for family in FAMILIES:
        solvers = ["default", "greedy"] if bench.quick and family != "proportional" else list(available_solvers())
        _ladder(bench, "peers", family, family, sizes, 2, solvers)
        for types in [] if bench.quick else [1, 8]:
            _ladder(bench, "peers", family, family, [1000], types, solvers)
    for path in bench.sites:
        _ladder(bench, "peers", path.name, "priced", [None], 0, list(available_solvers()), path)


def germany(bench: Bench) -> None:
    """The real sites, or in the quick mode a synthetic stand-in."""
    sites, cells = (None, 20_000) if bench.quick else (_german_sites(bench), None)
    if not (sites or bench.quick):
        bench.record({"suite": "germany", "status": "missing", "note": "set PLACEMENT_DATA"})
        return
    labels = {"suite": "germany", "instance": "priced"}
    bench.measure(
        labels | {"method": "sort and sweep"}, solving.against_a_sort, 300, sites=sites, cells=cells, gap=1e-6
    )
    for family in ("priced", "equal"):
        settings = {"family": family, "sites": sites, "cells": cells, "gap": 1e-5, "limit": bench.time_limit}
        bench.measure(
            labels | {"instance": family, "method": "slowest target"}, solving.slowest_target, 600, **settings
        )
    if sites and bench.data:
        _ladder(bench, "germany", "sample", "priced", [30_000], 2, ["default", "reduced", "highs"], sites, limit=300)
        arguments = [
            "compare",
            _german_study(bench),
            "--scenario=blind",
            "--format=parquet",
            "--no-report",
            "--no-cache",
        ]
        bench.measure(labels | {"method": "command"}, stages.command, 600, arguments=arguments)


def rules(bench: Bench) -> None:
    """The German policies at 50 GW, or in the quick mode a cap on the demo's region."""
    wanted = {"county-cap": 1e-4, "state-floors": 1e-4, "worst-turbine": 1e-4, "diminishing": 1e-4, "spacing": 1e-4}
    path, target = _german_study(bench).with_name("germany-policies.yaml"), "50 GW"
    with tempfile.TemporaryDirectory(dir=bench.folder) as scratch:
        if bench.quick:
            path, target, wanted = Path(scratch, "policies.yaml"), "150 MW", {"county-cap": 1e-2}
            cap = {"rules": {"cap": {"kind": "quota", "per": "districts", "max": "45 MW"}}}
            path.write_text(json.dumps({"extends": str(_demo(scratch)), "scenarios": {"county-cap": cap}}))
        elif not (bench.data and path.exists()):
            bench.record({"suite": "rules", "status": "missing", "note": "set PLACEMENT_DATA"})
            return
        for scenario, gap in wanted.items():
            labels = {"suite": "rules", "instance": scenario, "method": "default", "wanted_gap": gap}
            bench.measure(labels, policies.one_policy, 900, path=path, scenario=scenario, target=target, gap=gap)


def outlooks(bench: Bench) -> None:
    """Zones and pathways on real data, or in the quick mode on the demo."""
    with tempfile.TemporaryDirectory(dir=bench.folder) as scratch:
        studies = {_demo(scratch): ahead.QUICK} if bench.quick else {}
        for name, cases in ahead.CASES.items() if bench.data and not bench.quick else ():
            studies |= dict.fromkeys(Path(bench.data or "").parent.glob(f"*studies/{name}.yaml"), cases)
        if not studies:
            bench.record({"suite": "outlooks", "status": "missing", "note": "set PLACEMENT_DATA"})
        for path, cases in studies.items():
            for case, changes in cases.items():
                labels = {"suite": "outlooks", "instance": case, "method": "default"}
                bench.measure(labels, ahead.files_to_results, 900, path=path, changes=changes, report=not bench.quick)


def report(bench: Bench) -> None:
    """On real data, or in the quick mode on the demo."""
    with tempfile.TemporaryDirectory(dir=bench.folder) as scratch:
        paths = [_demo(scratch)] if bench.quick else []
        for name in reports.STUDIES if bench.data and not bench.quick else ():
            paths += Path(bench.data or "").parent.glob(f"*studies/{name}.yaml")
        if not paths:
            bench.record({"suite": "report", "status": "missing", "note": "set PLACEMENT_DATA"})
        for path in paths:
            labels = {"suite": "report", "instance": path.stem.title(), "method": "default"}
            bench.measure(
                labels, reports.written_and_shown, 900, path=path, changes=reports.QUICK if bench.quick else {}
            )


def gaps(bench: Bench) -> None:
    """Ours and the whole model in three solvers, for six times the usual limit; in the quick mode, on the demo."""
    folder, cases, seconds, gap = _german_study(bench).parent, over_time.CASES, 6 * bench.time_limit, 1e-4
    with tempfile.TemporaryDirectory(dir=bench.folder) as scratch:
        if bench.quick:
            changes = {"grid": {"cell_m": 1000}, "rules": {"apart": {"kind": "spacing", "distance_m": 1200}}}
            folder, gap = Path(scratch), 1e-2
            cases = {"demo": over_time.Case(_demo(scratch).name, "20 MW", changes=changes)}
        elif not (bench.data and _german_study(bench).exists()):
            bench.record({"suite": "gaps", "status": "missing", "note": "set PLACEMENT_DATA"})
            return
        for name, case in cases.items():
            if not bench.cases or any(part in name for part in bench.cases):
                _one_gap(bench, name, {"folder": folder, **case._asdict()}, seconds, gap, Path(scratch))


def _one_gap(bench: Bench, name: str, case: Row, seconds: float, gap: float, scratch: Path) -> None:
    labels, limit = {"suite": "gaps", "instance": name}, seconds + SET_UP_SECONDS / 2
    bench.measure(labels | {"method": "ours"}, over_time.ours, limit + SET_UP_SECONDS, limit=seconds, gap=gap, **case)

    def rival(solver: str, threads: int) -> None:
        notes, own = (
            scratch / f"{name} {solver}.json",
            replace(bench, memory_gb=bench.memory_gb / (1 if threads > 1 else 2)),
        )
        if not importlib.util.find_spec(_RIVAL_PACKAGES[solver]):
            bench.record(labels | {"method": solver, "status": "missing"})
            return
        given = {"name": solver, "limit": seconds, "threads": threads, "notes": notes}
        row = own.measure(labels | {"method": solver}, over_time.rival, limit, **given, **case)
        if "trace" not in row and notes.exists():
            row.update(json.loads(notes.read_text()))

    # HiGHS and SCIP search on one thread, so they run side by side.
    with ThreadPoolExecutor(1 if bench.quick else min(cores(), 2)) as pool:
        list(pool.map(rival, ("HiGHS", "SCIP"), (1, 1)))
    rival("CP-SAT", cores())


def continent(bench: Bench) -> None:
    """Ten homes a cell, at two sizes."""
    for cells in [2500] if bench.quick else [2_000_000, 20_000_000]:
        with tempfile.TemporaryDirectory(dir=bench.folder) as scratch:
            path = policies.write_continent(Path(scratch), cells, 10 * cells)
            labels = {"suite": "continent", "instance": "synthetic", "cells": cells, "method": "tiles"}
            settings = {"path": path, "target": f"{cells // 100} MW", "tile_cells": 20 if bench.quick else 500}
            bench.measure(labels, policies.continent, 3600, **settings)


def equal(bench: Bench) -> None:
    """Equal costs beside priced ones, each by the slowest of 20 targets."""
    for cells in [100] if bench.quick else [100, 300, 1000, 3000, 10_000, 30_000, 100_000, 300_000, 1_000_000]:
        for family in ("priced", "equal"):
            labels = {"suite": "equal", "instance": family, "method": "slowest target"}
            settings = {"family": family, "sites": None, "cells": cells, "gap": 1e-4, "limit": bench.time_limit}
            bench.measure(labels, solving.slowest_target, 600, **settings)


def scale(bench: Bench) -> None:
    sizes = [2000, 20_000] if bench.quick else [200_000, 2_000_000, 20_000_000]
    for family in FAMILIES[: 1 if bench.quick else None]:
        _ladder(bench, "scale", family, family, sizes, 4, ["default"], gap=1e-6)
    for cells in sizes:
        labels = {"suite": "scale", "instance": "study", "cells": cells, "types": 2, "method": "pipeline"}
        bench.measure(labels, stages.pipeline, 900, cells=cells)


def limits(bench: Bench) -> None:
    """Time limits on a model too large for HiGHS to stop by itself; Ctrl-C; and one problem in several processes."""
    cells, limit = (20_000, 0.3) if bench.quick else (500_000, 5)
    for solver in ["highs"] if bench.quick else ["highs", "highspy", "linopy", "scip", "cbc"]:
        _ladder(bench, "limits", "time limit", "equal", [cells], 2, [solver], limit=limit)
    for solver in ["default"] if bench.quick else ["default", "highs"]:
        labels = {"suite": "limits", "instance": "Ctrl-C", "method": solver}
        bench.measure(labels, solving.interrupt, 120, solver=solver, cells=3000, after=0.5 if bench.quick else 4)
    for _ in range(2 if bench.quick else 4):
        _ladder(bench, "limits", "repeat", "ties", [cells], 4, ["default"], gap=1e-6)


def land(bench: Bench) -> None:
    """Peers hold every buffer in memory, so they get part of the 30 million buildings, and ours then gets all."""
    few, some, nation = (1000, 3000, 20_000) if bench.quick else (100_000, 1_000_000, 30_000_000)
    with tempfile.TemporaryDirectory(dir=bench.folder) as scratch:
        files = {count: Path(scratch, f"{count}.parquet") for count in (few, some, nation)}
        for count, path in files.items():
            landscape.write_buildings(path, count)
        landscape.write_roads(roads := Path(scratch, "roads.parquet"), nation)
        area = {count: landscape.square(count / landscape.BUILDINGS_PER_KM2) for count in files}
        buffered = [("synthetic outlines", files[some], area[some], 250), ("synthetic roads", roads, area[nation], 80)]
        ringed = [("synthetic outlines", files[few], area[few])]
        if bench.data and not bench.quick:
            census = bench.data / "germany/buildings_100m.parquet"
            buffered.append(("census points", census, landscape.square(400**2), 250))
            ringed.append(("census points", census, landscape.square(120**2)))
        for name, path, bounds, buffer_m in buffered:
            for method in ("ours", "atlite", "buffer-and-mask"):
                labels = {"suite": "exclusions", "instance": name, "method": method}
                if method == "atlite" and not importlib.util.find_spec("atlite"):
                    bench.record(labels | {"status": "missing"})
                    continue
                bench.measure(
                    labels, stages.exclusions, 600, path=path, bounds=bounds, buffer_m=buffer_m, method=method
                )
        for name, path, bounds in ringed:
            for method in ("ours", "buffer-and-join"):
                labels = {"suite": "rings", "instance": name, "method": method}
                bench.measure(labels, stages.rings, 600, path=path, bounds=bounds, method=method)
        cells = 4 * nation // landscape.BUILDINGS_PER_KM2
        nationwide: Row = {
            "suite": "nation",
            "instance": "synthetic outlines and roads",
            "cells": cells,
            "method": "pipeline",
        }
        bench.measure(nationwide, stages.pipeline, 900, cells=cells, layers={"homes": files[nation], "roads": roads})


def osm(bench: Bench) -> None:
    for megabytes in [1] if bench.quick else [100, 1000]:
        with tempfile.TemporaryDirectory(dir=bench.folder) as scratch:
            buildings = 1_000_000 * megabytes // synthetic_osm.BYTES_PER_BUILDING
            synthetic_osm.write_country(path := Path(scratch, "synthetic.osm.pbf"), buildings)
            synthetic_osm.write_country(small := Path(scratch, "small.osm.pbf"), 500)
            labels, box = {"suite": "osm", "instance": f"{megabytes} MB"}, synthetic_osm.bounds(buildings)
            openstreetmap.ours(str(small), box, str(small))  # compiles the loops
            bench.measure(labels | {"method": "ours"}, openstreetmap.ours, 1800, path=path, box=box, small=small)
            if shutil.which("osmium"):
                bench.measure(labels | {"method": "osmium-tool"}, openstreetmap.osmium_tool, 1800, path=path)


def viewshed(bench: Bench) -> None:
    cases: dict[str, tuple[Path | None, int, int]] = {"synthetic hills, 200 m pixels to 12 km": (None, 200, 12_000)}
    if bench.data and not bench.quick:
        cases["Bayreuth, 90 m pixels to 15 km"] = bench.data / "bayreuth/N49E011.hgt.zip", 90, 15_000
        cases["Germany, 1 km pixels to 100 km"] = bench.data / "germany/elevation_1km.tif", 1000, 100_000
    for name, (path, pixel_m, reach_m) in cases.items():
        settings = {"path": path, "pixel_m": pixel_m, "reach_m": reach_m, "views": 50 if bench.quick else 5000}
        bench.measure(
            {"suite": "viewshed", "instance": name, "method": "ours and GDAL"}, viewsheds.compare, 600, **settings
        )


def flow(bench: Bench) -> None:
    labels = {"suite": "flow", "cells": 25 if bench.quick else 1600, "instance": "beside PyWake"}
    if importlib.util.find_spec("py_wake"):
        bench.measure(labels, wakes.beside_pywake, 3600, count=labels["cells"])
    else:
        bench.record(labels | {"status": "missing"})
    for count in [200] if bench.quick else [25_000, 100_000]:
        bench.measure({"suite": "flow", "cells": count, "instance": "alone"}, wakes.large_fleet, 600, count=count)


def waked(bench: Bench) -> None:
    """Germany at 50 GW after wakes, or in the quick mode the demo."""
    path, target = next(bench.data.parent.glob("*studies/germany-wakes.yaml"), None) if bench.data else None, "50 GW"
    scenarios = ["base", "blind", "setback-1000", "ten-h", "regional-roses", "county-cap", "worst-turbine"]
    with tempfile.TemporaryDirectory(dir=bench.folder) as scratch:
        if bench.quick:
            path, target, scenarios = Path(scratch, "waked.yaml"), "30 MW", ["base"]
            path.write_text(json.dumps({"extends": str(_demo(scratch)), "wakes": {}}))
        elif not path:
            bench.record({"suite": "waked", "status": "missing", "note": "set PLACEMENT_DATA"})
            return
        for at, scenario in enumerate(scenarios):
            labels, case = (
                {"suite": "waked", "instance": scenario},
                {"path": path, "scenario": scenario, "target": target},
            )
            bench.measure(labels | {"method": "wakes"}, wakes.one_plan, 1800, **case)
            if at < 2:
                bench.measure(labels | {"method": "topped up"}, wakes.topped_up, 1800, **case)
            if not (at or bench.quick):
                meters = path.with_name("rhineland.yaml")
                bench.measure(labels | {"method": "calibrated"}, wakes.one_plan, 1800, calibration=meters, **case)


def county(bench: Bench) -> None:
    """Aachen with wakes and rules, for six times the usual limit; in the quick mode, the demo."""
    path, target, cases, gap = _german_study(bench).with_name("aachen.yaml"), "200 MW", wakes.COUNTY_CASES, 1e-4
    with tempfile.TemporaryDirectory(dir=bench.folder) as scratch:
        if bench.quick:
            path, target, cases, gap = _demo(scratch), "10 MW", [{"cell_m": 1000}], 0.05
        elif not (bench.data and path.exists()):
            bench.record({"suite": "county", "status": "missing", "note": "set PLACEMENT_DATA"})
            return
        for case in cases:
            labels = {"suite": "county", "instance": json.dumps(case), "method": "wakes"} | case
            settings = {"path": path, "target": target, "limit": (limit := 6 * bench.time_limit), "gap": gap}
            bench.measure(labels, wakes.on_county, limit + 2 * SET_UP_SECONDS, **settings, **case)


def permit(bench: Bench) -> None:
    """Germany's plan for 50 GW or, in the quick mode, the demo's; and the limits north of Bayreuth."""
    with tempfile.TemporaryDirectory(dir=bench.folder) as scratch:
        path, target = (_demo(scratch), "30 MW") if bench.quick else (_german_study(bench), "50 GW")
        if not path.exists():
            bench.record({"suite": "permit", "status": "missing", "note": "set PLACEMENT_DATA"})
            return
        for case in permits.SECTIONS:
            settings = {"path": path, "target": target, "case": case, "checked": 1 if bench.quick else 8}
            bench.measure({"suite": "permit", "instance": case, "method": "homes"}, permits.at_homes, 900, **settings)
    if bench.data and (small := next(bench.data.parent.glob("*studies/bayreuth-permit.yaml"), None)):
        for scenario, gap in itertools.product(["base", "no-flicker", "blind"], [] if bench.quick else [0.01, 1e-4]):
            labels = {"suite": "permit", "instance": scenario, "method": "limits", "wanted_gap": gap}
            bench.measure(labels, permits.limited, 300, path=small, scenario=scenario, gap=gap)


def iea(bench: Bench) -> None:
    """The layout cases of IEA Wind Task 37: turbines, metres to a cell, and seconds, with 0 for no limit."""
    if not (bench.data and (folder := bench.data / "wakes").exists()):
        bench.record({"suite": "iea", "status": "missing", "note": "set PLACEMENT_DATA"})
        return
    cases = [(16, 100, 0)] if bench.quick else [(16, 10, 60), (36, 15, 90), (64, 20, 120), (81, 25, 600)]
    for count, cell_m, limit in cases:
        settings = {"folder": folder, "count": count, "cell_m": cell_m, "limit": limit}
        bench.measure({"suite": "iea", "instance": f"{count} turbines"}, iea37.optimise, limit + 300, **settings)


def pypsa(bench: Bench) -> None:
    """Germany's potential on the nodes of its grid or, in the quick mode, the demo's on its districts."""
    nodes = Path(bench.data or "", "germany-2026/grid_nodes.csv")
    case: Row = {"path": _german_study(bench), "buses": nodes, "id": "bus_id", "twh": 400}
    with tempfile.TemporaryDirectory(dir=bench.folder) as scratch:
        if bench.quick:
            case = {"path": _demo(scratch), "buses": "districts", "id": "id", "twh": 1}
        elif not (bench.data and nodes.exists()):
            bench.record({"suite": "pypsa", "status": "missing", "note": "set PLACEMENT_DATA"})
            return
        bench.measure({"suite": "pypsa", "instance": "potential"}, power_system.exported, 600, **case)


SUITES: dict[str, Callable[[Bench], None]] = {
    suite.__name__: suite
    for suite in (
        peers,
        germany,
        rules,
        outlooks,
        report,
        gaps,
        continent,
        equal,
        scale,
        limits,
        land,
        osm,
        viewshed,
        flow,
        waked,
        county,
        permit,
        iea,
        pypsa,
    )
}


def _ladder(
    bench: Bench, suite: str, name: str, family: str, sizes: Sequence[int | None], types: int, solvers: list[str],
    sites: Path | None = None, gap: float = 1e-4, limit: float | None = None,
) -> None:  # fmt: skip
    limit = limit or bench.time_limit
    for solver in solvers:
        for cells in sizes:
            labels: Row = {"suite": suite, "instance": name, "cells": cells, "types": types, "method": solver}
            labels |= {"wanted_gap": gap, "time_limit": limit}
            if not available_solvers()[solver]:
                bench.record(labels | {"status": "missing"})
                break
            settings = {"family": family, "cells": cells, "types": types, "sites": sites, "solver": solver}
            row = bench.measure(labels, solving.one_solve, limit + SET_UP_SECONDS, gap=gap, limit=limit, **settings)
            if row["status"] != "optimal" and solver != "greedy" and (cells or 0) >= 100_000:
                break


def _demo(folder: str) -> Path:
    """Under the paper's model, as the German study is."""
    return write_demo(Path(folder)).with_name("paper.yaml")


def _german_study(bench: Bench) -> Path:
    return Path(bench.data or "").parent / "studies/germany.yaml"


def _german_sites(bench: Bench) -> Path | None:
    if not bench.data or not _german_study(bench).exists():
        return None
    placement.load(_german_study(bench), cache=False).sites().save(path := bench.folder / "german-sites.parquet")
    return path
