"""One job, and its result."""

import io
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self
from urllib.parse import quote

import httpx

from bisbm_client.connection import Connection
from bisbm_client.errors import JobFailedError

if TYPE_CHECKING:
    import pandas as pd

_CANCELED = {
    "type": "urn:bisbm:problem:job_canceled",
    "status": 409,
    "detail": "The job was canceled.",
}


class Job:
    """`state` is the job as the service last described it."""

    def __init__(self, connection: Connection, state: dict[str, Any]) -> None:
        self.id: str = state["id"]
        self.state = state
        self._connection = connection
        self._path = f"/v1/jobs/{quote(self.id, safe='')}"

    def __repr__(self) -> str:
        return f"<Job {self.id}: {self.status}>"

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
    ) -> Self:
        """Return once the job has succeeded; raise JobFailedError if it ends otherwise.

        `progress` gets `{stage, done, total, fraction}`. After TimeoutError the job goes on.
        """
        deadline = time.monotonic() + (float("inf") if timeout is None else timeout)
        while self.status in ("queued", "running"):
            if (left := deadline - time.monotonic()) <= 0:
                raise TimeoutError(f"The job {self.id} is still {self.status}.")
            self.refresh(min(left, 0.25 if progress else 20))
            if progress and self.state["progress"]:
                progress(self.state["progress"])
        if self.status != "succeeded":
            raise JobFailedError(self.state["error"] or _CANCELED)
        return self

    def cancel(self) -> None:
        self.state = self._connection.json("POST", f"{self._path}/cancel")

    def delete(self) -> None:
        self._connection.json("DELETE", self._path)

    def result(self) -> dict[str, Any]:
        """The summary. Read its `warnings` first."""
        return self._document("result")

    def edges(
        self, alpha: float | None = None, method: str = "bisbm", **filters: str | int
    ) -> "pd.DataFrame":
        """Strongest first. Filters: row, column, row_cluster, column_cluster and search."""
        import pandas as pd

        query = {"method": method, **filters} | ({} if alpha is None else {"alpha": alpha})
        content = self._connection.send(
            "GET", f"{self._path}/edges.parquet", httpx.Response.read, params=query
        )
        return pd.read_parquet(io.BytesIO(content))

    def clusters(self) -> "pd.DataFrame":
        """One row a feature; `type` is microbe or metabolite."""
        import pandas as pd

        clusters = self._document("clusters")
        sides = {"microbe": clusters["rows"], "metabolite": clusters["columns"]}
        return pd.DataFrame(
            {"type": kind} | member for kind, side in sides.items() for member in side
        )

    def blocks(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self._document("blocks")["blocks"])

    def download(self, name: str, to: Path | str, alpha: float | None = None) -> Path:
        """Save a file such as results.zip, report.html or figures/heatmap.png."""
        target = Path(to)
        partial = target.with_name(f".{target.name}.partial")

        def save(response: httpx.Response) -> None:
            with partial.open("wb") as file:
                file.writelines(response.iter_bytes())

        try:
            query = {} if alpha is None else {"alpha": alpha}
            self._connection.send("GET", f"{self._path}/{name}", save, params=query)
            return partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)

    def _document(self, name: str) -> dict[str, Any]:
        return dict(self._connection.json("GET", f"{self._path}/{name}"))
