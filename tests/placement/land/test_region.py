import numpy as np
import pyproj
import pytest
import shapely

from placement import StudyError
from placement.land.grid import Grid
from placement.layers.ocean import count_at_sea
from tests.helpers import ALL_CELLS, CRS, cells, frame, near, study

BLOB = shapely.Point(2400, 2600).buffer(2222) - shapely.Point(2000, 2000).buffer(600)


@pytest.mark.parametrize("crs", [25832, 4326, 3035, 3857])
def test_the_same_region_in_any_system_gives_the_same_cells(crs):
    assert set(cells(study({"square": frame(BLOB).to_crs(crs)}).sites())) == near(BLOB, 0)


def test_a_point_is_in_the_cell_east_and_south_of_an_edge_and_off_the_grid_in_the_nearest():
    grid = Grid.covering((1, 1, 899, 599), pyproj.CRS(CRS), 300)  # two rows of three, from the north-west
    points = [(0, 600), (300, 300), (np.nextafter(600, 0), 301), (899, 1), (-1e9, 1), (np.inf, 900), (900, 0)]
    assert grid.cells_at(np.array(points)).tolist() == [0, 4, 1, 5, 3, 2, 5]


def test_neighbours_share_the_centres_on_their_border():
    halves = [shapely.box(0, 0, 2250, 5000), shapely.box(2250, 0, 5000, 2250), shapely.box(2250, 2250, 5000, 5000)]
    assert sorted(cell for half in halves for cell in cells(study({"square": frame(half)}).sites())) == sorted(
        ALL_CELLS
    )


def test_a_box_holds_the_centres_between_its_meridians_and_parallels():
    sites = study(region={"bbox": [10, 50, 11, 50.1]}).sites()
    x, y = np.meshgrid(np.arange(560_250, 660_000, 500), np.arange(5_530_250, 5_560_000, 500))
    lon, lat = pyproj.Transformer.from_crs(CRS, 4326, always_xy=True).transform(x, y)
    inside = (lon > 10) & (lon < 11) & (lat > 50) & (lat < 50.1)
    assert set(zip(sites.x, sites.y, strict=True)) == set(zip(x[inside], y[inside], strict=True))


@pytest.mark.parametrize(("lon", "lat", "epsg"), [(11.5, 50, 32632), (-100.1, 40, 32614), (147, -33, 32755)])
def test_without_a_crs_the_local_utm_zone_is_used(lon, lat, epsg):
    assert study(grid={}, region={"bbox": [lon, lat, lon + 0.05, lat + 0.05]}).sites().crs.to_epsg() == epsg


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"crs": 4326}, 'not a projection in metres. Use one, such as "EPSG:32632"'),
        ({"crs": 2263}, "not a projection in metres"),
        ({"crs": 3857}, "distorts distances in the region by up to 57"),
        ({"crs": "+proj=merc +datum=WGS84"}, "The grid's system distorts distances"),
        ({"crs": CRS, "cell_m": 0.25}, r"400,000,000 cells \(about \d+ GB\).*in metres"),
        ({"crs": CRS, "cell_m": 100_000}, "no cell of 100000 m has its centre in the region"),
    ],
)
def test_an_unusable_grid_is_refused(grid, message):
    with pytest.raises(StudyError, match=message):
        study(grid=grid).sites()


def test_a_region_with_no_polygon_is_refused():
    with pytest.raises(StudyError, match=r"has no polygon\. Check its filter"):
        study({"square": {"data": frame(BLOB, id=[1]), "where": "id = 2"}}).sites()


@pytest.mark.filterwarnings("ignore::placement.StudyWarning")
@pytest.mark.parametrize(
    "bbox",
    [(-125, 24, -66, 50), (-76, -56, -66, -17), (95, -11, 141, 6), (113, -44, 154, -10), (176.5, -21, -178, -12)],
    ids=["US mainland", "Chile", "Indonesia", "Australia", "Fiji"],
)
def test_a_wide_box_needs_no_crs_and_keeps_its_area(bbox):
    west, south, east, north = bbox
    outline = shapely.segmentize(shapely.box(west, south, east + 360 * (east < west), north), 0.1)
    true_m2 = pyproj.Geod(ellps="WGS84").geometry_area_perimeter(outline)[0]
    wide = study(region={"bbox": bbox, "accept": "sea"}, grid={"cell_m": 10_000})
    assert len(wide.sites()) * 1e8 == pytest.approx(true_m2, rel=0.01)
    assert wide.optimize("100 MW").status == "optimal"


def test_a_region_too_wide_for_any_projection_is_refused():
    with pytest.raises(StudyError, match="No projection fits a region this wide"):
        study(region={"bbox": [-170, -50, 60, 70]}, grid={"cell_m": 100_000}).sites()


def test_points_at_sea_are_counted_over_parts_on_both_sides_of_the_date_line():
    viti_levu, koro_sea, open_pacific = (178, -17.8), (179.9, -18), (-177, -19)
    parts = [np.array([viti_levu, koro_sea]), np.array([open_pacific, open_pacific]), np.array([viti_levu])]
    assert count_at_sea(parts) == 3


def test_a_rose_over_a_wide_region_is_refused():
    """Meridians 29.5 degrees from the middle of a cone at 37 north turn by 29.5 sin(37), which is 18."""
    wind = {"mean_speed": {100: 7}, "rose": {"frequency": [1, 1, 1, 5]}}
    wide = study(region={"bbox": [-125, 24, -66, 50]}, grid={"cell_m": 100_000}, wind=wind, wakes={"model": "park"})
    with pytest.raises(StudyError, match=r"north differs by (1[89]|2\d) degrees"):
        wide.check()
