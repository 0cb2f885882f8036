"""Warnings about a fit, and about the error rate stated for it."""

import math

from bisbm_engine.fit.search import MAX_SEARCHED, Selection
from bisbm_engine.inputs import InputKind
from bisbm_engine.notes import Notebook
from bisbm_engine.options import Options
from bisbm_engine.test.dependence import Dependence


def warn_of_fit(
    selection: Selection, kind: InputKind, options: Options, notebook: Notebook
) -> None:
    if not selection.chosen.run.converged:
        notebook.warn(
            "not_converged",
            "The fit was still improving when it reached the limit on iterations. Try fewer "
            "clusters, or another seed.",
        )
    if selection.cut_short:
        notebook.warn(
            "search_cut_short",
            "The search for clusters stopped once more of them added little. On dependent scores "
            "the criterion goes on rising, so read the clusters as a summary and not as a count. "
            "Set row_clusters and column_clusters for finer ones.",
        )
    sides = {"row_clusters": selection.model.rows, "column_clusters": selection.model.columns}
    for option, memberships in sides.items():
        n_members, count = memberships.shape
        choice = getattr(options, option) or (1, MAX_SEARCHED[kind])
        least, most = choice if isinstance(choice, tuple) else (choice, choice)
        if count < least:
            notebook.warn(
                "empty_clusters",
                f"{option} asked for {least}, but only {count} had members. The empty ones "
                "were dropped.",
            )
        elif least < most and (count == most < n_members or count == least > 1):
            notebook.warn(
                "clusters_at_bound",
                f"The search chose {count} for {option}, at the end of its range of {least} to "
                f"{most}. Give {option} a number or a range to look beyond it.",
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
