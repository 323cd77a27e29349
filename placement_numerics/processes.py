"""Worker processes that take orders through a pipe: starting them, their own ends of the pipes, and ending them."""

import contextlib
import os
import signal
import subprocess
import sys
from collections.abc import Mapping, Sequence
from typing import BinaryIO

import psutil


def start_worker(
    command: Sequence[str], environment: Mapping[str, str] | None = None, stderr: int | None = None
) -> subprocess.Popen[bytes]:
    """In a process group of its own, so that Ctrl-C reaches only the caller. Windows has a flag for that."""
    return subprocess.Popen(
        command,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=stderr,
        env=environment,
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def take_pipes() -> tuple[BinaryIO, BinaryIO]:
    """In a worker: the pipes of its orders and its replies, moved off the standard streams.

    Libraries print, which would garble the replies. And on Windows, loading NumPy or SciPy inspects standard input,
    which waits for as long as another thread is reading it (https://github.com/numpy/numpy/issues/24290).
    """
    orders, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(nothing := os.open(os.devnull, os.O_RDONLY), 0)
    os.close(nothing)
    os.dup2(2, 1)
    return orders, replies


def kill_worker(worker_id: int) -> None:
    """End a worker, which may be this process, and any program that it started."""
    if sys.platform == "win32":
        _kill_tree(worker_id)
    else:
        with contextlib.suppress(ProcessLookupError, PermissionError):  # macOS refuses if all have just ended
            os.killpg(worker_id, signal.SIGKILL)


def _kill_tree(worker_id: int) -> None:
    """The worker goes first, or it would carry on once its program has ended. This process can only go last."""
    with contextlib.suppress(psutil.Error):
        worker = psutil.Process(worker_id)
        for process in sorted((worker, *worker.children(recursive=True)), key=lambda each: each.pid == os.getpid()):
            with contextlib.suppress(psutil.Error):
                process.kill()
