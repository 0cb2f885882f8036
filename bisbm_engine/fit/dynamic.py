"""The dynamic block model: blocks have parameters for each time, and features can change cluster.

Each time is one relation of the same EM, and `kernels/chains.py` ties a feature's clusters.
A start has every feature stay in one cluster, so that a label means the same at all times.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from bisbm_engine.core.arrays import Floats, Integers
from bisbm_engine.core.parallel import ONE_THREAD, Threads, random_stream
from bisbm_engine.core.progress import StepCallback
from bisbm_engine.core.settings import ClusterChoice, FitSettings
from bisbm_engine.fit.binning import FINAL_BINS, SEARCH_BINS, Bins, Graph
from bisbm_engine.fit.candidates import Size
from bisbm_engine.fit.em import (
    FINAL_EFFORT,
    SEARCH_EFFORT,
    Effort,
    Estimator,
    MembershipTerms,
    Run,
)
from bisbm_engine.fit.greedy import READABLE_CLUSTERS
from bisbm_engine.fit.kernels.chains import BOUND, ENTROPY, PROPORTIONS, REDRAW
from bisbm_engine.fit.model import Model, usual_clusters
from bisbm_engine.fit.search import least_of
from bisbm_engine.fit.starts import COLUMNS, MAX_RANK, ROWS, Embedding, ranked_splits
from bisbm_engine.fit.steps import Paths, Steps

FIRST_REDRAW = 0.05
_ONLY_BLOCKS = Effort(2e-3, 0, 0, 0, sweeps=300)
_HELD_STARTS, _ROUNDS_AHEAD, _MOST_PARTINGS = 3, 3, 3
# The clusters have settled by the last fit, whose E-steps are dear.
_FINAL_SWEEPS = 30


@dataclass(frozen=True)
class DynamicRun:
    runs: list[Run]
    """Of each time, with one trace."""
    chains: Floats
    elbo: float = -math.inf
    icl: float = -math.inf

    @property
    def models(self) -> list[Model]:
        return [run.model for run in self.runs]

    @property
    def size(self) -> Size:
        return self.runs[0].model.size

    @property
    def paths(self) -> Paths:
        rows, columns = (side.argmax(axis=2) for side in memberships_of(self.models))
        return rows, columns


def memberships_of(models: list[Model]) -> list[Floats]:
    """For each side, (times, features, clusters)."""
    return [np.stack([m.rows for m in models]), np.stack([m.columns for m in models])]


def tidied(memberships: Floats) -> tuple[Floats, Integers]:
    """Without the clusters that are always empty, and by falling size; and which were kept."""
    clusters, sizes = np.unique(memberships.argmax(axis=2), return_counts=True)
    kept = clusters[np.argsort(-sizes, kind="stable")]
    return memberships[..., kept] / memberships[..., kept].sum(axis=2, keepdims=True), kept


def new_chain(memberships: Floats, width: int | None = None) -> Floats:
    """One side's, to start from. `width` makes room for as many clusters."""
    n_clusters = memberships.shape[2]
    chain = np.zeros(PROPORTIONS + (width or n_clusters))
    chain[REDRAW] = FIRST_REDRAW
    chain[PROPORTIONS:][:n_clusters] = np.maximum(memberships.mean(axis=(0, 1)), 1e-9)
    return chain


class DynamicFit:
    """The matrices have the same rows and columns, with NaN where a pair was not tested."""

    def __init__(self, zs: list[Floats], settings: FitSettings, threads: Threads) -> None:
        self._zs, self._settings, self._threads = zs, settings, threads
        self._estimator, self._random = Estimator(settings), random_stream(settings.seed, "dynamic")
        ends = [(t, len(zs) + t) for t in range(len(zs))]
        self._graph, self._final_graph = (
            Graph(ends, list(threads.map(lambda z, n=most: self._estimator.bin(z, n), zs)))  # type: ignore[misc]
            for most in (SEARCH_BINS, FINAL_BINS)
        )
        side_by_side, stacked = (
            Embedding.of(self._estimator.bin(join(zs), SEARCH_BINS), MAX_RANK, self._random)
            for join in (np.hstack, np.vstack)
        )
        self._embedding = replace(
            side_by_side, points=(side_by_side.points[ROWS], stacked.points[COLUMNS])
        )

    @property
    def final_bins(self) -> list[Bins]:
        return self._final_graph.bins

    def held(self, size: Size) -> Model:
        """The clusters when no feature may move, with the first time's blocks."""
        graph = Graph([(0, 1)] * len(self._zs), self._graph.bins)

        def run(paths: Paths) -> Run:
            starts = self._starts(paths, size)
            return self._estimator.run_jointly(graph, starts, SEARCH_EFFORT, with_features=False)[0]

        starts = [self._fresh(size) for _ in range(_HELD_STARTS)]
        return max(self._threads.map(run, starts), key=lambda own: own.objective).model.tidied()

    def given(self, rows: Floats, columns: Floats) -> list[Run]:
        """Each time's blocks, for memberships that are settled: (times, features, clusters)."""
        size, labels = (rows.shape[2], columns.shape[2]), (rows.argmax(2), columns.argmax(2))
        starts = [
            replace(start, rows=own_rows, columns=own_columns)
            for start, own_rows, own_columns in zip(
                self._starts(labels, size), rows, columns, strict=True
            )
        ]
        return self._estimator.run_jointly(
            self._final_graph, starts, _ONLY_BLOCKS, with_features=False
        )

    def searched(self, pooled: Model, step: StepCallback) -> DynamicRun:
        """Splits and merges clusters while the criterion rises. `pooled` gives one start."""
        choices = self._settings.row_clusters, self._settings.column_clusters
        spans = list(map(_span, choices, self._zs[0].shape))

        def is_allowed(paths: Paths) -> bool:
            return all(map(range.__contains__, spans, _size(paths)))

        def run_from(paths: Paths) -> DynamicRun:
            run = self.run(self._starts(paths, _size(paths)))
            for _ in range(_MOST_PARTINGS):
                parted = self._without_seeming_moves(run.paths)
                if parted is None or not is_allowed(parted):
                    break
                run = self.run(self._starts(parted, _size(parted)))
            return run

        def best_of(starts: Iterable[Paths]) -> DynamicRun | None:
            by_size: dict[Size, DynamicRun] = {}
            runs = self._threads.map(run_from, [*filter(is_allowed, starts)])
            for run in sorted(runs, key=lambda run: run.runs[0].objective):
                by_size[run.size] = run
            scored = self._threads.map(self.scored, by_size.values())
            return max(scored, key=lambda run: run.icl, default=None)

        guess = self._embedding.n_signal_directions + 1
        sizes = {
            (min(max(n, spans[0][0]), spans[0][-1]), min(max(n, spans[1][0]), spans[1][-1]))
            for n in (1, 2, guess, guess + 1)
        }
        first = [self._staying(pooled.row_labels, pooled.column_labels)]
        first += [self._fresh(size) for size in sorted(sizes)]
        best, n_rounds = best_of(first), 0
        assert best
        while (other := best_of(self._proposals(best))) and other.icl > best.icl + 1:
            best, n_rounds = other, n_rounds + 1
            step(n_rounds, n_rounds + _ROUNDS_AHEAD)
        return self._finished(best)

    def run(
        self, starts: list[Model], effort: Effort = SEARCH_EFFORT, *, final: bool = False
    ) -> DynamicRun:
        chains = np.array([new_chain(own, max(starts[0].size)) for own in memberships_of(starts)])
        graph = self._final_graph if final else self._graph
        return DynamicRun(self._estimator.run_jointly(graph, starts, effort, chains=chains), chains)

    def _without_seeming_moves(self, paths: Paths) -> Paths | None:
        """With a cluster for features that only seem to move, which the criterion would save."""
        parted = [own.copy() for own in paths]
        for side, own in enumerate(parted):
            for group in Steps.of(self._zs, paths, side).seeming:
                own[:, group] = own.max() + 1
        if all(map(np.array_equal, parted, paths)):
            return None
        return _renumbered((parted[ROWS], parted[COLUMNS]))

    def _finished(self, run: DynamicRun) -> DynamicRun:
        """Converged on fine bins, without the clusters that end up empty."""
        tolerance = FINAL_EFFORT.tolerance * len(self._zs)
        effort = replace(FINAL_EFFORT, tolerance=tolerance, sweeps=_FINAL_SWEEPS)
        while True:
            run = self.run(run.models, effort, final=True)
            (rows, i), (columns, j) = map(tidied, memberships_of(run.models))
            models = [
                model.with_rows(own_rows, i).transposed().with_rows(own_columns, j).transposed()
                for model, own_rows, own_columns in zip(run.models, rows, columns, strict=True)
            ]
            is_whole = models[0].size == run.size
            runs = [replace(own, model=m) for own, m in zip(run.runs, models, strict=True)]
            run = replace(run, runs=runs)
            if is_whole:
                return self.scored(run)

    def scored(self, run: DynamicRun) -> DynamicRun:
        """A block pays BIC's penalty once, and AIC's for each further time.

        BIC's at every time would merge clusters that only all the times together tell apart.
        """
        n_times, n_pairs = len(self._zs), sum(bins.n_pairs for bins in self._graph.bins)
        penalty = sum(
            (count - 1) * math.log(n) + (min(count, n_times) > 1) * math.log(n * n_times)
            for count, n in zip(run.size, self._zs[0].shape, strict=True)
        )
        penalty += self._estimator.n_parameters(run.models[0]) * (
            math.log(n_pairs) + 2 * (n_times - 1)
        )
        terms = MembershipTerms(run.chains[:, BOUND].sum(), run.chains[:, ENTROPY].sum())
        elbo, icl = self._estimator.criteria(self._zs, run.models, terms, penalty, ONE_THREAD)
        return replace(run, elbo=float(elbo), icl=float(icl))

    def _proposals(self, run: DynamicRun) -> Iterator[Paths]:
        rows, columns = _renumbered(run.paths)
        finer, coarser = zip(
            self._moved(run, ROWS, rows), self._moved(run, COLUMNS, columns), strict=True
        )
        for of_rows, of_columns in (finer, coarser):
            yield from ((own, columns) for own in of_rows)
            yield from ((rows, own) for own in of_columns)
            # A checkerboard shows only when both sides are split at once.
            yield from zip(of_rows[:1], of_columns[:1], strict=False)
        yield self._fresh(run.size)

    def _moved(
        self, run: DynamicRun, side: int, paths: Integers
    ) -> tuple[list[Integers], list[Integers]]:
        """This side's paths with a cluster split, and with two merged."""
        count, usual = paths.max() + 1, usual_clusters(paths)
        points, finer = np.hstack([own.features[side] for own in run.runs]), []
        for view in (points, self._embedding.points[side]):
            for split in ranked_splits(side, usual, view, self._random)[:1]:
                finer.append(paths.copy())
                finer[-1][:, split.leaving] = count
        sizes = np.bincount(usual, minlength=count) + 1e-9
        centres = np.eye(count)[usual].T @ points / sizes[:, None]
        a, b = np.triu_indices(count, 1)
        losses = ((centres[a] - centres[b]) ** 2).sum(axis=1) / (1 / sizes[a] + 1 / sizes[b])
        coarser = [
            np.where(paths == b[k], a[k], paths - (paths > b[k]))
            for k in np.argsort(losses, kind="stable")[:1]
        ]
        return finer, coarser

    def _fresh(self, size: Size) -> Paths:
        rows, columns = (
            # K-means leaves a cluster empty where features are alike, and a count may be fixed.
            labels if labels.max() == count - 1 else np.append(labels[:-1], count - 1)
            for labels, count in zip(self._embedding.labels(size, self._random), size, strict=True)
        )
        return self._staying(rows, columns)

    def _staying(self, rows: Integers, columns: Integers) -> Paths:
        return np.tile(rows, (len(self._zs), 1)), np.tile(columns, (len(self._zs), 1))

    def _starts(self, paths: Paths, size: Size) -> list[Model]:
        by_time = zip(self._graph.bins, *paths, strict=True)
        return [self._estimator.start(bins, rows, columns, size) for bins, rows, columns in by_time]


def _renumbered(paths: Paths) -> Paths:
    rows, columns = (np.unique(own, return_inverse=True)[1] for own in paths)
    return rows, columns


def _size(paths: Paths) -> Size:
    return int(paths[ROWS].max()) + 1, int(paths[COLUMNS].max()) + 1


def _span(choice: ClusterChoice, n_features: int) -> range:
    most = choice[1] if isinstance(choice, tuple) else choice or READABLE_CLUSTERS
    return range(least_of(choice), min(most, n_features) + 1)
