"""Zones as polygons, and what each adds up to. Those that were drawn here and those of a user are scored alike."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from rasterio import features
from scipy import sparse

from placement.costs.finance import recovery_factor
from placement.errors import StudyError
from placement.land.sea import is_sea
from placement.layers.locate import locate
from placement.layers.wkb import from_geometries
from placement.planning.sites import SiteData
from placement.study.sections import Finance
from placement.study.settings import StudySettings
from placement.study.targets import HOURS_PER_YEAR
from placement_numerics.arrays import Floats, Indices
from placement_numerics.parallel import blocks

FIGURES = ["zones", "area_km2", "counted_km2", "share_of_land", "energy_worth", "net_worth", "border_km"]
"""What the summary says of zones."""


@dataclass(frozen=True, eq=False)
class ZoneData:
    outlines: np.ndarray
    zone: Indices
    """Of each cell of the plan."""
    counted_km2: Floats
    border_km: float
    """Of the area that counts."""
    names: np.ndarray | None = None

    def figures(self, sites: SiteData, mean_mw: float, total_cost: float) -> dict[str, float]:
        counted_km2, worth = self.counted_km2.sum(), worth_per_mw(sites.study) * mean_mw
        cells = np.count_nonzero(~is_sea(sites.layers, sites.study.sea, sites.region))
        share = counted_km2 * 1e6 / (cells * sites.region.grid.cell_m**2) if cells else np.nan
        areas = shapely.area(self.outlines).sum() / 1e6, counted_km2, share
        values = len(self.outlines), *map(float, areas), worth, worth - total_cost, self.border_km
        return dict(zip(FIGURES, values, strict=True))

    def table(self, sites: SiteData, picks: tuple[Indices, Indices], amounts: dict[str, Floats]) -> gpd.GeoDataFrame:
        """`amounts` are by cell."""
        count, districts = len(self.outlines), sites.districts
        sums = {name: np.bincount(self.zone, values, count).astype(float) for name, values in amounts.items()}
        columns: dict[str, object] = {"zone": np.arange(1, count + 1)}
        columns |= {} if self.names is None else {"name": pd.Index(self.names, dtype="str")}
        held = districts.index[sites.positions[picks[0]]]
        most = sparse.csr_array((np.ones(len(held)), (self.zone, held)), (count, len(districts.ids))).toarray()
        columns["district"] = pd.Index(np.where(most.any(axis=1), districts.ids[most.argmax(axis=1)], ""), dtype="str")
        columns["area_km2"] = shapely.area(self.outlines) / 1e6
        columns["counted_km2"] = self.counted_km2
        columns |= {name: sums.pop(name) for name in ("turbines", "rated_mw")}
        columns |= {"mean_mw": (mean_mw := sums.pop("mean_mw")), "yearly_mwh": mean_mw * HOURS_PER_YEAR}
        columns |= {"homes_affected": self._homes(sites, *picks), **sums}
        worth = worth_per_mw(sites.study) * mean_mw
        columns |= {"energy_worth": worth, "net_worth": worth - sums["total_cost"]}
        if "excluded_by" in sites.details:
            closed = np.bincount(self.zone, sites.details["excluded_by"][picks[0]] != "", count)
            columns["excluded_share"] = closed / np.maximum(np.bincount(self.zone, minlength=count), 1)
        return gpd.GeoDataFrame(columns, geometry=self.outlines, crs=sites.region.grid.crs)

    def _homes(self, sites: SiteData, cell: Indices, kind: Indices) -> Floats:
        """Those to which a zone on its own gives a loss. A home may count for several zones."""
        if not (harm := sites.harm):
            return np.full(len(self.outlines), np.nan)
        reach = harm.reach(sites.homes, sites.region)
        listed, homes = harm.pairs(reach, sites.centres(cell), sites.at_sea[cell]), reach.homes.count
        found, losses = [np.zeros(0, np.int64)], harm.single_losses
        for part in blocks(len(cell), 1 << 12):
            pairs = listed(np.arange(part.start, part.stop))
            hit = losses[pairs.band, kind[part][pairs.owner]] > 0
            found.append(np.unique(self.zone[part][pairs.owner[hit]] * len(homes) + pairs.bearer[hit] // harm.parts))
        zone, home = np.divmod(np.unique(np.concatenate(found)), max(len(homes), 1))
        return np.bincount(zone, homes[home], len(self.outlines)).astype(float)


def worth_per_mw(study: StudySettings) -> float:
    """The present value of a MW of mean power."""
    assert study.zones
    finance = study.finance or Finance()
    if finance.opex_per_kw_year:
        raise StudyError(
            "'opex_per_kw_year' counts in the LCOE alone, so the zones' net worth would lack it. State it as a cost: "
            f"running: {{model: running-cost, per_kw_year: {finance.opex_per_kw_year:g}}}.",
            study.places.of("finance", "opex_per_kw_year"),
        )
    return study.zones.worth_per_mwh * HOURS_PER_YEAR / recovery_factor(finance.discount_rate, finance.years)


def drawn(sites: SiteData, cells: Indices) -> tuple[np.ndarray, Indices]:
    """The outlines around these cells, with the strip, the largest first; and the one that each cell is in."""
    assert sites.study.zones
    grid = sites.region.grid
    (chosen := np.zeros(grid.shape, np.uint8)).put(sites.region.cells[sites.positions[cells]], 1)
    traced = features.shapes(chosen, chosen > 0, connectivity=4, transform=grid.transform)
    outlines = np.array([shapely.geometry.shape(own) for own, _ in traced], object)
    if strip_m := sites.study.zones.strip_m:
        outlines = shapely.get_parts(shapely.union_all(shapely.buffer(outlines, strip_m, join_style="mitre")))
    outlines = outlines[np.argsort(-shapely.area(outlines), kind="stable")]
    return outlines, locate(from_geometries(outlines), sites.centres(cells)).astype(np.int64)
