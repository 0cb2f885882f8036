"""Take a result away as files."""

from collections.abc import Iterator
from typing import Annotated, Any

from fastapi import APIRouter, Query
from fastapi.responses import StreamingResponse

from bisbm_engine.present import exports
from bisbm_engine.result.documents import EdgeQuery
from service.http.dependencies import Alpha, CurrentJob, JobId, JobResult
from service.http.problems import documented

router = APIRouter(prefix="/v1/jobs/{id}", tags=["downloads"], responses=documented(404, 409, 503))

Edges = Annotated[EdgeQuery, Query()]

_MEDIA_TYPES = {
    "csv": "text/csv",
    "tsv": "text/tab-separated-values",
    "parquet": "application/vnd.apache.parquet",
    "graphml": "application/graphml+xml",
    "zip": "application/zip",
}


def _route(file_name: str) -> dict[str, Any]:
    content = {_MEDIA_TYPES[file_name.split(".")[1]]: {"schema": {"type": "string"}}}
    responses = {200: {"description": "The file.", "content": content}}
    return {"path": f"/{file_name}", "response_class": StreamingResponse, "responses": responses}


def _attachment(file_name: str, job_id: str, pieces: Iterator[bytes]) -> StreamingResponse:
    """Named by the job's id: its name is the user's text, and stays out of headers."""
    stem, extension = file_name.split(".")
    headers = {"Content-Disposition": f'attachment; filename="{stem}-{job_id}.{extension}"'}
    return StreamingResponse(pieces, headers=headers, media_type=_MEDIA_TYPES[extension])


@router.get(**_route("edges.csv"))
def download_edges(job_id: JobId, result: JobResult, query: Edges) -> StreamingResponse:
    """The discovered pairs, safe to open in a spreadsheet."""
    return _attachment("edges.csv", job_id, exports.edges_csv(result, query))


@router.get(**_route("edges.tsv"))
def download_edges_tsv(job_id: JobId, result: JobResult, query: Edges) -> StreamingResponse:
    """The same with tabs."""
    return _attachment("edges.tsv", job_id, exports.edges_tsv(result, query))


@router.get(**_route("edges.parquet"))
def download_edges_parquet(job_id: JobId, result: JobResult, query: Edges) -> StreamingResponse:
    """The same for programs, with every name exactly as it was sent."""
    return _attachment("edges.parquet", job_id, exports.edges_parquet(result, query))


@router.get(**_route("network.graphml"))
def download_network(job_id: JobId, result: JobResult, query: Edges) -> StreamingResponse:
    """The same as a graph for Cytoscape or Gephi, with each node's type and cluster."""
    return _attachment("network.graphml", job_id, exports.network_graphml(result, query))


@router.get(**_route("clusters.csv"))
def download_clusters(job_id: JobId, result: JobResult) -> StreamingResponse:
    """Each microbe and metabolite, with its cluster and annotations."""
    return _attachment("clusters.csv", job_id, exports.clusters_csv(result))


@router.get(**_route("sample_scores.csv"))
def download_sample_scores(job_id: JobId, result: JobResult) -> StreamingResponse:
    """Each sample's score in each cluster.

    A z-matrix has none, nor has a result stored by 0.1.0: the answer is 422 `no_sample_scores`.
    """
    return _attachment("sample_scores.csv", job_id, exports.sample_scores_csv(result))


@router.get(**_route("results.zip"))
def download_everything(
    job: CurrentJob, result: JobResult, alpha: Alpha = None
) -> StreamingResponse:
    """Every download, the report, the figures and the provenance."""
    return _attachment("results.zip", job.id, exports.results_zip(result, job.name, alpha))
