"""Inspecting files, and submitting and finding jobs."""

import io
import json
import os
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, Self, TypeAlias

import httpx

from bisbm_client.connection import Connection
from bisbm_client.job import Job

if TYPE_CHECKING:
    import pandas as pd

Table: TypeAlias = "pd.DataFrame | Path | str"


class Client:
    """`url` and `api_key` default to BISBM_URL and BISBM_API_KEY.

    A request is tried `retries` more times if the service is away or busy. Each submission
    carries an idempotency key, so trying again never makes a second job.
    """

    def __init__(
        self,
        url: str | None = None,
        api_key: str | None = None,
        *,
        retries: int = 5,
        timeout: float = 300,
    ) -> None:
        url = url or os.environ.get("BISBM_URL") or "http://127.0.0.1:8000"
        api_key = api_key or os.environ.get("BISBM_API_KEY")
        headers = {"Authorization": f"Bearer {api_key.strip()}"} if api_key else {}
        http = httpx.Client(
            base_url=url, headers=headers, timeout=httpx.Timeout(timeout, connect=10)
        )
        self._connection = Connection(http, retries)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._connection.http.close()

    def submit(
        self,
        microbes: "Table | None" = None,
        metabolites: "Table | None" = None,
        metadata: "Table | None" = None,
        *,
        study: str | Path | None = None,
        z: "Table | None" = None,
        series: "Mapping[str, Table] | None" = None,
        microbe_annotations: "Table | None" = None,
        metabolite_annotations: "Table | None" = None,
        tables: Mapping[str, Table] | None = None,
        annotations: Mapping[str, Table] | None = None,
        options: Mapping[str, Any] | None = None,
        name: str | None = None,
        webhook_url: str | None = None,
        idempotency_key: str | None = None,
    ) -> Job:
        """Queue an analysis of tables, of a matrix of z-scores, or of a series of those.

        Parameters
        ----------
        microbes, metabolites, metadata, z : Data frames or paths: either the tables, or `z`.
        study : One R file, such as a MultiAssayExperiment, that supplies the tables not given.
        series : In place of `z`, one for each time, by its label: `{"0": before, "4": after}`.
        microbe_annotations, metabolite_annotations : What is known of the features, by their ids.
        tables, annotations : Further tables by name, and what is known of their features.
        options : As docs/options.md lists them.
        name, webhook_url : Your own label for the job, and where to be told of its end.
        idempotency_key : Give one to be safe from a second job across restarts of your program.

        Returns
        -------
        The queued job. Its `wait` returns once it has ended.
        """
        files = {
            "z": z,
            **_by_time(series),
            "microbes": microbes,
            "metabolites": metabolites,
            "metadata": metadata,
            "study": study,
            "microbe_annotations": microbe_annotations,
            "metabolite_annotations": metabolite_annotations,
            **{f"table.{name}": table for name, table in (tables or {}).items()},
            **{f"annotations.{name}": table for name, table in (annotations or {}).items()},
        }
        fields = {"name": name, "webhook_url": webhook_url}
        headers = {"Idempotency-Key": idempotency_key or uuid.uuid4().hex}
        state = self._post_form("/v1/jobs/upload", files, options, fields, headers)
        return Job(self._connection, state)

    def combine(
        self,
        jobs: Iterable[Job | str],
        *,
        options: Mapping[str, Any] | None = None,
        name: str | None = None,
        webhook_url: str | None = None,
        idempotency_key: str | None = None,
    ) -> Job:
        """Queue a combination of cohorts, which shows the links that replicate.

        Parameters
        ----------
        jobs : 2 to 50 that have succeeded, or their ids. Each one's name becomes its cohort's.
        options : Such as `alpha`, `relation` and `feature_map`; docs/cohorts.md lists them.
        name, webhook_url, idempotency_key : As for `submit`.

        Returns
        -------
        The queued job. Its `edges` are pooled, and its `replicated` are in at least two cohorts.
        """
        jobs, options = list(jobs), dict(options or {})
        # `job.relation(name)` stands for those two tables, here as everywhere.
        chosen = {own for job in jobs if isinstance(job, Job) for own in job._relation.values()}
        if len(chosen) > 1:
            raise ValueError(f"A combination is of one relation. Choose among {sorted(chosen)}.")
        if chosen:
            options.setdefault("relation", chosen.pop())
        ids = [job.id if isinstance(job, Job) else job for job in jobs]
        body = {"jobs": ids, "options": options, "name": name, "webhook_url": webhook_url}
        headers = {"Idempotency-Key": idempotency_key or uuid.uuid4().hex}
        state = self._connection.json("POST", "/v1/jobs/combine", json=body, headers=headers)
        return Job(self._connection, state)

    def inspect(
        self,
        file: Table,
        input: str | None = None,
        *,
        options: Mapping[str, Any] | None = None,
        series: "Mapping[str, Table] | None" = None,
        **others: "Table | None",
    ) -> dict[str, Any]:
        """Show how a job would read a file, without starting one.

        Parameters
        ----------
        file, input : A data frame or a path, and what to read it as, such as `metabolites`.
        options, series, others : The job's options and its other inputs, as for `submit`.

        Returns
        -------
        Its format, layout and counts, with the notes and warnings that the job would give.
        """
        files = {"file": file, **_by_time(series), **others}
        return self._post_form("/v1/tables/inspect", files, options, {"input": input})

    def job(self, job_id: str) -> Job:
        """Fetch a job by its id."""
        return Job(self._connection, {"id": job_id}).refresh()

    def jobs(self, status: str | None = None) -> Iterator[Job]:
        """Your jobs, newest first; with a `status` such as `running`, only those."""
        query = {"status": status} if status else {}
        while True:
            page = self._connection.json("GET", "/v1/jobs", params=query)
            yield from (Job(self._connection, state) for state in page["items"])
            if not page["next_page_token"]:
                return
            query["page_token"] = page["next_page_token"]

    def _post_form(
        self,
        path: str,
        tables: Mapping[str, "Table | None"],
        options: Mapping[str, Any] | None,
        fields: Mapping[str, str | None],
        headers: Mapping[str, str] | None = None,
    ) -> dict[str, Any]:
        fields = {"options": json.dumps(dict(options or {})), **fields}
        texts = {field: (None, text.encode()) for field, text in fields.items() if text}
        with ExitStack() as stack:
            files = {
                role: _as_file(role, table, stack)
                for role, table in tables.items()
                if table is not None
            }
            return dict(self._connection.json("POST", path, files=files | texts, headers=headers))


def _by_time(series: "Mapping[str, Table] | None") -> "dict[str, Table]":
    return {f"z.{time}": table for time, table in (series or {}).items()}


def _as_file(role: str, table: Table, stack: ExitStack) -> tuple[str, BinaryIO]:
    if isinstance(table, str | Path):
        return Path(table).name, stack.enter_context(Path(table).open("rb"))
    # Parquet, since text would leave types and the index to be guessed again.
    content = io.BytesIO()
    table.rename(columns=str).to_parquet(content)
    return f"{role}.parquet", content
