"""Samples that are not independent, though the design takes them to be.

If two samples correlate a in one table and b in the other, the variance of a null correlation
grows by a b for each such partner that a sample has. Where only one table shows it, nothing does.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bisbm_engine.align.dates import DATE, by_day_place
from bisbm_engine.align.subjects import MIN_SUBJECTS_OVERALL
from bisbm_engine.align.time_scale import names_a_time
from bisbm_engine.core.arrays import Floats, Integers
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.core.ids import natural_order
from bisbm_engine.core.parallel import random_stream
from bisbm_engine.core.settings import SAMPLE_ORDER
from bisbm_engine.core.statistic import Statistic
from bisbm_engine.core.study import SampleColumn, Study
from bisbm_engine.core.wording import listed, quoted
from bisbm_engine.score.scorer import Scorer

# This much more variance about doubles the false edges of a study in which nothing is true.
_MOST_INFLATION = 0.06
# Standard errors by which each table must show it.
_LEAST_SCORE = 2.5
_FEWEST_TIMES, _FEWEST_REPEATS = 8, 3
# Large sets that are only faintly alike are a matter for the confounder check.
_MOST_PARTNERS = 5
# Where no covariate removes a trend, neighbours are held against samples this far apart.
_LEAST_FAR, _FAR_SHARE = 4, 1 / 15
_SAMPLED_PAIRS, _MOST_LAGS = 2000, 12


@dataclass(frozen=True)
class _Correlation:
    """How much more alike some pairs of samples are than others, in each table."""

    correlations: Floats
    errors: Floats

    def voids_rate(self, n_partners: float) -> bool:
        is_clear = (self.correlations > _LEAST_SCORE * self.errors).all()
        return bool(is_clear and n_partners * self.correlations.prod() > _MOST_INFLATION)


class _Samples:
    def __init__(self, scorer: Scorer) -> None:
        self._tables, m = scorer.ranked_tables, len(scorer.values[0])
        self._basis = np.zeros((m, max(basis.shape[1] for basis in scorer.bases)))
        for group, basis in zip(scorer.groups, scorer.bases, strict=True):
            self._basis[group, : basis.shape[1]] = basis
        self._groups, self.statistic = scorer.groups[0], scorer.statistic

    def correlation(self, first: Integers, second: Integers) -> _Correlation:
        step = len(first) // _SAMPLED_PAIRS + 1
        first, second = first[::step], second[::step]
        # Adjusting makes independent samples correlate, by minus the entry of the hat matrix.
        hat = np.einsum("ij,ij->i", self._basis[first], self._basis[second])
        hat *= self._groups[first] == self._groups[second]
        found = np.array([_cosines(table[first], table[second]) + hat for table in self._tables])
        # Pairs of one set share their samples, so they count as no more than those are.
        n_independent = min(len(first), len(np.union1d(first, second)))
        return _Correlation(found.mean(axis=1), found.std(axis=1) / np.sqrt(n_independent))


def warn_of_repeats(study: Study, scorer: Scorer, diagnostics: Diagnostics) -> None:
    design, is_told = study.design, any(w.code == "repeated_subjects" for w in diagnostics.warnings)
    if design.subjects is not None and not design.subjects_are_units:
        _warn_of_serial_visits(study, scorer, design.subjects, diagnostics)
    elif design.subjects is None and not is_told:
        samples, takes_subjects = _Samples(scorer), "subject" not in scorer.statistic.refuses
        if replicates := _replicates(study, samples, takes_subjects):
            diagnostics.warn("replicate_samples", replicates, option="subject")
        elif series := _series(study, samples, takes_subjects):
            diagnostics.warn("serial_samples", series)


def can_take_time(study: Study, statistic: Statistic) -> bool:
    """Whether the option could be added to this job."""
    is_compared = study.design.in_first_group is not None
    return not (study.times or is_compared or "time" in statistic.refuses)


def _replicates(study: Study, samples: _Samples, takes_subjects: bool) -> str | None:
    def precedence(name: str) -> tuple[bool, bool, int]:
        """The largest sets that can be subjects, since naming them covers smaller ones within."""
        n_sets = len(set(study.id_columns[name]))
        return n_sets < MIN_SUBJECTS_OVERALL, "prefix" not in name, n_sets

    for name in sorted(sorted(study.id_columns.keys() - study.allowed_for), key=precedence):
        parts = study.id_columns[name]
        codes = np.unique(parts, return_inverse=True)[1]
        order, sizes = codes.argsort(kind="stable"), np.bincount(codes)
        if len(codes) - len(sizes) < _FEWEST_REPEATS:
            continue
        lags = np.unique(np.linspace(1, sizes.max() - 1, _MOST_LAGS, dtype=int))
        first, second = np.hstack([_partners(order, codes, lag) for lag in lags])
        found = samples.correlation(first, second)
        n_partners = min(float(sizes @ (sizes - 1)) / len(codes), _MOST_PARTNERS)
        if found.voids_rate(n_partners):
            example = [study.samples[at] for at in np.flatnonzero(codes == codes[first[0]])]
            cure = f"set subject to {name} and subject_effect to overall"
            if len(sizes) < MIN_SUBJECTS_OVERALL or not takes_subjects:
                spearman = "" if takes_subjects else "use spearman and "
                cure = f"keep one of each set, or {spearman}set subject to {name}"
            return (
                f"Samples such as {listed(example, 3)}, whose ids share {quoted(parts[first[0]])}, "
                f"are alike in both tables ({_by(study, found)}). They are not independent, so the "
                f"stated false discovery rate does not hold. If they are replicates or visits of "
                f"one subject, {cure}. If they are a batch or a treatment, add {name} to "
                "covariates and to categorical_covariates."
            )
    return None


def _partners(order: Integers, codes: Integers, lag: int) -> tuple[Integers, Integers]:
    """The pairs of samples that lie so far apart in this order, and have the same code."""
    same = codes[order[lag:]] == codes[order[:-lag]]
    return order[:-lag][same], order[lag:][same]


def _series(study: Study, samples: _Samples, takes_subjects: bool) -> str | None:
    for name, order, n_times in _orders(study):
        found = samples.correlation(order[:-1], order[1:])
        if name not in study.allowed_for:
            # A trend, or groups that were numbered in turn, make far samples nearly as alike.
            lag = max(_LEAST_FAR, int(_FAR_SHARE * len(order)))
            far = np.clip(samples.correlation(order[:-lag], order[lag:]).correlations, 0, 0.99)
            found = _Correlation((found.correlations - far) / (1 - far), found.errors / (1 - far))
        if found.voids_rate(min(1 + len(order) / n_times, _MOST_PARTNERS)):
            by = "their ids" if name == SAMPLE_ORDER else quoted(name)
            blocks = (
                "Or add a metadata column that marks 10 or more stretches of consecutive samples, "
                f"{'' if takes_subjects else 'use spearman, '}name it in subject, and set "
                "subject_effect to overall."
            )
            batches = (
                f" If the samples of each {by} are a batch, add {by} to covariates and to "
                "categorical_covariates instead."
            ) * (2 * n_times <= len(order))
            is_free = name != SAMPLE_ORDER and can_take_time(study, samples.statistic)
            follow = f", and set time to {name} to follow their modules" * is_free
            return (
                f"In the order of {by}, each sample is like the next in both tables "
                f"({_by(study, found)}), as in a series from one subject. They are not "
                "independent, even with their trend removed, so the stated false discovery rate "
                f"does not hold. Keep fewer samples, further apart. {blocks} If they come from "
                f"several subjects, name those in subject instead{follow}.{batches}"
            )
    return None


def _orders(study: Study) -> Iterator[tuple[str, Integers, int]]:
    """By each column that could be time, with its number of values. That of the ids comes last."""
    for column in sorted(study.metadata, key=lambda column: column.name == SAMPLE_ORDER):
        times = _times(column, column.name in study.allowed_for)
        if (n_times := len(set(times.values()))) >= _FEWEST_TIMES:
            # Samples of one time come in no order, or that of their ids would be taken for it.
            ties = random_stream(0, "ties").permutation(list(times))
            yield column.name, np.array(sorted(ties.tolist(), key=times.__getitem__)), n_times


def _times(column: SampleColumn, is_covariate: bool) -> dict[int, Any]:
    """For the samples that have one, something that sorts as time does. Empty if it is no time."""
    known = {at: value for at, value in enumerate(column.values) if value is not None}
    is_named = names_a_time(column.name)
    if column.kind == "numeric":
        return known if is_named or is_covariate else {}
    labels = {at: str(value) for at, value in known.items()}
    if 2 * len(dates := _dates(labels)) > len(labels):
        return dates
    if is_named or (is_covariate and all(map(str.isdigit, labels.values()))):
        return {at: natural_order(label) for at, label in labels.items()}
    return {}


def _dates(labels: dict[int, str]) -> dict[int, Any]:
    """Of the labels that start with a date. A time, or any other text after it, orders a day's."""
    found = {at: date[0] for at, label in labels.items() if (date := DATE.match(label))}
    n_day_first, n_day_second = map(len, by_day_place(found.values()))
    dates = {}
    for at, text in found.items():
        day_first = n_day_first >= n_day_second and not text[:4].isdigit()
        both = pd.Series([labels[at], text])
        times = pd.to_datetime(both, "coerce", day_first, utc=True, format="mixed").dropna()
        if len(times):
            dates[at] = times.iloc[0], natural_order(labels[at])
    return dates


def _warn_of_serial_visits(
    study: Study, scorer: Scorer, subjects: Integers, diagnostics: Diagnostics
) -> None:
    """Permuting within subjects takes visits to be interchangeable. Ids give their order here."""
    order = np.argsort(subjects, kind="stable")
    first, second = _partners(order[np.bincount(subjects)[subjects[order]] > 2], subjects, 1)
    if len(first) and (found := _Samples(scorer).correlation(first, second)).voids_rate(2):
        diagnostics.warn(
            "serial_visits",
            "The stated false discovery rate may be too low. A subject's successive samples are "
            f"more alike than its others ({_by(study, found)}), and permuting them assumes that "
            "they are not. Add time to covariates. If this warning stays, keep fewer samples of "
            "each subject, further apart.",
        )


def _cosines(first: Floats, second: Floats) -> Floats:
    """Of each row with its partner. All share one scale, so that their mean has no bias."""
    scale = np.sqrt(np.mean(first * first) * np.mean(second * second))
    return np.asarray((first * second).mean(axis=1) / max(scale, 1e-12))


def _by(study: Study, found: _Correlation) -> str:
    both = zip(found.correlations, study.tables, strict=True)
    return "by " + " and ".join(f"{r:.2f} for {table.settings.nouns[1]}" for r, table in both)
