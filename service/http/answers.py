"""What routes ask of a result, where the engine has no one function for it. A helper runs these."""

import pickle
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from bisbm_engine import InputError
from bisbm_engine.present import exports
from bisbm_engine.present.exports import Delimited, documents
from bisbm_engine.present.exports.archive import Moment
from bisbm_engine.result.comparison import Compared, Comparison
from bisbm_engine.result.documents import Blocks, Clusters, Summary
from bisbm_engine.result.edge_documents import EdgeQuery
from bisbm_engine.result.result import Result
from bisbm_engine.result.views import view_pair
from bisbm_engine.storage.restore import promising_samples


class Outline(NamedTuple):
    """All that the API's own process knows of a result."""

    alpha: float
    relation: str | None
    relations: list[str | None]
    time: str | None
    times: list[str]
    has_samples: bool


def outline(result: Result) -> Outline:
    own = result.summary
    relations = [each.summary.relation for each in result.all_relations]
    times = [point.time for point in own.time_points or ()]
    return Outline(own.alpha, own.relation, relations, own.time, times, bool(times or result.data))


def summary(result: Result, has_inputs: bool) -> Summary:
    # An old result's samples are worked out from the job's inputs, by the routes that show them.
    return promising_samples(result.summary) if has_inputs else result.summary


def clusters(result: Result) -> Clusters:
    return result.clusters


def blocks(result: Result) -> Blocks:
    return result.blocks


def comparison(
    result: Result, other: Result, alpha: float | None, search: str | None, offset: int, limit: int
) -> Comparison:
    return _compared(result, other, alpha, search).document(offset, limit)


def comparison_csv(
    result: Result, other: Result, alpha: float | None, search: str | None
) -> Iterator[bytes]:
    return exports.comparison_csv(_compared(result, other, alpha, search))


def _compared(result: Result, other: Result, alpha: float | None, search: str | None) -> Compared:
    name = ":".join(result.summary.tables)
    tested = [":".join(own.summary.tables) for own in other.all_relations]
    if name not in tested:
        message = f"The other job did not test the relation {name}. It has {', '.join(tested)}."
        raise InputError("unknown_relation", message, option="relation")
    return Compared(result, other.relation(name), alpha, search)


def frame_csv(
    result: Result, frame_of: Callable[..., pd.DataFrame], *arguments: object
) -> Iterator[bytes]:
    return Delimited([frame_of(result, *arguments)])


def points_csv(result: Result, row: str, column: str) -> Iterator[bytes]:
    pair = view_pair(result, row, column, None)
    if pair.no_samples:
        raise InputError("no_samples", f"This pair has no points. {pair.no_samples}")
    return Delimited([documents.points_frame(pair)])


def network(result: Result, query: EdgeQuery, whole: bool) -> Iterator[bytes]:
    return exports.network_graphml(result, query, whole=whole)


def bundle(
    result: Result, alpha: float, moment: Moment, relations: Sequence[str | None], *drawn: bytes
) -> Iterator[bytes]:
    """`drawn` has each relation's pictures, pickled."""
    pictures = dict(zip(map(result.relation, relations), map(pickle.loads, drawn), strict=True))
    return exports.results_zip(result, None, alpha, pictures, moment)
