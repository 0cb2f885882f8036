"""Telling a caller that a job has ended, signed as Standard Webhooks specifies.

The job's own row is the outbox, so the UPDATE that ends a job also queues its webhook.
"""

import json
import logging
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from typing import Any

import httpx
import sqlalchemy as sa
from standardwebhooks import Webhook

from worker.core.errors import StorageUnavailableError, WebhookRefusedError
from worker.record.database import Database
from worker.record.job import Job
from worker.record.store import job_of
from worker.record.tables import jobs
from worker.settings import Settings

logger = logging.getLogger(__name__)

MAX_TRIES = 10
_MAX_URL_LENGTH = 2000
_MAX_WAIT_SECONDS = 6 * 3600
_TIMEOUT_SECONDS = 10
# A try that its sender never reports on, because it was killed, is made again after this long.
_CLAIM_SECONDS = 60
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
        self._stopping = threading.Event()
        self._free = threading.Semaphore(_AT_ONCE)

    def start(self) -> None:
        if self._settings.webhook_hosts:
            threading.Thread(target=self._run, name="webhooks", daemon=True).start()

    def stop(self) -> None:
        self._stopping.set()

    def _run(self) -> None:
        with ThreadPoolExecutor(_AT_ONCE, "webhook") as pool:
            while self._free.acquire() and not self._stopping.is_set():
                try:
                    claimed = self._claim()
                except StorageUnavailableError:
                    claimed = None
                if claimed:
                    pool.submit(self._deliver, *claimed)
                else:
                    self._free.release()
                    self._stopping.wait(self._settings.dispatch_interval_seconds)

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
            webhook_due_at=now + _CLAIM_SECONDS,
        )
        return (job_of(row), row["webhook_tries"]) if row else None

    def _deliver(self, job: Job, tries: int) -> None:
        try:
            failure = self._post(job)
            if failure is None:
                outcome: dict[str, Any] = {"webhook_status": "delivered", "webhook_due_at": None}
            elif tries >= MAX_TRIES:
                outcome = {"webhook_status": "abandoned", "webhook_due_at": None}
            else:
                wait = self._settings.webhook_retry_seconds * 4 ** (tries - 1)
                outcome = {"webhook_due_at": self._database.now + min(wait, _MAX_WAIT_SECONDS)}
            logger.info(
                "Webhook try %d: %s", tries, failure or "delivered", extra={"job_id": job.id}
            )
            self._update((jobs.c.id == job.id) & (jobs.c.webhook_tries == tries), **outcome)
        except Exception:  # The claim runs out, and the webhook is tried again.
            logger.exception("A webhook's outcome was not recorded", extra={"job_id": job.id})
        finally:
            self._free.release()

    def _post(self, job: Job) -> str | None:
        """Why it failed, if it did. The URL is left out, since it may hold a token."""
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
        try:
            # The operator's list may have changed since the job was submitted.
            check_webhook_url(job.webhook_url, self._settings)
            with (
                httpx.Client(timeout=_TIMEOUT_SECONDS, follow_redirects=False) as client,
                client.stream("POST", job.webhook_url, content=body, headers=headers) as response,
            ):
                return None if response.is_success else f"status {response.status_code}"
        except (httpx.HTTPError, WebhookRefusedError) as error:
            return type(error).__name__

    def _update(self, condition: sa.ColumnElement[bool], **values: Any) -> sa.RowMapping | None:
        with self._database.transaction() as connection:
            update = jobs.update().where(condition).values(values).returning(jobs)
            return connection.execute(update).mappings().first()
