"""Pricing and checking turbines that the user has placed."""

import math
import os
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

import solvers
from placement.costs.evaluation import evaluate
from placement.errors import StudyError, counted, listing
from placement.land.region import region_grid
from placement.land.sea import in_part
from placement.layers.collection import Layers
from placement.layers.features import Features
from placement.layers.locate import locate
from placement.layers.sheets import is_sheet
from placement.layers.table import Table
from placement.planning.closed_places import EXCLUSION, on_closed_land
from placement.planning.exposure import rules_of_kind
from placement.planning.given import check_twins, leave_outside
from placement.planning.own_zones import score_zones
from placement.planning.plans import PlanData, SolverSettings
from placement.planning.rules.noise_limit import NoiseLimit
from placement.planning.rules.rule import COLUMNS
from placement.planning.rules.violation import Layout
from placement.planning.sites import SiteData
from placement.planning.size_classes import with_size_classes
from placement.planning.violations import broken_rules, listed_violations
from placement.progress import step, warn
from placement.study.model import validated
from placement.study.places import Places
from placement.study.sections import Layer
from placement.study.targets import Target
from placement.wind.energy import build_energy
from placement.wind.fleet import OWN_SIZE, Fleet, FleetColumns, fleet_of
from placement.wind.losses import lifetime_share, remaining_shares
from placement.wind.register import as_standing, sound_column, sound_powers
from placement.wind.wakes.standing import nearest_positions
from placement.wind.winds import Winds
from placement.wind.yields import Yields
from placement_numerics.arrays import Floats, Indices, Mask

_NO_WIND_MW = 1e-12
"""Not 0, which would bar the turbine and drop its costs."""


def layout_source(sites: SiteData, layout: Any, keys: dict[str, Any], role: str = "layout") -> tuple[Layers, str]:
    """The layers with the layout among them, and its name. A table is by default as the results' own are."""
    study = sites.study
    if isinstance(layout, str) and layout in study.layers and not keys:
        return sites.layers, layout
    is_file = isinstance(layout, str | os.PathLike)
    is_table = is_sheet(Path(layout)) if is_file else not isinstance(layout, gpd.GeoDataFrame | gpd.GeoSeries)
    usual = {"x": "x", "y": "y", "crs": sites.region.grid.crs.to_wkt()} if is_table else {}
    if is_table and study.zones and role == "layout":  # its polygons are in a column of geometry
        del usual["x"], usual["y"]
    layer = validated(Layer, {"path" if is_file else "data": layout} | usual | keys, Places(), role)
    name = next(name for name in (role, f"the {role}", f"the given {role}") if name not in study.layers)
    return sites.layers.with_layer(
        name, layer, str(layout) if is_file else "evaluate" if role == "layout" else role
    ), name


def read_layout(
    sites: SiteData, source: Layers, layer: str, columns: FleetColumns, *more: str, mend: str = ""
) -> tuple[Table, Fleet]:
    """The turbines in the region's cells, and their rows with any `more` columns. `mend` replaces advice on options."""
    features = _features(sites, source, layer, [*more, *columns.wanted], columns, mend)
    inside = sites.region.positions_at(features.shapes.centroids()) >= 0
    return _fleet(sites, source, layer, features, inside, columns, mend, is_whole=False)


def price_layout(
    sites: SiteData, source: Layers, layer: str, turbine: str | None, column: str | None, target: Target | None = None
) -> PlanData:
    """Damage, wakes and violations are by true position, and wind and depth are those of the cell.

    `target` is the one that the layout was planned for, which a quota may be a share of.
    """
    if sites.study.zones:
        if turbine or column:
            raise StudyError("the study has 'zones', whose cells each get their best type. Name no type or column.")
        return score_zones(sites, source, layer)
    journal = sites.journal.copy()
    with journal.open(), step(f"{sites.scenario}: pricing the layout"):
        table, fleet = _read_whole(sites, source, layer, FleetColumns(turbine, column))
        priced, kinds = _priced(replace(sites, journal=journal), source, layer, table, fleet)
        picks, rules = (np.arange(len(kinds)), kinds), pd.DataFrame(columns=COLUMNS)
        wake_loss = priced.wake_loss(*picks) if priced.wakes else None
    unsolved = SolverSettings(), solvers.Solution("unknown")
    plan = PlanData(priced, None, *unsolved, picks, rules, "", math.nan, wake_loss=wake_loss)
    with journal.open(), step(f"{sites.scenario}: checking the layout"):
        layout = Layout(priced, kinds, plan.mean_mw, target)
        closed = on_closed_land(layout, layer)
        violations = listed_violations(sites, [closed, broken_rules(layout)])
    priced.details["excluded_by"] = _excluded_by(closed, len(kinds))
    return replace(plan, violations=violations)


def _is_standing(sites: SiteData, layer: str) -> bool:
    return sites.study.standing is not None and sites.study.standing.layer == layer


def _features(
    sites: SiteData, source: Layers, layer: str, wanted: list[str], columns: FleetColumns, mend: str = ""
) -> Features:
    """One for each turbine, in the grid's system."""
    read = partial(as_standing, source) if _is_standing(sites, layer) else source.features
    with source.about(layer):
        try:
            features = read(layer, None, wanted).to_crs(sites.region.grid.crs)
        except StudyError as error:
            if f"no column '{columns.type_column}'" in error.problem:
                error.problem += f" {mend or 'Name the column of turbine types, or one type for all.'}"
            if "no column 'x'" in error.problem:
                error.problem += f" {mend or 'Name those of the places, such as --x lon --y lat --crs EPSG:4326.'}"
            raise
    return features.in_parts(features.shapes.only_points())[0]


def _fleet(
    sites: SiteData, source: Layers, layer: str, features: Features, inside: Mask, columns: FleetColumns,
    mend: str = "", is_whole: bool = True,
) -> tuple[Table, Fleet]:  # fmt: skip
    """From the features that are `inside` the region."""
    with source.about(layer):
        if not inside.any():
            mend = mend or "Check x and y, and its 'crs': degrees are EPSG:4326."
            raise StudyError(f"it has no turbine in the region. {mend}")
        if not inside.all():
            leave_outside(sites.study, source, layer, counted(int((~inside).sum()), "turbine"), is_whole)
        features = features.take(inside)
        return features.table, fleet_of(features, sites.study.types, columns, layer)


def _read_whole(sites: SiteData, source: Layers, layer: str, columns: FleetColumns) -> tuple[Table, Fleet]:
    """With their sound powers, and with the turbines on the region's border whose cells are not in it."""
    study = sites.study
    limits = rules_of_kind(study, NoiseLimit)
    is_heard, standing = bool(study.sound), study.standing if _is_standing(sites, layer) else None
    if standing and not (columns.turbine or columns.type_column):
        columns = FleetColumns.of(standing)
    given = standing.sound_dba if standing else None
    named = sound_column(given)
    features = _features(sites, source, layer, [*columns.wanted, *[named] * is_heard], columns)
    xy = features.shapes.centroids()
    inside = sites.region.positions_at(xy) >= 0
    if not inside.all():
        inside |= locate(region_grid(sites.layers, study.region, study.grid)[1], xy) >= 0
    table, fleet = _fleet(sites, source, layer, features, inside, columns)
    if study.wakes:
        check_twins(study, source, layer, fleet.xy)
    if not is_heard:
        return table, fleet
    with source.about(layer):
        levels = sound_powers(table, named)
        lacking = (fleet.kind == OWN_SIZE) & np.isnan(levels)
        if isinstance(given, float):  # a layout that is the layer of the standing turbines has their sound powers
            levels[lacking] = given
        elif lacking.any() and limits:
            raise StudyError(
                f"{table.row(lacking.argmax())} has neither a type nor a sound power, so rule '{next(iter(limits))}' "
                f"cannot be checked. Fill in a column '{named}'."
            )
    return table, replace(fleet, sound_dba=levels)


def _excluded_by(closed: pd.DataFrame, count: int) -> np.ndarray:
    """For each turbine, the names of the exclusions that it breaks."""
    names = np.full(count, "", object)
    for name, own in closed[closed["kind"] == EXCLUSION].groupby("rule", sort=False):
        names[own["turbine"].unique().to_numpy(int) - 1] += f", {name}"
    return np.strings.lstrip(names.astype(str), ", ")


def _gross_mw(sites: SiteData, source: Layers, layer: str, fleet: Fleet, positions: Indices) -> Floats:
    layers, study, is_own = sites.layers, sites.study, fleet.kind == OWN_SIZE
    gross_mw = build_energy(layers, study, sites.region).mean_mw[positions, fleet.kind] * sites.counts[fleet.kind]
    if is_own.any():
        (yields := Yields(layers, study)).require_curves("turbines of their own size need")
        climate = Winds(layers, study, sites.region).at(positions[is_own], fleet.hub_m[is_own])
        gross_mw[is_own] = np.nan_to_num(yields.by_curves_mw(fleet.take(is_own), climate))
    if lacking := np.count_nonzero(gross_mw <= 0):
        turbines = counted(int(lacking), "turbine")
        source.refuse(layer, "gaps", f"it has {turbines} where the wind map has no value, and so no energy is known.")
    factor = sites.energy_factor / lifetime_share(study) * remaining_shares(study, fleet.commissioned)
    return np.maximum(gross_mw * factor, _NO_WIND_MW)


def _priced(sites: SiteData, source: Layers, layer: str, table: Table, fleet: Fleet) -> tuple[SiteData, Indices]:
    """A row for each turbine, and its column."""
    positions, rows, is_own = nearest_positions(sites.region, fleet.xy), np.arange(len(fleet)), fleet.kind == OWN_SIZE
    study, terms, kinds = with_size_classes(sites.study, sites.terms, fleet)
    region, mean_mw = replace(sites.region, sources=fleet.xy), np.zeros((len(kinds), len(study.types)))
    mean_mw[rows, kinds] = _gross_mw(sites, source, layer, fleet, positions)
    costs, details = evaluate(sites.layers, study, region, terms, positions, mean_mw, fleet.xy, len(sites.counts))
    if sites.ground:
        costs = sites.ground.priced(costs, positions)
    for term in terms:
        if (barred := np.isinf(costs[term.name][rows, kinds])).any():
            raise StudyError(
                f"cost '{term.name}' has no price for {table.row(barred.argmax())} of the layout. Remove that turbine."
            )
        if is_own.any() and study.types[-1] not in term.turbines:
            applies = in_part(sites.layers, study.sea, region, term.part)[positions]
            costs[term.name] = np.where((is_own & applies)[:, None], np.nan, costs[term.name])
    if empty := [f"'{name}'" for name, values in costs.items() if np.isnan(values).any()]:
        warn(f"The costs {listing(empty)} are not known for turbines of their own size, and no home's damage has them.")
    if is_own.any():
        details |= {
            "rated_mw": fleet.rated_mw * np.append(sites.counts, 1)[fleet.kind],
            "rotor_m": fleet.rotor_m,
            "hub_m": fleet.hub_m,
        }
    placed = replace(
        sites, study=study, terms=terms, region=region, positions=positions, xy=fleet.xy, priced_from=sites
    )
    return replace(placed, mean_mw=mean_mw, costs=costs, details=details, fleet=fleet), kinds
