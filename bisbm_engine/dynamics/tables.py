"""Two tables over time: from each time point's scores to clusters, courses and events."""

from dataclasses import replace
from functools import partial

import numpy as np

from bisbm_engine.align.samples import MIN_SAMPLES
from bisbm_engine.core.arrays import Floats, Singles
from bisbm_engine.core.effort import n_permuted_studies
from bisbm_engine.core.parallel import Threads, random_stream
from bisbm_engine.core.progress import StepCallback, part
from bisbm_engine.core.settings import FitSettings
from bisbm_engine.core.study import Study
from bisbm_engine.dynamics.clusters import follow_features
from bisbm_engine.dynamics.events import change_q_values, phases_of
from bisbm_engine.dynamics.found import Found, Pooled, block_moments, stayers
from bisbm_engine.dynamics.stored import BlockCourses
from bisbm_engine.dynamics.visits import Visits
from bisbm_engine.fit.candidates import Size
from bisbm_engine.fit.dynamic import DynamicFit
from bisbm_engine.fit.model import usual_clusters
from bisbm_engine.fit.search import least_of
from bisbm_engine.infer.rivals import by_study, n_pairs, rival_clusters
from bisbm_engine.infer.scored import Scored
from bisbm_engine.infer.structure import Structure
from bisbm_engine.score.intervals import correlation_interval
from bisbm_engine.score.scorer import Scorer


def follow_tables(
    scored: list[Scored],
    pooled: Pooled,
    settings: FitSettings,
    permutations: int,
    alpha: float,
    threads: Threads,
    step: StepCallback,
) -> Found:
    """Where the time points show no structure by themselves, the pooled clusters are followed."""
    studies = [own for each in scored if isinstance(own := each.relation.prepared, Study)]
    scorers, zs = [own.scorer for own in scored if own.scorer], [own.scores.z for own in scored]
    visits, comparable = Visits.of(studies, scorers), Visits.comparable(studies, spares_rare=True)
    fit, held, structure = DynamicFit(zs, settings, threads), pooled.model, None
    if len(scored) > 1:
        structure = Structure.of(
            visits.block_sums(),
            lambda random: visits.unrelated(random).block_sums(),
            settings,
            permutations,
            threads,
            part(step, 0, 3),
        )
    if structure and structure.found:
        settled = structure.settled(settings)
        held = fit.held((least_of(settled.row_clusters), least_of(settled.column_clusters)))
    is_pooled, choices = held is pooled.model, (settings.row_clusters, settings.column_clusters)
    sides = follow_features(held, zs, comparable, alpha, [is_pooled or bool(c) for c in choices])
    runs = fit.given(*(side.memberships for side in sides))
    rows, columns = (
        np.eye(own.shape[2])[usual_clusters(own.argmax(axis=2))]
        for own in (side.memberships for side in sides)
    )
    if structure and not is_pooled:
        usual = replace(runs[0].model, rows=rows, columns=columns)
        strongest = np.fmax.reduce(np.abs(zs))
        q_values = structure.block_q_values(strongest, usual, threads, part(step, 1, 3))
    else:
        i, j = (
            (was.T @ now).argmax(axis=0)
            for was, now in ((held.rows, rows), (held.columns, columns))
        )
        q_values = pooled.q_values[np.ix_(i, j)]
    members = [stayers(side.memberships).astype(np.float32) for side in sides]
    courses = BlockCourses(
        q_values.ravel(),
        np.full(q_values.size, np.nan),
        ["steady"] * q_values.size,
        _estimates(visits, scorers, members),
        block_moments(zs, *members)[1],
    )
    if len(scored) > 1:
        dropping = random_stream(settings.seed, "dropping")
        dropped = Visits.comparable(studies, spares_rare=True, dropping=dropping)
        phases = phases_of(comparable, members[0], members[1], dropped)
        chance = partial(_chance_changes, comparable, runs[0].model.size, settings.seed)
        null = by_study(chance, n_permuted_studies(permutations), threads, part(step, 2, 3))
        q_changes = change_q_values(phases.scores, courses.q_values, null)
        courses = replace(courses, q_changes=q_changes, events=phases.events())
    return Found(runs, fit.final_bins, courses, [side.movers for side in sides])


def _chance_changes(visits: Visits, size: Size, seed: int, number: int) -> Floats:
    """The blocks' scores in a study where no correlation changes, likeliest modules first."""
    random = random_stream(seed, "rivals", number)
    study = visits.unchanging(random)
    sums = study.block_sums()
    rows, columns = members = rival_clusters(sums, sums.points(random), size, random)
    means = sums.blocks(rows, columns).sums / n_pairs(members)
    return np.asarray(phases_of(study, rows, columns).scores[np.argsort(-means, axis=None)])


def _estimates(visits: Visits, scorers: list[Scorer], members: list[Singles]) -> Floats:
    """The correlation of each two clusters' scores at each time, with its interval."""
    (x, x_known), (y, y_known) = (visits.scores(side, own) for side, own in enumerate(members))
    estimates = np.full((3, len(scorers), x.shape[1], y.shape[1]), np.nan)
    for t, i, j in np.ndindex(estimates.shape[1:]):
        scorer, at = scorers[t], visits.times == t
        kept = at & x_known[:, i] & y_known[:, j]
        dof = int(kept.sum() - at.sum()) + scorer.dofs[0]
        both = np.array([x[kept, i], y[kept, j]], float)
        if dof + 2 >= MIN_SAMPLES and np.ptp(both, axis=1).all():
            both -= both.mean(axis=1, keepdims=True)
            subjects = visits.units[kept] if scorer.subjects else None
            ends = correlation_interval(both[:1], both[1:], dof, subjects, ranked=False)
            estimates[:, t, i, j] = np.corrcoef(both)[0, 1], ends[0][0], ends[1][0]
    return estimates.reshape(3, len(scorers), -1)
