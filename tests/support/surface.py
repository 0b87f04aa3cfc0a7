"""The public surface, as facts that programs rely on. A later release may add, never remove.

`python -m tests.support.surface > tests/fixtures/surface.json` records a release.
"""

import dataclasses
import importlib
import inspect
import json
import typing

import typer.main
from pydantic import BaseModel

from mct_app.cli import app
from mct_app.main import create_app
from mct_app.settings import Settings

PACKAGES = ("mct_engine", "mct_client", "mct_app.readers")
# What the docs name by its module.
NAMED = {"mct_engine.runtime": ["warm_up"]}
# A fact with this prefix is a demand on the caller: it may go, but no new one may come.
NEEDS = "needs:"


def surface():
    """Each route, schema, command and name, with its facts."""
    found = dict([*_http(), *_commands(), *_python()])
    found["settings"] = list(Settings.model_fields)
    return {subject: sorted(set(facts)) for subject, facts in sorted(found.items())}


def breaks(released, current):
    """What a program written against `released` would trip over."""
    for subject, facts in released.items():
        if subject not in current:
            yield f"{subject} is gone"
            continue
        for fact in sorted(set(facts) ^ set(current[subject])):
            if fact.startswith(NEEDS) != (fact in facts):
                yield f"{subject}: {'lost' if fact in facts else 'now'} {fact}"


def _http():
    document = create_app(Settings()).openapi()
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            facts = [
                f"takes:{kind}" for kind in operation.get("requestBody", {}).get("content", ())
            ]
            for parameter in operation.get("parameters", ()):
                facts += _typed(parameter["name"], parameter["schema"])
                facts += [NEEDS + parameter["name"]] * parameter.get("required", False)
            for status, response in operation["responses"].items():
                if status < "300":
                    facts += [f"{status}:{kind}" for kind in response.get("content", ["empty"])]
            yield f"{method.upper()} {path}", facts
    for name, schema in document["components"]["schemas"].items():
        facts = [fact for field in schema["properties"].items() for fact in _typed(*field)]
        if name in ("FitRequest", "JsonGroup", "JsonUpload", "StoredGroups"):
            facts += [NEEDS + field for field in schema.get("required", ())]
        yield f"schema {name}", facts


def _typed(name, schema):
    """`name:type` for each type or choice that the schema allows."""
    if "anyOf" in schema:
        return [fact for choice in schema["anyOf"] for fact in _typed(name, choice)]
    kinds = schema.get("enum") or [schema.get("const") or schema.get("type", "object")]
    return [f"{name}:{kind}" for kind in kinds]


def _commands():
    root = typer.main.get_command(app)
    for name, command in {"": root, **root.commands}.items():
        facts = [NEEDS + p.opts[0] for p in command.params if p.required]
        facts += [flag for p in command.params for flag in (*p.opts, *p.secondary_opts)]
        yield f"mct {name}".strip(), facts


def _python():
    exported = {name: importlib.import_module(name).__all__ for name in PACKAGES} | NAMED
    for module, names in exported.items():
        for name in names:
            yield from _named(f"{module}.{name}", getattr(importlib.import_module(module), name))
    with importlib.import_module("mct_client").Client() as client:
        for name in ("datasets", "fits"):
            yield from _methods(f"mct_client.Client.{name}", type(getattr(client, name)))


def _named(subject, value):
    if not inspect.isclass(value):
        yield subject, _signature(value) if callable(value) else []
        return
    facts = [f"is:{base.__name__}" for base in value.__mro__[:-1] if base.__module__ == "builtins"]
    if issubclass(value, BaseModel):
        facts += [f".{name}" for name in value.model_fields]
    elif inspect.isfunction(value.__init__):
        facts += _signature(value)
    if dataclasses.is_dataclass(value):
        facts += [f".{field.name}" for field in dataclasses.fields(value)]
    yield subject, facts + [f".{name}" for name in _members(value)]
    yield from _methods(subject, value)


def _members(kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("mct_")]
    names = {name for base in ours for name in vars(base) if not name.startswith("_")}
    return sorted(names - {"model_config", "model_post_init"})


def _methods(subject, kind):
    for name in _members(kind):
        if inspect.isroutine(method := getattr(kind, name)) and callable(method):
            yield f"{subject}.{name}", _signature(method)


def _signature(function):
    facts = []
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, parameter in enumerate(parameters):
        name, default = parameter.name, parameter.default
        if parameter.kind is parameter.VAR_KEYWORD:
            listed = typing.get_args(parameter.annotation)
            unpacked = typing.get_origin(parameter.annotation) is typing.Unpack
            facts += list(listed[0].__annotations__) if unpacked else ["**"]
            continue
        facts.append(name)
        if parameter.kind is not parameter.KEYWORD_ONLY:
            facts.append(f"{position}:{name}")
        if default is parameter.empty and parameter.kind is not parameter.VAR_POSITIONAL:
            facts.append(NEEDS + name)
        elif isinstance(default, str | int | float):
            facts.append(f"{name}={default}")
    return facts


if __name__ == "__main__":
    lines = (f"{json.dumps(subject)}: {json.dumps(facts)}" for subject, facts in surface().items())
    print("{\n" + ",\n".join(lines) + "\n}")
