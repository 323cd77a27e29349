"""Power and thrust curves: from windpowerlib's copy of the Open Energy Database (ODbL), a table, or a formula."""

import functools
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from placement.errors import StudyError, suggest
from placement.files import package_file
from placement.layers.collection import Layers
from placement.layers.units import unit_in
from placement.study.turbines import CurveTable, Turbine, total_dba
from placement_numerics.arrays import Floats, Mask

STANDARD_AIR_KG_M3 = 1.225
BETZ_LIMIT = 16 / 27
GENERIC = "generic"
GENERIC_SPEEDS = np.arange(3, 25.1, 0.25)
"""From cut-in to cut-out, in m/s."""
_GENERIC_CP = 0.45
_MW_PER = {"W": 1e-6, "kW": 1e-3, "MW": 1.0}
_PLAUSIBLE_W_PER_M2 = (20, 3000)
_EARLIEST_CUT_OUT_M_S = 20
"""No turbine of the library stops in less wind. A curve that ends sooner is as a rule a test that saw no more."""
_CUT_OUTS_M_S = {"V90/2000": 25.0}
"""Of the library's curves that end before the turbine stops. Its `V90/2000/GS` is the same machine, and runs to 25."""


@dataclass(frozen=True)
class Curve:
    """Linear between its points, and zero outside them."""

    speed: Floats
    values: Floats

    def __call__(self, speed: Floats) -> Floats:
        return np.interp(speed, self.speed, self.values, left=0, right=0)


def power_curve(layers: Layers, turbine: Turbine) -> Curve:
    """In MW, checked against the turbine's rated power and rotor. With a night mode, the mean of day and night."""
    day = _day_curve(layers, turbine)
    if not turbine.mode:
        return day
    with layers.places.at("turbines", turbine.name, "modes", turbine.mode):
        night = _night_curve(layers, turbine, day)
    speed = np.union1d(day.speed, night.speed[(night.speed > day.speed[0]) & (night.speed < day.speed[-1])])
    return Curve(speed, day(speed) + turbine.night_share * (night(speed) - day(speed)))


def _night_curve(layers: Layers, turbine: Turbine, day: Curve) -> Curve:
    mode, subject = (turbine.modes or {})[turbine.mode], f"mode '{turbine.mode}' of turbine '{turbine.name}'"
    sound_dba = mode.sound_dba or (total_dba(mode.sound_bands_dba) if mode.sound_bands_dba else None)
    if sound_dba and turbine.sound_dba and not turbine.sound_dba - 25 < sound_dba < turbine.sound_dba:
        raise StudyError(
            f"{subject} has {sound_dba:g} dB(A), and the turbine {turbine.sound_dba:g}. Give its sound power at the "
            "source, which is a few decibels less."
        )
    if mode.loss is not None:
        return Curve(day.speed, day.values * (1 - mode.loss))
    if mode.curve is not None:
        night = _in_mw(layers, mode.curve, turbine)
        if not 0.1 <= night.values.max() / day.values.max() <= 1.02:
            raise StudyError(
                f"the curve of {subject} peaks at {night.values.max():g} MW, and the turbine's own at "
                f"{day.values.max():g}. Correct the curve or its 'unit'."
            )
        _require_cut_out(night, subject)
        return night
    assert mode.rated_mw
    if mode.rated_mw > turbine.rated_mw:
        raise StudyError(f"{subject} has more than the turbine's {turbine.rated_mw:g} MW. 'rated_mw' is in megawatts.")
    over = day.values - mode.rated_mw
    at = np.flatnonzero(over[:-1] * over[1:] < 0)
    speed = np.union1d(day.speed, day.speed[at] + np.diff(day.speed)[at] * over[at] / (over[at] - over[at + 1]))
    return Curve(speed, np.minimum(day(speed), mode.rated_mw))


def _in_mw(layers: Layers, given: str | CurveTable, turbine: Turbine) -> Curve:
    if given == GENERIC:
        shares = generic_power(GENERIC_SPEEDS, rated_speed(turbine.rated_mw, turbine.rotor_m))
        return Curve(GENERIC_SPEEDS, turbine.rated_mw * shares)
    if isinstance(given, str):
        if given not in (library := _power_curves()):
            hint = suggest(given, [GENERIC, *library])
            raise StudyError(f"windpowerlib has no curve '{given}'. {hint} '{GENERIC}' suits any size.")
        curve, unit = library[given], "W"
    else:
        curve = _users_curve(layers, given, given.power)
        misfit = {unit: abs(math.log(curve.values.max() * mw / turbine.rated_mw)) for unit, mw in _MW_PER.items()}
        unit = given.unit or min(misfit, key=misfit.__getitem__)
    return Curve(curve.speed, curve.values * _MW_PER[unit])


def _day_curve(layers: Layers, turbine: Turbine) -> Curve:
    with layers.places.at("turbines", turbine.name, "curve"):
        if not is_plausible(turbine.rated_mw, turbine.rotor_m):
            raise StudyError(
                f"turbine '{turbine.name}' has {turbine.rated_mw:g} MW on a rotor of {turbine.rotor_m:g} m, which no "
                "turbine does. 'rated_mw' is in megawatts, and 'rotor_m' is the diameter in metres."
            )
        curve = _in_mw(layers, turbine.curve, turbine)
        if turbine.curve == GENERIC:
            return curve
        peak_mw = curve.values.max()
        if not 0.8 <= peak_mw / turbine.rated_mw <= 1.25:
            raise StudyError(
                f"turbine '{turbine.name}' is rated at {turbine.rated_mw:g} MW, but its curve peaks at {peak_mw:g} MW. "
                "Correct 'rated_mw', the curve or its 'unit'."
            )
        _require_cut_out(curve, f"turbine '{turbine.name}'")
    return curve


def _require_cut_out(curve: Curve, subject: str) -> None:
    last_m_s = curve.speed[-1]
    if curve.values[-1] > 0 and last_m_s < _EARLIEST_CUT_OUT_M_S:
        raise StudyError(
            f"the curve of {subject} ends at {last_m_s:g} m/s, before any usual cut-out, so stronger wind would give "
            "nothing. Add a point at the cut-out speed, such as 25 m/s. If the turbine does stop there, add a point "
            "with no power just after the last."
        )


def thrust_curve(layers: Layers, turbine: Turbine, power: Curve) -> Curve:
    """The thrust coefficient, capped at 1. Without one of its own, a turbine gets the generic one while it runs."""
    if isinstance(turbine.curve, str) or turbine.curve.thrust is None:
        speed = np.union1d(power.speed, np.arange(power.speed[0], power.speed[-1], 0.25))
        return Curve(speed, generic_thrust(speed, rated_speed(turbine.rated_mw, turbine.rotor_m)) * (power(speed) > 0))
    with layers.places.at("turbines", turbine.name, "curve", "thrust"):
        curve = _users_curve(layers, turbine.curve, turbine.curve.thrust, "thrust")
        if not 0.2 < (most := curve.values.max()) < 2:
            raise StudyError(
                f"the thrust of turbine '{turbine.name}' peaks at {most:g}. Give the coefficient, which peaks near "
                "0.8, and not a force or a percentage."
            )
    return Curve(curve.speed, np.minimum(curve.values, 1))


def rated_speed(rated_mw: ArrayLike, rotor_m: ArrayLike) -> Floats:
    """In m/s: where a rotor with a power coefficient of 0.45 would reach its rated power in standard air."""
    return np.cbrt(_watts_per_m2(rated_mw, rotor_m) / (0.5 * STANDARD_AIR_KG_M3 * _GENERIC_CP))


def generic_power(speed: ArrayLike, rated_m_s: ArrayLike) -> Floats:
    """As a share of the rated power, for a turbine that is running: the cube of the speed, with a rounded shoulder."""
    cube = np.divide(speed, rated_m_s) ** 3
    return cube / (1 + cube**4) ** 0.25


def generic_thrust(speed: ArrayLike, rated_m_s: ArrayLike) -> Floats:
    """Of a pitch-controlled turbine that is running."""
    return 0.8 * np.maximum(np.divide(speed, rated_m_s) / 0.95, 1) ** -3.2


def is_plausible(rated_mw: ArrayLike, rotor_m: ArrayLike) -> Mask:
    specific = _watts_per_m2(rated_mw, rotor_m)
    return (_PLAUSIBLE_W_PER_M2[0] <= specific) & (specific <= _PLAUSIBLE_W_PER_M2[1])


def _watts_per_m2(rated_mw: ArrayLike, rotor_m: ArrayLike) -> Floats:
    return np.divide(rated_mw, np.square(rotor_m)) * 4e6 / math.pi


def greatest_share(curve: Curve, rotor_m: float) -> tuple[float, float]:
    """A curve's highest power coefficient at its own points in standard air, and at which speed. The curve is in MW.

    Its first few percent do not count, since rounding alone can make them too high.
    """
    speed = curve.speed.clip(1)  # so that power in no wind has a finite share
    share = curve(speed) * 1e6 / (0.5 * STANDARD_AIR_KG_M3 * math.pi * (rotor_m / 2) ** 2 * speed**3)
    share[curve(speed) < 0.05 * curve.values.max()] = 0
    return float(share.max()), float(speed[share.argmax()])


def power_coefficient(turbine: Turbine, power: Curve, speed: Floats) -> Floats:
    """The maker's Cp where the library has it. Otherwise the power curve over the power in standard air."""
    derived = power(speed) * 1e6 / np.maximum(0.5 * STANDARD_AIR_KG_M3 * swept_m2(turbine) * speed**3, 1e-9)
    makers = makers_coefficient(turbine)
    if makers is None:
        return derived
    return np.where(speed > makers.speed[-1], derived, makers(speed))


def makers_coefficient(turbine: Turbine) -> Curve | None:
    """The library's curve of Cp for a turbine, if it has one."""
    return _library("power_coefficient_curves").get(turbine.curve) if isinstance(turbine.curve, str) else None


def swept_m2(turbine: Turbine) -> float:
    return math.pi * (turbine.rotor_m / 2) ** 2


def _users_curve(layers: Layers, given: CurveTable, values: str | tuple[float, ...], word: str = "power") -> Curve:
    if given.table:
        table = layers.table(given.table, [str(given.speed), str(values)])
        with layers.about(given.table):
            speed, own = table.numbers(str(given.speed)), table.numbers(str(values))
        speed = speed * unit.size if (unit := unit_in(str(given.speed), "speed")) else speed
    else:
        speed, own = np.array(given.speed), np.array(values)
    if len(speed) != len(own) or len(speed) < 2 or not own.any():
        raise StudyError(f"a {word} curve needs two or more speeds, each with its {word}, and not all of those zero.")
    order = np.argsort(speed)
    if (repeated := np.diff(speed[order]) == 0).any():
        raise StudyError(f"the power curve has the speed {speed[order][repeated.argmax()]:g} twice. Keep one.")
    if speed.max() > 60:
        raise StudyError(f"the power curve has speeds up to {speed.max():g}. Give them in m/s, and check the columns.")
    return Curve(speed[order], own[order])


@functools.cache
def library_turbines() -> dict[str, tuple[Curve, float]]:
    """Each curve of the library in MW, with its rated power. The few that exceed the Betz limit are left out."""
    data = pd.read_csv(_library_file("turbine_data"), index_col=0)
    curves = {name: Curve(curve.speed, curve.values / 1e6) for name, curve in _power_curves().items()}
    return {
        name: (curve, float(data["nominal_power"][name]) / 1e6)
        for name, curve in curves.items()
        if greatest_share(curve, float(data["rotor_diameter"][name]))[0] <= BETZ_LIMIT
    }


@functools.cache
def _power_curves() -> dict[str, Curve]:
    """The library's power curves in W, each up to its cut-out."""
    curves = dict(_library("power_curves"))
    for name, cut_out_m_s in _CUT_OUTS_M_S.items():
        short = curves[name]
        curves[name] = Curve(np.append(short.speed, cut_out_m_s), np.append(short.values, short.values[-1]))
    return curves


def _library_file(name: str) -> Path:
    """Read from the package's files, so that nothing is imported or downloaded."""
    return package_file("windpowerlib", f"oedb/{name}.csv")


@functools.cache
def _library(name: str) -> dict[str, Curve]:
    table = pd.read_csv(_library_file(name), index_col=0)
    table = table.rename(columns=float).sort_index(axis=1)
    points = {kind: row.dropna() for kind, row in table.iterrows()}
    return {str(kind): Curve(row.index.to_numpy(float), row.to_numpy(float)) for kind, row in points.items()}
