"""Assigning new groups to a stored fit's clusters."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mct_app.agreement import Labels
from mct_app.datasets import contents
from mct_app.datasets import service as dataset_service
from mct_app.errors import Invalid
from mct_app.fits.estimator import check_counts
from mct_app.fits.stored import ASSIGNMENT_ARRAYS, StoredFit
from mct_engine import Assignments, InvalidInput
from mct_engine.groups import Groups
from mct_engine.read import ReadResult


class Predicted(NamedTuple):
    assignments: Assignments
    labels: Labels


def of_file(fit: StoredFit, read: ReadResult) -> Predicted:
    check_counts(fit.model.params_["family"], read.not_counts)
    found = _assign(fit, read.groups)
    return Predicted(replace(found, warnings=[*read.warnings, *found.warnings]), read.labels)


def of_dataset(fit: StoredFit, dataset_id: str) -> Predicted:
    with fit.database.read() as connection:
        dataset = dataset_service.find(connection, dataset_id)
    check_counts(fit.model.params_["family"], dataset.shape["not_counts"])
    parts = [_assign(fit, load()) for load in contents.in_parts(fit.database, dataset).loaders]
    arrays: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts]) for name in ASSIGNMENT_ARRAYS
    }
    joined = replace(
        parts[0],
        ids=[group for part in parts for group in part.ids],
        warnings=list(dict.fromkeys(warning for part in parts for warning in part.warnings)),
        **arrays,
    )
    return Predicted(joined, contents.beside(fit.database, dataset, "labels"))


def _assign(fit: StoredFit, groups: Groups) -> Assignments:
    try:
        return fit.with_names(fit.model.assign(groups))
    except InvalidInput as error:
        raise Invalid(str(error)) from None
