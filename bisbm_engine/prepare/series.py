"""A series of z-matrices, from its files to one matrix of all times together with each time's."""

from hashlib import sha256

import numpy as np

from bisbm_engine.align.exclusions import Exclusion
from bisbm_engine.align.measurements import features_of
from bisbm_engine.align.scores import score_matrix
from bisbm_engine.align.series import matched_series, outline_of
from bisbm_engine.align.series_order import as_labelled, in_time_order
from bisbm_engine.core.arrays import Floats
from bisbm_engine.core.diagnostics import Diagnostics, InputName
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.study import Features, ScoreMatrix, TimePoint
from bisbm_engine.core.wording import counted, listed
from bisbm_engine.numerics.pooling import null_correlations, pooled
from bisbm_engine.options import Options
from bisbm_engine.prepare.reading import ReadInputs
from bisbm_engine.read import ReadLimits
from bisbm_engine.read.table import AXES, Table


def series_of(
    found: ReadInputs,
    options: Options,
    excluded: Exclusion,
    diagnostics: Diagnostics,
    limits: ReadLimits,
) -> ScoreMatrix:
    """It empties `found.series`."""
    labels, asked = [name.removeprefix("z.") for name in found.series], options.time_points
    # An inspection may have only some of the times that are listed.
    points = as_labelled(asked, labels) if isinstance(asked, list) else []
    order = [label for label in points if label in labels]
    positions = in_time_order(labels, order if set(order) == set(labels) else None, diagnostics)
    series = matched_series({f"z.{t}": found.series.pop(f"z.{t}") for t in positions}, diagnostics)
    whole = outline_of(series)
    limits.check_series(len(series) * whole.values.size, len(series))
    whole = found.annotated(whole)
    for axis in AXES:
        whole = excluded.from_table(whole, axis, "z")
    excluded.check_all_seen()
    # Each time notes its own repeated names.
    rows, columns = (features_of(whole, a, "z", Diagnostics(), has_taxa=a == "rows") for a in AXES)
    scores = {}
    for input in list(series):
        own = score_matrix(_within(whole, series.pop(input), input), input, {}, diagnostics)
        scores[input] = _spread(own, rows, columns, input, diagnostics)
    times = [
        TimePoint(label, ScoreMatrix(z, rows, columns, found.records), position)
        for (label, position), z in zip(positions.items(), scores.values(), strict=True)
    ]
    return ScoreMatrix(_together(scores, diagnostics), rows, columns, found.records, times)


def _within(whole: Table, table: Table, input: InputName) -> Table:
    """Without the features that were excluded."""
    for axis in AXES:
        kept = set(whole.ids(axis))
        table = table.only(axis, np.array([id in kept for id in table.ids(axis)]))
    if not table.values.size or np.isnan(table.extremes[0]):
        message = f"In {input}, exclude_features leaves no score. Name fewer, or leave it out."
        raise InputError("no_features_left", message, input, option="exclude_features")
    return table


def _spread(
    own: ScoreMatrix, rows: Features, columns: Features, input: InputName, diagnostics: Diagnostics
) -> Floats:
    """One time's scores, with the features of the whole."""
    if (own.rows.names, own.columns.names) == (rows.names, columns.names):
        return own.z
    places, lacking = [], list[str]()
    for had, every in ((own.rows, rows), (own.columns, columns)):
        place = {name: at for at, name in enumerate(every.names)}
        places.append([place.pop(name) for name in had.names])
        lacking += place
    if lacking:
        message = (
            f"It lacks {counted(len(lacking), 'feature')} that another time has, whose scores are "
            f"missing at this time: {listed(lacking)}."
        )
        shown = rows.display_names | columns.display_names
        diagnostics.note(
            input, "matched", "features_missing_at_time", message, lacking, None, shown
        )
    z = np.full((len(rows.names), len(columns.names)), np.nan)
    z[np.ix_(*places)] = own.z
    return z


def _together(scores: dict[InputName, Floats], diagnostics: Diagnostics) -> Floats:
    each = list(scores.values())
    if len(each) == 1:
        return each[0]
    _warn_of_copies(scores, diagnostics)
    correlations = null_correlations(each)
    between = correlations[np.triu_indices(len(each), 1)]
    how = "by Stouffer's sum over the times that each pair has"
    if between.any():
        code = "correlated_times"
        how += (
            f", allowing for a correlation of null scores between times of {between.mean():.2f} on "
            "average, as estimated from the scores"
        )
    else:
        code = "pooled_times"
        how += ", taking times as independent since their null scores did not clearly correlate"
    message = f"Combined the {len(each)} times {how}."
    method = f"The scores of the {len(each)} time points were combined {how}."
    diagnostics.note(None, "merged", code, message, scores, method)
    return pooled(each, correlations)


def _warn_of_copies(scores: dict[InputName, Floats], diagnostics: Diagnostics) -> None:
    first_with: dict[bytes, InputName] = {}
    for input, z in scores.items():
        if (first := first_with.setdefault(sha256(z.data).digest(), input)) != input:
            message = (
                f"The scores of {input} are exactly those of {first}. Check that the same file was "
                "not sent twice."
            )
            diagnostics.warn("identical_times", message, input)
