"""What a job that has succeeded can be asked for."""

import io
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

import httpx

from bisbm_client.connection import Connection
from bisbm_client.picture import Picture
from bisbm_client.tables import read_table

if TYPE_CHECKING:
    import pandas as pd

Time = str | float | None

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
    "meta_analysis",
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
_MATCHING_COLUMNS = (
    *("side", "status", "name", "cohort", "cohort_name", "feature", "display_name"),
    *("basis", "key", "reason", "why"),
)


class JobResults:
    """The methods of `Job` that read its result."""

    def __init__(self, connection: Connection, job_id: str, relation: str | None = None) -> None:
        self.id = job_id
        self._relation = {} if relation is None else {"relation": relation}
        self._connection = connection
        self._path = f"/v1/jobs/{quote(job_id, safe='')}"

    def compare(self, other: "JobResults", alpha: float | None = None) -> "pd.DataFrame":
        """Set this job's edges beside another's.

        Parameters
        ----------
        other : A job that has succeeded, such as a rerun of this one.
        alpha : The false discovery rate of both lists; by default, each job's own.

        Returns
        -------
        The edges of either. `found_in` is `both`, `only_this` or `only_other`.
        """
        return self._table("comparison", {"other": other.id} | _level(alpha))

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
        name : Such as heatmap, modules, pair or forest; docs/results.md lists them.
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
            the rest of the community, change the pairs that change over time, and replicated
            those that two cohorts have. For comparison only: model, bh, storey and sun_cai.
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

    def replicated(self, alpha: float | None = None) -> "pd.DataFrame":
        """Fetch a combination's links that at least two cohorts have with one sign.

        Parameters
        ----------
        alpha : The false discovery rate of `q_replicated`; by default, the job's own.

        Returns
        -------
        One row a link, as `edges` gives them. Those are pooled, and can rest on one cohort alone.
        """
        return self.edges(alpha, "replicated")

    def cohorts(self) -> "pd.DataFrame":
        """A combination's cohorts, numbered as in the edges' `cohort_1_estimate` and so on."""
        import pandas as pd

        if (cohorts := self.result().get("cohorts")) is None:
            raise ValueError(f"The job {self.id} is no combination. `Client.combine` makes one.")
        return pd.DataFrame(cohorts)

    def matching(self, **filters: str | int | None) -> "pd.DataFrame":
        """See how a combination's features were matched, and which were left out.

        Parameters
        ----------
        filters : The route's parameters: side, status, cohort and search.

        Returns
        -------
        One row a feature of a cohort. Those of one `name` were matched, each on its `basis`. One
        that was left out has no name, and `why` says why.
        """
        import pandas as pd

        given = {name: value for name, value in filters.items() if value is not None}
        rows = [
            item | member | ({} if item["status"] == "matched" else {"name": None})
            for page in self._pages("matching", None, **given)
            for item in page["items"]
            for member in item["members"]
        ]
        return pd.DataFrame(rows, columns=list(_MATCHING_COLUMNS))

    def confounders(self) -> "pd.DataFrame":
        """About how many discoveries would remain after adjusting for each column."""
        import pandas as pd

        return pd.DataFrame(self.result()["confounders"], columns=list(_CONFOUNDER_COLUMNS))

    def sample_scores(self) -> "pd.DataFrame":
        """Each sample's score in each cluster, by sample id. A z-matrix has none."""
        return self._table("sample_scores", {}).set_index("sample")

    def module_members(self, alpha: float | None = None) -> "pd.DataFrame":
        """Fetch a row for each member of each module.

        Parameters
        ----------
        alpha : The level; by default, the job's own.
        """
        return self._table("modules", _level(alpha))

    def outcome(self, alpha: float | None = None) -> "pd.DataFrame":
        """Fetch each module's effect on the option `outcome`, with its interval and q-value.

        Parameters
        ----------
        alpha : The level; by default, the job's own.
        """
        return self._table("outcome", _level(alpha))

    def courses(self, alpha: float | None = None) -> "pd.DataFrame":
        """Fetch a row for each module at each time point.

        Parameters
        ----------
        alpha : The level; by default, the job's own.
        """
        return self._table("courses", _level(alpha))

    def moves(self, alpha: float | None = None) -> "pd.DataFrame":
        """Fetch a row for each feature that changed cluster over time.

        Parameters
        ----------
        alpha : The level; by default, the job's own.
        """
        return self._table("moves", _level(alpha))

    def cohort_estimates(self, alpha: float | None = None) -> "pd.DataFrame":
        """Fetch a row for each of a combination's listed pairs in each cohort.

        Parameters
        ----------
        alpha : The level; by default, the job's own.
        """
        return self._table("cohort_estimates", _level(alpha))

    def module_strengths(self, alpha: float | None = None) -> "pd.DataFrame":
        """Fetch a row for each of a combination's modules in each cohort.

        Parameters
        ----------
        alpha : The level; by default, the job's own.
        """
        return self._table("module_strengths", _level(alpha))

    def points(self, row: str, column: str, *, time: Time = None) -> "pd.DataFrame":
        """Fetch a pair's points: a row for each sample, with its metadata.

        Parameters
        ----------
        row, column : Its features, by id or display name.
        time : In a job over time, one time point; by default, all times together.
        """
        return self._table("points", {"row": row, "column": column} | _at(time))

    def heatmap(
        self, alpha: float | None = None, *, time: Time = None, **window: int
    ) -> dict[str, Any]:
        """Fetch the scores in cluster order, at a bounded size.

        Parameters
        ----------
        alpha : The false discovery rate; by default, the job's own.
        time : In a job over time, one time point; by default, all times together.
        window : row_start, row_stop, column_start and column_stop zoom in.
        """
        return self._document("heatmap", alpha, **window, **_at(time))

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

    def _pages(self, name: str, alpha: float | None = None, **query: Any) -> list[dict[str, Any]]:
        query["page_size"] = _PAGE_SIZE
        pages = [self._document(name, alpha, **query)]
        while token := pages[-1]["next_page_token"]:
            pages.append(self._document(name, alpha, page_token=token, **query))
        return pages

    def _table(self, name: str, query: dict[str, Any]) -> "pd.DataFrame":
        path, query = f"{self._path}/{name}.csv", self._relation | query
        return self._connection.send("GET", path, read_table, params=query)

    def _file(self, name: str, query: dict[str, Any]) -> io.BytesIO:
        path, query = f"{self._path}/{name}", self._relation | query
        return io.BytesIO(self._connection.send("GET", path, httpx.Response.read, params=query))


def _level(alpha: float | None) -> dict[str, Any]:
    return {} if alpha is None else {"alpha": alpha}


def _at(time: Time) -> dict[str, Any]:
    return {} if time is None else {"time": time}
