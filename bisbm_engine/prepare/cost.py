"""How long a job will take, from its sizes and options.

Each stage's work is counted in a few kinds of operation, and each kind has a price.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from math import ceil, prod
from typing import Literal

import numpy as np

from bisbm_engine.core import tuning
from bisbm_engine.core.arrays import Floats
from bisbm_engine.core.effort import n_permuted_studies, permutations_at_a_time
from bisbm_engine.core.errors import LimitError
from bisbm_engine.core.gaps import panels_of, patterns_of
from bisbm_engine.core.settings import ClusterChoice
from bisbm_engine.core.statistic import STATISTICS, Statistic
from bisbm_engine.core.study import Relation, ScoreMatrix, Study
from bisbm_engine.core.wording import duration
from bisbm_engine.numerics.convolution import most_blocks
from bisbm_engine.options import Options
from bisbm_engine.read import ReadLimits

# Seconds of one core. `python -m benchmarks.cost --calibrate` finds them, and checks them.
PRICES = {
    "call": 8.7e-05,
    "overlap": 0.00055,
    "multiplication": 1.2e-11,
    "permuted score": 1.3e-09,
    "moved value": 1.6e-09,
    "distance": 5.3e-10,
    "value": 5.5e-07,
    "pair": 3e-07,
    "clustered feature": 3.3e-07,
    "regression": 0.00011,
    "fit": 0.00022,
    "fitted block": 3.6e-05,
    "fitted feature": 1.8e-07,
    "fitted pair": 8.8e-10,
}

Stage = Literal[
    "scores", "permutations", "clusters", "stability", "time", "community", "confounders"
]
Counts = dict[str, float]

# For each stage: what it is called, the option that governs it, and how to have less of it.
_CURES: dict[Stage, tuple[str, str | None, str]] = {
    "scores": ("scoring the pairs", None, "Send fewer features, or raise min_prevalence"),
    "community": ("the mixed model", None, "Send fewer features, or raise min_prevalence"),
    "confounders": ("the check of confounders", None, "Send fewer columns of metadata"),
    "permutations": (
        "permuting",
        "permutations",
        "Lower permutations, or send fewer features or tables",
    ),
    "clusters": ("clustering", "row_clusters", "Narrow row_clusters and column_clusters"),
    "stability": ("the refits", "stability", "Lower stability"),
    "time": ("the time points", "time_points", "Use fewer time points, or send fewer features"),
}
# What a usual job comes to: the size that is chosen, and the fits on the way to it.
_USUAL_CLUSTERS, _FITS_AT_ONE_SIZE, _FITS_OF_A_SEARCH, _FITS_OF_A_REFIT = 5, 6, 15, 1.5
_NOISES_WITH_SUBJECTS = 6
# Where a search of dependent scores ends, in a small matrix and in a large one.
_DEPENDENT_CLUSTERS = 9, 18


@dataclass(frozen=True)
class _Sizes:
    """Of two tables as they are scored. A z-matrix has no samples."""

    shape: tuple[int, int]
    samples: int = 0
    terms: int = 1
    """Of the design: the intercept, the covariates, and subjects whose means are removed."""
    patterns: tuple[int, int] = (1, 1)
    """Of gaps, in each table."""
    products: float = 1
    """The matrix products that one permutation costs."""
    ways: int = 1
    clusters: float = _USUAL_CLUSTERS
    """The count that a search is expected to end at."""

    @classmethod
    def of(cls, study: Study, *, compares: bool = False) -> "_Sizes":
        design, m = study.design, len(study.samples)
        subjects, centred = design.subjects, design.centred_subjects
        n_subjects = 0 if subjects is None else len(np.unique(subjects))
        n_covariates = 0 if design.covariates is None else design.covariates.shape[1]
        set_size = tuning.SAMPLES_PER_VARIANCE_STRATUM if n_covariates else m
        at_once = most_blocks(np.arange(m) // set_size if centred is None else centred)
        are_exchanged = not design.within_subjects and 0 < n_subjects < tuning.MANY_SUBJECTS
        further = are_exchanged + (compares or design.in_first_group is not None)
        rows, columns = (len(patterns_of(~np.isnan(table.values))) for table in study.tables)
        return cls(
            (len(study.rows.names), len(study.columns.names)),
            m,
            n_covariates + (1 if centred is None else n_subjects),
            (rows, columns),
            (1 if design.subjects_are_units else 1 / at_once) + further,
            1 + further,
        )

    @property
    def pairs(self) -> int:
        return prod(self.shape)

    @property
    def values(self) -> int:
        return self.samples * sum(self.shape)

    def most(self, choice: ClusterChoice) -> float:
        return choice[1] if isinstance(choice, tuple) else choice or self.clusters


@dataclass
class Cost:
    counts: dict[Stage, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))

    def add(self, stage: Stage, counts: Counts, times: float = 1) -> None:
        self.counts[stage].update({kind: ceil(count * times) for kind, count in counts.items()})

    @property
    def seconds(self) -> float:
        """Of processor time, to two digits."""
        return float(f"{sum(map(self._seconds_of, self.counts)):.2g}")

    def within(self, limits: ReadLimits) -> float:
        """Its seconds, unless they are over the limit."""
        limit = limits.max_estimated_cpu_seconds
        if limit is None or self.seconds <= limit:
            return self.seconds
        what, option, cure = _CURES[max(self.counts, key=self._seconds_of)]
        raise LimitError(
            "too_much_work",
            f"This job would take about {duration(self.seconds)} of processor time, and the limit "
            f"is {duration(limit)}. The largest part is {what}. {cure}. Or have "
            "max_estimated_cpu_seconds raised.",
            option=option,
        )

    def _seconds_of(self, stage: Stage) -> float:
        return sum(PRICES[kind] * count for kind, count in self.counts[stage].items())


def cost_of(relations: Sequence[Relation], options: Options) -> Cost:
    cost, statistic = Cost(), STATISTICS[options.statistic]
    for relation in relations:
        prepared = relation.prepared
        study = prepared if isinstance(prepared, Study) else None
        shape = len(prepared.rows.names), len(prepared.columns.names)
        sizes, choices = _Sizes.of(study) if study else _Sizes(shape), relation.tables
        if isinstance(prepared, ScoreMatrix) and _look_dependent(prepared.z):
            clusters = np.clip(min(shape) ** 0.5 / 1.5, *_DEPENDENT_CLUSTERS)
            sizes = _Sizes(shape, clusters=clusters)
        is_permuted = options.error_control_for(relation.kind) == "permutation"
        permutations = options.permutations * is_permuted
        _add_clusters(
            cost, sizes, [table.clusters for table in choices], is_searched=not is_permuted
        )
        cost.add("scores", {"pair": sizes.pairs, "value": sizes.values})
        refit = _fit(shape, [sizes.most(table.clusters) for table in choices])
        cost.add("stability", refit, options.stability * _FITS_OF_A_REFIT)
        if prepared.times:
            _add_times(cost, relation, sizes, statistic, permutations)
        if not study:
            continue
        cost.add("scores", _scoring(sizes, statistic))
        cost.add("stability", _scoring(sizes, statistic), options.stability / 4)
        confounder: Counts = {"call": 10, "moved value": sizes.values, "value": 6 * sizes.samples}
        cost.add("confounders", confounder, len(study.variables))
        if permutations:
            cost.add("scores", _neighbours(sizes))
            cost.add("permutations", _permuting(sizes, statistic, permutations))
            studies = n_permuted_studies(permutations)
            cost.add("permutations", _permuted_study(sizes, statistic), studies)
        if study.design.in_first_group is None:
            _add_community(cost, study, sizes.terms)
    return cost


def cost_of_combining(
    shape: tuple[int, int], samples: Sequence[int], choices: Sequence[ClusterChoice], found: int
) -> Cost:
    """`samples` are each cohort's, and 0 for a z-matrix. `found` is the most clusters of any."""
    cost, sizes = Cost(), _Sizes(shape, sum(samples), clusters=max(found, _USUAL_CLUSTERS))
    cost.add("scores", {"pair": sizes.pairs * (1 + len(samples) / 2), "value": sizes.values / 4})
    _add_clusters(cost, sizes, choices, is_searched=not sizes.samples)
    if sizes.samples:
        studies = n_permuted_studies(0 if sum(shape) > 1000 else 200)
        cost.add("scores", _permuted_study(sizes, STATISTICS["pearson"]), studies)
    return cost


def _scoring(sizes: _Sizes, statistic: Statistic) -> Counts:
    """Each overlap of two patterns of gaps is ranked and adjusted by itself."""
    (p, q), (row_patterns, column_patterns) = sizes.shape, sizes.patterns
    values = sizes.samples * (p * column_patterns + q * row_patterns)
    return {
        "overlap": row_patterns * column_patterns,
        "moved value": 16 * values,
        "multiplication": 8 * (sizes.samples * sizes.pairs + 8 * values * sizes.terms)
        + 8 * sizes.samples * sizes.pairs * _multiplications(sizes, statistic),
    }


def _neighbours(sizes: _Sizes) -> Counts:
    compared = sum(count * min(count, tuning.MAX_NEIGHBOURS) for count in sizes.shape)
    return {"permuted score": 4 * compared, "multiplication": 3 * compared * sizes.samples}


def _multiplications(sizes: _Sizes, statistic: Statistic) -> float:
    """For each sample and pair, in one matrix of scores."""
    if statistic.measure == "distance":
        return sizes.samples / 2
    return 4 if statistic.empirical_variance else 1


def _permuting(sizes: _Sizes, statistic: Statistic, permutations: int) -> Counts:
    (p, q), (row_patterns, column_patterns), m = sizes.shape, sizes.patterns, sizes.samples
    each, overlaps = _multiplications(sizes, statistic), row_patterns * column_patterns
    products = sizes.products if each == 1 else sizes.ways
    features = p if overlaps == 1 else min(p * column_patterns, q * row_patterns)
    moved = m * features * products + m * (p + q) * (sizes.ways - 1)
    rounds = permutations * min(overlaps, 1 / tuning.SMALL_OVERLAP_SHARE)
    distances = m * m / 2 * (p * column_patterns + q * row_patterns)
    return {
        "call": max(rounds, overlaps) * products,
        "multiplication": permutations
        * (m * sizes.pairs * each * products + 2 * moved * sizes.terms),
        "permuted score": permutations * sizes.pairs * sizes.ways * min(each, 4),
        "moved value": permutations * moved,
        "distance": permutations * distances * (statistic.measure == "distance"),
    }


def _permuted_study(sizes: _Sizes, statistic: Statistic) -> Counts:
    """One that is clustered at every size, and then again as a rival of the modules."""
    counts: Counts = {
        "call": 15,
        "clustered feature": sum(sizes.shape),
        "multiplication": sizes.values * (300 + 4 * sizes.terms),
    }
    if statistic.measure == "distance":
        within = sum(count * count for count in sizes.shape)
        counts["multiplication"] += sizes.samples**2 * sizes.pairs + 100 * within
        counts |= {"distance": sizes.samples * sizes.values, "permuted score": 10 * sizes.pairs}
    return counts


def _add_community(cost: Cost, study: Study, terms: int) -> None:
    """Each panel and each kind of noise has its decompositions: seven, with those of the folds."""
    p, subjects = len(study.rows.names), study.design.subjects
    n_noises = 1 if subjects is None else _NOISES_WITH_SUBJECTS
    for columns, samples in panels_of(~np.isnan(study.tables[1].values)):
        m, q = int(samples.sum()), len(columns)
        axes, moved = min(m, p), max(4000 * q // len(study.columns.names), 6 * q)
        multiplications = 7 * axes * (6 * m * p + 40 * axes**2) + axes * m * (moved + 10 * q)
        cost.add("community", {"multiplication": multiplications, "call": 100}, n_noises)
        cost.add("community", {"multiplication": 60 * axes * p * q, "regression": q})
        cost.add("community", {"moved value": m * (moved + 16 * p)})
        if subjects is not None:
            visits = np.unique(subjects[samples], return_counts=True)[1].astype(float)
            cost.add("community", _whitening(visits, terms, moved + 16 * (p + q)), n_noises)


def _whitening(visits: Floats, terms: int, n_columns: int) -> Counts:
    """Of one kind of noise within subjects, each of whom has a block of its covariance."""
    on_design = visits.sum() * terms * (60 * terms + n_columns)
    return {
        "call": len(visits),
        "multiplication": on_design + 200 * (visits**3).sum() + 6 * (visits @ visits) * n_columns,
    }


def _add_times(
    cost: Cost, relation: Relation, whole: _Sizes, statistic: Statistic, permutations: int
) -> None:
    points = [point.prepared for point in relation.prepared.times]
    size = [whole.most(table.clusters) for table in relation.tables]
    n_fits = _FITS_AT_ONE_SIZE if whole.samples else _FITS_OF_A_SEARCH
    cost.add("time", _fit(whole.shape, size), n_fits * len(points))
    cost.add("time", {"pair": whole.pairs}, len(points))
    if not isinstance(study := relation.prepared, Study):
        return
    fewer = permutations_at_a_time(permutations, whole.pairs)
    steps = [_Sizes.of(study, compares=True)] * (len(points) - 1)
    for sizes in (*(_Sizes.of(own) for own in points if isinstance(own, Study)), *steps):
        for counts in (_scoring(sizes, statistic), _neighbours(sizes)):
            cost.add("time", counts)
        cost.add("time", _permuting(sizes, statistic, fewer))
    studies = n_permuted_studies(permutations)
    cost.add("time", _permuted_study(whole, statistic), 2 * studies)
    cost.add(
        "time",
        {"call": 15 * studies, "clustered feature": sum(whole.shape) * studies / 4},
        len(points),
    )


def _add_clusters(
    cost: Cost, sizes: _Sizes, choices: Sequence[ClusterChoice], *, is_searched: bool
) -> None:
    """A count that was left open is searched by fits, unless permuted studies settle it."""
    n_fits = _FITS_OF_A_SEARCH if is_searched and None in choices else _FITS_AT_ONE_SIZE
    cost.add("clusters", _fit(sizes.shape, list(map(sizes.most, choices))), n_fits)
    spans = [own if isinstance(own, tuple) else (sizes.most(own),) * 2 for own in choices]
    n_sizes = prod(high - low + 1 for low, high in spans)
    each = _FITS_OF_A_SEARCH / 2 if is_searched and None in choices else 1
    middle = [(low + high) / 2 for low, high in spans]
    cost.add("clusters", _fit(sizes.shape, middle), each * (n_sizes - 1))


def _look_dependent(z: Floats) -> bool:
    """Whether some of the scores have structure, and past that a wider spectrum than noise has.

    Correlations do, and no number of blocks fits them.
    """
    some = np.nan_to_num(z[:: ceil(len(z) / 400), :: ceil(z.shape[1] / 400)]).clip(-6, 6)
    values, of_blocks = np.linalg.svd(some, compute_uv=False), 2 * _USUAL_CLUSTERS
    squares, (rows, columns) = values[of_blocks:] ** 2, np.subtract(some.shape, of_blocks)
    is_wider = 0.97 * rows * columns * (squares @ squares) > (rows + columns) * squares.sum() ** 2
    return bool(is_wider and values[0] > 1.3 * np.sqrt(some.shape).sum())


def _fit(shape: tuple[int, int], size: Sequence[float]) -> Counts:
    return {
        "fit": 1,
        "fitted block": prod(size),
        "fitted feature": sum(shape) * (prod(size) + 4 * sum(size)),
        "fitted pair": prod(shape) * (4 + sum(size)),
    }
