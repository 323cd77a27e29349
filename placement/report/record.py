"""What went into a run: the content of run.json."""

import platform
from collections.abc import Sequence
from importlib import metadata
from typing import Any

from placement.costs.registry import resolved
from placement.planning.plans import PlanData, sites_of
from placement.planning.sites import SiteData
from placement.progress import Journal
from placement.report.public import public_messages, public_values
from placement.study.settings import StudySettings

FORMAT_VERSION = 1
_LIBRARIES = "wind-placement numpy numba pyomo highspy ortools pyogrio rasterio pyproj shapely osmium windpowerlib"


def run_record(plans: Sequence[PlanData], study: StudySettings, writing: Journal) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "study": public_values(study.as_written(), study.places),
        "solver": vars(plans[0].settings),
        "plans": [_plan_record(plan) for plan in plans],
    } | provenance(sites_of(plans), writing)


def provenance(scenarios: Sequence[SiteData], writing: Journal) -> dict[str, Any]:
    journals = [*(sites.journal for sites in scenarios), writing]
    return {
        "scenarios": {sites.scenario: _scenario_record(sites) for sites in scenarios},
        "inputs": {path: digest for sites in scenarios for path, digest in _inputs(sites).items()},
        "versions": {"python": platform.python_version()} | {name: version_of(name) for name in _LIBRARIES.split()},
        "timings": {name: round(seconds, 3) for journal in journals for name, seconds in journal.seconds.items()},
        "warnings": public_warnings(scenarios, writing.warnings),
    }


def public_warnings(scenarios: Sequence[SiteData], more: Sequence[str] = ()) -> list[str]:
    """The warnings of these sites, and then `more`, each once and fit to be passed on."""
    messages = [*(message for sites in scenarios for message in sites.journal.warnings), *more]
    for sites in scenarios:
        messages = public_messages(messages, sites.study)
    return list(dict.fromkeys(messages))


def scenario_study(sites: SiteData) -> dict[str, Any]:
    study = resolved((sites.priced_from or sites).study)
    study["grid"]["crs"] = sites.region.grid.crs.to_string()
    return public_values(study, sites.study.places)


def version_of(name: str) -> str:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:  # run from a checkout
        return "not installed"


def _inputs(sites: SiteData) -> dict[str, str]:
    """The SHA-256 of each file that was read."""
    return {public_values(path, sites.study.places): digest for path, digest in sites.layers.hashes.items()}


def _plan_record(plan: PlanData) -> dict[str, Any]:
    names = {name: plan.summary[name] for name in ("scenario", "target", "status")}
    names |= {"bound_model": plan.summary["bound_model"]} if "bound_model" in plan.summary else {}
    return names | {"proven_by": plan.solution.proven_by, "from_model": plan.from_model}


def _scenario_record(sites: SiteData) -> dict[str, Any]:
    cells = {"cells_in_region": len(sites.region.cells), "eligible_cells": len((sites.priced_from or sites).positions)}
    correction = sites.study.wind.correction
    return cells | {"calibrated": bool(correction and correction.fitted), "study": scenario_study(sites)}
