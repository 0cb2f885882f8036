"""Take a result away as files."""

from typing import Annotated, Any

from fastapi import APIRouter, Query
from fastapi.responses import StreamingResponse

from bisbm_engine.present import exports
from bisbm_engine.present.exports import documents
from bisbm_engine.result.edge_documents import EdgeQuery
from service.http import answers
from service.http.bundle import Bundle
from service.http.dependencies import BY_TIME, RELATION, Alpha, FinishedJob, Other, SampledJob
from service.http.files import Download, file_responses
from service.http.finished import Finished
from service.http.kept import Answer
from service.http.problems import documented
from service.routes.results import Feature, FeatureSearch, Search

router = APIRouter(prefix="/v1/jobs/{id}", tags=["downloads"], responses=documented(404, 409, 503))


class _EdgeQuery(EdgeQuery, frozen=True, extra="ignore"):
    """Lets `relation` and `time` by."""


Edges = Annotated[_EdgeQuery, Query()]


def _plain(query: EdgeQuery) -> EdgeQuery:
    """A helper that was sent this module's class would have to import the web framework."""
    return EdgeQuery(**dict(query))


def _names_a_relation(done: Finished) -> bool:
    return RELATION["name"] in done.request.query_params


def _route(file_name: str) -> dict[str, Any]:
    responses = file_responses(file_name.split(".")[1]) | documented(429)
    return {"path": f"/{file_name}", "response_class": StreamingResponse, "responses": responses}


@router.get(**_route("edges.csv"), openapi_extra=BY_TIME)
async def download_edges(done: SampledJob, query: Edges) -> Download:
    """The discovered pairs, safe to open in a spreadsheet."""
    return Download(done, "edges.csv", exports.edges_csv, _plain(query))


@router.get(**_route("edges.tsv"), openapi_extra=BY_TIME)
async def download_edges_tsv(done: SampledJob, query: Edges) -> Download:
    """The same with tabs."""
    return Download(done, "edges.tsv", exports.edges_tsv, _plain(query))


@router.get(**_route("edges.parquet"), openapi_extra=BY_TIME)
async def download_edges_parquet(done: SampledJob, query: Edges) -> Download:
    """The same for programs, with every name exactly as it was sent."""
    return Download(done, "edges.parquet", exports.edges_parquet, _plain(query))


@router.get(**_route("network.graphml"), openapi_extra=BY_TIME)
async def download_network(done: SampledJob, query: Edges) -> Download:
    """The same as a graph for Cytoscape or Gephi, with each node's type and cluster.

    It has all relations, unless one is named, or a feature, a cluster or a time is.
    """
    chosen = query.row, query.column, query.row_cluster, query.column_cluster, done.outline.time
    whole = not (_names_a_relation(done) or any(chosen))
    return Download(done, "network.graphml", answers.network, _plain(query), whole)


@router.get(**_route("shortlist.csv"))
async def download_shortlist(done: FinishedJob, alpha: Alpha = None) -> Download:
    """A line for each candidate. If no item passes: the best-ranked, with `passes` false."""
    return Download(done, "shortlist.csv", exports.table_csv, "shortlist", alpha)


@router.get(**_route("explained.csv"))
async def download_explained(done: FinishedJob) -> Download:
    """Each metabolite's share of variance that the microbes explain, and how well they predict."""
    return Download(done, "explained.csv", exports.table_csv, "explained")


@router.get(**_route("explained_classes.csv"))
async def download_explained_classes(done: FinishedJob, alpha: Alpha = None) -> Download:
    """Those figures by class of metabolite."""
    return Download(done, "explained_classes.csv", exports.table_csv, "explained_classes", alpha)


@router.get(**_route("courses.csv"))
async def download_courses(done: FinishedJob, alpha: Alpha = None) -> Download:
    """For a job over time: a line for each module at each time point."""
    return Download(done, "courses.csv", exports.table_csv, "courses", alpha)


@router.get(**_route("moves.csv"))
async def download_moves(done: FinishedJob, alpha: Alpha = None) -> Download:
    """For a job over time: the features that changed cluster."""
    return Download(done, "moves.csv", exports.table_csv, "moves", alpha)


@router.get(**_route("outcome.csv"))
async def download_outcome(done: FinishedJob, alpha: Alpha = None) -> Download:
    """For a job with `outcome`: each module's effect, its interval and its q-value."""
    return Download(done, "outcome.csv", exports.table_csv, "outcome", alpha)


@router.get(**_route("replicated.csv"))
async def download_replicated(done: FinishedJob, alpha: Alpha = None) -> Download:
    """For a combination: the links that at least two cohorts have with one sign."""
    return Download(done, "replicated.csv", exports.table_csv, "replicated", alpha)


@router.get(**_route("cohorts.csv"))
async def download_cohorts(done: FinishedJob) -> Download:
    """For a combination: a line for each cohort."""
    return Download(done, "cohorts.csv", exports.table_csv, "cohorts")


@router.get(**_route("cohort_estimates.csv"))
async def download_cohort_estimates(done: FinishedJob, alpha: Alpha = None) -> Download:
    """For a combination: a line for each listed pair in each cohort, as a forest plot needs."""
    return Download(done, "cohort_estimates.csv", exports.table_csv, "cohort_estimates", alpha)


@router.get(**_route("module_strengths.csv"))
async def download_module_strengths(done: FinishedJob, alpha: Alpha = None) -> Download:
    """For a combination: a line for each module in each cohort."""
    return Download(done, "module_strengths.csv", exports.table_csv, "module_strengths", alpha)


@router.get(**_route("matching.csv"))
async def download_matching(done: FinishedJob) -> Download:
    """For a combination: what each cohort's features were matched to, or why they were left out."""
    return Download(done, "matching.csv", exports.table_csv, "matching")


@router.get(**_route("clusters.csv"), openapi_extra=BY_TIME)
async def download_clusters(done: FinishedJob) -> Download:
    """Each microbe and metabolite, with its cluster and annotations."""
    return Download(done, "clusters.csv", exports.table_csv, "clusters")


@router.get(**_route("blocks.csv"), openapi_extra=BY_TIME)
async def download_blocks(done: FinishedJob) -> Download:
    """The fitted parameters: a line for each pair of clusters."""
    return Download(done, "blocks.csv", answers.frame_csv, documents.blocks_frame)


@router.get(**_route("module_summaries.csv"))
async def download_module_summaries(done: FinishedJob, alpha: Alpha = None) -> Download:
    """A line for each module."""
    return Download(
        done, "module_summaries.csv", answers.frame_csv, documents.module_summaries_frame, alpha
    )


@router.get(**_route("modules.csv"))
async def download_modules(done: FinishedJob, alpha: Alpha = None) -> Download:
    """A line for each member of each module."""
    return Download(done, "modules.csv", exports.table_csv, "modules", alpha)


@router.get(**_route("confounders.csv"))
async def download_confounders(done: FinishedJob) -> Download:
    """About how many discoveries would remain after adjusting for each column."""
    return Download(done, "confounders.csv", exports.table_csv, "confounders")


@router.get(**_route("features.csv"), openapi_extra=BY_TIME)
async def download_features(
    done: FinishedJob, search: FeatureSearch = "", alpha: Alpha = None
) -> Download:
    """Every feature, with its number of edges, or why it was left out."""
    return Download(
        done, "features.csv", answers.frame_csv, documents.features_frame, search, alpha
    )


@router.get(**_route("points.csv"), openapi_extra=BY_TIME)
async def download_points(done: SampledJob, row: Feature, column: Feature) -> Download:
    """One pair's points: a line for each sample, with its metadata.

    A z-matrix has none: the answer is 422 `no_samples`.
    """
    return Download(done, "points.csv", answers.points_csv, row, column)


@router.get(**_route("sample_scores.csv"))
async def download_sample_scores(done: SampledJob) -> Download:
    """Each sample's score in each cluster.

    A z-matrix has none: the answer is 422 `no_sample_scores`.
    """
    return Download(done, "sample_scores.csv", exports.table_csv, "sample_scores")


@router.get(**_route("comparison.csv"))
async def download_comparison(
    done: FinishedJob, other: Other, alpha: Alpha = None, search: Search = None
) -> Download:
    """Every edge of either job. `found_in` is `both`, `only_this` or `only_other`."""
    return Download(done, "comparison.csv", answers.comparison_csv, other, alpha, search)


@router.get(**_route("results.zip"))
async def download_everything(done: SampledJob, alpha: Alpha = None) -> Download:
    """The main tables, the report, the figures and the provenance: of all relations, or of one."""
    assert done.job.finished_at
    level, moment = done.level(alpha), done.job.finished_at.timetuple()[:6]
    wanted = [done.outline.relation] if _names_a_relation(done) else done.outline.relations

    async def drawn() -> list[Answer]:
        draw = exports.draw_pictures, done.job.name, level
        return [await done.of(own).read(*draw, draws=True) for own in wanted]

    return Bundle(done, level, moment, tuple(wanted), drawn=drawn)
