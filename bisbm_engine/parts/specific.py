"""Each pair's association beyond the rest of the community."""

from itertools import compress

import numpy as np

from bisbm_engine.community import tuning
from bisbm_engine.community.stored import CandidateSets, Specific
from bisbm_engine.community.tables import FEWEST_NONZERO
from bisbm_engine.core.arrays import Flags
from bisbm_engine.core.progress import StepCallback
from bisbm_engine.core.wording import counted, listed
from bisbm_engine.parts.part import Part, Work, needs_links
from bisbm_engine.result.documents import Summary
from bisbm_engine.result.edge_documents import EdgeQuery

ALL_TOO_RARE = "all_too_rare_for_links"


def _compute(work: Work, step: StepCallback) -> Specific:
    specific, sets = (work.pooling and work.pooling.links) or _of_one_cohort(work, step)
    work.shared[f"shortlist {work.number}"] = sets
    passing = specific.curve.at_most(-np.abs(specific.z), work.options.alpha)
    work.result.summary.n_specific = int(passing.sum())
    return specific


def _of_one_cohort(work: Work, step: StepCallback) -> tuple[Specific, CandidateSets]:
    from bisbm_engine.community.specific import find_specific

    assert work.result.data
    tables, tested = work.result.data.ranked(), ~np.isnan(work.result.z)
    specific, sets = find_specific(tables, tested, work.options.seed, work.threads, step)
    work.shared[f"ranked {work.number}"] = tables
    _note_rare(work, np.isnan(specific.z) & tested)
    return specific, sets


def _note_rare(work: Work, pairs: Flags) -> None:
    study, is_kept = work.result.study, np.isfinite(work.result.z) & ~pairs
    names = [
        name
        for features, axis in ((study.rows, 1), (study.columns, 0))
        for name in compress(features.names, (pairs.sum(axis) > 0) & (is_kept.sum(axis) == 0))
    ]
    if pairs.any():
        message = (
            f"{counted(int(pairs.sum()), 'pair')} got no z_specific and no place on the shortlist, "
            f"since a feature was found, or lacking, in under {FEWEST_NONZERO} of the pair's "
            "samples."
        ) + f" That left {listed(names)} out of the shares of variance too." * bool(names)
        code = "too_rare_for_links" if is_kept.any() else ALL_TOO_RARE
        work.scored.relation.diagnostics.note(None, "dropped", code, message, names)


def _method(summary: Summary) -> str:
    row, column, rows = summary.labels.row, summary.labels.column, summary.labels.rows
    return (
        f"To find links beyond the rest of the community, each {column}'s normal scores were "
        f"fitted by a linear mixed model with a random effect of all the {rows} (Kang et al. 2010)"
        + ", and with noise correlated within subjects"
        * (bool(summary.n_subjects) and summary.n_subjects != summary.n_samples)
        + f". Each {row} was tested beyond that effect and up to three partners chosen stepwise "
        "(Segura et al. 2012). The p-values were calibrated by permutation"
        + bool(summary.cohorts)
        * (
            " in each cohort, pooled as the pairs' scores were, adjusted for any partner that only "
            "pooling brought out and, by genomic control, for the small effects that cohorts share"
        )
        + ", and corrected over all "
        f"pairs (Benjamini and Hochberg 1995) at {tuning.NULL_SHARE_OF_LEVEL:.0%} of the level, "
        "the rest being kept for naming a partner's neighbour."
    )


PART = Part(
    name="specific",
    about="A specific link is a pair's association beyond the rest of the community. It need not "
    "be an edge, since the community can also hide one.",
    form=Specific,
    why_not=needs_links,
    compute=_compute,
    tables={
        "specific_links": lambda result, alpha: result.iter_edges(
            EdgeQuery(alpha=alpha, method="specific")
        )
    },
    method=_method,
    references=[
        "Kang HM, Sul JH, Service SK, et al. (2010). Variance component model to account for "
        "sample structure in genome-wide association studies. Nature Genetics 42:348-354.",
        "Segura V, Vilhjalmsson BJ, Platt A, et al. (2012). An efficient multi-locus mixed-model "
        "approach for genome-wide association studies in structured populations. Nature Genetics "
        "44:825-830.",
    ],
)
