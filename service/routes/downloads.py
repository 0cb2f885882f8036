"""Take a result away as files."""

from typing import Annotated, Any

from fastapi import APIRouter, Query
from fastapi.responses import StreamingResponse

from bisbm_engine import InputError
from bisbm_engine.present import exports
from bisbm_engine.present.exports import Delimited, documents
from bisbm_engine.result.edge_documents import EdgeQuery
from bisbm_engine.result.views import view_pair
from service.http.dependencies import BY_TIME, Alpha, FinishedJob, JobResult, SampledResult
from service.http.files import Download, file_responses
from service.http.problems import documented
from service.routes.results import Feature, FeatureSearch

router = APIRouter(prefix="/v1/jobs/{id}", tags=["downloads"], responses=documented(404, 409, 503))


class _EdgeQuery(EdgeQuery, frozen=True, extra="ignore"):
    """Lets `relation` and `time` by."""


Edges = Annotated[_EdgeQuery, Query()]


def _route(file_name: str) -> dict[str, Any]:
    responses = file_responses(file_name.split(".")[1]) | documented(429)
    return {"path": f"/{file_name}", "response_class": StreamingResponse, "responses": responses}


@router.get(**_route("edges.csv"), openapi_extra=BY_TIME)
def download_edges(done: FinishedJob, result: SampledResult, query: Edges) -> Download:
    """The discovered pairs, safe to open in a spreadsheet."""
    return Download(done, "edges.csv", exports.edges_csv(result, query))


@router.get(**_route("edges.tsv"), openapi_extra=BY_TIME)
def download_edges_tsv(done: FinishedJob, result: SampledResult, query: Edges) -> Download:
    """The same with tabs."""
    return Download(done, "edges.tsv", exports.edges_tsv(result, query))


@router.get(**_route("edges.parquet"), openapi_extra=BY_TIME)
def download_edges_parquet(done: FinishedJob, result: SampledResult, query: Edges) -> Download:
    """The same for programs, with every name exactly as it was sent."""
    return Download(done, "edges.parquet", exports.edges_parquet(result, query))


@router.get(**_route("network.graphml"), openapi_extra=BY_TIME)
def download_network(done: FinishedJob, result: SampledResult, query: Edges) -> Download:
    """The same as a graph for Cytoscape or Gephi, with each node's type and cluster.

    It has all relations, unless one is named, or a feature, a cluster or a time is.
    """
    chosen = query.row, query.column, query.row_cluster, query.column_cluster, result.summary.time
    whole = not (done.names_a_relation or any(chosen))
    return Download(done, "network.graphml", exports.network_graphml(result, query, whole=whole))


@router.get(**_route("shortlist.csv"))
def download_shortlist(done: FinishedJob, result: JobResult, alpha: Alpha = None) -> Download:
    """A line for each candidate. If no item passes: the best-ranked, with `passes` false."""
    return Download(done, "shortlist.csv", exports.table_csv(result, "shortlist", alpha))


@router.get(**_route("explained.csv"))
def download_explained(done: FinishedJob, result: JobResult) -> Download:
    """Each metabolite's share of variance that the microbes explain, and how well they predict."""
    return Download(done, "explained.csv", exports.table_csv(result, "explained"))


@router.get(**_route("explained_classes.csv"))
def download_explained_classes(
    done: FinishedJob, result: JobResult, alpha: Alpha = None
) -> Download:
    """Those figures by class of metabolite."""
    pieces = exports.table_csv(result, "explained_classes", alpha)
    return Download(done, "explained_classes.csv", pieces)


@router.get(**_route("courses.csv"))
def download_courses(done: FinishedJob, result: JobResult, alpha: Alpha = None) -> Download:
    """For a job over time: a line for each module at each time point."""
    return Download(done, "courses.csv", exports.table_csv(result, "courses", alpha))


@router.get(**_route("moves.csv"))
def download_moves(done: FinishedJob, result: JobResult, alpha: Alpha = None) -> Download:
    """For a job over time: the features that changed cluster."""
    return Download(done, "moves.csv", exports.table_csv(result, "moves", alpha))


@router.get(**_route("outcome.csv"))
def download_outcome(done: FinishedJob, result: JobResult, alpha: Alpha = None) -> Download:
    """For a job with `outcome`: each module's effect, its interval and its q-value."""
    return Download(done, "outcome.csv", exports.table_csv(result, "outcome", alpha))


@router.get(**_route("replicated.csv"))
def download_replicated(done: FinishedJob, result: JobResult, alpha: Alpha = None) -> Download:
    """For a combination: the links that at least two cohorts have with one sign."""
    return Download(done, "replicated.csv", exports.table_csv(result, "replicated", alpha))


@router.get(**_route("cohorts.csv"))
def download_cohorts(done: FinishedJob, result: JobResult) -> Download:
    """For a combination: a line for each cohort."""
    return Download(done, "cohorts.csv", exports.table_csv(result, "cohorts"))


@router.get(**_route("cohort_estimates.csv"))
def download_cohort_estimates(
    done: FinishedJob, result: JobResult, alpha: Alpha = None
) -> Download:
    """For a combination: a line for each listed pair in each cohort, as a forest plot needs."""
    pieces = exports.table_csv(result, "cohort_estimates", alpha)
    return Download(done, "cohort_estimates.csv", pieces)


@router.get(**_route("module_strengths.csv"))
def download_module_strengths(
    done: FinishedJob, result: JobResult, alpha: Alpha = None
) -> Download:
    """For a combination: a line for each module in each cohort."""
    pieces = exports.table_csv(result, "module_strengths", alpha)
    return Download(done, "module_strengths.csv", pieces)


@router.get(**_route("matching.csv"))
def download_matching(done: FinishedJob, result: JobResult) -> Download:
    """For a combination: what each cohort's features were matched to, or why they were left out."""
    return Download(done, "matching.csv", exports.table_csv(result, "matching"))


@router.get(**_route("clusters.csv"), openapi_extra=BY_TIME)
def download_clusters(done: FinishedJob, result: JobResult) -> Download:
    """Each microbe and metabolite, with its cluster and annotations."""
    return Download(done, "clusters.csv", exports.table_csv(result, "clusters"))


@router.get(**_route("blocks.csv"), openapi_extra=BY_TIME)
def download_blocks(done: FinishedJob, result: JobResult) -> Download:
    """The fitted parameters: a line for each pair of clusters."""
    return Download(done, "blocks.csv", Delimited([documents.blocks_frame(result)]))


@router.get(**_route("module_summaries.csv"))
def download_module_summaries(
    done: FinishedJob, result: JobResult, alpha: Alpha = None
) -> Download:
    """A line for each module."""
    frame = documents.module_summaries_frame(result, alpha)
    return Download(done, "module_summaries.csv", Delimited([frame]))


@router.get(**_route("modules.csv"))
def download_modules(done: FinishedJob, result: JobResult, alpha: Alpha = None) -> Download:
    """A line for each member of each module."""
    return Download(done, "modules.csv", exports.table_csv(result, "modules", alpha))


@router.get(**_route("confounders.csv"))
def download_confounders(done: FinishedJob, result: JobResult) -> Download:
    """About how many discoveries would remain after adjusting for each column."""
    return Download(done, "confounders.csv", exports.table_csv(result, "confounders"))


@router.get(**_route("features.csv"), openapi_extra=BY_TIME)
def download_features(
    done: FinishedJob, result: JobResult, search: FeatureSearch = "", alpha: Alpha = None
) -> Download:
    """Every feature, with its number of edges, or why it was left out."""
    frame = documents.features_frame(result, search, alpha)
    return Download(done, "features.csv", Delimited([frame]))


@router.get(**_route("points.csv"), openapi_extra=BY_TIME)
def download_points(
    done: FinishedJob, result: SampledResult, row: Feature, column: Feature
) -> Download:
    """One pair's points: a line for each sample, with its metadata.

    A z-matrix has none: the answer is 422 `no_samples`.
    """
    pair = view_pair(result, row, column, None)
    if pair.no_samples:
        raise InputError("no_samples", f"This pair has no points. {pair.no_samples}")
    return Download(done, "points.csv", Delimited([documents.points_frame(pair)]))


@router.get(**_route("sample_scores.csv"))
def download_sample_scores(done: FinishedJob, result: SampledResult) -> Download:
    """Each sample's score in each cluster.

    A z-matrix has none: the answer is 422 `no_sample_scores`.
    """
    return Download(done, "sample_scores.csv", exports.table_csv(result, "sample_scores"))


@router.get(**_route("results.zip"))
async def download_everything(done: FinishedJob, alpha: Alpha = None) -> Download:
    """Every download, the report, the figures and the provenance: of all relations, or of one."""
    name, level, result = done.job.name, done.level(alpha), await done.with_samples()
    wanted = [result] if done.names_a_relation else result.all_relations
    pictures = {
        own: await done.of(own.summary.relation).drawn(exports.draw_pictures, name, level)
        for own in wanted
    }
    return Download(done, "results.zip", exports.results_zip(result, name, level, pictures))
