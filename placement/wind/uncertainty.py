"""How far what meters show is likely to lie from the modelled energy."""

from placement.study.settings import StudySettings

CORRECTED, UNCORRECTED = (0.85, 1.35), (0.7, 1.35)
"""Metered over modelled, with and without the correction of the Global Wind Atlas.

Each holds about nine in ten of the regions that the manual's page on validation lists.
"""


def likely_shares(study: StudySettings) -> tuple[float, float]:
    """The least and the most of the modelled energy. A calibration has its own: the median error of a meter."""
    correction = study.wind.correction
    if correction and correction.fitted:
        return 1 - min(correction.fitted.median_error, 1), 1 + correction.fitted.median_error
    return CORRECTED if study.wind.source and not correction else UNCORRECTED
