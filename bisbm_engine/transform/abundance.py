"""How much of each feature there is, on average."""

from dataclasses import replace

import numpy as np

from bisbm_engine.core.arrays import Flags, Floats
from bisbm_engine.core.sparse import Sparse, gaps_as_zeros, row_totals, share_negative
from bisbm_engine.core.study import Measurements
from bisbm_engine.transform.filters import LEAST_SPREAD

# Totals that differ by less than this are one whole, rounded.
_ROUNDING = 0.02


def with_mean_abundance(table: Measurements, unmeasured: Flags | None) -> Measurements:
    """Of a table that is not yet filtered, and whose transform is settled."""
    if not table.settings.role.holds_taxa:
        means = _mean_values(table)
    elif _are_abundances(table):
        means = _mean_shares(table, unmeasured)
    else:
        return table
    # Rounded, so that the order of a sum cannot move a taxon across min_abundance.
    rounded = (float(f"{mean:.9g}") for mean in means.tolist())
    by_name = dict(zip(table.features.names, rounded, strict=True))
    return replace(table, features=replace(table.features, mean_abundance=by_name))


def _are_abundances(table: Measurements) -> bool:
    """Logs need not be negative, so a table that is taken as it is must be counts or shares."""
    cells = table.cells
    if table.settings.transform != "none":
        return True
    if share_negative(cells):
        return False
    totals = row_totals(cells)
    values = cells.entries.data if isinstance(cells, Sparse) else cells
    are_shares = totals.max() <= 1 + _ROUNDING or np.ptp(totals) <= _ROUNDING * totals.mean()
    return bool(are_shares or not (values % 1 > 0).any())


def _mean_shares(table: Measurements, unmeasured: Flags | None) -> Floats:
    """A gap that means absent is a share of 0. One that was not measured does not count."""
    cells, totals = table.cells, row_totals(table.cells)
    weights = np.divide(1, totals, out=np.zeros(len(totals)), where=totals > LEAST_SPREAD)
    sums = weights @ (cells.entries if isinstance(cells, Sparse) else gaps_as_zeros(cells))
    n_measured = len(totals) - (0 if unmeasured is None else unmeasured.sum(axis=0))
    return np.asarray(sums / np.maximum(n_measured, 1))


def _mean_values(table: Measurements) -> Floats:
    if isinstance(table.cells, Sparse):
        return np.asarray(table.cells.entries.mean(axis=0))
    known = ~np.isnan(table.cells)
    return np.asarray(table.cells.sum(axis=0, where=known) / np.maximum(known.sum(axis=0), 1))
