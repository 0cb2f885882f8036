"""Each pair's test of change over time."""

from bisbm_engine.core.progress import StepCallback
from bisbm_engine.core.study import ScoreMatrix, Study
from bisbm_engine.dynamics.stored import Changes
from bisbm_engine.parts.part import Part, Work, fewer_permutations, needs_time
from bisbm_engine.result.documents import Summary
from bisbm_engine.result.edge_documents import EdgeQuery


def _why_not(summary: Summary) -> str | None:
    if reason := needs_time(summary):
        return reason
    is_alone = len(summary.time_points or ()) == 1
    return "There is only one time point. Add another." if is_alone else None


def _compute(work: Work, step: StepCallback) -> Changes:
    from bisbm_engine.dynamics.changes import changes_in_scores, changes_in_tables

    prepared = [point.prepared for point in work.scored.relation.prepared.times]
    if studies := [own for own in prepared if isinstance(own, Study)]:
        rounds = fewer_permutations(work)
        changes = changes_in_tables(studies, rounds, work.options.seed, work.threads, step)
    else:
        changes = changes_in_scores([own.z for own in prepared if isinstance(own, ScoreMatrix)])
    work.result.summary.n_changes = int(
        (changes.q_values.astype(float) <= work.options.alpha).sum()
    )
    return changes


def _method(summary: Summary) -> str:
    if not summary.n_samples:
        return (
            "A pair's change was tested by the spread of its scores about their mean (Cochran's "
            "Q), corrected over all pairs (Benjamini and Hochberg 1995)."
        )
    return (
        "A pair's change was tested by comparing its correlation before and after each step in "
        "time, by the same rule as the edges, with the level shared equally among the steps."
    )


PART = Part(
    name="changes",
    about="Each pair is tested for a change of its correlation over time. One that passes need "
    "not be an edge of all times together, since opposite signs cancel there.",
    form=Changes,
    why_not=_why_not,
    compute=_compute,
    stage="following",
    tables={
        "changes": lambda result, alpha: result.iter_edges(EdgeQuery(alpha=alpha, method="change"))
    },
    method=_method,
)
