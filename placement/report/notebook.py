"""How sites, plans, comparisons and pathways show themselves in a notebook. It withholds what a page does."""

import base64
import html
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from placement.analysis.lcoe import best_of_each_cell
from placement.planning.pathway.tables import PathwayData
from placement.planning.plans import PlanData, found
from placement.planning.sites import SiteData
from placement.report.figures import figure_of
from placement.report.language import say, speaking
from placement.report.maps.sheets import plan_map, value_map
from placement.report.page import tables
from placement.report.pathway_figures import power_chart
from placement.report.privacy import published, published_together, withheld_costs
from placement.report.prose.pathway_words import pathway_headline, pathway_rows
from placement.report.prose.words import headline, shortfall


def sites_html(sites: SiteData, text: str) -> str:
    with speaking(sites.study):
        land = tables.land([sites])
        parts = _paragraph(text) + _table(land.headers, land.rows)
        if not len(sites.positions):
            return parts
        withheld = withheld_costs(sites)
        shown = replace(sites, costs=sites.costs | {name: np.zeros(sites.mean_mw.shape) for name in withheld})
        values = np.full(len(sites.region.cells), np.nan)
        values[sites.positions] = best_of_each_cell(shown)["lcoe"]
        title = say("cost without damage") if withheld else say("cost with damage")
        return parts + _image(value_map(sites, values, title, f"{sites.study.currency}/MWh"), title)


def plan_html(plan: PlanData) -> str:
    plan = published(plan)
    with speaking(plan.sites.study):
        return _paragraph(headline(plan)) + (_image(plan_map(plan), say("Map of the plan")) if plan.picks else "")


def comparison_html(plans: Sequence[PlanData], summary: pd.DataFrame) -> str:
    plans, summary = published_together(plans, summary)
    with speaking(study := plans[0].sites.study):
        costs = tables.costs(plans, summary, study.currency)
        parts = [_paragraph(say("Costs in {unit}", unit=costs.unit)), _table(costs.headers, costs.rows)]
        parts += [_paragraph(shortfall(each)) for each in plans if each.picks is None]
        if found(plans):
            parts.append(_image(figure_of("turbines", plans), say("The plans side by side")))
        return "".join(parts)


def pathway_html(data: PathwayData) -> str:
    with speaking(data.sites.study):
        if data.schedule is None:
            return _paragraph(pathway_headline(data))
        unit, headers, rows = pathway_rows(data)
        table = _paragraph(say("Costs in {unit}", unit=unit)) + _table(headers, rows)
        return _paragraph(pathway_headline(data)) + table + _image(power_chart(data), say("What stands"))


def _paragraph(text: str) -> str:
    return f"<p>{html.escape(text)}</p>"


def _table(headers: list[str], rows: list[list[str]]) -> str:
    return pd.DataFrame(rows, columns=headers).to_html(index=False, max_rows=60, border=0)


def _image(figure: Any, text: str) -> str:
    image = base64.b64encode(figure.packed("png", 90)).decode()
    return f'<img alt="{html.escape(text)}" src="data:image/png;base64,{image}">'
