"""A study's wakes in its region: in full for any turbines, and pair by pair between the cells of its grid."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from placement.land.region import Region
from placement.study.wind import LAND, SEA, Surface, Wakes
from placement.wind.climate import Climate
from placement.wind.fleet import Fleet
from placement.wind.roses import require_directions
from placement.wind.wakes.losses import SPEEDS, model_of, share_lost, speed_shares, step_for
from placement.wind.wakes.pairs import DIRECTIONS, PairTable
from placement.wind.wakes.standing import Standing
from placement.wind.winds import Winds
from placement.wind.yields import Yields
from placement_numerics.arrays import Floats, Indices, Mask

TYPICAL_ROTORS = 12
"""The distance, in diameters, at which the losses of different cells and types are compared."""
_REMEMBERED = 4


@dataclass(frozen=True, eq=False)
class RegionWakes:
    yields: Yields
    region: Region
    settings: Wakes
    standing: Standing | None
    _recent: dict[bytes, Floats] = field(default_factory=dict)

    @cached_property
    def winds(self) -> Winds:
        return Winds(self.yields.layers, self.yields.study, self.region)

    def check(self) -> None:
        """Read the rose and the curves."""
        require_directions(self.winds.layers, self.winds.wind, self.winds.region.grid)
        hubs = np.array([turbine.hub_m for turbine in self.yields.study.types])
        self.winds.at(np.zeros(len(self.yields.curves), np.int64), hubs)

    def losses(self, fleet: Fleet, climate: Climate) -> Floats:
        """The share that each turbine loses to the others, and to those that stand already."""
        return self._together(fleet, climate)[: len(fleet)]

    def standing_loss_mw(self, fleet: Fleet, climate: Climate) -> float:
        """What these turbines take from those that stand already."""
        if not (self.standing and len(fleet)):
            return 0.0
        near, after = self.standing.near(fleet.xy, self.settings.reach_m), self._together(fleet, climate)
        before = self.yields.wake_loss(near.fleet, near.climate, step_for(len(after)))
        return float(near.gross_mw @ (after[len(fleet) :] - before))

    def _together(self, fleet: Fleet, climate: Climate) -> Floats:
        if (
            losses := self._recent.get(key := fleet.xy.tobytes() + fleet.kind.tobytes() + fleet.hub_m.tobytes())
        ) is None:
            if self.standing and len(fleet):
                near = self.standing.near(fleet.xy, self.settings.reach_m)
                fleet, climate = fleet.plus(near.fleet), climate.plus(near.climate)
            self._recent[key] = losses = self.yields.wake_loss(fleet, climate)
            for old in list(self._recent)[:-_REMEMBERED]:
                self._recent.pop(old, None)
        return losses


@dataclass(frozen=True, eq=False)
class GridPairs:
    """Between turbines at the centres of some cells. One loses `size * size * stencil` MW to another.

    That is exact for two of one type in the usual wind. Otherwise it is the geometric mean of what each would lose to
    one like itself.
    """

    wakes: RegionWakes
    positions: Indices
    """Among the region's cells."""
    gross_mw: Floats
    """Cells x types."""
    _tables: dict[tuple[int, float], PairTable] = field(default_factory=dict, init=False)

    @cached_property
    def climate(self) -> Climate:
        """Of each option, `cell * types + type`."""
        hubs = np.array([turbine.hub_m for turbine in self.wakes.yields.study.types])
        return self.wakes.winds.at(np.repeat(self.positions, len(hubs)), np.tile(hubs, len(self.positions)))

    @cached_property
    def place(self) -> Indices:
        """Each cell's row and column."""
        return np.column_stack(np.divmod(self.wakes.region.cells[self.positions], self.wakes.region.grid.columns))

    @cached_property
    def size(self) -> Floats:
        """Cells x types. Its square is the loss at the typical distance."""
        size, types = np.zeros(self.gross_mw.shape), self.gross_mw.shape[1]
        for kind in self._kinds:
            climate = self.climate.take(np.arange(kind, size.size, types))
            size[:, kind] = np.sqrt(self._share_lost(kind, climate) * self.gross_mw[:, kind])
        return size

    @cached_property
    def group(self) -> Indices:
        """Each cell's rose and surface, among those in use."""
        assert self.climate.rose is not None
        roses = self.climate.rose[:: self.gross_mw.shape[1]]
        return np.unique(2 * roses + self._at_sea, return_inverse=True)[1]

    @cached_property
    def stencils(self) -> Floats:
        """Groups x rows x columns: what a turbine in each cell loses to one in the middle, as a mean of the types."""
        grid, types = self.wakes.region.grid, self.gross_mw.shape[1]
        reach = int(self.wakes.settings.reach_m / grid.cell_m)
        rows, columns = (reach if self.wakes.standing else min(reach, side - 1) for side in grid.shape)
        stencils = np.zeros((self.group.max() + 1, 2 * rows + 1, 2 * columns + 1))
        for group, stencil in enumerate(stencils):
            cells = np.flatnonzero(self.group == group)
            surface = SEA if self._at_sea[cells[0]] else LAND
            for kind in self._kinds:
                table = self._table(kind, surface)
                usual = cells[own] if (own := self.gross_mw[cells, kind] > 0).any() else cells
                shares = _time_shares(self.climate.take(usual[:: len(usual) // 200 + 1] * types + kind))
                if typical := table.at(self._typical_m) @ shares.sum(axis=0):
                    stencil += table.stencil(shares, grid.cell_m, rows, columns) / typical / len(self._kinds)
        return stencils

    @cached_property
    def mutual_stencils(self) -> Floats:
        """The mean of what each of two turbines loses to the other, with 0 in the middle."""
        stencils = (self.stencils + self.stencils[:, ::-1, ::-1]) / 2
        stencils[:, stencils.shape[1] // 2, stencils.shape[2] // 2] = 0
        return stencils

    @cached_property
    def from_standing(self) -> Floats:
        """Cells x types: the MW that a new turbine loses to those that stand already."""
        return self._with_standing(is_cast=False)

    @cached_property
    def to_standing(self) -> Floats:
        """Cells x types: the MW that it takes from them."""
        return self._with_standing(is_cast=True)

    def _with_standing(self, is_cast: bool) -> Floats:
        from scipy import signal

        standing, grid = self.wakes.standing, self.wakes.region.grid
        if not (standing and self._kinds):
            return np.zeros(self.size.shape)
        kind = self._kinds[0]
        k = standing.climate.usual(self.wakes.settings.widening)
        rotors = standing.fleet.rotor_m, self.wakes.yields.study.types[kind].rotor_m
        # A wake's depth times its width, which is what a rose averages to.
        own, usual = ((rotor_m / 2) ** 2 / (rotor_m / 2 + k * self._typical_m) for rotor_m in rotors)
        size = np.sqrt(self._share_lost(kind, standing.climate) * standing.gross_mw * own / usual)
        stencil = np.average(self.stencils, axis=0, weights=np.bincount(self.group))
        reach = np.array(stencil.shape) // 2
        place = np.floor((standing.fleet.xy[:, ::-1] - [grid.north, grid.west]) * [-1, 1] / grid.cell_m).astype(int)
        sizes = np.zeros(np.array(grid.shape) + 2 * reach)
        inside = ((place >= -reach) & (place + reach < sizes.shape)).all(axis=1)
        np.add.at(sizes, tuple((place + reach)[inside].T), size[inside])
        felt = signal.fftconvolve(sizes, stencil[::-1, ::-1] if is_cast else stencil, "valid")[tuple(self.place.T)]
        return self.size * np.where(felt > 1e-12, felt, 0)[:, None]

    @cached_property
    def _kinds(self) -> list[int]:
        """The types that stand one to a cell."""
        return [kind for kind, turbine in enumerate(self.wakes.yields.study.types) if turbine.count == 1]

    @cached_property
    def _at_sea(self) -> Mask:
        return self.wakes.winds.at_sea[self.positions]

    def _table(self, kind: int, surface: Surface) -> PairTable:
        yields, k = self.wakes.yields, self.wakes.settings.widening(surface)
        if (kind, k) not in self._tables:
            model, rotor_m = model_of(self.wakes.settings, k), yields.study.types[kind].rotor_m
            self._tables[kind, k] = PairTable.of(model, rotor_m, yields.curves[kind : kind + 1], SPEEDS)
        return self._tables[kind, k]

    @cached_property
    def _typical_m(self) -> float:
        rotor_m = np.mean([self.wakes.yields.study.types[kind].rotor_m for kind in self._kinds])
        return min(TYPICAL_ROTORS * float(rotor_m), self.wakes.settings.reach_m / 2)

    def _share_lost(self, kind: int, climate: Climate) -> Floats:
        """By a turbine of this type to another at the typical distance."""
        surfaces = [SEA if at_sea else LAND for at_sea in (False, True) if at_sea in climate.at_sea]
        lost = {surface: self._table(kind, surface).at(self._typical_m) for surface in surfaces}
        return share_lost(climate, self.wakes.yields.power_curves[kind], lost)


def _time_shares(climate: Climate) -> Floats:
    """`DIRECTIONS` x `SPEEDS`: the mean over these hubs."""
    assert climate.sectors
    centres = climate.sectors.directions
    by_sector = np.array(
        [frequency @ speed_shares(scale, k) for frequency, scale, k in map(climate.sector, range(len(centres)))]
    )
    sector = np.floor((DIRECTIONS - centres[0]) * len(centres) / 360 + 0.5).astype(int) % len(centres)
    return by_sector[sector] / np.bincount(sector)[sector, None] / len(climate.mean_speed)
