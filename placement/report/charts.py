"""Charts that are not maps. Each function returns a matplotlib figure."""

import contextvars
import io
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps, rc_context
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter
from scipy import stats

from placement.analysis.supply import break_even
from placement.report.language import number, say
from placement.report.maps.palette import SERIES_COLOURS
from placement.report.text import short

STYLE: Any = {"text.parse_math": False, "font.size": 9, "axes.prop_cycle": cycler(color=SERIES_COLOURS)}
LINE_STYLES = ("-", "--", "-.", ":")


class Picture(Figure):
    """A figure that pyplot does not know of, so a notebook shows it once: as the value of a cell."""

    def __init__(self, figsize: tuple[float, float] | None = None) -> None:
        super().__init__(figsize=figsize, dpi=150, layout="constrained")

    def packed(self, file_format: str, dpi: float, **options: Any) -> bytes:
        self.savefig(buffer := io.BytesIO(), format=file_format, dpi=dpi, pil_kwargs=options)
        return buffer.getvalue()

    def _repr_png_(self) -> bytes:
        return self.packed("png", 100)


def chart(width: float = 7.5, height: float = 4.6, **axes: Any) -> tuple[Picture, Any]:
    figure = Picture((width, height))
    return figure, figure.add_subplot(**axes)


def series_colour(number: int) -> str:
    return SERIES_COLOURS[number % len(SERIES_COLOURS)]


def in_language(text: Callable[[float], str]) -> FuncFormatter:
    """For ticks, which are written only when the figure is saved, and by then another language may be spoken."""
    context = contextvars.copy_context()
    return FuncFormatter(lambda value, _: context.run(text, value))


def short_ticks() -> FuncFormatter:
    return in_language(lambda value: number(round(value, 9), ",.6g" if abs(value) < 1e5 else ",.0f"))


def share_ticks() -> FuncFormatter:
    return in_language(lambda share: f"{number(round(100 * share, 7), ',.4g')} %")


def with_ticks(axes: Any) -> None:
    """A light grid, and numbers as the language writes them."""
    axes.grid(alpha=0.3)
    axes.xaxis.set_major_formatter(short_ticks())
    axes.yaxis.set_major_formatter(short_ticks())


@rc_context(STYLE)
def supply_chart(curves: Mapping[str, pd.DataFrame], currency: str) -> Figure:
    figure, axes = chart()
    lines = []
    for at, curve in enumerate(curves.values()):
        shown = curve.iloc[np.unique(np.linspace(0, len(curve) - 1, 5000).astype(int))]
        energy, cost = [0, *shown["cumulative_twh"]], [shown["lcoe"].iloc[0], *shown["lcoe"]]
        lines += axes.step(energy, cost, where="pre", linestyle=LINE_STYLES[at % len(LINE_STYLES)])
    if len(curves) == 2 and (twh := break_even(*curves.values())) is not None:
        axes.axvline(twh, color="grey", linestyle=":")
        axes.annotate(
            " " + say("break-even at {twh:.3g} TWh", twh=twh), (twh, 0.96), xycoords=("data", "axes fraction")
        )
    costs = np.concatenate([curve["lcoe"] for curve in curves.values()])
    top = max(np.percentile(costs, 97), max(curve["lcoe"].median() for curve in curves.values()))
    axes.set_ylim(
        top=min(axes.get_ylim()[1], top + 0.3 * (top - costs.min()) + 1),
        bottom=costs.min() - 0.08 * (top - costs.min()) - 1,
    )
    axes.set(xlabel=say("TWh a year"), ylabel=say("Cost of the last MWh, {currency}", currency=currency), xlim=0)
    axes.set_title(say("Cost of supply"))
    with_ticks(axes)
    figure.legend(lines, list(curves), loc="outside lower center", ncols=min(len(lines), 2), frameon=False)
    return figure


@rc_context(STYLE)
def sensitivity_chart(table: pd.DataFrame, column: str, label: str) -> Figure:
    """`table` has a row for each `parameter` and `value`, with the `usual` value; `column` is the change it brings."""
    cases = table[table["parameter"] != ""]
    cases = cases.assign(**{column: cases[column].fillna(0)}, is_known=cases[column].notna())
    spread = cases.groupby("parameter")[column].agg(lambda changes: changes.abs().max()).sort_values()
    figure, axes = chart(height=1.4 + 0.5 * len(spread))
    for row, name in enumerate(spread.index):
        own = cases[cases["parameter"] == name].sort_values("value")
        colours = np.where(own["value"] < own["usual"], *SERIES_COLOURS[:2])
        places = row + (np.arange(len(own))[::-1] - (len(own) - 1) / 2) * 0.7 / len(own)
        bars = axes.barh(places, own[column], 0.66 / len(own), color=colours)
        labels = [f"at {short(case.value)}" + ("" if case.is_known else ": no result") for case in own.itertuples()]
        axes.bar_label(bars, labels, padding=3, fontsize=8)
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set_yticks(range(len(spread)), spread.index)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.use_sticky_edges = False
    axes.margins(x=0.25)
    axes.set(xlabel=f"Change in {label}", title="One input at a time: blue is lowered, orange is raised")
    return figure


@rc_context(STYLE)
def rose_chart(rose: pd.DataFrame) -> Figure:
    """`rose` is shares of the time, as directions x speed classes."""
    figure, axes = chart(6.4, 5.2, projection="polar", theta_offset=np.pi / 2, theta_direction=-1)
    below = np.zeros(len(rose))
    for name, colour in zip(rose, colormaps["viridis"](np.linspace(0, 1, rose.shape[1])), strict=True):
        axes.bar(np.radians(rose.index), rose[name], 2 * np.pi / len(rose) * 0.92, below, color=colour, label=name)
        below += rose[name].to_numpy()
    axes.set_xticks(np.radians(np.arange(0, 360, 45)), ["N", "NE", "E", "SE", "S", "SW", "W", "NW"])
    axes.yaxis.set_major_locator(MaxNLocator(5, prune="lower"))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set_rlabel_position(rose.index[below.argmin()])
    axes.set_title("Where the wind comes from, as a share of the time")
    figure.legend(title="m/s", loc="outside right center", frameon=False)
    return figure


@rc_context(STYLE)
def weibull_chart(speeds: np.ndarray, k: float, scale: float, bin_width: float) -> Figure:
    figure, axes = chart()
    edges = np.arange(-bin_width / 2, speeds.max() + bin_width, bin_width)
    axes.hist(speeds, edges, density=True, color="#9ecae1", edgecolor="white", label="measured")
    along = np.linspace(0.05, edges[-1], 300)
    axes.plot(
        along,
        stats.weibull_min.pdf(along, k, scale=scale),
        color=series_colour(1),
        label=f"Weibull, k {k:.2f}, scale {scale:.2f} m/s",
    )
    axes.set(xlabel="Wind speed, m/s", ylabel="Share of the time per m/s", xlim=0)
    axes.legend(frameon=False)
    return figure
