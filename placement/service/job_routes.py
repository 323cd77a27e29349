"""Following, stopping and cancelling jobs, and getting their results."""

import asyncio
import json
import shutil
import time
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query
from fastapi.responses import FileResponse, Response

from placement.files import staging
from placement.report.formats import write_points
from placement.report.stored import read_plan
from placement.service.messages import JobAnswer
from placement.service.pool import Pool
from placement.service.store import ACTIVE, Row
from placement.study.targets import Target


def job_answer(pool: Pool, job: Row) -> JobAnswer:
    progress = pool.progress(job["id"]) if job["state"] == "running" else None
    return JobAnswer.model_validate(job | {"progress": progress, "warnings": job["result"].get("warnings", [])})


def _is_same(target: str, own: str) -> bool:
    return target == own or (own != "layout" and Target.parse(target).is_same_as(Target.parse(own)))


def job_routes(pool: Pool) -> APIRouter:
    routes, store = APIRouter(prefix="/jobs", tags=["jobs"]), pool.store

    def known(job: str) -> Row:
        if (row := store.job(job)) is None:
            raise HTTPException(404, "There is no such job. GET /jobs lists the latest.")
        return row

    def done(job: str) -> Row:
        if (row := known(job))["state"] != "done":
            raise HTTPException(409, f"This job has no results: it is {row['state']}. {row['message']}".strip())
        return row

    def files(job: str) -> dict[str, Path]:
        folder = pool.folder(done(job)["id"]) / "files"
        return {path.relative_to(folder).as_posix(): path for path in sorted(folder.rglob("[!.]*")) if path.is_file()}

    @routes.get("")
    def list_jobs(count: Annotated[int, Query(ge=1, le=1000)] = 100) -> list[JobAnswer]:
        """The latest first."""
        return [job_answer(pool, row) for row in store.latest(count)]

    @routes.get("/{job}")
    async def get_job(job: str, wait: Annotated[float, Query(ge=0, le=60)] = 0) -> JobAnswer:
        """Its state and progress. With `wait`, the answer is held for up to that many seconds, until the job ends."""
        until = time.monotonic() + wait
        while (row := known(job))["state"] in ACTIVE and time.monotonic() < until and not pool.is_stopping:
            await asyncio.sleep(0.03)
        return job_answer(pool, row)

    @routes.post("/{job}/cancel")
    def cancel_job(job: str) -> JobAnswer:
        """A job that has ended stays as it is."""
        pool.end(known(job)["id"], "cancelled", "")
        return job_answer(pool, known(job))

    @routes.post("/{job}/stop")
    def stop_job(job: str) -> JobAnswer:
        """End its solving, and have it write the best plans so far. A job that has ended stays as it is."""
        if (row := known(job))["state"] == "queued":
            raise HTTPException(409, "This job has not started, so it has no plan to keep. Cancel it instead.")
        pool.stop_solving(row["id"])
        return job_answer(pool, known(job))

    @routes.delete("/{job}", status_code=204)
    def delete_job(job: str) -> None:
        """Cancel it, and remove it with its results."""
        pool.end(known(job)["id"], "cancelled", "")
        store.remove(job)
        shutil.rmtree(pool.folder(job), ignore_errors=True)

    @routes.get("/{job}/summary")
    def get_summary(job: str) -> list[dict[str, Any]]:
        """The rows of summary.csv, each with a `message` that says why if there is no plan."""
        return done(job)["result"]["summary"]

    @routes.get("/{job}/violations")
    def get_violations(job: str) -> list[dict[str, Any]]:
        """The rows of violations.csv: each rule or exclusion that an evaluated layout breaks."""
        rows = [row for row in done(job)["result"]["summary"] if row.get("violations") is not None]
        if not rows:
            raise HTTPException(404, "This job checked no layout. Submit an evaluation.")
        table = read_plan(pool.folder(job) / "files" / rows[0]["folder"]).violations
        return json.loads(table.to_json(orient="records"))

    @routes.get("/{job}/geojson")
    def get_geojson(job: str, scenario: str | None = None, target: str | None = None) -> Response:
        """The turbines of one plan. Name its scenario and target if the job has several."""
        rows = [
            row for row in done(job)["result"]["summary"] if "folder" in row and scenario in (None, row["scenario"])
        ]
        rows = [row for row in rows if target is None or _is_same(target, row["target"])]
        if len(rows) != 1 or not rows[0]["folder"]:
            problem = f"{len(rows)} of this job's plans match. Name one with ?scenario=...&target=..."
            raise HTTPException(422 if rows[1:] else 404, rows[0]["message"] if len(rows) == 1 else problem)
        turbines = read_plan(pool.folder(job) / "files" / rows[0]["folder"]).turbines
        with staging(pool.folder(job)) as scratch:
            path = scratch / "turbines.geojson"
            write_points(turbines.drop(columns="geometry"), turbines.crs, path)
            return Response(path.read_bytes(), media_type="application/geo+json")

    @routes.get("/{job}/files")
    def list_files(job: str) -> list[str]:
        return list(files(job))

    @routes.get("/{job}/files/{name:path}")
    def get_file(job: str, name: str) -> FileResponse:
        if (path := files(job).get(name)) is None:
            raise HTTPException(404, "This job has no such file. Its /files lists them.")
        return FileResponse(path, filename=path.name, headers={"X-Content-Type-Options": "nosniff"})

    @routes.get("/{job}/report")
    def get_report(job: str) -> FileResponse:
        if (path := files(job).get("report.html") or files(job).get("pathway.html")) is None:
            raise HTTPException(404, 'This job has no report. Submit it with "report": true.')
        return FileResponse(path, headers={"Content-Security-Policy": "sandbox allow-scripts"})

    @routes.get("/{job}/map", include_in_schema=False)
    def get_map(job: str) -> FileResponse:
        """For the service's own page."""
        if not (path := pool.folder(done(job)["id"]) / "map.json").is_file():
            raise HTTPException(404, "This job has no map.")
        return FileResponse(path)

    return routes
