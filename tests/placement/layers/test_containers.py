"""Archives and exports give the cells that the plain file gives, and leave nothing behind."""

import gzip
import json
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyproj
import pytest
import shapely
from shapely import Point, box

import placement
from placement import StudyError
from placement.layers import archives, geopackage
from tests.helpers import CORNER, CRS, frame, lonlat, near, power, removed, shapefile, study, write_raster, zipped

A, B, C = box(0, 0, 1000, 1000), box(3000, 3000, 5000, 4000), box(2000, 0, 3000, 600)
ZONES = frame(A, B, name=["a", "b"])


def placemark(shape):
    ring = " ".join("{},{},0".format(*lonlat(*place)) for place in shape.exterior.coords)
    polygon = f"<Polygon><outerBoundaryIs><LinearRing><coordinates>{ring}</coordinates></LinearRing></outerBoundaryIs>"
    return f"<Placemark>{polygon}</Polygon></Placemark>"


def folder(name, *content):
    return f"<Folder><name>{name}</name>{''.join(content)}</Folder>"


def kml(*content):
    return (
        f'<kml xmlns="http://earth.google.com/kml/2.1"><Document><name>Plan</name>{"".join(content)}</Document></kml>'
    )


class Wkb(pa.ExtensionType):
    """Arrow writes a column of this type as Parquet's own GEOMETRY."""

    def __init__(self, about=b"{}"):
        self.about = about
        super().__init__(pa.binary(), "geoarrow.wkb")

    def __arrow_ext_serialize__(self):
        return self.about

    @classmethod
    def __arrow_ext_deserialize__(cls, _, about):
        return cls(about)


def native(path, crs, **columns):
    kind = Wkb(json.dumps({"crs": crs}).encode())
    arrays = {name: kind.wrap_array(pa.array(shapely.to_wkb(own.geometry))) for name, own in columns.items()}
    pq.write_table(pa.table(arrays), path, store_schema=False)


def in_wal_mode(path):
    ZONES.to_file(path)
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA journal_mode=WAL")


def as_gml(path):
    ZONES.to_file(path, driver="GML")
    path.with_suffix(".xsd").unlink()


def with_prj(path):
    pd.DataFrame({"WKT": ZONES.geometry.to_wkt()}).to_csv(path, index=False)
    path.with_suffix(".prj").write_text(pyproj.CRS(CRS).to_wkt("WKT1_ESRI"))


def in_zip(name, write):
    def written(path):
        (own := path.parent / "unpacked").mkdir()
        write(own / name)
        zipped(path, {f"data\\{each.relative_to(own)}": each for each in own.rglob("*") if each.is_file()})

    return written


def nested(path, depth):
    zipped(path, shapefile(path.parent, ZONES, "zones") | {"README.txt": "about", "metadata.json": "{}"})
    for _ in range(depth - 1):
        zipped(path, {"inner.zip": path.read_bytes()})
    return path


EXTENDED = [f"SRID=25832;{text}" for text in ZONES.geometry.to_wkt()]
HEX = shapely.to_wkb(shapely.set_srid(ZONES.geometry.to_numpy(), 25832), hex=True, include_srid=True)
FORMS = {
    "a.kmz": lambda path: zipped(path, {"doc.kml": kml(folder("all", placemark(A), folder("more", placemark(B))))}),
    "a.mif": lambda path: ZONES.to_file(path, driver="MapInfo File"),
    "a.tab": lambda path: ZONES.to_file(path, driver="MapInfo File"),
    "a.gml": as_gml,
    "wal.gpkg": in_wal_mode,
    "a.geojson.gz": lambda path: path.write_bytes(gzip.compress(ZONES.to_crs(4326).to_json().encode())),
    "qgis.csv": with_prj,
    "postgis.csv": lambda path: pd.DataFrame({"id": [1, 2], "geom": HEX}).to_csv(path, index=False),
    "semicolons.csv": lambda path: pd.DataFrame({"id": [1, 2], "Umriss": EXTENDED}).to_csv(path, sep=";"),
    "wkt.xlsx": lambda path: pd.DataFrame({"geometry": EXTENDED}).to_excel(path, startrow=2),
    "wkt.parquet": lambda path: pd.DataFrame({"shape": EXTENDED}).to_parquet(path),
    "wkb.parquet": lambda path: pd.DataFrame({"geometry": list(map(bytes.fromhex, HEX))}).to_parquet(path),
    "code.parquet": lambda path: native(path, CRS, outline=ZONES),
    "described.parquet": lambda path: native(path, pyproj.CRS(3035).to_json_dict(), outline=ZONES.to_crs(3035)),
    "tab.zip": in_zip("a.tab", lambda path: ZONES.to_file(path, driver="MapInfo File")),
    "gdb.zip": lambda path: zipped(
        path,
        (
            ZONES.to_file(own := path.parent / "a.gdb", driver="OpenFileGDB"),
            {f"a.gdb/{e.name}": e for e in own.iterdir()},
        )[1],
    ),
    "csv.zip": in_zip("a.csv", with_prj),
    "parquet.zip": in_zip("a.parquet", ZONES.to_parquet),
    "kmz.zip": in_zip("a.kmz", lambda path: zipped(path, {"doc.kml": kml(placemark(A), placemark(B))})),
    "nested.zip": lambda path: nested(path, archives.MOST_DEPTH),
}


@pytest.mark.parametrize("name", FORMS)
def test_each_form_gives_the_same_cells_and_leaves_no_file(tmp_path, name):
    FORMS[name](tmp_path / name)
    before = sorted(tmp_path.rglob("*"))
    assert removed(tmp_path / name) == near(A | B, 0)
    assert "2 features" in study({"z": tmp_path / name}, exclusions={"z": {"layer": "z"}}).check()["z"]
    assert sorted(tmp_path.rglob("*")) == before


def test_folders_of_kml(tmp_path):
    path = tmp_path / "a.kml"
    path.write_text(
        kml(folder("Zones", folder("Old", folder("Older", placemark(A))), placemark(B)), folder("Sites", placemark(C)))
    )
    with pytest.raises(StudyError, match=r"2 folders \(Zones, Sites\)"):
        removed(path)
    for named, shape in {"Zones": A | B, "zones/old": A, "Plan": A | B | C, "*": A | B | C}.items():
        assert removed({"path": path, "layer": named}) == near(shape, 0), named
    assert removed({"path": path, "layer": "*", "where": "Folder = 'Sites'"}) == near(C, 0)


def test_points_in_a_zipped_table(tmp_path):
    path = zipped(tmp_path / "a.zip", {"a.csv": "x;y\n{};{}\n".format(*CORNER + 250), "licence.txt": "free"})
    assert removed({"path": path, "x": "x", "y": "y", "crs": CRS}, buffer_m=10) == {(250, 250)}


def test_two_columns_of_geometry_need_one_named(tmp_path):
    native(tmp_path / "a.parquet", CRS, first=frame(A), second=frame(B))
    pd.DataFrame({"first": EXTENDED[:1], "second": EXTENDED[1:]}).to_csv(tmp_path / "a.csv")
    for path in tmp_path.iterdir():
        with pytest.raises(StudyError, match=r"first, second all hold geometry. Name one with the key 'geometry'"):
            removed(path)
        assert removed({"path": path, "geometry": "second"}) == near(B, 0)


def test_text_that_a_spreadsheet_cut_off_is_named(tmp_path):
    pd.DataFrame({"wkt": [EXTENDED[0], EXTENDED[1][:60]]}).to_csv(tmp_path / "a.csv")
    with pytest.raises(StudyError, match=r"line 3 has 'POLYGON.*no whole point, line or polygon"):
        removed(tmp_path / "a.csv")


@pytest.mark.parametrize("container", ["gpkg", "zip"])
def test_the_role_tells_raster_from_features(tmp_path, container):
    wind = np.full((4, 4), 7, "float32")
    if container == "gpkg":
        ZONES.to_file(path := write_raster(tmp_path / "project.gpkg", wind, driver="GPKG"), layer="areas")
    else:
        members = shapefile(tmp_path, ZONES, "areas") | {"atlas.tif": write_raster(tmp_path / "a.tif", wind)}
        path = zipped(tmp_path / "project.zip", members)
    assert removed(path) == near(A | B, 0) and power(path) == pytest.approx(power(7))
    with pytest.raises(StudyError, match=r"holds rasters .* and features .*the key 'layer'"):
        study({"h": path}, homes={"layer": "h", "value": 1}, costs={"v": "visibility"}).sites()


def test_a_gzipped_grid(tmp_path):
    plain = write_raster(tmp_path / "a.tif", np.full((4, 4), 7.0))
    (tmp_path / "a.tif.gz").write_bytes(gzip.compress(plain.read_bytes()))
    assert power(tmp_path / "a.tif.gz") == pytest.approx(power(7))


@pytest.mark.parametrize(
    "text",
    [
        "SiteID,1,Site Timezone,-6\nYear,Month,Day,Hour,Minute,wind speed at 80m (m/s),wind speed at 100m (m/s)\n"
        "2021,3,1,0,30,1,4\n2021,3,1,1,30,1,6\n",
        "-BEGIN HEADER-\nWS100M  Wind Speed at 100 Meters (m/s)\n-END HEADER-\nYEAR,MO,DY,HR,Minute,WS100M\n"
        "2021,3,1,0,30,4\n2021,3,1,1,30,6\n",
    ],
)
def test_records_with_a_preamble_and_the_time_in_parts(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    for path in (tmp_path / "a.csv", zipped(tmp_path / "a.zip", {"a.csv": text, "sites.csv": "id,name\n1,x\n"})):
        data = placement.read_wind(path, height_m=100).data
        assert data["speed"].tolist() == [4, 6] and str(data["time"][1]) == "2021-03-01 01:30:00"


def test_the_limit_of_depth(tmp_path):
    with pytest.raises(StudyError, match="more than 3 deep"):
        removed(nested(tmp_path / "a.zip", archives.MOST_DEPTH + 1))


@pytest.mark.parametrize("name", ["a.zip", "nested.zip", "a.kmz", "a.xlsx", "a.csv.gz", "a.geojson.gz"])
def test_the_limit_of_size(tmp_path, monkeypatch, name):
    monkeypatch.setattr(archives, "ANY_RATIO_BYTES", 1000)
    path, blank = tmp_path / name, b" " * 5_000_000
    path.write_bytes(gzip.compress(blank)) if name.endswith("gz") else zipped(path, {"a.kml": blank})
    if name == "nested.zip":
        zipped(path, {"inner.zip": path.read_bytes()})
    with pytest.raises(StudyError, match=rf"\({name}\): its unpacked size is over the limit"):
        removed(path)


def test_no_member_lands_outside(tmp_path):
    (own := tmp_path / "own").mkdir()
    text = frame(Point(250, 250)).to_crs(4326).to_json()
    assert removed(zipped(own / "a.zip", {f"../../../..{tmp_path}/out.geojson": text}), buffer_m=9) == {(250, 250)}
    assert [path.name for path in tmp_path.iterdir()] == ["own"]


def test_archives_that_will_not_do(tmp_path):
    with pytest.raises(StudyError, match=r"it holds only map\.pdf, and a file such as \.shp"):
        removed(zipped(tmp_path / "a.zip", {"map.pdf": "x"}))
    (tmp_path / "a.7z").write_bytes(b"7z")
    with pytest.raises(StudyError, match="only zip and gzip archives are read"):
        removed(tmp_path / "a.7z")


def test_values_in_kml_can_be_compared(tmp_path):
    data = '<ExtendedData><SchemaData><SimpleData name="grade">{}</SimpleData></SchemaData></ExtendedData><Polygon>'
    graded = (placemark(shape).replace("<Polygon>", data.format(grade)) for shape, grade in ((A, 3), (B, 12)))
    (path := tmp_path / "a.kml").write_text(kml(*graded))
    assert removed({"path": path, "where": "grade > 5"}) == near(B, 0)
    hidden = placemark(A).replace("<Polygon>", "<visibility>0</visibility><Polygon>")
    path.write_text(kml(hidden, placemark(B)).replace("<Document>", '<Document xsi:schemaLocation="x">'))
    assert removed({"path": path, "where": "visibility <> 0"}) == near(B, 0)


def test_tables_that_cannot_be_read_as_asked(tmp_path):
    (tmp_path / "a.csv").write_text("\n".join(f'"{text}"' for text in EXTENDED))
    with pytest.raises(StudyError, match="first row is geometry"):
        removed(tmp_path / "a.csv")
    ZONES.assign(names=[{"primary": "a"}] * 2).to_parquet(tmp_path / "a.parquet")
    with pytest.raises(StudyError, match="nested values"):
        removed({"path": tmp_path / "a.parquet", "where": "names = 'a'"})


@pytest.mark.parametrize(("name", "unpacked"), [("D:zones?", "D_zones_"), ("sub/aux", "_aux"), ("auxin", "auxin")])
def test_members_are_unpacked_under_names_that_windows_allows(tmp_path, name, unpacked):
    files = archives.files_in(zipped(tmp_path / "a.zip", shapefile(tmp_path, ZONES, name)))
    path = next(file for file in files if file.suffix == ".shp").local()
    assert path.name == f"{unpacked}.shp" and path.with_suffix(".dbf").is_file()


def test_a_geopackage_is_listed_whatever_its_path_means_in_a_uri(tmp_path):
    ZONES.to_file(tmp_path / "a.gpkg", layer="zones")
    assert geopackage.contents((tmp_path / "a.gpkg").rename(tmp_path / "50%25 #ö.gpkg")) == ([], ["zones"])
