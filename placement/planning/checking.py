"""Checking a study's layers without the long work."""

import numpy as np

from placement.costs.home_loss import HomeLoss
from placement.costs.registry import terms_of
from placement.errors import StudyError, counted
from placement.homes.buildings import HomeSource, load_homes
from placement.land.exclusions import check_features
from placement.land.grid import Grid
from placement.land.memory import Footprint
from placement.land.region import Region, build_region
from placement.land.sea import depth_m
from placement.land.tiling import Tiling
from placement.layers.collection import Layers
from placement.layers.osm.themes import theme_of
from placement.layers.parquet import is_parquet
from placement.layers.sheets import is_sheet
from placement.planning.crowding import widest_spacing_m
from placement.planning.permit_checks import check_surroundings
from placement.planning.surroundings import Surroundings
from placement.study.model import layer_references
from placement.study.sections import Layer
from placement.study.settings import StudySettings
from placement.wind.curves import power_curve, thrust_curve
from placement.wind.energy import build_energy
from placement.wind.plausibility import check_turbine
from placement.wind.record import record_of_layer
from placement.wind.roses import load_roses
from placement.wind.wakes.in_region import RegionWakes
from placement.wind.wakes.standing import Standing
from placement.wind.yields import Yields

QUICK_BYTES = 100_000_000
"""Of larger files only the header is checked, since reading them is the long work."""


def check_scenario(study: StudySettings, layers: Layers, tiling: Tiling) -> tuple[dict[str, str], list[StudyError]]:
    """A line about the region and about each layer, and every error that was found."""
    found, errors = {}, []
    region = build_region(layers, study.region, study.grid, tiling, Footprint.of(study, widest_spacing_m(study)))
    found["(region)"] = f"{counted(len(region.cells), 'cell')} of {region.grid.cell_m:g} m in {region.grid.crs.name}"
    for name in study.layers:
        try:
            found[name] = _check_layer(layers, study, region.grid, name)
        except StudyError as error:
            errors.append(error)
    try:
        if not errors:
            _check_together(layers, study, region)
    except StudyError as error:
        errors.append(error)
    return found, errors


def _check_layer(layers: Layers, study: StudySettings, grid: Grid, name: str) -> str:
    role, record = layers.roles[name], study.wind.record
    is_excluded = any(rule.layer == name and not rule.measure for rule in study.exclusions.values())
    with layers.about(name) as layer:
        if record and record.layer == name:
            fit = record_of_layer(layers, record, study.types[0].hub_m, grid).fit
            return f"wind record with a Weibull k of {fit.k:.2f}"
        if (rose := study.wind.rose) and name in (rose.table, rose.record and rose.record.layer):
            roses = load_roses(layers, study.wind, grid)
            return f"{counted(len(roses.ids), 'wind rose')} of {len(roses.directions)} sectors"
        if role.form == "raster" or layers.is_raster(name):
            source = layers.raster(name, next(iter(role.heights_m), None))
            if role.needs_features:
                layers.features(name, None)  # says why a raster will not do
            if not source.reaches(grid.surroundings(0)) and (role.is_essential or is_excluded):
                layers.report_absent(name, role.is_essential)
            return f"raster in {source.crs.name}"
        if _is_large(layer):
            if layer.osm is not None:
                theme_of(layer.osm)
            elif not is_sheet(layer.path[0]):
                layers.features(name, Grid(grid.crs, 1, grid.west, grid.north, 1, 1).window(0))
            return "large: not read in full"
        is_plain_table = not layer.x and (not layer.path or is_sheet(layer.path[0]) or is_parquet(layer.path[0]))
        if not (role.form or role.is_essential) and (is_plain_table or role.table_columns):
            return f"table of {counted(len(layers.table(name, role.table_columns)), 'row')}"
        features = layers.features(name, grid.surroundings(0 if is_excluded or not study.sea else 300_000))
        if role.is_essential and not len(features):
            layers.report_absent(name, required=True)
        for rule_name, rule in study.exclusions.items():
            if rule.layer == name:
                check_features(layers, study, grid, rule_name)
        return f"{counted(len(features), 'feature')} in or near the region"


def _check_together(layers: Layers, study: StudySettings, region: Region) -> None:
    def are_small(*sections: object) -> bool:
        return not any(_is_large(study.layers[name]) for _, name in layer_references(sections))

    for turbine in study.types:
        power = power_curve(layers, turbine)
        check_turbine(layers, study.energy, turbine)
        if study.wakes:
            thrust_curve(layers, turbine, power)
    if are_small(study.wind, study.energy):
        build_energy(layers, study, region)
        if study.wakes_between_cells and are_small(study.standing):
            yields = Yields(layers, study)
            RegionWakes(yields, region, study.wakes_between_cells, Standing.of(yields, region)).check()
    if study.sea and study.sea.depth and are_small(study.sea):
        depth_m(layers, study.sea, region)
    if are_small(study.homes, study.districts):
        (homes := HomeSource.of(layers, study)).districts.nearest(region.grid, np.zeros((0, 2)))
        if reaches := [term.provider.edges_m[-1] for term in terms_of(study) if isinstance(term.provider, HomeLoss)]:
            load_homes(homes, region, float(max(reaches)), bool(study.homes and study.homes.value is not None))
        if are_small(study.sound, study.flicker, study.villages, study.standing, study.terrain):
            check_surroundings(Surroundings.within(layers, study, region, terms_of(study)))


def _is_large(layer: Layer) -> bool:
    return sum(path.stat().st_size for path in layer.path) > QUICK_BYTES
