"""The route that assigns new groups to a fit's clusters."""

from contextlib import suppress
from functools import partial

import numpy as np
from anyio import to_thread
from fastapi import APIRouter, Request, Response
from pydantic import Field, ValidationError

from mct_app import results
from mct_app.api import answers
from mct_app.api.openapi import content, file_upload, problems
from mct_app.api.parameters import ESCAPE, FitId, wants_csv
from mct_app.api.query import options_of
from mct_app.api.result_schemas import Predictions
from mct_app.api.state import state_of
from mct_app.api.uploads import received
from mct_app.datasets import reading
from mct_app.datasets.schemas import UploadOptions
from mct_app.fits import predictions
from mct_app.fits.schemas import StoredGroups

router = APIRouter(tags=["Predictions"])


class PredictionOptions(UploadOptions):
    escape: bool = Field(True, description=ESCAPE)


@router.post(
    "/fits/{fit_id}/predictions",
    response_model=Predictions,
    responses=content("text/csv") | problems(404, 408, 409, 413, 422, 507),
    openapi_extra=file_upload(PredictionOptions, or_dataset=True),
)
async def predict(request: Request, fit_id: FitId) -> Response:
    """Assign the groups of a file, or of a stored data set, to the fit's clusters.

    The file is read as the fitted one was, and its features are matched by name.
    """
    state, options = state_of(request), options_of(request, PredictionOptions)
    async with received(request) as upload:
        source = upload.source(options)

        def read_and_assign() -> predictions.Predicted:
            fit = state.results.of(fit_id)
            if dataset_id := _named_dataset(upload.small_body):
                return predictions.of_dataset(fit, dataset_id)
            recipe = fit.model.metadata_.get("reader")
            read = upload.read_here_or_in_child(reading.read, source, recipe)
            return predictions.of_file(fit, read)

        # One trip to a thread: for a small request, each costs as much as the work.
        assignments, labels = await to_thread.run_sync(read_and_assign, limiter=upload.limiter)
    rows = np.arange(len(assignments.ids))
    if wants_csv(request):
        table = results.assignment_table(assignments, labels)
        return answers.as_csv(table, "predictions.csv", escape=options.escape)
    items = partial(results.assignment_items, assignments, labels=labels)
    return answers.as_list(items, rows, warnings=assignments.warnings)


def _named_dataset(body: bytes) -> str | None:
    if len(body) < 1024:
        with suppress(ValidationError):
            return StoredGroups.model_validate_json(body).dataset_id
    return None
