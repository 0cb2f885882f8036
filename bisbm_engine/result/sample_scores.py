"""Each sample's score in each cluster, and how the scores go with what is known of the samples."""

import numpy as np
from scipy.special import fdtrc

from bisbm_engine.core.arrays import Floats
from bisbm_engine.core.study import Fact, Study
from bisbm_engine.fit.model import Model
from bisbm_engine.numerics.adjustment import added_basis, design_basis, ranks, unit_residuals
from bisbm_engine.result.documents import Association, FactAssociations, SampleScores


def score_samples(study: Study, model: Model, *, signed: bool = True) -> SampleScores:
    """Values are transformed but not adjusted, so that a score can still follow a covariate."""
    m, sides = len(study.samples), []
    labelings = model.row_labels, model.column_labels
    for table, labels, count in zip(study.tables, labelings, model.size, strict=True):
        members = np.eye(count)[labels]
        standard = unit_residuals(table.values, design_basis(m, None, None)) * np.sqrt(m - 1)
        weights = members if signed else _turned(standard, members)
        sides.append(standard @ weights / np.maximum(members.sum(axis=0), 1))
    scores, facts = np.hstack(sides), []
    ranked = ranks(scores)
    for fact in study.facts:
        own = ranked if fact.present.all() else ranks(scores[fact.present])
        found = _associations(own, fact, independent=study.design.subjects is None)
        rows, columns = found[: model.size[0]], found[model.size[0] :]
        facts.append(
            FactAssociations(name=fact.name, levels=fact.levels, rows=rows, columns=columns)
        )
    return SampleScores(
        samples=study.samples, rows=sides[0].T.tolist(), columns=sides[1].T.tolist(), facts=facts
    )


def _turned(standard: Floats, members: Floats) -> Floats:
    """Scores with no sign put opposed features in one cluster, and their mean would cancel."""
    weights = members.copy()
    for cluster, own in enumerate(members.T > 0):
        if own.any():
            table = standard[:, own]
            along = np.linalg.eigh(table @ table.T)[1][:, -1] @ table
            weights[own, cluster] = np.where(along * np.copysign(1, along.sum()) < 0, -1, 1)
    return weights


def _associations(ranked: Floats, fact: Fact, *, independent: bool) -> list[Association]:
    mean, k = design_basis(len(ranked), None, None), fact.values.shape[1]
    units = unit_residuals(ranked, mean)
    if k == 1:
        r = unit_residuals(ranks(fact.values), mean)[:, 0] @ units
    else:
        r = np.linalg.norm(added_basis(fact.values, mean).T @ units, axis=0)
    r, freedom = np.clip(r, -1, 1), max(len(ranked) - k - 1, 1)
    p_values = fdtrc(k, freedom, r**2 / k / np.maximum(1 - r**2, 1e-300) * freedom)
    return [
        Association(correlation=own, p_value=p if independent else None)
        for own, p in zip(r.tolist(), p_values.tolist(), strict=True)
    ]
