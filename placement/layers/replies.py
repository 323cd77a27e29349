"""What a server's reply to a download means: the file, a reason to try again, or a refusal.

No message here quotes an address or any text of the server's, since both can hold a token.
"""

import re
from http import HTTPStatus
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import requests

HEAD_BYTES = 4096
"""Enough of a file to get past the comments that a web page may start with."""
_HAS_THE_FILE = (HTTPStatus.OK, HTTPStatus.NON_AUTHORITATIVE_INFORMATION, HTTPStatus.PARTIAL_CONTENT)
_NOT_YET = (HTTPStatus.ACCEPTED, HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)
_PHRASES = {status.value: status.phrase for status in HTTPStatus}
_PROLOGUE = re.compile(rb"(\xef\xbb\xbf|\s|<\?xml.*?\?>|<!--.*?-->)*", re.DOTALL)
_HTML_TAG = re.compile(
    rb"<(!doctype\s+html|html|head|body|title|meta|link|script|style|iframe|div|table|center|h1|br?|p|a)[\s/>]",
    re.IGNORECASE,
)


class RefusedError(Exception):
    """A download has failed, and is not worth another try."""


class BrokenError(Exception):
    """A download has failed, and another try may succeed."""


class BusyError(BrokenError):
    """The server cannot send the file yet. `wait_seconds` is what it asks for, or else 0."""

    def __init__(self, reason: str, wait_seconds: float) -> None:
        super().__init__(reason)
        self.wait_seconds = wait_seconds


def has_the_file(reply: "requests.Response") -> bool:
    """Whether its body is the file or a part of it. That of a 202 is only a notice (RFC 9110, section 15.3.3)."""
    return reply.status_code in _HAS_THE_FILE


def require_the_file(reply: "requests.Response") -> None:
    if has_the_file(reply):
        return
    status = reply.status_code
    reason = f"the server answers {status} {_PHRASES.get(status, '')}".rstrip()
    if status in _NOT_YET or status >= HTTPStatus.INTERNAL_SERVER_ERROR:
        raise BusyError(reason, _wait_seconds(reply))
    raise RefusedError(reason)


def is_web_page(head: bytes) -> bool:
    """Whether a file starts as HTML does. Its stated type is no guide, since servers also call tables text/html."""
    prologue = _PROLOGUE.match(head)
    assert prologue
    return bool(_HTML_TAG.match(head, prologue.end()))


def range_of(reply: "requests.Response") -> tuple[int, int | None]:
    """Where in the file the reply starts, and the size of the whole."""
    if reply.status_code != HTTPStatus.PARTIAL_CONTENT:
        is_packed = reply.headers.get("Content-Encoding", "identity") != "identity"
        return 0, None if is_packed else stated_size(reply)
    found = re.fullmatch(r"bytes (\d+)-\d+/(\d+)", reply.headers.get("Content-Range", ""))
    return (int(found[1]), int(found[2])) if found else (0, None)


def stated_size(reply: "requests.Response") -> int | None:
    text = reply.headers.get("Content-Length", "")
    return int(text) if text.isdecimal() and int(text) else None


def validator_of(reply: "requests.Response") -> str | None:
    """What tells this version of the file from another. A weak tag does not promise the same bytes."""
    tag = reply.headers.get("ETag", "W/")
    return reply.headers.get("Last-Modified") if tag.startswith("W/") else tag


def _wait_seconds(reply: "requests.Response") -> float:
    """The wait that Retry-After asks for, as seconds or as a date."""
    import urllib3

    try:
        return urllib3.Retry().get_retry_after(reply.raw) or 0
    except urllib3.exceptions.InvalidHeader:
        return 0
