"""One job: waiting for it, stopping it, and running it again."""

import logging
import time
import uuid
from collections.abc import Callable, Mapping
from html import escape
from typing import Any, Self

from bisbm_client.connection import Connection
from bisbm_client.errors import ClientError, JobFailedError
from bisbm_client.picture import Picture as Picture  # Callers import it from here too.
from bisbm_client.results import JobResults

logger = logging.getLogger("bisbm_client")

_OUTAGE_PAUSE_SECONDS = 1
_CANCELED = {
    "type": "urn:bisbm:problem:job_canceled",
    "status": 409,
    "detail": "The job was canceled.",
}


class Job(JobResults):
    """`state` is the job as the service last described it."""

    def __init__(
        self, connection: Connection, state: dict[str, Any], relation: str | None = None
    ) -> None:
        super().__init__(connection, state["id"], relation)
        self.state = state

    def __repr__(self) -> str:
        return f"<Job {self.id}: {self.status}>"

    def _repr_html_(self) -> str:
        if self.status != "succeeded":
            return f"<code>{escape(repr(self))}</code>"
        return self._file("summary.html", {}).getvalue().decode()

    @property
    def status(self) -> str:
        return str(self.state["status"])

    def refresh(self, wait: float = 0) -> Self:
        self.state = self._connection.json("GET", self._path, params={"wait": wait})
        return self

    def wait(
        self,
        progress: Callable[[dict[str, Any]], object] | None = None,
        timeout: float | None = None,
        *,
        patience: float = 3600,
    ) -> Self:
        """Return once the job has succeeded.

        Parameters
        ----------
        progress : Called with the job's `progress`, such as its `stage`, as it goes on.
        timeout : Seconds after which to raise `TimeoutError`. The job then goes on.
        patience : Seconds for which to wait out an outage of the service.

        Raises
        ------
        JobFailedError : If it fails or is canceled.
        """
        deadline = time.monotonic() + (float("inf") if timeout is None else timeout)
        away_since = None
        while self.status in ("queued", "running"):
            if (left := deadline - time.monotonic()) <= 0:
                raise TimeoutError(f"The job {self.id} is still {self.status}.")
            try:
                query = {"wait": min(left, 0.25 if progress else 20)}
                self.state = self._connection.json("GET", self._path, params=query, retries=0)
            except ClientError as error:
                if error.is_passing and away_since is None:
                    away_since = time.monotonic()
                    logger.warning("Still waiting for the job %s. %s", self.id, error)
                if not error.is_passing or time.monotonic() - (away_since or 0) > patience:
                    raise
                time.sleep(min(left, _OUTAGE_PAUSE_SECONDS))
                continue
            away_since = None
            if progress and self.state["progress"]:
                progress(self.state["progress"])
        if self.status != "succeeded":
            raise JobFailedError(self.state["error"] or _CANCELED)
        return self

    def cancel(self) -> None:
        self.state = self._connection.json("POST", f"{self._path}/cancel")

    def delete(self) -> None:
        self._connection.json("DELETE", self._path)

    def inputs(self) -> dict[str, Any]:
        """How the job's inputs are read, as `Client.inspect` says it."""
        return dict(self._connection.json("GET", f"{self._path}/inputs"))

    def relation(self, name: str) -> "Job":
        """The same job, whose results are those of two tables, such as `microbes:cytokines`."""
        return Job(self._connection, self.state, name)

    @property
    def relations(self) -> dict[str, "Job"]:
        """With further tables: `relation` for each that was tested."""
        return {
            own["name"]: self.relation(own["name"]) for own in self.result().get("relations", [])
        }

    def rerun(self, options: Mapping[str, Any] | None = None, name: str | None = None) -> "Job":
        """Queue a new job on the same inputs.

        Parameters
        ----------
        options : Laid over this job's own. None puts one back to its default.
        name : Your own label for the new job.

        Returns
        -------
        The queued job.
        """
        body, key = {"options": dict(options or {}), "name": name}, uuid.uuid4().hex
        state = self._connection.json(
            "POST", f"{self._path}/rerun", json=body, headers={"Idempotency-Key": key}
        )
        return Job(self._connection, state)
