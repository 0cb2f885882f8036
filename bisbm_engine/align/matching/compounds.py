"""The keys of compounds, and of whatever else is no taxon: database ids and names."""

import re
import unicodedata
from collections.abc import Sequence

from bisbm_engine.align.identifiers import identifiers
from bisbm_engine.align.matching.identity import Identity, is_numbered
from bisbm_engine.align.matching.stored import Basis
from bisbm_engine.core.study import Features

# For each database: an id in its own column, an id as a feature's own, and how it is written.
_INCHIKEY = r"\b([A-Z]{14}-[A-Z]{10})(?:-[A-Z])?\b"  # The last letter is only the charge.
_PATTERNS: dict[Basis, tuple[str, str, str]] = {
    "inchikey": (_INCHIKEY, rf"(?:InChIKey=)?{_INCHIKEY}$", "{}"),
    "hmdb": (r"(?:HMDB[:_ ]?|^(?=\d+$))0*([1-9]\d*)", r"HMDB0*([1-9]\d*)(?!\d)", "HMDB{:0>7}"),
    "kegg": (r"(?<![A-Z])([CDG]\d{5})(?!\d)", r"(?:cpd:|kegg:)?(C\d{5})(?![^\W_])", "{}"),
    "chebi": (r"^(?:CHEBI[:_ ]*)*([1-9]\d*)(?:\.0)?$", r"CHEBI[:_]([1-9]\d*)", "CHEBI:{}"),
    "pubchem": (
        r"^(?:(?:PubChem(?:\.compound)?|CID)[:_ ]*)*([1-9]\d*)(?:\.0)?$",
        r"(?:CID|PubChem)[:_ ]?([1-9]\d*)$",
        "{}",
    ),
}
_IDS = {
    basis: (re.compile(in_cell, re.I), re.compile(as_own, re.I), written)
    for basis, (in_cell, as_own, written) in _PATTERNS.items()
}
# A study may count its own compounds like this. They then fill much of their range.
_MAY_BE_LOCAL, _COUNTED_SHARE = re.compile(r"C(?:ID[:_ ]?)?(\d{1,12})", re.I), 1 / 3
_THOUSANDS = re.compile(r"\d{1,3}([,\s]\d{3})+(\.0)?")
DATABASE_BASES = tuple(_IDS)
BASES: tuple[Basis, ...] = (*DATABASE_BASES, "name", "numbered_name")

_GREEK = str.maketrans(
    dict(
        zip(
            "αβγδεκω", ["alpha", "beta", "gamma", "delta", "epsilon", "kappa", "omega"], strict=True
        )
    )
    | {"ß": "beta", "\u2032": "'", "\u2019": "'", "\u2212": "-", "±": "(+-)"}
)
# Metabolon adds an abbreviation, a synonym or a chain. It is dropped where it settles no isomer.
_GLOSS = re.compile(
    r"(?<=[a-z]{3}) \((?!ISTD)[A-Z]{3,}\)$|(?<=carnitine) \(C\d+\)$"
    r"|(?<=[a-z]ate) \((\d+:0|[a-z]+(oate|cinnamate)|(EPA|DHA); [\d:n]+)\)$"
    r"|(?<=oleate) \([\d:]+n\d+\)$"
)
# Only where the bare name means that form: glucose is not L-glucose, nor alanine D-alanine.
_USUAL_FORM = re.compile(
    r"(?<![a-z,])(?<!d-)(?<!d/)"
    r"(?:l[- ](?=alanine|arginine|asparagine|aspartate|cysteine|cystine|glutamate"
    r"|glutamine|histidine|isoleucine|leucine|lysine|methionine|phenylalanine|proline|serine"
    r"|threonine|tryptophan|tyrosine|valine|ornithine|citrulline|homoserine|homocysteine"
    r"|kynurenine|carnosine|[a-z]*carnitine|lactate|malate|fucose|rhamnose|ascorbate)"
    r"|d[- ](?=glucose|galactose|mannose|fructose|ribose|xylose|maltose|glucuronate|gluconate))"
)
# Marks that tell compounds apart: those between numbers, primes, and the sign of rotation.
_TOKENS = re.compile(r"[^\W_]+|(?<=\d)[:/_;](?=\d)|'|\([+-]+\)")
_CHAIN = re.compile(r"(?<!\d)(\d{1,2}):(\d{1,2})(?!\d)")
_NO_NAME = {"", "unknown", "unidentified", "unnamed", "na", "nan", "none", "other"}


def normalised(name: str) -> str:
    """Spellings of one name become one text, and isomers stay apart."""
    text = unicodedata.normalize("NFKC", name).strip().rstrip("* ")
    text = _GLOSS.sub("", text).lower().translate(_GREEK).replace("sulph", "sulf")
    text = _USUAL_FORM.sub("", re.sub(r"ic[\W_]*acid(?![a-z])", "ate", text))
    joined = ""
    for token in _TOKENS.findall(text):
        # 1,3-diol is not 13-diol.
        joined += f",{token}" if joined[-1:].isdigit() and token[0].isdigit() else token
    return joined


def compound_identities(cohorts: Sequence[Features]) -> list[list[Identity]]:
    known: dict[object, Identity] = {}
    found = []
    for features in cohorts:
        ids = identifiers(features)
        columns = [map(ids.get(basis, {}).get, features.names) for basis in DATABASE_BASES]
        shown = map(features.display_names.get, features.names)
        is_counted = _is_counted(features.names)
        found.append(
            [
                known.get(key := (is_counted, own))
                or known.setdefault(key, _identity(is_counted, *own))
                for own in zip(features.names, shown, *columns, strict=True)
            ]
        )
    return found


def _is_counted(ids: list[str]) -> bool:
    """Whether those that look like KEGG's or PubChem's are the study's own numbers."""
    numbers = [int(own[1]) for own in map(_MAY_BE_LOCAL.fullmatch, ids) if own]
    return len(numbers) > 1 and len(numbers) >= _COUNTED_SHARE * (max(numbers) - min(numbers))


def _numbers_in(cell: str, pattern: re.Pattern[str]) -> list[str]:
    """Ids that are bare numbers. Part of `1,2E+08` or of `5,280,343` would be another's id."""
    ids: list[str] = []
    for part in re.split(r"\s*[;|]\s*", cell.strip("[]() ")):
        found = [pattern.match(piece) for piece in re.split(r"(?<=\d)[,/\s]+", part) if piece]
        if all(found) and not _THOUSANDS.fullmatch(part):
            ids += (own[1] for own in found if own)
    return ids


def _name_key(name: str) -> str | None:
    return None if is_numbered(name) or (key := normalised(name)) in _NO_NAME else key


def _identity(is_counted: bool, id: str, display_name: str | None, *cells: str | None) -> Identity:
    keys: dict[Basis, frozenset[str]] = {}
    # Where two features share a name, each one's id follows it.
    label = (display_name or id).removesuffix(f" ({id})")
    name = label
    for (basis, (in_cell, as_own, written)), cell in zip(_IDS.items(), cells, strict=True):
        ids: list[str] = []
        if cell:
            are_numbers = basis in ("chebi", "pubchem")
            ids = _numbers_in(cell, in_cell) if are_numbers else in_cell.findall(cell)
        own = as_own.match(id)
        if own and not (is_counted and _MAY_BE_LOCAL.fullmatch(id)):
            ids.append(own[1])
            if label == id:  # As in `C00025_Glutamate`.
                name = id[own.end() :].lstrip("_:|- ")
                name = name if any(map(str.isalpha, name)) else ""
                label = name or id
        if ids:
            keys[basis] = frozenset(written.format(each.upper()) for each in ids)
    key = _name_key(name)
    if key is None and id != label and not any(map(str.isdigit, id)):
        key = _name_key(id)
    if key:
        keys["name"] = frozenset([key])
    # Beside a name, an id is the weakest key: `AA` is arachidonate here and acetate there.
    if id != label or is_numbered(id):
        keys["numbered_name"] = frozenset([id])
    chains = [(int(carbons), int(bonds)) for carbons, bonds in _CHAIN.findall(label)]
    total = sum(carbons for carbons, _ in chains), sum(bonds for _, bonds in chains)
    return Identity(id, label, keys, total if chains else None)
