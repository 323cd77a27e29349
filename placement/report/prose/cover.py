"""What land cover a plan's turbines stand on, where the study has a map of it."""

import re

import pandas as pd

from placement.errors import StudyError
from placement.land import cover
from placement.planning.sites import SiteData
from placement.progress import warn
from placement.report.language import later, listed, number, say, translated
from placement.study.model import LayerName
from placement.study.report import LandCover
from placement_numerics.arrays import Indices

_NAMED_LIKE_COVER = re.compile(r"land.?(cover|use|nutzung|bedeckung)|corine|worldcover|nlcd|\bclc|\bglc", re.I)
_CLASSES = {
    cover.BUILT: later("built-up land"),
    cover.FIELDS: later("farmland"),
    cover.GRASS: later("grassland"),
    cover.FOREST: later("forest"),
    cover.SCRUB: later("heath and scrub"),
    cover.BARE: later("bare ground"),
    cover.WETLAND: later("wetland"),
    cover.WATER: later("water"),
}
_MOST_CLASSES = 8


def on_what_land(sites: SiteData, cell: Indices, kind: Indices) -> str:
    """A map that cannot be read is left out, which must not cost the results."""
    try:
        classes = _classes(sites, cell)
    except StudyError as error:
        warn(f"The report lacks the land cover. {error}")
        return ""
    if not any(classes):
        return ""
    counts = pd.Series(sites.counts[kind]).groupby(list(map(_name, classes))).sum()
    most = counts.sort_values(ascending=False, kind="stable").head(_MOST_CLASSES)
    return say("By land cover: {classes}.", classes=listed(f"{name} ({number(n)})" for name, n in most.items()))


def _classes(sites: SiteData, cell: Indices) -> list[str | int]:
    settings = _settings(sites)
    if not (settings and len(cell)):
        return []
    legend = cover.LEGENDS[settings.legend] if isinstance(settings.legend, str) else settings.legend
    legend = legend or cover.legend_of(sites.layers, sites.region, settings.layer)
    return cover.classes_at(sites.layers, sites.region, settings.layer, legend, sites.centres(cell))


def _settings(sites: SiteData) -> LandCover | None:
    """Those of the section `report`, or else for the first raster that is named like land cover."""
    study = sites.study
    if study.report and study.report.land_cover:
        return study.report.land_cover
    named = (name for name in study.layers if _NAMED_LIKE_COVER.search(name) and sites.layers.is_raster(name))
    return next((LandCover(layer=LayerName(name)) for name in named), None)


def _name(own: str | int) -> str:
    if isinstance(own, int):
        return say("class {code}", code=str(own))
    return translated(_CLASSES[own]) if own in _CLASSES else own or say("not known")
