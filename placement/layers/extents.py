"""The extent that an OpenStreetMap file states for itself: the box round what it was cut to."""

from pathlib import Path

import numpy as np
import osmium

from placement.layers.archives import files_in, is_container
from placement.layers.osm.extract import is_osm
from placement.study.sections import Layer
from placement_numerics.arrays import Floats, Mask


def in_stated_extent(layer: Layer, lonlat: Floats) -> Mask:
    """Which of these points lie in the box of one of the layer's files. Other formats state none."""
    inside = np.zeros(len(lonlat), bool)
    for path in _extracts(layer):
        try:
            with osmium.io.Reader(str(path), osmium.osm.NOTHING) as reader:
                box = reader.header().box()
        except RuntimeError:  # an export in a form that only our own reader takes
            continue
        if box.valid():
            low, high = box.bottom_left, box.top_right
            inside |= ((lonlat >= [low.lon, low.lat]) & (lonlat <= [high.lon, high.lat])).all(axis=1)
    return inside


def _extracts(layer: Layer) -> list[Path]:
    found = [path for path in layer.path if is_osm(path)]
    for path in layer.path:
        if layer.osm is not None and is_container(path):
            found += [file.local() for file in files_in(path) if is_osm(Path(file.name))]
    return found
