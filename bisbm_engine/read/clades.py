"""Taxa that are named by their path: `k__Bacteria|p__Firmicutes`, or `Bacteria;Firmicutes`."""

import re
from collections.abc import Sequence

import numpy as np

from bisbm_engine.core.arrays import Flags

PREFIX = re.compile(r"(?:D_\d+|sk|[dkpcofgst])__")
_DOMAIN = r"(?:bacteria|archaea|eukaryot[ae]|viruses|fungi|root|cellular.organisms)"
_DOTTED = re.compile(rf"{_DOMAIN}\.\w|{PREFIX.pattern}.*\.{PREFIX.pattern}", re.IGNORECASE)
_DEEP = re.compile(
    rf"{PREFIX.pattern}.*(?:[;|]|\.{PREFIX.pattern})|{_DOMAIN} ?[;|.]"
    r"|[a-z][^;|:]*(?:[;|][^;|]*){3}",
    re.IGNORECASE,
)
_TAXON_LIKE = re.compile(
    rf"(?:{_DOMAIN}|others?|chloroplast|mitochondria|-?\d+)$|(?-i:[A-Z][a-z]+(?:aceae|ales)\b)"
    r"|.*(?:unclassified|unassigned|uncultured|\bsp\.)|unknown|(?:z?otu|asv|sv)[ _.-]?\d"
    r"|[0-9a-f]{32}|[ACGTN]{50}",
    re.IGNORECASE,
)
NO_FUNCTION = re.compile(r"(UNMAPPED|UNINTEGRATED|UNGROUPED|READS_UNMAPPED)\b")
_DOTTED_STRATUM = re.compile(r"(.+?)\.(g__.*|s__.*|unclassified)")


def lineages_among(names: Sequence[str]) -> Flags:
    """Which names are lineages. None is, unless they are plainly how the table names its taxa."""
    found = np.zeros(len(names), bool)
    if re.search(r"__|[;|.]", "".join(names)):
        deep = np.fromiter((_DEEP.match(name) is not None for name in names), bool, len(names))
        prefixed = np.fromiter((PREFIX.match(name) is not None for name in names), bool, len(names))
        if deep.sum() >= 2 or 4 * prefixed.sum() >= 3 * len(names):
            found = deep | prefixed
    return found


def dotted_strata(ids: Sequence[str]) -> set[str]:
    """HUMAnN's `function|taxon`, once R has written the bar as a dot."""
    known = set(ids)
    found = {
        id for id in ids if "." in id and (m := _DOTTED_STRATUM.fullmatch(id)) and m[1] in known
    }
    is_sure = any("__" in id and not lineages_among([id, id]).any() for id in found)
    return found if is_sure else set()


def is_opaque(name: str) -> bool:
    """A sequence, or its hash."""
    return re.fullmatch(r"[0-9a-f]{32,}|[ACGTN]{50,}", name) is not None


def may_be_a_taxon(name: str) -> bool:
    return _TAXON_LIKE.match(name) is not None


def path_of(name: str) -> tuple[str, ...]:
    if "|" in name or ";" in name:
        return tuple(part.strip() for part in name.split("|" if "|" in name else ";"))
    if not _DOTTED.match(name):
        return (name,)
    return tuple(re.split(rf"\.(?={PREFIX.pattern})" if PREFIX.match(name) else r"\.", name))
