"""Damage as a share of each home's value: the value of homes per ring, times the loss per ring."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np
from pydantic import Field

from placement.costs.cells import Cells
from placement.costs.provider import CostModel
from placement.errors import StudyError
from placement.study.description import Description
from placement.study.model import Positive
from placement.study.sections import Turbine
from solvers.problem import Floats

MOST_RINGS = 200


class HomeLoss(CostModel):
    kind = "external"
    is_costly = True

    @property
    @abstractmethod
    def edges_m(self) -> Floats:
        """Rising from 0. Ring r holds the distances from `edges_m[r]` up to, but not at, `edges_m[r + 1]`."""

    @abstractmethod
    def ring_losses(self, turbine: Turbine) -> Floats:
        """The share of its value that a home in each ring loses."""

    def cost(self, cells: Cells, turbines: Sequence[Turbine]) -> Floats:
        return cells.ring_sums(self.edges_m) @ np.column_stack(
            [self.ring_losses(turbine) * turbine.count for turbine in turbines]
        )

    def check(self, study: Description, turbines: Sequence[Turbine]) -> None:
        super().check(study, turbines)
        if study.homes is None or study.homes.value is None:
            raise StudyError("this cost is damage to homes, so the study needs 'homes: {layer: ..., value: ...}'.")
        if len(self.edges_m) - 1 > MOST_RINGS:
            raise StudyError(f"this cost has over {MOST_RINGS} rings. Make them wider; their unit is metres.")


class EvenRings(HomeLoss):
    """Rings of one width, each evaluated at its middle."""

    ring_m: Positive = Field(250, ge=1)
    reach_m: Positive = Field(2500, le=100_000)

    @property
    def edges_m(self) -> Floats:
        return np.append(np.arange(0, self.reach_m, self.ring_m, dtype=float), self.reach_m)

    @property
    def middles_m(self) -> Floats:
        return (self.edges_m[:-1] + self.edges_m[1:]) / 2
