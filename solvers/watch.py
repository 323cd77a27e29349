"""Following a solve, and stopping it early. Every stage asks `is_past`, so a stop acts as a time limit would."""

import contextvars
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import NamedTuple, TypeVar

T = TypeVar("T")


class Progress(NamedTuple):
    """The best plan and bound so far. `objective` and `gap` are infinite until there is a plan."""

    seconds: float
    objective: float
    bound: float
    gap: float


Listener = Callable[[float, float], None]
"""Takes the cost of a plan and a bound. Either may be infinite."""

_stops: contextvars.ContextVar[tuple[threading.Event, ...]] = contextvars.ContextVar("stops", default=())
_listener: contextvars.ContextVar[Listener | None] = contextvars.ContextVar("listener", default=None)


@contextmanager
def watching(listener: Listener | None, stop: threading.Event | None = None) -> Iterator[None]:
    """Inside, only this listener hears reports. Stops from further out still hold."""
    heard, stopped = _listener.set(listener), _stops.set(_stops.get() + ((stop,) if stop else ()))
    try:
        yield
    finally:
        _listener.reset(heard)
        _stops.reset(stopped)


def report(objective: float, bound: float) -> None:
    if listener := _listener.get():
        listener(objective, bound)


def is_stopped() -> bool:
    return any(stop.is_set() for stop in _stops.get())


def is_past(deadline: float) -> bool:
    return time.monotonic() >= deadline or is_stopped()


def share(part: float, deadline: float) -> float:
    """The deadline for a stage that may take this part of the time left."""
    return time.monotonic() + part * (deadline - time.monotonic())


@contextmanager
def in_background(threads: int = 1) -> Iterator[Callable[[Callable[[], T]], "Future[T]"]]:
    """Yields a function that starts a task. Tasks report to nobody, and are stopped at the end of the block."""
    over = threading.Event()

    def quietly(task: Callable[[], T]) -> T:
        with watching(None, over):
            return task()

    pool = ThreadPoolExecutor(threads)
    try:
        yield lambda task: pool.submit(contextvars.copy_context().run, quietly, task)
    finally:
        over.set()
        pool.shutdown(cancel_futures=True)
