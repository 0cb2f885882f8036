"""The auxiliary statistic of a dependence of any shape: equation (18) of docs/statistics.md.

Squared correlations would not do, since their regression on the pair's own score is not linear. So
it takes signed correlations of the proxies, and of one's square with the other. From each it
subtracts that of their projections on smooth functions of the pair's own features. Only then is the
sign dropped.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bisbm_engine.core import tuning
from bisbm_engine.core.arrays import Floats
from bisbm_engine.numerics.adjustment import unit_residuals
from bisbm_engine.score.neighbours import Side, auxiliary_statistic, neighbour_smoothed
from bisbm_engine.score.scorer import Scorer, Scores

_STRAIGHT, _SQUARED = 0, 1
_SHAPES = (_STRAIGHT, _STRAIGHT), (_SQUARED, _STRAIGHT), (_STRAIGHT, _SQUARED)
_VANISHED = 1e-4


class ShapeAuxiliary:
    def __init__(self, scorer: Scorer, _: Scores, proxies: Sequence[Floats]) -> None:
        self._dofs = scorer.dofs
        self._sides = [_shapes(scorer, side, proxies[side]) for side in (0, 1)]

    def of(self, rows: slice) -> tuple[Floats, Floats]:
        """A pair counts as two hypotheses with one offset, which between them have its one tail."""
        sizes = []
        for row_shape, column_shape in _SHAPES:
            (x, x_own, a), (y, y_own, b) = self._sides[0][row_shape], self._sides[1][column_shape]
            s, r, slope = x[:, rows].T @ y, x_own[:, rows].T @ y_own, np.outer(a[rows], b)
            sizes.append(np.abs(auxiliary_statistic([s], [r], [slope], self._dofs)))
        auxiliary = np.max(sizes, axis=0) - tuning.SHAPE_CENTRE
        return auxiliary, auxiliary


def smoothed_ranks(side: Side) -> Floats:
    return neighbour_smoothed(replace(side, table=side.ranked))


def _shapes(scorer: Scorer, side: int, proxies: Floats) -> list[tuple[Floats, Floats, Floats]]:
    """For each shape: the proxies and their projections, of length one, and their correlation."""
    [basis], own = scorer.bases, Side.of(scorer, side)
    functions: list[Floats] = []
    for function in (own.ranked, own.ranked**2, own.ranked**3, own.table):
        rest = np.asarray(unit_residuals(function, basis), float)
        functions.append(_unit(rest - _projection(rest, functions))[0])
    straight = unit_residuals(proxies, basis)
    shapes = (np.asarray(t, float) for t in (straight, unit_residuals(straight**2, basis)))
    return [(table, *_unit(_projection(table, functions))) for table in shapes]


def _projection(table: Floats, functions: list[Floats]) -> Floats:
    """Of each column, on its own orthonormal functions."""
    return sum((f * np.einsum("ij,ij->j", f, table) for f in functions), np.zeros(table.shape))


def _unit(table: Floats) -> tuple[Floats, Floats]:
    lengths = np.linalg.norm(table, axis=0)
    return table / np.where(lengths > _VANISHED, lengths, np.inf), np.minimum(lengths, 1)
