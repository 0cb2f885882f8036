"""Which features of several cohorts are the same. No score has any part in it."""

from collections.abc import Sequence

import numpy as np

from bisbm_engine.align.matching import compounds, taxa
from bisbm_engine.align.matching.feature_map import GivenNames, given_names
from bisbm_engine.align.matching.matches import Match, automatic_matches, bases_of, overruled
from bisbm_engine.align.matching.shared import named, shared_features
from bisbm_engine.align.matching.stored import CohortFeatures, MatchedSide, Reason
from bisbm_engine.core.arrays import Integers
from bisbm_engine.core.combine_options import FeatureName
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.core.study import Features
from bisbm_engine.core.wording import counted, listed

__all__ = ["MatchedSide", "match_cohorts", "match_two"]


def match_cohorts(
    cohorts: Sequence[tuple[Features, Features]],
    holds_taxa: tuple[bool, bool],
    feature_map: Sequence[FeatureName],
    aliases: Sequence[Sequence[str]],
    diagnostics: Diagnostics,
) -> list[MatchedSide]:
    """The rows, then the columns. Either may be empty.

    `aliases` has each cohort's name, and then any other by which `feature_map` may call it.
    """
    sides = []
    for side, given in enumerate(given_names(cohorts, feature_map, aliases)):
        matched, matches = _match_side([own[side] for own in cohorts], holds_taxa[side], given)
        _warn_of_finer_taxa(matches, matched.rank, [own[0] for own in aliases], diagnostics)
        sides.append(matched)
    _warn_of_numbered_names(sides, diagnostics)
    return sides


def match_two(
    ours: Features, theirs: Features, holds_taxa: bool, diagnostics: Diagnostics
) -> Integers:
    """For a comparison: the place among theirs of each of ours, or -1.

    Identical ids go first, whatever they mean, so that a job matches its rerun in full.
    """
    position = {name: place for place, name in enumerate(theirs.names)}
    places = np.array([position.get(name, -1) for name in ours.names], np.int64)
    taken = set(places.tolist()) - {-1}
    if len(taken) == min(len(ours.names), len(theirs.names)):
        return places
    side, matches = _match_side([ours, theirs], holds_taxa, {})
    added = []
    for match, (here, there) in zip(matches, side.places.T.tolist(), strict=True):
        # Where filters left each job another species of a genus, those two are not the same.
        are_siblings = taken and all(own.is_finer for own in match.identities)
        if places[here] < 0 and there not in taken and (match.is_one_feature or not are_siblings):
            places[here] = there
            added.append(match)
    _warn_of_finer_taxa(added, side.rank, ["this job", "the other job"], diagnostics)
    return places


def _match_side(
    cohorts: Sequence[Features], holds_taxa: bool, given: GivenNames
) -> tuple[MatchedSide, list[Match]]:
    if holds_taxa:
        found = taxa.taxon_identities(cohorts)
        identities, ranks, rank = found.identities, found.ranks, found.rank
    else:
        identities, ranks, rank = (
            compounds.compound_identities(cohorts),
            [None] * len(cohorts),
            None,
        )
    bases = taxa.BASES if holds_taxa else compounds.BASES
    every = overruled(automatic_matches(cohorts, identities, bases, given), identities, given)
    matches = named([match for match in every if len(match.members) > 1])
    stored = [
        CohortFeatures(
            own.names, own.display_names, ["excluded"] * len(own.names), [""] * len(own.names), at
        )
        for own, at in zip(cohorts, ranks, strict=True)
    ]
    places = np.full((len(cohorts), len(matches)), -1, np.int64)
    for number, (name, match) in enumerate(matches.items()):
        automatic = bases_of(match)
        for member in match.members:
            cohort, place, identity = member
            places[cohort, number] = place
            outcome = ("feature_map", name) if member in match.mapped else automatic[identity]
            stored[cohort].outcomes[place], stored[cohort].keys[place] = outcome
    for match in every:
        if len(match.members) == 1:
            cohort, place, _ = match.members[0]
            stored[cohort].outcomes[place], stored[cohort].keys[place] = _why_alone(match)
    side = MatchedSide(shared_features(matches, cohorts), places, stored, rank)
    return side, list(matches.values())


def _why_alone(match: Match) -> tuple[Reason, str]:
    cohort, _, identity = match.members[0]
    if match.first and len(match.first.members) > 1:
        taken = (own.identity.id for own in match.first.members if own.cohort == cohort)
        if instead := next(taken, None):
            return "duplicate", instead
    if not (identity.keys or match.mapped):
        return "unnamed", ""
    if match.conflict and not match.mapped:
        return "conflicting_ids", match.conflict
    return "one_cohort", ""


def _warn_of_finer_taxa(
    matches: list[Match], rank: str | None, names: Sequence[str], diagnostics: Diagnostics
) -> None:
    """Where a species or an ASV stands for its whole genus."""
    finer = [
        (match, cohorts)
        for match in matches
        if (
            cohorts := [
                m.cohort for m in match.members if m.identity.is_finer and m not in match.mapped
            ]
        )
        and not match.is_one_feature
    ]
    if not finer:
        return
    cohorts = sorted({cohort for _, own in finer for cohort in own})
    diagnostics.warn(
        "finer_taxa",
        f"Taxa were matched by {rank}, but those of {listed([names[own] for own in cohorts])} are "
        f"finer. So in {counted(len(finer), 'case')} one feature stands for its whole "
        f"{rank}: {listed([match.name for match, _ in finer], 3)}. To sum them instead, rerun "
        f"{'that job' if len(cohorts) == 1 else 'those jobs'} with taxonomic_rank set to {rank}.",
        option="taxonomic_rank",
    )


def _warn_of_numbered_names(sides: list[MatchedSide], diagnostics: Diagnostics) -> None:
    names = [
        side.features.names[number]
        for side in sides
        for number in sorted(
            {
                number
                for cohort, places in zip(side.cohorts, side.places.tolist(), strict=True)
                for number, place in enumerate(places)
                if place >= 0 and cohort.outcomes[place] == "numbered_name"
            }
        )
    ]
    if names:
        diagnostics.warn(
            "numbered_names",
            f"Matched {counted(len(names), 'feature')} by an id that is only a number or a peak: "
            f"{listed(names, 3)}. That is right only if the cohorts' tables were numbered "
            "together. If they were not, rerun the jobs with annotations that give lineages, "
            "names or database ids, or send a feature_map.",
            option="feature_map",
        )
