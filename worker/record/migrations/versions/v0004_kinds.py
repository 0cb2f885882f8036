"""Record each job's kind, and let it have several parents."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("jobs", sa.Column("kind", sa.String(16), nullable=False, server_default="tables"))
    op.add_column("jobs", sa.Column("parent_ids", sa.JSON, nullable=False, server_default="[]"))
    jobs = sa.table(
        "jobs",
        sa.column("input_names", sa.JSON),
        *map(sa.column, ("kind", "parent_id", "parent_ids")),
    )
    has_scores = jobs.c.input_names["z"].as_string().is_not(None)
    op.execute(jobs.update().where(has_scores).values(kind="scores"))
    is_sqlite = op.get_bind().dialect.name == "sqlite"
    listed = (sa.func.json_array if is_sqlite else sa.func.json_build_array)(jobs.c.parent_id)
    op.execute(jobs.update().where(jobs.c.parent_id.is_not(None)).values(parent_ids=listed))
    op.drop_column("jobs", "parent_id")
