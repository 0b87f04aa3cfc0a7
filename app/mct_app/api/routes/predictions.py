"""The route that assigns new groups to a fit's clusters."""

from contextlib import suppress

import numpy as np
import orjson
from anyio import to_thread
from fastapi import APIRouter, Request, Response
from pydantic import Field, ValidationError

from mct_app.agreement import Labels
from mct_app.api import answers
from mct_app.api.openapi import content, file_upload, problems
from mct_app.api.parameters import ESCAPE, FitId, wants_csv
from mct_app.api.query import options_of
from mct_app.api.result_schemas import Predictions
from mct_app.api.state import state_of
from mct_app.api.uploads import received
from mct_app.database import bundles
from mct_app.database.connection import Database
from mct_app.datasets import reading
from mct_app.datasets import service as dataset_service
from mct_app.datasets.parts import load_part
from mct_app.datasets.schemas import UploadOptions
from mct_app.errors import Invalid
from mct_app.fits.estimator import check_counts
from mct_app.fits.schemas import StoredGroups
from mct_app.fits.stored import ASSIGNMENT_ARRAYS
from mct_engine import MCT, Assignments, InvalidInput
from mct_engine.groups import Groups
from mct_engine.read import ReadResult

router = APIRouter(tags=["Predictions"])

_Predicted = tuple[Assignments, Labels, list[str]]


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

        def read_and_assign() -> _Predicted:
            model = state.results.model(fit_id)
            if dataset_id := _named_dataset(source):
                return _assign_dataset(model, state.database, dataset_id)
            recipe = model.metadata_.get("reader")
            return _assign_file(model, upload.read_here_or_in_child(reading.read, source, recipe))

        # One trip to a thread: for a small request, each costs as much as the work.
        assignments, labels, warnings = await to_thread.run_sync(
            read_and_assign, limiter=upload.limiter
        )
    rows = np.arange(len(assignments.ids))
    if wants_csv(request):
        return answers.as_csv(assignments, rows, escape=options.escape, file_name="predictions.csv")
    return answers.as_json(assignments, rows, labels, warnings=warnings)


def _named_dataset(source: reading.Source) -> str | None:
    if isinstance(source.file, bytes) and len(source.file) < 1024:
        with suppress(ValidationError):
            return StoredGroups.model_validate_json(source.file).dataset_id
    return None


def _assign(model: MCT, groups: Groups) -> Assignments:
    try:
        return model.assign(groups)
    except InvalidInput as error:
        raise Invalid(str(error)) from None


def _assign_file(model: MCT, read: ReadResult) -> _Predicted:
    check_counts(model.params_["family"], read.not_counts)
    assignments = _assign(model, read.groups)
    return assignments, read.labels, [*read.warnings, *assignments.warnings]


def _assign_dataset(model: MCT, database: Database, dataset_id: str) -> _Predicted:
    with database.read() as connection:
        dataset = dataset_service.find(connection, dataset_id)
    check_counts(model.params_["family"], dataset.shape["not_counts"])
    parts = [
        _assign(model, load_part(database, dataset.bundle_id, number))
        for number in range(len(dataset.part_starts))
    ]
    joined = Assignments(
        ids=[group for part in parts for group in part.ids],
        warnings=list(dict.fromkeys(warning for part in parts for warning in part.warnings)),
        **{name: np.concatenate([getattr(p, name) for p in parts]) for name in ASSIGNMENT_ARRAYS},
    )
    labels = orjson.loads(bundles.load(database, dataset.bundle_id, "labels"))
    return joined, labels, joined.warnings
