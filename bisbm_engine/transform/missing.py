"""What a table's empty cells mean: that nothing was detected, or that nothing was measured.

The first is a low value, and is imputed. The second is no value: imputing it would make an edge
with whatever goes with the gaps. docs/inputs.md lists the signs that `auto` goes by.
"""

from dataclasses import dataclass

import numpy as np

from bisbm_engine.core.arrays import Flags, Floats, Integers
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.core.gaps import is_below_limit
from bisbm_engine.core.sparse import count_missing
from bisbm_engine.core.study import Measurements
from bisbm_engine.core.wording import counted, listed
from bisbm_engine.transform.censoring import (
    CLEAR_ODDS,
    STRAY_SHARE,
    are_more_skewed,
    censoring_odds,
    gaps_follow_levels,
    prior_odds,
)
from bisbm_engine.transform.panels import shared_gaps

_FEWEST_VALUES = 5
# A table of taxa with this share of blanks, and so many for each zero, writes absence as a blank.
_BLANK_ZEROS, _BLANKS_A_ZERO = 0.05, 10

# A feature whose own gaps are over this share of its samples is just rare.
_RARE_SHARE = 0.5
# Values that go down to this share of their median fade out, as they do at a soft limit.
_FADING = 1 / 50
# How far a feature's least value lies above the table's limit, in its standard deviations.
_NEAR_FLOOR, _FAR_FROM_FLOOR = 1, 2
# Log odds of censoring. Many gaps count as not measured only far on that side.
_MANY_GAPS_ODDS = -5
# Shares that make an exception: of all the features, and of those with many gaps.
_FEW_FEATURES, _FEW_UNCUT = 0.1, 0.2
_CLOSE_CALL_SHARE, _MANY_CLOSE = 0.05, 0.25


@dataclass(frozen=True)
class _Decision:
    shared: Flags
    """(samples, features): gaps that a set of features has in common."""
    scattered: Flags
    """Other gaps that no detection limit accounts for."""
    doubtful: Flags
    """Gaps of any kind for which it was a close call."""


def not_measured(table: Measurements, diagnostics: Diagnostics) -> Flags | None:
    """The cells that were not measured, if any. Every other gap is a low value."""
    asked, role = table.settings.missing, table.settings.role
    if asked == "absent" or not count_missing(table.cells, 0).any():
        return None
    gaps = np.isnan(table.values) & ~is_below_limit(table.values)
    if asked == "auto" and gaps.any():
        decision = _decide(table.values, gaps, role.holds_taxa)
        _tell(table, gaps, decision, diagnostics)
        gaps = decision.shared | decision.scattered
    return gaps if gaps.any() else None


def _decide(values: Floats, gaps: Flags, holds_taxa: bool) -> _Decision:
    is_logged = bool((values < 0).any())
    zeros = (values == 0) & (not is_logged)
    # A profiler writes every taxon's absence in one way.
    has_zeros = zeros.any(axis=0) | (holds_taxa and zeros.any())
    levels = values if is_logged else np.log(np.where(values > 0, values, np.nan))
    judged = (~np.isnan(levels)).sum(axis=0) >= _FEWEST_VALUES
    shared, doubtful = np.zeros_like(gaps), np.zeros_like(judged)
    some = judged & gaps.any(axis=0)
    has_limit = gaps_follow_levels(levels[:, judged], gaps[:, judged].sum(axis=0))
    has_limit |= prior_odds(censoring_odds(levels[:, some], gaps[:, some].sum(axis=0))) > 0
    shared[:, some] = shared_gaps(levels[:, some], gaps[:, some], has_limit)
    own, is_stray = gaps & ~shared, has_zeros.copy()
    if (
        holds_taxa
        and not is_logged
        and own.mean() > max(_BLANK_ZEROS, _BLANKS_A_ZERO * zeros.mean())
    ):
        return _Decision(*np.zeros((3, *gaps.shape), bool))
    if (asked := np.flatnonzero(judged & ~has_zeros)).size:
        below_limit = is_below_limit(values[:, asked]).any(axis=0)
        is_stray[asked], doubtful[asked] = _stray(
            levels[:, asked], own[:, asked].sum(axis=0), np.asarray(below_limit), is_logged
        )
    # A drug and its products are absent together too, from all who do not take it.
    is_rare = has_limit & (shared.mean(axis=0) > _RARE_SHARE)
    return _Decision(shared, own & is_stray, (own & doubtful) | (shared & is_rare))


def _stray(
    levels: Floats, n_gaps: Integers, below_limit: Flags, is_logged: bool
) -> tuple[Flags, Flags]:
    """The features whose own gaps were not measured, and those for which it is a close call."""
    share = n_gaps / (n_gaps + (~np.isnan(levels)).sum(axis=0))
    least, median = np.nanmin(levels, axis=0), np.nanmedian(levels, axis=0)
    has_many, has_few = share > STRAY_SHARE, (n_gaps > 0) & (share <= STRAY_SHARE)
    fades = (least - median < np.log(_FADING)) & (not is_logged)
    is_low, odds = fades | (share > _RARE_SHARE), censoring_odds(levels, n_gaps)
    # A feature with many gaps is judged by its own values only if it is an exception in its table.
    is_uncut, is_unsure = has_many & (odds < _MANY_GAPS_ODDS), np.zeros_like(has_many)
    if gaps_follow_levels(levels, share):
        floor = np.median(least[has_many if has_many.any() else has_few])
        height = (least - floor) / np.maximum(np.nanstd(levels, axis=0), 1e-12)
        is_far = height > _FAR_FROM_FLOOR
        is_exception = has_many & is_far & _is_alone(median, has_many)
        is_exception |= is_uncut & (is_uncut.sum() <= _FEW_UNCUT * has_many.sum())
        is_low = (is_low | has_many | (height < _NEAR_FLOOR)) & (fades | ~is_exception)
        odds[has_few & is_far] = -np.inf
    elif has_many.sum() <= max(_FEW_FEATURES * len(share), 1):
        is_low[:] = False
    elif is_uncut.sum() > _FEW_UNCUT * has_many.sum() and are_more_skewed(levels[:, has_many]):
        is_low |= has_many
        # They may be skewed by nature, unless the features that have few gaps are less so.
        is_unsure = is_uncut & (not are_more_skewed(levels[:, has_many], levels[:, ~has_many]))
    # A feature that says so where it is under the limit means something else by a blank.
    is_open = (n_gaps > 0) & ~is_low & ~below_limit
    for alike in (is_open & has_few, is_open & has_many):
        odds[alike] += prior_odds(odds[alike])
    is_close = (odds < CLEAR_ODDS) & (has_many | (odds > -CLEAR_ODDS))
    is_close &= is_open & (share > _CLOSE_CALL_SHARE)
    # Among many features, a few always fall near the line.
    is_close &= (has_many & (odds < _MANY_GAPS_ODDS)) | (
        is_close.sum() > _MANY_CLOSE * is_open.sum()
    )
    # A close call goes the way that keeps the rate, unless that leaves under half of the samples.
    is_stray = (is_open & has_few & (odds < 0)) | (is_close & (share <= _RARE_SHARE))
    return is_stray | below_limit, is_close | (is_unsure & ~below_limit)


def _is_alone(medians: Floats, has_many: Flags) -> Flags:
    """Whether few of the features of about its level have many gaps."""
    order, width = medians.argsort(), max(len(medians) // 4, 1)
    starts = np.clip(order.argsort() - width // 2, 0, len(order) - width)
    counts = np.cumsum([0, *has_many[order]])
    return np.asarray(counts[starts + width] - counts[starts] - 1 <= _FEW_FEATURES * width)


def _tell(table: Measurements, gaps: Flags, decision: _Decision, diagnostics: Diagnostics) -> None:
    option, label = table.settings.role.option("missing"), diagnostics.label(table.input)
    unmeasured = decision.shared | decision.scattered
    low = gaps & ~unmeasured & ~gaps.all(axis=0)  # An empty feature is dropped, whatever it means.
    meanings = (
        ("shared_gaps", decision.shared, "not measured, since those features share their gaps"),
        ("stray_gaps", decision.scattered, "not measured, since no detection limit explains them"),
        ("absent_gaps", low, "absent, or under the detection limit"),
    )
    for code, cells, meaning in meanings:
        if having := table.having(cells):
            message = (
                f"Took {counted(int(cells.sum()), 'empty cell')} in "
                f"{counted(len(having), 'feature')} of {label} to mean {meaning}: "
                f"{listed(having)}. The option {option} overrules this."
            )
            diagnostics.note(table.input, "guessed", code, message, having)
    if unclear := table.having(low & decision.doubtful):
        message = f"In {label}, the gaps of {listed(unclear)} may not mean absent."
        diagnostics.note(table.input, "guessed", "unclear_gaps", message, unclear)
    sides = ("not measured", unmeasured), ("absent", low)
    if taken := [
        f"{meaning} in {listed(having)}"
        for meaning, cells in sides
        if (having := table.having(cells & decision.doubtful))
    ]:
        diagnostics.warn(
            "unclear_missing_values",
            f"In {label}, it is a close call whether some empty cells mean absent or not "
            f"measured. They were taken to mean {', and '.join(taken)}. Gaps that are wrongly "
            f"taken as absent can make false edges. Set {option} to absent or to not_measured.",
            table.input,
            option,
        )
