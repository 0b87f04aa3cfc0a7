"""`--demo`: example data sets with their fits, added once in a database's life."""

import csv
import io
import logging
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from sqlalchemy import select

from mct_app.database import bundles
from mct_app.database.connection import Database, upsert
from mct_app.database.tables import marks
from mct_app.datasets import reading
from mct_app.datasets import service as dataset_service
from mct_app.errors import Refusal
from mct_app.fits import service as fit_service
from mct_app.fits.schemas import FitRequest
from mct_app.settings import Settings
from mct_engine import PointGroups, datasets
from mct_engine.groups import Groups
from mct_engine.read import ReadError, ReadLimits, ReadOptions, read_groups

log = logging.getLogger(__name__)

Generator = Callable[[], tuple[Groups, list[str]]]

# Lists are newest first, so the last of these is shown on top.
_EXAMPLES: dict[str, Generator] = {
    "Handwritten digits": datasets.digits,
    "Bars study": datasets.bars_study,
    "Gaussian study": datasets.gaussian_study,
}


def add_demo(database: Database, settings: Settings) -> None:
    """An example that the user has deleted does not come back."""
    with database.read() as connection:
        done = set(connection.scalars(select(marks.c.name)))
    for name, generate in _EXAMPLES.items():
        if (mark := f"demo {generate.__name__}") not in done:
            try:
                _add(database, settings, mark, name, generate)
            except (Refusal, ReadError) as refusal:
                log.warning("An example was left out", extra={"error": refusal.detail})


def _add(database: Database, settings: Settings, mark: str, name: str, generate: Generator) -> None:
    groups, labels = generate()
    # Through the reader, so that new files are predicted as they are for any other data set.
    read = read_groups(
        _as_csv(groups, labels), ReadOptions.model_validate({"label_column": "label"}), ReadLimits()
    )
    with bundles.staging(database) as bundle_id:
        staged = reading.stage(database, bundle_id, replace(read, name=name))
        with database.write() as connection:
            marking = upsert(connection, marks).values(name=mark).on_conflict_do_nothing()
            if connection.scalar(marking.returning(marks.c.name)):
                dataset = dataset_service.publish(connection, staged)
                request = FitRequest.model_validate(
                    {"dataset_id": dataset.id, "n_clusters": len(set(labels))}
                )
                fit_service.create(connection, request, settings)


def _as_csv(groups: Groups, labels: list[str]) -> bytes:
    owner = np.repeat(np.arange(len(groups)), np.diff(groups.offsets))
    if isinstance(groups, PointGroups):
        features = groups.features or [f"x{i + 1}" for i in range(groups.points.shape[1])]
        columns = dict(zip(features, groups.points.T, strict=True))
        if groups.weights is not None:
            columns["weight"] = groups.weights
    else:
        counts = groups.counts.tocoo()
        owner = owner[counts.row]
        columns = {"token": np.array(groups.vocabulary)[counts.col], "count": counts.data}
        if groups.multi_token:
            columns["observation"] = counts.row
    columns = {"group": np.array(groups.ids)[owner], "label": np.array(labels)[owner], **columns}
    text = io.StringIO()
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    csv.writer(text).writerows([list(columns), *rows])
    return text.getvalue().encode()
