import numpy as np
import pytest
from shapely import Point, box

from placement import StudyError
from tests.helpers import ALL_CELLS, E115, WIDE, ask_at_sea, cells, coast, frame, raster, study

X, Y = np.meshgrid(np.arange(250.0, 5000, 500), np.arange(4750.0, 0, -500))
MAINLAND = box(-200_000, -200_000, 0, 200_000)


def depths(values, **settings):
    layer = raster(np.tile(values, (2, 1)).astype(float))
    return ask_at_sea(lambda cells: cells.depth_m, {"depth": layer}, sea={"depth": {"layer": "depth"} | settings})


def left(layers=None, sections=None, **rules):
    return set(cells(coast(layers, exclusions=rules, **sections or {}).sites()))


@pytest.mark.parametrize(("value", "positive"), [(30, "down"), (-30, "up")])
def test_depth_is_stated_or_detected_and_never_silently_swapped(value, positive):
    assert depths([value], positive=positive) == pytest.approx(30)
    assert depths([value]) == pytest.approx(30)
    with pytest.raises(StudyError, match=f"most of the sea would lie above the water. Write 'positive: {positive}'"):
        depths([value], positive="up" if positive == "down" else "down")


def test_depth_of_both_signs_must_be_stated():
    with pytest.raises(StudyError, match="both signs"):
        depths([30, -30])
    assert depths([30, -30], positive="up")[0, [0, 9]].tolist() == [0, 30]


def test_a_lake_bed_above_sea_level_and_a_second_layer_for_gaps():
    assert depths([150], positive="up", surface_m=176) == pytest.approx(26)
    layers = {"fine": raster(np.full((2, 2), 7.0), (0, 0, 2500, 5000))}
    sources = [{"layer": "fine", "positive": "down"}, {"layer": "depth", "positive": "up"}]
    assert ask_at_sea(lambda cells: cells.depth_m, layers, sea={"depth": sources})[0, [0, 9]] == pytest.approx([7, 20])


def test_distance_to_a_shore_far_outside_the_region_and_past_a_small_island():
    land = frame(box(-300_000, -200_000, -80_000, 200_000), box(-1000, 0, -900, 100))
    assert ask_at_sea(lambda cells: cells.distance_m(), {"land": land})[9, 0] == pytest.approx(np.hypot(1150, 150))
    found = ask_at_sea(lambda cells: cells.distance_m(), {"land": land}, sea={"smallest_island_km2": 1})
    assert found == pytest.approx(X + 80_000)


def test_water_in_tiles_has_no_shore_between_them():
    water = frame(box(0, -90_000, 2000, 90_000), box(2000, -90_000, 90_000, 90_000))
    assert ask_at_sea(
        lambda cells: cells.distance_m(), {"lake": water}, sea={"land": None, "water": "lake"}
    ) == pytest.approx(X)


@pytest.mark.parametrize("path", ["straight", "water", "bed"])
def test_open_flat_water_is_exact_on_every_path(path):
    found = ask_at_sea(lambda cells: cells.distance_m("port", path), {"port": frame(Point(100, -13_000))})
    assert found == pytest.approx(np.hypot(X - 100, Y + 13_000))


def test_a_path_through_water_goes_round_a_spit():
    layers = {"land": frame(MAINLAND, box(0, -4000, 20_000, -3000)), "port": frame(Point(0, -10_000))}
    round_the_tip = np.hypot(20_000 - X, Y + 3000) + 1000 + np.hypot(20_000, 6000)
    found = ask_at_sea(lambda cells: cells.distance_m("port", "water"), layers)
    assert (np.abs(found - round_the_tip) < 0.03 * round_the_tip + 2 * 500).all()  # the stated limit, with two bends


def test_water_that_no_path_reaches_is_infinitely_far():
    layers = {
        "land": frame(MAINLAND | box(0, -3000, 9000, 9000) - box(1, 0, 2000, 5000) - box(3000, -3000, 9000, 5000))
    }
    layers["port"] = frame(Point(6000, -9000))
    found = ask_at_sea(lambda cells: cells.distance_m("port", "water"), layers)
    assert np.isinf(found[:, :4]).all() and np.isfinite(found[:, 4:]).all()


def test_the_bed_is_longer_by_its_slope():
    bed = raster(np.tile(-0.75 * np.arange(-99_500, 100_000, 1000).clip(0), (2, 1)), WIDE)
    found = ask_at_sea(lambda cells: cells.distance_m(None, "bed"), {"depth": {"data": bed, "accept": "implausible"}})
    assert found[:, -1] == pytest.approx(1.25 * 4750, rel=0.02)  # the last half pixel is taken as level


def test_exclusions_by_depth_distance_and_both():
    bed = {"depth": raster(-Y / 100)}
    assert left(bed, deep={"measure": "depth", "above": 20}) == {(x, y) for x, y in ALL_CELLS if y < 2000}
    assert left(near={"measure": "distance", "below": 3000}) == {(x, y) for x, y in ALL_CELLS if x > 3000}
    both = {"all_of": [{"measure": "distance", "below": 3000}, {"measure": "depth", "below": 20}]}
    assert left(bed, divide=both) == {(x, y) for x, y in ALL_CELLS if x > 3000 or y > 2000}
    port = {"port": frame(Point(0, 0))}
    assert left(port, far={"measure": "distance", "layer": "port", "path": "water", "above": 900}) == {
        (250, 250),
        (250, 750),
        (750, 250),
    }


def test_a_median_line():
    layers = {"ours": frame(Point(-9000, 0)), "theirs": frame(Point(11_000, 0))}
    assert left(layers, abroad={"layer": "theirs", "nearer_than": "ours"}) == {(x, y) for x, y in ALL_CELLS if x < 1000}


@pytest.mark.parametrize("size", [{"smallest_patch_km2": 5.1}, {"smallest_patch_mw": 61}])
def test_patches_are_measured_after_every_other_rule(size):
    lane = {"lane": frame(box(1000, -1, 1500, 5001))}  # it leaves 20 cells of 3 MW to its west
    assert left(lane, small=size, lane={"layer": "lane"}) == {(x, y) for x, y in ALL_CELLS if x > 1500}


def test_visibility_share_follows_the_area_of_a_circular_segment():
    """On flat land, the viewers are the part of the horizon's disc that lies beyond the shore."""
    radius = np.sqrt(2 * 6_371_000 / 0.87) * (np.sqrt(92) + np.sqrt(2))

    def segment(offset):
        return radius**2 * np.arccos(offset / radius) - offset * np.sqrt(radius**2 - offset**2)

    limit = segment(25_000) / segment(2500)
    layers, sections = {"square": frame(box(0, 0, 50_000, 5000))}, {"grid": {"crs": 25832, "cell_m": 5000}}
    assert {x for x, _ in left(layers, sections, seen={"measure": "visibility", "above": limit})} == set(
        range(27_500, 50_000, 5000)
    )
    layers["far"] = frame(box(-200_000, -200_000, -20_000, 200_000))
    weighted = {"measure": "visibility", "above": limit, "weights": {"far": 0}}  # without these, far cells lose less
    assert min(x for x, _ in left(layers, sections, seen=weighted)) > 27_500


@pytest.mark.parametrize("ridge_m", [0, 400])
@pytest.mark.parametrize("source", ["points", "raster"])
def test_homes_behind_a_ridge_or_the_horizon_are_not_in_view(ridge_m, source):
    heights, counts = np.zeros((2, 200, 200))
    heights[:, 95] = ridge_m
    counts[97, [98, 90, 30]] = 1, 10, 100
    homes = (
        raster(counts, WIDE)
        if source == "raster"
        else frame(Point(-1500, 2500), Point(-9500, 2500), Point(-69_500, 2500), value=[1, 10, 100])
    )
    layers = {"terrain": raster(heights, WIDE), "homes": homes}
    found = ask_at_sea(
        lambda cells: cells.homes_in_view(150), layers, terrain="terrain", homes={"layer": "homes", "count": "value"}
    )
    assert found == pytest.approx(1 if ridge_m else 11)


def test_sea_belongs_to_the_nearest_county():
    counties = frame(box(-90_000, 3000, -40_000, 90_000), box(-90_000, -90_000, -40_000, 3000), id=["north", "south"])
    found = ask_at_sea(
        lambda cells: cells.district, {"counties": counties}, districts={"layer": "counties", "id": "id"}
    )
    assert np.array_equal(found, np.where(Y > 3000, "north", "south"))


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"exclusions": {"r": {"measure": "depth", "above": 1}}}, "needs to know land from sea"),
        ({"turbines": {"t": E115 | {"part": "sea"}}}, "needs to know land from sea"),
        ({"sea": {"land": "square"}, "exclusions": {"r": {"measure": "depth", "above": 1}}}, "needs the depth"),
        ({"sea": {"level_m": 3}}, "needs either 'land' or 'water'"),
        ({"exclusions": {"r": {"measure": "depth"}}}, "needs 'above' or 'below'"),
        ({"exclusions": {"r": {"measure": "visibility", "above": 30}}}, "Write 30 % as 0.3"),
        ({"exclusions": {"r": {"layer": "square", "path": "water"}}}, "goes with 'measure: distance'"),
        ({"exclusions": {"r": {"buffer_m": 5}}}, "needs the key 'layer'"),
        ({"exclusions": {"r": {"layer": "square", "smallest_patch_mw": 5}}}, "takes no 'layer'"),
    ],
)
def test_bad_studies(sections, message):
    with pytest.raises(StudyError, match=message):
        study(**sections)
