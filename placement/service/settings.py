"""What a service is started with."""

import hashlib
import ipaddress
import os
import secrets
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import platformdirs

from placement.errors import StudyError

SHORTEST_TOKEN = 16


@dataclass(frozen=True)
class Settings:
    data: Path
    state: Path
    host: str = "127.0.0.1"
    port: int = 8000
    token: str = field(default="", repr=False)
    """What every caller must send. On loopback, a new one is drawn unless one is given."""
    workers: int = 2
    max_upload_bytes: int = 1_000_000
    max_cells: int = 5_000_000
    max_queue: int = 32
    max_plans: int = 200
    max_seconds: float = 3600

    def __post_init__(self) -> None:
        if not self.data.is_dir():
            raise StudyError(
                "there is no such folder. Name the one that holds the studies and their data.", str(self.data)
            )
        if _lies_in(self.state, self.data):
            raise StudyError(
                "the state folder lies in the data folder, where studies could read it. Name another with --state."
            )
        if not self.token and not _is_loopback(self.host):
            raise StudyError(
                f"other machines could reach {self.host}, so it needs a token of your own. "
                "Set PLACEMENT_TOKEN to a long random text."
            )
        if not self.token:
            object.__setattr__(self, "token", secrets.token_urlsafe())
        if not (len(self.token) >= SHORTEST_TOKEN and self.token.isascii() and self.token.isprintable()):
            raise StudyError(f"the token must be {SHORTEST_TOKEN} or more ASCII characters.")


def usual_state(data: Path) -> Path:
    """A folder for this data among the user's own state."""
    root = data.resolve()
    name = f"{root.name}-{hashlib.sha256(os.fsencode(root)).hexdigest()[:12]}"
    return platformdirs.user_state_path("wind-placement", appauthor=False) / name


def _lies_in(path: Path, folder: Path) -> bool:
    """Not by their names, which on macOS may differ in letter case."""
    for each in (path.resolve(), *path.resolve().parents):
        with suppress(OSError):  # not made yet
            if each.samefile(folder):
                return True
    return False


def _is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False
