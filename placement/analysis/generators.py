"""A plan, or the potential in cost classes, as PyPSA's table of generators on the user's buses."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from placement import costs
from placement.analysis.build_out import BuildOut, build_out, is_crowded
from placement.analysis.lcoe import cheapest_types
from placement.errors import StudyError, listing, share_of
from placement.land.districts import MOST_OUTSIDE
from placement.land.nearest import nearest_of
from placement.layers.collection import Layers
from placement.layers.crs import LONLAT, project
from placement.layers.features import Features, gathered
from placement.layers.locate import locate
from placement.layers.sheets import is_sheet
from placement.layers.sources import Source
from placement.layers.table import IfPresent, Table, plain
from placement.layers.wkt import USUAL_NAMES
from placement.planning.layout import layout_source
from placement.planning.plans import PlanData
from placement.planning.sites import SiteData
from placement.planning.yearly import warn_of_no_running_costs, yearly_costs
from placement.progress import warn
from placement.study.roles import Role
from placement.study.targets import HOURS_PER_YEAR
from placement_numerics.arrays import Floats, Indices

CARRIERS = "onwind", "offwind"
POTENTIAL_CLASSES = 5
TOO_FAR_M = 500_000
"""Buses that are all this far from every site are refused. One bus may stand for a whole country."""
_NAMES = "name", "bus", "bus_id", "id"
_PLACES = ("x", "y"), ("lon", "lat"), ("longitude", "latitude")


@dataclass(frozen=True)
class Buses:
    layers: Layers
    layer: str
    table: pd.DataFrame
    """By name: x and y in degrees."""
    features: Features
    """Those that may take sites. The index of their table is their position in `table`."""


@dataclass(frozen=True)
class GeneratorData:
    table: pd.DataFrame
    buses: pd.DataFrame
    mix: Floats
    """Generators x types: the shares of its rated power."""


def generator_data(source: PlanData | SiteData, buses: Buses, classes: int | None) -> GeneratorData:
    """A row for each bus, carrier and cost class that has any site."""
    if classes is not None and not (isinstance(classes, Integral) and 1 <= classes <= 10**6):
        raise StudyError(f"{classes!r} is no number of cost classes. Give a whole one from 1, such as 5.", "classes")
    if is_plan := isinstance(source, PlanData):
        sites, (cell, kind), amounts = source.sites, source.chosen(), source.amounts()
        mean_mw, present = source.mean_mw, {name: amounts[f"cost_{name}"] for name in sites.costs}
    else:
        sites, potential = source, _potential(source)
        cell, kind, mean_mw = potential.cell, potential.kind, potential.gain_mw
        present = sites.costs_of(cell, kind)
    if not len(cell):
        raise StudyError(f"{'the plan has no turbine' if is_plan else 'no cell is open'}, so there is no generator.")
    warn_of_no_running_costs(sites)
    if unknown := [f"'{name}'" for name, values in present.items() if np.isnan(values).any()]:
        raise StudyError(
            f"some turbines have no value for the costs {listing(unknown)}, and PyPSA would take that for 0. Give "
            "each turbine a type of the study, or export from a scenario with costs that suit any size."
        )
    rated_mw, mwh = sites.rated_mw_of(cell, kind), mean_mw * HOURS_PER_YEAR
    total, variable, damage = _yearly(sites, present, kind, mwh)
    bus, distance_m = _assigned(buses, sites, cell)
    group, count = 2 * bus + sites.at_sea[cell], classes or (1 if is_plan else POTENTIAL_CLASSES)
    keys, row = np.unique(group * count + cost_classes(group, total / mwh, rated_mw, count), return_inverse=True)

    def summed(values: Floats) -> Floats:
        return np.bincount(row, values).astype(float)

    group, mw, energy = keys // count, summed(rated_mw), summed(mwh)
    table = pd.DataFrame(
        {
            "bus": buses.table.index[group // 2],
            "carrier": np.array(CARRIERS)[group % 2],
            **({"p_nom": mw} if is_plan else {"p_nom_extendable": True, "p_nom_max": mw}),
            "p_max_pu": energy / HOURS_PER_YEAR / mw,
            "capital_cost": summed(total - variable) / mw,
            "marginal_cost": summed(variable) / energy,
            "damage_cost": summed(damage) / mw,
            "lcoe": summed(total) / energy,
            "cost_class": np.arange(len(group)) - np.searchsorted(group, group) + 1,
            "turbines": summed(sites.counts[kind]),
            "distance_km": summed(distance_m * rated_mw) / mw / 1000,
        }
    )
    table.index = pd.Index(table["bus"] + " " + table["carrier"] + " " + table["cost_class"].astype(str), name="name")
    types = len(sites.counts)
    mix = np.bincount(row * types + kind, rated_mw, len(mw) * types).reshape(-1, types) / mw[:, None]
    return GeneratorData(table, buses.table, mix)


def cost_classes(group: Indices, lcoe: Floats, rated_mw: Floats, count: int) -> Indices:
    """From 0. In order of LCOE, the first k classes of a group hold `(k / count) ** 2` of its rated power.

    The cheap classes are the narrow ones, since a model seldom builds more than a small part of a potential.
    """
    order = np.lexsort((lcoe, group))
    sizes, own, mw = np.bincount(group, rated_mw), group[order], rated_mw[order]
    before = np.cumsum(mw) - 0.999 * mw - (np.cumsum(sizes) - sizes)[own]  # just inside each site, against rounding
    classes = np.empty(len(order), np.int64)
    classes[order] = count * np.sqrt(before / sizes[own])
    return classes


def _potential(sites: SiteData) -> BuildOut:
    """Every open cell with its type of least LCOE or, with wakes or spacing, the build-out."""
    sites.require_room()
    if rules := [name for name, rule in sites.study.rules.items() if rule.kind != "spacing"]:
        raise StudyError(
            f"the potential keeps no rule but spacing, so PyPSA could build what the rules {listing(map(repr, rules))} "
            f"forbid. Export the plan for a target, or use a scenario with 'rules: {{{rules[0]}: null}}'.",
            sites.study.places.of("rules"),
        )
    if sites.harm and sites.harm.diminishes:
        warn("The potential prices each site on its own, and so leaves out that further turbines do less damage.")
    if is_crowded(sites):
        return build_out(sites)
    cell, kind = np.arange(len(sites.positions)), cheapest_types(sites)
    return BuildOut(cell, kind, sites.mean_mw[cell, kind])


def _yearly(sites: SiteData, present: dict[str, Floats], kind: Indices, mwh: Floats) -> tuple[Floats, Floats, Floats]:
    """By site: all costs of a year, the part that is paid per MWh, and the damage within the other part."""
    yearly, (variable, damage) = yearly_costs(sites, present, kind), np.zeros((2, len(kind)))
    for term in sites.terms:
        own: Floats | float = 0.0
        if isinstance(term.provider, costs.ScreamOperation):
            own = yearly[term.name]
        elif isinstance(term.provider, costs.RunningCost) and term.provider.per_mwh:
            applies = np.abs(np.sign(present[term.name]))  # NaN stays
            own = applies * term.provider.per_mwh * term.times * mwh
        variable += own
        if term.kind == "external":
            damage += yearly[term.name] - own
    return sum(yearly.values(), np.zeros(len(kind))), variable, damage


def layer_of(sites: SiteData, given: Any, keys: dict[str, Any], role: str) -> tuple[Layers, str]:
    """The layers with `given` among them, and its name. A layer of the study is read as the study says."""
    if not (isinstance(given, str) and given in sites.study.layers):
        return layout_source(sites, given, dict.fromkeys(("x", "y", "crs")) | keys, role)
    if keys:
        raise StudyError(f"'{given}' is a layer of the study, so state its '{next(iter(keys))}' there.", role)
    return sites.layers, given


def columns_of(layers: Layers, name: str) -> list[str]:
    with layers.about(name) as layer:
        if layers.is_raster(name) or layer.osm:
            raise StudyError("it is a map, but a table is needed.")
        return list(map(str, Source(name, layer, Role()).columns() if layer.path else layer.data.columns))


def read_buses(sites: SiteData, given: Any, id: str | None, keys: dict[str, Any]) -> Buses:
    layers, name = layer_of(sites, _with_index(given, id), keys, "buses")
    layers = _with_places(layers, name)
    wanted: list[str] = [id] if id else list(map(IfPresent, _NAMES))
    features = layers.features(name, None, [*wanted, IfPresent("carrier")])
    with layers.about(name):
        if not len(features):
            raise StudyError("it has no bus. Give it a row for each, with its name and place.")
        names, shapes = _names(features.table, wanted), features.shapes
        if shapes.without_area()[1]:
            raise StudyError("it has lines, but buses are points or polygons. Use the grid's nodes.")
        lonlat = project(shapes.centroids(), features.crs, LONLAT)
    table = pd.DataFrame(lonlat, pd.Index(names.to_numpy(str), name="name"), ["x", "y"])
    usable = np.ones(len(table), bool)
    if features.table.has("carrier"):
        table["carrier"] = features.table.texts("carrier").replace("", "AC").to_numpy(str)
        if (is_ac := (table["carrier"] == "AC").to_numpy()).any() and not is_ac.all():
            usable = is_ac.copy()
    unplaced = usable & ~lonlat.any(axis=1)
    if unplaced.any() and len(table) > unplaced.sum():
        layers.refuse(
            name,
            "broken",
            f"it has buses at 0, 0, which would take no sites: {listing(table.index[unplaced])}. Give their x and y, "
            "or leave them out.",
        )
    points = np.flatnonzero(usable & ~unplaced & shapes.only_points())
    twins = points[table[["x", "y"]].iloc[points].duplicated().to_numpy()]
    usable[twins] = False
    return Buses(layers, name, table, Features.bare(shapes, features.crs).take(usable))


def _with_index(given: Any, id: str | None) -> Any:
    """PyPSA keeps names in the index. It counts if it has a name or holds text, unless a column is meant."""
    given = gpd.GeoDataFrame(geometry=given) if isinstance(given, gpd.GeoSeries) else given
    if isinstance(given, pd.DataFrame) and given.index.names == ["scenario", "name"]:
        given = given[~given.index.get_level_values("name").duplicated()]  # each scenario repeats the buses
    if not isinstance(given, pd.DataFrame) or plain(id or "name") in map(plain, given.columns):
        return given
    index = given.index.get_level_values(-1)
    is_meant = plain(id) == plain(index.name or "name") if id else index.name or index.dtype.kind not in "iuf"
    return given.assign(**{id or "name": index}) if is_meant else given


def _with_places(layers: Layers, name: str) -> Layers:
    """A table without geometry has its places under usual headings, in degrees, unless its layer says otherwise."""
    with layers.about(name) as layer:
        suffix = layer.path[0].suffix.lower() if layer.path else ""
        is_table = not layer.path or suffix == ".parquet" or is_sheet(layer.path[0])
        if not is_table or layer.geometry or (layer.x and layer.crs) or isinstance(layer.data, gpd.GeoDataFrame):
            return layers
        x, y = layer.x, layer.y
        if not x:
            columns = columns_of(layers, name)
            present = set(map(plain, columns))
            x, y = next((pair for pair in _PLACES if present.issuperset(pair)), (None, None))
            if present & set(USUAL_NAMES) and (not x or suffix == ".parquet"):
                return layers
            if not x:
                raise StudyError(
                    f"it has no columns x and y, or lon and lat, only {listing(columns, 12)}. "
                    "Name those of the places as 'x' and 'y'."
                )
    layer = layer.model_copy(update={"x": x, "y": y, "crs": layer.crs or "EPSG:4326"})
    layers = layers.with_layer(name, layer, layers.places.of("layers", name))
    layers.fingerprints.pop(name, None)
    return layers


def _names(table: Table, wanted: list[str]) -> pd.Series:
    if (column := next(filter(table.has, wanted), None)) is None:
        raise StudyError(f"it has none of the columns {listing(wanted)}. Name that of the buses' names as 'id'.")
    names, mend = table.texts(column), "Give each bus a name of its own, or name another column as 'id'."
    if (empty := (names == "").to_numpy(bool)).any():
        raise StudyError(f"{table.row(empty.argmax())} has no name in column '{column}'. {mend}")
    if (again := names.duplicated().to_numpy()).any():
        first, second = np.flatnonzero(names == (name := names.iloc[again.argmax()]))[:2]
        raise StudyError(f"{table.row(first)} and {table.row(second)} both have '{name}' in column '{column}'. {mend}")
    return names


def _assigned(buses: Buses, sites: SiteData, cell: Indices) -> tuple[Indices, Floats]:
    """For each site: the polygon that holds it or else the nearest bus, and the metres to that."""
    grid, xy, layer = sites.region.grid, sites.centres(cell), buses.layer
    bus, distance_m = np.full(len(xy), -1), np.zeros(len(xy))
    with buses.layers.about(layer):
        near = gathered([buses.features], grid.surroundings(0))
        found = locate(near.shapes, xy)
        bus[found >= 0] = near.table.frame.index[found[found >= 0]]
        if (outside := found < 0).any():
            near, nearest, distance_m[outside] = nearest_of(
                lambda window: gathered([buses.features], window), grid, xy[outside]
            )
            if distance_m.min() > TOO_FAR_M or np.isinf(distance_m).any():
                (name, first), (lon, lat) = next(buses.table.iterrows()), project(xy[:1], grid.crs, LONLAT)[0]
                raise StudyError(
                    f"no bus lies within {TOO_FAR_M // 1000} km of the sites. '{name}' is at longitude "
                    f"{first['x']:.2f}, latitude {first['y']:.2f}, and a site at {lon:.2f}, {lat:.2f}. "
                    "Check x and y, their order, and the 'crs'."
                )
            bus[outside] = near.table.frame.index[nearest]
    on_land = ~sites.at_sea[cell]
    if buses.features.shapes.kinds.all() and (lacking := (outside & on_land).sum()) > MOST_OUTSIDE * on_land.sum():
        buses.layers.refuse(
            layer,
            "gaps",
            f"it has no polygon for {share_of(lacking, on_land.sum())} of the sites on land, which would go to the "
            "nearest. Add the polygons that it lacks.",
        )
    return bus, distance_m
