"""Which features of several cohorts are the same. No score has any part in it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bisbm_engine.align.matching import compounds, taxa
from bisbm_engine.align.matching.feature_map import GivenNames, given_names
from bisbm_engine.align.matching.identity import contradict, is_numbered
from bisbm_engine.align.matching.matches import Match, automatic_matches, bases_of, overruled
from bisbm_engine.align.matching.shared import named, shared_features
from bisbm_engine.align.matching.stored import Basis, CohortFeatures, MatchedSide, Reason
from bisbm_engine.core.arrays import Integers
from bisbm_engine.core.combine_options import FeatureName
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.core.study import Features
from bisbm_engine.core.wording import counted, listed, quoted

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
    names = [own[0] for own in aliases]
    sides, numbered = [], []
    for side, given in enumerate(given_names(cohorts, feature_map, aliases)):
        features = [own[side] for own in cohorts]
        matched, matches = _match_side(features, holds_taxa[side], given, names)
        _warn_of_finer_taxa(matches, matched, names, diagnostics)
        sides.append(matched)
        numbered += _numbered(matches, matched)
    _warn_of_numbered_names(numbered, diagnostics, can_map=True)
    return sides


def match_two(
    ours: Features, theirs: Features, holds_taxa: bool, diagnostics: Diagnostics
) -> Integers:
    """For a comparison: the place among theirs of each of ours, or -1.

    Identical ids go first unless annotations contradict them, so a job matches its rerun in full.
    """
    position = {name: place for place, name in enumerate(theirs.names)}
    if disputed := _disputed(ours, theirs, holds_taxa):
        diagnostics.warn(
            "disputed_ids",
            f"The two jobs' annotations disagree on {counted(len(disputed), 'id')}: "
            f"{listed(sorted(disputed))}. Those were matched only by what else is known of them.",
        )
        # The tables may not have been numbered together, so no number is taken on trust.
        position = {
            id: at for id, at in position.items() if not (id in disputed or is_numbered(id))
        }
    places = np.array([position.get(name, -1) for name in ours.names], np.int64)
    taken = set(places.tolist()) - {-1}
    if len(taken) == min(len(ours.names), len(theirs.names)):
        return places
    names = ["this job", "the other job"]
    side, matches = _match_side([ours, theirs], holds_taxa, {}, names)
    added = []
    for match, (here, there) in zip(matches, side.places.T.tolist(), strict=True):
        # Where filters left each job another species of a genus, those two are not the same.
        are_siblings = taken and all(own.is_finer for own in match.identities)
        if places[here] < 0 and there not in taken and (match.is_one_feature or not are_siblings):
            places[here] = there
            added.append(match)
    _warn_of_finer_taxa(added, side, names, diagnostics)
    _warn_of_numbered_names(_numbered(added, side), diagnostics, can_map=False)
    return places


def _disputed(ours: Features, theirs: Features, holds_taxa: bool) -> set[str]:
    """The ids that both have, for different things."""
    ids = [
        id
        for id in sorted({*ours.names} & {*theirs.names})
        if ours.display_names.get(id) != theirs.display_names.get(id)
        or ours.annotations.get(id) != theirs.annotations.get(id)
    ]
    found, bases = _identities([replace(own, names=ids) for own in (ours, theirs)], holds_taxa)
    return {a.id for a, b in zip(*found.identities, strict=True) if contradict(a, b, bases)}


def _identities(cohorts: Sequence[Features], holds_taxa: bool) -> tuple[taxa.Taxa, Sequence[Basis]]:
    if holds_taxa:
        return taxa.taxon_identities(cohorts), taxa.BASES
    identities = compounds.compound_identities(cohorts)
    return taxa.Taxa(identities, [None] * len(cohorts), None), compounds.BASES


def _match_side(
    cohorts: Sequence[Features], holds_taxa: bool, given: GivenNames, names: Sequence[str]
) -> tuple[MatchedSide, list[Match]]:
    found, bases = _identities(cohorts, holds_taxa)
    identities, ranks, rank = found.identities, found.ranks, found.rank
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
            stored[cohort].outcomes[place], stored[cohort].keys[place] = _why_alone(match, names)
    side = MatchedSide(shared_features(matches, cohorts), places, stored, rank)
    return side, list(matches.values())


def _why_alone(match: Match, names: Sequence[str]) -> tuple[Reason, str]:
    cohort, _, identity = match.members[0]
    if match.first and len(match.first.members) > 1:
        taken = (own.identity.id for own in match.first.members if own.cohort == cohort)
        if instead := next(taken, None):
            return "duplicate", instead
    if not (identity.keys or match.mapped):
        return "unnamed", ""
    if rival := match.rival:
        return "conflicting_ids", f"{quoted(rival.identity.id)} in {quoted(names[rival.cohort])}"
    return "one_cohort", ""


def _warn_of_finer_taxa(
    matches: list[Match], side: MatchedSide, names: Sequence[str], diagnostics: Diagnostics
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
    rank = side.rank
    coarse = [
        names[at] for at, own in enumerate(side.cohorts) if own.rank == rank and at not in cohorts
    ]
    cause = f", the rank of {listed(coarse)}" if coarse else ""
    can_leave = coarse and len(names) - len(coarse) > 1
    leave = f" To match finer taxa, leave out {listed(coarse)}." if can_leave else ""
    diagnostics.warn(
        "finer_taxa",
        f"Taxa were matched by {rank}{cause}, but those of "
        f"{listed([names[own] for own in cohorts])} are "
        f"finer. So in {counted(len(finer), 'case')} one feature stands for its whole "
        f"{rank}: {listed([match.name for match, _ in finer], 3)}. To sum them instead, rerun "
        f"{'that job' if len(cohorts) == 1 else 'those jobs'} with taxonomic_rank set to {rank}."
        f"{leave}",
        option="taxonomic_rank",
    )


def _numbered(matches: list[Match], side: MatchedSide) -> list[str]:
    return [
        match.name
        for match in matches
        if any(side.cohorts[m.cohort].outcomes[m.place] == "numbered_name" for m in match.members)
    ]


def _warn_of_numbered_names(names: list[str], diagnostics: Diagnostics, *, can_map: bool) -> None:
    if names:
        diagnostics.warn(
            "numbered_names",
            f"Matched {counted(len(names), 'feature')} by an id that is only a number or a peak: "
            f"{listed(names, 3)}. That is right only if the cohorts' tables were numbered "
            "together. If they were not, rerun the jobs with annotations that give lineages, "
            f"names or database ids{', or send a feature_map' if can_map else ''}.",
            option="feature_map" if can_map else None,
        )
