"""Linear rows that tie cells together."""

import copy
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from placement_numerics.arrays import Floats, Indices, Mask
from solvers.labels import labels_of, order_of

ROW_ROUNDING = 1e-9


class Rows:
    """`lower <= matrix @ build <= upper`, where entry `cell * types + type` of `build` is 1 if that option is built.

    `matrix` is dense or sparse. Each bound is one number, or one for each row. For problems with a shared cost, `borne`
    is rows x bearers: what each row adds for a unit of the loss that each bears.

    Tables and series from pandas are matched by their labels: bounds to the matrix's rows, and its columns to the cells
    of a problem's `cost` or, with several types, to pairs of a cell and a type.
    """

    group: Indices | None = None
    """Of rows that are found while solving: a number for each, which the solution gives back beside its price."""
    option_labels: Any = None
    """Those of the columns, if the matrix had any."""

    def __init__(self, matrix: Any, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf, borne: Any = None) -> None:
        self.matrix = _sparse(matrix)
        self.borne = None if borne is None else _sparse(borne)
        is_table = labels_of(matrix, 1) is not None
        self.option_labels = labels_of(matrix, 1 if is_table else 0)
        named = [labels_of(matrix) if is_table else None, labels_of(lower), labels_of(upper)]
        sides = []
        for at, (name, side) in enumerate((("lower", lower), ("upper", upper)), 1):
            wanted = next((each for each in named[:at] if each is not None), None)
            sides.append(np.atleast_1d(np.asarray(side, float))[order_of(named[at], wanted, name, "the matrix")])
        try:
            self.lower, self.upper = (np.broadcast_to(side, len(self)) for side in sides)
        except ValueError:
            raise ValueError(f"Each bound must be one number, or one for each of the {len(self)} rows.") from None
        if not ((self.lower < np.inf) & (self.upper > -np.inf)).all():
            raise ValueError("A row's bounds must be numbers; -inf below and inf above leave that side open.")
        if self.borne is not None and (self.borne.data.min(initial=0) < 0 or np.isfinite(self.lower).any()):
            raise ValueError("Rows can only cap the losses borne: no lower bound, and no negative entry.")

    def __len__(self) -> int:
        return self.matrix.shape[0]

    def in_order_of(self, options: Any) -> "Rows":
        """With labelled columns in the order of these labels, which are None if the options have none."""
        if self.option_labels is None:
            return self
        other = copy.copy(self)
        other.matrix = self.matrix[:, order_of(self.option_labels, options, "a row", "cost")]
        other.option_labels = None
        return other

    @classmethod
    def stacked(cls, blocks: Sequence["Rows"]) -> "Rows":
        """The rows of all blocks as one, in order."""
        whole = cls.__new__(cls)  # the parts have been checked
        whole.matrix = sparse.vstack([block.matrix for block in blocks], format="csr")
        whole.lower, whole.upper = (np.concatenate([getattr(b, side) for b in blocks]) for side in ("lower", "upper"))
        bearers = max((block.borne.shape[1] for block in blocks if block.borne is not None), default=0)
        borne = [sparse.csr_array((len(each), bearers)) if each.borne is None else each.borne for each in blocks]
        whole.borne = sparse.vstack(borne, format="csr") if bearers else None
        if any(block.group is not None for block in blocks):
            whole.group = np.concatenate([block.groups for block in blocks])
        return whole

    @property
    def groups(self) -> Indices:
        """`group`, or 0 for each row if there is none."""
        return np.zeros(len(self), np.int64) if self.group is None else self.group

    def part(self, rows: Indices | slice) -> "Rows":
        """Some of the rows."""
        other = copy.copy(self)
        other.matrix, other.lower, other.upper = self.matrix[rows], self.lower[rows], self.upper[rows]
        other.borne = None if self.borne is None else self.borne[rows]
        other.group = None if self.group is None else self.group[rows]
        return other

    def scaled(self, chosen: Mask, factors: Floats) -> "Rows":
        """With the entries of the chosen rows times a factor for each option."""
        if not chosen.any():
            return self
        other = copy.copy(self)
        other.matrix = matrix = self.matrix.copy()
        matrix.data *= np.where(np.repeat(chosen, np.diff(matrix.indptr)), factors[matrix.indices], 1)
        return other

    def activity(self, options: Indices, losses: Floats | None = None) -> Floats:
        """Each row's sum for a plan, given its options and the loss that it gives each bearer."""
        build = np.zeros(self.matrix.shape[1])
        build[options] = 1
        return self.matrix @ build + (0 if self.borne is None or losses is None else self.borne @ losses)

    def broken(self, activity: Floats, rounding: float = ROW_ROUNDING) -> Mask:
        """Which rows are beyond a bound by more than rounding explains."""
        broken = (activity < self.lower) | (activity > self.upper)
        if broken.any():
            room = rounding * (np.abs(activity) + self.units())
            broken = (activity < self.lower - room) | (activity > self.upper + room)
        return broken

    def are_caps(self) -> Mask:
        """Which rows stay kept whatever is taken down, and count the options alone."""
        are_caps = (self.lower <= 0) & (self.upper >= 0) & np.isfinite(self.upper)
        are_caps[np.searchsorted(self.matrix.indptr, np.flatnonzero(self.matrix.data < 0), "right") - 1] = False
        return are_caps if self.borne is None else are_caps & (np.diff(self.borne.indptr) == 0)

    def units(self) -> Floats:
        """The size of each row's entries, as a power of two."""
        sizes, starts, entries = np.zeros(len(self)), self.matrix.indptr, np.abs(self.matrix.data)
        if len(filled := np.flatnonzero(np.diff(starts))):
            firsts, counts = starts[filled], np.diff(starts)[filled]
            sizes[filled] = np.add.reduceat(entries, firsts) / counts
            if entries.max() > 1e6 * entries.min(initial=np.inf, where=entries > 0):  # one must not drown the rest
                logs = np.add.reduceat(np.log2(entries, out=np.zeros(len(entries)), where=entries > 0), firsts)
                usual = np.exp2(logs / np.maximum(np.add.reduceat(entries > 0, firsts), 1))
                sizes[filled] = np.where(sizes[filled] > 1e4 * usual, usual, sizes[filled])
        if self.borne is not None:
            sizes = np.where(sizes > 0, sizes, self.borne.sum(axis=1) / np.maximum(np.diff(self.borne.indptr), 1))
        return np.exp2(np.round(np.log2(np.where(sizes > 0, sizes, 1))))


MoreRows = Callable[[Indices, Floats], Rows | None]
"""Lazy constraints, for rows too many to list. Given options and how much of each is built, it gives broken rows.

It returns None only if they break none by more than `10 * ROW_ROUNDING` of the bound.
"""


def _sparse(matrix: Any) -> sparse.csr_array:
    matrix = matrix if sparse.issparse(matrix) else np.atleast_2d(matrix)
    result = sparse.csr_array(matrix.reshape(1, -1) if matrix.ndim == 1 else matrix, dtype=float)
    if not np.isfinite(result.data).all():
        raise ValueError("Every entry of a row must be a finite number.")
    return result
