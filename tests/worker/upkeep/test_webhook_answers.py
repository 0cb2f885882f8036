"""What a receiver's answer does to the next try."""

import threading
import time
from contextlib import contextmanager, suppress
from email.utils import formatdate

import pytest

from tests.support.processes import wait_for
from tests.support.receivers import SECRET, receiver
from worker.record.tables import jobs


@contextmanager
def first_try(open_parts, caplog, answer, **settings):
    """Yields the job's row once that try is recorded."""
    caplog.set_level("INFO", "worker")
    with answer as (host, _):
        parts = open_parts(
            webhook_hosts=host, webhook_secret=SECRET, webhook_retry_seconds=300, **settings
        )
        parts.jobs.cancel(parts.submit(webhook_url=f"http://{host}/").id)
        parts.jobs.start()

        def recorded():
            [row] = parts.database.run(jobs.select())
            due_at = row["webhook_due_at"]
            return row if due_at is None or due_at > time.time() + 200 else None

        yield wait_for(recorded, 30)


def test_gone_ends_the_tries(open_parts, caplog):
    with first_try(open_parts, caplog, receiver([410])) as row:
        assert (row["webhook_status"], row["webhook_tries"]) == ("abandoned", 1)


@pytest.mark.parametrize(
    ("asked", "seconds"),
    [("3000", 3000), ("a date", 3000), ("1", 300), ("soon", 300), ("9" * 400, 6 * 3600)],
    ids=lambda value: str(value)[:8],
)
def test_retry_after_puts_the_next_try_off_within_bounds(open_parts, caplog, asked, seconds):
    began = time.time()
    asked = formatdate(began + seconds, usegmt=True) if asked == "a date" else asked
    with first_try(open_parts, caplog, receiver([429], {"Retry-After": asked})) as row:
        assert began - 2 < row["webhook_due_at"] - seconds < time.time() + 1


def test_an_answer_that_never_ends_is_cut_off(open_parts, caplog):
    done = threading.Event()

    def dribble(stream):
        with suppress(OSError):
            stream.write(b"HTTP/1.1 200 OK\r\nSlow: ")
            while not done.wait(0.02):
                stream.write(b"o")

    answer = receiver([200], before_answer=dribble)
    try:
        with first_try(open_parts, caplog, answer, webhook_timeout_seconds=0.3) as row:
            done.set()
            assert row["webhook_status"] == "pending"
            assert "Webhook try 1: TimeoutError" in caplog.text
    finally:
        done.set()
