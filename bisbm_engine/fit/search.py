"""Choosing the numbers of clusters."""

from dataclasses import dataclass
from itertools import groupby, product

from bisbm_engine.arrays import Floats
from bisbm_engine.fit.binning import Bins
from bisbm_engine.fit.candidates import Candidate, Candidates, Size, Start, moved
from bisbm_engine.fit.model import Model
from bisbm_engine.fit.starts import COLUMNS, ROWS
from bisbm_engine.options import ClusterChoice, Options
from bisbm_engine.parallel import Threads
from bisbm_engine.progress import StepCallback

_DEFAULT_MAX_CLUSTERS = 5
_LONE_SIZE_STARTS = 8
_REARRANGE_ROUNDS = 4


@dataclass(frozen=True)
class Selection:
    """The chosen model, and the best fit at every size that was tried."""

    model: Model
    chosen: Candidate
    tried: list[Candidate]
    bins: Bins


def select_model(z: Floats, options: Options, threads: Threads, step: StepCallback) -> Selection:
    candidates = Candidates(z, options, threads)
    choices = options.row_clusters, options.column_clusters
    counts = [_counts(choice, n) for choice, n in zip(choices, z.shape, strict=True)]
    sizes = list(product(counts[ROWS], counts[COLUMNS]))
    _fit_grid(candidates, sizes, step)
    _rearrange(candidates, max(sizes, key=lambda size: candidates.best[size].icl))
    return _finish(candidates, {size: candidates.best[size] for size in sizes})


def _counts(choice: ClusterChoice, n_members: int) -> range:
    if choice is None:
        return range(1, min(_DEFAULT_MAX_CLUSTERS, n_members) + 1)
    low, high = choice if isinstance(choice, tuple) else (choice, choice)
    return range(low, min(high, n_members) + 1)


def _neighbour(size: Size, side: int, step: int) -> Size:
    return (
        (size[ROWS] + step, size[COLUMNS]) if side == ROWS else (size[ROWS], size[COLUMNS] + step)
    )


def _fit_grid(candidates: Candidates, sizes: list[Size], step: StepCallback) -> None:
    """Upwards from k-means and splits of smaller fits, then downwards from merges of larger."""
    waves = [list(wave) for _, wave in groupby(sorted(sizes, key=sum), key=sum)]
    done = 0
    for upwards, wave in [(True, wave) for wave in waves] + [(False, w) for w in waves[::-1]]:
        starts: list[Start] = []
        for size in wave:
            inherited: list[Start] = []
            for side in (ROWS, COLUMNS):
                if source := candidates.best.get(_neighbour(size, side, -1 if upwards else 1)):
                    propose = candidates.splits if upwards else candidates.merges
                    inherited += [moved(source, move) for move in propose(source, side)[:1]]
            if upwards:
                n_fresh = 1 if inherited or size == (1, 1) else _LONE_SIZE_STARTS
                starts += [candidates.fresh(size) for _ in range(n_fresh)]
            starts += inherited
        candidates.fit(starts)
        done += len(wave)
        step(done, 2 * len(sizes))


def _rearrange(candidates: Candidates, size: Size) -> None:
    """Escape a local optimum at one size: split a cluster, then merge the closest two."""
    for _ in range(_REARRANGE_ROUNDS):
        current = candidates.best[size]
        sides = [side for side in (ROWS, COLUMNS) if size[side] > 1]
        candidates.fit(
            [
                moved(current, split)
                for side in sides
                for split in candidates.splits(current, side)[:2]
            ]
        )
        larger = [(side, candidates.best.get(_neighbour(size, side, 1))) for side in sides]
        candidates.fit(
            [
                moved(source, merge)
                for side, source in larger
                if source
                for merge in candidates.merges(source, side)[:2]
            ]
        )
        if candidates.best[size].run.objective < current.run.objective + 1:
            return


def _finish(candidates: Candidates, eligible: dict[Size, Candidate]) -> Selection:
    """Converging moves the criterion a little, so go on until the leader is a converged fit."""
    tried = dict(eligible)
    while not (leader := max(eligible.values(), key=lambda candidate: candidate.icl)).final:
        finished = candidates.finish(leader)
        del eligible[leader.size]
        if finished.size != leader.size:
            del tried[leader.size]
        rival = eligible.get(finished.size)
        if rival is None or finished.icl > rival.icl:
            eligible[finished.size] = tried[finished.size] = finished
    return Selection(
        leader.run.model.tidied(),
        leader,
        [tried[size] for size in sorted(tried)],
        candidates.final_bins,
    )
