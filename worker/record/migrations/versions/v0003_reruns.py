"""Note which job a job is a rerun of, and how much it found."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("jobs", sa.Column("parent_id", sa.String(32)))
    op.add_column("jobs", sa.Column("n_discoveries", sa.BigInteger))
