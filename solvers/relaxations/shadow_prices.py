"""Shadow prices. Where a row is met exactly, many prices give the best bound; the least is what loosening it saves."""

import numpy as np
from scipy import sparse

from placement_numerics.arrays import Floats, Indices
from placement_numerics.parallel import compiled
from solvers.backends.lp import Lp
from solvers.choice import Choice
from solvers.lists import Lists
from solvers.matrix_form import MatrixForm, entries_of
from solvers.problem import Problem
from solvers.relaxations.lagrangian_dual import DualPoint, LagrangianDual
from solvers.rows import Rows
from solvers.watch import is_past

MOST_OPTIONS, MOST_ENTRIES = 4000, 40_000
"""Of a problem whose linear program is solved whole for its prices."""
_NUDGE = 1e-5


def exact_prices(dual: LagrangianDual, deadline: float) -> Floats | None:
    """From the whole linear program, solved again with each priced row loosened a little, and with the target raised.

    None if the problem is too large for that, or the time is up.
    """
    problem = dual.problem
    if np.count_nonzero(problem.power) > MOST_OPTIONS or entries_of(problem, dual.rows) > MOST_ENTRIES:
        return None
    form = MatrixForm.of(Problem(problem.cost, problem.power, problem.target, dual.blocks[1:], shared=problem.shared))
    count, shape = len(form.cost), form.rows.matrix.shape
    target = Rows(np.pad(form.power, (0, shape[1] - count)), problem.needed)
    one_each = Rows(sparse.csr_array((np.ones(count), (form.cell, np.arange(count))), (dual.cells, shape[1])), upper=1)
    rows, lp = Rows.stacked([target, form.rows, one_each]), Lp()
    units = rows.units()
    lower, upper = rows.lower / units, rows.upper / units
    lp.add_columns(sparse.csc_array((0, shape[1])), np.append(form.cost, form.rung_cost) / dual.money, 1.0)
    lp.add_rows(sparse.diags_array(1 / units) @ rows.matrix, lower, upper)
    if (solved := lp.solve(deadline)) is None:
        return None
    prices, listed = solved[2][: len(dual.rows)], 1 + sum(map(len, problem.rows))
    for row in np.union1d([0] * (problem.target > 0), np.flatnonzero(prices[:listed])).astype(int).tolist():
        nudge = _NUDGE if row else -_NUDGE
        lp.highs.changeRowBounds(row, lower[row] - nudge, upper[row] + nudge)
        if again := lp.solve(deadline):  # no more may be possible
            prices[row] = again[2][row]
        elif is_past(deadline):
            return None
        lp.highs.changeRowBounds(row, lower[row], upper[row])
    return prices * dual.money / units[: len(prices)]


def least_prices(dual: LagrangianDual, best: DualPoint) -> Floats:
    """For larger problems. Each such price moves towards 0 until some cell would change its mind."""
    prices, rows = dual.padded(best.prices), dual.rows
    if dual.closure:
        return prices
    is_exact = np.abs(dual.activity(best.choice) - np.where(prices > 0, rows.lower, rows.upper)) <= 1e-9 * dual.unit
    is_exact[0] = False
    if len(exact := np.flatnonzero(is_exact & (prices != 0))):
        _lower(*Lists.of(rows.matrix[exact].sorted_indices()), exact, best.choice, dual.reduced(prices), prices)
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
