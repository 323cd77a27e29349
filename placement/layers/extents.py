"""The extent that an OpenStreetMap file states for itself: the box round what it was cut to."""

from pathlib import Path

import osmium
import shapely

from placement.layers.archives import files_in, is_container
from placement.layers.osm.extract import is_osm
from placement.study.sections import Layer
from placement_numerics.arrays import Floats, Mask


def stated_extent(layer: Layer) -> shapely.Geometry:
    """In degrees: the boxes of the layer's files. Other formats state none."""
    boxes = []
    for path in _extracts(layer):
        try:
            with osmium.io.Reader(str(path), osmium.osm.NOTHING) as reader:
                box = reader.header().box()
        except RuntimeError:  # an export in a form that only our own reader takes
            continue
        if box.valid():
            boxes.append(shapely.box(box.bottom_left.lon, box.bottom_left.lat, box.top_right.lon, box.top_right.lat))
    return shapely.union_all(boxes)


def in_stated_extent(layer: Layer, lonlat: Floats) -> Mask:
    return shapely.intersects_xy(stated_extent(layer), lonlat)


def _extracts(layer: Layer) -> list[Path]:
    found = [path for path in layer.path if is_osm(path)]
    for path in layer.path:
        if layer.osm is not None and is_container(path):
            found += [file.local() for file in files_in(path) if is_osm(Path(file.name))]
    return found
