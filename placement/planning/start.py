"""Turbines that the user gives a solve to start from."""

from typing import Any

import numpy as np

from placement.errors import StudyError
from placement.land.region import places_in
from placement.planning.layout import layout_source, read_layout
from placement.planning.sites import SiteData
from placement.wind.fleet import OWN_SIZE, FleetColumns
from placement_numerics.arrays import Indices

_MEND = (
    "A start is a plan for this region, with a column 'type'. A table also needs 'x' and 'y' in the grid's system, "
    "unless it is a layer of the study."
)


def start_options(sites: SiteData, layout: Any) -> Indices:
    """Each turbine goes to the cell that it stands in. Of several in one cell, the first counts.

    Those that may not be built are left out, which can only make the start worse, and not the plan wrong.
    """
    source, layer = layout_source(sites, layout, {}, "start")
    with sites.journal.open():
        fleet = read_layout(sites, source, layer, FleetColumns(), mend=_MEND)[1]
        cells = places_in(sites.positions, sites.region.positions_at(fleet.xy))
        is_open = (cells >= 0) & (fleet.kind != OWN_SIZE)
        is_open[is_open] = sites.mean_mw[cells[is_open], fleet.kind[is_open]] > 0
        if not is_open.any():
            with source.about(layer):
                raise StudyError(
                    f"none of its turbines may be built in scenario '{sites.scenario}'. "
                    "A start needs the study's types on open cells."
                )
        cells, firsts = np.unique(cells[is_open], return_index=True)
    return cells * sites.mean_mw.shape[1] + fleet.kind[is_open][firsts]
