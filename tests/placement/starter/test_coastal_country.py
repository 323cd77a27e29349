"""A synthetic country in the place of Greece, cut as Geofabrik cuts, from init to plans.

The outline and the wind reach far offshore, where the wind is best. A way is kept whole if one of its nodes is inside
the outline, so the coastline ends loose beyond it, and scraps of other countries' shores come along.
"""

import itertools
import json

import geopandas as gpd
import numpy as np
import osmium
import pytest
import rasterio.features
import shapely

import placement
from placement.layers.places.atlas import atlas, grown
from placement.layers.places.names import find_place
from tests.helpers import run, write_raster
from tests.providers import listed, serve_elevation

BOUNDS = 17.0, 33.0, 31.0, 43.0


def cut(rings, outline, tags, objects):
    """Returns the numbers of all the rings' ways, and adds those that are kept."""
    numbers = []
    for xy in (shapely.get_coordinates(ring) for ring in rings):
        ids = objects["count"] + np.arange(len(xy)) % (len(xy) - 1)
        objects["count"] += len(xy)
        for first in range(0, len(xy) - 1, 12):
            numbers.append(ids[first])
            if shapely.contains_xy(outline, own := xy[first : first + 13]).any():
                objects["nodes"] |= dict(zip(ids[first : first + 13], own, strict=True))
                objects["ways"].append(f"w{ids[first]} T{tags} N{','.join(f'n{n}' for n in ids[first : first + 13])}")
    return numbers


@pytest.fixture(params=["whole boundary", "broken boundary"])
def country(request, server, tmp_path):
    """Its coasts and borders lie 2 km from where the maps of the world have them. Returns its land."""
    own, land = find_place("GR").land, shapely.union_all(atlas().under(shapely.box(*BOUNDS)).to_numpy())
    own, land = (shapely.affinity.translate(each, 0.02, 0.012) for each in (own, land))
    land = shapely.orient_polygons(shapely.polygons(shapely.get_exterior_ring(shapely.get_parts(land))))
    abroad = (shapely.union_all(land) - own).buffer(-1e-6)
    territory = shapely.get_parts(grown(own, 0.25) - abroad)
    territory = shapely.union_all(territory[shapely.area(territory & own) > 0])
    outline = territory.buffer(0.02) | (grown(own, 1) - grown(abroad, 0.4))

    objects = {"count": 1, "nodes": {}, "ways": []}
    cut(shapely.get_exterior_ring(land), outline, "natural=coastline", objects)
    members = [
        *cut(shapely.get_rings(shapely.get_parts(territory)), outline, "", objects),
        9_999_999,
    ]  # one lies overseas
    members = members if request.param == "whole boundary" else members[::2]
    cut([shapely.box(22, 39.5, 22.0002, 39.5002).exterior], outline, "building=house", objects)
    tags = "type=boundary,boundary=administrative,admin_level=2,ISO3166-1=GR"
    lines = [f"n{number} x{x:.7f} y{y:.7f}" for number, (x, y) in sorted(objects["nodes"].items())]
    lines += [*objects["ways"], f"r1 T{tags} M{','.join(f'w{number}@outer' for number in members)}\n"]
    with osmium.SimpleWriter(pbf := tmp_path / "cut.osm.pbf") as writer:
        osmium.apply(osmium.io.Reader(osmium.io.FileBuffer("\n".join(lines).encode(), "opl")), writer)

    server.files["/europe/coastland-latest.osm.pbf"] = pbf.read_bytes()
    index = [listed("europe/coastland", outline, **{"iso3166-1:alpha2": ["GR"]})]
    server.files["/index-v1.json"] = json.dumps({"features": index}).encode()
    ashore = rasterio.features.rasterize(land, (1000, 1400), transform=rasterio.Affine(0.01, 0, 17, 0, -0.01, 43))
    corners = itertools.product(range(33, 43), range(17, 31))
    ashore_corners = [(y, x) for y, x in corners if shapely.intersects(shapely.box(x, y, x + 1, y + 1), land).any()]
    serve_elevation(server, ashore_corners, lambda lon, lat: 9)
    at_sea_and_ashore = {"wind-speed/100": (10, 6), "wind-speed/150": (11, 7)}
    at_sea_and_ashore |= {"combined-Weibull-k/150": (2.3, 2), "air-density/150": (1.2, 1.15)}
    for layer, values in at_sea_and_ashore.items():
        file = write_raster(tmp_path / "r.tif", np.float32(values)[ashore], BOUNDS, "EPSG:4326")
        server.files[f"/api/gis/country/GRC/{layer}"] = file.read_bytes()
    return own & territory, shapely.union_all(land), request.param == "whole boundary"


def test_no_turbine_stands_at_sea(country, tmp_path):
    own, land, is_whole = country
    path = tmp_path / "study.yaml"
    assert run("init", path, "--country", "Greece", "--target", "50 MW").exit_code == 0
    path.write_text(path.read_text().replace("cell_m: 500", "cell_m: 2000"))
    fetched = run("fetch", path)
    if not is_whole:
        assert fetched.exit_code == 2 and "with a closed boundary" in fetched.stderr
        path.write_text(path.read_text().replace('source: "boundary:GR"', 'source: "boundary:GR"\n    accept: coarse'))
        fetched = run("fetch", path)
    assert fetched.exit_code == 0 and "Warning" not in fetched.stderr
    compared = run("compare", path, "--scenario", "base", "--out", tmp_path / "out", "--no-report", "--gap", "0.05")
    assert compared.exit_code == 0 and "loose end" not in compared.stderr

    land = land.buffer(1e-4)
    turbines = gpd.read_file(tmp_path / "out/base/50-MW/turbines.gpkg")
    assert len(turbines) > 10 and turbines.to_crs(4326).within(land).all()
    sites = placement.load(path).sites()
    cells = gpd.GeoSeries.from_xy(sites.x, sites.y, crs=turbines.crs).to_crs(4326).get_coordinates()
    assert shapely.contains_xy(land, cells).all()
    assert shapely.contains_xy(own.buffer(1e-4), cells).mean() > (0.9999 if is_whole else 0.98)
    true_km2 = gpd.GeoSeries([own], crs=4326).to_crs(turbines.crs).area.item() / 1e6
    assert len(sites) * 2**2 == pytest.approx(true_km2, rel=0.01 if is_whole else 0.03)
