"""The cells that each rule closes to each turbine type, and the table of what the rules remove."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from placement.errors import StudyError, counted
from placement.land.buffers import within
from placement.land.region import Region
from placement.land.sampling import near_pixels, sample
from placement.layers.catalog import Catalog
from placement.layers.shapes import Mask
from placement.progress import Journal, warn
from placement.study.sections import Column, Exclusion

MOST_BUFFER_M = 500_000


def closed_by(catalog: Catalog, region: Region, name: str) -> Mask:
    """The region's cells x types."""
    rule, turbines = catalog.study.exclusions[name], catalog.study.types
    closed = np.zeros((len(region.cells), len(turbines)), bool, order="F")
    with catalog.study.places.at("exclusions", name), Journal().open() as journal:
        for at, turbine in enumerate(turbines):
            if not rule.turbines or turbine.name in rule.turbines:
                closed[:, at] = _closed(catalog, region, name, rule, rule.buffer_tip_heights * turbine.tip_m)
    if not closed.any() and not journal.warnings:
        warn(f"Exclusion '{name}' removes no cell.")
    return closed


def open_cells(closures: Mapping[str, Mask]) -> Mask:
    return ~np.logical_or.reduce(list(closures.values()))


def tally(closures: Mapping[str, Mask], types: Sequence[str]) -> pd.DataFrame:
    """A row per rule. A cell counts as removed when it is closed to every type."""
    closing = sum(closed.astype(np.uint16) for closed in closures.values())
    assert isinstance(closing, np.ndarray)
    is_open, so_far, rows = closing == 0, np.zeros_like(closing, bool), []
    for name, closed in closures.items():
        so_far |= closed
        removed = np.count_nonzero(closed.all(axis=1))
        row = {"rule": name, "cells": removed, "share": removed / len(closed)}
        row["cells_only_this_rule"] = np.count_nonzero((closing == closed).any(axis=1) & ~is_open.any(axis=1))
        row["cells_left"] = np.count_nonzero(~so_far.all(axis=1))
        rows.append(row | {f"closed_to_{kind}": np.count_nonzero(closed[:, at]) for at, kind in enumerate(types)})
    return pd.DataFrame(rows)


def _closed(catalog: Catalog, region: Region, name: str, rule: Exclusion, least_m: float) -> Mask:
    if rule.tests_the_cell:
        return _by_value(catalog, region, name, rule)
    column = rule.buffer_m if isinstance(rule.buffer_m, Column) else None
    distance_m = max(least_m, 0.0 if isinstance(rule.buffer_m, Column) else rule.buffer_m)

    def by_pixels() -> Mask:
        source = catalog.raster(rule.layer)
        with catalog.about(rule.layer):
            if not source.reaches(region.grid.window(_checked(distance_m))):
                catalog.report_absent(rule.layer)
                return np.zeros(len(region.cells), bool)
            near, unknown = near_pixels(source, region, rule.values, distance_m)
        _warn_of_gaps(name, rule, unknown & ~near)
        return near

    def by_features() -> Mask:
        with catalog.about(rule.layer):
            reach_m = distance_m
            if column:
                sizes = np.nan_to_num(catalog.table(rule.layer, [column.column]).loose_numbers(column.column), posinf=0)
                reach_m = max(reach_m, sizes.max(initial=column.missing or 0) * column.times)
            features = catalog.features(rule.layer, region.grid.surroundings(_checked(reach_m)))
            distances = np.maximum(features.table.scaled(column), distance_m) if column else distance_m
        if not len(features):
            catalog.report_absent(rule.layer)
        elif not reach_m and not features.shapes.kinds.any():
            warn(f"Exclusion '{name}' has no buffer, and layer '{rule.layer}' has no areas. Add 'buffer_m'.")
        return within(region.grid, features.shapes, distances).take(region.cells)

    key = catalog.key("exclusion", region.key, name, rule.layer, rule.values, column, distance_m)
    return catalog.cache.array(key, by_pixels if rule.values else by_features)


def _by_value(catalog: Catalog, region: Region, name: str, rule: Exclusion) -> Mask:
    closed, unknown = np.zeros((2, len(region.cells)), bool)
    for limit, slope, sign in ((rule.above, False, 1), (rule.below, False, -1), (rule.slope_above_deg, True, 1)):
        if limit is not None:
            values = sample(catalog, region, rule.layer, slope)
            closed |= sign * (values - limit) > 1e-12 * abs(limit)  # interpolating a constant must not exceed it
            unknown |= np.isnan(values)
    if unknown.all():
        catalog.report_absent(rule.layer)
    else:
        _warn_of_gaps(name, rule, unknown & ~closed)
    return closed


def _warn_of_gaps(name: str, rule: Exclusion, unknown: Mask) -> None:
    if unknown.any():
        warn(f"Exclusion '{name}' keeps {counted(int(unknown.sum()), 'cell')} where '{rule.layer}' has no value.")


def _checked(buffer_m: float) -> float:
    if buffer_m > MOST_BUFFER_M:
        raise StudyError(f"a buffer of {buffer_m:,.0f} m is over the limit of {MOST_BUFFER_M:,} m. Check its unit.")
    return buffer_m
