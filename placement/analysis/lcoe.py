"""The levelised cost of each site, split by cost, and the best site of each district."""

import numpy as np
import pandas as pd

from placement.errors import StudyError
from placement.planning.crowding import apart_m
from placement.planning.sites import SiteData
from placement.planning.yearly import yearly_costs, yearly_totals
from placement.study.targets import HOURS_PER_YEAR
from placement.wind.wakes.farms import FarmLoss, usual_farm
from placement_numerics.arrays import Floats, Indices


def in_farm_mw(sites: SiteData) -> Floats:
    """Cells x types: the mean power of a turbine in a usual farm there, as near to the next as the study allows.

    It is after the wakes of that farm, and of the turbines that stand already.
    """

    def compute() -> Floats:
        study, mean_mw = sites.study, sites.mean_mw.copy()
        for kind, turbine in enumerate(study.types):
            if turbine.count == 1:
                farm = FarmLoss.of(sites.layers, study, turbine, usual_farm(turbine, apart_m(study, turbine.rotor_m)))
                mean_mw[:, kind] *= 1 - farm.share(sites.winds.at_height(turbine.hub_m)(sites.positions))
        behind_standing = sites.wake_pairs.from_standing / np.where(mean_mw > 0, sites.mean_mw, np.inf)
        return mean_mw / (1 + behind_standing)  # the sum of pair losses alone could pass the whole

    return sites.memory.remember("in a farm", compute) if sites.wakes and len(sites.positions) else sites.mean_mw


def lcoe_table(sites: SiteData, cell: Indices, kind: Indices) -> pd.DataFrame:
    table, mean_mw = sites.rows(cell, kind), in_farm_mw(sites)[cell, kind]
    if sites.wakes:
        table = table.assign(gross_mw=table["mean_mw"], wake_loss=1 - mean_mw / table["mean_mw"], mean_mw=mean_mw)
    mwh = mean_mw * HOURS_PER_YEAR
    parts = {name: values / mwh for name, values in yearly_costs(sites, sites.costs_of(cell, kind), kind).items()}
    external = [term.name for term in sites.terms if term.kind == "external"]
    total, harm = sum(parts.values()), sum((parts[name] for name in external), np.zeros(len(cell)))
    table["total_cost"] = sum(table[f"cost_{name}"] for name in sites.costs)
    table["external_share_of_total"] = sum(table[f"cost_{name}"] for name in external) / table["total_cost"]
    columns = {"energy_gwh": mwh / 1000, "lcoe": total, "project_lcoe": total - harm, "external_lcoe": harm}
    return table.assign(**columns | {f"lcoe_{name}": values for name, values in parts.items()})


def best_of_each_cell(sites: SiteData) -> pd.DataFrame:
    """Every open cell, with the row of its type of least LCOE."""
    return lcoe_table(sites, np.arange(len(sites.positions)), cheapest_types(sites))


def cheapest_types(sites: SiteData) -> Indices:
    """By cell: the type of least LCOE."""
    mean_mw = in_farm_mw(sites)
    return np.divide(yearly_totals(sites), mean_mw, out=np.full(mean_mw.shape, np.inf), where=mean_mw > 0).argmin(1)


def best_per_district(sites: SiteData, by: str) -> pd.DataFrame:
    if by not in ("lcoe", "total_cost"):
        raise StudyError(f"sites are ranked by 'lcoe' or 'total_cost', not by '{by}'.")
    cell, kind = np.nonzero(sites.mean_mw)
    table, index = lcoe_table(sites, cell, kind), sites.districts.index[sites.positions[cell]]
    best = table[by].groupby(index).idxmin()
    names = pd.DataFrame({"district": sites.districts.ids[best.index], "label": sites.districts.labels[best.index]})
    return pd.concat([names, table.loc[best].reset_index(drop=True)], axis=1).sort_values(by, ignore_index=True)
