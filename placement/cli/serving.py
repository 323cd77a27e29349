"""The command that starts the service."""

import os
from pathlib import Path
from typing import Annotated

import typer

from placement.cli.console import show, tell, working
from placement.cli.options import app
from placement.errors import StudyError
from placement.service.settings import Settings, usual_state


@app.command()
def serve(
    data: Annotated[
        Path, typer.Argument(metavar="DIR", help="The folder of studies and data. Nothing outside it is read.")
    ],
    state: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="For jobs, uploads and results. By default, a folder in your user state."),
    ] = None,
    host: Annotated[
        str, typer.Option(help="Any but a loopback address needs a token in PLACEMENT_TOKEN.")
    ] = Settings.host,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes a free one.")] = Settings.port,
    workers: Annotated[int, typer.Option(min=1, help="Jobs that run at once.")] = Settings.workers,
    max_upload_bytes: Annotated[int, typer.Option(min=1000, help="Of a request.")] = Settings.max_upload_bytes,
    max_cells: Annotated[int, typer.Option(min=1, help="Of a study's grid.")] = Settings.max_cells,
    max_queue: Annotated[int, typer.Option(min=1, help="Jobs that may wait.")] = Settings.max_queue,
    max_plans: Annotated[int, typer.Option(min=1, help="In one job.")] = Settings.max_plans,
    max_seconds: Annotated[float, typer.Option(min=0.1, max=1e6, help="For one job.")] = Settings.max_seconds,
) -> None:
    """Serve the studies of a folder over HTTP, with a page for planners."""
    with working(progress=False):
        limits = max_upload_bytes, max_cells, max_queue, max_plans, max_seconds
        state = state or usual_state(data)
        own_token = os.environ.get("PLACEMENT_TOKEN", "")
        settings = Settings(data, state, host, port, own_token, workers, *limits)
        try:
            from placement.service.app import serve as run
        except ModuleNotFoundError as error:
            raise StudyError(
                f'the service needs {error.name}. In the project\'s folder, run: pip install ".[service]"'
            ) from None
        tell(f"Jobs and their results are kept in {state}")
        query = "" if own_token else f"/?token={settings.token}"  # a lasting token stays out of logs
        run(settings, lambda address: show(f"Serving {data} at {address}{query} with its API at {address}/docs"))
