"""Districts: which one a point belongs to, and ids that match with or without their leading zeros."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from placement.cache import Arrays
from placement.errors import StudyError, share_of
from placement.land.grid import Grid
from placement.land.nearest import nearest_of
from placement.land.region import Region
from placement.land.sea import is_sea
from placement.land.slivers import BORDER_M, deepest_sliver_m, may_be_slivers, near_the_border
from placement.layers.collection import Layers
from placement.layers.crs import Window
from placement.layers.features import Features
from placement.layers.locate import locate
from placement.study.sections import DistrictSettings, Sea
from placement.study.settings import StudySettings
from placement_numerics.arrays import Floats, Indices

MOST_OUTSIDE = 0.05
"""Of the region. Less may only show that two maps draw a border or a coast differently."""
_SAMPLE = 10_000
"""So many cells tell a share well enough."""


@dataclass(frozen=True)
class Assignment:
    ids: np.ndarray
    labels: np.ndarray
    index: NDArray[np.int32]
    """For each point, its position in `ids` and `labels`."""


@dataclass(frozen=True)
class Districts:
    """A layer of polygons with ids. Without `settings`, all is one district, whose label is `name`."""

    layers: Layers
    settings: DistrictSettings | None
    sea: Sea | None
    name: str
    has_own_outline: bool
    """Whether the region's outline is from another map than these areas, so that the two may differ."""

    @classmethod
    def of(cls, layers: Layers, study: StudySettings, other: DistrictSettings | None = None) -> "Districts":
        """The study's own, unless `other` areas are given."""
        own = other or study.districts
        has_own_outline = bool(own and isinstance(study.region, str) and own.layer != study.region)
        return cls(layers, own, study.sea, study.name, has_own_outline)

    def of_cells(self, region: Region) -> Assignment:
        """Each cell's own district, or the nearest. A sliver of a neighbour goes to the nearest of the region's."""
        if self.settings is None:
            return self.nearest(region.grid, np.empty((len(region.cells), 0)))
        found = self._of_cells(region, may_overlap=False)
        return Assignment(found["ids"], found["labels"], found["index"])

    def holding_cells(self, region: Region) -> Assignment:
        """As `holding`. Slivers of neighbours, and strips that the areas just miss, go to the nearest area."""
        found = self._of_cells(region, may_overlap=True)
        return Assignment(found["ids"], found["labels"], found["index"])

    def of_points(self, region: Region, points: Floats, turbines: int, may_overlap: bool) -> Assignment:
        """The first so many points are turbines, which count as cells do. The rest count where they are."""
        areas = self.holding(region.grid, points) if may_overlap else self.nearest(region.grid, points)
        if not self.has_own_outline:
            return areas
        cells = self._of_cells(region, may_overlap)
        own = replace(areas, index=areas.index[..., :turbines])
        mended = self._mended(region, points[:turbines], own, cells["slivers"], bool(cells["has_strips"]))
        return replace(areas, index=np.concatenate([mended, areas.index[..., turbines:]], axis=-1))

    def require_cover(self, region: Region, positions: Indices) -> None:
        """Refuse districts that leave out much of the open land, which would all count towards the nearest.

        The sea needs none. It counts in the whole, so that a few cells on the shore do not stop a study at sea.
        """
        if self.settings is None:
            return
        sample = positions[:: len(positions) // _SAMPLE + 1]
        land = region.cells[sample[~is_sea(self.layers, self.sea, region)[sample]]]

        def count() -> np.ndarray:
            found = locate(self._features(region.grid).shapes, region.grid.centres(land))
            return np.array(np.count_nonzero(found < 0))

        outside = int(self.layers.cached(("no district", region.key, self.settings, land), count))
        if outside > MOST_OUTSIDE * len(sample):
            self.layers.refuse(
                self.settings.layer,
                "gaps",
                f"it has no district for {share_of(outside, len(sample))} of the open cells, which would count "
                "towards the nearest. Add those districts, or make the region smaller.",
            )

    def nearest(self, grid: Grid, points: Floats) -> Assignment:
        """Each point's own district, or the nearest if it lies in none."""
        if self.settings is None:
            return Assignment(np.array(["all"]), np.array([self.name]), np.zeros(len(points), np.int32))
        features = self._features(grid)
        found = locate(features.shapes, points)
        if (outside := found < 0).any():
            wider, nearest, _ = nearest_of(self._read, grid, points[outside])
            found = found if len(wider) == len(features) else locate(wider.shapes, points)
            features, found[outside] = wider, nearest
        return self._named(features, found)

    def holding(self, grid: Grid, points: Floats) -> Assignment:
        """For polygons that may overlap. The index has a row for each area that a point is in, then -1."""
        features = self._features(grid)
        named = self._named(features, np.arange(len(features)))
        rows: list[np.ndarray] = []
        pending, found = np.arange(len(points)), locate(features.shapes, points)
        while not rows or (found >= 0).any():
            pending, found, row = pending[found >= 0], found[found >= 0], np.full(len(points), -1, np.int32)
            row[pending] = named.index[found]
            for earlier in rows:  # an area may have several features
                row[row == earlier] = -1
            rows.append(row)
            found = locate(features.shapes, points[pending], found)
        return Assignment(named.ids, named.labels, np.array(rows))

    def _of_cells(self, region: Region, may_overlap: bool) -> Arrays:
        """An assignment's fields, with the ids of the `slivers`, and whether cells in no area are mere strips."""

        def compute() -> Arrays:
            centres = region.grid.centres(region.cells)
            areas = self.holding(region.grid, centres) if may_overlap else self.nearest(region.grid, centres)
            if not self.has_own_outline:
                return vars(areas)
            slivers = self._slivers(region, centres, areas)
            in_no_area = np.count_nonzero(np.atleast_2d(areas.index)[0] < 0)
            has_strips = bool(in_no_area < MOST_OUTSIDE * len(centres))
            index = self._mended(region, centres, areas, slivers, has_strips)
            return vars(areas) | {"index": index, "slivers": slivers, "has_strips": np.array(has_strips)}

        key = "districts", region.key, self.settings, self.sea, self.has_own_outline, may_overlap
        return self.layers.cached_arrays(key, compute)

    def whole_cells(self, grid: Grid, areas: Assignment) -> Floats:
        """The size of each area in cells, inside the region or not. NaN for one that is far from it."""
        features = self._features(grid)
        named = self._named(features, np.arange(len(features)))
        sizes_m2 = np.bincount(named.index, shapely.area(features.shapes.geometries()), len(named.ids))
        return pd.Series(sizes_m2, named.ids).reindex(areas.ids).to_numpy() / grid.cell_m**2

    def _slivers(self, region: Region, centres: Floats, areas: Assignment) -> np.ndarray:
        """The ids of the neighbours that hold cells only because two maps draw a border differently."""
        cells, whole_cells = sizes_of(areas), self.whole_cells(region.grid, areas)
        is_small = may_be_slivers(cells, whole_cells, len(centres))
        own_ids = areas.ids[(cells > 0) & ~is_small]
        if not (is_small.any() and len(own_ids)):
            return areas.ids[:0]
        index = np.atleast_2d(areas.index)
        row, cell = np.nonzero(np.append(is_small, False)[index])
        distance_m = self._nearest_among(region.grid, own_ids, centres[cell])[1]
        is_deep = distance_m > deepest_sliver_m(cells, whole_cells, len(centres))
        is_small[index[row[is_deep], cell[is_deep]]] = False
        return areas.ids[is_small]

    def _mended(
        self, region: Region, points: Floats, areas: Assignment, slivers: np.ndarray, has_strips: bool
    ) -> NDArray[np.int32]:
        """The index, with the points in slivers and strips given to the nearest of the other areas."""
        index = np.atleast_2d(areas.index).copy()
        is_sliver = np.isin(areas.ids, slivers)
        in_sliver = np.append(is_sliver, False)[index]
        index[in_sliver] = -1
        moved = np.asarray(in_sliver.any(axis=0))
        index[:, moved] = -np.sort(-index[:, moved], axis=0)  # any other area that holds the point comes first
        stray = np.flatnonzero((index[0] < 0) & (moved | has_strips))
        stray = stray[moved[stray] | near_the_border(region, points[stray])]
        if len(stray):
            ids, distance_m = self._nearest_among(region.grid, areas.ids[~is_sliver], points[stray])
            is_taken = moved[stray] | (distance_m <= BORDER_M)
            index[0, stray[is_taken]] = pd.Index(areas.ids).get_indexer(ids[is_taken])
        return index.reshape(areas.index.shape)

    def _nearest_among(self, grid: Grid, ids: np.ndarray, points: Floats) -> tuple[np.ndarray, Floats]:
        """The id of the nearest of these areas to each point, and the distance to its outline."""
        features = self._features(grid)
        named = self._named(features, np.arange(len(features)))
        id_of_feature = named.ids[named.index]
        is_among = np.isin(id_of_feature, ids)
        among = features.take(is_among)
        _, nearest, distance_m = nearest_of(lambda _: among, grid, points)
        return id_of_feature[is_among][nearest], distance_m

    def _named(self, features: Features, found: np.ndarray) -> Assignment:
        settings = self.settings
        assert settings
        with self.layers.about(settings.layer):
            ids = features.table.texts(settings.id)
            if (empty := (ids == "").to_numpy(bool)).any():
                row = features.table.row(empty.argmax())
                raise StudyError(f"{row} has no id in column '{settings.id}'. Give it one.")
            labels = features.table.texts(settings.label or settings.id)
        _, first, index = np.unique(comparable(ids).to_numpy(str), return_index=True, return_inverse=True)
        order = np.argsort(ids.to_numpy(str)[first])
        first, rank = first[order], np.argsort(order).astype(np.int32)
        return Assignment(ids.to_numpy(str)[first], labels.to_numpy(str)[first], rank[index][found])

    def _read(self, window: Window) -> Features:
        assert self.settings
        layer, columns = self.settings.layer, (self.settings.id, self.settings.label or self.settings.id)
        return self.layers.features(layer, window, columns)

    def _features(self, grid: Grid) -> Features:
        """At sea the nearest district may lie far outside the grid."""
        assert self.settings
        layer, features = self.settings.layer, self._read(grid.surroundings(0))
        if not len(features) and self.sea:
            features = nearest_of(self._read, grid, np.reshape(grid.bounds, (2, 2)).mean(axis=0, keepdims=True))[0]
        if not len(features):
            self.layers.report_absent(layer, required=True)
        if not features.shapes.kinds.any():
            with self.layers.about(layer):
                raise StudyError("districts must be polygons, and it has none.")
        self.layers.require_areas(layer, 0, features.shapes.without_area()[1])  # a point is only a label
        return features


def sizes_of(areas: Assignment) -> Indices:
    """How many points each area holds."""
    return np.bincount(areas.index.ravel() + 1, minlength=len(areas.ids) + 1)[1:]


def comparable(ids: pd.Series) -> pd.Series:
    """Spreadsheets drop leading zeros and add '.0', so ids of digits alone are compared without either."""
    return ids.str.replace(r"^0*(\d+?)(?:\.0+)?$", r"\1", regex=True)
