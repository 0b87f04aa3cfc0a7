"""The routes whose results a worker computes when they are first asked for."""

from contextlib import suppress
from typing import Annotated, Any

import numpy as np
from anyio import to_thread
from fastapi import APIRouter, Depends, Header, Path, Query, Request, Response
from numpy.typing import NDArray
from starlette.convertors import PathConvertor, register_url_convertor

from mct_app import results
from mct_app.api import answers, following
from mct_app.api import insight_schemas as schemas
from mct_app.api.openapi import content, problems
from mct_app.api.parameters import Cursor, Escape, Limit, page_of, wait_seconds, wants_csv
from mct_app.api.routes.results import Succeeded
from mct_app.datasets import contents
from mct_app.datasets import service as dataset_service
from mct_app.errors import Conflict, DiskFull, Invalid, NotFound, Unavailable
from mct_app.fits import insights, service
from mct_app.fits.stored import StoredFit
from mct_app.web.report import render_report
from mct_app.worker.presence import live_workers
from mct_engine.insights import Insights
from mct_engine.read.errors import listing, quote

# Under the minute after which proxies commonly give up on a silent server.
WAIT_SECONDS = 50
MOST_DISTANCE_GROUPS = 2_000
_OR_CSV = content("text/csv") | problems(422)

Wait = Annotated[
    str | None,
    Header(
        alias="Prefer",
        description=f"`wait=N` waits N seconds for a worker, in place of {WAIT_SECONDS}.",
        examples=["wait=30"],
    ),
]


class _AnyText(PathConvertor):
    regex = "(?s:.*)"  # Starlette's `path` stops at a line break.


register_url_convertor("any_text", _AnyText())
router = APIRouter(prefix="/fits/{fit_id}", tags=["Insights"], responses=problems(404, 409, 507))


def _has_worker(fit: StoredFit) -> bool:
    with fit.database.read() as connection:
        return live_workers(connection) > 0


async def _analysed(request: Request, fit: Succeeded, prefer: Wait = None) -> str:
    """The bundle of the fit's insights."""
    seconds = wait_seconds(prefer, WAIT_SECONDS)
    if bundle_id := await following.wait_for_insights(request, fit.id, seconds):
        return bundle_id
    if await to_thread.run_sync(_has_worker, fit):
        raise Unavailable("A worker has yet to finish this result. Ask again.", pending=True)
    raise Unavailable("This result needs a worker, and none is alive. Start one: mct worker.")


Analysed = Annotated[str, Depends(_analysed)]


def _found(fit: Succeeded, bundle_id: Analysed) -> Insights:
    return fit.insights(bundle_id)


Found = Annotated[Insights, Depends(_found)]


def _position(
    fit: Succeeded,
    group: Annotated[str, Path(description="The group's id, URL-encoded.")],
    exact: Annotated[
        str | None,
        Query(alias="id", description="Overrides the path, which cannot carry `.` or `..`."),
    ] = None,
) -> int:
    group = group if exact is None else exact
    try:
        return fit.assignments.ids.index(group)
    except ValueError:
        raise NotFound(
            f"Fit {fit.id} has no group {quote(group)}. GET /fits/{fit.id}/assignments lists them."
        ) from None


@router.get("/groups/{group:any_text}", response_model=schemas.GroupView)
async def get_group(
    request: Request, fit: Succeeded, j: Annotated[int, Depends(_position)], prefer: Wait = None
) -> Response:
    """One group: its assignment, local mixture and plan, its neighbours, and how it is unusual.

    Where no worker has found `neighbours` and `reasons` in time, they are null.
    """
    bundle_id = None
    with suppress(Conflict, DiskFull):
        bundle_id = await to_thread.run_sync(insights.request, fit.database, fit.id)
        if bundle_id is None and await to_thread.run_sync(_has_worker, fit):
            seconds = wait_seconds(prefer, WAIT_SECONDS)
            bundle_id = await following.wait_for_insights(request, fit.id, seconds)

    def view() -> Response:
        found = fit.insights(bundle_id) if bundle_id else None
        [group] = contents.groups_at(fit.database, fit.dataset, [j])
        shown = results.group_view(fit.model, found, fit.assignments, fit.labels, j, group)
        return answers.as_json(shown)

    return await to_thread.run_sync(view)


def _few_groups(fit: Succeeded) -> None:
    if (n_groups := fit.dataset.shape["n_groups"]) > MOST_DISTANCE_GROUPS:
        raise Invalid(
            f"This fit has {n_groups:,} groups, and all distances are given for at most "
            f"{MOST_DISTANCE_GROUPS:,}. GET /fits/{fit.id}/groups/{{group}} has a group's nearest "
            "`neighbours`."
        )


@router.get(
    "/distances",
    response_model=schemas.Distances,
    responses=_OR_CSV,
    dependencies=[Depends(_few_groups)],
)
def get_distances(
    request: Request, fit: Succeeded, found: Found, escape: Escape = True
) -> Response:
    """The distance between each two groups' mixtures, for up to 2,000 groups."""
    if wants_csv(request):
        return answers.as_csv(found.table("distances"), "distances.csv", escape=escape)
    ids = fit.assignments.ids
    return answers.as_list(
        found.distances().__getitem__, np.arange(len(ids)), "distances", groups=ids
    )


@router.get("/map", response_model=schemas.ColouredMap, responses=problems(422))
def get_map(
    fit: Succeeded,
    bundle_id: Analysed,
    found: Found,
    annotation: Annotated[str | None, Query(description="Give this as `values`.")] = None,
    feature: Annotated[str | None, Query(description="Give each group's mean as `values`.")] = None,
) -> Response:
    """The groups in a plane that keeps their distances, so that overlap shows."""
    if annotation is not None and feature is not None:
        raise Invalid("Parameters 'annotation' and 'feature' exclude each other. Give one.")
    colours = results.Colours(found, fit.labels, fit.annotations)
    shown = fit.map(bundle_id) | colours.choices()
    if annotation is not None:
        name = _one_of(shown["annotations"], "annotation", annotation)
        shown["values"] = colours.of_annotation(name)
    elif feature is not None:
        shown["values"] = colours.of_feature(_one_of(shown["features"], "feature", feature))
    return answers.as_json(shown)


def _one_of(names: list[str], parameter: str, name: str) -> str:
    if name not in names:
        choices = f"The choices are {listing(names)}." if names else "This data set has none."
        raise Invalid(f"Parameter {parameter!r} cannot be {quote(name)}. {choices}")
    return name


@router.get("/features", response_model=schemas.FeatureTable, responses=_OR_CSV)
def get_features(request: Request, found: Found, escape: Escape = True) -> Response:
    """Each cluster's mean of each feature, and share of each level or token, in real units."""
    if wants_csv(request):
        return answers.as_csv(found.table("features"), "features.csv", escape=escape)
    return answers.as_json(found.feature_table())


@router.get("/populations", response_model=schemas.Populations, responses=_OR_CSV)
def get_populations(
    request: Request,
    fit: Succeeded,
    found: Found,
    limit: Limit = 1000,
    cursor: Cursor = None,
    escape: Escape = True,
) -> Response:
    """The components that all groups share, and each group's shares. As CSV, all the shares."""
    if wants_csv(request):
        return answers.as_csv(found.table("shares"), "populations.csv", escape=escape)
    ids, cluster, shares = fit.assignments.ids, fit.assignments.cluster, found.populations.shares

    def items(rows: NDArray[Any]) -> list[dict[str, Any]]:
        columns = zip(rows.tolist(), cluster[rows].tolist(), shares[rows].tolist(), strict=True)
        return [{"group": ids[j], "cluster": m, "shares": own} for j, m, own in columns]

    page, after = page_of(request, len(ids), limit, cursor)
    rows = np.arange(len(ids))[page]
    return answers.as_list(items, rows, **results.populations(found), next=after)


@router.get("/observations", response_class=Response, responses=_OR_CSV)
def get_observations(found: Found, escape: Escape = True) -> Response:
    """CSV: each observation's `row` in the file, `group`, `cluster` and `population`."""
    return answers.as_csv(found.table("observations"), "observations.csv", escape=escape)


@router.get("/associations", response_model=schemas.Associations, responses=_OR_CSV)
def get_associations(request: Request, found: Found, escape: Escape = True) -> Response:
    """Each annotation tested against the clusters, and against each population's share."""
    if wants_csv(request):
        return answers.as_csv(found.table("associations"), "associations.csv", escape=escape)
    return answers.as_json({"items": found.associations})


@router.get("/report", response_class=Response, responses=content("text/html"))
def download_report(fit: Succeeded, bundle_id: Analysed, found: Found) -> Response:
    """One HTML file that shows the fit, and needs no server."""
    dataset = dataset_service.show(fit.dataset)
    data = results.report_data(
        found,
        fit.labels,
        fit.annotations,
        fit=service.get(fit.database, fit.id).model_dump(mode="json"),
        clusters=fit.clusters(),
        overview=fit.overview(),
        groups=fit.reported_groups(bundle_id),
        map=fit.map(bundle_id),
        dataset=dataset.model_dump(mode="json"),
    )
    report = render_report(title=fit.name or dataset.name or fit.id, **data)
    return Response(report, media_type="text/html", headers=answers.download(f"{fit.id}.html"))
