"""The documents that describe a fit and its discoveries."""

from statistics import fmean

import numpy as np

from bisbm_engine.core.arrays import Floats
from bisbm_engine.core.study import Features
from bisbm_engine.fit.model import Model
from bisbm_engine.result.documents import Block, Blocks, Cluster, Clusters, Member, NullDensity
from bisbm_engine.result.pairs import Edges


def describe_clusters(
    rows: Features, columns: Features, model: Model, stability: list[Floats] | None
) -> Clusters:
    row_members = _members(rows, model.rows, stability[0] if stability else None)
    column_members = _members(columns, model.columns, stability[1] if stability else None)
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


def describe_blocks(model: Model, edges: Edges, q_values: Floats | None) -> Blocks:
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
                n_pairs=int(edges.n_pairs[block]),
                n_discoveries=int(edges.n_discoveries[block]),
                q_value=None if q_values is None else q_values[row, column],
            )
            for block, (row, column) in enumerate(np.ndindex(model.size))
        ],
    )
