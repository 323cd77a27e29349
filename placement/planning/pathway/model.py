"""A pathway as one problem for the solvers.

A cell's columns are `(way * steps + step) * types + type`. Way 0 needs no early retirement but of what blocks it; way 1
is repowering that rests on one. After the cells comes a row for each old turbine that may retire early, whose column
`j` keeps it through step `j`. The last row carries the objective's constant.

    power of all that runs in step t >= target[t]
    built by step t + an old turbine in its way that stands in step t <= 1
    built by way 1 in step t + the n old turbines near it that stand in step t <= n

Damage that diminishes has bearers for each step, over the floor of the fleet that stands then.
"""

from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property

import numpy as np
from scipy import sparse

from placement.errors import StudyError
from placement.planning.formulation import Formulation
from placement.planning.pathway.credit import Credit
from placement.planning.pathway.timeline import Timeline
from placement.study.targets import Target
from placement_numerics.arrays import Floats, Indices, Mask, Pairs, offsets_of
from solvers import Problem, Rows
from solvers.choice import Choice, choice_of
from solvers.rows import MoreRows
from solvers.shared_cost import SharedCost

_TINY_MW = 1e-9
"""Not 0, which would bar the column."""


@dataclass(frozen=True)
class Schedule:
    """What is built, and how many steps each old turbine stands in."""

    options: Indices
    step: Indices
    lasts: Indices

    def plus(self, later: "Schedule") -> "Schedule":
        is_later = ~np.isin(later.options, self.options)
        options, step = np.append(self.options, later.options[is_later]), np.append(self.step, later.step[is_later])
        return Schedule(options[order := np.argsort(options)], step[order], later.lasts)


@dataclass(frozen=True, eq=False)
class PathwayModel:
    line: Timeline

    @cached_property
    def old(self) -> Indices:
        return np.flatnonzero(self.line.movable)

    @cached_property
    def allowed(self) -> Mask:
        """Ways x steps x options."""
        line, steps = self.line, np.arange(self.line.steps)[:, None]
        is_free = steps >= line.gone_by(line.blocking, line.lasts * ~line.movable, every=True)
        ways = [is_free & (line.is_new_ground | self._by_age)]
        if (early := is_free & ~self._by_age & line.has_terms & (line.near @ line.movable > 0)).any():
            ways.append(early)
        return np.array(ways)

    @property
    def shape(self) -> tuple[int, int]:
        (ways, steps, _), (cells, types) = self.allowed.shape, self.line.sites.mean_mw.shape
        return cells + len(self.old) + bool(len(self.old)), ways * steps * types

    def problem(
        self,
        more_mw: Floats | None = None,
        only: int | None = None,
        before: Schedule | None = None,
        credit: Credit | None = None,
    ) -> Problem:
        """With `more_mw` on the targets, wakes from the fleet count. With `only`, it sees that step, after `before`."""
        line, allowed, last = self.line, self.allowed, self.line.steps - 1 if only is None else only
        cost, stays, rows = self._cost.copy(), np.arange(line.steps) < line.lasts[self.old, None], []
        if credit:
            cost -= allowed * credit.table()
        if before is not None:
            held = self._columns(before)
            allowed = allowed & (np.arange(line.steps) == only)[:, None]
            allowed[held], cost[held] = True, 0
            stays = (np.arange(line.steps) == before.lasts[self.old, None] - 1) & (before.lasts[self.old, None] > last)
            (is_held := np.zeros(allowed.shape))[held] = 1
            rows += [Rows(self._laid(is_held).ravel(), lower=len(before.options))] * bool(len(before.options))
        early = line.early_cost[self.old]
        first = early[:, [only or 0]]
        cost, is_open = self._laid(cost, early[:, 1:] - first, first.sum()), self._laid(allowed, stays, 1) > 0
        if len(self.old):
            rows.append(Rows(self._laid(0 * allowed, constant=1).ravel(), lower=1))
        for step in range(line.steps) if only is None else [only]:
            old_mw, new_mw = line.old_mw[step], line.new_mw(step, more_mw is not None)
            kept_mw = old_mw[self.old, None] * (np.arange(line.steps) >= step)
            need = line.required[step] - old_mw[~line.movable].sum() + (0 if more_mw is None else more_mw[step])
            power = self._laid(allowed * line.runs(step)[:, None] * new_mw, kept_mw * stays)
            if step < last and need > 0:
                rows.append(Rows(power.ravel(), lower=need))
        caps = [Rows(own.matrix.multiply(is_open.ravel()).tocsr(), upper=own.upper) for own in self._ground_rows]
        rules, lazy = self._rules(last)
        shared = self._shared(only, any(own.borne is not None for own in rules))
        power = np.maximum(power, _TINY_MW) * is_open
        return Problem(cost, power, max(need, 0), [*rows, *map(_tidied, caps), *rules], more_rows=lazy, shared=shared)

    def schedule(self, choice: Choice, before: Schedule | None = None, only: int = 0) -> Schedule:
        """No old turbine retires earlier than a new one needs."""
        line, (cells, types) = self.line, self.line.sites.mean_mw.shape
        cell = np.flatnonzero(choice[:cells] >= 0)
        (way, step), options = np.divmod(choice[cell] // types, line.steps), cell * types + choice[cell] % types
        chosen, lasts = line.lasts.copy(), (before.lasts if before else line.lasts).copy()
        chosen[self.old] = np.minimum(np.maximum(choice[cells:][: len(self.old)] + 1, only), lasts[self.old])
        blocked, old = line.blocking[options].nonzero()
        np.minimum.at(lasts, old, step[blocked])
        near = line.near[options]
        lacking, old = near.multiply(((way > 0) & (line.gone_by(near, lasts, every=False) > step))[:, None]).nonzero()
        serves = np.flatnonzero(chosen[old] <= step[lacking])
        firsts = serves[np.unique(lacking[serves], return_index=True)[1]]
        np.minimum.at(lasts, old[firsts], step[lacking[firsts]])
        return Schedule(options, step.astype(np.int64), lasts)

    def choice(self, schedule: Schedule) -> Choice:
        (way, step, options), (cells, types) = self._columns(schedule), self.line.sites.mean_mw.shape
        columns = options // types * self.shape[1] + (way * self.line.steps + step) * types + options % types
        choice = choice_of(columns, *self.shape)
        choice[cells:] = np.append(schedule.lasts[self.old] - 1, 0)[: len(choice) - cells]
        return choice

    def is_repowering(self, schedule: Schedule) -> Mask:
        return self.line.gone_by(self.line.near[schedule.options], schedule.lasts, every=False) <= schedule.step

    def shared_parts(self, schedule: Schedule) -> Floats:
        """By turbine: the present value of the worst losses that it gives."""
        parts = np.zeros(len(schedule.options))
        for step, weight in enumerate(self._weights):
            shared, built = self._shared_in(step), np.flatnonzero(schedule.step <= step)
            losses, cause = shared.borne(schedule.options[built])
            parts[built] += weight * np.bincount(cause + 1, shared.weight * losses, len(built) + 1)[1:]
        return parts

    @cached_property
    def _by_age(self) -> Mask:
        """Steps x options: whether an old turbine near it has reached the end of its life."""
        return np.arange(self.line.steps)[:, None] >= self.line.gone_by(self.line.near, self.line.lasts, every=False)

    @cached_property
    def _cost(self) -> Floats:
        sites, shares = self.line.sites, self.line.repowering.cost_shares
        plain = sites.problem().cost.ravel()
        saved = sum(term.weight * (1 - shares.get(term.name, 1)) * sites.costs[term.name] for term in sites.terms)
        is_lowered = np.array([self._by_age, np.ones_like(self._by_age)][: len(self.allowed)])
        return np.where(self.allowed, plain - is_lowered * np.ravel(saved), 0) * self.line.discount[:, None]

    def _columns(self, schedule: Schedule) -> tuple[Indices, Indices, Indices]:
        """Its way, step and option. Way 1 is never dearer."""
        at = schedule.step, schedule.options
        return (len(self.allowed) - 1) * (self.allowed[-1][at] & self.is_repowering(schedule)), *at

    def _laid(self, new: np.ndarray, old: np.ndarray | None = None, constant: float = 0.0) -> Floats:
        """Values over ways x steps x options, and over old turbines x steps, as the problem's matrix."""
        whole, (cells, types) = np.zeros(self.shape), self.line.sites.mean_mw.shape
        whole[:cells] = new.reshape(self.shape[1] // types, cells, types).transpose(1, 0, 2).reshape(-1, self.shape[1])
        if len(self.old):
            whole[cells:-1, : self.line.steps], whole[-1, 0] = 0 if old is None else old, constant
        return whole

    def _built(self, chosen: Mask) -> sparse.csr_array:
        """Options x the problem's options, of those chosen among ways x steps x options."""
        (way, step, option), types = np.nonzero(chosen & self.allowed), len(self.line.sites.counts)
        column = option // types * self.shape[1] + (way * self.line.steps + step) * types + option % types
        return sparse.csr_array((np.ones(len(option)), (option, column)), (self.allowed.shape[2], np.prod(self.shape)))

    def _standing(self, step: int) -> sparse.csr_array:
        """Old turbines x the problem's options: those that keep it through this step."""
        through = np.arange(self.line.steps)
        at, column = np.nonzero((through >= step) & (through < self.line.lasts[self.old, None]))
        column += (len(self.line.sites.positions) + at) * self.shape[1]
        return sparse.csr_array((np.ones(len(at)), (self.old[at], column)), (len(self.line.lasts), np.prod(self.shape)))

    @cached_property
    def _ground_rows(self) -> list[Rows]:
        line, steps, types = self.line, np.arange(self.line.steps)[:, None], len(self.line.sites.counts)
        if not len(self.old):
            return []
        blocks, near = [], line.near.multiply(line.movable).tocsr()
        resting = []
        for step in range(line.steps):
            option, old = line.blocking.multiply(line.movable & (line.lasts > step)).nonzero()
            keys, row = np.unique(option.astype(np.int64) // types * len(line.lasts) + old, return_inverse=True)
            new = sparse.csr_array((np.ones(len(row)), (row, option)), (len(keys), line.blocking.shape[0]))
            blocks.append(new @ self._built(steps <= step) + self._standing(step)[keys % len(line.lasts)])
            if len(self.allowed) > 1 and len(own := np.flatnonzero(self.allowed[1, step])):
                built = self._built(np.array([False, True])[:, None, None] & (steps == step))
                resting.append(Rows(built[own] + near[own] @ self._standing(step), upper=near[own].sum(axis=1)))
        return [Rows(sparse.vstack(blocks), upper=1), *([Rows.stacked(resting)] if resting else [])]

    @cached_property
    def _blocks(self) -> Formulation:
        """The study's rules. A share of the target is one of the most that must be built for any year."""
        line, sites, basis = self.line, self.line.sites, self.line.targets[-1].basis
        alike = [target.basis == basis for target in line.targets]
        most = line.lacking[alike].max(initial=0) if sites.study.rules else 0.0
        formulation = Formulation.of(sites, Target(Decimal(float(most)), basis, is_new=True))
        for name in (name for name, block in formulation.blocks.items() if sites.wakes and np.any(block.net)):
            problem = "with wakes, a pathway takes quotas of rated power or of turbines, and none of mean power."
            raise StudyError(problem, sites.study.places.of("rules", name))
        return formulation

    def _rules(self, step: int) -> tuple[list[Rows], MoreRows | None]:
        """For all that is built. Their floors hold from the last step."""
        if not (blocks := list(self._blocks.blocks.values())):
            return [], None
        built, steps = self._built(np.array(True)), self.line.steps

        def lifted(rows: Rows) -> Rows:
            lower, borne = rows.lower if step == steps - 1 else -np.inf, rows.borne
            borne = None if borne is None else sparse.kron(np.eye(steps)[[step]], borne)
            return Rows(rows.matrix @ built, lower, rows.upper, borne)

        def more(columns: Indices, shares: Floats) -> Rows | None:
            amounts = built[:, columns] @ shares
            options = np.flatnonzero(amounts)
            found = [own for block in blocks if block.more and (own := block.more(options, amounts[options]))]
            return lifted(Rows.stacked(found)) if found else None

        return [lifted(block.rows) for block in blocks], more if any(block.more for block in blocks) else None

    @cached_property
    def _weights(self) -> Floats:
        """Of each step's losses. From a turbine's own step on, they add up to its discount factor."""
        return -np.diff(self.line.discount, append=0)

    @cached_property
    def _floors(self) -> list[Floats]:
        sites, own = self.line.sites, self.line.sites.existing
        harm = sites.harm
        assert harm
        reach = harm.reach(sites.homes, sites.region)
        if not own:
            return [harm.standing(reach)] * self.line.steps
        fleets = [own.fleet.take(self.line.stands(step, self.line.lasts)) for step in range(self.line.steps)]
        return [replace(harm, fleet=sites.harming(fleet)).standing(reach) for fleet in fleets]

    def _shared_in(self, step: int) -> SharedCost:
        return replace(self.line.sites.shared_cost, floor=self._floors[step])

    def _shared(self, only: int | None, is_capped: bool) -> SharedCost | None:
        line, parts = self.line, []
        if not (line.sites.shared_weight or is_capped):
            return None
        weights = self._weights if only is None else line.discount * (np.arange(line.steps) == only)
        for step, weight in enumerate(weights * line.sites.shared_weight):
            own, is_built = self._shared_in(step), np.tile(np.arange(line.steps) <= step, len(self.allowed))
            pairs = _OfCells(own, len(line.sites.positions))
            parts.append(SharedCost(weight * own.weight, own.floor, np.kron(is_built, own.loss).astype(float), pairs))
        return SharedCost.joined(parts)


@dataclass(frozen=True)
class _OfCells:
    """The rows beyond the cells reach nobody."""

    shared: SharedCost
    cells: int

    def __call__(self, rows: Indices) -> Pairs:
        pairs, sizes = self.shared.pairs(rows[is_cell := rows < self.cells]), np.zeros(len(rows), np.int64)
        sizes[is_cell] = np.diff(pairs.starts)
        return replace(pairs, starts=offsets_of(sizes))


def _tidied(caps: Rows) -> Rows:
    """Without those that cannot be broken."""
    caps.matrix.eliminate_zeros()
    return caps.part(np.flatnonzero(caps.matrix.sum(axis=1) > caps.upper))
