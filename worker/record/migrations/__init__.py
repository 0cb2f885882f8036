"""Alembic migrations, run by `Database.migrate`. Never edit one that was released."""
