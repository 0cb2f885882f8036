"""Record the checksums of each job's stored inputs."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.add_column("jobs", sa.Column("input_checksums", sa.JSON(none_as_null=True)))
