"""A charge for the power that new turbines' wakes take from those that stand already."""

from collections.abc import Sequence

from placement.costs.cells import Cells
from placement.costs.finance import recovery_factor
from placement.costs.provider import CostModel
from placement.errors import StudyError
from placement.study.model import NonNegative
from placement.study.settings import StudySettings
from placement.study.targets import HOURS_PER_YEAR
from placement.study.turbines import Turbine
from placement_numerics.arrays import Floats


class StandingWakes(CostModel):
    """The energy that new turbines take from standing ones, by pair losses, discounted by the study's `finance`."""

    kind = "external"
    per_mwh: NonNegative
    """The price of each MWh that is lost, in the study's currency."""
    years: NonNegative | None = None
    """For how many years the standing turbines run on; by default as long as the new ones."""

    def check(self, study: StudySettings, turbines: Sequence[Turbine]) -> None:
        """Refuse a study with no standing turbines."""
        if not (study.standing and study.wakes):
            raise StudyError("this cost needs wakes and turbines that stand already, as in 'wakes: {standing: fleet}'.")

    def cost(self, cells: Cells, turbines: Sequence[Turbine]) -> Floats:
        """Cells x types, as a present value in the study's currency."""
        years = cells.finance.years if self.years is None else self.years
        annuity = years and 1 / recovery_factor(cells.finance.discount_rate, years)
        return cells.standing_loss_mw(turbines) * (HOURS_PER_YEAR * self.per_mwh * annuity)
