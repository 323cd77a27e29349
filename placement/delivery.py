"""Putting a set of results into a folder that may hold the user's files, and earlier results.

Only files that a manifest lists as ours are ever moved or replaced. A set is written aside in full. Then the earlier
set leaves, and only then does the new one arrive, so the two never mix. Each step can be repeated, so the next run
finishes what a killed one began.
"""

import errno
import itertools
import json
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from placement.errors import StudyError
from placement.files import locked, sha256, staging, sweep, writing_into
from placement.progress import tell_operator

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
            keep = None if is_renewed else _unused(folder)
            _require_writable(folder, [*earlier, *files, *([keep] if keep else [])])
            moves = {"kind": kind.name, "index": kind.index, "new": files, "old": sorted(earlier), "keep": keep}
            _write_json(moves, work / "leaving.json", work)
        except BaseException:
            shutil.rmtree(work, ignore_errors=True)
            raise
        _resume(folder)


def require_room(folder: Path, kind: Kind, names: Iterable[str]) -> None:
    """Refuse, before any long work, a folder that cannot be written or whose own files have these names."""
    is_new = not folder.exists()
    with writing_into(folder), locked(folder):
        _resume(folder)
        _require_writable(folder, _earlier(folder, kind, names))
        (folder / UNFINISHED).mkdir()
        (folder / UNFINISHED).rmdir()
        if is_new:
            folder.rmdir()


def _earlier(folder: Path, kind: Kind, names: Iterable[str]) -> dict[str, str]:
    """The files of the earlier set, with their hashes as written. No other may be in the way of these names."""
    listed = _sets(folder).get(kind.name, {})
    files = {name: digest for name, digest in listed.items() if _is_inside(name) and (folder / name).is_file()}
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


def _require_writable(folder: Path, names: Iterable[str]) -> None:
    """Try each folder on the way to these files, so that none stops a move halfway."""
    parents = {folder / parent for name in names for parent in PurePosixPath(name).parents}
    for parent in sorted(parents):
        if parent.is_dir():
            with staging(parent):
                pass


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
    names = sorted(moves["old"], key=lambda name: name != moves["index"])
    try:
        for name in names:
            if _exists(folder / name) and not _exists(to / name):
                _move(folder / name, to / name)
    except OSError:  # such as a file that is open on Windows
        for name in reversed(names):
            if _exists(to / name) and not _exists(folder / name):
                _move(to / name, folder / name)
        keep = moves["keep"] or _unused(folder)  # they may be edited before the next run moves them
        _write_json(moves | {"keep": keep}, folder / UNFINISHED / "leaving.json", folder / UNFINISHED)
        raise
    for parent in sorted({each for name in moves["old"] for each in PurePosixPath(name).parents[:-1]}, reverse=True):
        with suppress(OSError):  # it holds other files
            (folder / parent).rmdir()
    if moves["keep"]:
        tell_operator(f"The earlier results in {folder} were of other plans, or were edited. They are now in {to}.")


def _arrive(folder: Path, moves: dict[str, Any]) -> None:
    work, spare = folder / UNFINISHED, _unused(folder)
    for name in sorted(moves["new"], key=lambda name: name == moves["index"]):
        if (work / "new" / name).exists():
            if _exists(folder / name):  # put there since a kill
                _move(folder / name, folder / spare / name)
                tell_operator(f"{folder / name} was in the way, and is now in {folder / spare}.")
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
    """Our note is written first. So the folder has it, or holds nothing but a part of it."""
    note = work / "README.txt"
    text = note.read_text(encoding="utf-8", errors="replace") if note.is_file() else ""
    is_bare = all(path == note for path in work.iterdir())
    return text.startswith(_NOTE.partition("\n")[0]) or (is_bare and _NOTE.startswith(text))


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
