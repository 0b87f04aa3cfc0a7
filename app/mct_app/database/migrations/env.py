"""Alembic's entry point. `mct_app.database.migrate` supplies an open transaction."""

from alembic import context

context.configure(**context.config.attributes, render_as_batch=True)
context.run_migrations()
