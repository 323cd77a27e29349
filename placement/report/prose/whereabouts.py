"""Where a plan's turbines stand and its damage falls, by the names of places or else of districts."""

import numpy as np
import pandas as pd

from placement.analysis.compensation import compensate, sums_of
from placement.homes.buildings import SMALL_REGION
from placement.homes.sound import energy_of
from placement.planning.exposure import loudest_home
from placement.planning.plans import PlanData
from placement.planning.sites import SiteData
from placement.report.language import listed, number, percent, say, say_n
from placement.report.maps.base import base_map
from placement.report.maps.places import CLOSE_M, MOST_BY_PLACE
from placement.report.privacy import damage_by_district, withheld_groups
from placement.report.prose.cover import on_what_land
from placement.report.prose.words import sentences
from placement_numerics.arrays import Floats, Indices

_NAMED = 4
_LOUD_DBA = 40
"""The usual limit at night in a residential area."""


def is_by_place(sites: SiteData, turbines: int) -> bool:
    return bool(len(base_map(sites).places)) and (turbines <= MOST_BY_PLACE or not sites.study.districts)


def turbine_counts(sites: SiteData, cell: Indices, kind: Indices, by_place: bool) -> pd.Series:
    """By the nearest village or town, or by district, the most first. Those that are far from all are left out."""
    if by_place:
        return _by_place(sites, sites.centres(cell), sites.counts[kind])
    if not sites.study.districts:
        return pd.Series(dtype=float)
    return _sums(sites.districts.labels, sites.districts.index[sites.positions[cell]], sites.counts[kind])


def where_built(sites: SiteData, cell: Indices, kind: Indices) -> str:
    at_sea = sites.counts[kind[sites.at_sea[cell]]].sum()
    offshore = say_n("{n} stands at sea.", "{n} stand at sea.", at_sea) * bool(at_sea)
    return sentences(_near(sites, cell, kind), offshore, on_what_land(sites, cell, kind))


def _near(sites: SiteData, cell: Indices, kind: Indices) -> str:
    by_place, total = is_by_place(sites, len(cell)), sites.counts[kind].sum()
    if not len(counts := turbine_counts(sites, cell, kind, by_place).head(_NAMED)):
        return ""
    if total == 1:
        name = counts.index[0]
        return say("It stands near {place}.", place=name) if by_place else say("It stands in {place}.", place=name)
    places = listed(f"{name} ({number(count)})" for name, count in counts.items())
    if round(counts.sum()) == round(total):
        return (
            say("They stand near {places}.", places=places)
            if by_place
            else say("They stand in {places}.", places=places)
        )
    if by_place:
        return say("The largest numbers stand near {places}.", places=places)
    return say("The largest numbers stand in {places}.", places=places)


def where_borne(plan: PlanData) -> str:
    """The places whose homes lose the most, each with its share of what all homes lose."""
    sites, sums = plan.sites, sums_of(plan)
    places = base_map(sites).places
    if len(places) and len(sites.region.cells) <= SMALL_REGION:
        homes = compensate(plan).homes.query("damage > 0")
        names = np.append("", places.names)  # the first is for homes that are far from all
        group = places.nearest(homes[["x", "y"]].to_numpy()) + 1
        amounts = np.bincount(group, homes["damage"], len(names))
        is_withheld = withheld_groups(np.bincount(group, minlength=len(names)))
    elif sites.study.districts:
        names = sums.districts["label"].to_numpy()
        amounts = sums.districts["damage_to_homes"].to_numpy()
        is_withheld = damage_by_district(plan).isna().to_numpy()
    else:
        return ""
    is_named = (names != "") & ~is_withheld & (amounts > amounts[is_withheld].sum())  # no withheld place bears more
    most = pd.Series(amounts, names)[is_named].nlargest(3)
    if not (len(most) and amounts.sum() > 0):
        return ""
    shares = listed(f"{name} ({percent(amount / amounts.sum())})" for name, amount in most.items())
    return say("Homes in and around {places} bear the most.", places=shares)


def where_loudest(plan: PlanData) -> str:
    """For a plan with sound. Of a large one, the homes are not kept."""
    if len(plan.sites.region.cells) > SMALL_REGION:
        return ""
    homes = plan.exposure().homes
    xy, places = loudest_home(homes)[["x", "y"]].to_numpy(), base_map(plan.sites).places
    if not len(xy):
        return ""
    metres = round(float(np.hypot(*(plan.sites.centres(plan.chosen()[0]) - xy).T).min()), -1)
    text = say("The loudest is {metres:,.0f} m from the nearest new turbine.", metres=metres)
    if (found := places.nearest(xy)[0]) >= 0:
        about = {"place": places.names[found], "metres": metres, "km": np.hypot(*(places.xy[found] - xy[0])) / 1000}
        text = say("The loudest lies in or near {place}, {metres:,.0f} m from the nearest new turbine.", **about)
        if 1000 * about["km"] > CLOSE_M:
            text = say(
                "The loudest lies {km:.1f} km from {place}, and {metres:,.0f} m from the nearest new turbine.", **about
            )
    return sentences(text, _loud_homes(homes))


def _loud_homes(homes: pd.DataFrame) -> str:
    """Homes that standing turbines alone make loud are not the plan's doing."""
    is_loud = homes["sound_dba"] > _LOUD_DBA
    if "sound_new_dba" not in homes:
        loud = homes["homes"][is_loud].sum()
        text = say_n("{n} home hears more than 40 dB(A).", "{n} homes hear more than 40 dB(A).", loud)
        return text * bool(round(loud))
    standing = energy_of(homes["sound_dba"].to_numpy()) - energy_of(homes["sound_new_dba"].to_numpy())
    loud = homes["homes"][is_loud & (standing <= energy_of(_LOUD_DBA))].sum()
    text = say_n(
        "The new turbines take {n} home over 40 dB(A).", "The new turbines take {n} homes over 40 dB(A).", loud
    )
    level = number(homes["sound_new_dba"].max(), ".1f")
    alone = say("From the new turbines alone, no home hears more than {level} dB(A).", level=level)
    return sentences(text * bool(round(loud)), alone * bool(level))


def _by_place(sites: SiteData, xy: Floats, amounts: Floats) -> pd.Series:
    places = base_map(sites).places
    found = places.nearest(xy)
    return _sums(places.names, found[found >= 0], amounts[found >= 0])


def _sums(names: np.ndarray, index: np.ndarray, amounts: Floats) -> pd.Series:
    """Places of one name stay apart."""
    sums = pd.Series(np.bincount(index, amounts, len(names)), names)
    return sums[sums > 0].sort_values(ascending=False, kind="stable")
