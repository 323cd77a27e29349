"""What covers the ground at some places, from a raster of classes with a known legend or the user's own."""

from collections.abc import Iterable, Mapping

import numpy as np

from placement.land.region import Region
from placement.land.sampling import at_points
from placement.layers.collection import Layers
from placement_numerics.arrays import Floats

BUILT, FIELDS, GRASS, FOREST, SCRUB, BARE, WETLAND, WATER = (
    "built-up land",
    "farmland",
    "grassland",
    "forest",
    "heath and scrub",
    "bare ground",
    "wetland",
    "water",
)
_MOST_SAMPLES = 5000


def _legend(classes: Mapping[str, Iterable[int]]) -> dict[int, str]:
    return dict(sorted((code, name) for name, codes in classes.items() for code in codes))


_CORINE = _legend(
    {
        BUILT: [111, 112, 121, 122, 123, 124, 131, 132, 133, 141, 142],
        FIELDS: [211, 212, 213, 221, 222, 223, 241, 242, 243, 244],
        GRASS: [231, 321],
        FOREST: [311, 312, 313],
        SCRUB: [322, 323, 324],
        BARE: [331, 332, 333, 334, 335],
        WETLAND: [411, 412, 421, 422, 423],
        WATER: [511, 512, 521, 522, 523],
    }
)
LEGENDS = {
    "corine": _CORINE | dict(enumerate(_CORINE.values(), 1)),  # its rasters number the 44 classes from 1
    "worldcover": _legend(
        {
            BUILT: [50],
            FIELDS: [40],
            GRASS: [30],
            FOREST: [10],
            SCRUB: [20],
            BARE: [60, 70, 100],
            WETLAND: [90, 95],
            WATER: [80],
        }
    ),
    "glc2000": _legend(
        {
            BUILT: [22],
            FIELDS: [16, 17, 18],
            GRASS: [13],
            FOREST: range(1, 11),
            SCRUB: [11, 12],
            BARE: [14, 19, 21],
            WETLAND: [15],
            WATER: [20],
        }
    ),
    "nlcd": _legend(
        {
            BUILT: [21, 22, 23, 24],
            FIELDS: [82],
            GRASS: [71, 72, 81],
            FOREST: [41, 42, 43],
            SCRUB: [51, 52],
            BARE: [12, 31, 73, 74],
            WETLAND: [90, 95],
            WATER: [11],
        }
    ),
}
"""The classes of each published map, by their codes, in broad groups."""


def codes_at(layers: Layers, region: Region, layer: str, xy: Floats) -> Floats:
    """NaN where the raster has none."""
    return at_points(layers, region.grid, layer, xy, categories=True)


def legend_of(layers: Layers, region: Region, layer: str) -> dict[int, str]:
    """The one known legend that has all the region's codes. Empty if there is none, or if several have."""
    cells = region.cells[:: len(region.cells) // _MOST_SAMPLES + 1]
    codes = codes_at(layers, region, layer, region.grid.centres(cells))
    found = set(codes[codes > 0].tolist())
    fitting = [legend for legend in LEGENDS.values() if found <= legend.keys()]
    return fitting[0] if len(fitting) == 1 else {}


def classes_at(layers: Layers, region: Region, layer: str, legend: Mapping[int, str], xy: Floats) -> list[str | int]:
    """For each place: the name of its class, or else its code, or an empty text where there is no value."""
    codes = codes_at(layers, region, layer, xy)
    return ["" if np.isnan(code) else legend.get(int(code), int(code)) for code in codes]
