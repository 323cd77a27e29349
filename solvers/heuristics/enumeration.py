"""All the choices that could beat a plan, where they are few. Losses only take power away, so they are left out."""

import numpy as np

from placement_numerics.arrays import Floats
from solvers.choice import Choice
from solvers.relaxations.lagrangian_dual import LagrangianDual

MOST_CHOICES = 4000
"""Each takes about a millisecond under the exact model."""
FEW_CELLS = 8
"""On so few cells, pair losses are least like the exact model, so all choices that can be listed are tried."""
_MOST_OPEN, _MOST_CELLS = 70_000, 400


def rivals(dual: LagrangianDual, net: np.ndarray, prices: Floats, ceiling: float) -> list[Choice] | None:
    """Those that cost less than `ceiling` before losses and any shared cost, from the cheapest on. None if too many.

    It is a breadth-first branch and bound, on the Lagrangian bound at these prices. Caps on `net` rows are dropped,
    since losses may help to keep them.
    """
    problem, rows, types = dual.problem, dual.rows, dual.types
    if dual.cells > _MOST_CELLS or len(rows) > _MOST_CELLS:
        return None
    net = np.pad(net, (0, len(rows) - len(net)))
    prices, upper = np.where(net, dual.padded(prices).clip(0), dual.padded(prices)), np.where(net, np.inf, rows.upper)
    reduced, cost = (np.pad(own, ((0, 0), (0, 1))) for own in (dual.reduced(prices), problem.cost))
    regret = reduced - reduced.min(axis=1, keepdims=True)
    room = ceiling - dual.offset(prices) - reduced.min(axis=1).sum() + 1e-9 * dual.money
    entries = np.pad(
        (rows.matrix.toarray() * (problem.power.ravel() > 0)).T.reshape(dual.cells, types, -1), ((0, 0), (0, 1), (0, 0))
    )
    entries, rounding = np.dstack([entries, np.where(regret < np.inf, cost, 0)]), 1e-9 * np.append(dual.unit, 0)
    lower, upper = np.append(rows.lower, -np.inf) - rounding, np.append(upper, ceiling - 1e-9 * dual.money) + rounding
    most, least = (side.sum(axis=0) - side.cumsum(axis=0) for side in (entries.max(axis=1), entries.min(axis=1)))
    choices, sums, spent = np.zeros((1, 0), np.int16), np.zeros((1, len(lower))), np.zeros(1)
    for cell in range(dual.cells):
        parent, kind = np.nonzero((spent[:, None] + regret[cell] <= room) & (regret[cell] < np.inf))
        sums, spent = sums[parent] + entries[cell, kind], spent[parent] + regret[cell, kind]
        kept = ((sums + most[cell] >= lower) & (sums + least[cell] <= upper)).all(axis=1)
        choices = np.column_stack([choices[parent], np.where(kind == types, -1, kind).astype(np.int16)])[kept]
        sums, spent = sums[kept], spent[kept]
        if len(choices) > _MOST_OPEN:
            return None
    if len(choices) > MOST_CHOICES and dual.cells > FEW_CELLS:
        return None
    return list(choices[np.argsort(sums[:, -1], kind="stable")])
