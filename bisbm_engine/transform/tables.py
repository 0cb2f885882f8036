"""Filter, transform and impute each table, and say what was done."""

from dataclasses import replace

import numpy as np

from bisbm_engine.core.arrays import Flags, Floats
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.sparse import share_negative
from bisbm_engine.core.study import Design, Measurements
from bisbm_engine.core.wording import counted, input_title, quoted
from bisbm_engine.transform import scales
from bisbm_engine.transform.abundance import with_mean_abundance
from bisbm_engine.transform.composition import suits_log_ratios
from bisbm_engine.transform.filters import drop_constant, drop_rare, drop_trace, is_constant
from bisbm_engine.transform.missing import not_measured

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
    table: Measurements, design: Design, ranked: bool, diagnostics: Diagnostics
) -> Measurements:
    """The finished table, whose settings name the transform that it was given.

    What is still NaN in it was not measured.
    `ranked` says that the features' ranks will be what is adjusted.
    """
    table, unmeasured = _filter(*_settled(table, diagnostics), design, diagnostics)
    role, transform = table.settings.role, table.settings.transform
    if transform in _RATIOS and len(table.features.names) == 1:
        option = role.option("transform")
        raise InputError(
            "too_few_features",
            f"In {input_title(table.input)}, one {role.member} is left, and {_TITLES[transform]} "
            f"needs others to compare it with. Set {option} to none, or lower min_prevalence.",
            table.input,
            option=option,
        )
    if transform in _ZERO_RULES:
        _note_imputed(table, table.values == 0, "zero", _ZERO_RULES[transform], diagnostics)
    table = _with_low_gaps(table, unmeasured, diagnostics)
    table = replace(table, cells=_apply(table, diagnostics))
    if transform in _RATIOS and is_constant(table.values).all():
        option = role.option("transform")
        raise InputError(
            "no_features_left",
            f"In {input_title(table.input)}, the features have the same proportions in every "
            f"sample, so {_TITLES[transform]} leaves nothing to correlate. To analyse their "
            f"amounts, set {option} to log.",
            table.input,
            option=option,
            choices=["log"],
        )
    table = drop_constant(table, design, diagnostics, ranked)
    if (gaps := np.isnan(table.values)).any():
        done = (
            f"{_extent(table, gaps, 'value', diagnostics)} as not measured; each pair was tested "
            "on the samples that have both."
        )
        told, method = f"Left out {done}", f"We left out {done}"
        diagnostics.note(table.input, "dropped", "not_measured", told, table.having(gaps), method)
    return table


def transform_feature(table: Measurements, name: str, design: Design) -> Floats:
    """As it is analysed, or as it would be if the filters spared it. Its gaps are low values."""
    unsaid = Diagnostics()
    table, unmeasured = _settled(table, unsaid)
    is_it = np.array([own == name for own in table.features.names])
    if is_constant(np.nan_to_num(table.of_features(is_it).values))[0]:
        shown = quoted(table.features.display_names.get(name, name))
        message = f"The covariate {shown} is the same in every sample that is used. Leave it out."
        raise InputError("constant_covariate", message, option="covariates")
    kept = is_it | table.has(_filter(table, unmeasured, design, unsaid)[0])
    table = table.of_features(kept)
    table = replace(table, cells=table.values)
    gaps = np.zeros(table.cells.shape, bool) if unmeasured is None else unmeasured[:, kept]
    values = _apply(_with_low_gaps(table, gaps & ~is_it[kept], unsaid), unsaid)
    return values[:, table.features.names.index(name)].copy()


def _settled(table: Measurements, diagnostics: Diagnostics) -> tuple[Measurements, Flags | None]:
    """With what `auto` comes to and its mean abundances; and the cells that were not measured."""
    table = replace(table, settings=replace(table.settings, transform=_resolve(table, diagnostics)))
    unmeasured = not_measured(table, diagnostics)
    return with_mean_abundance(table, unmeasured), unmeasured


def _with_low_gaps(
    table: Measurements, unmeasured: Flags, diagnostics: Diagnostics
) -> Measurements:
    """Those that mean absent: a zero in counts or where a transform lifts zeros, or the least."""
    gaps = np.isnan(table.values) & ~unmeasured
    if not gaps.any():
        return table
    rule = _ZERO_RULES.get(table.settings.transform)
    is_taxon_count = table.settings.role.holds_taxa and not (table.values < 0).any()
    if not rule and (is_taxon_count or table.settings.transform == "mclr"):
        rule = "zero"
    _note_imputed(table, gaps, "missing value", rule or "their {member}'s least value", diagnostics)
    low = 0.0 if rule else np.fmin.reduce(table.values, axis=0)
    return replace(table, cells=np.where(gaps, low, table.values))


def _resolve(table: Measurements, diagnostics: Diagnostics) -> str:
    asked, role = table.settings.transform, table.settings.role
    usual, option = role.usual_transform, role.option("transform")
    has_negatives = share_negative(table.cells) > 0
    if asked == "auto" and not has_negatives:
        return usual if usual not in _RATIOS or suits_log_ratios(table, diagnostics) else "none"
    if asked == "none" or not has_negatives:
        return asked
    negative = table.values < 0
    row, column = divmod(int(negative.argmax()), negative.shape[1])
    sample, feature = table.samples[row], table.features.names[column]
    example = f"{quoted(feature)} is {table.values[row, column]:g} in sample {quoted(sample)}"
    if asked != "auto":
        raise InputError(
            "negative_values",
            f"In {input_title(table.input)}, {example}, and a negative value has no log. If the "
            f"table is already transformed, set {option} to none.",
            table.input,
            option=option,
        )
    count = int(negative.sum())
    message = (
        f"With {counted(count, 'negative value')} ({example}), {diagnostics.label(table.input)} "
        "was taken to be transformed already, and was not transformed again."
    )
    diagnostics.note(table.input, "guessed", "already_transformed", message)
    if count < FEW_NEGATIVES * negative.size:
        diagnostics.warn(
            "few_negative_values",
            f"{message} If these are codes for missing values, or noise around zero, blank them.",
            table.input,
        )
    return "none"


def _filter(
    table: Measurements, unmeasured: Flags | None, design: Design, diagnostics: Diagnostics
) -> tuple[Measurements, Flags]:
    """With what was not measured in the features that are left."""
    # Where negatives are common the scale is a log's, on which zero is a value like any other.
    zero_is_absent = share_negative(table.cells) < FEW_NEGATIVES
    kept = drop_trace(drop_rare(table, unmeasured, zero_is_absent, diagnostics), diagnostics)
    if unmeasured is None:
        unmeasured = np.zeros(kept.cells.shape, bool)
    else:
        unmeasured = unmeasured[:, table.has(kept)]
    # Before the transform too: centring would give a constant taxon the variation of the others.
    # A gap that means absent counts as a zero here: found or not found is variation too.
    kept = replace(kept, cells=kept.values)
    absent = np.isnan(kept.values) & ~unmeasured
    shown = replace(kept, cells=np.where(absent, 0.0, kept.values)) if absent.any() else kept
    varies = kept.has(drop_constant(shown, design, diagnostics))
    return kept.of_features(varies), unmeasured[:, varies]


def _apply(table: Measurements, diagnostics: Diagnostics) -> Floats:
    transform = table.settings.transform
    if transform == "none":
        return table.values
    message = f"Applied the {_TITLES[transform]} transform to {diagnostics.label(table.input)}."
    diagnostics.note(table.input, "transformed", transform, message)
    return _SCALES[transform](table.values)


def _note_imputed(
    table: Measurements, cells: Flags, noun: str, rule: str, diagnostics: Diagnostics
) -> None:
    if not cells.any():
        return
    rule = rule.format(member=table.settings.role.member)
    done = f"{_extent(table, cells, noun, diagnostics)} with {rule}."
    code, message = noun.replace(" ", "_") + "s", f"Replaced {done}"
    diagnostics.note(
        table.input, "imputed", code, message, table.having(cells), f"We replaced {done}"
    )
    if noun != "zero" and rule != "zero" and cells.mean() > MUCH_IMPUTED:
        diagnostics.warn(
            "many_missing_values",
            f"{message} Raise min_prevalence to rely on it less.",
            table.input,
            "min_prevalence",
        )


def _extent(table: Measurements, cells: Flags, noun: str, diagnostics: Diagnostics) -> str:
    return (
        f"{counted(int(cells.sum()), noun)} in {counted(len(table.having(cells)), 'feature')} "
        f"of {diagnostics.label(table.input)} ({cells.mean():.1%} of the cells)"
    )
