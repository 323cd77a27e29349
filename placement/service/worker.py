"""A worker process. It reads jobs as lines of JSON, answers in the same way, and keeps its studies' sites warm."""

import json
import os
import queue
import re
import sys
import threading
import time
import warnings
from pathlib import Path
from typing import Any

from placement.analysis.calibration import calibrate
from placement.errors import StudyError
from placement.facade.plans import start_in
from placement.files import replacing
from placement.planning.plans import SolverSettings
from placement.planning.sites import SiteData
from placement.planning.solving import Job, solve_scenarios
from placement.progress import Journal, Standing, listening
from placement.report.calibration import write_calibration
from placement.report.page.map_data import MapData
from placement.report.results import Output, write_results
from placement.report.stored import FILE_NAME, read_plan
from placement.report.words import headline
from placement.service.studies import Shelf
from placement.stopping import stoppable
from placement.study.source import BASE
from placement.wind.fleet import FleetColumns
from placement_numerics.arrays import Indices
from placement_numerics.processes import take_pipes
from solvers import SolverError

_PROGRESS_SECONDS = 0.1


def main() -> None:
    (orders, replies), told = take_pipes(), 0.0
    warnings.simplefilter("ignore")
    jobs: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()
    stops: dict[str, threading.Event] = {}

    def listen() -> None:
        for line in orders:
            if "stop" in (order := json.loads(line)):  # which may come before its job, or after it
                stops.setdefault(order["stop"], threading.Event()).set()
            else:
                jobs.put(order)
        os._exit(0)  # the service has gone, and will run the job again

    def tell(**message: Any) -> None:
        replies.write(f"{json.dumps(message)}\n".encode())
        replies.flush()

    def progress(step: str, share: float | None, standing: Standing | None) -> None:
        nonlocal told
        if standing or not share or time.monotonic() - told > _PROGRESS_SECONDS:
            told = time.monotonic()
            tell(progress={"step": step, "share": share, "best": standing and vars(standing)})

    threading.Thread(target=listen, daemon=True).start()
    shelf = Shelf(Path(sys.argv[1]), Path(sys.argv[2]), int(sys.argv[3]))
    while True:
        job = jobs.get()
        try:
            with listening(progress), shelf.discreetly(), stoppable(stops.setdefault(job["folder"], threading.Event())):
                tell(state="done", result=(run_calibration if "fleet" in job["request"] else run)(shelf, **job))
        except (StudyError, SolverError) as error:
            tell(state="failed", message=str(error))
        except MemoryError:
            tell(
                state="failed",
                message="This job needs more memory than there is. Use larger cells or a smaller region.",
            )
        del stops[job["folder"]]


def run(shelf: Shelf, path: str, uploaded: bool, request: dict[str, Any], folder: str) -> dict[str, Any]:
    study, jobs, data = shelf.open(path, uploaded), [], MapData()
    with Journal().open() as journal:
        for name in study.named(request["scenarios"]):
            sites = study.sites(name)
            sites = sites if request["damage_weight"] is None else sites.weighted(request["damage_weight"], name)
            jobs.append(
                Job(
                    sites,
                    sites.study.targets_or(request["targets"]),
                    _start(sites, request.get("start"), Path(folder).parent),
                )
            )
        plans = solve_scenarios(jobs, SolverSettings(request["gap"], request["time_limit"]), study.workers)
        output = Output(request["format"], request["report"], request.get("homes", False))
        summary = write_results(plans, jobs[0].sites.study, Path(folder, "files"), output)
        for sites, *_ in jobs:
            own = [plan for plan in plans if plan.sites is sites]
            data.add(own, [headline(plan, summary) for plan in own], request["backdrop"])
        with replacing(Path(folder, "map.json")) as scratch:
            scratch.write_text(json.dumps(data.plain()))
    summary = summary.assign(message=[plan.shortfall for plan in plans])
    messages = dict.fromkeys(
        [*(message for sites, *_ in jobs for message in sites.journal.warnings), *journal.warnings]
    )
    return {
        "summary": json.loads(summary.to_json(orient="records", double_precision=15)),
        "warnings": list(map(shelf.confinement.hidden, messages)),
    }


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


def run_calibration(shelf: Shelf, path: str, uploaded: bool, request: dict[str, Any], folder: str) -> dict[str, Any]:
    with Journal().open() as journal:
        sites, columns = shelf.open(path, uploaded).for_layouts(BASE), FleetColumns(request["turbine"])
        settings = (request[key] for key in ("group", "wind_index", "year"))
        data = calibrate(sites, sites.layers, request["fleet"], columns, *settings)
        write_calibration(data, Path(folder, "files", "calibration.yaml"), None if uploaded else Path(path))
    messages = dict.fromkeys([*sites.journal.warnings, *journal.warnings])
    return {"summary": [], "warnings": list(map(shelf.confinement.hidden, messages))}


if __name__ == "__main__":
    main()
