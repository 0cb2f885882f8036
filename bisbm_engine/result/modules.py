"""The blocks that pass a level, with their members in order of discoveries."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod

import numpy as np

from bisbm_engine.core.arrays import Floats, Integers
from bisbm_engine.result.documents import (
    Block,
    Blocks,
    Clusters,
    FeatureClass,
    Member,
    Module,
    ModuleFact,
    ModuleMember,
    Modules,
    SampleScores,
)
from bisbm_engine.result.outcome import BlockOutcomes
from bisbm_engine.result.pairs import Pairs
from bisbm_engine.result.replication import Replication

_MOST_UNTESTED = 48


@dataclass(frozen=True)
class _Side:
    members: list[Member]
    labels: Integers
    totals: Floats
    """(3, members, clusters of the other side): sums of scores, of pairs and of discoveries."""
    classes: dict[int, list[FeatureClass]]

    def of(self, cluster: int, other: int) -> tuple[list[Member], Floats]:
        own = np.flatnonzero(self.labels == cluster - 1).tolist()
        return [self.members[k] for k in own], self.totals[:, own, other - 1]


def is_module(q_value: float | None, alpha: float) -> bool:
    return q_value is not None and q_value <= alpha and q_value < 1


def module_places(blocks: Sequence[Block], alpha: float) -> list[tuple[int, int]]:
    """The two clusters of each block that is a module."""
    return [(b.row_cluster, b.column_cluster) for b in blocks if is_module(b.q_value, alpha)]


class BlockDescriber:
    """Describes any block at one level, after one pass over its edges."""

    def __init__(
        self,
        clusters: Clusters,
        classes: list[dict[int, list[FeatureClass]]],
        pairs: Pairs,
        scores: SampleScores | None,
        alpha: float,
        outcomes: BlockOutcomes | None = None,
        blocks: Sequence[Block] = (),
        replication: Replication | None = None,
    ) -> None:
        """Outcomes and cohorts' strengths are corrected over the modules among `blocks`."""
        self._outcomes, modules = outcomes, module_places(blocks, alpha)
        self._q_outcome = outcomes.q_values(modules) if outcomes else {}
        model, members = pairs.procedures.model, (clusters.rows, clusters.columns)
        labels = model.row_labels, model.column_labels
        self._rows, self._columns = map(_Side, members, labels, _totals(pairs, alpha), classes)
        self._scores, self._alpha = scores, alpha
        self._in_cohorts = replication.of_blocks(model, modules) if replication else {}
        self._has_sign = not (scores and model.family == "gamma")
        self._found = np.zeros(model.size)
        np.add.at(self._found, model.row_labels, self._rows.totals[2])

    def of(self, block: Block) -> Module:
        module = _module(block, self._rows, self._columns, self._scores)
        place = block.row_cluster, block.column_cluster
        module.meta_analysis = self._in_cohorts.get(place)
        if self._outcomes:
            module.outcome = self._outcomes.of(*place, self._q_outcome.get(place))
        return module if self._has_sign else module.model_copy(update={"sign": 0})

    def modules(self, blocks: Blocks) -> Modules:
        items = [self.of(b) for b in blocks.blocks if is_module(b.q_value, self._alpha)]
        items.sort(key=lambda module: (module.q_value, -abs(module.mean_z)))
        tested = any(block.q_value is not None for block in blocks.blocks)
        found = self._found.ravel()
        most = np.argsort(-found, kind="stable")[: 0 if tested else _MOST_UNTESTED]
        untested = [self.of(blocks.blocks[at]) for at in most if found[at]]
        return Modules(alpha=self._alpha, tested=tested, items=items, untested=untested)


def _totals(pairs: Pairs, alpha: float) -> list[Floats]:
    model, sums = pairs.procedures.model, pairs.cluster_sums()
    by_row, by_column = (np.zeros_like(own[0]) for own in sums)
    for rows, columns in pairs.discoveries(alpha):
        for found, own, others in (
            (by_row, rows, model.column_labels.take(columns)),
            (by_column, columns, model.row_labels.take(rows)),
        ):
            np.add.at(found.ravel(), own * found.shape[1] + others, 1.0)
    return [np.vstack([sums[0], by_row[None]]), np.vstack([sums[1], by_column[None]])]


def _module(block: Block, rows: _Side, columns: _Side, scores: SampleScores | None) -> Module:
    row, column = block.row_cluster, block.column_cluster
    sides = rows.of(row, column), columns.of(column, row)
    total, n_pairs, n_found = sides[0][1].sum(axis=1)
    sign = -1 if total < 0 else 1
    row_members, column_members = (_ranked(members, totals, sign) for members, totals in sides)
    followed = [
        ModuleFact(name=f.name, levels=f.levels, row=f.rows[row - 1], column=f.columns[column - 1])
        for f in (scores.metadata if scores else [])
    ]
    n_samples = len(scores.samples) if scores else 0
    return Module(
        row_cluster=row,
        column_cluster=column,
        sign=sign,
        q_value=block.q_value,
        mean_z=total / max(n_pairs, 1),
        n_pairs=block.n_pairs,
        n_discoveries=round(n_found),
        rows=[member.name for member in row_members],
        columns=[member.name for member in column_members],
        row_members=row_members,
        column_members=column_members,
        metadata=sorted(followed, key=lambda own: -_beyond_chance(own, n_samples)),
        row_classes=rows.classes.get(row, []),
        column_classes=columns.classes.get(column, []),
    )


def _beyond_chance(variable: ModuleFact, n_samples: int) -> float:
    """A column of many levels explains much of anything, so that share is taken off."""
    chance = max(len(variable.levels or ()) - 2, 0) / n_samples
    return prod(max(side.correlation**2 - chance, 0) for side in (variable.row, variable.column))


def _ranked(members: list[Member], totals: Floats, sign: int) -> list[ModuleMember]:
    """Most discoveries first, and among equals the mean score that is furthest the module's way."""
    described = [
        ModuleMember(
            name=member.name,
            display_name=member.display_name,
            mean_z=total / n_pairs if n_pairs else None,
            n_discoveries=round(n_found),
        )
        for member, (total, n_pairs, n_found) in zip(members, totals.T.tolist(), strict=True)
    ]
    return sorted(described, key=lambda m: (-m.n_discoveries, -sign * (m.mean_z or 0)))
