"""What the job's other inputs tell of the table in hand: its samples' ids, and its metadata."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from bisbm_engine.core.ids import match_ids
from bisbm_engine.read import headings
from bisbm_engine.read.table import AXES, Axis, Labels, Table

# Less overlap than this may be chance: a few features can share a name.
LEAST_SHARED = 4
LEAST_SHARE = 0.25
LEAST_DISTINCT = 0.8
# Two labs' wells are both A1 to H12, whatever is in them.
_PLACES = re.compile(r"well|position|plate|order|box|location|rack|vial|date|time", re.IGNORECASE)


class Naming(NamedTuple):
    """A row or column that could hold the ids along an axis."""

    axis: Axis
    heading: str
    names: list[str]
    place: int = 0


class Match(NamedTuple):
    naming: Naming
    shared: set[str]


@dataclass(frozen=True)
class Known:
    ids: list[list[str]] = field(default_factory=list)
    """The other table's ids, along each axis that could be its samples."""
    aliases: list[list[str]] = field(default_factory=list)
    """Further ids in its margins."""
    metadata: Labels = field(default_factory=dict)

    @classmethod
    def of(cls, other: Table | None, metadata: Labels) -> "Known":
        if other is None:
            return cls(metadata=metadata)
        axes = [axis for axis in AXES if other.samples_in in (None, axis)]
        return cls(
            [ids for axis in axes if (ids := other.given_ids(axis))],
            [
                names
                for axis in axes
                for heading, names in other.labels(axis).items()
                if heading in headings.SAMPLE_IDS
            ],
            metadata,
        )

    def samples_in(self, usual: Sequence[Naming], others: Sequence[Naming]) -> Match | None:
        """Which naming holds the samples' ids. None if none does, or both axes could."""
        found = [match for naming in usual if (match := _match(naming, self.ids))]
        # Features that are numbered in both tables match too, so look further.
        if all(_are_numbers(match.shared) for match in found):
            settled = {match.naming.axis for match in found}
            further = [
                match
                for naming in (*usual, *others)
                if naming.axis not in settled and (match := self._match_further(naming, usual))
            ]
            if further:
                best = max(further, key=lambda match: len(match.shared))
                found = [*found, best] if _are_numbers(best.shared) else [best]
        return found[0] if len({match.naming.axis for match in found}) == 1 else None

    def _match_further(self, naming: Naming, usual: Sequence[Naming]) -> Match | None:
        """A run order can look like ids, so an unusual place needs a heading that says so."""
        if naming in usual or naming.heading in headings.IDS:
            match = _match(naming, self.ids + self.aliases)
        else:
            match = None if _PLACES.search(naming.heading) else _match(naming, self.ids)
            match = None if match is None or _are_numbers(match.shared) else match
        if match is None:
            return None
        n_named = sum(name in match.shared for name in naming.names)
        return match if len(match.shared) >= LEAST_DISTINCT * n_named else None


def _match(naming: Naming, candidates: list[list[str]]) -> Match | None:
    best: set[str] = set()
    for theirs in candidates:
        fewest = min(len(set(naming.names)), len(set(theirs)))
        shared = [name for name in match_ids(naming.names, theirs) if name]
        shared = [name for name in shared if name not in headings.MARGINS]
        if len(shared) >= max(min(LEAST_SHARED, len(theirs)), LEAST_SHARE * fewest, len(best)):
            best = set(shared)
    return Match(naming, best) if best else None


def _are_numbers(names: set[str]) -> bool:
    return all(map(str.isdecimal, names))
