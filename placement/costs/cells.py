"""What a cost provider is told about the cells that it prices."""

from collections.abc import Sequence
from typing import Literal

import geopandas as gpd
import numpy as np
import pyproj
from numpy.typing import ArrayLike

from placement.costs.homes import load_homes
from placement.costs.rings import ring_sums
from placement.land.districts import districts_of
from placement.land.region import Region
from placement.land.sampling import sample
from placement.layers.catalog import Catalog
from placement.layers.shapes import Indices
from solvers.problem import Floats


class Cells:
    """The cells that are open to at least one turbine type. Every array has a row for each, in the same order."""

    def __init__(self, catalog: Catalog, region: Region, positions: Indices) -> None:
        self._catalog, self._region, self._positions = catalog, region, positions
        self._xy = region.grid.centres(region.cells[positions])
        self._xy.flags.writeable = False
        self._key = catalog.key(region.key, positions)

    def __len__(self) -> int:
        return len(self._positions)

    @property
    def x(self) -> Floats:
        """Of the centres, in metres in `crs`."""
        return self._xy[:, 0]

    @property
    def y(self) -> Floats:
        return self._xy[:, 1]

    @property
    def crs(self) -> pyproj.CRS:
        return self._region.grid.crs

    @property
    def cell_m(self) -> float:
        return self._region.grid.cell_m

    @property
    def district(self) -> np.ndarray:
        """The id of each cell's district."""
        districts = districts_of(self._catalog, self._region)
        return districts.ids[districts.index[self._positions]]

    def sample(self, layer: str) -> Floats:
        """A raster layer's value for each cell, NaN where it has none."""
        return sample(self._catalog, self._region, layer)[self._positions]

    def features(self, layer: str, columns: Sequence[str] = (), *, within_m: float = 5000) -> gpd.GeoDataFrame:
        """A layer's features in `crs`: at least those within this distance of the region."""
        return self._catalog.features(layer, self._region.grid.surroundings(within_m), columns).to_frame()

    def ring_sums(self, edges_m: ArrayLike, of: Literal["value", "count"] = "value") -> Floats:
        """Cells x rings: the value or the number of the homes from each edge up to, but not at, the next."""
        edges, study = np.array(edges_m, dtype=float), self._catalog.study
        if edges.ndim != 1 or len(edges) < 2 or not (0 <= edges[0] < edges[-1] < np.inf and (np.diff(edges) > 0).all()):
            raise ValueError("edges_m must be two or more rising distances in metres, such as [0, 1000, 2000].")

        def compute() -> Floats:
            homes = load_homes(self._catalog, self._region, float(edges[-1]))
            sums = ring_sums(self._xy, homes.xy, {"value": homes.value, "count": homes.count}[of], edges)
            sums.flags.writeable = False
            return sums

        key = self._catalog.key("rings", self._key, study.homes, study.districts, edges, of)
        return self._catalog.cache.remember(key, compute)
