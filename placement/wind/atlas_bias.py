"""The factor by which the Global Wind Atlas's speeds on land are corrected where there are no meters.

    factor = 0.92 * sqrt(C)

C is a factor on a country's energy. Peña-Sánchez, Dunkel, Winkler and others (2025, arXiv 2501.07937) fitted it for
RESKit to the national statistics of the IEA, and publish it under CC BY 4.0. Energy rises with about the square of the
mean speed, so the root makes it a factor on the speed, with which no turbine passes its rated power. The 0.92 stands
for RESKit's own correction of the speed, beside our losses. It was chosen with German, Danish and US meters in view.
"""

import numpy as np
import shapely

from placement.errors import listing
from placement.land.region import Region
from placement.layers.collection import Layers
from placement.layers.crs import LONLAT, project
from placement.layers.locate import locate
from placement.layers.places.atlas import ERROR_DEGREES, atlas, polygons_of
from placement.layers.wkb import from_geometries
from placement.progress import warn
from placement_numerics.arrays import Floats, Indices, Mask
from placement_numerics.parallel import blocks

SPEED_FACTOR = 0.92
ENERGY_FACTORS = {
    "AT": 1.194,
    "AU": 1.244,
    "BE": 0.977,
    "BR": 1.148,
    "CA": 1.048,
    "CN": 1.089,
    "CZ": 1.109,
    "DE": 0.863,
    "DK": 0.967,
    "ES": 1.339,
    "FI": 1.625,
    "FR": 0.963,
    "GB": 0.834,
    "GR": 1.102,
    "IE": 0.828,
    "IT": 1.130,
    "JP": 1.163,
    "KR": 1.017,
    "LT": 1.162,
    "LU": 1.033,
    "MA": 1.248,
    "NL": 0.934,
    "NO": 1.003,
    "PL": 1.164,
    "PT": 1.499,
    "SE": 1.278,
    "TR": 1.220,
    "US": 1.196,
    "UY": 1.275,
}
"""C, by the country's ISO code."""
OTHER_COUNTRIES = 1.1
"""About the median of those."""
TESTED, HIGHEST = (0.86, 1.2), 1.25
"""The values of C between which the correction has been set beside meters, and the most that is ever taken."""
_INLAND_DEGREES = 2 * ERROR_DEGREES
_MARGIN_DEGREES = 0.5
"""Round the region, in which to look for the mainland of an island that the map lacks."""
_MOST_TRIED = 20_000


def speed_factor(country: str) -> float:
    """On the atlas's mean speed on land, in the country with this ISO code."""
    return SPEED_FACTOR * float(np.sqrt(min(ENERGY_FACTORS.get(country, OTHER_COUNTRIES), HIGHEST)))


def speed_factors(layers: Layers, region: Region, at_sea: Mask) -> Floats:
    """Over the region: that of each cell's country, and 1 at sea."""

    def compute() -> Floats:
        if at_sea.all():
            return np.ones(len(at_sea))
        countries = _countries_of(region, np.flatnonzero(~at_sea))
        _note_untested(list(countries))
        return np.where(at_sea, 1.0, _by_cell(region, countries))

    return layers.cached(("atlas bias", region.key, at_sea), compute)


def _countries_of(region: Region, on_land: Indices) -> dict[str, shapely.Geometry]:
    """The code and the land of each country that holds a part of the region.

    The map's borders are rough, so a country counts only with cells well inside it. Otherwise a strip along the
    region's edge would get the neighbour's factor, and might draw all turbines.
    """
    points = shapely.points(_in_degrees(region, on_land[:: len(on_land) // _MOST_TRIED + 1]))
    states = atlas().under(shapely.multipoints(points).envelope.buffer(_MARGIN_DEGREES))
    codes = atlas().states["country"].to_numpy()[states.index]
    lands = {code: polygons_of(states[codes == code].to_numpy()) for code in sorted(set(codes))}
    if len(lands) < 2:
        return lands
    shapely.prepare(list(lands.values()))
    near = {code: shapely.dwithin(land, points, _INLAND_DEGREES) for code, land in lands.items()}
    near_one_only = sum(near.values()) == 1
    counted = [code for code in lands if (near[code] & near_one_only).any()]
    largest = max(lands, key=lambda code: (shapely.contains(lands[code], points).sum(), near[code].sum()))
    return {code: lands[code] for code in lands if code in counted or code == largest}


def _by_cell(region: Region, countries: dict[str, shapely.Geometry]) -> float | Floats:
    """Over the region: the factor of the country that holds each cell, or else of a near one."""
    if len(countries) < 2:
        return speed_factor(next(iter(countries), ""))
    lands = from_geometries(list(countries.values()))
    factors = np.array([*map(speed_factor, countries), np.nan])
    found = [locate(lands, _in_degrees(region, part)) for part in blocks(len(region.cells), 1 << 20)]
    return region.filled(factors[np.concatenate(found)])[0]


def _in_degrees(region: Region, positions: Indices | slice) -> Floats:
    return project(region.grid.centres(region.cells[positions]), region.grid.crs, LONLAT)


def _note_untested(countries: list[str]) -> None:
    untested = [code for code in countries if not TESTED[0] <= ENERGY_FACTORS.get(code, np.nan) <= TESTED[1]]
    if untested:
        names = atlas().states.groupby("country")["country_names"].first()
        warn(
            f"The correction of the Global Wind Atlas is untested for {listing(names[code][0] for code in untested)}. "
            "If you have the metered output of turbines there, fit one with 'placement calibrate'."
        )
