"""From features that are one thing to matches, which hold at most one feature of each cohort."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, combinations
from typing import NamedTuple

from bisbm_engine.align.matching.feature_map import GivenNames
from bisbm_engine.align.matching.identity import Identity, is_numbered, partition
from bisbm_engine.align.matching.stored import Basis
from bisbm_engine.core.study import Features


class Member(NamedTuple):
    cohort: int
    place: int
    identity: Identity


@dataclass(eq=False)
class Match:
    """It has a single member if no other cohort has the feature. Its members are settled before
    any of its properties is read.
    """

    members: list[Member]
    first: "Match | None" = None
    """Of a duplicate: the match that was preferred."""
    rival: Member | None = None
    """Another cohort's feature that shares a key with it, though other evidence parts them."""
    given_name: str | None = None
    mapped: list[Member] = field(default_factory=list)
    """Those of the members that the user put here."""

    @cached_property
    def identities(self) -> Counter[Identity]:
        return Counter(member.identity for member in self.members)

    @cached_property
    def is_one_feature(self) -> bool:
        """Whether every cohort has the same id or sequence, and not just the same taxon."""
        return len(set(map(_own_key, self.identities))) == 1

    @property
    def name(self) -> str:
        """The commonest of the members' names; a real one before a number, then the shortest."""
        if self.given_name is not None:
            return self.given_name
        counts: Counter[tuple[bool, str]] = Counter()
        is_cut = not self.is_one_feature
        for own, count in self.identities.items():
            is_real = "name" in own.keys or "taxon" in own.keys
            counts[is_real, own.taxon if own.taxon and is_cut else own.label] += count
        return min(
            counts, key=lambda own: (not own[0], -counts[own], len(own[1]), own[1].swapcase())
        )[1]

    @property
    def order(self) -> tuple[bool, int, list[str], list[str]]:
        """Which of two is first to a name, whatever the order of the cohorts."""
        ids = sorted(member.identity.id for member in self.members)
        said = sorted(
            str((own.label, own.lineages, [sorted(keys) for keys in own.keys.values()]))
            for own in self.identities
        )
        return self.first is not None, -len(ids), ids, said


def automatic_matches(
    cohorts: Sequence[Features],
    identities: list[list[Identity]],
    bases: Sequence[Basis],
    given: GivenNames,
) -> list[Match]:
    """Of all the features that the user's map does not name."""
    members: dict[Identity, list[Member]] = defaultdict(list)
    for cohort, own in enumerate(identities):
        for place, identity in enumerate(own):
            if (cohort, place) not in given:
                members[identity].append(Member(cohort, place, identity))
    parted = partition(members, bases)
    contested: dict[str, dict[int, list[Member]]] = defaultdict(lambda: defaultdict(list))
    for identity, key in parted.conflicts.items():
        for member in members[identity]:
            contested[key][member.cohort].append(member)
    matches = []
    for same in parted.classes:
        if not same[0].keys:  # Two cohorts' unnamed remainders are not the same thing.
            matches += [Match([member]) for member in members[same[0]]]
            continue
        every = [each for own in same for each in members[own]]
        keys = sorted({parted.conflicts[own] for own in same if own in parted.conflicts})
        for group in _by_parent(every):
            first, *others = _without_duplicates(group, cohorts)
            matches += first, *others
            if len(first.members) == 1:
                cohort = first.members[0].cohort
                held = (own for key in keys for at, own in contested[key].items() if at != cohort)
                rivals = (m for m in chain(every, *held) if m.cohort != cohort)
                first.rival = next((m for m in rivals if m not in group), None)
    return matches


def _cohorts_under(members: list[Member]) -> dict[str | None, set[int]]:
    """For each parent taxon that two or more cohorts give: those cohorts."""
    under: dict[str | None, set[int]] = defaultdict(set)
    for member in members:
        under[member.identity.parent].add(member.cohort)
    return {parent: own for parent, own in under.items() if parent and len(own) > 1}


def _by_parent(members: list[Member]) -> list[list[Member]]:
    """Greengenes has a Ruminococcus in two families. If others have both too, they are two taxa."""
    parents = dict.fromkeys(member.identity.parent for member in members)
    shared = _cohorts_under(members).values() if len(parents) > 1 else ()
    if all(a.isdisjoint(b) for a, b in combinations(shared, 2)):
        return [members]
    return [[own for own in members if own.identity.parent == parent] for parent in parents]


def _own_key(identity: Identity) -> str:
    return min(identity.keys.get("sequence") or [identity.id])


def _without_duplicates(members: list[Member], cohorts: Sequence[Features]) -> list[Match]:
    """Features with one id stay together. The first match takes the best of each cohort's."""
    if len({member.cohort for member in members}) == len(members):
        return [Match(members)]
    units: dict[tuple[str, int], list[Member]] = defaultdict(list)
    repeats: Counter[tuple[str, int]] = Counter()
    for member in sorted(members, key=lambda own: own.identity.id):
        key = _own_key(member.identity)
        repeats[key, member.cohort] += 1  # One sequence may be annotated to two features.
        units[key, repeats[key, member.cohort]].append(member)
    named: dict[str, set[int]] = defaultdict(set)
    for member in members:
        named[member.identity.label.casefold()].add(member.cohort)
    under = _cohorts_under(members)

    def preference(unit: list[Member]) -> tuple[object, ...]:
        means = (cohorts[own.cohort].mean_abundance.get(own.identity.id, 0.0) for own in unit)
        return (
            all(own.identity.is_finer for own in unit),
            -max(len(under.get(own.identity.parent, ())) for own in unit),
            -max(len(named[own.identity.label.casefold()]) for own in unit),
            -len(unit),
            -max(mean if mean == mean else 0.0 for mean in means),
            unit[0].identity.id,
        )

    first, taken = Match([]), set[int]()
    matches = [first]
    for unit in sorted(units.values(), key=preference):
        if taken.isdisjoint(own := [member.cohort for member in unit]):
            first.members += unit
            taken.update(own)
        else:
            matches.append(Match(unit, first))
    # Two measurements of one compound can stand for each other, as two species cannot.
    for other in matches[1:]:
        moved = [m for m in other.members if m.cohort not in taken and not m.identity.is_finer]
        other.members = [member for member in other.members if member not in moved]
        first.members += moved
        taken.update(member.cohort for member in moved)
    return [match for match in matches if match.members]


def overruled(
    matches: list[Match], identities: list[list[Identity]], given: GivenNames
) -> list[Match]:
    """With the user's matches, each of which takes over an automatic one that has its name."""
    mapped: dict[str, list[Member]] = defaultdict(list)
    for (cohort, place), name in given.items():
        if name is not None:
            mapped[name].append(Member(cohort, place, identities[cohort][place]))
    if not mapped:
        return matches
    by_name: dict[str, Match] = {}
    by_spelling: dict[str, Match] = {}
    for match in sorted(matches, key=lambda own: own.order):
        by_name.setdefault(match.name, match)
        by_spelling.setdefault(match.name.casefold(), match)
    added: list[Match] = []
    replaced: set[Match] = set()
    for name in sorted(mapped, key=lambda name: (name not in by_name, name)):
        found = by_name.get(name) or by_spelling.get(name.casefold())
        if found is None or found in replaced:
            found = Match([])
        replaced.add(found)
        taken = {member.cohort for member in mapped[name]}
        kept = [own for own in found.members if own.cohort not in taken]
        match = Match(kept + mapped[name], given_name=name, mapped=mapped[name])
        added += match, *(Match([own], match) for own in found.members if own.cohort in taken)
    return [match for match in matches if match not in replaced] + added


def bases_of(match: Match) -> dict[Identity, tuple[Basis, str]]:
    """For each automatic member: the strongest of its keys that another member has too."""
    identities = match.identities
    if match.mapped:
        identities = identities - Counter(own.identity for own in match.mapped)
    shared: Counter[tuple[Basis, str]] = Counter()
    keys = {
        own: [(basis, key) for basis, keys in own.keys.items() for key in sorted(keys)]
        for own in identities
    }
    for own, count in identities.items():
        for each in keys[own]:
            shared[each] += count
    found: dict[Identity, tuple[Basis, str]] = {}
    for own in identities:
        best = next((each for each in keys[own] if shared[each] > 1), None)
        if match.given_name is not None and best is None:
            best = "feature_map", match.given_name
        # The feature that linked it to the others may have been a duplicate.
        basis, key = best or next(iter(keys[own]), ("name", own.id))
        is_told_by_id = match.first or (own.is_finer and match.is_one_feature)
        if is_told_by_id and basis != "sequence":
            basis, key = "numbered_name" if is_numbered(own.id) else "name", own.id
        found[own] = basis, (own.taxon or key) if basis == "taxon" else key
    return found
