"""What households would need to be paid to accept a farm in their view, after Chiang."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from placement.costs.cells import Cells
from placement.costs.finance import recovery_factor
from placement.costs.published import Published
from placement.errors import StudyError
from placement.study.exclusion import Sight
from placement.study.model import Number, Positive, Share
from placement.study.sections import Finance
from placement.study.settings import StudySettings
from placement.study.turbines import Turbine
from placement_numerics.arrays import Floats

METRES_PER_MILE = 1609.344
_PAPERS_FIT = {"log": (27.464, -90.991), "linear": (4.712, -73.29)}


class ViewDamage(Published):
    """What households would pay not to see a farm at sea, by its distance from shore (Chiang, eq. 3a to 3c)."""

    kind = "external"

    money: str = "USD 2013"
    wtp: Literal["log", "linear"] = "log"
    """Whether the monthly willingness to pay is linear in the logarithm of the miles from shore, or in the miles."""
    slope: Number | None = None
    """The slope of your own curve, in place of the paper's."""
    intercept: Number | None = None
    """The intercept of your own curve, in place of the paper's."""
    survey: dict[Positive, Number] = Field(default_factory=dict)
    """The monthly willingness to pay by miles from shore, such as `{3: -60.27, 6: -43.07}`. The curve is fitted to
    these points.
    """
    floor_at_zero: bool = False
    """The paper's curve turns into a benefit beyond 27.5 miles. This stops that."""
    nearest_miles: Positive = 0.1
    """A farm that is nearer to the shore counts as this far."""
    households: Literal["viewshed", "radius", "county"] = "viewshed"
    """Who is affected: for `viewshed`, those that see the tip; for `radius`, all within `radius_m`; for `county`, all
    of the cell's district.
    """
    radius_m: Annotated[Positive, Field(le=300_000)] = 20_000
    """For `households: radius`: the distance in metres."""
    sight: Sight = Sight()
    """For `households: viewshed`: how far people see."""
    discount_rate: Share = 0.03
    """The yearly rate at which the damage is discounted."""
    years: Positive = 20
    """For how many years the damage lasts."""
    farm_mw: Positive = 300
    """The size of the paper's farm. A cell with less bears its share of the damage, and one with more bears it once."""

    @model_validator(mode="after")
    def _has_one_curve(self) -> Self:
        if len(self.survey) == 1 or (self.survey and (self.slope, self.intercept) != (None, None)):
            raise ValueError("takes either a 'survey' of two or more distances, or 'slope' and 'intercept'.")
        if "radius_m" in self.model_fields_set and "households" not in self.model_fields_set:
            raise ValueError("has a 'radius_m', which counts only with 'households: radius'. Add that, or remove it.")
        return self

    def coefficients(self) -> tuple[float, float]:
        """The slope and the intercept of `willingness`, over miles or over their logarithm."""
        if self.survey:
            slope, intercept = np.polyfit(self._scale(np.array(list(self.survey))), list(self.survey.values()), 1)
            return float(slope), float(intercept)
        slope, intercept = _PAPERS_FIT[self.wtp]
        return slope if self.slope is None else self.slope, intercept if self.intercept is None else self.intercept

    def willingness(self, miles: ArrayLike) -> Floats:
        """To pay for a farm this many miles out, in `money` per household and month. It is negative for a nuisance."""
        slope, intercept = self.coefficients()
        amount = slope * self._scale(np.maximum(miles, self.nearest_miles)) + intercept
        return np.minimum(amount, 0) if self.floor_at_zero else amount

    def yearly_share(self, finance: Finance | None = None) -> float:
        """The share of the present value that falls in each year, at this model's own rate."""
        return recovery_factor(self.discount_rate, self.years)

    def damage(self, miles: ArrayLike, households: ArrayLike) -> Floats:
        """The present value, in the model's `money`, of what these households lose to a farm this many miles out."""
        return -12 * self.willingness(miles) * np.asarray(households) / self.yearly_share()

    def own_cost(self, cells: Cells, turbine: Turbine, mean_mw: Floats) -> Floats:
        if self.households == "viewshed":
            households = cells.homes_in_view(turbine.tip_m, self.sight)
        elif self.households == "radius":
            households = cells.ring_sums([0, self.radius_m], of="count")[:, 0]
        else:
            households = cells.homes_in_district()
        return self.damage(cells.distance_m() / METRES_PER_MILE, households) * min(turbine.cell_mw / self.farm_mw, 1)

    def check(self, study: StudySettings, turbines: Sequence[Turbine]) -> None:
        super().check(study, turbines)
        if study.homes is None:
            raise StudyError("this cost counts households, so the study needs 'homes: {layer: ...}'.")
        if self.households == "county" and study.districts is None:
            raise StudyError("'households: county' needs the section 'districts'.")

    def _scale(self, miles: Floats) -> Floats:
        return np.log(miles) if self.wtp == "log" else miles
