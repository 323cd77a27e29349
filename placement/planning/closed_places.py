"""The exclusions that a layout's turbines break, each at its true place and with its true height."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import shapely
from scipy import ndimage
from scipy.spatial import KDTree

from placement.land.clearance import clearance, depth_in
from placement.land.region import region_grid
from placement.land.setbacks import joined_areas
from placement.land.spots import Spots
from placement.layers.locate import locate
from placement.planning.existing import CLOSURE, Existing
from placement.planning.rules.spacing import too_near_standing
from placement.planning.rules.violation import ROUNDING_M, Layout, in_one_table
from placement.study.exclusion import Exclusion, Limit
from placement.study.settings import StudySettings
from placement_numerics.arrays import Floats, Mask

EXCLUSION, REGION = "exclusion", "region"
LOW_WIND, LAND_OR_SEA = "low-wind", "land-or-sea"
_UNITS = {"depth": "m", "distance": "m", "visibility": "share", None: ""}


def on_closed_land(layout: Layout, layer: str) -> pd.DataFrame:
    """`layer` is the one that the layout was read from."""
    table = _under(layout, layout.scenario.study, layer)
    if existing := layout.sites.existing:
        table = _with_repowering(layout, existing, layer, table)
    table = in_one_table([table, *_of_the_cells(layout)])
    if existing:
        standing = existing.fleet.take(existing.remains)
        crowded = too_near_standing(layout, standing, existing.clear_between_m)
        table = in_one_table([table, crowded.assign(rule=CLOSURE)])
    # The value of a cell may be a mean over it, and plans choose by that. So an open cell holds for its centre.
    closing = layout.scenario.closing(layout.sites.positions)
    kind = np.where(layout.at_centres, layout.kind, 0)
    is_as_planned = layout.at_centres & ~np.any([closed[layout.rows, kind] for closed in closing.values()], axis=0)
    table = table[~is_as_planned[table["turbine"].to_numpy(int) - 1]]
    return in_one_table([_beyond_the_region(layout), table.assign(kind=EXCLUSION)])


def _spots(layout: Layout) -> Spots:
    scenario = layout.scenario
    return Spots(scenario.layers, scenario.study, scenario.region, layout.fleet.xy, layout.sites.positions)


def _beyond_the_region(layout: Layout) -> pd.DataFrame:
    """A cell on the border reaches a little beyond it."""
    scenario = layout.scenario
    outline = region_grid(scenario.layers, scenario.study.region, scenario.study.grid)[1]
    is_doubtful = locate(outline, layout.fleet.xy) < 0
    depth_m = np.zeros(len(layout.kind))
    if is_doubtful.any():
        depth_m[is_doubtful] = depth_in(joined_areas(outline), shapely.points(layout.fleet.xy[is_doubtful]))
    rows = np.flatnonzero(depth_m < -ROUNDING_M)
    return layout.broken_by(rows, rule=REGION, kind=REGION, unit="m", limit=0.0, value=depth_m[rows])


def _under(layout: Layout, study: StudySettings, layer: str) -> pd.DataFrame:
    """By the exclusions of this study."""
    spots, parts = _spots(layout), []
    for name, rule in study.exclusions.items():
        applies = layout.is_among(rule.turbines) & spots.in_part(rule.part)
        if applies.any() and not rule.is_about_patches:
            with study.places.at("exclusions", name):
                is_broken, columns = _tested(layout, spots, study, name, rule.layer == layer)
            parts.append(layout.broken_by(layout.rows, rule=name, **columns)[is_broken & applies])
    return in_one_table(parts)


def _tested(
    layout: Layout, spots: Spots, study: StudySettings, name: str, is_its_layer: bool
) -> tuple[Mask, dict[str, object]]:
    """Which turbines break an exclusion, and the unit, limit and value of every turbine."""
    rule, fleet = study.exclusions[name], layout.fleet
    if rule.limits:
        tests = [_beyond(layout, spots, limit) for limit in rule.limits]
        return np.all([is_broken for is_broken, _ in tests], axis=0), tests[0][1]
    if rule.nearer_than:
        value, limit = spots.distance_m(rule.layer), spots.distance_m(rule.nearer_than)
    else:
        tip_m = fleet.hub_m + fleet.rotor_m / 2
        found = clearance(spots.layers, study, spots.region, name, shapely.points(fleet.xy), tip_m, is_its_layer)
        value, limit = found.distance_m, found.needed_m
    return value < limit - ROUNDING_M, {"unit": "m", "limit": limit, "value": value}


def _beyond(layout: Layout, spots: Spots, test: Limit) -> tuple[Mask, dict[str, object]]:
    count = len(layout.kind)
    limit, value, unit = np.full(count, np.nan), np.full(count, np.nan), np.full(count, "", object)
    for bound, slope, sign in ((test.above, False, 1), (test.below, False, -1), (test.slope_above_deg, True, 1)):
        if bound is not None:
            own = _values(layout, spots, test, slope)
            is_beyond = sign * (own - bound) > 1e-12 * abs(bound)
            limit[is_beyond] = bound
            value[is_beyond] = own[is_beyond]
            unit[is_beyond] = "degrees" if slope else _UNITS[test.measure]
    return ~np.isnan(limit), {"unit": unit, "limit": limit, "value": value}


def _values(layout: Layout, spots: Spots, test: Limit, slope: bool) -> Floats:
    """Only the visibility depends on the type."""
    types = layout.sites.study.types
    if test.measure != "visibility":
        return spots.values(test, types[0], slope)
    values = np.zeros(len(layout.kind))
    for kind in np.unique(layout.kind):
        values[layout.kind == kind] = spots.values(test, types[kind], slope)[layout.kind == kind]
    return values


def _with_repowering(layout: Layout, existing: Existing, layer: str, table: pd.DataFrame) -> pd.DataFrame:
    """A turbine near a retired one that breaks the usual terms is held to those of repowering."""
    fleet, terms = layout.fleet, existing.settings.repowering
    if existing.remains.all() or not len(table):
        return table
    reach_m = [terms.reach_m(tip_m) for tip_m in fleet.hub_m + fleet.rotor_m / 2]
    is_near = KDTree(existing.fleet.xy[~existing.remains]).query(fleet.xy)[0] <= reach_m
    is_eased = is_near[table["turbine"].to_numpy(int) - 1]
    eased = _under(layout, existing.repowering_study, layer)
    return in_one_table([table[~is_eased], eased[eased["turbine"].isin(table["turbine"][is_eased])]])


def _of_the_cells(layout: Layout) -> Iterator[pd.DataFrame]:
    """Wind, gaps in the data and patches are known by cell. Land and sea are told by the place."""
    scenario, spots, positions = layout.scenario, _spots(layout), layout.sites.positions
    study = scenario.study
    closing = {name: _of_each(layout, closed) for name, closed in scenario.closing(positions).items()}
    for name in closing:
        if name not in (*study.exclusions, LOW_WIND, LAND_OR_SEA, CLOSURE):  # there is nothing to measure
            yield layout.broken_by(np.flatnonzero(closing[name]), rule=name)
    if len(calm := np.flatnonzero(closing[LOW_WIND])):
        speed = scenario.winds.at(positions[calm], layout.fleet.hub_m[calm]).mean_speed
        yield layout.broken_by(calm, rule=LOW_WIND, unit="m/s", limit=study.wind.min_speed, value=speed)
    fits = np.array([spots.in_part(turbine.part) for turbine in layout.sites.study.types])[layout.kind, layout.rows]
    if len(astray := np.flatnonzero(~fits)):
        yield layout.broken_by(astray, rule=LAND_OR_SEA, unit="m", limit=0.0, value=-spots.distance_m(None)[astray])
    for name, rule in study.exclusions.items():
        if rule.is_about_patches:
            yield from _in_small_patches(layout, name, rule, closing[name])


def _of_each(layout: Layout, closed: Mask) -> Mask:
    """From turbines x the study's types. To a turbine of its own size, a cell is closed if it is to all types."""
    return np.column_stack([closed, closed.all(axis=1)])[layout.rows, layout.kind.clip(max=closed.shape[1])]


def _in_small_patches(layout: Layout, name: str, rule: Exclusion, is_closed: Mask) -> Iterator[pd.DataFrame]:
    scenario = layout.scenario
    region, types = scenario.region, scenario.study.types
    kinds = np.where(layout.kind < len(types), layout.kind, 0)
    for kind in np.unique(kinds[is_closed]):
        rows = np.flatnonzero(is_closed & (kinds == kind))
        in_patches = np.unpackbits(scenario.closures[name][kind], count=len(region.cells)).astype(bool)
        patch = ndimage.label(region.spread(in_patches, False))[0].take(region.cells)
        cells = np.bincount(patch)[patch[layout.sites.positions[rows]]]
        km2, mw = cells * (region.grid.cell_m / 1000) ** 2, cells * types[kind].cell_mw
        by_area = km2 < (rule.smallest_patch_km2 or 0)
        limit = np.where(by_area, rule.smallest_patch_km2 or 0, rule.smallest_patch_mw or 0)
        unit = np.where(by_area, "km2", "MW rated")
        yield layout.broken_by(rows, rule=name, unit=unit, limit=limit, value=np.where(by_area, km2, mw))
