"""Every kind of table, saved in every way, gives the clean file's result from end to end."""

import csv
import functools
import io
import tempfile
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from shapely import box

from placement import StudyError, read_wind
from placement.layers.sheets import read_sheet
from placement.study.sections import Layer
from tests.helpers import CRS, E115, coast, frame, study

pytestmark = pytest.mark.filterwarnings("ignore:.*read as Windows-1252")
TABLES = {
    "prices": [["id", "place", "price"], ["01001", "Köln", 1234.5], ["01002", "Åre", 2100]],
    "homes": [["x", "y", "n", "place"], [601200.5, 5601300, 2, "Köln"], [604100, 5603000.25, 1500, "Åre"]],
    "turbines": [["x", "y", "rotor", "type"], [602250.5, 5602250, 82.5, "é115"], [600400, 5604400, 101, "é115"]],
    "curve": [["speed", "power", "note"], [2.5, 0, "née"], [8, 1500.5, "é"], [12, 3000, "é"], [25, 3000, "é"]],
    "ports": [["x", "y", "name"], [599900.5, 5601000, "Rømø"], [599950, 5604000.5, "Åre"]],
    "record": [["time", "speed", "note"], *([f"2024-01-13 0{hour}:00", 4.5 + hour, "é"] for hour in range(5))],
}


def text(rows, delimiter=",", number=str, end="\n"):
    cells = [[cell if isinstance(cell, str) else number(cell) for cell in row] for row in rows]
    csv.writer(out := io.StringIO(), delimiter=delimiter, lineterminator=end).writerows(cells)
    return out.getvalue()


def german(number, grouping=""):
    return format(number, grouping).translate(str.maketrans(".,", ",."))


def workbook(rows):
    pd.DataFrame([row + [None] * (4 - len(row)) for row in rows]).to_excel(
        out := io.BytesIO(), header=False, index=False
    )
    return out.getvalue()


FORMS = {
    "tsv": lambda rows: text(rows, "\t"),
    "xlsx": workbook,
    "xlsx with a title": lambda rows: workbook([["Table 1"], [], *rows]),
    "utf-8 with a mark": lambda rows: text(rows, end="\r\n").encode("utf-8-sig"),
    "utf-16": lambda rows: text(rows, "\t", end="\r\n").encode("utf-16"),
    "windows-1252": lambda rows: text(rows).encode("cp1252"),
    "decimal commas": lambda rows: text(rows, ";", german),
    "thousands": lambda rows: text(rows, number="{:,}".format),
    "german thousands": lambda rows: text(rows, ";", lambda number: german(number, ",")),
    "title and blank rows": lambda rows: text([["Table 1, as of 2024"], [], rows[0], [], *rows[1:], ["", ""], []]),
    "padded": lambda rows: text([[f"  {cell} " for cell in row] for row in rows]),
    "capital headers": lambda rows: text([[name.upper() for name in rows[0]], *rows[1:]]),
    "lost zeros": lambda rows: text(rows).replace("\n0100", "\n100"),
}


def write(folder, form, tables=TABLES):
    suffix = "xlsx" if "xlsx" in form else "tsv" if form == "tsv" else "csv"
    (folder := folder / "données d'été").mkdir()
    paths = {name: folder / f"my {name}.{suffix}" for name in tables}
    for name, rows in tables.items():
        content = FORMS.get(form, text)(rows)
        paths[name].write_bytes(content.encode() if isinstance(content, str) else content)
    return paths


def results(paths):
    points = {name: {"path": paths[name], "x": "x", "y": "y", "crs": CRS} for name in ("homes", "turbines", "ports")}
    halves = frame(box(0, 0, 2500, 5000), box(2500, 0, 5000, 5000), id=["01001", "01002"])
    on_land = study(
        paths | points | {"halves": halves},
        districts={"layer": "halves", "id": "id"},
        homes={"layer": "homes", "count": "n", "value": {"table": "prices", "id": "id", "column": "price"}},
        wind={"mean_speed": None, "record": {"layer": "record", "height_m": 92}},
        turbines={"é115": E115 | {"curve": {"table": "curve"}}},
        exclusions={"old": {"layer": "turbines", "buffer_m": {"column": "rotor", "times": 5}}},
        costs={"price": "turbine-price", "seen": "visibility"},
    )
    at_sea = coast({"ports": points["ports"]}, costs={"all": {"model": "scream", "harbours": "ports"}})
    layout = on_land.evaluate(paths["turbines"], type_column="type").turbines
    return on_land.sites().to_frame(), at_sea.sites().to_frame(), layout, read_wind(paths["record"]).data


@functools.cache
def clean():
    with tempfile.TemporaryDirectory() as folder:
        return results(write(Path(folder), "clean"))


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_result(tmp_path, form):
    for found, expected in zip(results(write(tmp_path, form)), clean(), strict=True):
        pd.testing.assert_frame_equal(found, expected)


@pytest.mark.parametrize(
    ("table", "row", "message"),
    [
        ("prices", ["01002", "Åre", ""], r"my prices\.csv.*line 3 has no value in column 'price'"),
        ("prices", ["1001", "Åre", 5], "line 2 and line 3 both have the id"),
        ("prices", ["01003", "Åre", 5], "lacks the district 01002"),
        ("homes", [604100, 5603000, -2, ""], "line 3 has -2 in column 'n', which cannot be negative"),
        ("homes", [604100, "", 2, ""], "line 3 has no value in column 'y'"),
        ("turbines", [600400, 5604400, "", "é115"], "line 3 has no value in column 'rotor'"),
        ("ports", ["", 5604000, "Åre"], "line 3 has no value in column 'x'"),
        ("curve", [8, "", ""], "line 3 has no value in column 'power'"),
    ],
)
def test_nothing_is_silently_zero(tmp_path, table, row, message):
    with pytest.raises(StudyError, match=message):
        results(write(tmp_path, "clean", TABLES | {table: [*TABLES[table][:2], row, *TABLES[table][3:]]}))


def record(tmp_path, first, second, **settings):
    (path := tmp_path / "mast.csv").write_text(text([["time", "speed"], [first, 4], [second, 9]]))
    return read_wind(path, **settings).data["time"].astype(str).tolist()


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%MZ",
        "%Y/%m/%d %H:%M:%S",
        "%d.%m.%Y %H:%M",
        "%d/%m/%y %H:%M",
        "%m/%d/%Y %I:%M %p",
        "%d-%b-%Y %H:%M",
        "%B %d, %Y %H:%M",
        "%Y%m%d%H",
        "%Y%m%d%H%M",
    ],
)
def test_date_spellings(tmp_path, spelling):
    times = ["2024-02-01 06:00:00", "2024-02-13 18:00:00"]
    assert record(tmp_path, *pd.to_datetime(times).strftime(spelling)) == times


def test_a_spreadsheets_day_numbers(tmp_path):
    assert record(tmp_path, "45323.25", "45335.75") == ["2024-02-01 06:00:00", "2024-02-13 18:00:00"]


def test_dates_that_could_be_either_way_name_the_key(tmp_path):
    with pytest.raises(StudyError, match="State 'day_first'"):
        record(tmp_path, "01/02/2024", "01/03/2024")
    assert record(tmp_path, "01/02/2024", "01/03/2024", day_first=True) == ["2024-02-01", "2024-03-01"]
    with pytest.raises(StudyError, match="Write all dates alike"):
        record(tmp_path, "13/02/2024", "02/14/2024")


NAMES = st.text("abÄé ,;\"'|\t0", min_size=1, max_size=8).map(lambda name: f"a{name}z")


@given(
    st.lists(st.tuples(NAMES, st.integers(-(10**9), 10**9)), min_size=1, max_size=6),
    st.sampled_from(",;\t"),
    st.sampled_from(["utf-8", "utf-16", "cp1252"]),
)
def test_any_table_reads_back(rows, delimiter, encoding):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "t.csv")).write_bytes(text([("name", "n"), *rows], delimiter).encode(encoding))
        table = read_sheet(path, Layer(path=path), ["name", "n"])
    assert list(zip(table.texts("name"), table.numbers("n", signed=True), strict=True)) == rows
