"""Alembic's entry point. `mct_app.database.migrate` supplies an open transaction."""

from alembic import context

context.configure(connection=context.config.attributes["connection"], render_as_batch=True)
context.run_migrations()
