"""What a release offers and what it stores. To record one, with its checkout in RELEASE:

PYTHONPATH=RELEASE:. python tests/releases/recording.py tests/releases/COMMIT
"""

import dataclasses
import functools
import importlib
import inspect
import json
import operator
import shutil
import sys
import tempfile
from pathlib import Path

import typer

import placement
import placement.cli
from placement.service.app import create_app
from placement.service.settings import Settings
from placement.service.store import Store
from placement.starter.schema import schema_text
from tests.serving import Server

DATA = Path(__file__).with_name("data")
IN_THE_MANUAL = ["placement.costs.provider.CostModel", "placement.study.model.NonNegative", "placement.demo.write_demo"]
HANDED_OUT = {"Cells", "Comparison", "Plan", "Sites", "WindRecord"}
"""Users get these, and never construct them."""


def interface():
    """Lines of text by kind. A later version must have every one of them."""
    with tempfile.TemporaryDirectory() as state:
        api = create_app(Settings(DATA, Path(state))).openapi()
    keys = _keys(schema := json.loads(schema_text()), "", schema)
    kinds = {"python": _python(), "flags": _flags(), "routes": _routes(api), "study": keys}
    return {kind: sorted(set(lines)) for kind, lines in kinds.items()}


def _python():
    packages = map(importlib.import_module, ("placement", "placement.costs", "solvers"))
    for name in [*(f"{each.__name__}.{own}" for each in packages for own in each.__all__), *IN_THE_MANUAL]:
        module, _, own = name.rpartition(".")
        yield name
        if inspect.isfunction(thing := getattr(importlib.import_module(module), own)):
            yield from _arguments(name, thing)
        elif inspect.isclass(thing):
            fields = [each.name for each in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
            yield from (f"{name}.{field}" for field in [*fields, *getattr(thing, "model_fields", ())])
            ours = [base for base in thing.__mro__ if base.__module__.startswith(("placement", "solvers"))]
            for member in {member for base in ours for member in vars(base)}:
                is_special = member in ("__len__", "__iter__", "__getitem__", *["__init__"] * (own not in HANDED_OUT))
                if is_special or not member.startswith(("_", "model_")):
                    yield f"{name}.{member}"
                    if callable(getattr(thing, member, None)):
                        yield from _arguments(f"{name}.{member}", getattr(thing, member))


def _arguments(name, function):
    """A line for each, with its place and default, and one for how many there are that a call needs."""
    arguments = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    for at, each in enumerate(arguments):
        place = f"{at}: " * (each.kind is each.POSITIONAL_OR_KEYWORD)
        yield f"{name}({place}{each.replace(annotation=each.empty)})"
    needed = sum(each.default is each.empty and not each.kind.name.startswith("VAR") for each in arguments)
    yield f"{name} needs {needed}"


def _flags():
    main = typer.main.get_command(placement.cli.app)
    for name, command in {"": main, **main.commands}.items():
        yield f"{name} needs {[each.opts[0] for each in command.params if each.required]}"
        for each in command.params:
            yield from (f"{name} {flag} = {each.default}" for flag in [*each.opts, *each.secondary_opts])


def _routes(api):
    for path, methods in api["paths"].items():
        for method, route in methods.items():
            yield f"{method} {path} gives {(status := min(route['responses']))}"
            yield from (f"{method} {path} takes {each['name']}" for each in route.get("parameters", ()))
            for name, body in {"takes": route.get("requestBody", {}), "gives": route["responses"][status]}.items():
                schema = body.get("content", {}).get("application/json", {}).get("schema")
                yield from _keys(schema, f"{method} {path} {name} ", api)


def _keys(schema, path, root):
    """The path of every key that a JSON schema allows. Keys of one model or kind of rule stand under its name."""
    if not isinstance(schema, dict):
        return
    if "$ref" in schema:
        yield from _keys(functools.reduce(operator.getitem, schema["$ref"].split("/")[1:], root), path, root)
    if "if" in schema:
        (kind,) = schema["if"]["properties"].values()
        yield from _keys(schema["then"], f"{path}({kind['const']})", root)
    for key, own in schema.get("properties", {}).items():
        yield f"{path}.{key}"
        yield from _keys(own, f"{path}.{key}", root) if key != "scenarios" else ()
    for own in (*schema.get("anyOf", ()), *schema.get("allOf", ()), schema.get("items")):
        yield from _keys(own, path, root)
    yield from _keys(schema.get("additionalProperties"), f"{path}.*", root)


def record(folder):
    """Beside the interface, a job store with a job that is done, with its files, and one that waits."""
    folder.mkdir()
    (folder / "interface.json").write_text(json.dumps(interface(), indent=1) + "\n")
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copytree(DATA, Path(scratch, "data"))
        with Server(Path(scratch), "--workers", "1") as server:
            server.until(server.plan(study := server.demo(), "3 MW", format="csv").json()["id"])
        store = Store(state := Path(scratch, "state"))
        store.add_job(study, store.latest(1)[0]["request"] | {"targets": ["1 MW"]}, 1)
        store.close()
        shutil.copytree(state, folder / "state")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
