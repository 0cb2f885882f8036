"""Values that were not measured, for a model that needs whole tables."""

from collections.abc import Callable

import numpy as np

from bisbm_engine.core.arrays import Flags, Integers, Singles
from bisbm_engine.core.gaps import patterns_of
from bisbm_engine.core.parallel import row_slices

_MOST_EXACT_PANELS, _LEAST_FILLED = 8, 0.8
_FILLING_STEPS = 12
_LEAST_NEIGHBOUR_Z = 3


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


def adjusted_where_known(
    table: Singles, known: Flags, residuals_of: Callable[[Singles], Singles]
) -> Singles:
    """Residuals of a fit to the known cells alone, by EM. They are 0 in the others."""
    if known.all():
        return residuals_of(table)
    for _ in range(_FILLING_STEPS):
        table = table - residuals_of(table) * ~known
    return np.asarray(residuals_of(table) * known)


def imputed(table: Singles, known: Flags, owners: Integers, microbes: Singles) -> Singles:
    """Each gap as predicted by the one microbe that is most like its column, other than its owner.

    Left at the mean, a partner with gaps would fit worse than its neighbour, which would be named.
    Predicted from several, a bystander would become the sum of two partners, and beat both.
    """
    table, gappy = table.copy(), np.flatnonzero(~known.all(axis=0))
    for part in row_slices((len(gappy), max(len(table), microbes.shape[1]))):
        columns = gappy[part]
        values, weights = table[:, columns], known[:, columns].astype(np.float32)
        z = np.abs(values.T @ microbes) / np.sqrt(weights.T @ np.square(microbes) + 1)
        z[np.arange(len(columns)), owners[columns]] = 0
        nearest = microbes[:, z.argmax(axis=1)] * (z.max(axis=1) > _LEAST_NEIGHBOUR_Z)
        nearest -= (nearest * weights).sum(axis=0) / np.maximum(weights.sum(axis=0), 1)
        slopes = (nearest * values).sum(axis=0) / ((nearest**2 * weights).sum(axis=0) + 1)
        table[:, columns] += slopes * nearest * (1 - weights)
    return table
