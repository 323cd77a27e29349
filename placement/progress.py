"""Steps, their timings and their warnings, passed to whoever is listening."""

import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from placement.errors import StudyWarning

if TYPE_CHECKING:
    from rich.progress import Progress


@dataclass
class Journal:
    """The warnings and the seconds per step of the work done while it is open."""

    warnings: list[str] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=dict)
    is_silent: bool = False

    def copy(self) -> "Journal":
        """A journal that starts with all that this one has, and then goes its own way."""
        return Journal(list(self.warnings), dict(self.seconds))

    @contextmanager
    def open(self, alone: bool = False) -> Iterator["Journal"]:
        """If `alone`, warnings are only noted here: no other journal hears of them, and they are not issued."""
        self.is_silent = alone
        token = _journals.set((self,) if alone else (*_journals.get(), self))
        try:
            yield self
        finally:
            _journals.reset(token)


@dataclass(frozen=True)
class Standing:
    """A solve's best plan and bound so far, in money or, for a budget, in MW. None where there is none yet."""

    target: str
    unit: str
    objective: float | None
    bound: float | None
    gap: float | None

    def __str__(self) -> str:
        size = max(abs(self.objective or 0), abs(self.bound or 0))
        size, unit = (1e6, f"million {self.unit}") if size >= 1e7 else (1, self.unit)
        parts = ["no plan yet" if self.objective is None else f"best {self.objective / size:,.1f} {unit}"]
        parts += [] if self.bound is None else [f"bound {self.bound / size:,.1f}"]
        parts += [] if self.gap is None else [f"gap {100 * self.gap:.2f} %"]
        return f"{self.target}: {', '.join(parts)}"


Listener = Callable[[str, float | None, Standing | None], None]
LINE_SECONDS = 10.0
"""Between two lines on a solve, where there is no terminal to draw in."""
KEPT_SECONDS = 1.0
"""In a terminal, a step that is quicker leaves no line behind."""

_journals: ContextVar[tuple[Journal, ...]] = ContextVar("journals", default=())
_bars: ContextVar["Progress | None"] = ContextVar("bars", default=None)
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_stand: ContextVar[Callable[["Standing"], None]] = ContextVar("stand", default=lambda _: None)
_depth = ContextVar("depth", default=0)


def warn(message: str) -> None:
    """Note a warning in the open journals, and issue it unless one of them already has it."""
    journals = _journals.get()
    lacking = [journal for journal in journals if message not in journal.warnings]
    for journal in lacking:
        journal.warnings.append(message)
    if len(lacking) == len(journals) and not any(journal.is_silent for journal in journals):
        warnings.warn(message, StudyWarning, stacklevel=2)


def tell_operator(message: str) -> None:
    """Issue a note about this machine's folders. It is not about the study, so no journal and no result holds it."""
    warnings.warn(message, StudyWarning, stacklevel=2)


@contextmanager
def step(label: str, total: float | None = None) -> Iterator[Callable[[float], None]]:
    """A named piece of work. Call what it yields with each amount done. Only outermost steps are timed."""
    bars, began, depth = _bars.get(), time.perf_counter(), _depth.get()
    task = bars.add_task("  " * depth + label, total=total) if bars else None
    listener, so_far, printed = _listener.get(), 0.0, began

    def tell(standing: Standing | None) -> None:
        if listener:
            listener(label, min(so_far / total, 1) if total else None, standing)

    def stand(standing: Standing) -> None:
        nonlocal printed
        tell(standing)
        if bars and task is not None:
            bars.update(task, description=f"{'  ' * depth}{label} {standing}")
            if bars.disable and time.perf_counter() > printed + LINE_SECONDS:
                printed = time.perf_counter()
                _print(bars, printed - began, f"{label} {standing}")

    def advance(done: float) -> None:
        nonlocal so_far
        so_far += done
        if bars and task is not None:
            bars.advance(task, done)
        tell(None)

    token, stood = _depth.set(depth + 1), _stand.set(stand)
    try:
        advance(0)
        yield advance
    finally:
        _depth.reset(token)
        _stand.reset(stood)
        if bars and task is not None:
            bars.remove_task(task)
    if not depth:
        seconds = time.perf_counter() - began
        for journal in _journals.get():
            journal.seconds[label] = journal.seconds.get(label, 0) + seconds
        if bars and (bars.disable or seconds >= KEPT_SECONDS):
            _print(bars, seconds, label)


def stand_at(standing: Standing) -> None:
    """Show it with the step that is running."""
    _stand.get()(standing)


def _print(bars: "Progress", seconds: float, text: str) -> None:
    bars.console.print(
        f"{seconds:6.1f} s  {text}", style="dim", markup=False, highlight=False, emoji=False, soft_wrap=True
    )


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Tell it each step's label, the share done, and how a solve stands. Each is None where it is not known."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def show_progress() -> Iterator[None]:
    """Show progress bars on standard error for the work inside a `with` block."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
    bars = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    with nullcontext() if bars.disable else bars:  # rich 13 ends even hidden bars with an empty line
        token = _bars.set(bars)
        try:
            yield
        finally:
            _bars.reset(token)
