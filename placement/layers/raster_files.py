"""Finding a layer's tiles: which files, variables and bands the study means, and where each lies."""

import itertools
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath

import numpy as np
import pyproj
import rasterio
from rasterio import Affine
from rasterio.enums import ColorInterp

from placement.errors import StudyError, listing
from placement.layers import geopackage
from placement.layers.archives import File, is_container
from placement.layers.choosing import RASTERS, Words, candidates, chosen
from placement.layers.crs import Bounds, layer_crs
from placement.layers.units import HEIGHT, height_in, is_same_height, unit_of
from placement.study.roles import Role
from placement.study.sections import Layer

_MEANS = ("wind speed", "air density")
"""The quantities whose mean over time is what a study asks for."""
_DAYS_PER = {"second": 1 / 86400, "minute": 1 / 1440, "hour": 1 / 24, "day": 1, "month": 365 / 12, "year": 365}


@dataclass(frozen=True)
class Tile:
    source: str | np.ndarray
    crs: pyproj.CRS
    transform: Affine
    shape: tuple[int, int]
    nodata: float | None = None
    bands: tuple[int, ...] = (1,)
    """Several are steps in time, whose mean is meant."""
    unit: str = ""
    days: float | None = None
    """How long its steps in time last together: 0 if that is not known, and None if it has no time axis."""
    later: tuple["Tile", ...] = ()
    """Files with more steps of the same pixels."""

    @property
    def bounds(self) -> Bounds:
        return box_through(self.transform, (0, 0, self.shape[1], self.shape[0]))


def tiles_of(name: str, layer: Layer, role: Role) -> list[Tile]:
    """Files with the same pixels at different times make one tile."""
    places: dict[object, list[Tile]] = {}
    for tile in (tile for path in layer.path for tile in _tiles_in(path, name, layer, role)):
        places.setdefault((tile.transform, tile.shape, tile.crs.name), []).append(tile)
    tiles = []
    for first, *others in places.values():
        if role.quantity in _MEANS and all(each.days is not None for each in (first, *others)):
            tiles.append(replace(first, later=tuple(others)))
            if 0 < (span := sum(each.days or 0 for each in (first, *others))) < 350:
                layer.refuse(
                    "short",
                    f"its time steps cover {span:.0f} days, which is less than a year, so their mean has the wind of "
                    "some seasons only. Add the rest.",
                )
        else:
            tiles += [first, *others]
            if others:
                layer.refuse(
                    "duplicates",
                    "it has several rasters of the same place, of which the first would hold and the others only fill "
                    "its gaps. Name one, or save their mean as one file.",
                )
    return tiles


def _tiles_in(path: Path, name: str, layer: Layer, role: Role) -> list[Tile]:
    """Files of an archive or a folder that lie side by side are all meant."""
    words = Words(layer.layer, name, role.height_m)
    files = candidates(path, words, RASTERS, (".gpkg",))

    def opened_tiles(own: list[File], within: Words) -> list[Tile]:
        return [_tile(*part, file, layer, role) for file in own for part in _variables(file, within)]

    if len(files) > 1 and not words.matches([file.name for file in files]):
        try:
            if _are_side_by_side(tiles := opened_tiles(files, words)):
                return tiles
        except StudyError:  # about a file that may not be meant
            pass
    return opened_tiles(*chosen(path, files, words, "raster"))


def is_raster_file(file: File) -> bool:
    """By trying it, for a format whose suffix does not tell."""
    try:
        with opened(file.in_place()):
            return True
    except OSError:
        return False


def files_read_with(path: Path, depth: int = 0) -> list[Path]:
    """Every other file that GDAL reads for a raster, such as its .prj or the tiles of a VRT."""
    if is_container(path) or path.suffix.lower() == ".gz":
        return []
    with opened(str(path)) as file:
        named = [Path(name) for name in file.files if Path(name).is_file() and Path(name) != path]
    nested = [name for name in named if name.suffix.lower() == ".vrt" and depth < 8]
    return [*named, *(each for name in nested for each in files_read_with(name, depth + 1))]


@contextmanager
def opened(source: str) -> Iterator[rasterio.DatasetReader]:
    with warnings.catch_warnings(action="ignore"):
        file = rasterio.open(source)
    with file:
        yield file


def apply(transform: Affine, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return transform.a * x + transform.b * y + transform.c, transform.d * x + transform.e * y + transform.f


def box_through(transform: Affine, box: Bounds) -> Bounds:
    x, y = apply(transform, np.array([box[0], box[0], box[2], box[2]]), np.array([box[1], box[3], box[1], box[3]]))
    return x.min(), y.min(), x.max(), y.max()


def _variables(file: File, words: Words) -> list[tuple[str, Words]]:
    """What GDAL calls each raster that is meant, and the words that are left to choose its band."""
    source = str(file.local()) if file.suffix in (".nc", ".nc4", ".gpkg") else file.in_place()
    with opened(source) as raster:
        parts = {
            name.split(":")[1] if name.upper().startswith("GTIFF_DIR") else name.rpartition(":")[2].strip("/"): name
            for name in raster.subdatasets
        }
        only = raster.count and raster.tags(1).get("NETCDF_VARNAME")
    if not parts and file.suffix == ".gpkg":
        parts = dict.fromkeys(geopackage.contents(Path(source))[0], source)
    if not (parts := parts or ({only: source} if only else {})):
        return [(source, words)]
    return [(parts[name], Words(None, "", words.height_m)) for name in words.pick(list(parts), "raster")]


def _tile(source: str, words: Words, file: File, layer: Layer, role: Role) -> Tile:
    with opened(source) as raster:
        if raster.transform.is_identity:
            raise StudyError(
                f"{file.name} is not placed on the earth. Georeference it, or put its world file beside it."
            )
        if layer.band and layer.band > raster.count:
            raise StudyError(f"{file.name} has no band {layer.band}, only {raster.count}. Change 'band'.")
        tags = raster.tags()
        if "NETCDF_DIM_EXTRA" in tags and not layer.band:
            bands, days = _steps(tags, role)
        else:
            bands, days = [layer.band] if layer.band else _band(raster, words, file), None
        said = {key.lower(): value for key, value in (tags | raster.tags(bands[0])).items()}
        if role.quantity == "wind speed":
            _check_wind(said, PurePosixPath(file.name).name if raster.count == 1 else "", layer, role.height_m)
        unit = raster.units[bands[0] - 1] or said.get("units") or said.get("unit") or said.get("grib_unit") or ""
        is_lonlat = any(tags.get(f"{axis}#units", "").startswith("degree") for axis in ("lon", "longitude"))
        crs = layer_crs(layer.crs, raster.crs.to_wkt() if raster.crs else "EPSG:4326" * is_lonlat)
        return Tile(source, crs, raster.transform, raster.shape, bands=tuple(bands), unit=unit, days=days)


def _check_wind(said: dict[str, str], file_name: str, layer: Layer, height_m: float | None) -> None:
    variable = said.get("netcdf_varname", "")
    if re.fullmatch(r"[uvUV]\d*[mM]?", variable) or "ward_wind" in said.get("standard_name", ""):
        raise StudyError(
            f"its variable '{variable}' is one component of the wind, and not its speed. "
            "Save the speed as a variable, or use the file as 'wind.record'."
        )
    texts = f"{said.get('long_name', '')} {variable} {file_name}"
    heights = [own for found in HEIGHT.finditer(texts) if (own := height_in(found[0]) or 0) <= 200]  # more is a pixel
    if height_m and heights and not any(is_same_height(own, height_m) for own in heights):
        layer.refuse(
            "implausible",
            f"it is given as the wind at {height_m:g} m, though its name suggests {heights[0]:g} m. Give it under its "
            "own height.",
        )


def _band(raster: rasterio.DatasetReader, words: Words, file: File) -> list[int]:
    kinds = zip(raster.indexes, raster.colorinterp, raster.descriptions, strict=True)
    bands = {band: text or "" for band, kind, text in kinds if kind != ColorInterp.alpha}
    if len(bands) == 1:
        if words.named is not None and not words.matches([*bands.values(), file.name]):
            raise StudyError(
                f"it names '{words.named}', but {file.name} holds one raster alone, which is not called that. "
                "Check the file, or remove the key 'layer'."
            )
        return list(bands)
    texts = list(bands.values())
    meant = [words.implied(texts)] if words.named is None else words.matches(texts)
    if len(found := [band for band, text in bands.items() if text and text in meant]) == 1:
        return found
    described = f" ({listing((f'{band}: {text}' for band, text in bands.items()), 12)})" * any(texts)
    raise StudyError(f"{file.name} has {len(bands)} bands{described}. Name one with the key 'band', such as band: 1.")


def _steps(tags: dict[str, str], role: Role) -> tuple[list[int], float | None]:
    """Of a NetCDF variable with more dimensions than the map's: the bands of the study's height, and their days."""
    kept, span = [], None
    for axis in tags["NETCDF_DIM_EXTRA"].strip("{}").split(","):
        size = int(tags[f"NETCDF_DIM_{axis}_DEF"].strip("{}").split(",")[0])
        values = np.array(re.findall(r"-?[\d.]+(?:e[+-]?\d+)?", tags.get(f"NETCDF_DIM_{axis}_VALUES", "")), float)
        values, unit = values if len(values) == size else np.arange(1.0, size + 1), tags.get(f"{axis}#units", "")
        length = unit_of(unit or "m" * bool(re.match("height|hub|z$", axis.lower())))
        is_meant = np.ones(size, bool)
        mend = "Name one with the key 'band', which counts from 1, or save the one that is meant as a file of its own."
        if length and length.measures == "length" and role.height_m:
            is_meant = np.array([is_same_height(each, role.height_m) for each in values * length.size])
            if not is_meant.any():
                raise StudyError(
                    f"its dimension '{axis}' has the heights {listing((f'{each:g}' for each in values), 12)} "
                    f"{unit or 'm'}, and the study asks for {role.height_m:g} m. Give the layer under those heights."
                )
        elif " since " in unit or re.search("time|month|year", axis.lower()):
            if size > 1 and role.quantity not in _MEANS:
                raise StudyError(f"its dimension '{axis}' has {size:,} time steps, whose mean will not do. {mend}")
            days = next((days for word, days in _DAYS_PER.items() if word in (unit or axis).lower()), 0)
            span = float(np.ptp(values)) * size / max(size - 1, 1) * days
        elif size > 1:
            raise StudyError(
                f"its dimension '{axis}' has {size:,} slices ({listing(f'{v:g}' for v in values)}). {mend}"
            )
        kept.append(is_meant)
    return [band for band, meant in enumerate(itertools.product(*kept), 1) if all(meant)], span


def _are_side_by_side(tiles: list[Tile]) -> bool:
    """Whether no two share more than a rim."""
    if any(tile.crs != tiles[0].crs for tile in tiles):
        return False
    low, high = np.array([tile.bounds for tile in tiles]).reshape(-1, 2, 2).transpose(1, 0, 2)
    sizes = (high - low).prod(axis=1)
    for at in range(1, len(tiles)):
        shared = (np.minimum(high[:at], high[at]) - np.maximum(low[:at], low[at])).clip(0).prod(axis=1)
        if (shared > 0.25 * np.minimum(sizes[:at], sizes[at])).any():
            return False
    return True
