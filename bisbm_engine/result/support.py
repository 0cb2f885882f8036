"""What a pair's correlation rests on: the amounts, presence alone, or a few samples.

One computation, `_examined`, serves a pair's view and the column `rests_on` of any list of edges.
"""

from typing import Literal, NamedTuple

import numpy as np
from pydantic import BaseModel, Field

from bisbm_engine.core.arrays import Codes, Floats, Integers
from bisbm_engine.core.parallel import row_slices
from bisbm_engine.core.wording import counted, listed
from bisbm_engine.result.study import Overlap, SampleData
from bisbm_engine.result.subsets import FEW_UNITS, FEWEST_TO_CORRELATE, Subsets, subsets_of

# A pair with a higher p-value has no association to explain.
_NOMINAL_LEVEL = 0.05
_LEAST_ABSENT = 0.1
# Leaving out the zeros narrows the range, which by itself can take half of a correlation.
_KEPT_BY_AMOUNTS = 1 / 3
_KEPT_WITHOUT_FEW = 1 / 2
# Ranks often tie two units exactly, and rounding must not choose between them.
_TIED = 1e-9
_VALUES_AT_ONCE = 1 << 15

RestsOn = Literal["amounts", "presence", "few_samples"]
BITS: dict[RestsOn, int] = {"presence": 1, "few_samples": 2, "amounts": 4}
TEXTS = None, "presence", "few_samples", "presence+few_samples", "amounts"
"""For each sum of `BITS` that can occur. 0 is a pair with no association to explain."""


class Support(BaseModel):
    """A description of one pair, and no test. With `compare`, it is of the groups' difference."""

    rests_on: list[Literal["presence", "few_samples"]] = Field(
        description="Neither, or both. The edge's `rests_on` says the same as text."
    )
    message: str
    correlation_where_present: float | None = Field(
        description=f"Where both are non-zero; null for under {FEWEST_TO_CORRELATE} such samples."
    )
    influential_samples: list[str] = Field(
        description=f"The samples of up to {FEW_UNITS} units whose removal halves it, if any do."
    )


class _Examined(NamedTuple):
    """Each field has an entry for each pair."""

    bits: Codes
    whole: Floats
    where_present: Floats
    left_out: Integers
    """The units whose removal halves it, filled up with -1."""
    left: Floats


def rests_on(
    data: SampleData,
    rows: Integers,
    columns: Integers,
    p_values: Floats,
    kept: Subsets | None = None,
) -> Codes:
    """For each of these pairs, a sum of `BITS`. `kept` has what earlier calls worked out."""
    bits = np.zeros(len(rows), np.uint8)
    associated = np.flatnonzero(p_values <= _NOMINAL_LEVEL)
    rows, columns = rows[associated], columns[associated]
    for own in data.overlaps(rows, columns):
        bits[associated[own.places]] = _examined(data, rows, columns, own, kept).bits
    return bits


def support_of(study: SampleData, row: int, column: int, p_value: float) -> Support:
    rows, columns = np.array([row]), np.array([column])
    [overlap] = study.overlaps(rows, columns)
    bits, whole, present, left_out, left = (
        own[0] for own in _examined(study, rows, columns, overlap)
    )
    data, both = overlap.data, study.present(rows, columns)[0, overlap.samples]
    reasons: dict[Literal["presence", "few_samples"], str] = {}
    samples: list[str] = []
    sound = "It rests on the amounts: neither on presence alone nor on a few samples."
    if p_value > _NOMINAL_LEVEL or not bits:
        bits, sound = 0, "The pair by itself shows little association, so there is none to explain."
    what = "correlation" if len(data.groups) == 1 else "difference in correlation"
    if bits & BITS["presence"]:
        having = counted(int(both.sum()), "sample")
        fewest = counted(min(int(both[group].sum()) for group in data.groups), "sample")
        fewest += " of one group" * (len(data.groups) > 1)
        reasons["presence"] = "It rests on presence alone: " + (
            f"both are non-zero in only {fewest}, too few to say whether their amounts go together."
            if np.isnan(present)
            else f"in the {having} where both are non-zero, the {what} is {present:.2f}, "
            f"against {whole:.2f} in all."
        )
    if bits & BITS["few_samples"]:
        places = np.flatnonzero(np.isin(data.units, left_out))
        samples = [data.ids[at] for at in places]
        noun = "subject" if data.design.subjects_are_units else "sample"
        units = data.subjects if noun == "subject" else data.ids
        names = list(dict.fromkeys((units or [])[at] for at in places))
        reasons["few_samples"] = (
            f"It rests on {counted(len(names), noun)}: without {listed(names)}, the {what} goes "
            f"from {whole:.2f} to {left:.2f}."
        )
    return Support(
        rests_on=list(reasons),
        message=" ".join(reasons.values()) or sound,
        correlation_where_present=None if np.isnan(present) else present,
        influential_samples=samples,
    )


def _examined(
    study: SampleData,
    rows: Integers,
    columns: Integers,
    overlap: Overlap,
    kept: Subsets | None = None,
) -> _Examined:
    """Of those of these pairs that are the overlap's, whatever their p-values."""
    data, n_pairs = overlap.data, len(overlap.places)
    subsets, n_samples = kept if kept and kept.data is data else subsets_of(data), len(data.ids)

    def values(pairs: slice | Integers) -> tuple[Floats, Floats]:
        x, y = data.analysed[0][overlap.rows[pairs]], data.analysed[1][overlap.columns[pairs]]
        return x.astype(float), y.astype(float)

    by_group = np.empty((len(data.groups), n_pairs))
    present, n_present = np.empty(n_pairs), np.empty(n_pairs)
    for part in row_slices((n_pairs, n_samples), _VALUES_AT_ONCE):
        (x, y), places = values(part), overlap.places[part]
        both = study.present(rows[places], columns[places])
        both = both if data is study else both.compress(overlap.samples, axis=1)
        by_group[:, part] = subsets.on_all(x, y, overlap.rows[part], overlap.columns[part])
        own = by_group[:, part] if both.all() else subsets.by_group(x, y, both)
        present[part], n_present[part] = own.sum(axis=0), both.sum(axis=1, dtype=np.int32)
    whole = by_group.sum(axis=0)
    whole[~(abs(whole) > _TIED)] = np.nan

    # The search costs many times the rest, and the bound spares most edges of it.
    least = subsets.least_left(overlap.rows, overlap.columns, by_group)
    doubtful = np.flatnonzero((least < _KEPT_WITHOUT_FEW) & ~np.isnan(whole))
    left_out, left = np.full((n_pairs, FEW_UNITS), -1), np.full(n_pairs, np.nan)
    for part in row_slices((len(doubtful), n_samples), _VALUES_AT_ONCE):
        pairs = doubtful[part]
        left_out[pairs], left[pairs] = _halving(subsets, *values(pairs), whole[pairs])

    has_absences = 1 - n_present / n_samples >= _LEAST_ABSENT
    bits = BITS["presence"] * (has_absences & (np.nan_to_num(present) / whole < _KEPT_BY_AMOUNTS))
    bits |= BITS["few_samples"] * ~np.isnan(left)
    bits[(bits == 0) & ~np.isnan(whole)] = BITS["amounts"]
    return _Examined(bits.astype(np.uint8), whole, present, left_out, left)


def _halving(subsets: Subsets, x: Floats, y: Floats, whole: Floats) -> tuple[Integers, Floats]:
    """Leaves out one unit after another, each time the one that weakens the pair most.

    It gives those units, and what is left once the statistic has halved, or NaN if it never does.
    """
    left_out, halved = np.full((len(x), FEW_UNITS), -1), np.full(len(x), np.nan)
    going, kept = np.arange(len(x)), np.ones(x.shape, bool)
    _, without = subsets.with_each_left_out(x, y, kept)
    for turn in range(FEW_UNITS):
        shares = without / whole[going, None]
        weakest = (shares <= shares.min(axis=1, keepdims=True) + _TIED).argmax(axis=1)
        left_out[going, turn] = weakest
        kept &= subsets.data.units != weakest[:, None]
        left, without = subsets.with_each_left_out(x, y, kept)
        has_halved = left / whole[going] < _KEPT_WITHOUT_FEW
        halved[going[has_halved]] = left[has_halved]
        goes_on = ~has_halved & ~np.isnan(left)
        going, kept = going[goes_on], kept[goes_on]
        x, y, without = x[goes_on], y[goes_on], without[goes_on]
    return left_out, halved
