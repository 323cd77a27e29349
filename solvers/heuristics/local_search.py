"""Local search, from a choice that nearly keeps the rows to a good plan that does.

Broken rows are repaired under adaptive penalty weights (Umetani 2016). Plans are then improved by ejection chains
(Yagiura, Ibaraki and Glover 2006).
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from placement_numerics.arrays import Floats, Indices, Mask, Pairs
from placement_numerics.parallel import blocks
from solvers.choice import Choice, options_of
from solvers.heuristics.moves import State, additions, adopt, chains, single_moves, swaps
from solvers.lists import Lists
from solvers.relaxations.lagrangian_dual import LagrangianDual
from solvers.shared_cost import SharedCost
from solvers.watch import is_past

_MOST_SWEEPS = 120
_PASSES = 6
_GROWTH = 1.4
_HOPELESS = 1e7
"""A penalty this many times a row's worth that still moves nothing will never do so."""


class LocalSearch:
    """Among these cells, with all others held to `start`."""

    def __init__(self, dual: LagrangianDual, cells: Indices, start: Choice, prices: Floats) -> None:
        self.part = dual.subproblem(cells, start)
        problem, self.least_gain = self.part.problem, 1e-11 * dual.money
        self.rows, self.prices = problem.rows[0], dual.padded(prices)[self.part.rows]
        self.is_local, self.unit = dual.is_local, dual.unit[self.part.rows]
        self.worth = dual.money / self.unit
        """Of one unit of each row, roughly."""
        nobody = Pairs(np.zeros(len(cells) + 1, np.int64), np.zeros(0, np.int32), np.zeros(0, np.int16))
        self.shared = problem.shared or SharedCost(np.zeros(0), np.zeros(0), np.zeros((1, dual.types)), nobody)
        pairs, floor, count = self.shared.pairs, self.shared.floor, len(self.rows)
        assert isinstance(pairs, Pairs)
        reach = sparse.csr_array((pairs.band, pairs.bearer, pairs.starts), (len(cells), len(floor)))
        self.borne = sparse.csr_array((count, len(floor))) if self.rows.borne is None else self.rows.borne
        self.state = State(
            np.zeros((len(cells), dual.types + 1)), np.zeros(count), np.zeros(count), np.zeros(count),
            Lists.of(self.rows.matrix.tocsc()), Lists.of(self.rows.matrix.sorted_indices()),
            self.shared.weight, floor, np.column_stack([self.shared.loss, np.zeros(len(self.shared.loss))]),
            Lists.of(reach), Lists.of(reach.tocsc()), Lists.of(self.borne.tocsc()),
            np.full(len(cells), -1, np.int16), np.zeros(count), np.column_stack([floor, floor]),
            np.zeros(count, np.int64), np.zeros(count, bool), np.zeros(count),
        )  # fmt: skip
        adopt(self.state, start[cells])

    @property
    def choice(self) -> Choice:
        """For the whole problem."""
        return self.part.expand(self.state.choice)

    def keep_all(self) -> None:
        """Set the state to the true costs and the bounds of all rows."""
        self._softened(np.zeros(len(self.rows), bool))

    def repair(self, soft: Mask, deadline: float, firm: Mask | None = None) -> bool:
        """Take every move that pays, and raise the penalties of the rows still broken. Says if none is left.

        The rows in `soft` need not be kept, and are only paid their price. No move may break one in `firm`.
        """
        state, extra = self._softened(soft[self.part.rows]), 1e-4 * self.worth
        if firm is not None:
            extra = np.where(firm[self.part.rows], _HOPELESS**2 * self.worth, extra)
        for sweep in range(_MOST_SWEEPS):
            if sweep % 8 == 0:  # so that rounding does not pile up
                options = options_of(state.choice, state.cost.shape[1] - 1)
                state.activity[:] = self.rows.activity(options, state.worst[:, 0] - state.floor)
            state.penalty[:] = np.abs(self.prices) + extra
            moved = single_moves(state, self.least_gain)
            broken = (state.activity < state.lower) | (state.activity > state.upper)
            if is_past(deadline) or not (moved or (extra < _HOPELESS * self.worth)[broken].any()):
                break
            extra[broken] *= _GROWTH if moved else _GROWTH**3
        return not broken.any()

    def settle(self, deadline: float) -> bool:
        """Repair the other rows, and then the target: twice while they stay kept, and last with all free to break.

        Each repair starts its penalties afresh, so a second one can get out of where the first stuck.
        """
        others = np.arange(len(self.is_local)) > 0
        nothing, firm = np.zeros(len(others), bool), others if self.repair(~others, deadline) else None
        return any(self.repair(nothing, deadline, kept) for kept in (firm, firm, None))

    def improvements(self) -> Iterator[bool]:
        """Try chains of moves, after a repair that succeeded. After each block of cells, it yields whether any paid."""
        self.state.penalty[:] = 2 * np.abs(self.prices) + 4 * self.worth
        for _ in range(_PASSES):
            paid = False
            for part in blocks(len(self.state.choice), max(len(self.state.choice) // 50, 128)):
                yield (moved := chains(self.state, part.start, part.stop, self.least_gain) > 0)
                paid |= moved
            if not paid:
                return

    def swap(self, measure: Floats, room: float, tops_up: bool) -> None:
        """Lower a measure by swaps that keep every row, and add at most `room` to the cost in all.

        Those that gain most for the money that they use go first. With `tops_up`, the room first buys more power.
        """
        state, power = self._softened(np.zeros(len(self.rows), bool)), self.part.problem.power
        price = self.prices[0] if len(self.part.rows) and self.part.rows[0] == 0 else 0.0
        columns, options = ((0, 0), (0, 1)), np.flatnonzero(power)
        regret, measure = np.pad(self.part.problem.cost - price * power, columns), np.pad(measure, columns)
        spare = self.part.problem.picked(state.choice)[1].sum() - self.part.problem.target
        left, tries = np.array([room, spare]), 10 if len(self.shared.floor) else 200
        power = np.pad(power, columns)

        def ranked(value: Floats) -> Indices:
            return options[np.argsort(value[:, :-1].take(options), kind="stable")]

        if tops_up:
            additions(state, ranked(regret), power, left)
        for thrift in [4.0**step for step in range(7, -1, -1)] + [0, 0]:
            value = measure + thrift * regret
            swaps(state, ranked(value), value, measure, power, left, tries)

    def _softened(self, soft: Mask) -> State:
        problem, rows, paid = self.part.problem, self.rows, np.where(soft, self.prices, 0.0)
        cost = problem.cost - (paid @ rows.matrix).reshape(problem.cost.shape)
        self.state.cost[:, :-1] = np.where(problem.power > 0, cost, np.inf)
        room = np.where(self.part.rows == 0, 0, 2e-11 * self.unit)  # the target has its own allowance for rounding
        lower, upper = np.where(soft, -np.inf, rows.lower - room), np.where(soft, np.inf, rows.upper + room)
        self.state = self.state._replace(lower=lower, upper=upper, weight=self.shared.weight - paid @ self.borne)
        return self.state
