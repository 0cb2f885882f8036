"""Finding a feature by a part of its name, whether or not it was tested."""

from itertools import chain
from typing import Literal, NamedTuple

import numpy as np
from pydantic import BaseModel, Field

from bisbm_engine.core.arrays import Integers
from bisbm_engine.result.names import loosely
from bisbm_engine.result.result import Result


class FoundFeature(BaseModel):
    side: Literal["row", "column"] | None = Field(
        description="Null for one that was left out of a z-matrix."
    )
    name: str = Field(description="Its id.")
    display_name: str
    n_discoveries: int | None = Field(description="Its edges at `alpha`; null if it was left out.")
    why_left_out: str | None


class FoundFeatures(BaseModel):
    """Whole names first, then those that start with the text, then those with a word that does."""

    alpha: float
    total: int = Field(description="Features that match, listed or not.")
    items: list[FoundFeature]


class Match(NamedTuple):
    """A `FoundFeature`'s fields, in far less room."""

    side: Literal["row", "column"] | None
    name: str
    display_name: str
    n_discoveries: int | None
    why_left_out: str | None
    remoteness: int


def find_features(
    result: Result, search: str = "", alpha: float | None = None, limit: int | None = None
) -> FoundFeatures:
    found = matching_features(result, search, alpha)
    items = [FoundFeature.model_validate(own, from_attributes=True) for own in found[:limit]]
    return FoundFeatures(alpha=result.level(alpha), total=len(found), items=items)


def matching_features(result: Result, search: str, alpha: float | None) -> list[Match]:
    typed, found = loosely(search).strip(), {}
    for names, counts in zip(result.names, _discoveries(result, result.level(alpha)), strict=True):
        tested = zip(names.members, counts.tolist(), strict=True)
        for name, shown, count, why in chain(
            ((member.name, member.display_name, count, None) for member, count in tested),
            ((*own[:2], None, own.why) for own in names.left_out),
        ):
            if (remoteness := _remoteness(typed, name, shown)) is not None:
                side = None if why and result.summary.n_samples is None else names.side
                found[side, name] = Match(side, name, shown, count, why, remoteness)
    return sorted(
        found.values(), key=lambda own: (own.remoteness, bool(own.why_left_out), own.display_name)
    )


def _remoteness(typed: str, name: str, shown: str) -> int | None:
    """None if it does not match. An id is often a lineage, which its relatives share."""
    name, shown = loosely(name).strip(), loosely(shown).strip()
    tests = typed in (name, shown), shown.startswith(typed), f" {typed}" in shown, typed in shown
    return next((place for place, holds in enumerate([*tests, typed in name]) if holds), None)


def _discoveries(result: Result, level: float) -> list[Integers]:
    """Of each row, and of each column."""
    totals: list[Integers] = [np.zeros(size, np.int64) for size in result.z.shape]
    for places in result.pairs.discoveries(level):
        for total, own in zip(totals, places, strict=True):
            total += np.bincount(own, minlength=len(total))
    return totals
