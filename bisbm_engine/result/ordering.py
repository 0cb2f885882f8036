"""Sorting a list of pairs of any length, a bounded part at a time."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import DTypeLike

from bisbm_engine.core.arrays import Floats, Integers, Reals
from bisbm_engine.core.scratch import Spool, joined

_AT_ONCE = 1 << 20
_SAMPLES_AT_ONCE = 256

Keyed = tuple[Reals, Integers]
"""Some pairs' keys, and those pairs."""


def in_pieces(pairs: Integers, length: int) -> Iterator[Integers]:
    return (pairs[start : start + length] for start in range(0, len(pairs), length))


def by_key(pieces: Iterable[Keyed], kind: DTypeLike) -> Integers:
    """The pairs by rising key, with NaN last. Equals stay in the order in which they came."""
    spools, ends = (Spool(), Spool()), [0]
    for run in _runs(pieces):
        for spool, values, own in zip(spools, run, (np.float64, kind), strict=True):
            spool.write(np.ascontiguousarray(values, own).data)
        ends.append(ends[-1] + len(run[0]))
    keys, pairs = spools[0].array(np.float64), spools[1].array(kind)
    return pairs if len(ends) <= 2 else joined(_merged(keys, pairs, ends), kind)


def _runs(pieces: Iterable[Keyed]) -> Iterator[Keyed]:
    held: list[Keyed] = []
    n_held = 0
    for piece in pieces:
        held.append(piece)
        if (n_held := n_held + len(piece[0])) >= _AT_ONCE:
            yield _sorted(held)
            held, n_held = [], 0
    if n_held:
        yield _sorted(held)


def _sorted(pieces: list[Keyed]) -> Keyed:
    keys, pairs = (np.concatenate(own) for own in zip(*pieces, strict=True))
    order = keys.argsort(kind="stable")
    return keys[order], pairs[order]


def _merged(keys: Floats, pairs: Integers, ends: list[int]) -> Iterator[Integers]:
    """Sorted runs as one. The pairs that tie at a cut may be many, but need no sorting."""
    sample = np.sort(keys[:: max(_AT_ONCE // _SAMPLES_AT_ONCE, 1)])
    cuts = np.unique(np.append(sample[::_SAMPLES_AT_ONCE], np.nan))
    firsts, stops = (
        np.transpose([a + keys[a:b].searchsorted(cuts, side) for a, b in pairwise(ends)])
        for side in ("left", "right")
    )
    for starts, first, stop in zip([ends[:-1], *stops], firsts, stops, strict=False):
        yield _sorted([(keys[a:b], pairs[a:b]) for a, b in zip(starts, first, strict=True)])[1]
        yield from (pairs[a:b] for a, b in zip(first, stop, strict=True))
