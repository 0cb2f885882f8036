"""Filter, transform and complete each table, and say what was done."""

from dataclasses import replace
from itertools import compress

import numpy as np

from bisbm_engine.align.measurements import Measurements
from bisbm_engine.arrays import Flags, Floats
from bisbm_engine.errors import InputError
from bisbm_engine.notes import Notebook
from bisbm_engine.options import Options
from bisbm_engine.study import Design
from bisbm_engine.transform import scales
from bisbm_engine.transform.filters import drop_constant, drop_rare
from bisbm_engine.wording import counted, quoted

_SCALES = {"mclr": scales.mclr, "clr": scales.clr, "log": scales.log}
_TITLES = {"mclr": "mCLR", "clr": "CLR", "log": "natural log"}
MUCH_IMPUTED = 0.2
# Negatives in under this share of the cells may be strays, not the mark of a log scale.
FEW_NEGATIVES = 0.01


def transform_microbes(
    table: Measurements, design: Design, options: Options, notebook: Notebook
) -> tuple[Measurements, str]:
    """The finished table, and the transform that it was given."""
    option = "microbe_transform"
    transform = _resolve(table, options.microbe_transform, "mclr", option, notebook)
    table = _filter(table, design, options, notebook)
    if transform != "none" and len(table.features.names) == 1:
        raise InputError(
            "too_few_features",
            f"In microbes, one taxon is left, and {_TITLES[transform]} needs others to compare it "
            f"with. Set {option} to none, or lower min_prevalence.",
            "microbes",
            option=option,
        )
    if transform == "clr":
        rule = "half the table's least positive value"
        _note_imputed(table, table.values == 0, "zero", rule, notebook)
    values = _apply(table, transform, notebook)
    gaps = np.isnan(values)
    if gaps.any():
        # An absent taxon is written as zero, so a gap is unknown, not low: fill it neutrally.
        rule = "their taxon's median, after any transform"
        _note_imputed(table, gaps, "missing value", rule, notebook)
        values = np.where(gaps, np.nanmedian(values, axis=0), values)
    ranked = options.statistic == "spearman"
    return drop_constant(replace(table, values=values), design, notebook, ranked), transform


def transform_metabolites(
    table: Measurements, design: Design, options: Options, notebook: Notebook
) -> tuple[Measurements, str]:
    """The finished table, and its transform. A gap is taken to be below the detection limit."""
    option = "metabolite_transform"
    transform = _resolve(table, options.metabolite_transform, "log", option, notebook)
    table = _filter(table, design, options, notebook)
    gaps = np.isnan(table.values)
    if transform == "log":
        rule = "half their metabolite's least positive value"
        _note_imputed(table, table.values == 0, "zero", rule, notebook)
    else:
        rule = "their metabolite's least value"
    _note_imputed(table, gaps, "missing value", rule, notebook)
    values = _apply(table, transform, notebook)
    if transform == "none" and gaps.any():
        values = np.where(gaps, np.fmin.reduce(values, axis=0), values)
    ranked = options.statistic == "spearman"
    return drop_constant(replace(table, values=values), design, notebook, ranked), transform


def _resolve(table: Measurements, asked: str, usual: str, option: str, notebook: Notebook) -> str:
    negative = table.values < 0
    if asked == "none" or not negative.any():
        return usual if asked == "auto" else asked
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


def _filter(
    table: Measurements, design: Design, options: Options, notebook: Notebook
) -> Measurements:
    # Where negatives are common the scale is a log's, on which zero is a value like any other.
    zero_is_absent = bool((table.values < 0).mean() < FEW_NEGATIVES)
    table = drop_rare(table, options.min_prevalence, zero_is_absent, notebook)
    # Before the transform too: centring would give a constant taxon the variation of the others.
    return drop_constant(table, design, notebook)


def _apply(table: Measurements, transform: str, notebook: Notebook) -> Floats:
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
    message = (
        f"Replaced {counted(count, noun)} in {counted(len(names), 'feature')} of {table.input} "
        f"({count / cells.size:.1%} of the cells) with {rule}."
    )
    notebook.note(table.input, "imputed", noun.replace(" ", "_") + "s", message, names)
    if noun != "zero" and count > MUCH_IMPUTED * cells.size:
        notebook.warn("many_missing_values", f"{message} Raise min_prevalence to rely on it less.")
