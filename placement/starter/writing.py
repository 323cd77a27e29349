"""A first study as commented YAML, with its schema beside it. Names and paths of the user's stay text."""

import json
import os
import re
import shlex
import textwrap
from contextlib import suppress
from pathlib import Path
from typing import Any

import jinja2

from placement.files import replacing
from placement.starter.schema import FILE_NAME, schema_text

WIDTH = 120
_PLAIN = re.compile(r"(?!(true|false|null|yes|no|on|off|nan|inf)$)[a-z][\w/.-]*", re.IGNORECASE | re.ASCII)


def write_study(path: Path, fields: dict[str, Any]) -> None:
    folder = path.absolute().parent

    def flow(value: object) -> str:
        if isinstance(value, dict):
            return (
                "{" + ", ".join(f"{flow(key)}: {flow(each)}" for key, each in value.items() if each is not None) + "}"
            )
        if isinstance(value, list):
            return flow(value[0]) if len(value) == 1 else f"[{', '.join(map(flow, value))}]"
        if isinstance(value, int | float):
            return f"{value:.10g}"
        text = _relative(value, folder) if isinstance(value, Path) else str(value)
        return text if _PLAIN.fullmatch(text) else _quoted(text)

    def entry(name: str, keys: dict[str, Any]) -> str:
        line = f"  {flow(name)}: {flow(keys)}"
        return (
            line
            if len(line) <= WIDTH
            else "\n    ".join([f"  {flow(name)}:", *(f"{k}: {flow(v)}" for k, v in keys.items())])
        )

    marks, loader = ("<%", "%>", "<<", ">>", "<#", "#>"), jinja2.FileSystemLoader(Path(__file__).parent)
    templates = jinja2.Environment(*marks, trim_blocks=True, keep_trailing_newline=True, loader=loader)
    templates.filters |= {"flow": flow, "entry": entry, "quoted": _quoted, "comment": _comment}
    study = templates.get_template("study.yaml.jinja").render(fields, file=shlex.quote(_printable(path.name)))
    for file, text in {path.with_name(FILE_NAME): schema_text(), path: study}.items():
        with replacing(file) as scratch:
            scratch.write_text(text, encoding="utf-8")


def _relative(path: Path, folder: Path) -> str:
    with suppress(ValueError):  # on another drive
        text = Path(os.path.relpath(path.parent.resolve() / path.name, folder.resolve())).as_posix()
        return f"./{text}" if text.startswith("~") else text
    return path.absolute().as_posix()


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=not text.isprintable())


def _comment(text: str, indent: str = "") -> str:
    return textwrap.fill(
        _printable(text), WIDTH, initial_indent=f"{indent}# ", subsequent_indent=f"{indent}# ", break_on_hyphens=False
    )


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)
