"""Cost-supply curves, and where two of them cross."""

import numpy as np
import pandas as pd

from placement.errors import StudyError, suggest
from placement.planning.lcoe import best_of_each_cell, lcoe_table
from placement.planning.sites import PricedCells


def supply_curve(sites: PricedCells, turbine: str | None = None) -> pd.DataFrame:
    sites.require_room()
    if turbine is None:
        table = best_of_each_cell(sites)
    elif turbine in (names := list(sites.study.turbines)):
        cell = np.flatnonzero(sites.mean_mw[:, names.index(turbine)])
        table = lcoe_table(sites, cell, np.full(len(cell), names.index(turbine)))
    else:
        raise StudyError(f"there is no turbine '{turbine}'. {suggest(turbine, names)}")
    curve = table.sort_values("lcoe", kind="stable", ignore_index=True)[["x", "y", "type", "energy_gwh", "lcoe"]]
    energy = curve["energy_gwh"].cumsum()
    return curve.assign(cumulative_twh=energy / 1000, mean_lcoe=(curve["lcoe"] * curve["energy_gwh"]).cumsum() / energy)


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
