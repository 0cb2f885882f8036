"""The one shape that every analysis has."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd
from pydantic import BaseModel

from bisbm_engine.core.parallel import Threads
from bisbm_engine.core.progress import StepCallback
from bisbm_engine.options import Options
from bisbm_engine.result.documents import Summary
from bisbm_engine.result.result import Result

if TYPE_CHECKING:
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


def needs_tables(summary: Summary) -> str | None:
    if summary.n_samples:
        return None
    return "This result is of a z-matrix, which has no samples. Send the tables."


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
