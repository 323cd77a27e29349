"""The homes in and around the region, with their number and value."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import ndimage

from placement.errors import StudyError, listing
from placement.land.buffers import within
from placement.land.districts import Districts, comparable
from placement.land.grid import Grid
from placement.land.region import Region
from placement.land.terrain import SightOverLand
from placement.land.tiles import features_near, survey
from placement.land.villages import apart, counts_of
from placement.layers.collection import Layers
from placement.layers.crs import Window
from placement.layers.features import Features, joined
from placement.layers.raster_files import apply
from placement.layers.shapes import Shapes
from placement.layers.table import Table
from placement.study.sections import Column, HomeSettings, HomeValue
from placement.study.settings import StudySettings
from placement_numerics.arrays import Floats, Indices
from placement_numerics.parallel import blocks

SMALL_REGION = 50_000
"""Cells. Its homes are few enough to keep on disk."""


@dataclass(frozen=True)
class Homes:
    xy: Floats
    """Each building's centroid, in the grid's system."""
    count: Floats
    """How many homes it stands for."""
    value: Floats
    """What they are worth together."""

    @property
    def nbytes(self) -> int:
        return self.xy.nbytes + self.count.nbytes + self.value.nbytes


@dataclass(frozen=True)
class HomeSource:
    """Where a study's homes come from, what prices them, and what they see over."""

    layers: Layers
    settings: HomeSettings | None
    districts: Districts
    sight: SightOverLand | None

    @classmethod
    def of(cls, layers: Layers, study: StudySettings) -> "HomeSource":
        homes, level_m = study.homes, study.sea.level_m if study.sea else -np.inf
        sight = SightOverLand(study.terrain, homes.eye_m, level_m) if homes and study.terrain else None
        return cls(layers, homes, Districts.of(layers, study), sight)

    def key(self, tips_m: Floats) -> tuple[object, ...]:
        """All that sums over homes depend on."""
        homes, sight = self.settings, (self.sight, tips_m) if len(tips_m) else ()
        return homes and (homes.layer, homes.count, homes.value), self.districts.settings, *sight


def load_homes(source: HomeSource, region: Region, reach_m: float, priced: bool = True) -> Homes:
    """At least all homes within `reach_m` of a cell of the region. Unless `priced`, their value is left at 0."""
    layers, settings = source.layers, source.settings
    if settings is None or (priced and settings.value is None):
        raise StudyError("this needs homes. Add 'homes: {layer: ..., value: ...}' to the study.")
    price = settings.value if priced else 0.0

    def load() -> Homes:
        found = buildings_in_reach(layers, settings, region, reach_m)
        xy, count = found.xy, found.count
        with layers.about(settings.layer):
            value = found.table.scaled(price) if isinstance(price, HomeValue) and not price.table else price
        if isinstance(value, HomeValue):
            value = _by_district(source, region, xy, value)
        return Homes(xy, count, count * np.asarray(value))

    key = "homes", region.key, region.sources, settings.layer, settings.count, price, source.districts.settings, reach_m
    if region.whole:
        return load()
    if len(region.cells) <= SMALL_REGION:
        return Homes(**layers.cached_arrays(key, lambda: vars(load())))
    return layers.remembered(key, load)


@dataclass(frozen=True)
class Buildings:
    xy: Floats
    count: Floats
    table: Table
    shapes: Shapes
    """Also of those out of reach."""
    rows: Indices
    """Where each is among the shapes."""


def buildings_in_reach(
    layers: Layers,
    settings: HomeSettings,
    region: Region,
    reach_m: float,
    columns: Sequence[str] = (),
    required: bool = True,
) -> Buildings:
    """At least those within this distance of a cell. A tile takes no further `columns`."""
    features, column = buildings_near(layers, region, settings.layer, reach_m, columns), settings.count
    if layers.is_raster(settings.layer):
        column = Column(column="value", times=column.times if column else 1)
    if required and not len(features) and region.whole is None:
        layers.report_absent(settings.layer, required=True)
    features, shares = apart(features, is_counted=column is not None)
    xy = features.shapes.centroids()
    near = _in_reach(region, xy, reach_m)
    table = features.table.take(near)
    with layers.about(settings.layer):
        count = counts_of(table, column, None if shares is None else shares[near])
    rows = np.flatnonzero(near)
    return Buildings(xy if near.all() else xy.take(rows, axis=0), count, table, features.shapes, rows)


def buildings_near(layers: Layers, region: Region, layer: str, reach_m: float, columns: Sequence[str] = ()) -> Features:
    """At least those within this distance of the grid of a region or a tile. A raster's are its pixels."""
    if not layers.is_raster(layer):
        if columns:
            return layers.features(layer, region.grid.surroundings(reach_m), columns)
        return features_near(layers, region, layer, reach_m)
    return _from_raster(
        layers, layer, region.grid.window(reach_m + 1) if region.whole else region.grid.surroundings(reach_m)
    )


def homes_around(source: HomeSource, region: Region, centre: Floats, reach_m: float) -> Homes:
    """At least those in reach of one cell. Where the grid has tiles, no others are read."""
    if side := region.tile_side:
        own = Grid.covering((*(centre[0] - 1e-3), *(centre[0] + 1e-3)), region.grid.crs, region.grid.cell_m)
        region = Region(own, np.zeros(1, np.int64), "", region.grid, side)
    return load_homes(source, region, reach_m, bool(source.settings and source.settings.value is not None))


def require_homes(layers: Layers, layer: str, region: Region, reach_m: float) -> None:
    """Before work on tiles, each of which may well have none."""
    if layers.is_raster(layer):
        is_present = layers.raster(layer).reaches(region.grid.surroundings(reach_m))
    else:
        is_present = survey(layers, region, layer, reach_m)[0] > 0
    if not is_present:
        layers.report_absent(layer, required=True)


def _from_raster(layers: Layers, name: str, window: Window) -> Features:
    """A point at the centre of each pixel that holds homes, with the pixel's number in the column 'value'."""
    with layers.about(name):
        pieces = layers.raster(name).read_once(window)
    parts = [Features(Shapes.of_runs(np.zeros((0, 2))), Table(pd.DataFrame({"value": []}), "filled pixel"), window.crs)]
    for pixels in pieces:
        row, column = np.nonzero(np.nan_to_num(pixels.values))
        xy = np.column_stack(apply(pixels.transform, column + 0.5, row + 0.5))
        table = Table(pd.DataFrame({"value": pixels.values[row, column]}))
        parts.append(Features(Shapes.of_runs(xy), table, pixels.crs).to_crs(window.crs))
    return joined(parts)


def _in_reach(region: Region, xy: Floats, reach_m: float) -> np.ndarray:
    """Homes far from the region need no price. Homes are kept if their cell, on a wider grid, may be in reach."""
    grid, extra = region.grid, int(reach_m / region.grid.cell_m) + 2
    inside = np.pad(region.spread(np.ones(len(region.cells), bool), False), extra)
    wider = Grid.covering(grid.window((extra - 0.5) * grid.cell_m).bounds, grid.crs, grid.cell_m)
    if region.sources is None:
        rim = wider.centres(np.flatnonzero(inside & ~ndimage.binary_erosion(inside)))
        near = inside | within(wider, Shapes.of_runs(rim), reach_m + grid.cell_m * 0.71)
    else:
        near = within(wider, Shapes.of_runs(region.sources), reach_m + grid.cell_m * 0.71)
    return np.concatenate([near.take(wider.cells_at(xy[part])) for part in blocks(len(xy), 1 << 16)])


def _by_district(source: HomeSource, region: Region, xy: Floats, price: HomeValue) -> Floats:
    assert price.table and price.id
    layers, districts = source.layers, source.districts.nearest(region.whole or region.grid, xy)
    used = np.flatnonzero(np.bincount(districts.index, minlength=len(districts.ids)))
    table = layers.table(price.table, [price.id, price.column])
    with layers.about(price.table):
        ids, wanted = comparable(table.texts(price.id)), comparable(pd.Series(districts.ids[used], dtype="string"))
        rows = np.flatnonzero(ids.isin(wanted))
        if (repeated := ids.iloc[rows].duplicated(keep=False).to_numpy()).any():
            first, second = np.flatnonzero(ids == ids.iloc[rows[repeated.argmax()]])[:2]
            name = table.texts(price.id).iloc[first]
            raise StudyError(f"{table.row(first)} and {table.row(second)} both have the id '{name}'. Keep one of them.")
        found = pd.Index(ids.iloc[rows]).get_indexer(wanted)
        if (found < 0).any() and price.missing is None:
            raise StudyError(
                f"its column '{price.id}' lacks the district {listing(districts.ids[used[found < 0]])}, where homes "
                "are in reach of the region. Add the price, or state one for all gaps with the key 'missing'."
            )
        prices = np.full(len(districts.ids), (price.missing or 0.0) * price.times)
        prices[used[found >= 0]] = table.take(rows[found[found >= 0]]).scaled(price)
    return prices[districts.index]
