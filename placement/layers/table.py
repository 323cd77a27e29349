"""Rows with named columns, and errors that point at the row."""

import re
import sqlite3
from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from placement.errors import StudyError, suggest
from placement.layers.numbers import AmbiguousError, parse_numbers
from placement.study.sections import Column
from placement_numerics.arrays import Floats, Indices, Mask

_CODES = (-1, -9, -99, -888, -999, -9999, -99999)
"""What statistical offices and registers write where an amount is not known."""


class IfPresent(str):
    """The name of a column that is read if the layer has it."""

    __slots__ = ()


@dataclass(frozen=True)
class Table:
    frame: pd.DataFrame
    """Its index is what the user's own software calls each row."""
    row_word: str = "row"
    decimal: str | None = None
    """The decimal mark, if the study states it."""
    usual_decimal: str | None = "."
    """The mark to assume where the numbers themselves leave it open."""

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def nbytes(self) -> int:
        return int(self.frame.memory_usage().sum())

    def take(self, rows: Indices | Mask) -> "Table":
        return self if rows.dtype == bool and rows.all() else replace(self, frame=self.frame.iloc[rows])

    def only(self, columns: Iterable[str]) -> "Table":
        return replace(self, frame=self.frame[match_columns(columns, self.frame.columns)])

    def row(self, position: int | np.integer) -> str:
        return f"{self.row_word} {self.frame.index[position]}"

    def has(self, name: str) -> bool:
        return bool(match_columns([IfPresent(name)], self.frame.columns))

    def column(self, name: str) -> pd.Series:
        return self.frame[match_columns([name], self.frame.columns)[0]]

    def texts(self, name: str) -> pd.Series:
        """Trimmed, with '' for empty cells and no '.0' on whole numbers."""
        column = self.column(name)
        texts = column.astype("string").fillna("").str.strip()
        return texts.str.replace(r"\.0$", "", regex=True) if pd.api.types.is_float_dtype(column) else texts

    def loose_numbers(self, name: str) -> Floats:
        """With NaN wherever there is no number."""
        try:
            return parse_numbers(self.column(name), self.decimal, self.usual_decimal)
        except AmbiguousError as error:
            raise StudyError(
                f"{self.row(error.position)} has '{self.texts(name).iloc[error.position]}' in column '{name}', where "
                "the mark may be a decimal or a thousands separator. Give the layer decimal: ',' or decimal: '.'."
            ) from None

    def numbers(self, name: str, *, signed: bool = False, missing: float | None = None) -> Floats:
        """Nothing is guessed: an empty cell is an error unless `missing` stands in for it."""
        values = self.loose_numbers(name)
        if not signed and missing is not None:
            values = np.where(np.isin(values, _CODES), missing, values)
        if (bad := ~np.isfinite(values)).any():
            texts = self.texts(name)
            if missing is not None:
                values = np.where(empty := (texts == "").to_numpy(bool), missing, values)
                bad &= ~empty
            if bad.any():
                text = texts.iloc[int(bad.argmax())]
                what = f"'{text:.40}', which is not a number," if text else "no value"
                others = f" (as do {bad.sum() - 1:,} more)" if bad.sum() > 1 else ""
                mend = "Put a number there" + ", or nothing" * (missing is not None)
                raise StudyError(f"{self.row(bad.argmax())} has {what} in column '{name}'{others}. {mend}.")
        if not signed and (values < 0).any():
            at = (values < 0).argmax()
            mend = ", or give the column the key 'missing' if that marks a gap" * (values[at] in _CODES)
            raise StudyError(
                f"{self.row(at)} has {values[at]:g} in column '{name}', which cannot be negative. Correct it{mend}."
            )
        return values

    def scaled(self, column: Column) -> Floats:
        return self.numbers(column.column, missing=column.missing) * column.times

    def matching(self, where: str) -> Mask:
        """Which rows meet an SQL condition. It is evaluated once for each distinct set of values."""
        names = match_columns(identifiers(where), self.frame.columns)
        if not len(self):
            return np.zeros(0, bool)
        for name in (each for each in names if self.frame[each].dtype == object):
            if isinstance(next(iter(self.frame[name].dropna()), None), dict | list | np.ndarray):
                raise bad_condition(where, f"the column '{name}' holds nested values, which cannot be compared")
        group = np.zeros(len(self), int)
        if names:
            group = self.frame.groupby(names, dropna=False, sort=False).ngroup().to_numpy()
        distinct = self.take(np.unique(group, return_index=True)[1])
        columns = ["_row_ INTEGER"]
        values: list[list[Any]] = [list(range(len(distinct)))]
        for name in names:
            texts, numbers = distinct.texts(name), distinct.loose_numbers(name)
            is_text = texts.str.match(r"0\d").any() or (np.isnan(numbers) & (texts != "")).any()
            columns.append('"{}" {}'.format(str(name).replace('"', '""'), "TEXT" if is_text else "NUMERIC"))
            values.append([text or None for text in texts] if is_text else numbers.tolist())
        with closing(sqlite3.connect(":memory:")) as database:
            database.execute(f"CREATE TABLE layer ({', '.join(columns)})")
            database.executemany(
                f"INSERT INTO layer VALUES ({', '.join('?' * len(columns))})", zip(*values, strict=True)
            )
            try:
                kept = database.execute(f"SELECT _row_ FROM layer WHERE ({where})").fetchall()
            except sqlite3.Error as error:
                raise bad_condition(where, error) from None
        return np.isin(group, kept)


def match_columns(wanted: Iterable[str], present: Iterable[Any]) -> list[str]:
    """The columns that these names mean, in any letter case and with any padding."""
    columns, found = list(present), []
    for name in wanted:
        same = [each for each in columns if each == name] or [each for each in columns if plain(each) == plain(name)]
        if not same and isinstance(name, IfPresent):
            continue
        if not same:
            raise StudyError(f"it has no column '{name}'. {suggest(name, columns)}")
        if len(same) > 1:
            raise StudyError(f"it has {len(same)} columns called '{name}'. Rename all but one.")
        found.append(same[0])
    return list(dict.fromkeys(found))


def plain(name: object) -> str:
    return " ".join(str(name).split()).casefold()


def identifiers(where: str | None) -> list[str]:
    """The column names in an SQL condition."""
    words = "and or not in is null like ilike glob between escape as true false integer real float text character"
    tokens = re.findall(r"""'(?:[^']|'')*'|"([^"]+)"|\d[\w.]*|(\w+)\b(?!\s*\()""", where or "")
    return [quoted or bare for quoted, bare in tokens if quoted or (bare and bare.lower() not in words.split())]


def bad_condition(where: str, reason: object) -> StudyError:
    mend = """Write SQL, with text in single quotes, such as where: "type = 'rail' AND tracks > 1"."""
    return StudyError(f"its 'where' ({where}) cannot be used: {reason}. {mend}")
