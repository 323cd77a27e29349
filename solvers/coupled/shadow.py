"""Shadow prices. Where a row is met exactly, many prices give the best bound; the least is what loosening it saves."""

import numpy as np

from solvers.arrays import Choice, Floats, Indices
from solvers.coupled.system import Response, System
from solvers.parallel import compiled


def least_prices(system: System, best: Response) -> Floats:
    """Each such price moves towards 0 until some cell would change its mind."""
    prices, rows = system.padded(best.prices), system.rows
    if system.closure:
        return prices
    is_exact = np.abs(system.activity(best.choice) - np.where(prices > 0, rows.lower, rows.upper)) <= 1e-9 * system.unit
    is_exact[0] = False
    if len(exact := np.flatnonzero(is_exact & (prices != 0))):
        own = rows.matrix[exact].sorted_indices()
        _lower(own.indptr, own.indices, own.data, exact, best.choice, system.reduced(prices), prices)
    return prices


@compiled
def _lower(
    starts: Indices, options: Indices, entries: Floats, rows: Indices, choice: Choice, reduced: Floats, prices: Floats
) -> None:
    types = reduced.shape[1]
    own = np.zeros(types + 1)  # the row's entries in one cell; the last is for building nothing
    for at, row in enumerate(rows):
        sign, room = np.sign(prices[row]), abs(prices[row])
        for entry in range(starts[at], starts[at + 1]):
            cell = options[entry] // types
            own[options[entry] % types] = sign * entries[entry]
            if entry + 1 == starts[at + 1] or options[entry + 1] // types != cell:
                held = reduced[cell, choice[cell]] if choice[cell] >= 0 else 0.0
                for kind in range(-1, types):
                    lead = own[choice[cell]] - own[kind]
                    if lead > 0:
                        room = min(room, max((reduced[cell, kind] if kind >= 0 else 0.0) - held, 0.0) / lead)
                own[:] = 0
        prices[row] -= sign * room
        for entry in range(starts[at], starts[at + 1]):
            reduced[options[entry] // types, options[entry] % types] += sign * room * entries[entry]
