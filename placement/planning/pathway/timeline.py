"""The steps of a pathway, and what the fleet leaves open in each."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from placement.errors import StudyError
from placement.land.rings import Rings
from placement.planning.sites import SiteData
from placement.study.fleet import Repowering
from placement.study.sections import Finance
from placement.study.targets import MEAN, RATED, Target
from placement.wind.wakes.in_region import GridPairs, RegionWakes
from placement_numerics.arrays import Floats, Indices, Mask


@dataclass(frozen=True, eq=False)
class Timeline:
    """An *old* turbine is one of the study's fleet. An *option* here is `cell * types + type`."""

    sites: SiteData
    milestones: dict[int, Target]

    @cached_property
    def years(self) -> Indices:
        return np.array(list(self.milestones))

    @property
    def targets(self) -> list[Target]:
        return list(self.milestones.values())

    @property
    def steps(self) -> int:
        return len(self.milestones)

    @cached_property
    def today(self) -> int:
        """The year that costs are discounted to: the fleet's, or that of the first target."""
        first, fleet = int(self.years[0]), self.sites.study.fleet
        if fleet and fleet.year and fleet.year > first:
            problem = f"the pathway has a target for {first}, before 'fleet.year'. Change one of the two."
            raise StudyError(problem, self.sites.study.places.of("fleet", "year"))
        return (fleet and fleet.year) or first

    @property
    def finance(self) -> Finance:
        return self.sites.study.finance or Finance()

    @cached_property
    def discount(self) -> Floats:
        return (1 + self.finance.discount_rate) ** (self.today - self.years).astype(float)

    @property
    def counts_wakes(self) -> bool:
        """Whether wakes bear on a target."""
        return bool(self.sites.study.wakes_between_cells) and not all(target.is_nominal for target in self.targets)

    @property
    def life_years(self) -> float:
        """Of a new turbine."""
        return self.sites.study.fleet.life_years if self.sites.study.fleet else self.finance.years

    def runs(self, step: int) -> Mask:
        """For each step, whether what was built in it runs in this one."""
        age = self.years[step] - self.years
        return (age >= 0) & (age < self.life_years)

    @property
    def repowering(self) -> Repowering:
        return self.sites.existing.settings.repowering if self.sites.existing else Repowering()

    @cached_property
    def lasts(self) -> Indices:
        """How many steps each old turbine stands in, unless it is retired early."""
        own = self.sites.existing
        return np.searchsorted(self.years, own.ends) if own else np.zeros(0, np.int64)

    def stands(self, step: int, lasts: Indices) -> Mask:
        """Which old turbines run in this step. One that is only planned keeps its ground, and no more."""
        own = self.sites.existing
        return (lasts > step) & ~(own.fleet.commissioned > self.years[step]) if own else lasts > step

    @cached_property
    def blocking(self) -> sparse.csr_array:
        """Options x old turbines: those that must be gone first."""
        own = self.sites.existing
        return self._within([own.clear_m(kind) for kind in self._kinds] if own else [], self.sites.mean_mw > 0)

    @cached_property
    def near(self) -> sparse.csr_array:
        """The same for those whose retirement makes an option one of repowering."""
        own, ground = self.sites.existing, self.sites.ground
        is_open = (self.sites.mean_mw > 0) & (ground.is_repowering[self.sites.positions] if ground else False)
        return self._within([own.repowering_m(kind) for kind in self._kinds] if own else [], is_open)

    @cached_property
    def is_new_ground(self) -> Mask:
        """By option: whether it is open without repowering."""
        sites = self.sites
        return ((sites.mean_mw > 0) & (sites.ground.is_new[sites.positions] if sites.ground else True)).ravel()

    @cached_property
    def has_terms(self) -> Mask:
        """By option: whether repowering opens it, or makes it cheaper."""
        return ~self.is_new_ground | any(share < 1 for share in self.repowering.cost_shares.values())

    @cached_property
    def movable(self) -> Mask:
        """The old turbines whose early retirement could serve a new one."""
        if not (self.sites.existing and self.repowering.early):
            return np.zeros(len(self.lasts), bool)
        serves = self.blocking.sum(axis=0) + self.has_terms @ self.near > 0
        return serves & self.sites.existing.inside & self.stands(0, self.lasts)

    def gone_by(self, pairs: sparse.csr_array, lasts: Indices, every: bool) -> Indices:
        """By option: the first step in which every one of its old turbines is gone, or else any. It may be `steps`."""
        first, filled = np.full(pairs.shape[0], 0 if every else self.steps), np.flatnonzero(np.diff(pairs.indptr))
        if len(filled):
            first[filled] = (np.maximum if every else np.minimum).reduceat(lasts[pairs.indices], pairs.indptr[filled])
        return first

    @cached_property
    def early_cost(self) -> Floats:
        """Old turbines x steps, and one more: the present cost of retiring each in that step."""
        cost, own = np.zeros((len(self.lasts), self.steps + 1)), self.sites.existing
        if own and (price := self.repowering.early_per_kw_year):
            left, rate = (own.ends[:, None] - self.years).clip(0, self.life_years), self.finance.discount_rate
            annuity = (1 - (1 + rate) ** -left) / rate if rate else left
            cost[:, :-1] = 1000 * price * own.fleet.rated_mw[:, None] * annuity * self.discount
        return cost

    @cached_property
    def old_mw(self) -> Floats:
        """Steps x old turbines: the most that each gives towards that step's target.

        Only turbines that cannot retire early cast wakes here, or suffer them.
        """
        if not (own := self.sites.existing):
            return np.zeros((self.steps, 0))
        powers = []
        for step, (year, target) in enumerate(self.milestones.items()):
            stands, mw = self.stands(step, self.lasts), own.fleet.rated_mw * (target.basis == RATED)
            if target.basis == MEAN:
                mw = np.where(self.movable, own.standing.gross_mw, own.mean_mw(stands & ~self.movable))
            powers.append(mw * (own.counts_in(year) & stands))
        return np.array(powers)

    @cached_property
    def required(self) -> Floats:
        """By step: what old and new turbines must give together. A `new` target is on top of all that is left."""
        required, own = np.array([target.required for target in self.targets]), self.sites.existing
        for step, (year, target) in enumerate(self.milestones.items()):
            if own and target.is_new:
                stands = self.stands(step, self.lasts)
                mw = own.mean_mw(stands) if target.basis == MEAN else own.fleet.rated_mw
                required[step] += mw[own.counts_in(year) & stands].sum()
        return required

    @property
    def lacking(self) -> Floats:
        """By step: what must be built at the least."""
        return self.required - self.old_mw.sum(axis=1)

    def new_mw(self, step: int, beside_fleet: bool) -> Floats:
        """By option, towards that step's target. `beside_fleet` takes off its pair losses to and from old turbines."""
        sites, stands = self.sites, self.stands(step, self.lasts)
        if self.targets[step].is_nominal:
            return sites.problem(self.targets[step].basis).power.ravel()
        if not (beside_fleet and sites.wakes and sites.existing and stands.any()):
            return sites.mean_mw.ravel()
        wakes = RegionWakes(
            sites.wakes.yields, sites.region, sites.wakes.settings, sites.existing.standing.take(stands)
        )
        pairs = GridPairs(wakes, sites.positions, sites.mean_mw)
        return np.maximum(sites.mean_mw - pairs.from_standing - pairs.to_standing, 0.1 * sites.mean_mw).ravel()

    def mean_mw(self, options: Indices, stands: Mask) -> tuple[Floats, Floats]:
        """Of these new turbines and of each old one when they stand together, by the full model of wakes."""
        sites, own, (cell, kind) = self.sites, self.sites.existing, np.divmod(options, len(self.sites.counts))
        new_mw, old_mw = sites.mean_mw[cell, kind], own.standing.gross_mw * stands if own else np.zeros(0)
        if not sites.wakes:
            return new_mw, old_mw
        fleet, climate = sites.in_wind(cell, kind)
        if own:
            fleet, climate = fleet.plus(own.fleet.take(stands)), climate.plus(own.standing.climate.take(stands))
        kept = 1 - sites.wakes.yields.wake_loss(fleet, climate)
        old_mw[stands] *= kept[len(cell) :]
        return new_mw * kept[: len(cell)], old_mw

    @property
    def _kinds(self) -> range:
        return range(len(self.sites.counts))

    def _within(self, metres: list[Floats], is_open: Mask) -> sparse.csr_array:
        """`metres` are by type and old turbine."""
        sites, shape = self.sites, (self.sites.mean_mw.size, len(self.lasts))
        if not (sites.existing and is_open.any()):
            return sparse.csr_array(shape)
        reach, xy = np.array(metres) + 1e-6, sites.existing.fleet.xy
        centres = sites.centres(cells := np.flatnonzero(is_open.any(axis=1)))
        pairs = Rings.numbered(xy, np.array([0, reach.max() + 1]), sites.region.grid.bounds).pairs(centres)
        cell, old = cells[pairs.owner], pairs.bearer
        pair, kind = np.nonzero((np.hypot(*(centres[pairs.owner] - xy[old]).T) <= reach[:, old]).T & is_open[cell])
        return sparse.csr_array((np.ones(len(pair)), (cell[pair] * len(metres) + kind, old[pair])), shape)
