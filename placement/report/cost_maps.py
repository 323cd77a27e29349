"""A map of each cost and each levelised cost, as GeoTIFF and PNG."""

from pathlib import Path

import numpy as np

from placement.analysis.lcoe import best_of_each_cell
from placement.delivery import Kind
from placement.planning.sites import SiteData
from placement.report.mask import write_geotiff
from placement.report.results import folder_names
from placement.report.text import money_unit

COST_MAPS = Kind("cost maps", "lcoe.tif")


def write_cost_maps(sites: SiteData, folder: Path, pictures: bool) -> None:
    """Each cell shows its type of least LCOE. Excluded cells have no value."""
    table = best_of_each_cell(sites)
    currency = sites.study.currency
    columns = [
        name
        for name in table
        if name.startswith(("cost_", "lcoe", "total_", "external_", "project_", "energy_", "depth_"))
    ]
    columns = [name for name in columns if table[name].dtype.kind == "f"]
    maps = []
    for name, stem in folder_names(columns).items():
        values = np.full(len(sites.region.cells), np.nan)
        values[sites.positions] = table[name]
        write_geotiff(sites.region, [values], [name], np.nan, folder / f"{stem}.tif")
        size, unit = 1.0, {"energy_gwh": "GWh a year", "depth_m": "m"}.get(name, f"{currency} per MWh")
        if name.startswith(("cost_", "total_")):
            size, word = money_unit([10 * float(np.abs(table[name].to_numpy()).max(initial=0))])
            unit = f"{word}{currency} per cell"
        elif name == "external_share_of_total":
            size, unit = 0.01, "%"
        maps.append((name, unit, values / size, folder / f"{stem}.png"))
    if pictures and len(table):
        from placement.report.maps.sheets import value_map

        for name, unit, values, path in maps:
            value_map(sites, values, name, unit).savefig(path)
