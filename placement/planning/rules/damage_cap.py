"""A cap on damage: in all, or in each area, counted where the homes are.

sum(damage[area, i, j] * build[i, j]) <= max

Damage that is not traced to homes counts in the area of its cell. Where damage diminishes, the row also takes in the
worst loss that each home of the area bears.
"""

import re
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field
from scipy import sparse

from placement.errors import StudyError, suggest
from placement.land.districts import sizes_of
from placement.planning.rules.areas import AreaRule
from placement.planning.rules.rule import Block, by_group
from placement.planning.rules.violation import Layout
from placement.planning.sites import SiteData
from placement.study.model import NonNegative
from placement.study.sections import Names
from placement.study.settings import StudySettings
from placement.study.targets import Target, require_currency
from placement_numerics.arrays import Floats
from placement_numerics.parallel import blocks
from solvers.rows import Rows


class DamageCap(AreaRule):
    """A limit on damage, in all or for each area.

    Damage counts in full whatever its weight, and where the homes are. A cost that is not a loss to homes, such as view
    damage, counts in the area of its cell.
    """

    max: Annotated[NonNegative | str, Field(union_mode="left_to_right")]
    """The most damage, as a number or as money such as `2 million EUR`."""
    costs: Names = ()
    """The names of the costs to cap; by default, all external ones."""

    def check(self, study: StudySettings) -> None:
        super().check(study)
        if isinstance(self.max, str):
            if not re.match(r"\d.*[a-z]{3}$", self.max, re.I) or not (amount := Target.parse(self.max)).is_budget:
                raise StudyError(f"'max' is '{self.max}', which is no money. Write it like 2 million {study.currency}.")
            require_currency([amount], study.currency)
        if unknown := [name for name in self.costs if name not in study.costs]:
            raise StudyError(f"the study has no cost '{unknown[0]}'. {suggest(unknown[0], study.costs)}")

    def block(self, sites: SiteData) -> Block:
        names = self._names(sites)
        harm = sites.harm if sites.harm and (self.per or sites.harm.diminishes) else None
        traced = names & set(harm.names if harm else ())
        if harm and harm.diminishes and traced and len(traced) < len(harm.names):
            raise StudyError(f"{' and '.join(harm.names)} diminish together, so a cap must name all of them or none.")
        if not names:
            raise StudyError("the study has no external cost to cap. Add one, or name others under 'costs'.")
        homes = harm.reach(sites.homes, sites.region).homes if harm and traced else None
        points = np.vstack([sites.centres(), homes.xy]) if homes else sites.centres()
        areas = self.areas_of_points(sites, points, len(sites.positions))
        of_cell, of_home = np.split(areas.index, [len(sites.positions)], axis=-1)
        untraced = sum((sites.costs[name] for name in sorted(names - traced)), np.zeros(sites.mean_mw.shape))
        matrix, borne = by_group(of_cell, len(areas.ids), untraced), None
        if harm and homes:
            values = by_group(np.repeat(of_home, harm.parts, axis=-1), len(areas.ids), harm.stakes(homes)[:, None])
            if self.per:
                losses = harm.losses[[name in traced for name in harm.names]].sum(axis=0) * harm.counts
                own = _by_area(sites, values, losses) if harm.further else 0 * matrix
            else:
                own = by_group(of_cell, 1, np.asarray(sum(sites.costs[name] for name in sorted(traced))))
            matrix, borne = matrix + harm.further * own, (1 - harm.further) * values if harm.diminishes else None
        is_layout = sites.priced_from is not None  # which need not come near the areas named
        chosen = self.chosen(areas, (sizes_of(areas) > 0) | is_layout | (not self.per))
        rows = Rows(
            matrix[chosen],
            upper=Target.parse(self.max).size if isinstance(self.max, str) else self.max,
            borne=None if borne is None else borne[chosen],
        )
        return Block(rows, sites.study.currency, areas.ids[chosen], areas.labels[chosen])

    def violations(self, layout: Layout) -> pd.DataFrame:
        sites = layout.sites
        for name in sorted(self._names(sites)):
            if np.isnan(sites.costs[name]).any():
                raise StudyError(
                    f"this cap cannot be checked, since cost '{name}' is not known for turbines of their own size. "
                    "Give them a type of the study, or name other 'costs' here."
                )
        return self.block(sites).broken_by(sites, layout.options)

    def _names(self, sites: SiteData) -> set[str]:
        return set(self.costs or [term.name for term in sites.terms if term.kind == "external"])


def _by_area(sites: SiteData, values: sparse.csr_array, losses: Floats) -> sparse.csr_array:
    """Areas x options, from the stakes as areas x bearers and the losses as bands x types."""
    parts, types, by_home = [], losses.shape[1], values.T.tocsr()
    for part in blocks(len(sites.positions), 1 << 13):
        pairs = sites.shared_cost.pairs(np.arange(part.start, part.stop))
        shape = part.stop - part.start, values.shape[1]
        by_type = [
            sparse.csr_array((loss[pairs.band], pairs.bearer, pairs.starts), shape) @ by_home for loss in losses.T
        ]
        parts.append(sparse.vstack(by_type, format="csr")[np.arange(types * shape[0]).reshape(types, -1).T.ravel()])
    return sparse.vstack(parts).T.tocsr()
