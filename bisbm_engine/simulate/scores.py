"""Scenarios that give a z-matrix. A non-edge is N(0, 1), except in `gamma`.

All but `noise` and `gamma` are those of Ma (2025), arXiv:2506.12275, section 4.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.random import Generator

from bisbm_engine.core.arrays import Flags, Floats, Integers
from bisbm_engine.simulate.simulation import Simulation, named_clusters, named_truth

# The first row's weight before any column arrives. It makes that row the hub that the paper's
# network has, and brings the number of edges near the paper's 578.
HUB_HEAD_START = 25


def blocks(
    rng: Generator,
    *,
    n_rows: int = 150,
    n_columns: int = 200,
    row_clusters: int = 3,
    column_clusters: int = 3,
    dense_probability: float = 0.8,
    sparse_probability: float = 0.1,
    dense_mu: float = 1.0,
    sparse_mu: float = 3.0,
    sd: float = 1.0,
) -> Simulation:
    """Equally likely clusters; many weak edges on the diagonal, and a few strong ones off it.

    Where the counts differ, the further clusters of the longer side are each dense with another
    set of the shorter side's clusters, so that they can be told apart as far as sets last.
    """
    rows = rng.integers(row_clusters, size=n_rows)
    columns = rng.integers(column_clusters, size=n_columns)
    dense = _dense_blocks(row_clusters, column_clusters)[np.ix_(rows, columns)]
    edges = rng.random(dense.shape) < np.where(dense, dense_probability, sparse_probability)
    return _observe(rng, edges, np.where(dense, dense_mu, sparse_mu), sd, rows, columns)


def small(
    rng: Generator, *, n_rows: int = 40, n_columns: int = 60, mu: float = 1.0, sd: float = 0.5
) -> Simulation:
    """2 x 3 clusters, two dense blocks, and edges narrower than the null."""
    rows, columns = rng.integers(2, size=n_rows), rng.integers(3, size=n_columns)
    edges = rng.random((n_rows, n_columns)) < np.where(rows[:, None] == columns, 0.8, 0.1)
    return _observe(rng, edges, mu, sd, rows, columns)


def nested(
    rng: Generator, *, n_rows: int = 150, n_columns: int = 200, mu: float = 2.0, sd: float = 1.0
) -> Simulation:
    """One generalist on each side, joined to everything on the other."""
    rows, columns = np.sign(np.arange(n_rows)), np.sign(np.arange(n_columns))
    return _observe(rng, np.outer(rows, columns) == 0, mu, sd, rows, columns)


def attachment(
    rng: Generator, *, n_rows: int = 150, n_columns: int = 200, mu: float = 2.0, sd: float = 1.0
) -> Simulation:
    """Preferential attachment: each column makes 2 to 6 picks, and repeated picks are one edge.

    A pick is a new row with probability 0.2, while any is left, and otherwise a row drawn in
    proportion to how often it was picked before.
    """
    edges = np.zeros((n_rows, n_columns), dtype=bool)
    picks = [0] * HUB_HEAD_START
    n_used = 1
    for column in range(n_columns):
        for _ in range(rng.integers(2, 7)):
            if n_used < n_rows and rng.random() < 0.2:
                row, n_used = n_used, n_used + 1
            else:
                row = picks[rng.integers(len(picks))]
            picks.append(row)
            edges[row, column] = True
    return _observe(rng, edges, mu, sd)


def noise(rng: Generator, *, n_rows: int = 150, n_columns: int = 200) -> Simulation:
    """No edge at all."""
    return _observe(rng, np.zeros((n_rows, n_columns), dtype=bool), 0.0, 1.0)


def gamma(
    rng: Generator,
    *,
    n_rows: int = 150,
    n_columns: int = 200,
    dense_mu: float = 3.0,
    sparse_mu: float = 7.0,
) -> Simulation:
    """The edges of `blocks` as Gamma statistics of shape 3, on an exponential null."""
    planted = blocks(rng, n_rows=n_rows, n_columns=n_columns)
    dense = np.equal.outer(np.asarray(planted.row_clusters), np.asarray(planted.column_clusters))
    edges = rng.gamma(3, np.where(dense, dense_mu, sparse_mu) / 3)
    scores = np.where(planted.truth, edges, rng.exponential(size=dense.shape))
    z = pd.DataFrame(scores, planted.truth.index, planted.truth.columns)
    return replace(planted, z=z, options={"family": "gamma"})


def _dense_blocks(row_clusters: int, column_clusters: int) -> Flags:
    if row_clusters > column_clusters:
        return _dense_blocks(column_clusters, row_clusters).T
    dense = np.eye(row_clusters, column_clusters, dtype=bool)
    # Sets as bit masks; the powers of two are the single clusters that the diagonal has used.
    unused_sets = [mask for mask in range(2 * column_clusters) if mask.bit_count() != 1]
    for column, mask in zip(range(row_clusters, column_clusters), unused_sets, strict=False):
        dense[:, column] = [mask >> row & 1 for row in range(row_clusters)]
    return dense


def _observe(
    rng: Generator,
    edges: Flags,
    mu: float | Floats,
    sd: float,
    rows: Integers | None = None,
    columns: Integers | None = None,
) -> Simulation:
    truth = named_truth(edges)
    standard = rng.standard_normal(edges.shape)
    return Simulation(
        truth=truth,
        z=pd.DataFrame(np.where(edges, mu + sd * standard, standard), truth.index, truth.columns),
        row_clusters=named_clusters(rows, truth.index),
        column_clusters=named_clusters(columns, truth.columns),
    )
