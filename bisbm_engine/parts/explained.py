"""How much of each metabolite the microbes explain, and how well they predict it."""

import numpy as np

from bisbm_engine.community.stored import Shares
from bisbm_engine.core.progress import StepCallback
from bisbm_engine.parts.part import Part, Work, needs_community
from bisbm_engine.parts.specific import ALL_TOO_RARE
from bisbm_engine.result.documents import Summary
from bisbm_engine.result.explained import (
    ExplainedClass,
    ExplainedQuery,
    explained_classes,
    explained_frame,
    select_explained,
)
from bisbm_engine.result.typed import flat


def _why_not(summary: Summary) -> str | None:
    if any(note.code == ALL_TOO_RARE for note in summary.input_notes):
        return "Every pair has a feature that is found in too few samples. Add samples."
    return needs_community(summary)


def _compute(work: Work, step: StepCallback) -> Shares:
    from bisbm_engine.community.prediction import cross_validate
    from bisbm_engine.community.shares import estimate_shares

    # That leaves out rare metabolites, whose chance fits would spoil the null of the rest.
    tested = np.isfinite(work.result.parts["specific"].z).sum(axis=0) > 0
    tables = work.shared.pop(f"ranked {work.number}")
    given = tables, tested, work.options.seed, work.threads
    # The folds fill the threads while the shares wait for their decomposition.
    predictions = work.threads.beside(lambda: cross_validate(*given, lambda *_: None))
    estimates = estimate_shares(*given, step)
    shares = Shares(*estimates, predictions(), tables.metabolites.known.sum(axis=0))
    work.result.summary.n_explained = int((shares.q_value <= work.options.alpha).sum())
    return shares


def _method(summary: Summary) -> str:
    held_out = "whole subjects" if summary.n_subjects else "samples"
    return (
        f"The share of each {summary.labels.column}'s variance that the {summary.labels.rows} "
        "explain was estimated by restricted maximum likelihood in the mixed model, and tested by "
        "a likelihood ratio that was calibrated by permutation and corrected over all "
        f"{summary.labels.columns}. Predictions were judged by five-fold cross-validation, with "
        f"{held_out} held out."
    )


PART = Part(
    name="explained",
    about="The share is of the variance that the covariates leave, and comes with a 95% interval. "
    "Predictions are judged on samples that the model did not see.",
    form=Shares,
    why_not=_why_not,
    compute=_compute,
    documents={
        "explained": lambda result, alpha: select_explained(result, ExplainedQuery(alpha=alpha))
    },
    tables={
        "explained": lambda result, _: [explained_frame(result, ExplainedQuery())],
        "explained_classes": lambda result, alpha: [
            flat(ExplainedClass, explained_classes(result, alpha))
        ],
    },
    method=_method,
)
