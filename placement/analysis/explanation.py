"""Why a plan does or does not build on one cell."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from placement.analysis.bars import bars
from placement.errors import StudyError, listing
from placement.homes.buildings import homes_around
from placement.land.rings import ring_sums
from placement.layers.crs import LONLAT, project
from placement.planning.closed_places import REGION
from placement.planning.formulation import Formulation
from placement.planning.plans import PlanData
from placement.planning.sites import SiteData
from placement.planning.zone_land import closed_in_part
from placement.planning.zone_table import worth_per_mw
from placement_numerics.arrays import Floats


@dataclass(frozen=True, repr=False)
class Explanation:
    """Why a plan does or does not build on a cell. Power is in MW, and money in the study's currency."""

    verdict: str
    """The answer, in a few sentences."""
    excluded_by: dict[str, list[str]]
    """For each type that cannot stand here, the exclusions that close the cell to it."""
    types: pd.DataFrame
    """A row for each other type. `shortfall` is how much cheaper it would have to be to pay; negative if it does.

    It is empty where a rule bars the type, which `barred_by` then names.
    """
    rings: pd.DataFrame
    """The homes around an open cell, by distance."""
    barred_by: dict[str, list[str]] = field(default_factory=dict)
    """For each type that could stand here but for the rest of the plan, the rules that it would break."""

    def __repr__(self) -> str:
        tables = [
            table.to_string(index=False, float_format="{:,.6g}".format)
            for table in (self.types, self.rings)
            if len(table)
        ]
        return "\n\n".join([self.verdict, *tables])


def explain(plan: PlanData, lon: float, lat: float) -> Explanation:
    sites, region = plan.sites, plan.sites.region
    if plan.target is None:
        raise StudyError(
            "a layout was not chosen here, so there is nothing to explain of a cell. Its turbines list their costs, "
            "and a home can be explained."
        )
    here, swapped = region.positions_at(project(np.array([[lon, lat], [lat, lon]], float), LONLAT, region.grid.crs))
    if here < 0:
        mend = "Swap them: longitude comes first." if swapped >= 0 else "Give longitude, then latitude, in degrees."
        raise StudyError(f"{lon:g}, {lat:g} is not in the region. {mend}")
    names, closing = list(sites.study.turbines), sites.closing(np.array([here]))
    centre = region.grid.centres(region.cells[[here]])
    closed = {name: [rule for rule, types in closing.items() if types[0, kind]] for kind, name in enumerate(names)}
    closed = {name: rules for name, rules in closed.items() if rules}
    place = "The cell around {:.5f}, {:.5f}".format(*project(centre, region.grid.crs, LONLAT)[0])
    place += f" in {sites.districts.labels[sites.districts.index[here]]}" if sites.study.districts else ""
    if (cell := int(sites.cells_at(centre)[0])) < 0:
        rules = dict.fromkeys(rule for own in closed.values() for rule in own)
        reasons = listing((_described(sites, rule) for rule in rules), 20)
        return Explanation(f"{place} is excluded by {reasons}.", closed, pd.DataFrame(), pd.DataFrame())
    kinds = np.flatnonzero(sites.mean_mw[cell])
    types = sites.rows(np.full(len(kinds), cell), kinds).drop(columns=["x", "y"])
    verdict = f"{place} is open. {plan.shortfall}"
    barred_by: dict[str, list[str]] = {}
    if plan.picks is not None and plan.zones:
        types = types.assign(net_worth=worth_per_mw(sites.study) * types["mean_mw"] - sites.total_cost[cell, kinds])
        zone = plan.zones.zone[plan.picks[0] == cell]
        verdict = f"{place} is in zone {zone[0] + 1}." if len(zone) else f"{place} {_in_no_zone(sites, cell, kinds)}"
    elif plan.picks is not None:
        types = types.assign(**_wakes(plan, cell, kinds)) if sites.wakes else types
        gains = (types["mean_mw"] - types.get("takes_mw", 0)).to_numpy()
        chosen = np.isin(kinds, plan.picks[1][plan.picks[0] == cell])
        types = types.assign(chosen=chosen, **_balance(plan, cell, kinds, gains))
        reasons_by_type = dict(zip(types["type"], bars(plan, cell, kinds, types["mean_mw"].to_numpy()), strict=True))
        barred_by = {name: list(own) for name, own in reasons_by_type.items() if own}
        if barred_by:
            types["barred_by"] = [", ".join(barred_by.get(name, [])) for name in types["type"]]
            types["shortfall"] = types["shortfall"].where(types["barred_by"] == "")
        verdict = f"{place} {_verdict(plan, types[~types['type'].isin(barred_by)])}{_bars_text(reasons_by_type)}"
    verdict += "".join(f" It is closed to {name} by {listing(rules)}." for name, rules in closed.items())
    return Explanation(verdict, closed, types, _rings(sites, centre), barred_by)


def _in_no_zone(sites: SiteData, cell: int, kinds: np.ndarray) -> str:
    closed = {name: own[cell, kinds] for name, own in closed_in_part(sites)}
    if not np.any(list(closed.values()), axis=0).all():
        return "is open, but in no zone."
    names = [name for name, own in closed.items() if own.any()]
    reasons = ["the region's border" if name == REGION else _described(sites, name) for name in names]
    subject = "it or its strip" if sites.study.zones and sites.study.zones.strip_m else "it"
    return f"can be in no zone: a part of {subject} is cut off by {listing(reasons, 20)}."


def _bars_text(reasons_by_type: dict[str, dict[str, str]]) -> str:
    """A sentence for each rule, with the reason for the first type that it bars."""
    text = ""
    for rule in dict.fromkeys(rule for own in reasons_by_type.values() for rule in own):
        names = [name for name, own in reasons_by_type.items() if rule in own]
        example = f"with {names[0]}, " if names[1:] else ""
        text += f" Rule '{rule}' bars {listing(names)}: {example}{reasons_by_type[names[0]][rule]}."
    return text


def _wakes(plan: PlanData, cell: int, kinds: np.ndarray) -> dict[str, Floats]:
    """By the full model, with the rest of the plan standing. What is out of the wakes' reach is left out."""
    sites, (built, kind), wakes = plan.sites, plan.chosen(), plan.sites.wakes
    assert wakes
    metres = np.hypot(*(sites.centres(built) - sites.centres(np.array([cell]))).T)
    near = (built != cell) & (metres <= 2 * wakes.settings.reach_m)
    built, kind, gross_mw = built[near], kind[near], sites.mean_mw[cell, kinds]
    trials = [(np.append(built, cell), np.append(kind, each)) for each in kinds]
    before, after = sites.wake_loss(built, kind), np.array([sites.wake_loss(*trial) for trial in trials])
    columns = {"mean_mw": gross_mw * (1 - after[:, -1]), "gross_mw": gross_mw, "wake_loss": after[:, -1]}
    columns["takes_mw"] = (after[:, :-1] - before) @ sites.mean_mw[built, kind]
    if wakes.standing:
        without = wakes.standing_loss_mw(*sites.in_wind(built, kind))
        columns["standing_loss_mw"] = (
            np.array([wakes.standing_loss_mw(*sites.in_wind(*own)) for own in trials]) - without
        )
    return columns


def _balance(plan: PlanData, cell: int, kinds: np.ndarray, gains: Floats) -> dict[str, Floats]:
    """At the prices of the relaxation, and with the rest of the plan standing, whose mean power `gains` is added to."""
    sites, target, types = plan.sites, plan.target, len(plan.sites.counts)
    assert target
    plain, price, options = sites.problem(target.basis), plan.summary["marginal_cost_per_mw"], cell * types + kinds
    cost, charge, row_prices = plain.cost.take(options), np.zeros(len(kinds)), plan.solution.row_prices
    blocks = list(zip(Formulation.of(sites, target).blocks.values(), row_prices, strict=False))
    scale = price if target.is_budget else 1.0  # its prices are in MW
    for block, prices in blocks:
        columns, kept = block.rows.matrix[:, options], gains / sites.mean_mw.take(options)
        charge -= scale * (prices @ columns + (prices * block.net) @ columns * (kept - 1))
    if sites.harm and sites.harm.diminishes:
        shared, (built, kind) = sites.shared_cost, plan.chosen()
        others = (built * types + kind)[built != cell]
        before = shared.borne(others)[0]
        added = np.array([np.maximum(shared.borne(option[None])[0] - before, 0) for option in options])
        cost = cost + sites.shared_weight * added @ shared.weight
        charge -= sum(
            scale * added @ (prices @ block.rows.borne) for block, prices in blocks if block.rows.borne is not None
        )
    worth = price * (plain.power.take(options) if target.is_nominal else gains) + plan.credit * gains
    shortfall = (cost + charge - worth).round(4) + 0
    return {"weighted_cost": cost, "rule_charge": charge, "worth": worth, "shortfall": shortfall}


def _verdict(plan: PlanData, types: pd.DataFrame) -> str:
    """`types` are those that no rule bars."""
    if not len(types):
        return f"can get no turbine beside the others of the plan for {plan.target}."
    currency, price = plan.sites.study.currency, plan.summary["marginal_cost_per_mw"]
    is_built = types["chosen"].any()
    best = types[types["chosen"]].iloc[0] if is_built else types.sort_values("shortfall").iloc[0]
    text = f"gets a turbine of type {best['type']}" if is_built else "is open, but gets no turbine"
    text += f" in the plan for {plan.target}."
    if "wake_loss" in best:
        loses, takes = ("It loses", "takes") if is_built else (f"There, {best['type']} would lose", "take")
        text += f" {loses} {best['wake_loss']:.1%} to wakes, and {takes} {best['takes_mw']:.3f} MW from its neighbours."
    if not math.isfinite(shortfall := best["shortfall"]):
        return text
    text += f" The plan's last MW costs {price:,.0f} {currency}"
    text += f", beside a credit of {plan.credit:,.0f} {currency} for each MW of mean power." if plan.credit else "."
    if is_built and shortfall < 0:
        return f"{text} At that price, the cell would still pay if it cost {-shortfall:,.0f} {currency} more."
    if is_built:
        return f"{text} At that price the cell falls {shortfall:,.0f} {currency} short, but it completes the plan."
    if shortfall <= 0.001 * abs(best["weighted_cost"]):
        return f"{text} At that price {best['type']} about pays here, but other cells fit the target better."
    share = f" ({shortfall / best['weighted_cost']:.1%})" if best["weighted_cost"] > 0 else ""
    charge = f" Rules account for {best['rule_charge']:,.0f} {currency} of that." if best["rule_charge"] > 0.5 else ""
    return (
        f"{text} To pay at that price, {best['type']} would have to cost {shortfall:,.0f} {currency}{share} "
        f"less.{charge}"
    )


def _rings(sites: SiteData, centre: Floats) -> pd.DataFrame:
    if sites.harm is None:
        return pd.DataFrame()
    edges, homes = sites.harm.edges_m, homes_around(sites.homes, sites.region, centre, float(sites.harm.edges_m[-1]))
    counts, values = (ring_sums(centre, homes.xy, weights, edges)[0] for weights in (homes.count, homes.value))
    return pd.DataFrame({"from_m": edges[:-1], "to_m": edges[1:], "homes": counts, "value": values})


def _described(sites: SiteData, name: str) -> str:
    rule = sites.study.exclusions.get(name)
    keys = rule.model_dump(mode="json", exclude_defaults=True) if rule else {}
    settings = ", ".join(
        f"{key}: {value:g}" if isinstance(value, float) else f"{key}: {value}" for key, value in keys.items()
    )
    return f"'{name}'" + (f" ({settings})" if settings else "")
