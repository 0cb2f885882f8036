"""All that is settled about a combination before any score is read. It needs no numba."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from bisbm_engine.align.matching import MatchedSide, match_cohorts
from bisbm_engine.cohorts.independence import check_independent
from bisbm_engine.cohorts.member import Member
from bisbm_engine.cohorts.questions import carry_warnings, common_scale
from bisbm_engine.core.arrays import Integers
from bisbm_engine.core.combine_options import FEWEST_COHORTS, MOST_COHORTS, CombineOptions
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.study import Features
from bisbm_engine.core.wording import counted, listed, quoted
from bisbm_engine.prepare.cost import Cost, cost_of_combining
from bisbm_engine.result.cohort_documents import Scale
from bisbm_engine.result.result import Result

Source = tuple[Callable[[], Result], str | None, str | None]
"""How to open a cohort's result, its name, and its job's id."""


@dataclass(frozen=True)
class Plan:
    members: list[Member]
    scale: Scale
    matching: list[MatchedSide]
    diagnostics: Diagnostics
    options: CombineOptions

    @classmethod
    def of(cls, sources: Sequence[Source], options: CombineOptions) -> Self:
        """Raises an `InputError` if they cannot be combined."""
        _check_counts(len(sources), options)
        members, features, relation = [], [], options.relation
        sizes = options.sample_sizes or [None] * len(sources)
        for (source, _, job_id), name, size in zip(sources, _names(sources), sizes, strict=True):
            member, result = Member.opened(source, name, job_id, relation, size)
            relation = member.relation
            members.append(member)
            features.append((result.study.rows, result.study.columns))
        first, diagnostics = members[0].summary, Diagnostics()
        carry_warnings(members, diagnostics)
        scale = common_scale(members, diagnostics)
        holds_taxa = (
            first.table_option(0, "kind") == "taxa",
            first.table_option(1, "kind") == "taxa",
        )
        aliases = [[own.name, *filter(None, [own.job_id])] for own in members]
        matching = match_cohorts(features, holds_taxa, options.feature_map, aliases, diagnostics)
        plan = cls(members, scale, matching, diagnostics, options)
        plan._check_shared(features)
        plan._check_clusters()
        check_independent(members, [side.places for side in matching], diagnostics)
        return plan

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.matching[0].features.names), len(self.matching[1].features.names)

    @property
    def cost(self) -> Cost:
        samples = [(own.n_samples or 0) * own.has_samples for own in self.members]
        choices = self.options.row_clusters, self.options.column_clusters
        summaries = [own.summary for own in self.members]
        found = max(max(own.row_clusters, own.column_clusters) for own in summaries)
        return cost_of_combining(self.shape, samples, choices, found)

    def places(self, cohort: int) -> list[Integers]:
        """Of each shared row, and column, in that cohort's result; or -1."""
        return [side.places[cohort] for side in self.matching]

    def _check_shared(self, features: list[tuple[Features, Features]]) -> None:
        """Two cohorts have a pair in common if they share a feature on each side."""
        has = [(side.places >= 0).astype(np.float32) for side in self.matching]
        others = ~np.eye(len(self.members), dtype=bool)
        shares = [(own @ own.T > 0) & others for own in has]
        if not len(alone := np.flatnonzero(~(shares[0] & shares[1]).any(axis=1))):
            return
        own, other = int(alone[0]), int(alone[0] == 0)
        side = int(shares[0][own].any())
        examples = [
            listed([each.display_names.get(name, name) for name in each.names], 3)
            for each in (features[own][side], features[other][side])
        ]
        names, nouns = [quoted(self.members[k].name) for k in (own, other)], self.members[0].nouns
        raise InputError(
            "nothing_in_common",
            f"The cohort {names[0]} has no pair in common with another. Its {nouns.many(side)} are "
            f"{examples[0]}; those of {names[1]} are {examples[1]}. Run the jobs again with "
            "annotations that give database ids or lineages, say which features are the same in "
            "feature_map, or leave the cohort out.",
            option="feature_map",
        )

    def _check_clusters(self) -> None:
        for side, option in enumerate(("row_clusters", "column_clusters")):
            if np.max(getattr(self.options, option) or 1) > self.shape[side]:
                shared = self.members[0].nouns.counted(self.shape[side], side)
                message = f"The cohorts share only {shared}. Set {option} to no more than that."
                raise InputError("too_many_clusters", message, option=option)


def _check_counts(n_cohorts: int, options: CombineOptions) -> None:
    if not FEWEST_COHORTS <= n_cohorts <= MOST_COHORTS:
        raise InputError(
            "wrong_cohorts",
            f"A combination takes {FEWEST_COHORTS} to {MOST_COHORTS} cohorts, and got {n_cohorts}.",
        )
    if options.sample_sizes and len(options.sample_sizes) != n_cohorts:
        raise InputError(
            "invalid_option",
            f"sample_sizes has {counted(len(options.sample_sizes), 'item')}, for {n_cohorts} "
            "cohorts. Give one for each, in their order, with null for a job of tables.",
            option="sample_sizes",
        )


def _names(sources: Sequence[Source]) -> list[str]:
    """Those that are not unique get their numbers."""
    names = [name or f"cohort {number}" for number, (_, name, _) in enumerate(sources, 1)]
    while max((counts := Counter(names)).values()) > 1:
        names = [f"{name} ({k})" if counts[name] > 1 else name for k, name in enumerate(names, 1)]
    return names
