"""OpenStreetMap's tags of wind turbines, as the columns of a register. Odd values count as missing."""

from dataclasses import replace

import numpy as np
import pandas as pd

from placement.layers.features import Features
from placement.layers.table import IfPresent, Table
from placement.wind.curves import is_plausible
from placement_numerics.arrays import Floats

_OUTPUT, _ROTOR, _HUB, _HEIGHT, _START = (
    "generator:output:electricity",
    "rotor:diameter",
    "height:hub",
    "height",
    "start_date",
)
TAGS = [IfPresent(tag) for tag in (_OUTPUT, _ROTOR, _HUB, _HEIGHT, _START, "location", "generator:type")]
_KW = {"w": 0.001, "kw": 1.0, "mw": 1000.0}
_METRES = {"": 1.0, "m": 1.0, "ft": 0.3048, "'": 0.3048}
_LEAST_KW, _LEAST_M = 50, 15
"""Under these, a turbine is one for a house or a farmyard."""
_MOST_KW, _MOST_M = 30_000, 300


def as_register(features: Features) -> Features:
    """With the columns rated_kw, rotor_m, hub_m and commissioned, and without turbines that are too small to matter."""
    table = features.table
    rated_kw = _amounts(table, _OUTPUT, _KW)
    rotor_m, hub_m, height_m = (_amounts(table, tag, _METRES) for tag in (_ROTOR, _HUB, _HEIGHT))
    is_small = np.fmax(np.fmax(rotor_m, hub_m), height_m) < _LEAST_M
    is_small |= (rated_kw < _LEAST_KW) & ~(np.fmax(rotor_m, hub_m) > 2 * _LEAST_M)  # or MW were written as kW
    is_small |= _has(table, _OUTPUT, "small_installation") | _has(table, "location", "roof", "rooftop")
    is_small |= _has(table, "generator:type", "vertical_axis")
    rated_kw[(rated_kw < _LEAST_KW) | (rated_kw > _MOST_KW)] = np.nan
    for metres in (rotor_m, hub_m):
        metres[(metres < _LEAST_M) | (metres > _MOST_M)] = np.nan
    rated_kw[~is_plausible(rated_kw / 1000, rotor_m) & ~np.isnan(rotor_m)] = np.nan  # such as a whole farm's
    years = _texts(table, _START).str.extract(r"\b((?:19|20)\d\d)\b")[0]
    columns = {"rated_kw": rated_kw, "rotor_m": rotor_m, "hub_m": hub_m, "commissioned": years}
    return replace(features, table=replace(table, frame=table.frame.assign(**columns))).take(~is_small)


def _amounts(table: Table, tag: str, units: dict[str, float]) -> Floats:
    """Of texts such as '2.3 MW', '2,300 kW' and '82'. NaN where there is no number with one of these units."""
    texts = _texts(table, tag).str.replace(r"(?<=\d)[,.](?=\d{3}\s*kw)", "", regex=True)
    found = texts.str.extract(r"^(\d+(?:[.,]\d+)?)\s*([a-z']*)$")
    numbers = found[0].str.replace(",", ".").astype("Float64") * found[1].map(units).astype("Float64")
    return numbers.to_numpy(float, na_value=np.nan, copy=True)


def _has(table: Table, tag: str, *values: str) -> np.ndarray:
    return _texts(table, tag).isin(values).to_numpy(bool)


def _texts(table: Table, tag: str) -> pd.Series:
    return table.texts(tag).str.lower() if table.has(tag) else pd.Series("", table.frame.index, "string")
