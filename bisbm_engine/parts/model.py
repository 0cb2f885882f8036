"""The block model: each feature's cluster, and each block's parameters."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bisbm_engine.core.progress import StepCallback
from bisbm_engine.fit.model import Model
from bisbm_engine.parts.part import Part, Work
from bisbm_engine.result.documents import ClusterGap, ModelTried, StructureTest
from bisbm_engine.result.result import Result

if TYPE_CHECKING:
    from bisbm_engine.infer.structure import Structure


def _compute(work: Work, _: StepCallback) -> Model:
    from bisbm_engine.infer.cautions import warn_of_fit, warn_of_structure

    summary, selection, relation = work.result.summary, work.selection, work.scored.relation
    model, chosen = selection.model, selection.chosen
    warn_of_fit(selection, work.clustering.settings, relation)
    if structure := work.scored.structure:
        warn_of_structure(structure, model.size, summary.alpha, relation.diagnostics)
        summary.structure = _described(structure)
    summary.row_clusters, summary.column_clusters = model.size
    summary.elbo, summary.icl, summary.converged = chosen.elbo, chosen.icl, chosen.run.converged
    summary.models = [
        ModelTried(
            row_clusters=candidate.size[0],
            column_clusters=candidate.size[1],
            elbo=candidate.elbo,
            icl=candidate.icl,
            converged=candidate.run.converged,
            selected=candidate is chosen,
        )
        for candidate in selection.tried
    ]
    return model


def _described(structure: "Structure") -> StructureTest:
    rows, columns = structure.counts
    gaps = [
        ClusterGap(row_clusters=int(rows[i]), column_clusters=int(columns[j]), gap=round(gap, 1))
        for (i, j), gap in np.ndenumerate(structure.gaps)
    ]
    return StructureTest(p_value=structure.p_value, n_permutations=structure.n_studies, gaps=gaps)


def _members(result: Result, _: float | None) -> list[pd.DataFrame]:
    """One line a feature. An annotation's heading is prefixed only if ours would clash with it."""
    records = []
    for side, names in enumerate(result.names):
        for member in names.members:
            own = {"type": result.summary.labels.one(side), **dict(member)}
            for heading, text in own.pop("annotations").items():
                while heading in own:
                    heading = f"annotation_{heading}"
                own[heading] = text
            records.append(own)
    return [pd.DataFrame(records).astype({"stability": float})]


PART = Part(
    name="model",
    about="Features that have alike associations with the other table form a cluster.",
    form=Model,
    compute=_compute,
    stage="fitting",
    documents={
        "clusters": lambda result, _: result.clusters,
        "blocks": lambda result, _: result.blocks,
    },
    tables={"clusters": _members},
)
