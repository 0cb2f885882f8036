"""Serve owners in turn, end a lease in two steps, and count no messages."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "turns",
        sa.Column("owner", sa.Text, primary_key=True),
        sa.Column("turn", sa.BigInteger, nullable=False),
    )
    op.add_column(
        "jobs", sa.Column("is_overdue", sa.Boolean, nullable=False, server_default=sa.false())
    )
    # For a job that had been announced, this was the time of its next message.
    op.execute("UPDATE jobs SET due_at = 0 WHERE status = 'queued' AND publishes > 0")
    op.execute("ALTER TABLE jobs DROP COLUMN publishes")
