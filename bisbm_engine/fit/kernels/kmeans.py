"""k-means for the starts of EM. Thousands of tiny runs make a library's overhead the main cost.

Points are held a coordinate to a row, in single precision, so that the loops over them vectorise.
"""

import numpy as np

from bisbm_engine.core.arrays import Floats, Integers, Singles
from bisbm_engine.fit.kernels.compile import kernel

_MAX_ROUNDS = 15
# Coordinates are taken this many at a time, and points in tiles that fit the CPU's first cache.
_UNROLLED, _TILE = 4, 512
_ZERO = np.float32(0)


@kernel
def kmeans(points: Floats, draws: Floats) -> tuple[Integers, float]:
    """The best labels, and their sum of squares, over k-means++ runs.

    `draws` is (runs, clusters), uniform on [0, 1).
    """
    n_points, n_coordinates = points.shape
    n_tiles = -(-n_points // _TILE)
    shape = n_tiles, -(-n_coordinates // _UNROLLED) * _UNROLLED, min(-(-n_points // 16) * 16, _TILE)
    tiles = _aligned(shape[0] * shape[1] * shape[2]).reshape(shape)
    for i in range(n_points):
        for d in range(n_coordinates):
            tiles[i // _TILE, d, i % _TILE] = points[i, d] - points[0, d]
    best_labels: Integers = np.zeros(n_points, np.intp)
    best_cost = np.inf
    for run in range(len(draws)):
        labels, cost = _lloyd(points, tiles, _seed_centres(tiles, n_points, draws[run]))
        if cost < best_cost:
            best_labels, best_cost = labels.astype(np.intp), cost
    return best_labels, best_cost


@kernel
def _find_nearest(tiles: Singles, centres: Singles, labels: Integers, nearest: Singles) -> None:
    """Where a centre is closer than a point's `nearest` squared distance, it takes that point."""
    sums = _aligned(_TILE)
    for number in range(len(tiles)):
        tile, start = tiles[number], number * _TILE
        own, shortest = labels[start : start + _TILE], nearest[start : start + _TILE]
        for k in range(len(centres)):
            for d in range(0, len(tile), _UNROLLED):
                a, b, c, e = tile[d], tile[d + 1], tile[d + 2], tile[d + 3]
                p, q, r, s = centres[k, d], centres[k, d + 1], centres[k, d + 2], centres[k, d + 3]
                if d + _UNROLLED < len(tile):
                    for i in range(len(own)):
                        t, u, v, w = a[i] - p, b[i] - q, c[i] - r, e[i] - s
                        sums[i] = (sums[i] if d else _ZERO) + t * t + u * u + v * v + w * w
                    continue
                for i in range(len(own)):
                    t, u, v, w = a[i] - p, b[i] - q, c[i] - r, e[i] - s
                    distance = (sums[i] if d else _ZERO) + t * t + u * u + v * v + w * w
                    before, label = shortest[i], own[i]
                    own[i] = np.int32(k) if distance < before else label
                    shortest[i] = distance if distance < before else before


@kernel
def _aligned(size: int) -> Singles:
    """Zeros that begin on a cache line, since a vector that spans two takes twice as long."""
    room = np.zeros(size + 16, np.float32)
    start = -np.int64(room.ctypes.data) % 64 // 4
    return room[start : start + size]


@kernel
def _total(values: Singles) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total


@kernel
def _seed_centres(tiles: Singles, n_points: int, draws: Floats) -> Singles:
    centres = np.empty((len(draws), tiles.shape[1]), np.float32)
    nearest, labels = np.ones(n_points, np.float32), np.zeros(n_points, np.int32)
    for k in range(len(draws)):
        remaining, chosen = draws[k] * _total(nearest), 0
        while chosen < n_points - 1 and remaining >= nearest[chosen]:
            remaining -= nearest[chosen]
            chosen += 1
        for d in range(tiles.shape[1]):
            centres[k, d] = tiles[chosen // _TILE, d, chosen % _TILE]
        if k == 0:
            nearest.fill(np.inf)
        _find_nearest(tiles, centres[k : k + 1], labels, nearest)
    return centres


@kernel
def _lloyd(points: Floats, tiles: Singles, centres: Singles) -> tuple[Integers, float]:
    (n_points, n_coordinates), n_clusters = points.shape, len(centres)
    labels, nearest = _aligned(n_points).view(np.int32), _aligned(n_points)
    # Only the points that move change the sums. All begin in a spare cluster.
    counted, moved = np.full(n_points, n_clusters, np.int32), np.empty(n_points, np.uint32)
    sums, sizes = np.zeros((n_clusters + 1, n_coordinates)), np.zeros(n_clusters + 1)
    for _ in range(_MAX_ROUNDS):
        nearest.fill(np.inf)
        _find_nearest(tiles, centres, labels, nearest)
        n_moved = np.uint64(0)  # Unsigned indices need no test for counting from the end.
        for i in range(n_points):
            moved[n_moved] = i
            n_moved += np.uint64(labels[i] != counted[i])
        if n_moved <= n_points // 200:
            break
        for i in moved[:n_moved]:
            old, new = np.uint32(counted[i]), np.uint32(labels[i])
            counted[i] = new
            sizes[old] -= 1
            sizes[new] += 1
            for d in range(n_coordinates):
                sums[old, d] -= points[i, d]
                sums[new, d] += points[i, d]
        for k in range(n_clusters):
            if sizes[k] > 0:
                for d in range(n_coordinates):
                    centres[k, d] = sums[k, d] / sizes[k] - points[0, d]
    return labels, _total(nearest)
