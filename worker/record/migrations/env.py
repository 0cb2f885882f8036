"""Alembic's entry point. The caller supplies the connection, and holds the lock."""

from alembic import context

from worker.record.tables import metadata

context.configure(
    connection=context.config.attributes["connection"],
    target_metadata=metadata,
    render_as_batch=True,
)
with context.begin_transaction():
    context.run_migrations()
