"""Each sample's score in each cluster, and how the scores go with what is known of the samples."""

from math import isnan

import numpy as np
from scipy.special import fdtrc

from bisbm_engine.core.arrays import Floats
from bisbm_engine.core.gaps import patterns_of
from bisbm_engine.core.progress import StepCallback
from bisbm_engine.core.study import Design, Study
from bisbm_engine.fit.model import Model
from bisbm_engine.numerics.adjustment import (
    added_basis,
    design_basis,
    group_bases,
    ranks,
    standardised,
    unit_residuals,
)
from bisbm_engine.parts.part import Part, Work, needs_tables
from bisbm_engine.result.documents import Association, SampleScores, VariableAssociations


def cluster_scores(study: Study, memberships: list[Floats], *, signed: bool = True) -> list[Floats]:
    """For each table, (samples, clusters). Each membership is 0 or 1.

    Values are transformed but not adjusted, so that a score can still follow a covariate.
    """
    m, sides = len(study.samples), []
    for table, members in zip(study.tables, memberships, strict=True):
        standard = standardised(table.values, Design(), group_bases(Design(), m), False)
        known = ~np.isnan(table.values)
        standard *= np.sqrt(1 - 1 / known.sum(axis=0))  # The sample's standard deviation is 1.
        weights = members if signed else _turned(standard, members)
        # A cluster that a relation leaves empty scores 0.
        n_measured = known @ members + ~members.any(axis=0)
        sides.append(standard @ weights / np.where(n_measured > 0, n_measured, np.nan))
    return sides


def score_samples(study: Study, model: Model, *, signed: bool = True) -> SampleScores:
    labelings = zip((model.row_labels, model.column_labels), model.size, strict=True)
    sides = cluster_scores(study, [np.eye(n)[labels] for labels, n in labelings], signed=signed)
    scores, followed = np.hstack(sides), []
    patterns = patterns_of(~np.isnan(scores))
    for variable in study.variables:
        found: dict[int, Association] = {}
        for clusters, samples in patterns:
            own = scores[samples & variable.present][:, clusters]
            values = variable.values[samples[variable.present]]
            both = clusters.tolist(), _associations(own, values, study.design.subjects is None)
            found |= zip(*both, strict=True)
        ordered = [found[cluster] for cluster in range(sum(model.size))]
        rows, columns = ordered[: model.size[0]], ordered[model.size[0] :]
        followed.append(
            VariableAssociations(
                name=variable.name, levels=variable.levels, rows=rows, columns=columns
            )
        )
    by_row, by_column = (
        [[None if isnan(v) else v for v in own] for own in s.T.tolist()] for s in sides
    )
    return SampleScores(samples=study.samples, rows=by_row, columns=by_column, metadata=followed)


def _compute(work: Work, _: StepCallback) -> SampleScores:
    study = work.scored.relation.prepared
    assert isinstance(study, Study)
    return score_samples(study, work.result.model, signed=work.result.summary.signed)


def _turned(standard: Floats, members: Floats) -> Floats:
    """Scores with no sign put opposed features in one cluster, and their mean would cancel."""
    weights = members.copy()
    for cluster, own in enumerate(members.T > 0):
        if own.any():
            table = standard[:, own]
            along = np.linalg.eigh(table @ table.T)[1][:, -1] @ table
            weights[own, cluster] = np.where(along * np.copysign(1, along.sum()) < 0, -1, 1)
    return weights


def _associations(scores: Floats, variable: Floats, independent: bool) -> list[Association]:
    if len(scores) < 3:
        return [Association(correlation=0, p_value=None)] * scores.shape[1]
    mean = design_basis(len(scores), None, None)
    units, k = unit_residuals(ranks(scores), mean), 1
    if variable.shape[1] == 1:
        r = unit_residuals(ranks(variable), mean)[:, 0] @ units
    else:
        basis = added_basis(variable, mean)
        r, k = np.linalg.norm(basis.T @ units, axis=0), max(basis.shape[1], 1)
    r, dof = np.clip(r, -1, 1), max(len(scores) - k - 1, 1)
    p_values = fdtrc(k, dof, r**2 / k / np.maximum(1 - r**2, 1e-300) * dof)
    return [
        Association(correlation=own, p_value=p if independent else None)
        for own, p in zip(r.tolist(), p_values.tolist(), strict=True)
    ]


PART = Part(
    name="sample_scores",
    about="A sample's score in a cluster is the mean of the members' standardised values.",
    form=SampleScores,
    why_not=needs_tables,
    compute=_compute,
    tables={"sample_scores": lambda result, _: [result.sample_scores().reset_index()]},
)
