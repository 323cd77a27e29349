"""Floors and caps on what is built, in each area or in the whole region, of all types or of some.

min <= sum(size[i, j] * build[i, j] for the cells i of the area and the types j named) <= max
"""

import functools
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
import pandas as pd
from pydantic import AfterValidator, model_validator

from placement.errors import StudyError
from placement.land.districts import Assignment, sizes_of
from placement.planning.rules.areas import AreaRule, find
from placement.planning.rules.rule import Block, by_group, of_types
from placement.planning.rules.violation import SUM_ROUNDING, Layout, beyond_bounds, in_one_table
from placement.planning.sites import SiteData
from placement.study.model import BY_SHAPE, MAPPING, PLAIN, NonNegative
from placement.study.sections import Names
from placement.study.settings import StudySettings
from placement.study.targets import Target
from placement_numerics.arrays import Floats
from solvers.rows import Rows

_MEND = "Write a number and a unit: '1 GW', '2 TWh', '3 GW rated', '200 turbines', or '10 %' of the target."


@dataclass(frozen=True)
class _Amount:
    number: float
    unit: str
    """MW, MW rated, turbines or %."""

    @classmethod
    def parse(cls, text: str) -> "_Amount":
        if found := re.fullmatch(r"(100|\d\d?(?:[.,]\d+)?)\s*%", text.strip()):
            return cls(float(found[1].replace(",", ".")), "%")
        try:
            if not ((power := Target.parse(text)).is_budget or power.is_area):
                return cls(power.required, power.basis)
        except StudyError as error:
            if "two ways" in error.problem:
                raise
        raise ValueError(f"is '{text}', which is no amount. {_MEND}")


def _checked(text: str) -> str:
    _Amount.parse(text)
    return text


Amount = Annotated[str, AfterValidator(_checked)]
Amounts = Annotated[Annotated[Amount, PLAIN] | Annotated[dict[str, Amount], MAPPING], BY_SHAPE]
"""One for every area, or one for each of some ids."""


class Quota(AreaRule):
    """A floor or a cap on what is built, in the whole region or in each area."""

    turbines: Names = ()
    """The types that count; by default, all. With no `per`, this limits a type."""
    min: Amounts | None = None
    """The least to build: `1 GW`, `2 TWh`, `3 GW rated`, `200 turbines`, or `10 %` of the target. A mapping gives one
    for each id.
    """
    max: Amounts | None = None
    """The most to build, in the same forms."""
    min_area_share: NonNegative | None = None
    """The least is this number, times the target, times the area's share of the region's cells."""
    max_area_share: NonNegative | None = None
    """The most is this number, times the target, times the area's share of the region's cells."""

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if (self.min, self.max, self.min_area_share, self.max_area_share) == (None,) * 4:
            raise ValueError("needs 'min', 'max', 'min_area_share' or 'max_area_share', such as max: 1 GW.")
        if not self.per and (isinstance(self.min, dict) or isinstance(self.max, dict)):
            raise ValueError("has amounts by id, so it needs 'per: districts' or 'per: {layer: ..., id: ...}'.")
        return self

    def block(self, sites: SiteData) -> Callable[[Target], Block]:
        areas = self.areas_of_cells(sites)
        cells = sizes_of(areas)
        if not cells.any():
            raise StudyError("no cell of the region lies in an area of this rule. Check its layer.")
        chosen, allowed = self.chosen(areas, cells > 0), of_types(sites, self.turbines)
        groups = areas.index[..., sites.positions]
        matrix = functools.cache(lambda unit: by_group(groups, len(cells), allowed * sites.sizes(unit)))

        def for_target(target: Target) -> Block:
            blocks, units, kept = [], [], []
            for unit, (lower, upper) in self._bounds(areas, cells, target, sites.needed(target)).items():
                own = chosen[np.isfinite(lower[chosen]) | np.isfinite(upper[chosen])]
                blocks.append(
                    Rows(matrix(unit) if len(own) == len(cells) else matrix(unit)[own], lower[own], upper[own])
                )
                units.append(np.full(len(own), unit))
                kept.append(own)
            rows, index = Rows.stacked(blocks) if blocks[1:] else blocks[0], np.concatenate(kept)
            by_row = np.concatenate(units)
            return Block(rows, by_row, areas.ids[index], areas.labels[index], net=by_row == "MW")

        return for_target

    def violations(self, layout: Layout) -> pd.DataFrame:
        sites, areas = layout.sites, self.areas_of_cells(layout.scenario)
        cells, parts = sizes_of(areas), []
        is_chosen = np.isin(np.arange(len(cells)), self.chosen(areas, cells > 0))
        held = self.areas_of_points(sites, layout.fleet.xy, len(layout.kind))
        for unit, (lower, upper) in self._bounds(areas, cells, *layout.aim()).items():
            counted = layout.sizes[unit] * layout.is_among(self.turbines)
            sums = by_group(held.index, len(held.ids), counted[:, None]).sum(axis=1)
            value = pd.Series(sums, held.ids).reindex(areas.ids, fill_value=0.0).to_numpy()
            is_broken = (value < lower * (1 - SUM_ROUNDING)) | (value > upper * (1 + SUM_ROUNDING))
            names = {"area": areas.ids, "label": areas.labels, "unit": unit}
            parts.append(beyond_bounds(value, lower, upper, is_broken & is_chosen, **names))
        return in_one_table(parts)

    def check(self, study: StudySettings) -> None:
        super().check(study)
        if self.min == {} or self.max == {}:
            raise StudyError("the rule has no amounts. Give one, such as max: 1 GW.")

    def _bounds(self, areas: Assignment, cells: np.ndarray, target: Target, needed: float) -> dict[str, Floats]:
        """For each unit in use, the lower and the upper bound of every area. `needed` is what must be built."""
        bounds: dict[str, Floats] = {}

        def limit(side: int, where: object, number: float | Floats, unit: str) -> None:
            if unit == "%":
                if target.is_budget:
                    raise StudyError("this rule is a share of the energy target, which a budget does not set.")
                number, unit = number / 100 * needed, target.basis
            own = bounds.setdefault(unit, np.tile([[-np.inf], [np.inf]], len(cells)))[side]
            own[where] = (np.minimum if side else np.maximum)(own[where], number)

        for side, (amounts, share) in enumerate(((self.min, self.min_area_share), (self.max, self.max_area_share))):
            if isinstance(amounts, dict):
                for area, text in zip(find(areas, list(amounts), cells > 0), amounts.values(), strict=True):
                    limit(side, area, **vars(_Amount.parse(text)))
            elif amounts:
                limit(side, ..., **vars(_Amount.parse(amounts)))
            if share is not None:
                limit(side, ..., 100 * share * cells / areas.index.shape[-1], "%")
        return bounds
