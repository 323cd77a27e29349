"""Tables and series from pandas carry labels, which say what belongs together. Plain arrays go by position."""

from typing import Any

import numpy as np


def labels_of(values: Any, axis: int = 0) -> Any:
    """The index of a Series or a DataFrame or, for axis 1, a DataFrame's columns. None for anything else."""
    axes = getattr(values, "axes", ())
    return axes[axis] if axis < len(axes) else None


def order_of(labels: Any, wanted: Any, name: str, other: str) -> np.ndarray | slice:
    """The positions that bring the `labels` of the argument `name` into the order of those of `other`."""
    if labels is None or (wanted is not None and labels.equals(wanted)):
        return slice(None)
    if wanted is None:
        if _is_shuffled(labels):
            raise ValueError(
                f"{name} is numbered out of order, and {other} has no labels to match. "
                "Call sort_index() on it to go by its numbers, or to_numpy() to go by its order."
            )
        return slice(None)
    if not (labels.is_unique and wanted.is_unique and len(labels) == len(wanted) and wanted.isin(labels).all()):
        raise ValueError(
            f"{name} and {other} have different labels. Give both the same, or call to_numpy() to go by their order."
        )
    return labels.get_indexer(wanted)


def aligned(values: Any, like: Any, name: str, other: str) -> np.ndarray:
    """`values` as an array whose rows and columns are in the order of those of `like`."""
    array = np.asarray(values, dtype=np.float64)
    if array.ndim == 0:
        return array
    if labels_of(values) is None:
        order_of(labels_of(like), None, other, name)
        return array
    array = array[order_of(labels_of(values), labels_of(like), name, other)]
    if array.ndim == 2 and array.shape[1] > 1:
        array = array[:, order_of(labels_of(values, 1), labels_of(like, 1), name, other)]
    return array


def _is_shuffled(labels: Any) -> bool:
    """Whether they are the positions 0, 1, 2 and so on, but in another order."""
    is_positions = labels.dtype.kind in "iu" and np.array_equal(np.sort(labels), np.arange(len(labels)))
    return is_positions and not labels.is_monotonic_increasing
