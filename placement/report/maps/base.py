"""What every map shows under a plan: settlements, roads, water, relief, districts and names, from the study's layers.

Each part has a fixed budget of vertices or pixels, and a region with tiles is read tile by tile. So the memory follows
neither the region's bounding box nor the size of its layers.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np
import pandas as pd
import shapely

from placement.errors import StudyError
from placement.homes.buildings import buildings_in_reach
from placement.land.districts import comparable
from placement.land.grid import USUAL_MARGIN_M, Grid
from placement.land.region import Region, region_grid
from placement.land.sampling import at_lattice, pixel_size_m
from placement.land.tiles import features_near, tiles_of
from placement.layers.collection import Layers
from placement.layers.crs import Bounds
from placement.layers.locate import locate
from placement.layers.shapes import LINE, Shapes
from placement.planning.sites import SiteData
from placement.progress import Journal, warn
from placement.report.maps.places import MOST_BY_PLACE, Gazetteer
from placement.report.maps.sources import credit_of, drawn_layers
from placement.report.maps.thinning import NOTHING, only, thinned, within_budget
from placement.study.model import LayerName, layer_references
from placement.study.settings import StudySettings
from placement_numerics.arrays import Floats

T = TypeVar("T")
MOST_VERTICES, MOST_HOMES = 150_000, 100_000
"""Of each kind of feature; and of buildings that are drawn one by one."""
RELIEF_PIXELS, SETTLED_PIXELS = 500_000, 2_500_000
FINEST, COARSEST = 1 / 20_000, 1 / 700
"""The detail of lines, as a share of the map's longer side."""
RELIEF_SHADES, SETTLED_SHADES = 12, 4
_SAMPLED_EVERY = 7


@dataclass(frozen=True)
class Shading:
    """From 0 for nothing up to `top`."""

    pixels: np.ndarray
    grid: Grid
    top: int


@dataclass(frozen=True, eq=False)
class BaseMap:
    grid: Grid
    shapes: dict[str, Shapes]
    """By kind. Those of `districts` have a feature for each row of the table."""
    districts: pd.DataFrame
    """The `id` without leading zeros, and the `label` with its `x` and `y`; the largest or most settled first."""
    places: Gazetteer
    homes: Floats | None
    """Each building, where they are few. Else they are `settled`."""
    settled: Shading | None
    relief: Shading | None
    credits: list[str]

    def plain(self) -> "BaseMap":
        """For a small panel."""
        shapes = {kind: own for kind, own in self.shapes.items() if kind not in ("minor_roads", "standing")}
        return replace(self, shapes=shapes, settled=None, relief=None)

    @property
    def frame(self) -> Bounds:
        """All that it knows of."""
        return self.grid.window(USUAL_MARGIN_M).bounds

    @property
    def view(self) -> Bounds:
        """The region with a small margin."""
        return self.grid.window(min(0.06 * max(self.grid.shape) * self.grid.cell_m, USUAL_MARGIN_M)).bounds

    def view_for(self, turbines: Floats) -> Bounds:
        """Widened to the places that these turbines are said to stand near, with room for their names."""
        near = self.places.nearest(turbines) if len(turbines) <= MOST_BY_PLACE else np.zeros(0, np.int64)
        xy, (low, high), frame = self.places.xy[near[near >= 0]], np.reshape(self.view, (2, 2)), self.frame
        room = (high - low).max() * np.array([0.09, 0.06])
        low, high = np.vstack([low, xy - room]).min(axis=0), np.vstack([high, xy + room]).max(axis=0)
        return (*np.maximum(low, frame[:2]), *np.minimum(high, frame[2:]))


def base_map(sites: SiteData) -> BaseMap:
    sites = sites.priced_from or sites
    study, drawn = sites.study, drawn_layers(sites.study)
    named = layer_references((study.region, study.homes, study.districts, study.sea, study.report))
    used = [*(name for _, name in named), *(name for own in drawn.values() for name in own)]
    known = [(_content(sites.layers, name), credit_of(study, name)) for name in used]
    key = "base map", sites.region.key, drawn, known, study.homes and study.homes.count, study.districts, study.report
    with sites.journal.open():
        return sites.layers.remembered(repr(key), _Reading(sites.layers, study, sites.region, drawn).whole)


def _content(layers: Layers, name: str) -> str:
    """Empty for a file that has gone, which must not cost the results."""
    try:
        return layers.key(LayerName(name))
    except StudyError:
        return ""


@dataclass
class _Reading:
    layers: Layers
    study: StudySettings
    region: Region
    drawn: dict[str, list[str]]
    used: list[str] = field(default_factory=list)

    def whole(self) -> BaseMap:
        study = self.study
        relief = next((self._tried(self._relief, name) for name in self.drawn["relief"]), None)
        shapes = self._features()
        borders, districts = self._borders()
        steps = FINEST * self._span_m, COARSEST * self._span_m
        light = {kind: within_budget(own, *steps, MOST_VERTICES) for kind, own in (shapes | borders).items()}
        homes, settled = (study.homes and self._tried(self._homes, study.homes.layer)) or (None, None)
        if settled and len(districts):
            order = _most_settled_first(borders["districts"], settled)
            light["districts"], districts = light["districts"].take(order), districts.iloc[order]
        places = self._places()
        credits = list(dict.fromkeys(filter(None, (credit_of(study, name) for name in self.used))))
        shown = {kind: own for kind, own in light.items() if len(own.xy)}
        return BaseMap(self.region.grid, shown, districts, places, homes, settled, relief, credits)

    def _features(self) -> dict[str, Shapes]:
        drawn = {kind: names for kind, names in self.drawn.items() if kind != "relief"}
        if sea := self.study.sea:
            drawn["land" if sea.land else "sea"] = [sea.land or sea.water or ""]
        shapes = {kind: self._joined(names) for kind, names in drawn.items()}
        shapes["rivers"], shapes["water"] = (only(own := shapes["water"], (own.kinds == LINE) == it) for it in (1, 0))
        shapes["standing"] = Shapes.of_runs((own := shapes["standing"]).take(own.vertex_counts > 0).centroids())
        return shapes

    def _borders(self) -> tuple[dict[str, Shapes], pd.DataFrame]:
        """Of the region and its districts, with the table of those."""
        study, shapes = self.study, {}
        outline = self._tried(lambda _: region_grid(self.layers, study.region, study.grid)[1], study.region)
        found = study.districts and self._tried(self._districts, study.districts.layer)
        shapes["districts"], districts = found or (NOTHING, pd.DataFrame(columns=["id", "label", "x", "y"]))
        shapes["region"] = outline or NOTHING
        shapes["edge"] = NOTHING if study.districts and study.districts.layer == study.region else shapes["region"]
        if study.sea and study.sea.land:  # all else is sea, the region's included
            del shapes["region"]
        return shapes, districts

    @property
    def _span_m(self) -> float:
        return max(self.region.grid.shape) * self.region.grid.cell_m

    def _tried(self, read: Callable[[str], T], layer: object) -> T | None:
        """A layer that cannot be read is left off the map, which must not cost the results."""
        try:
            found = read(str(layer))
        except StudyError as error:
            warn(f"The maps lack a layer. {error}")
            return None
        self.used += [layer] if isinstance(layer, LayerName) else []
        return found

    def _pieces(self) -> Iterator[Region]:
        side = self.region.tile_side
        return (tile for tile, _ in tiles_of(self.region, side) if len(tile.cells)) if side else iter([self.region])

    def _joined(self, names: list[str]) -> Shapes:
        return Shapes.joined([NOTHING, *filter(None, (self._tried(self._shapes, name) for name in names))])

    def _shapes(self, layer: str) -> Shapes:
        parts, step_m, seen = [NOTHING], FINEST * self._span_m, np.zeros(0, np.uint64)
        for piece in self._pieces():
            shapes = features_near(self.layers, piece, layer, USUAL_MARGIN_M).shapes
            marks = pd.util.hash_pandas_object(pd.DataFrame(shapes.boxes()), index=False).to_numpy()
            is_new = shapes.touching(piece.grid.window(USUAL_MARGIN_M).bounds) & ~np.isin(marks, seen)
            seen = np.append(seen, marks[is_new & (shapes.sizes() > step_m)])
            parts.append(_filled(thinned(shapes.take(is_new), step_m)))
            while sum(len(part.xy) for part in parts) > 20 * MOST_VERTICES:
                if (step_m := 2 * step_m) > COARSEST * self._span_m:
                    return NOTHING
                parts = [_filled(thinned(part, step_m)) for part in parts]
        return Shapes.joined(parts)

    def _districts(self, layer: str) -> tuple[Shapes, pd.DataFrame]:
        settings, grid = self.study.districts, self.region.grid
        assert settings
        features = self.layers.features(layer, grid.surroundings(0))
        features = features.take(features.shapes.touching(grid.bounds))
        inside = shapely.clip_by_rect(features.shapes.geometries(), *grid.bounds)
        order = np.argsort(-(areas := shapely.area(inside)))[: np.count_nonzero(areas)]
        features, (x, y) = features.take(order), shapely.get_coordinates(shapely.point_on_surface(inside[order])).T
        ids, labels = comparable(features.table.texts(settings.id)), features.table.texts(settings.label or settings.id)
        return features.shapes, pd.DataFrame({"id": ids.to_numpy(str), "label": labels.to_numpy(str), "x": x, "y": y})

    def _homes(self, _: str) -> tuple[Floats | None, Shading | None]:
        grid, points = self._lattice(SETTLED_PIXELS, self._span_m / 2000), [np.zeros((0, 2))]
        counts, many = np.zeros(grid.rows * grid.columns, np.float32), 0
        assert self.study.homes
        for piece in self._pieces():
            found = buildings_in_reach(self.layers, self.study.homes, piece, USUAL_MARGIN_M, required=False)
            low, high = np.reshape(self._share_of(piece), (2, 2))
            own = ((found.xy > low) & (found.xy <= high)).all(axis=1) & (found.count > 0)
            np.add.at(counts, grid.cells_at(found.xy[own]), found.count[own].astype(np.float32))
            points += [found.xy[own]] * ((many := many + int(own.sum())) <= MOST_HOMES)
        if many <= MOST_HOMES:
            return np.concatenate(points), None
        edges = np.quantile(counts[counts > 0], [0.4, 0.65, 0.82, 0.94])
        return None, Shading(np.digitize(counts, edges).astype(np.uint8).reshape(grid.shape), grid, SETTLED_SHADES)

    def _share_of(self, piece: Region) -> Floats:
        """A tile's own bounds, with the margin where it lies at the grid's edge."""
        own, whole = np.array(piece.grid.bounds), self.region.grid
        return np.where(own == whole.bounds, whole.window(USUAL_MARGIN_M - 1).bounds, own)

    def _relief(self, layer: str) -> Shading:
        """Slopes that face away from a light in the north-west are dark. The steepest twentieth are darkest."""
        grid = self._lattice(RELIEF_PIXELS, pixel_size_m(self.layers.raster(layer), self.region.grid) / 2)
        heights = np.maximum(
            at_lattice(self.layers, grid, layer), self.study.sea.level_m if self.study.sea else -np.inf
        )
        southward, eastward = (np.nan_to_num(slope) for slope in np.gradient(heights, grid.cell_m))
        shade = (0.5 * np.hypot(southward, eastward) - 0.5 * (southward + eastward)).clip(0)
        darkest = max(float(np.quantile(shade, 0.95)), 0.03)
        return Shading(np.round(RELIEF_SHADES * np.tanh(0.8 * shade / darkest)).astype(np.uint8), grid, RELIEF_SHADES)

    def _lattice(self, most_pixels: int, finest_m: float) -> Grid:
        west, south, east, north = bounds = self.region.grid.window(USUAL_MARGIN_M).bounds
        side_m = max(math.sqrt((east - west) * (north - south) / most_pixels), min(finest_m, USUAL_MARGIN_M))
        return Grid.covering(bounds, self.region.grid.crs, math.ceil(side_m))

    def _places(self) -> Gazetteer:
        study, window = self.study, self.region.grid.surroundings(0)
        if given := study.report and study.report.places:
            return (
                self._tried(lambda _: Gazetteer.of_layer(self.layers, given, window), given.layer) or Gazetteer.empty()
            )
        names = [*self.used, *(rule.layer for rule in study.exclusions.values() if rule.layer)]
        if not (name := next((name for name in names if study.layers[name].osm), None)):
            return Gazetteer.empty()
        self.used.append(name)
        with Journal().open(alone=True):  # the study has no such layer, so it could not act on a warning
            return Gazetteer.of_osm(self.layers, study.layers[name], window)


def _most_settled_first(districts: Shapes, settled: Shading) -> np.ndarray:
    """So that the names of cities are shown first."""
    pixels = np.flatnonzero(settled.pixels)[::_SAMPLED_EVERY]
    holder = locate(districts, settled.grid.centres(pixels))
    sizes = np.bincount(holder + 1, settled.pixels.take(pixels) ** 3.0, len(districts) + 1)[1:]
    return np.argsort(-sizes, kind="stable")


def _filled(shapes: Shapes) -> Shapes:
    """Without the features that are empty."""
    return replace(shapes, paths=np.unique(shapes.paths))
