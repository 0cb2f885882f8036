"""The best fit found so far at each size, and the starts that may beat it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

from bisbm_engine.core.arrays import Floats
from bisbm_engine.core.parallel import ONE_THREAD, Threads, random_stream
from bisbm_engine.core.settings import FitSettings
from bisbm_engine.fit.binning import FINAL_BINS, SEARCH_BINS, Graph
from bisbm_engine.fit.em import (
    PAIRS_SCORED_AT_ONCE,
    SEARCH_EFFORT,
    TWO_TABLES,
    Estimator,
    Run,
)
from bisbm_engine.fit.model import Model
from bisbm_engine.fit.starts import COLUMNS, MAX_RANK, ROWS, Embedding, Merge, Split, merges, splits

Size = tuple[int, int]
Region = tuple[range, range]
Start = Callable[[], Model]


@dataclass(frozen=True)
class Candidate:
    """A run of EM, scored on the exact z."""

    run: Run
    elbo: float
    icl: float
    final: bool = False

    @property
    def size(self) -> Size:
        return self.run.model.size


class Candidates:
    """Fits batches of starts on all threads, and keeps the best ELBO at each size."""

    def __init__(self, z: Floats, settings: FitSettings, threads: Threads) -> None:
        self._z = z
        self._threads = threads
        self._is_large = z.size > 2 * PAIRS_SCORED_AT_ONCE
        self._seed = settings.seed
        self._estimator = Estimator(settings)
        binning = threads.begin(partial(self._estimator.bin, z, FINAL_BINS))
        self.bins = self._estimator.bin(z, SEARCH_BINS)
        self.embedding = Embedding.of(self.bins, MAX_RANK, random_stream(self._seed, "embedding"))
        self.final_bins = binning()
        self.best: dict[Size, Candidate] = {}
        self._n_draws = 0

    def fit(self, starts: Iterable[Start]) -> None:
        improved: dict[Size, Run] = {}
        for run in self._threads.map(self._run, starts):
            size = run.model.size
            rival = improved.get(size) or (self.best[size].run if size in self.best else None)
            if rival is None or run.objective > rival.objective + SEARCH_EFFORT.tolerance:
                improved[size] = run
        # A large matrix is shared among the threads, and a small one's fits are.
        sharing = ONE_THREAD if self._is_large else self._threads
        for candidate in sharing.map(self._score, improved.values()):
            self.best[candidate.size] = candidate

    def within(self, region: Region) -> list[Size]:
        """The sizes fitted so far that lie in the region."""
        return [size for size in self.best if lies_in(size, region)]

    def finish(self, candidate: Candidate) -> Candidate:
        """Converge on fine bins, dropping clusters that end up empty."""
        [run] = self._estimator.finish(Graph(TWO_TABLES, [self.final_bins]), [candidate.run.model])
        return self._score(run, final=True)

    def fresh(self, size: Size) -> Start:
        """A k-means start, another at each call."""
        self._n_draws += 1
        return partial(self._kmeans_start, size, self._n_draws)

    def splits(self, candidate: Candidate, side: int) -> list[Split]:
        self._n_draws += 1
        random = random_stream(self._seed, "split", self._n_draws)
        return splits(candidate.run, side, self.embedding, random)

    def merges(self, candidate: Candidate, side: int) -> list[Merge]:
        return merges(candidate.run, side, self.bins.signal)

    def _kmeans_start(self, size: Size, draw: int) -> Model:
        random = random_stream(self._seed, "start", draw)
        return self._estimator.start(self.bins, *self.embedding.labels(size, random), size)

    def _run(self, start: Start) -> Run:
        return self._estimator.run(self.bins, start(), SEARCH_EFFORT)

    def _score(self, run: Run, *, final: bool = False) -> Candidate:
        threads = self._threads if self._is_large else ONE_THREAD
        elbo, icl = self._estimator.evaluate(self._z, self.bins.n_pairs, run.model, threads)
        return Candidate(run, elbo, icl, final)


def moved(candidate: Candidate, *moves: Split | Merge) -> Start:
    """The start that these moves make of a fit."""

    def start() -> Model:
        model = candidate.run.model
        for move in moves:
            model = move.apply(model)
        return model

    return start


def neighbour(size: Size, side: int, step: int) -> Size:
    return size[ROWS] + step * (side == ROWS), size[COLUMNS] + step * (side == COLUMNS)


def lies_in(size: Size, region: Region) -> bool:
    return size[ROWS] in region[ROWS] and size[COLUMNS] in region[COLUMNS]
