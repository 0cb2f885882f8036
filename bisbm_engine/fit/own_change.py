"""Whether a feature's own scores change over time.

Blocks and clusters cannot both change freely. A feature that is linked to nothing looks like a
member of a module that is yet to be born, and later of one that has died. It has not moved: only
a feature whose own scores change has.
"""

import numpy as np
from scipy.special import chdtrc

from bisbm_engine.core.arrays import Floats, Integers
from bisbm_engine.fit.model import usual_clusters

Paths = tuple[Integers, Integers]
"""For each side, (times, features): the cluster of each."""


def own_change(zs: list[Floats], paths: Paths, side: int) -> tuple[Integers, Floats]:
    """The features of that side whose paths have a step, and a p-value for each.

    It is Cochran's test that their sums over each cluster of the other side stay the same.
    """
    movers = np.flatnonzero((paths[side] != paths[side][0]).any(axis=0))
    others = np.eye(paths[1 - side].max() + 1)[usual_clusters(paths[1 - side])]
    scores = np.array([(z.T if side else z)[movers] for z in zs])
    known = ~np.isnan(scores)
    means = np.nansum(scores, axis=0) / np.maximum(known.sum(axis=0), 1)
    deviations, counts = np.nan_to_num(scores - means), known @ others
    between = ((deviations @ others) ** 2 / np.maximum(counts, 1)).sum(axis=(0, 2))
    dof, total_dof = (np.maximum((n > 0).sum(axis=0) - 1, 0).sum(axis=1) for n in (counts, known))
    # It is above the null's where a block's edges are other pairs at each time.
    variances = ((deviations**2).sum(axis=(0, 2)) - between) / np.maximum(total_dof - dof, 1)
    return movers, np.asarray(chdtrc(np.maximum(dof, 1), between / np.maximum(variances, 1)))
