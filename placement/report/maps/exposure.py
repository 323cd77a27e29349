"""Maps of a plan's sound and flicker, with the homes and the turbines."""

from collections.abc import Sequence

import numpy as np
import shapely
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from shapely.plotting import patch_from_polygon

from placement.analysis.contours import contours, is_drawn_unasked
from placement.errors import StudyError
from placement.planning.exposure import OVER, has_exposure
from placement.planning.plans import PlanData
from placement.report.charts import Picture
from placement.report.language import later, say, translated
from placement.report.maps import drawing
from placement.report.maps.base import base_map
from placement.report.maps.panels import name_the_part, plan_title

MOST_PLANS = 8
"""Each has a row of its own."""
_PANELS = {
    "sound_dba": (later("Sound at night"), later("over {level:g} dB(A)"), "YlOrBr"),
    "flicker_hours": (later("Flicker"), later("over {level:g} hours a year"), "PuBu"),
}


def exposure_maps(plans: Sequence[PlanData]) -> Figure:
    """A row for each scenario's last plan, and a column for each of the two that its study has."""
    last = {each.sites.scenario: each for each in plans if has_exposure(each.sites.study) and is_drawn_unasked(each)}
    drawn = {plan: areas for plan in list(last.values())[:MOST_PLANS] if len(areas := contours(plan))}
    if not (names := [name for name in _PANELS if any((areas["quantity"] == name).any() for areas in drawn.values())]):
        raise StudyError("this figure needs 'sound' or 'flicker' in the study, and a plan that is under 100 km wide.")
    low, high = np.reshape(shapely.total_bounds([area for own in drawn.values() for area in own.geometry]), (2, 2))
    width, height = high - low
    size = 4.5 * len(names), (float(np.clip(4.3 * height / width, 2, 6)) + 0.5) * len(drawn) + 0.7
    figure = Picture(figsize=size)
    name_the_part(figure, list(drawn), plans)
    for column, name in zip(figure.subfigures(1, len(names), squeeze=False)[0], names, strict=True):
        (title, label, colours), handles = _PANELS[name], dict[object, Line2D]()
        levels = sorted({level for own in drawn.values() for level in own["level"][own["quantity"] == name]})
        shades = dict(zip(levels, colormaps[colours](np.linspace(0.25, 0.7, len(levels))), strict=True))
        for axes, (plan, areas) in zip(column.subplots(len(drawn), squeeze=False).flat, drawn.items(), strict=True):
            drawing.draw_base(axes, base := base_map(plan.sites), (*low, *high), weight=0.7)
            for own in areas[areas["quantity"] == name].itertuples():
                axes.add_artist(patch_from_polygon(own.geometry, fc=shades[own.level], lw=0, zorder=drawing.CELLS))
            handles |= {line.get_label(): line for line in _points(axes, plan, name)}
            drawing.draw_names(axes, base, 4 * min(1.4 * width / height, 1), most=20)
            drawing.draw_scale(axes)
            axes.set_title(f"{translated(title)}: {plan_title(plan, 36)}", fontsize=10)
        patches = [Patch(facecolor=shade, label=say(label, level=level)) for level, shade in shades.items()]
        column.legend(handles=[*patches, *handles.values()], loc="outside lower center", ncols=2, frameon=False)
    return figure


def _points(axes: Axes, plan: PlanData, name: str) -> list[Line2D]:
    homes, turbines, lines = plan.exposure().homes, plan.sites.centres(plan.chosen()[0]), []
    if (is_over := np.asarray(homes.get(f"{name.partition('_')[0]}_verdict", "") == OVER)).any():
        x, y = homes["x"][is_over], homes["y"][is_over]
        lines += axes.plot(x, y, "x", color="#c51b7d", ms=4, label=say("home over its limit"), zorder=drawing.MARKS)
    return lines + axes.plot(
        *turbines.T, "^", color="white", mec="black", ms=5, label=say("turbine"), zorder=drawing.MARKS
    )
