import socket

from tests.support.processes import wait_for
from worker.record.tables import workers
from worker.upkeep.liveness import Heartbeat, has_live_worker_here


def test_a_worker_counts_from_its_start_until_it_stops(parts):
    heartbeat = Heartbeat(parts.database, parts.settings)
    assert not parts.jobs.readiness()["workers"]
    heartbeat.start()
    wait_for(lambda: parts.jobs.readiness()["workers"], 30)
    assert has_live_worker_here(parts.settings)
    heartbeat.stop()
    assert not parts.jobs.readiness()["workers"]


def test_neither_a_silent_worker_nor_another_hosts_passes_the_health_check(parts):
    with parts.database.transaction() as connection:
        connection.execute(workers.insert().values(id="a", host=socket.gethostname(), expires_at=1))
        connection.execute(workers.insert().values(id="b", host="elsewhere", expires_at=1e12))
    assert parts.jobs.statistics().live_workers == 1
    assert not has_live_worker_here(parts.settings)


def test_statistics_count_every_owners_jobs(parts):
    assert parts.jobs.statistics().oldest_queued_seconds == 0
    parts.submit(owner="a")
    parts.submit(owner="b")
    parts.jobs.cancel(parts.submit().id)
    statistics = parts.jobs.statistics()
    none = {"running": 0, "succeeded": 0, "failed": 0}
    assert statistics.jobs_by_status == {"queued": 2, "canceled": 1} | none
    assert 0 < statistics.oldest_queued_seconds < 300
