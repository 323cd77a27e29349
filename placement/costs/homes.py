"""The homes in and around the region, with their number and value."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import ndimage

from placement.errors import StudyError, listing
from placement.land.buffers import within
from placement.land.districts import assign, comparable
from placement.land.grid import Grid
from placement.land.region import Region
from placement.layers.catalog import Catalog
from placement.layers.shapes import Shapes
from placement.study.sections import HomeValue
from solvers.problem import Floats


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


def load_homes(catalog: Catalog, region: Region, reach_m: float) -> Homes:
    """At least all homes within `reach_m` of a cell of the region."""
    study, settings = catalog.study, catalog.study.homes
    if settings is None:
        raise StudyError("this needs homes. Add 'homes: {layer: ..., value: ...}' to the study.")

    def load() -> Homes:
        features = catalog.features(settings.layer, region.grid.surroundings(reach_m))
        if not len(features):
            catalog.report_absent(settings.layer, required=True)
        xy = features.shapes.centroids()
        near = np.flatnonzero(_in_reach(region, xy, reach_m))
        xy, table, price = xy[near], features.table.take(near), settings.value
        with catalog.about(settings.layer):
            count = table.scaled(settings.count) if settings.count else np.ones(len(xy))
            value = table.scaled(price) if isinstance(price, HomeValue) and not price.table else price
        if isinstance(value, HomeValue):
            value = _by_district(catalog, region, xy, value)
        return Homes(xy, count, count * value)

    return catalog.cache.remember(catalog.key("homes", region.key, settings, study.districts, reach_m), load)


def _in_reach(region: Region, xy: Floats, reach_m: float) -> np.ndarray:
    """Homes far from the region need no price. Homes are kept if their cell, on a wider grid, may be in reach."""
    grid, extra = region.grid, int(reach_m / region.grid.cell_m) + 2
    inside = np.pad(region.spread(np.ones(len(region.cells), bool), False), extra)
    wider = Grid.covering(grid.window((extra - 0.5) * grid.cell_m).bounds, grid.crs, grid.cell_m)
    rim = np.flatnonzero(inside & ~ndimage.binary_erosion(inside))
    near = inside | within(wider, Shapes.of_runs(wider.centres(rim)), reach_m + grid.cell_m * 0.71)
    column = ((xy[:, 0] - wider.west) / grid.cell_m).clip(0, wider.columns - 1).astype(np.int32)
    row = ((wider.north - xy[:, 1]) / grid.cell_m).clip(0, wider.rows - 1).astype(np.int32)
    return near[row, column]


def _by_district(catalog: Catalog, region: Region, xy: Floats, price: HomeValue) -> Floats:
    assert price.table and price.id
    districts = assign(catalog, region.grid, xy)
    used = np.flatnonzero(np.bincount(districts.index, minlength=len(districts.ids)))
    table = catalog.table(price.table, [price.id, price.column])
    with catalog.about(price.table):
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
