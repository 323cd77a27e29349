"""What the page's map draws, as JSON: scenarios with their sites, and plans that pick from those."""

import functools
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from placement.analysis.compensation import districts_by_id, homes_table
from placement.analysis.contours import contours, is_drawn_unasked
from placement.homes.buildings import SMALL_REGION
from placement.layers.wkb import from_geometries
from placement.planning.exposure import OVER, has_exposure, loudest_home
from placement.planning.pathway.tables import PathwayData
from placement.planning.plans import PlanData
from placement.planning.sites import SiteData
from placement.planning.yearly import yearly_costs
from placement.report.language import say, spoken, translated
from placement.report.maps import palette
from placement.report.maps.base import BaseMap, base_map
from placement.report.maps.thinning import thinned, wound
from placement.report.page.ground_data import base_data, cell_data, points
from placement.report.page.packing import EXACT, Packed, Packer
from placement.report.privacy import damage_by_district, shows_homes, withheld_costs
from placement.report.prose.heard import with_sound
from placement.report.prose.keys import named
from placement.report.prose.pathway_words import year_headline
from placement.report.prose.settings_words import exclusion_words
from placement.report.prose.words import money, target_words
from placement.study.targets import COUNT, MEAN, RATED
from placement_numerics.arrays import Floats, Indices

FOLDER = Path(__file__).parent
SCRIPTS = ("common.js", "online.js", "painter.js", "scene.js", "themes.js", "legend.js", "details.js", "map.js")
"""Those of the map, in order."""
MOST_HOME_ROWS = 400_000
"""Of all plans together. Beyond that, damage is shown by district."""
_UNASKED_PIXELS = 250
_DISTRICT_BITS = 8
"""The page shows a district's damage to three digits. More would help to tell one home's loss from two plans."""


class MapData:
    """`has_ground` is for a page that has no base map and cells yet, and `has_details` for one that explains them."""

    def __init__(self, has_ground: bool = True, has_details: bool = True) -> None:
        self._pack, self._has_ground, self._has_details = Packer(), has_ground, has_ground or has_details
        self._bases: dict[BaseMap, Packed] = {}
        self._scenarios: list[Packed] = []
        self._looks: dict[str, Packed] = {}
        self._home_rows = 0

    def add(self, plans: Sequence[PlanData], headlines: Sequence[str]) -> None:
        """The plans of one scenario. They pick from one list of sites, which has the costs of each on its own."""
        sites, types, pack = plans[0].sites, len(plans[0].sites.counts), self._pack
        options = [
            np.zeros(0, np.int64) if each.picks is None else each.picks[0] * types + each.picks[1] for each in plans
        ]
        cell, kind = np.divmod(used := np.unique(np.concatenate(options)), types)
        scenario = self._scenario(sites, cell, kind, sites.mean_mw[cell, kind], set(filter(None, map(_basis, plans))))
        alone = _shown_costs(sites, sites.costs_of(cell, kind), kind)
        shared = self._costs(alone)
        for plan, own, text in zip(plans, options, headlines, strict=True):
            rows = np.searchsorted(used, own)

            def spread(values: Floats, rows: Indices = rows) -> Floats:
                (whole := np.zeros(len(used)))[rows] = values
                return whole

            entry = {"target": plan.summary["target"], "label": target_words(plan.target), "headline": text} | shared
            entry |= {"picks": pack.octets(spread(np.ones(len(own)))), "isFound": plan.picks is not None}
            if plan.picks is not None:
                entry |= {"isChosen": plan.target is not None}
                if basis := _basis(plan):
                    entry |= {"basis": basis, "price": _price(plan)}
                if plan.costs.excess > 0 or (sites.harm and sites.harm.diminishes):
                    together = _shown_costs(sites, plan.costs.by_turbine, plan.picks[1])
                    shares = np.ones(alone.shape)
                    shares[:, rows] = np.divide(
                        together, alone[:, rows], out=shares[:, rows], where=alone[:, rows] != 0
                    )
                    entry["shares"] = self._costs(shares)
                if plan.wake_loss is not None:
                    entry["wakeLoss"] = pack.floats(spread(plan.wake_loss))
                if plan.shuts_down:
                    entry["grossMw"] = pack.floats(spread(plan.gross_mw))
                entry |= self._details(plan) if self._has_details else {}
            scenario["plans"].append(entry)
        if old := sites.existing:
            scenario["standing"] = points(old.fleet.xy[old.remains], pack)

    def add_pathway(self, data: PathwayData) -> None:
        """Each year is a plan of the turbines that run in it."""
        sites, schedule, line, pack = data.sites, data.chosen(), data.model.line, self._pack
        table, order = data.turbines(), np.argsort(schedule.step, kind="stable")
        cell, kind = np.divmod(schedule.options[order], len(sites.counts))
        scenario = self._scenario(sites, cell, kind, table["mean_mw"].to_numpy(), set())
        scenario["today"] = line.today
        repowers = data.model.is_repowering(schedule)[order]
        scenario["sites"] |= {"year": pack.floats(table["year"], EXACT), "repowers": pack.octets(repowers)}
        costs = [pack.floats(table[f"cost_{name}"]) for name in _shown_names(sites)]
        for step, year in enumerate(line.years.tolist()):
            entry = {"target": str(year), "label": str(year), "year": year, "headline": year_headline(data, step)}
            entry |= {"picks": pack.octets(line.runs(step)[schedule.step[order]]), "costs": costs, "isFound": True}
            scenario["plans"].append(entry)
        if len(old := data.fleet()):
            years = {
                name: pack.floats(old[name].to_numpy(float, na_value=np.nan), EXACT)
                for name in ("commissioned", "gone_in")
            }
            scenario["standing"] = points(old[["x", "y"]].to_numpy(), pack) | years

    def plain(self) -> dict[str, Any]:
        plans = [plan for scenario in self._scenarios for plan in scenario["plans"] if "districts" in plan]
        most: dict[str, float] = {}
        for plan in plans:  # one scale for all scenarios at a target, so that switching compares like with like
            most[plan["target"]] = max(most.get(plan["target"], 1), plan["districts"]["most"])
        for plan in plans:
            plan["districts"]["most"] = most[plan["target"]]
        return {
            "language": spoken(),
            "words": {text: own for text in _texts_of_scripts() if (own := translated(text)) != text},
            "palette": _palette(),
            "bases": list(self._bases.values()),
            "scenarios": self._scenarios,
            "blobs": self._pack.texts(),
        }

    def _scenario(self, sites: SiteData, cell: Indices, kind: Indices, mean_mw: Floats, bases: set[str]) -> Packed:
        study, pack, fleet = sites.study, self._pack, sites.turbines(cell, kind)
        columns = {"meanMw": mean_mw, "ratedMw": sites.rated_mw_of(cell, kind), "hub": fleet.hub_m}
        columns["tip"] = fleet.hub_m + fleet.rotor_m / 2
        for name in study.turbines:  # a type looks the same in every scenario
            self._looks.setdefault(name, palette.look_of_type(len(self._looks)))
        scenario: Packed = {
            "name": sites.scenario,
            "crs": sites.region.grid.crs.to_string(),
            "cell": sites.region.grid.cell_m,
            "currency": study.currency,
            "hasZones": bool(study.zones),
            "rules": list(study.rules),
            "diminishes": bool(sites.harm and sites.harm.diminishes),
            "types": [{"name": name, "count": own.count} | self._looks[name] for name, own in study.turbines.items()],
            "costs": [
                {"name": named(term.name), "isDamage": term.kind == "external", "weight": term.weight}
                for name in _shown_names(sites)
                for term in sites.terms
                if term.name == name
            ],
            "isWithheld": bool(withheld_costs(sites)),
            "sites": points(sites.centres(cell), pack) | {"type": pack.floats(kind)},
            "plans": [],
        }
        scenario["sites"] |= {name: pack.floats(values) for name, values in columns.items()}
        if "excluded_by" in sites.details and not study.zones:
            reasons: Any = (own.split(", ") if own else [] for own in sites.details["excluded_by"][cell].tolist())
            scenario["excludedBy"] = {
                at: [exclusion_words(sites, name) for name in own] for at, own in enumerate(reasons) if own
            }
        if self._has_ground:
            if (base := base_map(sites)) not in self._bases:
                self._bases[base] = base_data(base, pack)
            scenario |= {"base": list(self._bases).index(base), "cells": cell_data(sites, sorted(bases), pack)}
            scenario["online"] = study.report and study.report.online_map and study.report.online_map.model_dump()
        self._scenarios.append(scenario)
        return scenario

    def _costs(self, rows: Floats) -> Packed:
        """From the rows of `_shown_costs`."""
        return {"costs": [self._pack.floats(own) for own in rows[:-1]], "yearly": self._pack.floats(rows[-1])}

    def _details(self, plan: PlanData) -> Packed:
        base, pack, found = base_map(plan.sites), self._pack, dict[str, Any]()
        if len(base.districts):
            table = districts_by_id(plan).assign(damage=damage_by_district(plan))
            table = table[["turbines", "homes_affected", "damage"]].reindex(base.districts["id"], fill_value=0)
            found["districts"] = {
                "turbines": pack.floats(table["turbines"], EXACT),
                "homes_affected": pack.floats(table["homes_affected"], EXACT),
                "damage": pack.floats(table["damage"], _DISTRICT_BITS),
                "most": float(f"{table['damage'].fillna(0).max():.2g}"),
            }
        if plan.zones:
            outlines = pack.paths(wound(from_geometries(plan.zones.outlines)), 1)
            found["zones"] = {"outlines": outlines, "about": _zones(plan)}
        is_small = len(plan.sites.region.cells) <= SMALL_REGION and self._home_rows < MOST_HOME_ROWS
        heard = with_sound(plan) if is_small else plan
        if is_small and plan.sites.study.homes and (shows_homes() or has_exposure(heard.sites.study)):
            homes = homes_table(heard) if shows_homes() else heard.exposure().homes
            if len(homes) <= MOST_HOME_ROWS / 4:
                found["homes"] = self._homes(homes)
                self._home_rows += len(homes)
        if has_exposure(heard.sites.study) and is_drawn_unasked(heard):
            span_m = np.ptp(plan.sites.centres(plan.chosen()[0]), axis=0).max() if heard is not plan else 0
            areas = contours(heard, max(span_m / _UNASKED_PIXELS, 60) if heard is not plan else None)
            found["contours"] = [
                {
                    "quantity": quantity,
                    "level": level,
                    "area": pack.paths(wound(thinned(from_geometries([area]), 20)), 2),
                }
                for quantity, level, area in areas.to_numpy()
            ]
        return found

    def _homes(self, table: pd.DataFrame) -> Packed:
        names = ["homes", "value", "damage", "sound_dba", "sound_limit_dba", "flicker_hours", "flicker_minutes"]
        own: Packed = {name: self._pack.floats(table[name].to_numpy(float), 14) for name in names if name in table}
        for effect in (effect for effect in ("sound", "flicker") if f"{effect}_verdict" in table):
            own[f"{effect}_over"] = self._pack.octets((table[f"{effect}_verdict"] == OVER).to_numpy())
        if "sound_dba" in table and len(loudest := loudest_home(table)):
            own["loudest"] = table.index.get_loc(loudest.index[0])
        return own | points(table[["x", "y"]].to_numpy(), self._pack)


def _shown_names(sites: SiteData) -> list[str]:
    withheld = withheld_costs(sites)
    return [name for name in sites.costs if name not in withheld]


def _shown_costs(sites: SiteData, costs: Mapping[str, Floats], kind: Indices) -> Floats:
    """A row for each cost of these turbines that the page may show, and a last one for their yearly sum."""
    names, nothing = _shown_names(sites), np.zeros(len(kind))
    shown = dict.fromkeys(costs, nothing) | {name: costs[name] for name in names}
    yearly = sum(yearly_costs(sites, shown, kind).values(), nothing)
    return np.array([*(shown[name] for name in names), yearly])


def _basis(plan: PlanData) -> str:
    """Whether the price of its last MW is for 'rated' or 'mean' power. Empty if no such price explains its choice."""
    if not (plan.target and plan.summary["turbines"] > 0) or plan.zones or plan.from_model:
        return ""
    if withheld_costs(plan.sites) or not 0 < _price(plan) < math.inf:
        return ""
    if plan.is_per_mwh:
        return "mean"
    return {MEAN: "mean", RATED: "rated", COUNT: ""}[plan.target.basis]


def _price(plan: PlanData) -> float:
    """That of the last MW. Where the cost per MWh was minimised, it is that of the dearest turbine's mean power."""
    if not plan.is_per_mwh:
        return plan.summary["marginal_cost_per_mw"]
    sites = plan.sites
    costs = plan.costs.by_turbine if sites.harm and sites.harm.diminishes else sites.costs_of(*plan.chosen())
    counted = sum(term.weight * costs[term.name] for term in sites.terms)
    return float(np.max(counted / plan.mean_mw))


def _zones(plan: PlanData) -> list[Packed]:
    currency, is_withheld, zones = plan.sites.study.currency, withheld_costs(plan.sites), []
    for zone in plan.zone_table.to_dict("records"):
        text = say("{area_km2:,.2f} km², with room for {rated_mw:,.0f} MW.", **zone)
        if not is_withheld:
            damage, worth = money(zone["external_cost"], currency), money(zone["net_worth"], currency)
            text += " " + say("Damage: {damage}. Net worth: {worth}.", damage=damage, worth=worth)
        zones.append({"name": zone.get("name") or str(zone["zone"]), "text": text})
    return zones


def _palette() -> Packed:
    strokes = {kind: own._asdict() | {"label": translated(own.label)} for kind, own in palette.STROKES.items()}
    colours = {name: value for name, value in vars(palette).items() if name.isupper() and name[0] != "_"}
    return colours | {"STROKES": strokes}


@functools.cache
def _texts_of_scripts() -> list[str]:
    scripts = (path.read_text(encoding="utf-8") for path in sorted(FOLDER.glob("*.js")))
    return [text for script in scripts for text in re.findall(r'\bsay\(\s*"([^"]*)"', script)]
