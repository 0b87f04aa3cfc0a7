"""Flags made from the API's own models, so that the two cannot drift apart."""

import inspect
import re
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import Annotated, Any, Literal, get_args, get_origin

import typer
from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from mct_app.cli.messages import UsageError
from mct_app.fits.schemas import FitFields
from mct_engine.read import ReadOptions

_PANELS: dict[Any, str] = {FitFields: "Fitting", ReadOptions: "Reading the file"}
_SHORT_NAMES = {"n_clusters": "--clusters"}
_METAVARS = {bool: "", int: "N", float: "X", list: "NAMES", str: "TEXT"}
_FIELDS = {name for model in _PANELS for name in model.model_fields}
# A user's own quoted text, or a field's name: in backticks, or with an underscore in it.
_MENTION = re.compile(
    r"""(?<!\w)'[^']*'|"[^"]*"|`(?P<marked>\w+)(?:=(?P<value>[^`]*))?`|\b(?P<bare>\w+_\w+)\b"""
)


def flag_for(field: str) -> str:
    return _SHORT_NAMES.get(field, _spelled_out(field))


def _spelled_out(field: str) -> str:
    return f"--{field.replace('_', '-')}"


def in_flag_words(message: str) -> str:
    """A message written for the API, with each field that it names turned into its flag."""

    def reword(match: re.Match[str]) -> str:
        field = match["marked"] or match["bare"]
        if field not in _FIELDS:
            return match[0]
        value = match["value"]
        if value == "false":
            return f"--no-{flag_for(field)[2:]}"
        return flag_for(field) if value in (None, "true") else f"{flag_for(field)} {value}"

    return _MENTION.sub(reword, message)


def with_model_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give each field of the command's `FitFields` and `ReadOptions` parameters a flag."""
    declared = inspect.signature(command).parameters.values()
    models = {p.name: p.annotation for p in declared if p.annotation in _PANELS}

    @wraps(command)
    def run(**flags: Any) -> None:
        for name, model in models.items():
            flags[name] = _validated(model, {key: flags.pop(key) for key in model.model_fields})
        command(**flags)

    parameters = [p for p in declared if p.name not in models] + [
        _parameter(name, field, _PANELS[model])
        for model in models.values()
        for name, field in model.model_fields.items()
    ]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {p.name: p.annotation for p in parameters}
    return run


def _accepted(annotation: Any) -> list[Any]:
    """The types, and the literal words, that a field takes."""
    origin, members = get_origin(annotation), get_args(annotation)
    if origin is Literal:
        return list(members)
    if origin is Annotated:
        return _accepted(members[0])
    if origin in (None, list):
        return [] if annotation is type(None) else [origin or annotation]
    return [kind for member in members for kind in _accepted(member)]


def _parameter(name: str, field: FieldInfo, panel: str) -> inspect.Parameter:
    accepted = _accepted(field.annotation)
    words = [word for word in accepted if isinstance(word, str)]
    # The words go in the help text: as a metavar they would widen the column for every flag.
    choices = f" One of: {', '.join(words)}." if words == accepted else ""
    flags = list(dict.fromkeys([flag_for(name), _spelled_out(name)]))
    if bool in accepted and field.default is None:
        flags = [f"{flags[0]}/--no-{flags[0][2:]}"]
    option = typer.Option(
        *flags,
        metavar=_METAVARS.get(accepted[0], "WORD"),
        help=f"{field.description}{choices}",
        show_default=bool not in accepted,
        rich_help_panel=panel,
    )
    kind = bool if bool in accepted else list[str] if list in accepted else str
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=field.default if field.default is None or kind is bool else str(field.default),
        annotation=Annotated[kind | None, option],
    )


def _validated(model: type[BaseModel], flags: dict[str, Any]) -> BaseModel:
    given = {name: value for name, value in flags.items() if value is not None}
    for name, text in given.items():
        if {int, float} & set(_accepted(model.model_fields[name].annotation)):
            with suppress(ValueError):
                given[name] = float(text)
    try:
        return model(**given)
    except ValidationError as error:
        name = str(error.errors()[0]["loc"][0])
        reasons = [
            re.sub(r"^(Value error, |Input should be )", "", problem["msg"])
            for problem in error.errors()
            if problem["loc"][0] == name
        ]
        wanted = " or ".join(reasons)
        lead = "" if error.errors()[0]["type"] == "value_error" else "it should be "
        raise UsageError(f"{flag_for(name)} cannot be {flags[name]!r}: {lead}{wanted}.") from None
