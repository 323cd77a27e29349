"""Cells beside the end of the data on homes are closed, since the homes beyond it are not known."""

import numpy as np
import pandas as pd
import pytest
from shapely import box

from tests.helpers import CORNER, CRS, frame, study

SIDE = 20_000
X, Y = np.random.default_rng(0).uniform(-6000, SIDE + 6000, (2, 6000))


def open_x(kept, edge_m=2500, **options):
    table = pd.DataFrame({"x": CORNER[0] + X[kept], "y": CORNER[1] + Y[kept]})
    layers = {"square": frame(box(0, 0, SIDE, SIDE)), "homes": {"data": table, "x": "x", "y": "y", "crs": CRS}}
    return study(layers, homes={"layer": "homes", "edge_m": edge_m}, **options).sites().x - CORNER[0]


@pytest.mark.parametrize("tile_cells", [0, 25])
def test_homes_that_end_at_the_regions_border_close_a_strip_inside_it(tile_cells):
    x = open_x(X < SIDE, tile_cells=tile_cells)
    assert x.min() == 250 and np.sum(x < SIDE - 3500) == 33 * 40 and x.max() < SIDE - 1750


def test_nothing_is_closed_by_default_or_where_the_homes_go_on():
    assert len(open_x(X < SIDE, edge_m=0)) == len(open_x(np.inf > X)) == 1600


def test_a_forest_across_the_border_is_no_edge():
    assert len(open_x(np.hypot(X - SIDE, Y - SIDE / 2) > 2500)) == 1600
