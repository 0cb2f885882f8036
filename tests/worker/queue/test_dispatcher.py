import time

import sqlalchemy as sa
from redis import Redis

from tests.support.processes import wait_for
from worker.queue.broker import QUEUE, Broker
from worker.queue.dispatcher import Dispatcher
from worker.record.tables import jobs


def messages(redis):
    with Redis.from_url(redis.url) as client:
        return client.llen(QUEUE)


def test_a_waiting_job_is_published_again_at_doubling_intervals(open_parts, redis):
    parts = open_parts(broker_url=redis.url, republish_seconds=1000, max_republish_seconds=5000)
    dispatcher = Dispatcher(parts.store, Broker(parts.settings), parts.settings)
    parts.submit()
    waits = []
    for _ in range(4):
        dispatcher.dispatch()
        dispatcher.dispatch()
        with parts.database.transaction() as connection:
            waits.append(round(connection.scalar(sa.select(jobs.c.due_at)) - time.time(), -3))
            connection.execute(jobs.update().values(due_at=0))
    assert waits == [1000, 2000, 4000, 5000]
    assert messages(redis) == 4


def test_a_job_is_accepted_while_redis_is_frozen_and_published_afterwards(open_parts, redis):
    parts = open_parts(broker_url=redis.url, connect_timeout_seconds=0.3)
    parts.jobs.start()
    with redis.frozen():
        assert parts.submit().status == "queued"
        ready = parts.jobs.readiness()
        assert (ready["database"], ready["broker"]) == (True, False)
    assert wait_for(lambda: messages(redis), timeout=30)
    assert wait_for(lambda: parts.jobs.readiness()["broker"], timeout=30)


def test_the_sqlite_broker_is_a_file_of_its_own_in_the_data_folder(open_parts):
    parts = open_parts()
    assert parts.jobs.readiness()["broker"]
    assert (parts.settings.data_dir / "broker.sqlite").is_file()
