"""From an uploaded file to a staged data set. Runs in the server, or in a child for large files."""

from dataclasses import asdict, dataclass
from itertools import chain
from pathlib import Path
from typing import Any

from sqlalchemy import URL

from mct_app import readers
from mct_app.database import bundles
from mct_app.database.connection import Database
from mct_app.database.packing import to_json
from mct_app.datasets.parts import database_at, packed_parts, part_starts
from mct_app.datasets.shape import DataShape, describe
from mct_engine.read import Preview, ReadLimits, ReadOptions, ReadResult


@dataclass(frozen=True)
class Source:
    """An uploaded file, or files by their names, and how to read them."""

    file: Path | bytes | dict[str, Path | bytes]
    groups_table: Path | bytes | None
    options: ReadOptions
    limits: ReadLimits


def preview(source: Source) -> Preview:
    return readers.preview(
        source.file, source.options, source.limits, groups_table=source.groups_table
    )


def read(source: Source, recipe: dict[str, Any] | None = None) -> ReadResult:
    return readers.read_groups(
        source.file, source.options, source.limits, groups_table=source.groups_table, recipe=recipe
    )


def read_and_stage(source: Source, database: Database | URL, bundle_id: str) -> dict[str, Any]:
    """Store the file's groups, and return the values for the row that will own them."""
    if isinstance(database, URL):
        database = database_at(database)
    return stage(database, bundle_id, read(source))


def stage(database: Database, bundle_id: str, result: ReadResult) -> dict[str, Any]:
    groups = result.groups
    starts = part_starts(groups)
    annotations = {name: values.tolist() for name, values in result.annotations.items()}
    known = {"labels": result.labels, "recipe": result.recipe, "annotations": annotations}
    beside = [(name, to_json(value)) for name, value in known.items()]
    bundles.stage(database, bundle_id, chain(packed_parts(groups, starts), beside))
    return {
        "bundle_id": bundle_id,
        "shape": asdict(DataShape.of(result)),
        "part_starts": starts,
        "description": describe(result),
    }
