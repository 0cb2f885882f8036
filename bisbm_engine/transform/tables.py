"""Filter, transform and complete each table, and say what was done."""

from dataclasses import replace
from itertools import compress

import numpy as np

from bisbm_engine.core.arrays import Flags, Floats
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.notes import Notebook
from bisbm_engine.core.sparse import share_negative
from bisbm_engine.core.study import Design, Measurements
from bisbm_engine.core.wording import counted, quoted
from bisbm_engine.transform import scales
from bisbm_engine.transform.composition import suits_log_ratios
from bisbm_engine.transform.filters import drop_constant, drop_rare

_SCALES = {"mclr": scales.mclr, "clr": scales.clr, "log": scales.log}
_TITLES = {"mclr": "mCLR", "clr": "CLR", "log": "natural log"}
_RATIOS = ("mclr", "clr")
_ZERO_RULES = {
    "clr": "half the table's least positive value",
    "log": "half their {member}'s least positive value",
}
MUCH_IMPUTED = 0.2
# Negatives in under this share of the cells may be strays, not the mark of a log scale.
FEW_NEGATIVES = 0.01


def transform_table(
    table: Measurements, design: Design, ranked: bool, notebook: Notebook
) -> Measurements:
    """The finished table, whose settings name the transform that it was given.

    `ranked` says that the features' ranks will be what is adjusted.
    """
    role, transform = table.settings.role, _resolve(table, notebook)
    table = replace(table, settings=replace(table.settings, transform=transform))
    table = _filter(table, design, notebook)
    if transform in _RATIOS and len(table.features.names) == 1:
        option = role.option("transform")
        raise InputError(
            "too_few_features",
            f"In {table.input}, one {role.member} is left, and {_TITLES[transform]} needs others "
            f"to compare it with. Set {option} to none, or lower min_prevalence.",
            table.input,
            option=option,
        )
    if transform in _ZERO_RULES:
        _note_imputed(table, table.values == 0, "zero", _ZERO_RULES[transform], notebook)
    if role.gaps_are_low or transform == "log":
        table = _with_low_gaps(table, notebook)
    table = _with_neutral_gaps(replace(table, cells=_apply(table, notebook)), notebook)
    return drop_constant(table, design, notebook, ranked)


def _with_low_gaps(table: Measurements, notebook: Notebook) -> Measurements:
    """A gap is below the detection limit: a zero if a transform will lift those, or the least."""
    gaps = np.isnan(table.values)
    if not gaps.any():
        return table
    rule = _ZERO_RULES.get(table.settings.transform)
    _note_imputed(table, gaps, "missing value", rule or "their {member}'s least value", notebook)
    low = 0.0 if rule else np.fmin.reduce(table.values, axis=0)
    return replace(table, cells=np.where(gaps, low, table.values))


def _with_neutral_gaps(table: Measurements, notebook: Notebook) -> Measurements:
    """Where what is absent is written as zero, a gap is unknown, not low."""
    gaps = np.isnan(table.values)
    if not gaps.any():
        return table
    rule = "their {member}'s median, after any transform"
    _note_imputed(table, gaps, "missing value", rule, notebook)
    return replace(table, cells=np.where(gaps, np.nanmedian(table.values, axis=0), table.values))


def _resolve(table: Measurements, notebook: Notebook) -> str:
    asked, role = table.settings.transform, table.settings.role
    usual, option = role.usual_transform, role.option("transform")
    has_negatives = share_negative(table.cells) > 0
    if asked == "auto" and not has_negatives:
        return usual if usual not in _RATIOS or suits_log_ratios(table, notebook) else "none"
    if asked == "none" or not has_negatives:
        return asked
    negative = table.values < 0
    row, column = divmod(int(negative.argmax()), negative.shape[1])
    sample, feature = table.samples[row], table.features.names[column]
    example = f"{quoted(feature)} is {table.values[row, column]:g} in sample {quoted(sample)}"
    if asked != "auto":
        raise InputError(
            "negative_values",
            f"In {table.input}, {example}, and a negative value has no log. If the table is "
            f"already transformed, set {option} to none.",
            table.input,
            option=option,
        )
    count = int(negative.sum())
    message = (
        f"With {counted(count, 'negative value')} ({example}), {table.input} was taken to be "
        "transformed already, and was not transformed again."
    )
    notebook.note(table.input, "guessed", "already_transformed", message)
    if count < FEW_NEGATIVES * negative.size:
        notebook.warn(
            "few_negative_values",
            f"{message} If these are codes for missing values, or noise around zero, blank them.",
        )
    return "none"


def _filter(table: Measurements, design: Design, notebook: Notebook) -> Measurements:
    # Where negatives are common the scale is a log's, on which zero is a value like any other.
    zero_is_absent = share_negative(table.cells) < FEW_NEGATIVES
    table = drop_rare(table, table.settings.min_prevalence, zero_is_absent, notebook)
    # Before the transform too: centring would give a constant taxon the variation of the others.
    return drop_constant(replace(table, cells=table.values), design, notebook)


def _apply(table: Measurements, notebook: Notebook) -> Floats:
    transform = table.settings.transform
    if transform == "none":
        return table.values
    message = f"Applied the {_TITLES[transform]} transform to {table.input}."
    notebook.note(table.input, "transformed", transform, message)
    return _SCALES[transform](table.values)


def _note_imputed(
    table: Measurements, cells: Flags, noun: str, rule: str, notebook: Notebook
) -> None:
    count = int(cells.sum())
    if not count:
        return
    names = list(compress(table.features.names, np.ravel(cells.any(axis=0))))
    rule = rule.format(member=table.settings.role.member)
    message = (
        f"Replaced {counted(count, noun)} in {counted(len(names), 'feature')} of {table.input} "
        f"({count / cells.size:.1%} of the cells) with {rule}."
    )
    notebook.note(table.input, "imputed", noun.replace(" ", "_") + "s", message, names)
    if noun != "zero" and count > MUCH_IMPUTED * cells.size:
        notebook.warn("many_missing_values", f"{message} Raise min_prevalence to rely on it less.")
