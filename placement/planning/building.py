"""From a scenario and its layers to its sites: the region, energy, exclusions and costs."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from placement.costs.evaluation import evaluate
from placement.costs.registry import Term, harm_of, terms_of
from placement.errors import counted, share_of
from placement.homes import edge
from placement.homes.coverage import require_cover
from placement.land.districts import Districts
from placement.land.exclusions import closed_by, gaps_of, open_cells, small_patches, tally
from placement.land.gaps import NO_DATA, Gap, closed_for_gaps
from placement.land.memory import Footprint
from placement.land.offshore import SEA, closed_at_sea
from placement.land.region import Region, build_region
from placement.land.sampling import sample
from placement.land.sea import in_part, is_sea
from placement.land.tiling import Tiling
from placement.layers.collection import Layers
from placement.planning.crowding import widest_spacing_m
from placement.planning.existing import Existing, with_fleet
from placement.planning.exposure import most_shutdown_loss
from placement.planning.permit_checks import check_surroundings
from placement.planning.sites import SiteData
from placement.planning.surroundings import Surroundings
from placement.planning.wakes import check_wake_settings
from placement.progress import Journal, step, warn
from placement.study.settings import StudySettings
from placement.wind.energy import Energy, build_energy, cubic_factor, warn_of_coarse_maps, warn_of_reach
from placement.wind.losses import lifetime_share
from placement_numerics.arrays import Floats, Indices, Mask


def build_sites(
    study: StudySettings, layers: Layers, tiling: Tiling, scenario: str, warnings: Sequence[str],
    until: int | None = None,
) -> SiteData:  # fmt: skip
    """`warnings` are those that reading the study gave. With `until`, it has what a pathway to that year may use."""
    journal = Journal(list(warnings))
    with journal.open():
        terms = terms_of(study)
        footprint = Footprint.of(study, widest_spacing_m(study))
        check_wake_settings(study)
        with step(f"{scenario}: region"):
            region = build_region(layers, study.region, study.grid, tiling, footprint)
            districts = Districts.of(layers, study).of_cells(region)
        with step(f"{scenario}: energy"):
            energy = build_energy(layers, study, region)
            warn_of_coarse_maps(layers, study, region.grid)
            warn_of_reach(study, region)
        with step(f"{scenario}: exclusions", len(study.exclusions)) as advance:
            closures = _closures(layers, study, region, energy, advance)
            existing, ground = Existing.of(layers, study, region), None
            if existing:
                closures, ground = with_fleet(existing, region, closures, terms, until)
            allowed = open_cells(closures)
            with layers.places.at("grid", "cell_m"):
                open_share = np.count_nonzero(allowed) / allowed.size
                footprint.require_room(region.grid.cell_m, len(allowed), math.prod(region.grid.shape), open_share)
            positions = np.flatnonzero(allowed.any(axis=1))
        with step(f"{scenario}: costs"):
            mean_mw = np.ascontiguousarray(energy.mean_mw[positions])
            mean_mw *= allowed[positions]
            factor = cubic_factor(study, energy.mean_mw) * lifetime_share(study)
            factor *= 1 - (study.zones.wake_loss or 0) if study.zones else 1
            mean_mw *= factor * np.array([turbine.count for turbine in study.types])
            costs, details = evaluate(layers, study, region, terms, positions, mean_mw)
            costs = ground.priced(costs, positions) if ground else costs
        with step(f"{scenario}: exclusions"):
            if _close_more(layers, study, region, closures, positions, costs, terms):
                options = open_cells(closures)[positions]
                kept = options.any(axis=1)
                positions, mean_mw = positions[kept], np.ascontiguousarray(np.where(options, mean_mw, 0.0)[kept])
                costs = {name: np.where(options, values, 0.0)[kept] for name, values in costs.items()}
                details = {name: values[kept] for name, values in details.items()}
            exclusions = tally(closures, list(study.turbines))
            require_cover(layers, study, region, positions)
            Districts.of(layers, study).require_cover(region, positions)
        if not len(positions):
            worst = exclusions.sort_values(["cells_only_this_rule", "cells"]).iloc[-1]
            warn(f"No cell is left in scenario '{scenario}'. The rule that closes most is '{worst['rule']}'.")
    for values in (mean_mw, *costs.values()):
        values.flags.writeable = False
    packed = {name: np.packbits(closed.T, axis=1) for name, closed in closures.items()}
    sites = SiteData(
        scenario, study, layers, region, positions, mean_mw, costs, details, terms, districts, exclusions, journal,
        packed, factor, existing=existing, ground=ground,
    )  # fmt: skip
    with journal.open():
        check_surroundings(Surroundings.of(sites))
        if sites.wakes:  # so that faults in the rose, the thrust curves and the standing turbines show now
            sites.wakes.check()
    return sites


def with_shutdowns(sites: SiteData) -> SiteData:
    """The sites to choose from. With shut-downs for flicker, each has the most that it could lose taken off."""
    if not (sites.study.flicker and (shutdown := sites.study.flicker.shutdown) and len(sites.positions)):
        return sites
    with sites.journal.open(), step(f"{sites.scenario}: shut-downs"):
        loss = most_shutdown_loss(sites, shutdown)
    (mean_mw := sites.mean_mw * (1 - loss)).flags.writeable = False
    return replace(sites, mean_mw=mean_mw, most_shutdown_loss=loss, rule_rows={})


def _closures(
    layers: Layers, study: StudySettings, region: Region, energy: Energy, advance: Callable[[float], None]
) -> dict[str, Mask]:
    """What closes a cell before it is priced."""
    closures = {}
    for name, rule in study.exclusions.items():
        if not rule.is_about_patches:
            closures[name] = closed_by(layers, study, region, name)
        advance(1)
    at_sea = closed_at_sea(layers, study, region, closures)
    if at_sea.any():
        closures[SEA] = at_sea[:, None] | closures.get(SEA, np.zeros(len(study.types), bool))
    own = {"no-wind-data": energy.no_data, "low-wind": energy.too_calm}
    if study.homes and study.homes.edge_m:
        is_near = edge.near_the_edge(layers, study.homes, region)
        own[edge.CLOSURE] = np.broadcast_to(is_near[:, None], energy.no_data.shape)
    if any(turbine.part for turbine in study.types):
        own["land-or-sea"] = ~np.array([in_part(layers, study.sea, region, turbine.part) for turbine in study.types]).T
    lacking = energy.no_data & open_cells(closures) if closures else energy.no_data
    if lacking.any():
        count = int(np.count_nonzero(lacking.any(axis=1)))
        cells, share = counted(count, "cell"), share_of(count, len(region.cells))
        warn(f"There is no wind value for {cells}, {share} of the region, where nothing is built.")
    return closures | {name: closed | closures.get(name, False) for name, closed in own.items()}


def _close_more(
    layers: Layers,
    study: StudySettings,
    region: Region,
    closures: dict[str, Mask],
    positions: Indices,
    costs: dict[str, Floats],
    terms: list[Term],
) -> bool:
    """Close what a cost bars, what has no data, and last the patches that are then too small. Says if it did."""
    before = len(closures)
    for name, values in costs.items():
        if values.max(initial=0) == np.inf:
            closures[f"cost: {name}"] = barred = np.zeros((len(region.cells), values.shape[1]), bool, order="F")
            barred[positions] = values == np.inf
    unknown = closed_for_gaps(layers, region, _gaps(layers, study, region, terms), open_cells(closures))
    if unknown.any():
        closures[NO_DATA] = unknown | closures.get(NO_DATA, False)
    for name, rule in study.exclusions.items():
        if rule.is_about_patches:
            closures[name] = small_patches(layers, study, region, name, open_cells(closures))
    return len(closures) > before or bool(unknown.any())


def _gaps(layers: Layers, study: StudySettings, region: Region, terms: list[Term]) -> Iterator[Gap]:
    """Where a raster lacks the value that an exclusion tests, or the height that a turbine is seen at."""
    for name in study.exclusions:
        yield from gaps_of(layers, study, region, name)
    harm = harm_of(study, terms)
    if study.terrain and harm and len(harm.tips_m):
        unknown = np.isnan(sample(layers, region, study.terrain)) & ~is_sea(layers, study.sea, region)
        yield Gap(study.terrain, "the view from homes", unknown, list(range(len(study.types))), np.zeros_like(unknown))
