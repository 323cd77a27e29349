"""Text for files that are passed on: it holds no path of this machine, and no value from the environment."""

import hashlib
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from placement.study.places import Places
from placement.study.settings import StudySettings

SHORTEST_SECRET = 6
"""A variable's value is not looked for in sentences if it is shorter, since it would turn up there by chance."""
_PASSWORD = re.compile(r"(?<=://)[^/@\s]+@")
"""The user and password of a URL."""
_PASSWORD_BY_NAME = re.compile(r"([^:@]*:)?\$\{\w+\}@")
_KEY_IN_QUERY = re.compile(r"([?&][\w-]*(?:key|token|secret|pass|sig|auth|credential)[\w-]*=)(?!\$\{)[^&\s]+", re.I)


def public_path(path: Path, places: Places) -> str:
    """How a study file in the study's folder can name this path.

    A folder that has nothing in common with the study's becomes a variable, such as `${FOLDER_3FA2C1}`.
    """
    for name, value in places.variables.items():
        if Path(value).is_absolute() and path.is_relative_to(value):
            return Path(f"${{{name}}}", path.relative_to(value)).as_posix()
    folder = places.folder or Path.cwd()
    home = Path(os.path.expanduser("~"))  # noqa: PTH111 (Path's raises for a user with no home)
    if path.is_relative_to(home) and not folder.is_relative_to(home) and home != home.parent:
        return Path("~", path.relative_to(home)).as_posix()
    if path.parts[:2] == folder.parts[:2]:  # they share more than the root
        is_below = path.is_relative_to(folder)
        return Path(path.relative_to(folder) if is_below else os.path.relpath(path, folder)).as_posix()
    digest = hashlib.sha256(os.fsencode(path.parent)).hexdigest()
    return f"${{FOLDER_{digest[:6].upper()}}}/{path.name}"


def public_values(value: Any, places: Places) -> Any:
    """Plain settings, with each `${NAME}` as the study wrote it, and each path as `public_path` gives it."""
    if isinstance(value, dict):
        return {key: public_values(item, places) for key, item in value.items()}
    if isinstance(value, list):
        return [public_values(item, places) for item in value]
    if not isinstance(value, str):
        return value
    if value in places.written:
        return _without_credentials(places.written[value])
    if Path(value).is_absolute():
        return _without_secrets(public_path(Path(value), places), places)
    return _without_credentials(value)


def public_messages(messages: Iterable[str], study: StudySettings) -> list[str]:
    """Warnings, in which the study's own files and those of its layers have only their names."""
    places = study.places
    files = [*places.files, *(path for layer in study.layers.values() for path in layer.path)]
    folders = {os.path.join(file.parent, "") for file in files if file.parent.name}  # noqa: PTH118 (ends in a slash)
    texts = []
    for message in messages:
        for folder in sorted(folders, key=len, reverse=True):
            message = re.sub(rf"(?<![\w.]){re.escape(folder)}", "", message)
        texts.append(_without_secrets(message, places))
    return texts


def _without_secrets(text: str, places: Places) -> str:
    for name, value in places.variables.items():
        if len(value) >= SHORTEST_SECRET:
            text = text.replace(value, f"${{{name}}}")
    return _without_credentials(text)


def _without_credentials(text: str) -> str:
    """Those that are typed into a URL. A `${NAME}` gives nothing away, and stays."""
    text = _PASSWORD.sub(lambda found: found[0] if _PASSWORD_BY_NAME.fullmatch(found[0]) else "", text)
    return _KEY_IN_QUERY.sub(r"\1hidden", text)
