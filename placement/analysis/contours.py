"""The areas in which a plan's sound and flicker are above given levels."""

import math
from collections.abc import Iterator
from weakref import WeakKeyDictionary

import contourpy
import geopandas as gpd
import numpy as np
import shapely

from placement.errors import StudyError
from placement.homes.flicker import Shaded, reach_of
from placement.homes.sound import energy_of, level_of
from placement.land.grid import Grid
from placement.land.rings import box_of
from placement.planning.exposure import has_exposure
from placement.planning.plans import PlanData
from placement.planning.surroundings import Surroundings, flicker_of
from placement_numerics.arrays import Floats

FINEST_M, COARSEST_M = 50, 100
USUAL_PIXELS, MOST_PIXELS = 125_000, 30_000_000
WIDEST_M = 100_000
"""The side of the square around a plan up to which its contours are drawn unasked."""

_usual: WeakKeyDictionary[PlanData, gpd.GeoDataFrame] = WeakKeyDictionary()


def is_drawn_unasked(plan: PlanData) -> bool:
    west, south, east, north = box_of(plan.sites.centres(plan.chosen()[0]))
    return (east - west + 10_000) * (north - south + 10_000) <= WIDEST_M**2


def contours(plan: PlanData, pixel_m: float | None = None) -> gpd.GeoDataFrame:
    """A row for each `quantity` and `level` that is exceeded anywhere. Flicker is before any shut-down."""
    sites = plan.sites
    if not has_exposure(sites.study):
        raise StudyError("there are no contours, since the study has neither 'sound' nor 'flicker'. Add one of them.")
    if pixel_m is not None and not (isinstance(pixel_m, int | float) and 1 <= pixel_m <= 10_000):
        raise StudyError("it must be a number of metres, from 1 to 10,000.", "pixel_m")
    if pixel_m is None and plan in _usual:
        return _usual[plan]
    with sites.journal.open():
        rows = [
            {"quantity": name, "level": float(level), "geometry": area}
            for name, levels, grid, values in _fields(plan, pixel_m)
            for level, area in _areas(grid, values, sorted(set(levels)))
        ]
    table = gpd.GeoDataFrame(rows, columns=["quantity", "level", "geometry"], crs=sites.region.grid.crs)
    return _usual.setdefault(plan, table) if pixel_m is None else table


def _fields(plan: PlanData, pixel_m: float | None) -> Iterator[tuple[str, tuple[float, ...], Grid, Floats]]:
    """Around the new turbines, as far as they matter. Standing ones count there too."""
    around, study = Surroundings.of(plan.sites), plan.sites.study
    if not len(new := around.new(plan.sites.turbines(*plan.chosen()))):
        return

    def lattice(margin_m: float) -> tuple[Grid, Floats]:
        low, high = np.reshape(box_of(new.xy), (2, 2)) + np.array([[-margin_m], [margin_m]])
        side_m = pixel_m or float(
            np.clip(math.ceil(math.sqrt(np.prod(high - low) / USUAL_PIXELS)), FINEST_M, COARSEST_M)
        )
        if (pixels := np.prod((high - low) / side_m + 4)) > MOST_PIXELS:
            least = math.ceil(1.02 * side_m * math.sqrt(pixels / MOST_PIXELS))
            raise StudyError(f"this plan is too wide for contours on {side_m:g} m. Give a pixel_m of {least} or more.")
        grid = Grid.covering((*(low - side_m), *(high + side_m)), plan.sites.region.grid.crs, side_m)
        return grid, grid.centres(np.arange(grid.rows * grid.columns))

    if (sound := study.sound) and sound.contours_dba:
        quietest = float(energy_of(min(sound.contours_dba))) / (4 * len(new))
        grid, xy = lattice(around.acoustics.heard_within_m(new.spectra[new.spectrum], quietest))
        energy = around.acoustics.together(around.points(xy, sound), around.standing().plus(new))
        yield "sound_dba", sound.contours_dba, grid, np.nan_to_num(level_of(energy))
    if (flicker := flicker_of(study)) and flicker.contours_hours + flicker.contours_minutes:
        grid, xy = lattice(reach_of(new))
        tally = Shaded.of(around.points(xy, flicker), plan.sites.region.grid).tally(around.standing().plus(new))
        yield "flicker_hours", flicker.contours_hours, grid, (tally.standing + tally.new) / 60
        # Minutes are whole, so the edge lies midway between the level and the next.
        yield "flicker_minutes", flicker.contours_minutes, grid, tally.most_in_a_day - 0.5


def _areas(grid: Grid, values: Floats, levels: list[float]) -> Iterator[tuple[float, shapely.MultiPolygon]]:
    x = grid.west + grid.cell_m * (np.arange(grid.columns) + 0.5)
    y = grid.north - grid.cell_m * (np.arange(grid.rows) + 0.5)
    lines = contourpy.contour_generator(x, y, values.reshape(grid.shape), fill_type="ChunkCombinedOffsetOffset")
    for level in levels:
        (points,), (rings,), (outers,) = lines.filled(level, np.inf)  # type: ignore[misc]
        if points is not None:
            polygons = shapely.from_ragged_array(shapely.GeometryType.POLYGON, points, (rings, outers))
            parts = shapely.get_parts(shapely.make_valid(polygons, method="structure", keep_collapsed=False))
            yield level, shapely.multipolygons(parts[~shapely.is_empty(parts)])
