"""Checking a study's layers without the long work."""

import numpy as np

from placement.costs.home_loss import HomeLoss
from placement.costs.homes import load_homes
from placement.costs.registry import terms_of
from placement.errors import StudyError, counted
from placement.land.districts import assign
from placement.land.grid import Grid
from placement.land.region import Region, build_region
from placement.land.sea import depth_m
from placement.layers.catalog import Catalog
from placement.layers.osm.themes import theme_of
from placement.layers.parquet import is_parquet
from placement.layers.sheets import is_sheet
from placement.study.model import layer_references
from placement.study.roles import heights_of
from placement.study.sections import Column, HomeValue
from placement.wind.curves import power_curve
from placement.wind.energy import build_energy
from placement.wind.record import fit_of_layer

QUICK_BYTES = 100_000_000
"""Of larger files only the header is checked, since reading them is the long work."""


def check_scenario(catalog: Catalog) -> tuple[dict[str, str], list[StudyError]]:
    """A line about the region and about each layer, and every error that was found."""
    study, found, errors = catalog.study, {}, []
    region = build_region(catalog)
    found["(region)"] = f"{counted(len(region.cells), 'cell')} of {region.grid.cell_m:g} m in {region.grid.crs.name}"
    for name in study.layers:
        try:
            found[name] = _check_layer(catalog, region.grid, name)
        except StudyError as error:
            errors.append(error)
    try:
        if not errors:
            _check_together(catalog, region)
    except StudyError as error:
        errors.append(error)
    return found, errors


def _check_layer(catalog: Catalog, grid: Grid, name: str) -> str:
    study = catalog.study
    rules = [rule for rule in study.exclusions.values() if rule.layer == name and not rule.measure]
    sea, record = study.sea, study.wind.record
    essential = _names(study.wind, study.energy, study.districts, study.homes and study.homes.layer)
    rasters = _names(study.wind, study.energy, study.terrain, sea and sea.depth)
    with catalog.about(name) as layer:
        if record and record.layer == name:
            return f"wind record with a Weibull k of {fit_of_layer(catalog, record, study.types[0].hub_m).k:.2f}"
        if catalog.is_raster(name) or name in rasters or any(rule.reads_a_raster for rule in rules):
            source = catalog.raster(name, next(iter(heights_of(study, name)[1]), None))
            if name in _names(study.districts) or not all(rule.reads_a_raster for rule in rules):
                catalog.features(name, None)  # says why a raster will not do
            if not source.reaches(grid.surroundings(0)):
                catalog.report_absent(name, name in essential)
            return f"raster in {source.crs.name}"
        if _is_large(catalog, name):
            if layer.osm is not None:
                theme_of(layer.osm)
            elif not is_sheet(layer.path[0]):
                catalog.features(name, Grid(grid.crs, 1, grid.west, grid.north, 1, 1).window(0))
            return "large: not read in full"
        is_mapped = bool(rules) or name in essential | _names(study.region)
        is_plain_table = not layer.x and (not layer.path or is_sheet(layer.path[0]) or is_parquet(layer.path[0]))
        if not is_mapped and (is_plain_table or name in _names(study.homes, study.turbines)):
            return f"table of {counted(len(catalog.table(name, _table_columns(catalog, name))), 'row')}"
        features = catalog.features(name, grid.surroundings(0 if rules or not sea else 300_000))
        for rule in rules:
            if isinstance(rule.buffer_m, Column):
                features.table.scaled(rule.buffer_m)
        if not len(features):
            catalog.report_absent(name, name in essential)
        return f"{counted(len(features), 'feature')} in or near the region"


def _check_together(catalog: Catalog, region: Region) -> None:
    study = catalog.study
    for turbine in study.types:
        power_curve(catalog, turbine)
    if not any(_is_large(catalog, name) for name in _names(study.wind, study.energy)):
        build_energy(catalog, region)
    if study.sea and study.sea.depth and not any(_is_large(catalog, name) for name in _names(study.sea)):
        depth_m(catalog, region)
    if not any(_is_large(catalog, name) for name in _names(study.homes, study.districts)):
        assign(catalog, region.grid, np.zeros((0, 2)))
        reaches = [term.provider.edges_m[-1] for term in terms_of(study) if isinstance(term.provider, HomeLoss)]
        if reaches:
            load_homes(catalog, region, float(max(reaches)))


def _table_columns(catalog: Catalog, name: str) -> list[str]:
    study = catalog.study
    value = study.homes and study.homes.value
    columns = [str(value.id), value.column] if isinstance(value, HomeValue) and value.table == name else []
    curves = [turbine.curve for turbine in study.types if not isinstance(turbine.curve, str)]
    return list(dict.fromkeys(columns + [str(part) for c in curves if c.table == name for part in (c.speed, c.power)]))


def _names(*parts: object) -> set[str]:
    return {name for _, name in layer_references(parts)}


def _is_large(catalog: Catalog, name: str) -> bool:
    return sum(path.stat().st_size for path in catalog.study.layers[name].path) > QUICK_BYTES
