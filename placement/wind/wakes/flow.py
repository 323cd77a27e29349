"""The flow through a farm, solved from upwind to downwind for one direction and all speeds at once.

A turbine j lies `x` downwind of a turbine i and `c` off its axis. With `U` the free speed and `R` a rotor's radius:

    PARK2     u_j = U - sum_i u_i (1 - sqrt(1 - Ct(u_i))) (R_i / (R_i + k x))^2 overlap
    Gaussian  u_j = U (1 - sqrt(sum_i d_i^2)),  d = (1 - sqrt(1 - Ct R^2 / (2 s^2))) exp(-c^2 / (2 s^2))

`overlap` is the share of j's rotor that lies in the wake, and `s = k x + R / sqrt(2)`. The first is WAsP's revision of
Jensen's model, as PyWake has it. The second is Bastankhah and Porte-Agel's, as IEA Wind Task 37 simplified it.

Turbines are sorted into strips along the wind, so each looks only into the cone upwind of it, as far as wakes reach.
The time therefore grows in step with their number.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from placement.wind.curves import Curve
from placement_numerics.arrays import Floats, Indices
from placement_numerics.parallel import compiled

Singles = NDArray[np.float32]

LANES = 24
"""How many speeds are solved side by side."""
_STEPS_PER_M_S, _FASTEST_M_S = 50, 30
_SIGMAS = 4.0
"""How far to each side a Gaussian wake is followed."""
_STRIPS_PER_SIDE = 4


class WakeModel(NamedTuple):
    is_gaussian: bool
    k: float | Floats
    """The rate at which wakes widen: one for all, or that of each turbine's own wake."""
    reach_m: float


@dataclass(frozen=True)
class Farm:
    """Turbines at their true positions, in metres. `curves` is from `tabulated`, and `curve` is each turbine's row."""

    xy: Floats
    rotor_m: Floats
    hub_m: Floats
    curve: Indices
    curves: Singles

    def free_power(self, speeds: Floats) -> Floats:
        """Turbines x speeds, in the unit of each turbine's curve."""
        return _free(self.curves, _lanes(speeds))[self.curve, : len(speeds), 0].astype(float)

    def lost_power(
        self, model: WakeModel, directions: Floats, speeds: Floats, weights: Floats | None = None
    ) -> Singles:
        """Turbines x speeds: the mean over directions, in degrees, from which the wind comes.

        With `weights` for directions x speeds, it is the weighted sum.
        """
        each = np.zeros((len(directions), LANES), np.float32)
        each[:, : len(speeds)] = 1 / len(directions) if weights is None else weights
        lost, lanes, xy = np.zeros((len(self.xy), LANES), np.float32), _lanes(speeds), self.xy - self.xy[:1]
        sin, cos = np.sin(angles := np.radians(directions)[:, None]), np.cos(angles)
        along, across = -xy[:, 0] * sin - xy[:, 1] * cos, xy[:, 0] * cos - xy[:, 1] * sin
        sizes = self.rotor_m, self.hub_m
        model = model._replace(k=np.full(len(self.xy), model.k, float))
        _solve_all(model, np.argsort(along), along, across, *sizes, self.curve, self.curves, lanes, each, lost)
        return lost[:, : len(speeds)]


def tabulated(curves: Sequence[Sequence[Curve]]) -> Singles:
    """From pairs of power and thrust: curves x speeds x (power, thrust), at even steps."""
    speeds = np.arange(_FASTEST_M_S * _STEPS_PER_M_S + 2) / _STEPS_PER_M_S
    return np.array([np.column_stack([power(speeds), thrust(speeds)]) for power, thrust in curves], np.float32)


def _lanes(speeds: Floats) -> Singles:
    if len(speeds) > LANES or max(speeds) > _FASTEST_M_S:
        raise ValueError(f"There may be {LANES} speeds at a time, of up to {_FASTEST_M_S} m/s.")
    return np.append(speeds, np.zeros(LANES - len(speeds))).astype(np.float32)


@compiled
def overlap(wake_m: float, rotor_m: float, apart_m: float) -> float:
    """The share of a rotor that lies in a wake. The sizes are radii."""
    if apart_m >= wake_m + rotor_m:
        return 0.0
    if apart_m <= abs(wake_m - rotor_m):
        return min(wake_m / rotor_m, 1.0) ** 2
    # Their common chord lies this far from the rotor's centre, and cuts a segment from each circle.
    chord = (apart_m**2 + rotor_m**2 - wake_m**2) / (2 * apart_m)
    half = math.sqrt(max(rotor_m**2 - chord**2, 0.0))
    own, other = math.acos(max(min(chord / rotor_m, 1), -1)), math.acos(max(min((apart_m - chord) / wake_m, 1), -1))
    return (rotor_m**2 * own + wake_m**2 * other - apart_m * half) / (math.pi * rotor_m**2)


@compiled
def _free(curves: Singles, speeds: Singles) -> Singles:
    values = np.empty((len(curves), LANES, 2), np.float32)
    for curve in range(len(curves)):
        for lane in range(LANES):
            values[curve, lane, 0], values[curve, lane, 1] = _read(curves, curve, speeds[lane])
    return values


@compiled
def _read(curves: Singles, curve: int, speed: np.float32) -> tuple[np.float32, np.float32]:
    place = speed * np.float32(_STEPS_PER_M_S)
    step = np.uint32(place)
    part, after = place - np.float32(step), step + np.uint32(1)
    power, thrust = curves[curve, step, 0], curves[curve, step, 1]
    return power + part * (curves[curve, after, 0] - power), thrust + part * (curves[curve, after, 1] - thrust)


@compiled
def _solve_all(
    model: WakeModel, order: Indices, along: Floats, across: Floats, rotor_m: Floats, hub_m: Floats, curve: Indices,
    curves: Singles, speeds: Singles, weights: Singles, lost: Singles,
) -> None:  # fmt: skip
    """The first three arrays are directions x turbines."""
    free = _free(curves, speeds)
    for at in range(len(order)):
        _solve(model, order[at], along[at], across[at], rotor_m, hub_m, curve, curves, free, speeds, weights[at], lost)


@compiled
def _solve(
    model: WakeModel, order: Indices, along: Floats, across: Floats, rotor_m: Floats, hub_m: Floats, curve: Indices,
    curves: Singles, free: Singles, speeds: Singles, weights: Singles, lost: Singles,
) -> None:  # fmt: skip
    """Adds to `lost`. `order` is from upwind to downwind."""
    count, k, one = len(order), np.asarray(model.k), np.float32(1)
    # No wake is further from its axis than `margin + slope * x`.
    slope = _SIGMAS * k.max() if model.is_gaussian else k.max()
    margin = rotor_m.max() * (_SIGMAS / math.sqrt(8) if model.is_gaussian else 1)
    side = margin + slope * model.reach_m
    first = across.min()
    width = max(side / _STRIPS_PER_SIDE, (across.max() - first) / count)
    strip = ((across - first) / width).astype(np.int64)
    begin = np.zeros(strip.max() + 2, np.int64)
    for turbine in range(count):
        begin[strip[turbine] + 1] += 1
    begin = np.cumsum(begin)[:-1]
    end = begin.copy()
    # Those solved so far, strip by strip: where they stand, and what they cast at each speed.
    x_of, c_of, radius_of, hub_of = np.empty(count), np.empty(count), np.empty(count), np.empty(count)
    k_of = np.empty(count)
    cast, deficit = np.empty((count, LANES), np.float32), np.empty(LANES, np.float32)
    for turbine in order:
        x0, c0, radius, hub, is_waked = along[turbine], across[turbine], rotor_m[turbine] / 2, hub_m[turbine], False
        for lane in range(LANES):
            deficit[lane] = 0
        for near in range(
            max(int((c0 - side - first) / width), 0), min(int((c0 + side - first) / width) + 1, len(end))
        ):
            while begin[near] < end[near] and x0 - x_of[begin[near]] > model.reach_m:
                begin[near] += 1
            off = abs(c0 - first - (near + 0.5) * width) - width / 2
            least = max((off - margin) / slope, 1e-6)
            for other in range(np.uint64(begin[near]), np.uint64(end[near])):
                x = x0 - x_of[other]
                if x < least:
                    break
                apart = (c0 - c_of[other]) ** 2 + (hub - hub_of[other]) ** 2
                wake = radius_of[other] + k_of[other] * x
                if model.is_gaussian:
                    variance = (k_of[other] * x + radius_of[other] / math.sqrt(2)) ** 2
                    if apart < _SIGMAS**2 * variance:
                        is_waked, fading = True, math.exp(np.float32(-apart / variance))
                        narrowness = np.float32(radius_of[other] ** 2 / (2 * variance))
                        for lane in range(LANES):
                            taken = cast[other, lane] * narrowness
                            peak = taken / (one + math.sqrt(max(one - taken, np.float32(0))))
                            deficit[lane] += peak * peak * fading
                elif apart < (wake + radius) ** 2:
                    is_inside = wake >= radius and apart <= (wake - radius) ** 2
                    share = 1.0 if is_inside else overlap(wake, radius, math.sqrt(apart))
                    is_waked, factor = True, np.float32((radius_of[other] / wake) ** 2 * share)
                    for lane in range(LANES):
                        deficit[lane] += factor * cast[other, lane]
        own, kind = end[strip[turbine]], curve[turbine]
        end[strip[turbine]] += 1
        x_of[own], c_of[own], radius_of[own], hub_of[own] = x0, c0, radius, hub
        k_of[own] = k[turbine]
        for lane in range(LANES):  # from here on, the speed that is left
            slower = speeds[lane] * math.sqrt(deficit[lane]) if model.is_gaussian else deficit[lane]
            deficit[lane] = max(speeds[lane] - slower, np.float32(0))
        for lane in range(LANES):
            if is_waked:
                power, cast[own, lane] = _read(curves, kind, deficit[lane])
                lost[turbine, lane] += weights[lane] * (free[kind, lane, 0] - power)
            else:
                cast[own, lane] = free[kind, lane, 1]
        if not model.is_gaussian:
            for lane in range(LANES):
                cast[own, lane] = deficit[lane] * (one - math.sqrt(max(one - cast[own, lane], np.float32(0))))
