"""The variational EM loop, the same for every family and for any number of tables.

A relation is one matrix of scores, between the table of its rows and that of its columns. Arrays
come flat, those of all tables or all relations end to end, so that the loop is compiled only once.
In the dynamic model each time is a relation, and a side's tables at all times are one chain.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bisbm_engine.core.arrays import Codes, Floats, Integers
from bisbm_engine.fit.kernels.chains import update_paths
from bisbm_engine.fit.kernels.compile import kernel
from bisbm_engine.fit.kernels.families import Rules
from bisbm_engine.fit.kernels.memberships import (
    count_into_profiles,
    membership_bound,
    sum_profiles,
    update_memberships,
)
from bisbm_engine.fit.kernels.mixtures import improve_blocks, start_blocks

# Columns of the array that describes the tables. A width is the clusters' count, padded.
MEMBERS, CLUSTERS, WIDTH = range(3)
# Columns of the one that describes the relations, after their two tables.
BINS, SWEEPS = 2, 3
_FIRST_SWEEPS = 20


@kernel
def run_em(
    rules: Rules,
    tables: Integers,
    relations: Integers,
    all_codes: Codes,
    all_transposed_codes: Codes,
    all_bins: Floats,
    all_memberships: Floats,
    all_parameters: Floats,
    chains: Floats,
    trace: Floats,
    tolerance: float,
    min_change: float,
) -> tuple[int, list[Floats], list[Floats], Integers]:
    """Improve the memberships and the parameters in place.

    A relation's parameters are three rows, of edge probabilities, means and sds, with the null in
    the first column. `trace` receives the penalised ELBO of the binned scores after each iteration,
    and its length bounds their number. Returns the entries filled, each relation's histograms of
    blocks, each table's profiles, and where in those each side of each relation starts.

    `chains` is empty, or has a line for each side as `update_paths` takes it. The tables are then
    the rows at each time, followed by the columns at each time.
    """
    pairs = [(relation[0], relation[1]) for relation in relations]
    n_bins, n_clusters, widths = relations[:, BINS], tables[:, CLUSTERS], tables[:, WIDTH]
    codes = _cut(all_codes, [(tables[a, MEMBERS], tables[b, MEMBERS]) for a, b in pairs])
    transposed = _cut(all_transposed_codes, [(own.shape[1], len(own)) for own in codes])
    bins = _cut(all_bins, [(3, count) for count in n_bins])
    memberships = _cut(all_memberships, [(table[MEMBERS], table[WIDTH]) for table in tables])
    parameters = _cut(all_parameters, [(3, 1 + n_clusters[a] * n_clusters[b]) for a, b in pairs])

    starts, lengths = np.empty((len(pairs), 2), np.int64), np.zeros(len(tables), np.int64)
    for k, (a, b) in enumerate(pairs):
        starts[k, 0], starts[k, 1] = lengths[a], lengths[b]
        lengths[a] += (n_bins[k] + 1) * widths[b]
        lengths[b] += (n_bins[k] + 1) * widths[a]
    profiles = [np.zeros((tables[t, MEMBERS], lengths[t])) for t in range(len(tables))]
    logs = [np.zeros((n_clusters[t], lengths[t])) for t in range(len(tables))]
    changes = [own.copy() for own in memberships]
    counts = [np.empty((parameters[k].shape[1] - 1, n_bins[k])) for k in range(len(pairs))]

    n_times = len(pairs) if len(chains) else 0
    for iteration in range(len(trace)):
        # A chain's part in the ELBO is known only after its first E-step.
        value = -np.inf if n_times and iteration == 0 else 0.0
        for t in range(len(tables)):
            if iteration > 0 and not n_times:
                update_memberships(profiles[t], logs[t], memberships[t], changes[t], min_change)
            elif iteration > 0 and t % n_times == 0:
                side = slice(t, t + n_times)
                value += update_paths(
                    profiles[side],
                    logs[side],
                    memberships[side],
                    changes[side],
                    chains[t // n_times],
                )
            for k, (a, b) in enumerate(pairs):
                if t == a:
                    count_into_profiles(profiles[b], starts[k, 1], transposed[k], changes[t])
                elif t == b:
                    count_into_profiles(profiles[a], starts[k, 0], codes[k], changes[t])
            if iteration == 0:
                changes[t][:] = 0.0
            if not n_times:
                value += membership_bound(memberships[t], n_clusters[t])

        for k, (a, b) in enumerate(pairs):
            # Either table's profiles add up to the blocks' histograms, and the smaller's sooner.
            turned = int(tables[b, MEMBERS] < tables[a, MEMBERS])
            summed, other = (b, a) if turned else (a, b)
            totals = np.empty((n_clusters[summed], (n_bins[k] + 1) * widths[other]))
            sum_profiles(profiles[summed], starts[k, turned], memberships[summed], totals)
            own, log_mixture = counts[k], np.empty_like(counts[k])
            for block in range(len(own)):
                q, r = divmod(block, n_clusters[b])
                q, r = (r, q) if turned else (q, r)
                for cell in range(n_bins[k]):
                    own[block, cell] = totals[q, cell * widths[other] + r]
            probability, mean, sd = parameters[k][0, 1:], parameters[k][1], parameters[k][2]
            sweeps = relations[k, SWEEPS]
            if iteration == 0:
                start_blocks(rules, bins[k], own, probability, mean, sd)
                sweeps = max(sweeps, _FIRST_SWEEPS)
            value += improve_blocks(
                rules, bins[k], own, probability, mean, sd, log_mixture, sweeps, tolerance / 8
            )
            row_logs, column_logs = logs[a], logs[b]
            for block in range(len(own)):
                q, r = divmod(block, n_clusters[b])
                for cell in range(n_bins[k]):
                    row_logs[q, starts[k, 0] + cell * widths[b] + r] = log_mixture[block, cell]
                    column_logs[r, starts[k, 1] + cell * widths[a] + q] = log_mixture[block, cell]

        trace[iteration] = value
        if iteration > 0 and value - trace[iteration - 1] < tolerance:
            return iteration + 1, counts, profiles, starts
    return len(trace), counts, profiles, starts


@kernel
def _cut(flat: NDArray[Any], shapes: list[tuple[Any, Any]]) -> list[NDArray[Any]]:
    pieces, start = [], 0
    for height, width in shapes:
        pieces.append(flat[start : start + height * width].reshape(height, width))
        start += height * width
    return pieces
