"""Record whether a job's rate is void, so that a list of jobs can mark it."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("jobs", sa.Column("rate_may_not_hold", sa.Boolean))
