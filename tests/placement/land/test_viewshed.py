import numpy as np
import pytest

from benchmarks import viewsheds
from placement.land.viewshed import Viewshed
from placement.study.exclusion import Sight


def smooth_sea(height_m, sight, pixel_m=250):
    shape = (2 * int(sight.reach_m / pixel_m) + 1,) * 2
    distance = np.hypot(*(np.indices(shape) - shape[0] // 2)) * pixel_m
    return Viewshed(np.zeros(shape), np.ones(shape), pixel_m, sight).seen_from(distance.size // 2, height_m), distance


@pytest.mark.parametrize(
    ("height_m", "eye_m", "refraction"), [(100, 2, 0), (100, 30, 0.13), (155, 2, 0.13), (20, 10, 0.25)]
)
def test_a_smooth_sea_matches_the_closed_form_horizon(height_m, eye_m, refraction):
    seen, distance = smooth_sea(height_m, Sight(eye_m=eye_m, refraction=refraction, reach_m=70_000))
    horizon = np.sqrt(2 * 6_371_000 / (1 - refraction)) * (np.sqrt(height_m) + np.sqrt(eye_m))
    assert seen[distance < 0.99 * horizon].all()
    assert not seen[distance > horizon + 250].any()


@pytest.mark.parametrize(("eye_m", "about_km"), [(2, 40), (30, 60)])
def test_screams_ranges_for_an_object_of_100_m(eye_m, about_km):
    seen, distance = smooth_sea(100, Sight(eye_m=eye_m))
    assert distance[seen].max() / 1000 == pytest.approx(about_km, rel=0.1)


def eastward(profile):
    """Along a row of 100 m pixels, from 100 m above its first, with next to no curvature."""
    heights = np.tile(np.array(profile, float), (41, 1))
    sight = Sight(eye_m=2, refraction=0.999, reach_m=2000)
    return Viewshed(heights, np.ones_like(heights), 100, sight).seen_from(20 * len(profile), 100)[20].tolist()


def test_a_wall_casts_the_shadow_of_similar_triangles():
    # The line from 100 m over a wall of 50 m at 400 m comes down to an eye of 2 m at 784 m.
    assert eastward([0, 0, 0, 0, 50, 0, 0, 0, 0, 0]) == [True] * 5 + [False] * 3 + [True] * 2


def test_nodata_on_a_sight_line_neither_hides_nor_clears():
    assert (
        eastward([0, np.nan, 0, 0, 50, np.nan, 0, 0, 0, 0])
        == [True, False, True, True, True] + [False] * 3 + [True] * 2
    )


def test_sums_are_those_of_the_maps():
    heights, rng = viewsheds.terrain(None, 200), np.random.default_rng(0)
    weights, pixels = rng.random(heights.shape), np.array([0, 159, 12_345, 25_599])
    viewshed = Viewshed(heights, weights, 200, Sight(reach_m=9100))
    expected = [weights[viewshed.seen_from(pixel, 120)].sum() for pixel in pixels]
    assert viewshed.weight_in_view(pixels, 120) == pytest.approx(expected, rel=1e-5)


def test_agrees_with_gdal_on_synthetic_hills():
    assert viewsheds.compare(None, 200, 12_000, 20)["least_agreement"] >= 0.97


@pytest.mark.parametrize(("name", "pixel_m"), [("bayreuth/N49E011.hgt.zip", 90), ("aachen/elevation.tif", 50)])
def test_agrees_with_gdal_on_real_terrain(real_data, name, pixel_m):
    result = viewsheds.compare(str(real_data / name), pixel_m, 10_000, 20)
    assert 0.1 < result["visible"] < 0.9  # so that agreeing is not trivial
    assert result["least_agreement"] >= 0.97
