"""The blocks that clustering finds in permuted studies, against which the real ones are tested.

EM sorts features that belong nowhere by their chance correlations with a cluster of the other
table. K-means alone does not, and its blocks would be too easy to beat. So it is followed by the
same climb as EM's, on the blocks' means, which needs no matrix of scores.
"""

import numpy as np

from bisbm_engine.core.arrays import Singles
from bisbm_engine.infer.block_sums import BlockSums

_MOST_ROUNDS = 12


def climbed(study: BlockSums, members: list[Singles], rounds: int = _MOST_ROUNDS) -> list[Singles]:
    """Each table's features in turn join the cluster whose blocks' means are nearest to theirs.

    `members` has the rows' and the columns' (features, clusters), with 1 for each one's own.
    """
    members = list(members)
    for _ in range(rounds):
        before = list(members)
        for side, other in ((0, 1), (1, 0)):
            sizes, other_sizes = (np.maximum(members[own].sum(axis=0), 1) for own in (side, other))
            points = study.profiles(side, members[other] / np.sqrt(other_sizes))
            centres = members[side].T @ points / sizes[:, None]
            nearest = (2 * points @ centres.T - (centres**2).sum(axis=1)).argmax(axis=1)
            members[side] = np.eye(len(sizes), dtype=np.float32)[nearest]
        if all(map(np.array_equal, before, members)):
            break
    return members
