"""Closed lines, mixed layers, and tiles of different resolutions."""

import numpy as np
import pytest
import shapely
from shapely import GeometryCollection, LineString, MultiPoint, MultiPolygon, Point, box

from placement import StudyError
from tests.helpers import CRS, frame, lonlat, near, probe, removed, sampled, study, write_raster

FIELD, RING = box(1100, 1100, 3900, 2900), box(600, 3600, 2400, 4900)


def drawing(path, *lines, layers=None):
    frame(*lines, Layer=layers or ["0"] * len(lines)).to_file(path, driver="DXF")
    return {"path": path, "crs": CRS}


def track(path, places, kind="trk"):
    points = "".join('<{}pt lon="{}" lat="{}"/>'.format(kind, *lonlat(*place)) for place in places)
    body = f"<trk><trkseg>{points}</trkseg></trk>" if kind == "trk" else f"<rte>{points}</rte>"
    path.write_text(f'<?xml version="1.0"?><gpx version="1.1" creator="test">{body}</gpx>')
    return path


@pytest.mark.parametrize("kind", ["trk", "rte"])
def test_a_walk_round_a_field_need_not_close_exactly(tmp_path, kind):
    places = [*FIELD.exterior.coords[:-1], np.add(FIELD.exterior.coords[0], [-20, 0])]
    assert removed(track(tmp_path / "a.gpx", places, kind), buffer_m=50) == near(FIELD, 50)
    assert removed(track(tmp_path / "b.gpx", places[:4], kind), buffer_m=200) == near(LineString(places[:4]), 200)


def test_a_path_from_google_earth(tmp_path):
    frame(FIELD.exterior).to_crs(4326).to_file(tmp_path / "a.kml", driver="KML")
    assert removed(tmp_path / "a.kml", buffer_m=50) == near(FIELD, 50)


def test_an_exploded_outline(tmp_path):
    corners = FIELD.exterior.coords
    sides = [LineString(corners[at : at + 2]) for at in (2, 0, 3, 1)]
    assert removed(drawing(tmp_path / "a.dxf", *sides), buffer_m=50) == near(FIELD, 50)


def test_a_ring_road_may_be_a_line(tmp_path):
    layer = drawing(tmp_path / "a.dxf", FIELD.exterior, RING.exterior, layers=["ZONES", "RINGSTRASSE"])
    with pytest.raises(StudyError, match=r"1 closed line named like roads.*'outlines'"):
        removed(layer, buffer_m=200)
    assert removed(layer | {"layer": "zones"}, buffer_m=200) == near(FIELD, 200)
    assert removed(layer | {"outlines": "areas"}, buffer_m=200) == near(FIELD | RING, 200)
    strips = near(FIELD.exterior | RING.exterior, 200)
    assert removed(layer | {"outlines": "lines"}, buffer_m=200) == strips
    sites = study({"roads": layer}, exclusions={"rule": {"layer": "roads", "buffer_m": 200}}).sites()
    assert len(sites) == 100 - len(strips) and not sites.warnings


def test_an_outline_can_be_the_region(tmp_path):
    for outline in (drawing(tmp_path / "a.dxf", box(0, 0, 2000, 1000).exterior), frame(box(0, 0, 2000, 1000).exterior)):
        assert len(study({"square": outline}).sites()) == 8


def test_closed_lines_in_a_format_that_has_polygons(tmp_path):
    with pytest.raises(StudyError, match=r"all its lines are closed.*'outlines'"):
        removed(frame(FIELD.exterior), buffer_m=200)
    assert removed({"data": frame(FIELD.exterior), "outlines": "lines"}, buffer_m=200) == near(FIELD.exterior, 200)
    frame(LineString(FIELD.exterior), Layer=["0"], EntityHand=["2A"]).to_file(tmp_path / "from_cad.shp")
    assert removed(tmp_path / "from_cad.shp", buffer_m=200) == near(FIELD, 200)


MIXED = frame(
    GeometryCollection([box(0, 0, 5000, 2500), Point(10, 4000)]), LineString([(0, 3000), (900, 3000)]), id=[1, 2]
)


@pytest.mark.parametrize(
    "sections",
    [
        {"exclusions": {"rule": {"layer": "mixed"}}},
        {"exclusions": {"rule": {"layer": "mixed"}}, "tile_cells": 4},
        {"exclusions": {"rule": {"layer": "mixed", "outside": True}}},
        {"region": "mixed"},
        {"districts": {"layer": "mixed", "id": "id"}},
        {"sea": {"land": "mixed"}},
    ],
)
def test_what_has_no_area_stops_the_run(tmp_path, sections):
    MIXED.to_file(tmp_path / "mixed.gpkg")
    with pytest.raises(StudyError, match=r"has 1 line with no area.*'accept: broken'"):
        study({"mixed": tmp_path / "mixed.gpkg"}, **sections).sites()


def test_what_has_no_area_can_be_left_out():
    assert removed({"data": MIXED, "accept": "broken"}) == near(box(0, 0, 5000, 2500), 0)


def test_a_line_locks_nothing():
    with pytest.raises(StudyError, match="1 line with no area"):
        study({"mixed": MIXED}, rules={"out": {"kind": "lock-out", "layer": "mixed"}}).optimize("2 MW")


@pytest.mark.parametrize("merged", [MultiPoint, lambda points: MultiPolygon([each.buffer(9) for each in points])])
def test_homes_that_were_merged_into_one_feature_stay_where_they_are(merged):
    points = [Point(250, 250), Point(4750, 4750)]
    counts = probe(lambda cells: cells.ring_sums([0, 100], "count"), {"h": frame(merged(points))}, homes={"layer": "h"})
    assert np.flatnonzero(counts).tolist() == [9, 90] and counts.sum() == 2


def test_the_points_of_one_feature_share_its_count():
    layers, homes = {"h": frame(MultiPoint([(250, 250), (4750, 4750)]), n=[6])}, {"layer": "h", "count": "n"}
    assert probe(lambda cells: cells.ring_sums([0, 100], "count"), layers, homes=homes)[[9, 90], 0].tolist() == [3, 3]


def halves(tmp_path, value_at, coarse_first):
    """Pixels of 1,000 m west of x = 2000, and of 100 m east of it."""
    tiles = []
    for west, east, pixel in ((-2000, 2000, 1000), (2000, 6000, 100)):
        x, y = np.meshgrid(np.arange(west, east, pixel) + pixel / 2, np.arange(6000, -1000, -pixel) - pixel / 2)
        tiles.append(write_raster(tmp_path / f"{pixel}.tif", value_at(x, y, pixel) * 1.0, (west, -1000, east, 6000)))
    return tiles if coarse_first else tiles[::-1]


@pytest.mark.parametrize("coarse_first", [True, False])
def test_each_tile_is_sampled_at_its_own_resolution(tmp_path, coarse_first):
    found = sampled(halves(tmp_path, lambda x, y, _: y + 1000 * (x > 2000) * (x % 500 < 100), coarse_first))
    assert found == pytest.approx(np.arange(4750, 0, -500)[:, None] + 200 * (np.arange(10) >= 4))


@pytest.mark.parametrize("coarse_first", [True, False])
def test_a_coarse_tile_has_no_steps_in_its_slope(tmp_path, coarse_first):
    hill = halves(tmp_path, lambda x, y, _: 0.1 * y, coarse_first)  # 5.71 degrees
    assert (len(removed(hill, slope_above_deg=5.6)), len(removed(hill, slope_above_deg=5.8))) == (100, 0)


@pytest.mark.parametrize("coarse_first", [True, False])
def test_no_pond_or_home_is_lost_between_resolutions(tmp_path, coarse_first):
    ponds = shapely.union(box(0, 0, 1000, 1000), box(3000, 3000, 3100, 3100))
    tiles = halves(tmp_path, lambda x, y, _: shapely.contains_xy(ponds, x, y), coarse_first)
    assert removed(tiles, values=[1], buffer_m=300) == near(ponds, 300)
    counts = probe(lambda cells: cells.ring_sums([0, 9000], "count"), {"h": tiles}, homes={"layer": "h"})
    assert set(counts.ravel()) == {2}


def test_open_lines_that_enclose_an_area(tmp_path):
    a, b, c, d = FIELD.exterior.coords[:4]
    forms = [
        drawing(tmp_path / "gaps.dxf", LineString([a, b, c]), LineString([np.add(c, 5), d, np.add(a, 5)])),
        drawing(tmp_path / "parcels.dxf", LineString([a, b, c]), LineString([c, d, a]), LineString([a, c])),
    ]
    for layer in forms:
        assert removed(layer, buffer_m=50) == near(FIELD, 50)
    crossed = track(tmp_path / "a.gpx", [np.add(a, [0, -80]), b, c, d, np.add(a, [80, 0]), np.add(a, [80, 900])])
    assert removed({"path": crossed, "outlines": "areas"}, buffer_m=50) == near(FIELD, 50)


def test_a_network_of_lines_is_not_taken_for_what_it_encloses(tmp_path):
    lines = [LineString([(at, 0), (at, 5000)]) for at in (1000, 3000)]
    lines += [LineString([(0, at), (5000, at)]) for at in (1000, 3000)]
    layer = drawing(tmp_path / "a.dxf", *lines)
    with pytest.raises(StudyError, match="may be outlines or a network"):
        removed(layer, buffer_m=300)
    assert removed(layer | {"outlines": "lines"}, buffer_m=300) == near(shapely.union_all(lines), 300)


def test_a_field_may_be_named_after_its_road(tmp_path):
    assert len(study({"square": drawing(tmp_path / "mill_road.dxf", box(0, 0, 2000, 1000).exterior)}).sites()) == 8
