"""How each module's scores go with a phenotype, which had no part in the fit."""

import numpy as np
import pandas as pd

from bisbm_engine.core.arrays import Floats, Integers
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.core.parallel import row_slices
from bisbm_engine.core.progress import StepCallback
from bisbm_engine.core.study import Outcome, Study
from bisbm_engine.core.wording import counted, listed, quoted
from bisbm_engine.infer.outcome import (
    FEWEST_IN_LEVEL,
    OutcomeTests,
    module_scores,
    regress_on_outcome,
)
from bisbm_engine.parts.part import Part, Work, needs_tables
from bisbm_engine.result.documents import Module, Summary
from bisbm_engine.result.modules import module_places
from bisbm_engine.result.outcome import BlockOutcomes, ModuleOutcome, OutcomeEffect
from bisbm_engine.result.result import Result
from bisbm_engine.result.typed import typed

_RANKED, _WITHIN = "ranked_outcome", "outcome_within_subjects"
_ESTIMATES = ["effect", "low", "high", "p_value"]
_COLUMNS = [
    *("row_cluster", "column_cluster", "outcome", "comparison", "first", "second", *_ESTIMATES),
    *("q_value", "n_samples", "n_subjects", "column_sign"),
    *(f"{side}_{name}" for side in ("row", "column") for name in ("first", "second", *_ESTIMATES)),
]


def regress_blocks(
    result: Result, outcome: Outcome, subjects: Integers | None, *, within: bool = True
) -> BlockOutcomes:
    """Each cluster's score, and each block's."""
    assert result.samples
    rows, columns = (
        np.array(own, float).T for own in (result.samples.rows, result.samples.columns)
    )
    signs = _signs(result, rows, columns)
    return regress_scores(rows, columns, signs, outcome, subjects, within=within)


def regress_scores(
    rows: Floats,
    columns: Floats,
    signs: Integers,
    outcome: Outcome,
    subjects: Integers | None,
    *,
    within: bool,
) -> BlockOutcomes:
    i, j = np.indices(signs.shape).reshape(2, -1)
    scores = np.hstack([rows, columns, module_scores(rows[:, i], columns[:, j], signs[i, j])])
    return BlockOutcomes(regress_on_outcome(scores, outcome, subjects, within=within), signs)


def _signs(result: Result, rows: Floats, columns: Floats) -> Integers:
    """Each block's own, unless that is not the sign of a correlation."""
    model, z = result.model, result.z
    if result.summary.signed and not result.summary.group_sizes:
        of_row = np.eye(model.size[0])[model.row_labels]
        of_column = np.eye(model.size[1])[model.column_labels]
        totals = sum(of_row[at].T @ np.nan_to_num(z[at]) @ of_column for at in row_slices(z.shape))
    else:
        totals = np.nan_to_num(rows).T @ np.nan_to_num(columns)
    return np.where(totals < 0, -1, 1)


def _why_not(summary: Summary) -> str | None:
    unasked = "It was not asked for. Set outcome to a metadata column, such as a diagnosis."
    return needs_tables(summary) or (None if summary.provenance.options.get("outcome") else unasked)


def _compute(work: Work, _: StepCallback) -> BlockOutcomes:
    result, relation = work.result, work.scored.relation
    study, alpha = relation.prepared, work.options.alpha
    assert isinstance(study, Study)
    assert study.outcome
    within = work.options.subject_effect == "within"
    found = regress_blocks(result, study.outcome, study.design.subjects, within=within)
    q_values = found.q_values(module_places(result.blocks.blocks, alpha)).values()
    _tell(found.tests, sum(q is None for q in q_values), relation.diagnostics)
    if "modules" in result.parts:
        result.summary.n_outcome = sum(q is not None and q <= alpha for q in q_values)
    return found


def _tell(tests: OutcomeTests, n_untested: int, diagnostics: Diagnostics) -> None:
    name = f"outcome {quoted(tests.column)}"
    units = "samples" if tests.comparison == "samples" else "subjects"
    if tests.thin_levels:
        message = (
            f"The test of the {name} leaves out {listed(tests.thin_levels)}, since a level needs "
            f"{FEWEST_IN_LEVEL} {units}. Merge levels, or add {units}."
        )
        diagnostics.warn("thin_outcome_levels", message, "metadata", "outcome")
    if (none := np.isnan(tests.effects).all()) or n_untested:
        which = "No module could" if none else f"{counted(n_untested, 'module')} could not"
        message = (
            f"{which} be tested against the {name}. Too few {units} differ in it, among those "
            f"that have a score and once any covariates are allowed for. Add {units}, or adjust "
            "for less."
        )
        diagnostics.warn("outcome_not_tested", message, "metadata", "outcome")
    if tests.ranked:
        message = f"The {name} has outliers, so it was replaced by the normal scores of its ranks."
        diagnostics.note("metadata", "transformed", _RANKED, message, [tests.column])
    if tests.comparison == "within_subjects":
        message = (
            f"The {name} changes within subjects, so each subject was compared only with itself. "
            "To count differences between subjects too, set subject_effect to overall."
        )
        diagnostics.note("metadata", "guessed", _WITHIN, message, [tests.column])


def _table(result: Result, alpha: float | None) -> list[pd.DataFrame]:
    """A line for each module, or if blocks were not tested, for each that is listed instead."""
    modules = result.select_modules(alpha)
    records = [
        {"row_cluster": module.row_cluster, "column_cluster": module.column_cluster} | _flat(own)
        for module in modules.items or modules.untested
        if (own := module.outcome)
    ]
    return [typed(pd.DataFrame(records, columns=_COLUMNS), Module, ModuleOutcome)]


def _flat(outcome: ModuleOutcome) -> dict[str, object]:
    scores: dict[str, OutcomeEffect] = {"": outcome, "row_": outcome.row, "column_": outcome.column}
    return {"outcome": outcome.name} | {
        prefix + name: value
        for prefix, own in scores.items()
        for name, value in (*own, *zip(("first", "second"), own.groups or (), strict=False))
    }


def _method(summary: Summary) -> str:
    options, noted = summary.provenance.options, {note.code for note in summary.input_notes}
    compare = options["compare"] and options["compare"]["column"]
    others = [*options["covariates"], options.get("time"), compare]
    adjusted = ", ".join(dict.fromkeys(filter(None, others)))
    effect = "fixed" if _WITHIN in noted else "random"
    errors = "clustered by subject (CR2)" if summary.n_subjects else "robust (HC2)"
    return (
        "Each module's score, the mean of its two clusters' standardised scores with their "
        f"directions aligned, was regressed on {'the normal scores of ' * (_RANKED in noted)}"
        f"{options['outcome']}"
        + f", adjusting for {adjusted}" * bool(adjusted)
        + f", with a {effect} intercept for each subject" * bool(summary.n_subjects)
        + f". Standard errors were {errors} and no smaller than the model's own, with "
        "Satterthwaite's degrees of freedom (Bell and McCaffrey 2002). Any three or more groups "
        "were compared in pairs, with Bonferroni's correction. P-values were corrected over the "
        "modules (Benjamini and Hochberg 1995)."
    )


PART = Part(
    name="outcome",
    about="A module's score is the mean of its two clusters' standardised scores, turned to run "
    "the same way. The outcome had no part in finding the clusters.",
    form=BlockOutcomes,
    why_not=_why_not,
    compute=_compute,
    tables={"outcome": _table},
    method=_method,
    references=[
        "Bell RM, McCaffrey DF (2002). Bias reduction in standard errors for linear regression "
        "with multi-stage samples. Survey Methodology 28:169-181."
    ],
)
