"""One clustering for each of several tables, fitted over all their relations at once.

Each relation is first fitted alone, at the counts that its own gap statistic chose. Those fits give
the starts, and a mark to reach: a table that its relations cut in different ways needs more
clusters than any one of them gave it.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from bisbm_engine.core.arrays import Floats, Integers
from bisbm_engine.core.parallel import ONE_THREAD, Threads, random_stream
from bisbm_engine.core.progress import StepCallback
from bisbm_engine.core.settings import ClusterChoice, FitSettings
from bisbm_engine.fit.binning import FINAL_BINS, SEARCH_BINS, Ends, Graph
from bisbm_engine.fit.candidates import Candidate, Size
from bisbm_engine.fit.em import SEARCH_EFFORT, Estimator, Run, by_table
from bisbm_engine.fit.greedy import READABLE_CLUSTERS
from bisbm_engine.fit.kernels.kmeans import kmeans
from bisbm_engine.fit.model import Model
from bisbm_engine.fit.search import Selection
from bisbm_engine.fit.starts import MAX_RANK, Embedding, ranked_splits

Labeling = list[tuple[Integers, int]]
"""For each table, its members' clusters and how many there are."""

_SEPARATE_STARTS, _KMEANS_RUNS, _SPLITS, _ROUNDS = 3, 4, 2, 4
# A further cluster must add this share of what its table's relations gain in their separate fits.
_LEAST_GAIN = 0.1


class JointFit:
    """The matrices have a row or a column for every feature of a table, NaN where untested."""

    def __init__(
        self,
        ends: Ends,
        zs: list[Floats],
        settings: FitSettings,
        random: np.random.Generator,
        threads: Threads = ONE_THREAD,
    ) -> None:
        self._ends, self._zs, self._random, self._threads = ends, zs, random, threads
        self._estimator = Estimator(settings)
        self._graph = self._binned(SEARCH_BINS)

    def separately(self, sizes: list[Size]) -> list[Run]:
        def best(k: int) -> Run:
            bins, random, size = self._graph.bins[k], streams[k], sizes[k]
            embedding = Embedding.of(bins, MAX_RANK, random)
            starts = range(1 if size == (1, 1) else _SEPARATE_STARTS)
            return self._estimator.best_from(
                bins, (embedding.labels(size, random) for _ in starts), size
            )

        streams = self._random.spawn(len(sizes))
        return list(self._threads.map(best, range(len(sizes))))

    def begun(self, separate: list[Run], counts: list[int], *others: Labeling) -> list[Run]:
        """From what the separate fits say of each table together, or from one of them as it is."""
        together = [self._regrouped(separate, *numbered) for numbered in enumerate(counts)]
        starts = [together, *others]
        for ends, run in zip(self._ends, separate, strict=True):
            sides = zip(
                ends, (run.model.row_labels, run.model.column_labels), run.model.size, strict=True
            )
            own = {table: (labels, n) for table, labels, n in sides if n == counts[table] > 1}
            starts += [[own.get(table, usual) for table, usual in enumerate(together)]] * bool(own)
        return self.settled(self._best(starts))

    def settled(self, runs: list[Run]) -> list[Run]:
        """Clusters each table afresh, by its scores in the others' clusters, while that gains."""
        for _ in range(_ROUNDS):
            now = self.labeling(runs)
            starts = [
                [*now[:table], self._regrouped(runs, table, count), *now[table + 1 :]]
                for table, (_, count) in enumerate(now)
                if count > 1
            ]
            if not starts or (other := self._best(starts))[0].objective < runs[0].objective + 1:
                break
            runs = other
        return runs

    def split(self, runs: list[Run], table: int) -> list[Run] | None:
        """The best fit with one more cluster in this table."""
        now, starts = self.labeling(runs), []
        labels, count = now[table]
        for split in ranked_splits(0, labels, self._points(runs, table), self._random)[:_SPLITS]:
            moved = labels.copy()
            moved[split.leaving] = count
            starts.append([*now[:table], (moved, count + 1), *now[table + 1 :]])
        return self._best(starts) if starts else None

    def finished(self, runs: list[Run]) -> list[Run]:
        """Converged on fine bins, without the clusters that end up empty."""
        runs = self._estimator.finish(self.final_graph, [run.model for run in runs])
        return [replace(run, model=run.model.tidied()) for run in runs]

    def evaluate(self, runs: list[Run]) -> tuple[float, float]:
        n_pairs, models = [bins.n_pairs for bins in self._graph.bins], [run.model for run in runs]
        return self._estimator.evaluate_jointly(
            self._ends, self._zs, n_pairs, models, self._threads
        )

    def labeling(self, runs: list[Run]) -> Labeling:
        return labeling_of(self._ends, [run.model for run in runs])

    @cached_property
    def final_graph(self) -> Graph:
        return self._binned(FINAL_BINS)

    def _binned(self, most: int) -> Graph:
        return Graph(
            self._ends, list(self._threads.map(lambda z: self._estimator.bin(z, most), self._zs))
        )

    def _points(self, runs: list[Run], table: int) -> Floats:
        own = zip(self._ends, runs, strict=True)
        return np.hstack([run.features[ends.index(table)] for ends, run in own if table in ends])

    def _regrouped(self, runs: list[Run], table: int, count: int) -> tuple[Integers, int]:
        draws = self._random.random((_KMEANS_RUNS, count))
        return kmeans(self._points(runs, table), draws)[0], count

    def _best(self, labelings: Iterable[Labeling]) -> list[Run]:
        def run(labeling: Labeling) -> list[Run]:
            labels, counts = zip(*labeling, strict=True)
            starts = [
                self._estimator.start(bins, labels[a], labels[b], (counts[a], counts[b]))
                for (a, b), bins in zip(self._ends, self._graph.bins, strict=True)
            ]
            return self._estimator.run_jointly(self._graph, starts, SEARCH_EFFORT)

        return max(self._threads.map(run, labelings), key=lambda runs: runs[0].objective)


def labeling_of(ends: Ends, models: list[Model]) -> Labeling:
    return [(side.argmax(axis=1), side.shape[1]) for side in by_table(ends, models)]


def select_jointly(
    ends: Ends,
    zs: list[Floats],
    sizes: list[Size],
    counts: list[int],
    choices: list[ClusterChoice],
    settings: FitSettings,
    threads: Threads,
    step: StepCallback,
) -> list[Selection]:
    """`sizes` are each relation's own. Each table starts at its count, and keeps to its choice."""
    fit = JointFit(ends, zs, settings, random_stream(settings.seed, "joint"), threads)
    separate, flat = fit.separately(sizes), fit.separately([(1, 1)] * len(ends))
    step(1, 2 + len(choices))
    runs = first = fit.begun(separate, counts)
    mark = sum(run.objective for run in separate)
    gains = [own.objective - none.objective for own, none in zip(separate, flat, strict=True)]
    for table, choice in enumerate(choices):
        cost = (
            _LEAST_GAIN * sum(g for g, both in zip(gains, ends, strict=True) if table in both) + 1
        )
        most = choice[1] if isinstance(choice, tuple) else choice or READABLE_CLUSTERS
        for _ in range(counts[table], most):
            more = fit.split(runs, table) if choice or runs[0].objective + cost < mark else None
            if not more or (
                fit.evaluate(more)[1] <= fit.evaluate(runs)[1]
                if choice
                else more[0].objective < runs[0].objective + cost
            ):
                break
            runs = more
        step(2 + table, 2 + len(choices))
    runs = fit.finished(runs if runs is first else fit.settled(runs))
    elbo, icl = fit.evaluate(runs)
    chosen = [Candidate(run, elbo, icl, final=True) for run in runs]
    return [
        Selection(own.run.model, own, [own], bins, cut_short=False)
        for own, bins in zip(chosen, fit.final_graph.bins, strict=True)
    ]
