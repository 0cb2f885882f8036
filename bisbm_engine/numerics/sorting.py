"""Sorting millions of keys on several threads, a range of keys at a time."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from bisbm_engine.core.arrays import Flags, Floats, Integers
from bisbm_engine.core.parallel import Threads

_KEYS_PER_RANGE = 1 << 17
# Each range looks through all the keys.
_MOST_RANGES = 8
_SAMPLED = 4096


def sorted_in_place(keys: Floats, threads: Threads) -> Floats:
    """The keys but for NaN, rising."""
    middle = len(keys) // 2
    if middle:
        keys.partition(middle)
    list(threads.map(np.ndarray.sort, (keys[:middle], keys[middle:])))
    return keys[: keys.searchsorted(np.nan)]


def in_order_of(parts: Sequence[Floats], places: Sequence[Integers], threads: Threads) -> Integers:
    """The places, by their keys. Ties go by place, so that any head of the order is the same."""

    def sort(bounds: tuple[float, float]) -> Integers:
        chosen = [_within(part, bounds) for part in parts]
        keys, own = (
            np.concatenate([part[flags] for part, flags in zip(side, chosen, strict=True)])
            for side in (parts, places)
        )
        order = keys.argsort()
        keys, own = keys[order], own[order]
        is_tied = np.zeros(len(keys), bool)
        is_tied[1:] = keys[1:] == keys[:-1]
        is_tied[:-1] |= is_tied[1:].copy()
        own[is_tied] = own[is_tied][np.lexsort((own[is_tied], keys[is_tied]))]
        return np.asarray(own)

    return np.concatenate(list(threads.map(sort, _ranges(parts))))


def _ranges(parts: Sequence[Floats]) -> list[tuple[float, float]]:
    """Of about equal counts, and an even number of them, to share among threads."""
    total = sum(map(len, parts))
    count = min(2 * (total // (2 * _KEYS_PER_RANGE)), _MOST_RANGES)
    sample = np.sort(np.concatenate([part[:: total // _SAMPLED + 1] for part in parts]))
    sample = sample[np.isfinite(sample)]
    shares = np.arange(1, count if len(sample) else 0)
    cuts = np.unique(sample[shares * len(sample) // max(count, 1)])
    return list(pairwise([-np.inf, *cuts, np.inf]))


def _within(keys: Floats, bounds: tuple[float, float]) -> Flags:
    low, high = bounds
    return (keys >= low) & (keys <= high if high == np.inf else keys < high)
