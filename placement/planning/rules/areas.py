"""The keys that say which areas a rule is about."""

from typing import Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from placement.errors import StudyError, suggest
from placement.land.districts import Assignment, Districts, comparable
from placement.planning.rules.rule import Rule
from placement.planning.sites import SiteData
from placement.study.sections import DistrictSettings, Names, Per
from placement.study.settings import StudySettings
from placement_numerics.arrays import Floats, Indices


class AreaRule(Rule):
    """Without `per`, the whole region is one area."""

    per: Per | None = None
    """The areas that it holds for, each on its own: the study's `districts`, or any polygons. Without it, the whole
    region is one area. With `districts`, every cell is in its own district or the nearest. With a layer, a cell counts
    in each polygon that holds its centre, and so perhaps in none. Areas without a cell of the region get no row. Where
    the region's outline is from another map, a sliver along its border counts towards the nearest of its own areas.
    """
    only: Names = ()
    """The ids of the areas that it holds for; by default, all."""

    @model_validator(mode="after")
    def _names_areas_of_a_layer(self) -> Self:
        if self.only and not self.per:
            raise ValueError("names areas under 'only', so it needs 'per: districts' or 'per: {layer: ..., id: ...}'.")
        return self

    def check(self, study: StudySettings) -> None:
        if self.per == "districts" and study.districts is None:
            raise StudyError("'per: districts' needs the study's section 'districts: {layer: ..., id: ...}'.")

    def areas(self, sites: SiteData) -> Districts:
        return Districts.of(sites.layers, sites.study, self.per if isinstance(self.per, DistrictSettings) else None)

    def areas_of_cells(self, sites: SiteData) -> Assignment:
        """Over the region."""
        if isinstance(self.per, DistrictSettings):
            return self.areas(sites).holding_cells(sites.region)
        return sites.districts if self.per else whole_region(len(sites.region.cells))

    def areas_of_points(self, sites: SiteData, points: Floats, turbines: int) -> Assignment:
        """The first so many points are turbines, and the rest are homes."""
        if not self.per:
            return whole_region(len(points))
        return self.areas(sites).of_points(sites.region, points, turbines, isinstance(self.per, DistrictSettings))

    def chosen(self, areas: Assignment, is_concerned: np.ndarray) -> Indices:
        """Of the areas that the rule could concern, those under `only`."""
        return np.unique(find(areas, list(self.only), is_concerned)) if self.only else np.flatnonzero(is_concerned)


def find(areas: Assignment, ids: list[str], is_concerned: np.ndarray) -> Indices:
    known = pd.Index(comparable(pd.Series(areas.ids, dtype="string")))
    found = known.get_indexer(comparable(pd.Series(ids, dtype="string")))
    if (lacking := (found < 0) | ~is_concerned[found]).any():
        name = ids[lacking.argmax()]
        raise StudyError(f"the region has no area with the id '{name}'. {suggest(name, areas.ids[is_concerned])}")
    return found


def whole_region(count: int) -> Assignment:
    return Assignment(np.array([""]), np.array([""]), np.zeros(count, np.int32))
