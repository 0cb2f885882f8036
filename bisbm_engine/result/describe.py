"""The documents that describe a fit and its discoveries."""

from dataclasses import dataclass
from statistics import fmean

import numpy as np

from bisbm_engine.core.arrays import Floats, Integers
from bisbm_engine.core.parallel import Threads, row_slices
from bisbm_engine.core.study import Features
from bisbm_engine.fit.model import Model
from bisbm_engine.infer.procedures import Method
from bisbm_engine.infer.stability import Stability
from bisbm_engine.result.documents import Block, Blocks, Cluster, Clusters, Member, NullDensity
from bisbm_engine.result.pairs import Q_COLUMNS, Pairs


@dataclass(frozen=True)
class Tally:
    by_method: dict[Method, int]
    block_pairs: Integers
    block_discoveries: Integers


def tally(pairs: Pairs, alpha: float, threads: Threads) -> Tally:
    """Count the discoveries in one pass, without sorting."""
    procedures = pairs.procedures
    n_blocks = procedures.model.edge_probability.size

    def count(rows: slice) -> Integers:
        keys = {ranking: pairs.keys_of_rows(ranking, rows) for ranking in procedures.curves}
        rejected = {
            method: procedures.rejects(method, keys[procedures.ranking(method)], alpha)
            for method in Q_COLUMNS
        }
        blocks = procedures.model.blocks_of(rows, slice(None))
        return np.concatenate(
            [
                np.bincount(blocks[~np.isnan(pairs.z[rows])], minlength=n_blocks),
                np.bincount(blocks[rejected["bisbm"]], minlength=n_blocks),
                [np.count_nonzero(flags) for flags in rejected.values()],
            ]
        )

    totals = np.sum(list(threads.map(count, row_slices(pairs.z.shape))), axis=0)
    block_pairs, block_discoveries, by_method = np.split(totals, [n_blocks, 2 * n_blocks])
    return Tally(
        dict(zip(Q_COLUMNS, by_method.tolist(), strict=True)), block_pairs, block_discoveries
    )


def describe_clusters(
    rows: Features, columns: Features, model: Model, stability: Stability | None
) -> Clusters:
    row_members = _members(rows, model.rows, stability.rows if stability else None)
    column_members = _members(columns, model.columns, stability.columns if stability else None)
    return Clusters(
        rows=row_members,
        columns=column_members,
        row_clusters=_clusters(row_members, model.size[0]),
        column_clusters=_clusters(column_members, model.size[1]),
    )


def _members(features: Features, memberships: Floats, stability: Floats | None) -> list[Member]:
    clusters, probabilities = memberships.argmax(axis=1) + 1, memberships.max(axis=1)
    return [
        Member(
            name=name,
            display_name=features.display_names.get(name, name),
            cluster=int(clusters[position]),
            probability=float(probabilities[position]),
            stability=None if stability is None else float(stability[position]),
            annotations=features.annotations.get(name, {}),
        )
        for position, name in enumerate(features.names)
    ]


def _clusters(members: list[Member], count: int) -> list[Cluster]:
    clusters = []
    for number in range(1, count + 1):
        own = [member.stability for member in members if member.cluster == number]
        known = [share for share in own if share is not None]
        clusters.append(
            Cluster(cluster=number, size=len(own), stability=fmean(known) if known else None)
        )
    return clusters


def describe_blocks(model: Model, counts: Tally, q_values: Floats | None) -> Blocks:
    return Blocks(
        null_density=NullDensity(family=model.family, mean=model.null_mean, sd=model.null_sd),
        row_proportions=model.rows.mean(axis=0).tolist(),
        column_proportions=model.columns.mean(axis=0).tolist(),
        blocks=[
            Block(
                row_cluster=row + 1,
                column_cluster=column + 1,
                edge_probability=model.edge_probability[row, column],
                mean=model.mean[row, column],
                sd=model.sd[row, column],
                n_pairs=int(counts.block_pairs[block]),
                n_discoveries=int(counts.block_discoveries[block]),
                q_value=None if q_values is None else q_values[row, column],
            )
            for block, (row, column) in enumerate(np.ndindex(model.size))
        ],
    )
