"""What a worker does for each kind of job. A request names layers of its study, and never a path."""

import json
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from placement.analysis.calibration import calibrate
from placement.analysis.regret import RegretData, least_regret, valued
from placement.errors import StudyError
from placement.facade.generators import generators_of
from placement.facade.plans import start_in
from placement.files import replacing
from placement.planning.layout import price_layout
from placement.planning.pathway.solving import solve_pathway
from placement.planning.plans import PlanData, SolverSettings, sites_of
from placement.planning.scenarios import StudyData
from placement.planning.sites import SiteData
from placement.planning.solving import Job, solve_scenarios, solve_targets
from placement.progress import Journal
from placement.report.calibration import write_calibration
from placement.report.page.map_data import MapData
from placement.report.pathway import write_pathway
from placement.report.privacy import published_together, showing_homes
from placement.report.prose.words import headline
from placement.report.record import public_warnings
from placement.report.results import Output, write_results
from placement.report.stored import FILE_NAME, read_plan
from placement.service.studies import Shelf
from placement.study.source import BASE
from placement.study.targets import Target
from placement.wind.fleet import FleetColumns
from placement_numerics.arrays import Indices

Result = tuple[pd.DataFrame, Sequence[SiteData]]
"""The job's summary, and the sites whose warnings are its own."""


@dataclass(frozen=True)
class _Order:
    study: StudyData
    request: dict[str, Any]
    folder: Path
    path: Path | None
    """Of the study, unless it was uploaded."""

    @property
    def settings(self) -> SolverSettings:
        return SolverSettings(self.request["gap"], self.request["time_limit"])

    def output(self, regret: RegretData | None = None) -> Output:
        request = self.request
        return Output(
            request["format"], request["report"], request["homes"], regret=regret, language=request["language"]
        )

    def layer(self, key: str) -> Any:
        """The study may have changed since the request was checked."""
        if (name := self.request[key]) is not None and name not in self.study.settings(self.request["scenario"]).layers:
            raise StudyError(f"the study has no layer '{name}' any more.", key)
        return name


def run(shelf: Shelf, path: str, uploaded: bool, request: dict[str, Any], folder: str) -> dict[str, Any]:
    order = _Order(shelf.open(path, uploaded), request, Path(folder), None if uploaded else Path(path))
    with Journal().open() as journal:
        summary, scenarios = _KINDS[request["kind"]](order)
    return {
        "summary": json.loads(summary.to_json(orient="records", double_precision=15)),
        "warnings": list(map(shelf.hidden, public_warnings(scenarios, journal.warnings))),
    }


def _plans(order: _Order) -> Result:
    study, request, jobs = order.study, order.request, []
    for name in study.named(request["scenarios"]):
        sites = study.sites(name)
        sites = sites if request["damage_weight"] is None else sites.weighted(request["damage_weight"], name)
        start = _start(sites, request["start"], order.folder.parent)
        jobs.append(Job(sites, sites.study.targets_or(request["targets"]), start))
    plans = solve_scenarios(jobs, order.settings, study.workers)
    return _written(order, plans, order.output(), request["backdrop"], request["details"])


def _written(
    order: _Order, plans: Sequence[PlanData], output: Output, backdrop: bool = False, details: bool = False
) -> Result:
    summary = write_results(plans, plans[0].sites.study, order.folder / "files", output)
    data = MapData(backdrop, details)
    scenarios = sites_of(plans)
    with showing_homes(output.homes):
        shown, shown_summary = published_together(plans, summary)
        for sites in scenarios:
            own = [plan for plan in shown if plan.sites is sites]
            data.add(own, [headline(plan, shown_summary) for plan in own])
    with replacing(order.folder / "map.json") as scratch:
        scratch.write_text(json.dumps(data.plain()))
    return summary.assign(message=[plan.shortfall for plan in plans]), scenarios


def _start(sites: SiteData, start: str | None, jobs: Path) -> Indices | None:
    """A layer or a job, and never a path."""
    if start is None or start in sites.study.layers:
        return start_in(sites, start)
    plans = list((jobs / start).glob(f"files/*/*/{FILE_NAME}")) if re.fullmatch("[0-9a-f]+", start) else []
    if len(plans) != 1:
        raise StudyError(
            f"'{start}' is neither a layer of the study nor a finished job with one plan. Name one.", "start"
        )
    return start_in(sites, read_plan(plans[0]))


def _calibration(order: _Order) -> Result:
    sites, request = order.study.for_layouts(BASE), order.request
    settings = (request[key] for key in ("group", "wind_index", "year"))
    data = calibrate(sites, sites.layers, request["fleet"], FleetColumns(request["turbine"]), *settings)
    write_calibration(data, order.folder / "files" / "calibration.yaml", order.path)
    return pd.DataFrame(), [sites]


def _pathway(order: _Order) -> Result:
    request = order.request
    data = solve_pathway(order.study, request["scenario"], request["targets"], order.settings)
    write_pathway(data, order.folder / "files", request["format"], request["report"], request["language"])
    return data.years, [data.sites]


def _valuations(order: _Order) -> Result:
    request, target = order.request, Target.parse(order.request["target"])
    data = least_regret(valued(order.study, request["scenario"], request["valuations"], target), target, order.settings)
    summary, scenarios = _written(order, data.plans, order.output(data))
    return summary.assign(worst_regret=data.regrets["worst"].to_numpy(), regret_bound=data.bound), scenarios


def _evaluation(order: _Order) -> Result:
    request, sites = order.request, order.study.for_layouts(order.request["scenario"])
    plan = price_layout(sites, sites.layers, order.layer("layer"), request["turbine"], None)
    return _written(order, [plan], order.output())


def _generators(order: _Order) -> Result:
    request, sites = order.request, order.study.sites(order.request["scenario"])
    layers, target = {key: order.layer(key) for key in ("buses", "record", "profile")}, request["target"]
    source = sites if target is None else solve_targets(sites, [Target.parse(target)], order.settings)[0]
    generators = generators_of(source, id=request["id"], classes=request["classes"], **layers)
    generators.save(order.folder / "files")
    return generators.table.reset_index(), [sites]


_KINDS: dict[str, Callable[[_Order], Result]] = {
    "plans": _plans,
    "calibration": _calibration,
    "pathway": _pathway,
    "valuations": _valuations,
    "evaluation": _evaluation,
    "generators": _generators,
}
