"""Reading a study file into plain values, with the line of every key."""

import os
import re
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, nodes
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from placement.errors import StudyError
from placement.files import decode_text
from placement.study.places import Keys, Places

MOST_BYTES = 1_000_000
MOST_VALUES = 200_000
MOST_CHARACTERS = 2 * MOST_BYTES
"""Of all keys and values, with every alias written out. A short file can repeat a long text without end."""
MOST_DEPTH = 30
_VARIABLE = re.compile(r"\$\{(\w+)\}")
_LARGE = re.compile(
    r"value|price|max|min|missing|above|below|full_load_hours|\w+_per_kw\w*|\w+_km2"
    r"|(?!(rotor|hub|eye|height|roughness|level|surface|per_100)_?m)\w+_m"
)
"""The keys whose numbers often run to thousands."""


def read_yaml(path: Path, environment: bool = True) -> tuple[dict[str, Any], Places]:
    try:
        if (size := path.stat().st_size) > MOST_BYTES:
            raise StudyError(f"this has {size / 1e6:,.1f} MB, and a study file at most 1. Is it data?", str(path))
        text = decode_text(path.read_bytes(), path.name)
        root = YAML(typ="safe", pure=True).compose(text.replace("\xa0", " "))
    except OSError as error:
        raise StudyError(f"cannot read this study file: {error.strerror}. Check the path.", str(path)) from None
    except MarkedYAMLError as error:
        raise StudyError(_syntax_problem(error), f"{path}, line {error.problem_mark.line + 1}") from None
    except (YAMLError, UnicodeError, RecursionError):
        raise StudyError("this is not a YAML text file. Save the study as plain text in UTF-8.", str(path)) from None
    if not isinstance(root, nodes.MappingNode):
        raise StudyError("a study file holds keys, such as 'layers:' and 'region:', and this has none.", str(path))
    reader = _Reader(path, environment)
    given = reader.value(root, ())
    return given, Places(reader.lines, (path,), path.parent.resolve(), reader.variables, reader.written)


def _syntax_problem(error: MarkedYAMLError) -> str:
    if "\\t" in str(error.problem):
        return "YAML does not allow tabs here. Use spaces."
    if "escape" in str(error.problem):
        return "a backslash in double quotes starts an escape. Write paths with / or in single quotes."
    began = f" in what starts on line {error.context_mark.line + 1}" if error.context_mark else ""
    mend = "Check brackets and indents, and put quotes round text that holds ':', ',' or '${...}'."
    return f"this is not valid YAML: {error.problem}{began}. {mend}"


class _Reader:
    def __init__(self, path: Path, environment: bool) -> None:
        self.path, self.environment = path, environment
        self.lines: dict[Keys, str] = {(): str(path)}
        self.variables: dict[str, str] = {}
        self.written: dict[str, str] = {}
        self.count = 0
        self.characters = 0

    def place(self, node: nodes.Node) -> str:
        return f"{self.path}, line {node.start_mark.line + 1}"

    def value(self, node: nodes.Node, keys: Keys) -> Any:
        self.count += 1
        if self.count > MOST_VALUES or len(keys) > MOST_DEPTH:
            raise StudyError("anchors here repeat without end, or the file nests too deeply.", self.place(node))
        if isinstance(node, nodes.MappingNode):
            return self.mapping(node, keys)
        if isinstance(node, nodes.SequenceNode):
            self.lines |= {(*keys, str(index)): self.place(item) for index, item in enumerate(node.value)}
            return [self.value(item, (*keys, str(index))) for index, item in enumerate(node.value)]
        self.count_text(node)
        if _LARGE.fullmatch(keys[-1]) or keys[-2:-1] == ("setbacks",):
            self.require_clear_point(node)
        return self.scalar(node)

    def count_text(self, node: nodes.Node) -> None:
        self.characters += len(node.value)
        if self.characters > MOST_CHARACTERS:
            problem = f"anchors here repeat to over {MOST_CHARACTERS:,} characters. Put long data into a layer's file."
            raise StudyError(problem, self.place(node))

    def require_clear_point(self, node: nodes.Node) -> None:
        if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", node.value):
            raise StudyError(
                f"the point in {node.value} may part thousands or be a decimal point. "
                f"Write {node.value.replace('.', '')} or {node.value}0.",
                self.place(node),
            )

    def mapping(self, node: nodes.MappingNode, keys: Keys, merges: int = 0) -> dict[str, Any]:
        inherited: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key, item in sorted(node.value, key=lambda pair: pair[0].value != "<<"):
            if not isinstance(key, nodes.ScalarNode):
                raise StudyError("a key must be a name. Put quotes round text that holds brackets.", self.place(key))
            if key.value == "<<":
                for source in item.value[::-1] if isinstance(item, nodes.SequenceNode) else [item]:
                    self.count += 1
                    if not isinstance(source, nodes.MappingNode) or merges > MOST_DEPTH or self.count > MOST_VALUES:
                        raise StudyError("'<<' must name another mapping, such as '<<: *base'.", self.place(key))
                    inherited |= self.mapping(source, keys, merges + 1)
                continue
            if key.value in own:
                first = self.lines[*keys, key.value].rpartition(", ")[2]
                raise StudyError(f"the key '{key.value}' is repeated from {first}. Keep one.", self.place(key))
            self.lines[*keys, key.value] = self.place(key)
            self.count_text(key)
            self.require_clear_point(key)  # a distance or a height
            own[key.value] = self.value(item, (*keys, key.value))
        return inherited | own

    def scalar(self, node: nodes.Node) -> object:
        """Text that only looks like a number, such as the id 01001, stays text."""
        text, kind = node.value, str(node.tag).rpartition(":")[2]
        if kind == "null":
            return None
        if kind == "bool":
            return text.lower() == "true"
        if kind in ("int", "float") and re.fullmatch(r"[+-]?(0|[1-9](_?\d){0,30})?(\.\d+)?([eE][+-]?\d+)?", text):
            return int(text) if re.fullmatch(r"[+-]?[\d_]+", text) else float(text)
        for name in _VARIABLE.findall(text):
            if not self.environment:
                raise StudyError(
                    f"a study cannot read the environment here. Write the value of {name}.", self.place(node)
                )
            if not os.environ.get(name):
                raise StudyError(
                    f"the environment variable {name} is not set. Set it, or write its value.", self.place(node)
                )
            self.variables[name] = os.environ[name]
        expanded = _VARIABLE.sub(lambda found: os.environ[found[1]], text)
        if expanded != text:
            self.written[expanded] = text
        return expanded
