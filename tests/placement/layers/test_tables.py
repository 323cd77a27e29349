import gzip

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from placement import StudyError
from placement.layers.numbers import parse_numbers
from placement.layers.sheets import read_sheet
from placement.study.sections import Layer

CLEAN = "id,name,price\n01001,Köln,1234.5\n01002,Åre,987\n"


def read(tmp_path, content, name="t.csv", **settings):
    path = tmp_path / name
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_sheet(path, Layer(path=path, **settings), ["id", "price"])


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        gzip.compress(CLEAN.encode(), mtime=0),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace("\n", ",,\n"),
        "sep=;\nid;name;price\n01001;Köln;1234,5\n01002;Åre;987\n",
        "id;name;price\n01001;Köln;1.234,5\n01002;Åre;987\n",
        "id;name;price\n01001;Köln;1\u202f234,5\n01002;Åre;987\n",
        'id,name,price\n01001,Köln,"1,234.5"\n01002,Åre,987\n',
        "Prices, by district, in euro, 2019\n\n ID , Name,PRICE \n\n 01001 , Köln , 1234.5 \n,,\n01002,Åre,987",
    ],
)
@pytest.mark.filterwarnings("ignore:.*read as Windows-1252")
def test_the_same_table_however_it_was_saved(tmp_path, content):
    table = read(tmp_path, content)
    assert table.texts("id").tolist() == ["01001", "01002"]
    assert table.texts("name").tolist() == ["Köln", "Åre"]
    assert table.numbers("price").tolist() == [1234.5, 987]


def test_a_workbook_with_a_title_a_notes_sheet_and_numbers_as_text(tmp_path):
    with pd.ExcelWriter(tmp_path / "t.xlsx") as writer:
        pd.DataFrame([["Notes"]]).to_excel(writer, sheet_name="About", header=False, index=False)
        rows = [["Prices", None], [None, None], ["ID", "Price"], [1001, 1.234], ["01002", "987,5"]]
        pd.DataFrame(rows).to_excel(writer, sheet_name="Data", header=False, index=False)
    table = read(tmp_path, None, "t.xlsx")
    assert (table.texts("id").tolist(), table.numbers("price").tolist()) == (["1001", "01002"], [1.234, 987.5])


def test_an_ambiguous_text_among_a_workbooks_numbers_names_its_own_row(tmp_path):
    pd.DataFrame({"id": [1, 2], "price": [250000, "310.500"]}).to_excel(tmp_path / "t.xlsx", index=False)
    with pytest.raises(StudyError, match=r"row 3 has '310\.500'"):
        read(tmp_path, None, "t.xlsx").numbers("price")


def test_an_error_in_a_workbook_is_not_an_empty_cell(tmp_path):
    pd.DataFrame({"id": [1], "price": ["#DIV/0!"]}).to_excel(tmp_path / "t.xlsx", engine="openpyxl")
    with pytest.raises(StudyError, match="row 2 has '#ERROR'"):
        read(tmp_path, None, "t.xlsx").numbers("price", missing=5)


def test_an_ambiguous_number_names_the_key_that_settles_it(tmp_path):
    content = "id;price;as of\n1;987;12.2023\n2;1.234;12.2023\n"
    with pytest.raises(StudyError, match=r"line 3 has '1\.234' .*decimal: ','"):
        read(tmp_path, content).numbers("price")
    assert read(tmp_path, content, decimal=",").numbers("price").tolist() == [987, 1234]
    assert read(tmp_path, content, decimal=".").numbers("price").tolist() == [987, 1.234]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,price\n1,5\n2,\n", "line 3 has no value in column 'price'"),
        ("id,price\n\n1,n/a\n", "line 3 has 'n/a', which is not a number"),
        ("id,price\n1,inf\n", "line 2 has 'inf'"),
        ("id,price\n1,-5\n", "line 2 has -5 .*cannot be negative"),
        ("id,price\n1,5,5\n", "line 2 has more cells than the header"),
        ("id,price\n" + "1,5\n" * 99 + "1,5,5,5\n", "line 101 has more cells than the header"),
        ('id,price\n1,"5\n2,6\n', "line 2 opens a quote"),
        ("id,prize\n1,5\n", "no column 'price'. Did you mean 'prize'"),
        ("id,price,price\n1,5,6\n", "2 columns called 'price'"),
        ("", "it is empty"),
    ],
)
def test_nothing_is_silently_zero(tmp_path, content, message):
    with pytest.raises(StudyError, match=message):
        read(tmp_path, content).numbers("price")


def test_a_filter_knows_text_from_numbers(tmp_path):
    table = read(tmp_path, "id;price\n01001;9,5\n01002;10\n11000;\n")
    assert table.matching("price > 9.7").tolist() == [False, True, False]
    assert table.matching("ID LIKE '01%' AND id <> '01002'").tolist() == [True, False, False]
    assert table.matching("price IS NULL").tolist() == [False, False, True]


@given(
    st.lists(st.integers(-(10**11), 10**11), min_size=1, max_size=5),
    st.sampled_from([".,", ",.", ", ", ".'", ".", ","]),
)
def test_amounts_read_back_in_any_convention(cents, marks):
    written = [f"{cent / 100:,.2f}".translate({ord("."): marks[0], ord(","): marks[1:]}) for cent in cents]
    assert parse_numbers(pd.Series(written, dtype="string"), None, None).tolist() == [cent / 100 for cent in cents]
