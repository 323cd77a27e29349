"""Districts: which one a point belongs to, and ids that match with or without their leading zeros."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from placement.errors import StudyError
from placement.land.grid import USUAL_MARGIN_M, Grid
from placement.land.region import Region
from placement.layers.catalog import Catalog
from placement.layers.features import Features
from placement.layers.locate import locate
from placement.layers.shapes import LINE, Shapes, spans
from solvers.problem import Floats


@dataclass(frozen=True)
class Assignment:
    ids: np.ndarray
    labels: np.ndarray
    index: NDArray[np.int32]
    """For each point, its position in `ids` and `labels`."""


def districts_of(catalog: Catalog, region: Region) -> Assignment:
    """For the region's cells."""
    study = catalog.study
    key = catalog.key("districts", region.key, study.districts or study.name)
    return Assignment(
        **catalog.cache.arrays(key, lambda: vars(assign(catalog, region.grid, region.grid.centres(region.cells))))
    )


def assign(catalog: Catalog, grid: Grid, points: Floats) -> Assignment:
    """Each point's own district, or the nearest if it lies in none. A study without districts is one district."""
    settings = catalog.study.districts
    if settings is None:
        return Assignment(np.array(["all"]), np.array([catalog.study.name]), np.zeros(len(points), np.int32))
    reach_m = float(USUAL_MARGIN_M)
    while True:
        window = grid.surroundings(reach_m)
        features = _areas(catalog, settings.layer, grid, reach_m)
        found = locate(features.shapes, points)
        outside = np.flatnonzero(found < 0)
        found[outside], distance = _nearest(features.shapes, points[outside])
        # A district beyond the window could be nearer only to points that are nearer still to the window's edge.
        to_edge = np.minimum(points[outside] - window.bounds[:2], window.bounds[2:] - points[outside]).min(axis=1)
        if reach_m > USUAL_MARGIN_M or (distance <= to_edge).all():
            break
        reach_m += (distance - to_edge).max()
    with catalog.about(settings.layer):
        ids = features.table.texts(settings.id)
        if (empty := (ids == "").to_numpy(bool)).any():
            raise StudyError(f"{features.table.row(empty.argmax())} has no id in column '{settings.id}'. Give it one.")
        labels = features.table.texts(settings.label or settings.id)
    _, first, index = np.unique(comparable(ids).to_numpy(str), return_index=True, return_inverse=True)
    order = np.argsort(ids.to_numpy(str)[first])
    first, rank = first[order], np.argsort(order).astype(np.int32)
    return Assignment(ids.to_numpy(str)[first], labels.to_numpy(str)[first], rank[index][found])


def comparable(ids: pd.Series) -> pd.Series:
    """Spreadsheets drop leading zeros and add '.0', so ids of digits alone are compared without either."""
    return ids.str.replace(r"^0*(\d+?)(?:\.0+)?$", r"\1", regex=True)


def _areas(catalog: Catalog, layer: str, grid: Grid, reach_m: float) -> Features:
    features = catalog.features(layer, grid.surroundings(reach_m))
    if not len(features):
        catalog.report_absent(layer, required=True)
    if not features.shapes.kinds.any():
        with catalog.about(layer):
            raise StudyError("districts must be polygons, and it has none.")
    return features


def _nearest(areas: Shapes, points: Floats) -> tuple[np.ndarray, Floats]:
    if not len(points):
        return np.zeros(0, int), np.zeros(0)
    rings = np.flatnonzero(areas.kinds != LINE)
    tails, _ = spans(areas.starts[rings], areas.starts[rings + 1] - 1)
    edges = shapely.STRtree(shapely.linestrings(np.stack([areas.xy[tails], areas.xy[tails + 1]], axis=1)))
    (_, edge), distance = edges.query_nearest(shapely.points(points), return_distance=True, all_matches=False)
    return np.searchsorted(areas.starts[areas.paths], tails[edge], side="right") - 1, distance
