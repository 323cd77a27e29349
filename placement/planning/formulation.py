"""A scenario's sites, rules and one target as a problem for the solvers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from placement.errors import StudyError
from placement.planning.rules.own import OwnRule
from placement.planning.rules.registry import rules_of
from placement.planning.rules.rule import COLUMNS, Block
from placement.planning.sites import SiteData
from placement.planning.wakes import pair_loss
from placement.progress import Journal, warn
from placement.study.targets import Target
from placement_numerics.arrays import Floats, Indices
from solvers import Problem, Rows, Solution
from solvers.choice import options_of
from solvers.ratio import may_be_free
from solvers.rows import MoreRows

_GROUPS = 8
"""Each rule may put the rows that it finds in so many groups."""


@dataclass(frozen=True)
class _AllFound:
    """The lazy rows of all rules, by the rule's position."""

    rules: dict[int, MoreRows]

    def __call__(self, options: Indices, shares: Floats) -> Rows | None:
        found = []
        for at, more in self.rules.items():
            if rows := more(options, shares):
                rows.group = at * _GROUPS + rows.groups
                found.append(rows)
        return Rows.stacked(found) if found else None


@dataclass(frozen=True)
class Formulation:
    """For a budget, the problem's cost is minus the power, and its last row holds the weighted cost to the budget.

    For a target of rated power or of turbines, the objective is the weighted cost for each MW of mean power.
    """

    sites: SiteData
    target: Target
    blocks: dict[str, Block]

    @classmethod
    def of(cls, sites: SiteData, target: Target) -> "Formulation":
        return next(cls.for_each(sites, [target]))

    @classmethod
    def for_each(cls, sites: SiteData, targets: Sequence[Target]) -> Iterator["Formulation"]:
        """A rule's matrix is built once for the sites. A user's object may change, so it is asked once a call."""
        sites.require_room()
        sites.study.require_fitting(targets)
        if sites.study.zones:
            raise StudyError("this is for plans of turbines, and the study has 'zones'. Plan inside them first.")
        places, built = sites.study.places, {}
        for name, rule in rules_of(sites.study).items():
            with places.at("rules", name):
                if name not in sites.rule_rows or isinstance(rule, OwnRule):
                    with Journal().open(alone=True) as journal:
                        sites.rule_rows[name] = rule.block(sites), journal.warnings
            built[name], warnings = sites.rule_rows[name]
            for message in warnings:
                warn(message)
        for target in targets:
            blocks = {}
            for name, block in built.items():
                with places.at("rules", name):
                    blocks[name] = block(target) if callable(block) else block
            yield cls(sites, target, blocks)

    def only(self, names: list[str]) -> "Formulation":
        return replace(self, blocks={name: self.blocks[name].among(names) for name in names})

    @cached_property
    def is_per_mwh(self) -> bool:
        """Such a target alone would reward turbines for giving less, wherever a cost rises with their energy."""
        if not self.target.is_nominal:
            return False
        return not may_be_free(self.sites.problem(self.target.basis).with_target(self.sites.needed(self.target)))

    def problem(self, surcharge: Floats | None = None) -> Problem:
        """A `surcharge` is added to what is minimised."""
        sites, plain, mw = self.sites, self.sites.problem(self.target.basis), self.sites.needed(self.target)
        is_tied = self.blocks or sites.shared_weight or sites.wakes
        if not (is_tied or self.target.is_budget or self.is_per_mwh or surcharge is not None):
            return plain.with_target(mw)
        cost, rows, weight = plain.cost, [], sites.shared_weight
        if self.target.is_budget:
            borne = sparse.csr_array(weight * sites.shared_cost.weight[None]) if weight else None
            rows = [Rows((cost * (plain.power > 0)).ravel(), upper=self.target.size, borne=borne)]
            cost, weight = -plain.power, 0.0
        return self._with(cost if surcharge is None else cost + surcharge, mw, weight, rows, self.target.is_budget)

    def for_most_power(self) -> Problem:
        return self._with(-self.sites.problem(self.target.basis).power, 0.0, 0.0, [], True)

    def rules_table(self, problem: Problem, solution: Solution) -> pd.DataFrame:
        """A line for each row of each rule. Shadow prices are NaN where the solver gave none."""
        if solution.choice is None or not self.blocks:
            return pd.DataFrame(columns=[*COLUMNS, "shadow_price_exact"])
        options = options_of(solution.choice, problem.cost.shape[1])
        losses = problem.shared.borne(options)[0] if problem.shared else None
        tables, rows = [], problem.after_losses(solution.choice).rows
        for at, (name, block) in enumerate(self.blocks.items()):
            prices, found = np.full(len(block.rows), np.nan), np.zeros(len(block.rows), np.int64)
            if solution.row_prices and block.more and solution.found_groups is not None:
                owner, found = np.divmod(solution.found_groups, _GROUPS)
                prices, found = solution.row_prices[-1][owner == at], found[owner == at]
            elif solution.row_prices:
                prices = solution.row_prices[at]
            table = replace(block, rows=rows[at]).report(options, losses, prices, found)
            tables.append(table.assign(rule=name).reindex(columns=COLUMNS))
        whole = pd.concat(tables, ignore_index=True).astype({"min": float, "max": float})
        return whole.assign(shadow_price_exact=solution.has_exact_prices)

    def owners(self, found: Rows) -> list[str]:
        """The rule of each row that was found while solving."""
        return np.array(list(self.blocks), object)[found.groups // _GROUPS].tolist()

    def _with(self, cost: Floats, mw: float, weight: float, more: list[Rows], seeks_power: bool) -> Problem:
        rows, shared = [*(block.rows for block in self.blocks.values()), *more], None
        if weight or any(each.borne is not None for each in rows):
            shared = replace(self.sites.shared_cost, weight=weight * self.sites.shared_cost.weight)
        lazy = {at: block.more for at, block in enumerate(self.blocks.values()) if block.more}
        is_mean, power = not self.target.is_nominal, self.sites.problem(self.target.basis).power
        nets = [np.broadcast_to(block.net, len(block.rows)) for block in self.blocks.values()]
        net = np.concatenate([[is_mean and not seeks_power], *nets, np.zeros(sum(map(len, more)), bool)])
        per = self.sites.mean_mw if self.is_per_mwh and not seeks_power else None
        in_cost = float(is_mean and seeks_power)
        losses = pair_loss(self.sites, net, in_cost) if net.any() or in_cost or per is not None else None
        more_rows = _AllFound(lazy) if lazy else None
        return Problem(cost, power, mw, rows, more_rows=more_rows, shared=shared, losses=losses, per=per)
