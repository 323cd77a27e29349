"""Finding a district by its name or its id in the user's own files of polygons."""

import difflib
from collections.abc import Iterator, Sequence
from contextlib import suppress

import pandas as pd

from placement.errors import StudyError, listing
from placement.layers.collection import UNREADABLE
from placement.layers.features import gathered
from placement.layers.places.names import plain, words_in
from placement.layers.sources import Source
from placement.progress import Journal
from placement.starter.own_files import Guess, lenient
from placement.starter.roles import REGION, Entry
from placement.study.roles import Role

_MOST_BYTES = 200_000_000


def district_in(own: Sequence[Guess], name: str, as_word: bool = False) -> Guess | None:
    """The rows that have this name in a column, as the region. With `as_word`, it may be a part of their names."""
    for guess, columns in _with_columns(own):
        for column, texts in columns.items():
            fits = texts.map(lambda text: _fits(name, text, as_word)).astype(bool)
            if len(found := texts[fits].unique()) > 1:
                raise StudyError(f"{guess.label} has {listing(found)} in its column '{column}'. Name one in full.")
            if len(found):
                ids = next((ids[fits] for ids in columns.values() if ids.is_unique), texts[fits])
                return _as_region(guess, column, found[0], list(ids))
    return None


def lacking_district(own: Sequence[Guess], name: str) -> str:
    """A sentence for a name that is no district of these files. It is empty if they have no polygons."""
    known = {text for _, columns in _with_columns(own) for texts in columns.values() for text in texts}
    nearest = difflib.get_close_matches(name, known, n=1)
    hint = f", but one has '{nearest[0]}'" if nearest else ""
    return f"None of your files has such a district either{hint}." if known else ""


def _with_columns(own: Sequence[Guess]) -> Iterator[tuple[Guess, dict[str, pd.Series]]]:
    """Files that are named like a region come first."""
    return ((each, _columns_of(each)) for role in (REGION, None) for each in own if each.entry.role == role)


def _fits(name: str, text: str, as_word: bool) -> bool:
    if as_word:
        return f" {' '.join(words_in(name))} " in f" {' '.join(words_in(text))} "
    return plain(text) == plain(name)


def _columns_of(guess: Guess) -> dict[str, pd.Series]:
    """As texts. There are none for a file that has no polygons, is very large or cannot be read."""
    with suppress(StudyError, ValueError, *UNREADABLE), Journal().open(alone=True):
        source = Source(REGION, lenient(guess.entry.keys), Role("features", needs_areas=True))
        if not source.is_raster() and guess.entry.keys["path"].stat().st_size < _MOST_BYTES:
            features = gathered(source.batches(None, source.columns()), None)
            columns = features.table.frame.columns if features.shapes.kinds.any() else ()
            return {str(column): features.table.texts(column) for column in columns}
    return {}


def _as_region(guess: Guess, column: str, text: str, ids: list[str]) -> Guess:
    where = "\"{}\" = '{}'".format(column.replace('"', '""'), text.replace("'", "''"))
    note = f"The region is {text}, by the column {column} of {guess.label}."
    if len(ids) > 1:
        note += f" {len(ids)} rows have that, and all count. For one, give its id under --region: {listing(ids)}."
    return Guess(Entry(REGION, REGION, guess.entry.keys | {"where": where}, note), guess.label)
