"""What the page's map draws under any plan: the base map, and a scenario's cells."""

from typing import Any

import numpy as np

from placement.analysis.lcoe import in_farm_mw
from placement.homes.buildings import SMALL_REGION
from placement.land.grid import Grid
from placement.layers.clipping import continuous
from placement.layers.crs import LONLAT, project
from placement.planning.sites import SiteData
from placement.planning.yearly import yearly_costs
from placement.report.maps.base import FINEST, BaseMap, Shading
from placement.report.page.packing import EXACT, FINE, Packed, Packer
from placement.report.privacy import withheld_costs
from placement.report.prose.keys import named
from placement.report.prose.settings_words import exclusion_words
from placement.study.targets import HOURS_PER_YEAR
from placement_numerics.arrays import Indices
from placement_numerics.parallel import blocks

MOST_PIXELS = 2_500_000
OUTSIDE, OPEN, EXCLUDED = range(3)
"""The kinds of pixel. From the last on, there is one for each set of exclusions."""
_LATTICE = 33
"""Longitude and latitude are interpolated between this many points each way."""
_COARSE, _MOST_RULES = 5, 62


def base_data(base: BaseMap, pack: Packer) -> Packed:
    west, south, east, north = base.frame
    lattice = np.stack(np.meshgrid(np.linspace(west, east, _LATTICE), np.linspace(south, north, _LATTICE)), axis=-1)
    degrees = project(lattice.reshape(-1, 2), base.grid.crs, LONLAT)
    degrees[:, 0] = continuous(degrees[:, 0])
    step_m, places, districts = FINEST * max(base.grid.shape) * base.grid.cell_m, base.places, base.districts

    def shading(own: Shading | None) -> Packed | None:
        return _raster(own.pixels, own.grid, pack) | {"top": own.top} if own else None

    return {
        "frame": base.frame,
        "view": base.view,
        "degrees": pack.floats(degrees, EXACT),
        "shapes": {kind: pack.paths(own, step_m) for kind, own in base.shapes.items()},
        "districts": {"names": districts["label"].tolist()} | points(districts[["x", "y"]].to_numpy(float), pack),
        "places": {"names": places.names.tolist(), "rank": pack.octets(places.rank)} | points(places.xy, pack),
        "homes": None if base.homes is None else points(base.homes, pack),
        "settled": shading(base.settled),
        "relief": shading(base.relief),
        "credits": base.credits,
    }


def cell_data(sites: SiteData, bases: list[str], pack: Packer) -> Packed:
    """`wind` has a value for each pixel of the region, and the others for each open one, both row by row.

    `bases` are the kinds of MW, 'rated' or 'mean', for which the cost that counts in the choice is wanted.
    """
    sites = sites.priced_from or sites
    region, bits = sites.region, FINE if len(sites.region.cells) <= SMALL_REGION else _COARSE
    shown, grid = region.overview(np.arange(len(region.cells), dtype=np.int32), -1, MOST_PIXELS)
    positions = shown[shown >= 0].astype(np.int64)
    (cell_of := np.full(len(region.cells), -1, np.int64))[sites.positions] = np.arange(len(sites.positions))
    is_open = (cell := cell_of[positions]) >= 0
    rules, sets, kinds = _exclusions(sites, positions[~is_open])
    (own := np.full(len(positions), OPEN, np.uint8))[~is_open] = EXCLUDED + kinds
    (pixels := np.full(grid.shape, OUTSIDE, np.uint8))[shown >= 0] = own
    withheld, opened = withheld_costs(sites), cell[is_open]
    parts = [_costs(sites, opened[part], bases, withheld) for part in blocks(max(len(opened), 1), 1 << 18)]
    cost, damage_share, *counted = np.concatenate(parts, axis=1)
    hub_m = max(turbine.hub_m for turbine in sites.study.types)
    with sites.journal.open():
        wind = sites.winds.at_height(hub_m)(positions).mean_speed
    return _raster(pixels, grid, pack) | {
        "rules": [{"name": named(name), "text": exclusion_words(sites, name)} for name in rules],
        "sets": sets,
        "cost": pack.floats(cost, bits),
        "damagePercent": pack.octets(np.nan_to_num(100 * damage_share).clip(0, 100).round(0 if bits == FINE else -1)),
        "atSea": pack.octets(sites.at_sea[cell[is_open]]),
        "counted": {basis: pack.floats(own, bits) for basis, own in zip(bases, counted, strict=True)},
        "doubt": 2.0**-bits,
        "wind": pack.floats(np.broadcast_to(wind, len(positions)), bits),
        "windHeight": hub_m,
    }


def points(xy: np.ndarray, pack: Packer) -> Packed:
    return {"x": pack.floats(xy[:, 0], EXACT), "y": pack.floats(xy[:, 1], EXACT)}


def _raster(pixels: np.ndarray, grid: Grid, pack: Packer) -> Packed:
    return {"pixels": pack.octets(pixels), "columns": grid.columns, "bounds": grid.bounds, "side": grid.cell_m}


def _exclusions(sites: SiteData, positions: Indices) -> tuple[list[str], list[list[int]], Indices]:
    """Those that close any of these cells; the commonest sets of them, and last an empty one; and each cell's set.

    A cell's set has the exclusions that close it to every type or, if none does, to any.
    """
    names, (to_all, to_any) = list(sites.closures)[:_MOST_RULES], np.zeros((2, len(positions)), np.int64)
    for at, bits in enumerate(map(sites.closures.__getitem__, names)):
        every, some = (np.unpackbits(way.reduce(bits))[positions] for way in (np.bitwise_and, np.bitwise_or))
        to_all |= every.astype(np.int64) << at
        to_any |= some.astype(np.int64) << at
    codes, kinds, counts = np.unique(np.where(to_all, to_all, to_any), return_inverse=True, return_counts=True)
    order = np.argsort(-counts, kind="stable")[: 255 - EXCLUDED]
    (rank := np.full(len(codes), len(order)))[order] = np.arange(len(order))
    used = [at for at in range(len(names)) if (codes >> at & 1).any()]
    sets = [[new for new, at in enumerate(used) if code >> at & 1] for code in codes[order].tolist()]
    return [names[at] for at in used], [*sets, []], rank[kinds]


def _costs(sites: SiteData, cell: Indices, bases: list[str], withheld: list[str]) -> np.ndarray:
    """The least cost per MWh of any type, the share of damage in it, and the least that counts in the choice per MW."""
    costs, kinds = {name: own[cell] for name, own in sites.costs.items()}, np.arange(len(sites.counts))
    costs |= {name: np.zeros(costs[name].shape) for name in withheld}
    yearly, mean_mw = yearly_costs(sites, costs, kinds), sites.mean_mw[cell]
    total, nothing = sum(yearly.values()), np.zeros(mean_mw.shape)
    damage = sum((yearly[term.name] for term in sites.terms if term.kind == "external"), nothing)
    counted: Any = sum(weight * costs[name] for name, weight in sites.linear_weights.items())
    with np.errstate(divide="ignore", invalid="ignore"):
        per_mwh = np.where(mean_mw > 0, total / (in_farm_mw(sites)[cell] * HOURS_PER_YEAR), np.inf)
        sizes = {"rated": sites.rated_mw, "mean": mean_mw}
        per_mw = (np.where(mean_mw > 0, counted / sizes[basis], np.inf).min(axis=1) for basis in bases)
        best = np.arange(len(cell)), per_mwh.argmin(axis=1)
        return np.array([per_mwh[best], (damage / total)[best], *per_mw])
