"""The E-step, written for rows; columns use the same code on the transposed codes.

A row's `profile` is the histogram of its scores in each column cluster, laid out as
(bins + 1, padded clusters); the last bin holds missing scores. Profiles are all that the E-step
reads, and only the columns whose memberships move have to be counted again. Memberships are
multiples of a power of two, so those running sums are exact and never drift.

A table in several relations has their profiles end to end, each from its own `start`. Its E-step
thus sums over them.
"""

import math

import numpy as np

from bisbm_engine.core.arrays import Codes, Floats
from bisbm_engine.fit.kernels.compile import inlined, kernel
from bisbm_engine.fit.kernels.simd import LANES, add_lanes, exp_of_negative

MEMBERSHIP_STEP = 2.0**-24
_SMALLEST_PROPORTION = 1e-300


@kernel
def count_into_profiles(profiles: Floats, start: int, codes: Codes, change: Floats) -> None:
    """Add the `change` in the columns' memberships, (columns, padded clusters), to each row."""
    n_columns, width = change.shape
    columns = np.empty(n_columns * width // LANES, np.uint32)
    lanes = np.empty_like(columns)
    amounts = np.empty(n_columns * width)
    n_moved = 0
    for j in range(n_columns):
        for lane in range(0, width, LANES):
            moved = False
            for k in range(LANES):
                amounts[n_moved * LANES + k] = change[j, lane + k]
                moved |= change[j, lane + k] != 0.0
            if moved:
                columns[n_moved], lanes[n_moved] = j, lane
                n_moved += 1
    for i in range(len(profiles)):
        profile, row = profiles[i, start:], codes[i]
        for k in range(n_moved):
            add_lanes(profile, row[columns[k]] * width + lanes[k], amounts, k * LANES)


@kernel
def update_memberships(
    profiles: Floats, table: Floats, memberships: Floats, change: Floats, min_change: float
) -> None:
    """Set each row's memberships to their optimum, unless they would move by under `min_change`.

    `table` is (clusters, profile length): log f of each profile cell, were the row in the cluster.
    """
    n_clusters = len(table)
    log_proportions = _log_proportions(memberships, n_clusters)
    weights = np.empty(n_clusters)
    for i in range(len(profiles)):
        profile = profiles[i]
        best = 0
        for q in range(n_clusters):
            weights[q] = log_likelihood(profile, table[q]) + log_proportions[q]
            if weights[q] > weights[best]:
                best = q
        highest, total = weights[best], 0.0
        for q in range(n_clusters):
            weights[q] = exp_of_negative(highest - weights[q])
            total += weights[q]
        left_over, largest_move = 1.0, 0.0
        for q in range(n_clusters):
            weights[q] = np.floor(weights[q] / total / MEMBERSHIP_STEP) * MEMBERSHIP_STEP
            left_over -= weights[q]
            largest_move = max(largest_move, abs(weights[q] - memberships[i, q]))
            # A leftover trace in a cluster that cannot explain the row may cost without bound.
            if weights[q] == 0.0 and memberships[i, q] > 0.0:
                largest_move = 1.0
        weights[best] += left_over
        for q in range(n_clusters):
            change[i, q] = weights[q] - memberships[i, q] if largest_move > min_change else 0.0
            memberships[i, q] += change[i, q]


@inlined
def log_likelihood(profile: Floats, logs: Floats) -> float:
    """Of one row's scores, were it in the cluster whose line of the table is `logs`."""
    total = 0.0
    for cell in range(len(profile)):
        total += profile[cell] * logs[cell]
    return total


@kernel
def sum_profiles(profiles: Floats, start: int, memberships: Floats, totals: Floats) -> None:
    """Fill `totals`, (clusters, profile length), with the profile of each cluster."""
    totals[:] = 0.0
    for i in range(len(profiles)):
        profile = profiles[i, start : start + totals.shape[1]]
        for q in range(len(totals)):
            weight, total = memberships[i, q], totals[q]
            if weight > 0.0:
                for cell in range(len(profile)):
                    total[cell] += weight * profile[cell]


@kernel
def membership_bound(memberships: Floats, n_clusters: int) -> float:
    """The ELBO's terms for one side: the log prior of the memberships, plus their entropy."""
    log_proportions = _log_proportions(memberships, n_clusters)
    value = 0.0
    for i in range(len(memberships)):
        for q in range(n_clusters):
            if memberships[i, q] > 0.0:
                value += memberships[i, q] * (log_proportions[q] - math.log(memberships[i, q]))
    return value


@kernel
def _log_proportions(memberships: Floats, n_clusters: int) -> Floats:
    sizes = np.zeros(n_clusters)
    for i in range(len(memberships)):
        for q in range(n_clusters):
            sizes[q] += memberships[i, q]
    for q in range(n_clusters):
        sizes[q] = math.log(max(sizes[q] / len(memberships), _SMALLEST_PROPORTION))
    return sizes
