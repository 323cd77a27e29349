"""Flat geometry against GEOS."""

import numpy as np
import pyarrow as pa
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from placement import StudyError
from placement.layers.locate import locate
from placement.layers.repair import repaired
from placement.layers.wkb import from_geometries, from_wkb

SAMPLES = shapely.from_wkt(
    [
        "POINT (1 2)",
        "MULTIPOINT (0 0, 4 2)",
        "LINESTRING (0 0, 3 4, 3 9)",
        "POLYGON ((0 0, 9 0, 9 9, 0 9, 0 0), (1 1, 1 3, 3 3, 3 1, 1 1))",
        "MULTIPOLYGON (((0 0, 0 2, 2 0, 0 0)), ((5 5, 9 5, 9 6, 5 5)))",
        "GEOMETRYCOLLECTION (POINT (7 7), GEOMETRYCOLLECTION (LINESTRING (4 4, 5 5), POLYGON ((0 0, 1 0, 1 1, 0 0))))",
    ]
)


@pytest.mark.parametrize("options", [{}, {"byte_order": 0}, {"flavor": "iso"}, {"include_srid": True}])
@pytest.mark.parametrize("with_z", [False, True])
def test_every_flavour_of_wkb(options, with_z):
    geometries = shapely.set_srid(shapely.force_3d(SAMPLES, 7) if with_z else SAMPLES, 4326)
    shapes = from_wkb(pa.array(shapely.to_wkb(geometries, **options)))
    assert np.array_equal(shapes.xy, shapely.get_coordinates(SAMPLES))
    assert shapely.equals(shapes.geometries(), SAMPLES).all()
    assert shapes.centroids() == pytest.approx(shapely.get_coordinates(shapely.centroid(SAMPLES)))


def test_measures_are_dropped():
    lines = shapely.from_wkt(["LINESTRING M (1 2 9, 3 4 9)", "LINESTRING ZM (5 6 9 9, 7 8 9 9)"])
    for flavour in ("iso", "extended"):
        assert from_wkb(pa.array(shapely.to_wkb(lines, flavor=flavour))).xy.ravel().tolist() == [1, 2, 3, 4, 5, 6, 7, 8]


def test_cut_off_wkb_is_refused():
    with pytest.raises(StudyError, match="damaged"):
        from_wkb(pa.array([SAMPLES[3].wkb[:-9]]))


@given(st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6)), min_size=3, max_size=8))
def test_any_ring_is_valid_after_repair(corners):
    mended = repaired(from_geometries([shapely.Polygon(corners)])).geometries()[0]
    assert mended.area == pytest.approx(shapely.make_valid(shapely.Polygon(corners), method="structure").area)
    assert mended.is_valid or mended.area == 0


def test_locate_agrees_with_geos():
    rng = np.random.default_rng(0)
    areas = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(rng.random((40, 2)))))
    areas = shapely.difference(areas, shapely.Point(0.5, 0.5).buffer(0.05))
    points = rng.uniform(-2, 3, (20_000, 2))
    expected = np.full(len(points), -1)
    for number, area in enumerate(areas):
        expected[shapely.contains_xy(area, *points.T)] = number
    assert np.array_equal(locate(from_geometries(areas), points), expected)
