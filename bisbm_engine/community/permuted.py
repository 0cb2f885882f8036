"""Metabolites that have nothing to do with the microbes, to calibrate the mixed model's tests."""

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from bisbm_engine.core.arrays import Integers, Reals
from bisbm_engine.core.parallel import Threads, random_stream
from bisbm_engine.core.statistic import STATISTICS
from bisbm_engine.core.study import Design
from bisbm_engine.score.permuter import Permuter
from bisbm_engine.score.scorer import Scorer

Outcome = TypeVar("Outcome")
_AT_ONCE = 512


def scorer_of(microbes: Reals, metabolites: Reals, design: Design) -> Scorer:
    """With the metabolites as its rows, since those are what is moved."""
    return Scorer.of_values([metabolites, microbes], design, STATISTICS["pearson"])


def over_permuted(
    use: Callable[[Integers, Reals], Outcome],
    scorer: Scorer,
    copies: int,
    stream: tuple[int, str, int],
    threads: Threads,
) -> Iterator[tuple[str, Outcome]]:
    """`use` is given some metabolites' numbers and their permuted values, which are not adjusted.

    Each outcome comes with the name of the way of permuting. They are those of equation (4).
    """
    permuter, every = Permuter(scorer), np.tile(np.arange(scorer.shape[0]), copies)

    def batch(start: int) -> list[tuple[str, Outcome]]:
        columns = every[start : start + _AT_ONCE]
        moved = permuter.moved(columns, random_stream(*stream, start))
        return [(way, use(columns, table)) for way, table in moved.items()]

    for outcomes in threads.map(batch, range(0, len(every), _AT_ONCE)):
        yield from outcomes
