"""Results of costly steps, kept in memory and on disk under a hash of all that went into them.

Keys include the package's own source, so no result outlives the code that made it. A step's warnings are kept with
its result and repeated when it is used. Trouble with the disk never fails a run.
"""

import contextlib
import functools
import hashlib
import os
import shutil
import tempfile
import threading
import time
import weakref
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import platformdirs
import psutil

from placement.errors import StudyError
from placement.files import package_file, replacing, sha256, sweep
from placement.progress import Journal, tell_operator, warn

T = TypeVar("T")
Arrays = dict[str, np.ndarray]

MEMORY_BYTES = min(max(psutil.virtual_memory().total // 4, 2 * 10**9), 5 * 10**9)
DISK_BYTES = 10 * 10**9
IDLE_SECONDS = 7 * 24 * 3600
_NAME_LENGTH = 40
_ANY_NAME = "[0-9a-f]" * _NAME_LENGTH
"""The pattern that matches what `name_of` returns."""


def default_folder() -> Path:
    return Path(os.environ.get("PLACEMENT_CACHE") or platformdirs.user_cache_path("wind-placement", appauthor=False))


class Cache:
    def __init__(self, folder: Path | None = None, temporary: Path | None = None) -> None:
        """With no folder, results are kept in memory only."""
        self.folder, self._temporary = folder, temporary
        self._memory: dict[str, tuple[Any, list[str], int]] = {}
        """Each value with its warnings and its bytes."""
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[type, tuple[Path | None, Path | None]]:
        return Cache, (self.folder, self._temporary)

    def remember(self, key: str, compute: Callable[[], T]) -> T:
        """Keep any value in memory."""
        entry = self._memory.get(key)
        if entry is None:
            with Journal().open() as journal:
                value = compute()
            entry = value, journal.warnings, _bytes(value)
        else:
            for message in entry[1]:
                warn(message)
        with self._lock:
            self._memory.pop(key, None)
            self._memory[key] = entry
            while len(self._memory) > 1 and sum(size for _, _, size in self._memory.values()) > MEMORY_BYTES:
                del self._memory[next(iter(self._memory))]
        return entry[0]

    def arrays(self, key: str, compute: Callable[[], Arrays]) -> Arrays:
        """Keep named arrays in memory and on disk. They are shared: do not change them."""
        return self.remember(key, lambda: self._through_disk(key, compute))

    def stored(self, key: str, anywhere: bool = False) -> Arrays | None:
        """From the disk alone. With `anywhere`, a temporary folder stands in for a cache that is off."""
        folder = self.somewhere() if anywhere else self.folder
        if folder is None or (arrays := _load(folder / f"step-{name_of(key)}.npz")) is None:
            return None
        for message in arrays.pop("warnings").tolist():
            warn(message)
        return arrays

    def store(self, key: str, arrays: Arrays, warnings: list[str], anywhere: bool = False) -> None:
        if (folder := self.somewhere() if anywhere else self.folder) is None:
            return
        try:
            with replacing(path := folder / f"step-{name_of(key)}.npz") as scratch:
                np.savez(scratch, allow_pickle=False, warnings=np.array(warnings, dtype=str), **arrays)
        except StudyError:
            if _load(path) is None:  # or another run was quicker and is reading it, so that Windows keeps it
                self.turn_off()
        else:
            _trim(folder)

    def turn_off(self) -> None:
        if self.folder:
            note = f"The cache in {self.folder} cannot be written, so it is off. Set PLACEMENT_CACHE to another folder."
            tell_operator(note)
        self.folder = None

    def somewhere(self) -> Path:
        """The folder or, without one, a temporary one that lasts as long as this cache."""
        with self._lock:
            if self.folder is None and self._temporary is None:
                self._temporary = Path(tempfile.mkdtemp(prefix="placement-"))
                weakref.finalize(self, shutil.rmtree, self._temporary, ignore_errors=True)
        return self.folder or Path(self._temporary or "")

    def _through_disk(self, key: str, compute: Callable[[], Arrays]) -> Arrays:
        if (arrays := self.stored(key)) is None:
            with Journal().open() as journal:
                arrays = compute()
            self.store(key, arrays, journal.warnings)
        return arrays


def name_of(key: str) -> str:
    return hashlib.sha256((_code() + key).encode()).hexdigest()[:_NAME_LENGTH]


def _load(path: Path) -> Arrays | None:
    try:
        with path.open("rb") as file, np.load(file) as archive:
            arrays = dict(archive)
    except Exception:  # absent, or damaged in any way: the archive has a checksum per array
        return None
    with contextlib.suppress(OSError):
        path.touch()
    return arrays if "warnings" in arrays else None


def _trim(folder: Path) -> None:
    """Delete idle indexes, the steps beyond the limit that were unused for longest, and what killed runs left behind.

    The folder may also hold a user's files, so an entry must have both the name and the content of one of ours.
    """
    with contextlib.suppress(OSError):  # another run may be doing the same
        sweep(folder)
        for index in folder.glob(f"index-{_ANY_NAME}"):
            if time.time() - index.stat().st_mtime > IDLE_SECONDS and _is_index(index):
                shutil.rmtree(index, ignore_errors=True)
        steps = {path: path.stat() for path in folder.glob(f"step-{_ANY_NAME}.npz")}
        latest_first = sorted(steps, key=lambda path: -steps[path].st_mtime)
        totals = np.cumsum([steps[path].st_size for path in latest_first])
        for path, total in zip(latest_first[1:], totals[1:], strict=True):
            if total > DISK_BYTES and _is_step(path):
                path.unlink(missing_ok=True)


def _is_index(path: Path) -> bool:
    return path.is_dir() and {each.name for each in path.iterdir()} == {"about", "chunks"}


def _is_step(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return "warnings.npy" in archive.namelist()
    except (OSError, zipfile.BadZipFile):
        return False


def _bytes(value: object) -> int:
    return sum(map(_bytes, value.values())) if isinstance(value, Mapping) else getattr(value, "nbytes", 0)


@functools.cache
def _code() -> str:
    packages = Path(__file__).parent, package_file("placement_numerics", "")
    return "".join(sha256(path) for package in packages for path in sorted(package.rglob("*.py")))
