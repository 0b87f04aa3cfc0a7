"""Format 1: data sets, fits, their binary values, and the workers."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def _required(name: str, kind: Any, *args: Any, **options: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, *args, nullable=False, **options)


def _create_resource(name: str, *columns: Any) -> None:
    op.create_table(
        name,
        _required("number", sa.Integer, primary_key=True),
        _required("id", sa.String, unique=True),
        sa.Column("idempotency_key", sa.String, unique=True),
        sa.Column("fingerprint", sa.String),
        _required("created_at", sa.Double),
        *columns,
    )


def upgrade() -> None:
    op.create_table(
        "bundles",
        _required("id", sa.String, primary_key=True),
        _required("state", sa.String, index=True),
        _required("written_at", sa.Double),
    )
    op.create_table(
        "chunks",
        _required("bundle_id", sa.String, sa.ForeignKey("bundles.id"), primary_key=True),
        _required("name", sa.String, primary_key=True),
        _required("position", sa.Integer, primary_key=True, autoincrement=False),
        _required("data", sa.LargeBinary),
    )
    if op.get_bind().dialect.name == "postgresql":
        # Floating-point data hardly compresses, and trying slows every upload.
        op.execute("ALTER TABLE chunks ALTER COLUMN data SET STORAGE EXTERNAL")
    _create_resource(
        "datasets",
        _required("bundle_id", sa.String, sa.ForeignKey("bundles.id"), index=True),
        _required("shape", sa.JSON),
        _required("part_starts", sa.JSON),
        _required("description", sa.JSON),
    )
    _create_resource(
        "fits",
        _required("dataset_id", sa.String, sa.ForeignKey("datasets.id"), index=True),
        _required("status", sa.String),
        _required("attempts", sa.Integer),
        sa.Column("lease", sa.String),
        sa.Column("lease_expires_at", sa.Double),
        sa.Column("started_at", sa.Double),
        sa.Column("finished_at", sa.Double),
        sa.Column("bundle_id", sa.String, sa.ForeignKey("bundles.id"), index=True),
        _required("fields", sa.JSON),
        _required("progress", sa.JSON),
        sa.Column("error", sa.JSON),
        _required("outcome", sa.JSON),
    )
    op.create_index("ix_fits_queue", "fits", ["status", "number"])
    op.create_table(
        "workers",
        _required("id", sa.String, primary_key=True),
        _required("host", sa.String),
        _required("expires_at", sa.Double),
    )
    op.create_table(
        "fit_totals",
        _required("status", sa.String, primary_key=True),
        _required("up_to_seconds", sa.Double, primary_key=True),
        _required("fits", sa.Integer),
        _required("seconds", sa.Double),
    )
    op.create_table("marks", _required("name", sa.String, primary_key=True))
