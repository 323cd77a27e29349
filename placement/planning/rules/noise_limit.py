"""A limit on the sound of all turbines together, at every home.

Sound adds up as energy, `W(level) = 10 ** (level / 10)`. New turbines may fill what standing ones leave of the limit,
and pass in any case if together they stay some decibels under it (TA Laerm 3.2.1). So each home has the row

    sum(W(level[i, j]) * build[i, j]) <= max(W(limit) - W(standing), W(limit - irrelevant))

Only the rows that a plan breaks are added. Leaving out rows never raises the optimum, so every bound holds for the
whole problem. One more row, listed from the start, bars the options that are too loud alone.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field
from scipy import sparse

from placement.homes.dwellings import Dwellings
from placement.homes.sound import energy_of, level_of
from placement.homes.sound_limits import LimitColumn
from placement.planning.rules.rule import Block, Rule, places_of, spread_out
from placement.planning.rules.violation import SUM_ROUNDING, Layout, broken_at
from placement.planning.sites import SiteData
from placement.planning.surroundings import Surroundings
from placement.study.model import BY_SHAPE, MAPPING, PLAIN, Number
from placement.study.permit import Level, Settlement
from placement.study.settings import StudySettings
from placement_numerics.arrays import Floats, Indices, Pairs
from solvers.rows import ROW_ROUNDING, Rows

_NEIGHBOURS_M = 500
_ROWS_AT_ONCE = 1500


class NoiseLimit(Rule):
    """Keeps the sound of all turbines together within a limit at every home. A study may have several such rules."""

    max_dba: Annotated[Annotated[Level, PLAIN] | Annotated[LimitColumn, MAPPING], BY_SHAPE]
    """The limit at night in dB(A): one level for all homes, a column of the homes, or a column of zoning polygons."""
    homes: Settlement | None = None
    """The kind of home that it holds for; by default, all."""
    irrelevant_db: Annotated[Number, Field(ge=0, le=60)] = 6
    """New turbines pass if together they stay this many decibels under the limit, whatever stands already. Some offices
    ask for 10.
    """

    def check(self, study: StudySettings) -> None:
        study.require_for("sound", "a noise limit")

    def limits_dba(self, homes: Dwellings) -> Floats:
        """Infinite at the homes that it does not hold for."""
        wanted = homes.in_village == (self.homes == "village") if self.homes else np.ones(len(homes), bool)
        limits = np.full(len(homes), np.inf)
        limits[wanted] = self.max_dba.of(homes, wanted) if isinstance(self.max_dba, LimitColumn) else self.max_dba
        return limits

    def room(self, limits_dba: Floats, standing: Floats) -> Floats:
        """The energy that new turbines may give."""
        return np.maximum(energy_of(limits_dba) - standing, energy_of(limits_dba - self.irrelevant_db))

    def block(self, sites: SiteData) -> Block:
        sound = _Sound(sites, Surroundings.of(sites), self)
        return _Limit(Rows(sound.too_loud_alone(), upper=0), "dB(A)", more=sound)

    def violations(self, layout: Layout) -> pd.DataFrame:
        """The buildings that are too loud. Where standing turbines leave little room, the new ones' limit is given."""
        around = Surroundings.of(layout.sites)
        homes = around.homes()
        limits, listening = self.limits_dba(homes), homes.listening(around.sound)
        new = around.acoustics.together(listening, around.new(layout.fleet))
        standing = around.acoustics.together(listening, around.standing())
        is_over = new > self.room(limits, standing) * (1 + SUM_ROUNDING)
        new, standing, limits = new[is_over], standing[is_over], limits[is_over]
        by_sum = energy_of(limits) - standing >= energy_of(limits - self.irrelevant_db)
        return broken_at(
            homes.xy[is_over],
            label=np.where(by_sum, "at a home", "of new turbines, at a home"),
            unit="dB(A)",
            limit=np.where(by_sum, limits, limits - self.irrelevant_db),
            value=level_of(np.where(by_sum, new + standing, new)),
        )


@dataclass(frozen=True)
class _Limit(Block):
    def report(self, options: Indices, losses: Floats | None, prices: Floats, found: Indices) -> pd.DataFrame:
        """A line for the home with the least room left. A decibel more is `ln(10) / 10` more in each row."""
        sound = self.more
        assert isinstance(sound, _Sound)
        line = {"area": "", "label": "at the loudest home", "unit": self.unit, "max": sound.rule.max_dba}
        line |= {"value": np.nan, "shadow_price": np.abs(prices).sum() * np.log(10) / 10}
        if len(energy := sound.energy(options, np.ones(len(options)))):
            at = (energy / sound.room).argmax()
            line |= {"max": float(level_of(sound.room[at]).round(9)), "value": float(level_of(energy[at]))}
            if np.ptp(sound.room):
                line["label"] = "of new turbines, at the home with least room"
        return pd.DataFrame([line | {"max": np.nan} if isinstance(line["max"], LimitColumn) else line])


class _Sound:
    """Each row is scaled by the energy of the level that sets its room."""

    def __init__(self, sites: SiteData, around: Surroundings, rule: NoiseLimit) -> None:
        self.rule, self.acoustics, allowed = rule, around.acoustics, sites.mean_mw > 0
        homes = around.homes()
        limits = rule.limits_dba(homes)
        self.homes, limits = homes.listening(around.sound).take(limits < np.inf), limits[limits < np.inf]
        standing = self.acoustics.together(self.homes, around.standing())
        self.room = rule.room(limits, standing)
        self.scale = np.where(self.room > energy_of(limits) - standing, self.room, energy_of(limits))
        self.options, self.size = np.flatnonzero(allowed), allowed.size
        self.sources = around.new(sites.turbines(*np.nonzero(allowed)))

    def too_loud_alone(self) -> Floats:
        found = np.zeros(self.size)

        def mark(part: slice, pairs: Pairs) -> None:
            heard = self.acoustics.along(self.homes.take(part), self.sources, pairs)
            found[self.options[pairs.bearer[heard > self.room[part][pairs.owner] * (1 + 1e-6)]]] = 1

        radius_m = self.acoustics.heard_within_m(self.sources.spectra, self.room.min(initial=np.inf))
        self.sources.for_blocks(self.homes, radius_m, mark, "Adding up sound")
        return found

    def energy(self, options: Indices, shares: Floats) -> Floats:
        is_allowed, rows = places_of(self.options, options)
        return self.acoustics.together(self.homes, self.sources.take(rows), shares[is_allowed])

    def __call__(self, options: Indices, shares: Floats) -> Rows | None:
        """The rows of the homes that are furthest over their limits."""
        excess = self.energy(options, shares) / self.room - 1 - 10 * ROW_ROUNDING
        if not len(loud := spread_out(self.homes.xy, excess, _NEIGHBOURS_M, _ROWS_AT_ONCE)):
            return None
        homes, scale = self.homes.take(loud), self.scale[loud]
        pairs = self.sources.near(homes.xy, self.acoustics.settings.reach_m)
        entries = self.acoustics.along(homes, self.sources, pairs) / scale[pairs.owner]
        matrix = sparse.csr_array(
            (entries, (pairs.owner, self.options[pairs.bearer].astype(np.int32))), (len(loud), self.size)
        )
        matrix.eliminate_zeros()
        return Rows(matrix, upper=self.room[loud] / scale)
