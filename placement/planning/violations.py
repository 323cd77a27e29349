"""What a layout breaks of its study's exclusions and rules."""

from dataclasses import replace

import pandas as pd

from placement.layers.crs import LONLAT, project
from placement.planning.plans import PlanData
from placement.planning.rules.registry import KINDS, rules_of
from placement.planning.rules.spacing import Spacing
from placement.planning.rules.violation import Layout, in_one_table
from placement.planning.sites import SiteData
from placement.study.settings import LEAST_ROTORS, LEAST_SPACING
from placement_numerics.arrays import Indices

OWN_RULE = "own"


def violations_of(plan: PlanData) -> pd.DataFrame:
    """A copy of the table, which is empty for a plan that was solved."""
    return in_one_table([]) if plan.violations is None else plan.violations.copy()


def broken_rules(layout: Layout) -> pd.DataFrame:
    study, parts = layout.scenario.study, []
    kinds = {rule: kind for kind, rule in KINDS.items()}
    for name, rule in rules_of(study).items():
        with study.places.at("rules", name):
            parts.append(rule.violations(layout).assign(rule=name, kind=kinds.get(type(rule), OWN_RULE)))
    if not any(entry.kind == "spacing" or isinstance(entry.kind, Spacing) for entry in study.rules.values()):
        crowded = Spacing(rotor_diameters=LEAST_ROTORS).too_near(layout)  # only a plan is kept apart by its cells
        parts.append(crowded.assign(rule=LEAST_SPACING, kind=kinds[Spacing]))
    return in_one_table(parts)


def listed_violations(sites: SiteData, parts: list[pd.DataFrame]) -> pd.DataFrame:
    """With each place in degrees too. The lines of a rule stay together, and its worst come first."""
    table = in_one_table(parts)
    has_place = table["x"].notna()
    xy = table.loc[has_place, ["x", "y"]].to_numpy()
    table.loc[has_place, ["lon", "lat"]] = project(xy, sites.region.grid.crs, LONLAT)
    table["order"] = pd.factorize(table["rule"])[0]
    return table.sort_values(["order", "excess"], ascending=[True, False], ignore_index=True).drop(columns="order")


def as_placed(sites: SiteData, cell: Indices, kind: Indices) -> SiteData:
    """These options of a scenario as the sites of a layout, with a row for each."""
    fleet = sites.turbines(cell, kind)
    return replace(
        sites,
        region=replace(sites.region, sources=fleet.xy),
        positions=sites.positions[cell],
        mean_mw=sites.mean_mw[cell],
        costs={name: values[cell] for name, values in sites.costs.items()},
        details={},
        xy=fleet.xy,
        fleet=fleet,
        priced_from=sites,
        most_shutdown_loss=None,
        rule_rows={},
    )
