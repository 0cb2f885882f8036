"""Dropping the features that cannot be correlated."""

from itertools import compress

import numpy as np

from bisbm_engine.core.arrays import Flags, Floats
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.notes import Notebook
from bisbm_engine.core.sparse import count_found, count_missing
from bisbm_engine.core.study import Design, Measurements
from bisbm_engine.core.wording import counted, listed
from bisbm_engine.numerics.adjustment import group_bases, ranks, unit_residuals

# A smaller spread is rounding error, or would vanish when squared.
RELATIVE_SPREAD = 1e-12
LEAST_SPREAD = 1e-100


def drop_rare(
    table: Measurements, min_prevalence: float, zero_is_absent: bool, notebook: Notebook
) -> Measurements:
    n_samples, cells = len(table.samples), table.cells
    counts = count_found(cells, 0) if zero_is_absent else n_samples - count_missing(cells, 0)
    rare = counts / n_samples < min_prevalence
    if rare.all():
        raise InputError(
            "no_features_left",
            f"In {table.input}, none of the {counted(rare.size, 'feature')} is found in "
            f"{min_prevalence * 100:g}% of the {n_samples:,} samples; the commonest is in "
            f"{counts.max():,}. Lower min_prevalence.",
            table.input,
            option="min_prevalence",
        )
    reason = f"found in under {min_prevalence * 100:g}% of the samples"
    return _drop(table, rare, "low_prevalence", reason, notebook)


def drop_constant(
    table: Measurements, design: Design, notebook: Notebook, ranked: bool = False
) -> Measurements:
    """Drop features that do not vary, in all the samples, within a group or after adjustment.

    `ranked` says that their ranks will be what is adjusted.
    """
    groups = design.in_first_group
    constant = _is_constant(table.values)
    within = np.zeros_like(constant)
    if groups is not None:
        within = _is_constant(table.values[groups]) | _is_constant(table.values[~groups])
    if (constant | within).all():
        raise InputError(
            "no_features_left",
            f"In {table.input}, all that is left is {counted(constant.size, 'feature')} with a "
            f"constant value{'' if groups is None else ' within a group'}, which has no "
            "correlation. Check the table, and the transform and min_prevalence options.",
            table.input,
        )
    table = _drop(table, constant, "constant_features", "with a constant value", notebook)
    table = _drop(
        table, within[~constant], "constant_in_group", "constant within a group", notebook
    )
    if design.covariates is None and design.centred_subjects is None:
        return table
    values = np.nan_to_num(table.values)
    explained = np.zeros(values.shape[1], bool)
    for group, basis in group_bases(design, len(values)):
        explained |= ~unit_residuals(values[group], basis).any(axis=0)
        if ranked:
            explained |= ~unit_residuals(ranks(values[group]), basis).any(axis=0)
    if explained.all():
        raise InputError(
            "no_features_left",
            f"In {table.input}, the covariates and subjects explain every feature exactly, which "
            "leaves nothing to correlate. Adjust for less.",
            table.input,
        )
    reason = "that the covariates or subjects explain exactly"
    return _drop(table, explained, "explained_features", reason, notebook)


def _is_constant(values: Floats) -> Flags:
    """A gap counts as a zero here: found or not found is variation too."""
    gaps = np.isnan(values)
    if gaps.any():
        values = np.where(gaps, 0.0, values)
    least, greatest = values.min(axis=0), values.max(axis=0)
    size = np.maximum(np.abs(least), np.abs(greatest))
    return np.asarray(greatest - least <= np.maximum(RELATIVE_SPREAD * size, LEAST_SPREAD))


def _drop(
    table: Measurements, dropped: Flags, code: str, reason: str, notebook: Notebook
) -> Measurements:
    if not dropped.any():
        return table
    names = list(compress(table.features.names, dropped))
    message = (
        f"Dropped {counted(len(names), 'feature')} of {table.input} {reason}: {listed(names)}."
    )
    notebook.note(table.input, "dropped", code, message, names)
    return table.of_features(~dropped)
