"""The features of a combination: a name and annotations for each match."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import lru_cache

from bisbm_engine.align.identifiers import DATABASES, database_of
from bisbm_engine.align.matching.compounds import DATABASE_BASES
from bisbm_engine.align.matching.matches import Match
from bisbm_engine.core.settings import RANKS
from bisbm_engine.core.study import Features
from bisbm_engine.read.cells import is_number
from bisbm_engine.read.headings import LINEAGES, rank_named


def named(matches: list[Match]) -> dict[str, Match]:
    """By unique names, in their order, with `M2` before `M10`."""
    wanted: dict[str, list[Match]] = defaultdict(list)
    for match in matches:
        wanted[match.name].append(match)
    found = {}
    for name, rivals in sorted(wanted.items()):
        if len(rivals) > 1:
            rivals.sort(key=lambda own: (own.given_name is None, own.order))
        found[name] = rivals[0]
        for match in rivals[1:]:
            id = min(own.id for own in match.identities)
            number, other = 1, name if id == name or len(id) > 40 else f"{name} ({id})"
            while other in found or other in wanted:
                number += 1
                other = f"{name} [{number}]"
            found[other] = match
    return {name: found[name] for name in sorted(found, key=_natural)}


def _natural(name: str) -> tuple[str, str]:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), name.casefold()), name


def shared_features(matches: dict[str, Match], cohorts: Sequence[Features]) -> Features:
    annotations = {name: _annotations(match, cohorts) for name, match in matches.items()}
    return Features(list(matches), {}, {name: own for name, own in annotations.items() if own})


def _annotations(match: Match, cohorts: Sequence[Features]) -> dict[str, str]:
    """Under each heading, what most of the members say."""
    is_cut = not match.is_one_feature
    said = Counter(
        item
        for cohort, _, own in match.members
        if not (is_cut and own.is_finer)  # What is said of a species is not true of its genus.
        for item in cohorts[cohort].annotations.get(own.id, {}).items()
    )
    identities = match.identities
    has_lineage = any(own.lineages for own in identities)
    # An InChIKey is matched without its last letter, so it is kept as it was sent.
    rewritten = {basis for own in identities for basis in own.keys} & {*DATABASE_BASES[1:]}
    votes: Counter[tuple[str, str]] = Counter()
    for (heading, text), count in said.items():
        database, is_of_lineage = _meaning(heading)
        if database in rewritten or (has_lineage and is_of_lineage):
            continue
        # One cohort's retention time says nothing of the match.
        if database or count == len(match.members) or not is_number(text):
            votes[heading, text] = count
    for own, count in identities.items():
        if own.lineages:
            votes["taxonomy", own.lineages[is_cut and own.taxon is not None]] += count
        for basis in rewritten:
            if ids := own.keys.get(basis):
                votes[DATABASES[basis].title, ";".join(sorted(ids))] += count
    merged: dict[str, str] = {}
    for heading, text in sorted(votes, key=lambda own: (own[0], -votes[own], -len(own[1]), own[1])):
        merged.setdefault(heading, text)
    return {heading: text for heading, text in merged.items() if text}


@lru_cache(maxsize=1024)
def _meaning(heading: str) -> tuple[str | None, bool]:
    return database_of(heading), heading in LINEAGES or rank_named(heading) in RANKS
