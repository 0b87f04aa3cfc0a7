"""Format 2: names for fits and clusters, insights computed after a fit, and compiling workers."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("fits", sa.Column("name", sa.JSON))
    op.add_column("fits", sa.Column("cluster_names", sa.JSON, nullable=False, server_default="{}"))
    op.add_column(
        "workers", sa.Column("compiling", sa.Boolean, nullable=False, server_default=sa.false())
    )
    op.create_table(
        "insights",
        sa.Column("number", sa.Integer, primary_key=True),
        sa.Column("id", sa.String, sa.ForeignKey("fits.id"), nullable=False, unique=True),
        sa.Column("status", sa.String, nullable=False),
        sa.Column("attempts", sa.Integer, nullable=False),
        sa.Column("lease", sa.String),
        sa.Column("lease_expires_at", sa.Double),
        sa.Column("started_at", sa.Double),
        sa.Column("finished_at", sa.Double),
        sa.Column("bundle_id", sa.String, sa.ForeignKey("bundles.id"), index=True),
        sa.Column("progress", sa.JSON, nullable=False),
        sa.Column("error", sa.JSON),
    )
    op.create_index("ix_insights_queue", "insights", ["status", "number"])
