"""The rows of a run as Markdown tables. Every ratio is between rows of that one run."""

import math
import platform
from collections.abc import Iterable, Iterator
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.power_system import CLASSES
from placement_numerics.parallel import cores

INSTANCE = ["instance", "cells", "types"]
GERMANY_MB = 4400
STAGES = ("region", "energy", "exclusions", "costs", "solving", "results")


def mistakes(rows: pd.DataFrame) -> list[str]:
    """Runs that failed or did not pass their check, and bounds that another solver's plan refutes."""
    wrong = rows[(rows["status"] == "failed") | rows.get("correct", pd.Series(True, rows.index)).eq(False)]
    found = [str(row.dropna().to_dict()) for _, row in wrong.iterrows()]
    if "megabytes" in rows and (rows[rows["suite"] == "osm"].groupby("instance")["features"].nunique() > 1).any():
        found.append("osmium-tool finds other roads, railways or turbines than we do.")
    if "least" in rows:  # the others have only some of the noise rows, so it is our plan that all bounds must be under
        for name, same in rows[rows["suite"] == "gaps"].groupby("instance"):
            if same["least"].max() > same.loc[same["method"] == "ours", "cost"].min() * (1 + 1e-5):
                found.append(f"{name}: a bound lies above our plan")
    if "bound" in rows:
        for key, same in rows.dropna(subset="target").groupby(["suite", *INSTANCE, "target"]):
            if same["bound"].max() > same["objective"].min() * (1 + 1e-8):
                found.append(f"{key}: a bound lies above a plan")
        if rows.loc[rows["instance"] == "repeat", "plan"].nunique() > 1:
            found.append("The same input gave different plans.")
    return found


def sections(rows: pd.DataFrame) -> dict[str, str]:
    """The Markdown for each kind of measurement in a run."""
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", "pyomo", "highspy"))
    found = {
        "machine": f"Measured on {cores()} cores ({_processor()}), Python {platform.python_version()}, {libraries}."
    }
    writers = {"peers": _peers, "germany": _germany, "equal": _equal, "scale": _scale, "limits": _limits}
    writers |= {"exclusions": _exclusions, "rings": _rings, "nation": _nation, "osm": _osm, "viewshed": _viewshed}
    writers |= {"rules": _rules, "outlooks": _outlooks, "report": _report, "gaps": _gaps, "continent": _continent}
    writers |= {"flow": _flow, "waked": _waked, "county": _county, "iea": _iea, "permit": _permit, "pypsa": _pypsa}
    for suite, writer in writers.items():
        if (own := rows[rows["suite"] == suite]).get("seconds", pd.Series()).notna().any():
            found[suite] = "\n\n".join(writer(own))
    return found


def _peers(rows: pd.DataFrame) -> Iterator[str]:
    yield f"Seconds to build the model and prove a gap of 1e-4, with a limit of {rows['time_limit'].max():g} s."
    solvers = list(dict.fromkeys(rows["method"]))
    lines = []
    for _, family in rows.groupby("instance", sort=False):
        for (name, cells, types), same in family.groupby(INSTANCE):
            runs = same.set_index("method")
            rivals = runs[runs["status"] == "optimal"].drop(["default", "reduced"], errors="ignore")["seconds"]
            lead = _times(rivals.min() / runs.loc["default", "seconds"]) if len(rivals) else "alone"
            texts = [
                _outcome(runs.loc[solver], runs["bound"].max()) if solver in runs.index else "-" for solver in solvers
            ]
            lines.append([name, f"{cells:,.0f} x {types:.0f}", lead, *texts])
    yield _table(["Family", "Cells x types", "Lead", *solvers], lines)


def _germany(rows: pd.DataFrame) -> Iterator[str]:
    runs = rows.set_index(["instance", "method"]).sort_index()
    whole, lines = runs.loc["priced", "sort and sweep"], []
    if ("sample", "highs") in runs.index:
        ours, reduced, highs = (runs.loc["sample", solver] for solver in ("default", "reduced", "highs"))
        lines.append(
            _versus("30,000 cells to 1e-4: the whole Pyomo model with HiGHS", highs, "default", ours["seconds"])
        )
        lines.append(_versus("The same with `reduced`", reduced, "default", ours["seconds"]))
    lines.append(_versus(f"All {whole['cells']:,.0f} cells to 1e-6", whole, "one `argsort`", whole["sort_seconds"]))
    lines.append(
        _versus(
            "20 targets to 1e-6",
            whole.drop("seconds").rename({"sweep_seconds": "seconds"}),
            "one solve",
            whole["seconds"],
        )
    )
    priced, equal = (runs.loc[family, "slowest target"] for family in ("priced", "equal"))
    lines.append(_versus("Equal costs to 1e-5, slowest of 20 targets", equal, "priced", priced["seconds"]))
    yield _table(["Case", "Status", "Seconds", "Against", "Seconds", "Ratio"], lines)
    if ("priced", "command") in runs.index:
        run = runs.loc["priced", "command"]
        yield (
            f"`placement compare` takes **{run['seconds']:.0f} s** and {run['peak_gb']:.1f} GB from the raw files to "
            f"the {run['plans']:.0f} written plans of `base` and `blind`, with `--format parquet --no-report "
            f"--no-cache`. The first run after installing also compiles the loops: {run['cold_seconds']:.0f} s."
        )


def _outlooks(rows: pd.DataFrame) -> Iterator[str]:
    lines = [
        [
            row.instance,
            _number(row.seconds),
            _times(row.seconds / row.sites_seconds),
            f"{row.peak_gb:.1f}",
            f"{100 * row.gap:.2g} %",
            "" if math.isnan(row.foresight) else f"{row.foresight / 1e6:,.0f}",
        ]
        for row in rows.dropna(subset="seconds").itertuples()
    ]
    yield _table(["Case", "Seconds", "Against its sites alone", "GB", "Gap", "Million EUR saved by foresight"], lines)


def _report(rows: pd.DataFrame) -> Iterator[str]:
    lines = [
        [
            row.instance,
            f"{row.plans:.0f}",
            _number(row.seconds),
            _times(row.seconds / row.plain_seconds),
            f"{row.page_mb:.1f}",
            "" if math.isnan(row.map_seconds) else _number(row.map_seconds),
        ]
        for row in rows.dropna(subset="seconds").itertuples()
    ]
    yield _table(["Study", "Plans", "Seconds to write", "Against no report", "MB", "Seconds until the map"], lines)


def _rules(rows: pd.DataFrame) -> Iterator[str]:
    lines = [
        [
            f"`{row.instance}`",
            f"{row.rows:,.0f}",
            _number(row.rows_seconds),
            _number(row.seconds),
            _times(row.seconds / row.base_seconds),
            f"{row.gap:.0e}",
            f"{row.peak_gb:.1f}",
            f"{row.cost / 1e9:.2f}",
        ]
        for row in rows.dropna(subset="seconds").itertuples()
    ]
    headers = [
        "Scenario",
        "Rows",
        "Seconds to build them",
        "Seconds to solve",
        "Against `base`",
        "Gap",
        "GB",
        "Billion EUR",
    ]
    yield _table(headers, lines)
    for row in rows[rows["instance"] == "worst-turbine"].itertuples():
        yield f"The plan for `base`, priced as in `worst-turbine`, costs EUR {row.base_plan_cost / 1e9:.2f} billion."


def _gaps(rows: pd.DataFrame) -> Iterator[str]:
    def reached(run: pd.Series) -> str:
        if not run.get("cost", math.inf) < math.inf:
            return "no plan" if run["status"] in ("done", "out of time") else run["status"]
        return f"{run['cost'] / 1e6:,.1f} ({f'{100 * run.gap:.2f} %' if run.gap < 1 else 'no bound'})"

    lines, solvers = [], ["ours", "HiGHS", "SCIP", "CP-SAT"]
    for name, same in rows.groupby("instance", sort=False):
        ours = (runs := same.set_index("method")).loc["ours"]
        times = (_number(each) if each < math.inf else "never" for each in ours[["first_seconds", "percent_seconds"]])
        lines.append([name, f"{ours['cells']:,.0f}", *times, *(reached(runs.loc[solver]) for solver in solvers)])
    yield _table(["Case", "Cells", "Seconds to our first plan", "To 1 %", "Ours", *solvers[1:]], lines)


def _continent(rows: pd.DataFrame) -> Iterator[str]:
    lines = [
        [
            f"{row['cells']:,.0f}",
            f"{10 * row['cells']:,.0f}",
            *(_number(row[f"{stage}_seconds"]) for stage in STAGES),
            _number(row["seconds"]),
            f"{row['peak_gb']:.1f}",
            f"{row['disk_gb']:.1f}",
        ]
        for _, row in rows.dropna(subset="seconds").iterrows()
    ]
    yield _table(
        ["Cells", "Homes", *map(str.capitalize, STAGES), "All seconds", "Memory, GB", "Cache on disk, GB"], lines
    )


def _equal(rows: pd.DataFrame) -> Iterator[str]:
    yield "The slowest of 20 targets, to a gap of 1e-4, with two types."
    runs = rows.set_index(["cells", "instance"])
    cases = [(cells, runs.loc[cells, "equal"], runs.loc[cells, "priced"]) for cells in rows["cells"].dropna().unique()]
    lines = [_versus(f"{cells:,.0f}", equal, "priced", priced["seconds"]) for cells, equal, priced in cases]
    yield _table(["Cells", "Status", "Seconds", "Against", "Seconds", "Ratio"], lines)


def _scale(rows: pd.DataFrame) -> Iterator[str]:
    yield "Seconds, and in brackets the ratio to the size before. Memory is the whole process at the largest size."
    lines = []
    for name, runs in rows.groupby("instance", sort=False):
        columns = {f"Study, 2 types: {stage}": f"{stage}_seconds" for stage in STAGES} | {
            "Study, 2 types: all": "seconds"
        }
        columns |= {"Processor time: computing": "user_seconds", "Processor time: in the kernel": "system_seconds"}
        for label, column in (columns if name == "study" else {f"Solve to 1e-6, 4 types: {name}": "seconds"}).items():
            ratios = runs[column] / runs[column].shift()
            texts = [
                _number(s) + ("" if math.isnan(r) else f" ({r:.1f})") for s, r in zip(runs[column], ratios, strict=True)
            ]
            last = runs.iloc[-1]
            lines.append(
                [label, *texts, *([last["status"], f"{last['peak_gb']:.1f}"] if column == "seconds" else ["", ""])]
            )
    yield _table(["Stage", *(f"{cells:,.0f} cells" for cells in sorted(rows["cells"].unique())), "Status", "GB"], lines)


def _limits(rows: pd.DataFrame) -> Iterator[str]:
    lines = []
    for _, run in rows[rows["instance"] != "repeat"].dropna(subset="seconds").iterrows():
        if run["instance"] == "Ctrl-C":
            lines.append(["Ctrl-C", run["method"], run["status"], f"{run['seconds']:.2f}"])
        else:
            case = f"Limit of {run['time_limit']:g} s on {run['cells']:,.0f} cells"
            lines.append([case, run["method"], run["status"], f"{run['seconds'] - run['time_limit']:.2f}"])
    yield _table(["Case", "Solver", "Status", "Seconds until it ended"], lines)
    plans = rows.loc[rows["instance"] == "repeat", "plan"]
    yield f"Distinct plans from one problem with heavy ties, solved in {len(plans)} processes: {plans.nunique()}."


def _exclusions(rows: pd.DataFrame) -> Iterator[str]:
    yield _beside_ours(rows, {"differing": "Cells that differ", "missed": "Of those, wrongly left open"})


def _rings(rows: pd.DataFrame) -> Iterator[str]:
    yield _beside_ours(rows, {"differing": "Cells that differ"})


def _nation(rows: pd.DataFrame) -> Iterator[str]:
    run = rows.iloc[0]
    yield f"Seconds for a study of {run['cells']:,.0f} cells with {run['features']:,.0f} outlines and the roads:"
    numbers = [_number(run[f"{stage}_seconds"]) for stage in STAGES]
    yield _table([*STAGES, "all", "GB"], [[*numbers, _number(run["seconds"]), f"{run['peak_gb']:.1f}"]])


def _osm(rows: pd.DataFrame) -> Iterator[str]:
    lines = []
    for _, same in rows.groupby("instance", sort=False):
        peer = same.loc[same["method"] == "osmium-tool", "seconds"].min()
        for _, run in same.iterrows():
            ratio = f"{run['seconds'] / peer:.2f}" if peer > 0 else "-"
            sizes = f"{run['megabytes']:,.0f} MB", f"{1000 * run['peak_gb']:,.0f} MB"
            lines.append([sizes[0], run["method"], _number(run["seconds"]), ratio, sizes[1]])
    yield _table(["File", "Method", "Seconds", "Time over osmium-tool's", "Peak memory"], lines)
    if len(ours := rows[rows["method"] == "ours"]) > 1:
        seconds, peak, disk = (
            np.polyval(np.polyfit(ours["megabytes"], ours[name], 1), GERMANY_MB)
            for name in ("seconds", "peak_gb", "disk_gb")
        )
        yield (
            f"Continued in a straight line to Germany's {GERMANY_MB / 1000:g} GB, that is {seconds / 60:.0f} minutes, "
            f"{peak:.1f} GB of memory and {disk:.0f} GB in the cache. That file was not run."
        )


def _viewshed(rows: pd.DataFrame) -> Iterator[str]:
    lines = [
        [
            run["instance"],
            _number(run["seconds"]),
            _number(run["gdal_seconds"]),
            _times(run["gdal_seconds"] / run["seconds"]),
        ]
        + [f"{run[share]:.2%}" for share in ("visible", "agreement", "least_agreement")]
        for _, run in rows.iterrows()
    ]
    yield f"Seconds for {rows['cells'].max():,.0f} viewpoints."
    yield _table(
        ["Terrain", "Ours", "GDAL", "Ratio", "Pixels in view", "Pixels that agree", "In the worst view"], lines
    )


def _flow(rows: pd.DataFrame) -> Iterator[str]:
    lines = []
    for _, run in rows.dropna(subset="seconds").iterrows():
        peer, beside = run.get("peer_seconds", math.nan), ["", "", ""]
        if not math.isnan(peer):
            beside = [_number(peer), _times(peer / run["seconds"]), f"{run['worst_error']:.0e}"]
        lines.append([f"{run['cells']:,.0f}", f"{run['wake_loss']:.1%}", _number(run["seconds"]), *beside])
    yield _table(["Turbines", "Wake loss", "Seconds", "PyWake", "Ratio", "Largest difference in a loss"], lines)


def _waked(rows: pd.DataFrame) -> Iterator[str]:
    lines = []
    for _, run in rows.dropna(subset="cost").iterrows():
        plan = [
            f"{run['turbines']:,.0f}",
            f"{run['wake_loss']:.1%}",
            f"{run['again_mw']:,.1f}",
            f"{run['cost'] / 1e9:.1f}",
        ]
        proof = ["", "", "", ""]
        if run["method"] != "topped up":
            proof = [
                f"{run['gap']:.2%}",
                f"{run['pair_loss_scale']:.3f}",
                _number(run["seconds"]),
                f"{run['peak_gb']:.1f}",
            ]
        lines.append([f"`{run['instance']}`", run["method"], *plan, *proof])
    headers = ["Scenario", "Plan", "Turbines", "Wake loss", "MW, scored again", "Objective, billion EUR", "Gap"]
    yield _table([*headers, "Scale of pair losses", "Seconds", "GB"], lines)


def _county(rows: pd.DataFrame) -> Iterator[str]:
    settings = {"cell_m": "Cells, m", "rotors": "Spacing, rotors", "dba": "Limit at homes, dB(A)"}
    settings["further"] = "`further_turbines`"
    lines = [
        [
            *("" if math.isnan(value := run.get(key, math.nan)) else f"{value:g}" for key in settings),
            f"{run['cost'] / 1e6:,.1f}",
            f"{100 * run['gap']:.2g} %",
        ]
        for _, run in rows.dropna(subset="seconds").iterrows()
    ]
    yield _table([*settings.values(), "Million EUR", "Gap"], lines)


def _pypsa(rows: pd.DataFrame) -> Iterator[str]:
    run = rows.iloc[0]
    yield (
        f"Its {run['cells']:,.0f} open cells give {run['generators']:,.0f} generators. Once the sites are built, "
        f"`to_pypsa` takes {_number(run['seconds'])} s, or {_number(run['hourly_seconds'])} s with the record, and "
        f"`save` takes {_number(run['save_seconds'])} s for {run['hourly_mb']:,.0f} MB of hourly output."
    )
    excess = [f"{100 * run[f'excess_{count}']:.1f} %" for count in CLASSES]
    label = f"Cost of the cheapest {run['twh']:g} TWh a year, over that of the single cells"
    yield _table(["`classes`", *map(str, CLASSES)], [[label, *excess]])


def _permit(rows: pd.DataFrame) -> Iterator[str]:
    lines = []
    for _, run in rows[rows["method"] == "homes"].dropna(subset="seconds").iterrows():
        sizes = [f"{run[name]:,.0f}" for name in ("turbines", "buildings", "homes")]
        error = f"{run['worst_error']:.0e} dB" if "sound" in run["instance"] else f"{run['worst_error']:.2f} h"
        lines.append([run["instance"], *sizes, _number(run["seconds"]), f"{run['peak_gb']:.1f}", error])
    yield _table(["Case", "Turbines", "Points", "Homes", "Seconds", "Peak GB", "Largest difference"], lines)
    lines = []
    for _, run in rows[rows["method"] == "limits"].dropna(subset="seconds").iterrows():
        plan = [f"{run['turbines']:.0f}", f"{run['cost'] / 1e6:.2f}", f"{run['gap']:.2%}", _number(run["seconds"])]
        at_homes = [f"{run[name]:.1f}" for name in ("loudest_dba", "most_flicker_hours")]
        lines.append([run["instance"], f"{run['wanted_gap']:.2%}", *plan, *at_homes])
    if lines:
        headers = ["Scenario", "Gap asked", "Turbines", "Objective, million EUR", "Gap", "Seconds"]
        yield _table([*headers, "Loudest home, dB(A)", "Most flicker, hours"], lines)


def _iea(rows: pd.DataFrame) -> Iterator[str]:
    columns = ["cell_m", "seconds", "mwh", "base_mwh", "least_mwh", "most_mwh"]
    lines = [[run["instance"], *(f"{run[each]:,.0f}" for each in columns)] for _, run in rows.iterrows()]
    yield _table(["Case", "Cell, m", "Seconds", "Ours, MWh", "Baseline", "Weakest published", "Best published"], lines)


def _beside_ours(rows: pd.DataFrame, extras: dict[str, str]) -> str:
    lines = []
    for name, same in rows.groupby("instance", sort=False):
        ours = same[same["method"] == "ours"].iloc[0]
        for _, run in same.iterrows():
            case = [f"{ours['features']:,.0f} {name}, {ours['cells']:,.0f} cells", run["method"]]
            if run["status"] != "done":
                lines.append([*case, run["status"], "", "", *[""] * len(extras)])
                continue
            figures = [_number(run["seconds"]), _times(run["seconds"] / ours["seconds"]), f"{run['peak_gb']:.1f}"]
            lines.append([*case, *figures, *(f"{run[column]:,.0f}" for column in extras)])
    return _table(["Data", "Method", "Seconds", "Over ours", "GB", *extras.values()], lines)


def _outcome(run: pd.Series, best_bound: float) -> str:
    if run.name == "greedy" and run["status"] == "feasible":
        return f"{_number(run['seconds'])} ({1 - best_bound / run['objective']:.0e})"
    return {"optimal": _number(run["seconds"]), "feasible": "stopped", "unknown": "stopped"}.get(
        run["status"], run["status"]
    )


def _versus(case: str, run: pd.Series, other: str, seconds: float) -> list[str]:
    return [case, run["status"], _number(run["seconds"]), other, _number(seconds), _times(run["seconds"] / seconds)]


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 10 else f"{value:.2g}"


def _times(ratio: float) -> str:
    return f"{_number(ratio)}x"


def _table(headers: list[str], lines: Iterable[list[object] | list[str]]) -> str:
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in [headers, ["---"] * len(headers), *lines])


def _processor() -> str:
    try:
        return next(line for line in Path("/proc/cpuinfo").read_text().splitlines() if "model name" in line).split(
            ": "
        )[1]
    except (OSError, StopIteration):
        return platform.processor() or platform.machine()
