"""Warnings about a fit, and about the error rate stated for it."""

from itertools import compress

import numpy as np

from bisbm_engine.core.arrays import Flags, Floats
from bisbm_engine.core.diagnostics import Diagnostics, Severity
from bisbm_engine.core.inputs import InputKind
from bisbm_engine.core.settings import FitSettings
from bisbm_engine.core.study import Relation, Study
from bisbm_engine.core.wording import counted, listed, percent
from bisbm_engine.fit.candidates import Size
from bisbm_engine.fit.search import MAX_SEARCHED, Selection
from bisbm_engine.infer.dependence import Dependence
from bisbm_engine.infer.procedures import Procedures
from bisbm_engine.infer.repeats import warn_of_repeats
from bisbm_engine.infer.scored import Scored
from bisbm_engine.infer.structure import Structure

_FEW_PERMUTATIONS = 20
_SAMPLED_PAIRS = 200_000
_MISFIT_LEVEL = 0.1
_MISFIT_SHARE = 0.15
_ORDINARY_P = 0.75
_FEWEST_ORDINARY = 10


def warn_of_fit(selection: Selection, settings: FitSettings, relation: Relation) -> None:
    diagnostics = relation.diagnostics
    # The paper's search stops early on purpose.
    if not selection.chosen.run.converged and settings.search != "paper":
        diagnostics.warn(
            "not_converged",
            "The fit was still improving when it reached the limit on iterations. Try fewer "
            "clusters, or another seed.",
        )
    if selection.cut_short:
        diagnostics.warn(
            "search_cut_short",
            "The search for clusters stopped once more of them added little. On dependent scores "
            "the criterion goes on rising, so read the clusters as a summary and not as a count. "
            "Set row_clusters and column_clusters for finer ones.",
        )
    sides = {"row": selection.model.rows, "column": selection.model.columns}
    for (side, memberships), table in zip(sides.items(), relation.tables, strict=True):
        (n_members, count), option = memberships.shape, table.role.option("clusters")
        choice = table.clusters or (1, MAX_SEARCHED[relation.kind])
        least, most = choice if isinstance(choice, tuple) else (choice, choice)
        if count < least:
            diagnostics.warn(
                "empty_clusters",
                f"{option} asked for {least}, but only {count} had members. The empty ones "
                "were dropped.",
                option=option,
            )
        elif least < most and (count == most < n_members or count == least > 1):
            diagnostics.warn(
                "clusters_at_bound",
                f"The {side}s fall into {counted(count, 'cluster')}, and only "
                f"{least} to {most} were tried, so another number may suit them better. Set "
                f"{option} to try it.",
                option=option,
            )


def warn_of_structure(
    structure: Structure, size: tuple[int, int], alpha: float, diagnostics: Diagnostics
) -> None:
    n_studies = structure.n_studies
    if not structure.found:
        clusters = "no clusters are shown" if size == (1, 1) else "these clusters mean little"
        diagnostics.warn(
            "no_structure",
            f"Shuffled tables form clusters as clear as yours (p = {structure.p_value:.2g}), so "
            f"no block is a module, and {clusters}. Any discovered pairs still stand.",
        )
    elif alpha < 1 / (n_studies + 1):
        diagnostics.warn(
            "modules_out_of_reach",
            f"Modules are tested against {n_studies} shuffled studies, so none can pass a level "
            f"under {1 / (n_studies + 1):.2g}. Ask for the modules at a higher alpha.",
        )


def warn_of_unclear_gaps(
    found: Flags, study: Study, alpha: float, diagnostics: Diagnostics
) -> None:
    """Gaps that were taken as absent by a close call void the rate, if the list leans on them."""
    for axis, table in enumerate(study.tables):
        notes = [n for n in diagnostics.notes if (n.input, n.code) == (table.input, "unclear_gaps")]
        unclear = {name for note in notes for name in note.items}
        counts = found.sum(axis=1 - axis) * [name in unclear for name in table.features.names]
        if counts.sum() > alpha * found.sum():
            names = listed([*compress(table.features.names, counts)])
            option = table.settings.role.option("missing")
            diagnostics.warn(
                "edges_on_unclear_gaps",
                f"Do not trust the stated false discovery rate. {counts.sum():,} of the "
                f"{found.sum():,} edges at {percent(alpha)} are of features whose empty cells were "
                f"taken as absent, but may not have been measured: {names}. Set {option} to absent "
                "or to not_measured.",
                table.input,
                option,
            )


def warn_of_scores(scored: Scored, permutations: int) -> None:
    study, diagnostics = scored.relation.prepared, scored.relation.diagnostics
    if isinstance(study, Study) and scored.scorer:
        warn_of_repeats(study, scored.scorer, diagnostics)
        _note_untested(scored.scores.z, study, diagnostics)
    if 0 < permutations < _FEW_PERMUTATIONS:
        diagnostics.warn(
            "too_few_permutations",
            f"With {counted(permutations, 'permutation')}, the scores' null is only roughly known, "
            f"and so is the false discovery rate. Set permutations to {_FEW_PERMUTATIONS} or more.",
            option="permutations",
        )


def _note_untested(z: Floats, study: Study, diagnostics: Diagnostics) -> None:
    if (untested := np.isnan(z)).any():
        # Of each pair, the feature that has the more such pairs.
        by_row = untested.mean(axis=1, keepdims=True) >= untested.mean(axis=0)
        names = [
            *compress(study.rows.names, (untested & by_row).any(axis=1)),
            *compress(study.columns.names, (untested & ~by_row).any(axis=0)),
        ]
        message = (
            f"Did not test {counted(int(untested.sum()), 'pair')}: too few samples or subjects "
            f"have both features, or one does not vary among them. They are of {listed(names)}."
        )
        diagnostics.note(None, "dropped", "untested_pairs", message, names)


def warn_of_surplus_clusters(
    size: Size, preferred: Size, procedures: Procedures, diagnostics: Diagnostics
) -> None:
    fault = (
        "The model has {} x {} clusters, and the data support only {} x {}. The others gather "
        "noise into blocks, which makes q_model and l_value too low."
    ).format(*size, *preferred)
    if procedures.preferred:
        diagnostics.warn("surplus_clusters", f"{fault} So the smaller model decided q_value.")
    elif procedures.rule == "bh":
        diagnostics.warn("surplus_clusters", fault)
    else:
        diagnostics.warn(
            "surplus_clusters",
            f"Do not trust the stated false discovery rate. {fault} Ask for fewer clusters, or "
            "leave estimator, criterion, search, error_control and fallback at their defaults.",
            severity="voids_rate",
        )


def check_model_rule(
    z: Floats,
    procedures: Procedures,
    dependence: Dependence,
    kind: InputKind,
    falls_back: bool,
    diagnostics: Diagnostics,
) -> bool:
    """Whether the scores bear out what the paper's rule assumes. Warns of what they belie."""
    faults = {
        "dependent_scores": _dependent(dependence, kind),
        "null_misfit": _misfit(z, procedures),
    }
    verdict = (
        "Benjamini-Hochberg (BH) decided these discoveries, because the model's rule failed a "
        "check; method=model still gives that rule's list."
        if falls_back
        else "Do not trust the stated false discovery rate."
    )
    for code, fault in faults.items():
        if fault:
            severity: Severity = "caution" if falls_back else "voids_rate"
            diagnostics.warn(code, f"{verdict} {fault}", severity=severity)
    return not any(faults.values())


def _dependent(dependence: Dependence, kind: InputKind) -> str | None:
    if not dependence.found:
        return None
    cure = {
        "scores": "Send the two tables instead, which usually finds more.",
        "tables": "Leave error_control at its default, permutation.",
    }
    return (
        "The model assumes scores that are independent within blocks, and these are not "
        f"(dependence {dependence.ratio:.2f}; independent scores stay under "
        f"{dependence.threshold:.2f}). Features that are correlated with each other make blocks "
        f"out of noise, and the model reports them. {cure[kind]}"
    )


def _misfit(z: Floats, procedures: Procedures) -> str | None:
    """Whatever departs from the null counts as an edge, even scores that are too near zero."""
    rows = slice(None, None, z.size // _SAMPLED_PAIRS + 1)
    sample, null = z[rows], (procedures.preferred or procedures.model).null
    keys = procedures.keys(procedures.ranking("bisbm"), sample, rows, slice(None))
    found = sample[procedures.rejects("bisbm", keys, _MISFIT_LEVEL)]
    n_ordinary = int((null.p_value_at(null.extremity(found)) > _ORDINARY_P).sum())
    if n_ordinary < max(_FEWEST_ORDINARY, _MISFIT_SHARE * len(found)):
        return None
    return (
        f"At a level of {_MISFIT_LEVEL}, {n_ordinary / len(found):.0%} of the model's discoveries "
        f"have a p-value over {_ORDINARY_P}: the null density does not fit the scores. Check that "
        "they have a sign, and that none is a zero standing for a missing value, or set "
        "null_density to estimate_sd."
    )
