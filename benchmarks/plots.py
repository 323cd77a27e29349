"""Time and memory against size, and gaps against time."""

import json
import math
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from solvers.problem import gap_of


def save_scaling_plot(rows: pd.DataFrame, path: Path) -> None:
    """A column for each family. Only runs that proved the gap are drawn, with greedy as a dashed line."""
    runs = rows[(rows["suite"] == "peers") & (rows["types"] == 2)]
    runs = runs[(runs["status"] == "optimal") | (runs["method"] == "greedy")]
    families, solvers = (list(dict.fromkeys(runs[column])) for column in ("instance", "method"))
    figure = Figure(figsize=(2.5 * len(families) + 1, 6), dpi=110, layout="constrained")
    grid = figure.subplots(2, len(families), sharex=True, sharey="row", squeeze=False)
    handles = {}
    for (family, solver), own in runs.groupby(["instance", "method"]):
        colour = "black" if solver == "default" else f"C{solvers.index(solver) - 1}"
        for axes, column in zip(grid[:, families.index(family)], ("seconds", "peak_gb"), strict=True):
            form = "--" if solver == "greedy" else "o-"
            (handles[solver],) = axes.loglog(own["cells"], own[column], form, color=colour, markersize=4)
            axes.grid(visible=True, alpha=0.3)
    for family, top, bottom in zip(families, *grid, strict=True):
        top.set_title(family)
        bottom.set_xlabel("cells")
    grid[1, 0].set_yscale("linear")
    grid[1, 0].set_ylim(bottom=0)
    grid[0, 0].set_ylabel("seconds to prove a gap of 1e-4")
    grid[1, 0].set_ylabel("peak memory, GB")
    figure.legend([handles[solver] for solver in solvers], solvers, loc="outside lower center", ncols=5, frameon=False)
    figure.savefig(path)


def save_gap_plot(rows: pd.DataFrame, path: Path) -> None:
    """A panel for each case. A line starts once its solver has both a plan and a bound."""
    runs = rows[rows["suite"] == "gaps"]
    cases, solvers = list(dict.fromkeys(runs["instance"])), ["ours", "HiGHS", "SCIP", "CP-SAT"]
    columns, end = min(len(cases), 4), runs["seconds"].max()
    figure = Figure(
        figsize=(2.9 * columns + 0.5, 2.4 * math.ceil(len(cases) / columns) + 0.8), dpi=100, layout="constrained"
    )
    grid = figure.subplots(math.ceil(len(cases) / columns), columns, sharex=True, sharey=True, squeeze=False)
    for case, axes in zip(cases, grid.flat, strict=False):
        traces = runs[runs["instance"] == case].dropna(subset="trace").set_index("method")["trace"]
        for at, solver in enumerate(solvers):
            points = [(max(t, 0.1), gap_of(*own)) for t, *own in json.loads(traces.get(solver, "[]"))]
            points = [(t, min(max(100 * gap, 0.01), 100)) for t, gap in points if gap < math.inf]
            times, gaps = zip(*points, (max(end, points[-1][0]), points[-1][1]), strict=True) if points else ((), ())
            axes.step(times, gaps, where="post", color=f"C{at - 1}" if at else "black", label=solver)
        axes.axhline(1, color="grey", linestyle=":")
        axes.set(xscale="log", yscale="log", xlim=(0.1, max(end, 1)), ylim=(0.008, 120))
        axes.set_title(case, fontsize=10)
        axes.grid(visible=True, alpha=0.3)
    for axes in grid.flat[len(cases) :]:
        axes.set_visible(False)
    for axes in grid[-1]:
        axes.set_xlabel("seconds")
    for axes in grid[:, 0]:
        axes.set_ylabel("proven gap, %")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(path)
