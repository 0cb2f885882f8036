"""Cells without a value. A gap is NaN, and one whose file said "<LOD" is a NaN of its own."""

import numpy as np

from bisbm_engine.core.arrays import Flags, Floats, Integers

# A payload survives every copy and transposition of a table, as that of R's NA does.
_BELOW_LIMIT_BITS = np.uint64(0x7FF8_0000_0000_10D0)
BELOW_LIMIT = float(_BELOW_LIMIT_BITS.view(np.float64))
_MOST_EXACT_PANELS, _LEAST_FILLED = 8, 0.8


def is_below_limit(values: Floats) -> Flags:
    return np.asarray(values.view(np.uint64) == _BELOW_LIMIT_BITS)


def patterns_of(known: Flags) -> list[tuple[Integers, Flags]]:
    """For each pattern of gaps in (samples, features): its features, and the samples they have."""
    members: dict[bytes, list[int]] = {}
    for feature, pattern in enumerate(np.packbits(known, axis=0).T):
        members.setdefault(pattern.tobytes(), []).append(feature)
    return [(np.array(own), known[:, own[0]]) for own in members.values()]


def panels_of(known: Flags) -> list[tuple[Integers, Flags]]:
    """The features of each panel, and its samples, the panel with most features first.

    Each costs a decomposition. So where the patterns of gaps are many, alike ones share a panel,
    as long as each has most of its samples.
    """
    patterns = patterns_of(known)
    if len(patterns) > _MOST_EXACT_PANELS:
        members: list[list[Integers]] = []
        samples, fewest = np.empty((0, len(known)), bool), np.empty(0)
        for features, own in sorted(patterns, key=lambda pattern: -pattern[1].sum()):
            fits = np.minimum(fewest, own.sum()) >= _LEAST_FILLED * (samples | own).sum(axis=1)
            if fits.any():
                at = fits.argmax()
                members[at].append(features)
                samples[at], fewest[at] = samples[at] | own, own.sum()
            else:
                members.append([features])
                samples, fewest = np.vstack([samples, own]), np.append(fewest, own.sum())
        patterns = [*zip(map(np.sort, map(np.concatenate, members)), samples, strict=True)]
    return sorted(patterns, key=lambda pattern: -len(pattern[0]))
