"""Who bears a plan's external cost: each home, each district, and how unevenly."""

import math
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from placement.land.districts import comparable
from placement.planning.damage import traced_costs
from placement.planning.exposure import has_exposure, tells_homes_apart
from placement.planning.plans import PlanData


@dataclass(frozen=True)
class Compensation:
    homes: pd.DataFrame
    """A row for each building that loses: x, y, district, homes, value and damage."""
    labels: dict[str, str]
    untraced: pd.DataFrame
    """By the district of the turbines: the damage of costs that cannot say which home bears it."""

    def by_district(self) -> pd.DataFrame:
        """The `compensation` adds up to the external cost. Its part that is traced to homes is `damage_to_homes`."""
        district = self.homes["district"].cat
        count = len(district.categories)
        damage = np.bincount(district.codes, self.homes["damage"], count)
        homes = np.bincount(district.codes, self.homes["homes"], count)
        names = {"district": district.categories, "label": district.categories.map(self.labels)}
        table = pd.DataFrame(names | {"compensation": damage, "homes_affected": homes, "damage_to_homes": damage})
        whole = pd.concat([table, self.untraced]).groupby("district", as_index=False)
        return whole.agg({"label": "first"} | dict.fromkeys(_SUMS, "sum"))

    def buildings(self) -> pd.Series:
        """How many buildings lose, by the id of their district."""
        district = self.homes["district"].cat
        codes = district.codes.to_numpy()[self.homes["damage"].to_numpy() > 0]
        return pd.Series(np.bincount(codes, minlength=len(district.categories)), district.categories)

    def burden(self) -> dict[str, float]:
        """Over the homes that lose anything."""
        losing = self.homes["damage"].to_numpy() > 0
        homes, damage = (self.homes[name].to_numpy()[losing] for name in ("homes", "damage"))
        figures = dict.fromkeys(
            ("mean_per_home", "median_per_home", "most_per_home", "gini", "worst_tenth_share"), math.nan
        )
        if len(homes):
            order = np.argsort(each := damage / homes)
            people, borne = (np.append(0, np.cumsum(values[order])) / values.sum() for values in (homes, damage))
            figures = {
                "mean_per_home": damage.sum() / homes.sum(),
                "median_per_home": each[order[np.searchsorted(people[1:-1], 0.5)]],
                "most_per_home": each.max(),
                "gini": max(1 - 2 * np.trapezoid(borne, people), 0),
                "worst_tenth_share": 1 - np.interp(0.9, people, borne),
            }
        figures = {"homes_affected": homes.sum()} | figures | {"untraced_cost": self.untraced["compensation"].sum()}
        return {name: float(value) for name, value in figures.items()}


_SUMS = ("compensation", "homes_affected", "damage_to_homes")


@dataclass(frozen=True)
class Sums:
    """What is kept of a plan's compensation, which has a row for each home and is too large to keep."""

    districts: pd.DataFrame
    """The turbines that stand in each district and all that they cost, beside the damage that its homes bear."""
    burden: dict[str, float]
    buildings: pd.Series
    """How many lose, by the id of their district."""


_sums: WeakKeyDictionary[PlanData, Sums] = WeakKeyDictionary()


def compensate(plan: PlanData) -> Compensation:
    damage = plan.damage()
    whole = Compensation(damage.homes, damage.labels, _untraced(plan))
    if plan not in _sums:
        _sums[plan] = Sums(_district_table(plan, whole.by_district()), whole.burden(), whole.buildings())
    return whole


def homes_table(plan: PlanData) -> pd.DataFrame:
    """Each building that loses value and, with sound, flicker, villages or ids, each that is in reach."""
    sites, losing = plan.sites, compensate(plan).homes
    if not (has_exposure(sites.study) or tells_homes_apart(sites.study)):
        return losing
    both = [table.assign(twin=table.groupby(["x", "y"]).cumcount()) for table in (losing, plan.exposure().homes)]
    table = both[0].merge(both[1], "outer", ["x", "y", "twin"], suffixes=("", "_reached")).drop(columns="twin")
    table = table.fillna({"homes": table.pop("homes_reached"), "damage": 0.0})
    districts = sites.homes.districts.nearest(sites.region.grid, table[["x", "y"]].to_numpy())
    return table.assign(district=pd.Categorical.from_codes(districts.index, districts.ids))


def sums_of(plan: PlanData) -> Sums:
    if plan not in _sums:
        compensate(plan)
    return _sums[plan]


def districts_by_id(plan: PlanData) -> pd.DataFrame:
    """Its districts with the number of `buildings` that lose, by their ids without leading zeros."""
    sums = sums_of(plan)
    table = sums.districts.assign(buildings=sums.buildings.reindex(sums.districts["district"], fill_value=0).to_numpy())
    return table.set_index(comparable(table["district"].astype("string")))


def _district_table(plan: PlanData, owed: pd.DataFrame) -> pd.DataFrame:
    sites, districts = plan.sites, plan.sites.districts
    index, count = districts.index[sites.positions[plan.chosen()[0]]], len(districts.ids)
    sums = {name: np.bincount(index, values, count) for name, values in plan.amounts().items()}
    built = pd.DataFrame({"label": districts.labels} | sums, districts.ids)[sites.has_cells]
    owed = owed[
        (owed["compensation"] != 0) | (owed["homes_affected"] > 0) | owed["district"].isin(built.index)
    ].set_index("district")
    table = built.join(owed.drop(columns="label"), how="outer", sort=True)
    table = table.fillna({"label": owed["label"]}).fillna(0.0).astype(dict.fromkeys([*sums, *_SUMS], float))
    table = table.mask(built.isna().drop(columns="label").reindex_like(table).eq(True))  # costs that are not known
    return table.assign(turbines=table["turbines"].round().astype(int)).rename_axis("district").reset_index()


def _untraced(plan: PlanData) -> pd.DataFrame:
    sites, districts = plan.sites, plan.sites.districts
    cell, kind = plan.chosen()
    traced = traced_costs(sites)
    names = [term.name for term in sites.terms if term.kind == "external" and term.name not in traced]
    by_turbine = sum((sites.costs[name][cell, kind] for name in names), np.zeros(len(cell)))
    sums = np.bincount(districts.index[sites.positions[cell]], by_turbine, len(districts.ids))
    table = pd.DataFrame({"district": districts.ids, "label": districts.labels, "compensation": sums})
    return table[sums != 0]
