"""The keys of taxa: their sequences, and their names at a rank that all the cohorts reach."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from hashlib import md5
from itertools import combinations

from bisbm_engine.align.lineages import Lineage, lineage_of
from bisbm_engine.align.matching.identity import Identity, is_numbered
from bisbm_engine.align.matching.stored import Basis
from bisbm_engine.core.settings import RANKS, Rank
from bisbm_engine.core.study import Features
from bisbm_engine.read.clades import PREFIX, is_opaque, path_of

BASES: tuple[Basis, ...] = ("sequence", "taxon", "name", "numbered_name")

_PHYLUM, _ORDER, _FAMILY, _GENUS, _SPECIES = map(
    RANKS.index, ("phylum", "order", "family", "genus", "species")
)
_NO_TAXON = re.compile(
    r"(^| )(unclassified|uncultured|unknown|unidentified|unassigned|unannotated|unmapped|noname"
    r"|incertae sedis|metagenome|ambiguous taxa)( |$)"
    r"|( spp?| bacterium| organism| ge| fa| or| na)$|^(others?|spp?|bacterium|na|)$"
)
# SILVA's and RDP's, which recur under several parents. GTDB's, such as CAG-83, are unique.
_PLACEHOLDER = re.compile(r"(ucg|subgroup|group|clade|family|lineage|gp) ?(\d+|[ivx]+[a-d]?)")
_BINOMIAL = re.compile(
    r"(?!.*(?:phage|virus)(?![a-z]))"  # A virus is named for its host.
    r"((?:Candidatus[ _])?\[?[A-Z][a-z]+\]?(?:_[A-Z]{1,2})?|[A-Z\d][\w.-]*(?=[ _.]sp\d{9}))"
    r"[ _.](?!sensu|.*group$)[a-z]{2,}.*"
)
# `g_Blautia` and `Genus_Blautia`, but not SILVA's `Family_XIII`.
_RANK_LABEL = re.compile(rf"^(?:[pcofgs]_|(?i:{'|'.join(RANKS)})[_.:]+)(?=\[?[A-Z][a-z]{{2}})")
# Only those on which taxonomies agree: one's Fungi are another's Eukaryota.
_KINGDOM = re.compile(
    r"(?<![a-z])(?:(?P<bacteria>bacteria)|(?P<archaea>archaea)|(?P<viruses>viruses)"
    r"|(?P<eukaryota>eukaryot[ae]|eukarya|fungi|metazoa|animalia|(?:viridi)?plantae))(?![a-z])"
)
_ONE_WORD = re.compile(r"\[?[A-Z][a-z]{2,}\]?(_[A-Z]{1,2})?")
_DIGIT = re.compile(r"\d")
_ENDINGS = {"aceae": _FAMILY, "ales": _ORDER, "ota": _PHYLUM, "icutes": _PHYLUM, "detes": _PHYLUM}

_Names = dict[int, str]
"""By depth."""


@dataclass(eq=False)
class _Described:
    id: str
    label: str
    sequence: str | None
    lineage: Lineage | None
    names: _Names
    is_taxon: bool
    """It is all of what its lineage names, as an OTU or an ASV is not."""
    has_lineage_for_id: bool = False


@dataclass(frozen=True)
class Taxa:
    identities: list[list[Identity]]
    ranks: list[Rank | None]
    """Of each cohort."""
    rank: Rank | None
    """The coarsest of them. None if they have no taxa, or are matched OTU by OTU."""


def taxon_identities(cohorts: Sequence[Features]) -> Taxa:
    known: dict[object, _Described] = {}
    described: list[list[_Described]] = []
    for features in cohorts:
        described.append([])
        for id in features.names:
            shown, annotations = features.display_names.get(id), features.annotations.get(id, {})
            if (key := (id, shown, *annotations.items())) not in known:
                known[key] = _describe(id, shown, annotations)
            described[-1].append(known[key])
    _place_plain_names(list(known.values()))
    depths = [_depth(own) for own in described]
    depth = min((own for own in depths if own is not None), default=None)
    common = _GENUS if depth is None else depth
    if _share_otus(described):
        depth, common = None, len(RANKS)
    coded = {own for own in known.values() if _DIGIT.search(own.names.get(common, ""))}
    homonyms = set().union(*(_homonyms(coded.intersection(own), common) for own in described))
    genera = {_key(own.names[_GENUS]) for own in known.values() if _names_a_genus(own)}
    identities = {own: _identity(own, common, homonyms, genera) for own in known.values()}
    _trust_sequences(list(identities.values()))
    return Taxa(
        [[identities[each] for each in own] for own in described],
        [None if own is None else RANKS[own] for own in depths],
        None if depth is None else RANKS[depth],
    )


@lru_cache(maxsize=1 << 14)
def _key(name: str) -> str:
    words = re.findall(r"[^\W_]+", name.casefold())
    # `[Ruminococcus]` is what was wrongly put in that genus, but a species is the same either way.
    return f"[{words[0]}]" if name.startswith("[") and len(words) == 1 else " ".join(words)


@lru_cache(maxsize=1 << 14)
def _is_named(name: str) -> bool:
    return not _NO_TAXON.search(_key(name))


def _as_lineage(id: str) -> str:
    """With the usual prefixes, and with the marks that R turns into dots."""
    if not PREFIX.match(id):
        return _RANK_LABEL.sub(lambda label: f"{label[0][0].lower()}__", id)
    if "." not in id or ";" in id or "|" in id:
        return id
    parts = (re.sub(r"__\.(\w+)\.", r"__[\1]", part).rstrip(".") for part in path_of(id))
    return re.sub(r"\.+__", ";__", ";".join(parts))


def _describe(id: str, display_name: str | None, annotations: dict[str, str]) -> _Described:
    sequences = (text for heading, text in annotations.items() if heading.lower() == "sequence")
    sequence = next(filter(is_opaque, (id, *sequences)), None)
    if sequence and sequence[0] in "ACGTN":  # QIIME 2 names a sequence by this hash.
        sequence = md5(sequence.encode(), usedforsecurity=False).hexdigest()
    label = (display_name or id).removesuffix(f" ({id})")
    is_taxon = not (sequence or is_numbered(id))
    lineage = lineage_of(written := _as_lineage(id), annotations)
    if lineage and _is_bare_name(lineage):
        label, lineage = lineage.short_name, None
    if not lineage:
        return _Described(id, label, sequence, None, {}, is_taxon)
    names = {depth: name for depth, (name, _) in lineage.named.items() if _is_named(name)}
    if species := names.get(_SPECIES):
        if species[0].islower():  # Greengenes gives the epithet alone.
            names[_SPECIES] = f"{names[_GENUS]} {species}" if _GENUS in names else ""
        elif len(lineage.named) == 1 and (binomial := _BINOMIAL.fullmatch(species)):
            names[_GENUS] = binomial[1]
    names = {depth: name for depth, name in names.items() if name and depth < len(RANKS)}
    if lineage.text == written:
        return _Described(id, lineage.short_name, sequence, lineage, names, is_taxon, True)
    is_taxon = bool(names) and _key(names[max(names)]) in _key(id)
    label = id if is_taxon else display_name or id
    return _Described(id, label, sequence, lineage, names, is_taxon)


def _is_bare_name(lineage: Lineage) -> bool:
    """A column `taxon` may hold just `Blautia`, whose position would make it a kingdom."""
    return list(lineage.named) == [0] and lineage.named[0][0] == lineage.text


def _place_plain_names(described: list[_Described]) -> None:
    """A word has the rank at which any lineage has it, or else that which its form suggests."""
    depths: dict[str, int] = {}
    named = {each for own in described for each in own.names.items()}
    named |= {
        (_GENUS, _qualified(own.names, _GENUS))
        for own in described
        if _is_placeholder(own.names.get(_GENUS, ""))
    }
    for depth, name in sorted(named):
        depths[_key(name)] = depth
    for own in described:
        if own.lineage or is_numbered(own.label):
            continue
        name, key = own.label, _key(own.label)
        binomial = _BINOMIAL.fullmatch(name)
        if binomial and depths.get(key, _SPECIES) == _SPECIES:
            own.names = {_GENUS: binomial[1], _SPECIES: name}
        elif key in depths:
            own.names = {depths[key]: name}
        elif _ONE_WORD.fullmatch(name):
            endings = (depth for ending, depth in _ENDINGS.items() if name.endswith(ending))
            own.names = {next(endings, _GENUS): name}
        if not _is_named(name):
            own.names = {}


def _depth(cohort: list[_Described]) -> int | None:
    """The deepest that a fifth of its taxa reach. Species need half: 16S names only a few."""
    reached = Counter(max(own.names) for own in cohort if own.names)
    if not any(own.lineage for own in cohort) and 2 * reached.total() < len(cohort):
        return None  # Genes or pathways, of which a few look like taxa.
    count = 0
    for depth in sorted(reached, reverse=True):
        count += reached[depth]
        if count * (2 if depth >= _SPECIES else 5) >= reached.total():
            return depth
    return None


def _share_otus(cohorts: list[list[_Described]]) -> bool:
    """Whether any two have most of their OTUs in common. Another of its genus is then no match."""
    otus = [
        {own.sequence or (own.id, *own.names.values()) for own in cohort if not own.is_taxon}
        for cohort in cohorts
    ]
    return all(
        2 * len(otus[i] & otus[j]) > min(len(cohorts[i]), len(cohorts[j]))
        for i, j in combinations(range(len(cohorts)), 2)
    )


def _names_a_genus(own: _Described) -> bool:
    """Beyond doubt, as the first word of `Butyrate synthesis` does not."""
    return _GENUS in own.names and (own.lineage is not None or _SPECIES not in own.names)


def _parent(names: _Names, depth: int) -> str:
    return names.get(max((own for own in names if own < depth), default=-1), "")


def _homonyms(cohort: set[_Described], depth: int) -> set[str]:
    """Codes that one cohort has under two parents."""
    pairs = {(own.names[depth], _parent(own.names, depth)) for own in cohort}
    counts = Counter(name for name, parent in pairs if parent)
    return {_key(name) for name, n in counts.items() if n > 1}


def _identity(own: _Described, depth: int, homonyms: set[str], genera: set[str]) -> Identity:
    path = {at: _key(name) for at, name in own.names.items()}
    identity = Identity(own.id, own.label, {}, path=path)
    keys: dict[Basis, str] = {"sequence": own.sequence} if own.sequence else {}
    name = own.names.get(depth)
    is_binomial = not own.lineage and _SPECIES in own.names
    if name and is_binomial and depth == _GENUS and _key(name) not in genera:
        name = None
    if name and (_is_placeholder(name) or _key(name) in homonyms or depth > _SPECIES):
        qualified = _qualified(own.names, depth)
        identity.label, name = own.label.replace(name, qualified), qualified
    if _is_placeholder(name or own.label):  # With no parent to tell which one it is.
        keys["numbered_name"] = _key(name or own.label)
    elif name:
        identity.taxon, keys["taxon"] = name, _key(name)
        identity.parent = path.get(depth - 1)
        identity.is_finer = not own.is_taxon or _depth_written(own) > depth
    elif not own.lineage:
        if _is_named(own.label) and not (is_numbered(own.label) or is_opaque(own.label)):
            keys["name"] = _key(own.label)
    elif not (own.has_lineage_for_id or own.sequence) and _is_named(own.id):
        # An OTU is the same in another cohort only if its lineage is too.
        basis: Basis = "numbered_name" if is_numbered(own.id) else "name"
        keys[basis] = f"{own.id} ({own.lineage.short_name})"
    if is_numbered(own.id):
        keys.setdefault("numbered_name", own.id)
    identity.keys = {basis: frozenset([key]) for basis, key in keys.items()}
    if own.lineage:
        identity.lineages = _written(own.names, len(RANKS)), _written(own.names, depth)
        kingdom = _KINGDOM.search(own.lineage.text.lower())
        identity.kingdom = kingdom.lastgroup if kingdom else None
    return identity


@lru_cache(maxsize=1 << 14)
def _is_placeholder(name: str) -> bool:
    return _PLACEHOLDER.fullmatch(_key(name)) is not None


def _depth_written(own: _Described) -> int:
    """`g__Blautia;s__` is only what is left of the genus beside its named species."""
    if not own.lineage:
        return max(own.names)
    depth, (_, end) = max(own.lineage.named.items())
    return depth + bool(own.lineage.text[end:].strip("; |") and own.has_lineage_for_id)


def _qualified(names: _Names, depth: int) -> str:
    """As SILVA itself writes `Prevotellaceae UCG-001`."""
    name, parent = names[depth], _parent(names, depth)
    return name if _key(name).startswith(_key(parent)) else f"{parent} {name}"


def _written(names: _Names, depth: int) -> str:
    return ";".join(f"{'kpcofgst'[own]}__{names[own]}" for own in sorted(names) if own <= depth)


def _trust_sequences(identities: list[Identity]) -> None:
    """A sequence that two classifiers name differently must not join their two taxa."""
    taxa: dict[frozenset[str], set[frozenset[str]]] = defaultdict(set)
    for own in identities:
        if "sequence" in own.keys and "taxon" in own.keys:
            taxa[own.keys["sequence"]].add(own.keys["taxon"])
    for own in identities:
        if len(taxa.get(own.keys.get("sequence", frozenset()), ())) > 1:
            own.keys.pop("taxon", None)
            own.taxon, own.parent, own.is_finer = None, None, False
