"""Cells without a value. A gap is NaN, and one whose file said "<LOD" is a NaN of its own."""

import numpy as np

from bisbm_engine.core.arrays import Flags, Floats, Integers

# A payload survives every copy and transposition of a table, as that of R's NA does.
_BELOW_LIMIT_BITS = np.uint64(0x7FF8_0000_0000_10D0)
BELOW_LIMIT = float(_BELOW_LIMIT_BITS.view(np.float64))


def is_below_limit(values: Floats) -> Flags:
    return np.asarray(values.view(np.uint64) == _BELOW_LIMIT_BITS)


def patterns_of(known: Flags) -> list[tuple[Integers, Flags]]:
    """For each pattern of gaps in (samples, features): its features, and the samples they have."""
    members: dict[bytes, list[int]] = {}
    for feature, pattern in enumerate(np.packbits(known, axis=0).T):
        members.setdefault(pattern.tobytes(), []).append(feature)
    return [(np.array(own), known[:, own[0]]) for own in members.values()]
