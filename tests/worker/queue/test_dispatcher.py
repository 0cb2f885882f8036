import sqlite3
from contextlib import closing

from redis import Redis

from tests.support.processes import wait_for
from worker.queue.broker import QUEUE, Broker, create_celery
from worker.queue.dispatcher import MOST_MESSAGES, Dispatcher


def messages(redis):
    with Redis.from_url(redis.url) as client:
        return client.llen(QUEUE)


def test_the_backlog_stays_bounded_however_long_jobs_wait_and_is_made_good(open_parts, redis):
    parts = open_parts(broker_url=redis.url, republish_seconds=0.001, max_republish_seconds=0.001)
    dispatcher = Dispatcher(parts.store, Broker(parts.settings), parts.settings)
    for n_jobs in range(1, MOST_MESSAGES + 5):
        parts.submit()
        dispatcher.dispatch()
        dispatcher.dispatch()
        assert messages(redis) == min(n_jobs, MOST_MESSAGES)
    with Redis.from_url(redis.url) as client:
        client.flushall()
    dispatcher.dispatch()
    assert messages(redis) == MOST_MESSAGES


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


def test_looking_at_an_empty_sqlite_broker_takes_no_write_lock(open_parts):
    settings = open_parts().settings
    with (
        closing(Broker(settings)) as broker,
        create_celery(settings) as app,
        app.connection_for_read() as connection,
    ):
        channel = connection.default_channel
        broker.top_up(1)
        assert channel.basic_get(QUEUE, no_ack=True)
        with closing(sqlite3.connect(settings.data_dir / "broker.sqlite")) as writer:
            writer.execute("BEGIN IMMEDIATE")
            assert channel.basic_get(QUEUE, no_ack=True) is None
