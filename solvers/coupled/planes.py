"""The best prices for up to a few thousand rows, by cutting planes.

Cells are grouped by the shortest row that they are in, such as their county's. Each response to the prices gives each
group one more column of a small linear program, whose own prices are tried next. They stay in a box around the best so
far, which widens where they press against it.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from solvers.arrays import Choice, Floats, Indices, choice_of, options_of
from solvers.coupled.lp import Lp
from solvers.coupled.system import Response, System
from solvers.parallel import compiled

MOST_ROUNDS = 300
_FIRST_BOX = 0.1
_SUSPICIOUS_BOX = 100
_WIDEST_BOX = 1e8


@dataclass(frozen=True)
class Priced:
    best: Response
    """Its bound is infinite if its prices prove that there is no plan."""
    starts: list[Choice]
    """Choices that nearly keep the rows."""


def price_rows(system: System, prices: Floats, tolerance: float, deadline: float) -> Priced:
    """From these prices, until the bound is within `tolerance` of the best. Local rows keep a price of 0."""
    groups = _groups(system)
    priced = _Master(system, groups, _FIRST_BOX).run(system.respond(prices), tolerance, deadline)
    # Groups that share a cost are not independent, so columns from distant prices mislead. Start again nearby.
    for box in (0.02, 0.005) if system.closure and groups.any() else ():
        if priced.best.bound < math.inf:
            priced = _Master(system, groups, box).run(priced.best, tolerance, deadline)
    return priced


class _Master:
    """Money and each row are in their own units here."""

    def __init__(self, system: System, groups: Indices, box: float) -> None:
        self.system, self.groups, self.lp = system, groups, Lp()
        self.rows = np.flatnonzero(~system.is_local)
        self.unit, self.box, self.count = system.unit[self.rows], np.full(len(self.rows), box), groups.max() + 1
        self.responses: list[Indices] = []
        self.columns: list[Indices] = []
        """The groups that each response gave a column."""
        lower = np.append(system.rows.lower[self.rows] / self.unit, np.full(self.count, -np.inf))
        upper = np.append(system.rows.upper[self.rows] / self.unit, np.ones(self.count))
        self.lp.add_rows(sparse.csr_array((len(lower), 0)), lower, upper)
        one_each = sparse.eye_array(len(lower), len(self.rows))
        self.lp.add_columns(sparse.hstack([one_each, -one_each]), np.zeros(2 * len(self.rows)))
        self.lp.highs.setOptionValue("presolve", "off")

    def run(self, best: Response, tolerance: float, deadline: float) -> Priced:
        system, response, mix = self.system, best, None
        for _ in range(MOST_ROUNDS):
            self._add(response.choice)
            centre = best.prices[self.rows] * self.unit / system.money
            self.lp.set_costs(np.arange(2 * len(centre)), np.append(centre + self.box, self.box - centre))
            if (solved := self.lp.solve(deadline)) is None:
                break
            value, (over, under, mix) = solved[0] * system.money, np.split(solved[1], [len(centre), 2 * len(centre)])
            is_pressed = over + under > 1e-7
            prices = np.zeros(len(system.rows))
            prices[self.rows] = solved[2][: len(centre)] * system.money / self.unit
            # Where the bound undercharges a shared cost the two never meet, and the same prices come again.
            is_close = value - best.bound <= tolerance * max(abs(best.bound), system.money)
            is_close |= np.allclose(system.padded(prices), response.prices, rtol=1e-9, atol=0)
            if (is_close and not is_pressed.any()) or self.box.max() > _WIDEST_BOX:
                break
            response = system.respond(system.padded(prices))
            if response.bound > best.bound or is_close:
                self.box[is_pressed] *= 2 if self.box.max() < _SUSPICIOUS_BOX else 8
            best = max(best, response, key=lambda each: each.bound)
            if self.box.max() > _SUSPICIOUS_BOX and system.is_refuted_by(response.prices):
                return Priced(Response(response.prices, math.inf, response.choice), [])
        return Priced(best, [best.choice] if mix is None else self._likeliest(mix))

    def _add(self, choice: Choice) -> None:
        system, shared = self.system, self.system.problem.shared
        options = options_of(choice, system.types)
        group = self.groups[options // system.types]
        members = sparse.csr_array((np.ones(len(group)), group, np.arange(len(group) + 1)), (len(group), self.count))
        cost, activity = system.problem.cost.take(options) @ members, system.columns[:, options] @ members
        if shared:  # each bearer's loss is put down to the group that gives it
            losses, cause = shared.borne(options)
            hit = np.flatnonzero(cause >= 0)
            borne = sparse.csr_array((losses[hit], (hit, group[cause[hit]])), (len(losses), self.count))
            cost = cost + shared.weight @ borne
            activity = activity if system.rows.borne is None else activity + system.rows.borne @ borne
        used = np.flatnonzero(np.bincount(group, minlength=self.count))
        scaled = sparse.diags_array(1 / self.unit) @ activity.tocsr()[self.rows]
        self.lp.add_columns(
            sparse.vstack([scaled, sparse.eye_array(self.count)]).tocsc()[:, used], cost[used] / system.money
        )
        self.responses.append(options)
        self.columns.append(used)

    def _likeliest(self, mix: Floats) -> list[Choice]:
        """Each group's column of most weight in the mix, and where costs are shared also its next."""
        weights, at = np.zeros((len(self.columns) + 1, self.count)), 0
        for response, used in enumerate(self.columns):
            own = mix[at : at + len(used)]
            weights[response, used[: len(own)]], at = own, at + len(used)
        weights[-1] = 1 - weights.sum(axis=0)  # to build nothing
        first, second = np.argsort(-weights, axis=0, kind="stable")[:2]
        second = np.where(weights[second, np.arange(self.count)] > 1e-6, second, first)
        cells, types = self.system.cells, self.system.types
        return [
            choice_of(
                np.concatenate([own[pick[self.groups[own // types]] == at] for at, own in enumerate(self.responses)]),
                cells,
                types,
            )
            for pick in (first, second)[: 1 + bool(self.system.closure)]
        ]


def _groups(system: System) -> Indices:
    """For each cell, from 0 up. Rows that reach over all cells, as the target does, part none."""
    matrix, groups = system.rows.matrix, np.zeros(system.cells, np.int64)
    rows = np.flatnonzero(~system.is_local)
    _paint(
        matrix.indptr,
        matrix.indices,
        rows[np.argsort(-np.diff(matrix.indptr)[rows], kind="stable")][1:],
        system.types,
        groups,
    )
    return (np.cumsum(np.bincount(groups) > 0) - 1)[groups]


@compiled
def _paint(starts: Indices, options: Indices, rows: Indices, types: int, groups: Indices) -> None:
    for at, row in enumerate(rows):
        for entry in range(starts[row], starts[row + 1]):
            groups[np.uint32(options[entry]) // np.uint32(types)] = at + 1
