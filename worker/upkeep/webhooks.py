"""Telling a caller that a job has ended, signed as Standard Webhooks specifies.

The job's own row is the outbox, so the UPDATE that ends a job also queues its webhook.
"""

import asyncio
import json
import logging
import threading
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import Any

import httpx
import sqlalchemy as sa
from standardwebhooks import Webhook

from worker.core.errors import WebhookRefusedError
from worker.core.periodic import Periodic
from worker.core.watch import current_watch, watched
from worker.record.database import Database
from worker.record.job import Job
from worker.record.store import job_of
from worker.record.tables import jobs
from worker.settings import Settings

logger = logging.getLogger(__name__)

MAX_TRIES = 10
_MAX_URL_LENGTH = 2000
_MAX_WAIT_SECONDS = 6 * 3600
# A try that its sender never reports on is made again this long after its time was up.
_CLAIM_SECONDS = 40
_AT_ONCE = 8


def check_webhook_url(url: str, settings: Settings) -> None:
    """Parsed by the library that will send it, so that the two cannot see different hosts."""
    if not settings.webhook_hosts:
        raise WebhookRefusedError(
            "This service sends no webhooks. Its operator can list hosts in BISBM_WEBHOOK_HOSTS."
        )
    try:
        parsed = httpx.URL(url)
        host = f"[{parsed.host}]" if ":" in parsed.host else parsed.host
    except (httpx.InvalidURL, ValueError):
        raise WebhookRefusedError("The webhook_url is not a URL.") from None
    usual_port = {"http": 80, "https": 443}.get(parsed.scheme)
    if not usual_port or parsed.userinfo or len(url) > _MAX_URL_LENGTH:
        raise WebhookRefusedError(
            f"The webhook_url must be http or https, with no password, and at most "
            f"{_MAX_URL_LENGTH} characters long."
        )
    spellings = {f"{host}:{parsed.port or usual_port}", *([] if parsed.port else [host])}
    if not spellings & {allowed.lower() for allowed in settings.webhook_hosts}:
        raise WebhookRefusedError(
            "The host and port of the webhook_url are not among those that the operator lists in "
            "BISBM_WEBHOOK_HOSTS."
        )


class WebhookSender:
    """Delivers at least once. Any number of senders may run, since each try is claimed first."""

    def __init__(self, database: Database, settings: Settings) -> None:
        self._database = database
        self._settings = settings
        self._free = threading.Semaphore(_AT_ONCE)
        self._periodic = Periodic(
            "webhook sender",
            self._start_tries,
            settings.dispatch_interval_seconds,
            settings.stall_seconds,
        )

    def start(self) -> None:
        if self._settings.webhook_hosts:
            self._periodic.start()

    def stop(self) -> None:
        self._periodic.stop()

    def _start_tries(self) -> None:
        while not self._periodic.is_stopping and self._free.acquire(blocking=False):
            try:
                if claimed := self._claim():
                    threading.Thread(target=self._deliver, args=claimed, daemon=True).start()
            except BaseException:
                self._free.release()
                raise
            if not claimed:
                self._free.release()
                return
            current_watch().advance()

    def _claim(self) -> tuple[Job, int] | None:
        now = self._database.now
        due = jobs.c.finished_at.is_not(None) & (jobs.c.webhook_due_at <= now)
        with self._database.transaction() as connection:
            first = sa.select(jobs.c.id).where(due).order_by(jobs.c.webhook_due_at).limit(1)
            job_id = connection.scalar(first)
        if job_id is None:
            return None
        row = self._update(
            due & (jobs.c.id == job_id),
            webhook_tries=jobs.c.webhook_tries + 1,
            webhook_due_at=now + self._settings.webhook_timeout_seconds + _CLAIM_SECONDS,
        )
        return (job_of(row), row["webhook_tries"]) if row else None

    def _deliver(self, job: Job, tries: int) -> None:
        seconds = self._settings.webhook_timeout_seconds + self._settings.stall_seconds
        try:
            with watched("webhook sender", seconds):
                outcome = self._try(job, tries)
                self._update((jobs.c.id == job.id) & (jobs.c.webhook_tries == tries), **outcome)
        except Exception:  # The claim runs out, and the webhook is tried again.
            logger.exception("A webhook's outcome was not recorded", extra={"job_id": job.id})
        finally:
            self._free.release()
            self._periodic.wake()

    def _try(self, job: Job, tries: int) -> dict[str, Any]:
        """What to record of it."""
        try:
            answer = asyncio.run(self._post(job))
            told = "delivered" if answer.is_success else f"status {answer.status_code}"
        except Exception as error:  # Only its type: the text may hold the URL, and that a token.
            answer, told = None, type(error).__name__
        logger.info("Webhook try %d: %s", tries, told, extra={"job_id": job.id})
        if answer and answer.is_success:
            return {"webhook_status": "delivered", "webhook_due_at": None}
        if tries >= MAX_TRIES or (answer and answer.status_code == httpx.codes.GONE):
            return {"webhook_status": "abandoned", "webhook_due_at": None}
        wait = self._settings.webhook_retry_seconds * 4 ** (tries - 1)
        if answer:
            wait = max(wait, _asked_seconds(answer.headers.get("retry-after", "")))
        return {"webhook_due_at": self._database.now + min(wait, _MAX_WAIT_SECONDS)}

    async def _post(self, job: Job) -> httpx.Response:
        assert job.webhook_url
        assert job.finished_at
        assert self._settings.webhook_secret
        data = {"id": job.id, "name": job.name, "status": job.status, "error": job.error}
        event = {"type": f"job.{job.status}", "timestamp": job.finished_at.isoformat()}
        body, message_id, now = (
            json.dumps(event | {"data": data}),
            f"msg_{job.id}",
            datetime.now(UTC),
        )
        headers = {
            "content-type": "application/json",
            "webhook-id": message_id,
            "webhook-timestamp": str(int(now.timestamp())),
            "webhook-signature": Webhook(self._settings.webhook_secret).sign(message_id, now, body),
        }
        # The operator's list may have changed since the job was submitted.
        check_webhook_url(job.webhook_url, self._settings)
        async with (
            httpx.AsyncClient(timeout=None, follow_redirects=False) as client,
            # For the whole exchange. httpx's own would start again at each byte that arrives.
            asyncio.timeout(self._settings.webhook_timeout_seconds),
            client.stream("POST", job.webhook_url, content=body, headers=headers) as answer,
        ):
            return answer

    def _update(self, condition: sa.ColumnElement[bool], **values: Any) -> sa.RowMapping | None:
        with self._database.transaction() as connection:
            update = jobs.update().where(condition).values(values).returning(jobs)
            return connection.execute(update).mappings().first()


def _asked_seconds(retry_after: str) -> float:
    """The header holds seconds or a date. Anything else asks for nothing."""
    with suppress(ValueError, OverflowError):
        if retry_after.isdecimal():
            return float(retry_after)
        date = parsedate_to_datetime(retry_after)
        return (date.replace(tzinfo=date.tzinfo or UTC) - datetime.now(UTC)).total_seconds()
    return 0
