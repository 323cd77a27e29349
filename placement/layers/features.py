"""Features: shapes with a row of attributes each, and the steps that every source of them goes through."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj

from placement.errors import StudyError, counted
from placement.layers.clipping import clipped, densified, unwrapped
from placement.layers.crs import Bounds, Window, check_extent, hull, project
from placement.layers.repair import repaired
from placement.layers.shapes import HOLE, Shapes
from placement.layers.table import Table
from placement.study.sections import Layer
from placement_numerics.arrays import Floats, Indices, Mask
from placement_numerics.parallel import in_turn


@dataclass(frozen=True)
class Features:
    shapes: Shapes
    table: Table
    crs: pyproj.CRS

    @classmethod
    def bare(cls, shapes: Shapes, crs: pyproj.CRS) -> "Features":
        """With no attributes."""
        return cls(shapes, Table(pd.DataFrame(index=range(len(shapes)))), crs)

    def __len__(self) -> int:
        return len(self.shapes)

    @property
    def nbytes(self) -> int:
        return self.shapes.nbytes + self.table.nbytes

    @property
    def are_points(self) -> bool:
        return len(self.shapes.xy) == len(self.shapes.kinds)

    def take(self, rows: Indices | Mask) -> "Features":
        return Features(self.shapes.take(rows), self.table.take(rows), self.crs)

    def to_crs(self, crs: pyproj.CRS) -> "Features":
        """Edges are straight in the features' own system."""
        shapes = self.shapes if self.are_points or crs == self.crs else densified(self.shapes, self.crs)
        xy = project(shapes.xy, self.crs, crs)
        if not np.isfinite(xy).all():
            first = shapes.owners(np.flatnonzero(~np.isfinite(xy).all(axis=1)))[0]
            raise StudyError(
                f"{self.table.row(first)} lies where {crs.name} does not reach. Clip the layer or check its 'crs'."
            )
        return Features(shapes.moved(xy), self.table, crs)

    def in_parts(self, chosen: Mask) -> tuple["Features", Floats]:
        """With each point, line or polygon of these features as a feature, and the share of its own that each is."""
        shapes = self.shapes
        owner = np.repeat(np.arange(len(shapes)), np.diff(shapes.paths))
        firsts = np.flatnonzero((np.diff(owner, prepend=-1) > 0) | (chosen[owner] & (shapes.kinds != HOLE)))
        parts, owner = replace(shapes, paths=np.append(firsts, len(shapes.kinds))), owner[firsts]
        return Features(parts, self.table.take(owner), self.crs), 1 / np.bincount(owner)[owner]

    def to_frame(self) -> gpd.GeoDataFrame:
        return gpd.GeoDataFrame(self.table.frame.copy(), geometry=self.shapes.geometries(), crs=self.crs)


def gathered(batches: Iterable[Features], window: Window | None) -> Features:
    return joined(list(prepared(batches, window)))


def prepared(
    batches: Iterable[Features], window: Window | None, are_small: bool = False, layer: Layer | None = None
) -> Iterator[Features]:
    """Of one or more batches, the features that touch the window: valid, not empty, and in the window's system.

    If they `are_small`, several are worked on at once. With their `layer`, any that would be lost stop the run.
    """
    systems: list[pyproj.CRS] = []
    first_shapeless = ""

    def with_system() -> Iterator[tuple[Features, pyproj.CRS]]:
        nonlocal first_shapeless
        for batch in batches:
            systems.append(batch.crs)
            if layer and not first_shapeless and not batch.shapes.vertex_counts.all():
                first_shapeless = batch.table.row(batch.shapes.vertex_counts.argmin())
            yield batch, window.crs if window else systems[0]

    extents, counts = [], np.zeros(4, int)
    for kept, extent, own in (in_turn if are_small else map)(
        lambda job: _prepared(job[0], job[1], window), with_system()
    ):
        counts += own
        extents += [extent] if extent else []
        yield kept
    count, shapeless, far, swapped = counts.tolist()
    if not count:
        check_extent(hull(extents), systems[0], window)
    if layer and shapeless:
        layer.refuse(
            "broken",
            f"it has {counted(shapeless, 'feature')} with empty or unreadable geometry, first {first_shapeless}. "
            "Mend or remove each.",
        )
    if layer and count and 2 * swapped > far:
        layer.refuse(
            "broken",
            f"it has {counted(swapped, 'feature')} that would be near the region if x and y were swapped. "
            "Swap them: x is the longitude or easting.",
        )


def _prepared(batch: Features, crs: pyproj.CRS, window: Window | None) -> tuple[Features, Bounds | None, list[int]]:
    """With the batch's extent if none is kept, and how many are kept, empty, far, and near if x and y are swapped."""
    box, *others = window.boxes_in(batch.crs) if window else [(-np.inf, -np.inf, np.inf, np.inf)]
    if batch.crs.is_geographic and not batch.are_points:
        batch = replace(batch, shapes=unwrapped(batch.shapes, is_near=box[0] < -150 or box[2] > 150))
    kept = batch.take(near := batch.shapes.touching(box, *others))
    far = len(batch) - len(kept)
    swapped = far and int(np.count_nonzero(batch.shapes.touching((box[1], box[0], box[3], box[2])) & ~near))
    if window is None:
        check_extent(batch.shapes.extent, batch.crs, None)
    elif batch.crs != window.crs and not kept.are_points:
        cut = clipped(kept.shapes, batch.crs, [box, *others])
        kept = replace(kept, shapes=cut).take(cut.vertex_counts > 0)
    kept, empty = kept.to_crs(crs), int(np.count_nonzero(batch.shapes.vertex_counts == 0))
    extent = None if len(kept) else batch.shapes.extent
    return replace(kept, shapes=repaired(kept.shapes)), extent, [len(kept), empty, far, swapped]


def joined(parts: list[Features]) -> Features:
    """The list is emptied, so that the memory is not needed twice."""
    table = replace(parts[0].table, frame=pd.concat([part.table.frame for part in parts]))
    crs, shapes = parts[0].crs, [part.shapes for part in parts]
    parts.clear()
    return Features(Shapes.joined(shapes), table, crs)


def points_of(table: Table, x: str, y: str) -> Shapes:
    return Shapes.of_runs(np.column_stack([table.numbers(x, signed=True), table.numbers(y, signed=True)]))
