"""The blocks that clustering finds in permuted studies, against which the real ones are tested.

EM sorts features that belong nowhere by their chance correlations with a cluster of the other
table. K-means alone does not, and its blocks would be too easy to beat. So it is followed by the
same climb as EM's, on the blocks' means, which needs no matrix of scores.
"""

from collections.abc import Callable, Sequence

import numpy as np

from bisbm_engine.core.arrays import Floats, Integers, Reals, Singles
from bisbm_engine.core.parallel import Threads
from bisbm_engine.core.progress import StepCallback
from bisbm_engine.fit.candidates import Size
from bisbm_engine.fit.kernels.kmeans import kmeans
from bisbm_engine.fit.model import Model
from bisbm_engine.infer.block_sums import BlockSums, OverTime, Pair

_KMEANS_RUNS = 2
_MOST_ROUNDS = 12
# Further rounds cost time, and in simulations left the rate of false modules as it was.
_ROUNDS_FOR_ONE_MATRIX = 3


def rival_clusters(
    study: BlockSums, points: Sequence[Reals], size: Size, random: np.random.Generator
) -> list[Singles]:
    rounds = _MOST_ROUNDS if isinstance(study, OverTime) else _ROUNDS_FOR_ONE_MATRIX
    sides = zip(points, size, strict=True)
    return climbed(study, [clustered_members(*own, random) for own in sides], rounds)


def strongest_block(
    study: BlockSums, points: Sequence[Reals], members: list[Singles], random: np.random.Generator
) -> Floats:
    """Of a permuted study, in both senses of `_strengths`. `members` are the real clusters."""
    size = members[0].shape[1], members[1].shape[1]
    # Noise is sorted against a real module's clusters, which k-means may not find here.
    clusterings = rival_clusters(study, points, size, random), climbed(study, members, 1)
    return np.asarray(np.hstack([_strengths(study, c) for c in clusterings]).max(axis=1))


def module_q_values(real: BlockSums, z: Floats, model: Model, best: Floats) -> Floats:
    """The chance that any permuted block is as strong, in either sense, as a real one is without
    its best pair. `best` has each permuted study's `strongest_block`."""
    centres, spreads = best.mean(axis=0), best.std(axis=0) + 1e-9
    rivals, blocks = (
        ((own - centres) / spreads).max(axis=1)
        for own in (best, _strengths(real, members_of(model), _strongest_pairs(z, model)).T)
    )
    n_reaching = (rivals[:, None] >= blocks - 1e-4).sum(axis=0)
    return np.asarray((n_reaching + 1) / (len(rivals) + 1)).reshape(model.size)


def by_study(
    figures: Callable[[int], Floats], total: int, threads: Threads, step: StepCallback
) -> Floats:
    studies = []
    for own in threads.map(figures, range(total)):
        studies.append(own)
        step(len(studies), total)
    return np.array(studies)


def members_of(model: Model) -> list[Singles]:
    sides = zip((model.row_labels, model.column_labels), model.size, strict=True)
    return [_one_hot(labels, count) for labels, count in sides]


def clustered_members(points: Reals, count: int, random: np.random.Generator) -> Singles:
    """(features, clusters): 1 for each one's own."""
    leading = np.ascontiguousarray(points[:, : count + 1], float)
    labels = kmeans(leading, random.random((_KMEANS_RUNS, count)))[0]
    return _one_hot(labels, count)


def _one_hot(labels: Integers, count: int) -> Singles:
    """Each cluster's column is contiguous, which makes sums over the features quick."""
    return np.eye(count, dtype=np.float32).take(labels, axis=1).T


def climbed(study: BlockSums, members: list[Singles], rounds: int = _MOST_ROUNDS) -> list[Singles]:
    """Each table's features in turn join the cluster whose blocks' means are nearest to theirs.

    `members` has the rows' and the columns' (features, clusters), with 1 for each one's own.
    """
    members = list(members)
    for _ in range(rounds):
        before = list(members)
        for side, other in ((0, 1), (1, 0)):
            sizes, other_sizes = (np.maximum(members[own].sum(axis=0), 1) for own in (side, other))
            points = study.profiles(side, members[other] / np.sqrt(other_sizes, dtype=np.float32))
            centres = members[side].T @ points / sizes[:, None]
            nearest = (centres @ points.T - (centres**2).sum(axis=1, keepdims=True) / 2).argmax(
                axis=0
            )
            members[side] = _one_hot(nearest, len(sizes))
        if all(map(np.array_equal, before, members)):
            break
    return members


def n_pairs(members: list[Singles]) -> Singles:
    """Of each block, and at least 1."""
    return np.asarray(np.maximum(np.outer(*(own.sum(axis=0) for own in members)), 1))


def _strengths(study: BlockSums, members: list[Singles], without: Pair | None = None) -> Floats:
    """(2, blocks): the score of its clusters' sums, and the root of what its means explain.

    Much sorted noise rivals a true module in the first, and two large clusters do in the second.
    """
    totals, scores, rest = study.blocks(members[0], members[1], without)
    # A block without its best pair loses the same share of both.
    kept = np.maximum(rest, 0) / np.maximum(scores, 1e-9)
    explained = np.abs(totals) / np.sqrt(n_pairs(members)) * kept
    return np.array([rest.ravel(), explained.ravel()], float)


def _strongest_pairs(z: Floats, model: Model) -> Pair:
    rows, columns = np.zeros((2, *model.size), np.intp)
    for block in np.ndindex(model.size):
        i = np.flatnonzero(model.row_labels == block[0])
        j = np.flatnonzero(model.column_labels == block[1])
        if len(i) and len(j):
            row, column = divmod(np.fmax(np.abs(z[np.ix_(i, j)]), 0).argmax(), len(j))
            rows[block], columns[block] = i[row], j[column]
    return rows, columns
