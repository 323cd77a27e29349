"""What some turbines cost together, and what each building loses to them.

The objective adds up a home's losses without limit, as Hoffmann and Mier do. A result never does: a building loses at
most its value, and the turbines that harm it share that amount in proportion to their losses.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from placement.costs.cells import Cells
from placement.costs.registry import Term
from placement.errors import StudyError
from placement.homes.buildings import load_homes
from placement.land.districts import Assignment
from placement.land.grid import USUAL_MARGIN_M
from placement.land.sea import in_part
from placement.planning.sites import SiteData
from placement_numerics.arrays import Floats, Indices, Mask

_PLACE = ["x", "y", "district"]
_ONE_BUILDING = {"homes": "max", "value": "max", "damage": "sum"}


@dataclass(frozen=True)
class Costs:
    by_turbine: dict[str, Floats]
    """Each cost of the study, with no building losing more than its value."""
    excess: float
    """What the losses add up to beyond the buildings' values."""

    @property
    def total(self) -> float:
        return float(sum(own.sum() for own in self.by_turbine.values()))


@dataclass(frozen=True)
class Damage:
    costs: Costs
    homes: pd.DataFrame
    """A row for each building that loses: x, y, district, homes, value and damage."""
    labels: dict[str, str]
    """Of the districts, by id."""


def traced_costs(sites: SiteData) -> list[str]:
    """The names of the external costs that can say which home bears them."""
    return [*(sites.harm.names if sites.harm else ()), *(term.name for term in traced_by_provider(sites))]


def traced_by_provider(sites: SiteData) -> list[Term]:
    """The external costs whose providers list the homes themselves."""
    return [term for term in sites.terms if term.kind == "external" and hasattr(term.provider, "cost_to_homes")]


def damage_of(sites: SiteData, cell: Indices, kind: Indices) -> Damage:
    """The costs of these turbines when all are built, and the buildings that bear the damage."""
    damage = _by_models(sites, cell, kind)
    for term in traced_by_provider(sites):
        damage = _with_provider(damage, sites, term, _from_provider(sites, term, cell, kind))
    return damage


def share_within_values(sites: SiteData, cell: Indices, kind: Indices, is_new: Mask) -> float:
    """Of the losses that some new turbines add to those of the others, the share that the buildings' values cover."""
    after = damage_of(sites, cell, kind)
    if not after.costs.excess:
        return 1.0
    before = damage_of(sites, cell[~is_new], kind[~is_new])
    added = after.homes["damage"].sum() - before.homes["damage"].sum()
    excess = after.costs.excess - before.costs.excess
    return float(added / (added + excess)) if excess > 0 else 1.0


def _by_models(sites: SiteData, cell: Indices, kind: Indices) -> Damage:
    """The damage by the models of losses to homes. Where it diminishes, each turbine gets its part of the whole."""
    harm, districts = sites.harm, sites.districts
    costs = sites.costs_of(cell, kind)
    labels = dict(zip(districts.ids, districts.labels, strict=True))
    if not harm:
        nothing = dict.fromkeys(_ONE_BUILDING, np.zeros(0))
        nobody = _frame(np.zeros((0, 2)), nothing, replace(districts, index=districts.index[:0]))
        return Damage(Costs(costs, 0.0), nobody, labels)
    done = harm.done(sites.homes, sites.region, sites.centres(cell), kind, sites.at_sea[cell])
    for name, caused, excess in zip(harm.names, done["caused"], done["excess"], strict=True):
        uncapped = caused if harm.diminishes else costs[name]
        costs[name] = np.where(np.isnan(costs[name]), np.nan, uncapped - excess)
    labels |= zip(done["ids"], done["labels"], strict=True)
    homes = _frame(done["xy"], done, Assignment(done["ids"], done["labels"], done["district"]))
    return Damage(Costs(costs, float(done["excess"].sum())), homes, labels)


def _with_provider(before: Damage, sites: SiteData, term: Term, given: pd.DataFrame) -> Damage:
    """Add a provider's buildings. What several costs charge at one place is one building's.

    A provider does not say which turbine harms which building, so all turbines share its excess.
    """
    xy = given[["x", "y"]].to_numpy(float)
    districts = sites.homes.districts.nearest(sites.region.grid, xy)
    parts = [part.astype({"district": str}) for part in (before.homes, _frame(xy, given, districts))]
    homes = pd.concat(part.groupby(_PLACE, as_index=False).sum(min_count=1) for part in parts)
    homes = homes.groupby(_PLACE, as_index=False).agg(_ONE_BUILDING).astype({"district": "category"})
    capped = np.fmin(homes["damage"], homes["value"])
    excess = float((homes["damage"] - capped).sum())
    costs = before.costs.by_turbine
    if excess:
        costs = costs | {term.name: costs[term.name] * (1 - excess / given["damage"].sum())}
    labels = before.labels | dict(zip(districts.ids, districts.labels, strict=True))
    return Damage(Costs(costs, before.costs.excess + excess), homes.assign(damage=capped), labels)


def _frame(xy: Floats, columns: Any, districts: Assignment) -> pd.DataFrame:
    place = {"x": xy[:, 0], "y": xy[:, 1], "district": pd.Categorical.from_codes(districts.index, districts.ids)}
    return pd.DataFrame(place | {name: np.asarray(columns[name], float) for name in _ONE_BUILDING}, copy=False)


def _from_provider(sites: SiteData, term: Term, cell: Indices, kind: Indices) -> pd.DataFrame:
    study, layers, region = sites.study, sites.layers, sites.region
    applies = np.array([turbine in term.turbines for turbine in study.types])[kind]
    applies &= in_part(layers, study.sea, region, term.part)[sites.positions[cell]]
    cell, kind = cell[applies], kind[applies]
    cells = Cells(layers, study, region, sites.positions[cell], sites.mean_mw[cell, kind, None], sites.centres(cell))
    with study.places.at("costs", term.name):
        provider: Any = term.provider
        given: Any = {"x": [], "y": [], "damage": []}
        if len(cell):
            given = provider.cost_to_homes(cells, np.array(study.types, object)[kind].tolist())
        if lacking := [name for name in ("x", "y", "damage") if name not in given]:
            raise StudyError(f"cost '{term.name}' gave its homes no column '{lacking[0]}'. They need x, y and damage.")
        table = pd.DataFrame({"homes": 1.0, "value": np.nan} | dict(given))
        table = table.astype(dict.fromkeys(["x", "y", "value", "damage"], float))
        table["damage"] *= term.times
        owed = table["damage"].sum()
        total = sites.costs[term.name][cell, kind].sum()
        if not math.isclose(owed, total, rel_tol=1e-6, abs_tol=1e-6):
            raise StudyError(
                f"cost '{term.name}' charges the homes {owed:,.2f} and the plan {total:,.2f}. "
                "Make its two methods agree."
            )
    table = table.groupby(["x", "y"], as_index=False).agg(_ONE_BUILDING)
    return _with_values(table, sites, sites.centres(cell))


def _with_values(table: pd.DataFrame, sites: SiteData, turbines: Floats) -> pd.DataFrame:
    """Where a provider gives no value, a building of the study at the same place has the study's."""
    settings = sites.study.homes
    if not (settings and settings.value is not None and table["value"].isna().any()):
        return table
    farthest_m = KDTree(turbines).query(table[["x", "y"]])[0].max()
    reach_m = min(np.ceil(farthest_m / 1000) * 1000, USUAL_MARGIN_M)  # whole km, so that plans share what is read
    homes = load_homes(sites.homes, sites.region, float(reach_m))
    values = pd.Series(homes.value).groupby([homes.xy[:, 0], homes.xy[:, 1]]).sum()
    known = values.reindex(pd.MultiIndex.from_frame(table[["x", "y"]])).to_numpy()
    return table.assign(value=np.where(table["value"].isna(), known, table["value"]))
