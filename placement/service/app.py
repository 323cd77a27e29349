"""The application, and running it."""

import socket
import sqlite3
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from pathlib import Path

import uvicorn
from fastapi import Depends, FastAPI, HTTPException, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse
from fastapi.security import HTTPBearer

from placement.errors import StudyError
from placement.report.page.map_data import FOLDER as MAP_FOLDER
from placement.report.page.map_data import SCRIPTS
from placement.report.record import version_of
from placement.service.guard import Guard
from placement.service.job_routes import job_routes
from placement.service.pool import Pool
from placement.service.settings import Settings
from placement.service.store import Store
from placement.service.studies import Shelf
from placement.service.study_routes import study_routes
from placement.study.wording import complaint

_PAGE = Path(__file__).with_name("page")
_ASSETS = {
    path.name: path
    for path in (
        _PAGE / "planner.js",
        *(MAP_FOLDER / name for name in (*SCRIPTS, "page.css", "leaflet/leaflet.js", "leaflet/leaflet.css")),
    )
}
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css"}
"""Python would take them from the registry of Windows, where other programs change them."""
_POLICY = "default-src 'self'; img-src data: https:; style-src 'self' 'unsafe-inline'; frame-ancestors 'none'"
"""Images from elsewhere are for a study's online map, once the user has switched that on."""


def create_app(settings: Settings) -> FastAPI:
    store = Store(settings.state)
    pool = Pool(settings, store)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        pool.start()
        yield
        pool.stop()
        store.close()

    app = FastAPI(title="wind-placement", version=version_of("wind-placement"), lifespan=lifespan, redoc_url=None)
    app.add_middleware(Guard, settings=settings)
    described = [Depends(HTTPBearer(auto_error=False))]  # for the docs; the guard enforces it
    shelf = Shelf(settings.data, settings.state, settings.max_cells)
    app.include_router(study_routes(pool, shelf), dependencies=described)
    app.include_router(job_routes(pool), dependencies=described)

    @app.exception_handler(StudyError)
    def bad_input(_: Request, error: StudyError) -> JSONResponse:
        return JSONResponse({"detail": shelf.hidden(str(error)).encode(errors="replace").decode()}, 422)

    @app.exception_handler(sqlite3.OperationalError)
    def no_room(_: Request, error: sqlite3.OperationalError) -> JSONResponse:
        return JSONResponse({"detail": f"The job store cannot be written: {error}. Free some space on its disk."}, 507)

    @app.exception_handler(RequestValidationError)
    def bad_request(request: Request, error: RequestValidationError) -> JSONResponse:
        problems = [f"{'.'.join(map(str, each['loc']))} {complaint(each)}" for each in error.errors()[:8]]
        return bad_input(request, StudyError(" ".join(problems)))

    @app.get("/healthz")
    def health() -> JSONResponse:
        is_well = all(seat.thread.is_alive() for seat in pool.seats)
        return JSONResponse(
            {"status": "ok" if is_well else "failing", "queued": len(store.queued())}, 200 if is_well else 503
        )

    @app.get("/", include_in_schema=False)
    def page() -> FileResponse:
        return FileResponse(_PAGE / "planner.html", headers={"Content-Security-Policy": _POLICY})

    @app.get("/page/{name}", include_in_schema=False)
    def asset(name: str) -> FileResponse:
        if name not in _ASSETS:
            raise HTTPException(404)
        return FileResponse(_ASSETS[name], media_type=_MEDIA_TYPES[_ASSETS[name].suffix])

    return app


def serve(settings: Settings, announce: Callable[[str], None]) -> None:
    """Until it is stopped. `announce` gets the address, whose port is the system's choice if 0 was asked for."""
    is_v6 = ":" in settings.host
    try:
        listener = socket.create_server(
            (settings.host, settings.port), family=socket.AF_INET6 if is_v6 else socket.AF_INET, backlog=512
        )
    except OSError as error:
        raise StudyError(
            f"cannot listen on {settings.host}, port {settings.port}: {error.strerror}. Choose another --port."
        ) from None
    with listener:
        server = uvicorn.Server(uvicorn.Config(create_app(settings), log_level="warning", timeout_graceful_shutdown=2))
        announce(f"http://{f'[{settings.host}]' if is_v6 else settings.host}:{listener.getsockname()[1]}")
        server.run([listener])
