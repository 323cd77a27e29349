"""The land that zones may take: no point of a zone lies in an exclusion or outside the region."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import shapely

from placement.land.clearance import clearance, depth_in
from placement.land.region import region_grid
from placement.land.setbacks import joined_areas
from placement.land.whole_cells import WholeCells
from placement.planning.closed_places import EXCLUSION, LAND_OR_SEA, REGION
from placement.planning.rules.violation import ROUNDING_M, broken_at, in_one_table
from placement.planning.sites import SiteData
from placement.planning.zone_table import ZoneData
from placement.study.sections import Part
from placement_numerics.arrays import Indices, Mask

_OTHER_PART: dict[Part, Part] = {"land": "sea", "sea": "land"}


def closed_in_part(sites: SiteData) -> Iterator[tuple[str, Mask]]:
    """The region's border and each exclusion, with the open cells x types whose square or strip it reaches into."""
    study, region = sites.study, sites.region
    assert study.zones
    cells = WholeCells(sites.layers, study, region, study.zones.strip_m)
    yield REGION, cells.beyond_the_region()[sites.positions, None].repeat(len(study.types), axis=1)
    for name, bits in sites.closures.items():
        if name in study.exclusions:
            by_type = [cells.touching(name, turbine) for turbine in study.types]
        elif name == LAND_OR_SEA:
            none = np.zeros(len(region.cells), bool)
            by_type = [cells.reaching(_OTHER_PART[each.part]) if each.part else none for each in study.types]
        elif study.zones.strip_m:
            by_type = [cells.beside(closed) for closed in np.unpackbits(bits, axis=1, count=len(region.cells)) > 0]
        else:
            continue
        yield name, np.column_stack([touched[sites.positions] for touched in by_type])


def has_room(sites: SiteData) -> Mask:
    """Open cells x types: the options that a zone may take."""
    allowed = sites.mean_mw > 0
    with sites.journal.open():
        for _, closed in closed_in_part(sites):
            allowed &= ~closed
    return allowed


def broken_by_zones(sites: SiteData, zones: ZoneData, kind: Indices) -> pd.DataFrame:
    """A line for each of a user's zones and each exclusion that it reaches into. `sites` are the cells in them.

    Distances are from the whole polygon, for the lowest type in it. What is no matter of distance is told as the area
    of the cells that it closes.
    """
    study, scenario = sites.study, sites.priced_from
    assert scenario
    outline = region_grid(sites.layers, study.region, study.grid)[1]
    depth_m = depth_in(joined_areas(outline), zones.outlines)
    parts = [_lines(zones, depth_m < -ROUNDING_M, rule=REGION, kind=REGION, unit="m", limit=0.0, value=depth_m)]
    holds = np.zeros((len(zones.outlines), len(study.types)), bool)
    holds[zones.zone, kind] = True
    holds[~holds.any(axis=1)] = True
    for name, closed in scenario.closing(sites.positions).items():
        rule = study.exclusions.get(name)
        measured: dict[str, object]
        if rule and rule.layer and not (rule.limits or rule.nearer_than or rule.part):
            tips_m = [turbine.tip_m * turbine.is_among(rule.turbines) for turbine in study.types]
            tip_m = np.where(holds, tips_m, np.inf).min(axis=1)  # a taller type is held only where it has room
            found = clearance(sites.layers, study, scenario.region, name, zones.outlines, tip_m)
            is_broken = (found.distance_m < found.needed_m - ROUNDING_M) & (tip_m > 0)
            measured = {"unit": "m", "limit": found.needed_m, "value": found.distance_m}
        else:
            cells = np.bincount(zones.zone, closed[np.arange(len(kind)), kind], len(zones.outlines))
            is_broken = cells > 0
            measured = {"unit": "km2", "limit": 0.0, "value": cells * (sites.region.grid.cell_m / 1000) ** 2}
        parts.append(_lines(zones, is_broken, rule=name, kind=EXCLUSION, **measured))
    return in_one_table(parts)


def _lines(zones: ZoneData, is_broken: Mask, **columns: object) -> pd.DataFrame:
    xy = shapely.get_coordinates(shapely.point_on_surface(zones.outlines))
    return broken_at(xy, zone=np.arange(1, len(xy) + 1), **columns)[is_broken]
