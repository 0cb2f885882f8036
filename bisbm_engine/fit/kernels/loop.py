"""The variational EM loop, the same for every family."""

import numpy as np

from bisbm_engine.core.arrays import Codes, Floats
from bisbm_engine.fit.kernels.compile import kernel
from bisbm_engine.fit.kernels.families import Rules
from bisbm_engine.fit.kernels.memberships import (
    count_into_profiles,
    membership_bound,
    sum_profiles,
    update_memberships,
)
from bisbm_engine.fit.kernels.mixtures import improve_blocks, start_blocks

_FIRST_SWEEPS = 20


@kernel
def run_em(
    rules: Rules,
    codes: Codes,
    transposed_codes: Codes,
    bins: Floats,
    rows: Floats,
    columns: Floats,
    edge_probability: Floats,
    mean: Floats,
    sd: Floats,
    trace: Floats,
    tolerance: float,
    min_change: float,
    sweeps: int,
) -> tuple[int, Floats, Floats, Floats]:
    """Improve the memberships (`rows`, `columns`, padded) and the parameters in place.

    `trace` receives the penalised ELBO of the binned scores after each iteration, and its length
    bounds their number. Returns the entries filled, each block's histogram, and both sides'
    profiles.
    """
    n_row_clusters, n_column_clusters = edge_probability.shape
    probability = edge_probability.reshape(-1)
    n_bins = bins.shape[1]
    row_width, column_width = rows.shape[1], columns.shape[1]

    row_profiles = np.zeros((len(rows), (n_bins + 1) * column_width))
    column_profiles = np.zeros((len(columns), (n_bins + 1) * row_width))
    count_into_profiles(row_profiles, codes, columns)
    count_into_profiles(column_profiles, transposed_codes, rows)

    row_table = np.zeros((n_row_clusters, row_profiles.shape[1]))
    column_table = np.zeros((n_column_clusters, column_profiles.shape[1]))
    totals = np.empty_like(row_table)
    row_change, column_change = np.zeros_like(rows), np.zeros_like(columns)
    counts = np.empty((len(probability), n_bins))
    log_mixture = np.empty_like(counts)

    for iteration in range(len(trace)):
        if iteration > 0:
            for q in range(n_row_clusters):
                for r in range(n_column_clusters):
                    logs = log_mixture[q * n_column_clusters + r]
                    for b in range(n_bins):
                        row_table[q, b * column_width + r] = logs[b]
                        column_table[r, b * row_width + q] = logs[b]
            update_memberships(row_profiles, row_table, rows, row_change, min_change)
            count_into_profiles(column_profiles, transposed_codes, row_change)
            update_memberships(column_profiles, column_table, columns, column_change, min_change)
            count_into_profiles(row_profiles, codes, column_change)

        sum_profiles(row_profiles, rows, totals)
        for q in range(n_row_clusters):
            for r in range(n_column_clusters):
                for b in range(n_bins):
                    counts[q * n_column_clusters + r, b] = totals[q, b * column_width + r]
        if iteration == 0:
            start_blocks(rules, bins, counts, probability, mean, sd)
        max_sweeps = sweeps if iteration > 0 else max(sweeps, _FIRST_SWEEPS)
        trace[iteration] = (
            improve_blocks(
                rules, bins, counts, probability, mean, sd, log_mixture, max_sweeps, tolerance / 8
            )
            + membership_bound(rows, n_row_clusters)
            + membership_bound(columns, n_column_clusters)
        )
        if iteration > 0 and trace[iteration] - trace[iteration - 1] < tolerance:
            return iteration + 1, counts, row_profiles, column_profiles
    return len(trace), counts, row_profiles, column_profiles
