"""Where each key of a study was written, so that errors can point at it, and records can cite it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from placement.errors import StudyError

Keys = tuple[str, ...]


@dataclass(frozen=True)
class Places:
    lines: dict[Keys, str] = field(default_factory=dict)
    """Such as ("grid", "crs"): "study.yaml, line 4". Empty for a study built in code."""
    files: tuple[Path, ...] = ()
    """The study files, as `lines` names them."""
    folder: Path | None = None
    """What the relative paths of the last of them start from."""
    variables: dict[str, str] = field(default_factory=dict, repr=False)
    """The value of each environment variable that they read."""
    written: dict[str, str] = field(default_factory=dict, repr=False)
    """For each text that holds such a value, what was written: '${NAME}' in its place."""

    def of(self, *keys: object) -> str:
        """The line of a key, or of the nearest key above it that was written."""
        path = tuple(map(str, keys))
        for length in range(len(path), -1, -1):
            if path[:length] in self.lines:
                return self.lines[path[:length]]
        return ""

    @contextmanager
    def at(self, *keys: object) -> Iterator[None]:
        """Give this key's place to errors that have none."""
        try:
            yield
        except StudyError as error:
            error.place = error.place or self.of(*keys) or ".".join(map(str, keys))
            raise

    def below(self, *keys: str) -> "Places":
        depth = len(keys)
        return Places(
            {path[depth:]: line for path, line in self.lines.items() if path[:depth] == keys and path[depth:]}
        )

    def __or__(self, other: "Places") -> "Places":
        return Places(
            self.lines | other.lines,
            self.files + other.files,
            other.folder or self.folder,
            self.variables | other.variables,
            self.written | other.written,
        )
