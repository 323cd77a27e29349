"""Files: writing them whole or not at all, hashing them, and reading their content."""

import codecs
import functools
import hashlib
import importlib.util
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path

from placement.errors import StudyError
from placement.progress import warn

_IN_USE = (5, 32, 33)
"""The codes with which Windows refuses to replace, move or write a file that is open."""
_SCRATCH = ".wind-placement-writing-"
"""How the names of scratch folders begin. No folder of a user's is named so by chance."""


@contextmanager
def writing_into(folder: Path) -> Iterator[None]:
    """Make the folder, and explain any failure to write there."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        reason = "a file of that name is in the way" if isinstance(error, FileExistsError) else error.strerror or error
        mend = "Free some space or choose another place."
        if getattr(error, "winerror", None) in _IN_USE:
            name = Path(error.filename or folder).name
            mend = f"If a program has {name} open, close it and run this again. Or choose another place."
        raise StudyError(f"cannot write here: {str(reason).rstrip('.')}. {mend}", str(folder)) from None


@contextmanager
def locked(folder: Path, wait: bool = True) -> Iterator[bool]:
    """Says whether this process now holds the folder's lock. A kill frees it. Some disks have no such locks."""
    with ExitStack() as stack:
        try:
            stack.enter_context(_lock(folder, wait))
            is_held = True
        except OSError:
            is_held = False
        yield is_held


def _lock_by_name(folder: Path, wait: bool) -> AbstractContextManager[object]:
    """Windows cannot lock a folder, so a file among the user's temporary ones stands for it."""
    import filelock

    name = hashlib.sha256(os.fsencode(os.path.normcase(folder.resolve()))).hexdigest()[:32]
    return filelock.FileLock(Path(tempfile.gettempdir(), f"placement-{name}.lock"), timeout=-1 if wait else 0)


if sys.platform == "win32":
    _lock = _lock_by_name
else:
    import fcntl

    @contextmanager
    def _lock(folder: Path, wait: bool) -> Iterator[None]:
        handle = os.open(folder, os.O_RDONLY)
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
            yield
        finally:
            os.close(handle)


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """A scratch folder inside `folder`, so that what is written there can be moved into place in one step."""
    with (
        writing_into(folder),
        tempfile.TemporaryDirectory(prefix=_SCRATCH, dir=folder) as scratch,
        locked(Path(scratch)),
    ):
        yield Path(scratch)


def sweep(folder: Path) -> None:
    """Delete the scratch folders that killed runs have left."""
    for scratch in folder.glob(f"{_SCRATCH}*"):
        with locked(scratch, wait=False) as is_free, suppress(OSError):
            if is_free and (any(scratch.iterdir()) or time.time() - scratch.stat().st_mtime > 1):  # or it is just made
                shutil.rmtree(scratch)


def is_writable(folder: Path) -> bool:
    try:
        with staging(folder):
            return True
    except StudyError:
        return False


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which replaces `path` once it is complete."""
    with staging(path.parent) as scratch:
        yield scratch / path.name
        (scratch / path.name).replace(path)


def sha256(path: Path) -> str:
    status = path.stat()
    # A file written a moment ago can change again without a new time stamp, so its hash is not remembered.
    digest = _sha256 if time.time() - max(status.st_mtime, status.st_ctime) > 2 else _sha256.__wrapped__
    return digest(path, (status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino))


@functools.lru_cache(maxsize=4096)
def _sha256(path: Path, _stamp: tuple[int, ...]) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def package_file(package: str, name: str) -> Path:
    """A data file of an installed package, found without importing it."""
    found = importlib.util.find_spec(package)
    assert found and found.origin
    return Path(found.origin).parent / name


def decode_text(data: bytes, name: str, encoding: str | None = None) -> str:
    """Text in the given encoding, or by its byte-order mark, or else in UTF-8, UTF-16 or Windows-1252, as fits."""
    if encoding:
        return data.decode(encoding).removeprefix("\ufeff")
    if data[:4] in (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE):
        return data.decode("utf-32")
    if data[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        return data.decode("utf-16")
    even, odd = data[:200:2].count(0), data[1:200:2].count(0)
    if max(even, odd) > len(data[:200]) / 4:
        return data.decode("utf-16-le" if odd > even else "utf-16-be")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("cp1252")
    warn(f"{name} was read as Windows-1252 text. If its names look wrong, save it as UTF-8.")
    return text
