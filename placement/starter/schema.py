"""The study file's JSON Schema, made from the models that validate it.

It finds unknown keys and wrong kinds of value. It requires no key, because scenarios and files that extend another are
partial, and it allows the short forms and `null` everywhere. Each key's description is the docstring under its field.
"""

import ast
import functools
import inspect
import itertools
import json
import sys
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, models_json_schema
from pydantic_core.core_schema import ModelSchema

from placement.costs.registry import MODELS
from placement.planning.rules.registry import KINDS
from placement.study.model import Model
from placement.study.sections import COST_KEYS
from placement.study.settings import StudySettings

FILE_NAME = "study.schema.json"
_HAS_SHORT_FORM = (
    "Layer",
    "Column",
    "Depth",
    "Cost",
    "Rose",
    "RecordLayer",
    "StandingTurbines",
    "FleetSettings",
    "Villages",
    "LandCover",
)
_BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}
_TEXT: dict[str, Any] = {"type": "string"}
_EXTENDS = "Another study file, over which this whole file is merged as a scenario is."
_SCENARIOS = (
    "Variants of the study, each under a name. The unchanged study is the scenario `base`, and each other is merged "
    "over it key by key. A list replaces a list, and `null` removes an entry. A removed turbine takes with it the "
    "rules and costs that named it alone."
)
_RANGE = {"from": "The first target.", "to": "The last target.", "step": "The step from one target to the next."}


@functools.cache
def schema_text() -> str:
    parts = {name: _loosened(part) for name, part in definitions().items()}
    for name in _HAS_SHORT_FORM:
        parts[name]["type"] += ["string", "array"]
    scenarios = {"type": ["object", "null"], "additionalProperties": {"$ref": "#/$defs/StudySettings"}}
    sections = {
        key: {"$ref": f"#/$defs/StudySettings/properties/{key}"} for key in parts["StudySettings"]["properties"]
    }
    schema = {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "A wind-placement study",
        "type": "object",
        "properties": {"extends": _TEXT | {"description": _EXTENDS}}
        | sections
        | {"scenarios": scenarios | {"description": _SCENARIOS}},
        "additionalProperties": False,
        "$defs": dict(sorted(parts.items())),
    }
    return json.dumps(schema, indent=1, ensure_ascii=False) + "\n"


def definitions() -> dict[str, Any]:
    """The schema of each model by its name, before it is loosened: with exact types, and the keys that are required."""
    models: list[Any] = [StudySettings, *MODELS.values(), *KINDS.values()]
    parts = models_json_schema([(model, "validation") for model in models], schema_generator=_Described)[1]["$defs"]
    common = {key: parts["Cost"]["properties"][key] for key in COST_KEYS}
    for part, key, known, shared in (("Cost", "model", MODELS, common), ("RuleEntry", "kind", KINDS, {})):
        cases, meaning = [], {"description": parts[part]["properties"][key]["description"]}
        for name, model in known.items():
            parts[model.__name__]["properties"] |= shared | {key: meaning}
            is_named = {"type": "object", "properties": {key: {"const": name}}, "required": [key]}
            cases.append({"if": is_named, "then": {"$ref": f"#/$defs/{model.__name__}"}})
        parts[part] = {
            "type": "object",
            "properties": shared | {key: {"anyOf": [{"enum": list(known)}, *[_TEXT] * bool(shared)]} | meaning},
            "required": [key],
            "allOf": cases,
        }
    for part, key in (("Layer", "data"), ("Turbine", "name"), ("Turbine", "count")):  # not for files
        del parts[part]["properties"][key]
    for name in ("loss", "per_type"):
        _retype(parts["DistanceTable"], name, {"type": ["object", "string"]})
    parts["Flicker"]["properties"]["shutdown"]["anyOf"].append({"type": "boolean"})
    for part in ("Turbine", "Mode"):
        parts[part]["properties"]["sound_bands_dba"]["anyOf"].append({"type": "object"})
    ends = {key: _TEXT | {"description": meaning} for key, meaning in _RANGE.items()}
    targets = [{"type": "array", "items": _TEXT}, {"type": "object", "properties": ends, "additionalProperties": False}]
    _retype(parts["StudySettings"], "targets", {"anyOf": targets})
    return parts


class _Described(GenerateJsonSchema):
    """Gives each key the docstring under its field.

    pydantic's `use_attribute_docstrings` would parse the source at every import, and so double the time that the
    models take to import. Here it is parsed only when a schema is asked for.
    """

    def model_schema(self, schema: ModelSchema) -> dict[str, Any]:
        part = super().model_schema(schema)
        for base in reversed(schema["cls"].__mro__):
            for key, meaning in _field_docstrings(base).items():
                if key in part["properties"]:
                    part["properties"][key]["description"] = meaning
        return part


@functools.cache
def _field_docstrings(model: type) -> dict[str, str]:
    if not issubclass(model, Model):
        return {}
    (definition,) = (each for each in _classes_in(model.__module__) if each.name == model.__name__)
    found = {}
    for pair in itertools.pairwise(definition.body):
        match pair:
            case ast.AnnAssign(target=ast.Name(id=key)), ast.Expr(value=ast.Constant(value=str(text))):
                found[key] = " ".join(text.split())
    return found


@functools.cache
def _classes_in(module: str) -> list[ast.ClassDef]:
    return [each for each in ast.parse(inspect.getsource(sys.modules[module])).body if isinstance(each, ast.ClassDef)]


def _retype(part: dict[str, Any], key: str, forms: dict[str, Any]) -> None:
    part["properties"][key] = forms | {"description": part["properties"][key]["description"]}


def _loosened(node: dict[str, Any]) -> dict[str, Any]:
    dropped = ("title", "required", "minItems", "maxItems", "minProperties", "propertyNames", "format", "prefixItems")
    node = {
        _BOUNDS.get(key, "anyOf" if key == "oneOf" else key): value for key, value in node.items() if key not in dropped
    }
    if "properties" in node:
        node["properties"] = {key: _loosened(value) for key, value in node["properties"].items()}
    if "anyOf" in node:
        node["anyOf"] = [_loosened(each) for each in node["anyOf"] if each != {"type": "null"}]
    node |= {key: _loosened(node[key]) for key in ("items", "additionalProperties") if isinstance(node.get(key), dict)}
    if "const" in node or "enum" in node:
        node["enum"] = [*(node.pop("enum", None) or [node.pop("const")]), None]
    if node.get("type") == "array" and "items" in node:  # one item stands for a list of one
        meaning = {"description": node.pop("description")} if "description" in node else {}
        return {"anyOf": [node, node["items"]]} | meaning
    if isinstance(kind := node.get("type"), str):
        others = {"string": ["number"], "number": ["string"], "integer": ["string"]}.get(kind, [])
        node["type"] = [kind, "null", *others]
        node |= {"pattern": r"\$\{|^[\d.]"} if kind in ("number", "integer") else {}
    return node
