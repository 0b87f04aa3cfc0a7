"""The routes that read what a succeeded fit stored."""

from functools import partial
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Path, Query, Request, Response

from mct_app import results
from mct_app.api import answers
from mct_app.api.openapi import content, problems
from mct_app.api.parameters import (
    MOST_GROUPS_LISTED,
    Cursor,
    Escape,
    FitId,
    Limit,
    page_of,
    wants_csv,
)
from mct_app.api.result_schemas import AssignmentPage, Clusters, Comparison, Overview
from mct_app.api.state import state_of
from mct_app.errors import Invalid
from mct_app.fits import service
from mct_app.fits.stored import StoredFit
from mct_engine.insights import compare
from mct_engine.read.errors import quote

_BINARY = "application/octet-stream"
SortKey = Literal[
    "group", "cluster", "probability", "distance", "outlier_score", "label",
    "-group", "-cluster", "-probability", "-distance", "-outlier_score", "-label",
]  # fmt: skip

router = APIRouter(prefix="/fits/{fit_id}", tags=["Results"], responses=problems(404, 409))


def _succeeded(request: Request, fit_id: FitId) -> StoredFit:
    return state_of(request).results.of(fit_id)


Succeeded = Annotated[StoredFit, Depends(_succeeded)]


@router.get("/clusters", response_model=Clusters)
def get_clusters(fit: Succeeded) -> Response:
    """The clusters, in the data's own units and names."""
    return answers.as_json({"clusters": fit.clusters()})


@router.get("/overview", response_model=Overview)
def get_overview(fit: Succeeded) -> Response:
    """A map of the groups, the outliers, and the clusters against the labels."""
    return answers.as_json(fit.overview())


@router.get(
    "/assignments", response_model=AssignmentPage, responses=content("text/csv") | problems(422)
)
def list_assignments(
    request: Request,
    fit: Succeeded,
    cluster: Annotated[int | None, Query(ge=0, description="Only this cluster's groups.")] = None,
    search: Annotated[str, Query(description="Only ids that hold this text, in any case.")] = "",
    sort: Annotated[SortKey | None, Query(description="With `-`, from high to low.")] = None,
    limit: Limit = 1000,
    cursor: Cursor = None,
    escape: Escape = True,
) -> Response:
    """Each group's cluster, in the file's order. With `Accept: text/csv`, all rows at once."""
    assignments, labels = fit.assignments, fit.labels
    n_clusters = assignments.probabilities.shape[1]
    if cluster is not None and cluster >= n_clusters:
        raise Invalid(
            f"Parameter 'cluster' cannot be {quote(cluster)}: "
            f"this fit's clusters are numbered from 0 to {n_clusters - 1}."
        )
    rows = results.chosen_rows(assignments, labels, cluster, search, sort)
    if wants_csv(request):
        table = results.assignment_table(assignments, labels, rows)
        return answers.as_csv(table, f"{fit.id}.csv", escape=escape)
    page, after = page_of(request, len(rows), limit, cursor)
    items = partial(results.assignment_items, assignments, labels=labels)
    return answers.as_list(items, rows[page], next=after, total=len(rows))


@router.get("/comparison/{other_id}", response_model=Comparison, responses=problems(422))
def compare_fits(
    request: Request,
    fit: Succeeded,
    other_id: Annotated[str, Path(description="The other fit's id.")],
    limit: Limit = MOST_GROUPS_LISTED,
    cursor: Cursor = None,
) -> Response:
    """How two fits differ, over the groups that both hold. `moved` comes in pages."""
    other = _succeeded(request, other_id)
    params = (service.get(fit.database, each.id).params for each in (fit, other))
    compared = compare(fit.assignments, other.assignments, *params)
    moved = compared["moved"]
    page, after = page_of(request, len(moved), limit, cursor)
    return answers.as_json(compared | {"moved": moved[page], "n_moved": len(moved), "next": after})


@router.get(
    "/model",
    response_class=Response,
    responses={200: {"content": {_BINARY: {"schema": {"type": "string", "format": "binary"}}}}},
)
def download_model(fit: Succeeded) -> Response:
    """The model file, with its names, which `mct predict` and `MCT.load` read."""
    return Response(fit.model_file(), media_type=_BINARY, headers=answers.download(f"{fit.id}.mct"))
