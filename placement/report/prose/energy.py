"""How far a study's energy can be trusted, and the range that it is likely to lie in."""

from placement.report.language import percent, rounded, say, say_n
from placement.study.settings import StudySettings
from placement.study.targets import HOURS_PER_YEAR
from placement.wind.uncertainty import likely_shares


def yearly(mean_mw: float, unit_of_mw: float | None = None) -> str:
    """In GWh or TWh, whichever suits `unit_of_mw` or else the power itself."""
    gwh, scale_gwh = (mw * HOURS_PER_YEAR / 1000 for mw in (mean_mw, unit_of_mw or mean_mw))
    return f"{rounded(gwh / 1000)} TWh" if scale_gwh >= 1000 else f"{rounded(gwh)} GWh"


def likely_energy(study: StudySettings, mean_mw: float) -> str:
    low, high = (yearly(share * mean_mw, mean_mw) for share in likely_shares(study))
    return say("Meters would likely show {low} to {high} in a usual year.", low=low, high=high)


def calibration_note(study: StudySettings) -> str:
    low, high = (100 * share for share in likely_shares(study))
    likely = say("The true yield is likely to be {low:.0f} to {high:.0f} % of the modelled.", low=low, high=high)
    return f"{_correction(study)} {likely}"


def _correction(study: StudySettings) -> str:
    correction = study.wind.correction
    if correction and correction.fitted:
        return say(
            "Energy is calibrated to {meters}, with a cross-validated bias of {bias:+.1f} % and a median error of "
            "{error}.",
            meters=say_n("{n} meter", "{n} meters", correction.fitted.meters),
            bias=100 * correction.fitted.bias,
            error=percent(correction.fitted.median_error),
        )
    if correction:
        return say("Energy is corrected by stated factors, and not calibrated to metered output.")
    if study.wind.source:
        return say(
            "Energy is not calibrated to metered output here. The wind atlas is corrected by one factor for each "
            "country, which tends to put hills too low and flat land too high."
        )
    return say("Energy is not calibrated to metered output, and the wind is taken as it is given.")
