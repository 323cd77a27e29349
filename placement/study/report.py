"""The section `report`: its language, and what its maps are drawn from. None of it changes a plan."""

import re
from typing import Annotated, Literal

from pydantic import AfterValidator

from placement.study.model import BY_SHAPE, MAPPING, ONE_OR_MORE, PLAIN, LayerName, Model, short_for

Language = Literal["en", "de"]
Legend = Literal["corine", "worldcover", "glc2000", "nlcd"]
Drawn = Annotated[tuple[LayerName, ...], ONE_OR_MORE] | None
_TILES = re.compile(r"https?://[A-Za-z0-9.-]+(:\d+)?/[^\s\"'<>]*")


def _tile_address(text: str) -> str:
    if not (_TILES.fullmatch(text) and all(f"{{{key}}}" in text for key in "zxy")):
        raise ValueError('must be one address with {z}, {x} and {y}, such as "https://example.org/{z}/{x}/{y}.png".')
    return text


class PlaceNames(Model):
    """Villages and towns, whose names label the maps and say where turbines stand."""

    layer: LayerName
    """A layer of points or polygons."""
    label: str = "name"
    """The column of the names."""
    size: str | None = None
    """A column of numbers, such as inhabitants. Where labels would overlap, the larger place keeps its own."""


class LandCover(Model):
    """A map of land cover, by which the report says what the turbines stand on."""

    layer: LayerName
    """A raster layer of classes."""
    legend: Annotated[Annotated[Legend, PLAIN] | Annotated[dict[int, str], MAPPING], BY_SHAPE] | None = None
    """Which published map it is, or a name for each code, such as `{1: forest, 2: fields}`. By default it is the one of
    those four that has all the region's codes. Otherwise the report gives the codes.
    """


class OnlineMap(Model):
    """Web tiles that a reader may switch on under the report's map. Until then, the page requests nothing."""

    tiles: Annotated[str, AfterValidator(_tile_address)]
    """The address of Web Mercator tiles, with {z}, {x} and {y}."""
    credit: str
    """The credit that the tiles' licence asks for."""


class ReportSettings(Model):
    """The report and the maps. A kind of layer that is not named here is found by its use; [] leaves it off."""

    language: Language = "en"
    """Of the report and the pictures, with that language's number format."""
    places: PlaceNames | None = None
    """The names on the maps. By default, the places in the study's OpenStreetMap files."""
    roads: Drawn = None
    """Layers to draw as main roads."""
    minor_roads: Drawn = None
    """Layers to draw as minor roads."""
    railways: Drawn = None
    """Layers to draw as railways."""
    water: Drawn = None
    """Layers to draw as rivers and lakes."""
    protected: Drawn = None
    """Layers to draw as protected areas."""
    standing: Drawn = None
    """Layers to draw as standing turbines."""
    relief: Drawn = None
    """A raster of heights in metres, to shade the hills by."""
    land_cover: Annotated[LandCover, short_for("layer")] | None = None
    """A map of land cover. By default it is a raster layer that is named like one, such as `land-cover`."""
    online_map: OnlineMap | None = None
    """A base map from the web, which is off until the reader switches it on."""
