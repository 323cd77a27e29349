"""Data that ends within the region stops the run, with the share that it misses."""

import re

import numpy as np
import pandas as pd
import pytest
from shapely import Point, box

from placement import StudyError
from tests.helpers import CORNER, CRS, frame, lonlat, raster, said, study
from tests.osm import Map

SIDE = 30_000
X, Y = np.random.default_rng(0).uniform(-3000, SIDE + 3000, (2, 1500))


def table(kept):
    return {"data": pd.DataFrame({"x": CORNER[0] + X[kept], "y": CORNER[1] + Y[kept]}), "x": "x", "y": "y", "crs": CRS}


def share(layer, layers=None, **sections):
    """In percent, as the error gives it; 0 if there is none."""
    layers = {"square": frame(box(0, 0, SIDE, SIDE)), "homes": layer} | (layers or {})
    try:
        sites = study(layers, **{"homes": {"layer": "homes"}} | sections).sites()
    except StudyError as error:
        return float(re.search(r"has no homes in ([\d.]+) %.*'accept: gaps'", str(error))[1])
    assert not said(sites, "no homes")
    return 0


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


def western_map(folder, mapped_to_m=None):
    """Houses in the west, in a file that may state how far east it reaches."""
    osm = Map()
    for x, y in zip(X[X < 15_000], Y[X < 15_000], strict=True):
        osm.node((x, y), building="house")
    if mapped_to_m:
        corners = (*lonlat(-3000, -3000), *lonlat(mapped_to_m, SIDE + 3000))
        osm.nodes.insert(
            0, '<bounds minlon="{:.7f}" minlat="{:.7f}" maxlon="{:.7f}" maxlat="{:.7f}"/>'.format(*corners)
        )
    return {"path": osm.save(folder), "osm": "buildings"}


@pytest.mark.parametrize("mapped_to_m", [None, 15_000])
def test_buildings_that_only_a_setback_uses(tmp_path, mapped_to_m):
    rules = {"homes": {"layer": "homes", "buffer_m": 100}}
    assert share(western_map(tmp_path, mapped_to_m), homes=None, exclusions=rules) == pytest.approx(50, abs=3)


def test_empty_country_within_an_extract_is_noted(tmp_path):
    layers = {"square": frame(box(0, 0, SIDE, SIDE)), "homes": western_map(tmp_path, SIDE + 3000)}
    sites = study(layers, homes={"layer": "homes"}).sites()
    assert len(sites) == 60 * 60 and said(sites, "takes that land for uninhabited")


def test_a_dozen_homes_may_leave_a_third_empty_by_chance():
    homes = frame(*map(Point, np.random.default_rng(0).uniform(0, 3300, (12, 2)) * [1, 1.5]))
    assert len(study({"homes": homes}, homes={"layer": "homes"}).sites()) == 100


def test_the_study_can_say_that_the_land_is_empty():
    assert share(table(X < 15_000) | {"accept": "gaps"}) == 0


def test_no_alarm_for_thin_settlement_a_forest_a_lake_or_the_sea():
    assert share(table(np.arange(len(X)) < 40)) == 0
    assert share(table(np.hypot(X - 9000, Y - 9000) > 3000)) == 0
    east = {"east": frame(box(15_000, -9000, 90_000, 90_000))}
    assert share(table(X < 15_000), east, exclusions={"lake": {"layer": "east"}}) == 0
    assert share(table(X < 15_000), east, sea={"water": "east"}) == 0


HALF = raster(np.full((10, 5), 7.0), (0, 0, 2500, 5000))


def test_wind_that_covers_half():
    sites = study({"half": HALF}, wind={"mean_speed": {100: "half"}}).sites()
    assert len(sites) == 50 and said(sites, "no wind value for 50 cells, 50 % of the region")


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"exclusions": {"high": {"layer": "half", "above": 9}}}, "no value for 50 open cells, 50 % of the region"),
        ({"exclusions": {"wet": {"layer": "half", "values": [1]}}}, "no value for 50 open cells, 50 % of the region"),
        ({"districts": {"layer": "west", "id": "id"}}, "no district for 50 "),
    ],
)
def test_other_layers_that_cover_half(sections, words):
    with pytest.raises(StudyError, match=words):
        study({"half": HALF, "west": frame(box(0, 0, 2500, 5000), id=[1])}, **sections).sites()
