"""Zones: the cells whose energy is worth most beyond all costs, as many as an area target asks for.

Each cell holds `mw_per_km2` of its best type. The cells chosen are where towers may stand, and are the area that
counts. Where blades must stay inside, a zone is drawn a strip wider. All of a cell and of its strip must be open land.
"""

import math
import threading
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from placement.errors import StudyError, listing
from placement.land.districts import Assignment, Districts, sizes_of
from placement.land.sea import is_sea
from placement.planning.plans import PlanData, SolverSettings
from placement.planning.rules.areas import find, whole_region
from placement.planning.rules.rule import COLUMNS
from placement.planning.sites import SiteData
from placement.planning.zone_land import has_room
from placement.planning.zone_table import ZoneData, drawn, worth_per_mw
from placement.progress import Standing, stand_at
from placement.study.sections import DistrictSettings
from placement.study.targets import KM2, Target
from placement.study.zones import ZoneSettings
from placement_numerics.arrays import Indices, Pairs
from solvers.problem import REDUCTION, Solution, Status, gap_of, proven_gap
from solvers.shared_cost import SharedCost
from solvers.watch import watching
from solvers.zoning.problem import Zoning
from solvers.zoning.search import bound_zoning, solve_zoning

MOST_CELLS_WIDE = 30
CORNER_SHARE = 0.01
"""An area has no target if the region holds less than this of it, and that is as little of the region."""
MOST_OVERLAP = 0.01
"""The share of cells that may lie in two areas, where their borders are drawn a little differently."""
MOST_PAIRS = 150_000_000


def zone_plan(sites: SiteData, target: Target, settings: SolverSettings, stop: threading.Event) -> PlanData:
    own, cell_m = sites.study.zones, sites.region.grid.cell_m
    assert own
    if settings.solver != "default":
        raise StudyError(f"the solver '{settings.solver}' draws no zones. Use the default one.")
    areas, lower = _targets(sites, own, target)
    width, least = _shape(sites, own)
    net = sites.problem().cost - worth_per_mw(sites.study) * sites.mean_mw
    allowed = has_room(sites)
    kind = np.where(allowed, net, np.inf).argmin(axis=1)
    cells = np.flatnonzero(allowed.any(axis=1) & np.append(lower > 0, False)[areas.index[sites.positions]])
    place = np.column_stack(np.divmod(sites.region.cells[sites.positions[cells]], sites.region.grid.columns))
    upper = np.where(lower > 0, np.maximum(lower, least) + width - 1, 0)
    problem = Zoning(
        net[cells, kind[cells]], place, areas.index[sites.positions[cells]].astype(np.int64), lower, upper, width,
        least, own.border_per_km * cell_m / 1000, _shared(sites, cells, kind[cells]),
    )  # fmt: skip

    def show(objective: float, bound: float) -> None:
        figures = -objective, -bound, gap_of(objective, bound)
        stand_at(Standing(str(target), sites.study.currency, *(at if math.isfinite(at) else None for at in figures)))

    with watching(show, stop):
        solution = _for_any_type(sites, problem, solve_zoning(problem, settings.gap, settings.time_limit), settings)
    empty = pd.DataFrame(columns=COLUMNS)
    if solution.choice is None:
        message = _shortfall(sites, target, problem, areas, solution.status == "infeasible")
        return PlanData(sites, target, settings, solution, None, empty, message, math.nan)
    chosen = solution.choice >= 0
    km2, is_asked = (cell_m / 1000) ** 2, lower > 0
    limits = {"area": areas.ids, "label": areas.labels, "min": lower * km2, "max": upper * km2}
    rules = pd.DataFrame(limits).assign(rule="zones", unit=KM2, value=problem.counts(chosen) * km2)[is_asked]
    rules = rules.reindex(columns=COLUMNS).reset_index(drop=True) if own.per else empty
    picks = cells[chosen], kind[cells[chosen]]
    outlines, zone = drawn(sites, picks[0])
    zones = ZoneData(
        outlines,
        zone,
        np.bincount(zone, minlength=len(outlines)).astype(float) * km2,
        problem.sides(chosen) * cell_m / 1000,
    )
    return PlanData(sites, target, settings, replace(solution, choice=None), picks, rules, "", math.nan, zones=zones)


def _targets(sites: SiteData, own: ZoneSettings, target: Target) -> tuple[Assignment, Indices]:
    """The areas, and the cells that each needs."""
    region, study, areas = sites.region, sites.study, sites.districts
    if isinstance(own.per, DistrictSettings):
        areas = Districts.of(sites.layers, study, own.per).holding_cells(region)
        if (areas.index[1:] >= 0).sum() > MOST_OVERLAP * (areas.index[0] >= 0).sum():
            raise StudyError(
                "the areas of 'zones.per' overlap. Give each place to one.", study.places.of("zones", "per")
            )
        areas = replace(areas, index=areas.index[0])
    elif not own.per:
        areas = whole_region(len(region.cells))
    if not (is_concerned := sizes_of(areas) > 0).any():
        raise StudyError("no cell of the region lies in an area of 'zones.per'.", study.places.of("zones", "per"))
    if own.per:
        districts = Districts.of(sites.layers, study, own.per if isinstance(own.per, DistrictSettings) else None)
        whole_cells = np.fmin(districts.whole_cells(region.grid, areas), len(region.cells))
        is_concerned &= sizes_of(areas) >= CORNER_SHARE * whole_cells
    land = sizes_of(replace(areas, index=areas.index[~is_sea(sites.layers, study.sea, region)]))
    targets = np.full(len(areas.ids), target)
    with study.places.at("zones", "own_targets"):
        targets[find(areas, list(own.own_targets), is_concerned)] = list(map(Target.parse, own.own_targets.values()))
    cell_km2 = (region.grid.cell_m / 1000) ** 2
    cells = [
        each.size * (1 / cell_km2 if each.unit == KM2 else of / 100) for each, of in zip(targets, land, strict=True)
    ]
    return areas, np.ceil(np.minimum(cells, 1e15) * (1 - 1e-12) * is_concerned).astype(np.int64)


def _shape(sites: SiteData, own: ZoneSettings) -> tuple[int, int]:
    """The least width and size, in cells."""
    cell_m = sites.region.grid.cell_m
    width = max(math.ceil(own.min_width_m / cell_m - 1e-9), 1)
    if width > MOST_CELLS_WIDE:
        problem = f"this width is {width:,} cells, over the limit of {MOST_CELLS_WIDE}."
        raise StudyError(
            f"{problem} Check its unit, or use larger cells.", sites.study.places.of("zones", "min_width_m")
        )
    return width, max(math.ceil(min(own.min_km2 * 1e6 / cell_m**2, 1e12) - 1e-9), width**2)


def _for_any_type(sites: SiteData, problem: Zoning, solution: Solution, settings: SolverSettings) -> Solution:
    """A cell's type is the best but for the worst losses. Where those differ by type, the bound takes the least."""
    loss = sites.shared_cost.loss[:, sites.mean_mw.any(axis=0)] if problem.shared else np.zeros((0, 1))
    if not (problem.shared and solution.choice is not None and np.ptp(loss, axis=1).any()):
        return solution
    least = replace(problem.shared, loss=np.repeat(loss.min(axis=1), len(sites.counts))[:, None])
    seconds = settings.time_limit and settings.time_limit / 4
    bound = bound_zoning(replace(problem, shared=least), settings.gap, seconds)
    size = np.abs(problem.cost[solution.choice >= 0]).sum() + abs(solution.objective)
    gap = proven_gap(solution.objective, bound, size)
    status: Status = "optimal" if gap <= settings.gap else "feasible"
    return replace(solution, status=status, bound=min(bound, solution.objective), gap=gap, proven_by=REDUCTION)


@dataclass(frozen=True)
class _OfOneType:
    """The pairs of some cells, with a band for each band and type."""

    whole: SharedCost
    cells: Indices
    kind: Indices

    def __call__(self, own: Indices) -> Pairs:
        pairs = self.whole.pairs(self.cells[own])
        kind = np.repeat(self.kind[own].astype(np.int16), np.diff(pairs.starts))
        return replace(pairs, band=pairs.band * np.int16(self.whole.loss.shape[1]) + kind)


def _shared(sites: SiteData, cells: Indices, kind: Indices) -> SharedCost | None:
    if not (sites.shared_weight and len(cells)):
        return None
    whole, stride = sites.shared_cost, len(cells) // 1000 + 1
    if (pairs := stride * len(whole.pairs(cells[::stride]).bearer)) > MOST_PAIRS:
        raise StudyError(
            f"damage that diminishes ties about {pairs:,} pairs of a cell and a home together, over the limit of "
            f"{MOST_PAIRS:,} for zones. Use larger cells, a wider setback or a smaller region.",
            sites.study.places.of("grid", "cell_m"),
        )
    weight, loss = sites.shared_weight * whole.weight, whole.loss.reshape(-1, 1)
    return SharedCost(weight, whole.floor, loss, _OfOneType(whole, cells, kind))


def _shortfall(sites: SiteData, target: Target, problem: Zoning, areas: Assignment, is_proven: bool) -> str:
    about, km2 = f"Scenario '{sites.scenario}'", (sites.region.grid.cell_m / 1000) ** 2
    room = problem.counts(problem.shaped(np.ones(len(problem.cost), bool)))
    if len(short := np.flatnonzero(room < problem.lower)):
        places = listing(
            f"{room[at] * km2:,.2f} of {problem.lower[at] * km2:,.2f} km2"
            + f" in {areas.labels[at]}" * bool(areas.ids[at])
            for at in short
        )
        return f"{about} cannot reach {target}. Open land of the least size and width has room for {places}."
    if is_proven:
        return f"{about} has no zones of the least size and width that add up to {target}. Lower one of the two."
    return f"{about} has no zones for {target} that the search has found. Allow it more time, or smaller zones."
