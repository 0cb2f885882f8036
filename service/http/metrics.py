"""Prometheus metrics. Requests are counted by this process; jobs are read from the database."""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest
from prometheus_client.core import GaugeMetricFamily as Gauge
from prometheus_client.registry import Collector

from worker.core.errors import StorageUnavailableError
from worker.jobs import Jobs

_BUCKETS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 30, 120, 600)


class RequestMetrics:
    def __init__(self) -> None:
        self.n_begun = 0
        self.registry = CollectorRegistry()
        self._requests = Counter(
            "bisbm_http_requests",
            "Requests answered.",
            ["method", "route", "status"],
            registry=self.registry,
        )
        self._seconds = Histogram(
            "bisbm_http_request_duration_seconds",
            "From a request's first byte to its answer's last.",
            ["method", "route"],
            buckets=_BUCKETS,
            registry=self.registry,
        )

    def observe(self, method: str, route: str, status: int, seconds: float) -> None:
        self._requests.labels(method, route, status).inc()
        self._seconds.labels(method, route).observe(seconds)


def exposition(requests: RequestMetrics, jobs: Jobs) -> bytes:
    return generate_latest(requests.registry) + generate_latest(_JobMetrics(jobs))


class _JobMetrics(Collector):
    def __init__(self, jobs: Jobs) -> None:
        self._jobs = jobs

    def collect(self) -> Iterator[Gauge]:
        try:
            counts = self._jobs.statistics()
        except StorageUnavailableError:  # Request figures matter most just when this happens.
            counts = None
        yield Gauge("bisbm_database_up", "Whether the database answers.", counts is not None)
        if counts is None:
            return
        by_status = Gauge("bisbm_jobs", "Jobs that are kept, by status.", labels=["status"])
        for status, count in counts.jobs_by_status.items():
            by_status.add_metric([status], count)
        yield by_status
        yield Gauge(
            "bisbm_oldest_queued_seconds", "The longest wait.", counts.oldest_queued_seconds
        )
        yield Gauge("bisbm_workers", "Workers that are alive.", counts.live_workers)
        yield Gauge("bisbm_pending_webhooks", "Webhooks yet to arrive.", counts.pending_webhooks)
