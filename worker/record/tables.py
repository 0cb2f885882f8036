"""The database's tables. A change here needs a migration, and a test holds the two together."""

import sqlalchemy as sa

metadata = sa.MetaData()

jobs = sa.Table(
    "jobs",
    metadata,
    # The order of submission, which pages follow.
    sa.Column("number", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
    sa.Column("id", sa.String(32), nullable=False),
    sa.Column("owner", sa.Text, nullable=False),
    sa.Column("name", sa.Text),
    sa.Column("status", sa.String(16), nullable=False),
    sa.Column("given_options", sa.JSON, nullable=False),
    sa.Column("input_names", sa.JSON, nullable=False),
    # The SHA-256 of each file among its stored inputs. Jobs from before 0.3.0 have none.
    sa.Column("input_checksums", sa.JSON(none_as_null=True)),
    # Null if the inputs were too large for the API to read. Its progress then has it.
    sa.Column("estimated_cpu_seconds", sa.Double),
    sa.Column("progress", sa.JSON(none_as_null=True)),
    sa.Column("error", sa.JSON(none_as_null=True)),
    sa.Column("kind", sa.String(16), nullable=False, server_default="tables"),
    # No foreign key, since a job outlives its parents.
    sa.Column("parent_ids", sa.JSON, nullable=False, server_default="[]"),
    sa.Column("n_discoveries", sa.BigInteger),
    sa.Column("rate_may_not_hold", sa.Boolean),
    sa.Column("attempt", sa.Integer, nullable=False),
    # Attempts that were lost. One handed back by a worker that shuts down is not counted.
    sa.Column("requeues", sa.Integer, nullable=False),
    # Seconds on the database's clock: when a queued job may start, or a lease is next looked at.
    sa.Column("due_at", sa.Double, nullable=False),
    # Half of its lease has passed with no renewal, and a dispatcher has seen that.
    sa.Column("is_overdue", sa.Boolean, nullable=False, server_default=sa.false()),
    sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
    sa.Column("started_at", sa.DateTime(timezone=True)),
    sa.Column("finished_at", sa.DateTime(timezone=True)),
    # A digest of what was sent, to tell a retry from another use of the same key.
    sa.Column("idempotency_key", sa.Text),
    sa.Column("request_digest", sa.String(64)),
    # The outbox: a finished job's webhook is sent once `webhook_due_at` has passed.
    sa.Column("webhook_url", sa.Text),
    sa.Column("webhook_status", sa.String(16)),
    sa.Column("webhook_tries", sa.Integer, nullable=False, server_default="0"),
    sa.Column("webhook_due_at", sa.Double),
    sa.UniqueConstraint("id", name="uq_jobs_id"),
    sa.UniqueConstraint("owner", "idempotency_key", name="uq_jobs_idempotency_key"),
    sa.Index("ix_jobs_webhook_due_at", "webhook_due_at"),
    sa.CheckConstraint(
        "status IN ('queued', 'running', 'succeeded', 'failed', 'canceled')", name="ck_jobs_status"
    ),
    sa.CheckConstraint("(status = 'failed') = (error IS NOT NULL)", name="ck_jobs_error"),
    sa.CheckConstraint(
        "(status IN ('queued', 'running')) = (finished_at IS NULL)", name="ck_jobs_finished_at"
    ),
    sa.Index("ix_jobs_owner_number", "owner", "number"),
    sa.Index("ix_jobs_status_due_at", "status", "due_at"),
    sqlite_autoincrement=True,
)

# The order in which owners last had a job started: the lowest turn is served next.
turns = sa.Table(
    "turns",
    metadata,
    sa.Column("owner", sa.Text, primary_key=True),
    sa.Column("turn", sa.BigInteger, nullable=False),
)

# Each worker that has said lately that it is alive, and until when that holds.
workers = sa.Table(
    "workers",
    metadata,
    sa.Column("id", sa.String(32), primary_key=True),
    sa.Column("host", sa.Text, nullable=False),
    sa.Column("expires_at", sa.Double, nullable=False),
)

# Stored files that no job may need: about to be written, or a deleted job's. Only these are ever
# swept, so a database that is empty, old or another service's cannot cost a file.
loose_files = sa.Table(
    "loose_files",
    metadata,
    sa.Column("job_id", sa.String(32), primary_key=True),
    # The attempt whose result it is, or 0 for all of the job's files.
    sa.Column("attempt", sa.Integer, primary_key=True),
    sa.Column("due_at", sa.Double, nullable=False),
    # Once a sweeper has taken the row, no job can be added for its files.
    sa.Column("is_taken", sa.Boolean, nullable=False),
)
