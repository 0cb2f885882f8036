"""Values that were not measured, for a model that needs whole tables."""

from collections.abc import Callable

import numpy as np

from bisbm_engine.core.arrays import Flags, Integers, Singles
from bisbm_engine.core.parallel import row_slices

_FILLING_STEPS = 12
_LEAST_NEIGHBOUR_Z = 3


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
