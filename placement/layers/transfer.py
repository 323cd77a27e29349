"""One download into the cache: resumed after a break, checked, and only then given its name."""

import hashlib
import json
import re
import shutil
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from placement.errors import StudyError
from placement.files import locked, writing_into
from placement.progress import step, warn

if TYPE_CHECKING:
    import requests

TRIES = 4
"""In a row that bring nothing new."""
TIMEOUT_SECONDS, PAUSE_SECONDS = 60, 1
_CHUNK = 1 << 16
_AS_IT_IS = {"Accept-Encoding": "identity"}


@dataclass(frozen=True)
class Download:
    url: str
    starts: tuple[bytes, ...] = ()
    """One of these must be within its first bytes, if any is given."""
    mend: str = "Check the layer's 'source'."
    is_whole: Callable[[Path], bool] | None = None
    """For a file with an MD5 sum beside it, which may lag behind: a check by the file's own checksums."""


class _RefusedError(Exception):
    """Not worth another try."""


class _BrokenError(Exception):
    pass


def size_text(size: float) -> str:
    return (
        f"{size / 1e9:.1f} GB" if size >= 1e9 else f"{size / 1e6:.{int(size < 1e7)}f} MB" if size >= 1e5 else "0.1 MB"
    )


class Downloader:
    def __init__(
        self, folder: Path, refresh: bool = False, tries: int = TRIES, timeout: float = TIMEOUT_SECONDS
    ) -> None:
        self.folder, self.refresh, self.tries, self.timeout = folder, refresh, tries, timeout
        self.fresh: set[str] = set()
        self._failed: dict[str, str] = {}

    def has(self, download: Download) -> bool:
        return download.url in self.fresh or (not self.refresh and self._path(download).exists())

    def size(self, download: Download) -> int | None:
        """In bytes, if the server tells."""
        import requests

        with suppress(requests.RequestException):
            answer = requests.head(download.url, headers=_AS_IT_IS, allow_redirects=True, timeout=self.timeout)
            return _number(answer.headers.get("Content-Length")) if answer.ok else None
        return None

    def get(self, download: Download) -> Path:
        path, url = self._path(download), download.url
        if url in self._failed:
            raise StudyError(self._failed[url])
        if self.has(download):
            return path
        with writing_into(partial := path.with_suffix(".part")), locked(partial):
            try:
                if not self.has(download):  # another run may have had the lock
                    self._fetch(download, _Partial(partial)).replace(path)
            except (_RefusedError, _BrokenError) as error:
                self._failed[url] = f"{url} cannot be fetched: {error}"
                if isinstance(error, _BrokenError) and (held := _Partial(partial).held):
                    self._failed[url] += f" It will go on from the {size_text(held)} that it has."
                    raise StudyError(self._failed[url]) from None
        shutil.rmtree(partial, ignore_errors=True)
        if url in self._failed:
            raise StudyError(self._failed[url])
        self.fresh.add(url)
        return path

    def _path(self, download: Download) -> Path:
        return self.folder / hashlib.sha256(download.url.encode()).hexdigest()[:32]

    def _fetch(self, download: Download, partial: "_Partial") -> Path:
        import requests

        failures, most = 0, partial.held
        while True:
            try:
                self._check(download, partial, self._receive(download, partial))
                return partial.data
            except (requests.RequestException, _BrokenError) as error:
                failures, most = 1 if partial.held > most else failures + 1, max(most, partial.held)
                if failures >= self.tries:
                    reason = error if isinstance(error, _BrokenError) else type(error).__name__
                    failed = f"{failures} {'try' if failures == 1 else 'tries'} failed ({reason})"
                    raise _BrokenError(f"{failed}. Check the connection, and run this again.") from None
                time.sleep(failures * PAUSE_SECONDS)

    def _receive(self, download: Download, partial: "_Partial") -> str:
        """Returns the address that the server sent it from."""
        import requests

        held, known = partial.held, partial.version
        rest = {"Range": f"bytes={held}-"} | ({"If-Range": known[0]} if known[0] else {}) if held else {}
        with requests.get(download.url, headers=_AS_IT_IS | rest, stream=True, timeout=self.timeout) as answer:
            status, (start, total) = answer.status_code, _range_of(answer)
            version = [_validator(answer), total]
            if held and (status == 416 or (status == 206 and (start, version) != (held, known))):
                partial.forget()
                return self._receive(download, partial)
            if 400 <= status < 500 and status not in (408, 429):
                raise _RefusedError(f"the server answers {status}. {download.mend}")
            answer.raise_for_status()
            if total and (free := shutil.disk_usage(self.folder).free) < total - start:
                raise OSError(f"{download.url} has {size_text(total)}, and {size_text(free)} are free")
            can_resume = total and not (held and status == 200 and version == known)  # or it has ignored the range
            partial.note(version if can_resume else None)
            label = f"Downloading {download.url}" + (f" ({size_text(total)})" if total else "")
            with step(label, total) as advance, partial.data.open("ab" if start else "wb") as file:
                advance(start)
                for chunk in answer.iter_content(_CHUNK):
                    advance(file.write(chunk))
        if total and partial.data.stat().st_size != total:
            raise _BrokenError("it ends too early")
        return answer.url

    def _check(self, download: Download, partial: "_Partial", sent_from: str) -> None:
        with partial.data.open("rb") as file:
            head = file.read(64)
            is_page = head.lstrip().lower().startswith((b"<!doctype html", b"<html"))
            if not head or is_page or (download.starts and not any(mark in head for mark in download.starts)):
                raise _RefusedError(f"what the server sent is not that kind of file. {download.mend}")
            if not download.is_whole:
                return
            file.seek(0)
            digest = hashlib.file_digest(file, lambda: hashlib.md5(usedforsecurity=False)).hexdigest()
        if any(self._listed_sum(url) == digest for url in dict.fromkeys([sent_from, download.url])):
            return
        if not download.is_whole(partial.data):
            partial.forget()
            raise _BrokenError("its checksum is wrong")
        warn(
            f"{download.url} does not match the MD5 sum beside it, which may still be that of the day before. "
            "The checksums inside it are right, so it is kept."
        )

    def _listed_sum(self, url: str) -> str:
        import requests

        with (
            suppress(requests.RequestException),
            requests.get(f"{url}.md5", stream=True, timeout=self.timeout) as answer,
        ):
            return next(answer.iter_content(32), b"").decode(errors="replace").lower()
        return ""


class _Partial:
    """What has come so far, and which version of the file that is: its validator and its size."""

    def __init__(self, folder: Path) -> None:
        self.data, self._about = folder / "data", folder / "version"

    @property
    def version(self) -> list:
        with suppress(OSError, ValueError):
            return json.loads(self._about.read_bytes()) or [None, None]
        return [None, None]

    @property
    def held(self) -> int:
        """The bytes that a download can go on from."""
        return self.data.stat().st_size if self.version[1] and self.data.exists() else 0

    def note(self, version: list | None) -> None:
        self._about.write_bytes(json.dumps(version).encode())

    def forget(self) -> None:
        self.note(None)


def _range_of(answer: "requests.Response") -> tuple[int, int | None]:
    """Where in the file the answer starts, and the size of the whole."""
    if answer.status_code == 206 and (
        found := re.fullmatch(r"bytes (\d+)-\d+/(\d+)", answer.headers.get("Content-Range", ""))
    ):
        return int(found[1]), int(found[2])
    is_packed = answer.headers.get("Content-Encoding", "identity") != "identity"
    return 0, None if is_packed else _number(answer.headers.get("Content-Length"))


def _validator(answer: "requests.Response") -> str | None:
    """A weak tag does not promise the same bytes."""
    tag = answer.headers.get("ETag", "W/")
    return answer.headers.get("Last-Modified") if tag.startswith("W/") else tag


def _number(text: str | None) -> int | None:
    return int(text) if text and text.isdecimal() and int(text) else None
