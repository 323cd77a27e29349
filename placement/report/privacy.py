"""What a page, which is made to be passed on, may not tell: what a single home is worth.

A home's loss is its value times a share that the page's own assumptions give. So unless the homes are asked for, a page
has no loss of one building, and no sum over just a few.

A value that a study assumes for all homes, or for those of a district, is no secret. Where buildings have values of
their own, the damage of each turbine and cell is left out too, since the values can be solved for from those.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from placement.analysis.comparison import summary_table
from placement.analysis.compensation import districts_by_id, sums_of
from placement.costs.home_loss import HomeLoss
from placement.homes.buildings import SMALL_REGION
from placement.planning.damage import Costs, damage_of, traced_by_provider
from placement.planning.pathway.tables import PathwayData
from placement.planning.plans import PlanData
from placement.planning.sites import SiteData
from placement.study.sections import HomeValue
from placement_numerics.arrays import Mask

FEWEST_BUILDINGS = 5
"""Behind any sum of losses. With fewer, an owner or two could work out their neighbour's part."""
_shows_homes = ContextVar("shows_homes", default=False)


@contextmanager
def showing_homes(is_wanted: bool) -> Iterator[None]:
    """Inside, if it is wanted, nothing is withheld."""
    token = _shows_homes.set(is_wanted)
    try:
        yield
    finally:
        _shows_homes.reset(token)


def shows_homes() -> bool:
    return _shows_homes.get()


def is_too_few(buildings: float) -> bool:
    """Whether a sum over so many buildings is withheld."""
    return 0 < buildings < FEWEST_BUILDINGS and not shows_homes()


def is_median_withheld(plan: PlanData) -> bool:
    """Among few buildings with values of their own, the median and the total give away the largest loss."""
    return is_too_few(sums_of(plan).buildings.sum() / 10) and bool(withheld_costs(plan.sites))


def withheld_groups(buildings: ArrayLike) -> Mask:
    """Which parts of a known total to withhold, given the buildings in each.

    They are those with too few, and then the smallest others until their sum, which the total gives away, has enough.
    """
    counts = np.asarray(buildings, float)
    is_withheld = np.zeros(len(counts), bool)
    for at in np.argsort(counts, kind="stable"):
        is_withheld[at] = is_too_few(counts[at]) or is_too_few(counts[is_withheld].sum())
    return is_withheld


def damage_by_district(plan: PlanData) -> pd.Series:
    """What the homes of each district lose, by its id without leading zeros. NaN where that is withheld."""
    table = districts_by_id(plan)
    return table["damage_to_homes"].mask(withheld_groups(table["buildings"]))


def withheld_costs(sites: SiteData) -> list[str]:
    """The costs that are not shown by turbine, cell or zone."""
    if shows_homes() or not _has_own_values(sites.priced_from or sites):
        return []
    return [term.name for term in sites.terms if term.kind == "external" or isinstance(term.provider, HomeLoss)]


def _has_own_values(sites: SiteData) -> bool:
    """Whether some value may be a building's own. A district with just a few buildings is no better than one."""
    value = sites.study.homes.value if sites.study.homes else None
    if traced_by_provider(sites):
        return True
    if not isinstance(value, HomeValue):
        return False
    if not value.table:
        return True
    if not sites.harm or len(sites.region.cells) > SMALL_REGION:
        return False
    with sites.journal.open():
        homes = sites.harm.reach(sites.homes, sites.region).homes
    is_lived_in = homes.count > 0
    prices = pd.Series(homes.value[is_lived_in] / homes.count[is_lived_in]).round(2)
    return bool((prices.value_counts() < FEWEST_BUILDINGS).any())


@dataclass(frozen=True, eq=False)
class WithheldPlan(PlanData):
    """A plan whose damage falls on so few buildings that even its total would tell their values. It is NaN."""

    @cached_property
    def costs(self) -> Costs:
        costs = self.damage().costs.by_turbine
        hidden = {name: np.full(len(costs[name]), np.nan) for name in withheld_costs(self.sites)}
        return Costs(costs | hidden, np.nan)


def published(plan: PlanData) -> PlanData:
    """The plan as a page may show it."""
    if plan.picks is None or not (withheld_costs(plan.sites) and is_too_few(sums_of(plan).buildings.sum())):
        return plan
    return WithheldPlan(**{each.name: getattr(plan, each.name) for each in fields(plan)})


def published_together(plans: Sequence[PlanData], summary: pd.DataFrame) -> tuple[list[PlanData], pd.DataFrame]:
    """The plans and their summary as a page may show them."""
    shown = [published(plan) for plan in plans]
    if any(isinstance(plan, WithheldPlan) for plan in shown):
        summary = summary_table(shown, against_base="distinguishable" in summary)
    return shown, summary


def is_pathway_withheld(data: PathwayData) -> bool:
    """Whether the damage of some year falls on so few buildings that the yearly totals would tell their values."""
    sites, schedule = data.sites, data.chosen()
    if not withheld_costs(sites):
        return False
    for step in np.unique(schedule.step):
        cell, kind = np.divmod(schedule.options[schedule.step == step], len(sites.counts))
        with sites.journal.open():
            homes = damage_of(sites, cell, kind).homes
        if is_too_few((homes["damage"] > 0).sum()):
            return True
    return False
