"""Costs as yearly amounts, from which the levelised cost follows."""

import functools
import math

import numpy as np

from placement.costs.finance import fixed_charge_rate, recovery_factor
from placement.costs.models.running_cost import RunningCost
from placement.costs.registry import Term
from placement.errors import listing
from placement.planning.sites import SiteData
from placement.progress import warn
from placement.study.sections import Finance
from placement.study.settings import StudySettings
from placement.study.targets import HOURS_PER_YEAR
from placement_numerics.arrays import Floats, Indices

OPEX = "fixed_opex"


def yearly_costs(sites: SiteData, costs: dict[str, Floats], kind: Indices) -> dict[str, Floats]:
    """Each cost of some options as a yearly amount, and the running cost of `finance` where no cost model has one."""
    finance = sites.study.finance or Finance()
    yearly = {term.name: costs[term.name] * _yearly_share(term, finance) for term in sites.terms}
    if finance.opex_per_kw_year:
        stated = sum(np.abs(costs[term.name]) for term in sites.terms if isinstance(term.provider, RunningCost))
        yearly[OPEX] = yearly.get(OPEX, 0) + 1000 * finance.opex_per_kw_year * sites.rated_mw[kind] * (stated == 0)
    return yearly


def yearly_totals(sites: SiteData) -> Floats:
    """Cells x types."""
    return functools.reduce(np.add, yearly_costs(sites, sites.costs, np.arange(len(sites.counts))).values())


def per_mwh(study: StudySettings, present_cost: float, mean_mw: float) -> float:
    """A present cost as an annuity, over a year's energy."""
    finance = study.finance or Finance()
    yearly = present_cost * recovery_factor(finance.discount_rate, finance.years)
    return yearly / (mean_mw * HOURS_PER_YEAR) if mean_mw else math.nan


def running_costs(sites: SiteData) -> list[Term]:
    """The project costs that were discounted from a yearly amount."""
    return [term for term in sites.terms if term.kind == "project" and hasattr(term.provider, "yearly_share")]


def warn_of_no_running_costs(sites: SiteData) -> None:
    """Unless the study states that there are none."""
    finance = sites.study.finance
    running = running_costs(sites)
    lacking = [
        f"'{turbine.name}'"
        for turbine in sites.study.types
        if not any(turbine in term.turbines and term.part in (None, turbine.part or term.part) for term in running)
    ]
    if lacking and not (finance and "opex_per_kw_year" in finance.model_fields_set):
        with sites.journal.open():
            warn(
                f"The LCOE of {listing(lacking)} has no running costs, so it is too low. "
                "Add a cost of the model 'running-cost' or, for the LCOE alone, 'finance: {opex_per_kw_year: ...}'."
            )


def _yearly_share(term: Term, finance: Finance) -> float:
    """A provider that discounted a yearly amount says how to undo that. Other project costs are capital."""
    if own := getattr(term.provider, "yearly_share", None):
        return own(finance)
    if term.kind == "project":
        return fixed_charge_rate(finance) * finance.capital_markup
    return recovery_factor(finance.discount_rate, finance.years)
