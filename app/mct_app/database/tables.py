"""The tables. A change here needs a migration.

Times are seconds since 1970 by the database's clock. Users' text is kept inside JSON or binary
columns, because PostgreSQL's text cannot hold every character.
"""

import re
import secrets
from typing import Any

from sqlalchemy import (
    JSON,
    Boolean,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    String,
    Table,
    false,
)
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.functions import FunctionElement

metadata = MetaData()

# A bundle is a set of named binary values, written in many short transactions.
bundles = Table(
    "bundles",
    metadata,
    Column("id", String, primary_key=True),
    Column("state", String, nullable=False, index=True),  # staged, kept or discarded
    Column("written_at", Double, nullable=False),
)

chunks = Table(
    "chunks",
    metadata,
    Column("bundle_id", ForeignKey("bundles.id"), primary_key=True),
    Column("name", String, primary_key=True),
    Column("position", Integer, primary_key=True, autoincrement=False),
    Column("data", LargeBinary, nullable=False),
)


def _resource_columns() -> list[Column[Any]]:
    return [
        Column("number", Integer, primary_key=True),  # orders lists and the queue
        Column("id", String, nullable=False, unique=True),
        Column("idempotency_key", String, unique=True),
        Column("fingerprint", String),
        Column("created_at", Double, nullable=False),
    ]


datasets = Table(
    "datasets",
    metadata,
    *_resource_columns(),
    Column("bundle_id", ForeignKey("bundles.id"), nullable=False, index=True),
    Column("shape", JSON, nullable=False),
    Column("part_starts", JSON, nullable=False),  # each part's first group
    Column("description", JSON, nullable=False),
)


def _job_columns() -> list[Column[Any]]:
    return [
        Column("status", String, nullable=False),
        Column("attempts", Integer, nullable=False),
        Column("lease", String),
        Column("lease_expires_at", Double),
        Column("started_at", Double),
        Column("finished_at", Double),
        Column("bundle_id", ForeignKey("bundles.id"), index=True),
        Column("progress", JSON, nullable=False),
        Column("error", JSON(none_as_null=True)),
    ]


fits = Table(
    "fits",
    metadata,
    *_resource_columns(),
    Column("dataset_id", ForeignKey("datasets.id"), nullable=False, index=True),
    *_job_columns(),
    Column("fields", JSON, nullable=False),  # as the user asked
    Column("outcome", JSON, nullable=False),  # params, and on success the trace, scores, ...
    Column("name", JSON(none_as_null=True)),
    Column("cluster_names", JSON, nullable=False, server_default="{}"),
    Index("ix_fits_queue", "status", "number"),
)

# A succeeded fit's heavier results, computed when they are first asked for.
insights = Table(
    "insights",
    metadata,
    Column("number", Integer, primary_key=True),
    Column("id", ForeignKey("fits.id"), nullable=False, unique=True),
    *_job_columns(),
    Index("ix_insights_queue", "status", "number"),
)

workers = Table(
    "workers",
    metadata,
    Column("id", String, primary_key=True),
    Column("host", String, nullable=False),
    Column("expires_at", Double, nullable=False),
    Column("compiling", Boolean, nullable=False, server_default=false()),
)

# Ended fits by how long they ran. Unlike the fits' own rows, these counts survive a delete.
fit_totals = Table(
    "fit_totals",
    metadata,
    Column("status", String, primary_key=True),
    Column("up_to_seconds", Double, primary_key=True),
    Column("fits", Integer, nullable=False),
    Column("seconds", Double, nullable=False),
)

# Things that are done once in a database's life.
marks = Table("marks", metadata, Column("name", String, primary_key=True))


def new_id() -> str:
    return secrets.token_hex(10)


def storable_id(text: str) -> str:
    """A user's text if it could be an id, else an id that nothing has: safe to query by."""
    return text if re.fullmatch(r"[0-9a-f]{1,64}", text) else ""


class Now(FunctionElement[float]):
    """The database's clock, so that leases do not depend on the workers' clocks agreeing."""

    type = Double()
    inherit_cache = True


@compiles(Now, "sqlite")
def _sqlite_now(*_: Any, **__: Any) -> str:
    return "((julianday('now') - 2440587.5) * 86400.0)"


@compiles(Now, "postgresql")
def _postgres_now(*_: Any, **__: Any) -> str:
    return "date_part('epoch', clock_timestamp())"
