"""How a combination's features were matched: each match, and each feature that was left out."""

from collections import Counter
from collections.abc import Iterator
from typing import Literal, get_args

import numpy as np
import pandas as pd
from pydantic import BaseModel, Field

from bisbm_engine.align.matching.feature_map import cohort_called
from bisbm_engine.align.matching.stored import Basis, CohortFeatures, MatchedSide, Reason
from bisbm_engine.core.wording import quoted
from bisbm_engine.result.cohort_documents import CohortNumber
from bisbm_engine.result.names import loosely
from bisbm_engine.result.result import Result
from bisbm_engine.result.typed import typed

Side = Literal["row", "column"]
Status = Literal["matched", "left_out"]
_SIDES: tuple[Side, ...] = ("row", "column")
_BASES: tuple[str, ...] = get_args(Basis)

RULE = (
    "Compounds are matched by InChIKey, HMDB, KEGG, ChEBI or PubChem id, and then by normalised "
    "name; the strongest id that two features both have decides. Taxa are matched by sequence, or "
    "by name at the coarsest of the cohorts' ranks. Of several features of one cohort that fit a "
    "match, it takes the one whose parent taxon and then whose name most cohorts share, then the "
    "most abundant, then the first by id. The others can still match features of exactly their "
    "own id. No score is looked at, and feature_map overrules all of this."
)
_WHY = {
    "one_cohort": "No other cohort has it.",
    "duplicate": "Its cohort's {key} was matched instead.",
    "conflicting_ids": "It shares an id or a name with {rival}, but their other ids, names or "
    "lineages disagree. If they are the same, give both one name in feature_map.",
    "unnamed": "It has no id, and no name{at_rank}.",
    "excluded": "feature_map leaves it out.",
}


class CohortFeature(BaseModel):
    """A feature as one cohort's own job has it."""

    cohort: CohortNumber
    cohort_name: str
    feature: str = Field(description="Its id there.")
    display_name: str
    basis: Basis | None = Field(
        description="What matched it; null if it was left out. `numbered_name` is an id such as "
        "`OTU1`, which holds only if the cohorts' tables were numbered together."
    )
    key: str | None = Field(description="The id or name that it was matched on.")


class MatchingItem(BaseModel):
    """A match, or a feature that was left out."""

    side: Side
    status: Status
    name: str = Field(description="Of a match, its id in this result. Otherwise, a display name.")
    members: list[CohortFeature] = Field(description="Only one, if it was left out.")
    reason: Reason | None = Field(description="Why it was left out; null for a match.")
    why: str | None = Field(description="The same, as a sentence.")


class MatchingSide(BaseModel):
    """Counts for all the microbes, or all the metabolites, whatever the query."""

    side: Side
    rank: str | None = Field(description="The common rank, at which taxa were matched.")
    cohort_ranks: list[str | None] = Field(description="Each cohort's own.")
    n_matched: int = Field(description="Matches, which are the result's features.")
    n_in_all: int = Field(description="Those that every cohort has.")
    n_left_out: int = Field(description="The cohorts' features that are in no match.")
    by_basis: dict[str, int] = Field(
        description="The matches, each by the last of its members' bases, in the order of `basis`."
    )
    by_reason: dict[str, int] = Field(description="The features that were left out.")


class Matching(BaseModel):
    """The matches, rows before columns, and then the features that were left out."""

    rule: str
    cohorts: list[str] = Field(description="Their names, in order.")
    sides: list[MatchingSide] = Field(description="The rows, then the columns.")
    total: int = Field(description="Items that fit the query, on all pages together.")
    items: list[MatchingItem]


class MatchingQuery(BaseModel, frozen=True):
    side: Side | None = Field(default=None, description="Only microbes, or only metabolites.")
    status: Status | None = Field(default=None, description="Only matches, or only the rest.")
    cohort: str | None = Field(
        default=None,
        description="Only items with a feature of this cohort: its name, job id or number from 1.",
    )
    search: str | None = Field(
        default=None, description="Only items with this text in a name, an id or a key."
    )


_Entry = tuple[int, str | None, list[tuple[int, int]]]
"""The side, the name if it is a match, and each member's cohort and place."""


def select_matching(
    result: Result, query: MatchingQuery, offset: int = 0, limit: int | None = None
) -> Matching:
    sides: list[MatchedSide] = result.part("matching")
    names = [cohort.name for cohort in result.summary.cohorts or []]
    entries = list(_entries(sides, query, _cohort(result, query.cohort)))
    return Matching(
        rule=RULE,
        cohorts=names,
        sides=[_counts(name, side) for name, side in zip(_SIDES, sides, strict=True)],
        total=len(entries),
        items=[_item(entry, sides, names) for entry in entries[offset:][:limit]],
    )


def matching_frame(result: Result) -> pd.DataFrame:
    """A line for each feature of each cohort."""
    sides: list[MatchedSide] = result.part("matching")
    names = [cohort.name for cohort in result.summary.cohorts or []]
    lines = []
    outcome: tuple[str | None, ...]
    for side, name, members in _entries(sides, MatchingQuery(), None):
        for cohort, place in members:
            own = sides[side].cohorts[cohort]
            if name is None:
                outcome = None, None, own.outcomes[place], _why(sides[side], own, place)
            else:
                outcome = own.outcomes[place], own.keys[place], None, None
            status = "left_out" if name is None else "matched"
            feature = cohort + 1, names[cohort], own.names[place], _shown(own, place)
            lines.append((_SIDES[side], status, name, *feature, *outcome))
    columns = ["side", "status", "name", *CohortFeature.model_fields, "reason", "why"]
    return typed(pd.DataFrame(lines, columns=columns), CohortFeature)


def _cohort(result: Result, typed: str | None) -> int | None:
    if typed is None:
        return None
    cohorts = result.summary.cohorts or []
    return cohort_called(typed, [[own.name, *filter(None, [own.job_id])] for own in cohorts])


def _entries(
    sides: list[MatchedSide], query: MatchingQuery, cohort: int | None
) -> Iterator[_Entry]:
    typed = loosely(query.search or "")
    numbers = [number for number, side in enumerate(_SIDES) if query.side in (None, side)]

    def is_found(entry: _Entry) -> bool:
        side, name, members = entry
        texts = [name or ""]
        for at, place in members:
            own = sides[side].cohorts[at]
            texts += own.names[place], _shown(own, place), own.keys[place]
        return typed in loosely("\0".join(texts))

    for status, entries_of in (("matched", _matches), ("left_out", _left_out)):
        for number in numbers if query.status in (None, status) else ():
            entries = entries_of(number, sides[number], cohort)
            yield from filter(is_found, entries) if typed else entries


def _matches(number: int, side: MatchedSide, cohort: int | None) -> Iterator[_Entry]:
    for name, places in zip(side.features.names, side.places.T.tolist(), strict=True):
        if cohort is None or places[cohort] >= 0:
            yield number, name, [(at, place) for at, place in enumerate(places) if place >= 0]


def _left_out(number: int, side: MatchedSide, cohort: int | None) -> Iterator[_Entry]:
    for at in range(len(side.cohorts)) if cohort is None else [cohort]:
        places = np.setdiff1d(np.arange(len(side.cohorts[at].names)), side.places[at])
        yield from ((number, None, [(at, place)]) for place in places.tolist())


def _shown(cohort: CohortFeatures, place: int) -> str:
    return cohort.display_names.get(cohort.names[place], cohort.names[place])


def _why(side: MatchedSide, cohort: CohortFeatures, place: int) -> str:
    at_rank = f" at the rank of {side.rank}" if side.rank else ""
    key = cohort.keys[place]
    return _WHY[cohort.outcomes[place]].format(key=quoted(key), rival=key, at_rank=at_rank)


def _item(entry: _Entry, sides: list[MatchedSide], cohort_names: list[str]) -> MatchingItem:
    number, name, members = entry
    side = sides[number]
    features = [
        {
            "cohort": at + 1,
            "cohort_name": cohort_names[at],
            "feature": side.cohorts[at].names[place],
            "display_name": _shown(side.cohorts[at], place),
            "basis": None if name is None else side.cohorts[at].outcomes[place],
            "key": None if name is None else side.cohorts[at].keys[place],
        }
        for at, place in members
    ]
    own, place = side.cohorts[members[0][0]], members[0][1]
    return MatchingItem.model_validate(
        {
            "side": _SIDES[number],
            "status": "left_out" if name is None else "matched",
            "name": _shown(own, place) if name is None else name,
            "members": features,
            "reason": own.outcomes[place] if name is None else None,
            "why": _why(side, own, place) if name is None else None,
        }
    )


def _counts(name: Side, side: MatchedSide) -> MatchingSide:
    weakness = {basis: level for level, basis in enumerate(_BASES)}
    weakest = np.zeros(side.places.shape[1], int)
    for cohort, places in zip(side.cohorts, side.places, strict=True):
        # The last is for the place -1.
        levels = np.array([*(weakness.get(outcome, 0) for outcome in cohort.outcomes), 0])
        weakest = np.maximum(weakest, levels[places])
    outcomes = Counter(outcome for cohort in side.cohorts for outcome in cohort.outcomes)
    reasons = {reason: outcomes[reason] for reason in _WHY if outcomes[reason]}
    return MatchingSide(
        side=name,
        rank=side.rank,
        cohort_ranks=[cohort.rank for cohort in side.cohorts],
        n_matched=len(weakest),
        n_in_all=int((side.places >= 0).all(axis=0).sum()),
        n_left_out=sum(reasons.values()),
        by_basis={_BASES[level]: int(n) for level, n in enumerate(np.bincount(weakest)) if n},
        by_reason=reasons,
    )
