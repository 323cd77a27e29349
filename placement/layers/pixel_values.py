"""What a raster's numbers mean for the layer's role: their unit, and which of them only mark a gap."""

import re
from dataclasses import dataclass

import numpy as np

from placement.errors import StudyError
from placement.layers.units import unit_of
from placement.study.roles import Quantity
from placement.study.sections import Layer
from placement_numerics.arrays import Floats


@dataclass(frozen=True)
class Range:
    measures: str
    unit: str
    low: float
    high: float

    def __str__(self) -> str:
        return f"{self.low:,g} to {self.high:,.12g} {self.unit}".rstrip()


POSSIBLE: dict[Quantity, Range] = {
    "wind speed": Range("speed", "m/s", 0, 40),
    "Weibull scale": Range("speed", "m/s", 0, 40),
    "Weibull k": Range("", "", 0.5, 10),
    "air density": Range("density", "kg/m3", 0.5, 1.6),
    "height": Range("length", "m", -11_100, 11_100),  # depths may be positive
    "number of homes": Range("", "", 0, 1e8),
}
_USUAL_NODATA = (-9999, -32768, -32767)
_CODES = (-99, *(sign * code for sign in (-1, 1) for code in (888, 999, 8888, 9998, 9999, 99999, 999999)), 32767)
"""Surveys mark gaps with these. Since some could be real, they count as gaps only where no other value is like them."""
_ALIKE = 0.25
"""Values within this share of each other are alike."""
_MOST_CODES = 20
"""More distinct values than this are measurements, and no codes."""


@dataclass(frozen=True)
class Meaning:
    layer: Layer
    quantity: Quantity | None

    def factor(self, stated: str) -> float:
        """From the unit that the study, or else the file, states to that of the study's numbers."""
        text = (self.layer.unit or stated).strip()
        unit = unit_of(text) or unit_of(re.split(r"[ (,]", text)[0])  # a datum may follow
        wanted = self.quantity and POSSIBLE[self.quantity]
        if self.layer.unit and not unit:
            raise StudyError(f"its 'unit', {text}, is not known. Use one such as m, ft, m/s, km/h, knots or mph.")
        if wanted:
            if unit and unit.measures == wanted.measures:
                return unit.size
            if wanted.measures and text.lower() not in ("", "1", "none", "unknown", "unspecified"):
                raise StudyError(
                    f"it states the unit '{text}', which is not one of {self.quantity}. Check that it is the right "
                    f"file, and state its true unit, such as unit: {wanted.unit}."
                )
            return 1.0
        if not unit or unit.size == 1:
            return 1.0
        if unit.measures == "length" and unit.is_metric and not self.layer.unit:  # such as rain in mm, or heights in cm
            raise StudyError(
                f"it is in '{text}', and the study's numbers for it may be in that or in metres. Add 'unit: {text}' "
                "to turn its values into metres, or 'unit: m' to take them as they are."
            )
        return unit.size

    def classes(self, raw: np.ma.MaskedArray, nodata: float | None) -> Floats:
        """NaN only where the file or the study says that there is no data."""
        values = raw.data.astype(float)
        empty = np.ma.getmaskarray(raw) | ~(np.abs(values) < 1e30)
        for stated in {nodata, *self.layer.nodata} - {None}:
            empty |= raw.data == stated
        values[empty] = np.nan
        return values

    def amounts(self, raw: np.ma.MaskedArray, nodata: float | None, scale: float, offset: float) -> Floats:
        """Of one band, or the mean of several. NaN also for codes, and for what cannot be real."""
        values = self.classes(raw, nodata)
        if not self.layer.nodata:
            self._drop_codes(values, raw.dtype)
        values = values if (scale, offset) == (1, 0) else values * scale + offset
        if self.quantity:
            self._drop_impossible(values, POSSIBLE[self.quantity], is_mean=len(values) == 1)
        return values

    def _drop_codes(self, values: Floats, dtype: np.dtype) -> None:
        low, high = _extremes(values)
        usual = (np.iinfo(dtype).max,) if dtype.kind == "u" else _USUAL_NODATA
        codes = [code for code in _CODES if self.quantity != "number of homes" or code >= 9999]
        present = [code for code in dict.fromkeys((*usual, *codes)) if low <= code <= high and (values == code).any()]
        others = values[~np.isin(values, present)] if present else values
        for code in present:
            has_its_like = (np.abs(others - code) < _ALIKE * abs(code)).any()
            if has_its_like and code not in usual:
                continue
            is_likely_count = self.quantity is None and 0 < code < 1000 and code not in usual
            if is_likely_count or (has_its_like and dtype.kind == "u"):
                self.layer.refuse(
                    "implausible",
                    f"it holds {code}, which may be a real value or mark a gap. If it marks a gap, add "
                    f"'nodata: {code}'.",
                )
            else:
                values[values == code] = np.nan

    def _drop_impossible(self, values: Floats, possible: Range, is_mean: bool) -> None:
        least = 1e-9 if possible.measures == "speed" and is_mean else possible.low  # no place is always calm
        low, high = _extremes(values)
        if not (low < least or high > possible.high):
            return
        odd = (values < least) | (values > possible.high)
        what = f"no {self.quantity} ({possible})"
        are_measured = len(np.unique(values[odd])) > _MOST_CODES
        mend = "Check that it is the right file, and state its unit with the key 'unit'."
        if are_measured and 2 * odd.sum() > np.count_nonzero(~np.isnan(values)):
            raise StudyError(f"most of its values, such as {values[odd][0]:g}, are {what}. {mend}")
        is_just_over = (values[odd] > possible.high) & (values[odd] < (1 + _ALIKE) * possible.high)
        if are_measured or is_just_over.any():
            example = values[odd][is_just_over.argmax()]
            self.layer.refuse("implausible", f"some of its values, such as {example:g}, are {what}. {mend}")
        values[odd] = np.nan


def _extremes(values: Floats) -> tuple[float, float]:
    return np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
