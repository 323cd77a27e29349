"""The cells that each rule closes to each turbine type, and the table of what the rules remove."""

import functools
import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import shapely
from scipy import ndimage

from placement.cache import Arrays
from placement.errors import StudyError
from placement.land.buffers import within
from placement.land.distances import distance_m
from placement.land.gaps import Gap
from placement.land.grid import Grid
from placement.land.limits import beyond_limits
from placement.land.region import Region
from placement.land.sampling import near_pixels
from placement.land.sea import in_part
from placement.land.tiles import by_tile, features_near, survey
from placement.land.villages import Picked, halo_of
from placement.layers.collection import Layers
from placement.layers.units import unit_in, unit_of
from placement.layers.wkb import from_geometries
from placement.study.exclusion import Exclusion
from placement.study.sections import Column, require_sea
from placement.study.settings import StudySettings
from placement.study.turbines import Turbine
from placement_numerics.arrays import Mask

LEAST_BUFFER_M, MOST_BUFFER_M = 5, 500_000
_ROUNDED = 0.02
"""How far a user's own factor, such as 0.3 for feet, may be from the true one."""


def closed_by(layers: Layers, study: StudySettings, region: Region, name: str) -> Mask:
    """The cells that one exclusion closes, as the region's cells x types."""
    rule, turbines = study.exclusions[name], study.types
    closed = np.zeros((len(region.cells), len(turbines)), bool, order="F")
    with layers.places.at("exclusions", name):
        concerned = in_part(layers, study.sea, region, rule.part)
        for at, turbine in enumerate(turbines):
            if turbine.is_among(rule.turbines):
                closed[:, at] = _closed(layers, study, region, name, turbine) & concerned
    return closed


def gaps_of(layers: Layers, study: StudySettings, region: Region, name: str) -> list[Gap]:
    """Where one exclusion cannot tell whether a cell is open, because a raster has no value there."""
    rule, gaps = study.exclusions[name], []
    types = [at for at, turbine in enumerate(study.types) if turbine.is_among(rule.turbines)]
    if not (types and (rule.values or rule.limits)):
        return []
    turbine = study.types[types[0]]
    concerned = in_part(layers, study.sea, region, rule.part)
    if rule.values:
        assert rule.layer
        found = _near_values(layers, region, rule, _buffer_m(rule, turbine))
        gaps.append(Gap(rule.layer, f"exclusion '{name}'", found["unknown"] & concerned, types, found["near"]))
    tests = [beyond_limits(layers, study, region, limit, turbine) for limit in rule.limits]
    for closed, unknown in tests:  # of 'all_of', one test that a cell passes is enough to keep it open
        concerned = concerned & (closed | unknown)
    for limit, (closed, unknown) in zip(rule.limits, tests, strict=True):
        if (unknown & concerned).any():
            layer = limit.layer or require_sea(study.sea, name, depth=True).depth[-1].layer
            gaps.append(Gap(layer, f"exclusion '{name}'", unknown & concerned, types, closed))
    return gaps


def small_patches(layers: Layers, study: StudySettings, region: Region, name: str, allowed: Mask) -> Mask:
    """Open cells in patches that are too small for a type. Cells that share a side are in one patch."""
    rule, closed = study.exclusions[name], np.zeros_like(allowed)
    for at, turbine in enumerate(study.types):
        if turbine.is_among(rule.turbines):
            own = allowed[:, at] & in_part(layers, study.sea, region, rule.part)
            patch = ndimage.label(region.spread(own, False))[0].take(region.cells)
            size = np.bincount(patch)[patch] * (1 + 1e-9)
            too_small = size * (region.grid.cell_m / 1000) ** 2 < (rule.smallest_patch_km2 or 0)
            closed[:, at] = own & (too_small | (size * turbine.cell_mw < (rule.smallest_patch_mw or 0)))
    return closed


def open_cells(closures: Mapping[str, Mask]) -> Mask:
    return ~functools.reduce(np.logical_or, closures.values())


def tally(closures: Mapping[str, Mask], types: Sequence[str]) -> pd.DataFrame:
    """A row per rule. A cell counts as removed when it is closed to every type."""
    closing = np.zeros(next(iter(closures.values())).shape, np.uint16, order="F")
    for closed in closures.values():
        closing += closed
    is_lost, so_far, rows = closing.all(axis=1), np.zeros_like(closing, bool), []
    for name, closed in closures.items():
        so_far |= closed
        removed = np.count_nonzero(closed.all(axis=1))
        row = {"rule": name, "cells": removed, "share": removed / len(closed)}
        row["cells_only_this_rule"] = np.count_nonzero((closing == closed).any(axis=1) & is_lost)
        row["cells_left"] = len(closed) - np.count_nonzero(so_far.all(axis=1))
        rows.append(row | {f"closed_to_{kind}": np.count_nonzero(closed[:, at]) for at, kind in enumerate(types)})
    return pd.DataFrame(rows)


def _closed(layers: Layers, study: StudySettings, region: Region, name: str, turbine: Turbine) -> Mask:
    rule = study.exclusions[name]
    if rule.all_of or rule.tests_the_cell:
        return np.logical_and.reduce([beyond_limits(layers, study, region, each, turbine)[0] for each in rule.limits])
    assert rule.layer
    if rule.nearer_than:
        return distance_m(layers, study.sea, region, rule.layer) < distance_m(
            layers, study.sea, region, rule.nearer_than
        )
    if rule.outside:
        return ~_inside(layers, region, rule.layer, _buffer_m(rule, turbine))
    if rule.values:
        return _near_values(layers, region, rule, _buffer_m(rule, turbine))["near"]
    picked = Picked.of(study, rule.layer, rule.homes) if rule.homes else None
    return _near_features(layers, region, name, rule, picked, _buffer_m(rule, turbine))


def _buffer_m(rule: Exclusion, turbine: Turbine) -> float:
    """The buffer of every feature. A column may give some a wider one."""
    fixed_m = 0.0 if isinstance(rule.buffer_m, Column) else rule.buffer_m
    return max(fixed_m, rule.buffer_tip_heights * turbine.tip_m)


def _inside(layers: Layers, region: Region, layer: str, inset_m: float) -> Mask:
    """Polygons that touch or overlap are one area, so no strip is lost between them."""
    with layers.about(layer):
        shapes = layers.features(layer, region.grid.surroundings(_checked(inset_m))).shapes
        if not shapes.kinds.any():
            raise StudyError("it has no polygon in the region, so nothing is inside. Check its geometry and its 'crs'.")
    layers.require_areas(layer, *shapes.without_area())
    areas = shapely.buffer(shapely.union_all(shapes.geometries()), -inset_m)
    return within(region.grid, from_geometries([areas]), None).take(region.cells)


def _near_values(layers: Layers, region: Region, rule: Exclusion, buffer_m: float) -> Arrays:
    """Over the region: the cells `near` a pixel with one of the rule's values, and those whose pixel is `unknown`."""
    layer = rule.layer
    assert layer

    def compute() -> Arrays:
        source = layers.raster(layer)
        near, unknown = np.zeros((2, len(region.cells)), bool)
        with layers.about(layer):
            if source.reaches(region.grid.window(_checked(buffer_m))):
                near, unknown = near_pixels(source, region, rule.values, buffer_m)
            else:
                layers.report_absent(layer)
        return {"near": near, "unknown": unknown}

    return layers.cached_arrays(("near values", region.key, layer, rule.values, buffer_m), compute)


def _near_features(
    layers: Layers, region: Region, name: str, rule: Exclusion, picked: Picked | None, buffer_m: float
) -> Mask:
    layer = rule.layer
    assert layer
    column = in_metres(layers, layer, rule.buffer_m) if isinstance(rule.buffer_m, Column) else None
    halo_m = halo_of(picked.villages) if picked else 0
    key = layers.key("exclusion", region.key, name, layer, column, buffer_m, picked)

    def compute() -> Mask:
        with layers.about(layer):
            reach_m = widest_buffer_m(layers, layer, column, buffer_m)
            count, without_area = survey(layers, region, layer, reach_m + halo_m)
        _check_features(layers, name, layer, count, without_area, reach_m)
        arguments = layer, column, picked, buffer_m, reach_m + halo_m
        if side := region.tile_side:
            return by_tile(layers, region, f"Exclusion {name}", key, _in_buffers, *arguments, side=side)
        return _in_buffers(layers, region, *arguments)

    return layers.cached(key, compute)


def check_features(layers: Layers, study: StudySettings, grid: Grid, name: str) -> None:
    """Find the faults in the features of an exclusion with a buffer or none, without working out its cells."""
    rule = study.exclusions[name]
    layer = rule.layer
    if not layer or rule.values or rule.limits or rule.nearer_than or rule.outside:
        return
    column = in_metres(layers, layer, rule.buffer_m) if isinstance(rule.buffer_m, Column) else None
    with layers.about(layer):
        reach_m = widest_buffer_m(layers, layer, column, max(_buffer_m(rule, turbine) for turbine in study.types))
        features = layers.features(layer, grid.surroundings(reach_m))
        if column:
            features.table.scaled(column)
    _check_features(layers, name, layer, len(features), features.shapes.without_area(), reach_m)


def in_metres(layers: Layers, layer: str, column: Column) -> Column:
    """A column of buffers, with the factor for the unit that its layer's key `unit`, or else its own name, states."""
    with layers.about(layer) as settings:
        if settings.unit:
            unit = unit_of(settings.unit)
            if not unit or unit.measures != "length":
                raise StudyError(f"its 'unit', {settings.unit}, is no length. Use one such as m, km or ft.")
        else:
            unit = unit_in(column.column, "length")
            if not unit or (unit.is_metric and unit.size <= 1):
                return column
            if column.times != 1 and not math.isclose(column.times, unit.size, rel_tol=_ROUNDED):
                raise StudyError(
                    f"its column '{column.column}' is not in metres, and 'times: {column.times:g}' may or may not "
                    "allow for that. Give the layer the column's 'unit', such as ft, or 'unit: m' if 'times' does."
                )
            if column.times != 1:
                return column
    return column.model_copy(update={"times": column.times * unit.size})


def widest_buffer_m(layers: Layers, layer: str, column: Column | None, buffer_m: float) -> float:
    """The widest buffer of any of the layer's features."""
    if not column:
        return _checked(buffer_m)
    sizes = np.nan_to_num(layers.table(layer, [column.column]).loose_numbers(column.column), posinf=0)
    return _checked(max(buffer_m, sizes.max(initial=column.missing or 0) * column.times))


def _check_features(
    layers: Layers, name: str, layer: str, count: int, without_area: tuple[int, int], reach_m: float
) -> None:
    if not count:
        layers.report_absent(layer)
    elif not reach_m:
        layers.require_areas(layer, *without_area, f"Give exclusion '{name}' a 'buffer_m'.")
    elif reach_m < LEAST_BUFFER_M:
        layers.refuse(
            layer,
            "implausible",
            f"exclusion '{name}' gives it a buffer of at most {reach_m:g} m. That is in metres, not in km, and a point "
            "is a decimal point, not one that parts thousands.",
        )


def _in_buffers(
    layers: Layers,
    region: Region,
    layer: str,
    column: Column | None,
    picked: Picked | None,
    buffer_m: float,
    reach_m: float,
) -> Mask:
    with layers.about(layer):
        features = features_near(layers, region, layer, reach_m)
        features = picked.among(layers, region.grid, features, reach_m) if picked else features
        distances = np.maximum(features.table.scaled(column), buffer_m) if column else buffer_m
    return within(region.grid, features.shapes, distances).take(region.cells)


def _checked(buffer_m: float) -> float:
    if buffer_m > MOST_BUFFER_M:
        raise StudyError(f"a buffer of {buffer_m:,.0f} m is over the limit of {MOST_BUFFER_M:,} m. Check its unit.")
    return buffer_m
