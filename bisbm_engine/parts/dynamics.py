"""Modules over time, and each time point's own edges."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.parallel import ONE_THREAD
from bisbm_engine.core.progress import StepCallback, part
from bisbm_engine.core.study import Relation, Study, TimePoint
from bisbm_engine.core.wording import quoted
from bisbm_engine.parts import edges, model
from bisbm_engine.parts.outcome import regress_scores
from bisbm_engine.parts.part import Part, Work, fewer_permutations, needs_time
from bisbm_engine.parts.sample_scores import cluster_scores
from bisbm_engine.result.documents import Summary, TimeSummary
from bisbm_engine.result.dynamics import courses_frame, moves_frame, select_dynamics
from bisbm_engine.result.outcome import BlockOutcomes
from bisbm_engine.result.result import Result
from bisbm_engine.result.summary import hypothesis_at
from bisbm_engine.result.times import AtTime, OverTime

if TYPE_CHECKING:
    from bisbm_engine.dynamics.found import Found
    from bisbm_engine.infer.scored import Scored

_FAILED_CHECKS = (
    "The scores of {} failed the model's checks, on which the tests of modules and moves rely. "
    "Send the tables."
)
_SURPLUS = (
    "More clusters were asked for than the scores support, and features would seem to move among "
    "them. Leave out row_clusters and column_clusters."
)


def _compute(work: Work, step: StepCallback) -> OverTime:
    result, points = work.result, work.scored.relation.prepared.times
    scored = [
        _scored(work, point, part(part(step, 0, 2), number, len(points)))
        for number, point in enumerate(points)
    ]
    found = _followed(work, scored, part(step, 1, 2))
    stored, summaries = zip(
        *work.threads.map(lambda t: _at_time(work, scored[t], found, t), range(len(points))),
        strict=True,
    )
    failed = [
        quoted(own.time)
        for own in summaries
        if any(warning.code in ("dependent_scores", "null_misfit") for warning in own.warnings)
    ]
    why = _FAILED_CHECKS.format(", ".join(failed)) if failed else found.preferred and _SURPLUS
    over_time = OverTime(
        list(stored), found.courses, found.movers, why or None, _outcomes(work, found)
    )
    result.summary.time_points = list(summaries)
    told = select_dynamics(replace(result, parts=result.parts | {"dynamics": over_time}))
    if not why:
        result.summary.n_events = sum(module.event != "steady" for module in told.modules)
        result.summary.n_moves = len({(move.side, move.feature) for move in told.moves})
    return over_time


def _scored(work: Work, point: TimePoint, step: StepCallback) -> "Scored":
    from bisbm_engine.infer.scored import Scored, rank_pairs
    from bisbm_engine.score.scorer import Scorer, Scores

    whole, own = work.scored, point.prepared
    relation = Relation(own, whole.relation.tables, Diagnostics(whole.relation.diagnostics.labels))
    if not isinstance(own, Study):
        return Scored(relation, Scores(own.z.copy(), {}))
    assert whole.scorer
    scorer, seed = Scorer.of(own, whole.scorer.statistic), work.options.seed
    try:
        scores, ranked = rank_pairs(scorer, fewer_permutations(work), seed, work.threads, step)
    except InputError as error:
        message = f"At the time point {quoted(point.label)}: {error.message} Or set time_points."
        raise InputError(error.code, message, option="time_points") from None
    return Scored(relation, scores, scorer, ranked)


def _followed(work: Work, scored: list["Scored"], step: StepCallback) -> "Found":
    from bisbm_engine.dynamics.found import Pooled
    from bisbm_engine.dynamics.matrices import follow_matrices
    from bisbm_engine.dynamics.tables import follow_tables

    result, options, threads = work.result, work.options, work.threads
    settings = work.scored.relation.fitted_with(work.clustering.settings)
    if not result.data:
        zs = [own.scores.z for own in scored]
        return follow_matrices(zs, work.selection, settings, threads, step)
    pooled = Pooled(result.model, result.parts["modules"])
    return follow_tables(
        scored, pooled, settings, options.permutations, options.alpha, threads, step
    )


def _at_time(work: Work, scored: "Scored", found: "Found", t: int) -> tuple[AtTime, TimeSummary]:
    """Its edges are decided as those of a job of its own, with the dynamic model's blocks."""
    from bisbm_engine.core.layout import Layout
    from bisbm_engine.fit.candidates import Candidate
    from bisbm_engine.fit.em import Estimator
    from bisbm_engine.fit.search import Selection
    from bisbm_engine.infer.clustering import Clustering

    run, bins, settings = found.runs[t], found.bins[t], work.clustering.settings
    chosen = Candidate(run, *Estimator(settings).evaluate(scored.scores.z, bins.n_pairs, run.model))
    preferred = found.preferred[t] if found.preferred else None
    selection = Selection(run.model, chosen, [chosen], bins, False, preferred)
    clustering = Clustering([scored], Layout([scored.relation]), settings, False, [selection])
    own = Work.begun(clustering, 0, work.options, ONE_THREAD, {})
    own.result.parts["model"] = run.model
    listed, summary = edges.PART.compute(own, lambda *_: None), own.result.summary
    point = work.scored.relation.prepared.times[t]
    subjects = own.result.data and own.result.data.subjects
    told = TimeSummary(
        **{name: value for name, value in summary if name in TimeSummary.model_fields}
        | {
            "time": point.label,
            "position": point.position,
            "window": point.window and list(point.window),
            "n_subjects": len(set(subjects)) if subjects else None,
            "hypothesis": hypothesis_at(point.label, work.options, scored.relation),
        }
    )
    return AtTime(listed, own.result.data, chosen.elbo, chosen.icl), told


def _outcomes(work: Work, found: "Found") -> BlockOutcomes | None:
    """Over all the samples. A block has the sign of its strongest time."""
    from bisbm_engine.dynamics.found import stayers
    from bisbm_engine.fit.dynamic import memberships_of

    study, models = work.scored.relation.prepared, [run.model for run in found.runs]
    if not (isinstance(study, Study) and study.outcome):
        return None
    rows, columns = cluster_scores(study, [*map(stayers, memberships_of(models))])
    mean_z = np.nan_to_num(found.courses.mean_z)
    signs = np.where(mean_z.max(axis=0) < -mean_z.min(axis=0), -1, 1).reshape(models[0].size)
    within = work.options.subject_effect == "within"
    return regress_scores(rows, columns, signs, study.outcome, study.design.subjects, within=within)


def _by_time(
    frames: Callable[[Result, float | None], Iterable[pd.DataFrame]],
) -> Callable[[Result, float | None], Iterator[pd.DataFrame]]:
    """One table of what `frames` gives at each time, with the time first."""

    def joined(result: Result, alpha: float | None) -> Iterator[pd.DataFrame]:
        for point in result.summary.time_points or ():
            for frame in frames(result.at(point.time), alpha):
                name = "time_point" if "time" in frame else "time"
                frame.insert(0, name, pd.Series(point.time, frame.index, dtype="str"))
                yield frame

    return joined


def _method(summary: Summary) -> str:
    n_times = len(summary.time_points or ())
    model = (
        f"Over the {n_times} time points, a dynamic block model (Matias and Miele 2017) gave each "
        "block parameters for each time, and let each feature's cluster follow a Markov chain."
    )
    if not summary.n_samples:
        return (
            f"{model} A module's change was tested by a Bonferroni bound over all submatrices and "
            "contrasts of times. A feature was taken to change cluster if its scores changed, and "
            "fitted no one cluster at all times. Those tests were corrected over all features "
            "(Benjamini and Hochberg 1995)."
        )
    return (
        f"{model} Each time point's edges were found across its own samples. To test for change, "
        "each feature was ranked within time points and censored equally at all of them. A "
        "module's change was the largest contrast of its scores' correlation between time points, "
        "against the best block of studies whose times were permuted"
        + " within subjects"
        * bool(summary.n_subjects)
        + " and which were clustered afresh. Features' moves between clusters were tested on their "
        "correlations with the clusters' scores, and corrected over all features (Benjamini and "
        "Hochberg 1995)."
    )


PART = Part(
    name="dynamics",
    about="Each module has a course over time. It is born, dies, reverses or changes only if a "
    "test of the difference between times passes. Otherwise it is steady: no change was shown.",
    form=OverTime,
    version=2,
    why_not=needs_time,
    compute=_compute,
    stage="following",
    documents={"dynamics": select_dynamics},
    tables={
        "courses": lambda result, alpha: [courses_frame(result, alpha)],
        "moves": lambda result, alpha: [moves_frame(result, alpha)],
        "edges_by_time": _by_time(edges.PART.tables["edges"]),
        "clusters_by_time": _by_time(model.PART.tables["clusters"]),
    },
    method=_method,
    references=[
        "Matias C, Miele V (2017). Statistical clustering of temporal networks through a dynamic "
        "stochastic block model. Journal of the Royal Statistical Society B 79:1119-1141."
    ],
)
