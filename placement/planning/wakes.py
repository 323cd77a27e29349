"""A scenario's wakes as the solvers take them, and what a user should know of its wake settings."""

import numpy as np

from placement.errors import StudyError, listing
from placement.planning.crowding import least_apart_m
from placement.planning.sites import SiteData
from placement.progress import warn
from placement.study.settings import StudySettings
from placement_numerics.arrays import Floats, Indices, Mask
from solvers.pair_loss import PairLoss

_WIDEST_GAUSSIAN = 0.07
"""Over twice the usual rate at which a Gaussian wake widens, and near that of PARK2."""


def pair_loss(sites: SiteData, net: Mask, in_cost: float) -> PairLoss | None:
    """None if there are no wakes between the sites. `net` and `in_cost` are as `PairLoss` has them."""
    if not (sites.wakes and len(sites.positions)):
        return None

    def exact(options: Indices) -> Floats:
        shares = sites.wake_loss(*(picks := np.divmod(options, len(sites.counts))))
        if not (sites.existing and len(options)):
            return shares
        return shares + wakes.standing_loss_mw(*sites.in_wind(*picks)) / sites.mean_mw[picks].sum()

    wakes = sites.wakes
    pairs, apart = sites.wake_pairs, least_apart_m(sites.study) / sites.region.grid.cell_m
    stencils = pairs.mutual_stencils
    # A fleet counts towards the target, so what it loses to new turbines must be made up.
    fixed = pairs.from_standing + pairs.to_standing if sites.existing else pairs.from_standing
    place = np.column_stack(list(map(_closed_up, pairs.place.T, stencils.shape[1:])))
    return PairLoss(sites.mean_mw, pairs.size, fixed, place, pairs.group, stencils, net, in_cost, apart, exact)


def _closed_up(lines: Indices, stencil_width: int) -> Indices:
    """Rows or columns, with each wider gap cut to just beyond a wake's reach. The solver's grids then stay small."""
    used, at = np.unique(lines, return_inverse=True)
    steps = np.diff(used, prepend=0).clip(max=stencil_width // 2 + 1)
    return steps.cumsum()[at]


def require_linear(sites: SiteData, has_losses: bool, subject: str) -> None:
    if has_losses:
        raise StudyError(
            f"{subject} takes only linear problems, and wakes, which are on by default, are not linear. Use the "
            "default solver, or set 'wakes: null' and count them in 'energy.losses'.",
            sites.study.places.of("wakes"),
        )


def check_wake_settings(study: StudySettings) -> None:
    if not study.wakes:
        return
    if study.wakes.model == "gaussian" and (study.wakes.k or 0) > _WIDEST_GAUSSIAN:
        warn(f"A 'wakes.k' of {study.wakes.k:g} suits 'park'. For 'gaussian', about 0.03 is usual, and the default.")
    farms = [f"'{turbine.name}'" for turbine in study.types if turbine.count != 1]
    if farms and not study.zones:
        warn(f"A farm of {listing(farms)} loses to its own wakes, and not to those of other cells. Keep farms apart.")
