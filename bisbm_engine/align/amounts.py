"""How much was measured in each sample."""

import numpy as np

from bisbm_engine.core.arrays import Floats
from bisbm_engine.core.sparse import Sparse, row_totals, share_negative
from bisbm_engine.core.study import Measurements


def amounts_of(table: Measurements) -> Floats:
    """For taxa, the sum. For other features, their typical level: 0 where none was found.

    Those have units of their own, so a sum would be that of the largest, or follow its gaps. Each
    counts alike here, by its ratio to its own mean on a log scale.
    """
    if table.settings.role.holds_taxa or isinstance(table.cells, Sparse):
        return row_totals(table.cells)
    values, is_logged = table.values, share_negative(table.cells) > 0
    found = ~np.isnan(values) if is_logged else values > 0
    logs = np.where(found, values, 0) if is_logged else np.log(np.where(found, values, 1))
    means = logs.sum(axis=0) / np.maximum(found.sum(axis=0), 1)
    levels = (logs.sum(axis=1) - found @ means) / np.maximum(found.sum(axis=1), 1) + means.mean()
    return np.asarray(levels if is_logged else np.exp(levels) * found.any(axis=1))
