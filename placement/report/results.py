"""The folder of results."""

import itertools
import json
import platform
import re
from collections.abc import Iterable, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

from placement.costs.registry import resolved
from placement.files import move_into, staging
from placement.planning.comparison import summary_table
from placement.planning.plans import Outcome
from placement.planning.sites import PricedCells
from placement.progress import Journal, step
from placement.report.formats import FORMATS, checked_format, write_csv, write_points
from placement.report.mask import write_mask
from placement.study.description import Description

FORMAT_VERSION = 1
_PLAN_FILES = ("districts.csv", "map.png", *(f"turbines.{name}" for name in FORMATS))
_LIBRARIES = (
    "wind-placement",
    "numpy",
    "numba",
    "pyomo",
    "highspy",
    "pyogrio",
    "rasterio",
    "pyproj",
    "shapely",
    "osmium",
    "windpowerlib",
)
_RESERVED_ON_WINDOWS = r"con|prn|aux|nul|com\d|lpt\d"


def write_results(
    outcomes: Sequence[Outcome], study: Description, folder: Path, file_format: str, report: bool, flat: bool = False
) -> pd.DataFrame:
    """Write everything beside the folder's contents, then move it into place, the summary last. Returns the summary.

    A single plan may be `flat`: its files go into the folder itself.
    """
    file_format, journal = checked_format(file_format), Journal()
    scenarios = {outcome.sites.scenario: outcome.sites for outcome in outcomes}
    homes = dict.fromkeys(scenarios, ".") if flat else folder_names(scenarios)
    leaves = folder_names(str(outcome.target) for outcome in outcomes)
    places = ["." if flat else f"{homes[each.sites.scenario]}/{leaves[str(each.target)]}" for each in outcomes]
    summary = summary_table(outcomes)
    summary["folder"] = ["" if each.picks is None else place for each, place in zip(outcomes, places, strict=True)]
    with staging(folder) as scratch:
        plans = [
            (each, scratch / place) for each, place in zip(outcomes, places, strict=True) if each.picks is not None
        ]
        with journal.open(), step("Writing results", len(plans)) as advance:
            for name, sites in scenarios.items():
                (scratch / homes[name]).mkdir(exist_ok=True)
                write_mask(sites, scratch / homes[name] / "eligible.tif")
            for outcome, place in plans:
                _write_plan(outcome, place, file_format)
                advance(1)
        if report:
            with journal.open():
                _write_maps(plans)
        write_csv(exclusion_table(scenarios.values()), scratch / "exclusions.csv")
        record = _record(outcomes, study, list(scenarios.values()), journal)
        (scratch / "run.json").write_text(
            json.dumps(record, indent=2, ensure_ascii=False, default=str), encoding="utf-8"
        )
        write_csv(summary, scratch / "summary.csv")

        written = move_into(scratch, folder, last="summary.csv")
        for outdated in {Path(place, name) for place in places for name in _PLAN_FILES} - set(written):
            (folder / outdated).unlink(missing_ok=True)  # of an earlier plan for the same scenario and target
    return summary


def exclusion_table(scenarios: Iterable[PricedCells]) -> pd.DataFrame:
    table = pd.concat({sites.scenario: sites.exclusions for sites in scenarios}, names=["scenario", None])
    table = table.reset_index("scenario").reset_index(drop=True)
    return table.astype({name: "Int64" for name in table if name.startswith("closed_to_")})


def _write_plan(outcome: Outcome, folder: Path, file_format: str) -> None:
    folder.mkdir(exist_ok=True)
    write_points(outcome.turbines(), outcome.sites.region.grid.crs, folder / f"turbines.{file_format}")
    write_csv(outcome.districts(), folder / "districts.csv")


def _write_maps(plans: list[tuple[Outcome, Path]]) -> None:
    from placement.report.map import save_maps

    with step("Drawing maps", len(plans)) as advance:
        for _, own in itertools.groupby(plans, key=lambda plan: plan[0].sites):
            for _ in save_maps([(outcome, folder / "map.png") for outcome, folder in own]):
                advance(1)


def folder_names(names: Iterable[str]) -> dict[str, str]:
    """Harmless on every system, and distinct even where letter case is not."""
    chosen: dict[str, str] = {}
    for name in dict.fromkeys(names):
        stem = re.sub(r"(?:[^\w.]|(?<!\d)\.|\.(?!\d))+", "-", name).strip("-")[:60] or "scenario"
        stem += "_" * bool(re.fullmatch(_RESERVED_ON_WINDOWS, stem.partition(".")[0], re.IGNORECASE))
        taken = {each.casefold() for each in chosen.values()}
        options = (stem, *(f"{stem}-{number}" for number in range(2, len(taken) + 2)))
        chosen[name] = next(option for option in options if option.casefold() not in taken)
    return chosen


def _record(
    outcomes: Sequence[Outcome], study: Description, scenarios: list[PricedCells], writing: Journal
) -> dict[str, Any]:
    journals = [*(sites.journal for sites in scenarios), writing]
    return {
        "format_version": FORMAT_VERSION,
        "study": study.model_dump(mode="json", exclude_none=True),
        "scenarios": {sites.scenario: _scenario_record(sites) for sites in scenarios},
        "solver": vars(outcomes[0].settings),
        "inputs": {path: digest for sites in scenarios for path, digest in sites.catalog.hashes.items()},
        "versions": {"python": platform.python_version()} | {name: _version(name) for name in _LIBRARIES},
        "timings": {name: round(seconds, 3) for journal in journals for name, seconds in journal.seconds.items()},
        "warnings": list(dict.fromkeys(message for journal in journals for message in journal.warnings)),
    }


def _scenario_record(sites: PricedCells) -> dict[str, Any]:
    study = resolved(sites.study)
    study["grid"]["crs"] = sites.region.grid.crs.to_string()
    return {"cells_in_region": len(sites.region.cells), "eligible_cells": len(sites.positions), "study": study}


def _version(name: str) -> str:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:  # run from a checkout
        return "not installed"
