"""Registering studies, and submitting jobs on them."""

import hashlib
import itertools
import os
from pathlib import Path
from typing import Any

from fastapi import APIRouter, HTTPException, Request
from starlette.concurrency import run_in_threadpool

from placement.costs.registry import VALUATIONS
from placement.errors import suggest
from placement.files import replacing
from placement.planning.pathway.solving import milestones_of
from placement.service.job_routes import job_answer
from placement.service.messages import (
    CalibrationRequest,
    ComparisonRequest,
    EvaluationRequest,
    GeneratorsRequest,
    JobAnswer,
    PathwayRequest,
    PlanRequest,
    StudyAnswer,
    StudyPath,
    ValuationsRequest,
)
from placement.service.pool import Pool
from placement.service.store import Row
from placement.service.studies import Shelf
from placement.study.settings import StudySettings
from placement.study.source import BASE

_YAML = {"requestBody": {"required": True, "content": {"application/yaml": {"schema": {"type": "string"}}}}}


def study_routes(pool: Pool, shelf: Shelf) -> APIRouter:
    routes, store, settings = APIRouter(tags=["studies"]), pool.store, pool.settings

    def registered(path: str, uploaded: bool) -> StudyAnswer:
        study = shelf.open(path, uploaded)
        about = study.base.model_dump(include={"name", "currency", "targets"}) | {"scenarios": list(study.scenarios)}
        return _answer(store.add_study(path, uploaded, about))

    def known(study: str) -> Row:
        if not (rows := store.studies(study)):
            raise HTTPException(404, "There is no such study. GET /studies lists them.")
        return rows[0]

    def submitted(study_id: str, request: dict[str, Any]) -> JobAnswer:
        row = known(study_id)
        study = shelf.open(row["path"], row["uploaded"])
        names = study.named(request["scenarios"])
        require_few(sum(len(study.settings(name).targets_or(request["targets"])) for name in names))
        return queued(study_id, request | {"kind": "plans"})

    def require_few(plans: int) -> None:
        if plans > settings.max_plans:
            raise HTTPException(
                422, f"This job has {plans:,} plans, and the service allows {settings.max_plans:,}. Split it."
            )

    def settings_with(study_id: str, scenario: str, *layers: str | None) -> StudySettings:
        row = known(study_id)
        own = shelf.open(row["path"], row["uploaded"]).settings(scenario)
        for name in (name for name in layers if name is not None and name not in own.layers):
            raise HTTPException(422, f"The study has no layer '{name}'. {suggest(name, own.layers)}")
        return own

    def queued(study_id: str, request: dict[str, Any]) -> JobAnswer:
        if (job := store.add_job(study_id, request, settings.max_queue)) is None:
            raise HTTPException(
                429,
                f"{settings.max_queue} jobs are waiting, which is the limit. Try again shortly.",
                {"Retry-After": "5"},
            )
        pool.wake()
        return job_answer(pool, job)

    @routes.get("/study-files")
    def list_study_files() -> list[str]:
        """The YAML files in the data folder and its subfolders, two deep."""
        root = shelf.confinement.root
        found = itertools.chain.from_iterable(root.glob(f"{'*/' * depth}*.y*ml") for depth in range(3))
        return sorted(path.relative_to(root).as_posix() for path in found if path.resolve().is_relative_to(root))[:500]

    @routes.get("/studies")
    def list_studies() -> list[StudyAnswer]:
        return [_answer(row) for row in store.studies()]

    @routes.post("/studies", status_code=201)
    def register_study(body: StudyPath) -> StudyAnswer:
        """Register a study file that is in the data folder. Later changes to it and to its data are followed."""
        return registered(Path(os.path.normpath(body.path)).as_posix(), False)

    @routes.post("/studies/upload", status_code=201, openapi_extra=_YAML)
    async def upload_study(request: Request) -> StudyAnswer:
        """The body is the study file itself. Its paths start from the data folder."""

        def save(text: bytes) -> StudyAnswer:
            path = shelf.uploads / f"{hashlib.sha256(text).hexdigest()[:16]}.yaml"
            with replacing(path) as scratch:
                scratch.write_bytes(text)
            try:
                return registered(path.name, True)
            finally:
                if not any(Path(row["path"]).name == path.name for row in store.studies()):
                    path.unlink(missing_ok=True)

        return await run_in_threadpool(save, await request.body())

    @routes.get("/studies/{study}")
    def get_study(study: str) -> StudyAnswer:
        return _answer(known(study))

    @routes.post("/studies/{study}/plans", status_code=202)
    def submit_plan(study: str, body: PlanRequest) -> JobAnswer:
        """One scenario at one target."""
        request = body.model_dump(exclude={"target", "scenario"})
        return submitted(study, request | {"targets": [body.target], "scenarios": [body.scenario]})

    @routes.post("/studies/{study}/comparisons", status_code=202)
    def submit_comparison(study: str, body: ComparisonRequest) -> JobAnswer:
        """Scenarios by targets, with the report."""
        return submitted(study, body.model_dump())

    @routes.post("/studies/{study}/calibrations", status_code=202)
    def submit_calibration(study: str, body: CalibrationRequest) -> JobAnswer:
        """Fit a correction of the wind to meters. The job's file calibration.yaml holds it."""
        settings_with(study, BASE, body.fleet)
        return queued(study, body.model_dump() | {"kind": "calibration"})

    @routes.post("/studies/{study}/pathways", status_code=202)
    def submit_pathway(study: str, body: PathwayRequest) -> JobAnswer:
        """A target for each of some years. The job's summary has the rows of pathway.csv."""
        require_few(len(milestones_of(settings_with(study, body.scenario), body.targets)) + 1)
        return queued(study, body.model_dump() | {"kind": "pathway"})

    @routes.post("/studies/{study}/valuations", status_code=202)
    def submit_valuations(study: str, body: ValuationsRequest) -> JobAnswer:
        """A plan for each valuation of damage, and that of least regret. The job's valuations.csv compares them."""
        settings_with(study, body.scenario).targets_or(body.target)
        require_few(len(body.valuations or [BASE, *VALUATIONS]) + 1)
        return queued(study, body.model_dump() | {"kind": "valuations"})

    @routes.post("/studies/{study}/evaluations", status_code=202)
    def submit_evaluation(study: str, body: EvaluationRequest) -> JobAnswer:
        """Price the turbines of a layer, or score its zones."""
        settings_with(study, body.scenario, body.layer)
        return queued(study, body.model_dump() | {"kind": "evaluation"})

    @routes.post("/studies/{study}/generators", status_code=202)
    def submit_generators(study: str, body: GeneratorsRequest) -> JobAnswer:
        """A plan or the potential for PyPSA. The job's files are a folder that it loads."""
        own = settings_with(study, body.scenario, body.buses, body.record, body.profile)
        if body.target is not None:
            own.targets_or(body.target)
        return queued(study, body.model_dump() | {"kind": "generators"})

    return routes


def _answer(row: Row) -> StudyAnswer:
    return StudyAnswer(id=row["id"], path=None if row["uploaded"] else row["path"], **row["about"])
