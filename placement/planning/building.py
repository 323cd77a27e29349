"""From a scenario and its layers to its sites: the region, energy, exclusions and costs."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from placement.costs.evaluation import evaluate
from placement.costs.registry import Term, harm_of, terms_of
from placement.errors import counted, share_of
from placement.homes.coverage import warn_of_voids
from placement.land.districts import Districts
from placement.land.exclusions import closed_by, open_cells, small_patches, tally
from placement.land.region import Region, build_region
from placement.land.sampling import sample
from placement.land.sea import in_part
from placement.land.tiling import Tiling
from placement.layers.collection import Layers
from placement.layers.crs import LONLAT, project
from placement.layers.ocean import count_at_sea
from placement.planning.crowding import warn_of_crowding
from placement.planning.existing import Existing, with_fleet
from placement.planning.exposure import has_exposure, most_shutdown_loss
from placement.planning.permit_checks import check_surroundings
from placement.planning.sites import SiteData
from placement.planning.surroundings import Surroundings
from placement.planning.wakes import warn_of_wake_settings
from placement.progress import Journal, step, warn
from placement.study.sections import Box
from placement.study.settings import StudySettings
from placement.wind.energy import Energy, build_energy, cubic_factor, lifetime_share, warn_of_coarse_maps, warn_of_reach
from placement_numerics.arrays import Floats, Indices, Mask
from placement_numerics.parallel import blocks


def build_sites(
    study: StudySettings, layers: Layers, tiling: Tiling, scenario: str, warnings: Sequence[str],
    until: int | None = None,
) -> SiteData:  # fmt: skip
    """`warnings` are those that reading the study gave. With `until`, it has what a pathway to that year may use."""
    journal = Journal(list(warnings))
    with journal.open():
        terms = terms_of(study)
        warn_of_crowding(study)
        warn_of_wake_settings(study)
        is_felt = study.wakes or has_exposure(study) or ((harm := harm_of(study, terms)) and harm.diminishes)
        if study.homes and study.homes.standing and study.homes.further_turbines == 1 and not is_felt:
            warn("'homes.standing' has no effect while 'further_turbines' is 1.")
        with step(f"{scenario}: region"):
            region = build_region(layers, study.region, study.grid, tiling)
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
            positions = np.flatnonzero(allowed.any(axis=1))
        with step(f"{scenario}: costs"):
            mean_mw = np.ascontiguousarray(energy.mean_mw[positions])
            mean_mw *= allowed[positions]
            factor = cubic_factor(study, mean_mw) * lifetime_share(study)
            factor *= 1 - (study.zones.wake_loss or 0) if study.zones else 1
            mean_mw *= factor * np.array([turbine.count for turbine in study.types])
            costs, details = evaluate(layers, study, region, terms, positions, mean_mw)
            costs = ground.priced(costs, positions) if ground else costs
        with step(f"{scenario}: exclusions"):
            if _close_more(layers, study, region, closures, positions, costs):
                options = open_cells(closures)[positions]
                kept = options.any(axis=1)
                positions, mean_mw = positions[kept], np.ascontiguousarray(np.where(options, mean_mw, 0.0)[kept])
                costs = {name: np.where(options, values, 0.0)[kept] for name, values in costs.items()}
                details = {name: values[kept] for name, values in details.items()}
            exclusions = tally(closures, list(study.turbines))
            _warn_of_sea(layers, study, region, positions)
            _warn_of_terrain(layers, study, region, positions, terms)
            warn_of_voids(layers, study, region, positions)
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
    own = {"no-wind-data": energy.no_data, "low-wind": energy.too_calm}
    if any(turbine.part for turbine in study.types):
        own["land-or-sea"] = ~np.array([in_part(layers, study.sea, region, turbine.part) for turbine in study.types]).T
    if lacking := np.count_nonzero(energy.no_data.any(axis=1)):
        cells, share = counted(int(lacking), "cell"), share_of(lacking, len(region.cells))
        warn(f"There is no wind value for {cells}, {share} of the region, where nothing is built.")
    return closures | {name: closed | closures.get(name, False) for name, closed in own.items()}


def _close_more(
    layers: Layers,
    study: StudySettings,
    region: Region,
    closures: dict[str, Mask],
    positions: Indices,
    costs: dict[str, Floats],
) -> bool:
    """Add the options that a cost bars, and last the patches that are then too small. Says if there were such rules."""
    before = len(closures)
    for name, values in costs.items():
        if values.max(initial=0) == np.inf:
            closures[f"cost: {name}"] = barred = np.zeros((len(region.cells), values.shape[1]), bool, order="F")
            barred[positions] = values == np.inf
    for name, rule in study.exclusions.items():
        if rule.is_about_patches:
            closures[name] = small_patches(layers, study, region, name, open_cells(closures))
    return len(closures) > before


def _warn_of_terrain(
    layers: Layers, study: StudySettings, region: Region, positions: Indices, terms: list[Term]
) -> None:
    harm = harm_of(study, terms)
    if not (study.terrain and harm and len(harm.tips_m)):
        return
    if lacking := np.isnan(sample(layers, region, study.terrain)[positions]).sum():
        warn(
            f"Layer '{study.terrain}' has no height for some cells, {share_of(lacking, len(positions))} of the "
            "open ones, where turbines count as in view."
        )


def _warn_of_sea(layers: Layers, study: StudySettings, region: Region, positions: Indices) -> None:
    """Whatever the region and the rules are, unless the study tells land from sea and prices each as such."""
    if study.sea or not len(positions):
        return

    def count() -> np.ndarray:
        parts = (region.grid.centres(region.cells[positions[part]]) for part in blocks(len(positions), 1 << 20))
        return np.array(count_at_sea(project(xy, region.grid.crs, LONLAT) for xy in parts))

    if cells := int(layers.cached(("ocean", region.key, positions), count)):
        has_rule = any(rule.layer and study.layers[rule.layer].osm == "sea" for rule in study.exclusions.values())
        mend = "Exclude a layer with 'osm: sea', or use a polygon of the land as the region."
        mend = "The layer with 'osm: sea' has land there, so check the map." if has_rule else mend
        what = "The region's box" if isinstance(study.region, Box) else "The region"
        warn(
            f"{what} includes sea, by a map of the world with 1 km pixels: about {counted(cells, 'open cell')} "
            f"priced as if on land. {mend}"
        )
