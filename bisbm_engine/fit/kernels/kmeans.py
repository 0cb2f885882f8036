"""k-means for the starts of EM. Thousands of tiny runs make a library's overhead the main cost."""

import numpy as np

from bisbm_engine.core.arrays import Floats, Integers
from bisbm_engine.fit.kernels.compile import inlined, kernel

_MAX_ROUNDS = 15


@inlined
def _distance(points: Floats, i: int, centres: Floats, k: int) -> float:
    total = 0.0
    for d in range(points.shape[1]):
        total += (points[i, d] - centres[k, d]) ** 2
    return total


@kernel
def kmeans(points: Floats, draws: Floats) -> tuple[Integers, float]:
    """The best labels, and their sum of squares, over k-means++ runs.

    `draws` is (runs, clusters), uniform on [0, 1).
    """
    best_labels: Integers = np.zeros(len(points), np.intp)
    best_cost = np.inf
    for run in range(len(draws)):
        labels, cost = _lloyd(points, _seed_centres(points, draws[run]))
        if cost < best_cost:
            best_labels, best_cost = labels, cost
    return best_labels, best_cost


@kernel
def _seed_centres(points: Floats, draws: Floats) -> Floats:
    centres = np.empty((len(draws), points.shape[1]))
    nearest = np.ones(len(points))
    for k in range(len(draws)):
        remaining, chosen = draws[k] * nearest.sum(), 0
        while chosen < len(points) - 1 and remaining >= nearest[chosen]:
            remaining -= nearest[chosen]
            chosen += 1
        for d in range(points.shape[1]):
            centres[k, d] = points[chosen, d]
        for i in range(len(points)):
            distance = _distance(points, i, centres, k)
            nearest[i] = distance if k == 0 else min(nearest[i], distance)
    return centres


@kernel
def _lloyd(points: Floats, centres: Floats) -> tuple[Integers, float]:
    labels = np.full(len(points), -1, np.intp)
    cost = 0.0
    for _ in range(_MAX_ROUNDS):
        sums, sizes = np.zeros_like(centres), np.zeros(len(centres))
        cost, n_moved = 0.0, 0
        for i in range(len(points)):
            best, shortest = 0, np.inf
            for k in range(len(centres)):
                distance = _distance(points, i, centres, k)
                if distance < shortest:
                    best, shortest = k, distance
            n_moved += labels[i] != best
            labels[i] = best
            cost += shortest
            sizes[best] += 1
            for d in range(points.shape[1]):
                sums[best, d] += points[i, d]
        if n_moved <= len(points) // 200:
            break
        for k in range(len(centres)):
            if sizes[k] > 0:
                for d in range(points.shape[1]):
                    centres[k, d] = sums[k, d] / sizes[k]
    return labels, cost
