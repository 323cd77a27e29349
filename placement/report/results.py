"""The folder of results."""

import itertools
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from placement.analysis.comparison import burden_table, frequency_table, summary_table
from placement.analysis.compensation import homes_table, sums_of
from placement.analysis.contours import contours, is_drawn_unasked
from placement.analysis.regret import RegretData
from placement.delivery import EARLIER, UNFINISHED, Kind, delivering, require_room
from placement.planning.exposure import has_exposure
from placement.planning.plans import PlanData, found, sites_of
from placement.planning.sites import SiteData
from placement.progress import Journal, step
from placement.report.formats import (
    MAP_FORMATS,
    checked_format,
    write_areas,
    write_csv,
    write_points,
    write_zones,
)
from placement.report.language import checked_language, speaking
from placement.report.mask import write_mask
from placement.report.privacy import showing_homes
from placement.report.record import run_record
from placement.report.stored import write_plan
from placement.study.settings import StudySettings

PLANS = Kind("plans", "summary.csv")
_RESERVED = rf"con|prn|aux|nul|(com|lpt)[\d¹²³]|{EARLIER}|{UNFINISHED}"
"""By Windows, and by us."""


@dataclass(frozen=True)
class Output:
    file_format: str
    report: bool
    homes: bool = False
    flat: bool = False
    """For a single plan: its files go into the folder itself."""
    frequency: bool = False
    """Whether to add how many of the plans build on each cell."""
    against_base: bool = True
    regret: RegretData | None = None
    """Where the plans are those of several valuations."""
    language: str | None = None
    """Of the report, in place of the study's."""


def require_folder(folder: Path, file_format: str, report: bool, language: str | None = None) -> None:
    """Find an unknown format or language, or a folder that will not do, before the long work."""
    checked_format(file_format)
    checked_language(language)
    require_room(folder, PLANS, ["summary.csv", "run.json", "burden.csv", "exclusions.csv", *["report.html"] * report])


def write_results(
    plans: Sequence[PlanData],
    study: StudySettings,
    folder: Path,
    output: Output,
    labels: Mapping[str, Mapping[str, Any]] | None = None,
) -> pd.DataFrame:
    """Returns the summary."""
    file_format, language, journal = checked_format(output.file_format), checked_language(output.language), Journal()
    scenarios, names = sites_of(plans), [each.sites.scenario for each in plans]
    parents = dict.fromkeys(names, ".") if output.flat else folder_names(names)
    leaves = folder_names(str(each.target) for each in plans)
    places = {each: f"{parents[each.sites.scenario]}/{leaves[str(each.target)]}" for each in found(plans)}
    places = dict.fromkeys(places, ".") if output.flat else places
    with delivering(folder, PLANS) as scratch:
        folders = {each: scratch / place for each, place in places.items()}
        with journal.open():
            with step("Writing results", len(folders)) as advance:
                for sites in scenarios:
                    (own := scratch / parents[sites.scenario]).mkdir(exist_ok=True)
                    write_mask(sites.priced_from or sites, own / "eligible.tif")
                for plan, place in folders.items():
                    _write_plan(plan, place, file_format, output.homes)
                    advance(1)
            summary = summary_table(plans, labels, output.against_base and not output.regret)
            summary = summary.assign(folder=[places.get(each, "") for each in plans])
            if output.report:
                with speaking(scenarios[0].study, language), showing_homes(output.homes):
                    _write_report(plans, summary, folders, scratch, output)
        write_csv(exclusion_table(scenarios), scratch / "exclusions.csv")
        write_csv(burden_table(plans), scratch / "burden.csv")
        crs = plans[0].sites.region.grid.crs
        if output.regret:
            write_csv(output.regret.table(), scratch / "valuations.csv")
            write_points(output.regret.common_sites, crs, scratch / f"common_sites.{file_format}")
        if output.frequency:
            write_points(frequency_table(plans), crs, scratch / f"frequency.{file_format}")
        record = json.dumps(run_record(plans, study, journal), indent=2, ensure_ascii=False, default=str)
        (scratch / "run.json").write_text(record, encoding="utf-8", newline="\n")
        write_csv(summary, scratch / "summary.csv")
    return summary


def exclusion_table(scenarios: Iterable[SiteData]) -> pd.DataFrame:
    table = pd.concat({sites.scenario: sites.exclusions for sites in scenarios}, names=["scenario", None])
    table = table.reset_index("scenario").reset_index(drop=True)
    return table.astype({name: "Int64" for name in table if name.startswith("closed_to_")})


def _write_plan(plan: PlanData, folder: Path, file_format: str, homes: bool) -> None:
    folder.mkdir(exist_ok=True)
    crs = plan.sites.region.grid.crs
    if homes:  # first, since that leaves the sums for the other files
        write_points(homes_table(plan), crs, folder / f"homes.{file_format}")
    write_csv(sums_of(plan).districts, folder / "districts.csv")  # next, since the sums leave the turbines' costs
    turbines = plan.turbines()
    write_points(turbines, crs, folder / f"turbines.{file_format}")
    write_plan(plan, turbines, folder)
    if plan.zones:
        write_zones(plan.zone_table, folder / f"zones.{file_format}")
    if len(plan.rules):
        write_csv(plan.rules, folder / "rules.csv")
    if plan.violations is not None:
        write_csv(plan.violations, folder / "violations.csv")
    if has_exposure(plan.sites.study) and is_drawn_unasked(plan):
        areas = contours(plan)
        if len(areas):
            write_areas(areas, folder / f"contours.{file_format if file_format in MAP_FORMATS else MAP_FORMATS[0]}")


def _write_report(
    plans: Sequence[PlanData], summary: pd.DataFrame, folders: dict[PlanData, Path], folder: Path, output: Output
) -> None:
    from placement.report.maps.sheets import save_maps
    from placement.report.page.writing import write_report

    with step("Drawing maps", len(folders)) as advance:
        for _, own in itertools.groupby(folders, key=lambda each: each.sites):
            for _ in save_maps([(each, folders[each] / "map.png") for each in own]):
                advance(1)
    with step("Writing the report"):
        write_report(plans, summary, folder / "report.html", output.regret, output.against_base and not output.regret)


def folder_names(names: Iterable[str]) -> dict[str, str]:
    """Harmless on every system, and distinct even where letter case is not."""
    chosen: dict[str, str] = {}
    for name in dict.fromkeys(names):
        stem = re.sub(r"(?:[^\w.]|(?<!\d)\.|\.(?!\d))+", "-", name).strip("-")[:60].rstrip(".") or "scenario"
        stem += "_" * bool(re.fullmatch(_RESERVED, stem.partition(".")[0], re.IGNORECASE))
        taken = {each.casefold() for each in chosen.values()}
        options = (stem, *(f"{stem}-{number}" for number in range(2, len(taken) + 2)))
        chosen[name] = next(option for option in options if option.casefold() not in taken)
    return chosen
