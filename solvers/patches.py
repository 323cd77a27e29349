"""An exact search for small plans under spacing and lazy caps, where the linear relaxation is weakest.

With a price on each long row, a plan costs at least a constant plus the reduced costs of its options. The options that
pay lie in a few patches, which hardly affect each other. So for a ceiling on the cost:

1. Find each patch's best packing. Their sum is a bound, and no plan under the ceiling is further from it in any patch.
2. List each patch's packings within that distance.
3. A dynamic program over the patches gives the least cost of any power from each patch on.
4. Branch over the patches with that bound, and keep every row in full.

That gives the cheapest plan under the ceiling, or proves that there is none. The ceiling then rises. Work is counted,
and where the packings are too many, the search gives up and leaves the bound that it has proven.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from placement_numerics.arrays import Floats, Indices, Mask, offsets_of
from placement_numerics.parallel import compiled_lean
from solvers.choice import Choice, choice_of
from solvers.incumbent import Incumbent
from solvers.problem import Problem
from solvers.relaxations.lagrangian_dual import LagrangianDual
from solvers.relaxations.packings import MOST_IN_PACKING, Patch, best_from_each, packings_under
from solvers.relaxations.shortlist import Shortlist
from solvers.watch import is_past

MOST_BUILT, MOST_OPTIONS, MOST_CAPS, MOST_PACKINGS, MOST_STATES = 40, 2000, 4000, 300_000, 3_000_000
WORK, MOST_SEARCHES, MOST_RAISES = 1_000_000_000, 400, 25
"""In entries read, for one search; how many there may be, since each can meet rows that were not listed; and how
often the ceiling rises."""
_LINKING_SHARE = 0.2
"""Options that each take so much of a cap are in one patch."""


class TooManyError(Exception):
    """The search would take too long."""


class Packings(NamedTuple):
    """Those of patch p are `starts[p]:starts[p + 1]`, by rising reduced cost."""

    starts: Indices
    members: np.ndarray
    reduced: Floats
    priced: Floats
    """The cost with all long rows priced but the target."""
    power: Floats


class Fronts(NamedTuple):
    """For the patches from p on, `starts[p]:starts[p + 1]` has rising powers, each with the least priced cost."""

    starts: Indices
    power: Floats
    priced: Floats
    least_reduced: Floats


def search_patches(best: Incumbent, prices: Floats) -> None:
    """At the prices of the relaxation. It is for problems without a shared cost."""
    search, until, raises = _Search(best, prices), best.share(0.5), 0
    best.raise_bound(search.loosest)
    ceiling = best.bound + (step := 0.002 * max(abs(best.bound), best.dual.money))
    try:
        for _ in range(MOST_SEARCHES):
            if not best.is_open() or is_past(until) or raises > MOST_RAISES:
                return
            known, (choice, bound) = len(best.dual.rows), search.cheapest(ceiling := min(ceiling, best.enough))
            best.raise_bound(min(float(bound), best.objective))
            if choice is None:
                ceiling, step, raises = best.bound + step, 1.3 * step, raises + 1
            elif best.offer(choice) or len(best.dual.rows) == known:
                return
    except TooManyError:
        return


def load_kernels(problem: Problem) -> None:
    _Search(Incumbent(LagrangianDual(problem), 0, math.inf), np.ones(1)).cheapest(float(problem.cost.sum()))


class _Search:
    def __init__(self, best: Incumbent, prices: Floats) -> None:
        self.dual, self.problem = dual, problem = best.dual, best.problem
        prices = np.where(dual.is_local, 0, dual.padded(prices))
        self.price, self.constant = float(prices[0]), dual.offset(prices)
        reduced = np.where(dual.barred, np.inf, dual.reduced(prices).ravel())
        self.order = np.argsort(reduced, kind="stable")[: MOST_OPTIONS + 1]
        self.reduced = reduced[self.order]
        self.rounding = 1e-11 * (abs(self.constant) + dual.money)
        self.loosest = self.constant + float(reduced[reduced < 0].sum()) - self.rounding
        self.needed = problem.needed * (1 - 1e-12)

    def cheapest(self, ceiling: float) -> tuple[Choice | None, float]:
        """The best choice under the ceiling that keeps the rows listed so far, and a bound on all plans."""
        work = np.array([WORK])
        paying = int(np.searchsorted(self.reduced, 0))
        least = sum(min(best.min(), 0) for _, _, best in self._patches(paying, work)[0])
        if (slack := ceiling - self.constant - least + self.rounding) < 0:
            return None, self.constant + least - self.rounding
        # Taking an option down keeps every cap, so one that does not pay adds its reduced cost at least.
        if not len(options := self.order[: np.searchsorted(self.reduced, slack, "right")]):
            return None, ceiling if self.needed > 0 else self.loosest
        patches, rivals = self._patches(len(options), work)
        packings, rows = self._packings(patches, slack, work), self.dual.rows
        fronts, checked = self._fronts(packings, slack), np.flatnonzero(~self.dual.is_clique)[1:]
        loads = self.dual.columns[:, options].tocsr()[checked].T.toarray(order="C")
        room = 1e-10 * (self.dual.unit + np.abs(np.nan_to_num(rows.upper, posinf=0)))[checked]
        sides = rows.lower[checked] - 10 * room, rows.upper[checked] + room, rows.are_caps()[checked]
        goal = self.needed, self.price, self.constant - self.rounding, ceiling
        built, trail = np.zeros(len(options), bool), _Trail.of(packings, len(checked))
        own = self.problem.cost.take(options), rivals, loads
        bound = _branch(packings, fronts, *own, *sides, *goal, trail, built, work)
        if work[0] <= 0:
            raise TooManyError
        return (choice_of(np.sort(options[built]), *self.problem.cost.shape) if bound < ceiling else None), bound

    def _patches(self, count: int, work: Indices) -> tuple[list[tuple[Indices, Patch, Floats]], Mask]:
        """Of so many of the best options: each patch with its members and `best_from_each`; and all their rivals."""
        dual, options, reduced = self.dual, self.order[:count], self.reduced[:count]
        if count > MOST_OPTIONS or np.count_nonzero(~dual.is_clique) > MOST_CAPS:
            raise TooManyError
        if not count:
            return [], np.zeros((0, 0), bool)
        cliques = Shortlist(dual, np.sort(options)).cliques[:, np.argsort(np.argsort(options))]
        caps = np.flatnonzero(dual.is_local & ~dual.is_clique & dual.rows.are_caps())
        loads = dual.columns[:, options].tocsr()[caps].T.toarray()
        room = dual.rows.upper[caps] + 1e-10 * (dual.unit + dual.rows.upper)[caps]
        rivals, heavy = _sharing(cliques), loads > _LINKING_SHARE * room
        patch, found = _patch_of(rivals | _sharing(sparse.csr_array(heavy.T * 1.0)), reduced < 0), []
        for members in np.split(order := np.argsort(patch, kind="stable"), np.flatnonzero(np.diff(patch[order])) + 1):
            near = heavy[members].any(axis=0)
            own = rivals[np.ix_(members, members)], np.ascontiguousarray(loads[np.ix_(members, near)]), room[near]
            found.append((members, each := Patch(reduced[members], *own), best_from_each(each, work)))
        if work[0] <= 0:
            raise TooManyError
        return found, rivals

    def _packings(self, patches: list[tuple[Indices, Patch, Floats]], slack: float, work: Indices) -> Packings:
        found, parts = np.empty((MOST_PACKINGS, MOST_IN_PACKING), np.int16), list[np.ndarray]()
        power, reduced = np.append(self.problem.power.take(self.order), 0), np.append(self.reduced, 0)
        for members, patch, best in patches:
            listed = packings_under(patch, best, min(best.min(), 0) + slack, found, work)
            own = np.append(members, -1).astype(np.int16)[listed]
            if work[0] <= 0 or sum(map(len, parts)) + len(own) > MOST_PACKINGS:
                raise TooManyError
            parts.append(own[np.argsort(reduced[own].sum(axis=1), kind="stable")])
        members, starts = np.concatenate(parts), offsets_of(np.array([len(part) for part in parts]))
        spent, mw = reduced[members].sum(axis=1), power[members].sum(axis=1)
        return Packings(starts, members, spent, spent + self.price * mw, mw)

    def _fronts(self, packings: Packings, slack: float) -> Fronts:
        firsts, fronts = packings.starts[:-1], [(np.zeros(1), np.zeros(1))]
        least = np.append(np.cumsum(packings.reduced[firsts][::-1])[::-1], 0)
        for at in reversed(range(len(firsts))):
            own = slice(*packings.starts[at : at + 2])
            front = _undominated(packings.power[own], packings.priced[own])
            if len(front[0]) * len(fronts[0][0]) > MOST_STATES:
                raise TooManyError
            power, priced = (np.add.outer(*pair).ravel() for pair in zip(front, fronts[0], strict=True))
            kept = priced - self.price * power <= least[at] + slack + self.rounding
            fronts.insert(0, _undominated(power[kept], priced[kept]))
        power, priced = map(np.concatenate, zip(*fronts, strict=True))
        return Fronts(offsets_of(np.array([len(front[0]) for front in fronts])), power, priced, least)


def _sharing(rows: sparse.csr_array) -> Mask:
    """Which options are in one row."""
    return (rows.T @ rows).toarray(order="C") > 0


def _patch_of(linked: Mask, pays: Mask) -> Indices:
    """Options that pay are in one patch if links join them. Others join a linked one that pays or began a patch."""
    patch, paying = np.full(len(pays), -1), int(pays.sum())
    patches, patch[:paying] = connected_components(sparse.csr_array(linked[:paying, :paying]), directed=False)
    if paying and (near := linked[paying:, :paying].any(axis=1)).any():
        patch[paying:][near] = patch[linked[paying:, :paying].argmax(axis=1)[near]]
    while (left := patch < 0).any():
        patch[left & linked[left.argmax()]], patches = patches, patches + 1
    return patch


def _undominated(power: Floats, cost: Floats) -> tuple[Floats, Floats]:
    """By rising power."""
    order = np.argsort(-power, kind="stable")
    kept = order[cost[order] < np.minimum.accumulate(np.append(math.inf, cost[order]))[:-1]][::-1]
    return power[kept], cost[kept]


class _Trail(NamedTuple):
    """By depth: the next packing to try, and the sums of those taken before it."""

    at: Indices
    sizes: Indices
    reduced: Floats
    priced: Floats
    power: Floats
    load: Floats
    options: Indices

    @classmethod
    def of(cls, packings: Packings, rows: int) -> "_Trail":
        depths = len(packings.starts)
        reduced, priced, power = np.zeros((3, depths))
        sizes, options = np.zeros(depths, np.int64), np.zeros(depths * MOST_IN_PACKING, np.int64)
        return cls(packings.starts.copy(), sizes, reduced, priced, power, np.zeros((depths, rows)), options)


@compiled_lean
def _branch(
    packings: Packings, fronts: Fronts, cost: Floats, rivals: Mask, loads: Floats, lower: Floats, upper: Floats,
    is_cap: Mask, needed: float, price: float, constant: float, ceiling: float, trail: _Trail, built: Mask,
    work: Indices,
) -> float:  # fmt: skip
    """The cost of the cheapest plan under the ceiling, which it marks in `built`; or else the ceiling."""
    at, sizes, reduced, priced, power, load, options = trail
    patches, rows, depth = len(packings.starts) - 1, loads.shape[1], 0
    while depth >= 0 and work[0] > 0:
        if depth == patches:
            total, is_kept = 0.0, True
            for place in range(sizes[depth]):
                total += cost[options[place]]
            for row in range(rows):
                is_kept &= lower[row] <= load[depth, row] <= upper[row]
            if is_kept and total < ceiling:
                ceiling = total
                for place in range(len(built)):
                    built[place] = False
                for place in range(sizes[depth]):
                    built[options[place]] = True
            work[0], depth = work[0] - rows - 50, depth - 1
            continue
        packing, later = at[depth], depth + 1
        if packing == packings.starts[later] or (
            constant + reduced[depth] + packings.reduced[packing] + fronts.least_reduced[later] >= ceiling
        ):
            at[depth], depth = packings.starts[depth], depth - 1
            continue
        at[depth], work[0] = packing + 1, work[0] - 30
        power[later], priced[later] = power[depth] + packings.power[packing], priced[depth] + packings.priced[packing]
        state, end = fronts.starts[later], fronts.starts[later + 1]
        while state < end:
            middle = (state + end) // 2
            if fronts.power[middle] < needed - power[later]:
                state = middle + 1
            else:
                end = middle
        if (
            state == fronts.starts[later + 1]
            or constant - price * needed + priced[later] + fronts.priced[state] >= ceiling
        ):
            continue
        size, fits = sizes[depth], True
        for row in range(rows):
            load[later, row] = load[depth, row]
        for member in range(MOST_IN_PACKING):
            option = np.int64(packings.members[packing, member])
            if option < 0:
                break
            for place in range(sizes[depth]):
                fits &= not rivals[option, options[place]]
            for row in range(rows):
                load[later, row] += loads[option, row]
                fits &= (load[later, row] <= upper[row]) | (not is_cap[row])
            options[size], size = option, size + 1
        work[0] -= rows * (1 + size - sizes[depth])
        if fits:
            sizes[later], reduced[later], depth = size, reduced[depth] + packings.reduced[packing], later
    return ceiling
