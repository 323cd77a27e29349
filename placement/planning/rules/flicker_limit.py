"""A limit on the shadow flicker of all turbines together, at every home: in a year, and in a day.

A minute counts once, however many turbines shade it, so the sum over turbines would forbid too much. A row instead
hands each minute to options that shade it and cannot be built together, since they share a cell or are too close:

    sum(minutes handed to (i, j) * build[i, j]) <= the minutes that standing turbines leave of the limit

No plan counts a minute twice there, so every plan that keeps the true rule keeps the row, and bounds hold for the true
rule. The turbines of a plan that breaks it get their minutes first, so the row cuts that plan off. These are the greedy
inequalities of a submodular function, lifted by cliques. One more row, listed from the start, bars the
options that break a limit alone.
"""

import copy
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import KDTree

from placement.errors import StudyError
from placement.homes.flicker import Tally, reach_of
from placement.planning.crowding import least_apart_m
from placement.planning.rules.rule import Block, Rule, places_of, spread_out
from placement.planning.rules.violation import Layout, broken_at, in_one_table
from placement.planning.sites import SiteData
from placement.planning.surroundings import Surroundings
from placement.study.permit import Hours, Minutes
from placement.study.settings import StudySettings
from placement_numerics.arrays import Floats, Indices
from placement_numerics.parallel import blocks, in_threads
from solvers.rows import Rows

YEAR, DAY = 0, 1
_NEIGHBOURS_M = 200
_ROWS_AT_ONCE = 500
_ROUNDING = 1e-6


class FlickerLimit(Rule):
    """Keeps the shadow flicker of all turbines together within limits at every home.

    Where standing turbines are over a limit already, new ones may add no minute to it.
    """

    max_hours: Hours = 30
    """The most hours of shadow in a year, in the worst case."""
    max_minutes: Minutes = 30
    """The most minutes of shadow in a day, in the worst case."""

    def check(self, study: StudySettings) -> None:
        study.require_for("flicker", "a flicker limit")
        if study.flicker and study.flicker.shutdown:
            raise StudyError(
                "a flicker limit keeps turbines away, and 'flicker.shutdown' stops them instead. Keep one of the two; "
                "'shutdown' takes 'max_hours' and 'max_minutes' too."
            )

    @property
    def minutes(self) -> tuple[float, float]:
        """Whole ones, in a year and in a day."""
        return float(np.floor(60 * self.max_hours + 1e-9)), float(np.floor(self.max_minutes))

    def block(self, sites: SiteData) -> Block:
        shadows = _Shadows(sites, self)
        spacings = tuple(name for name, rule in sites.study.rules.items() if rule.kind == "spacing")
        return _Limit(Rows(shadows.barred, upper=0), "minutes", more=shadows, spacings=spacings)

    def violations(self, layout: Layout) -> pd.DataFrame:
        """The buildings that get too much. Where standing turbines pass the hours, the limit is what they give."""
        around = Surroundings.of(layout.sites)
        homes, new = around.homes(), around.new(layout.fleet)
        near = np.flatnonzero(KDTree(new.xy).query(homes.xy, distance_upper_bound=reach_of(new) + 1)[0] < np.inf)
        tally = around.shaded(homes, near).tally(around.standing().plus(new), None, self.minutes[DAY])
        year, year_limit = tally.standing + tally.new, np.maximum(self.minutes[YEAR], tally.standing)
        yearly = broken_at(homes.xy[near], label="in a year, at a home", unit="hours", limit=year_limit / 60)
        daily = broken_at(homes.xy[near], label="in a day, at a home", unit="minutes", limit=self.minutes[DAY])
        yearly = yearly.assign(value=year / 60)[year > year_limit]
        daily = daily.assign(value=tally.most_in_a_day)[tally.excess > 0]
        return in_one_table([yearly, daily])


@dataclass(frozen=True)
class _Limit(Block):
    spacings: tuple[str, ...] = ()

    def among(self, names: list[str]) -> Block:
        if set(self.spacings) <= set(names):
            return self
        (shadows := copy.copy(self._shadows)).apart_m = 1.0
        return replace(self, more=shadows)

    def report(self, options: Indices, losses: Floats | None, prices: Floats, found: Indices) -> pd.DataFrame:
        """The homes that new turbines shade most. Standing ones may be over the limits elsewhere."""
        tally, rule = self._shadows.tally(options, np.ones(len(options)), 0), self._shadows.rule
        most = [values[tally.new > 0].max(initial=0) for values in (tally.standing + tally.new, tally.most_in_a_day)]
        price = np.bincount(found, np.abs(prices), 2)
        lines = {"label": ["in a year, at the most shaded home", "in a day, at the most shaded home"]}
        sizes = {"max": [rule.max_hours, rule.max_minutes], "value": np.divide(most, [60, 1])}
        return pd.DataFrame({"area": "", "unit": ["hours", "minutes"], "shadow_price": price * [60, 1]} | lines | sizes)

    @property
    def _shadows(self) -> "_Shadows":
        assert isinstance(self.more, _Shadows)
        return self.more


class _Shadows:
    def __init__(self, sites: SiteData, rule: FlickerLimit) -> None:
        around = Surroundings.of(sites)
        allowed, homes = sites.mean_mw > 0, around.homes()
        self.rule, self.size, self.apart_m = rule, allowed.size, least_apart_m(sites.study) - 0.01
        self.options, self.new = np.flatnonzero(allowed), around.new(sites.turbines(*np.nonzero(allowed)))
        self.standing, self.reach_m = around.standing(), reach_of(self.new)
        near = KDTree(self.new.xy).query(homes.xy, distance_upper_bound=self.reach_m + 1, workers=-1)[0] < np.inf
        self.homes = around.shaded(homes, np.flatnonzero(near))
        is_barred = self.homes.too_much_alone(self.standing.plus(self.new), *rule.minutes)[len(self.standing) :]
        self.barred = np.bincount(self.options[is_barred], minlength=self.size) * 1.0
        self.left, self.candidates = self.options[~is_barred], self.standing.plus(self.new.take(~is_barred))

    def tally(self, options: Indices, shares: Floats, apart_m: float) -> Tally:
        """The largest shares claim first."""
        is_allowed, rows = places_of(self.options, options)
        order = np.argsort(-shares[is_allowed], kind="stable")
        sources, weights = self.standing.plus(self.new.take(rows[order])), shares[is_allowed][order]
        return self.homes.tally(
            sources, np.append(np.zeros(len(self.standing)), weights), self.rule.minutes[DAY], apart_m
        )

    def __call__(self, options: Indices, shares: Floats) -> Rows | None:
        """The rows of the homes that are furthest over a limit. Barred options have their own row."""
        is_left, rows = places_of(self.left, options)
        shares = shares[is_left]
        tally, xy = self.tally(options[is_left], shares, self.apart_m), self.homes.receivers.xy
        year_room = np.maximum(self.rule.minutes[YEAR] - tally.standing, 0)
        yearly = spread_out(xy, tally.new - year_room - _ROUNDING, _NEIGHBOURS_M, _ROWS_AT_ONCE)
        daily = spread_out(xy, tally.excess - _ROUNDING, _NEIGHBOURS_M, _ROWS_AT_ONCE)
        if not len(homes := np.append(yearly, daily)):
            return None
        days = np.append(np.full(len(yearly), -1), tally.excess_day[daily]).astype(np.int64)
        built = len(self.standing) + rows[np.argsort(-shares, kind="stable")]
        found = Rows(self._claims(homes, days, built), upper=np.append(year_room[yearly], tally.room_that_day[daily]))
        found.group = np.where(days < 0, YEAR, DAY)
        return found

    def _claims(self, homes: Indices, days: Indices, built: Indices) -> sparse.csr_array:
        """Standing turbines claim first, then those built, and then the others by their distance from these."""
        sources, first, reach_m = self.candidates, len(self.standing), reach_of(self.candidates)
        near = np.unique(sources.near(self.homes.receivers.xy[homes], reach_m).bearer)
        metres, rank = KDTree(sources.xy[built]).query(sources.xy[near])[0], np.zeros(len(sources), np.int64)
        rank[near[np.argsort(metres, kind="stable")]] = first + len(built) + np.arange(len(near))
        rank[built], rank[:first] = first + np.arange(len(built)), np.arange(first)

        def of(part: slice) -> sparse.csr_array:
            own = self.homes.take(homes[part])
            pairs = sources.near(own.receivers.xy, reach_m)
            minutes = own.claims(sources, pairs, rank, self.apart_m, days[part])
            kept = (minutes > 0) & (pairs.bearer >= first)
            places = pairs.owner[kept], self.left[pairs.bearer[kept] - first].astype(np.int32)
            return sparse.csr_array((minutes[kept], places), (len(own.receivers), self.size))

        return sparse.vstack(list(in_threads(of, blocks(len(homes), 16))), format="csr")
