"""How scores of the samples go with a phenotype. See "Outcomes" in docs/statistics.md."""

from dataclasses import dataclass
from itertools import combinations
from typing import Literal

import numpy as np
from scipy.special import ndtri, stdtr, stdtrit

from bisbm_engine.align.covariates import with_curves
from bisbm_engine.core import tuning
from bisbm_engine.core.arrays import Flags, Floats, Integers
from bisbm_engine.core.gaps import patterns_of
from bisbm_engine.core.study import Outcome
from bisbm_engine.infer.cluster_robust import Units, estimate_contrasts
from bisbm_engine.numerics.adjustment import ranks

Comparison = Literal["samples", "between_subjects", "within_subjects", "overall"]

FEWEST_IN_LEVEL = 3
# Three units in a level give about 2. Near 1, a single unit decides the estimate.
_LEAST_DOF = 1.5
# A normal sample has 3. The degrees of freedom of a slope are about n / kurtosis.
_MOST_KURTOSIS = 5
# With less, a comparison within subjects would discard nearly all that the outcome says.
_LEAST_SHARE_WITHIN, _FEWEST_CHANGING = 0.1, 5


@dataclass(frozen=True)
class OutcomeTests:
    """Of k scores. Effects are in standard deviations of the score, and NaN if not tested."""

    column: str
    levels: list[str] | None
    """Those that have enough units. None for a number."""
    thin_levels: list[str]
    """The others, whose samples were left out."""
    ranked: bool
    """Whether a number was replaced by its normal scores."""
    comparison: Comparison
    n_samples: Integers
    n_units: Integers
    effects: Floats
    """(4, k): the effect, the ends of its 95% interval, and its p-value. Among several groups it
    is of the two that differ most clearly, and allows for that choice."""
    pairs: Integers
    """(2, k): among `levels`, the group that is subtracted, and the other."""
    by_level: Floats
    """(4, levels - 1, k): each later level less the first, uncorrected."""


def regress_on_outcome(
    scores: Floats, outcome: Outcome, subjects: Integers | None, *, within: bool = True
) -> OutcomeTests:
    """Test each column of `scores`, (samples, k), which is NaN where a sample has none.

    With `within`, an outcome that changes enough within subjects is compared only within them.
    """
    variable, k = outcome.variable, scores.shape[1]
    samples = np.flatnonzero(variable.present)
    of = samples if subjects is None else subjects[samples]
    order = of.argsort(kind="stable")
    samples, of, x = samples[order], of[order], variable.values[order]
    levels, thin, ranked = variable.levels, [], False
    if levels is None:
        x, ranked = _number(x)
        pairs, contrasts = np.zeros((1, 2), np.intp), np.ones((1, 1))
    else:
        x = np.column_stack([1 - x.sum(axis=1), x])
        enough = _has_enough(x, of)
        thin = [levels[at] for at in np.flatnonzero(~enough)]
        levels = [levels[at] for at in np.flatnonzero(enough)]
        kept = x[:, enough].any(axis=1)
        samples, of, x = samples[kept], of[kept], x[kept][:, enough]
        pairs = np.array([*combinations(range(len(levels)), 2)], np.intp).reshape(-1, 2)
        contrasts = np.diff(np.eye(len(levels))[pairs], axis=1)[:, 0]
    comparison = "samples" if subjects is None else _comparison(x, of, within)
    covariates = np.ones((len(samples), 1))
    if outcome.covariates is not None and len(samples):
        covariates = np.hstack([covariates, *_curved(outcome.covariates[samples], of)])

    found, counts = np.full((3, len(pairs), k), np.nan), np.zeros((2, k), np.int64)
    for columns, rows in patterns_of(~np.isnan(scores[samples])):
        if levels is not None:
            rows = rows & x[:, _has_enough(x[rows], of[rows])].any(axis=1)
        counts[:, columns] = [rows.sum()], [n_units := len(np.unique(of[rows]))]
        if n_units >= FEWEST_IN_LEVEL and len(pairs):
            units, y = Units.of(of[rows]), scores[np.ix_(samples[rows], columns)]
            found[..., columns] = estimate_contrasts(
                (y - y.mean(axis=0)) / np.maximum(y.std(axis=0, ddof=1), 1e-6),
                np.hstack([x[rows], covariates[rows]]),
                np.pad(contrasts, ((0, 0), (0, covariates.shape[1]))),
                units,
                within=comparison == "within_subjects",
                strata=None if levels is None else units.sums(x[rows]).argmax(axis=1),
            )
    found[:, ~(found[2] >= _LEAST_DOF)] = np.nan
    by_level = _t_tests(found[:, : max(len(levels or ()) - 1, 0)])
    own = variable.name, levels, thin, ranked, comparison
    return OutcomeTests(*own, counts[0], counts[1], *_clearest(found, pairs), by_level)


def _number(x: Floats) -> tuple[Floats, bool]:
    """Standardised. Outliers would leave the test with the power of a few samples."""

    def standard(values: Floats) -> Floats:
        return np.asarray((values - values.mean()) / max(values.std(ddof=1), 1e-300))

    if len(x) < FEWEST_IN_LEVEL:
        return x, False
    ranked = bool(np.mean(standard(x) ** 4) > _MOST_KURTOSIS) and len(np.unique(x)) > 2
    return standard(ndtri((ranks(x) - 0.5) / len(x)) if ranked else x), ranked


def _has_enough(indicators: Floats, subjects: Integers) -> Flags:
    return np.array([len(np.unique(subjects[own > 0])) >= FEWEST_IN_LEVEL for own in indicators.T])


def _changes(table: Floats, subjects: Integers) -> Floats:
    """From each subject's mean, with rounding errors set to 0."""
    changes = Units.of(subjects).whitened(table, np.inf)
    return np.where(np.abs(changes) > 1e-9 * np.abs(table).max(axis=0), changes, 0)


def _comparison(x: Floats, subjects: Integers, within: bool) -> Comparison:
    if not x.size or not (changes := _changes(x, subjects)).any():
        return "between_subjects"
    n_changing = np.count_nonzero(Units.of(subjects).sums(changes**2), axis=0).min()
    is_ample = (changes.var(axis=0) >= _LEAST_SHARE_WITHIN * x.var(axis=0)).all()
    return (
        "within_subjects" if within and is_ample and n_changing >= _FEWEST_CHANGING else "overall"
    )


def _curved(covariates: Floats, subjects: Integers) -> list[Floats]:
    """A score and the outcome may share a curve in a covariate, such as age. The terms of one
    that is fixed for each subject are paid for in subjects, and the others' in samples."""
    varies, curved = _changes(covariates, subjects).any(axis=0), []
    for own, n in ((varies, len(subjects)), (~varies, len(np.unique(subjects)))):
        columns = covariates[:, own]
        n_numeric = sum(len(np.unique(column)) > 2 for column in columns.T)
        has_room = n >= tuning.SAMPLES_PER_CURVE_TERM * n_numeric
        curved.append(with_curves(columns, n) if has_room else columns)
    # Dates and the like are far from 0, where they would pass for the intercept.
    return [columns - columns[0] for columns in curved]


def _t_tests(found: Floats, n_tests: Integers | int = 1) -> Floats:
    """With Bonferroni's correction of the interval and the p-value."""
    effect, error, dof = found
    half = stdtrit(dof, 1 - 0.025 / n_tests) * error
    p_values = np.minimum(2 * n_tests * stdtr(dof, -np.abs(effect) / error), 1)
    return np.array([effect, effect - half, effect + half, p_values])


def _clearest(found: Floats, pairs: Integers) -> tuple[Floats, Integers]:
    """Unlike a Wald test of all groups at once, this keeps its power when one group is small."""
    k = found.shape[2]
    if not len(pairs):
        return np.full((4, k), np.nan), np.zeros((2, k), np.intp)
    p_values = _t_tests(found)[3]
    best = np.nan_to_num(p_values, nan=2).argmin(axis=0)
    n_tests = np.maximum(np.isfinite(p_values).sum(axis=0), 1)
    return _t_tests(found[:, best, np.arange(k)], n_tests), pairs[best].T


def module_scores(rows: Floats, columns: Floats, signs: Floats | Integers) -> Floats:
    """The mean of each module's two standardised scores, with the second turned by its sign.

    `rows` and `columns` are (samples, modules). It rises with the rows' score.
    """

    def standard(scores: Floats) -> Floats:
        known = np.ma.masked_invalid(scores)
        spread = known.std(axis=0).filled(0)
        return np.asarray(
            (scores - known.mean(axis=0).filled(0)) / np.where(spread, spread, np.nan)
        )

    return np.asarray((standard(rows) + signs * standard(columns)) / 2)
