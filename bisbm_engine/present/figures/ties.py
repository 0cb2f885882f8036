"""The modules of all a job's relations, which meet where they share a cluster."""

from collections import defaultdict
from dataclasses import dataclass

from bisbm_engine.present.figures.findings import Findings, Group
from bisbm_engine.result.documents import Module


@dataclass(frozen=True, eq=False)
class Node:
    """One table's cluster, as the first relation in which it is part of a module has it."""

    table: str
    noun: str
    group: Group


@dataclass(frozen=True)
class Tie:
    ends: tuple[Node, Node]
    module: Module


def of_each_relation(findings: Findings) -> list[Findings]:
    results = findings.result.all_relations
    return [
        findings if own is findings.result else Findings.at(own, findings.query) for own in results
    ]


def ties_of(relations: list[Findings]) -> list[Tie]:
    """Those with most discoveries first."""
    nodes: dict[tuple[str, int], Node] = {}
    ties = []
    for own in relations:
        for link in own.featured if own.tested else ():
            first, second = (
                nodes.setdefault((table, group.number), Node(table, own.nouns.one(side), group))
                for side, (table, group) in enumerate(
                    zip(own.result.summary.tables, (link.row, link.column), strict=True)
                )
            )
            assert link.module
            ties.append(Tie((first, second), link.module))
    return sorted(ties, key=lambda tie: -tie.module.n_discoveries)


def bridges(ties: list[Tie]) -> dict[Node, list[tuple[Node, Module]]]:
    """The clusters that form modules with two other tables or more, each with its partners."""
    partners = defaultdict(list)
    for tie in ties:
        for own, other in (tie.ends, tie.ends[::-1]):
            partners[own].append((other, tie.module))
    return {
        own: others for own, others in partners.items() if len({n.table for n, _ in others}) > 1
    }
