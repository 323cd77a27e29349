"""A cost that cells share: each bearer counts only the worst loss that any built option gives it.

A study's diminishing damage comes to the solvers in this form, with its homes as the bearers.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from placement_numerics.arrays import Floats, Indices, Pairs, offsets_of, renumbered
from placement_numerics.parallel import compiled


@dataclass(frozen=True)
class SharedCost:
    """`sum(weight * (worst - floor))`, where `worst` is the largest of a bearer's floor and its losses."""

    weight: Floats
    floor: Floats
    loss: Floats
    """Bands x types."""
    pairs: Callable[[Indices], Pairs]
    """Of these cells. All cells together may have too many to hold."""

    @classmethod
    def of_one_bearer(cls, cells: int) -> "SharedCost":
        """A cost of 1 as soon as any of these cells, of one type, is built."""
        pairs = Pairs(np.arange(cells + 1), np.zeros(cells, np.int32), np.zeros(cells, np.int16))
        return cls(np.ones(1), np.zeros(1), np.ones((1, 1)), pairs)

    @classmethod
    def joined(cls, parts: Sequence["SharedCost"]) -> "SharedCost":
        """The sum of several, over the same cells and types. Their bearers follow each other."""
        if len(parts) == 1:
            return parts[0]
        weight, floor, loss = (np.concatenate([vars(own)[key] for own in parts]) for key in ("weight", "floor", "loss"))
        return cls(weight, floor, loss, _Joined(tuple(parts)))

    def borne(self, options: Indices) -> tuple[Floats, Indices]:
        """Each bearer's worst loss beyond its floor, and which of the options gives it: -1 for none."""
        cells, kinds = np.divmod(options, self.loss.shape[1])
        pairs, worst, cause = self.pairs(cells), self.floor.copy(), np.full(len(self.floor), -1)
        _worst(pairs.starts, pairs.bearer, pairs.band, kinds, np.ascontiguousarray(self.loss), worst, cause)
        return worst - self.floor, cause

    def among(self, cells: Indices, floor: Floats) -> tuple["SharedCost", Indices]:
        """For these cells alone, over another floor. It keeps only the bearers that can lose more, and names them."""
        pairs = self.pairs(cells)
        kept = self.loss.max(axis=1)[pairs.band] > floor[pairs.bearer]
        bearers, places = renumbered(pairs.bearer[kept], len(floor))
        own = Pairs(np.append(0, np.cumsum(kept))[pairs.starts], places, pairs.band[kept])
        return replace(self, weight=self.weight[bearers], floor=floor[bearers], pairs=own), bearers


@dataclass(frozen=True)
class _Joined:
    parts: tuple[SharedCost, ...]

    def __call__(self, cells: Indices) -> Pairs:
        found = [part.pairs(cells) for part in self.parts]
        starts = offsets_of(np.sum([np.diff(own.starts) for own in found], axis=0))
        whole, free = Pairs(starts, np.empty(starts[-1], np.int32), np.empty(starts[-1], np.int16)), starts[:-1].copy()
        bearers = bands = 0
        for part, own in zip(self.parts, found, strict=True):
            _file(own.starts, own.bearer, bearers, free.copy(), whole.bearer)
            _file(own.starts, own.band, bands, free, whole.band)
            bearers, bands = bearers + len(part.floor), bands + len(part.loss)
        return whole


@dataclass(frozen=True)
class Ladder:
    """Each bearer's distinct losses as rungs, from the least up. Reaching a rung needs all below it."""

    rung: NDArray[np.int32]
    """For each loss given."""
    bearer: Indices
    rise: Floats
    """Over the rung below, or over the floor."""

    @classmethod
    def of(cls, bearer: np.ndarray, rank: np.ndarray, levels: Floats, floor: Floats) -> "Ladder":
        """For the losses `levels[rank]`, which all exceed their bearer's floor. `levels` rises."""
        keys, rung = renumbered(bearer.astype(np.int64) * len(levels) + rank, len(floor) * len(levels))
        owner, height = keys // len(levels), levels[keys % len(levels)]
        is_lowest = np.diff(owner, prepend=-1) != 0
        return cls(rung, owner, height - np.where(is_lowest, floor[owner], np.roll(height, 1)))

    @property
    def upper_rungs(self) -> Indices:
        """Those that have one below, which is the one before them."""
        return np.flatnonzero(np.diff(self.bearer) == 0) + 1


@compiled
def _worst(
    starts: Indices, bearer: np.ndarray, band: np.ndarray, kinds: Indices, loss: Floats, worst: Floats, cause: Indices
) -> None:
    for option in range(len(kinds)):
        for pair in range(starts[option], starts[option + 1]):
            if loss[band[pair], kinds[option]] > worst[bearer[pair]]:
                worst[bearer[pair]], cause[bearer[pair]] = loss[band[pair], kinds[option]], option


@compiled
def _file(starts: Indices, values: np.ndarray, shift: int, free: Indices, whole: np.ndarray) -> None:
    for cell in range(len(free)):
        for pair in range(starts[cell], starts[cell + 1]):
            whole[free[cell]] = values[pair] + shift
            free[cell] += 1
