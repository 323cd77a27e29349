"""Data that ends within the region is remarked, with the share that it misses."""

import re

import numpy as np
import pandas as pd
import pytest
from shapely import box

from tests.helpers import CORNER, CRS, frame, raster, said, study
from tests.osm import Map

SIDE = 30_000
X, Y = np.random.default_rng(0).uniform(-3000, SIDE + 3000, (2, 1500))


def table(kept):
    return {"data": pd.DataFrame({"x": CORNER[0] + X[kept], "y": CORNER[1] + Y[kept]}), "x": "x", "y": "y", "crs": CRS}


def share(layer, layers=None, **sections):
    """In percent, as the warning gives it."""
    layers = {"square": frame(box(0, 0, SIDE, SIDE)), "homes": layer} | (layers or {})
    sites = study(layers, **{"homes": {"layer": "homes"}} | sections).sites()
    return next((float(re.search(r"([\d.]+) %", text)[1]) for text in said(sites, "has no homes in")), 0)


@pytest.mark.parametrize(
    ("missing", "percent"),
    [
        (Y < 10_000, 33),
        ((X > 15_000) & (Y > 15_000), 25),
        ((np.abs(X - 15_000) < 6000) & (np.abs(Y - 15_000) < 6000), 16),
        (np.abs(X - 15_000) < 6000, 40),
    ],
    ids=["an edge", "a corner", "a hole", "a strip"],
)
@pytest.mark.parametrize("tile_cells", [0, 25])
def test_homes_that_miss_a_part(missing, percent, tile_cells):
    assert share(table(~missing), tile_cells=tile_cells) == pytest.approx(percent, abs=4)


def test_one_village_in_a_wide_region():
    village = pd.DataFrame(CORNER + np.random.default_rng(1).uniform(0, 1000, (200, 2)), columns=["x", "y"])
    assert share(table(X < 0) | {"data": village}) > 99


def test_a_raster_of_homes_that_ends():
    assert share(raster(np.ones((60, 30)), (0, 0, SIDE / 2, SIDE))) == pytest.approx(50, abs=2)


def test_buildings_that_only_a_setback_uses(tmp_path):
    osm = Map()
    for x, y in zip(X[X < 15_000], Y[X < 15_000], strict=True):
        osm.node((x, y), building="house")
    layer, rules = {"path": osm.save(tmp_path), "osm": "buildings"}, {"homes": {"layer": "homes", "buffer_m": 100}}
    assert share(layer, homes=None, exclusions=rules) == pytest.approx(50, abs=3)


def test_no_alarm_for_thin_settlement_a_forest_a_lake_or_the_sea():
    assert share(table(np.arange(len(X)) < 40)) == 0
    assert share(table(np.hypot(X - 9000, Y - 9000) > 3000)) == 0
    east = {"east": frame(box(15_000, -9000, 90_000, 90_000))}
    assert share(table(X < 15_000), east, exclusions={"lake": {"layer": "east"}}) == 0
    assert share(table(X < 15_000), east, sea={"water": "east"}) == 0


HALF = raster(np.full((10, 5), 7.0), (0, 0, 2500, 5000))


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"wind": {"mean_speed": {100: "half"}}}, "no wind value for 50 cells, 50 % of the region"),
        ({"exclusions": {"high": {"layer": "half", "above": 9}}}, "has no value, 50 % of the region"),
        ({"exclusions": {"wet": {"layer": "half", "values": [1]}}}, "has no value, 50 % of the region"),
        ({"districts": {"layer": "west", "id": "id"}}, "no district for 50 % of the region's land"),
    ],
)
def test_other_layers_that_cover_half(sections, words):
    assert said(study({"half": HALF, "west": frame(box(0, 0, 2500, 5000), id=[1])}, **sections).sites(), words)
