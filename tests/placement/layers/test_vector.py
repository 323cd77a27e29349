import zipfile

import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from shapely import LineString, Point, box

from placement import StudyError
from tests.helpers import CORNER, CRS, frame, lonlat, near, probe, removed, study

RAIL, TRAM, FAR = LineString([(-900, 100), (4000, 3100)]), LineString([(0, 4000), (5000, 4000)]), Point(90_000, 0)
LINES = frame(RAIL, TRAM, LineString([(90_000, 0), (90_000, 9)]), kind=["rail", "tram", "rail"], Größe=[2, 1, 1])


def zipped(folder, *names):
    for name in names:
        LINES.to_file(folder / f"{name}.shp")
    files = list(folder.iterdir())
    with zipfile.ZipFile(folder / "all.zip", "w") as archive:
        for file in files:
            archive.write(file, f"inner folder/{file.name}")
    return folder / "all.zip"


@pytest.mark.parametrize(
    "name", ["l.gpkg", "l.shp", "l.geojson", "l.fgb", "l.zip", "l.parquet", "native.parquet", "memory"]
)
def test_every_format_gives_the_same_cells(tmp_path, name):
    folder = tmp_path / "mes données"
    folder.mkdir()
    layer = {"path": folder / name}
    if name == "memory":
        layer = {"data": LINES.to_crs(3035)}
    elif name == "l.zip":
        layer = {"path": zipped(folder, "lines")}
    elif name.endswith("parquet"):
        encoding = "geoarrow" if "native" in name else "WKB"
        LINES.to_crs(4326).to_parquet(
            folder / name, write_covering_bbox=True, row_group_size=1, geometry_encoding=encoding
        )
    else:
        LINES.to_crs(4326).to_file(folder / name)
    assert removed(layer | {"where": "kind = 'rail' AND \"Größe\" > 1"}, buffer_m=400) == near(RAIL, 400)
    assert len(probe(lambda cells: cells.features("thing"), {"thing": layer})) == 2  # the third is out of the window


@pytest.mark.parametrize("name", ["p.csv", "p.xlsx", "p.parquet", "memory"])
def test_point_tables(tmp_path, name):
    table = pd.DataFrame({"E": CORNER[0] + np.array([1000, 3000]), "N": CORNER[1] + 1000, "rotor": [100, 200]})
    writers = {"p.csv": table.to_csv, "p.xlsx": table.to_excel, "p.parquet": table.to_parquet}
    if name in writers:
        writers[name](tmp_path / name)
    layer = ({"path": tmp_path / name} if name in writers else {"data": table}) | {"x": "e", "y": "n", "crs": CRS}
    expected = near(Point(1000, 1000), 500) | near(Point(3000, 1000), 1000)
    assert removed(layer, buffer_m={"column": "rotor", "times": 5}) == expected


def test_a_list_of_files_in_different_systems(tmp_path):
    frame(RAIL).to_crs(4326).to_file(tmp_path / "a.geojson")
    frame(TRAM).to_crs(3035).to_file(tmp_path / "b.gpkg")
    assert removed([tmp_path / "a.geojson", tmp_path / "b.gpkg"], buffer_m=300) == near(RAIL, 300) | near(TRAM, 300)


def test_a_file_with_several_layers_needs_one_named(tmp_path):
    archive = zipped(tmp_path, "first", "second")
    for name in ("first", "second"):
        LINES.to_file(tmp_path / "two.gpkg", layer=name)
    for path in (archive, tmp_path / "two.gpkg"):
        with pytest.raises(StudyError, match=r"holds 2 layers \(first, second\). Name one"):
            removed(path)
        assert removed({"path": path, "layer": "second"}, buffer_m=300) == near(RAIL, 300) | near(TRAM, 300)


def test_curves_become_lines(tmp_path):
    x, y = CORNER + 2250
    arc = f"CIRCULARSTRING({x - 1000} {y},{x} {y + 1000},{x + 1000} {y})"
    (tmp_path / "arc.dat.csv").write_text(f'id,WKT\n1,"{arc}"\n')
    meta, table = pyogrio.read_arrow(tmp_path / "arc.dat.csv", columns=["id"])
    name = meta["geometry_name"] or "wkb_geometry"
    pyogrio.write_arrow(table, tmp_path / "arc.gpkg", geometry_name=name, geometry_type="Unknown", crs=CRS)
    assert removed(tmp_path / "arc.gpkg", buffer_m=10) == {(1250, 2250), (2250, 3250), (3250, 2250)}


def test_no_crs_names_the_layer_and_the_mend(tmp_path):
    LINES.to_file(tmp_path / "l.shp")
    (tmp_path / "l.prj").unlink()
    with pytest.raises(StudyError, match=r"layer 'thing' \(l.shp\): it has no coordinate system. Add one"):
        removed(tmp_path / "l.shp")
    assert removed({"path": tmp_path / "l.shp", "crs": CRS}, buffer_m=300) == near(RAIL, 300) | near(TRAM, 300)


def test_a_local_crs_names_the_layer_and_the_mend():
    local = LINES.set_crs('LOCAL_CS["Site plan",UNIT["metre",1]]', allow_override=True)
    with pytest.raises(StudyError, match=r"layer 'thing'.*'Site plan', is local.*State one"):
        removed(local)


@pytest.mark.parametrize("name", ["p.csv", "p.parquet", "p.geojson"])
def test_swapped_longitude_and_latitude_name_the_layer_and_the_mend(tmp_path, name):
    lon, lat = lonlat(1000, 1000)
    layer = {"path": tmp_path / name}
    if name == "p.geojson":
        layer["path"].write_text(shapely.to_geojson(Point(lat, lon)))
    else:
        getattr(pd.DataFrame({"lon": [lon], "lat": [lat]}), f"to_{name[2:]}")(layer["path"])
        layer |= {"x": "lat", "y": "lon", "crs": 4326}
    with pytest.raises(StudyError, match=r"layer 'thing'.*are swapped. Swap them"):
        removed(layer, buffer_m=100)


def test_metres_labelled_as_degrees_and_the_reverse():
    with pytest.raises(StudyError, match="said to be in degrees"):
        removed(LINES.set_crs(4326, allow_override=True))
    with pytest.raises(StudyError, match="seems to be in degrees"):
        removed(LINES.to_crs(4326).set_crs(CRS, allow_override=True))


def test_homes_that_miss_the_region_are_an_error_whatever_the_layer_says():
    far = {"data": frame(FAR), "required": False}
    with pytest.raises(StudyError, match=r"layer 'homes'.*nothing in or near"):
        study({"homes": far}, homes={"layer": "homes", "value": 1}, costs={"v": "visibility"}).sites()


def test_an_empty_file(tmp_path):
    (tmp_path / "none.geojson").write_text('{"type": "FeatureCollection", "features": []}')
    with pytest.raises(StudyError, match="has nothing"):
        removed(tmp_path / "none.geojson", buffer_m={"column": "size"})
    assert removed({"path": tmp_path / "none.geojson", "required": False}, buffer_m={"column": "size"}) == set()


@pytest.mark.parametrize("source", ["file", "memory"])
@pytest.mark.parametrize(
    ("where", "message"),
    [("knd = 'rail'", "no column 'knd'. Did you mean 'kind'"), ("kind = = 'rail'", "cannot be used")],
)
def test_a_bad_filter(tmp_path, source, where, message):
    LINES.to_file(tmp_path / "l.gpkg")
    with pytest.raises(StudyError, match=message):
        removed(({"path": tmp_path / "l.gpkg"} if source == "file" else {"data": LINES}) | {"where": where})


@pytest.mark.parametrize("name", ["a.gpkg", "a.geojson", "a.zip", "a.parquet", "a.shp", "a.xyz123"])
def test_a_missing_or_damaged_file_is_named(tmp_path, name):
    with pytest.raises(StudyError, match=f"layer 'thing' .*there is no file .*{name}"):
        removed(tmp_path / name)
    (tmp_path / name).write_bytes(b"not what it seems")
    with pytest.raises(StudyError, match=f"layer 'thing' \\({name}\\)"):
        removed(tmp_path / name)


def test_a_cut_off_shapefile_is_not_read_as_fewer_features(tmp_path):
    frame(*(box(x, 0, x + 400, 400) for x in range(0, 5000, 500))).to_file(tmp_path / "a.shp")
    (tmp_path / "a.shp").write_bytes((tmp_path / "a.shp").read_bytes()[:-500])
    with pytest.raises(StudyError, match=r"layer 'thing' \(a.shp\)"):
        removed(tmp_path / "a.shp")
