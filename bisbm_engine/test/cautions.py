"""Warnings about a fit, and about the error rate stated for it."""

import math

from bisbm_engine.fit.search import Selection
from bisbm_engine.inputs import InputKind
from bisbm_engine.notes import Notebook
from bisbm_engine.options import Options
from bisbm_engine.test.dependence import Dependence


def warn_of_fit(selection: Selection, options: Options, notebook: Notebook) -> None:
    if not selection.chosen.run.converged:
        notebook.warn(
            "not_converged",
            "The fit was still improving when it reached the limit on iterations. Try fewer "
            "clusters, or another seed.",
        )
    for option, count in zip(
        ("row_clusters", "column_clusters"), selection.model.size, strict=True
    ):
        choice = getattr(options, option)
        least = choice[0] if isinstance(choice, tuple) else choice
        if least is not None and count < least:
            notebook.warn(
                "empty_clusters",
                f"{option} asked for {least}, but only {count} had members. The empty ones "
                "were dropped.",
            )


def warn_of_dependence(dependence: Dependence, kind: InputKind, notebook: Notebook) -> None:
    if not dependence.found:
        return
    cure = {
        "scores": "Send the microbe and metabolite tables instead, so that they can be permuted.",
        "tables": "Leave error_control at its default, permutation.",
    }
    notebook.warn(
        "dependent_scores",
        "Do not trust the stated false discovery rate. It assumes scores that are independent "
        f"within blocks, and these are not (dependence {dependence.ratio:.2f}; independent "
        f"scores stay under {dependence.threshold:.2f}). Features that are correlated with each "
        f"other make blocks out of noise, and the model reports them. {cure[kind]}",
    )


def warn_of_permutations(options: Options, notebook: Notebook) -> None:
    least = 1 / (options.permutations + 1)
    if options.alpha < least:
        notebook.warn(
            "too_few_permutations",
            f"With {options.permutations} permutations no q-value can be under {least:.3g}, so "
            f"nothing can be found at {options.alpha:g}. Set permutations to "
            f"{math.ceil(10 / options.alpha)} or more.",
        )
