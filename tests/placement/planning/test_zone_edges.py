"""No point of a zone is in an exclusion or outside the region, and no cell is lost that is clear. GEOS is the judge."""

import numpy as np
import pytest
import shapely
from shapely import LineString, Point, Polygon, box

from placement import StudyError
from tests.helpers import ALL_CELLS, CORNER, E115, E126, coast, frame, lonlat, raster, study

pytestmark = pytest.mark.filterwarnings("ignore::placement.StudyWarning")
ZONES = {"mw_per_km2": 20, "worth_per_mwh": 70}
SQUARE = box(0, 0, 5000, 5000)


def drawn(own, cells):
    """The zones with this many cells, in the tests' metres. One cell more must be too many."""
    assert own.optimize(f"{(cells + 1) / 4} km2").status == "infeasible"
    return shapely.transform(own.optimize(f"{cells / 4} km2").zones.union_all(), lambda xy: xy - CORNER)


def clear_cells(thing, buffer_m, strip_m=0):
    half = 250 + strip_m - 1e-4
    squares = [box(x - half, y - half, x + half, y + half) for x, y in ALL_CELLS]
    return sum(square.distance(thing) > buffer_m and SQUARE.covers(square) for square in squares)


@pytest.mark.parametrize("strip_m", [0, 75])
@pytest.mark.parametrize(
    ("thing", "buffer_m"),
    [
        (Point(1310, 2270), 600),
        (LineString([(-300, 430), (2100, 2950), (5300, 3100)]), 10),
        (LineString([(2500, -100), (2500, 5100)]), 10),
        (box(1010, 1020, 1030, 1040), 0),
        (box(1000, 1000, 3000, 2000), 0),
        (Point(2500, 2500).buffer(1900).difference(Point(2400, 2500).buffer(1300)), 120),
    ],
)
def test_zones_keep_out_of_buffers_thin_lines_and_small_polygons(thing, buffer_m, strip_m):
    exclusions = {"it": {"layer": "it", "buffer_m": buffer_m}}
    own = study({"it": frame(thing)}, exclusions=exclusions, zones=ZONES | {"strip_m": strip_m})
    zones = drawn(own, clear_cells(thing, buffer_m, strip_m))
    assert zones.distance(thing) >= buffer_m and zones.intersection(thing).area == 0 and SQUARE.covers(zones)


def test_buffers_from_a_column_in_tiles():
    things = frame(Point(1900, 2100), Point(4000, 900), width=[700, 90])
    own = study({"it": things}, exclusions={"it": {"layer": "it", "buffer_m": {"column": "width"}}}, zones=ZONES)
    closed = Point(1900, 2100).buffer(700, 256) | Point(4000, 900).buffer(90, 256)
    tiled = study({"it": things}, exclusions=own.settings()["exclusions"], zones=ZONES, tile_cells=4)
    assert drawn(own, clear_cells(closed, 0)).equals(drawn(tiled, clear_cells(closed, 0)))


def test_zones_stay_in_the_region_and_cross_its_inner_borders():
    halves = Polygon([(0, 0), (2600, 0), (2300, 4900), (0, 3300)]), Polygon([(2600, 0), (4800, 0), (2300, 4900)])
    region = shapely.union_all(halves)
    assert region.covers(drawn(study({"square": frame(*halves)}, zones=ZONES), clear_cells(SQUARE - region, 0)))


def test_zones_stay_inside_the_polygons_that_an_exclusion_keeps():
    plot = Point(2500, 2500).buffer(1900)
    exclusions = {"out": {"layer": "plot", "outside": True, "buffer_m": 100}}
    zones = drawn(study({"plot": frame(plot)}, exclusions=exclusions, zones=ZONES), clear_cells(SQUARE - plot, 100))
    assert plot.covers(zones) and zones.distance(plot.exterior) >= 100


@pytest.mark.parametrize(
    ("rule", "closed", "buffer_m"),
    [
        ({"above": 500}, box(1000, 3900, 1100, 4000), 0),
        ({"values": [900], "buffer_m": 200}, box(1000, 3900, 1100, 4000), 200),
        ({"slope_above_deg": 30}, box(900, 3900, 1200, 4000) | box(1000, 3800, 1100, 4100), 0),
    ],
)
def test_one_pixel_closes_its_cell_to_zones(rule, closed, buffer_m):
    heights = np.zeros((50, 50))
    heights[10, 10] = 900
    own = study({"it": raster(heights)}, exclusions={"it": {"layer": "it"} | rule}, zones=ZONES)
    zones = drawn(own, clear_cells(closed, buffer_m))
    assert zones.intersection(closed).area == 0 and zones.distance(closed) >= buffer_m


def test_a_limit_between_coarse_pixels():
    """The height is x - 500, so it passes 1,300 at x = 1,800, in a pixel of 1,000."""
    ramp = raster(np.arange(5.0) * 1000 * np.ones((5, 1)))
    own = study({"it": ramp}, exclusions={"it": {"layer": "it", "above": 1300}}, zones=ZONES)
    assert drawn(own, 30).equals(box(0, 0, 1500, 5000))


def test_zones_at_sea_keep_their_distance_from_the_shore():
    own = coast(exclusions={"shore": {"measure": "distance", "below": 1200}}, zones=ZONES)
    assert drawn(own, 70).bounds[0] == 1500


def test_a_cell_gets_a_type_whose_own_setback_it_keeps():
    exclusions = {"near": {"layer": "wall", "buffer_tip_heights": 11}}  # 1,648 m and 2,184 m
    wall = frame(LineString([(0, -100), (0, 5100)]))
    turbines = {"small": E115, "large": E126 | {"price": 3e6}}
    cells = study({"wall": wall}, exclusions=exclusions, turbines=turbines, zones=ZONES).optimize("15 km2").turbines
    assert (cells.groupby("type")["x"].min() - CORNER[0] - 250).to_dict() == {"small": 2000, "large": 2500}


def test_explain_says_what_cuts_into_a_cell():
    own = study({"home": frame(Point(0, 250))}, exclusions={"near": {"layer": "home", "buffer_m": 600}}, zones=ZONES)
    assert "cut off by 'near'" in own.optimize("1 km2").explain(*lonlat(750, 250)).verdict


def test_a_users_zones_are_checked_by_their_outlines():
    layers = {"home": frame(Point(0, 250)), "hill": raster(np.arange(10.0) * np.ones((10, 1)))}
    exclusions = {"near": {"layer": "home", "buffer_m": 600}, "high": {"layer": "hill", "above": 8.5}}
    own = study(layers, exclusions=exclusions, zones=ZONES)
    plan = own.evaluate(frame(box(500, 0, 1500, 1500), box(4000, 4000, 5000, 5030)))
    found = plan.violations[["rule", "zone", "unit", "limit", "value"]].round(2).to_numpy().tolist()
    assert found == [["region", 2, "m", 0, -30], ["near", 1, "m", 600, 500], ["high", 2, "km2", 0, 0.5]]
    assert own.evaluate(own.optimize("15 km2")).summary["violations"] == 0


@pytest.mark.parametrize(
    ("other", "flaw"),
    [(box(9000, 0, 9500, 500), "outside"), (Point(9, 9), "broken"), (box(2200, 0, 2300, 999), "coarse")],
)
def test_a_flaw_of_a_users_zones_stops_them_unless_it_is_accepted(other, flaw):
    own, given = study(zones=ZONES), frame(box(0, 0, 1000, 1000), other)
    with pytest.raises(StudyError, match=f"accept: {flaw}"):
        own.evaluate(given)
    assert own.evaluate(given, accept=flaw).status == "evaluated"


def test_running_costs_that_the_net_worth_would_lack_are_refused():
    with pytest.raises(StudyError, match="model: running-cost, per_kw_year: 30"):
        study(zones=ZONES, finance={"opex_per_kw_year": 30}).optimize("1 km2")


def test_zones_pass_their_own_evaluation_under_a_setback_in_tip_heights():
    exclusions = {"it": {"layer": "it", "buffer_tip_heights": 8}}
    turbines = {"low": E115, "tall": E126 | {"price": 4e6}}
    own = study({"it": frame(Point(2400, 2600))}, exclusions=exclusions, turbines=turbines, zones=ZONES)
    plan = own.optimize(f"{clear_cells(Point(2400, 2600), 8 * (92 + 115.7 / 2)) / 4} km2")
    again = own.evaluate(plan.zones).summary
    assert set(plan.turbines["type"]) == {"low", "tall"}
    assert (again["violations"], again["net_worth"]) == (0, pytest.approx(plan.summary["net_worth"]))
