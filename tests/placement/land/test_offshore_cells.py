"""Sea is not priced as land. The west coast of Jutland runs north near 8.12 degrees east."""

import geopandas as gpd
import pyproj
import pytest
import shapely

from placement import StudyError
from tests.helpers import CRS, said, study

COAST = 7.8, 56.25, 8.5, 56.4
WITH_SEA = shapely.Polygon([(7.8, 56.25), (8.5, 56.25), (8.5, 56.4), (8.3, 56.3), (7.8, 56.4)])
POLDER = shapely.Polygon([(8.08, 56.25), (8.3, 56.25), (8.08, 56.4)])
"""Its western 2.5 km are sea on the map of the world."""


def in_degrees(shape):
    return gpd.GeoDataFrame(geometry=[shape], crs=4326)


def westernmost(sites):
    return pyproj.Transformer.from_crs(CRS, 4326, always_xy=True).transform(sites.x, sites.y)[0].min()


@pytest.mark.parametrize("region", [{"bbox": COAST}, "square"])
def test_the_sea_in_a_box_is_closed(region):
    sites = study({"square": in_degrees(shapely.box(*COAST))}, region=region).sites()
    assert westernmost(sites) == pytest.approx(8.12, abs=0.015)
    assert sites.exclusions.set_index("rule")["cells"]["sea"] == sites.cells_in_region - len(sites)


def test_a_box_can_accept_its_sea():
    sites = study(region={"bbox": COAST, "accept": "sea"}).sites()
    assert len(sites) == sites.cells_in_region and not sites.warnings


def test_an_outline_of_the_land_outranks_the_map():
    sites = study({"square": in_degrees(POLDER)}).sites()
    assert len(sites) == sites.cells_in_region and not sites.warnings


def test_an_exclusion_of_the_sea_outranks_the_map():
    layers = {"water": in_degrees(shapely.segmentize(shapely.box(7, 56, 8.08, 57), 0.01))}
    sites = study(layers, region={"bbox": COAST}, exclusions={"water": {"layer": "water"}}).sites()
    assert westernmost(sites) == pytest.approx(8.08, abs=0.008) and not sites.warnings


def test_a_boundary_that_runs_far_out_to_sea_is_no_outline_of_the_land():
    with pytest.raises(StudyError, match=r"includes sea: .* over 5 km from any shore.*'accept: sea'"):
        study({"square": in_degrees(WITH_SEA)}).sites()
    sites = study({"square": {"data": in_degrees(WITH_SEA), "accept": "sea"}}).sites()
    assert len(sites) == sites.cells_in_region


def test_a_region_wholly_at_sea_is_meant_so():
    sites = study(region={"bbox": [7, 55, 7.1, 55.05]}).sites()
    assert len(sites) == sites.cells_in_region and said(sites, "whole region lies at sea")


def test_a_box_inland_is_left_alone():
    sites = study(region={"bbox": [9, 56, 9.3, 56.2]}).sites()
    assert len(sites) == sites.cells_in_region and not sites.warnings
