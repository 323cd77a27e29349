"""What it costs to run a turbine, as a present value."""

from collections.abc import Sequence

import numpy as np

from placement.costs.cells import Cells
from placement.costs.finance import recovery_factor
from placement.costs.provider import CostModel
from placement.errors import StudyError
from placement.study.model import NonNegative
from placement.study.sections import Finance
from placement.study.settings import StudySettings
from placement.study.targets import HOURS_PER_YEAR
from placement.study.turbines import Turbine
from placement_numerics.arrays import Floats


class RunningCost(CostModel):
    """An amount a year for each kW of rated power, and one for each MWh, discounted by the study's `finance`.

    Where it applies, it takes the place of `finance.opex_per_kw_year` in the LCOE.
    """

    kind = "project"

    per_kw_year: NonNegative = 0
    """The cost in a year for each kW of rated power."""
    per_mwh: NonNegative = 0
    """The cost for each MWh, of the energy before any wake model."""

    def check(self, study: StudySettings, turbines: Sequence[Turbine]) -> None:
        """Refuse a cost with no amount."""
        if not self.model_fields_set:
            raise StudyError("this cost needs 'per_kw_year' or 'per_mwh', such as per_kw_year: 50.")

    def yearly_share(self, finance: Finance) -> float:
        """The share of the present value that is paid each year."""
        return recovery_factor(finance.discount_rate, finance.years)

    def cost(self, cells: Cells, turbines: Sequence[Turbine]) -> Floats:
        """Cells x types, in the study's currency."""
        fixed = 1000 * self.per_kw_year * np.array([turbine.cell_mw for turbine in turbines])
        return (fixed + self.per_mwh * HOURS_PER_YEAR * cells.mean_mw) / self.yearly_share(cells.finance)
