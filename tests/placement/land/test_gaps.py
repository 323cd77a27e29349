"""A cell for which a raster has no value does not stay open unless the study says so."""

import numpy as np
import pytest
from shapely import Point, box

from placement import StudyError
from tests.helpers import ALL_CELLS, WIDE, cells, coast, frame, raster, removed, study

NORTH_ROW = {(x, y) for x, y in ALL_CELLS if y == 4750}
RULES = [{"above": 1500}, {"slope_above_deg": 30}, {"values": [7]}]


def without(*place, value=100.0):
    values = np.full((10, 10), value)
    values[place] = np.nan
    return raster(values)


@pytest.mark.parametrize("rule", RULES)
def test_a_slight_gap_is_closed_and_counted(rule):
    sites = study({"thing": without(5, 5)}, exclusions={"rule": {"layer": "thing"} | rule}).sites()
    assert ALL_CELLS - set(cells(sites)) == {(2750, 2250)} and not sites.warnings
    assert sites.exclusions.set_index("rule")["cells"][["rule", "missing-data"]].tolist() == [0, 1]


def test_a_gap_at_the_rim_is_judged_by_the_cells_near_it():
    assert removed(without(0, 0), above=1500) == set()
    assert removed(without(0, 0, value=2000.0), above=1500) == ALL_CELLS


@pytest.mark.parametrize("rule", RULES)
def test_a_wide_gap_stops_the_run_unless_it_is_accepted(rule):
    with pytest.raises(StudyError, match=r"layer 'thing'.*no value for 10 open cells, 10 % .*'accept: gaps'"):
        removed(without(0), **rule)
    assert removed({"data": without(0), "accept": "gaps"}, **rule) == set()


def test_a_gap_on_land_that_is_closed_anyway_is_no_fault():
    layers = {"heights": without(0), "lake": frame(box(0, 4500, 5000, 5000))}
    sites = study(layers, exclusions={"high": {"layer": "heights", "above": 1500}, "lake": {"layer": "lake"}}).sites()
    assert set(cells(sites)) == ALL_CELLS - NORTH_ROW


def test_a_gap_is_no_fault_where_another_test_of_the_rule_keeps_the_cell():
    layers = {"a": without(0), "b": raster(np.ones((2, 2)))}

    def sites(limit):
        rule = {"all_of": [{"layer": "a", "above": 50}, {"layer": "b", "above": limit}]}
        return study(layers, exclusions={"both": rule}).sites()

    assert len(sites(2)) == 100
    with pytest.raises(StudyError, match=r"layer 'a'.*no value for 10 open cells"):
        sites(0)


def test_water_of_unknown_depth_does_not_pass_for_shallow():
    with pytest.raises(StudyError, match=r"layer 'depth'.*no value for 10 open cells.*exclusion 'deep'"):
        coast({"depth": without(0, value=-20.0)}, exclusions={"deep": {"measure": "depth", "above": 60}}).sites()


def test_viewers_without_terrain_are_not_put_at_sea_level():
    land, rules = raster(np.full((2, 2), 50.0), (-3000, 0, 0, 5000)), {"seen": {"measure": "visibility", "above": 1}}
    with pytest.raises(StudyError, match=r"layer 'hills'.*of the viewers.*'accept: gaps'"):
        coast({"hills": land}, terrain="hills", exclusions=rules).sites()


def test_a_home_without_terrain_is_not_heard_as_over_level_ground():
    def sites(heights):
        layers = {"hills": heights, "home": frame(Point(-1000, 2000))}
        return study(layers, terrain="hills", homes={"layer": "home"}, sound={"method": "interim"}).sites()

    assert len(sites(raster(np.ones((2, 2)), WIDE))) == 100
    with pytest.raises(StudyError, match=r"layer 'hills'.*no height for 100 % of the homes"):
        sites(raster(np.ones((10, 10))))
