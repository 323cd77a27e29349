"""Power that built options take from each other, pair by pair, by how they lie to each other on a grid.

A study's wakes come to the solvers in this form. An option i that is built loses

    scale * (fixed[i] + size[i] * sum(size[j] * stencil[place[i] - place[j]] for every other option j built))

Where the two are in different groups, the stencil is the mean of both groups' own.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from placement_numerics.arrays import Floats, Indices, Mask
from placement_numerics.parallel import compiled


@dataclass(frozen=True, eq=False)
class PairLoss:
    power: Floats
    """With `size` and `fixed`: cells x types. It is before losses."""
    size: Floats
    fixed: Floats
    place: Indices
    """Each cell's row and column. The rows rise."""
    group: Indices
    stencils: Floats
    """Groups x rows x columns, with 0 in the middle. None is negative, and each is the same when turned half round."""
    net: Mask
    """Over the target and then all rows: those whose entries are power, and so count after losses."""
    in_cost: float = 0.0
    """What each unit of power lost adds to the cost: 1 where the cost is minus the power."""
    apart: float = 0.0
    """In cells: the rows keep any two options at least so far from each other."""
    exact: Callable[[Indices], Floats] | None = None
    """The model that the pairs stand in for: the share that each of these options loses. Plans are held to it."""
    scale: float = 1.0

    def shares(self, options: Indices) -> Floats:
        """Of its power, what each option of a plan loses. The options rise."""
        return self.exact(options) if self.exact and len(options) else self.pair_shares(options)

    def pair_shares(self, options: Indices) -> Floats:
        cells, size = options // self.power.shape[1], self.size.take(options)
        others = _felt(self.place[cells], self.group[cells], size, self.stencils)
        return self.scale * (self.fixed.take(options) + size * others) / self.power.take(options)


@compiled
def _felt(place: Indices, group: Indices, size: Floats, stencils: Floats) -> Floats:
    felt, rows, columns = np.zeros(len(size)), stencils.shape[1] // 2, stencils.shape[2] // 2
    for one in range(len(size)):
        for other in range(one + 1, len(size)):
            down, right = place[other, 0] - place[one, 0], place[other, 1] - place[one, 1]
            if down > rows:
                break
            if abs(right) <= columns:
                at = rows + down, columns + right
                between = (stencils[group[one], at[0], at[1]] + stencils[group[other], at[0], at[1]]) / 2
                felt[one] += between * size[other]
                felt[other] += between * size[one]
    return felt
