"""Read what a job found."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from bisbm_engine.result.comparison import Comparison
from bisbm_engine.result.documents import Blocks, Clusters, Modules, Summary
from bisbm_engine.result.dynamics import Dynamics, select_dynamics
from bisbm_engine.result.features import FoundFeatures, find_features
from bisbm_engine.result.result import Result
from bisbm_engine.result.views import ModuleView, PairView, view_module, view_pair
from service.http import answers
from service.http.dependencies import BY_TIME, Alpha, FinishedJob, Other, SampledJob
from service.http.files import sent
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
Search = Annotated[str | None, Query(description="Only pairs with this text in an id or a name.")]
Feature = Annotated[str, Query(description="An id, or a display name.")]


@router.get("/result", response_model=Summary)
async def get_result(done: FinishedJob) -> Response:
    """What was found, the warnings, what was done to the inputs, and every model tried."""
    return sent(await done.read(answers.summary, bool(done.stored.inputs)))


@router.get("/clusters", openapi_extra=BY_TIME, response_model=Clusters)
async def get_clusters(done: FinishedJob) -> Response:
    """The cluster of each microbe and metabolite."""
    return sent(await done.read(answers.clusters))


@router.get("/features", openapi_extra=BY_TIME, response_model=FoundFeatures)
async def list_features(
    done: FinishedJob,
    search: FeatureSearch = "",
    alpha: Alpha = None,
    limit: Annotated[int, Query(ge=1, le=100_000)] = 100,
) -> Response:
    """Features by name, with their numbers of edges. For one that was filtered out, it says why."""
    return sent(await done.read(find_features, search, alpha, limit))


@router.get("/blocks", openapi_extra=BY_TIME, response_model=Blocks)
async def get_blocks(done: FinishedJob) -> Response:
    """The fitted parameters of each pair of clusters."""
    return sent(await done.read(answers.blocks))


@router.get("/modules", response_model=Modules)
async def list_modules(done: SampledJob, alpha: Alpha = None) -> Response:
    """The blocks whose own `q_value` passes `alpha`, with their members in order of discoveries."""
    return sent(await done.read(Result.select_modules, alpha))


@router.get("/module", response_model=ModuleView)
async def get_module(
    done: SampledJob, row_cluster: Cluster, column_cluster: Cluster, alpha: Alpha = None
) -> Response:
    """Any block: its members, the classes that they are rich in, and its two sample scores."""
    return sent(await done.read(view_module, row_cluster, column_cluster, alpha))


@router.get("/pair", openapi_extra=BY_TIME, response_model=PairView)
async def get_pair(
    done: SampledJob, row: Feature, column: Feature, alpha: Alpha = None
) -> Response:
    """Any tested pair: its samples, what it rests on, and how it stands beside its rivals."""
    return sent(await done.read(view_pair, row, column, alpha))


@router.get("/edges", response_model=EdgePage, openapi_extra=BY_TIME)
async def list_edges(done: SampledJob, query: Annotated[EdgePageQuery, Query()]) -> Response:
    """The discovered pairs, strongest first; or by `method`, the specific, changing or replicated.

    Another `alpha` or `method` needs no refit. The rate holds for the whole list, and not for a
    part that a filter picks out.
    """
    return sent(await done.read(edge_page, done.job.id, query))


@router.get("/shortlist", response_model=ShortlistPage)
async def list_shortlist(
    done: FinishedJob, query: Annotated[ShortlistPageQuery, Query()]
) -> Response:
    """The links to take to the bench: those that stand out from the rest of the community.

    An item is a metabolite, and the microbes that the data cannot tell apart as its partner. It is
    false if none of them is one. A link is an association, and does not show a cause.
    """
    return sent(await done.read(shortlist_page, done.job.id, query))


@router.get("/explained", response_model=ExplainedPage)
async def list_explained(
    done: FinishedJob, query: Annotated[ExplainedPageQuery, Query()]
) -> Response:
    """How much of each metabolite the microbes explain, and how well they predict it."""
    return sent(await done.read(explained_page, done.job.id, query))


@router.get("/matching", response_model=MatchingPage)
async def list_matching(
    done: FinishedJob, query: Annotated[MatchingPageQuery, Query()]
) -> Response:
    """For a combination: which of the cohorts' features were taken for one, and on what basis.

    It also lists those that were left out. For any other job, the answer is 422 `no_matching`.
    """
    return sent(await done.read(matching_page, done.job.id, query))


@router.get("/dynamics", response_model=Dynamics)
async def get_dynamics(done: FinishedJob, alpha: Alpha = None) -> Response:
    """For a job over time: each module's course and event, and the features that changed cluster.

    Without time points, the answer is 422 `no_dynamics`.
    """
    return sent(await done.read(select_dynamics, alpha))


@router.get("/comparison", response_model=Comparison)
async def compare_jobs(
    other: Other,
    done: FinishedJob,
    alpha: Alpha = None,
    search: Search = None,
    offset: Annotated[int, Query(ge=0, description="Where each list's stretch starts.")] = 0,
    limit: Annotated[int, Query(ge=0, le=1000, description="How long it is at most.")] = 50,
) -> Response:
    """The edges that both jobs list, and those that one does: by default, each at its own level."""
    return sent(await done.read(answers.comparison, other, alpha, search, offset, limit))
