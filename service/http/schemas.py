"""The bodies of requests and answers. The parts of a result are the engine's own documents."""

from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, Field

from bisbm_engine import Options, Progress
from bisbm_engine.core.combine_options import FEWEST_COHORTS, MOST_COHORTS, CombineOptions
from bisbm_engine.core.inputs import time_of
from bisbm_engine.core.statistic import STATISTICS
from bisbm_engine.core.wording import counted
from bisbm_engine.prepare.preview import Preview
from bisbm_engine.result.edge_documents import Edge
from service.http.paging import NextPageToken
from worker.record import job as record

MAX_NAME_LENGTH = 200

Place = Annotated[str | None, Field(exclude_if=lambda place: place is None)]


class Problem(BaseModel):
    """An error, in the form of RFC 9457."""

    type: str = Field(description="Stable: `urn:bisbm:problem:<code>`.")
    title: str
    status: int
    detail: str = Field(description="What is wrong, where, and what to do.")
    input: Place = Field(default=None, description="The table at fault.")
    row: Place = Field(default=None, description="The row at fault.")
    column: Place = Field(default=None, description="The column at fault.")
    option: Place = Field(default=None, description="The option that settles the matter.")
    choices: Annotated[list[str] | None, Field(exclude_if=lambda own: own is None)] = Field(
        default=None, description="Values that `option` could take."
    )
    relation: Place = Field(default=None, description="With further tables: the two at fault.")
    field: Place = Field(default=None, description="The body or form field at fault.")
    parameter: Place = Field(default=None, description="The query parameter at fault.")


class Table(BaseModel):
    """A table in pandas' "split" form. Samples are rows unless the ids say otherwise."""

    index: list[str | int] | None = Field(default=None, description="Optional for `z`.")
    columns: list[str | int] | None = Field(default=None, description="Optional for `z`.")
    data: list[list[float | str | None]] = Field(description="Row by row; null is missing.")


class JobRequest(BaseModel, extra="forbid"):
    """`z`, a `series`, or `microbes` and `metabolites` with any `metadata`; and annotations."""

    z: Table | list[list[float | None]] | None = Field(
        default=None, description="Z-scores: microbes in rows, metabolites in columns."
    )
    series: dict[str, Table | list[list[float | None]]] | None = Field(
        default=None, description="In place of `z`: one for each time, by its label, such as `4`."
    )
    microbes: Table | None = Field(default=None, description="Abundances of microbes.")
    metabolites: Table | None = Field(default=None, description="Levels of metabolites.")
    metadata: Table | None = Field(default=None, description="What is known of each sample.")
    microbe_annotations: Table | None = Field(
        default=None, description="What is known of each microbe, by its id: a taxonomy."
    )
    metabolite_annotations: Table | None = Field(
        default=None, description="What is known of each metabolite, by its id: a compound map."
    )
    tables: dict[str, Table] | None = Field(
        default=None, description="Further tables of the same samples, by name."
    )
    annotations: dict[str, Table] | None = Field(
        default=None, description="What is known of a further table's features, by its name."
    )
    options: Options | None = None
    name: str | None = Field(
        default=None, max_length=MAX_NAME_LENGTH, description="Your own label for the job."
    )
    webhook_url: str | None = Field(
        default=None,
        description="Where to POST `job_ended`. The operator must have listed its host.",
    )


class RerunRequest(BaseModel, extra="forbid"):
    """What a rerun changes."""

    options: Options | CombineOptions | None = Field(
        default=None,
        description="Laid over the job's own. Null puts one back to its default. Only a "
        "combination takes `CombineOptions`.",
    )
    name: str | None = Field(default=None, max_length=MAX_NAME_LENGTH)
    webhook_url: str | None = None


class CombineRequest(BaseModel, extra="forbid"):
    """Finished jobs, each of a cohort with samples of its own."""

    jobs: list[str] = Field(
        min_length=FEWEST_COHORTS,
        max_length=MOST_COHORTS,
        description="Their ids. A cohort is called by its job's name, or else by its id.",
    )
    options: CombineOptions | None = None
    name: str | None = Field(default=None, max_length=MAX_NAME_LENGTH)
    webhook_url: str | None = None


class JobPreview(Preview):
    """What a job would do with these inputs and options. Nothing is queued or kept."""

    problems: list[Problem] = Field(description="Each fault that would have the job refused.")


class JobWebhook(BaseModel):
    url: str
    status: record.WebhookStatus


OverTimeLink = Annotated[
    str | None, Field(exclude_if=lambda link: link is None, description="Only in a job over time.")
]
CombinedLink = Annotated[
    str | None, Field(exclude_if=lambda link: link is None, description="Only in a combination.")
]
_OVER_TIME = "dynamics", "courses.csv", "moves.csv"
_COMBINED = "matching", "matching.csv", "cohorts.csv", "replicated.csv", "cohort_estimates.csv"


class JobLinks(BaseModel):
    """Paths on this server. Those from `result` on answer once the job has succeeded."""

    self: str
    events: str
    cancel: str
    result: str
    clusters: str
    blocks: str
    edges: str
    edges_csv: str
    edges_tsv: str
    edges_parquet: str
    clusters_csv: str
    network_graphml: str
    report_html: str
    results_zip: str
    modules: str
    dynamics: OverTimeLink = None
    courses_csv: OverTimeLink = None
    moves_csv: OverTimeLink = None
    matching: CombinedLink = None
    matching_csv: CombinedLink = None
    cohorts_csv: CombinedLink = None
    replicated_csv: CombinedLink = None
    cohort_estimates_csv: CombinedLink = None


class Job(BaseModel):
    """One analysis, from submission to its end."""

    id: str
    name: str | None
    kind: record.JobKind = Field(
        description="What it analyses: a matrix of `scores`, `tables`, or other jobs `combined`."
    )
    status: record.JobStatus
    queue_position: int | None = Field(
        default=None,
        description="While it is queued: 1 if it is next. Keys take turns, so another's new job "
        "can move it back.",
    )
    estimated_cpu_seconds: float | None = Field(
        default=None,
        description="About how much processor time it takes. Null for large inputs until a worker "
        "has read them.",
    )
    progress: Progress | None = Field(description="Null until a worker has started on it.")
    options: dict[str, Any] = Field(description="Every option that applies, defaults filled in.")
    given_options: dict[str, Any] = Field(default={}, description="Only those that were set.")
    design: str = Field(default="", description="The question that the options ask, in brief.")
    n_discoveries: int | None = Field(
        default=None, description="Over all relations, once it has succeeded, if it was recorded."
    )
    rate_may_not_hold: bool | None = Field(
        default=None, description="Likewise: whether a warning voids the rate in any relation."
    )
    parent_ids: list[str] = Field(
        default=[],
        description="The jobs that it was made from: a combination's cohorts, or the job of which "
        "it is a rerun. They may have been deleted.",
    )
    parent_id: str | None = Field(default=None, description="The job of which it is a rerun.")
    inputs: dict[str, str] = Field(
        description="The file name of each table that was sent. A combination has its cohorts' "
        "names, as `cohort.1` and so on."
    )
    error: Problem | None = Field(description="Why it failed.")
    webhook: JobWebhook | None = Field(description="Null unless a `webhook_url` was sent.")
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    links: JobLinks

    @classmethod
    def of(cls, job: record.Job, root_path: str) -> Self:
        path = f"{root_path}/v1/jobs/{job.id}"
        options, design, further_routes = _described(job)
        return cls(
            id=job.id,
            name=job.name,
            kind=job.kind,
            status=job.status,
            queue_position=job.queue_position,
            estimated_cpu_seconds=(job.progress and job.progress.estimated_cpu_seconds)
            or job.estimated_cpu_seconds,
            progress=job.progress,
            options=options,
            given_options=job.given_options,
            design=design,
            n_discoveries=job.n_discoveries,
            rate_may_not_hold=job.rate_may_not_hold,
            parent_ids=job.parent_ids,
            parent_id=job.parent_ids[0] if len(job.parent_ids) == 1 else None,
            inputs=job.input_names,
            error=Problem.model_validate(job.error) if job.error else None,
            webhook=JobWebhook(url=job.webhook_url, status=job.webhook_status or "pending")
            if job.webhook_url
            else None,
            created_at=job.created_at,
            started_at=job.started_at,
            finished_at=job.finished_at,
            links=JobLinks(
                self=path,
                events=f"{path}/events",
                cancel=f"{path}/cancel",
                result=f"{path}/result",
                clusters=f"{path}/clusters",
                blocks=f"{path}/blocks",
                edges=f"{path}/edges",
                edges_csv=f"{path}/edges.csv",
                edges_tsv=f"{path}/edges.tsv",
                edges_parquet=f"{path}/edges.parquet",
                clusters_csv=f"{path}/clusters.csv",
                network_graphml=f"{path}/network.graphml",
                report_html=f"{path}/report.html",
                results_zip=f"{path}/results.zip",
                modules=f"{path}/modules",
                **{route.replace(".", "_"): f"{path}/{route}" for route in further_routes},
            ),
        )


def _described(job: record.Job) -> tuple[dict[str, Any], str, tuple[str, ...]]:
    """Its options in full, its design in brief, and the routes that only such a job answers."""
    if isinstance(options := job.options, CombineOptions):
        design = f"{len(job.input_names)} cohorts combined"
        design += f"; {options.relation}" * bool(options.relation)
        return options.model_dump(mode="json"), design, _COMBINED
    if job.kind == "tables":
        return options.resolved("tables"), _design(options), _OVER_TIME * (options.time is not None)
    n_matrices = sum(time_of(name) is not None for name in job.input_names)
    design = "z-scores" + f" at {counted(n_matrices, 'time')}" * bool(n_matrices)
    return options.resolved("scores"), design, _OVER_TIME * bool(n_matrices)


def _design(options: Options) -> str:
    parts = []
    if groups := options.compare:
        parts.append(f"{groups.column}: {' + '.join(groups.first)} vs {' + '.join(groups.second)}")
    if options.subject:
        asked = {"within": "within", "overall": "overall, by", "between": "means by"}
        if options.compare:  # The data decide whether a paired job can run within subjects.
            asked["within"] = "by"
        parts.append(f"{asked[options.subject_effect]} {options.subject}")
    if options.time:
        parts.append(f"over {options.time}")
    if options.covariates:
        parts.append(f"adjusted for {', '.join(options.covariates)}")
    if options.subset:
        parts.append(f"only {options.subset.column} {' + '.join(options.subset.levels)}")
    design = "; ".join(parts) or "all samples, unadjusted"
    design += f"; outcome {options.outcome}" * bool(options.outcome)
    return "any dependence; " * (not STATISTICS[options.statistic].signed) + design


class JobPage(BaseModel):
    """Jobs, newest first."""

    items: list[Job]
    next_page_token: NextPageToken


class EdgePage(BaseModel):
    """Edges, strongest first."""

    total: int = Field(description="Edges that match, on all pages together.")
    items: list[Edge]
    next_page_token: NextPageToken


class Health(BaseModel):
    status: Literal["ok"]


class Readiness(Health):
    checks: dict[str, bool] = Field(description="Whether each part that a job needs answers.")
