import sqlalchemy as sa

from tests.support.processes import wait_for
from worker.run.lease import Lease


def test_a_lease_outlasts_any_error_of_the_database_and_still_sees_a_cancel(parts, monkeypatch):
    refusals = []

    def read_only(*_):
        refusals.append(sa.exc.InternalError("UPDATE", {}, Exception("read-only transaction")))
        raise refusals[-1]

    job, hurried = parts.submit(), parts.settings.model_copy(update={"lease_seconds": 0.3})
    monkeypatch.setattr(parts.store, "renew", read_only)
    with Lease(parts.store, parts.store.claim_next(), hurried) as lease:
        wait_for(lambda: refusals)
        monkeypatch.undo()
        parts.jobs.cancel(job.id)
        wait_for(lambda: not lease.is_held, 5)
