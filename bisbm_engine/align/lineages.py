"""Taxonomic lineages: their ranks, and short names for them."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

from bisbm_engine.core.settings import RANKS, Rank
from bisbm_engine.read.clades import is_opaque
from bisbm_engine.read.headings import LINEAGES, rank_named

_DEPTH_OF_PREFIX = {"sk": 0, "d": 0} | {letter: depth for depth, letter in enumerate("kpcofgst")}
_PREFIX = re.compile(r"(?:D_(\d+)|(sk|[dkpcofgst]))(?:__|:)")
_SEGMENT = re.compile(r"[^;|]+")
_CONFIDENCE = re.compile(r"\(\d+(\.\d+)?\)(?=[;|]|$)")
_NO_NAME = re.compile(r"_*|na|none|unknown|unclassified|unassigned|uncultured.*|metagenome", re.I)
_GENUS, _SPECIES = RANKS.index("genus"), RANKS.index("species")


@dataclass(frozen=True)
class Lineage:
    text: str
    named: dict[int, tuple[str, int]]
    """For each depth that has a name: the name, and where it ends in the text."""

    @classmethod
    def parse(cls, text: str) -> Self:
        """Ranks come from prefixes such as g__, or else from position."""
        named = {}
        for position, segment in enumerate(_SEGMENT.finditer(text)):
            name, depth = segment[0].strip(), position
            if prefix := _PREFIX.match(name):
                name = name[prefix.end() :]
                depth = int(prefix[1]) if prefix[1] else _DEPTH_OF_PREFIX[prefix[2]]
            name = _CONFIDENCE.sub("", name).strip()
            if not _NO_NAME.fullmatch(name):
                named[depth] = name, segment.end()
        return cls(text, named)

    def down_to(self, rank: Rank) -> str:
        """The text as far as that rank, or as far as it is classified."""
        ends = [end for depth, (_, end) in self.named.items() if depth <= RANKS.index(rank)]
        return _CONFIDENCE.sub("", self.text[: max(ends)]) if ends else "Unassigned"

    @property
    def short_name(self) -> str:
        if not self.named:
            return "Unassigned"
        depth = max(self.named)
        name, end = self.named[depth]
        genus = self.named.get(_GENUS, ("", 0))[0]
        # Greengenes gives a species by its epithet alone.
        if depth == _SPECIES and name[0].islower():
            name = f"{genus} {name}".strip()
        stops_early = depth < _GENUS and bool(self.text[end:].strip("; |"))
        return f"unclassified {name}" if stops_early else name


def lineage_of(name: str, annotations: dict[str, str]) -> Lineage | None:
    """From the feature's id, its taxonomy column, or its columns named for the ranks."""
    if _PREFIX.match(name) or len(_SEGMENT.findall(name)) > 2:
        return Lineage.parse(name)
    for heading, text in annotations.items():
        if _names_lineages(heading):
            return Lineage.parse(text)
    ranks = {rank_named(heading): text for heading, text in annotations.items()}
    if "phylum" in ranks or "genus" in ranks or "kingdom" in ranks:
        parts = (
            ranks[r] if _PREFIX.match(ranks[r]) else f"{letter}__{ranks[r]}"
            for letter, r in zip("kpcofgst", RANKS, strict=True)
            if r in ranks
        )
        return Lineage.parse(";".join(parts))
    return None


@lru_cache
def _names_lineages(heading: str) -> bool:
    return heading in LINEAGES


def short_names(names: list[str], annotations: dict[str, dict[str, str]]) -> dict[str, str]:
    """For the features that have a lineage. Those that would share a name are numbered."""
    short = {}
    for name in names:
        own_id = name[:8] if is_opaque(name) else name
        if lineage := lineage_of(name, annotations.get(name, {})):
            is_own = lineage.text == name
            short[name] = lineage.short_name if is_own else f"{lineage.short_name} ({own_id})"
    totals, seen = Counter(short.get(name, name) for name in names), Counter[str]()
    for name, text in short.items():
        if totals[text] > 1:
            seen[text] += 1
            short[name] = f"{text} [{seen[text]}]"
    return short
