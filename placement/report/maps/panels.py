"""Small maps side by side: a column for each scenario, and a row for each of a few targets."""

import math
import textwrap
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PathCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullFormatter

from placement.analysis.compensation import sums_of
from placement.errors import StudyError
from placement.planning.plans import PlanData
from placement.report.charts import Picture, in_language
from placement.report.language import later, say
from placement.report.maps import drawing, palette
from placement.report.maps.base import base_map
from placement.report.privacy import WithheldPlan, damage_by_district, published
from placement.report.prose.words import money, target_words, turbines

MOST_COLUMNS = 4
MOST_PANELS = 24
"""More would be too small to read on one page."""
_WITHHELD = "#d9d9d9"


def pictured_targets(plans: Sequence[PlanData]) -> list[str]:
    """Up to three. Of many: a quarter of the way, half way, and the last."""
    targets = list(dict.fromkeys(each.summary["target"] for each in plans))
    return targets if len(targets) <= 3 else [targets[len(targets) // part - 1] for part in (4, 2, 1)]


def plan_title(plan: PlanData, letters: int) -> str:
    return textwrap.fill(f"{plan.sites.scenario}, {target_words(plan.target)}", letters, max_lines=2, placeholder=" …")


def name_the_part(figure: Figure, shown: Sequence[PlanData], plans: Sequence[PlanData]) -> None:
    """Say above a figure how many scenarios and targets it shows, where those are not all."""
    parts = []
    for text, key in ((later("{shown} of {all} scenarios"), "scenario"), (later("{shown} of {all} targets"), "target")):
        some, every = (len({each.summary[key] for each in own}) for own in (shown, plans))
        if some < every:
            parts.append(say(text, shown=some, all=every))
    if parts:
        figure.suptitle(", ".join(parts), fontsize=9)


def turbine_maps(plans: Sequence[PlanData]) -> Figure:
    figure, names = Picture(), dict.fromkeys(name for each in plans for name in each.sites.study.turbines)
    looks = {name: palette.look_of_type(at) for at, name in enumerate(names)}
    styles = {name: {"color": own["colour"], "marker": own["marker"], "linestyle": ""} for name, own in looks.items()}
    for axes, plan in _panels(figure, plans):
        sites, (cell, kind) = plan.sites, plan.chosen()
        size = float(np.clip(max(40 / np.sqrt(len(cell) + 1), 150 / max(sites.region.grid.shape)), 0.45, 5))
        for at, name in enumerate(sites.study.turbines):
            x, y = sites.centres(cell[kind == at]).T
            axes.plot(x, y, markersize=size, markeredgewidth=0, zorder=drawing.MARKS, **styles[name])
        axes.set_title(f"{axes.get_title()}\n{turbines(plan.summary['turbines'])}", fontsize=9)
    handles = [Line2D([], [], **style) for style in styles.values()]
    figure.legend(handles, list(styles), loc="outside lower center", ncols=min(len(handles), 6), frameon=False)
    return figure


def damage_maps(plans: Sequence[PlanData]) -> Figure:
    """Where the homes are, on one scale for all panels."""
    if not any(each.sites.study.districts for each in plans):
        raise StudyError("a map of damage needs the study's section 'districts'.")
    figure, currency = Picture(), plans[0].sites.study.currency
    panels = [(axes, plan, damage_by_district(plan)) for axes, plan in _panels(figure, plans)]
    amounts = np.concatenate([owed[owed > 0] for _, _, owed in panels])
    top = amounts.max(initial=10)
    scale = LogNorm(np.clip(amounts.min(initial=top), top / 1e4, top / 10), top)
    shades = ScalarMappable(scale, colormaps["BuPu"].with_extremes(bad=_WITHHELD))
    for axes, plan, owed in panels:
        base = base_map(plan.sites)
        if outlines := base.shapes.get("districts"):
            own = owed.reindex(base.districts["id"], fill_value=0).to_numpy()
            rows = np.flatnonzero(((own > 0) | np.isnan(own)) & (outlines.vertex_counts > 0))
            paths = [drawing.path_of(outlines.between(row, row + 1)) for row in rows.tolist()]
            axes.add_collection(PathCollection(paths, fc=shades.to_rgba(own[rows], 0.9), lw=0, zorder=drawing.CELLS))
        total = money(sums_of(plan).districts["damage_to_homes"].sum(), currency)
        if isinstance(published(plan), WithheldPlan):
            total = say("left out")
        axes.set_title(f"{axes.get_title()}\n{total}", fontsize=9)
    label, ticks = say("Damage to the homes of a district"), in_language(lambda amount: money(amount, currency, 1))
    if any(owed.isna().any() for _, _, owed in panels):
        label += "\n" + say("Grey: left out, since too few buildings bear it")
    figure.set_figheight(figure.get_figheight() + 0.6)  # inches, for the scale and its label
    bar = figure.colorbar(
        shades, ax=figure.axes, location="bottom", shrink=0.8, aspect=50, pad=0.02, label=label, format=ticks
    )
    bar.ax.xaxis.set_minor_formatter(NullFormatter())
    return figure


def _panels(figure: Figure, plans: Sequence[PlanData]) -> Iterator[tuple[Axes, PlanData]]:
    """Each target starts a row, and its scenarios run on into further ones. Of too many, targets are left out first."""
    targets, scenarios = pictured_targets(plans), list(dict.fromkeys(each.sites.scenario for each in plans))
    if len(scenarios) * len(targets) > MOST_PANELS:
        targets = [targets[(len(targets) - 1) // 2]]
        scenarios = scenarios[:MOST_PANELS]
    shown = [each for each in plans if each.sites.scenario in scenarios and each.summary["target"] in targets]
    name_the_part(figure, shown, plans)
    rows_of_a_target = math.ceil(len(scenarios) / MOST_COLUMNS)
    columns = math.ceil(len(scenarios) / rows_of_a_target) if scenarios[1:] else len(targets)
    panels_of_a_target = rows_of_a_target * columns if scenarios[1:] else 1
    rows, grid = len(targets) * panels_of_a_target // columns, plans[0].sites.region.grid
    width = min(9 / columns, 4)
    figure.set_size_inches(
        max(width * columns, 6), rows * (width * float(np.clip(grid.rows / grid.columns, 0.4, 1.4)) + 0.4) + 0.7
    )
    places = {
        targets.index(each.summary["target"]) * panels_of_a_target + scenarios.index(each.sites.scenario): each
        for each in shown
    }
    for at, plan in sorted(places.items()):
        axes, base = figure.add_subplot(rows, columns, at + 1), base_map(plan.sites)
        drawing.draw_base(axes, base.plain(), weight=0.5)
        axes.set_title(plan_title(plan, int(13 * width)))
        if len(figure.axes) == 1:
            drawing.draw_scale(axes)
        if len(base.places):
            drawing.draw_names(axes, base, 0.9 * width * min(1.4 * grid.columns / grid.rows, 1), most=4)
        yield axes, plan
