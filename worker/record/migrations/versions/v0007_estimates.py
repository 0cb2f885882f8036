"""Record the processor time that each job was estimated to take."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.add_column("jobs", sa.Column("estimated_cpu_seconds", sa.Double))
