"""Climbing the criterion by splits and merges, without paying for a full grid."""

from collections.abc import Callable

from bisbm_engine.core.progress import StepCallback
from bisbm_engine.fit.binning import Bins
from bisbm_engine.fit.candidates import (
    Candidate,
    Candidates,
    Region,
    Size,
    Start,
    lies_in,
    moved,
    neighbour,
)
from bisbm_engine.fit.model import Model
from bisbm_engine.fit.starts import COLUMNS, ROWS, peel

DependenceTest = Callable[[Bins, Model], bool]

# Past this many clusters on a side, a climb on dependent scores ends when a step adds less than
# this share of all that was gained.
READABLE_CLUSTERS = 12
MIN_GAIN_SHARE = 0.01
_LARGEST_FIRST_GUESS = 8
_SPLITS_PER_SIDE = 2
_ROUNDS_AHEAD = 3


def climb(
    candidates: Candidates, region: Region, is_dependent: DependenceTest, step: StepCallback
) -> bool:
    """Fit sizes in the region until none is better. Returns whether it was cut short instead."""

    def square(count: int) -> Size:
        rows, columns = (min(max(count, span[0]), span[-1]) for span in region)
        return rows, columns

    def leader() -> Candidate:
        return max(map(candidates.best.__getitem__, candidates.within(region)), key=lambda c: c.icl)

    guess = min(candidates.embedding.n_signal_directions + 1, _LARGEST_FIRST_GUESS)
    first_sizes = [square(count) for count in (max(guess, 3) + 1, max(guess, 3), 2, 1)]
    candidates.fit([candidates.fresh(size) for size in first_sizes])
    floor = candidates.best[square(1)].icl

    n_rounds, second_look = 0, False
    while True:
        n_rounds += 1
        step(n_rounds, n_rounds + _ROUNDS_AHEAD)
        current = leader()
        candidates.fit(_proposals(candidates, current, region, second_look))
        better = leader()
        gain = better.icl - current.icl
        if better.size == current.size:
            if second_look:
                return False
            second_look = True
        elif (
            gain < MIN_GAIN_SHARE * (better.icl - floor)
            and max(better.size) > READABLE_CLUSTERS
            and is_dependent(candidates.bins, better.run.model)
        ):
            return True
        elif gain > 0:
            second_look = False
        else:
            return False


def _proposals(
    candidates: Candidates, current: Candidate, region: Region, second_look: bool
) -> list[Start]:
    """The most promising moves; at a second look, the next most promising."""
    starts: list[Start] = []
    first_splits = []
    for side in (ROWS, COLUMNS):
        if lies_in(neighbour(current.size, side, 1), region):
            splits = candidates.splits(current, side)
            first_splits += splits[2 * second_look :][:1]
            chosen = splits[_SPLITS_PER_SIDE * second_look :][:_SPLITS_PER_SIDE]
            chosen += peel(current.run, side) if second_look else []
            starts += [moved(current, split) for split in chosen]
        if lies_in(neighbour(current.size, side, -1), region):
            merges = candidates.merges(current, side)
            starts += [moved(current, merge) for merge in merges[second_look:][:1]]
    # A checkerboard shows only when both sides are split at once.
    if len(first_splits) == 2:
        larger = current.size[ROWS] + 1, current.size[COLUMNS] + 1
        starts += [moved(current, *first_splits), candidates.fresh(larger)]
        # A larger fit often holds the right clusters, and one more to merge away.
        if second_look and (source := candidates.best.get((larger[ROWS] + 1, larger[COLUMNS] + 1))):
            closest = [candidates.merges(source, side)[0] for side in (ROWS, COLUMNS)]
            starts.append(moved(source, *closest))
    if second_look:
        starts.append(candidates.fresh(current.size))
    return starts
