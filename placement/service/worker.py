"""A worker process. It reads jobs as lines of JSON, answers in the same way, and keeps its studies' sites warm."""

import json
import os
import queue
import sys
import threading
import time
import warnings
from pathlib import Path
from typing import Any

from placement.errors import NoPlanError, StudyError
from placement.progress import Standing, listening
from placement.service.jobs import run
from placement.service.studies import Shelf
from placement.stopping import stoppable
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
                tell(state="done", result=run(shelf, **job))
        except (StudyError, NoPlanError, SolverError) as error:
            tell(state="failed", message=shelf.hidden(str(error)))
        except MemoryError:
            tell(
                state="failed",
                message="This job needs more memory than there is. Use larger cells or a smaller region.",
            )
        del stops[job["folder"]]


if __name__ == "__main__":
    main()
