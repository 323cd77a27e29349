"""From a fractional packing to a whole one: fix the likeliest options, solve again, and repeat."""

import numpy as np
from scipy import sparse

from solvers.arrays import Choice, choice_of
from solvers.coupled.sifting import Sifting

_MOST_ROUNDS = 80
_AT_ONCE = 0.1
"""Of the fractional options."""


def dive(sifting: Sifting, deadline: float) -> Choice | None:
    """None if there is nothing to gain over rounding. The program is left with its options fixed."""
    system, options, lp, choice = sifting.system, sifting.options, sifting.lp, None
    packing = np.flatnonzero(system.is_local & np.isinf(system.rows.lower))
    own_cell = sparse.csc_array(
        (np.ones(len(options)), options // system.types, np.arange(len(options) + 1)), (system.cells, len(options))
    )
    matrix = sparse.vstack([system.columns[:, options][packing], own_cell], format="csc")
    room, columns = np.append(system.rows.upper[packing], np.ones(system.cells)), np.flatnonzero(sifting.columns >= 0)
    for attempt in range(_MOST_ROUNDS):
        if (solved := lp.solve(deadline)) is None:
            break
        shares = solved[1][columns]
        choice = choice_of(options[shares > 0.5 + 1e-6], system.cells, system.types) if attempt else None
        split = np.flatnonzero((shares > 1e-6) & (shares < 1 - 1e-6))
        if len(split) <= 4 * np.count_nonzero(~system.is_local[sifting.rows[sifting.rows >= 0]]):
            break
        likeliest = split[np.argsort(-shares[split], kind="stable")[: int(_AT_ONCE * len(split)) + 1]]
        # An option is fixed if it fits beside all before it, and barred if it does not even fit alone.
        own = matrix[:, likeliest].tocsr()
        row = np.repeat(np.arange(len(room)), np.diff(own.indptr))
        running = np.cumsum(own.data) - np.append(0, np.cumsum(own.data))[own.indptr[row]]
        is_crowded, is_barred = (
            np.bincount(own.indices, load > room[row] + 1e-9, len(likeliest)) > 0 for load in (running, own.data)
        )
        room -= own @ ~is_crowded
        lp.fix(columns[likeliest[~is_crowded]], 1.0)
        lp.fix(columns[likeliest[is_barred]], 0.0)
    return choice
