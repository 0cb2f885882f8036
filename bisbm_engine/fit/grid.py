"""Fitting every size of a grid, and polishing the fit at one size."""

from itertools import groupby

from bisbm_engine.core.progress import StepCallback
from bisbm_engine.fit.candidates import Candidates, Size, Start, moved, neighbour
from bisbm_engine.fit.starts import COLUMNS, ROWS

_LONE_SIZE_STARTS = 8
_REARRANGE_ROUNDS = 4


def fit_grid(candidates: Candidates, sizes: list[Size], step: StepCallback) -> None:
    """Upwards from k-means and splits of smaller fits, then downwards from merges of larger."""
    waves = [list(wave) for _, wave in groupby(sorted(sizes, key=sum), key=sum)]
    done = 0
    for upwards, wave in [(True, wave) for wave in waves] + [(False, w) for w in waves[::-1]]:
        starts: list[Start] = []
        for size in wave:
            inherited: list[Start] = []
            for side in (ROWS, COLUMNS):
                if source := candidates.best.get(neighbour(size, side, -1 if upwards else 1)):
                    propose = candidates.splits if upwards else candidates.merges
                    inherited += [moved(source, move) for move in propose(source, side)[:1]]
            if upwards:
                n_fresh = 1 if inherited or size == (1, 1) else _LONE_SIZE_STARTS
                starts += [candidates.fresh(size) for _ in range(n_fresh)]
            starts += inherited
        candidates.fit(starts)
        done += len(wave)
        step(done, 2 * len(sizes))


def fit_once_each(candidates: Candidates, sizes: list[Size], step: StepCallback) -> None:
    """From one k-means start at each size."""
    done = 0
    for _, wave in groupby(sorted(sizes, key=sum), key=sum):
        starts = [candidates.fresh(size) for size in wave]
        candidates.fit(starts)
        done += len(starts)
        step(done, len(sizes))


def rearrange(candidates: Candidates, size: Size) -> None:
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
        larger = [(side, candidates.best.get(neighbour(size, side, 1))) for side in sides]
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
