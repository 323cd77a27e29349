"""The kinds of array that the solvers pass around."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]
Choice = NDArray[np.int16]


def spans(first: Indices, end: Indices) -> tuple[Indices, Indices]:
    """The ranges `first[i]:end[i]` one after another, and where each starts."""
    offsets = offsets_of(end - first)
    return np.arange(offsets[-1]) + np.repeat(first - offsets[:-1], end - first), offsets


def offsets_of(sizes: np.ndarray) -> Indices:
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)


def renumbered(keys: np.ndarray, limit: int) -> tuple[Indices, NDArray[np.int32]]:
    """The distinct keys in order, and each key's place among them. Keys are from 0 up to `limit`."""
    if limit > 8 * len(keys):
        distinct, places = np.unique(keys, return_inverse=True)
        return distinct.astype(np.int64), places.astype(np.int32)
    present = np.zeros(limit, bool)
    present[keys] = True
    return np.flatnonzero(present), (np.cumsum(present, dtype=np.int32) - 1)[keys]


def options_of(choice: Choice, types: int) -> Indices:
    """The chosen options, each as `cell * types + type`."""
    cells = np.flatnonzero(choice >= 0)
    return cells * types + choice[cells]


def choice_of(options: Indices, cells: int, types: int) -> Choice:
    choice = np.full(cells, -1, np.int16)
    choice[options // types] = options % types
    return choice
