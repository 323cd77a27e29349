"""Scoring zones that the user has drawn."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

import solvers
from placement.costs.evaluation import evaluate
from placement.errors import StudyError, counted, share_of
from placement.land.buffers import within
from placement.land.region import places_in
from placement.land.sea import in_part
from placement.layers.collection import Layers
from placement.layers.locate import locate
from placement.layers.table import IfPresent
from placement.layers.wkb import from_geometries
from placement.planning.given import leave_outside
from placement.planning.plans import PlanData, SolverSettings
from placement.planning.rules.rule import COLUMNS
from placement.planning.sites import SiteData
from placement.planning.violations import listed_violations
from placement.planning.zone_land import broken_by_zones, has_room
from placement.planning.zone_table import ZoneData, worth_per_mw
from placement.progress import step
from placement.wind.energy import build_energy
from placement_numerics.arrays import Indices

_COARSE = 0.05
"""The share by which the cells' area may differ from the polygons'."""


def score_zones(sites: SiteData, source: Layers, layer: str) -> PlanData:
    """Over the cells whose centres lie in the area that counts, open or not, each with its best type."""
    study, region = sites.study, sites.region
    assert study.zones
    journal = sites.journal.copy()
    with journal.open(), step(f"{sites.scenario}: scoring the zones"):
        outlines, names = _read(sites, source, layer)
        cores = shapely.buffer(outlines, -study.zones.strip_m)
        if shapely.is_empty(cores).all():
            with source.about(layer):
                raise StudyError(f"the strip of {study.zones.strip_m:g} m leaves nothing of these zones. Widen them.")
        positions = np.flatnonzero(within(region.grid, from_geometries(cores), None).take(region.cells))
        priced, kind = _priced(replace(sites, journal=journal), positions)
        zone = locate(from_geometries(cores), priced.centres()).astype(np.int64)
        if not len(zone):
            with source.about(layer):
                raise StudyError("no cell with wind has its centre in these zones. Use smaller cells.")
        _require_fine_cells(sites, source, layer, cores, len(zone))
        zones = ZoneData(outlines, zone, shapely.area(cores) / 1e6, float(shapely.length(cores).sum() / 1000), names)
        violations = listed_violations(sites, [broken_by_zones(priced, zones, kind)])
    unsolved, picks = (SolverSettings(), solvers.Solution("unknown")), (np.arange(len(kind)), kind)
    rules = pd.DataFrame(columns=COLUMNS)
    return PlanData(priced, None, *unsolved, picks, rules, "", math.nan, zones=zones, violations=violations)


def _require_fine_cells(sites: SiteData, source: Layers, layer: str, cores: np.ndarray, cells: int) -> None:
    """Energy and costs are those of the cells, so these must have about the area of the polygons."""
    area_m2 = shapely.area(cores).sum()
    difference = cells * sites.region.grid.cell_m**2 - area_m2
    if abs(difference) > _COARSE * area_m2:
        source.refuse(
            layer,
            "coarse",
            f"the cells that stand for these zones have {share_of(abs(difference), area_m2)} "
            f"{'more' if difference > 0 else 'less'} area than they do, and so would their energy and costs. Use "
            "smaller cells, and check that the zones do not reach beyond the region or the wind map.",
        )


def _read(sites: SiteData, source: Layers, layer: str) -> tuple[np.ndarray, np.ndarray | None]:
    """Polygons that touch or overlap are one zone, so that no land counts twice and no strip is lost between them."""
    grid = sites.region.grid
    with source.about(layer) as settings:
        features = source.features(layer, None, [IfPresent("name")]).to_crs(grid.crs)
        given = features.shapes.geometries()
        if not (is_area := shapely.area(given) > 0).any():
            raise StudyError(
                "the study has 'zones', so it scores polygons, and this has none. To price turbines, set 'zones: null'."
            )
        if others := np.count_nonzero(~is_area):
            settings.refuse("broken", f"it has {counted(int(others), 'feature')} with no area, which cannot be scored.")
        parts = shapely.get_parts(shapely.union_all(given[is_area]))
        parts = parts[shapely.area(parts) > 0]
        inside = np.zeros(len(parts), bool)
        covered = within(grid, shapes := from_geometries(parts), None).take(sites.region.cells)
        inside[locate(shapes, grid.centres(sites.region.cells[covered])).clip(0)] = True
        inside |= sites.region.positions_at(shapely.get_coordinates(shapely.point_on_surface(parts))) >= 0
        if not inside.any():
            raise StudyError("it has no polygon in the region. Check its 'crs'.")
    if not inside.all():
        leave_outside(sites.study, source, layer, counted(int((~inside).sum()), "polygon"))
    parts = parts[inside][np.argsort(-shapely.area(parts[inside]), kind="stable")]
    if not features.table.has("name"):
        return parts, None
    pieces, owner = shapely.get_parts(given[is_area], return_index=True)
    piece, part = shapely.STRtree(parts).query(shapely.point_on_surface(pieces), "intersects")
    names = pd.Series(features.table.texts("name").to_numpy(str)[is_area][owner[piece]]).groupby(part)
    return parts, names.agg(lambda own: ", ".join(dict.fromkeys(filter(None, own)))).reindex(range(len(parts))).fillna(
        ""
    ).to_numpy()


def _priced(sites: SiteData, positions: Indices) -> tuple[SiteData, Indices]:
    """A type for which the whole cell is clear goes first, and then one that is open at its centre."""
    layers, study, region = sites.layers, sites.study, sites.region
    mean_mw = build_energy(layers, study, region).mean_mw[positions] * sites.energy_factor * sites.counts
    mean_mw *= np.array([in_part(layers, study.sea, region, turbine.part)[positions] for turbine in study.types]).T
    costs, details = evaluate(layers, study, region, sites.terms, positions, mean_mw)
    net = np.where(mean_mw > 0, sum(own * costs[name] for name, own in sites.linear_weights.items() if own), np.inf)
    net = np.where(np.isfinite(sum(costs.values())), net - worth_per_mw(study) * mean_mw, np.inf)
    closing = sites.closing(positions)
    is_open = ~np.logical_or.reduce(list(closing.values()))
    cells = places_in(sites.positions, positions)
    is_clear = np.zeros_like(is_open)
    is_clear[cells >= 0] = has_room(sites)[cells[cells >= 0]]
    rank = is_open.astype(int) + is_clear
    kind = np.where(rank == rank.max(axis=1, keepdims=True), net, np.inf).argmin(axis=1)
    excluded, rows = np.full(len(kind), "", object), np.arange(len(kind))
    for name, closed in closing.items():
        excluded[closed[rows, kind]] += f", {name}"
    details["excluded_by"], kept = np.strings.lstrip(excluded.astype(str), ", "), np.isfinite(net[rows, kind])
    costs, details = ({name: values[kept] for name, values in own.items()} for own in (costs, details))
    placed = replace(sites, positions=positions[kept], mean_mw=mean_mw[kept], priced_from=sites)
    return replace(placed, costs=costs, details=details), kind[kept]
