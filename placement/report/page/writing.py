"""Putting the report together."""

import base64
import itertools
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import jinja2
import pandas as pd
from markupsafe import Markup

from placement.analysis.compensation import sums_of
from placement.analysis.regret import RegretData
from placement.errors import NoPlanError, StudyError
from placement.planning.pathway.tables import PathwayData
from placement.planning.plans import PlanData, found, sites_of
from placement.planning.sites import SiteData
from placement.report.figures import figure_of, has_curves
from placement.report.language import say, spoken
from placement.report.maps.panels import pictured_targets
from placement.report.maps.sheets import plan_map
from placement.report.page import tables
from placement.report.page.map_data import FOLDER, SCRIPTS, MapData
from placement.report.pathway_figures import FIGURES, pathway_map
from placement.report.privacy import FEWEST_BUILDINGS, WithheldPlan, published_together, shows_homes
from placement.report.prose.answer import answer, leading_plan, levelised_note, main_warnings, pathway_answer
from placement.report.prose.pathway_words import pathway_rows
from placement.report.prose.words import headline, regret_headline, target_words
from placement.report.record import public_warnings, version_of
from placement.report.text import gap_note

_LOOSE_SPACE = re.compile(r"(?<=\d) (?=%|[MGT]Wh?\b|k?m\b|dB)|(?<=\b[A-Z]{3}) (?=\d)")
"""Between a number and its unit."""


def write_report(
    plans: Sequence[PlanData], summary: pd.DataFrame, path: Path, regret: RegretData | None, is_compared: bool
) -> None:
    plans, summary = published_together(plans, summary)
    is_withheld = any(isinstance(each, WithheldPlan) for each in plans)
    regret = None if is_withheld else regret
    scenarios, lead, data = sites_of(plans), leading_plan(plans), MapData()
    for _, group in itertools.groupby(plans, key=lambda each: each.sites.scenario):
        data.add(own := list(group), [headline(each, summary) for each in own])
    targets, currency = pictured_targets(found(plans) or plans), lead.sites.study.currency
    pictured = [each for each in plans if each.summary["target"] in targets]
    is_front = len(targets) == 1 and len(scenarios) > 2 and not (regret or any(each.zones for each in plans))
    wanted = {"costs": has_curves(plans), "turbines": len(found(plans)) > 1, "exposure": True, "front": is_front}
    wanted["damage"] = any(sums_of(each).burden["homes_affected"] for each in found(plans))
    wanted["supply"] = lead.target is not None and not is_withheld
    figures = {name: picture for name, is_wanted in wanted.items() if is_wanted and (picture := _picture(name, plans))}
    figures |= {"opening": _embedded(plan_map(lead, is_inset=True), 190)} if lead.picks else {}
    _write_page(
        "report.html",
        scenarios,
        path,
        answer=answer(plans, lead, public_warnings(scenarios), is_compared),
        caption=say("Scenario {name}, {target}", name=lead.sites.scenario, target=target_words(lead.target)),
        regret=regret and {"headline": regret_headline(regret)} | tables.valuations(regret, currency),
        gap_note=gap_note(summary),
        levelised_note=levelised_note(lead.sites),
        data=data.plain() | {"scenario": lead.sites.scenario, "target": lead.summary["target"]},
        figures=figures,
        is_solved=lead.picks is not None,
        fewest_buildings=0 if shows_homes() else FEWEST_BUILDINGS,
        some_targets=_some_targets(plans, targets),
        violations=tables.violations(lead),
        changes=tables.changes(scenarios),
        costs=tables.costs(plans, summary, currency),
        main_rows=[each in pictured for each in plans],
        main_built=[each in pictured for each in found(plans)],
        shortfalls=[each.shortfall for each in plans if each.shortfall],
        built=tables.built(plans),
        places=tables.places([each for each in plans if each.summary["target"] == lead.summary["target"]]),
        zones=tables.zones(pictured),
        burden=tables.burden(pictured),
        at_homes=tables.at_homes(plans, pictured),
        rules=tables.rules(pictured),
        has_flicker="most_flicker_hours" in summary,
        land=tables.land(scenarios),
    )


def write_pathway_report(data: PathwayData, folder: Path) -> None:
    """The page, with its plots beside it."""
    (unit, headers, rows), on_map = pathway_rows(data), MapData()
    drawn = {name: draw(data) for name, draw in FIGURES.items()}
    for name, figure in drawn.items():
        figure.savefig(folder / f"pathway-{name}.png")
    on_map.add_pathway(data)
    _write_page(
        "pathway.html",
        [data.sites],
        folder / "pathway.html",
        answer=pathway_answer(data, public_warnings([data.sites])),
        caption=say("Open land is all that some year may use."),
        data=on_map.plain(),
        figures={"power": _embedded(drawn["power"]), "opening": _embedded(pathway_map(data, is_inset=True), 190)},
        years=tables.Table(headers, rows, 2, unit=unit),
    )


def _write_page(template: str, scenarios: Sequence[SiteData], path: Path, **parts: Any) -> None:
    page = jinja2.Environment(
        loader=jinja2.FileSystemLoader(FOLDER), autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined
    )
    page.filters["unbroken"] = lambda text: _LOOSE_SPACE.sub("\N{NO-BREAK SPACE}", text)
    page.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    online = (own for sites in scenarios if (own := sites.study.report and sites.study.report.online_map))
    text = page.get_template(template).render(
        **parts,
        say=say,
        language=spoken(),
        name=scenarios[0].study.name,
        currency=scenarios[0].study.currency,
        origins=dict.fromkeys("{}://{}".format(*urlsplit(own.tiles)) for own in online),
        assumptions=tables.assumptions(scenarios[0]),
        credits=tables.credits(scenarios),
        warnings=[] if main_warnings(warnings := public_warnings(scenarios)) == warnings else warnings,
        version=version_of("wind-placement"),
        licence=(FOLDER / "leaflet/LICENSE").read_text(encoding="utf-8"),
        scripts=["leaflet/leaflet.js", *SCRIPTS, "report.js"],
        asset=lambda name: Markup((FOLDER / name).read_text(encoding="utf-8")),
    )
    path.write_text(text, encoding="utf-8")


def _some_targets(plans: Sequence[PlanData], shown: Sequence[str]) -> str:
    """A note for the tables that have only the pictured targets."""
    count = len({each.summary["target"] for each in found(plans)})
    if len(shown) >= count:
        return ""
    return say("This is for {shown} of {all} targets; the result files have the rest.", shown=len(shown), all=count)


def _picture(name: str, plans: Sequence[PlanData]) -> dict[str, Any] | None:
    """None where the study has nothing for this figure to show."""
    try:
        return _embedded(figure_of(name, plans))
    except (StudyError, NoPlanError):
        return None


def _embedded(figure: Any, dpi: int = 130) -> dict[str, Any]:
    """A chart is drawn small, so that its text can still be read on a phone. Wide figures are scrolled there."""
    if is_chart := len(figure.axes) == 1 and figure.axes[0].get_aspect() == "auto":
        figure.set_size_inches(5.4, 3.7)
    width, height = (round((118 if is_chart else 104) * inches) for inches in figure.get_size_inches())
    image = base64.b64encode(figure.packed("webp", 170 if is_chart else dpi, quality=88, method=2)).decode()
    return {"data": image, "width": width, "height": height, "is_wide": not is_chart}
