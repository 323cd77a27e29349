"""Compiled loops on all cores.

Kernels release the GIL and run on plain threads, a block at a time. Unlike numba's own thread pools this is safe
to call from several threads and after a fork, and Ctrl-C waits for one block at most. Blocks do not depend on the
number of cores, so neither do sums.
"""

import contextlib
import contextvars
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar, cast

import numba

from placement_numerics.kernel_cache import KernelCache

T = TypeVar("T")
R = TypeVar("R")
F = TypeVar("F", bound=Callable[..., object])


def compiled(function: F, **options: Any) -> F:
    """Compile on first use, and keep the machine code on disk where there is a place to write it."""
    kernel = numba.njit(nogil=True, error_model="numpy", **options)(function)
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    with contextlib.suppress(RuntimeError):  # no folder can be written
        kernel._cache = KernelCache(kernel)  # noqa: SLF001 (what `cache=True` sets, with a fuller key)
    return cast(F, kernel)


def compiled_lean(function: F) -> F:
    """For a kernel that makes no array. It counts no references, which is most of a call with many arrays."""
    return compiled(function, _nrt=False)


def cores() -> int:
    """The cores that this process may use; NUMBA_NUM_THREADS overrides it."""
    return numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]


def in_threads(work: Callable[[T], R], items: Sequence[T]) -> Iterator[R]:
    """The results of `work` on each item, in order."""
    if len(items) < 2 or cores() < 2:
        yield from map(work, items)
        return
    with ThreadPoolExecutor(cores()) as pool:
        yield from pool.map(work, items)


def in_turn(work: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
    """As `in_threads`, for results too large to hold all at once: the work keeps only a few items ahead."""
    with ThreadPoolExecutor(cores()) as pool:
        pending: deque[Future[R]] = deque()
        for item in items:
            pending.append(pool.submit(contextvars.copy_context().run, work, item))
            if len(pending) > cores():
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


def blocks(count: int, size: int) -> list[slice]:
    """Slices that cover `range(count)`; one empty slice if there is nothing to cover."""
    return [slice(start, min(start + size, count)) for start in range(0, max(count, 1), size)]
