"""OpenStreetMap objects of one kind, and questions about their tags."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from placement.layers.osm.protobuf import DamageError
from placement.layers.osm.themes import MARKS, Tags
from placement_numerics.arrays import Indices, Mask
from placement_numerics.parallel import compiled


@dataclass(frozen=True)
class Strings:
    """All keys, values and roles of some blocks. Each block has its own, so a text may be there several times."""

    texts: pa.Array
    vocabulary: dict[str, int]
    """The texts that will be asked for, numbered from 1."""
    words: Indices
    """Each text's number in the vocabulary, or 0."""

    @classmethod
    def of(cls, texts: pa.Array, vocabulary: list[str]) -> "Strings":
        known = pa.array([word.encode(errors="replace") for word in vocabulary], texts.type)
        words = np.asarray(pc.index_in(texts, known).fill_null(-1), np.int64) + 1
        return cls(texts, {word: at + 1 for at, word in enumerate(vocabulary)}, words)

    def among(self, words: tuple[str, ...]) -> Mask:
        """By word."""
        found = np.zeros(len(self.vocabulary) + 1, bool)
        found[[self.vocabulary[word] for word in words]] = True
        return found


@dataclass(frozen=True)
class Objects:
    """Object i has the tags `firsts[i]:ends[i]`, whose keys and values are places in `strings`."""

    ids: Indices
    firsts: Indices
    ends: Indices
    keys: Indices
    values: Indices
    strings: Strings

    def take(self, rows: Mask) -> "Objects":
        return replace(self, ids=self.ids[rows], firsts=self.firsts[rows], ends=self.ends[rows])

    def has(self, *alternatives: Tags) -> Mask:
        strings = self.strings
        keys = [*dict.fromkeys(key for tags in alternatives for key in tags)]
        row, size = np.zeros(len(strings.vocabulary) + 1, np.int64), len(strings.vocabulary) + 1
        row[[strings.vocabulary[key] for key in keys]] = np.arange(len(keys)) + 1
        fits = np.zeros((len(keys) + 1, size), bool)
        for key, values in (item for tags in alternatives for item in tags.items()):
            fits[row[strings.vocabulary[key]]] |= strings.among(values) if values else ~strings.among(("", "no"))
        return _has(self.firsts, self.ends, self.keys, self.values, strings.words, row, fits)

    def column(self, key: str) -> pa.Array:
        """The value of one tag or mark, '' where it is absent."""
        if key in MARKS:
            return pa.DictionaryArray.from_arrays(self.has(MARKS[key]).astype(np.int32), ["", "yes"])
        strings = self.strings
        found = _value(self.firsts, self.ends, self.keys, self.values, strings.words, strings.vocabulary[key])
        coded = pa.array(found, mask=found < 0).dictionary_encode("encode")
        try:
            texts = strings.texts.take(coded.dictionary).cast(pa.string()).fill_null("").dictionary_encode()
        except pa.ArrowInvalid:
            raise DamageError("a tag is not UTF-8") from None
        return texts.take(coded.indices)


@compiled
def _has(
    firsts: Indices, ends: Indices, keys: Indices, values: Indices, words: Indices, row: Indices, fits: Mask
) -> Mask:
    found = np.zeros(len(firsts), np.bool_)
    for each in range(len(found)):
        for tag in range(firsts[each], ends[each]):
            found[each] |= fits[row[words[keys[tag]]], words[values[tag]]]
    return found


@compiled
def _value(firsts: Indices, ends: Indices, keys: Indices, values: Indices, words: Indices, word: int) -> Indices:
    found = np.full(len(firsts), -1)
    for each in range(len(found)):
        for tag in range(firsts[each], ends[each]):
            if words[keys[tag]] == word:
                found[each] = values[tag]
    return found
