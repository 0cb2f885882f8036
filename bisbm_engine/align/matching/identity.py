"""What a feature is known by, and which features that makes one thing."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import NamedTuple, Self

from bisbm_engine.align.matching.stored import Basis

_GENERIC = re.compile(
    r"(z|s|m)?otu|asv|esv|sv|seq(uence)?|denovo|feat(ure)?|microbe|tax(on|a)|bacteri(a|um)|bug"
    r"|species|genus|strain|gene|bin|mag|met(ab(olite)?)?|mtb|compound|cmpd?|cpd|peak|m/?z|ion|id"
    r"|unk(nown)?|row|col(umn)?|var(iable)?|ft|qi|tf|analyte|lipid|signal|bucket|rt|min|ppm"
    r"|(hil(ic)?|rp|esi)?(pos(itive)?|neg(ative)?)|(hil(ic)?|rp|esi)[pn]?|nmr|[lg]c(ms)?|ms"
)
_WORD = re.compile(r"m/z|[^\W\d_]+")
_COUNTED = re.compile(r"\d|[\W_][a-z]$")
_NUMBERED = re.compile(
    r"((.*[\W_])?cluster|[a-z])?[\W_]*\d[\d\W_]*|unknown[\W_].*\d.*"
    r"|m\d+(\.\d+)?t\d[\d._]*"  # XCMS's peaks
    r"|.*\d\.\d+[a-z/]*[_@/ ]+[a-z]*\d+\.\d+.*",  # A mass and a retention time
    re.IGNORECASE,
)
# Metabolon's unknowns and KEGG's orthologues, modules and reactions, EC numbers and fatty acids are
# the same in every study.
_REGISTERED = re.compile(r"X ?- ?\d{5}|[KMR]\d{5}|[1-7](\.\d+){3}|C?\d\d?:\d")


def is_numbered(name: str) -> bool:
    """Such as `OTU1` or a peak's mass and time, which mean nothing outside their own study."""
    if not _COUNTED.search(text := name.lower()) or _REGISTERED.fullmatch(name):
        return False
    words = [word for word in _WORD.findall(text) if len(word) > 1]
    return bool((words and all(map(_GENERIC.fullmatch, words))) or _NUMBERED.fullmatch(name))


@dataclass(eq=False, slots=True)
class Identity:
    """Features that are described alike share one, whichever cohorts they are in."""

    id: str
    label: str
    """The most readable of its own names."""
    keys: dict[Basis, frozenset[str]]
    """The strongest first."""
    chains: tuple[int, int] | None = None
    """A lipid's carbons and double bonds."""
    taxon: str | None = None
    """The name of the taxon of the common rank that it is, or is part of."""
    is_finer: bool = False
    """Whether it is only a part of that, as a species or an ASV is of a genus."""
    lineages: tuple[str, str] | None = None
    """Its own, and that of `taxon`."""
    path: dict[int, str] = field(default_factory=dict)
    """The key of its taxon at each depth that has one."""
    parent: str | None = None
    """The key of the taxon just above `taxon`."""
    kingdom: str | None = None


@dataclass
class Partition:
    classes: list[list[Identity]]
    conflicts: dict[Identity, str] = field(default_factory=dict)
    """The key that each shares with a feature from which a stronger id parts it."""


def partition(identities: Iterable[Identity], bases: Sequence[Basis]) -> Partition:
    """Join those that share a key, by the strongest basis first and then in the keys' order."""
    class_of = {identity: [identity] for identity in identities}
    conflicts: dict[Identity, str] = {}
    for level, basis in enumerate(bases):
        holders: dict[str, list[Identity]] = defaultdict(list)
        for identity in class_of:
            for key in identity.keys.get(basis, ()):
                holders[key].append(identity)
        for key in sorted(key for key, own in holders.items() if len(own) > 1):
            classes = list({id(class_of[own]): class_of[own] for own in holders[key]}.values())
            sets = _joinable(classes, bases[: level + 1])
            if len(sets) > 1:
                for identity in holders[key]:
                    conflicts.setdefault(identity, key)
            for first, *others in sets:
                for other in others:
                    first += other
                    class_of.update(dict.fromkeys(other, first))
    return Partition(list({id(own): own for own in class_of.values()}.values()), conflicts)


def contradict(ours: Identity, theirs: Identity, bases: Sequence[Basis]) -> bool:
    """Whether the annotations of two features with one id say that they are different things."""
    if "sequence" in ours.keys and ours.keys["sequence"] == theirs.keys.get("sequence"):
        return False
    if depths := ours.path.keys() & theirs.path.keys():
        kingdoms = {ours.kingdom, theirs.kingdom} - {None}
        return len(kingdoms) > 1 or ours.path[max(depths)] != theirs.path[max(depths)]
    if ours.id in (ours.label, theirs.label):  # A bare id does not dispute the name it was given.
        bases = [basis for basis in bases if basis != "name"]
    return len(_joinable([[ours], [theirs]], bases)) > 1


class _Evidence(NamedTuple):
    """What a class of features is known by."""

    chains: frozenset[tuple[int, int]]
    kingdoms: frozenset[str]
    keys: tuple[frozenset[str], ...]

    @classmethod
    def of(cls, members: list[Identity], bases: Sequence[Basis]) -> Self:
        """A cell that lists two ids is narrowed by one that has only one of them."""
        keys = []
        for basis in bases:
            sets = [own.keys[basis] for own in members if basis in own.keys] or [frozenset()]
            keys.append(frozenset.intersection(*sets) or frozenset.union(*sets))
        chains = frozenset(own.chains for own in members if own.chains)
        return cls(chains, frozenset(own.kingdom for own in members if own.kingdom), tuple(keys))


def _joinable(classes: list[list[Identity]], bases: Sequence[Basis]) -> list[list[list[Identity]]]:
    """Those that conflict with the same others. So one that fits two rivals joins neither."""
    if len(classes) == 1:
        return [classes]
    # Two cohorts' numbers say nothing by differing, nor do sequences of different regions.
    bases = [basis for basis in bases if basis not in ("numbered_name", "sequence")]
    # Classes with the same evidence are judged once, since a key may have thousands.
    alike: dict[_Evidence, list[list[Identity]]] = defaultdict(list)
    for members in classes:
        alike[_Evidence.of(members, bases)].append(members)
    rivals: list[set[int]] = [set() for _ in alike]
    for (i, ours), (j, theirs) in combinations(enumerate(alike), 2):
        if _conflict(ours, theirs, bases):
            rivals[i].add(j)
            rivals[j].add(i)
    sets: dict[frozenset[int], list[list[Identity]]] = defaultdict(list)
    for own, same in zip(rivals, alike.values(), strict=True):
        sets[frozenset(own)] += same
    return list(sets.values())


def _conflict(ours: _Evidence, theirs: _Evidence, bases: Sequence[Basis]) -> bool:
    """The strongest basis that both have decides."""
    if bases and ours.kingdoms and theirs.kingdoms and ours.kingdoms.isdisjoint(theirs.kingdoms):
        return True  # Only a sequence, which leaves no bases, overrules a kingdom.
    for basis, a, b in zip(bases, ours.keys, theirs.keys, strict=True):
        if not (a and b):
            continue
        if not a.isdisjoint(b):
            # KEGG and ChEBI give one id to a whole class of lipids.
            are_lipids = basis in ("kegg", "chebi") and bool(ours.chains and theirs.chains)
            return are_lipids and ours.chains.isdisjoint(theirs.chains)
        if not (basis == "inchikey" and (_flat(a) & b or _flat(b) & a)):
            return True
    return False


def _flat(inchikeys: frozenset[str]) -> set[str]:
    """Without stereochemistry. A key that has none does not contradict one that has."""
    return {f"{key[:14]}-UHFFFAOYSA" for key in inchikeys}
