"""Cost-supply curves, and where two of them cross."""

import numpy as np
import pandas as pd

from placement.analysis.build_out import build_out, is_crowded
from placement.errors import StudyError, suggest
from placement.planning.sites import SiteData
from placement.planning.yearly import yearly_totals
from placement.study.targets import HOURS_PER_YEAR
from placement_numerics.arrays import Floats

_GWH_PER_MW = HOURS_PER_YEAR / 1000


def supply_curve(sites: SiteData, turbine: str | None = None) -> pd.DataFrame:
    """A row for each step: a cell gets its first turbine or, with all types, moves up to one that gives more.

    With wakes or spacing, the steps are the turbines of the build-out, each with the energy that it adds.
    """
    sites.require_room()
    names, yearly = list(sites.study.turbines), yearly_totals(sites)
    if turbine is not None and turbine not in names:
        raise StudyError(f"there is no turbine '{turbine}'. {suggest(turbine, names)}")
    kinds = np.array([turbine in (None, name) for name in names])
    if is_crowded(sites):
        built = build_out(sites, kinds)
        cell, kind, gwh = built.cell, built.kind, built.gain_mw * _GWH_PER_MW
        lcoe = yearly[cell, kind] / gwh
    else:
        cell, kind, gwh, lcoe = _steps(yearly, sites.mean_mw * _GWH_PER_MW * kinds)
    order = np.argsort(lcoe, kind="stable")
    curve = sites.rows(cell[order], kind[order])[["x", "y", "type"]].assign(
        energy_gwh=gwh[order], lcoe=lcoe[order] / 1000
    )
    total = curve["energy_gwh"].cumsum()
    return curve.assign(cumulative_twh=total / 1000, mean_lcoe=(curve["lcoe"] * curve["energy_gwh"]).cumsum() / total)


def _steps(cost: Floats, energy: Floats) -> list[np.ndarray]:
    """Up each cell's lower convex hull: the cell, the type reached, the energy gained, and its cost per unit."""
    cell, steps = np.arange(len(cost)), []
    at_cost, at_energy, slope = np.zeros(len(cost)), np.zeros(len(cost)), np.full(len(cost), -np.inf)
    for _ in range(cost.shape[1]):
        gain = energy[cell] - at_energy[:, None]
        slopes = np.divide(cost[cell] - at_cost[:, None], gain, out=np.full(gain.shape, np.inf), where=gain > 0)
        rows = np.flatnonzero((gain > 0).any(axis=1))
        cell, kind = cell[rows], slopes[rows].argmin(axis=1)
        at_cost, at_energy, slope = cost[cell, kind], energy[cell, kind], np.maximum(slopes[rows, kind], slope[rows])
        steps.append((cell, kind, gain[rows, kind], slope))
    return [np.concatenate(column) for column in zip(*steps, strict=True)]


def break_even(first: pd.DataFrame, second: pd.DataFrame) -> float | None:
    """The yearly TWh from which the supply curve that starts cheaper is first the dearer one.

    None if that does not happen before one of the curves ends.
    """
    if first.empty or second.empty:
        return None
    ends = np.union1d(first["cumulative_twh"], second["cumulative_twh"])
    ends = ends[ends <= min(curve["cumulative_twh"].iloc[-1] for curve in (first, second))]
    ours, theirs = (
        curve["lcoe"].to_numpy()[np.searchsorted(curve["cumulative_twh"], ends)] for curve in (first, second)
    )
    order = np.sign(ours - theirs)
    crossed = np.flatnonzero(order * order[np.argmax(order != 0)] < 0)
    return float(ends[crossed[0] - 1]) if len(crossed) else None
