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
from mct_app.datasets.shape import DataShape
from mct_engine.read import Preview, ReadLimits, ReadOptions, ReadResult


@dataclass(frozen=True)
class Source:
    """An uploaded file, and how to read it."""

    file: Path | bytes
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
    beside = [("labels", to_json(result.labels)), ("recipe", to_json(result.recipe))]
    bundles.stage(database, bundle_id, chain(packed_parts(groups, starts), beside))
    shape = DataShape.of(result)
    description = {
        "name": result.name,
        "kind": shape.kind,
        "n_groups": shape.n_groups,
        "n_observations": groups.n_observations,
        "features": groups.features,
        "vocabulary_size": shape.width if shape.kind == "tokens" else None,
        "has_labels": any(label is not None for label in result.labels or ()),
        "context_columns": list(groups.context),
        "read_as": result.read_as.model_dump(),
        "warnings": result.warnings,
    }
    return {
        "bundle_id": bundle_id,
        "shape": asdict(shape),
        "part_starts": starts,
        "description": description,
    }
