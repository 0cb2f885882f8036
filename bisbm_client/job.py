"""One job, and its result."""

import io
import logging
import time
import uuid
from collections.abc import Callable, Mapping
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self
from urllib.parse import quote

import httpx

from bisbm_client.connection import Connection
from bisbm_client.errors import ClientError, JobFailedError
from bisbm_client.picture import Picture

if TYPE_CHECKING:
    import pandas as pd

logger = logging.getLogger("bisbm_client")

Time = str | float | None

_OUTAGE_PAUSE_SECONDS = 1
_CANCELED = {
    "type": "urn:bisbm:problem:job_canceled",
    "status": 409,
    "detail": "The job was canceled.",
}
_PAGE_SIZE = 1000
# An empty list must still give a frame with its columns.
_MODULE_COLUMNS = (
    "row_cluster",
    "column_cluster",
    "sign",
    "q_value",
    "mean_z",
    "n_pairs",
    "n_discoveries",
    "rows",
    "columns",
    "row_members",
    "column_members",
    "metadata",
    "row_classes",
    "column_classes",
    "outcome",
)
_CONFOUNDER_COLUMNS = (
    "name",
    "kind",
    "n_remaining",
    "n_expected",
    "n_missing",
    "suspect",
    "estimated",
    "subdivides",
)
# What a CSV puts before a name that a spreadsheet would run.
_FORMULA_GUARD = r"^'(\s*[=+\-@]|[\t\r])"


class Job:
    """`state` is the job as the service last described it."""

    def __init__(
        self, connection: Connection, state: dict[str, Any], relation: str | None = None
    ) -> None:
        self.id: str = state["id"]
        self._relation = {} if relation is None else {"relation": relation}
        self.state = state
        self._connection = connection
        self._path = f"/v1/jobs/{quote(self.id, safe='')}"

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
        progress : Called with `{stage, done, total, fraction}` as the job goes on.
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

    def compare(self, other: "Job", alpha: float | None = None) -> "pd.DataFrame":
        """Set this job's edges beside another's.

        Parameters
        ----------
        other : A job that has succeeded, such as a rerun of this one.
        alpha : The false discovery rate of both lists; by default, each job's own.

        Returns
        -------
        The edges of either. `found_in` is `both`, `only_this` or `only_other`.
        """
        names = ["row", "column", "row_display_name", "column_display_name"]
        return self._table(
            "comparison.csv", {"other": other.id} | _level(alpha), [*names, "found_in"]
        )

    def features(
        self, search: str = "", alpha: float | None = None, *, time: Time = None
    ) -> "pd.DataFrame":
        """Find features, those that were filtered out too.

        Parameters
        ----------
        search : Part of an id or of a display name.
        alpha : The false discovery rate; by default, the job's own.
        time : In a job over time, one time point; by default, all times together.

        Returns
        -------
        One row a feature. `why_left_out` says why one was not tested.
        """
        import pandas as pd

        items = self._document("features", alpha, search=search, limit=100_000, **_at(time))[
            "items"
        ]
        columns = ["side", "name", "display_name", "n_discoveries", "why_left_out"]
        return pd.DataFrame(items, columns=columns)

    def pair(
        self, row: str, column: str, alpha: float | None = None, *, time: Time = None
    ) -> dict[str, Any]:
        """Look at any tested pair.

        Parameters
        ----------
        row, column : Its features, by id or display name.
        alpha : The false discovery rate; by default, the job's own.
        time : In a job over time, one time point; by default, all times together.

        Returns
        -------
        Its `edge`, its `samples`, in `support` what it rests on, and in `beyond` its rivals.
        """
        return self._document("pair", alpha, row=row, column=column, **_at(time))

    def module(
        self, row_cluster: int, column_cluster: int, alpha: float | None = None
    ) -> dict[str, Any]:
        """Look at any block, whether or not it is a module.

        Parameters
        ----------
        row_cluster, column_cluster : Its clusters, numbered from 1.
        alpha : The false discovery rate; by default, the job's own.

        Returns
        -------
        Its members, its classes and its sample scores.
        """
        return self._document(
            "module", alpha, row_cluster=row_cluster, column_cluster=column_cluster
        )

    def figure(self, name: str, **choices: Any) -> Picture:
        """Ask for a figure.

        Parameters
        ----------
        name : Such as heatmap, modules or pair; docs/results.md lists them.
        choices : The route's parameters, such as width (mm), title, row, time and colour_by.

        Returns
        -------
        A picture that shows in a notebook, and can be saved.
        """
        query = {choice: value for choice, value in choices.items() if value is not None}
        path = f"figures/{quote(name, safe='')}"
        return Picture(name, query, lambda format: self._file(f"{path}.{format}", query).getvalue())

    def report(self, alpha: float | None = None, samples: bool = True) -> str:
        """Fetch the report.

        Parameters
        ----------
        alpha : The false discovery rate; by default, the job's own.
        samples : Whether it plots any samples' values.

        Returns
        -------
        One self-contained page of HTML.
        """
        return self._file("report.html", {"samples": samples} | _level(alpha)).getvalue().decode()

    def result(self) -> dict[str, Any]:
        """The summary. Read its `warnings` first."""
        return self._document("result")

    def edges(
        self,
        alpha: float | None = None,
        method: str = "bisbm",
        *,
        time: Time = None,
        **filters: str | float | None,
    ) -> "pd.DataFrame":
        """Fetch the pairs that pass.

        Parameters
        ----------
        alpha : The false discovery rate; by default, the job's own.
        method : Whose q-values decide: bisbm lists the discoveries, specific the links beyond
            the rest of the community, and change the pairs that change over time. For comparison
            only: model, bh, storey and sun_cai.
        time : In a job over time, one time point; by default, all times together.
        filters : The route's parameters, such as row, search, sign, min_correlation, rests_on,
            max_q_specific and sort. The rate holds for the whole list, not for a part of it.

        Returns
        -------
        One row an edge, strongest first.
        """
        import pandas as pd

        given = {name: value for name, value in filters.items() if value is not None}
        query = {"method": method, **given} | _level(alpha) | _at(time)
        return pd.read_parquet(self._file("edges.parquet", query))

    def clusters(self, *, time: Time = None) -> "pd.DataFrame":
        """Fetch each feature's cluster.

        Parameters
        ----------
        time : In a job over time, one time point; by default, all times together.

        Returns
        -------
        One row a feature; `type` names its side.
        """
        import pandas as pd

        clusters = self._document("clusters", **_at(time))
        labels = self.result().get("labels", {"row": "microbe", "column": "metabolite"})
        sides = {labels[side]: clusters[f"{side}s"] for side in ("row", "column")}
        return pd.DataFrame(
            {"type": kind} | member for kind, side in sides.items() for member in side
        )

    def blocks(self, *, time: Time = None) -> "pd.DataFrame":
        """Fetch the fitted parameters of each pair of clusters.

        Parameters
        ----------
        time : In a job over time, one time point; by default, all times together.

        Returns
        -------
        One row a block.
        """
        import pandas as pd

        return pd.DataFrame(self._document("blocks", **_at(time))["blocks"])

    # As `Result` names them, where `clusters` and `blocks` are documents.
    clusters_frame, blocks_frame = clusters, blocks

    def modules(self, alpha: float | None = None) -> "pd.DataFrame":
        """Fetch the blocks that pass their own test.

        Parameters
        ----------
        alpha : The level; by default, the job's own.

        Returns
        -------
        One row a module, strongest first. If blocks were not tested, it is empty, and the
        result's `n_modules` is None.
        """
        import pandas as pd

        items = self._document("modules", alpha)["items"]
        return pd.DataFrame(items, columns=list(_MODULE_COLUMNS))

    def dynamics(self, alpha: float | None = None) -> dict[str, Any]:
        """Follow the modules over time.

        Parameters
        ----------
        alpha : The level of the modules, their events and the moves; by default, the job's own.

        Returns
        -------
        Its `times`, its `modules` with each one's `event` and `course`, and in `moves` the
        features that changed cluster.
        """
        return self._document("dynamics", alpha)

    def shortlist(self, alpha: float | None = None) -> "pd.DataFrame":
        """Fetch the links to take to the bench.

        Parameters
        ----------
        alpha : The false discovery rate of the items; by default, the job's own.

        Returns
        -------
        One row a candidate microbe, the best `item` first. If no item passes, it has the
        best-ranked ones, with `passes` false.
        """
        import pandas as pd

        pages = self._pages("shortlist", alpha)
        items = [item for page in pages for item in page["items"] or page["best_ranked"]]
        rows = [
            {name: value for name, value in item.items() if name != "candidates"} | candidate
            for item in items
            for candidate in item["candidates"]
        ]
        return pd.DataFrame(rows)

    def explained(self) -> "pd.DataFrame":
        """The share of each metabolite's variance that the microbes explain, largest first."""
        import pandas as pd

        return pd.DataFrame([own for page in self._pages("explained") for own in page["items"]])

    def explained_classes(self, alpha: float | None = None) -> "pd.DataFrame":
        """Fetch those shares summarised by the metabolites' classes, or else by their clusters.

        Parameters
        ----------
        alpha : The level at which a share counts as above zero; by default, the job's own.

        Returns
        -------
        One row a class, the best explained first.
        """
        import pandas as pd

        return pd.DataFrame(self._document("explained", alpha, page_size=1)["classes"])

    def confounders(self) -> "pd.DataFrame":
        """About how many discoveries would remain after adjusting for each column."""
        import pandas as pd

        return pd.DataFrame(self.result()["confounders"], columns=list(_CONFOUNDER_COLUMNS))

    def sample_scores(self) -> "pd.DataFrame":
        """Each sample's score in each cluster, by sample id. A z-matrix has none."""
        return self._table("sample_scores.csv", {}, ["sample"]).set_index("sample")

    def download(
        self, name: str, to: Path | str, alpha: float | None = None, *, time: Time = None
    ) -> Path:
        """Save one of the result's files, whole or not at all.

        Parameters
        ----------
        name : Such as results.zip, report.html or figures/heatmap.png.
        to : The path to write.
        alpha : The false discovery rate; by default, the job's own.
        time : In a job over time, one time point; by default, all times together.

        Returns
        -------
        That path.
        """
        target = Path(to)
        partial = target.with_name(f".{target.name}.partial")

        def save(response: httpx.Response) -> None:
            with partial.open("wb") as file:
                file.writelines(response.iter_bytes())

        query = self._relation | _level(alpha) | _at(time)
        try:
            self._connection.send("GET", f"{self._path}/{name}", save, params=query)
            return partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)

    def _document(self, name: str, alpha: float | None = None, **query: Any) -> dict[str, Any]:
        query |= self._relation | _level(alpha)
        return dict(self._connection.json("GET", f"{self._path}/{name}", params=query))

    def _pages(self, name: str, alpha: float | None = None) -> list[dict[str, Any]]:
        pages = [self._document(name, alpha, page_size=_PAGE_SIZE)]
        while token := pages[-1]["next_page_token"]:
            pages.append(self._document(name, alpha, page_size=_PAGE_SIZE, page_token=token))
        return pages

    def _table(self, name: str, query: dict[str, Any], texts: list[str]) -> "pd.DataFrame":
        """A CSV file whose other columns are numbers."""
        import pandas as pd

        table = pd.read_csv(self._file(name, query), dtype=str, keep_default_na=False)
        for heading, cells in table.items():
            table[heading] = (
                cells.str.replace(_FORMULA_GUARD, r"\1", regex=True)
                if heading in texts
                else cells.replace("", "nan").astype(float)
            )
        return table

    def _file(self, name: str, query: dict[str, Any]) -> io.BytesIO:
        path, query = f"{self._path}/{name}", self._relation | query
        return io.BytesIO(self._connection.send("GET", path, httpx.Response.read, params=query))


def _level(alpha: float | None) -> dict[str, Any]:
    return {} if alpha is None else {"alpha": alpha}


def _at(time: Time) -> dict[str, Any]:
    return {} if time is None else {"time": time}
