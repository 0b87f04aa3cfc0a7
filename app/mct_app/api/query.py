"""The read options in a URL's query.

FastAPI can fill a model from the query, but for twenty fields that cost as much as a prediction.
"""

from functools import cache, lru_cache
from typing import Any, TypeVar

from fastapi import Request
from pydantic import ValidationError
from starlette.datastructures import QueryParams

from mct_app.api.problems import invalid
from mct_engine.read import ReadOptions

Options = TypeVar("Options", bound=ReadOptions)


def options_of(request: Request, model: type[Options]) -> Options:
    return _parse(request.scope["query_string"], model)


@lru_cache(maxsize=64)
def _parse(query_string: bytes, model: Any) -> Any:
    query = QueryParams(query_string)
    lists = {p["name"] for p in query_parameters(model) if p["schema"].get("type") == "array"}
    try:
        return model.model_validate(
            {name: query.getlist(name) if name in lists else query[name] for name in query}
        )
    except ValidationError as error:
        raise invalid(error.errors(), "Parameter", list(model.model_fields)) from None


@cache
def query_parameters(model: type[ReadOptions]) -> list[dict[str, Any]]:
    """The model's fields as OpenAPI describes parameters."""
    parameters = []
    for name, field in model.model_json_schema()["properties"].items():
        # A query has no null: an option is given or left out.
        schema = field["anyOf"][0] if "anyOf" in field else field
        schema = {key: schema[key] for key in schema if key not in ("title", "description")}
        parameters.append(
            {"name": name, "in": "query", "description": field["description"], "schema": schema}
        )
    return parameters
