"""Flaws in the turbines or zones that a user gives to be priced.

A layer of the study is a register, and is cut to the region as every layer is. Anything else is meant as a whole.
"""

import pandas as pd

from placement.errors import counted
from placement.layers.collection import Layers
from placement.progress import warn
from placement.study.settings import StudySettings
from placement_numerics.arrays import Floats


def leave_outside(study: StudySettings, source: Layers, layer: str, features: str, is_whole: bool = True) -> None:
    """`features` is such as '3 turbines'. Meters, and a plan to start from, are never meant as a whole."""
    if "outside" in source.entries[layer].accept:
        return
    if is_whole and layer not in study.layers:
        problem = f"it has {features} outside the region, which would be left out. Widen the region."
        source.refuse(layer, "outside", problem)
    else:
        warn(f"Layer '{layer}' has {features} outside the region, left out.")


def check_twins(study: StudySettings, source: Layers, layer: str, xy: Floats) -> None:
    """Two turbines at one place may be a row that is repeated, or a register's two with only their farm's place."""
    twins = int(pd.DataFrame(xy).duplicated().sum())
    if not twins or "duplicates" in source.entries[layer].accept:
        return
    found = f"has {counted(twins, 'turbine')} at the very place of another"
    if layer in study.layers:
        warn(f"Layer '{layer}' {found}, and each is counted in full.")
    else:
        source.refuse(layer, "duplicates", f"it {found}, and such twins share no wake. Remove any repeated row.")
