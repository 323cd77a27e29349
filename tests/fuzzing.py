"""Cut and mutated input for the parsers that we wrote: python -m tests.fuzzing PARSER [ROUNDS] [SEED].

Each input must be read, or refused with a StudyError. With NUMBA_BOUNDSCHECK=1, a compiled loop that would read or
write outside an array raises an IndexError instead.
"""

import gzip
import io
import json
import random
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import numba
import numpy as np
import osmium
import pandas as pd
import pyarrow as pa
import shapely

import placement
from placement import StudyError
from placement.cache import Cache
from placement.layers.chunks import Chunks
from placement.layers.collection import Layers
from placement.layers.crs import WORLD
from placement.layers.osm.exports import rewrite
from placement.layers.osm.extract import Request, extract
from placement.layers.osm.stored import StoredTheme
from placement.layers.osm.themes import theme_of
from placement.layers.table import Table
from placement.layers.wkb import from_wkb
from placement.study.places import Places
from placement.study.source import BASE, StudySource
from tests.helpers import CRS, E115, study

ODD = [
    *(bytes([each]) for each in b'\0\xff\x7f\x80,;"\n\r\t -.xye%@=#9'),
    b"\xff" * 4,
    b"1e999",
    b"9" * 30,
    b"\xff\xfe",
]


def mutated(data, rng):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 5])):
        at, size = rng.randrange(len(data) + 1), rng.choice([1, 1, 4, 20])
        match rng.randrange(6):
            case 0:
                del data[at:]
            case 1:
                del data[at : at + size]
            case 2:
                data[at:at] = data[at : at + size] * rng.choice([1, 30])
            case 3:
                data[at:at] = rng.choice(ODD)
            case 4:
                odd = rng.choice(ODD)
                data[at : at + len(odd)] = odd
            case 5:
                data[at : at + 1] = rng.randbytes(1)
    return bytes(data)


SHAPES = shapely.from_wkt([
    "POINT Z (1 2 3)",
    "MULTILINESTRING ((0 0, 1 1), (2 2, 3 3, 4 2))",
    "MULTIPOLYGON (((0 0, 9 0, 9 9, 0 0), (5 1, 8 1, 8 4, 5 1)), ((20 0, 29 0, 29 9, 20 0)))",
    "GEOMETRYCOLLECTION (MULTIPOINT (1 1, 2 2), POLYGON EMPTY, POLYGON ((0 0, 1 0, 1 1, 0 0)))",
])  # fmt: skip
WKB = [shapely.to_wkb(each, byte_order=o, flavor=f) for each in SHAPES for o, f in ((0, "iso"), (1, "extended"))]


def wkb(data, _):
    shapes = from_wkb(pa.array([WKB[0], data, WKB[0]]))
    assert len(shapes) == 3 and np.isfinite(shapes.xy).all() and shapes.xy[[0, -1]].tolist() == [[1, 2]] * 2
    shapes.take(shapes.touching((-1e99, -1e99, 1e99, 1e99))).centroids()
    shapes.geometries()


def _pbf(options):
    text = (
        b"n1 Tbuilding=house,name=B%e4%r x9.5 y47.1\nn2 x9.6 y47.1\nn4 x9.6 y47.2\nn9 x-9.6 y47.2\n"
        b"w7 Thighway=path,name=A Nn1,n2,n3,n9\nw8 Nn1,n2,n4,n1\nr2 Ttype=multipolygon,building=yes Mw8@outer,n1@\n"
    )
    with tempfile.TemporaryDirectory() as folder:
        with osmium.SimpleWriter(osmium.io.File(path := Path(folder, "a.pbf"), f"pbf,{options}")) as writer:
            osmium.apply(osmium.io.Reader(osmium.io.FileBuffer(text, "opl")), writer)
        return path.read_bytes()


PBF = [
    _pbf(each) for each in ("pbf_compression=none", "pbf_compression=none,pbf_dense_nodes=false", "add_metadata=false")
]


def pbf(data, folder):
    (path := folder / "a.pbf").write_bytes(data)
    requests = [Request(theme_of({"building": (True,), "highway": (True,)}), ("name",))]
    chunks = Chunks(Cache(), "", lambda writer: extract(path, requests, writer))
    for batch in StoredTheme(chunks, 0, ["name"]).batches([WORLD]):
        assert len(batch.shapes.geometries()) == len(batch.table)


NUMBERS = [b"1.234,5|-0,25|1e3|12 000", b"1,234.5|+.5|7|1'000", "\u22123.5|1,00,000|0".encode()]


def numbers(data, _):
    cells = data.decode(errors="replace").split("|")
    for dtype, usual in (("string", None), (object, ".")):
        values = Table(pd.DataFrame({"a": pd.Series(cells, dtype=dtype)}), "line", None, usual).numbers(
            "a", signed=True
        )
        assert len(values) == len(cells) and np.isfinite(values).all()


def workbook():
    pd.DataFrame({"x": [1, 2], "y": [3, 4], "n": [5, 6]}).to_excel(buffer := io.BytesIO(), engine="xlsxwriter")
    return buffer.getvalue()


def layer(path, **keys):
    given = {"layers": {"it": {"path": path} | keys}, "region": "it", "wind": {"mean_speed": {100: 7}}}
    given |= {"turbines": {"t": E115}, "costs": {"price": "turbine-price"}}
    return Layers(StudySource.of(given, path.parent, Places()).settings(BASE), Cache())


TABLE = b'A title\n\nx;y;n;note\n1,5;2;3;"a;b"\n4;5,5;6;\n'
SHEETS = [
    TABLE,
    TABLE.decode().encode("utf-16"),
    gzip.compress(TABLE, mtime=0),
    b"x,y,n\r\n1,2,3\r\n4,5,6\r\n",
    workbook(),
]


def sheets(data, folder):
    (path := folder / "a.csv").write_bytes(data)
    layers = layer(path, x="x", y="y", crs=CRS, where="n > 0")
    assert np.isfinite(layers.features("it", None).shapes.xy).all()


WKT = [b'id,wkt\n1,"SRID=25832;POLYGON ((0 0, 9 0, 9 9, 0 0))"\n2,POINT (1 2)\n3,' + WKB[1].hex().encode() + b"\n"]


def wkt(data, folder):
    (path := folder / "a.csv").write_bytes(data)
    assert np.isfinite(layer(path, crs=CRS).features("it", None).shapes.xy).all()


RECORDS = [
    b"#YY  MM DD hh mm WDIR WSPD GST\n#yr mo dy hr mn degT m/s m/s\n"
    b"2008 01 01 00 50 20 5.1 7\n2008 01 01 01 50 40 7.5 MM\n",
    b"YY MM DD hh WD WSPD\n85 01 01 00 20 5.1\n85 01 01 01 999 7.5\n",
    b"Date;Time;Speed (80 m) [kn];Dir\n13.01.2021;00:00;5,5;10\n14.01.2021;01:00;7;200\n",
    b"Site,1\nYear,Month,Day,Hour,Minute,wind speed at 80m (m/s)\n2021,3,1,0,30,2.9\n2021,3,1,1,30,5.3\n",
    b"timestamp,ws\nTS,mph\n2021-03-01T00:00Z,4\n2021-03-01T01:00Z,9\n",
    b"time,speed\n44256.5,4\n44256.6,9\n",
]


def records(data, folder):
    (path := folder / "a.txt").write_bytes(data)
    assert placement.read_wind(path, height_m=80, hub_m=100, shear=0.1).data["speed"].between(0, 70).all()


OVERPASS = [
    b'<osm version="0.6"><node id="-1" lon="1" lat="2"/><way id="1"><nd ref="-1"/><nd ref="2" lon="1" lat="3"/>'
    b'<tag k="a" v="b"/></way><relation id="1"><member type="way" ref="1" role=""/></relation></osm>',
    json.dumps(
        {"elements": [{"type": "way", "id": 1, "geometry": [{"lon": 1, "lat": 2}], "tags": {"a": "b"}}]}
    ).encode(),
]


def overpass(data, folder):
    (path := folder / "a.osm").write_bytes(data)
    rewrite(path, folder / "plain.osm")


ROSES = [
    b"A place <coordinates>10.4,50.5,0.0</coordinates>\r\n1 2 4\r\n0.03\r\n50 100\r\n10 20 30 40\r\n"
    + b"7.1 7 8 9\r\n2 2.1 2.2 2.3\r\n" * 2,
    b"direction,frequency,a,k\n0,10,7,2\n90,20,7.5,2\n180,30,8,2.2\n270,40,9,2.4\n",
]


def roses(data, folder):
    (path := folder / ("a.csv" if data.startswith(b"d") else "a.lib")).write_bytes(data)
    columns = {"direction": "direction", "weibull_scale": "a", "weibull_k": "k", "height_m": 100}
    wind = {"rose": {"table": "rose"} | (columns if path.suffix == ".csv" else {})}
    assert np.isfinite(study({"rose": path}, wind=wind, grid={"crs": CRS, "cell_m": 2500}).sites().mean_mw).all()


PARSERS = {
    "roses": (roses, ROSES),
    "wkb": (wkb, WKB),
    "pbf": (pbf, PBF),
    "numbers": (numbers, NUMBERS),
    "sheets": (sheets, SHEETS),
    "wkt": (wkt, WKT),
    "records": (records, RECORDS),
    "overpass": (overpass, OVERPASS),
}


def fuzz(name, rounds, seed=0):
    """How many inputs were read, and how many refused."""
    (parse, samples), rng, outcomes = PARSERS[name], random.Random(seed), Counter()
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        for sample in samples:
            parse(sample, Path(folder))
        for _ in range(rounds):
            data = mutated(rng.choice(samples), rng)
            try:
                parse(data, Path(folder))
                outcomes["read"] += 1
            except StudyError:
                outcomes["refused"] += 1
            except Exception as error:
                error.add_note(f"The input was {data!r:.2000}")
                raise
    return outcomes


if __name__ == "__main__":
    counts = fuzz(sys.argv[1], *map(int, sys.argv[2:] or [10_000]))
    print(json.dumps({"bounds_checked": bool(numba.config.BOUNDSCHECK), **counts}))
