"""A raster as it is at single places, and not as the mean of a cell."""

from collections.abc import Sequence

import numpy as np

from placement.land.grid import Grid
from placement.land.region import Region
from placement.land.sampling import bilinear, pixel_steps, pixel_under, raster_tiles, slope_of
from placement.layers.collection import Layers
from placement.layers.raster import Pixels, RasterSource
from placement_numerics.arrays import Floats, Mask


def with_values(pixels: Pixels, values: Sequence[float]) -> Mask:
    """Which pixels are of these classes."""
    return np.isin(pixels.values.astype(np.float32), np.array(values, np.float32))


def read_amounts(source: RasterSource, tile: Grid, margin_m: float, slope: bool) -> list[Pixels]:
    """The values around a tile or, with `slope`, the steepness in degrees."""
    pieces = source.read_once(tile.window(margin_m))
    return [slope_of(pixels, pixel_steps(pixels, tile)) for pixels in pieces] if slope else pieces


def pixel_m(pixels: Pixels, grid: Grid) -> float:
    """The longer side of a pixel."""
    return float(np.hypot(*pixel_steps(pixels, grid)).max())


def is_interpolated(pixels: Pixels, grid: Grid) -> bool:
    """Between pixels that are coarser than the cells, values are bilinear. Any other pixel is a level square."""
    return pixel_m(pixels, grid) > 1.01 * grid.cell_m


def amounts_at(layers: Layers, region: Region, name: str, xy: Floats, slope: bool = False) -> Floats:
    """A raster's value at each point in the region, or NaN."""
    source, values = layers.raster(name), np.full(len(xy), np.nan)
    with layers.about(name):
        for _, tile, _ in raster_tiles(region, source):
            here = np.flatnonzero(tile.window(tile.cell_m).to_edge(xy) >= 0)
            for pixels in read_amounts(source, tile, tile.cell_m, slope) if len(here) else ():
                if is_interpolated(pixels, tile):
                    own = bilinear(pixels, tile, xy[here])
                else:
                    own = pixels.values[pixel_under(pixels, tile, xy[here])]
                values[here] = np.where(np.isnan(values[here]), own, values[here])
    return values
