"""Time and memory against size."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure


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
