import zipfile

import numpy as np
import pytest
import rasterio.shutil

from placement import Raster, StudyError, StudyWarning
from placement.land import sampling
from tests.helpers import CORNER, CRS, lonlat, raster, sampled, write_raster

CENTRES = np.arange(250, 5000, 500.0)
PLANE = CENTRES + 10 * CENTRES[::-1, None]
WIDE = (-1000, -1000, 6000, 6000)


def plane(pixel_m):
    """x + 10 y, which both bilinear sampling and averaging give back exactly."""
    centres = np.arange(-1000 + pixel_m / 2, 6000, pixel_m)
    return centres + 10 * centres[::-1, None]


@pytest.mark.parametrize("pixel_m", [1000, 500, 100])
@pytest.mark.parametrize("tile_cells", [3, 1000])
def test_a_plane_is_sampled_exactly(pixel_m, tile_cells, monkeypatch):
    monkeypatch.setattr(sampling, "_TILE_CELLS", tile_cells)
    assert sampled(raster(plane(pixel_m), WIDE)) == pytest.approx(PLANE)


def test_finer_pixels_are_averaged_over_those_with_data():
    values = np.zeros((50, 50))
    values[0, 0], values[1, :5] = 100, np.nan
    assert sampled(raster(values))[0, 0] == pytest.approx(100 / 20)


def test_a_raster_in_degrees_with_longitudes_to_360():
    lon = np.arange(0.5, 360)
    layer = Raster(np.tile(lon, (180, 1)), (0, -90, 360, 90), 4326)
    assert sampled(layer)[0, 0] == pytest.approx(lonlat(250, 4750)[0])


@pytest.mark.parametrize("form", ["tif", "asc", "vrt", "zip", "tiles", "scaled"])
def test_formats(tmp_path, form):
    values, path = plane(1000), write_raster(tmp_path / "a.tif", plane(1000), WIDE)
    if form == "asc":
        path = write_raster(tmp_path / "a.asc", values, WIDE, driver="AAIGrid")
    elif form == "vrt":
        rasterio.shutil.copy(path, path := tmp_path / "a.vrt", driver="VRT")
    elif form == "zip":
        with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
            archive.write(path, "a.tif")
        path = tmp_path / "a.zip"
    elif form == "tiles":
        path = [
            write_raster(tmp_path / "east.tif", values[:, 3:], (2000, -1000, 6000, 6000)),
            write_raster(tmp_path / "west.tif", values[:, :3], (-1000, -1000, 2000, 6000)),
        ]
    elif form == "scaled":
        with rasterio.open(write_raster(path, ((values - 500) / 100).astype("int16"), WIDE), "r+") as file:
            file.scales, file.offsets = [100], [500]
    assert sampled(path) == pytest.approx(PLANE)


@pytest.mark.parametrize(
    ("nodata", "dtype"), [(np.nan, "float32"), (-9999, "int16"), (-9999, "float32"), (255, "uint8")]
)
@pytest.mark.parametrize("declared", [True, False])
@pytest.mark.parametrize("pixels", [5, 50])
def test_nodata_is_never_read_as_a_value(tmp_path, nodata, dtype, declared, pixels, recwarn):
    values = np.full((pixels, pixels), 7, dtype)
    values[:, pixels // 5 : 4 * pixels // 5] = nodata
    found = sampled(write_raster(tmp_path / "a.tif", values, nodata=nodata if declared else None))
    assert np.isnan(found[:, 3:7]).all()
    assert found[~np.isnan(found)] == pytest.approx(7)
    assert not np.isnan(found[:, :2]).any()
    assert not any(each.category is StudyWarning for each in recwarn)


def test_the_study_can_state_nodata():
    assert np.isnan(sampled({"data": raster(np.full((5, 5), -1.0)), "nodata": -1})).all()
    assert sampled({"data": raster(np.full((5, 5), 255, "uint8")), "nodata": 0}) == pytest.approx(255)


def test_only_the_window_is_read(tmp_path):
    """Read whole, this would take 16 terabytes."""
    write_raster(tmp_path / "a.tif", plane(1000), WIDE)
    west, north = np.add(CORNER, [-1000, 6000])
    (tmp_path / "huge.vrt").write_text(
        f"""<VRTDataset rasterXSize="1400000" rasterYSize="1400000"><SRS>{CRS}</SRS>
        <GeoTransform>{west}, 1000, 0, {north}, 0, -1000</GeoTransform><VRTRasterBand dataType="Float64" band="1">
        <SimpleSource><SourceFilename relativeToVRT="1">a.tif</SourceFilename><SourceBand>1</SourceBand>
        <SrcRect xOff="0" yOff="0" xSize="7" ySize="7"/><DstRect xOff="0" yOff="0" xSize="7" ySize="7"/>
        </SimpleSource></VRTRasterBand></VRTDataset>"""
    )
    assert sampled(tmp_path / "huge.vrt") == pytest.approx(PLANE)


def test_bad_rasters_are_named(tmp_path):
    path = write_raster(tmp_path / "a.tif", plane(100), WIDE, crs=None)
    with pytest.raises(StudyError, match=r"layer 'thing' \(a.tif\): it has no coordinate system"):
        sampled(path)
    with pytest.raises(StudyError, match="has no band 2"):
        sampled({"path": path, "crs": CRS, "band": 2})
    path.write_bytes(path.read_bytes()[:9000])
    with pytest.raises(StudyError, match=r"\(a.tif\): it cannot be read"):
        sampled({"path": path, "crs": CRS})
