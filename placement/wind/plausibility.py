"""Refusals of turbines that can be computed with, but can hardly be meant."""

from placement.layers.collection import Layers
from placement.study.turbines import Turbine
from placement.study.wind import Energy
from placement.wind.curves import BETZ_LIMIT, greatest_share, makers_coefficient, power_curve

_TALLEST_HUB_M = 250
"""A usual hub that is given in feet is above this."""
_LEAST_PRICE_PER_MW = 10
"""A usual price that is given in millions is below this."""
_SOUND_POWERS_DBA = 80, 125
"""A level at a home, which is often given by mistake, is far below these."""
_A_WEIGHTED_DROP_DB = 3
"""A-weighting takes 26 dB off the octave of 63 Hz, which leaves it well below the loudest by more than this."""


def check_turbine(layers: Layers, energy: Energy, turbine: Turbine) -> None:
    """Stop at a curve, a hub, a price or a sound power that no turbine has, unless the type accepts it."""
    curve = power_curve(layers, turbine)
    subject = f"turbine '{turbine.name}'"
    with layers.places.at("turbines", turbine.name):
        share, speed = greatest_share(curve, turbine.rotor_m)
        if share > BETZ_LIMIT and _takes_energy_from_curve(energy, turbine):
            turbine.refuse(
                "curve",
                f"the curve of {subject} takes {100 * share:.0f} % of the wind's power at {speed:g} m/s, above the "
                "Betz limit of 59.3 %, so its energy would be too high. Check that 'rotor_m' is the diameter, or use "
                "another curve, such as 'generic'.",
            )
        if turbine.hub_m < turbine.rotor_m / 2:
            turbine.refuse("hub", f"the blades of {subject} would reach into the ground. Check 'hub_m' and 'rotor_m'.")
        if turbine.hub_m > _TALLEST_HUB_M:
            turbine.refuse("hub", f"{subject} has a hub of {turbine.hub_m:g} m. If that is in feet, give it in metres.")
        if turbine.price and turbine.price < _LEAST_PRICE_PER_MW * turbine.rated_mw:
            turbine.refuse(
                "price", f"{subject} has a price of {turbine.price:g}. If that is in millions, write it out."
            )
        if turbine.sound_dba and not _SOUND_POWERS_DBA[0] <= turbine.sound_dba <= _SOUND_POWERS_DBA[1]:
            turbine.refuse(
                "sound",
                f"{subject} has {turbine.sound_dba:g} dB(A). 'sound_dba' is the sound power at the source, which is "
                "about 105.",
            )
        bands = turbine.sound_bands_dba
        if bands and bands[0] >= max(bands) - _A_WEIGHTED_DROP_DB:
            turbine.refuse("sound", f"{subject} is about as loud at 63 Hz as in any band. Give its bands A-weighted.")


def _takes_energy_from_curve(energy: Energy, turbine: Turbine) -> bool:
    """Whether a curve that is too high makes the energy too high. The cubic model scales a user's own."""
    if energy.model == "cubic":
        return isinstance(turbine.curve, str) and makers_coefficient(turbine) is None
    return energy.model == "weibull"
