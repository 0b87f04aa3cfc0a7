"""`--demo`: example data sets with their fits, added once in a database's life."""

import csv
import io
import logging
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from sqlalchemy import select

from mct_app.database import bundles
from mct_app.database.connection import Database, upsert
from mct_app.database.tables import marks
from mct_app.datasets import reading
from mct_app.datasets import service as dataset_service
from mct_app.demo.customers import purchases_csv
from mct_app.errors import Refusal
from mct_app.fits import service as fit_service
from mct_app.fits.schemas import FitRequest
from mct_app.settings import Settings
from mct_engine import PointGroups, datasets
from mct_engine.groups import Groups
from mct_engine.read import ReadError, ReadLimits, ReadOptions, read_groups

log = logging.getLogger(__name__)

Generator = Callable[[], tuple[Groups, list[str]]]


class _Example(NamedTuple):
    file: bytes
    options: dict[str, list[str] | str]
    n_clusters: int | str


def _labelled(generate: Generator) -> _Example:
    groups, labels = generate()
    return _Example(_as_csv(groups, labels), {"label_column": "label"}, len(set(labels)))


def _customers() -> _Example:
    options: dict[str, list[str] | str] = {"annotation_columns": ["membership", "signup"]}
    return _Example(purchases_csv("March"), options, "auto")


# By the mark that each leaves in the database. Lists are newest first, so the last is on top.
_EXAMPLES: dict[str, tuple[str, Callable[[], _Example]]] = {
    "demo digits": ("Handwritten digits", partial(_labelled, datasets.digits)),
    "demo bars_study": ("Bars study", partial(_labelled, datasets.bars_study)),
    "demo gaussian_study": ("Gaussian study", partial(_labelled, datasets.gaussian_study)),
    "demo customers": ("Customers' purchases", _customers),
}


def add_demo(database: Database, settings: Settings) -> None:
    """An example that the user has deleted does not come back."""
    with database.read() as connection:
        done = set(connection.scalars(select(marks.c.name)))
    for mark, (name, make) in _EXAMPLES.items():
        if mark not in done:
            try:
                _add(database, settings, mark, name, make())
            except (Refusal, ReadError) as refusal:
                log.warning("An example was left out", extra={"error": refusal.detail})


def _add(database: Database, settings: Settings, mark: str, name: str, example: _Example) -> None:
    # Through the reader, so that new files are predicted as they are for any other data set.
    options = ReadOptions.model_validate(example.options)
    read = read_groups(example.file, options, ReadLimits())
    with bundles.staging(database) as bundle_id:
        staged = reading.stage(database, bundle_id, replace(read, name=name))
        staged["description"]["options"] = example.options
        with database.write() as connection:
            marking = upsert(connection, marks).values(name=mark).on_conflict_do_nothing()
            if connection.scalar(marking.returning(marks.c.name)):
                dataset = dataset_service.publish(connection, staged)
                request = FitRequest.model_validate(
                    {"dataset_id": dataset.id, "n_clusters": example.n_clusters}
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
