"""What a pair's neighbours say of a dependence of any shape, with the pair's own part taken out.

Squared correlations would not do, since their leak grows with the pair's own score. So the evidence
is signed correlations of stand-ins, and of one's square with the other, less those of their shadows
on all smooth functions of the pair's own features. Only then is the sign dropped.
"""

from collections.abc import Sequence

import numpy as np

from bisbm_engine.core.arrays import Floats
from bisbm_engine.numerics.adjustment import unit_residuals
from bisbm_engine.score.neighbours import Side, beyond_own, blended
from bisbm_engine.score.scorer import Scorer

_STRAIGHT, _SQUARED = 0, 1
_SHAPES = (_STRAIGHT, _STRAIGHT), (_SQUARED, _STRAIGHT), (_STRAIGHT, _SQUARED)
# The largest of three sizes is about this much where nothing is true.
_USUAL_SIZE = 1.0
_VANISHED = 1e-4


class ShapeEvidence:
    def __init__(self, scorer: Scorer, blends: Sequence[Floats]) -> None:
        self._freedoms = scorer.dofs
        self._sides = [_stand_ins(scorer, side, blends[side]) for side in (0, 1)]

    def scores(self, rows: slice) -> Floats:
        sizes = []
        for row_shape, column_shape in _SHAPES:
            (x, x_own, a), (y, y_own, b) = self._sides[0][row_shape], self._sides[1][column_shape]
            parts = x[:, rows].T @ y, x_own[:, rows].T @ y_own, np.outer(a[rows], b)
            sizes.append(np.abs(beyond_own([parts[0]], [parts[1]], [parts[2]], self._freedoms)))
        return np.asarray(np.max(sizes, axis=0) - _USUAL_SIZE)


def blended_ranks(side: Side) -> Floats:
    return blended(Side(side.ranked, side.ranked, side.dof, side.widths))


def _stand_ins(scorer: Scorer, side: int, blend: Floats) -> list[tuple[Floats, Floats, Floats]]:
    """For each shape: the stand-ins, their shadows, both of length one, and how alike they are."""
    [basis], own = scorer.bases, Side.of(scorer, side)
    functions: list[Floats] = []
    for function in (own.ranked, own.ranked**2, own.ranked**3, own.table):
        rest = np.asarray(unit_residuals(function, basis), float)
        functions.append(_unit(rest - _shadow(rest, functions))[0])
    straight = unit_residuals(blend, basis)
    shapes = (np.asarray(t, float) for t in (straight, unit_residuals(straight**2, basis)))
    return [(table, *_unit(_shadow(table, functions))) for table in shapes]


def _shadow(table: Floats, functions: list[Floats]) -> Floats:
    """Each column's projection on its own orthonormal functions."""
    return sum((f * np.einsum("ij,ij->j", f, table) for f in functions), np.zeros(table.shape))


def _unit(table: Floats) -> tuple[Floats, Floats]:
    lengths = np.linalg.norm(table, axis=0)
    return table / np.where(lengths > _VANISHED, lengths, np.inf), np.minimum(lengths, 1)
