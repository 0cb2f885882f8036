"""From inputs to something that can be scored or fitted: read, align, transform, check."""

from dataclasses import replace

import numpy as np

from bisbm_engine.align.exclusions import Exclusion
from bisbm_engine.align.samples import align_samples
from bisbm_engine.align.scores import made_positive, score_matrix
from bisbm_engine.core.arrays import Floats
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.inputs import Inputs
from bisbm_engine.core.notes import Notebook
from bisbm_engine.core.roles import ROLES
from bisbm_engine.core.study import Measurements, ScoreMatrix, Study
from bisbm_engine.core.wording import counted
from bisbm_engine.options import Options
from bisbm_engine.prepare.reading import check_choices_are_used, read_inputs
from bisbm_engine.read import DEFAULT_LIMITS, ReadLimits
from bisbm_engine.transform import transform_table


def prepare(
    inputs: Inputs, options: Options, notebook: Notebook, limits: ReadLimits = DEFAULT_LIMITS
) -> Study | ScoreMatrix:
    """Raise `InputError` for all that can be seen to be wrong before a fit.

    Whatever is guessed, dropped or changed is written in the notebook. Inputs are never modified.
    """
    options.check_applicable(inputs.kind)
    asked = options.for_design()
    found = read_inputs(
        inputs.given, options, notebook, limits, needs_metadata=asked.needs_metadata
    )
    check_choices_are_used(found, options)
    prepared: Study | ScoreMatrix
    if found.z is not None:
        features = Exclusion("feature", options.exclude_features, notebook)
        table = found.annotated_scores()
        table = features.from_table(features.from_table(table, "rows", "z"), "columns", "z")
        features.check_all_seen()
        prepared = score_matrix(table, found.records, notebook)
        if options.family == "gamma":
            prepared = made_positive(prepared, notebook)
    else:
        aligned = align_samples(found.tables, found.metadata, asked, notebook)
        found.tables.clear()  # Frees a copy of each before the transforms make theirs.
        tables = [
            transform_table(t, aligned.design, asked.ranked, notebook) for t in aligned.tables
        ]
        measured = [*map(_before_transform, aligned.tables, tables)]
        prepared = replace(aligned, tables=tables, records=found.records, measured=measured)
    _check_shape(len(prepared.rows.names), len(prepared.columns.names), inputs, options)
    limits.check_pairs(len(prepared.rows.names), len(prepared.columns.names))
    return prepared


def _before_transform(whole: Measurements, finished: Measurements) -> Floats:
    kept = set(finished.features.names)
    return whole.of_features(np.array([name in kept for name in whole.features.names])).values


def check_inputs(inputs: Inputs, options: Options, limits: ReadLimits) -> None:
    """`prepare`, for its errors alone."""
    prepare(inputs, options, Notebook(), limits)


def _check_shape(n_rows: int, n_columns: int, inputs: Inputs, options: Options) -> None:
    scores = inputs.kind == "scores"
    subject = "z has" if scores else "after filtering, the tables have"
    row_noun, column_noun = ("row", "column") if scores else (role.noun for role in ROLES.values())
    if n_rows == n_columns == 1:
        raise InputError(
            "too_few_pairs",
            f"A 1 x 1 matrix cannot be clustered: {subject} one {row_noun} and one {column_noun}. "
            "Send all the features that were measured.",
            "z" if scores else None,
        )
    for option, choice, size, noun in (
        ("row_clusters", options.row_clusters, n_rows, row_noun),
        ("column_clusters", options.column_clusters, n_columns, column_noun),
    ):
        most = choice[1] if isinstance(choice, tuple) else choice
        if most is not None and most > size:
            raise InputError(
                "too_many_clusters",
                f"The option {option} asks for {most} clusters, but {subject} only "
                f"{counted(size, noun)}. Lower it, or leave it out to have it searched.",
                option=option,
            )
