"""The one shape that every analysis has."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

import pandas as pd
from pydantic import BaseModel

from bisbm_engine.core.effort import permutations_at_a_time
from bisbm_engine.core.parallel import Threads
from bisbm_engine.core.progress import StepCallback
from bisbm_engine.core.study import Study
from bisbm_engine.options import Options
from bisbm_engine.result.documents import Summary
from bisbm_engine.result.result import Result
from bisbm_engine.result.study import SampleData, StoredStudy
from bisbm_engine.result.summary import begin_summary

if TYPE_CHECKING:
    from bisbm_engine.cohorts.pooling import Pooling
    from bisbm_engine.fit.search import Selection
    from bisbm_engine.infer.clustering import Clustering
    from bisbm_engine.infer.scored import Scored


@dataclass(frozen=True)
class Work:
    """What a part is computed from, for one relation."""

    result: Result
    """So far: the study, the earlier parts, and a summary that each may add to."""
    options: Options
    threads: Threads
    clustering: "Clustering"
    number: int
    """Of this relation among those of `clustering`."""
    shared: dict[str, Any]
    """For what a part computes once for all the relations."""
    pooling: "Pooling | None" = None
    """For a combination of cohorts."""

    @classmethod
    def begun(
        cls,
        clustering: "Clustering",
        number: int,
        options: Options,
        threads: Threads,
        shared: dict[str, Any],
    ) -> Self:
        """With a result that has no part yet."""
        scored = clustering.scored[number]
        prepared, scorer = scored.relation.prepared, scored.scorer
        study = StoredStudy(
            prepared.rows,
            prepared.columns,
            scored.scores.z,
            scored.scores.correlations,
            scored.ranked.calibrated if scored.ranked else None,
            SampleData.of(prepared, scorer) if scorer and isinstance(prepared, Study) else None,
        )
        result = Result(begin_summary(scored.relation, options), study, {})
        return cls(result, options, threads, clustering, number, shared)

    @property
    def scored(self) -> "Scored":
        return self.clustering.scored[self.number]

    @property
    def selection(self) -> "Selection":
        return self.clustering.of_relation(self.number)


@dataclass(frozen=True, kw_only=True)
class Part:
    """A named analysis. The functions that take a level are given None for the result's own."""

    name: str
    about: str
    """What it tells, for a reader of the report."""

    form: Any
    """The type that `compute` returns: any nesting of dataclasses, pydantic models, plain values
    and the arrays of `core/arrays.py`. It is stored field by field."""
    version: int = 1
    """A change to `form` raises it, and adds a step to `storage/upgrade.py`."""

    why_not: Callable[[Summary], str | None] = lambda _: None
    """Why this result cannot have it, and what would give it."""
    compute: Callable[[Work, StepCallback], Any]
    """It imports whatever needs numba itself, since opening a result must not load that."""
    stage: str = "testing"
    """What progress calls it."""

    documents: Mapping[str, Callable[[Result, float | None], BaseModel]] = field(
        default_factory=dict
    )
    """Each is exported as `<name>.json`."""
    tables: Mapping[str, Callable[[Result, float | None], Iterable[pd.DataFrame]]]
    """Each comes in pieces, and is exported as `<name>.csv`. The report shows their first
    rows, unless the part has a template there, as one with sample-level data must.
    """
    always_exported: bool = False
    """Programs expect its files even where it is unavailable, and they are then empty."""

    method: Callable[[Summary], str] = lambda _: ""
    """Its sentences of the methods paragraph."""
    references: Sequence[str] = ()
    """The works that those cite."""


def needs_cohorts(summary: Summary) -> str | None:
    return None if summary.cohorts else "This job is of one cohort. Combine it with others."


def needs_one_cohort(summary: Summary) -> str | None:
    why = "This job combines cohorts, and keeps no samples. Look in each cohort's own job."
    return why if summary.cohorts else None


def needs_tables(summary: Summary) -> str | None:
    why = "This result is of a z-matrix, which has no samples. Send the tables."
    return needs_one_cohort(summary) or (None if summary.n_samples else why)


def needs_time(summary: Summary) -> str | None:
    is_series = any(name.startswith("z.") for name in summary.provenance.inputs)
    if is_series or summary.provenance.options.get("time") is not None:
        return None
    cure = "Name a metadata column in time." if summary.n_samples else "Send a z.<time> for each."
    return needs_one_cohort(summary) or f"This job has no time points. {cure}"


def fewer_permutations(work: Work) -> int:
    return permutations_at_a_time(work.options.permutations, work.result.z.size)


def needs_links(summary: Summary) -> str | None:
    """Why there are no specific scores, which a combination pools from its cohorts'."""
    if not summary.cohorts:
        return needs_community(summary)
    if sum(own.has_specific for own in summary.cohorts) > 1:
        return None
    return (
        "Fewer than two of the cohorts have specific scores to pool. A job has them if it is of "
        "tables, has no compare, and was run by release 0.3.0 or later."
    )


def needs_community(summary: Summary) -> str | None:
    """Why the mixed model cannot be fitted."""
    if summary.group_sizes:
        return (
            "This job asks how correlations differ between two groups, and the community's model "
            "is of one group. Run it without compare, or on each group with subset."
        )
    unsigned = (
        "The community's model adds up effects that have a direction, which this statistic lacks. "
        "Use the statistic spearman."
    )
    return needs_tables(summary) or (None if summary.signed else unsigned)
