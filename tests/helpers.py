"""A 5 km square of 10 x 10 cells with even wind, and ways to put things on it.

Tests give places in metres from its south-west corner, so cell centres are at 250, 750, ... 4750.
"""

import json
import zipfile
from pathlib import Path

import geopandas as gpd
import netCDF4
import numpy as np
import pyproj
import rasterio
import shapely
from typer.testing import CliRunner

import placement
from placement.cli import app

CRS = "EPSG:25832"
CORNER = np.array([600_000, 5_600_000])
E115 = {"curve": "E-115/3000", "rated_mw": 3, "rotor_m": 115.7, "hub_m": 92, "sound_dba": 105.5, "price": 4.3e6}
E126 = {"curve": "E-126/4200", "rated_mw": 4.2, "rotor_m": 127, "hub_m": 135, "sound_dba": 106.1, "price": 6.82e6}
FLAT = {"speed": [0, 60], "power": [2, 2]}  # 2 MW in any wind
WIDE = (-100_000, -100_000, 100_000, 100_000)
ALL_CELLS = {(x, y) for x in range(250, 5000, 500) for y in range(250, 5000, 500)}


def frame(*geometries, **columns):
    placed = shapely.transform(np.array(geometries, dtype=object), lambda xy: xy + CORNER)
    return gpd.GeoDataFrame(columns, geometry=placed, crs=CRS)


def lonlat(x, y):
    return pyproj.Transformer.from_crs(CRS, 4326, always_xy=True).transform(CORNER[0] + x, CORNER[1] + y)


def raster(values, bounds=(0, 0, 5000, 5000), **options):
    return placement.Raster(values, tuple(np.tile(CORNER, 2) + bounds), CRS, **options)


def write_raster(path, values, bounds=(0, 0, 5000, 5000), crs=CRS, driver="GTiff", **options):
    west, south, east, north = np.tile(CORNER, 2) + bounds if crs in (CRS, None) else bounds
    rows, columns = values.shape
    transform = rasterio.Affine((east - west) / columns, 0, west, 0, (south - north) / rows, north)
    with rasterio.open(path, "w", driver, columns, rows, 1, crs, transform, values.dtype, **options) as file:
        file.write(values, 1)
    return path


def study(layers=None, cache=False, **sections):
    """With the papers' flat losses in place of wakes, so that each cell's energy can be worked out by hand."""
    flat = {"wakes": None, "energy": {"losses": 0.07 if sections.get("wakes") is not None else 0.15}}
    return default_study(layers, cache, **flat | sections)


def default_study(layers=None, cache=False, **sections):
    defaults = {
        "grid": {"crs": CRS},
        "layers": {"square": frame(shapely.box(0, 0, 5000, 5000))} | (layers or {}),
        "region": "square",
        "wind": {"mean_speed": {100: 7}},
        "turbines": {"e115": E115},
        "costs": {"project": {"model": "turbine-price"}},
    }
    return placement.Study(cache=cache, **defaults | sections)


def four_cells(layers=None, **sections):
    """A row of four cells that give 1 MW each for 100. A home in the west loses 30, 20, 10 and 0 to them."""
    own = {
        "square": frame(shapely.box(0, 0, 2000, 500)),
        "home": frame(shapely.Point(0, 250)),
        "halves": frame(
            shapely.box(0, 0, 1500, 500), shapely.box(1500, 0, 2000, 500), id=["01", "02"], name=["West", "East"]
        ),
    }
    return study(
        own | (layers or {}),
        districts={"layer": "halves", "id": "id", "label": "name"},
        homes={"layer": "home", "value": 100},
        energy={"model": "cubic", "full_load_hours": 4380},
        turbines={"t": E115 | {"curve": FLAT, "rated_mw": 2, "price": 100, "accept": "curve"}},
        costs={"price": "turbine-price", "harm": {"model": "distance-table", "loss": {500: 0.3, 1000: 0.2, 1500: 0.1}}},
        **sections,
    )


def coast(layers=None, sea=None, **sections):
    """The square as sea, 20 m deep, with a straight shore along its western edge."""
    land, depth = frame(shapely.box(-200_000, -200_000, 0, 200_000)), raster(np.full((2, 2), -20.0), WIDE)
    settings = {"land": "land", "depth": {"layer": "depth", "positive": "up"}} | (sea or {})
    return study({"land": land, "depth": depth} | (layers or {}), sea=settings, **sections)


def ask_at_sea(ask, layers=None, **sections):
    """What `ask` returns for the cells, as rows x columns."""
    provider = Probe(ask)
    coast(layers, costs={"probe": provider}, **sections).sites()
    return provider.answer.reshape(10, 10)


def cells(sites):
    return list(zip((sites.x - CORNER[0]).tolist(), (sites.y - CORNER[1]).tolist(), strict=True))


def removed(layer, **rule):
    """The cells that one rule on one layer removes."""
    return ALL_CELLS - set(cells(study({"thing": layer}, exclusions={"rule": {"layer": "thing"} | rule}).sites()))


def near(geometry, distance_m):
    """The same by GEOS, as an independent method."""
    return {cell for cell in ALL_CELLS if shapely.distance(geometry, shapely.Point(cell)) <= distance_m}


def at(sites, values, x, y):
    return values[cells(sites).index((x, y))]


class Probe:
    """A cost provider that costs nothing, and keeps what `ask` returns for the cells."""

    kind = "external"

    def __init__(self, ask):
        self.ask = ask

    def cost(self, cells, turbines):
        self.answer = self.ask(cells)
        return np.zeros((len(cells), len(turbines)))


def probe(ask, layers, **sections):
    provider = Probe(ask)
    study(layers, costs={"probe": provider}, **sections).sites()
    return provider.answer


def sampled(layer):
    """A raster's value in each cell, as rows x columns."""
    return probe(lambda cells: cells.sample("thing"), {"thing": layer}).reshape(10, 10)


def sound_levels(distance_m, sound_dba, hub_m):
    """Hoffmann and Mier's equation 3, in metres."""
    slant = np.hypot(distance_m, hub_m)
    return sound_dba - 20 * np.log10(slant) - 11 + 1.5 - slant / 500


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def shown(page, scenario, target, sites):
    """Wait until a page's map shows this plan."""
    wanted = json.dumps([scenario, target, sites], separators=(",", ":"))
    page.locator(f"#map[data-shown='{wanted}']").wait_for()


def click_at(page, x, y):
    """Bring a place in the grid's metres to the middle of the map, click it, and return what the page says of it."""
    page.evaluate("([x, y]) => {view.map.panTo([y, x], {animate: false})}", [float(x), float(y)])
    page.click("#map")
    return page.inner_text("#details")


def serious_findings(page):
    """Those of axe-core, on how accessible the page is as it stands."""
    from axe_playwright_python.sync_playwright import Axe

    found = Axe().run(page).response["violations"]
    return [(each["id"], each["nodes"][0]["html"][:200]) for each in found if each["impact"] in ("serious", "critical")]


def zipped(path, members):
    """A zip of these files, bytes or texts, by the names given."""
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content.read_bytes() if isinstance(content, Path) else content)
    return path


def shapefile(folder, features, name):
    """Its parts, as members for `zipped` under this name."""
    (folder := folder / f"parts-{len(list(folder.iterdir()))}").mkdir()
    features.to_file(folder / "it.shp")
    return {f"{name}{part.suffix}": part for part in folder.iterdir()}


def write_netcdf(path, variables, unit="m s-1", **axes):
    """Over the square, in degrees. Each axis is (values, unit), and each variable has one value for each slice."""
    axes |= {
        "lat": (np.arange(50.4, 50.7, 0.05), "degrees_north"),
        "lon": (np.arange(10.3, 10.6, 0.05), "degrees_east"),
    }
    with netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC") as file:
        for name, (values, own) in axes.items():
            file.createDimension(name, len(values))
            axis = file.createVariable(name, "f8", name)
            axis[:], axis.units = values, own
        for name, values in variables.items():
            variable = file.createVariable(name, "f4", tuple(axes))
            variable[:], variable.units = np.broadcast_to(np.array(values)[..., None, None], variable.shape), unit
    return path


def power(wind, heights=(100,)):
    """Of each cell, with this layer or number as the mean wind."""
    is_number = isinstance(wind, int | float)
    speeds = dict.fromkeys(heights, wind if is_number else "wind")
    return study({} if is_number else {"wind": wind}, wind={"mean_speed": speeds}).sites().mean_mw[:, 0]


def said(sites, words):
    """The warnings that hold these words."""
    return [message for message in sites.warnings if words in message]
