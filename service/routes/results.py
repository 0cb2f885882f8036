"""Read what a job found."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from bisbm_engine.result.documents import Blocks, Clusters, Modules, Summary
from bisbm_engine.result.dynamics import Dynamics, select_dynamics
from bisbm_engine.result.features import FoundFeatures, find_features
from bisbm_engine.result.views import ModuleView, PairView, view_module, view_pair
from bisbm_engine.storage.restore import promising_samples
from service.http.dependencies import BY_TIME, Alpha, FinishedJob, JobId, JobResult, SampledResult
from service.http.paging import (
    EdgePageQuery,
    ExplainedPage,
    ExplainedPageQuery,
    MatchingPage,
    MatchingPageQuery,
    ShortlistPage,
    ShortlistPageQuery,
    edge_page,
    explained_page,
    matching_page,
    shortlist_page,
)
from service.http.problems import documented
from service.http.schemas import EdgePage

router = APIRouter(prefix="/v1/jobs/{id}", tags=["results"], responses=documented(404, 409, 503))

Cluster = Annotated[int, Query(ge=1)]
FeatureSearch = Annotated[str, Query(description="Part of an id or a display name.")]
Feature = Annotated[str, Query(description="An id, or a display name.")]


@router.get("/result")
def get_result(done: FinishedJob, result: JobResult) -> Summary:
    """What was found, the warnings, what was done to the inputs, and every model tried."""
    # An old result's samples are worked out from the job's inputs, by the routes that show them.
    return promising_samples(result.summary) if done.stored.inputs else result.summary


@router.get("/clusters", openapi_extra=BY_TIME)
def get_clusters(result: JobResult) -> Clusters:
    """The cluster of each microbe and metabolite."""
    return result.clusters


@router.get("/features", openapi_extra=BY_TIME)
def list_features(
    result: JobResult,
    search: FeatureSearch = "",
    alpha: Alpha = None,
    limit: Annotated[int, Query(ge=1, le=100_000)] = 100,
) -> FoundFeatures:
    """Features by name, with their numbers of edges. For one that was filtered out, it says why."""
    return find_features(result, search, alpha, limit)


@router.get("/blocks", openapi_extra=BY_TIME)
def get_blocks(result: JobResult) -> Blocks:
    """The fitted parameters of each pair of clusters."""
    return result.blocks


@router.get("/modules")
def list_modules(result: SampledResult, alpha: Alpha = None) -> Modules:
    """The blocks whose own `q_value` passes `alpha`, with their members in order of discoveries."""
    return result.select_modules(alpha)


@router.get("/module")
def get_module(
    result: SampledResult, row_cluster: Cluster, column_cluster: Cluster, alpha: Alpha = None
) -> ModuleView:
    """Any block: its members, the classes that they are rich in, and its two sample scores."""
    return view_module(result, row_cluster, column_cluster, alpha)


@router.get("/pair", openapi_extra=BY_TIME)
def get_pair(result: SampledResult, row: Feature, column: Feature, alpha: Alpha = None) -> PairView:
    """Any tested pair: its samples, what it rests on, and how it stands beside its rivals."""
    return view_pair(result, row, column, alpha)


@router.get("/edges", response_model=EdgePage, openapi_extra=BY_TIME)
def list_edges(
    job_id: JobId, result: SampledResult, query: Annotated[EdgePageQuery, Query()]
) -> Response:
    """The discovered pairs, strongest first; or by `method`, the specific, changing or replicated.

    Another `alpha` or `method` needs no refit. The rate holds for the whole list, and not for a
    part that a filter picks out.
    """
    return Response(edge_page(job_id, result, query), media_type="application/json")


@router.get("/shortlist")
def list_shortlist(
    job_id: JobId, result: JobResult, query: Annotated[ShortlistPageQuery, Query()]
) -> ShortlistPage:
    """The links to take to the bench: those that stand out from the rest of the community.

    An item is a metabolite, and the microbes that the data cannot tell apart as its partner. It is
    false if none of them is one. A link is an association, and does not show a cause.
    """
    return shortlist_page(job_id, result, query)


@router.get("/explained")
def list_explained(
    job_id: JobId, result: JobResult, query: Annotated[ExplainedPageQuery, Query()]
) -> ExplainedPage:
    """How much of each metabolite the microbes explain, and how well they predict it."""
    return explained_page(job_id, result, query)


@router.get("/matching")
def list_matching(
    job_id: JobId, result: JobResult, query: Annotated[MatchingPageQuery, Query()]
) -> MatchingPage:
    """For a combination: which of the cohorts' features were taken for one, and on what basis.

    It also lists those that were left out. For any other job, the answer is 422 `no_matching`.
    """
    return matching_page(job_id, result, query)


@router.get("/dynamics")
def get_dynamics(result: JobResult, alpha: Alpha = None) -> Dynamics:
    """For a job over time: each module's course and event, and the features that changed cluster.

    Without time points, the answer is 422 `no_dynamics`.
    """
    return select_dynamics(result, alpha)
