"""Dropping the features that cannot be correlated."""

from itertools import compress

import numpy as np

from bisbm_engine.core.arrays import Flags, Floats
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.roles import ROLES
from bisbm_engine.core.sparse import count_found, count_missing
from bisbm_engine.core.study import Design, Measurements
from bisbm_engine.core.wording import counted, input_title, listed, percent
from bisbm_engine.numerics.adjustment import group_bases, standardised

# A smaller spread is rounding error, or would vanish when squared.
RELATIVE_SPREAD = 1e-12
LEAST_SPREAD = 1e-100
# With this many samples in which it was measured, a feature's prevalence is its share of those.
FEWEST_MEASURED = 20


def drop_rare(
    table: Measurements, unmeasured: Flags | None, zero_is_absent: bool, diagnostics: Diagnostics
) -> Measurements:
    n_samples, cells, min_prevalence = (
        len(table.samples),
        table.cells,
        table.settings.min_prevalence,
    )
    counts = count_found(cells, 0) if zero_is_absent else n_samples - count_missing(cells, 0)
    n_measured = n_samples - (0 if unmeasured is None else unmeasured.sum(axis=0))
    rare = counts / np.where(n_measured >= FEWEST_MEASURED, n_measured, n_samples) < min_prevalence
    if rare.all():
        raise InputError(
            "no_features_left",
            f"In {input_title(table.input)}, none of the {counted(rare.size, 'feature')} is found "
            f"in {min_prevalence * 100:g}% of the {n_samples:,} samples; the commonest is in "
            f"{counts.max():,}. Lower min_prevalence.",
            table.input,
            option="min_prevalence",
        )
    reason = f"found in under {min_prevalence * 100:g}% of the samples"
    return _drop(table, rare, "low_prevalence", reason, diagnostics)


def drop_trace(table: Measurements, diagnostics: Diagnostics) -> Measurements:
    """Drop taxa by the mean abundance that they had before any filter."""
    least, means = table.settings.min_abundance, table.features.mean_abundance
    if not least:
        return table
    role = table.settings.role
    option = "min_abundance" if role.input in ROLES else role.option("min_abundance")
    if not means:
        raise InputError(
            "inapplicable_option",
            f"In {input_title(table.input)}, the values are not counts or shares, so "
            f"min_abundance cannot be applied. Send the table as it was before its transform, or "
            f"set {option} to 0.",
            table.input,
            option=option,
        )
    is_trace = np.array([means[name] < least for name in table.features.names])
    if is_trace.all():
        raise InputError(
            "no_features_left",
            f"In {input_title(table.input)}, no taxon that is common enough has a mean abundance "
            f"of {percent(least)}; the highest is {max(means.values()) * 100:.3g}%. Lower "
            f"{option}, which is a fraction: 0.0001 is 0.01%.",
            table.input,
            option=option,
        )
    reason = f"with a mean abundance under {percent(least)}"
    return _drop(table, is_trace, "low_abundance", reason, diagnostics)


def drop_constant(
    table: Measurements, design: Design, diagnostics: Diagnostics, ranked: bool = False
) -> Measurements:
    """Drop features that do not vary, in all the samples, within a group or after adjustment.

    `ranked` says that their ranks will be what is adjusted.
    """
    groups = design.in_first_group
    constant = is_constant(table.values)
    within = np.zeros_like(constant)
    if groups is not None:
        within = is_constant(table.values[groups]) | is_constant(table.values[~groups])
    if (constant | within).all():
        raise InputError(
            "no_features_left",
            f"In {input_title(table.input)}, all that is left is "
            f"{counted(constant.size, 'feature')} with a constant "
            f"value{'' if groups is None else ' within a group'}, which has no correlation. Check "
            "the table, and the transform and min_prevalence options.",
            table.input,
        )
    table = _drop(table, constant, "constant_features", "with a constant value", diagnostics)
    reason = "constant" + " or not measured" * bool(np.isnan(table.values).any())
    table = _drop(
        table, within[~constant], "constant_in_group", f"{reason} within a group", diagnostics
    )
    if not design.adjusts:
        return table
    parts = group_bases(design, len(table.samples))
    explained = np.zeros(len(table.features.names), bool)
    for as_ranks in {False, ranked}:
        residuals = standardised(table.values, design, parts, as_ranks)
        explained |= ~np.all([residuals[group].any(axis=0) for group, _ in parts], axis=0)
    if explained.all():
        raise InputError(
            "no_features_left",
            f"In {input_title(table.input)}, the covariates and subjects explain every feature "
            "exactly, which leaves nothing to correlate. Adjust for less.",
            table.input,
        )
    reason = "that the covariates or subjects explain exactly"
    return _drop(table, explained, "explained_features", reason, diagnostics)


def is_constant(values: Floats) -> Flags:
    """Among the samples in which it was measured, if any."""
    least, greatest = np.fmin.reduce(values, axis=0), np.fmax.reduce(values, axis=0)
    size = np.maximum(np.abs(least), np.abs(greatest))
    return np.asarray(~(greatest - least > np.maximum(RELATIVE_SPREAD * size, LEAST_SPREAD)))


def _drop(
    table: Measurements, dropped: Flags, code: str, reason: str, diagnostics: Diagnostics
) -> Measurements:
    if not dropped.any():
        return table
    names = list(compress(table.features.names, dropped))
    count, label = counted(len(names), "feature"), diagnostics.label(table.input)
    message = f"Dropped {count} of {label} {reason}: {listed(names)}."
    shown = table.features.display_names
    diagnostics.note(table.input, "dropped", code, message, names, display_names=shown)
    return table.of_features(~dropped)
