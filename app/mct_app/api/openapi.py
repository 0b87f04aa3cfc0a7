"""The OpenAPI file: what FastAPI derives, plus the errors, hand-read bodies and examples."""

import json
from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi

from mct_app.api import examples
from mct_app.api.access import is_public
from mct_app.api.problems import MEDIA_TYPE, Problem, title_of
from mct_app.api.query import query_parameters
from mct_app.datasets.schemas import JsonUpload
from mct_app.fits.schemas import FitNames, FitRequest, StoredGroups
from mct_engine.read import ReadOptions

Responses = dict[int | str, dict[str, Any]]

_SECTIONS = ("Data sets", "Fits", "Results", "Insights", "Predictions", "Operations")
_MEANINGS = {
    401: "The server has API keys, and the request carries none of them.",
    403: "The server has no API keys, and the request's Host or Origin is another site's.",
    404: "No data set, fit or group has this id.",
    408: "The upload stalled.",
    409: "The fit's status, or the fits that use a data set, do not allow this.",
    413: "The body is over a limit; `detail` names the setting.",
    422: "A file, field or parameter cannot be used; `detail` says which, and what to do.",
    429: "The queue is full. `Retry-After` says when to try again.",
    500: "A fault in the server; `detail` says where to find it in the log.",
    503: "The database or every worker is away, or a result is pending. See `Retry-After`.",
    507: "The server's disk is full, and nothing was stored.",
}


def _reference(name: str) -> dict[str, str]:
    return {"$ref": f"#/components/schemas/{name}"}


def problems(*statuses: int) -> Responses:
    """A route's own errors. Those that any route may give are added to the whole file."""
    return {
        status: {
            "description": _MEANINGS[status],
            "content": {
                MEDIA_TYPE: {
                    "schema": _reference("Problem"),
                    "example": {
                        "type": "about:blank",
                        "title": title_of(status),
                        "status": status,
                        "detail": examples.DETAILS[status],
                    },
                }
            },
        }
        for status in statuses
    }


def content(media_type: str) -> Responses:
    """An answer that is not JSON."""
    described = {"schema": {"type": "string"}, "example": examples.TEXTS[media_type]}
    return {200: {"content": {media_type: described}}}


def event_stream(schema: str) -> Responses:
    """Server-sent events. The schema is that of one event."""
    data = {"type": "string", "contentMediaType": "application/json"}
    event = {
        "type": "object",
        "properties": {
            "event": {"enum": ["progress", "end"]},
            "data": data | {"contentSchema": _reference(schema)},
        },
    }
    return {200: {"content": {"text/event-stream": {"schema": event}}}}


def file_upload(options: type[ReadOptions], *, or_dataset: bool = False) -> dict[str, Any]:
    """For `openapi_extra`: the read options, and a file in each way that it may be sent."""
    binary = {"type": "string", "format": "binary"}
    parts = {
        "file": binary | {"description": "The observations. Several such parts are one study."},
        "groups": binary | {"description": "A table of `group`, `label` and context columns."},
    }
    as_json: dict[str, Any] = _reference("JsonUpload")
    shown = examples.UPLOADS
    if or_dataset:
        as_json = {"anyOf": [as_json, _reference("StoredGroups")]}
        shown = shown | {"stored": {"value": examples.SCHEMAS["StoredGroups"]}}
    ways = {
        "multipart/form-data": {
            "schema": {"type": "object", "properties": parts, "required": ["file"]}
        },
        "application/json": {"schema": as_json, "examples": shown},
        "text/csv": {"schema": {"type": "string"}, "example": examples.POINTS_CSV},
        "application/octet-stream": {"schema": binary},
    }
    description = "Format and compression are found from the bytes, whatever the content type."
    return {
        "parameters": query_parameters(options),
        "requestBody": {"required": True, "description": description, "content": ways},
    }


def json_body(schema: str) -> dict[str, Any]:
    ways = {"application/json": {"schema": _reference(schema)}}
    return {"requestBody": {"required": True, "content": ways}}


def describe(app: FastAPI) -> dict[str, Any]:
    document = get_openapi(
        title=app.title, version=app.version, description=app.description, routes=app.routes
    )
    document["tags"] = [{"name": name} for name in _SECTIONS]
    schemas = document["components"]["schemas"]
    del schemas["HTTPValidationError"], schemas["ValidationError"]
    for model in (Problem, FitRequest, FitNames, JsonUpload, StoredGroups):
        schema = model.model_json_schema(ref_template=_reference("{model}")["$ref"])
        schemas |= schema.pop("$defs", {}) | {model.__name__: schema}
    for name, example in examples.SCHEMAS.items():
        schemas[name]["examples"] = [example]
    document["components"] = {
        "schemas": dict(sorted(schemas.items())),
        "securitySchemes": {"apiKey": {"type": "http", "scheme": "bearer"}},
    }
    for path, operations in document["paths"].items():
        for operation in operations.values():
            _complete(operation, public=is_public(path))
    return document


def _complete(operation: dict[str, Any], *, public: bool) -> None:
    responses = operation["responses"]
    if MEDIA_TYPE not in responses.get("422", {}).get("content", {}):
        # FastAPI's stock entry, on a route whose parameters take any text.
        responses.pop("422", None)
    shared = problems(403, 500) if public else problems(401, 403, 500, 503)
    responses |= {str(status): response for status, response in shared.items()}
    operation["responses"] = dict(sorted(responses.items()))
    operation["summary"] = operation["summary"].capitalize().replace("dataset", "data set")
    if not public:
        # The empty choice is a server without keys.
        operation["security"] = [{"apiKey": []}, {}]


def as_text(document: dict[str, Any]) -> str:
    return json.dumps(document, indent=2, ensure_ascii=False) + "\n"
