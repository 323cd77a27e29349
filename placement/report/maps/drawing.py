"""The base map on matplotlib's axes, with names, a scale and credits."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib import font_manager, patheffects
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.text import Text

from placement.land.grid import Grid
from placement.layers.crs import Bounds
from placement.layers.shapes import LINE, Shapes
from placement.planning.sites import SiteData
from placement.report.language import number, say, translated
from placement.report.maps import palette
from placement.report.maps.base import BaseMap, Shading
from placement.report.maps.places import HAMLET, MOST_BY_PLACE, TOWN
from placement.report.maps.thinning import only
from placement_numerics.arrays import Floats

MOST_PIXELS, MOST_NAMES, MOST_STANDING = 2_500_000, 45, 2000
RELIEF, CELLS, FEATURES, MARKS, NAMES = range(1, 6)
"""What lies over what."""
_SIDES = np.array([[0, 0.8], [0, -1], [1, 0], [-1, 0]])
"""Above, below, right and left, in halves of a name's width and height."""
HALO = [patheffects.withStroke(linewidth=2.2, foreground="#ffffffdd")]
_POINTS_PER_PIXEL = 0.62


def draw_base(axes: Axes, base: BaseMap, view: Bounds | None = None, weight: float = 1.0) -> list[Any]:
    """Returns the handles for a legend. `weight` thins the lines of a small panel."""
    west, south, east, north = view or base.view
    shapes, handles = base.shapes, dict[str, Any]()
    axes.set(xticks=[], yticks=[], aspect=1, facecolor=palette.SEA if "land" in shapes else palette.OUTSIDE)
    axes.spines[:].set_color("#b9bdc1")
    for kind, colour in palette.GROUNDS.items():
        if kind in shapes:
            axes.add_artist(PathPatch(path_of(shapes[kind]), facecolor=colour, linewidth=0, zorder=0))
    _shade(axes, base.relief, palette.INK, palette.RELIEF_ALPHA, RELIEF)
    for kind, stroke in palette.STROKES.items():
        if kind in shapes:
            handles.setdefault(
                stroke.label, _draw_shapes(axes, shapes[kind], stroke, weight * _sparseness(shapes[kind]))
            )
    _shade(axes, base.settled, palette.HOMES, 0.8, FEATURES)
    if base.homes is not None:
        size = weight * float(np.clip(14_000 / (east - west), 0.7, 2))
        axes.plot(*base.homes.T, "s", color=palette.HOMES, markersize=size, markeredgewidth=0, zorder=FEATURES)
    if base.settled or (base.homes is not None and len(base.homes)):
        handles["homes"] = Patch(color=palette.HOMES, label=say("homes"))
    if 0 < len(standing := shapes["standing"].xy if "standing" in shapes else ()) <= MOST_STANDING:
        (handles["standing"],) = draw_standing(axes, np.asarray(standing), 4 * weight)
    axes.set(xlim=(west, east), ylim=(south, north), autoscale_on=False)
    return list(handles.values())


def draw_standing(axes: Axes, xy: np.ndarray, size: float) -> list[Line2D]:
    style: dict[str, Any] = {"color": palette.INK, "markersize": size, "markeredgewidth": size / 6, "zorder": MARKS}
    return axes.plot(*xy.T, "+", label=say("standing turbine"), **style)


def draw_cells(axes: Axes, sites: SiteData, values: np.ndarray, **colours: Any) -> Any:
    """A value for each cell of the region, NaN where nothing is drawn."""
    return _image(axes, *sites.region.overview(values.astype(np.float32), np.nan, MOST_PIXELS), CELLS, **colours)


def draw_open(axes: Axes, sites: SiteData) -> list[Patch]:
    (kinds := np.zeros(len(sites.region.cells), np.uint8))[sites.positions] = 1 + sites.at_sea
    pixels, grid = sites.region.overview(kinds, 0, MOST_PIXELS)
    colours = to_rgba_array([palette.OPEN, palette.OPEN, palette.OPEN_AT_SEA], [0, *[palette.OPEN_ALPHA] * 2])
    _image(axes, (255 * colours).astype(np.uint8)[pixels], grid, CELLS, interpolation=_smoothing(pixels))
    labels = enumerate([say("open for turbines"), say("open at sea")], 1)
    return [Patch(facecolor=colours[kind], label=label) for kind, label in labels if (kinds == kind).any()]


def draw_names(
    axes: Axes, base: BaseMap, width_in: float, most: int = MOST_NAMES, turbines: Floats | None = None
) -> list[Text]:
    """As many as fit on axes that are about this wide: the villages near most turbines, then the largest places."""
    (west, east), (south, north) = axes.get_xlim(), axes.get_ylim()
    point_m, texts = (east - west) / (72 * width_in), list[Text]()
    taken = [np.array([west, south, west + 0.3 * (east - west), south + 18 * point_m])]  # by the scale
    letters = font_manager.get_font(font_manager.findfont("sans")).get_charmap()
    for name, xy, sides, style in _names(base, (west, south, east, north), turbines):
        if not all(ord(letter) in letters for letter in name):
            continue
        half_m = point_m * style["fontsize"] * np.array([0.31 * len(name) + 0.6, 0.9])
        for side in sides:
            middle = xy + side * half_m
            box = np.concatenate([middle - half_m, middle + half_m])
            is_inside = (box[:2] > (west, south)).all() and (box[2:] < (east, north)).all()
            if is_inside and not any((box[:2] < other[2:]).all() and (other[:2] < box[2:]).all() for other in taken):
                taken.append(box)
                style |= {"ha": "center", "va": "center", "path_effects": HALO, "zorder": NAMES}
                texts.append(axes.text(middle[0], middle[1], name, **style))
                break
        if len(texts) == most:
            break
    return texts


def draw_scale(axes: Axes) -> None:
    """A round length of up to a quarter of the width."""
    most_m = np.diff(axes.get_xlim())[0] / 4
    length_m = max(own for step in (1, 2, 5) if (own := step * 10 ** math.floor(math.log10(most_m))) <= most_m)
    ends = [0.03, 0.03 + length_m / most_m / 4]
    axes.plot(
        ends,
        [0.025] * 2,
        "|-",
        color=palette.INK,
        linewidth=1.4,
        path_effects=HALO,
        transform=axes.transAxes,
        zorder=NAMES,
    )
    text = f"{number(length_m / 1000)} km" if length_m >= 1000 else f"{number(length_m, 'g')} m"
    axes.annotate(text, (np.mean(ends), 0.025), (0, 3), "axes fraction", "offset points", ha="center", fontsize=8,
                  path_effects=HALO, zorder=NAMES)  # fmt: skip


def credit_line(base: BaseMap) -> str:
    return say("Map data: {credits}", credits="; ".join(base.credits)) if base.credits else ""


def path_of(shapes: Shapes) -> Path:
    (codes := np.full(len(shapes.xy), Path.LINETO))[shapes.starts[:-1]] = Path.MOVETO
    return Path(shapes.xy, codes)


def _names(
    base: BaseMap, view: Bounds, turbines: Floats | None
) -> Iterator[tuple[str, Floats, Floats, dict[str, Any]]]:
    """With the sides of its place on which each may stand. A village near turbines may take any."""
    places, districts = base.places, base.districts
    rows = np.flatnonzero(((places.xy > view[:2]) & (places.xy < view[2:])).all(axis=1))
    near = places.nearest(turbines) if turbines is not None and len(turbines) <= MOST_BY_PLACE else np.zeros(0, int)
    counts = np.bincount(near[near >= 0], minlength=len(places))
    for row in rows[np.argsort(-counts[rows], kind="stable")][:600]:
        rank = places.rank[row]
        sizes = {"fontsize": 7 if rank == HAMLET else 8.5, "fontweight": "bold" if rank == TOWN else "normal"}
        yield places.names[row], places.xy[row], _SIDES if counts[row] else _SIDES[:1], sizes | {"color": palette.INK}
    for name, x, y in districts[["label", "x", "y"]].head(600).to_numpy():
        yield name, np.array([x, y]), _SIDES[:1], {"fontsize": 8, "style": "italic", "color": palette.DISTRICT_NAMES}


def _sparseness(shapes: Shapes) -> float:
    """Dense networks get thinner lines."""
    return 0.5 if len(shapes.xy) > 30_000 else 1.0


def _draw_shapes(axes: Axes, shapes: Shapes, stroke: palette.Stroke, weight: float) -> Any:
    width, label = stroke.width * _POINTS_PER_PIXEL * weight, translated(stroke.label)
    if stroke.fill:
        axes.add_artist(PathPatch(path_of(only(shapes, shapes.kinds != LINE)), fc=stroke.fill, lw=0, zorder=FEATURES))
    axes.add_artist(PathPatch(path_of(shapes), fill=False, edgecolor=stroke.colour, linewidth=width, zorder=FEATURES))
    if stroke.fill:
        return Patch(facecolor=stroke.fill, edgecolor=stroke.colour, label=label)
    return Line2D([], [], color=stroke.colour, linewidth=1.2 * stroke.width, label=label)


def _shade(axes: Axes, shading: Shading | None, colour: str, alpha: float, order: int) -> None:
    if shading:
        shades = to_rgba_array([colour] * (shading.top + 1), np.linspace(0, alpha, shading.top + 1))
        smoothing = "bilinear" if order == RELIEF else _smoothing(shading.pixels)
        _image(axes, (255 * shades).astype(np.uint8)[shading.pixels], shading.grid, order, interpolation=smoothing)


def _smoothing(pixels: np.ndarray) -> str:
    return "antialiased" if pixels.size > 500_000 else "nearest"


def _image(axes: Axes, pixels: np.ndarray, grid: Grid, order: int, **style: Any) -> Any:
    west, south, east, north = grid.bounds
    style.setdefault("interpolation", "nearest")
    return axes.imshow(pixels, extent=(west, east, south, north), zorder=order, **style)
