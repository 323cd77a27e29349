"""All that a region has room for, built one turbine at a time in order of the cost of the energy that it adds.

Each turbine keeps the study's spacing from those before it. With wakes, it adds less than it would give alone, since
it loses to its neighbours and takes from them. Pair losses tell both. Their plain sum `s` overstates the loss in a
dense farm, where the full model loses about `s / (1 + s)`. A turbine that would give `P` alone therefore adds

    P / (1 + s) - taken / (1 + s) ** 2

where `taken` is the sum of its neighbours' pair losses to it, and they are taken to be as crowded as it is.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from placement.planning.crowding import has_spacing, spacing_m
from placement.planning.exposure import rules_of_kind
from placement.planning.rules.spacing import Spacing
from placement.planning.sites import SiteData
from placement.planning.yearly import yearly_totals
from placement_numerics.arrays import Floats, Indices, Mask
from placement_numerics.parallel import compiled_lean

LEAST_GAIN = 1 / 3
"""The build-out ends where a further turbine would add less than this share of what it gives alone."""
PRICE_STEP = 0.005
"""The price that turbines must beat rises by this share at a time."""


@dataclass(frozen=True)
class BuildOut:
    """An entry for each turbine."""

    cell: Indices
    kind: Indices
    gain_mw: Floats
    """The mean power that it adds to all those before it."""


class _Options(NamedTuple):
    """Cells x types."""

    cost: Floats
    gross_mw: Floats
    """0 where a type is barred."""
    size: Floats
    """As `GridPairs.size`."""
    from_standing: Floats
    to_standing: Floats


class _Ground(NamedTuple):
    """The grid, and what the turbines so far have done to it."""

    place: Indices
    """Each cell's row and column."""
    group: Indices
    stencils: NDArray[np.float32]
    apart: Floats
    """Each type's spacing, in cells."""
    wakes: NDArray[np.float32]
    """The sum of their stencils, each times its size, with a margin of half a stencil."""
    blocked: Mask
    """Rows x columns x types."""


def is_crowded(sites: SiteData) -> bool:
    """Whether what a cell can add depends on what is built around it."""
    study = sites.study
    return bool(sites.wakes or has_spacing(study) or (study.standing and rules_of_kind(study, Spacing)))


def build_out(sites: SiteData, kinds: Mask | None = None) -> BuildOut:
    """With `kinds`, only of those types. Rules other than spacing do not count."""
    sites.require_room()
    if not len(sites.positions):
        return BuildOut(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
    study, grid = sites.study, sites.region.grid
    gross_mw = sites.mean_mw * (True if kinds is None else kinds)
    for rule in rules_of_kind(study, Spacing).values():
        gross_mw[rule.near_standing(sites)] = 0
    nothing = np.zeros(gross_mw.shape)
    options = _Options(yearly_totals(sites), gross_mw, nothing, nothing, nothing)
    group, stencils = np.zeros(len(gross_mw), np.int64), np.zeros((1, 1, 1))
    if sites.wakes:
        pairs = sites.wake_pairs
        to_standing = pairs.to_standing if sites.existing else nothing  # only a fleet counts towards targets
        options = options._replace(size=pairs.size, from_standing=pairs.from_standing, to_standing=to_standing)
        group, stencils = pairs.group, pairs.mutual_stencils
    place = np.column_stack(np.divmod(sites.region.cells[sites.positions], grid.columns))
    apart = spacing_m(study, np.array([turbine.rotor_m for turbine in study.types])) / grid.cell_m
    wakes = np.zeros(np.add(grid.shape, stencils.shape[1:]) - 1, np.float32)
    blocked = np.zeros((*grid.shape, len(apart)), bool)
    kind, gain_mw = np.full(len(place), -1), np.zeros(len(place))
    ground = _Ground(place, group, stencils.astype(np.float32), apart, wakes, blocked)

    # A cell only gets dearer as others are built, so its last known cost is a bound that spares most of the work.
    known = np.divide(options.cost, gross_mw, out=nothing + np.inf, where=gross_mw > 0).min(axis=1)
    waiting = np.flatnonzero(known < np.inf)
    least_step = PRICE_STEP * float(np.median(np.abs(known[waiting]))) / 2 if len(waiting) else 0.0
    price = known.min()
    while len(waiting):
        price += max(PRICE_STEP * abs(price), least_step)
        left, price = _build_up_to(price, waiting, known, options, ground, kind, gain_mw)
        waiting = waiting[:left]
    cell = np.flatnonzero(kind >= 0)
    return BuildOut(cell, kind[cell], gain_mw[cell])


@compiled_lean
def _build_up_to(
    price: float, waiting: Indices, known: Floats, options: _Options, ground: _Ground, built: Indices, gain_mw: Floats
) -> tuple[int, float]:
    """Build in each waiting cell that beats the price, and move those that still wait to the front.

    Returns how many those are, and the least that any of them may cost.
    """
    left, cheapest = 0, np.inf
    down, across = ground.stencils.shape[1] // 2, ground.stencils.shape[2] // 2
    for at in range(len(waiting)):
        cell = waiting[at]
        if known[cell] <= price:
            row, column = ground.place[cell, 0], ground.place[cell, 1]
            wakes = ground.wakes[row + down, column + across]
            known[cell], kind, gain = _best(options, cell, wakes, ground.blocked[row, column])
            if known[cell] <= price:
                known[cell], built[cell], gain_mw[cell] = np.inf, kind, gain
                size = np.float32(options.size[cell, kind])
                _cast(ground.wakes, row, column, ground.stencils[ground.group[cell]], size)
                _block(ground.blocked, row, column, ground.apart, ground.apart[kind])
        if known[cell] < np.inf:
            waiting[left] = cell
            left, cheapest = left + 1, min(cheapest, known[cell])
    return left, cheapest


@compiled_lean
def _best(options: _Options, cell: int, wakes: float, blocked: Mask) -> tuple[float, int, float]:
    """The least cost of what a type would add in this cell, that type, and its gain. Infinite if none is worth it."""
    best = np.inf, -1, 0.0
    for kind in range(len(blocked)):
        gross_mw = options.gross_mw[cell, kind]
        if blocked[kind] or gross_mw == 0:
            continue
        mutual_mw = options.size[cell, kind] * wakes
        crowding = 1 + (mutual_mw + options.from_standing[cell, kind]) / gross_mw
        gain_mw = gross_mw / crowding - (mutual_mw + options.to_standing[cell, kind]) / crowding**2
        if gain_mw >= LEAST_GAIN * gross_mw and options.cost[cell, kind] / gain_mw < best[0]:
            best = options.cost[cell, kind] / gain_mw, kind, gain_mw
    return best


@compiled_lean
def _cast(wakes: NDArray[np.float32], row: int, column: int, stencil: NDArray[np.float32], size: np.float32) -> None:
    for down in range(len(stencil)):
        line, values = wakes[row + down, column:], stencil[down]
        for across in range(len(values)):
            line[across] += size * values[across]


@compiled_lean
def _block(blocked: Mask, row: int, column: int, apart: Floats, own: float) -> None:
    """Bar each type from the cells that are nearer to this one than its distance, or than the built type's own."""
    for kind in range(len(apart)):
        needed = max(apart[kind], own) * (1 - 1e-9)
        reach = int(needed)
        for other_row in range(max(row - reach, 0), min(row + reach + 1, blocked.shape[0])):
            for other_column in range(max(column - reach, 0), min(column + reach + 1, blocked.shape[1])):
                if (other_row - row) ** 2 + (other_column - column) ** 2 < needed**2:
                    blocked[other_row, other_column, kind] = True
