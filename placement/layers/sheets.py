"""Delimited text and Excel sheets, as people save them."""

import codecs
import csv
import io
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from placement.errors import StudyError, suggest
from placement.files import decode_text
from placement.layers.archives import open_zip, read_unzipped
from placement.layers.choosing import EXCEL, TABLES
from placement.layers.numbers import evident_decimal
from placement.layers.table import Table, plain
from placement.study.sections import Layer

_HEADER_WITHIN = 300
_NAME = re.compile(r"(?!.*[(;]\s*[-\d.]+ +[-\d.])\W*[^\W\d]")
"""A cell that starts with a word, and holds no coordinates."""


@dataclass(frozen=True)
class _Wanted:
    names: frozenset[str]
    key: Callable[[str], str]

    def among(self, headings: Sequence[str]) -> int:
        return len(self.names.intersection(map(self.key, headings)))


def is_sheet(path: Path) -> bool:
    if path.suffix.lower() == ".tab" and path.is_file():
        with path.open("rb") as file:
            return not file.read(20).lstrip(codecs.BOM_UTF8 + b" \r\n").lower().startswith(b"!table")  # MapInfo's
    return path.name.lower().removesuffix(".gz").endswith((*TABLES, ".txt", ".tab"))


def read_sheet(path: Path, layer: Layer, columns: Sequence[str], key: Callable[[str], str] = plain) -> Table:
    """The header is the first row that holds these columns. Titles above it and blank rows are passed over.

    Two headings are the same if `key` makes them so.
    """
    data, wanted = read_unzipped(path), _Wanted(frozenset(map(key, columns)), key)
    if data[:4] == b"PK\x03\x04":
        with open_zip(path):  # a workbook is one, and has the same limits
            cells, delimiter = _excel_cells(data, layer.layer, wanted), None
    elif path.suffix.lower() in EXCEL or data[:4] == b"\xd0\xcf\x11\xe0":
        raise StudyError("it is not an .xlsx workbook, or it has a password. Save it again as .xlsx or CSV.")
    else:
        cells, delimiter = _text_cells(_decoded(data, path, layer), layer.quote, wanted)
    word = "line" if delimiter else "row"
    top = cells.head(_HEADER_WITHIN).fillna("").astype(str).to_numpy().tolist()
    if not any(cell.strip() for row in top for cell in row):
        raise StudyError("it is empty. It needs a row of column names, then its data.")
    header = _header(top, wanted)[1]
    names = [cell.strip() for cell in top[header]]
    body = cells.iloc[header + 1 :].set_axis(np.arange(header + 2, len(cells) + 1))
    filled = body.apply(lambda column: column.astype("string").fillna("").str.strip() != "").to_numpy(bool)
    width = max(at for at, name in enumerate(names) if name) + 1
    if delimiter and _header(top, wanted)[0][0] and (overlong := filled[:, width:].any(axis=1)).any():
        raise _too_many_cells(body.index[overlong.argmax()])
    named = [at for at, name in enumerate(names) if name]
    frame = body.iloc[filled.any(axis=1), named].set_axis([names[at] for at in named], axis=1)
    usual = "." if delimiter == "," else _usual_decimal(frame.head(2000), wanted)
    return Table(frame, word, layer.decimal, usual if delimiter else None)


def _usual_decimal(frame: pd.DataFrame, wanted: _Wanted) -> str | None:
    """A point in a column that is not read may be a date's, as in 12.2023, so only a comma counts there."""
    is_read = np.array([wanted.among([name]) for name in frame], bool)
    own, overall = (
        evident_decimal(pd.Series(cells.ravel())) for cells in (frame.to_numpy()[:, is_read], frame.to_numpy())
    )
    return own or ("," if overall == "," else None)


def _header(rows: list[list[str]], wanted: _Wanted) -> tuple[tuple[int, int], int]:
    """The score and the position of the row with most of the wanted names or, failing that, with most names."""
    scores = [(wanted.among(row), sum(bool(_NAME.match(cell)) for cell in row)) for row in rows] or [(0, 0)]
    best = max(range(len(scores)), key=lambda at: (scores[at], bool(rows) and any(map(str.strip, rows[at]))))
    return scores[best], best


def _decoded(data: bytes, path: Path, layer: Layer) -> str:
    try:
        return decode_text(data, path.name, layer.encoding)
    except (UnicodeError, LookupError) as error:
        raise StudyError(
            f"its text cannot be decoded ({error}). Give the layer its 'encoding', such as cp1250."
        ) from None


def _text_cells(text: str, quote: str, wanted: _Wanted) -> tuple[pd.DataFrame, str]:
    text = text.rstrip("\x1a\x00").replace("\r\n", "\n").replace("\r", "\n")
    top = text[:200_000].split("\n")[:_HEADER_WITHIN]
    rows = {
        mark: [
            next(csv.reader([line[:100_000]], delimiter=mark, quotechar=quote, skipinitialspace=True)) for line in top
        ]
        for mark in ",;\t|"
    }
    delimiter = max(rows, key=lambda mark: _header(rows[mark], wanted)[0])
    width = max(map(len, rows[delimiter])) + 1
    try:
        cells = pd.read_csv(
            io.BytesIO(text.encode()),
            sep=delimiter,
            quotechar=quote,
            names=range(width),
            dtype="string",
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.ParserError as error:
        if found := re.search(r"fields in line (\d+)", str(error)):
            raise _too_many_cells(found[1]) from None
        opened = re.search(r"starting at row (\d+)", str(error))
        raise StudyError(
            f"line {int(opened[1]) + 1 if opened else 1} opens a quote that is never closed. Close it."
        ) from None
    return cells, delimiter


def _too_many_cells(line: object) -> StudyError:
    return StudyError(
        f"line {line} has more cells than the header. Put quotes round any cell that holds the separator, or "
        "give the layer the key 'quote' if it uses single ones."
    )


def _excel_cells(data: bytes, name: str | None, wanted: _Wanted) -> pd.DataFrame:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
            sheets = pd.read_excel(
                io.BytesIO(data), None, header=None, dtype=object, engine="openpyxl", na_filter=False
            )
    except MemoryError:
        raise
    except Exception:  # the library lets damage surface as whatever it causes
        raise StudyError("it is a damaged workbook, or some other zip. Save it again as .xlsx or CSV.") from None
    if not sheets:
        raise StudyError("it has no sheet that can be read. Save it again as .xlsx or CSV.")
    sheets = {title: cells.fillna("#ERROR") for title, cells in sheets.items()}  # such as #DIV/0!; empty cells are ""
    if name is not None:
        if name not in sheets:
            raise StudyError(f"it has no sheet '{name}'. {suggest(name, sheets)}")
        return sheets[name]
    scores = {
        title: _header(cells.head(_HEADER_WITHIN).astype(str).to_numpy().tolist(), wanted)[0]
        for title, cells in sheets.items()
    }
    best = max(scores, key=lambda title: scores[title])
    if len(rivals := [title for title in sheets if scores[title][0] == scores[best][0] > 0]) > 1:
        raise StudyError(f'its sheets {", ".join(rivals)} all have these columns. Name one, such as layer: "{best}".')
    return sheets[best]
