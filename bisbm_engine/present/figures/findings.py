"""What a result finds at one level, counted by feature and by block."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bisbm_engine.core.arrays import Integers
from bisbm_engine.core.diagnostics import ResultWarning
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.nouns import Nouns
from bisbm_engine.core.parallel import row_slices
from bisbm_engine.core.wording import percent
from bisbm_engine.fit.model import usual_clusters
from bisbm_engine.infer.procedures import Method
from bisbm_engine.present.cohorts import group_names
from bisbm_engine.present.figures.query import FigureQuery
from bisbm_engine.present.tiles import Tiles
from bisbm_engine.result.documents import Member, Module, ModuleMember, Modules
from bisbm_engine.result.dynamics import Dynamics, select_dynamics
from bisbm_engine.result.edge_documents import EdgeQuery
from bisbm_engine.result.explained import Explained, ExplainedQuery, select_explained
from bisbm_engine.result.result import Result
from bisbm_engine.result.shortlist import Shortlist, ShortlistQuery, select_shortlist

FIRST_ITEMS = 25
_CHUNK_PAIRS = 1 << 19


@dataclass(frozen=True)
class Group:
    """One cluster, with its members and their discoveries, most first."""

    number: int
    members: list[Member]
    discoveries: list[int]
    stability: float | None

    def ranked_as(self, ranked: list[ModuleMember]) -> "Group":
        """By the discoveries within one module."""
        named = {member.name: member for member in self.members}
        members = [named[member.name] for member in ranked]
        return replace(self, members=members, discoveries=[m.n_discoveries for m in ranked])


def _grouped(
    members: list[Member], numbers: Integers, counts: Integers, stabilities: dict[int, float | None]
) -> list[Group]:
    """One for each of `stabilities`, though it may have no member."""
    order = np.argsort(-counts, kind="stable")
    return [
        Group(number, [members[at] for at in own], counts[own].tolist(), stability)
        for number, stability in stabilities.items()
        for own in [order[numbers[order] == number]]
    ]


@dataclass(frozen=True)
class Link:
    """A block, with its discoveries by the sign of their scores."""

    row: Group
    column: Group
    positive: int
    negative: int
    n_pairs: int
    module: Module | None = None

    @property
    def total(self) -> int:
        return self.positive + self.negative


@dataclass(frozen=True, eq=False)
class Findings:
    result: Result
    alpha: float
    query: FigureQuery

    @classmethod
    def at(cls, result: Result, asked: FigureQuery | float | None) -> "Findings":
        query, alpha = (
            (asked, asked.alpha) if isinstance(asked, FigureQuery) else (FigureQuery(), asked)
        )
        if alpha is not None and not 0 < alpha <= 1:
            raise InputError(
                "invalid_alpha", f"alpha is {alpha}; set it above 0 and at most 1.", option="alpha"
            )
        alpha = result.level(alpha)
        return cls(result, alpha, query.model_copy(update={"alpha": alpha}))

    def asking(self, query: FigureQuery) -> "Findings":
        return Findings.at(self.result, query)

    @property
    def inches(self) -> float:
        return self.query.width / 25.4

    @property
    def nouns(self) -> Nouns:
        return self.result.summary.labels

    @property
    def voiding(self) -> list[ResultWarning]:
        return [w for w in self.result.summary.warnings if w.severity == "voids_rate"]

    @cached_property
    def tiles(self) -> Tiles:
        return Tiles(self.result, self.alpha, self.features)

    @cached_property
    def features(self) -> tuple[Integers, Integers]:
        """The rows and the columns that were asked for, in the heatmap's order."""
        model, query, chosen = self.result.model, self.query, []
        for names, labels, some, cluster in (
            (self.result.names[0], model.row_labels, query.row, query.row_cluster),
            (self.result.names[1], model.column_labels, query.column, query.column_cluster),
        ):
            order = query.of(names.side, labels)
            chosen.append(order[names.chosen(list(some), cluster)[order]])
            if not len(chosen[-1]):
                message = f"None of those is in {names.noun} cluster {cluster}. Leave either out."
                if len(order) < len(labels):
                    message = f"The window holds no such {names.noun}. Leave either out."
                raise InputError("unknown_feature", message, option=names.side)
        return chosen[0], chosen[1]

    @cached_property
    def modules(self) -> Modules:
        return self.result.select_modules(self.alpha)

    @cached_property
    def shortlist(self) -> Shortlist | None:
        """With its first items; None if the result has none."""
        if "shortlist" not in self.result.parts:
            return None
        return select_shortlist(self.result, ShortlistQuery(alpha=self.alpha), limit=FIRST_ITEMS)

    @cached_property
    def explained(self) -> Explained | None:
        """Likewise."""
        if "explained" not in self.result.parts:
            return None
        return select_explained(self.result, ExplainedQuery(alpha=self.alpha), limit=FIRST_ITEMS)

    @cached_property
    def dynamics(self) -> Dynamics:
        return select_dynamics(self.result, self.alpha)

    @cached_property
    def at_times(self) -> list["Findings"]:
        return [Findings.at(own, self.alpha) for own in self.result.time_points]

    @cached_property
    def dynamic_groups(self) -> tuple[list[Group], list[Group]]:
        """By each feature's usual dynamic cluster. Edges count only for those that never move."""
        models = [own.result.model for own in self.at_times]
        paths = (
            np.array([m.row_labels for m in models]),
            np.array([m.column_labels for m in models]),
        )
        rows, columns = (
            _grouped(
                self.result.names[side].members,
                usual_clusters(paths[side]) + 1,
                np.sum([own._counts[side] for own in self.at_times], axis=0)
                * (paths[side] == paths[side][0]).all(axis=0),
                dict.fromkeys(range(1, models[0].size[side] + 1)),
            )
            for side in (0, 1)
        )
        return rows, columns

    @cached_property
    def n_changes(self) -> int | None:
        """The pairs that change over time; None if that was not tested."""
        if "changes" not in self.result.parts:
            return None
        return self.result.count_edges(EdgeQuery(alpha=self.alpha, method="change"))

    @cached_property
    def n_replicated(self) -> int:
        return self.result.count_edges(EdgeQuery(alpha=self.alpha, method="replicated"))

    @cached_property
    def n_only_pooled(self) -> int:
        """Not a difference of two counts: a replicated link need not be a pooled finding."""
        pooled = self.result.pairs.rejected("bisbm", self.alpha)
        q_values = self.result.part("replication").q_values
        chunks = (pooled[at : at + _CHUNK_PAIRS] for at in range(0, len(pooled), _CHUNK_PAIRS))
        return len(pooled) - sum(int((q_values(own) <= self.alpha).sum()) for own in chunks)

    @property
    def time_name(self) -> str:
        return str(self.result.summary.provenance.options.get("time") or "time")

    def when(self, time: str) -> str:
        """Such as `visit 2`. A label such as `week 4` says what it is by itself."""
        return time if time[:1].isalpha() else f"{self.time_name} {time}"

    @property
    def level(self) -> str:
        return percent(self.alpha)

    @property
    def signed(self) -> bool:
        return self.result.summary.signed

    @property
    def score_name(self) -> str:
        return "z-score" if self.signed else "score"

    @property
    def compares(self) -> bool:
        """Whether a score is of a difference between two groups."""
        return group_names(self.result.summary) is not None

    @property
    def sign_names(self) -> tuple[str, str]:
        """What a positive score means, and a negative one."""
        if groups := group_names(self.result.summary):
            return f"More positive in {groups[0]}", f"More positive in {groups[1]}"
        return ("Positive", "Negative") if self.signed else ("Discoveries", "")

    @property
    def doubted(self) -> bool:
        return self.result.summary.rule == "model" and self.result.summary.warned(
            "dependent_scores"
        )

    @property
    def tested(self) -> bool:
        """Whether blocks have q-values. If not, none may be called a module."""
        return self.result.summary.n_modules is not None

    @property
    def sides_by_gap(self) -> list[str]:
        """The options whose count the gap statistic chose."""
        summary = self.result.summary
        sides = ("row_clusters", "column_clusters") if summary.structure else ()
        return [side for k, side in enumerate(sides) if summary.table_option(k, "clusters") is None]

    def count(self) -> int:
        return int(self._counts[0].sum())

    def count_specific(self) -> int:
        return self.result.count_edges(EdgeQuery(alpha=self.alpha, method="specific"))

    def counts(self, method: Method, levels: list[float]) -> list[int]:
        """What a method finds at each of these rising levels."""
        pairs, procedures = self.result.pairs, self.result.pairs.procedures
        ranking = procedures.ranking(method)
        counts, last_keys = np.zeros(len(levels), np.int64), procedures.last_keys(method, levels)
        for rows in row_slices(pairs.z.shape):
            keys = pairs.keys_of_rows(ranking, rows)
            counts += np.sort(keys[keys <= last_keys[-1]]).searchsorted(last_keys, "right")
        return list(np.where(np.isnan(last_keys), 0, counts).tolist())

    @cached_property
    def groups(self) -> tuple[list[Group], list[Group]]:
        """The clusters of microbes, and of metabolites."""
        clusters = self.result.clusters
        sides = (clusters.rows, clusters.row_clusters), (clusters.columns, clusters.column_clusters)
        rows, columns = (
            _grouped(
                members,
                np.array([member.cluster for member in members]),
                self._counts[side],
                {cluster.cluster: cluster.stability for cluster in described},
            )
            for side, (members, described) in enumerate(sides)
        )
        return rows, columns

    @cached_property
    def links(self) -> list[Link]:
        """The blocks that hold discoveries, most first."""
        holding = [link for link in self._blocks.values() if link.total]
        return sorted(holding, key=lambda link: -link.total)

    @cached_property
    def featured(self) -> list[Link]:
        """The modules, strongest first; or, if untested, the blocks with most discoveries."""
        return [
            replace(
                link,
                row=link.row.ranked_as(module.row_members),
                column=link.column.ranked_as(module.column_members),
                module=module,
            )
            for module in self.modules.items or self.modules.untested
            for link in [self._blocks[module.row_cluster, module.column_cluster]]
        ]

    @cached_property
    def _blocks(self) -> dict[tuple[int, int], Link]:
        rows, columns = self.groups
        by_sign = self._counts[2].reshape(-1, 2).tolist()
        return {
            (b.row_cluster, b.column_cluster): Link(
                rows[b.row_cluster - 1], columns[b.column_cluster - 1], up, down, b.n_pairs
            )
            for b, (up, down) in zip(self.result.blocks.blocks, by_sign, strict=True)
        }

    @cached_property
    def _counts(self) -> list[Integers]:
        """Discoveries by row, by column, and by block and sign."""
        z, model = self.result.z, self.result.model
        totals: list[Integers] = [np.zeros(n, np.int64) for n in (*z.shape, 2 * model.mean.size)]
        for rows, columns in self.result.pairs.discoveries(self.alpha):
            signed_blocks = 2 * model.blocks_of(rows, columns) + (z[rows, columns] < 0)
            for total, places in zip(totals, (rows, columns, signed_blocks), strict=True):
                total += np.bincount(places, minlength=len(total))
        return totals
