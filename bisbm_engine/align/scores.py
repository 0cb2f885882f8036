"""Checking a z-matrix that the user computed."""

from dataclasses import replace
from itertools import compress

import numpy as np

from bisbm_engine.align.measurements import features_of
from bisbm_engine.core.arrays import Floats
from bisbm_engine.core.diagnostics import Diagnostics, InputName
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.reading_plan import InputRecord
from bisbm_engine.core.sparse import dense
from bisbm_engine.core.study import Features, ScoreMatrix
from bisbm_engine.core.wording import counted, listed, quoted
from bisbm_engine.read.table import Table

# Ten N(0, 1) scores all fall within [-1, 1] one time in 45; fewer say too little.
SCORES_TO_JUDGE_BY = 10


def score_matrix(
    table: Table, input: InputName, records: dict[str, InputRecord], diagnostics: Diagnostics
) -> ScoreMatrix:
    z = np.ascontiguousarray(dense(table.values))
    least, greatest = table.extremes
    if z.size > 1 and least == greatest:
        raise InputError(
            "constant_scores",
            f"In {input}, every score is {least:g}. A constant matrix has nothing to cluster "
            "or test: check how it was computed.",
            input,
        )
    n_missing = int(np.count_nonzero(np.isnan(z)))
    if n_missing:
        diagnostics.note(
            input,
            "dropped",
            "missing_scores",
            f"Left {counted(n_missing, 'missing score')} out of the fit and the tests.",
        )
    if z.size - n_missing >= SCORES_TO_JUDGE_BY and least >= -1 and greatest <= 1:
        kind, cure = (
            ("p-values", "Convert them to signed normal quantiles")
            if least >= 0
            else ("correlations", "Convert each r to atanh(r) * sqrt(samples - 3)")
        )
        diagnostics.warn(
            "not_z_scores",
            f"Every value{_of(input)} lies between {least:.3g} and {greatest:.3g}, so these look "
            f"like {kind}, not z-scores. {cure}, or send the tables.",
            input,
        )
    rows, columns = (
        features_of(table, "rows", input, diagnostics, has_taxa=True),
        features_of(table, "columns", input, diagnostics, has_taxa=False),
    )
    return ScoreMatrix(
        _without_zero_features(z, rows, columns, input, diagnostics), rows, columns, records
    )


def _of(input: InputName) -> str:
    """A warning is shown without its input, and a series has several."""
    return "" if input == "z" else f" of {input}"


def _without_zero_features(
    z: Floats, rows: Features, columns: Features, input: InputName, diagnostics: Diagnostics
) -> Floats:
    """A feature whose scores are all exactly zero was not tested. The model would report it."""
    zero = z == 0
    if not zero.any():
        return z
    blank = zero | np.isnan(z)
    zero_rows, zero_columns = (
        np.ravel(blank.all(axis=axis) & (zero.sum(axis=axis) >= SCORES_TO_JUDGE_BY))
        for axis in (1, 0)
    )
    n_zeros = int(zero[~zero_rows][:, ~zero_columns].sum())
    # Rounding makes zeros too, but fewer than it leaves next to zero.
    if n_zeros >= max(SCORES_TO_JUDGE_BY, 0.02 * z.size, (~zero & (np.abs(z) < 0.15)).sum()):
        diagnostics.warn(
            "many_zeros",
            f"{n_zeros:,} scores{_of(input)} are exactly zero. If zero stands for a pair that was "
            "not tested, leave the cell empty instead: as scores, they void the stated false "
            "discovery rate.",
            input,
        )
    names = [*compress(rows.names, zero_rows), *compress(columns.names, zero_columns)]
    if not names:
        return z
    count = counted(len(names), "feature")
    message = f"Took the scores of {count} for missing, since all are zero: {listed(names)}."
    diagnostics.note(input, "dropped", "constant_features", message, names)
    return np.where(zero_rows[:, None] | zero_columns, np.nan, z)


def made_positive(scores: ScoreMatrix, diagnostics: Diagnostics) -> ScoreMatrix:
    """For the Gamma family, whose log density has no value at zero or below."""
    z = scores.z
    if (z < 0).any():
        i, j = np.unravel_index(np.argmax(z < 0), z.shape)
        row, column = scores.rows.names[i], scores.columns.names[j]
        message = (
            f"In z, row {quoted(row)}, column {quoted(column)}: {z[i, j]:g} is negative, which the "
            "family gamma does not allow. For scores with a sign, leave family out."
        )
        raise InputError("negative_values", message, "z", row, column, "family")
    if n_zeros := int(np.count_nonzero(z == 0)):
        least = float(z.min(initial=1.0, where=z > 0)) / 2
        message = f"Replaced {counted(n_zeros, 'score')} of zero with {least:g}."
        diagnostics.note("z", "imputed", "zeros", message)
        return replace(scores, z=np.where(z == 0, least, z))
    return scores
