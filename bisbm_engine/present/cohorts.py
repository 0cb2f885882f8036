"""The words in which the figures, the report and the answers speak of combined cohorts."""

from typing import Literal, NamedTuple

from bisbm_engine.result.cohort_documents import Scale
from bisbm_engine.result.documents import Summary

Standing = Literal["replicated", "only pooled", "neither"]
NOT_REPLICATED = "A pooled finding is not a replicated one: it can rest on one cohort alone."


class Measure(NamedTuple):
    """What a combination's estimates are."""

    name: str
    symbol: str
    in_full: str


_MEASURES: dict[Scale, Measure] = {
    "correlation": Measure("correlation", "r", "correlation"),
    "difference": Measure("difference", "difference", "difference in Fisher's z"),
    "score": Measure("score", "z", "z-score"),
}


def measure_of(summary: Summary) -> Measure:
    assert summary.scale
    return _MEASURES[summary.scale]


def standing(q_value: float | None, q_replicated: float | None, alpha: float) -> Standing:
    """Two cohorts can share a link that the others cancel, so replication is asked first."""
    if q_replicated is not None and q_replicated <= alpha:
        return "replicated"
    return "only pooled" if q_value is not None and q_value <= alpha else "neither"


def group_names(summary: Summary) -> tuple[str, str] | None:
    """Of the groups that were compared, if any were. Cohorts may each have their own names."""
    options = [own.options for own in summary.cohorts or ()] or [summary.provenance.options]
    names = {
        (" + ".join(compare["first"]), " + ".join(compare["second"]))
        for own in options
        if isinstance(compare := own.get("compare"), dict)
    }
    return ("the first group", "the second group") if len(names) > 1 else next(iter(names), None)
