"""The Celery app. A message only wakes a worker, and may be lost or doubled."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import parse_qs, quote, urlsplit

from celery import Celery
from kombu.exceptions import OperationalError

from worker.settings import Settings

WAKE_TASK = "bisbm.run_job"
QUEUE = "bisbm"
_PROBE = "bisbm.probe"

_UNTRUSTED = (
    "Redis's certificate is not trusted. For a private CA or a self-signed server, add "
    "?ssl_ca_certs=/path/to/ca.pem to BISBM_BROKER_URL; ?ssl_cert_reqs=none turns the check off."
)


def create_celery(settings: Settings) -> Celery:
    app = Celery("bisbm", set_as_current=False, fixups=[])
    app.conf.update(
        task_default_queue=QUEUE,
        # Leases recover lost jobs. A late ack would run long ones twice, and fatal ones for ever.
        task_acks_late=False,
        worker_prefetch_multiplier=1,
        task_ignore_result=True,
        task_publish_retry=False,
        broker_connection_timeout=settings.connect_timeout_seconds,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        # Such as READONLY, from a Redis that has become a replica.
        broker_channel_error_retry=True,
        # Moot with early acks, but Celery warns at every lost connection unless it is set.
        worker_cancel_long_running_tasks_on_connection_loss=True,
        worker_enable_remote_control=False,
        worker_hijack_root_logger=False,
        **_transport(settings),
    )
    return app


def _transport(settings: Settings) -> dict[str, Any]:
    if settings.broker_url is None:
        path = str(settings.data_dir / "broker.sqlite")
        return {
            # Only a name to kombu: with its own sqla+ scheme it would ignore the transport below.
            **_urls(f"sqlite:///{quote(path)}"),
            "broker_transport": "worker.queue.sqlite_transport:Transport",
            "broker_transport_options": {"path": path},
        }
    return {
        **_urls(_verifying(settings.broker_url)),
        "broker_transport_options": {
            "socket_connect_timeout": settings.connect_timeout_seconds,
            "socket_timeout": settings.connect_timeout_seconds,
            "socket_keepalive": True,
        },
        # A busy worker must not sit on a message that would wake an idle one.
        "worker_disable_prefetch": True,
    }


def _verifying(url: str) -> str:
    """kombu accepts any certificate unless it is told otherwise."""
    parts = urlsplit(url)
    if parts.scheme != "rediss" or "ssl_cert_reqs" in parse_qs(parts.query):
        return url
    return parts._replace(query=f"{parts.query}&ssl_cert_reqs=required".lstrip("&")).geturl()


def _urls(url: str) -> dict[str, str]:
    # Not `broker_url`, which another program's CELERY_BROKER_URL would override.
    return {"broker_read_url": url, "broker_write_url": url}


class Broker:
    """The publishing side. A call makes one try, on a connection of its own, with timeouts."""

    def __init__(self, settings: Settings) -> None:
        self._app = create_celery(settings)
        self._is_redis = settings.broker_url is not None

    def top_up(self, wanted: int) -> None:
        """Publish until this many messages are waiting."""
        with self._connected() as connection:
            waiting = connection.default_channel.queue_declare(QUEUE).message_count
            for _ in range(wanted - waiting):
                self._app.send_task(WAKE_TASK, connection=connection, ignore_result=True)

    def check(self) -> None:
        with self._connected() as connection:
            connection.default_channel.queue_declare(QUEUE)
            if self._is_redis:  # A replica answers the above, and takes no message.
                connection.default_channel.client.set(_PROBE, "", ex=1)

    def close(self) -> None:
        self._app.close()

    @contextmanager
    def _connected(self) -> Iterator[Any]:
        with self._app.connection_for_write() as connection:
            try:
                connection.ensure_connection(max_retries=0)
            except OperationalError as error:
                if "CERTIFICATE_VERIFY_FAILED" in str(error):
                    raise OperationalError(f"{_UNTRUSTED} {error}") from error
                raise
            yield connection
