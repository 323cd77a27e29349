"""A study's standing fleet: when each turbine retires, what it gives, and what it does to the ground around it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from placement.costs.registry import Term
from placement.errors import StudyError, counted
from placement.land.buffers import within
from placement.land.exclusions import closed_by
from placement.land.region import Region, region_grid
from placement.layers.collection import Layers
from placement.layers.locate import locate
from placement.layers.shapes import Shapes
from placement.planning.crowding import spacing_m
from placement.planning.given import check_twins
from placement.study.fleet import FleetSettings
from placement.study.settings import StudySettings
from placement.study.targets import MEAN, RATED, Basis
from placement.wind.fleet import Fleet, end_years, remaining
from placement.wind.register import registered_fleet
from placement.wind.wakes.standing import Standing
from placement.wind.yields import Yields
from placement_numerics.arrays import Floats, Indices, Mask

CLOSURE = "fleet"
NEW_GROUND, REPOWERING = "new ground", "repowering"


@dataclass(frozen=True, eq=False)
class Existing:
    """It has the turbines around the region too, which count for all but the targets. It has one or more."""

    settings: FleetSettings
    yields: Yields
    standing: Standing
    inside: Mask

    @classmethod
    def of(cls, layers: Layers, study: StudySettings, region: Region) -> "Existing | None":
        if not (settings := study.fleet):
            return None
        (yields := Yields(layers, study)).require_curves("the energy of the fleet is")
        standing = Standing.in_wind(yields, region, registered_fleet(layers, study, region.grid))
        if standing is None:
            return None
        inside = locate(region_grid(layers, study.region, study.grid)[1], standing.fleet.xy) >= 0
        check_twins(study, layers, settings.layer, standing.fleet.xy[inside])
        return cls(settings, yields, standing, inside)

    @property
    def fleet(self) -> Fleet:
        return self.standing.fleet

    @cached_property
    def ends(self) -> Floats:
        return end_years(self.fleet, self.settings)

    @cached_property
    def remains(self) -> Mask:
        """At the date of a single plan."""
        return remaining(self.fleet, self.settings)

    def counts_in(self, year: int | None) -> Mask:
        """Which count towards that year's target, unless they have retired. One that is only planned does not yet."""
        return self.inside & ~(self.fleet.commissioned > (year or np.inf))

    def mean_mw(self, stands: Mask) -> Floats:
        """Of each turbine when these stand, after their wakes on each other."""
        mean_mw, own = np.zeros(len(stands)), self.standing.take(stands)
        mean_mw[stands] = own.gross_mw * (1 - self.yields.wake_loss(own.fleet, own.climate))
        return mean_mw

    @cached_property
    def totals(self) -> dict[Basis, float]:
        """The mean and the rated power that count towards a single plan's target."""
        counts = self.remains & self.counts_in(self.settings.year)
        mean_mw, rated_mw = self.mean_mw(self.remains), self.fleet.rated_mw
        return {MEAN: float(mean_mw[counts].sum()), RATED: float(rated_mw[counts].sum())}

    def clear_m(self, kind: int) -> Floats:
        """Around each turbine, to a new one of this type."""
        return self.clear_between_m(self.fleet.rotor_m, np.array(self.yields.study.types[kind].rotor_m))

    def clear_between_m(self, rotor_m: Floats, other_rotor_m: Floats) -> Floats:
        """The least distance between an old turbine and a new one. The larger rotor sets it, and spacing rules hold."""
        larger_m = np.maximum(rotor_m, other_rotor_m)
        return np.maximum(self.settings.clear_rotor_diameters * larger_m, spacing_m(self.yields.study, larger_m))

    @property
    def repowering_study(self) -> StudySettings:
        """With the exclusions that hold near a retired turbine."""
        study, terms = self.yields.study, self.settings.repowering
        eased = {name: study.exclusions[name].model_copy(update=dict(each)) for name, each in terms.setbacks.items()}
        holding = {name: rule for name, rule in (study.exclusions | eased).items() if name not in terms.waives}
        return study.model_copy(update={"exclusions": holding})

    def repowering_m(self, kind: int) -> Floats:
        return np.full(len(self.fleet), self.settings.repowering.reach_m(self.yields.study.types[kind].tip_m))


@dataclass(frozen=True)
class Ground:
    """The region's cells x types."""

    is_new: Mask
    """Open by the study's own exclusions."""
    is_repowering: Mask
    """Near a retired turbine, and open by the exclusions that hold there."""
    cost_shares: dict[str, float]

    def priced(self, costs: dict[str, Floats], positions: Indices) -> dict[str, Floats]:
        """With the shares that repowering pays. A layout's own sizes, which follow the types, pay in full."""
        lowered = dict(costs)
        for name, share in self.cost_shares.items():
            lowered[name] = own = costs[name].copy()
            typed = own[:, : self.is_new.shape[1]]
            typed[self.is_repowering[positions] & np.isfinite(typed)] *= share
        return lowered

    def words(self, positions: Indices, kind: Indices) -> np.ndarray:
        is_near = self.is_repowering[positions, kind.clip(max=self.is_new.shape[1] - 1)]
        return np.where(is_near, REPOWERING, NEW_GROUND)


def with_fleet(
    existing: Existing, region: Region, closures: dict[str, Mask], terms: list[Term], until: int | None
) -> tuple[dict[str, Mask], Ground]:
    """The closures with the fleet's, and less what repowering opens. With `until`, all that a pathway might open."""
    layers, study, own = existing.yields.layers, existing.yields.study, existing.settings.repowering
    for term in terms:
        if term.name in own.cost_shares and term.kind != "project":
            problem = f"repowering can lower project costs, and '{term.name}' is external. Remove it here."
            raise StudyError(problem, study.places.of("fleet", "repowering", "cost_shares"))
    undated = np.count_nonzero(np.isnan(existing.fleet.commissioned) & existing.inside)
    if undated and (until or existing.settings.year):
        layers.refuse(
            existing.settings.layer,
            "gaps",
            f"it has {counted(int(undated), 'turbine')} with no year in a column "
            f"'{existing.settings.commissioned or 'commissioned'}', which would never retire. Fill in the years, or "
            "name their column under 'fleet'.",
        )
    stays = existing.remains if until is None else (existing.ends > until) & ~(existing.inside & own.early)

    def near(turbines: Mask, metres: list[Floats]) -> Mask:
        points = Shapes.of_runs(existing.fleet.xy[turbines])
        return np.array([within(region.grid, points, each[turbines]).take(region.cells) for each in metres]).T

    kinds = range(len(study.types))
    eased = [name for name in own.setbacks if name not in own.waives]
    there = closures | {name: closed_by(layers, existing.repowering_study, region, name) for name in eased}
    there = {name: closed for name, closed in there.items() if name not in own.waives}
    is_repowering = near(~stays, list(map(existing.repowering_m, kinds))) & ~np.logical_or.reduce(list(there.values()))
    ground = Ground(~np.logical_or.reduce(list(closures.values())), is_repowering, dict(own.cost_shares))
    left = {name: closed & ~is_repowering for name, closed in closures.items()}
    left[CLOSURE] = near(stays, list(map(existing.clear_m, kinds))) | left.get(CLOSURE, False)
    return left, ground if until is None else replace(ground, cost_shares={})
