"""Matching the features of a series of z-matrices by their ids."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bisbm_engine.align.measurements import with_suffixes
from bisbm_engine.core.diagnostics import Diagnostics, InputName
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.ids import are_row_numbers, match_ids, repeated
from bisbm_engine.core.wording import counted, listed
from bisbm_engine.read.table import AXES, Axis, Table

Series = dict[InputName, Table]

# Each time may have been filtered on its own, so that many features are missing at another.
_LEAST_SHARED = 0.25


def matched_series(given: Mapping[InputName, Table], diagnostics: Diagnostics) -> Series:
    """All one way round, and with each feature spelt as at the first time that has it."""
    series = _one_way_round(dict(given), diagnostics)
    for axis in AXES:
        _check_identified(series, axis)
        known: dict[str, None] = {}
        for input, table in series.items():
            ids = table.ids(axis)
            if known and not set(ids) <= set(known):
                ids = _spelt_as(list(known), ids, input, axis, diagnostics)
                series[input] = table.with_ids(axis, ids)
            known |= dict.fromkeys(ids)
    return series


def outline_of(series: Series) -> Table:
    """Every time's features, with no values."""
    ids = [_all_ids(series, axis) for axis in AXES]
    rows, columns = (_all_labels(series, axis) for axis in AXES)
    nothing = np.broadcast_to(np.nan, (len(ids[0]), len(ids[1])))
    return Table(nothing, ids[0], ids[1], "", row_labels=rows, column_labels=columns)


def _all_ids(series: Series, axis: Axis) -> list[str]:
    """The union, in order of first appearance. An id that repeats does so at every time."""
    each = [table.ids(axis) for table in series.values()]
    return each[0] if repeated(each[0]) else list(dict.fromkeys(id for ids in each for id in ids))


def _all_labels(series: Series, axis: Axis) -> dict[str, list[str]]:
    """Of `_all_ids`. The first time that says something of a feature is believed."""
    labels: dict[str, dict[str, str]] = {}
    for table in reversed(series.values()):
        names = with_suffixes(table.ids(axis))
        for field, texts in table.labels(axis).items():
            said = {name: text for name, text in zip(names, texts, strict=True) if text}
            labels.setdefault(field, {}).update(said)
    names = with_suffixes(_all_ids(series, axis))
    return {field: [texts.get(name, "") for name in names] for field, texts in labels.items()}


def _one_way_round(series: Series, diagnostics: Diagnostics) -> Series:
    """The way that most of them lie, or else the first."""
    first = next(iter(series.values()))
    turned = [n for n, t in series.items() if _shared(first, _turned(t)) > _shared(first, t)]
    if 2 * len(turned) > len(series):
        turned = [input for input in series if input not in turned]
    model = next(input for input in series if input not in turned)
    for input in turned:
        series[input] = _turned(series[input])
        message = (
            f"Transposed {input}, whose columns have the ids of the rows of {model}. If it is "
            f"{model} that lies the wrong way, send it with {diagnostics.label('microbes')} in "
            "rows."
        )
        diagnostics.note(input, "guessed", "transposed_scores", message)
    return series


def _turned(table: Table) -> Table:
    return replace(
        table,
        values=table.values.T,
        row_ids=table.column_ids,
        column_ids=table.row_ids,
        row_labels=table.column_labels,
        column_labels=table.row_labels,
    )


def _shared(one: Table, other: Table) -> int:
    """The pairs that both name."""
    rows, columns = (match_ids(one.given_ids(a) or [], other.given_ids(a) or []) for a in AXES)
    return len(rows) * len(columns)


def _check_identified(series: Series, axis: Axis) -> None:
    """Where ids cannot tell features apart, their places must."""
    (first, model), *others = series.items()
    for input, table in others:
        ours, theirs = table.given_ids(axis), model.given_ids(axis)
        if (ours is None) != (theirs is None):
            bare, named = (input, first) if ours is None else (first, input)
            message = (
                f"In {bare}, the {axis} have no ids, and those of {named} do. Features are matched "
                "across times by id: give every matrix its ids."
            )
            raise InputError("missing_ids", message, bare)
        if table.ids(axis) == model.ids(axis):
            continue
        if ours is None or theirs is None or (are_row_numbers(ours) and are_row_numbers(theirs)):
            spans = [f"{ids[0]} to {ids[-1]}" for ids in (table.ids(axis), model.ids(axis))]
            message = (
                f"In {input}, the {axis} are {spans[0]}, and in {first} they are {spans[1]}. With "
                "no names they can only be matched by position: name the features, or give every "
                "matrix the same shape and numbering."
            )
            raise InputError("different_shapes", message, input)
        if twice := repeated(ours) or repeated(theirs):
            place = input if repeated(ours) else first
            message = (
                f"In {place}, several {axis} have the same id, so they cannot be matched across "
                f"times: {listed(twice)}. Give each its own, or list the same {axis} in the same "
                "order at every time."
            )
            raise InputError("duplicate_features", message, place)


def _spelt_as(
    known: list[str], ids: list[str], input: InputName, axis: Axis, diagnostics: Diagnostics
) -> list[str]:
    matches = match_ids(ids, known)
    if len(matches) < _LEAST_SHARED * min(len(ids), len(known)):
        ours, theirs = [id for id in ids if id not in matches], set(matches.values())
        message = (
            f"In {input}, {len(matches):,} of the {len(ids):,} {axis} have an id that an earlier "
            f"time has. It has {listed(ours, 3)}; earlier times have "
            f"{listed([id for id in known if id not in theirs], 3)}. Check that it is the right "
            "file, and spell each feature the same way at every time."
        )
        raise InputError("no_shared_features", message, input)
    if respelt := {id: name for id, name in matches.items() if id != name}:
        example = " as ".join(listed([id]) for id in next(iter(respelt.items())))
        message = (
            f"Matched {counted(len(respelt), 'id')} of its {axis} to an earlier time's that differ "
            f"in case, punctuation or padding zeros, such as {example}."
        )
        diagnostics.note(input, "matched", "respelt_features", message, respelt)
    return [matches.get(id, id) for id in ids]
