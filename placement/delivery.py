"""Putting a set of results into a folder that may hold the user's files, and earlier results.

Only files that a manifest lists as ours are ever moved or replaced. A set is written aside in full. Then the earlier
set leaves, and only then does the new one arrive, so the two never mix. Each step can be repeated, so the next run
finishes what a killed one began.
"""

import errno
import itertools
import json
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from placement.errors import StudyError
from placement.files import locked, sha256, sweep, writing_into
from placement.progress import warn

MANIFEST, UNFINISHED, EARLIER = ".wind-placement.json", "unfinished-run", "earlier-runs"
FORMAT_VERSION = 1
_NOTE = f"""wind-placement is writing results here, or was stopped while it did.

The files under new/ belong together. If there is a leaving.json or an arriving.json here, they are complete, and some
may be in place already; the results before them are then under old/ or in ../{EARLIER}. Otherwise the results
beside this folder are the earlier ones, whole. The next run into that folder finishes the move, or clears this away.
"""


@dataclass(frozen=True)
class Kind:
    """Of results. A folder holds one set of each kind."""

    name: str
    index: str
    """The file that leaves first and arrives last, so that its presence means a whole set."""
    recognise: Callable[[Path], bool] = lambda _: False
    """Whether a folder without a manifest holds a set of this kind."""
    files: Callable[[Path], Iterable[Path]] | None = None
    """Those of such a set. By default, all that have the name of a new one."""


def starts_with(name: str, start: bytes) -> Callable[[Path], bool]:
    """The test that a folder has a file of this name and beginning."""

    def test(folder: Path) -> bool:
        with suppress(OSError), (folder / name).open("rb") as file:
            return file.read(len(start)) == start
        return False

    return test


@contextmanager
def delivering(folder: Path, kind: Kind) -> Iterator[Path]:
    """A folder to write a set into, which takes the earlier one's place when the block ends."""
    with writing_into(folder), locked(folder):
        _resume(folder)
        (work := folder / UNFINISHED).mkdir()
        try:
            (work / "README.txt").write_text(_NOTE, encoding="utf-8")
            (new := work / "new").mkdir()
            yield new
            files = {path.relative_to(new).as_posix(): sha256(path) for path in new.rglob("*") if path.is_file()}
            earlier = _earlier(folder, kind, files)
            is_renewed = all(name in files and sha256(folder / name) == digest for name, digest in earlier.items())
            moves = {"kind": kind.name, "index": kind.index, "new": files, "old": sorted(earlier)}
            _write_json(moves | {"keep": None if is_renewed else _unused(folder)}, work / "leaving.json", work)
        except BaseException:
            shutil.rmtree(work, ignore_errors=True)
            raise
        _resume(folder)


def require_room(folder: Path, kind: Kind, names: Iterable[str]) -> None:
    """Refuse, before any long work, a folder that cannot be written or whose own files have these names."""
    is_new = not folder.exists()
    with writing_into(folder), locked(folder):
        _resume(folder)
        _earlier(folder, kind, names)
        (folder / UNFINISHED).mkdir()
        (folder / UNFINISHED).rmdir()
        if is_new:
            folder.rmdir()


def _earlier(folder: Path, kind: Kind, names: Iterable[str]) -> dict[str, str]:
    """The files of the earlier set, with their hashes as written. No other may be in the way of these names."""
    names = list(names)
    if (files := _sets(folder).get(kind.name)) is None:
        found = (kind.files(folder) if kind.files else map(folder.joinpath, names)) if kind.recognise(folder) else ()
        files = dict.fromkeys((path.relative_to(folder).as_posix() for path in found), "")
    files = {name: digest for name, digest in files.items() if _is_inside(name) and (folder / name).is_file()}
    spellings = {name.casefold(): folder / name for name in files}  # some disks ignore letter case
    for name in names:
        path, twin = folder / name, spellings.get(name.casefold())
        is_ours = name in files or bool(twin and path.exists() and path.samefile(twin))
        blocking = [each for each in path.parents if each.is_file()] + [path] * (not is_ours and _exists(path))
        if blocking:
            raise StudyError(
                "this is not one of the earlier results, so it is left alone. Move it, or choose another folder.",
                str(blocking[0]),
            )
    return files


def _resume(folder: Path) -> None:
    """Finish a move that has begun, or clear away a set that was never complete."""
    sweep(folder)
    if not _exists(work := folder / UNFINISHED):
        return
    if not work.is_dir() or work.is_symlink() or not _is_ours(work):
        raise StudyError("results are prepared under this name. Rename it, or choose another folder.", str(work))
    for step, before, after in ((_leave, "leaving.json", "arriving.json"), (_arrive, "arriving.json", "arrived.json")):
        if (journal := work / before).exists():
            step(folder, _read_json(journal))
            journal.replace(work / after)
    for part in ("new", "old"):  # the note goes last, so that a kill cannot leave files without it
        shutil.rmtree(work / part, ignore_errors=True)
    for path in sorted(work.iterdir(), key=lambda path: path.name == "README.txt"):
        path.unlink()
    work.rmdir()


def _leave(folder: Path, moves: dict[str, Any]) -> None:
    to = folder / (moves["keep"] or f"{UNFINISHED}/old")
    for name in sorted(moves["old"], key=lambda name: name != moves["index"]):
        if _exists(folder / name) and not _exists(to / name):
            _move(folder / name, to / name)
    for parent in sorted({each for name in moves["old"] for each in PurePosixPath(name).parents[:-1]}, reverse=True):
        with suppress(OSError):  # it holds other files
            (folder / parent).rmdir()
    if moves["keep"]:
        warn(f"The earlier results in {folder} were of other plans, or were edited. They are now in {to}.")


def _arrive(folder: Path, moves: dict[str, Any]) -> None:
    work, spare = folder / UNFINISHED, _unused(folder)
    for name in sorted(moves["new"], key=lambda name: name == moves["index"]):
        if (work / "new" / name).exists():
            if _exists(folder / name):  # put there since a kill
                _move(folder / name, folder / spare / name)
                warn(f"{folder / name} was in the way, and is now in {folder / spare}.")
            _move(work / "new" / name, folder / name)
    sets = _sets(folder) | {moves["kind"]: dict(sorted(moves["new"].items()))}
    _write_json({"format_version": FORMAT_VERSION, "sets": sets}, folder / MANIFEST, work)


def _sets(folder: Path) -> dict[str, dict[str, str]]:
    """By kind: each file and its SHA-256. A damaged manifest lists none."""
    try:
        sets = json.loads((folder / MANIFEST).read_bytes())["sets"]
        return {kind: dict(files) for kind, files in sets.items()}
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return {}


def _read_json(journal: Path) -> dict[str, Any]:
    with suppress(ValueError, LookupError, TypeError):
        moves = json.loads(journal.read_bytes())
        if all(map(_is_inside, [*moves["new"], *moves["old"], moves["keep"] or "x", moves["kind"], moves["index"]])):
            return moves
    raise StudyError("this is damaged. Take what you need from its folder, and delete that.", str(journal))


def _write_json(content: object, path: Path, work: Path) -> None:
    (draft := work / "draft.json").write_text(json.dumps(content, indent=1), encoding="utf-8")
    draft.replace(path)


def _is_ours(work: Path) -> bool:
    note = work / "README.txt"
    return not any(work.iterdir()) or (note.is_file() and _NOTE.encode()[:30].startswith(note.read_bytes()[:30]))


def _is_inside(name: str) -> bool:
    return not Path(name).anchor and ".." not in Path(name).parts


def _exists(path: Path) -> bool:
    return path.exists() or path.is_symlink()


def _unused(folder: Path) -> str:
    return next(name for number in itertools.count(1) if not _exists(folder / (name := f"{EARLIER}/{number}")))


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        source.rename(target)
    except OSError as error:
        if error.errno != errno.EXDEV:  # Windows would let an open file be copied, but not deleted afterwards
            raise
        shutil.move(source, target)
