"""What a permit application says of each turbine, beside its power and its costs."""

import pandas as pd

from placement.homes.nearest import nearest_home_m
from placement.layers.crs import LONLAT, project
from placement.planning.sites import SiteData
from placement.study.targets import HOURS_PER_YEAR
from placement_numerics.arrays import Floats, Indices


def particulars(sites: SiteData, cell: Indices, kind: Indices, mean_mw: Floats) -> dict[str, object]:
    study, xy, districts = sites.study, sites.centres(cell), sites.districts
    fleet = sites.turbines(cell, kind)
    lon, lat = project(xy, sites.region.grid.crs, LONLAT).T
    district = pd.Index(districts.ids, dtype="str").take(districts.index[sites.positions[cell]])
    columns: dict[str, object] = {
        "lon": lon,
        "lat": lat,
        "district": district,
        "rated_mw": sites.rated_mw_of(cell, kind),
    }
    columns |= {"rotor_m": fleet.rotor_m, "hub_m": fleet.hub_m, "tip_m": fleet.hub_m + fleet.rotor_m / 2}
    columns["yearly_mwh"] = mean_mw * HOURS_PER_YEAR
    if study.homes:
        columns["nearest_home_m"] = nearest_home_m(sites.layers, study.homes, sites.region, xy)
    if sites.ground:
        columns["ground"] = pd.Index(sites.ground.words(sites.positions[cell], kind), dtype="str")
    if any(modes := [turbine.mode for turbine in study.types]):
        columns["mode"] = pd.Index(modes, dtype="str").take(kind)
    return columns
