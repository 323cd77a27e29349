"""The names of towns and villages, and which of them is near a place."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from placement.errors import StudyError
from placement.layers.collection import Layers
from placement.layers.crs import Window
from placement.layers.features import Features
from placement.layers.osm.themes import PLACES
from placement.study.report import PlaceNames
from placement.study.sections import Layer
from placement_numerics.arrays import Floats, Indices

MOST_PLACES = 20_000
MOST_BY_PLACE = 500
"""Turbines. More are told by district, where there are districts."""
CLOSE_M, NEAR_M = 1500, 10_000
TOWN, VILLAGE, HAMLET = range(3)
_RANKS = dict(zip(PLACES, (TOWN, TOWN, VILLAGE, HAMLET, HAMLET), strict=True))


@dataclass(frozen=True)
class Gazetteer:
    """The largest first."""

    names: np.ndarray
    xy: Floats
    rank: Indices

    @classmethod
    def empty(cls) -> "Gazetteer":
        return cls(np.zeros(0, object), np.zeros((0, 2)), np.zeros(0, np.int64))

    @classmethod
    def of_layer(cls, layers: Layers, given: PlaceNames, window: Window) -> "Gazetteer":
        features = layers.features(given.layer, window, [given.label, given.size or given.label])
        with layers.about(given.layer):
            sizes = features.table.numbers(given.size, missing=0) if given.size else np.zeros(len(features))
            found = cls._ordered(features, given.label, np.full(len(features), VILLAGE), sizes)
            if len(features) and not len(found):
                raise StudyError(f"its column '{given.label}' holds no names. Name another as 'report.places.label'.")
        return found

    @classmethod
    def of_osm(cls, layers: Layers, source: Layer, window: Window) -> "Gazetteer":
        """From the files of one of the study's layers. Shapefiles that hold no places give none."""
        own = layers.with_only("places", Layer(path=source.path, layer=source.layer, osm="places"))
        try:
            features = own.features("places", window, ["name", "place", "population"])
        except StudyError:
            return cls.empty()
        rank = features.table.texts("place").map(_RANKS).fillna(TOWN).to_numpy(np.int64)
        sizes = pd.to_numeric(features.table.texts("population"), errors="coerce").fillna(0).to_numpy(float)
        return cls._ordered(features, "name", rank, sizes)

    @classmethod
    def _ordered(cls, features: Features, label: str, rank: Indices, sizes: Floats) -> "Gazetteer":
        texts = features.table.texts(label).str.normalize("NFC").str.replace(r"\s+", " ", regex=True)
        names, order = texts.to_numpy(object), np.lexsort((-sizes, rank))
        order = order[names[order] != ""][:MOST_PLACES]
        return cls(names[order], features.shapes.centroids()[order], rank[order])

    def __len__(self) -> int:
        return len(self.names)

    def nearest(self, xy: Floats) -> Indices:
        """For each point, a village or town close by, or else the nearest place of any size; -1 if none is near."""
        found = np.full(len(xy), -1)
        for count, reach_m in ((len(self), NEAR_M), (np.count_nonzero(self.rank <= VILLAGE), CLOSE_M)):
            own = KDTree(self.xy[:count]).query(xy, distance_upper_bound=reach_m)[1]
            found = np.where(own < count, own, found)
        return found
