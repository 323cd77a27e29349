"""Shapes that span the world, the date line, and longitudes from 0 to 360. Cells are judged in degrees."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from shapely import LineString, MultiPolygon, Point, Polygon, box

from placement import Raster, StudyError
from tests.helpers import ALL_CELLS, lonlat, probe, removed, said, study
from tests.osm import Map

FIJI = {"grid": {"crs": "EPSG:3460"}, "region": {"bbox": [179.95, -16.86, -179.95, -16.8], "accept": "sea"}}
WEST, EAST = box(179.97, -16.84, 180, -16.81), box(-180, -16.84, -179.98, -16.81)


def degrees(*geometries):
    return gpd.GeoDataFrame(geometry=list(geometries), crs=4326)


def places(sites):
    """With longitudes from 0 to 360."""
    lon, lat = pyproj.Transformer.from_crs(sites.crs, 4326, always_xy=True).transform(sites.x, sites.y)
    return np.column_stack([lon % 360, lat])


def assert_removes(layer, area, **sections):
    everything = places(study(**sections).sites())
    is_inside = shapely.contains_xy(area, *everything.T)
    left = study({"thing": layer}, exclusions={"rule": {"layer": "thing"}}, **sections).sites()
    assert 0 < is_inside.sum() < len(everything)
    assert np.array_equal(places(left), everything[~is_inside])


@pytest.mark.parametrize("edge", [180, 179.9])
@pytest.mark.parametrize("crs", [4326, 3857])
def test_an_ocean_keeps_its_islands(edge, crs):
    island = box(*lonlat(1000, 1000), *lonlat(3000, 4000))
    ocean = degrees(box(-edge, -80, edge, 84) - island).to_crs(crs)
    assert removed(ocean) == {cell for cell in ALL_CELLS if not island.contains(Point(lonlat(*cell)))}


def test_a_border_follows_its_parallel():
    """Drawn straight on the grid between these corners, it would pass 48 km further north."""
    lat = lonlat(2500, 2500)[1]
    north = {cell for cell in ALL_CELLS if lonlat(*cell)[1] > lat}
    assert removed(degrees(box(0, lat, 20, 60))) == north
    assert len(study({"square": degrees(box(10.4, lat, 10.5, 50.6))}).sites()) < 400


def test_a_line_round_the_world_keeps_its_buffer():
    lat = lonlat(2500, 2500)[1]
    near = {cell for cell in ALL_CELLS if abs(lonlat(*cell)[1] - lat) * 111_240 < 1000}
    assert removed(degrees(LineString([(-180, lat), (180, lat)])), buffer_m=1000) == near


def test_the_shore_of_a_continent_is_not_its_cut():
    lon = lonlat(0, 2500)[0]
    layers = {"land": degrees(box(-120, -40, lon, 70))}
    shore_m = probe(lambda cells: cells.distance_m(), layers, sea={"land": "land", "smallest_island_km2": 1000})
    assert shore_m.reshape(10, 10)[4:6].mean(axis=0) == pytest.approx(np.arange(250, 5000, 500), abs=5)


UNSPLIT = Polygon([(179.97, -16.84), (-179.98, -16.84), (-179.98, -16.81), (179.97, -16.81)])
ACROSS = {
    "two features": degrees(WEST, EAST),
    "split": degrees(MultiPolygon([WEST, EAST])),
    "unsplit": degrees(UNSPLIT),
    "past 180": degrees(box(179.97, -16.84, 180.02, -16.81)),
    "before -180": degrees(box(-180.03, -16.84, -179.98, -16.81)),
    "web map": degrees(MultiPolygon([WEST, EAST])).to_crs(3857),
}


@pytest.mark.parametrize("form", ACROSS)
@pytest.mark.parametrize("suffix", ["gpkg", "parquet"])
def test_a_zone_across_the_date_line(tmp_path, form, suffix):
    path, zones = tmp_path / f"zones.{suffix}", ACROSS[form]
    zones.to_file(path) if suffix == "gpkg" else zones.to_parquet(path, write_covering_bbox=True, row_group_size=1)
    assert_removes(path, box(179.97, -16.84, 180.02, -16.81), **FIJI)


@pytest.mark.parametrize("form", ACROSS)
def test_a_region_across_the_date_line_gets_its_own_zone(form):
    sites = study({"square": ACROSS[form]}, grid={}).sites()
    assert sites.crs.utm_zone == "60S"
    assert sites.cells_in_region == pytest.approx(0.05 * 106.6 * 0.03 * 110.7 * 4, rel=0.15)


@pytest.mark.parametrize("west", [-180, 0])
@pytest.mark.parametrize("pixel", [0.5, 0.001])
def test_a_raster_across_the_date_line(west, pixel):
    """Its value is the longitude from 0 to 360. The fine one is two tiles' worth of a strip."""
    lon = np.arange(west + pixel / 2, west + 360, pixel) % 360
    rows = 2 if pixel > 0.1 else 200
    layer = Raster(
        np.tile(lon, (rows, 1)), (west, -16.83 - rows * pixel / 2, west + 360, -16.83 + rows * pixel / 2), 4326
    )
    found = probe(lambda cells: cells.sample("thing"), {"thing": layer}, **FIJI)
    assert found == pytest.approx(places(study(**FIJI).sites())[:, 0], abs=1e-3)


def test_openstreetmap_across_the_date_line(tmp_path, monkeypatch):
    monkeypatch.setattr("tests.osm.lonlat", lambda *place: place)
    osm = Map()
    for half in (WEST, EAST):
        osm.way(half, natural="water")
    assert_removes({"path": osm.save(tmp_path), "osm": "water"}, box(179.97, -16.84, 180.02, -16.81), **FIJI)


@pytest.mark.parametrize("name", ["p.csv", "p.parquet", "p.shp"])
@pytest.mark.parametrize("bbox", [[-98.5, 38.5, -98.44, 38.55], [261.5, 38.5, 261.56, 38.55]])
def test_points_with_longitudes_to_360(tmp_path, name, bbox):
    table, layer = pd.DataFrame({"x": [261.53], "y": [38.52]}), {"path": tmp_path / name}
    if name == "p.shp":
        degrees(Point(261.53, 38.52)).to_file(layer["path"])
    else:
        getattr(table, f"to_{name[2:]}")(layer["path"])
        layer |= {"x": "x", "y": "y", "crs": 4326}
    sections = {"grid": {}, "region": {"bbox": bbox}}
    lon, lat = places(study(**sections).sites()).T
    far = pyproj.Geod(ellps="WGS84").inv(lon, lat, 0 * lon - 98.47, 0 * lat + 38.52)[2] > 1000
    sites = study({"p": layer}, exclusions={"p": {"layer": "p", "buffer_m": 1000}}, **sections).sites()
    assert len(sites) == far.sum() < len(far) and not said(sites, "nothing")


def test_west_and_east_swapped_are_not_a_trip_round_the_world():
    with pytest.raises(StudyError, match="west, south, east, north"):
        study(region={"bbox": [11.6, 49.9, 11.4, 50]})


@pytest.mark.parametrize("band", [box(-170, 30, 170, 70), box(-179.9, 49, 179.9, 53)])
def test_a_band_round_the_world_does_not_cross_the_date_line(band):
    assert removed(degrees(band)) == ALL_CELLS
