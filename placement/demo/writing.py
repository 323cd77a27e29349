"""The countryside as OpenStreetMap, GeoPackage, GeoJSON, GeoTIFF and CSV files, with its study file."""

from importlib import resources
from pathlib import Path

import geopandas as gpd
import numpy as np
import osmium
import pandas as pd
import rasterio
import shapely

from placement.delivery import Kind, delivering
from placement.demo.coast import Coast, generate_coast
from placement.demo.countryside import HEIGHT_M, PIXEL_M, WIDTH_M, Countryside, generate
from placement.errors import StudyError
from placement.files import replacing
from placement.progress import step
from placement.report.formats import through_gdal, write_areas

CRS = "EPSG:25832"
CORNER = np.array([540_000, 5_660_000])
_MOST_MAP_BYTES = 200_000
"""The map has about 25 kB."""


def write_demo(folder: str | Path, seed: int = 0, offshore: bool = False) -> Path:
    """Write the region into a folder and return its study file. An edited study file is never replaced.

    Beside it comes paper.yaml, which has the model of Hoffmann and Mier.
    """
    folder = Path(folder)
    path = folder / "study.yaml"
    ashore, at_sea, paper = (_own_file(name) for name in ("study.yaml", "offshore.yaml", "paper.yaml"))
    for file, originals in {path: (ashore, at_sea), folder / "paper.yaml": (paper,)}.items():
        if file.is_file() and file.read_bytes() not in originals:
            mend = f"Run it with 'placement compare {file}', or give the demo another folder with --out."
            raise StudyError(f"this is not the demo's own study file, so it is left alone. {mend}", str(file))
    data = Kind("demo", "map.osm.pbf")
    with step("Making up a countryside"), delivering(folder / "data", data) as scratch:
        land = generate(seed)
        _write_osm(land, scratch / "map.osm.pbf")
        write_areas(_placed(land.buildings), scratch / "buildings.gpkg")
        ids, names = ["01", "02", "03", "04"], ["South-west", "South-east", "North-west", "North-east"]
        write_areas(_placed(land.districts).assign(id=ids, name=names), scratch / "districts.geojson")
        pd.DataFrame({"district": ids, "eur_per_m2": land.prices}).to_csv(scratch / "prices.csv", index=False)
        _write_raster(land.elevation_m, scratch / "elevation.tif")
        for height in (100, 150):
            _write_raster(land.wind(height), scratch / f"wind_{height}m.tif")
        if offshore:
            _write_coast(generate_coast(land, seed), scratch)
    for file, text in {folder / "paper.yaml": paper, path: at_sea if offshore else ashore}.items():
        with replacing(file) as scratch:
            scratch.write_bytes(text)
    return path


def _own_file(name: str) -> bytes:
    return (resources.files("placement.demo") / name).read_bytes()


def _placed(geometries: object) -> gpd.GeoDataFrame:
    return gpd.GeoDataFrame(geometry=shapely.transform(geometries, lambda xy: xy + CORNER), crs=CRS)


def _write_raster(values: np.ndarray, path: Path) -> None:
    rows, columns = values.shape
    transform = rasterio.Affine(PIXEL_M, 0, CORNER[0] + WIDTH_M - columns * PIXEL_M, 0, -PIXEL_M, CORNER[1] + HEIGHT_M)
    with rasterio.MemoryFile() as memory:  # GDAL does not report a full disk when it closes a file
        with memory.open("GTiff", columns, rows, 1, CRS, transform, "float32", compress="deflate") as file:
            file.write(values, 1)
        path.write_bytes(memory.read())


def _write_coast(coast: Coast, folder: Path) -> None:
    layers = {"region": [coast.region], "land": coast.land, "reserve": [coast.reserve]}
    for name, geometries in (layers | {"harbours": coast.harbours, "substations": coast.substations}).items():
        with through_gdal(folder / "coast.gpkg"):
            _placed(geometries).to_file(folder / "coast.gpkg", layer=name)
    for name, values in {"relief": coast.elevation_m, "ships": coast.ships, "coast_wind_100m": coast.wind}.items():
        _write_raster(values, folder / f"{name}.tif")


def _write_osm(land: Countryside, path: Path) -> None:
    tags, geometries = zip(*land.features, strict=True)
    lonlat, owner = shapely.get_coordinates(_placed(geometries).to_crs(4326).geometry, return_index=True)
    nodes, node = np.unique(lonlat.round(7), axis=0, return_inverse=True)  # ways that meet share a node
    path.write_bytes(bytes(_MOST_MAP_BYTES))  # a full disk must show here, since osmium aborts the process at one
    path.unlink()
    with osmium.SimpleWriter(path) as writer:
        members = [(node.ravel()[owner == number] + 1).tolist() for number in range(len(tags))]
        places = {ids[0]: own for ids, own in zip(members, tags, strict=True) if len(ids) == 1}
        for number, location in enumerate(nodes.tolist(), 1):
            writer.add_node(osmium.osm.mutable.Node(id=number, location=tuple(location), tags=places.get(number, {})))
        for number, (ids, own) in enumerate(zip(members, tags, strict=True), 1):
            if len(ids) > 1:
                writer.add_way(osmium.osm.mutable.Way(id=number, nodes=ids, tags=own))
