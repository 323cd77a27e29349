"""The files that a layer's path stands for: itself, or those in a folder, a zip or a gzip.

What a reader cannot take from inside an archive is unpacked into a temporary folder, never beside the user's data.
"""

import atexit
import functools
import gzip
import re
import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath

from placement.errors import StudyError

MOST_DEPTH = 3
MOST_FILES = 100_000
MOST_BYTES = 50 * 10**9
ANY_RATIO_BYTES, MOST_RATIO = 10**9, 200
"""An archive may unpack to the first size in any case, and beyond it to this many times its own."""

_OTHER_ARCHIVES = (".7z", ".rar", ".tar", ".tgz", ".tar.gz", ".tar.bz2", ".tar.xz")
_DEFLATE64 = 9


@dataclass(frozen=True)
class File:
    name: str
    """Its path within the folder or archive that the study names, or else its own name."""
    path: Path
    member: str = ""
    """Its name in the zip at `path`, if it is in one."""

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name).suffix.lower()

    @functools.cached_property
    def kind(self) -> str:
        """Its suffix or, where that says little, the one that its content would have."""
        if self.suffix not in (".json", ".txt"):
            return self.suffix
        with self.local().open("rb") as file:
            head = file.read(4096)
        if self.suffix == ".txt":
            return ".asc" if head.lstrip().lower().startswith(b"ncols") else self.suffix
        return ".geojson" if b'"Feature' in head else ".osm" if b'"elements"' in head else self.suffix

    @property
    def is_gzipped(self) -> bool:
        if self.member or self.path.suffix.lower() != ".gz":
            return False
        with self.path.open("rb") as file:  # some browsers unpack a download and keep its name
            return file.read(2) == b"\x1f\x8b"

    def in_place(self) -> str:
        """What GDAL calls it where it lies."""
        return f"/vsizip/{{{self.path}}}/{self.member}" if self.member else str(self.local())

    def local(self) -> Path:
        """As an ordinary file, with the files of the same stem beside it."""
        if not (self.member or self.is_gzipped):
            return self.path
        status = self.path.stat()
        return _unpacked(self, (status.st_size, status.st_mtime_ns, status.st_ctime_ns))

    def source(self) -> str:
        """For GDAL: unpacked, unless it is a database in a folder or packed in a way that only GDAL can undo."""
        if self.member:
            with open_zip(self.path) as archive:
                if self.suffix == ".gdb" or archive.getinfo(self.member).compress_type == _DEFLATE64:
                    return self.in_place()
        return str(self.local())


def is_container(path: Path) -> bool:
    return path.suffix.lower() == ".zip" or (path.is_dir() and path.suffix.lower() != ".gdb")


def files_in(path: Path) -> list[File]:
    """In order of name, and with those of archives inside it. What systems add, such as __MACOSX, is left out."""
    if path.name.lower().endswith(_OTHER_ARCHIVES):
        raise StudyError("only zip and gzip archives are read. Unpack it, or pack it as a zip.")
    if not is_container(path):
        return [_on_disk(path.name, path)]
    if not path.is_dir():
        return _in_zip(path, "", 1, [most_bytes(path.stat().st_size), MOST_FILES])
    names = _data_names([each.relative_to(path).as_posix() for each in path.rglob("*") if each.is_file()])
    files, loose = [], {PurePosixPath(name).name for name in names}
    for name in names:
        if name.lower().endswith(".zip"):
            packed = files_in(path / name)
            if 2 * sum(PurePosixPath(each.name).name in loose for each in packed) <= len(packed):  # or unpacked here
                files += [replace(each, name=f"{name}/{each.name}") for each in packed]
        else:
            files.append(_on_disk(name, path / name))
    return files


def most_bytes(packed: int) -> int:
    return min(max(ANY_RATIO_BYTES, MOST_RATIO * packed), MOST_BYTES)


@contextmanager
def open_zip(path: Path) -> Iterator[zipfile.ZipFile]:
    """A zip, or a format that is one, if it is within the limit of size. No member can give more than it states."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(each.file_size for each in archive.infolist()) > most_bytes(path.stat().st_size):
                raise _too_large()
            if any(each.flag_bits & 1 for each in archive.infolist()):
                raise StudyError("it has a password. Unpack it, or pack it again without one.")
            yield archive
    except NotImplementedError:
        raise StudyError("it is packed by a method that cannot be read here. Unpack it first.") from None


def read_unzipped(path: Path) -> bytes:
    """A file's content, whether or not it is gzipped."""
    data = path.read_bytes()
    return b"".join(_gunzipped(path)) if data[:2] == b"\x1f\x8b" else data


def _gunzipped(path: Path) -> Iterator[bytes]:
    left = most_bytes(path.stat().st_size)
    with gzip.open(path) as file:
        while chunk := file.read(1 << 22):
            if (left := left - len(chunk)) < 0:
                raise _too_large()
            yield chunk


@functools.cache
def _scratch() -> Path:
    """A temporary folder that lasts as long as this process."""
    folder = tempfile.mkdtemp(prefix="placement-unpacked-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def _on_disk(name: str, path: Path) -> File:
    return File(name[:-3] if name.lower().endswith(".gz") else name, path)


def _in_zip(path: Path, prefix: str, depth: int, left: list[int]) -> list[File]:
    """`left` is the bytes and the files that this and the other zips of one archive may still hold."""
    if depth > MOST_DEPTH:
        raise StudyError(f"it has zips within zips more than {MOST_DEPTH} deep, which is the limit. Unpack it first.")
    with open_zip(path) as archive:
        members = [each for each in archive.infolist() if not each.is_dir()]
    left[0] -= sum(each.file_size for each in members)
    left[1] -= len(members)
    if left[0] < 0:
        raise _too_large()
    if left[1] < 0:
        raise StudyError(f"it holds over {MOST_FILES:,} files, which is the limit. Unpack those that are needed.")
    files = []
    for member in _data_names([each.filename for each in members]):
        file = File(prefix + member.replace("\\", "/"), path, member)
        if file.suffix == ".zip":
            files += _in_zip(file.local(), f"{file.name}/", depth + 1, left)
        else:
            files.append(_on_disk(file.name, file.local()) if file.suffix == ".gz" else file)
    return files


def _data_names(names: list[str]) -> list[str]:
    """A file geodatabase is a folder, and counts as one file."""
    kept = set()
    for name in names:
        parts = name.replace("\\", "/").split("/")
        if not any(part == "__MACOSX" or (part.startswith(".") and part.strip(".")) for part in parts):
            database = next((at for at, part in enumerate(parts, 1) if part.lower().endswith(".gdb")), None)
            kept.add("/".join(parts[:database]) if database else name)
    return sorted(kept)


@functools.cache
def _unpacked(file: File, _stamp: tuple[int, ...]) -> Path:
    target = Path(tempfile.mkdtemp(dir=_scratch()), _harmless(file.name))
    try:
        if file.is_gzipped:
            with target.open("wb") as plain:
                plain.writelines(_gunzipped(file.path))
            return target
        with open_zip(file.path) as archive:
            stem = file.member.rpartition(".")[0].casefold()
            for member in archive.namelist():
                if member == file.member or (stem and member.rpartition(".")[0].casefold() == stem):
                    with archive.open(member) as inside, target.with_name(_harmless(member)).open("wb") as plain:
                        shutil.copyfileobj(inside, plain)
    except BaseException:
        shutil.rmtree(target.parent, ignore_errors=True)
        raise
    return target


def _harmless(member: str) -> str:
    """The last part of its name, so that it cannot land outside a folder. On Windows too: no drive, and no device."""
    name = re.sub(r'[<>:"|?*]', "_", PurePosixPath(member.replace("\\", "/")).name)
    return f"_{name}" if re.match(r"(?i)(con|prn|aux|nul|(com|lpt)[\d¹²³]) *(\.|$)", name) else name


def _too_large() -> StudyError:
    return StudyError(
        f"its unpacked size is over the limit for archives: {ANY_RATIO_BYTES / 1e9:g} GB or {MOST_RATIO} times the "
        f"packed size, and at most {MOST_BYTES / 1e9:g} GB. If you trust it, unpack it yourself."
    )
