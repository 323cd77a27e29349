"""Sites that must be built, and sites that must not.

in:   sum(build[i, j] for the types j named) >= 1    for each cell i picked
out:  sum(build[i, j] for the cells i picked and the types j named) <= 0
"""

from typing import Annotated, Self

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field, model_validator

from placement.errors import StudyError, listing
from placement.land.buffers import within
from placement.layers.crs import LONLAT, project
from placement.layers.locate import locate
from placement.planning.rules.rule import Block, Rule, by_group, of_types
from placement.planning.rules.violation import Layout, broken_at
from placement.planning.sites import SiteData
from placement.study.model import LayerName, Number
from placement.study.sections import Names
from placement_numerics.arrays import Floats, Indices
from solvers.rows import Rows

Place = tuple[Annotated[Number, Field(ge=-180, le=180)], Annotated[Number, Field(ge=-90, le=90)]]


def _one_or_more(places: object) -> object:
    return [places] if isinstance(places, list | tuple) and places and np.isscalar(places[0]) else places


class Lock(Rule):
    """A point picks the cell that holds it, and a polygon the cells whose centres it holds."""

    layer: LayerName | None = None
    """A layer of points or polygons. A point picks the cell that holds it, and a polygon the open cells whose centres
    it holds.
    """
    at: Annotated[tuple[Place, ...], BeforeValidator(_one_or_more)] = ()
    """Places as longitude and latitude, such as `[[11.5, 50.0]]`, beside the layer or in its place."""
    turbines: Names = ()
    """The types that it is about; by default, all."""

    @model_validator(mode="after")
    def _has_places(self) -> Self:
        if not (self.layer or self.at):
            raise ValueError("needs a 'layer' of points or polygons, or places, such as at: [[11.5, 50.0]].")
        return self

    def picked(self, sites: SiteData) -> tuple[Floats, Indices]:
        """The points, and the open cells in the polygons."""
        grid, inside = sites.region.grid, np.zeros(0, np.int64)
        points = project(np.array(self.at, float).reshape(-1, 2), LONLAT, grid.crs)
        if (outside := sites.region.positions_at(points) < 0).any():
            raise StudyError(f"{list(self.at[outside.argmax()])} is not in the region. Write longitude, then latitude.")
        if self.layer:
            shapes = sites.layers.features(self.layer, grid.surroundings(0)).shapes
            sites.layers.require_areas(self.layer, 0, shapes.without_area()[1], "Give them as polygons or points.")
            sizes = np.diff(shapes.starts)
            own = shapes.xy[np.repeat(sizes == 1, sizes)]
            points = np.vstack([points, own[sites.region.positions_at(own) >= 0]])
            inside = np.flatnonzero(within(grid, shapes, None).take(sites.region.cells[sites.positions]))
            if not len(shapes):
                sites.layers.report_absent(self.layer)
        return points, inside


class LockIn(Lock):
    """Builds on each of the cells picked. A point on an excluded cell is refused."""

    def block(self, sites: SiteData) -> Block:
        (points, inside), allowed = self.picked(sites), of_types(sites, self.turbines)
        if not len(points) + len(inside):
            raise StudyError(
                f"layer '{self.layer}' has no point in the region and no polygon on an open cell, so nothing can be "
                "locked in. Check its 'crs' and the exclusions, or drop the rule."
            )
        cells, is_open = sites.cells_at(points), np.append(allowed.any(axis=1), False)
        if (closed := ~is_open[cells]).any():
            point = points[closed][:1]
            lon, lat = project(point, sites.region.grid.crs, LONLAT)[0]
            closing = sites.closing(sites.region.positions_at(point))
            reasons = listing(name for name, types in closing.items() if types.any())
            others = f", as are {closed.sum() - 1:,} more" if closed.sum() > 1 else ""
            raise StudyError(
                f"the site at {lon:.5f}, {lat:.5f} is excluded by {reasons}{others}. Move it, or drop that exclusion."
            )
        cells, group = np.union1d(cells, inside[is_open[inside]]), np.full(len(allowed), -1, np.int32)
        group[cells] = np.arange(len(cells))
        lon, lat = project(sites.centres(cells), sites.region.grid.crs, LONLAT).round(5).T.astype(str)
        return Block(
            Rows(by_group(group, len(cells), allowed * 1.0), lower=1), "sites", label="[" + lon + ", " + lat + "]"
        )

    def violations(self, layout: Layout) -> pd.DataFrame:
        """The cells picked that hold no turbine of these types."""
        scenario, region = layout.scenario, layout.scenario.region
        points, inside = self.picked(scenario)
        inside = inside[of_types(scenario, self.turbines)[inside].any(axis=1)]
        wanted = np.union1d(region.positions_at(points), scenario.positions[inside])
        empty = np.setdiff1d(wanted, layout.sites.positions[layout.is_among(self.turbines)])
        return broken_at(region.grid.centres(region.cells[empty]), unit="turbines", limit=1.0, value=0.0)


class LockOut(Lock):
    """Builds on none of the cells picked."""

    def block(self, sites: SiteData) -> Block:
        (points, inside), group = self.picked(sites), np.full(len(sites.positions) + 1, -1, np.int32)
        group[np.append(sites.cells_at(points), inside)] = 0
        return Block(Rows(by_group(group[:-1], 1, of_types(sites, self.turbines) * 1.0), upper=0), "sites")

    def violations(self, layout: Layout) -> pd.DataFrame:
        """The turbines of these types that stand in a polygon, or in the cell of a point."""
        scenario, region = layout.scenario, layout.scenario.region
        is_locked = np.isin(layout.sites.positions, region.positions_at(self.picked(scenario)[0]))
        if self.layer:
            shapes = scenario.layers.features(self.layer, region.grid.surroundings(0)).shapes
            is_locked |= locate(shapes, layout.fleet.xy) >= 0
        rows = np.flatnonzero(is_locked & layout.is_among(self.turbines))
        return layout.broken_by(rows, unit="turbines", limit=0.0, value=1.0)
