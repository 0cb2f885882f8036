"""All that is known of the samples and could be adjusted for, whether or not an option names it."""

import re
from contextlib import suppress
from itertools import compress

import numpy as np

from bisbm_engine.align.amounts import amounts_of
from bisbm_engine.align.covariates import names_a_batch, read_covariate
from bisbm_engine.align.metadata import Column, Metadata
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.sparse import row_totals, share_negative
from bisbm_engine.core.study import Measurements, SampleColumn, SampleVariable
from bisbm_engine.read.cells import is_missing, parse_number

_LEAST_FILLED = 0.8
_MOST_LEVELS = 30
_MOST_CODES = 6
# Totals closer than this are shares of a whole, which differ only by rounding or by a left-out row.
_LEAST_SPREAD = 0.02
_PADDED = re.compile(r"0\d+")


def totals_of(table: Measurements, spelling: dict[str, str]) -> Column:
    """How much was measured in each sample. Empty where the table no longer shows that."""
    totals, n_features = amounts_of(table), len(table.features.names)
    if share_negative(table.cells):
        # Log-ratios of taxa have lost it.
        if table.settings.role.holds_taxa or np.ptp(totals) < 1e-6:
            return {}
    elif (sums := row_totals(table.cells)).std() <= _LEAST_SPREAD * sums.mean():
        return {}
    own = dict(zip(table.samples, map(repr, totals.tolist()), strict=True))
    return {ours: own[theirs] for ours, theirs in spelling.items()} if n_features > 1 else {}


def variables_of(
    samples: list[str], metadata: Metadata, categorical: frozenset[str]
) -> list[SampleVariable]:
    """The columns that are mostly filled, that vary, and that are not just names."""
    variables = []
    for name, column in (metadata.derived | metadata.columns).items():
        if name == metadata.id_heading or name in metadata.repeated_names:
            continue
        present = np.array([not is_missing(column.get(sample, "")) for sample in samples])
        having = list(compress(samples, present))
        if present.mean() < _LEAST_FILLED:
            continue
        few = len({column[sample] for sample in having}) <= min(_MOST_LEVELS, len(having) / 2)
        as_labels = name in categorical or (few and names_a_batch(name))
        with suppress(InputError):
            read = read_covariate(name, column, having, as_labels, Diagnostics())
            if read.levels is None or few:
                variables.append(SampleVariable(name, read.values, read.levels, present))
    return variables


def columns_of(
    samples: list[str], metadata: Metadata, categorical: frozenset[str]
) -> list[SampleColumn]:
    """Every column that says something of these samples, to show their points by."""
    columns = []
    for name in dict.fromkeys([*metadata.columns, *metadata.derived]):
        column = metadata.columns.get(name) or metadata.derived.get(name, {})
        texts = [None if is_missing(cell := column.get(sample, "")) else cell for sample in samples]
        numbers = {text: parse_number(text.replace(",", ".")) for text in set(texts) if text}
        if not numbers or name == metadata.id_heading:
            continue
        are_numbers = all(n is not None and np.isfinite(n) for n in numbers.values())
        are_labels = name in categorical or (are_numbers and _are_ids(numbers))
        if are_numbers and len(numbers) > _MOST_CODES and not are_labels:
            values = [numbers[text] if text else None for text in texts]
            columns.append(SampleColumn(name=name, kind="numeric", values=[*values]))
        else:
            columns.append(SampleColumn(name=name, kind="categorical", values=[*texts]))
    return columns


def _are_ids(numbers: dict[str, float | None]) -> bool:
    """Such as 007, a long barcode, or 1.10 beside 1.1 in a column that is not merely ragged."""
    merged = len(numbers) - len(set(numbers.values()))
    are_merged = merged > 0 and all(re.fullmatch(r"[1-9]\d*\.[1-9]\d*", own) for own in numbers)
    are_long = all(own.isdecimal() and len(own) > 15 for own in numbers)
    return are_merged or are_long or any(map(_PADDED.fullmatch, numbers))
