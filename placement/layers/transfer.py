"""One download into the cache: resumed after a break, checked, and only then given its name."""

import hashlib
import json
import shutil
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from http import HTTPStatus
from pathlib import Path
from typing import TYPE_CHECKING

from placement.errors import StudyError
from placement.files import locked, writing_into
from placement.layers import replies
from placement.layers.replies import BrokenError, BusyError, RefusedError
from placement.progress import step

if TYPE_CHECKING:
    import requests

TRIES = 4
"""In a row that bring nothing new."""
TIMEOUT_SECONDS = 60
PAUSE_SECONDS = 1
LONGEST_WAIT_SECONDS = 300
"""If a server asks for a longer one, the user is told, and can come back later."""
_CHUNK = 1 << 16
_MARK_BYTES = 64
_USER_AGENT = "wind-placement"


@dataclass(frozen=True)
class Download:
    url: str = field(repr=False)
    """Never shown or written, since any part of it may be a secret."""
    label: str
    """What messages call it."""
    starts: tuple[bytes, ...] = ()
    """One of these must be within its first bytes, if any is given."""
    mend: str = "Check the layer's 'source'."
    is_whole: Callable[[Path], bool] | None = None
    """For a file with an MD5 sum beside it, which may lag behind: a check by the file's own checksums."""


def size_text(size: float) -> str:
    return (
        f"{size / 1e9:.1f} GB" if size >= 1e9 else f"{size / 1e6:.{int(size < 1e7)}f} MB" if size >= 1e5 else "0.1 MB"
    )


class Downloader:
    def __init__(
        self, folder: Path, refresh: bool = False, tries: int = TRIES, timeout: float = TIMEOUT_SECONDS
    ) -> None:
        self.folder = folder
        self.refresh = refresh
        self.tries = tries
        self.timeout = timeout
        self.fresh: set[str] = set()
        self._failed: dict[str, str] = {}

    def has(self, download: Download) -> bool:
        return download.url in self.fresh or (not self.refresh and self._path(download).exists())

    def size(self, download: Download) -> int | None:
        """In bytes, if the server tells."""
        import requests

        with suppress(requests.RequestException, ValueError), self._ask("HEAD", download.url) as reply:
            return replies.stated_size(reply) if replies.has_the_file(reply) else None
        return None

    def get(self, download: Download) -> Path:
        """Its file in the cache."""
        path = self._path(download)
        url = download.url
        if url in self._failed:
            raise StudyError(self._failed[url])
        if self.has(download):
            return path
        folder = path.with_suffix(".part")
        partial = _Partial(folder)
        with writing_into(folder), locked(folder):
            try:
                if not self.has(download):  # another run may have had the lock
                    self._fetch(download, partial).replace(path)
            except RefusedError as error:
                self._failed[url] = f"{download.label} cannot be fetched: {error}. {download.mend}"
            except BrokenError as error:
                self._failed[url] = f"{download.label} cannot be fetched: {error}"
                if partial.held:
                    self._failed[url] += f" It will go on from the {size_text(partial.held)} that it has."
                    raise StudyError(self._failed[url]) from None
        shutil.rmtree(folder, ignore_errors=True)
        if url in self._failed:
            raise StudyError(self._failed[url])
        self.fresh.add(url)
        return path

    def _path(self, download: Download) -> Path:
        return self.folder / hashlib.sha256(download.url.encode()).hexdigest()[:32]

    def _ask(self, method: str, url: str, headers: dict[str, str] | None = None) -> "requests.Response":
        import requests

        usual = {"Accept-Encoding": "identity", "User-Agent": _USER_AGENT}
        return requests.request(method, url, headers=usual | (headers or {}), stream=True, timeout=self.timeout)

    def _fetch(self, download: Download, partial: "_Partial") -> Path:
        """Try until it is whole. urllib3's own retries would neither resume a body nor keep the address out of logs."""
        failures = 0
        most_held = partial.held
        while True:
            try:
                self._try_once(download, partial)
                return partial.data
            except BrokenError as error:
                failures = 1 if partial.held > most_held else failures + 1
                most_held = max(most_held, partial.held)
                self._pause(download, error, failures)

    def _pause(self, download: Download, error: BrokenError, failures: int) -> None:
        """Wait before the next try, or give up."""
        asked_seconds = error.wait_seconds if isinstance(error, BusyError) else 0
        if asked_seconds > LONGEST_WAIT_SECONDS:
            raise BrokenError(f"{error}, and asks to wait {asked_seconds / 60:,.0f} minutes. Run this again then.")
        if failures >= self.tries:
            failed = f"{failures} {'try' if failures == 1 else 'tries'} failed ({error})."
            if isinstance(error, BusyError):
                raise BrokenError(f"{failed} Run this again later. If it lasts: {download.mend}")
            raise BrokenError(f"{failed} Check the connection, and run this again.")
        seconds = max(asked_seconds, failures * PAUSE_SECONDS)
        with step(f"Waiting {seconds:.0f} s to try {download.label} again ({error})"):
            time.sleep(seconds)

    def _try_once(self, download: Download, partial: "_Partial") -> None:
        """Of a library's error only the name is passed on, since its text has the address."""
        import requests

        try:
            sent_from = self._receive(download, partial)
        except ValueError:
            raise RefusedError("its address, or one that it leads to, is not valid") from None
        except requests.RequestException as error:
            raise BrokenError(type(error).__name__) from None
        self._check(download, partial, sent_from)

    def _receive(self, download: Download, partial: "_Partial") -> str:
        """Returns the address that the server sent it from."""
        held = partial.held
        known = partial.version
        rest = {"Range": f"bytes={held}-"} | ({"If-Range": known[0]} if known[0] else {}) if held else {}
        with self._ask("GET", download.url, rest) as reply:
            start, total = replies.range_of(reply)
            version = [replies.validator_of(reply), total]
            is_part = reply.status_code == HTTPStatus.PARTIAL_CONTENT
            is_beyond_the_end = reply.status_code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE
            if held and (is_beyond_the_end or (is_part and (start, version) != (held, known))):
                partial.forget()
                return self._receive(download, partial)
            replies.require_the_file(reply)
            if is_part and (start != held or not total):
                raise RefusedError("the server sends only a part of it")
            free = shutil.disk_usage(self.folder).free
            if total and free < total - start:
                raise OSError(f"{download.label} has {size_text(total)}, and {size_text(free)} are free")
            ignores_ranges = held and not is_part and version == known
            partial.note(version if total and not ignores_ranges else None)
            label = f"Downloading {download.label}" + (f" ({size_text(total)})" if total else "")
            with step(label, total) as advance, partial.data.open("ab" if start else "wb") as file:
                advance(start)
                for chunk in reply.iter_content(_CHUNK):
                    advance(file.write(chunk))
        if total and partial.data.stat().st_size != total:
            raise BrokenError("it ends too early")
        return reply.url

    def _check(self, download: Download, partial: "_Partial", sent_from: str) -> None:
        with partial.data.open("rb") as file:
            head = file.read(replies.HEAD_BYTES)
            if replies.is_web_page(head):
                raise RefusedError("the server sent a web page, not that kind of file")
            if not head or (download.starts and not any(mark in head[:_MARK_BYTES] for mark in download.starts)):
                raise RefusedError("what the server sent is not that kind of file")
            if not download.is_whole:
                return
            file.seek(0)
            digest = hashlib.file_digest(file, lambda: hashlib.md5(usedforsecurity=False)).hexdigest()
        has_listed_sum = any(self._listed_sum(url) == digest for url in dict.fromkeys([sent_from, download.url]))
        if not (has_listed_sum or download.is_whole(partial.data)):
            partial.forget()
            raise BrokenError("its checksum is wrong")

    def _listed_sum(self, url: str) -> str:
        import requests

        with suppress(requests.RequestException, ValueError), self._ask("GET", f"{url}.md5") as reply:
            return next(reply.iter_content(32), b"").decode(errors="replace").lower()
        return ""


class _Partial:
    """What has come so far, and which version of the file that is: its validator and its size."""

    def __init__(self, folder: Path) -> None:
        self.data = folder / "data"
        self._about = folder / "version"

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
