"""What the job's other inputs tell of the table in hand: its samples' ids, and its metadata."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from bisbm_engine.core.ids import are_row_numbers, match_ids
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
                if heading in headings.SAMPLE_IDS and not counts_up(names)
            ],
            metadata,
        )

    def samples_in(self, usual: Sequence[Naming], others: Sequence[Naming]) -> Match | None:
        """Which naming holds the samples' ids. None if none does, or both axes could."""
        found = {n.axis: match for n in usual if (match := _match(n, self.ids))}
        # Row numbers match too, and so do features that are numbered in both tables.
        if all(_are_numbers(match.shared) for match in found.values()):
            further = [
                match for n in (*usual, *others) if (match := self._further(n, usual, found))
            ]
            if best := max(further, key=lambda match: len(match.shared), default=None):
                found = (found if _are_numbers(best.shared) else {}) | {best.naming.axis: best}
        return found.popitem()[1] if len(found) == 1 else None

    def _further(
        self, naming: Naming, usual: Sequence[Naming], found: dict[Axis, Match]
    ) -> Match | None:
        """A run order can look like ids, so an unusual place needs a heading that says so."""
        names_ids = naming in usual or headings.names_ids(naming.heading)
        if _PLACES.search(naming.heading) and naming not in usual:
            return None
        has_aliases = names_ids and not counts_up(naming.names)
        match = _match(naming, self.ids + self.aliases if has_aliases else self.ids)
        if match is None or (not names_ids and _are_numbers(match.shared)):
            return None
        if (first := found.get(naming.axis)) and not (
            counts_up(first.naming.names) and has_aliases and len(match.shared) >= len(first.shared)
        ):
            return None
        n_named = sum(name in match.shared for name in naming.names)
        return match if len(match.shared) >= LEAST_DISTINCT * n_named else None


def counts_up(names: list[str]) -> bool:
    """As row numbers do, under any headings."""
    numbers = [name for name in names if name.isdecimal()]
    return 2 * len(numbers) > len(names) and are_row_numbers(numbers)


def _match(naming: Naming, candidates: list[list[str]]) -> Match | None:
    best: set[str] = set()
    for theirs in candidates:
        fewest = min(len(set(naming.names)), len(set(theirs)))
        shared = {name for name in match_ids(naming.names, theirs) if name}
        # Headings are shared too, but are no evidence.
        n_shared = len(shared) - int(headings.MARGINS.among([*shared, ""]).sum())
        if n_shared >= max(min(LEAST_SHARED, len(theirs)), LEAST_SHARE * fewest, len(best)):
            best = shared
    return Match(naming, best) if best else None


def _are_numbers(names: set[str]) -> bool:
    return all(map(str.isdecimal, names))
