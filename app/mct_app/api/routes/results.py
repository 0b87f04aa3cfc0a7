"""The routes that read a succeeded fit's results."""

from bisect import bisect_right
from typing import Annotated

import numpy as np
from fastapi import APIRouter, Path, Query, Request, Response
from starlette.convertors import PathConvertor, register_url_convertor

from mct_app import results
from mct_app.api import answers
from mct_app.api.openapi import content, problems
from mct_app.api.parameters import ESCAPE, Cursor, FitId, Limit, next_page, wants_csv
from mct_app.api.result_schemas import AssignmentPage, Clusters, GroupView, Overview
from mct_app.api.state import state_of
from mct_app.database.packing import to_json
from mct_app.datasets import service as dataset_service
from mct_app.datasets.parts import load_part
from mct_app.errors import Invalid, NotFound
from mct_app.fits import service
from mct_engine.read.errors import quote

MOST_ASSIGNMENTS = 100_000
_JSON = "application/json"
_BINARY = "application/octet-stream"


class _AnyText(PathConvertor):
    regex = "(?s:.*)"  # Starlette's `path` stops at a line break.


register_url_convertor("any_text", _AnyText())
router = APIRouter(prefix="/fits/{fit_id}", tags=["Results"], responses=problems(404, 409))


@router.get("/clusters", response_model=Clusters)
def get_clusters(request: Request, fit_id: FitId) -> Response:
    """The clusters, in the data's own units and names."""
    return Response(state_of(request).results.raw(fit_id, "clusters"), media_type=_JSON)


@router.get("/overview", response_model=Overview)
def get_overview(request: Request, fit_id: FitId) -> Response:
    """The map of the groups, the outliers, and the clusters against the labels."""
    return Response(state_of(request).results.raw(fit_id, "overview"), media_type=_JSON)


@router.get(
    "/assignments", response_model=AssignmentPage, responses=content("text/csv") | problems(422)
)
def list_assignments(
    request: Request,
    fit_id: FitId,
    cluster: Annotated[int | None, Query(ge=0, description="Only this cluster's groups.")] = None,
    limit: Limit = 1000,
    cursor: Cursor = None,
    escape: Annotated[bool, Query(description=ESCAPE)] = True,
) -> Response:
    """Each group's cluster, in the file's order. With `Accept: text/csv`, all rows at once."""
    fitted = state_of(request).results.fitted(fit_id)
    assignments = fitted.assignments
    n_clusters = assignments.probabilities.shape[1]
    if cluster is None:
        rows = np.arange(len(assignments.ids))
    elif cluster < n_clusters:
        rows = np.flatnonzero(assignments.cluster == cluster)
    else:
        raise Invalid(
            f"Parameter 'cluster' cannot be {quote(cluster)}: "
            f"this fit's clusters are numbered from 0 to {n_clusters - 1}."
        )
    if wants_csv(request):
        return answers.as_csv(assignments, rows, escape=escape, file_name=f"{fit_id}.csv")
    start = cursor or 0
    stop = start + min(limit, MOST_ASSIGNMENTS)
    after = next_page(request, stop if stop < len(rows) else None)
    return answers.as_json(assignments, rows[start:stop], fitted.labels, next=after)


@router.get("/groups/{group:any_text}", response_model=GroupView)
def get_group(
    request: Request,
    fit_id: FitId,
    group: Annotated[str, Path(description="The group's id, URL-encoded.")],
    exact: Annotated[
        str | None,
        Query(alias="id", description="Overrides the path, which cannot carry `.` or `..`."),
    ] = None,
) -> Response:
    """One group: its assignment, its local mixture, and its transport plan to its cluster."""
    state = state_of(request)
    fitted = state.results.fitted(fit_id)
    group = group if exact is None else exact
    try:
        position = fitted.assignments.ids.index(group)
    except ValueError:
        raise NotFound(
            f"Fit {fit_id} has no group {quote(group)}. GET /fits/{fit_id}/assignments lists them."
        ) from None
    with state.database.read() as connection:
        dataset = dataset_service.find(connection, service.find(connection, fit_id).dataset_id)
    number = bisect_right(dataset.part_starts, position) - 1
    part = load_part(state.database, dataset.bundle_id, number)
    one_group = part.take([position - dataset.part_starts[number]])
    [stored] = results.assignment_items(fitted.assignments, np.array([position]), fitted.labels)
    view = results.group_view(state.results.model(fit_id), one_group) | stored
    return Response(to_json(view), media_type=_JSON)


@router.get(
    "/model",
    response_class=Response,
    responses={200: {"content": {_BINARY: {"schema": {"type": "string", "format": "binary"}}}}},
)
def download_model(request: Request, fit_id: FitId) -> Response:
    """The model file, which `mct predict` and `MCT.load` read."""
    model_file = state_of(request).results.raw(fit_id, "model")
    return Response(model_file, media_type=_BINARY, headers=answers.download(f"{fit_id}.mct"))
